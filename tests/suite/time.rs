//! Limit states over time. The true values are closed forms given the resistance, integrated over it.

use crate::harness::{Folder, check, check_with, over_normal, phi};

const NORMAL: &str = "normal(mean = 0, sd = 1)";
const ROUGH: [&str; 2] = ["--precision", "2%"];

#[track_caller]
fn gives(model: &str, pf: f64) {
    check_with(model, &ROUGH).exits(0).gives("/results/g/pf", pf, 0.04);
}

/// One of so many independent tries succeeds.
fn any_of(count: f64, p: f64) -> f64 {
    -(count * (-p).ln_1p()).exp_m1()
}

/// R is normal with an sd of 1/2, and the load's draws are standard normals.
fn member(span: &str, mean: f64, load: &str, margin: &str) -> String {
    let load = load.replace('N', NORMAL);
    format!("time t in {span}\nresistance R ~ normal(mean = {mean}, sd = 0.5)\nload Q ~ {load}\nlimit g = {margin}\n")
}

fn over_member(mean: f64, given: impl Fn(f64) -> f64) -> f64 {
    over_normal(|u| given(mean + 0.5 * u))
}

#[test]
fn the_work_does_not_grow_with_the_steps() {
    let samples = [50.0, 5e9].map(|steps| {
        let checked = check_with(&member("0..50", 8.5, &format!("every({}, N)", 50.0 / steps), "R - Q"), &ROUGH);
        checked.gives("/results/g/pf", over_member(8.5, |r| any_of(steps, phi(-r))), 0.04);
        checked.number("/results/g/evaluations")
    });
    assert!(samples[1] < 4.0 * samples[0], "{samples:?}");
}

#[test]
fn a_renewed_load_and_its_bound() {
    let model = member("0..50", 4.5, "renewed(rate = 3, N)", "R - Q") + "show bound = pf(g, method = outcrossing)";
    let checked = check_with(&model, &ROUGH).exits(0);
    checked.gives("/results/g/pf", over_member(4.5, |r| 1.0 - phi(r) * (-150.0 * phi(-r)).exp()), 0.04);
    checked.gives("bound", over_member(4.5, |r| (phi(-r) * (1.0 + 150.0 * phi(r))).min(1.0)), 0.04);
}

#[test]
fn hourly_pulses_on_either_side() {
    let pulses = "pulses(rate = 1 [1/h], duration = 10 [min], N)";
    let events = 50.0 * 365.25 * 24.0;
    gives(&member("0..50 [year]", 7.5, pulses, "R - Q"), over_member(7.5, |r| -(-events * phi(-r)).exp_m1()));
    gives(&member("0..50 [year]", 7.5, pulses, "R - abs(Q)"), over_member(7.5, |r| -(-2.0 * events * phi(-r)).exp_m1()));
}

#[test]
fn pulses_that_must_meet() {
    // Each load has one size, and they meet at the rate of the product of theirs times the sum of the durations.
    let model = "time t in 0..10
        load A ~ pulses(rate = 0.02, duration = 1e-3, normal(mean = 1, sd = 0))
        load B ~ pulses(rate = 3, duration = 2e-4, normal(mean = 1, sd = 0))
        limit g = 1.5 - A - B";
    gives(model, 10.0 * 0.02 * 3.0 * 1.2e-3);
}

#[test]
fn steps_within_steps() {
    let model = format!("time t in 0..50 [year]\nload A ~ every(1 [year], {NORMAL})\nload B ~ every(1 [year]/12, {NORMAL})\nlimit g = 7 - A - B");
    gives(&model, any_of(50.0, over_normal(|a| any_of(12.0, phi(a - 7.0)))));
}

#[test]
fn a_process_follows_rice_at_a_high_level() {
    let crossings = |r: f64| 2f64.sqrt() / std::f64::consts::TAU * (-0.5 * r * r).exp();
    for (span, mean) in [(20.0, 5.5), (1e7, 7.5)] {
        let pf = over_member(mean, |r| -(-phi(-r) - span * crossings(r)).exp_m1());
        gives(&member(&format!("0..{span}"), mean, "process(N, length = 1)", "R - Q"), pf);
    }
}

#[test]
fn decay_a_trend_and_every_window() {
    let queries = "show early = pf(g, until = 10.5)\nshow now = pf(g, at = 10.5)\nshow late = pf(g, after = 39, until = 40)
        show level = mean(Q, at = 10.5)\nshow top = quantile(Q, 95%, at = 50)";
    let model = member("0..50", 6.0, "every(1, normal(mean = t/100, sd = 1))", "R - t/50 - Q") + queries;
    let failed = |until: f64| {
        let ln_lasts = |r: f64, year: f64| (-phi(year / 100.0 + (year + 1.0).min(until) / 50.0 - r)).ln_1p();
        over_member(6.0, |r| -(0..until.ceil() as u32).map(|year| ln_lasts(r, f64::from(year))).sum::<f64>().exp_m1())
    };
    let checked = check_with(&model, &ROUGH).exits(0);
    checked.gives("/results/g/pf", failed(50.0), 0.04).gives("early", failed(10.5), 0.04);
    checked.gives("late", (failed(40.0) - failed(39.0)) / (1.0 - failed(39.0)), 0.04);
    checked.gives("now", phi(-(6.0 - 0.21 - 0.1) / 1.25f64.sqrt()), 1e-6);
    checked.gives("level", 0.1, 1e-6).gives("top", 0.49 + 1.644_853_627, 1e-4);
    checked.gives("/results/g/time/moment/value", 50.0, 1e-9);
}

#[test]
fn survival_so_far_weeds_out_the_weak() {
    let model = member("0..50", 2.0, "every(1, N)", "R - Q") + "show next = pf(g, after = 30, until = 31)";
    let lasts = |years: i32| over_member(2.0, |r| phi(r).powi(years));
    check_with(&model, &ROUGH).exits(0).gives("/results/g/pf", 1.0 - lasts(50), 0.04).gives("next", 1.0 - lasts(31) / lasts(30), 0.04);
}

#[test]
fn a_brief_moment_is_not_missed() {
    let dip = |at: &str| format!("R - Q - 3*exp(-((t - {at})/1e-5)^2)");
    let once = member("0..50", 7.0, "N", &dip("P")) + "var P ~ uniform(lower = 1, upper = 9)";
    gives(&once, phi(-4.0 / 1.25f64.sqrt()));
    // The dip falls within one step, of 50,000.
    let pf = over_member(7.0, |r| any_of(49_999.0, phi(-r)) + phi(3.0 - r) * phi(r).powi(49_999));
    gives(&member("0..50", 7.0, "every(0.001, N)", &dip("17.3005")), pf);
}

#[test]
fn a_brief_moment_at_a_random_time_among_many_steps_is_not_missed() {
    let model = member("0..50", 7.0, "every(0.001, N)", "R - Q - (if abs(t - P) < 1e-7 then 3 else 0)");
    let pf = over_member(7.0, |r| any_of(49_999.0, phi(-r)) + phi(3.0 - r) * phi(r).powi(49_999));
    gives(&(model + "var P ~ uniform(lower = 1, upper = 9)"), pf);
}

#[test]
fn a_narrow_window_in_a_draw_is_not_missed() {
    let model = member("0..50", 7.0, "every(1, N)", "R - Q - (if abs(Q - 1.2) < 1e-6 then 20 else 0)");
    gives(&model, over_member(7.0, |r| any_of(50.0, phi(-r) + phi(1.200_001) - phi(1.199_999))));
}

#[test]
fn a_part_that_has_failed_stays_failed() {
    let model = format!(
        "time t in 0..50\nvar K ~ {NORMAL}\nload A[3] ~ every(1, {NORMAL})
         limit a = 4.5 + K/2 - A[1]\nlimit b = 4.5 + K/2 - A[2]\nlimit c = 4.5 + K/2 - A[3]
         system g = at_least(2, a, b, c)"
    );
    let two_of_three = |p: f64| p * p * (3.0 - 2.0 * p);
    gives(&model, over_member(4.5, |r| two_of_three(any_of(50.0, phi(-r)))));
    let shared = format!(
        "time t in 0..50\nresistance R[2] ~ normal(mean = 5, sd = 0.5)\nload Q ~ every(1, {NORMAL})
         limit a = R[1] - Q\nlimit b = R[2] - Q\nsystem g = parallel(a, b)"
    );
    gives(&shared, over_normal(|q| 50.0 * phi(q).powi(49) * phi(2.0 * (q - 5.0)).powi(2)));
}

#[test]
fn a_frame_collapses_under_the_largest_load() {
    let frame = |load: &str| {
        format!(
            "time t in 0..50\nresistance M ~ normal(mean = 6, sd = 0.5)\nload P ~ {load}
             frame g {{\n node A (0, 0) fixed\n node B (1, 0)\n beam only A B moment M\n force B (0, -P)\n}}"
        )
    };
    gives(&frame(&format!("every(1, {NORMAL})")), over_member(6.0, |r| any_of(50.0, (2.0 * phi(-r)).min(1.0))));
}

#[test]
fn design_values_are_those_of_the_largest_draw() {
    let queries = "load W ~ max_of(50, normal(mean = 0, sd = 1))\nlimit h = R - W
        show changing = [design_value(g, Q), alpha(g, R)]\nshow fixed = [design_value(h, W), alpha(h, R)]\nshow now = design_value(g, Q, at = 3)";
    let checked = check_with(&(member("0..50", 5.0, "every(1, N)", "R - Q") + queries), &ROUGH).exits(0);
    checked.gives_all("changing", &[checked.number("fixed/0"), checked.number("fixed/1")], 1e-5).gives("now", 4.0, 1e-5);
}

#[test]
fn a_pulse_is_mostly_zero_and_its_nominal_value_is_its_draws() {
    let model = "time t in 0..50\nload Q ~ pulses(rate = 2, duration = 0.1, normal(mean = 10, sd = 1, fractile = 50%))
        limit g = 13 - Q\nshow of = [mean(Q), nominal(Q), cdf(Q, 5), pf(g, at = 1)]";
    let on = 1.0 - (-0.2f64).exp();
    check_with(model, &ROUGH).exits(0).gives_all("of", &[10.0 * on, 10.0, 1.0 - on, on * phi(-3.0)], 1e-3);
}

#[test]
fn blocks_search_over_time() {
    let blocks = "solve life in 1..50 where pf(g, until = life) = 1e-4\nsweep ages {\n over age in [10, 40]\n show p = pf(g, until = age)\n}\nparam age = 1";
    let checked = check_with(&(member("0..50", 5.5, "renewed(rate = 10, N)", "R - Q") + blocks), &ROUGH).exits(0);
    let pf = |life: f64| over_member(5.5, |r| 1.0 - phi(r) * (-10.0 * life * phi(-r)).exp());
    assert!((pf(checked.number("life")) / 1e-4 - 1.0).abs() < 0.07);
    checked.gives("/sweeps/ages/rows/1/cells/1", pf(40.0), 0.04);
}

#[test]
fn the_table_and_the_plots_follow_the_years() {
    let model = member("0..10 [year]", 4.5, "every(1 [year], N)", "R - Q") + "require beta(g, after = 9 [year]) >= 3.5";
    let folder = Folder::new().with("model.rel", model);
    let table = folder.run(&["check", "model.rel", "--format", "csv", "--table", "time"]).out;
    let failed = |years: f64| over_member(4.5, |r| any_of(years, phi(-r)));
    assert_eq!(table.lines().count(), 11, "{table}");
    for (row, year) in table.lines().skip(1).zip(1..) {
        let (cell, year) = (|place| row.split(',').nth(place).unwrap().parse::<f64>().unwrap(), f64::from(year));
        let annual = (failed(year) - failed(year - 1.0)) / (1.0 - failed(year - 1.0));
        assert!(cell(2) == year && (cell(5) / failed(year) - 1.0).abs() < 0.07 && (cell(7) / annual - 1.0).abs() < 0.07, "{row}");
    }
    let page = folder.run(&["check", "model.rel", "--format", "html"]).out;
    assert!(["β against time", "required given survival: 3.5", "a typical life that fails"].iter().all(|words| page.contains(words)));
}

#[test]
fn mistakes_are_named() {
    let base = member("0..50 [year]", 6.0, "every(1 [year], N)", "R - Q");
    for (line, code, words) in [
        ("show p = pf(g, until = 80 [year])", "bad-time", "outside the span"),
        ("show p = pf(g, until = 20)", "unit-mismatch", "must be a time"),
        ("show p = pf(g, after = 50 [year])", "bad-time", "start before it ends"),
        ("show p = pf(g, at = 1 [year], until = 2 [year])", "bad-time", "one moment"),
        ("show p = pf(g, method = form)", "method-not-applicable", "`at = …`"),
        ("show p = pf(g, after = 1 [year], method = outcrossing)", "method-not-applicable", "no `after`"),
        ("show m = mean(R*t)", "bad-time", "needs a moment"),
        ("code c {\n check Q <= R*t/(1 [year])\n}", "bad-time", "a `check` has no moment"),
        ("time s in 0..1", "bad-time", "one `time`"),
        ("var X ~ normal(mean = t, sd = 1 [s])", "bad-time", "drawn once"),
        ("var X ~ normal(mean = Q, sd = 1)", "bad-time", "changes with time"),
        ("var X ~ max_of(2, every(1 [h], normal(mean = 0, sd = 1)))", "bad-time", "outermost"),
        ("var X ~ renewed(rate = -1 [1/h], normal(mean = 0, sd = 1))", "bad-time", "must be positive"),
        ("correlate R, Q = 0.5", "bad-correlation", "changes with time"),
    ] {
        check(&(base.clone() + line)).exits(2).says(code, words);
    }
    check(&format!("load Q ~ every(1, {NORMAL})\nlimit g = 3 - Q")).exits(2).says("bad-time", "time t in");
}

#[test]
fn a_models_own_names_win() {
    let model = "param time = 2\nparam t = 3\nparam every = normal\nlet process(x) = x*time\nvar X ~ every(mean = 0, sd = 1)\nlimit g = process(t) - 2*X";
    check(model).exits(0).gives("/results/g/beta", 3.0, 1e-9);
}
