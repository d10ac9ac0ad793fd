//! Discrete variables and mixtures, against sums written out here.

use crate::harness::{check, check_with, over_normal, phi};

const FLAWED: &str = "
    var flawed ~ bernoulli(p = 1e-4)
    resistance R ~ normal(mean = 10, sd = 1)
    load Q ~ normal(mean = 3, sd = 1)
    limit g = R*(1 - 0.6*flawed) - Q
";

fn poisson(mean: f64, count: u32) -> f64 {
    (1..=count).fold((-mean).exp(), |mass, k| mass * mean / f64::from(k))
}

fn binomial(n: u32, p: f64, k: u32) -> f64 {
    (0..k).map(|i| f64::from(n - i) / f64::from(i + 1) * p).product::<f64>() * (1.0 - p).powi((n - k) as i32)
}

#[test]
fn a_rare_gross_error_is_summed_exactly_and_holds_the_design_point() {
    let (sound, flawed) = (7.0 / 2f64.sqrt(), 1.0 / 1.16f64.sqrt());
    let checked = check(&format!("{FLAWED}show x = design_value(g, flawed)\nshow b = beta(g, method = form)")).exits(0);
    checked.gives("/results/g/pf", (1.0 - 1e-4) * phi(-sound) + 1e-4 * phi(-flawed), 1e-7).gives("x", 1.0, 0.0);
    checked.gives("b", crate::harness::beta_of(1e-4).hypot(flawed), 1e-6);
    assert_eq!([checked.at("/results/g/method"), checked.at("/results/g/standing")], ["summation", "exact"]);
}

#[test]
fn each_method_is_right_or_refuses() {
    let pf = (1.0 - 1e-4) * phi(-7.0 / 2f64.sqrt()) + 1e-4 * phi(-1.0 / 1.16f64.sqrt());
    for method in ["importance", "subset", "quadrature"] {
        check_with(FLAWED, &["--method", method, "--precision", "3%"]).gives("/results/g/pf", pf, 0.06);
    }
    check(&format!("{FLAWED}show b = beta(g, method = sorm)")).says("method-not-applicable", "discrete");
}

#[test]
fn a_margin_of_zero_holds_and_a_cdf_includes_its_level() {
    let model = "
        var N ~ poisson(mean = 2)
        var A, B ~ discrete(values = [0.1, 0.2])
        var K ~ discrete(values = [180, 130, 90], weights = [90, 9, 1])
        limit count = 3 - N
        limit likely = N - 9
        limit rounded = 0.3 - A - B
        show chances = [pf(count), reliability(likely), pf(rounded), cdf(N, 3), cdf(2*N, 6), cdf(A + B, 0.3)]
        show events = [probability(N < 3), probability(N <= 3), probability(N == 3), probability(N != 3)]
        show fractiles = [quantile(K, 1%), quantile(K, 10%), quantile(K, 11%), quantile(K + N, 1e-3), quantile(N, 0.9)]
    ";
    let up_to = |count: u32| (0..=count).map(|k| poisson(2.0, k)).sum::<f64>();
    check(model)
        .gives_all("chances", &[1.0 - up_to(3), 1.0 - up_to(8), 0.25, up_to(3), up_to(3), 0.75], 1e-9)
        .gives_all("events", &[up_to(2), up_to(3), poisson(2.0, 3), 1.0 - poisson(2.0, 3)], 1e-9)
        .gives_all("fractiles", &[90.0, 130.0, 180.0, 90.0, 4.0], 0.0);
}

#[test]
fn a_count_of_switches_includes_its_level_too() {
    let model = "var X[6] ~ normal(mean = 0, sd = 1)\nshow p = cdf(sum((if X[i] > 0 then 1 else 0) for i in 1..6), 1)";
    check(model).gives("p", 7.0 / 64.0, 1e-5);
}

#[test]
fn a_sum_of_many_flaws_is_joined_into_few_cases() {
    let model = "
        var B[60] ~ bernoulli(p = 0.002)
        load Q ~ normal(mean = 4, sd = 1)
        limit few = 4 - sum(B)
        limit weakened = 10*0.8^sum(B) - Q
    ";
    let weakened = (0..=20).map(|k| binomial(60, 0.002, k) * phi(4.0 - 10.0 * 0.8f64.powi(k as i32))).sum();
    check(model).gives("/results/few/pf", (5..=20).map(|k| binomial(60, 0.002, k)).sum(), 1e-6).gives(
        "/results/weakened/pf",
        weakened,
        1e-4,
    );
}

#[test]
fn members_with_a_flaw_each_are_independent_parts() {
    let model = "
        var flawed[12] ~ bernoulli(p = 0.01)
        resistance R[12] ~ normal(mean = 10, sd = 1)
        load Q ~ normal(mean = 3, sd = 0.5)
        limit g = min(R[i] - 4*flawed[i] - Q for i in 1..12)
    ";
    let member = |q: f64| 0.99 * phi(q - 10.0) + 0.01 * phi(q - 6.0);
    check(model).gives("/results/g/pf", over_normal(|u| 1.0 - (1.0 - member(3.0 + 0.5 * u)).powi(12)), 0.01);
}

#[test]
fn mixtures_take_numbers_values_units_and_wrappers() {
    let model = "
        let crowd = normal(mean = 5 [kN], sd = 1 [kN])
        load Q ~ mixture([0, crowd], weights = [9, 1])
        load worst ~ max_of(20, mixture([normal(mean = 0, sd = 1), normal(mean = 30, sd = 1)], weights = [1, 1e-7]))
        var some ~ truncated(poisson(mean = 2), lower = 1, upper = 3)
        var X ~ normal(mean = 0, sd = 1)
        limit g = 8 [kN] - Q
        limit h = 29 - worst - X
        show values = [mean(Q)/1 [kN], sd(Q)/1 [kN], cdf(Q, 0), quantile(Q, 0.95)/1 [kN], mean(some), mean(some*exp(some*X/10))]
        show absent = quantile(Q, 0.5)
    ";
    let kept = |f: &dyn Fn(f64) -> f64| (1..=3).map(|k| poisson(2.0, k) * f(f64::from(k))).sum::<f64>();
    let means = [kept(&|k| k), kept(&|k| k * (k * k / 200.0).exp())].map(|sum| sum / kept(&|_| 1.0));
    check(model)
        .gives("/results/g/pf", 0.1 * phi(-3.0), 1e-7)
        .gives("/results/h/pf", 2e-6 * phi(0.5f64.sqrt()), 1e-3)
        .gives_all("values", &[0.5, 2.35f64.sqrt(), 0.9 + 0.1 * phi(-5.0), 5.0, means[0], means[1]], 1e-6)
        .gives("absent", 0.0, 0.0);
}

#[test]
fn discrete_variables_may_be_parents_and_children() {
    let model = "
        var flawed ~ bernoulli(p = 1e-6)
        var mu ~ normal(mean = 10, sd = 0.6)
        resistance R ~ normal(mean = 10 - 7*flawed, sd = 1)
        resistance S ~ mixture([normal(mean = mu, sd = 0.8), normal(mean = mu - 7, sd = 0.8)], weights = [1, 1e-6])
        var rate ~ exponential(mean = 0.5)
        var N ~ poisson(mean = rate)
        limit parent = R - 4
        limit parts = S - 4
        limit child = 8 - N
    ";
    let pf = phi(-6.0) + 1e-6 * phi(1.0);
    // A Poisson count with an exponential mean is geometric.
    check(model).gives("/results/parent/pf", pf, 1e-5).gives("/results/parts/pf", pf, 2e-3).gives(
        "/results/child/pf",
        3f64.powi(-9),
        0.02,
    );
}

#[test]
fn a_frame_finds_the_mechanism_that_only_a_flaw_opens() {
    let model = "
        var flawed ~ bernoulli(p = 1e-9)
        load P ~ normal(mean = 10, sd = 0.5)
        frame post {
          node A (0, 0) fixed
          node B (0, 1)
          node C (0, 2)
          beam low A B moment 26.5
          beam high B C moment 100 - 90*flawed
          force C (P, 0)
        }
    ";
    check(model).gives("/results/post/pf", phi(-6.5) + 0.5e-9, 0.01);
}

#[test]
fn evidence_weighs_the_outcomes() {
    let model = "
        var flawed ~ bernoulli(p = 1e-5)
        resistance R ~ normal(mean = 10 - 6*flawed, sd = 1)
        observe test = 5 ~ normal(mean = R, sd = 0.5)
        limit g = R - 4
        show chance = mean(flawed)
    ";
    let weights = [(1.0 - 1e-5) * (-25.0 / 2.5f64).exp(), 1e-5 * (-1.0 / 2.5f64).exp()];
    let chance = weights[1] / (weights[0] + weights[1]);
    let pf = |mean: f64| phi((4.0 - (0.2 * mean + 4.0)) / 0.2f64.sqrt());
    check(model).exits(0).gives("chance", chance, 0.01).gives(
        "/results/g/pf",
        (1.0 - chance) * pf(10.0) + chance * pf(4.0),
        0.015,
    );

    let model = "
        var N ~ poisson(mean = 2)
        var rate ~ gamma(shape = 2, scale = 1)
        observe some = N >= 2 and N != 3
        observe storms = [3, 1, 4] ~ poisson(mean = rate)
        show found = [probability(N == 2), mean(rate)]
    ";
    let allowed = 1.0 - [0, 1, 3].map(|k| poisson(2.0, k)).iter().sum::<f64>();
    check(model).exits(0).gives_all("found", &[poisson(2.0, 2) / allowed, 2.5], 0.01);
}

#[test]
fn bad_arguments_are_named() {
    for (written, code, words) in [
        ("bernoulli(p = 5)", "bad-parameter", "from 0 to 1"),
        ("poisson(mean = -1)", "bad-parameter", "`mean`"),
        ("poisson(nominal = 3, fractile = 5%)", "bad-parameter", "give the `mean`"),
        ("discrete(values = [1, 2], weights = [1])", "bad-parameter", "1 weight for 2 values"),
        ("discrete(values = [1, 2], weights = [2, -1])", "bad-parameter", "negative"),
        ("discrete(values = [])", "bad-parameter", "at least one"),
        ("mixture([], weights = [])", "bad-argument", "at least one part"),
        ("mixture([0, 1])", "bad-argument", "`weights`"),
        ("mixture([1 [m], normal(mean = 1 [s], sd = 1 [s])], weights = [1, 1])", "unit-mismatch", "one variable"),
        ("truncated(bernoulli(p = 0.5), lower = 0.2, upper = 0.8)", "bad-parameter", "no probability"),
        ("fit(poisson, [1, 2, 3])", "bad-argument", "mean(data)"),
    ] {
        check(&format!("var X ~ {written}\nshow m = mean(X)")).exits(2).says(code, words);
    }
}
