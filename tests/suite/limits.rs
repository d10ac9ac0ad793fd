//! The limits on size: stated, enforced within 1 GB, and well above real use.

use std::process::Command;

use crate::harness::{Checked, Folder, RELC, finish, project, read};

fn capped(model: &str) -> Checked {
    let folder = Folder::new().with("model.rel", model);
    folder.write(
        "rows.csv",
        if model.contains("rows.csv") { format!("x\n{}", "1\n".repeat(200_001)) } else { String::new() },
    );
    if model.contains("huge.csv") {
        std::fs::File::create(folder.path("huge.csv")).unwrap().set_len((64 << 20) + 1).unwrap();
    }
    if !cfg!(target_os = "linux") {
        return folder.check(&[]);
    }
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 1048576; exec \"$0\" check \"$1\" --format json --threads 2", RELC]);
    command.arg(folder.path("model.rel")).stdin(std::process::Stdio::piped()).stdout(std::process::Stdio::piped());
    finish(command, "").into()
}

fn repeated(count: usize, piece: impl Fn(usize) -> String) -> String {
    (1..=count).map(piece).collect()
}

#[test]
fn the_manual_states_every_limit() {
    let page = read(project("docs/limits.md"));
    for line in read(project("src/limits.rs")).lines().filter(|line| line.starts_with("pub const")) {
        let value = line.split("= ").nth(1).unwrap().trim_end_matches(';').replace('_', ",").replace(" << 20", " MiB");
        assert!(page.contains(&format!("| {value} |")), "{line}");
    }
}

#[test]
fn what_is_too_large_is_refused() {
    let standard = "normal(mean = 0, sd = 1)";
    let doubling = repeated(60, |i| format!("let f{i}(x) = f{0}(x + 1)*f{0}(2*x)\n", i - 1));
    let limits = repeated(2001, |i| format!("limit g{i} = {i} - X\n"));
    let members = repeated(251, |i| format!("node n{i} ({i}, 0)\nbeam b{i} n{} n{i} moment 1\n", i - 1));
    for (model, words) in [
        ("#".repeat((4 << 20) + 1), "size in bytes"),
        (format!("show x = {}1{}", "(".repeat(100_000), ")".repeat(100_000)), "nesting"),
        (format!("show x = {}1", "-".repeat(100_000)), "nesting"),
        (format!("show x = 2{}", "^2".repeat(100_000)), "nesting"),
        (format!("show x = {}1", "if 1 > 2 then 0 else ".repeat(50_000)), "nesting"),
        (format!("var X[20_001] ~ {standard}"), "random variables"),
        ("show x = sum(1..200_001)".to_owned(), "length"),
        (format!("var X ~ {standard}\nlet f0(x) = x\n{doubling}limit g = f60(X)"), "written out"),
        ("show x = sum(sum(i*j for j in 1..1e5) for i in 1..1e5)".to_owned(), "written out"),
        (format!("var X[2001] ~ {standard}\ncorrelate X = 0.5"), "correlated"),
        ("show x = read(\"rows.csv\")".to_owned(), "rows"),
        ("show x = read(\"huge.csv\")".to_owned(), "in bytes"),
        ("let x = [[[[[1]]]]]".to_owned(), "lists within lists"),
        (
            "param a = 1\nparam b = 1\nsweep s { over a in 1..1000\n over b in 1..201\n show c = a }".to_owned(),
            "combinations",
        ),
        (format!("var X ~ {standard}\n{limits}system s = series({})", repeated(2001, |i| format!("g{i},"))), "modes"),
        (format!("frame f {{ node n0 (0, 0) fixed\n{members}force n1 (0, 1) }}"), "members"),
    ] {
        capped(&model).exits(2).says("too-large", words);
    }
}

#[test]
fn ten_thousand_variables_and_fifty_thousand_terms_work() {
    let variables = repeated(10_000, |i| format!("var x{i} ~ normal(mean = 1, sd = 1)\n"));
    let terms = repeated(50_000, |i| format!(" + x{}", i % 10_000 + 1));
    capped(&format!("{variables}limit g = -48_500{terms}")).exits(0).gives("/results/g/beta", 3.0, 1e-9);
    let chain = repeated(50_000, |i| format!("let a{i} = a{} + 1\n", i - 1));
    capped(&format!("param a0 = 0\n{chain}show x = a50000")).exits(0).gives("x", 50_000.0, 0.0);
}

#[test]
fn diagnostics_are_capped_and_long_lines_clipped() {
    let model = format!("show x = {}oops\n{}", "1 + ".repeat(40_000), repeated(500, |i| format!("show y{i} = z\n")));
    let errors = Folder::new().with("m.rel", model).run(&["check", "m.rel"]).err;
    assert_eq!(errors.matches("error[").count(), 50);
    assert!(errors.contains("451 more") && errors.lines().all(|line| line.chars().count() <= 110));
}

#[test]
fn long_chains_of_params_and_nominal_values_cost_no_more_than_their_length() {
    let params = repeated(20_000, |i| format!("param p{i} = p{0}*p{0}/p{0}\n", i - 1));
    capped(&format!("param p0 = 2\n{params}show x = p20000")).exits(0).gives("x", 2.0, 0.0);
    let variable =
        |i: usize| format!("var V{i} ~ normal(mean = 1, sd = 1, nominal = nominal(V{0})*nominal(V{0}))\n", i - 1);
    let model = format!("var V0 ~ normal(mean = 1, sd = 1)\n{}show x = nominal(V5000)", repeated(5000, variable));
    capped(&model).exits(0).gives("x", 1.0, 0.0);
}
