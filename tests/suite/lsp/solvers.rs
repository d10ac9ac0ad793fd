//! A `solver` block in the editor.

use serde_json::json;

use super::editor::{Editor, MODEL, URI, params};
use crate::harness::Folder;

#[test]
fn its_lines_units_and_outputs_are_completed() {
    let mut editor = Editor::open(MODEL);
    for (line, offered, absent) in [
        ("sol", "solver", "template"),
        ("solver s { ", "template", "node"),
        ("solver s { input ", "load_d", "template"),
        ("solver s { input load_d in [k", "kN", "load_d"),
        ("solver s { output y in [mm] ", "match", "in"),
    ] {
        let labels = editor.completions(line);
        assert!(labels.contains(&offered.to_owned()) && !labels.contains(&absent.to_owned()), "{line}: {labels:?}");
    }
    editor.type_in(&format!("{MODEL}solver s {{\ninput load_d\noutput tip\n}}\nshow y = s."));
    assert_eq!(editor.at("completion", (7, 11))[0]["label"], "tip");
}

#[test]
fn renaming_keeps_the_names_that_the_solver_knows() {
    let mut editor = Editor::open(&format!("{MODEL}solver s {{\ninput load_d\noutput tip\n}}\nshow y = s.tip"));
    assert_eq!(editor.at("definition", (7, 12))["range"]["start"], json!({ "line": 5, "character": 7 }));
    let edits = editor.at("rename", (1, 7))["changes"][URI].take();
    assert!(edits.as_array().unwrap().iter().any(|edit| edit["newText"] == "load_d = strength"), "{edits}");
    assert!(editor.reply("textDocument/rename", params((7, 12), "sag"))["error"].is_object());
}

#[test]
#[cfg(unix)]
fn a_template_is_checked_and_nothing_is_run() {
    let folder = Folder::new().with("good", "{{load_d}}").with("bad", "{{span}}");
    let (ran, uri) = (folder.path("ran"), format!("file://{}", folder.path("model.rel").display()));
    let model = |deck: &str| {
        let files = format!("command \"touch '{}'\"\ntemplate \"{deck}\"", ran.display());
        format!("{MODEL}solver s {{\n{files}\ninput load_d\noutput y\n}}\nrequire s.y > 0\nrequire beta(g) > 9")
    };
    let mut editor = Editor::start(folder, json!({}));
    editor.show(&uri, &model("bad"));
    assert!(editor.first_fault()["message"].as_str().unwrap().contains("`{{span}}` on line 1 of `bad`"));
    editor.type_in(&model("good"));
    // The last line is judged only once the model has been evaluated.
    while !editor.diagnostics().to_string().contains("`beta(g) > 9` is not met") {}
    assert!(!ran.exists() && !editor.folder.path("model.runs").exists());
}
