//! Distributions as values, and `use`.

use serde_json::json;
use sha2::{Digest, Sha256};

use crate::harness::{Folder, check, check_with, log_sd};

const STEEL: &str = "use \"../base.rel\"\nlet steel(f) = lognormal(nominal = f, fractile = 5%, cov = scatter)\n";

fn office(model: &str) -> Folder {
    Folder::new().with("model.rel", model).with("lib/steel.rel", STEEL).with("base.rel", "param scatter = 7%")
}

fn steel_mean(nominal: f64, cov: f64) -> f64 {
    nominal * (1.644_853_626_951_472_2 * log_sd(cov) + 0.5 * log_sd(cov).powi(2)).exp()
}

#[test]
fn a_distribution_is_a_value() {
    let model = "param site = 1
        let wind = if site == 1 then gumbel(mean = 30 [m/s], sd = 6 [m/s]) else uniform(lower = 0 [m/s], upper = 8 [m/s])
        let around(D, m) = D(mean = m, cov = 10%)
        let worst(d) = max_of(3, d)
        let shares = [beta(a = 2, b = 6, lower = 0, upper = 1), around(weibull, 5)]
        var A, B ~ wind
        var C ~ worst(wind)
        var D ~ shares[site]
        var E ~ around(normal, 2*D)
        show apart = sd(A - B)
        show means = [mean(C)/1 [m/s], mean(D), mean(E)]";
    let gumbel_scale = 6.0 * 6f64.sqrt() / std::f64::consts::PI;
    check(model).exits(0).gives("apart", 72f64.sqrt(), 1e-6).gives_all(
        "means",
        &[30.0 + gumbel_scale * 3f64.ln(), 0.25, 0.5],
        1e-5,
    );
    check_with(model, &["--set", "site=2"]).exits(0).gives_all("means", &[6.0, 5.0, 10.0], 1e-5);
}

#[test]
fn a_family_after_a_tilde_is_not_the_models_function() {
    check("let gamma(shape, scale) = 7\nvar X ~ gamma(shape = 2, scale = 3)\nshow m = mean(X) + gamma(shape = 1, scale = 1)")
        .gives("m", 13.0, 1e-12);
}

#[test]
fn a_distribution_is_no_number_and_keeps_its_unit() {
    for (line, code, words) in [
        ("limit g = d - 1", "wrong-kind", "declare a variable with it"),
        ("param p = d", "wrong-kind", "name it with `let`"),
        ("var X ~ truncated(d, lower = 1 [kN])", "unit-mismatch", "a force"),
        ("var Y ~ d\nvar X ~ if Y > 1 [m] then d else d", "not-deterministic", "a choice between distributions"),
        ("let f(x) = 2*x\nvar X ~ f(1)", "wrong-kind", "not a distribution"),
    ] {
        check(&format!("let d = normal(mean = 1 [m], sd = 1 [m])\n{line}")).exits(2).says(code, words);
    }
}

#[test]
fn a_file_counts_once_and_its_params_can_be_set() {
    let model = "use \"lib/steel.rel\"\nuse \"./base.rel\"\nuse \"lib\\steel.rel\"\nuse \"model.rel\"
        var fy ~ steel(355)\nshow m = mean(fy)\nsweep s { over scatter in [5%, 9%]\n show own = mean(fy) }\nshow swept = s.own";
    let folder = office(model);
    folder.check(&[]).exits(0).gives("m", steel_mean(355.0, 0.07), 1e-9).gives(
        "swept/1",
        steel_mean(355.0, 0.09),
        1e-9,
    );
    folder.check(&["--set", "scatter=10%"]).gives("m", steel_mean(355.0, 0.1), 1e-9);
}

#[test]
fn reports_hold_each_files_digest_and_text() {
    let model = "use \"lib/steel.rel\"\nshow x = scatter\n";
    let (folder, digest) =
        (office(model), |text: &str| Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect::<String>());
    let checked = folder.check(&[]);
    assert_eq!(checked.at("/sha256"), &json!(digest(model)));
    assert_eq!(
        checked.at("/inputs/1"),
        &json!({ "kind": "library", "file": "lib/steel.rel", "sha256": digest(STEEL) })
    );
    assert_eq!(checked.at("/inputs/0/file"), "base.rel");
    assert!(folder.run(&["check", "model.rel", "--format=html"]).out.contains("<li>param scatter = 7%</li>"));
    assert_eq!(folder.run(&["check", "model.rel", "-o", "base.rel"]).status, 2);
}

#[test]
fn a_path_is_relative_to_the_file_that_writes_it() {
    let library =
        "title \"Office\"\nparam source = \"x.csv\"\nlet total(file) = sum(read(file))\nshow own = total(source)";
    let model = "use \"lib/a.rel\"\ntitle \"Job\"\nshow passed = total(\"x.csv\")";
    let folder =
        Folder::new().with("model.rel", model).with("lib/a.rel", library).with("lib/x.csv", "1\n").with("x.csv", "2\n");
    assert_eq!(folder.check(&[]).gives("own", 1.0, 0.0).gives("passed", 2.0, 0.0).at("/title"), "Job");
    folder.check(&["--set", "source=x.csv"]).gives("own", 2.0, 0.0);
}

#[cfg(unix)]
#[test]
fn a_librarys_solver_takes_its_files_from_beside_it() {
    let library =
        "solver s {\n command \"sh run.sh\"\n copy \"run.sh\"\n template \"deck\"\n input x = 3\n output y\n}";
    let folder = Folder::new().with("model.rel", "use \"lib/s.rel\"\nshow y = s.y").with("lib/s.rel", library);
    folder
        .with("lib/run.sh", "cat deck")
        .with("lib/deck", "{\"y\": {{x}} }")
        .check(&["--allow-exec"])
        .gives("y", 3.0, 0.0);
}

#[cfg(unix)]
#[test]
fn links_lead_to_the_same_file_and_dots_follow_them() {
    let folder =
        office("use \"job/link/steel.rel\"\nuse \"lib/steel.rel\"\nshow x = scatter").with("job/base.rel", "?");
    std::os::unix::fs::symlink(folder.path("lib"), folder.path("job/link")).unwrap();
    folder.check(&[]).exits(0).gives("x", 0.07, 1e-15);
}

#[test]
fn errors_and_verdicts_are_placed_in_their_file() {
    let folder =
        office("# A job\nuse \"lib/steel.rel\"\nvar fy ~ steel(355)\r").with("base.rel", "\n\nparam scatter = 7 [m]");
    let checked = folder.check(&[]).exits(2);
    let place = |path: &str| (checked.at(&format!("{path}/file")).clone(), checked.number(&format!("{path}/line")));
    assert_eq!(place("/diagnostics/1"), (json!("lib/steel.rel"), 2.0));
    assert_eq!(place("/diagnostics/1/labels/1"), (json!("model.rel"), 3.0));
    let drawn = folder.run(&["check", "model.rel"]).err;
    assert!(drawn.contains("[lib/steel.rel:2:") && drawn.contains("[model.rel:3:"), "{drawn}");

    let folder = office("use \"base.rel\"").with("base.rel", "var unused ~ normal(mean = 0, sd = 1)\nrequire 1 > 2");
    let short = folder.run(&["check", "model.rel", "--format=short"]).out;
    assert!(short.starts_with("base.rel:2:9: error") && short.lines().count() == 1, "{short}");
}

#[test]
fn a_file_that_cannot_be_used_is_one_error() {
    for (path, words) in [("none.rel", "no such file"), ("lib", "a folder"), ("data.bin", "binary")] {
        let folder =
            office(&format!("use \"{path}\"\nvar X ~ steel(f)\nlimit g = h(X)")).with("data.bin", b"\0\0\0\xff\x01");
        assert_eq!(folder.check(&[]).exits(2).says("unreadable-file", words).codes().len(), 1);
    }
    let folder = office("use \"base.rel\"").with("base.rel", "#".repeat(4 << 20));
    folder.check(&[]).exits(2).says("too-large", "the files it uses");
}

#[test]
fn use_is_still_a_name() {
    check("param use = 2 [m]\nshow x = 1 [m] +\n  use in [mm]").gives("x", 3000.0, 0.0);
}
