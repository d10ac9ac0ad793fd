//! Families, wrappers, fits and dependence. The numbers are SciPy's, or closed forms.

mod dependence;
mod discrete;

use crate::harness::{check, log_sd, over_normal, phi};

#[test]
fn quantiles_in_both_tails() {
    let families = [
        ("gumbel_min(location = 10, scale = 2)", [-17.63102012, 9.266974159, 15.25158383]),
        ("gumbel(location = 10, scale = 2)", [4.748416171, 10.73302584, 37.63102012]),
        ("lognormal(log_mean = 1, log_sd = 0.3, shift = 2)", [2.653098517, 4.718281828, 13.31384608]),
        ("lognormal(median = 5, log_sd = 0.3)", [1.201307587, 5.0, 20.81065687]),
        ("frechet(scale = 3, shape = 5)", [1.774385039, 3.228168255, 47.54679102]),
        ("weibull(scale = 3e8, shape = 40, shift = 1e7)", [222383738.0, 307263708.3, 330354204.4]),
        ("gev(location = 5, scale = 2, shape = 0.2)", [0.9146167953, 5.760560851, 153.4893034]),
        ("gamma(shape = 0.5, scale = 2)", [1.570796327e-12, 0.4549364231, 23.92812698]),
        ("beta(a = 2, b = 5, lower = 1, upper = 4)", [1.000774863, 1.79334995, 3.866719144]),
        ("exponential(rate = 2, shift = 1)", [1.0000005, 1.34657359, 7.907755279]),
        ("rayleigh(scale = 2)", [0.002828427832, 2.354820045, 10.51304354]),
        ("uniform(lower = 1, upper = 4)", [1.000003, 2.5, 3.999997]),
        ("triangular(lower = 1, mode = 2, upper = 5)", [1.002, 2.550510257, 4.996535898]),
        ("pareto(scale = 2, shape = 3)", [2.000000667, 2.5198421, 200.0]),
        ("student_t(location = 1, scale = 2, dof = 4)", [-82.1557083, 1.0, 84.1557083]),
        ("truncated(normal(mean = 1, sd = 2), lower = 0, upper = 6)", [3.892757453e-06, 1.776929523, 5.999921816]),
        ("pearson(mean = 4, sd = 2, skew = 1, kurtosis = 4.5)", [0.07099239136, 3.672060749, 21.35045696]),
        ("pearson(mean = 0, sd = sqrt(1.25), skew = 0, kurtosis = 4)", [-9.751995491, 0.0, 9.751995491]),
        ("histogram(edges = [0, 1, 3], counts = [1, 3])", [4e-06, 1.666666667, 2.999997333]),
        ("density(x = [1, 2, 5], y = [0, 7, 0])", [1.002, 2.550510257, 4.996535898]),
    ];
    for (family, quantiles) in families {
        let model = format!("var X ~ {family}\nshow q = [quantile(X, p) for p in [1e-6, 0.5, 1 - 1e-6]]");
        let checked = check(&model).exits(0);
        for (found, expected) in checked.list("q").iter().zip(quantiles) {
            let miss: f64 = found.as_f64().unwrap() - expected;
            assert!(miss.abs() <= 1e-6 * if expected == 0.0 { 1.0 } else { f64::abs(expected) }, "{family}: {found}");
        }
    }
}

#[test]
fn extremes_raise_the_cdf_to_a_power() {
    let checked = check(
        "var A ~ max_of(50.5, normal(mean = 0, sd = 1))
         var B ~ min_of(4, max_of(2, uniform(lower = 0, upper = 1)))
         show p = [cdf(A, 2), cdf(B, 0.3)]",
    );
    checked.gives_all("p", &[phi(2.0).powf(50.5), 1.0 - 0.91f64.powi(4)], 1e-10);
}

#[test]
fn nominal_values_by_bias_and_fractile() {
    let checked = check(
        "load A ~ normal(bias = 1.05, nominal = 20, cov = 10%)
         resistance B ~ normal(nominal = 90, fractile = Phi(-2), cov = 5%)
         resistance C ~ normal(mean = 10, sd = 1, fractile = Phi(-1))
         load D ~ gumbel(mean = 3, sd = 1)
         show x = [mean(A), sd(A), mean(B), nominal(C), nominal(D)]",
    );
    checked.gives_all("x", &[21.0, 2.1, 100.0, 9.0, 3.0], 1e-9);
}

const DATA: &str =
    "let data = [31.2, 35.8, 28.4, 41.7, 33.3, 30.1, 37.9, 29.5, 46.2, 32.6, 34.4, 27.8, 39.1, 31.9, 36.5]\n";

#[test]
fn fits_by_likelihood() {
    for (arguments, quantile) in [
        ("normal, data", 44.712229),
        ("lognormal, data", 45.485975),
        ("gumbel, data", 47.279530),
        ("gumbel_min, data", 44.640334),
        ("frechet, data", 50.154368),
        ("weibull, data", 44.791147),
        ("gev, data", 48.814362),
        ("gamma, data", 45.180440),
        ("exponential, data", 134.677912),
        ("rayleigh, data", 68.808668),
        ("uniform, data", 45.832),
        ("pareto, data", 61.678298),
        ("beta, data, lower = 20, upper = 60", 45.023804),
    ] {
        check(&format!("{DATA}var X ~ fit({arguments}, method = mle)\nshow q = quantile(X, 98%)"))
            .gives("q", quantile, 1e-6);
    }
}

#[test]
fn fits_by_moments_and_through_quantiles() {
    for family in ["normal", "lognormal", "gumbel", "gumbel_min", "frechet", "weibull", "gamma", "uniform", "pareto"] {
        let checked = check(&format!(
            "{DATA}var X ~ fit({family}, data)
             var Y ~ fit({family}, x = [40, 50], return_period = [10, 250])
             show x = [mean(X), sd(X), cdf(Y, 40), cdf(Y, 50)]"
        ));
        checked.gives_all("x", &[34.426_666_667, 5.183_967_960, 0.9, 0.996], 1e-9);
    }
}

#[test]
fn the_interval_of_a_mean_is_students() {
    check(&format!("{DATA}show x = mean_interval(data, confidence = 95%)")).gives_all(
        "x",
        &[31.555_880_9, 37.297_452_4],
        1e-8,
    );
}

#[test]
fn a_derived_quantity_has_its_true_moments() {
    let checked = check(
        "load U ~ normal(mean = 70, sd = 8)
         let Q = 2*U^2
         show x = [mean(Q), sd(Q), quantile(Q, Phi(2)), cdf(Q, 2*78^2)]",
    );
    let sd = 2.0 * f64::sqrt(4.0 * 4900.0 * 64.0 + 2.0 * 4096.0);
    checked.gives_all("x", &[2.0 * 4964.0, sd, 2.0 * 86.0 * 86.0, phi(1.0)], 1e-5);
}

#[test]
fn correlation_is_between_the_variables_or_their_ranks() {
    let (r, q) = (log_sd(0.3), log_sd(0.6));
    let by_pearson = f64::ln_1p(0.5 * 0.3 * 0.6) / (r * q);
    for (written, rho) in [("0.5", by_pearson), ("spearman(0.5)", 2.0 * (std::f64::consts::PI / 12.0).sin())] {
        let checked = check(&format!(
            "var R ~ lognormal(mean = 5, cov = 30%)
             var Q ~ lognormal(mean = 1, cov = 60%)
             correlate R, Q = {written}
             limit g = R - Q"
        ));
        let beta = (5f64.ln() + 0.5 * (q * q - r * r)) / (r * r + q * q - 2.0 * rho * r * q).sqrt();
        checked.gives("/results/g/beta", beta, 1e-7);
    }
}

#[test]
fn a_conditional_variable_has_marginal_statistics_and_gradients() {
    let checked = check(
        "var A ~ normal(mean = 1, sd = 3)
         var B ~ normal(mean = 2*A, sd = 8)
         var C ~ normal(mean = 0, sd = exp(A/9))
         limit linear = 32 - B
         limit mixed = 6 - C
         show x = [mean(B), sd(B), quantile(B, Phi(1)), beta(linear, method = form), alpha(linear, A)]",
    );
    checked.gives_all("x", &[2.0, 10.0, 12.0, 3.0, -0.6], 1e-4);
    checked.gives("/results/mixed/pf", over_normal(|u| phi(-6.0 / ((1.0 + 3.0 * u) / 9.0).exp())), 1e-3);
}

#[test]
fn moments_of_products_losses_and_indicators() {
    let checked = check(
        "var X[8] ~ normal(mean = 0, sd = 1)
         var F[30] ~ lognormal(mean = 1.1, cov = 30%)
         var G[3] ~ gumbel(location = 0, scale = 1)
         let loss = max(0, sum(X)/sqrt(8) - 5)
         let cost = if X[1] + X[2] + X[3] > 4*sqrt(3) then 1e6 else 0
         let product = 2*F[1]*F[2]*F[3]*F[4]*F[5]/F[6] - X[1]*X[2]
         show rare = [mean(loss), mean(cost), sd(cost)]
         show exact = [mean(product), quantile(max(0, X[1]), 0.3)]
         show largest = [mean(max(G)), sd(max(G))]",
    );
    let (density, p) = (f64::exp(-12.5) / std::f64::consts::TAU.sqrt(), phi(-4.0));
    checked.gives_all("rare", &[density - 5.0 * phi(-5.0), 1e6 * p, 1e6 * (p - p * p).sqrt()], 0.006);
    checked.gives_all("exact", &[2.0 * 1.1f64.powi(4) * 1.09, 0.0], 1e-8);
    checked.gives_all("largest", &[3f64.ln() + 0.577_215_665, std::f64::consts::PI / 6f64.sqrt()], 3e-4);
}

#[test]
fn a_far_tail_that_is_undefined_or_holds_a_pole_is_left_out_of_a_mean() {
    let checked = check(
        "var A ~ normal(mean = 10, sd = 2)
         var B ~ lognormal(mean = A, cov = 10%)
         var W ~ normal(mean = 1, cov = 15%)
         var H ~ pareto(scale = 1, shape = 0.8)
         show x = [mean(B), mean(sqrt(A)^2), mean(1/W)]
         show heavy = mean(2*H) > 1e300",
    );
    let series = 1.0 + 0.15f64.powi(2) + 3.0 * 0.15f64.powi(4) + 15.0 * 0.15f64.powi(6) + 105.0 * 0.15f64.powi(8);
    assert_eq!(checked.gives_all("x", &[10.0, 10.0, series], 2e-5).at("heavy"), true);
}
