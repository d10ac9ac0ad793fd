//! Counts of failures and redundant systems. The truth is a recursion over the members, under each value of the load.

use crate::harness::{Checked, check, over_normal, phi};

const NORMAL: &str = "normal(mean = 0, sd = 1)";

/// The chance that independent events, each with its probability and whole weight, weigh more than `level`.
fn weigh_more(level: usize, events: impl Iterator<Item = (f64, usize)>) -> f64 {
    let mut chances = vec![0.0; level + 2];
    chances[0] = 1.0;
    for (p, weight) in events {
        for sum in (0..=level).rev() {
            chances[(sum + weight).min(level + 1)] += p * chances[sum];
            chances[sum] *= 1.0 - p;
        }
    }
    chances[level + 1]
}

fn more_than(level: usize, members: usize, p: f64) -> f64 {
    weigh_more(level, std::iter::repeat_n((p, 1), members))
}

/// The stated error must hold the truth too.
#[track_caller]
fn gives(model: &str, pf: f64) -> Checked {
    let checked = check(model).exits(0);
    assert_eq!(checked.at("/results/g/method"), "conditioning");
    checked.gives("/results/g/pf", pf, checked.number("/results/g/relative_error").min(5e-3) + 1e-7);
    checked
}

/// The system `g` over the limit states `m1` to `m{count}`, each made from its number.
fn system(count: usize, margin: impl Fn(usize) -> String, gate: &str) -> String {
    let limits: String = (1..=count).map(|i| format!("limit m{i} = {}\n", margin(i))).collect();
    let names: Vec<String> = (1..=count).map(|i| format!("m{i}")).collect();
    format!("{limits}system g = {}\n", gate.replace("ALL", &names.join(", ")))
}

#[test]
fn counts_with_ties_on_either_side() {
    let count =
        "var U[300] ~ uniform(lower = 0, upper = 1)\nlet n = sum((if U[i] < 0.002 then 1 else 0) for i in 1..300)\n";
    gives(&format!("{count}limit g = 11 - n"), more_than(11, 300, 0.002));
    gives(&format!("{count}limit g = if n >= 11 then -1 else 1"), more_than(10, 300, 0.002));
    gives(&format!("{count}limit g = 0.7 - 0.1*n"), more_than(7, 300, 0.002));
    let likely = check(&format!("{count}limit g = n - 12")).exits(0);
    likely.gives("/results/g/reliability", more_than(11, 300, 0.002), 1e-6);
}

#[test]
fn unequal_weighted_members_under_one_load() {
    let model = format!(
        "var R[60], Q ~ {NORMAL}
         limit g = 20 - sum((if 4 + i/30 + R[i] < Q/2 then 1 + floor(i/20) else 0) for i in 1..60)"
    );
    let given = |load: f64| weigh_more(20, (1..=60).map(|i| (phi(load / 2.0 - 4.0 - i as f64 / 30.0), 1 + i / 20)));
    gives(&model, over_normal(given));
}

#[test]
fn weights_whose_sums_all_differ() {
    let model = format!(
        "var R[60] ~ {NORMAL}\nlimit g = 6.500005 - sum((if R[i] < -2.5 then 1 + floor(1e5*sin(i)^2)/1e5 else 0) for i in 1..60)"
    );
    let weight = |i: i32| 100_000 + (1e5 * f64::from(i).sin().powi(2)) as usize;
    gives(&model, weigh_more(650_000, (1..=60).map(|i| (phi(-2.5), weight(i)))));
}

#[test]
fn a_narrow_window_in_the_load_is_met() {
    let load = "Q/2 + (if abs(Q - 0.7312) < 1e-4 then 6 else 0)";
    let model =
        format!("var R[9], Q ~ {NORMAL}\n{}", system(9, |i| format!("4 + R[{i}] - ({load})"), "at_least(4, ALL)"));
    let given = |load: f64| more_than(3, 9, phi(load - 4.0));
    let window = (phi(0.7313) - phi(0.7311)) * given(6.3656);
    gives(&model, window + over_normal(|q| given(q / 2.0)));
}

#[test]
fn a_narrow_peak_that_no_part_shows_is_met() {
    // One chain fails only above a load of 1.3, and the other only below it.
    let model = format!(
        "var A[2], B[2], Q ~ {NORMAL}
         limit g = max(min(A)/1000 + 1.3 - Q, min(B)/1000 + Q - 1.3)"
    );
    let either = |x: f64| 1.0 - phi(-x).powi(2);
    let term = |x: f64| either(x) * either(-x) * (-0.5 * (1.3 + x / 1000.0).powi(2)).exp();
    gives(&model, (-1000..=1000).map(|i| term(f64::from(i) / 100.0)).sum::<f64>() / 1e5 / std::f64::consts::TAU.sqrt());
}

#[test]
fn nested_gates_of_members_with_two_variables() {
    let variables = "var R[6] ~ lognormal(median = 4, log_sd = 0.2)\nvar K[6] ~ lognormal(median = 1, log_sd = 0.1)
        var Q ~ lognormal(median = 1, log_sd = 0.3)\n";
    let gate = "series(parallel(m1, m2), parallel(m1, m3), at_least(2, m4, m5, m6))";
    let member = |load: f64| phi((0.3 * load - 4f64.ln()) / 0.2f64.hypot(0.1));
    let given = |p: f64| {
        let (a, b) = (p * p * (2.0 - p), more_than(1, 3, p));
        a + b - a * b
    };
    // The root keeps the modes from being seen as planes.
    let model = variables.to_owned() + &system(6, |i| format!("R[{i}]/K[{i}] - sqrt(Q^2 + 1e-30)"), gate);
    gives(&model, over_normal(|load| given(member(load))));
}

#[test]
fn a_common_mean_a_common_correlation_and_two_loads() {
    let count = |load: &str| format!("limit g = 4 - sum((if R[i] < {load} then 1 else 0) for i in 1..20)");
    // In each, what is shared comes to one normal with an sd of 0.6 against the members' 0.8.
    let pf = over_normal(|shared| more_than(4, 20, phi((0.6 * shared - 4.0) / 0.8)));
    let members = "var R[20] ~ normal(mean = 4, sd = 0.8)";
    gives(&format!("var M ~ normal(mean = 4, sd = 0.6)\nvar R[20] ~ normal(mean = M, sd = 0.8)\n{}", count("0")), pf);
    gives(&format!("var R[20] ~ normal(mean = 4, sd = 1)\ncorrelate R = 0.36\n{}", count("0")), pf);
    gives(&format!("{members}\nvar A, B ~ {NORMAL}\n{}", count("0.36*A + 0.48*B")), pf);
    gives(&format!("{members}\nvar A, B, C ~ {NORMAL}\n{}", count("0.2*A + 0.4*B - 0.4*C")), pf);
}

#[test]
fn a_count_against_a_random_limit() {
    let model = format!(
        "var R[40] ~ {NORMAL}\nvar B ~ normal(mean = 9, sd = 1)\nlimit g = B - sum((if R[i] < -2 then 1 else 0) for i in 1..40)"
    );
    let exactly = |n: usize| more_than(n - 1, 40, phi(-2.0)) - more_than(n, 40, phi(-2.0));
    gives(&model, phi(-9.0) + (1..=40).map(|n| exactly(n) * phi(n as f64 - 9.0)).sum::<f64>());
}

#[test]
fn a_member_with_two_modes_is_one_part() {
    let variables = "var R[5] ~ exponential(mean = 1)\n";
    let pairs: Vec<String> = (1..=5).map(|i| format!("series(m{}, m{})", 2 * i - 1, 2 * i)).collect();
    let margin =
        |i: usize| if i % 2 == 1 { format!("R[{}] - 0.001", i.div_ceil(2)) } else { format!("7 - R[{}]", i / 2) };
    let model = variables.to_owned() + &system(10, margin, &format!("at_least(3, {})", pairs.join(", ")));
    check(&model).gives("/results/g/pf", more_than(2, 5, (-7f64).exp() - (-0.001f64).exp_m1()), 2e-3);
}
