//! `solve`, `sweep`, `calibrate`, `optimize` and Lee's system queries.

use crate::harness::{beta_of, check, check_with, log_sd, project, read};

/// β = ln(r/q)/0.5.
const MEMBER: &str = "resistance R ~ lognormal(median = r, log_sd = 0.3)
    load Q ~ lognormal(median = q, log_sd = 0.4)
    limit g = R - Q
    param q = 1\n";

#[test]
fn solves_chain_and_follow_what_they_depend_on() {
    let model = format!("{MEMBER}solve r in 1..100 where pf(g) = Phi(-3)\nsolve d in 0..50 where d^2 = r");
    check(&model).exits(0).gives("r", f64::exp(1.5), 1e-9).gives("d", f64::exp(0.75), 1e-9);
    check_with(&model, &["--set", "q=2"]).gives("r", 2.0 * f64::exp(1.5), 1e-9);
    check("solve a in 0..9 where a = b\nsolve b in 0..9 where b = 2*a").exits(2).says("cycle", "solve");
    check("solve a in 2..3 where a^2 = 1").exits(3).says("no-root", "4 against 1").says("no-root", "9 against 1");
}

#[test]
fn a_solve_means_the_true_beta_and_ends_on_the_safe_side() {
    // FORM alone would give a radius of β; the truth is the χ² quantile.
    let sphere = read(project("tests/problems/hard/sphere.rel")).replace("= 6.5 -", "= radius -");
    let beta = beta_of(1.215_516_4e-6);
    let model = format!("{sphere}solve radius in 3..9 where beta(g) = {beta}\nrequire beta(g) >= {beta}");
    let radius = check(&model).exits(0).number("radius");
    assert!((6.499..6.506).contains(&radius), "{radius}");
}

#[test]
fn a_sweep_walks_every_combination_and_marks_a_failed_case() {
    let checked = check(&format!(
        "{MEMBER}param r = 9
         sweep s {{
           over r in [4, -1, 8]
           over q in 1..2
           show b = beta(g)
         }}
         show outside = beta(g)"
    ))
    .exits(3);
    for (row, ratio) in [(0, 4.0), (1, 2.0), (4, 8.0), (5, 4.0)] {
        checked.gives(&format!("/sweeps/s/rows/{row}/cells/2"), 2.0 * f64::ln(ratio), 1e-9);
    }
    assert!(checked.at("/sweeps/s/rows/2/cells/2").is_null() && checked.at("/sweeps/s/rows/2/error").is_string());
    checked.gives("outside", 2.0 * 9f64.ln(), 1e-9);
}

#[test]
fn a_calibration_minimises_the_weighted_squares() {
    let checked = check(&format!(
        "{MEMBER}param r = 3
         calibrate c {{
           over q in [1, 2] weights [3, 1]
           vary r in 1..20
           target beta(g) = 3
         }}
         show x = [c.r, c.mean_beta, c.min_beta, c.max_beta, c.rms]"
    ));
    let (gap, best) = (2.0 * 2f64.ln(), f64::exp(1.5 + 0.25 * 2f64.ln()));
    checked.gives_all("x", &[best, 3.0, 3.0 - 0.75 * gap, 3.0 + 0.25 * gap, gap * 3f64.sqrt() / 4.0], 1e-6);
    checked.gives("/calibrations/c/factors/0/rounded", 5.35, 1e-12);
    checked.gives("/calibrations/c/cases/0/rounded", 2.0 * 5.35f64.ln(), 1e-9);
    checked.gives("/calibrations/c/cases/1/before", 2.0 * 1.5f64.ln(), 1e-9);
}

#[test]
fn several_targets_are_limit_states_of_the_same_cases() {
    let model = format!(
        "{MEMBER}param r = 3\nlimit h = R - 4*Q
         calibrate c {{ vary r in 1..30\n target beta(g) = 3\n target beta(h) = 3 }}\nshow best = c.r"
    );
    check(&model).gives("best", 2.0 * f64::exp(1.5), 1e-6);
}

#[test]
fn continuous_discrete_and_mixed_optima() {
    let least = f64::exp(1.5);
    for (b, h, objective) in [
        ("0.1..9", "0.1..9", 4.0 * least.sqrt()),
        ("1..9 step 1", "[1, 2, 3]", 9.0),
        ("0.1..9", "1..3 step 1", least + 4.0),
    ] {
        let checked = check(&format!(
            "{MEMBER}param b = 1\nparam h = 1\nlet r = b*h
             optimize o {{ vary b in {b}\n vary h in {h}\n require beta(g) >= 3\n require b <= 8.5\n minimize b + 4*h }}
             show cost = o.objective"
        ));
        checked.gives("cost", objective, 1e-6);
        let binds = [0, 1].map(|index| checked.at(&format!("/optimizations/o/requirements/{index}/binds")).as_bool());
        assert_eq!(binds, [Some(true), Some(false)]);
    }
}

#[test]
fn a_system_may_scatter_less_than_its_component() {
    let checked = check(
        "resistance R ~ lognormal(mean = 2, cov = 15%)
         load Q ~ lognormal(mean = 1, cov = 20%)
         limit g = R - Q
         show b = system_beta(g, ratio = 1.5, cov = 10%)
         show n = reserve_ratio(g, system_beta = b, cov = 10%)",
    );
    let (r, q) = (log_sd(0.1), log_sd(0.2));
    checked.gives("b", (3f64.ln() + 0.5 * (q * q - r * r)) / r.hypot(q), 1e-6).gives("n", 1.5, 1e-6);
}

#[test]
fn an_optimum_is_found_from_any_range_and_any_wording() {
    // β = (a − 1)/√(0.01a² + 0.04) is 2 at a = 1.5; the model has no value, or is flat, in much of each range.
    let member = "param a = 5\nresistance R ~ normal(mean = a, cov = 10%)\nload Q ~ normal(mean = 1, cov = 20%)
        limit g = R - Q\ncode c { check 3 <= 2*a }";
    for range in ["1..6", "0..100", "0.1..1000"] {
        for requirement in [
            "beta(g) >= 2",
            "beta(g) > 2",
            "pf(g) < Phi(-2)",
            "not pf(g) > Phi(-2)",
            "utilisation(c) <= 1",
            "if a > 0 then sqrt(a - 0.5) >= 1 else a > 9",
            "abs(a - 1.51) <= 0.01",
        ] {
            let model = format!(
                "{member}\noptimize o {{ vary a in {range}\n require {requirement}\n minimize a }}\nshow x = o.a"
            );
            println!("{range}, {requirement}");
            check(&model).exits(0).gives("x", 1.5, 1e-6);
        }
    }
}
