//! Systems whose modes share one load, so that one integral gives the truth.

use crate::harness::{check, check_with, over_normal, phi};

/// Modes with this β and a correlation of 0.36.
fn modes(count: usize, beta: f64, system: &str) -> String {
    let limits: String = (1..=count).map(|i| format!("limit m{i} = {beta} + 0.8*R[{i}] - 0.6*Q\n")).collect();
    let names: Vec<String> = (1..=count).map(|i| format!("m{i}")).collect();
    format!(
        "var R[{count}], Q ~ normal(mean = 0, sd = 1)\n{limits}system s = {}\n",
        system.replace("ALL", &names.join(", "))
    )
}

/// `given` turns one mode's pf under a known load into the system's.
fn truth(beta: f64, given: impl Fn(f64) -> f64) -> f64 {
    over_normal(|load| given(phi((0.6 * load - beta) / 0.8)))
}

fn any_of(count: f64) -> impl Fn(f64) -> f64 {
    move |p| -f64::exp_m1(count * f64::ln_1p(-p))
}

#[test]
fn form_gives_the_multinormal_probability() {
    for (count, beta, system, pf, tolerance) in [
        (5, 7.0, "series(ALL)", truth(7.0, any_of(5.0)), 1e-3),
        (200, 4.0, "series(ALL)", truth(4.0, any_of(200.0)), 1e-3),
        (3, 4.0, "parallel(ALL)", truth(4.0, |p| p.powi(3)), 1e-3),
        (30, 2.0, "parallel(ALL)", truth(2.0, |p| p.powi(30)), 1e-2),
        (4, 3.0, "at_least(3, ALL)", truth(3.0, |p| 4.0 * p.powi(3) - 3.0 * p.powi(4)), 1e-3),
        (3, 3.0, "series(parallel(m1, m2), parallel(m1, m3, m3))", truth(3.0, |p| p * p * (2.0 - p)), 1e-3),
    ] {
        check_with(&modes(count, beta, system), &["--method", "form"]).exits(0).gives("/results/s/pf", pf, tolerance);
    }
}

#[test]
fn more_modes_than_variables() {
    let checked = check(
        "var X, Y ~ normal(mean = 0, sd = 1)
         limit a = 4 - X
         limit b = 4 + X
         limit c = 4 - Y
         limit d = 4 + Y
         limit e = 5 - X
         system s = series(a, b, c, d, e)
         show rho = mode_correlation(a, b)
         show upper = pf_upper(s, method = simple)",
    );
    checked.gives("/results/s/pf", any_of(2.0)(2.0 * phi(-4.0)), 1e-3).gives("rho", -1.0, 1e-12);
    checked.gives("upper", 4.0 * phi(-4.0) + phi(-5.0), 1e-9);
}

#[test]
fn bounds_and_the_product_rule() {
    let queries =
        "show simple = [pf_lower(s, method = simple), pf_upper(s, method = simple), pf(s, method = independent)]
        show ditlevsen = [pf_lower(s), pf_upper(s)]";
    let checked = check(&(modes(3, 3.0, "series(ALL)") + queries));
    let (one, both) = (phi(-3.0), truth(3.0, |p| p * p));
    checked.gives_all("simple", &[one, any_of(3.0)(one), any_of(3.0)(one)], 1e-9);
    checked.gives_all("ditlevsen", &[3.0 * one - 3.0 * both, 3.0 * one - 2.0 * both], 1e-8);
    let parallel = check(&(modes(3, 3.0, "parallel(ALL)") + "show b = [pf_lower(s), pf_upper(s)]"));
    assert!((parallel.number("b/0")..parallel.number("b/1")).contains(&truth(3.0, |p| p.powi(3))));
}

#[test]
fn modes_are_ranked_by_their_share() {
    let checked =
        check("var X, Y ~ normal(mean = 0, sd = 1)\nlimit a = 3 - X\nlimit b = 2 - Y\nsystem s = series(a, b)");
    assert_eq!(checked.at("/results/s/modes/0/name"), "b");
    checked.gives("/results/s/modes/0/share", phi(-2.0) / (1.0 - phi(2.0) * phi(3.0)), 1e-3);
}
