//! The protocol's rules: its life cycle, URIs, capabilities, and messages that break them.

use serde_json::{Value, json};

use super::editor::{Editor, MODEL, URI, params};
use crate::harness::Folder;

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const NOT_INITIALIZED: i32 = -32002;

#[test]
fn requests_are_served_only_between_initialize_and_shutdown() {
    let mut editor = Editor::uninitialized(Folder::new());
    let hover = |editor: &mut Editor| editor.reply("textDocument/hover", params((0, 0), ""))["error"]["code"].take();
    assert_eq!(hover(&mut editor), NOT_INITIALIZED);
    editor.ask("initialize", json!({ "capabilities": {} }));
    assert_eq!(hover(&mut editor), Value::Null);
    assert_eq!(editor.reply("initialize", json!({}))["error"]["code"], INVALID_REQUEST);
    editor.ask("shutdown", Value::Null);
    assert_eq!(hover(&mut editor), INVALID_REQUEST);
    assert_eq!(editor.reply("shutdown", Value::Null)["error"]["code"], INVALID_REQUEST);
    assert!(editor.exit().success());
    assert_eq!(Editor::open(MODEL).exit().code(), Some(1));
}

#[test]
fn a_malformed_message_is_refused_and_the_next_is_served() {
    let mut editor = Editor::open(MODEL);
    let framed = |body: &[u8]| [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat();
    for (message, code, id) in [
        (framed(b"{\"jsonrpc\": "), PARSE_ERROR, Value::Null),
        (framed(b"\xff\xfe"), PARSE_ERROR, Value::Null),
        (framed(b""), PARSE_ERROR, Value::Null),
        (framed(b"[1, 2]"), INVALID_REQUEST, Value::Null),
        (framed(b"{\"id\": \"a\", \"method\": 5}"), INVALID_REQUEST, json!("a")),
        (b"Content-Length: many\r\n\r\n{}".to_vec(), PARSE_ERROR, Value::Null),
        (b"Content-Length: 99999999999999\r\n\r\n".to_vec(), PARSE_ERROR, Value::Null),
        (b"Content-Length: 3\r\n\r\n{\"too\": \"short\"}".to_vec(), PARSE_ERROR, Value::Null),
    ] {
        editor.send_raw(&message);
        let refusal = std::iter::repeat_with(|| editor.next()).find(|own| own["error"].is_object()).unwrap();
        assert_eq!((&refusal["error"]["code"], &refusal["id"]), (&json!(code), &id), "{}", message.escape_ascii());
        editor.tell("textDocument/didChange", json!({ "textDocument": { "uri": URI }, "contentChanges": 7 }));
        assert_eq!(editor.at("definition", (2, 16))["range"]["start"]["line"], 1);
    }
}

#[cfg(unix)]
#[test]
fn a_uri_finds_its_data_and_comes_back_as_it_was_spelt() {
    let folder = Folder::new().with("job [2] é/d.csv", "x\n1\n2\n");
    let root = folder.path("").display().to_string();
    let mut editor = Editor::start(folder, json!({}));
    for (start, name) in [
        ("file://", "job%20%5B2%5D%20%C3%A9"),
        ("file://", "job%20[2]%20%c3%a9"),
        ("file://", "job [2] é"),
        ("file://localhost", "job%20[2]%20é"),
        ("file://workstation", "job%20[2]%20é"),
        ("file:", "job%20[2]%20é"),
    ] {
        let uri = format!("{start}{root}{name}/m.rel");
        editor.show(&uri, "var X ~ normal(mean = sum(read(\"d.csv\")), sd = 1)\nlimit g = X\n");
        assert_eq!(editor.until("textDocument/publishDiagnostics"), json!({ "uri": uri, "diagnostics": [] }));
        assert_eq!(editor.at("inlayHint", (0, 0))[0]["label"], "FORM β = 3.00");
        assert_eq!(editor.at("definition", (1, 10))["uri"], uri);
        assert_eq!(editor.at("rename", (1, 10))["changes"][&uri].as_array().unwrap().len(), 2);
    }
}

#[test]
fn an_editor_gets_only_what_it_understands() {
    let text = format!("{MODEL}param load_d = 1\nshow x = laod_d\n");
    let mut plain = Editor::start(Folder::new(), json!({ "capabilities": {} }));
    plain.show(URI, &text);
    for (mut editor, is_rich) in [(plain, false), (Editor::open(&text), true)] {
        let published = editor.until("textDocument/publishDiagnostics");
        let (hover, outline) = (editor.at("hover", (0, 11))["contents"].take(), editor.at("documentSymbol", (0, 0)));
        let sent = [
            published["version"].is_number(),
            published["diagnostics"][0]["relatedInformation"].is_array(),
            editor.offer["renameProvider"]["prepareProvider"] == true,
            editor.at("codeAction", (0, 0))[0]["isPreferred"] == true,
            hover["kind"] == "markdown",
            hover["value"].as_str().unwrap().contains("```"),
            outline[0]["location"]["uri"] != URI,
            outline[2]["kind"].as_u64().unwrap() > 18,
        ];
        assert_eq!(sent, [is_rich; 8]);
    }
}

#[test]
fn an_editor_that_takes_only_commands_can_apply_a_fix() {
    let mut editor = Editor::start(Folder::new(), json!({ "capabilities": { "workspace": { "applyEdit": true } } }));
    editor.show(URI, &MODEL.replace("- load_d", "- laod_d"));
    let command = editor.at("codeAction", (2, 15))[0].take();
    assert_eq!(editor.offer["executeCommandProvider"]["commands"][0], command["command"]);
    editor.request("workspace/executeCommand", command);
    assert_eq!(editor.until("workspace/applyEdit")["edit"]["changes"][URI][0]["newText"], "load_d");
}
