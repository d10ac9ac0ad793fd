//! `observe`, `given` and `probability`. Expected values are closed forms, sums over fine grids that are made here, or
//! those of `tests/bench/references/evidence.py`.

use statrs::distribution::{Continuous, ContinuousCDF, Gamma, Gumbel};

use crate::harness::{Folder, beta_of, check, check_file, check_with, log_sd, phi, project};

/// A 95% interval of ±1% is passed by this once in 10,000 times.
const SAMPLED: f64 = 0.02;
const NORMALS: &str = "var X, Y ~ normal(mean = 0, sd = 1)\n";
const PROOF: &str = "resistance R ~ lognormal(mean = 150, cov = 15%)
load Q ~ gumbel(location = 65, scale = 8)
limit g = R - Q
";

/// Points of a standard normal variable between two ends, each with its posterior probability.
struct Posterior(Vec<(f64, f64)>);

impl Posterior {
    fn between([low, high]: [f64; 2], steps: u32, ln_likelihood: impl Fn(f64) -> f64) -> Self {
        let places = (0..steps).map(|step| low + (high - low) * (f64::from(step) + 0.5) / f64::from(steps));
        let heights: Vec<(f64, f64)> = places.map(|u| (u, ln_likelihood(u) - 0.5 * u * u)).collect();
        let top = heights.iter().map(|own| own.1).fold(f64::MIN, f64::max);
        let total: f64 = heights.iter().map(|own| (own.1 - top).exp()).sum();
        Self(heights.into_iter().map(|(u, height)| (u, (height - top).exp() / total)).collect())
    }

    fn of(ln_likelihood: impl Fn(f64) -> f64) -> Self {
        Self::between([-10.0, 10.0], 40_000, ln_likelihood)
    }

    fn above(level: f64) -> Self {
        Self::between([level, 12.0], 20_000, |_| 0.0)
    }

    fn mean(&self, f: impl Fn(f64) -> f64) -> f64 {
        self.0.iter().map(|&(u, weight)| weight * f(u)).sum()
    }

    fn sd(&self, f: impl Fn(f64) -> f64) -> f64 {
        let mean = self.mean(&f);
        self.mean(|u| (f(u) - mean).powi(2)).sqrt()
    }
}

fn miss(reading: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((reading - mean) / sd).powi(2)
}

fn lognormal(mean: f64, cov: f64, u: f64) -> f64 {
    mean * (log_sd(cov) * u - 0.5 * log_sd(cov).powi(2)).exp()
}

fn strength(u: f64) -> f64 {
    lognormal(150.0, 0.15, u)
}

fn score_of_strength(strength: f64) -> f64 {
    (strength / 150.0).ln() / log_sd(0.15) + 0.5 * log_sd(0.15)
}

fn load_above(level: f64) -> f64 {
    Gumbel::new(65.0, 8.0).unwrap().sf(level)
}

fn pf_after_proof(load: f64) -> f64 {
    Posterior::above(score_of_strength(load)).mean(|u| load_above(strength(u)))
}

#[test]
fn a_proof_load_cuts_the_tail_and_leaves_nominal_values_alone() {
    let shown = "observe proof = R > 130
show after = pf(g)
show before = pf(g, given = [])
show m = mean(R)
show low = quantile(R, 5%)
show declared = nominal(R)
show passes = probability(R > 130, given = [])
show passed = probability(R > 130)
show design = design_value(g, R)";
    let (checked, passes) = (check(&format!("{PROOF}{shown}")).exits(0), phi(-score_of_strength(130.0)));
    let before = Posterior::of(|_| 0.0).mean(|u| load_above(strength(u)));
    checked.gives("after", pf_after_proof(130.0), 0.01).gives("before", before, 0.01);
    checked.gives("m", Posterior::above(score_of_strength(130.0)).mean(strength), 1e-3);
    checked.gives("low", strength(beta_of(0.95 * passes)), 1e-3).gives("declared", 150.0, 1e-12);
    checked.gives("passes", passes, 1e-6).gives("passed", 1.0, 1e-9).gives("design", 130.0, 1e-4);
    checked.gives("/evidence/observations/proof/complement", 1.0 - passes, 1e-6);
    checked.gives("/evidence/results/g/0/pf", before, 0.03).gives(
        "/evidence/results/g/1/pf",
        checked.number("after"),
        0.0,
    );
    checked.gives("/evidence/variables/0/prior/mean", 150.0, 1e-9);
    checked.gives("/evidence/variables/0/posterior/mean", checked.number("m"), 5e-3);
}

#[test]
fn linear_normal_readings_are_exact_and_reach_what_is_correlated() {
    let model = "observe tests = [1.2, 0.4, 0.8] ~ normal(mean = X, sd = 0.5)
correlate X, Y = 0.6
limit g = 4 - Y
show m = mean(X)
show s = sd(X)
show b = beta(g, method = form)";
    let (mean, variance) = (2.4 * 4.0 / 13.0, 1.0f64 / 13.0);
    let checked = check(&format!("{NORMALS}{model}")).exits(0);
    checked.gives("m", mean, 1e-9).gives("s", variance.sqrt(), 1e-9);
    checked.gives("b", (4.0 - 0.6 * mean) / (0.64 + 0.36 * variance).sqrt(), 1e-6);
}

#[test]
fn evidence_reaches_a_variable_from_below_and_through_another_observation() {
    let below = "var m ~ normal(mean = 0, sd = 1)
var Tested, New ~ normal(mean = m, sd = 1)
observe test = 2 ~ normal(mean = Tested, sd = 1)
limit g = New + 4";
    check(below).exits(0).gives("/results/g/pf", phi(-(4.0 + 2.0 / 3.0) / (5.0f64 / 3.0).sqrt()), SAMPLED);
    let through = "observe a = 0 ~ normal(mean = X - Y, sd = 1)\nobserve b = 3 ~ normal(mean = Y, sd = 1)
show all = mean(X)\nshow one = mean(X + 1, given = [b])";
    check(&format!("{NORMALS}{through}")).exits(0).gives("all", 0.6, 1e-9).gives("one", 1.0, 1e-9);
}

#[test]
fn a_reading_far_sharper_than_the_prior() {
    let model = "resistance A ~ lognormal(mean = 10, cov = 20%)
resistance B ~ lognormal(mean = 5, cov = 10%)
load Q ~ normal(mean = 5, sd = 0.7)
limit g = A - Q
observe product = 45 ~ normal(mean = A*B, sd = 1e-6)";
    let a = |u| lognormal(10.0, 0.2, u);
    let posterior = Posterior::of(|u| miss((45.0 / a(u)).ln(), lognormal(5.0, 0.1, 0.0).ln(), log_sd(0.1)));
    check(model).exits(0).gives("/results/g/pf", posterior.mean(|u| phi((5.0 - a(u)) / 0.7)), SAMPLED);
}

#[test]
fn failure_and_scatter_under_the_smaller_of_two_peaks() {
    let model = "observe square = 6.25 ~ normal(mean = (X + 3)^2, sd = 0.01)\nlimit g = 6.5 + X - Y\nshow s = sd(X)";
    let posterior = Posterior::of(|u| miss(6.25, (u + 3.0).powi(2), 0.01));
    let checked = check(&format!("{NORMALS}{model}")).exits(0);
    checked.gives("/results/g/pf", posterior.mean(|u| phi(-6.5 - u)), SAMPLED).gives("s", posterior.sd(|u| u), SAMPLED);
}

#[test]
fn every_one_of_many_peaks_is_found() {
    let model = |count: usize| {
        format!(
            "var X[{count}] ~ normal(mean = 0.8, sd = 1)\nvar Y ~ normal(mean = 0, sd = 1)\nlimit g = 6 + sum(X) - Y
observe squares = [4 for i in 1..{count}] ~ normal(mean = [X[i]^2 for i in 1..{count}], sd = 0.001)"
        )
    };
    // Each is 2 or −2.
    let negative = 1.0 / (1.0 + 3.2f64.exp());
    let pf = (0..64u32)
        .map(|signs| signs.count_ones() as i32)
        .map(|count| negative.powi(count) * (1.0 - negative).powi(6 - count) * phi(f64::from(4 * count - 18)));
    check(&model(6)).exits(0).gives("/results/g/pf", pf.sum(), SAMPLED);
    check(&model(11)).exits(3).says("unverified", "too many separate explanations");
    let periodic = "observe phase = 0.3 ~ normal(mean = sin(4*X), sd = 0.03)\nlimit g = 4 - X - 0.3*Y";
    let pf = Posterior::of(|u| miss(0.3, (4.0 * u).sin(), 0.03)).mean(|u| phi((u - 4.0) / 0.3));
    check(&format!("{NORMALS}{periodic}")).exits(0).gives("/results/g/pf", pf, SAMPLED);
}

#[test]
fn evidence_of_one_in_ten_billion_is_answered_with_a_warning() {
    let checked = check(&format!("{NORMALS}observe seen = X > 6.4\nlimit g = 10.5 - X - Y")).exits(0);
    checked.gives("/results/g/pf", Posterior::above(6.4).mean(|u| phi(u - 10.5)), 0.01);
    checked.gives("/evidence/observations/seen/probability", phi(-6.4), 1e-6).says("unlikely-evidence", "`seen`");
}

#[test]
fn two_thousand_readings_of_a_skewed_family() {
    let law = |scale: f64| Gamma::new(6.0, 1.0 / scale).unwrap();
    let readings: Vec<f64> =
        (0..2000).map(|i| Gumbel::new(25.0, 9.0).unwrap().inverse_cdf((f64::from(i) + 0.5) / 2000.0)).collect();
    let model = format!(
        "var b ~ lognormal(mean = 5, cov = 20%)\nobserve tests = {readings:?} ~ gamma(shape = 6, scale = b)
show m = mean(b)\nshow s = sd(b)\nshow p = probability(b > 5.2)"
    );
    let b = |u| lognormal(5.0, 0.2, u);
    let ln_likelihood = |u| readings.iter().map(|&x| law(b(u)).ln_pdf(x)).sum();
    let (whole, edge) =
        (Posterior::between([-0.3, 0.6], 450, ln_likelihood), (1.04f64).ln() / log_sd(0.2) + 0.5 * log_sd(0.2));
    let beyond = whole.mean(|u| ((u - edge) / 0.002 + 0.5).clamp(0.0, 1.0));
    check(&model).exits(0).gives("m", whole.mean(b), 1e-4).gives("s", whole.sd(b), SAMPLED).gives("p", beyond, SAMPLED);
}

#[test]
fn fifty_variables_each_with_its_reading() {
    let model = "var R[50] ~ lognormal(mean = 10, cov = 10%)\nvar Y ~ normal(mean = 0, sd = 1)
observe gauges = [9.5 for i in 1..50] ~ normal(mean = R, sd = 0.3)\nlimit g = sum(R) - 455 - 6*Y";
    let r = |u| lognormal(10.0, 0.1, u);
    let one = Posterior::of(|u| miss(9.5, r(u), 0.3));
    // The sum's skew moves pf by about 0.2%.
    let pf = phi((455.0 - 50.0 * one.mean(r)) / (36.0 + 50.0 * one.sd(r).powi(2)).sqrt());
    check_with(model, &["--precision", "0.02"]).exits(0).gives("/results/g/pf", pf, 2.0 * SAMPLED);
}

/// The variable in a block's closed form against the same one, built at each point inside a wrapper that does nothing.
#[test]
fn a_conditional_variable_is_the_same_in_closed_form() {
    for law in [
        "normal(mean = m, cov = 10%)",
        "lognormal(mean = m, sd = 2)",
        "lognormal(median = m, log_sd = m/50)",
        "gumbel(mean = m, sd = 2)",
        "gumbel_min(location = m, scale = 1)",
        "weibull(scale = m, shape = 7)",
        "frechet(scale = m, shape = 7)",
        "exponential(rate = 1/m)",
        "uniform(mean = m, sd = 2)",
    ] {
        let pf = |law: &str| {
            let shown = "limit g = 12 - X\nshow p = pf(g, method = monte_carlo, samples = 2000)";
            check(&format!("var m ~ lognormal(mean = 11, cov = 10%)\nvar X ~ {law}\n{shown}")).exits(0).number("p")
        };
        assert_eq!(pf(law), pf(&format!("max_of(1, {law})")), "{law}");
    }
}

#[test]
fn a_system_takes_the_proof_of_one_part() {
    let model = "resistance B ~ lognormal(mean = 150, cov = 15%)\nlimit h = B - Q\nsystem both = parallel(g, h)
observe proof = R > 110\nshow p = pf(both)";
    let (below, step) = (|x: f64| phi(score_of_strength(x)), 0.01);
    let term =
        |x: f64| Gumbel::new(65.0, 8.0).unwrap().pdf(x) * below(x) * (below(x) - below(110.0)) / (1.0 - below(110.0));
    let pf: f64 = (0..20_000).map(|i| step * term(110.0 + step * f64::from(i))).sum();
    check(&format!("{PROOF}{model}")).exits(0).gives("p", pf, SAMPLED);
}

#[test]
fn a_frame_takes_its_proof_load() {
    let frame = "frame post {\n node A (0, 0) fixed\n node B (0, 2)\n beam column A B moment 2*R\n force B (Q, 0)\n}
observe proof = R > 120";
    check(&format!("{PROOF}{frame}")).exits(0).gives("/results/post/pf", pf_after_proof(120.0), SAMPLED);
}

#[test]
fn blocks_change_the_evidence() {
    let solved = check(&format!("{PROOF}observe proof = R > P\nsolve P in 60..200 where beta(g) = 4")).exits(0);
    assert!((beta_of(pf_after_proof(solved.number("P"))) - 4.0).abs() < 0.01);
    // The limit state does not name the param, so its result must not come from the parent case.
    let sweep =
        "param P = 100\nobserve proof = R > P\nsweep s {\n over P in [110, 130]\n show p = pf(g)\n}\nshow p = s.p";
    check(&format!("{PROOF}{sweep}")).exits(0).gives_all("p", &[pf_after_proof(110.0), pf_after_proof(130.0)], 0.01);
}

#[test]
fn what_cannot_take_evidence_refuses_by_name() {
    for (query, name) in [
        ("pf(g, method = form)", "form"),
        ("beta(g, method = cornell)", "cornell"),
        ("pf(g, method = convolution)", "convolution"),
        ("pf_upper(s)", "pf_upper"),
        ("system_beta(g, ratio = 2)", "system_beta"),
    ] {
        let model =
            format!("{PROOF}limit h = R - 60\nsystem s = series(g, h)\nobserve proof = R > 120\nshow a = {query}");
        check(&model)
            .exits(2)
            .says("method-not-applicable", &format!("`{name}` does not apply: it cannot take `proof`"));
        check(&model.replace(query, &query.replace(')', ", given = [])"))).exits(0);
    }
}

#[test]
fn mistakes_are_named() {
    for (line, status, code, words) in [
        ("observe a = R == 9", 2, "bad-observation", "measurement"),
        ("observe a = R", 2, "bad-observation", "a condition"),
        ("observe a = 1 > 0", 2, "bad-observation", "no random variable"),
        ("observe a = R ~ normal(mean = Q, sd = 1)", 2, "bad-observation", "cannot be random"),
        ("observe a = 140 ~ normal(mean = R, sd = 0)", 2, "bad-observation", "scatter"),
        ("observe a = [1, 2, 3] ~ normal(mean = [R, Q], sd = 1)", 2, "bad-observation", "3 readings"),
        ("observe a = 140 [kN] ~ normal(mean = R, sd = 1)", 2, "unit-mismatch", ""),
        ("show p = pf(g, given = [R])", 2, "wrong-kind", "not an observation"),
        ("observe a = R > quantile(R, 5%)", 2, "cycle", "given = []"),
        ("observe a = R < -1", 3, "impossible-evidence", "impossible"),
        ("observe a = R > 140\nobserve b = R < 130", 3, "impossible-evidence", "impossible"),
        ("observe a = -3 ~ lognormal(mean = R, cov = 10%)", 3, "impossible-evidence", "impossible"),
    ] {
        check(&format!("{PROOF}{line}")).exits(status).says(code, words);
    }
}

#[test]
fn a_models_own_names_win() {
    let model = "param observe = 2\nparam given = 3\nlet probability(x) = x*given\nshow a = probability(observe)";
    check(model).exits(0).gives("a", 6.0, 0.0);
}

#[test]
fn the_predictive_fit_gives_the_factors_of_en_1990() {
    for (count, factor) in [(3, 3.37), (5, 2.33), (10, 1.92), (30, 1.73)] {
        let model = format!(
            "let tests = [i^2 for i in 1..{count}]\nvar A ~ fit(normal, tests, method = predictive)
var B ~ fit(lognormal, [exp(x/100) for x in tests], method = predictive)
show k = [mean(tests) - quantile(A, 5%), mean(tests) - 100*ln(quantile(B, 5%))]/sd(tests)"
        );
        check(&model).exits(0).gives_all("k", &[factor; 2], 0.006 / factor);
    }
}

#[test]
fn the_page_draws_prior_and_posterior_together() {
    let folder = Folder::new().with("model.rel", format!("{PROOF}observe proof = R > 130"));
    assert_eq!(folder.run(&["check", "model.rel", "-o", "report.html"]).status, 0);
    let page = folder.read("report.html");
    assert!(
        ["R, before and after the evidence", "chance that it fails", "R &gt; 130"].iter().all(|own| page.contains(own))
    );
}

#[test]
fn the_shipped_models() {
    let model = |name: &str| check_file(&project(&format!("models/{name}.rel")), &[]).exits(0);
    let bridge = model("old_bridge");
    bridge.gives("P", 230.55e3, 5e-3).gives("on_paper", 2.7025, 3e-3).gives("with_cores", 3.2917, 3e-3);
    bridge.gives("test_breaks_it", 0.08986, 0.06).gives("characteristic", 29.541_452_95, 1e-6);
    let crack = model("fatigue_inspection");
    for (row, (found, beta)) in
        [(0.04012, 2.1387), (0.13038, 2.6611), (0.26940, 3.7175), (0.42151, 5.4439)].into_iter().enumerate()
    {
        crack.gives(&format!("/sweeps/when/rows/{row}/cells/1"), found, SAMPLED);
        crack.gives(&format!("/sweeps/when/rows/{row}/cells/2"), beta, 4e-3);
    }
    let wind = model("short_record");
    wind.gives("low", 33.452, 2e-3).gives("likely", 37.119, 2e-3).gives("high", 43.264, 2e-3);
    wind.gives("/results/mast/pf", 3.6624e-3, SAMPLED);
}

#[test]
fn three_of_hundreds_measured() {
    let model = "resistance R[200] ~ normal(mean = 0, sd = 1)\ncorrelate R = 0.5\nlimit g = min(R) + 4.5
observe gauges = [-0.9, -0.4, -1.2] ~ normal(mean = [R[1], R[2], R[3]], sd = 0.2)";
    // Given their common factor they are independent, and the three that were measured are far from failing.
    let half = 0.5f64.sqrt();
    let factor = Posterior::of(|u| [-0.9, -0.4, -1.2].map(|own| miss(own, half * u, 0.54f64.sqrt())).iter().sum());
    let pf = factor.mean(|u| 1.0 - phi(4.5 / half + u).powi(197));
    check(model).exits(0).gives("/results/g/pf", pf, 2e-3);
}

/// The solver's `y` is x[1]/x[2], for a stiffness x[2] whose logarithm has the sd 0.2.
fn with_solver(lines: &str) -> relc::Report {
    let text = format!(
        "var u, v ~ normal(mean = 0, sd = 1)\nlet k = exp(0.2*u)\n{lines}
solver test {{\n input x = [1, k]\n output y\n}}\nsolver use {{\n input x = [exp(0.15*v), k]\n output y\n}}"
    );
    let mut model = relc::Model::compile(&text).unwrap_or_else(|error| panic!("{error}"));
    for name in ["test", "use"] {
        let ratio = |x: &[f64]| x[0] / x[1];
        model.set_solver(name, move |inputs| Ok([("y".to_owned(), ratio(inputs.list("x").unwrap()))].into())).unwrap();
    }
    model.evaluate(&model.default_options())
}

#[test]
fn a_deflection_that_a_solver_computes_is_measured() {
    let near = |report: &relc::Report, name: &str, expected: f64, share: f64| {
        let found = report.value(name).unwrap_or_else(|| panic!("{report}"));
        assert!((found / expected - 1.0).abs() < share, "{name} is {found}, not {expected}\n{report}");
    };
    let shown = "limit g = 2.2 - use.y\nshow p = pf(g)\nshow m = mean(k)";
    let fails = |u: f64| phi(-(2.2f64.ln() + 0.2 * u) / 0.15);
    for (line, posterior) in [
        ("1.25 ~ normal(mean = test.y, sd = 0.05)", Posterior::of(|u| miss(1.25, (-0.2 * u).exp(), 0.05))),
        ("test.y < 1.2", Posterior::above(-5.0 * 1.2f64.ln())),
        ("-1 ~ normal(mean = u, sd = 0.5)", Posterior::of(|u| miss(-1.0, u, 0.5))),
    ] {
        let report = with_solver(&format!("observe seen = {line}\n{shown}"));
        near(&report, "p", posterior.mean(fails), 0.05);
        near(&report, "m", posterior.mean(|u| (0.2 * u).exp()), 5e-3);
    }
    let refused = with_solver(&format!("observe seen = 1.25 ~ gamma(mean = test.y, sd = 0.05)\n{shown}"));
    assert!(
        refused.value("p").is_none() && refused.to_string().contains("a `solver` cannot take readings"),
        "{refused}"
    );
}
