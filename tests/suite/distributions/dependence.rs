//! Matrices of correlations and copulas, against closed forms.

use std::f64::consts::PI;

use crate::harness::{check, check_with, over_normal, phi};

const PAIR: &str = "var A ~ normal(mean = 0, sd = 1)\nvar B ~ lognormal(median = 1, log_sd = 1)\n";

#[test]
fn a_matrix_follows_the_order_of_its_line() {
    let model = "
        var A, B, C ~ normal(mean = 0, sd = 1)
        correlate C, A, B = [[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]]
        show sds = [sd(A + C), sd(A + B), sd(B + C)]
    ";
    check(model).gives_all("sds", &[3f64.sqrt(), 1.6f64.sqrt(), 2f64.sqrt()], 1e-6);
}

fn smooth(i: u32, j: u32) -> f64 {
    (-((f64::from(i) - f64::from(j)) / 20.0).powi(2)).exp()
}

#[test]
fn a_smooth_field_is_accepted_though_it_is_singular() {
    let model = "
        param length = 20
        resistance R[80] ~ normal(mean = 10, sd = 1)
        correlate R = [[exp(-((i - j)/length)^2) for j in 1..80] for i in 1..80]
        limit average = sum(R)/80 - 8
        limit step = 0.2 + R[41] - R[40]
    ";
    let sd = (0..80).flat_map(|i| (0..80).map(move |j| smooth(i, j))).sum::<f64>().sqrt() / 80.0;
    let step = (2.0 - 2.0 * smooth(0, 1)).sqrt();
    check(model).exits(0).gives("/results/average/pf", phi(-2.0 / sd), 1e-6).gives(
        "/results/step/pf",
        phi(-0.2 / step),
        1e-5,
    );
}

#[test]
fn a_smooth_skewed_field_is_moved_to_the_nearest_that_is_possible() {
    let model = "
        resistance R[80] ~ lognormal(median = 1, log_sd = 0.2)
        correlate R = [[exp(-((i - j)/20)^2) for j in 1..80] for i in 1..80]
        limit g = sum(ln(R[i]) for i in 1..80)/80 + 0.4
    ";
    let covariance = |rho: f64| (rho * 0.04f64.exp_m1()).ln_1p();
    let sd = (0..80).flat_map(|i| (0..80).map(move |j| covariance(smooth(i, j)))).sum::<f64>().sqrt() / 80.0;
    let checked = check(model).exits(0);
    checked.gives("/results/g/pf", phi(-0.4 / sd), 1e-3);
    assert_eq!(checked.codes(), [""; 0]);
}

#[test]
fn a_long_field_is_sampled_with_its_correlations() {
    // Neighbours across the panels of the factor, and the two ends.
    let model = "
        var X[200] ~ normal(mean = 0, sd = 1)
        correlate X = [[exp(-abs(i - j)/30) for j in 1..200] for i in 1..200]
        limit g = 4 - sum(X)/200 - 3*(X[97] - X[96]) - X[200] - X[1]
    ";
    let weight = |i: i32| 0.005 + 3.0 * (f64::from(i == 97) - f64::from(i == 96)) + f64::from(i == 1 || i == 200);
    let pairs = (1..=200).flat_map(|i| (1..=200).map(move |j| (i, j)));
    let variance: f64 =
        pairs.map(|(i, j): (i32, i32)| weight(i) * weight(j) * (-f64::from((i - j).abs()) / 30.0).exp()).sum();
    check(model).gives("/results/g/pf", phi(-4.0 / variance.sqrt()), 1e-7);
    check_with(model, &["--method", "importance"]).gives("/results/g/pf", phi(-4.0 / variance.sqrt()), 0.02);
}

#[test]
fn a_narrow_window_in_the_later_variable_of_a_copula_is_found() {
    let model = "
        var X[7] ~ normal(mean = 0, sd = 1)
        var A, B ~ normal(mean = 0, sd = 1)
        correlate A, B = copula(gumbel, tau = 0.7)
        limit g = 14 - sum(X) - (if abs(B - 3) < 0.001 then 12 else 0)
    ";
    let pf = (phi(3.001) - phi(2.999)) * phi(-2.0 / 7f64.sqrt()) + phi(-14.0 / 7f64.sqrt());
    check_with(model, &["--precision", "5%"]).gives("/results/g/pf", pf, 0.08);
}

#[test]
fn archimedean_copulas_have_their_joint_tails() {
    // Frank's θ for a τ of a half, by SciPy's quadrature of Debye's function.
    const THETA: f64 = 5.736_282_707;
    let frank = |theta: f64, u: f64, v: f64| {
        -((-theta * u).exp_m1() * (-theta * v).exp_m1() / (-theta).exp_m1()).ln_1p() / theta
    };
    type Copula<'a> = &'a dyn Fn(f64, f64) -> f64;
    let copulas: [(&str, Copula); 4] = [
        ("clayton, tau = 0.5", &|u, v| (u.powi(-2) + v.powi(-2) - 1.0).powf(-0.5)),
        ("gumbel, tau = 0.5", &|u, v| (-u.ln().hypot(v.ln())).exp()),
        ("frank, tau = 0.5", &|u, v| frank(THETA, u, v)),
        ("frank, tau = -0.5", &|u, v| frank(-THETA, u, v)),
    ];
    for (written, copula) in copulas {
        let limits =
            "limit low = max(A + 4, ln(B) + 3.5)\nlimit a = 3 - A\nlimit b = 2.5 - ln(B)\nsystem high = parallel(a, b)";
        let (u, v) = (phi(3.0), phi(2.5));
        check(&format!("{PAIR}correlate B, A = copula({written})\n{limits}"))
            .gives("/results/low/pf", copula(phi(-4.0), phi(-3.5)), 0.01)
            .gives("/results/high/pf", 1.0 - u - v + copula(u, v), 0.01)
            .gives("/results/b/pf", phi(-2.5), 1e-3);
    }
}

#[test]
fn elliptical_copulas_keep_an_ellipse() {
    // With Student's marginals too, the sum is Student's, whose cdf is algebraic for two degrees of freedom.
    let model = "
        var A, B ~ student_t(location = 0, scale = 1, dof = 2)
        var C, D ~ normal(mean = 0, sd = 1)
        correlate A, B = copula(student_t, tau = -0.3, dof = 2)
        correlate C, D = copula(normal, tau = -0.3)
        limit heavy = 60 - A - B
        limit light = 4 - C - D
    ";
    let scale = (2.0 - 2.0 * (0.15 * PI).sin()).sqrt();
    let t = 60.0 / scale;
    check(model).gives("/results/heavy/pf", 0.5 - 0.5 * t / (2.0 + t * t).sqrt(), 2e-3).gives(
        "/results/light/pf",
        phi(-4.0 / scale),
        1e-7,
    );
}

#[test]
fn a_variable_has_no_importance_through_its_copula_alone() {
    let model = "
        var A, B ~ gumbel(mean = 10, sd = 2)
        correlate A, B = copula(gumbel, tau = 0.4)
        limit g = 20 - B
        show alphas = [1 + alpha(g, A), alpha(g, B)]
    ";
    check(model).gives_all("alphas", &[1.0, -1.0], 1e-5);
}

#[test]
fn flaws_may_be_correlated() {
    let model = "
        var A, B ~ bernoulli(p = 1e-3)
        var X ~ normal(mean = 0, sd = 1)
        correlate A, B = 0.4
        limit both = 1.5 - A - B
        limit loaded = 7 - 3*A - 3*B - X
    ";
    let both = 1e-6 + 0.4 * 1e-3 * (1.0 - 1e-3);
    let loaded = both * phi(-1.0) + 2.0 * (1e-3 - both) * phi(-4.0) + phi(-7.0);
    check(model).gives("/results/both/pf", both, 0.015).gives("/results/loaded/pf", loaded, 0.015);
}

#[test]
fn evidence_passes_through_a_copula() {
    let model = format!(
        "{PAIR}correlate A, B = copula(clayton, tau = 0.5)\nobserve seen = -2 ~ normal(mean = A, sd = 0.5)\nlimit g = ln(B) + 2.5"
    );
    let below = |a: f64| (1.0 + phi(a).powi(2) * (phi(-2.5).powi(-2) - 1.0)).powf(-1.5);
    check(&model).gives("/results/g/pf", over_normal(|u| below(-1.6 + 0.2f64.sqrt() * u)), 0.015);
}

#[test]
fn bad_dependence_is_named() {
    let variables = "var A, B, C ~ normal(mean = 0, sd = 1)\nvar N ~ poisson(mean = 1)\nlimit g = 9 - A - B - C - N";
    for (line, code, words) in [
        ("A, B = [[1, 0.5], [0.4, 1]]", "bad-correlation", "not symmetric"),
        ("A, B = [[2, 0.5], [0.5, 1]]", "bad-correlation", "with itself"),
        ("A, B = [[1, 1.5], [1.5, 1]]", "bad-correlation", "from -1 to 1"),
        ("A, B, C = [[1, 0.5], [0.5, 1]]", "bad-correlation", "2 rows, for 3 variables"),
        ("A, B = [1, 0.5]", "bad-correlation", "1 column"),
        ("A, B = [[1, N], [N, 1]]", "not-deterministic", "cannot be random"),
        ("A, B, C = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]", "bad-correlation", "contradict"),
        ("A, B = copula(claton, tau = 0.5)", "bad-argument", "no copula"),
        ("A, B = copula(clayton, tau = -0.5)", "bad-correlation", "no negative"),
        ("A, B = copula(frank, tau = 1)", "bad-correlation", "strictly between"),
        ("A, B = copula(student_t, tau = 0.5)", "bad-argument", "`dof"),
        ("A, B, C = copula(gumbel, tau = 0.5)", "bad-correlation", "two variables"),
        ("A, B = copula(gumbel, tau = 0.5)\ncorrelate B, C = 0.2", "bad-correlation", "no other"),
        ("A, N = copula(gumbel, tau = 0.5)", "bad-correlation", "probability of their own"),
        ("A, N = spearman(0.5)", "bad-correlation", "ranks tie"),
    ] {
        check(&format!("{variables}\ncorrelate {line}")).exits(2).says(code, words);
    }
}
