//! `require` and `step` in a calibration, against every point of the grid in closed form.

use crate::harness::{beta_of, check, over_normal, phi};

const SHARES: [f64; 4] = [0.1, 0.3, 0.6, 0.9];

fn model(lines: &str) -> String {
    format!(
        "param chi = 0.5\nparam G = 1.35\nparam Q = 1.5\nparam M = 1.1
         resistance R ~ normal(mean = M*(G*(1 - chi) + Q*chi), cov = 8%)
         load S ~ normal(mean = 1, sd = sqrt((0.1*(1 - chi))^2 + (0.35*chi)^2))
         limit g = R - S
         calibrate c {{\n over chi in {SHARES:?}\n target beta(g) = 3.8\n{lines}\n}}"
    )
}

fn betas([g, q, m]: [f64; 3]) -> [f64; 4] {
    SHARES.map(|chi| {
        let strength = m * (g * (1.0 - chi) + q * chi);
        (strength - 1.0) / (0.08 * strength).hypot((0.1 * (1.0 - chi)).hypot(0.35 * chi))
    })
}

fn steps(low: f64, high: f64, step: f64) -> Vec<f64> {
    (0..=((high - low) / step).round() as usize).map(|place| low + place as f64 * step).collect()
}

/// The least rms among the combinations that keep every β above `floor`.
fn least_rms([gs, qs, ms]: [Vec<f64>; 3], floor: f64) -> f64 {
    let points =
        gs.iter().flat_map(|&g| qs.iter().flat_map(|&q| ms.iter().map(move |&m| [g, q, m])).collect::<Vec<_>>());
    let allowed = points.map(betas).filter(|betas| betas.iter().all(|&beta| beta >= floor));
    allowed
        .map(|betas| (betas.iter().map(|beta| (beta - 3.8).powi(2)).sum::<f64>() / 4.0).sqrt())
        .fold(f64::INFINITY, f64::min)
}

#[test]
fn steps_give_the_best_point_of_the_grid() {
    for floor in [0.0, 3.75, 4.0] {
        let require = format!("require beta(g) >= {floor}");
        let small = least_rms([steps(1.0, 2.0, 0.1), steps(1.0, 3.0, 0.1), vec![1.1]], floor);
        let checked = check(&model(&format!("vary G in 1..2 step 0.1\nvary Q in 1..3 step 0.1\n{require}")));
        checked.exits(0).gives("/calibrations/c/after/rms", small, 1e-9);
        // With the third factor only products count, so the best point may lie anywhere along a valley.
        let large = least_rms([steps(1.0, 2.0, 0.05), steps(1.0, 3.0, 0.05), steps(1.0, 1.5, 0.05)], floor);
        let lines =
            format!("vary G in 1..2 step 0.05\nvary Q in 1..3 step 0.05\nvary M in 1..1.5 step 0.05\n{require}");
        check(&model(&lines)).exits(0).gives("/calibrations/c/after/rms", large, 1e-4 / large);
    }
}

#[test]
fn free_factors_end_on_the_floor() {
    for (step, gs) in [("", steps(1.3, 1.7, 0.0005)), ("step 0.1", steps(1.0, 2.0, 0.1))] {
        let checked =
            check(&model(&format!("vary G in 1..2 {step}\nvary Q in 1..3\nrequire beta(g) >= 3.79"))).exits(0);
        let (found, least) =
            (checked.number("/calibrations/c/after/rms"), least_rms([gs, steps(2.0, 3.0, 0.0005), vec![1.1]], 3.79));
        assert!(found <= least + 1e-9 && found > least - 2e-3, "{found} against {least}");
        assert!(checked.number("/calibrations/c/after/min_beta") >= 3.79 - 1e-8);
        assert_eq!(checked.at("/calibrations/c/requirements/0/verdict/binds"), true);
    }
}

#[test]
fn the_floor_holds_for_the_true_probability_and_not_for_forms() {
    let beta = |factor: f64| beta_of(over_normal(|a| over_normal(|b| phi(0.15 * (a * a + b * b) - factor))));
    let factor = steps(3.0, 6.0, 0.25).into_iter().find(|&factor| beta(factor) >= 3.3).unwrap();
    let model = "param k = 3\nvar A, B, C ~ normal(mean = 0, sd = 1)\nlimit g = k - C - 0.15*(A^2 + B^2)
        calibrate c {\n vary k in 3..6 step 0.25\n require beta(g) >= 3.3\n target beta(g) = 3\n}\nshow k_best = c.k";
    assert!(factor > 3.5);
    check(model).exits(0).gives("k_best", factor, 1e-12);
}

#[test]
fn a_floor_that_is_not_met_is_never_passed_in_silence() {
    for varies in
        ["vary G in 1..1.2 step 0.1", "vary G in 1..1.2", "vary G in 1..1.2 step 0.001\nvary Q in 1..1.5 step 0.001"]
    {
        check(&model(&format!("{varies}\nrequire beta(g) >= 3.5")))
            .exits(3)
            .says("infeasible", "the nearest are G = 1.2");
    }
    let assessed = check(&model("require beta(g) >= 3")).exits(1);
    assessed.gives("/calibrations/c/requirements/0/verdict/sides/0/value", betas([1.35, 1.5, 1.1])[3], 1e-9);
    assert_eq!(assessed.at("/calibrations/c/requirements/0/case"), "chi = 0.9");
    let rounded = check(&model("vary Q in 1..3\nrequire Q >= 2.91")).exits(0);
    assert_eq!(
        rounded
            .gives("/calibrations/c/factors/0/rounded", 2.9, 1e-12)
            .at("/calibrations/c/requirements/0/holds_rounded"),
        false
    );
    check(&model("vary G in [1, 2]")).exits(2).says("bad-block", "`step 0.05`");
    check(&model("vary G in 1..2\nvary Q in G..3 step 0.1")).exits(2).says("bad-block", "tie the two");
}
