//! Failure regions that no smooth search meets, and intervals where the regions are very many.
//!
//! Each margin is a positive factor times 5 − S − f, for a standard normal S that is spread over many variables. The
//! factor keeps it from being a sum, so it is sampled, and pf is the mean of Φ(f − 5).

use crate::harness::{Checked, check_with, over_normal, phi};

const NORMAL: &str = "normal(mean = 0, sd = 1)";

fn model(count: usize, declarations: &str, feature: &str) -> String {
    format!(
        "var X[{count}] ~ {NORMAL}\nvar Y ~ {NORMAL}\nvar Z ~ {NORMAL}\nvar W ~ {NORMAL}\n{declarations}\n\
         limit g = exp(W/10)*(5 - sum(X)/sqrt({count}) - ({feature}))"
    )
}

#[track_caller]
fn is_right(model: &str, options: &[&str], pf: f64) -> Checked {
    println!("{model}");
    let checked = check_with(model, &[&["--precision", "3%"], options].concat()).exits(0);
    checked.gives("/results/g/pf", pf, 0.06);
    checked
}

/// For a feature `f` of Y that is zero outside `from..to`, by the midpoint rule.
fn with_feature(from: f64, to: f64, f: impl Fn(f64) -> f64) -> f64 {
    let steps = 100_000;
    let step = (to - from) / f64::from(steps);
    let added = |y: f64| (phi(y + 0.5 * step) - phi(y - 0.5 * step)) * (phi(f(y) - 5.0) - phi(-5.0));
    phi(-5.0) + (0..steps).map(|index| added(from + (f64::from(index) + 0.5) * step)).sum::<f64>()
}

fn window() -> (&'static str, f64) {
    ("if abs(Y - 1.3) < 1e-4 then 3 else 0", with_feature(1.2999, 1.3001, |_| 3.0))
}

fn dip() -> f64 {
    with_feature(-2.01, -1.99, |y| 4.0 * (-((y + 2.0) / 1e-3).powi(2)).exp())
}

#[test]
fn a_feature_of_one_variable_is_found_among_400_as_among_4() {
    let features = [
        window(),
        ("if Y > 4.6 then 5 else 0", with_feature(4.6, 8.0, |_| 5.0)),
        ("if Y > 2 then 4*(Y - 3.8) else 0", with_feature(2.0, 8.0, |y| 4.0 * (y - 3.8))),
        ("300*max(0, Y - 4.7)", with_feature(4.7, 8.0, |y| 300.0 * (y - 4.7))),
        ("4*exp(-((Y + 2)/1e-3)^2)", dip()),
        // Most of its harm is done outside its half depth.
        ("200/(1 + ((Y + 2)/1e-5)^2)", with_feature(-2.01, -1.99, |y| 200.0 / (1.0 + ((y + 2.0) / 1e-5).powi(2)))),
        ("sin(40*Y)", with_feature(-8.0, 8.0, |y| (40.0 * y).sin())),
        ("3*sin(5*Y)^2000", with_feature(-8.0, 8.0, |y| 3.0 * (5.0 * y).sin().powi(2000))),
    ];
    for (feature, pf) in features {
        for count in [4, 400] {
            is_right(&model(count, "", feature), &[], pf);
        }
    }
}

#[test]
fn a_branch_in_a_distribution_and_a_gap_in_a_histogram_are_found() {
    let branching = "var V ~ normal(mean = if abs(Y - 1.3) < 1e-4 then 4 else 0, sd = 0.75)";
    let gapped = "var H ~ histogram(edges = [0, 0.001, 4, 4.001], counts = [1, 0, 2e-6])";
    for count in [4, 400] {
        // S + V has an sd of 1.25.
        let pf = phi(-5.0) + (phi(1.3001) - phi(1.2999)) * phi(-1.8);
        is_right(&model(count, branching, "V - 1.25"), &[], pf);
        is_right(&model(count, gapped, "H"), &[], phi(-4.9995) + 2e-6 * phi(-0.9995));
    }
}

#[test]
fn a_feature_of_several_variables_is_found() {
    is_right(&model(50, "", "4*exp(-(((Y - Z)/sqrt(2) + 2)/1e-3)^2)"), &[], dip());
    let both = "(if Y > 3 then 2 else 0)*(if abs(Z - 1) < 0.01 then 2 else 0)";
    is_right(&model(50, "", both), &[], phi(-5.0) + phi(-3.0) * (phi(1.01) - phi(0.99)) * phi(-1.0));
    let (feature, pf) = window();
    is_right(&model(50, "correlate Y, W = 0.6", feature), &[], pf);
}

#[test]
fn gross_errors_that_do_harm_only_in_pairs_are_found() {
    let (count, p) = (60, phi(-3.7));
    let (mut chance, mut pf) = ((1.0 - p).powi(count), 0.0);
    for errors in 0..10 {
        pf += chance * phi(2.0 * f64::from(errors) - 5.0);
        chance *= p / (1.0 - p) * f64::from(count - errors) / f64::from(errors + 1);
    }
    let errors = format!("sum(if E[i] > 3.7 then 2 else 0 for i in 1..{count})");
    is_right(&model(4, &format!("var E[{count}] ~ {NORMAL}"), &errors), &[], pf);
}

#[test]
fn the_named_samplers_find_a_window_too() {
    let (feature, pf) = window();
    for method in ["importance", "subset"] {
        is_right(&model(4, "", feature), &["--method", method], pf);
    }
}

#[test]
fn chains_that_are_led_astray_do_not_veto_two_mixtures() {
    // The margin rises on the way to failure, so its level sets lead the other way.
    let model =
        format!("var X[100] ~ {NORMAL}\nvar Y ~ {NORMAL}\nlet s = sum(X)/10\nlimit g = (4.5 - s)*exp(1.5*s + Y/10)");
    assert_eq!(is_right(&model, &[], phi(-4.5)).at("/results/g/cross_check/method"), "importance");
}

#[test]
fn intervals_hold_where_any_one_of_many_variables_can_cause_the_failure() {
    // The sum of the 20th powers is all but the largest of them: the others add under 0.1% to pf.
    let model =
        format!("var X[100] ~ {NORMAL}\nvar K ~ {NORMAL}\nlimit g = 1 - exp(2*K)*sum((X[i]/6)^20 for i in 1..100)");
    let pf = over_normal(|k| -(100.0 * (-2.0 * phi(-6.0 * (-0.1 * k).exp())).ln_1p()).exp_m1());
    let holds = |seed: &u32| {
        let checked = check_with(&model, &["--precision", "3%", "--seed", &seed.to_string()]);
        (checked.number("/results/g/interval/0")..=checked.number("/results/g/interval/1")).contains(&pf)
    };
    // Of 12 honest intervals, over 3 miss once in 400 times.
    assert!((1..=12).filter(holds).count() >= 9);
}
