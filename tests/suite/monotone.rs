//! The short cuts for margins that fail one way only, and for cases that are alike, on models that could fool them.

use crate::harness::{check, check_file, check_with, over_normal, phi, project};

/// A 95% interval of ±1% is passed by this once in 10,000 times.
const SAMPLED: f64 = 0.02;

#[test]
fn lines_answer_a_smooth_member_and_a_long_sum() {
    for file in ["tests/problems/hard/bent.rel", "tests/problems/hard/long_sum.rel"] {
        assert_eq!(check_file(&project(file), &[]).at("/results/g/method"), "line", "{file}");
    }
}

#[test]
fn a_second_region_with_no_slope_at_the_first_is_counted() {
    for (half, across) in [(2, 1), (4, 2), (4, 4), (30, 1), (30, 5)] {
        for wall in [3.6, 4.2, 4.6] {
            let model = format!(
                "var x[{half}], y[{across}] ~ normal(mean = 0, sd = 1)
                 limit g = 1 - exp(sum(x)/sqrt({half}) - 3.8) - exp(8*(sum(y)/sqrt({across}) - {wall}))"
            );
            let given = |t: f64| if t < wall { phi(-3.8 - (-(8.0 * (t - wall)).exp_m1()).ln()) } else { 1.0 };
            println!("{model}");
            check(&model).exits(0).gives("/results/g/pf", over_normal(given), SAMPLED);
        }
    }
}

#[test]
fn modes_of_unlike_scale_keep_their_roots() {
    let model = "var x[4], y[4] ~ normal(mean = 0, sd = 1)
        var Q ~ normal(mean = 0, sd = 1)
        limit a = 1e7*(exp(4) - exp(0.3*sum(x) + 0.8*Q))
        limit b = 1e-3*(exp(3.9) - exp(0.3*sum(y) + 0.8*Q))
        system g = series(a, b)";
    let pf = over_normal(|q| 1.0 - phi((4.0 - 0.8 * q) / 0.6) * phi((3.9 - 0.8 * q) / 0.6));
    check(model).exits(0).gives("/results/g/pf", pf, SAMPLED);
}

#[test]
fn correlated_variables_are_followed_their_adverse_way() {
    for rho in [-0.4, 0.5, 0.9] {
        // ln R − ln S is normal, with this sd.
        let sd = (0.1f64.powi(2) + 0.2f64.powi(2) - 2.0 * rho * 0.1 * 0.2).sqrt();
        let model = format!(
            "var a, b ~ normal(mean = 0, sd = 1)\ncorrelate a, b = {rho}
             var K ~ lognormal(median = 1, log_sd = 0.05)
             load G ~ uniform(lower = 0, upper = 0.5)
             limit g = 2.6*K*exp(0.1*a) - exp(0.2*b)*(1 + G)"
        );
        let pf = over_normal(|u| phi(((1.0 + 0.5 * phi(u)) / 2.6).ln() / sd.hypot(0.05)));
        check(&model).exits(0).gives("/results/g/pf", pf, SAMPLED);
    }
}

#[test]
fn a_fine_sweep_sees_a_mode_that_comes_and_goes() {
    let model = "param p = 1
        var X, Y ~ normal(mean = 0, sd = 1)
        limit g = 1 - exp(9*(X - 3)) - exp(9*(Y - 6 + 4*exp(-(p - 500)^2)))
        sweep s { over p in 1..1000\n show b = beta(g) }
        show x = [s.b[490], s.b[500], s.b[510]]";
    check_with(model, &["--method", "form"]).exits(0).gives_all("x", &[3.0, 2.0, 3.0], 1e-6);
}

#[test]
fn a_floor_under_a_sweep_holds_for_the_true_probabilities() {
    // The boundary bends, so FORM is off, and by a different amount in each row.
    let model = "param a = 30\nparam b = 30\nparam k = 0
        var X, Y ~ normal(mean = 0, sd = 1)
        limit g = k*a + (1 - k)*b - X - (0.05 + 0.05*k)*Y^2
        sweep s { over k in [0, 1]\n show β = beta(g) }
        optimize o { vary a in 1..40\n vary b in 1..40\n require min(s.β) >= 3.5\n minimize a + b }";
    let checked = check(&format!("{model}\nshow a_found = o.a\nshow b_found = o.b")).exits(0);
    assert_eq!(checked.at("/optimizations/o/ending"), "converged");
    for (name, bend) in [("a_found", 0.1), ("b_found", 0.05)] {
        let pf = over_normal(|y| phi(bend * y * y - checked.number(name)));
        assert!((pf / phi(-3.5) - 1.0).abs() < 1e-3, "{name}: {pf}");
    }
}
