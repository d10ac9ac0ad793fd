//! The deterministic methods for one limit state, against closed forms.

use statrs::function::gamma::gamma_lr;

use crate::harness::{check, check_with, log_sd, over_normal, phi};

const XY: &str = "var X, Y ~ normal(mean = 0, sd = 1)\n";

#[test]
fn form_needs_no_tuning() {
    for (margin, beta) in [
        ("3 - X*Y", 6f64.sqrt()),              // flat at the start
        ("5 - X - Y^2", 4.75f64.sqrt()),       // the first point found is a saddle
        ("1e-30*(3 - X) + 1e-60*Y", 3.0),      // tiny
        ("exp(30*(3 - X)) - 1", 3.0),          // steep
        ("1/abs(X) - 0.25", 4.0),              // undefined at the start
        ("X + Y - 2*sqrt(2)", -2.0),           // already failing
        ("30 - X + 0.01*Y^2", 30.0),           // far out
        ("3 - X + 4*Y^2", 3.0),                // the plain iteration oscillates
        ("max(2 - X, 1.5 - Y)", 2.5),          // a corner
        ("min(0.1*(6 - X), 10*(4 - Y))", 4.0), // a false nearest point
    ] {
        let checked = check_with(&format!("{XY}limit g = {margin}"), &["--method", "form"]).exits(0);
        checked.gives("/results/g/beta", beta, 1e-6).gives("/results/g/pf", phi(-beta), 1e-4);
    }
}

#[test]
fn the_design_point_and_what_follows_from_it() {
    let checked = check(
        "param r = 10
         param k = 2
         resistance R ~ normal(mean = r, sd = 0.6, nominal = 9)
         load Q ~ normal(mean = 2.5, sd = 0.4, nominal = 3)
         let E = k*Q
         limit g = R - E
         show a = [alpha(g, R), alpha(g, Q), design_value(g, R), partial_factor(g, R), partial_factor(g, E)]
         show slopes = [sensitivity(g, r), sensitivity(g, k)]",
    );
    checked.gives_all("a", &[0.6, -0.8, 8.2, 8.2 / 9.0, 8.2 / 6.0], 1e-9).gives_all("slopes", &[1.0, -4.1], 1e-7);
}

#[test]
fn the_three_indices_of_a_lognormal_margin() {
    let checked = check(
        "var R ~ lognormal(mean = 3, cov = 10%)
         var Q ~ lognormal(mean = 1, cov = 40%)
         limit g = ln(R/Q)
         show b = [beta(g, method = cornell), beta(g, method = hasofer_lind), beta(g, method = form)]",
    );
    let (r, q) = (log_sd(0.1), log_sd(0.4));
    let exact = (3f64.ln() + 0.5 * (q * q - r * r)) / r.hypot(q);
    checked.gives_all("b", &[3f64.ln() / f64::hypot(0.1, 0.4), 4.0, exact], 1e-7);
    assert_eq!(checked.at("/results/g/standing"), "exact");
}

#[test]
fn second_order_formulas_on_a_parabola() {
    let checked = check(&format!(
        "{XY}limit g = 3 - X + 0.1*Y^2
         show p = [pf(g, method = breitung), pf(g, method = sorm), pf(g, method = tvedt), pf(g, method = quadrature)]"
    ));
    let hazard = f64::exp(-4.5) / std::f64::consts::TAU.sqrt() / phi(-3.0);
    let exact = over_normal(|y| phi(-3.0 - 0.1 * y * y));
    checked.gives("p/0", phi(-3.0) / 1.6f64.sqrt(), 1e-6).gives("p/1", phi(-3.0) / (1.0 + 0.2 * hazard).sqrt(), 1e-6);
    checked.gives("p/2", exact, 2e-3).gives("p/3", exact, 1e-3);
    let curved = check(&format!("{XY}limit g = 3 - X - 0.16*Y^2\nshow p = pf(g, method = hohenbichler)")).exits(3);
    assert!(curved.says("formula-breaks-down", "curvature").at("p").is_null());
}

#[test]
fn convolution_keeps_its_precision_in_the_far_tail() {
    let model = "var X[20] ~ exponential(mean = 1)\nlimit g = sum(X) - 1.7\nshow p = pf(g, method = convolution)";
    assert!(gamma_lr(20.0, 1.7) < 1e-14);
    check(model).gives("p", gamma_lr(20.0, 1.7), 1e-3);
    check(&format!("{XY}limit g = 60 - X^2 - Y^2\nshow p = pf(g, method = convolution)")).gives(
        "p",
        f64::exp(-30.0),
        1e-3,
    );
}

#[test]
fn the_pearson_curve_is_exact_for_a_sum_of_gammas() {
    let model = "var X[3] ~ gamma(shape = 2, scale = 1)\nlimit g = sum(X) - 1\nshow p = pf(g, method = pearson)";
    check(model).gives("p", gamma_lr(6.0, 1.0), 1e-5).says("pearson-tail", "convolution");
}

#[test]
fn quadrature_takes_kinks_bounds_and_separate_regions() {
    let cube = "var U[3] ~ uniform(lower = 0, upper = 1)\n";
    for (variables, margin, pf) in [
        (XY, "3 - max(abs(X), abs(Y))", 1.0 - (1.0 - 2.0 * phi(-3.0)).powi(2)),
        (XY, "max(3 - X, 2 - Y)", phi(-3.0) * phi(-2.0)),
        (cube, "sum(U) - 0.1", 0.001 / 6.0),
        ("var X[4] ~ normal(mean = 0, sd = 1)\n", "5 - sqrt(sum(x^2 for x in X))", 13.5 * f64::exp(-12.5)),
    ] {
        check_with(&format!("{variables}limit g = {margin}"), &["--method", "quadrature"]).gives(
            "/results/g/pf",
            pf,
            1e-3,
        );
    }
}

#[test]
fn a_certain_outcome_is_proved_and_has_no_design_point() {
    let model = "var X ~ uniform(lower = 1, upper = 2)\nlimit safe = X^2 - 0.5\nlimit lost = X - 3";
    check(model).exits(0).gives("/results/safe/pf", 0.0, 0.0).gives("/results/lost/pf", 1.0, 0.0);
    let by_form = check_with(model, &["--method", "form"]).exits(3);
    assert!(by_form.says("no-boundary", "cannot fail").at("/results/safe/beta").is_null());
}

#[test]
fn a_margin_with_nothing_random_is_certain_or_undefined() {
    for method in ["auto", "convolution", "quadrature", "monte_carlo", "importance", "subset", "directional", "line"] {
        let run = |margin: &str| {
            let model = format!("var X ~ normal(mean = 2, sd = 0)\nlimit g = {margin}\nsystem s = series(g, g)");
            check_with(&model, &["--method", method])
        };
        run("X - 2").exits(0).gives("/results/g/pf", 0.0, 0.0).gives("/results/s/pf", 0.0, 0.0);
        run("X - 3").exits(0).gives("/results/g/pf", 1.0, 0.0).gives("/results/s/pf", 1.0, 0.0);
        run("sqrt(X - 3)").exits(3).says("undefined-region", "100%");
    }
}

#[test]
fn a_slope_does_not_depend_on_the_size_of_its_param() {
    let checked = check(
        "param extra = 0 [GPa]
         param strain = 0
         param r = 1e-12
         param idle = 1
         var E ~ normal(mean = 210 [GPa] + extra, sd = 10 [GPa])
         var A ~ lognormal(log_mean = 1e9*strain + max(idle, 2), log_sd = 1)
         var X, Y ~ normal(mean = 0, sd = 1)
         correlate X, Y = r
         limit stiff = E - 180 [GPa]
         limit g = 1000 - A
         limit h = 5 - X - Y
         show s = [sensitivity(stiff, extra), sensitivity(g, strain), sensitivity(g, idle), sensitivity(h, r)]",
    );
    checked.gives_all("s", &[1e-10, -1e9, 0.0, -5.0 / 8f64.sqrt()], 1e-6);
}

#[test]
fn a_term_too_wide_for_a_lattice_is_still_integrated() {
    let model = "var X ~ normal(mean = 0, sd = 1e30)\nlimit g = 2/floor(X)";
    check_with(model, &["--method", "convolution"]).exits(0).gives("/results/g/pf", 0.5, 1e-3);
}
