//! Features that lie between any fixed probes: windows, ripples, gaps, far tails and poles.

use std::f64::consts::{PI, TAU};

use crate::harness::{check, over_normal, phi};

const NORMALS: &str =
    "var X ~ normal(mean = 0, sd = 1)\nvar Y ~ normal(mean = 0, sd = 1)\nvar Z ~ normal(mean = 0, sd = 1)\n";

fn with_normals(rest: &str) -> String {
    format!("{NORMALS}{rest}")
}

fn between(low: f64, high: f64) -> f64 {
    phi(high) - phi(low)
}

#[test]
fn every_accurate_method_meets_a_narrow_window() {
    let window = between(0.698, 0.702);
    let truth = window * phi(-1.0) + (1.0 - window) * phi(-4.0);
    let methods = ["auto", "convolution", "quadrature", "line", "directional", "importance"];
    let shows: String = methods.iter().map(|name| format!("show by_{name} = pf(g, method = {name})\n")).collect();
    let checked = check(&with_normals(&format!("limit g = 4 - X - (if abs(Y - 0.7) < 0.002 then 3 else 0)\n{shows}")));
    for (name, tolerance) in methods.into_iter().zip([0.01, 0.001, 0.002, 0.025, 0.025, 0.025]) {
        checked.gives(&format!("by_{name}"), truth, tolerance);
    }
}

#[test]
fn a_window_that_does_not_come_apart_is_met() {
    let window = between(1.0, 1.0001);
    let checked = check(&with_normals("limit g = (if Y > 1 and Y < 1.0001 then 0.2 else 1)*(5 + 0.5*Z) - X"));
    let truth = window * phi(-1.0 / 1.01f64.sqrt()) + (1.0 - window) * phi(-5.0 / 1.25f64.sqrt());
    checked.gives("/results/g/pf", truth, 0.02);
}

#[test]
fn an_oblique_band_is_met() {
    let band = between(0.995 / 2f64.sqrt(), 1.005 / 2f64.sqrt());
    let checked = check(&with_normals("limit g = 4 - Z - 3*exp(-((X - Y - 1)/0.005)^400)"));
    checked.gives("/results/g/pf", band * phi(-1.0) + (1.0 - band) * phi(-4.0), 0.025);
}

#[test]
fn a_ripple_is_followed_through_all_its_periods() {
    let truth = (0..1000).map(|step| phi(-4.0 + (TAU * f64::from(step) / 1000.0).sin())).sum::<f64>() / 1000.0;
    let model =
        "var U ~ uniform(lower = 0, upper = 96)\nlimit g = 4 - X - sin(2*pi*U)\nlimit h = 1 - X/(4 - sin(2*pi*U))";
    check(&with_normals(model)).gives("/results/g/pf", truth, 0.001).gives("/results/h/pf", truth, 0.02);
}

#[test]
fn a_narrow_dip_keeps_its_depth() {
    let excess = |t: f64| (phi(-5.0 + 4.0 * (-t * t).exp()) - phi(-5.0)) * (-0.5 * (0.7 + 1e-4 * t).powi(2)).exp();
    let dip = (-800..=800).map(|step| excess(0.01 * f64::from(step))).sum::<f64>() * 1e-6 / TAU.sqrt();
    let checked = check(&with_normals("limit g = 5 - X - 4*exp(-((Y - 0.7)/1e-4)^2)"));
    checked.gives("/results/g/pf", phi(-5.0) + dip, 5e-4);
}

#[test]
fn moments_take_in_windows_and_far_tails() {
    let (window, rare) = (between(0.6999, 0.7001), phi(-5.0));
    let checked = check(&with_normals(
        "let loss = if abs(Y - 0.7) < 1e-4 then 1e6 else 0
         let cost = X + Z + (if X + Y > 5*sqrt(2) then 1e8 else 0)
         show m = mean(loss)\nshow s = sd(loss)\nshow c = mean(cost)\nshow d = sd(cost)
         show excess = mean(max(0, Y - 7))
         show fragile = mean(Phi(X + Y - 9))
         show tied = mean(max(X, loss))",
    ));
    checked.gives("m", 1e6 * window, 1e-6).gives("s", 1e6 * (window * (1.0 - window)).sqrt(), 1e-6);
    checked.gives("c", 1e8 * rare, 0.008).gives("d", 1e8 * rare.sqrt(), 0.005);
    checked.gives("excess", (-24.5f64).exp() / TAU.sqrt() - 7.0 * phi(-7.0), 1e-6);
    checked.gives("fragile", phi(-9.0 / 3f64.sqrt()), 0.008);
    checked.gives("tied", 1e6 * window + (1.0 - window) / TAU.sqrt(), 0.008);
}

#[test]
fn a_kink_keeps_its_digits() {
    let checked = check(&with_normals("show m = mean(max(X, Y))\nshow s = sd(max(X, Y))"));
    checked.gives("m", PI.sqrt().recip(), 3e-4).gives("s", (1.0 - 1.0 / PI).sqrt(), 3e-4);
}

#[test]
fn a_heavy_tail_has_the_moments_that_exist() {
    for shape in [2.05f64, 2.005] {
        let checked = check(&format!("var X ~ pareto(scale = 1, shape = {shape})\nshow s = sd(2*X)"));
        checked.gives("s", 2.0 * (shape / (shape - 2.0)).sqrt() / (shape - 1.0), 1e-5);
    }
    assert!(!check("var X ~ pareto(scale = 1, shape = 1.95)\nshow s = sd(2*X)").json["values"]["s"].is_number());
}

#[test]
fn a_moment_says_what_it_leaves_out() {
    let truth = over_normal(|u| (4.5 + u).max(0.0).sqrt());
    for quantity in ["sqrt(4.5 + X)", "sqrt(4.5 + (X + Y)/sqrt(2))"] {
        let checked = check(&with_normals(&format!("show m = mean({quantity})"))).exits(0);
        checked.gives("m", truth, 1e-4).says("undefined-points", "e-6");
    }
    assert!(!check(&with_normals("show m = mean(sqrt(20 + X))")).codes().contains(&"undefined-points"));
}

#[test]
fn a_quantile_is_right_decades_below_the_spread() {
    let checked = check(
        "var A ~ lognormal(median = 1, log_sd = 4)\nvar B ~ lognormal(median = 1, log_sd = 3)
         var T ~ weibull(scale = 10, shape = 0.25)
         show q = quantile(A*B, Phi(-5))\nshow t = quantile(2*T, 1e-6)",
    );
    checked.gives("q", (-25f64).exp(), 2e-3).gives("t", 2e-23, 5e-3);
}

#[test]
fn a_negligible_probability_at_zero_is_no_quantile() {
    let model = "var T ~ weibull(scale = 50, shape = 0.6)\nvar K ~ lognormal(median = 1, log_sd = 0.3)
        show q = quantile(K*T, 1e-5)";
    // So far down, P(K·T < q) is (q/50)^0.6 times the mean of K^−0.6.
    let truth = 50.0 * (1e-5 / (0.5 * (0.6f64 * 0.3).powi(2)).exp()).powf(1.0 / 0.6);
    for seed in ["1", "2", "3", "4", "5", "6"] {
        crate::harness::check_with(model, &["--seed", seed]).gives("q", truth, 5e-3);
    }
}
