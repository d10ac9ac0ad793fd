const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: vscode.workspace.getConfiguration("relc").get("path"), args: ["lsp"] };
  client = new LanguageClient("relc", "relc", server, { documentSelector: [{ language: "rel" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
