//! `solver` blocks, with shell commands and `relc` itself standing in for a finite-element program.
#![cfg(unix)]

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::harness::{Checked, Folder, RELC, check, phi};

const EXEC: &[&str] = &["--allow-exec"];
/// A run's folder is two levels below the model's.
const COUNT: &str = "echo >> ../../calls";

/// Gives `x` back for each of three values. `before` runs first, and may look at `$x`.
fn echo(before: &str, lines: &str) -> Folder {
    let model = format!(
        "param x = 1
         solver box {{
           command \"{COUNT}; x=$(tr -dc 0-9 < relc-input.json); {before}; cat\"
           input x
           output x
           {lines}
         }}
         show first = box.x
         show second = later.y
         sweep later {{
           over x in [2, 3]
           show y = box.x
         }}"
    );
    Folder::new().with("model.rel", model)
}

fn calls(folder: &Folder) -> usize {
    std::fs::read(folder.path("calls")).map_or(0, |lines| lines.len())
}

/// The deadline only keeps a broken test from hanging.
#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(120));
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn is_alive(process: &str) -> bool {
    let is_there = Command::new("sh").args(["-c", "kill -0 $0 2> /dev/null", process]).status().unwrap().success();
    // In a container, nothing may collect an orphan that has ended.
    is_there && !std::fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| stat.contains(") Z "))
}

fn start(folder: &Folder) -> Child {
    folder.command(&["check", "model.rel", "--format", "json", "--allow-exec"]).process_group(0).spawn().unwrap()
}

/// R − Q in kN, worked out by a second `relc` from a deck in N. Its β is 3.
fn frame() -> Folder {
    let model = format!(
        "resistance R ~ normal(mean = 10 [kN], sd = 0.6 [kN])
         load Q[2] ~ normal(mean = 3.5 [kN], sd = 0.8 [kN]/sqrt(2))
         solver fem {{
           command \"{COUNT}; '{RELC}' check decks/inner.rel --format json -o out.json\"
           template \"decks/inner.rel\"
           input strength = R in [N]
           input Q in [N]
           output spare in [kN] from \"out.json\" match \"\\x22spare\\x22:([^,}}]+)\"
         }}
         limit g = fem.spare"
    );
    let deck = "# Spare strength\nshow spare = ({{strength:12}} - {{Q[1]}} - {{ Q[2] }})/1000\n";
    Folder::new().with("model.rel", model).with("decks/inner.rel", deck)
}

#[test]
fn a_finished_check_repeats_without_the_solver() {
    let folder = frame();
    let first = folder.check(&["--allow-exec", "--jobs", "2"]).exits(0);
    first.gives("/results/g/pf", phi(-3.0), 0.05).gives("/precision", 0.05, 0.0);
    let runs = calls(&folder) as f64;
    first.gives("/solvers/fem/runs", runs, 0.0).gives("/solvers/fem/new_runs", runs, 0.0);
    let again = folder.check(&["--jobs", "5"]).exits(0);
    again.gives("/solvers/fem/runs", runs, 0.0).gives("/solvers/fem/new_runs", 0.0, 0.0);
    assert_eq!((again.at("/results/g/pf"), calls(&folder) as f64), (first.at("/results/g/pf"), runs));

    let mut table = csv::Reader::from_path(folder.path(first.at("/solvers/fem/table").as_str().unwrap())).unwrap();
    let headings: Vec<String> = table.headers().unwrap().iter().take(5).map(str::to_owned).collect();
    assert_eq!(headings, ["strength [N]", "Q[1] [N]", "Q[2] [N]", "spare [kN]", "run.status"]);
    for row in table.records().map(Result::unwrap) {
        let [strength, one, other, spare] = [0, 1, 2, 3].map(|column| row[column].parse::<f64>().unwrap());
        assert!((strength - one - other - 1000.0 * spare).abs() < 1e-8);
    }
}

#[test]
fn nothing_runs_unasked() {
    let folder = frame();
    folder.check(&[]).exits(3).says("exec-not-allowed", "--allow-exec").says("exec-not-allowed", COUNT);
    folder.check(&["--no-eval", "--allow-exec"]).exits(0);
    let shown = folder.run(&["run", "model.rel", "fem"]);
    assert!(shown.status == 3 && shown.out.contains("10000.0 - 3500.0") && shown.err.contains("--allow-exec"));
    assert_eq!((folder.run(&["ir", "model.rel"]).status, folder.run(&["fmt", "model.rel"]).status), (0, 0));
    assert!(!folder.path("calls").exists() && !folder.path("model.runs").exists());
}

#[test]
fn run_shows_the_deck_the_command_and_each_match() {
    let folder = frame();
    let shown = folder.run(&["run", "model.rel", "fem", "--allow-exec"]);
    assert_eq!((shown.status, calls(&folder)), (0, 1), "{}", shown.err);
    for part in [
        "{\"strength\": 10000.0, \"Q\": [3500.0, 3500.0]}",
        ">     2 | show spare = (     10000.0 - 3500.0 - 3500.0)/1000",
        "check decks/inner.rel",
        "spare = 3.0 kN",
        "`3.0` on line 1 of out.json",
    ] {
        assert!(shown.out.contains(part), "no {part} in\n{}", shown.out);
    }
    folder.write("model.rel", folder.read("model.rel").replace("x22spare", "x22other"));
    let missed = folder.run(&["run", "model.rel", "--allow-exec"]);
    assert!(missed.status == 3 && missed.out.contains("nothing in `out.json` matches"), "{}", missed.out);
    assert!(folder.run(&["run", "model.rel", "fen"]).err.contains("did you mean `fem`?"));
}

#[test]
fn files_keep_their_paths_unless_they_come_from_outside() {
    let model = "solver box {
          command \"./bin/solve.sh\"
          copy \"bin\", \"../library/steel.txt\"
          input n = 3
          output y match \"^y = (\\S+)$\"
        }";
    let folder = (Folder::new().with("job/model.rel", model).with("library/steel.txt", "y = 1\r\ny = 1.5D+03\r\n"))
        .with("job/bin/solve.sh", "#!/bin/sh\ncat steel.txt; echo spoilt > steel.txt\n");
    assert!(Command::new("chmod").arg("+x").arg(folder.path("job/bin/solve.sh")).status().unwrap().success());
    let shown = folder.run(&["run", "job/model.rel", "--allow-exec", "--runs", "elsewhere"]);
    assert!(shown.out.contains("y = 1500.0") && shown.out.contains("{\"n\": 3}"), "{}{}", shown.out, shown.err);
    assert!(folder.read("library/steel.txt").starts_with("y = 1") && !folder.path("job/model.runs").exists());
}

#[test]
fn a_run_is_tried_twice_and_a_failed_one_is_listed() {
    let flaky = echo("test -e ../../$x || { touch ../../$x; exit 1; }", "");
    flaky.check(EXEC).exits(0).gives_all("second", &[2.0, 3.0], 0.0).gives("/solvers/box/failed", 0.0, 0.0);
    assert_eq!(calls(&flaky), 6);

    let folder = echo("test $x != 3 -o -e ../../mended || { echo '=<b>diverged' >&2; exit 9; }", "");
    let checked = folder.check(EXEC).exits(3);
    checked.gives("first", 1.0, 0.0).gives("/solvers/box/failed", 1.0, 0.0).gives(
        "/solvers/box/failures/0/inputs/x",
        3.0,
        0.0,
    );
    let kept = checked.at("/solvers/box/failures/0/folder").as_str().unwrap();
    assert!(folder.read(&format!("{kept}/relc-output.txt")).contains("diverged"));
    let [text, page] = ["text", "html"].map(|format| folder.run(&["check", "model.rel", "--format", format]).out);
    assert!(text.contains("status 9") && page.contains("&lt;b&gt;diverged") && calls(&folder) == 4, "{text}");
    folder.write("mended", "");
    folder.check(&["--allow-exec", "--retry-failed"]).exits(0).gives("/solvers/box/new_runs", 1.0, 0.0);
}

#[test]
fn a_first_point_that_fails_stops_the_check() {
    for (before, words) in [("echo no licence; exit 1", "no licence"), ("echo '{}'; exit 0", "no such field")] {
        let folder = echo(before, "");
        folder.check(&["--allow-exec", "--jobs", "4"]).exits(3).says("solver-failed", words);
        assert_eq!(calls(&folder), 2);
        let short = folder.run(&["check", "model.rel", "--allow-exec", "--format", "short"]).out;
        assert!(short.contains("| its last lines: | "), "{short}");
    }
}

#[test]
fn max_runs_bounds_one_check_and_the_next_goes_on() {
    let folder = echo("true", "");
    folder.check(&["--allow-exec", "--max-runs", "2"]).exits(3).says("out-of-runs", "--max-runs");
    assert_eq!(calls(&folder), 2);
    folder.check(&["--allow-exec", "--max-runs", "1"]).exits(0).gives("/solvers/box/runs", 3.0, 0.0);
}

/// Starts a child that ignores SIGTERM and, where it can, one in a process group of its own.
const HANG: &str = "(trap '' TERM; exec sleep 600) & a=$!; b=$a; \
                    test -d /proc/self && { setsid sleep 600 & b=$!; }; echo $$ $a $b > ../../p; mv ../../p ../../hung; wait";

fn wait_for_the_end(folder: &Folder) {
    folder.read("hung").split_whitespace().for_each(|process| eventually(|| !is_alive(process)));
}

#[test]
fn a_time_out_ends_the_solver_and_its_children() {
    let folder = echo(HANG, "timeout 2 [s]");
    let shown = folder.run(&["run", "model.rel", "--allow-exec"]);
    assert!(shown.status == 3 && shown.err.contains("timeout of 2 s"), "{}", shown.err);
    wait_for_the_end(&folder);
}

#[test]
fn a_given_time_limit_counts_the_solver() {
    let folder = echo(HANG, "");
    folder.check(&["--allow-exec", "--time-limit", "2"]).exits(3).says("time-limit", "2 s");
    wait_for_the_end(&folder);
}

#[test]
fn an_interrupted_check_ends_its_solver_and_loses_only_the_run_in_flight() {
    for (signal, number) in [("INT", 2), ("KILL", 9)] {
        let folder = echo(&format!("if test $(wc -l < ../../calls) -eq 3; then {HANG}; fi"), "");
        let mut child = start(&folder);
        eventually(|| folder.path("hung").exists());
        // A shell starts what it puts in the background with SIGINT ignored, so SIGTERM follows.
        let send = format!("kill -{signal} {0}; kill -TERM {0}", child.id());
        Command::new("sh").args(["-c", &send]).output().unwrap();
        assert!([Some(number), Some(15)].contains(&child.wait().unwrap().signal()));
        wait_for_the_end(&folder);
        folder.check(EXEC).exits(0).gives_all("second", &[2.0, 3.0], 0.0).gives("/solvers/box/new_runs", 1.0, 0.0);
    }
}

#[test]
fn two_checks_at_once_share_their_runs() {
    let folder = echo("sleep 0.2", "");
    for child in [start(&folder), start(&folder)] {
        let output = child.wait_with_output().unwrap();
        let checked =
            Checked { status: output.status.code().unwrap(), json: serde_json::from_slice(&output.stdout).unwrap() };
        checked.exits(0).gives_all("second", &[2.0, 3.0], 0.0);
    }
    assert_eq!(calls(&folder), 3);
}

#[test]
fn a_torn_last_line_costs_its_own_run_alone() {
    let folder = echo("true", "");
    let table = folder.check(EXEC).exits(0).at("/solvers/box/table").as_str().unwrap().to_owned();
    let whole = folder.read(&table);
    folder.write(&table, &whole[..whole.len() - 12]);
    folder.check(EXEC).exits(0).gives_all("second", &[2.0, 3.0], 0.0).gives("/solvers/box/new_runs", 1.0, 0.0);
    assert_eq!(csv::Reader::from_path(folder.path(&table)).unwrap().records().map(Result::unwrap).count(), 3);
}

#[test]
fn a_disk_without_room_starts_no_run_and_loses_none() {
    let folder = echo("true", "");
    folder.check(&["--allow-exec", "--max-runs", "2"]).exits(3);
    // A limit on the size of files makes writing fail as a full disk does.
    let limited = format!("trap '' XFSZ; ulimit -f 4; exec '{RELC}' check model.rel --allow-exec");
    let output = Command::new("sh").args(["-c", &limited]).current_dir(folder.path("")).output().unwrap();
    assert!(output.status.code() == Some(3) && String::from_utf8_lossy(&output.stderr).contains("cannot write"));
    folder.check(EXEC).exits(0);
    assert_eq!(calls(&folder), 3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_flood_does_not_fill_memory() {
    let flood = "head -c 200000000 /dev/zero >&2; yes $(printf %01000d 0) | head -c 200000000; echo";
    let folder = echo(&format!("{flood}; grep VmHWM /proc/$PPID/status > ../../peak"), "");
    assert!(folder.run(&["run", "model.rel", "--allow-exec"]).out.contains("x = 1.0"));
    let kilobytes: usize = folder.read("peak").split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(kilobytes < 100_000, "{kilobytes}");
}

#[test]
fn a_launcher_is_put_before_the_shell() {
    let folder = echo("true", "").with("launch.sh", "echo \"$1|$2|$3\" >> ../../launched; shift; exec \"$@\"");
    let launcher = format!("sh '{}' 'two words'", folder.path("launch.sh").display());
    folder.check(&["--allow-exec", "--launcher", &launcher]).exits(0);
    assert_eq!(folder.read("launched"), "two words|/bin/sh|-c\n".repeat(3));
    echo("true", "")
        .check(&["--allow-exec", "--launcher", "no-such-launcher -n1"])
        .exits(3)
        .says("solver-failed", "no-such-launcher");
}

#[test]
fn mistakes_in_a_block_are_errors_before_anything_runs() {
    for (line, code, words) in [
        ("template \"deck\"", "bad-solver", "`{{L}}` on line 2 of `deck` is not an input"),
        ("template \"plain\"", "bad-solver", "no placeholder"),
        ("template \"absent\"", "bad-solver", "no such file"),
        ("copy \"absent\"", "bad-solver", "no such file"),
        ("copy \"plain\", \"../plain\"", "bad-solver", "two files"),
        ("command \"true\"", "bad-solver", "one `command`"),
        ("timeout 10", "unit-mismatch", "a timeout"),
        ("timeout 0 [s]", "bad-solver", "above 0"),
        ("output y from \"../y\"", "bad-solver", "inside the run's folder"),
        ("output y match \"y = \\S+\"", "bad-solver", "no group"),
        ("output y match \"(\"", "bad-solver", "unclosed group"),
        ("output x", "duplicate-name", "`x`"),
        ("input x = 2", "duplicate-name", "`x`"),
        ("input L = 2 [m] in [kN]", "unit-mismatch", "[kN]"),
        ("input unknown", "unknown-name", "`unknown`"),
        ("input again = box.x", "cycle", "`box`"),
        ("inptu x", "syntax", "`input`"),
    ] {
        let folder = echo("true", line).with("deck", "{{x}}\n{{L}}").with("plain", "1");
        let checked = folder.check(EXEC).exits(2);
        assert_eq!((checked.says(code, words).codes().len(), calls(&folder)), (1, 0), "{line}");
    }
    check("solver s {\n input a = 1\n output tip\n}\nshow y = s.top").exits(2).says("unknown-name", "`tip`");
    check("solver s {\n input a = 1\n}").exits(2).says("bad-solver", "`output` line");
}

#[test]
fn the_words_of_the_block_are_still_names() {
    let words = ["solver", "command", "copy", "template", "input", "output", "timeout", "from", "match"];
    let params: String = words.iter().map(|word| format!("param {word} = 1\n")).collect();
    let inputs: String = words.iter().map(|word| format!("input {word}\noutput {word}\n")).collect();
    let model = format!("{params}solver s {{\ncommand \"cat\"\n{inputs}}}\nshow n = s.match +\n{}", words.join(" +\n"));
    Folder::new().with("model.rel", model).check(EXEC).exits(0).gives("n", 10.0, 0.0);
}

#[test]
fn the_formatter_keeps_the_text_of_a_block() {
    let untidy = "solver  s{command \"a  #b\"   copy \"x\",\"y\" # files\ninput E=2*3[m] in[mm]\noutput y in[mm]\nfrom \"f\"  match \"(\\S+)\" }";
    let folder = Folder::new().with("model.rel", untidy);
    assert_eq!(folder.run(&["fmt", "model.rel"]).status, 0);
    let tidy = "solver s {\n  command \"a  #b\"\n  copy \"x\", \"y\"  # files\n  input E = 2*3 [m] in [mm]\n  output y in [mm] from \"f\" match \"(\\S+)\"\n}\n";
    assert_eq!(folder.read("model.rel"), tidy);
}

#[test]
fn a_function_takes_the_place_of_a_command_and_is_kept_only_in_a_named_folder() {
    let text = "resistance R ~ normal(mean = 10 [kN], sd = 0.6 [kN])\nload Q ~ normal(mean = 7 [kN], sd = 0.8 [kN])
                solver fem {\ninput R in [kN]\ninput pair = [Q/2, Q/2] in [N]\noutput spare in [kN]\n}\nlimit g = fem.spare";
    let folder = Folder::new().with("model.rel", text);
    let mut model = relc::Model::open(folder.path("model.rel")).unwrap();
    let mut options = model.default_options();
    assert_eq!((model.evaluate(&options).status(), options.precision), (relc::Status::Unresolved, 0.05));
    let spare = |inputs: &relc::Inputs| {
        let spare = inputs.number("R").unwrap() - inputs.list("pair").unwrap().iter().sum::<f64>() / 1000.0;
        Ok([("spare".to_owned(), spare)].into())
    };
    assert_eq!(model.set_solver("fen", spare).unwrap_err().codes(), ["bad-setting"]);
    model.set_solver("fem", spare).unwrap();
    let new_runs = |options: &relc::Options| {
        let report = model.evaluate(options);
        assert!((report.result("g").unwrap().pf / phi(-3.0) - 1.0).abs() < 0.05);
        serde_json::from_str::<serde_json::Value>(&report.to_json()).unwrap()["solvers"]["fem"]["new_runs"] != 0
    };
    assert!(new_runs(&options) && new_runs(&options) && !folder.path("model.runs").exists());
    options.runs = Some(folder.path("kept"));
    assert!(new_runs(&options) && !new_runs(&options));
}
