//! An editor, as the language server sees one.

use std::io::{BufRead, Read, Write};
use std::process::ExitStatus;

use lsp_server::Message;
use serde_json::{Value, json};

use crate::harness::Folder;
use crate::running::{Heard, Running};

pub const URI: &str = "file:///model.rel";
pub const MODEL: &str =
    "resistance 𝑅 ~ normal(mean = 10 [kN], sd = 2 [kN])\nparam load_d = 4 [kN]\nlimit g = 𝑅 - load_d\n";

pub struct Editor {
    server: Running,
    messages: Heard<Value>,
    count: i32,
    /// Of the file that was shown last.
    uri: String,
    /// The server's capabilities.
    pub offer: Value,
    pub folder: Folder,
}

impl Editor {
    pub fn uninitialized(folder: Folder) -> Self {
        let mut server = Running::start(folder.command(&["lsp"]));
        let messages = server.listen(|output| {
            let mut header = String::new();
            while !header.ends_with("\r\n\r\n") {
                output.read_line(&mut header).ok().filter(|&count| count > 0)?;
            }
            let length = header.trim().strip_prefix("Content-Length: ")?.parse().ok()?;
            serde_json::from_reader(output.take(length)).ok()
        });
        Self { server, messages, count: 0, uri: URI.to_owned(), offer: Value::Null, folder }
    }

    pub fn start(folder: Folder, initialize: Value) -> Self {
        let mut editor = Self::uninitialized(folder);
        let mut answer = editor.ask("initialize", initialize);
        assert_eq!(answer["serverInfo"]["name"], "relc");
        editor.offer = answer["capabilities"].take();
        editor.tell("initialized", json!({}));
        editor
    }

    /// An editor that understands all that the server can send.
    pub fn open(text: &str) -> Self {
        let understood = json!({
            "hover": { "contentFormat": ["markdown", "plaintext"] },
            "publishDiagnostics": { "relatedInformation": true, "versionSupport": true },
            "rename": { "prepareSupport": true },
            "codeAction": {
                "codeActionLiteralSupport": { "codeActionKind": { "valueSet": ["quickfix"] } },
                "isPreferredSupport": true,
            },
            "documentSymbol": { "hierarchicalDocumentSymbolSupport": true, "symbolKind": { "valueSet": [24] } },
        });
        let mut editor = Self::start(Folder::new(), json!({ "capabilities": { "textDocument": understood } }));
        editor.show(URI, text);
        editor
    }

    pub fn show(&mut self, uri: &str, text: &str) {
        self.uri = uri.to_owned();
        let document = json!({ "uri": uri, "languageId": "rel", "version": 0, "text": text });
        self.tell("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn send_raw(&mut self, bytes: &[u8]) {
        self.server.0.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(self.server.0.stdin.as_mut().unwrap()).unwrap();
    }

    pub fn tell(&mut self, method: &str, params: Value) {
        self.send(lsp_server::Notification::new(method.to_owned(), params));
    }

    pub fn type_in(&mut self, text: &str) {
        self.count += 1;
        let document = json!({ "uri": self.uri, "version": self.count });
        self.tell("textDocument/didChange", json!({ "textDocument": document, "contentChanges": [{ "text": text }] }));
    }

    /// Long enough for the server to start evaluating.
    pub fn pause(&self) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }

    pub fn next(&mut self) -> Value {
        self.messages.next()
    }

    /// The params of the server's next message with this method.
    pub fn until(&mut self, method: &str) -> Value {
        std::iter::repeat_with(|| self.next()).find(|message| message["method"] == method).unwrap()["params"].take()
    }

    pub fn diagnostics(&mut self) -> Value {
        self.until("textDocument/publishDiagnostics")["diagnostics"].take()
    }

    pub fn first_fault(&mut self) -> Value {
        std::iter::repeat_with(|| self.diagnostics()).find_map(|list| list.get(0).cloned()).unwrap()
    }

    pub fn request(&mut self, method: &str, params: Value) -> i32 {
        self.count += 1;
        self.send(lsp_server::Request::new(self.count.into(), method.to_owned(), params));
        self.count
    }

    pub fn answer(&mut self, id: i32) -> Value {
        std::iter::repeat_with(|| self.next())
            .find(|message| message["id"] == id && message["method"].is_null())
            .unwrap()
    }

    pub fn reply(&mut self, method: &str, params: Value) -> Value {
        let id = self.request(method, params);
        self.answer(id)
    }

    pub fn ask(&mut self, method: &str, params: Value) -> Value {
        let mut reply = self.reply(method, params);
        assert!(reply["error"].is_null(), "{method}: {reply}");
        reply["result"].take()
    }

    pub fn at(&mut self, method: &str, place: (u32, u32)) -> Value {
        let mut params = params(place, "strength");
        params["textDocument"]["uri"] = json!(self.uri);
        self.ask(&format!("textDocument/{method}"), params)
    }

    pub fn completions(&mut self, line: &str) -> Vec<String> {
        self.type_in(&format!("{MODEL}{line}"));
        let items = self.at("completion", (3, line.len() as u32));
        items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap().to_owned()).collect()
    }

    pub fn exit(&mut self) -> ExitStatus {
        self.tell("exit", Value::Null);
        self.server.end()
    }
}

/// All that any request about a place could need.
pub fn params((line, character): (u32, u32), new_name: &str) -> Value {
    json!({
        "textDocument": { "uri": URI },
        "position": { "line": line, "character": character },
        "range": { "start": { "line": 0, "character": 0 }, "end": { "line": 999, "character": 0 } },
        "context": { "includeDeclaration": true, "diagnostics": [], "triggerKind": 1 },
        "options": { "tabSize": 2, "insertSpaces": true },
        "newName": new_name,
    })
}
