//! Fits, against SciPy and against the equations that their maxima solve.

use crate::harness::{Checked, Folder, check, check_with};

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The root of a rising function.
fn root(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..100 {
        let middle = 0.5 * (low + high);
        *(if f(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}

/// The median of the likeliest Gumbel law, whose location follows from its scale.
fn gumbel_median(data: &[f64]) -> f64 {
    let least = data.iter().copied().fold(f64::INFINITY, f64::min);
    let weighted = |scale: f64, power: i32| mean(data.iter().map(|x| x.powi(power) * ((least - x) / scale).exp()));
    let scale = root(|s| s - mean(data.iter().copied()) + weighted(s, 1) / weighted(s, 0), 1e-6, 1e6);
    least - scale * (weighted(scale, 0) * std::f64::consts::LN_2).ln()
}

#[test]
fn an_outlier_does_not_bend_a_fit() {
    for outlier in [0.5, 9000.0] {
        let data: Vec<f64> =
            (1..=2000).map(|i| if i == 1 { outlier } else { 300.0 + 5.0 * f64::from(i).cos() }).collect();
        let mapped = |f: fn(f64) -> f64| data.iter().map(|&x| f(x)).collect::<Vec<_>>();
        let sd = |values: &[f64]| {
            let centre = mean(values.iter().copied());
            mean(values.iter().map(|x| (x - centre).powi(2))).sqrt()
        };
        let median = "quantile(X, 0.5)";
        for (family, query, expected) in [
            ("normal", "sd(X)", sd(&data)),
            ("lognormal", "sqrt(ln(1 + cov(X)^2))", sd(&mapped(f64::ln))),
            ("gumbel", median, gumbel_median(&data)),
            ("gumbel_min", median, -gumbel_median(&mapped(|x| -x))),
            ("frechet", median, gumbel_median(&mapped(f64::ln)).exp()),
            ("weibull", median, (-gumbel_median(&mapped(|x| -x.ln()))).exp()),
        ] {
            let model = format!(
                "let x = [if i == 1 then {outlier} else 300 + 5*cos(i) for i in 1..2000]
                var X ~ fit({family}, x, method = mle)
                show y = {query}"
            );
            check(&model).gives("y", expected, 1e-6);
        }
    }
}

#[test]
fn an_exponential_takes_a_value_of_zero() {
    check("var X ~ fit(exponential, [0, 1, 5], method = mle)\nshow m = mean(X)").gives("m", 2.0, 1e-12);
}

/// The expected quantiles at 1% and 99% below are SciPy's, from `tests/bench/references/fits.py`.
fn fitted(arguments: &str) -> Checked {
    check(&format!(
        "let x = [31.2, 35.8, 28.4, 41.7, 33.3, 30.1, 37.9, 29.5, 46.2, 32.6, 34.4, 27.8, 39.1, 31.9, 36.5]
        let stopped = [40, 20, 30.1, 33, 40, 50]
        var X ~ fit({arguments})
        show q = [quantile(X, 1%), quantile(X, 99%)]"
    ))
}

#[test]
fn l_moments_and_survivors_agree_with_scipy() {
    for (start, by_l_moments, with_survivors) in [
        ("normal, x", [22.1233928, 46.7299405], [21.0530523, 52.6283594]),
        ("lognormal, x", [23.7813833, 48.6702077], [23.7041259, 55.7031162]),
        ("lognormal, x, shift = 15", [24.8931545, 50.3892009], [25.0363906, 58.9534822]),
        ("gumbel, x", [25.367819, 51.7442982], [25.459533, 58.7820494]),
        ("gumbel_min, x", [17.1090351, 43.4855143], [7.99224555, 51.175891]),
        ("frechet, x", [26.4141975, 55.0733192], [26.2975796, 68.7908857]),
        ("weibull, x", [20.0736827, 44.7382394], [17.385307, 52.4041813]),
        ("gev, x", [25.670521, 52.6166247], [27.2081078, 109.822448]),
        ("gamma, x", [23.2988132, 47.9530788], [23.0273062, 54.4375108]),
        ("beta, x, lower = 10, upper = 60", [22.6117499, 46.3940511], [21.623047, 51.4072191]),
        ("exponential, x, threshold = 25", [25.0947412, 68.4114043], [25.1403697, 89.3188766]),
        ("rayleigh, x", [3.89439789, 83.3629118], [4.19374914, 89.7707809]),
        ("gpd, x, threshold = 25", [25.2033848, 42.4738839], [25.1897473, 55.1930248]),
        ("pareto, x", [28.9814428, 60.3195911], [27.8862107, 114.86951]),
        ("uniform, x", [25.6542667, 43.1990667], [28.0396981, 51.5301117]),
    ] {
        fitted(&format!("{start}, method = lmoments")).gives_all("q", &by_l_moments, 1e-7);
        fitted(&format!("{start}, survivors = stopped")).gives_all("q", &with_survivors, 1e-6);
    }
    fitted("triangular, [3, 5, 6, 7, 8, 9, 11, 13], method = lmoments").gives_all("q", &[1.358573, 15.61449], 1e-4);
}

#[test]
fn only_the_values_above_a_threshold_count() {
    let peaks = fitted("gpd, x, threshold = 29.5, method = mle");
    peaks.gives_all("q", &[29.5993503, 46.7597465], 1e-6).gives("/variables/0/fit/count", 12.0, 0.0);
    let by_moments =
        "load H ~ fit(gpd, [1, 4, 5, 6, 10]*1 [m], threshold = 400 [cm])\nshow m = [mean(H), sd(H)] in [m]";
    check(by_moments).gives_all("m", &[7.0, 7f64.sqrt()], 1e-12);
    fitted("gpd, x = [5, 7], p = [0.5, 0.75], threshold = 4").gives_all("q", &[4.0 + 1.0 / 99.0, 103.0], 1e-6);
}

#[test]
fn a_gpd_has_its_closed_forms() {
    for shape in [-1.5, -1.0, -0.3, 0.0, 1e-12, 0.4] {
        let model = format!(
            "load H ~ gpd(location = 4, scale = 2, shape = {shape})
            var N ~ normal(mean = 0, sd = 1e-4)
            limit g = quantile(H, 0.999) - H + N
            show y = [quantile(H, 0.999), cdf(H, 3), cdf(H, quantile(H, 0.3)), mean(H), sd(H)]
            show p = pf(g, method = monte_carlo)"
        );
        let excess = if f64::abs(shape) < 1e-9 { 1000f64.ln() } else { (1000f64.powf(shape) - 1.0) / shape };
        let (mean, sd) = (2.0 / (1.0 - shape), 2.0 / (1.0 - shape) / (1.0 - 2.0 * shape).sqrt());
        let checked = check_with(&model, &["--precision", "3%"]);
        checked.gives_all("y", &[4.0 + 2.0 * excess, 0.0, 0.3, 4.0 + mean, sd], 1e-10);
        // The steepest has its last thousandth within the noise.
        if shape > -1.5 {
            checked.gives("p", 1e-3, 0.06);
        }
    }
}

/// Three early failures among a thousand. With one stopping time, the likeliest Weibull shape solves one equation.
#[test]
fn a_few_failures_among_many_survivors() {
    let (failures, stop) = ([0.6f64, 1.3, 1.7], 2f64);
    let sum = |shape: f64, power: i32| {
        let term = |x: f64| x.powf(shape) * x.ln().powi(power);
        failures.map(term).iter().sum::<f64>() + 997.0 * term(stop)
    };
    let shape = root(|k| sum(k, 1) / sum(k, 0) - 1.0 / k - mean(failures.into_iter().map(f64::ln)), 0.1, 50.0);
    let checked = check(
        "var N ~ fit(weibull, [0.6, 1.3, 1.7]*1e6, survivors = [2e6 for i in 1..997])
        show q = quantile(N, 1 - exp(-1))",
    );
    checked.gives("q", 1e6 * (sum(shape, 0) / 3.0).powf(1.0 / shape), 1e-5);
    checked.gives("/variables/0/fit/survivors", 997.0, 0.0);
    assert_eq!(checked.codes(), [""; 0]);
}

#[test]
fn survivors_do_not_hide_a_poor_fit() {
    let clusters = "[if i < 20 then 1 + i/100 else 9 + i/100 for i in 1..40]";
    fitted(&format!("weibull, {clusters}, survivors = [10 for i in 1..400]")).says("poor-fit", "Kolmogorov");
}

#[test]
fn a_likelihood_with_a_pole_is_refused_with_what_to_try() {
    let crowded = "[1, 6, 8, 9, 9.5, 9.8, 9.9, 10]";
    for (family, more, advice) in [("gev", "", "`gumbel`"), ("gpd", ", threshold = 0", "lower the `threshold`")] {
        let start = format!("{family}, {crowded}{more}");
        let refused = fitted(&format!("{start}, method = mle")).exits(2);
        refused.says("bad-parameter", "no maximum").says("bad-parameter", "lmoments").says("bad-parameter", advice);
        fitted(&format!("{start}, method = lmoments")).exits(0);
    }
}

#[test]
fn a_fit_that_cannot_be_made_says_why() {
    for (arguments, code, words) in [
        ("gpd, x", "bad-argument", "needs `threshold"),
        ("gpd, x, threshold = 45", "bad-parameter", "1 value above"),
        ("weibull, x, threshold = 25, shift = 20", "bad-argument", "give one"),
        ("weibull, x, survivors = stopped, method = moments", "bad-argument", "only by `method = mle`"),
        ("weibull, [3], survivors = stopped", "bad-parameter", "besides the survivors"),
        ("student_t, x, method = lmoments", "bad-argument", "not by `lmoments`"),
        ("gev, [1, 2], method = lmoments", "bad-parameter", "three values"),
        ("weibull, [-3, 1, 5], method = lmoments", "bad-parameter", "this scatter"),
        ("beta, x, lower = 10, upper = 48, survivors = stopped", "bad-parameter", "to 50"),
    ] {
        fitted(arguments).exits(2).says(code, words);
    }
}

#[test]
fn the_report_gives_a_fit_in_the_unit_of_its_data() {
    let model = "var X ~ fit(normal, [1, 3]*1 [MPa], survivors = [-9e3 [MPa]])\nshow m = mean(X)";
    let text = Folder::new().with("model.rel", model).run(&["check", "model.rel"]).out;
    assert!(text.contains("2 values and 1 survivor by mle: mean = 2 MPa, sd = 1 MPa;"), "{text}");
}
