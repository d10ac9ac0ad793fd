//! The language server, driven over its standard input and output.

use std::io::BufReader;
use std::process::{Child, ChildStdout};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::harness::{Folder, check, project, read};

const URI: &str = "file:///model.rel";
const MODEL: &str = "resistance 𝑅 ~ normal(mean = 10 [kN], sd = 2 [kN])\nparam load_d = 4 [kN]\nlimit g = 𝑅 - load_d\n";

struct Editor {
    server: Child,
    replies: BufReader<ChildStdout>,
    count: i32,
    _folder: Folder,
}

impl Editor {
    fn open(text: &str) -> Self {
        let folder = Folder::new();
        let mut server = folder.command(&["lsp"]).spawn().unwrap();
        let mut editor =
            Self { replies: BufReader::new(server.stdout.take().unwrap()), server, count: 0, _folder: folder };
        assert_eq!(editor.ask("initialize", json!({ "capabilities": {} }))["serverInfo"]["name"], "relc");
        editor.tell("initialized", json!({}));
        let document = json!({ "uri": URI, "languageId": "rel", "version": 0, "text": text });
        editor.tell("textDocument/didOpen", json!({ "textDocument": document }));
        editor
    }

    fn tell(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.to_owned(), params)).write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn type_in(&mut self, text: &str) {
        self.count += 1;
        let change =
            json!({ "textDocument": { "uri": URI, "version": self.count }, "contentChanges": [{ "text": text }] });
        self.tell("textDocument/didChange", change);
    }

    fn next(&mut self) -> Value {
        serde_json::to_value(Message::read(&mut self.replies).unwrap().unwrap()).unwrap()
    }

    fn reply(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let request = Request::new(self.count.into(), method.to_owned(), params);
        Message::from(request).write(self.server.stdin.as_mut().unwrap()).unwrap();
        let id = self.count;
        std::iter::repeat_with(|| self.next()).find(|message| message["id"] == id).unwrap()
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        let mut reply = self.reply(method, params);
        assert!(reply["error"].is_null(), "{method}: {reply}");
        reply["result"].take()
    }

    /// Sends all that any request about a place could need.
    fn at(&mut self, method: &str, place: (u32, u32)) -> Value {
        self.ask(&format!("textDocument/{method}"), params(place, "strength"))
    }

    fn completions(&mut self, line: &str) -> Vec<String> {
        self.type_in(&format!("{MODEL}{line}"));
        let items = self.at("completion", (3, line.len() as u32));
        items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap().to_owned()).collect()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

fn params((line, character): (u32, u32), new_name: &str) -> Value {
    json!({
        "textDocument": { "uri": URI },
        "position": { "line": line, "character": character },
        "range": { "start": { "line": 0, "character": 0 }, "end": { "line": 999, "character": 0 } },
        "context": { "includeDeclaration": true, "diagnostics": [], "triggerKind": 1 },
        "options": { "tabSize": 2, "insertSpaces": true },
        "newName": new_name,
    })
}

#[test]
fn diagnostics_are_the_commands_in_utf16_positions_with_a_fix() {
    let text = MODEL.replace("- load_d", "- laod_d");
    let mut editor = Editor::open(&text);
    let diagnostic = editor.next()["params"]["diagnostics"][0].take();
    assert!(
        diagnostic["message"]
            .as_str()
            .unwrap()
            .starts_with(check(&text).at("/diagnostics/0/message").as_str().unwrap())
    );
    assert_eq!(diagnostic["range"]["start"], json!({ "line": 2, "character": 15 }));
    let fix = editor.at("codeAction", (2, 15))[0]["edit"]["changes"][URI][0].take();
    assert_eq!((&fix["newText"], &fix["range"]), (&json!("load_d"), &diagnostic["range"]));
    editor.type_in(MODEL);
    assert_eq!(editor.next()["params"]["diagnostics"], json!([]));
}

#[test]
fn hover_and_hints() {
    let mut editor = Editor::open(MODEL);
    let mut hover = |place| editor.at("hover", place)["contents"]["value"].as_str().unwrap().to_owned();
    assert!(hover((2, 10)).contains("mean 10 kN, sd 2 kN, nominal 10 kN"));
    assert!(hover((2, 6)).contains("β = 3.000"));
    assert_eq!(editor.at("inlayHint", (0, 0))[0]["label"], "FORM β = 3.00");
}

#[test]
fn navigation_rename_and_formatting() {
    let mut editor = Editor::open(&MODEL.replace("g = ", "g=  "));
    assert_eq!(editor.at("definition", (2, 16))["range"]["start"], json!({ "line": 1, "character": 6 }));
    assert_eq!(editor.at("references", (0, 11)).as_array().unwrap().len(), 2);
    assert_eq!(editor.at("rename", (2, 10))["changes"][URI][0]["range"]["end"]["character"], 13);
    assert!(editor.reply("textDocument/rename", params((2, 10), "g"))["error"].is_object());
    assert_eq!(editor.at("documentSymbol", (0, 0))[2]["name"], "g");
    assert_eq!(editor.at("formatting", (0, 0))[0]["newText"], MODEL);
}

#[test]
fn completion_knows_its_place() {
    let mut editor = Editor::open(MODEL);
    for (line, offered, absent) in [
        ("mech", "mechanism", "load_d"),
        ("show x = lo", "load_d", "mechanism"),
        ("var X ~ ", "gumbel", "load_d"),
        ("var X ~ gumbel(mean = 1, ", "cov", "mean"),
        ("show b = beta(g, method = ", "subset", "g"),
        ("param a = 5 [k", "kN", "load_d"),
        ("frame f { ", "node", "over"),
    ] {
        let labels = editor.completions(line);
        assert!(
            labels.iter().any(|own| own == offered) && labels.iter().all(|own| own != absent),
            "{line}: {labels:?}"
        );
    }
}

#[test]
fn a_half_typed_file_never_stops_the_server() {
    let mut editor = Editor::open("");
    for text in ["models/jacket.rel", "models/load_factors.rel"].map(|file| read(project(file))) {
        for (end, _) in text.char_indices().step_by(7) {
            editor.type_in(&text[..end]);
            let place = (text[..end].matches('\n').count() as u32, 200);
            for method in
                ["completion", "hover", "documentSymbol", "formatting", "definition", "codeAction", "inlayHint"]
            {
                editor.at(method, place);
            }
        }
    }
    assert!(editor.reply("textDocument/hover", json!({ "nonsense": 1 }))["error"].is_object());
    editor.ask("shutdown", Value::Null);
    editor.tell("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success());
}

#[test]
fn an_endless_analysis_does_not_block_typing() {
    let mut editor = Editor::open(&format!("{MODEL}show p = pf(g, method = monte_carlo, samples = 1e11)"));
    editor.next();
    std::thread::sleep(std::time::Duration::from_millis(600));
    editor.type_in("show x = y");
    assert_eq!(editor.next()["params"]["diagnostics"][0]["code"], "unknown-name");
}
