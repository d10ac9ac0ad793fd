//! Fits by likelihood, against the equations that their maxima solve.

use crate::harness::check;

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
