//! Special functions, tables, integrals and roots, against closed forms.

use std::f64::consts::{E, PI};

use crate::harness::{Folder, check, log_sd, over_normal, phi};

#[track_caller]
fn values(cases: &[(&str, f64)], tolerance: f64) {
    let lines = cases.iter().enumerate().map(|(place, case)| format!("show v{place} = {}\n", case.0));
    let checked = check(&lines.collect::<String>()).exits(0);
    for (place, case) in cases.iter().enumerate() {
        checked.gives(&format!("v{place}"), case.1, tolerance);
    }
}

#[test]
fn special_functions_and_lists() {
    values(
        &[
            ("erf(1/sqrt(2))", 1.0 - 2.0 * phi(-1.0)),
            ("erfc(9/sqrt(2))", 2.0 * phi(-9.0)),
            ("Gamma(2.5)", 0.75 * PI.sqrt()),
            ("Gamma(-0.5)", -2.0 * PI.sqrt()),
            ("ln_Gamma(301)", (1..=300).map(|k| f64::from(k).ln()).sum()),
            ("ceil(log2(2^29))", 29.0),
            ("sum(sign([-2 [kN], 0, 3 [kN], 1 [N]]))", 1.0),
            ("product(2 [m], [3 [m], 50 [cm]])/1 [m^3]", 3.0),
            ("product(i for i in 1..0)", 1.0),
            ("count([4, 5, 6])", 3.0),
        ],
        1e-12,
    );
}

#[test]
fn a_models_own_names_win() {
    let model = "let erf(x) = 2*x\nlet integral(x) = x + 1\nparam root = 3\nparam count = 4
        show x = [erf(root), integral(count), root(x - root for x in 0..count)]";
    check(model).exits(0).gives_all("x", &[6.0, 5.0, 3.0], 1e-12);
}

#[test]
fn integrals_that_are_singular_rough_narrow_or_nested() {
    values(
        &[
            ("integral(1/sqrt(1 - x^2) for x in -1..1)", PI),
            ("integral(x/sqrt(0.7^2 - x^2) for x in 0..0.7)", 0.7),
            ("integral(exp(-x)/sqrt(x) for x in 0..1e9)", PI.sqrt()),
            ("integral(ln(x) for x in 1..0)", 1.0),
            ("integral(1/x for x in 1e-12..1)", 1e12f64.ln()),
            ("integral(sin(x)^2 for x in 0..100*pi)", 50.0 * PI),
            ("1 + integral(sin(x) for x in -2..2)", 1.0),
            ("integral(exp(-x^2) for x in -1e5..3e5)", PI.sqrt()),
            ("integral(1 + exp(-((x - 0.3)/1e-5)^2) for x in 0..1)", 1.0 + 1e-5 * PI.sqrt()),
            ("integral(if abs(x - 0.37) < 1e-4 then 1 else 0 for x in 0..1)", 2e-4),
            ("integral(floor(x) for x in 0..20.5)", 200.0),
            ("integral(interp(x, [1, 2, 4], [3, 5, 1]) for x in 0..5)", 14.0),
            ("integral(integral(x*y for y in 0..x) for x in 0..2)", 2.0),
            ("integral(root(exp(y) - x for y in -1..2) for x in 1..exp(1))", 1.0),
            ("root(integral(1/x for x in 1..b) - 1 for b in 1..9)", E),
            ("integral(3 [kN/m^2]*x for x in 0..2000 [mm])/1 [kN]", 6.0),
            ("root(x*ln(x) - exp(1) for x in 0..5)", E),
        ],
        1e-8,
    );
}

#[test]
fn what_has_no_value_says_so() {
    for formula in [
        "integral(1/x for x in 0..1)",
        "integral(sqrt(x) for x in -1..1)",
        "root(x^2 + 1 for x in -1..1)",
        "root(tan(x) for x in 1..2)",
        "root(if x < 0.3 then -1 else 2 for x in 0..1)",
    ] {
        check(&format!("show x = {formula}")).says("undefined-value", "no value");
    }
}

#[test]
fn misuse_is_named() {
    for (formula, code, words) in [
        ("interp(1, [0, 2, 2], [1, 2, 3])", "bad-argument", "element 3 is 2 after 2"),
        ("interp(1, [0, 2], [1, 2, 3])", "bad-argument", "one length"),
        ("interp(1, [0, X], [1, 2])", "not-deterministic", "cannot be random"),
        ("interp(1 [m], [0, 2 [s]], [1, 2])", "unit-mismatch", "a length"),
        ("integral(X)", "bad-argument", "its `for`"),
        ("integral(a for a in [1, 2])", "bad-argument", "a range"),
        ("root(X - 1 for a in 0..1)", "bad-argument", "does not depend on `a`"),
        ("integral(mean(X*a) for a in 0..1)", "not-deterministic", "cannot depend on `a`"),
        ("integral(cdf(X, a) for a in 0..1)", "not-deterministic", "runs over"),
    ] {
        check(&format!("var X ~ normal(mean = 1, sd = 1)\nshow x = {formula}")).exits(2).says(code, words);
    }
}

#[test]
fn form_follows_the_ends_the_integrand_and_a_moving_jump() {
    // Each margin is zero where 3A − B is, so β is exact if the gradient is.
    let margins = [
        "integral(exp(x) for x in B..3*A)",
        "integral(3*A*x - B/2 for x in 0..1)",
        "integral(if x < A then 3 else 0 for x in 0..20) - B",
        "root(x^3 + x + B - 3*A for x in -9..9)",
        "Gamma(3*A) - Gamma(B)",
        "interp(0.25, [0, 1], [4*A, -4*B])",
    ];
    for margin in margins {
        let model = format!(
            "var A ~ normal(mean = 2, sd = 0.1)\nvar B ~ normal(mean = 4.5, sd = 0.4)\nlimit g = {margin}
             show x = [beta(g, method = form), alpha(g, A), beta(g, method = breitung)]"
        );
        let checked = Folder::new().with("model.rel", model).check(&["--method", "form"]);
        checked.exits(0).gives_all("x", &[3.0, 0.6, 3.0], 1e-4);
    }
}

#[test]
fn probabilities_through_a_table_and_a_root() {
    let checked = check(
        "param load = 40 [kN]
         var T ~ normal(mean = 300, sd = 80)
         resistance R ~ lognormal(median = 100 [kN], log_sd = 0.1)
         limit fire = R*interp(T, [20, 400, 800], [1, 1, 0]) - load
         resistance k ~ lognormal(mean = 10 [kN/mm], cov = 20%)
         limit sag = 4 [mm] - root(k*x + 0.25 [kN/mm^3]*x^3 - load for x in 0..1 [m])",
    );
    let given = |u: f64| phi((0.4 / ((500.0 - 80.0 * u) / 400.0).clamp(0.0, 1.0)).ln() / 0.1);
    checked.gives("/results/fire/pf", over_normal(given), 5e-3);
    // It fails where k is below 6 kN/mm.
    let beta = (10.0f64 / 6.0).ln() / log_sd(0.2) - 0.5 * log_sd(0.2);
    checked.gives("/results/sag/pf", phi(-beta), 1e-3).gives("/results/sag/form/beta", beta, 1e-5);
    checked.gives("/results/sag/sensitivities/load/value", -1.0 / (24.0 * log_sd(0.2)), 1e-3);
    assert!(!checked.codes().contains(&"beyond-table"));
}

#[test]
fn a_design_point_beyond_a_table_is_pointed_out() {
    let checked = check(
        "var a ~ normal(mean = 5 [mm], sd = 1 [mm])
         let Y(a) = interp(a, [0, 4 [mm], 6 [mm]], [1, 1, 2])
         limit direct = 16 [mm] - Y(a)*a
         limit summed = 9 [mm] - integral(Y(x) for x in 0..a)",
    );
    checked.says("beyond-table", "reads this table at 8 mm, and it runs only from 0 mm to 6 mm");
    checked.says("beyond-table", "reads this table at 7 mm");
    let cut_short = "var T ~ normal(mean = 450, sd = 60)
        resistance R ~ lognormal(mean = 100, cov = 8%)
        limit fire = R*interp(T, [20, 400, 500, 600], [1, 1, 0.78, 0.47]) - 40";
    check(cut_short).says("beyond-table", "reads this table at 600");
}

#[test]
fn the_formatter_and_the_printed_derivatives_know_them() {
    let model =
        "var A ~ normal(mean = 2, sd = 1)\nlimit g = integral(sin(A*x) for x in 0..A) - interp(A, [0, 1], [2, 3])\n";
    let folder = Folder::new().with("m.rel", model);
    assert_eq!(folder.run(&["fmt", "--check", "m.rel"]).status, 0);
    let printed = folder.run(&["ir", "m.rel"]).out;
    assert!(printed.contains("g = integral(sin(A*x) for x in 0..A) - interp(A, [0, 1], [2, 3])"), "{printed}");
    assert!(printed.contains("integral(cos(A*x)*x for x in 0..A)"), "{printed}");
}
