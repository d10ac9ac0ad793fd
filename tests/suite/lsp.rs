//! The language server's features, driven over its standard input and output.

mod editor;
mod protocol;
mod solvers;

use serde_json::{Value, json};

use crate::harness::{Folder, check, project, read};
use editor::{Editor, MODEL, URI, params};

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

#[cfg(unix)]
#[test]
fn it_follows_use_into_a_library_as_that_is_typed() {
    let mut editor = Editor::open("");
    editor.folder.write("my lib/a.rel", "# Steel\nlet steel(𝑓) = normal(mean = 𝑓, cov = scater)\nparam scatter = 7%");
    let [model, library] =
        ["m.rel", "my%20lib/a.rel"].map(|name| format!("file://{}", editor.folder.path(name).display()));
    let text = "use \"my lib/a.rel\"\nvar R ~ steel(3)\nlimit g = R - 1 - scatter";
    editor.show(&model, text);
    let fault = editor.first_fault();
    assert!(fault["message"].as_str().unwrap().starts_with("my lib/a.rel, line 2: `scater`"));
    assert_eq!(fault["range"]["start"], json!({ "line": 0, "character": 4 }));
    let place = &fault["relatedInformation"][0]["location"];
    assert_eq!((&place["uri"], &place["range"]["start"]), (&json!(library), &json!({ "line": 1, "character": 40 })));
    assert_eq!(editor.at("codeAction", (0, 5)), json!([]));
    assert_eq!(editor.at("definition", (0, 7))["uri"], library);
    assert_eq!(editor.at("definition", (1, 9))["range"]["start"], json!({ "line": 1, "character": 4 }));
    assert_eq!(editor.at("documentSymbol", (0, 0)).as_array().unwrap().len(), 2);
    assert_eq!(editor.at("rename", (1, 4))["changes"][&model].as_array().unwrap().len(), 2);
    let mut rename = params((1, 9), "iron");
    rename["textDocument"]["uri"] = json!(model);
    assert!(editor.reply("textDocument/rename", rename)["error"]["message"].as_str().unwrap().contains("a.rel"));

    editor.show(&library, "param scatter = 0\n\n\nlet steel(f) = normal(mean = f, sd = 1)");
    editor.show(&model, text);
    assert_eq!(editor.at("definition", (1, 9))["range"]["start"]["line"], 3);
    assert!(editor.at("hover", (2, 6))["contents"]["value"].as_str().unwrap().contains("β = 2.000"));
    assert!(editor.at("completion", (1, 8)).as_array().unwrap().iter().any(|item| item["label"] == "steel"));
    editor.tell("textDocument/didClose", json!({ "textDocument": { "uri": library } }));
    assert_eq!(editor.at("definition", (1, 9))["range"]["start"]["line"], 1);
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
    assert!(editor.exit().success());
}

/// The time limit is a day, so only an interruption lets the next answer come.
#[test]
fn an_endless_analysis_does_not_block_typing() {
    let mut editor = Editor::start(Folder::new(), json!({ "initializationOptions": { "timeLimit": 86_400 } }));
    editor.show(URI, &format!("{MODEL}show p = pf(g, method = monte_carlo, samples = 1e11)"));
    assert_eq!(editor.diagnostics(), json!([]));
    editor.pause();
    assert_eq!(editor.at("definition", (2, 16))["range"]["start"]["line"], 1);
    editor.pause();
    editor.type_in("show x = y");
    assert_eq!(editor.diagnostics()[0]["code"], "unknown-name");
}

#[test]
fn an_unmet_requirement_is_shown_until_it_is_met() {
    let mut editor = Editor::open(&format!("{MODEL}require beta(g) >= 3.8\n"));
    let unmet = editor.first_fault();
    assert_eq!((&unmet["range"]["start"]["line"], &unmet["severity"]), (&json!(3), &json!(1)));
    assert!(unmet["message"].as_str().unwrap().contains("`beta(g) >= 3.8` is not met: 3"), "{unmet}");
    editor.type_in(&format!("{MODEL}require beta(g) >= 2.8\ncode c {{ check 3*load_d <= 𝑅 }}\n"));
    assert_eq!(editor.first_fault()["range"]["start"]["line"], 4);
    editor.type_in(MODEL);
    assert_eq!(editor.diagnostics(), json!([]));
}

#[test]
fn a_requirement_that_outlasts_the_time_limit_does_not_look_met() {
    let mut editor = Editor::start(Folder::new(), json!({ "initializationOptions": { "timeLimit": 1 } }));
    editor.show(URI, &format!("{MODEL}require pf(g, method = monte_carlo, samples = 1e11) <= 1e-9"));
    assert!(editor.first_fault()["message"].as_str().unwrap().starts_with("not decided"));
}

#[test]
fn changed_data_is_read_again() {
    let folder = Folder::new();
    let uri = format!("file://{}", folder.path("m.rel").display());
    let refreshes = json!({ "capabilities": { "workspace": { "inlayHint": { "refreshSupport": true } } } });
    let mut editor = Editor::start(folder, refreshes);
    editor.show(&uri, "var X ~ normal(mean = sum(read(\"d.csv\")), sd = 1)\nlimit g = X\n");
    assert!(editor.first_fault()["message"].as_str().unwrap().contains("d.csv"));
    for (data, hint) in [("x\n1\n2\n", "FORM β = 3.00"), ("x\n1\n2\n1\n", "FORM β = 4.00")] {
        editor.folder.write("d.csv", data);
        editor.until("workspace/inlayHint/refresh");
        assert_eq!(editor.at("inlayHint", (0, 0))[0]["label"], hint);
    }
}

/// An edit of another file interrupts the hints of this one, whose text stays as it is.
#[test]
fn an_interrupted_analysis_is_not_kept() {
    const LIMITS: usize = 20;
    let limit = |index| format!("limit g{index} = {} - sum(X[i]^2 for i in 1..60)\n", 200 + index);
    let model = format!("var X[60] ~ gamma(mean = 1, cov = 50%)\n{}", (0..LIMITS).map(limit).collect::<String>());
    let mut editor = Editor::start(Folder::new(), json!({ "initializationOptions": { "timeLimit": 86_400 } }));
    editor.show(URI, &model);
    editor.diagnostics();
    let interrupted = editor.request("textDocument/inlayHint", params((0, 0), ""));
    editor.tell("textDocument/didClose", json!({ "textDocument": { "uri": "file:///other.rel" } }));
    let first = editor.answer(interrupted);
    // A quick machine may be done before it is interrupted.
    let is_whole = |hints: &Value| hints.as_array().is_some_and(|hints| hints.len() == LIMITS);
    assert!(first["error"]["code"] == -32801 || is_whole(&first["result"]), "{first}");
    assert!(is_whole(&editor.at("inlayHint", (0, 0))));
}
