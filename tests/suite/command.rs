//! The command line: streams, files that are written, and the small subcommands.

use crate::harness::{Checked, Folder, finish};

const MODEL: &str = "param r = 4\nvar X ~ normal(mean = r, sd = 1)\nlimit g = X\nrequire beta(g) >= 3\n";

#[test]
fn standard_input_and_several_files() {
    let folder = Folder::new().with("a.rel", MODEL).with("b.rel", MODEL.replace("r = 4", "r = 2"));
    let piped = Checked::from(finish(folder.command(&["check", "-", "--format", "json"]), MODEL));
    piped.exits(0).gives("/results/g/beta", 4.0, 1e-12);
    assert_eq!(folder.run(&["check", "b.rel", "a.rel"]).status, 1);
    let output = folder.run(&["check", "a.rel", "missing.rel", "b.rel", "--format", "json"]);
    let status = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap()["status"].take();
    assert_eq!(output.out.lines().map(status).collect::<Vec<_>>(), ["ok", "invalid", "unmet"]);
    assert_eq!(output.status, 2);
}

#[test]
fn no_eval_only_diagnoses() {
    let folder = Folder::new().with("model.rel", MODEL);
    assert!(folder.check(&["--no-eval", "--set", "r=1"]).exits(0).at("/results").as_object().unwrap().is_empty());
    folder.check(&["--no-eval", "--set", "rr=1"]).exits(2).says("bad-setting", "`r`");
}

#[test]
fn bad_options_exit_with_2() {
    let folder = Folder::new().with("m.rel", MODEL);
    for option in
        ["--method=best", "--precision=0", "--threads=0", "--time-limit=nan", "--set=r", "--table=none", "-o=no/x"]
    {
        let output = folder.run(&["check", "m.rel", option]);
        assert!(output.status == 2 && output.err.starts_with("error"), "{option}: {}", output.err);
    }
    folder.write("model.rel", MODEL);
    folder.check(&["--method", "best"]).exits(2).says("bad-setting", "best");
}

#[test]
fn the_short_format_counts_columns_in_characters() {
    let output =
        Folder::new().with("m.rel", "param γ = 1\nshow φ = γ*zz").run(&["check", "m.rel", "--format", "short"]);
    assert!(output.out.starts_with("m.rel:2:12: error: `zz`") && output.out.lines().count() == 1, "{}", output.out);
}

#[test]
fn a_closed_pipe_is_no_fault() {
    let folder = Folder::new().with("m.rel", "show x = 1..50_000");
    let mut child = folder.command(&["check", "m.rel", "--format", "json"]).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn the_ending_of_the_output_picks_the_format() {
    let folder = Folder::new().with("m.rel", MODEL);
    for (file, start) in
        [("r.html", "<!DOCTYPE html>"), ("r.json", "{\"schema\":1"), ("r.csv", "name,"), ("r.txt", "PASS")]
    {
        assert_eq!(folder.run(&["check", "m.rel", "-o", file]).out, "");
        assert!(folder.read(file).starts_with(start), "{file}");
    }
}

#[test]
fn output_never_harms_a_model_its_data_or_an_earlier_report() {
    let folder = Folder::new().with("m", "show x = read(\"d.csv\")").with("d.csv", "x\n1\n").with("other.rel", MODEL);
    folder.write("bad.rel", "show x =");
    folder.write("old.html", "earlier");
    for (model, target) in [("m", "./m"), ("m", "d.csv"), ("m", "other.rel"), ("bad.rel", "old.html")] {
        let before = folder.read(target);
        assert_eq!(folder.run(&["check", model, "-o", target]).status, 2, "{target}");
        assert_eq!(folder.read(target), before);
    }
}

#[test]
fn new_never_overwrites() {
    let folder = Folder::new().with("member.rel", "mine");
    assert_eq!((folder.run(&["new"]).status, folder.read("member.rel").as_str()), (2, "mine"));
    assert!(folder.run(&["new", "portl"]).err.contains("`portal`"));
}

#[test]
fn help_version_manual_and_completions() {
    for (arguments, words) in [
        (&["--help"][..], "Examples:"),
        (&["--version"], env!("CARGO_PKG_VERSION")),
        (&["man"], ".TH relc 1"),
        (&["completions", "bash"], "--time-limit"),
    ] {
        let output = Folder::new().run(arguments);
        assert!(output.status == 0 && output.out.contains(words), "{arguments:?}");
    }
}
