//! Results that rest on a solver, which here is a function, against closed forms and SciPy.

#[path = "../bench/few_runs/problems.rs"]
mod problems;

use problems::{PROBLEMS, batches, evaluate, of_box, runs};
use relc::{Report, Status};

use crate::harness::{Folder, phi};

/// With `box.y = x[1]/x[2]`, ln y is normal with the sd 0.25, and reaches 0 at β = 4.
const LOGNORMALS: &str = "var u[2] ~ normal(mean = 0, sd = 1)
    let x = [exp(0.2*u[1] - 1), exp(0.15*u[2])]\n";

fn ratio(x: &[f64]) -> f64 {
    x[0] / x[1]
}

#[track_caller]
fn resolved(model: &str, solver: fn(&[f64]) -> f64) -> Report {
    let report = evaluate(model, solver, |_| {});
    assert_eq!(report.status(), Status::Ok, "{report}");
    report
}

#[track_caller]
fn assert_near(report: &Report, name: &str, expected: f64, share: f64) {
    let found = report.value(name).or_else(|| Some(report.result(name)?.pf)).unwrap();
    assert!((found / expected - 1.0).abs() <= share, "{name} is {found}, not {expected}\n{report}");
}

#[test]
fn the_published_problems_take_fewer_runs_than_were_published() {
    for (problem, most) in PROBLEMS.iter().zip([70, 60, 100]) {
        let report = resolved(problem.model, problem.solver);
        assert_near(&report, "g", problem.pf, 0.05);
        assert!(runs(&report) <= most, "{report}");
    }
}

#[test]
fn rounding_failed_runs_kinks_and_rare_events_are_coped_with() {
    let names = ["three digits", "diverges past failure", "loads outside", "very rare", "steep branch"];
    for problem in PROBLEMS.iter().filter(|problem| names.contains(&problem.name)) {
        let report = resolved(problem.model, problem.solver);
        assert_near(&report, "g", problem.pf, 0.05);
        assert!(runs(&report) <= 60, "{report}");
    }
}

/// One run in eight fails, so two side by side may, and can then be taken for a region.
#[test]
fn glitches_are_mostly_passed_over_and_never_give_a_wrong_number() {
    let problem = PROBLEMS.iter().find(|problem| problem.name == "glitches").unwrap();
    let result = |seed| evaluate(problem.model, problem.solver, |options| options.seed = seed).result("g");
    let found: Vec<_> = (1..=5).filter_map(result).collect();
    assert!(found.len() >= 3 && found.iter().all(|own| (own.pf / problem.pf - 1.0).abs() <= 0.05), "{found:?}");
}

#[test]
fn a_solver_that_fails_where_it_matters_gives_no_number() {
    let solver = |x: &[f64]| if ratio(x) < 0.9 { ratio(x) } else { f64::NAN };
    let report = evaluate(&format!("{LOGNORMALS}limit g = 1 - box.y"), solver, |_| {});
    assert!(report.result("g").is_none() && report.to_string().contains("fails where it matters"), "{report}");
    assert!(runs(&report) < 40);
}

#[test]
fn a_fit_that_no_unseen_run_has_confirmed_gives_no_number() {
    let report = evaluate(&format!("{LOGNORMALS}limit g = 1 - box.y"), ratio, |options| options.max_runs = 7);
    assert!(report.result("g").is_none() && report.to_string().contains("unconfirmed"), "{report}");
}

#[test]
fn stored_runs_give_the_same_digits_with_no_new_run_whatever_the_jobs() {
    let (folder, problem) = (Folder::new(), &PROBLEMS[0]);
    let check = |jobs: usize, max_runs: usize| {
        evaluate(problem.model, problem.solver, |options| {
            (options.runs, options.jobs, options.max_runs) = (Some(folder.path("runs")), jobs, max_runs);
        })
    };
    assert_eq!(check(1, 20).status(), Status::Unresolved);
    let first = check(3, 1000).result("g").unwrap();
    assert_eq!(check(8, 0).result("g").unwrap(), first);
}

#[test]
fn eight_jobs_take_a_quarter_of_the_batches() {
    let (folder, problem) = (Folder::new(), &PROBLEMS[2]);
    let one = runs(&evaluate(problem.model, problem.solver, |_| {}));
    let eight = evaluate(problem.model, problem.solver, |own| (own.jobs, own.runs) = (8, Some(folder.path("runs"))));
    assert_near(&eight, "g", problem.pf, 0.05);
    assert!(4 * batches(&eight, 8) <= one, "{one}\n{eight}");
}

#[test]
fn the_report_has_each_run_beside_what_was_predicted_without_it() {
    let report = resolved(&format!("{LOGNORMALS}limit g = 1 - box.y"), |x| ratio(x) + 0.01 * x[0].sin());
    let solver = of_box(&report);
    let held_out = solver["held_out"]["y"]["runs"].as_array().unwrap();
    assert_eq!(held_out.len(), runs(&report));
    let unseen: Vec<_> = held_out.iter().filter(|run| run["unseen"] == true).collect();
    let miss =
        |run: &serde_json::Value| (run["predicted"].as_f64().unwrap() / run["value"].as_f64().unwrap() - 1.0).abs();
    // A fit that had seen a run would pass through it.
    assert!(unseen.len() >= 4 && unseen.iter().all(|run| (1e-10..0.02).contains(&miss(run))), "{solver}");
}

#[test]
fn a_rare_outcome_is_run_although_no_slope_leads_to_it() {
    let flawed = "var u ~ normal(mean = 0, sd = 1)
        var flaw ~ bernoulli(p = 1e-4)
        let x = [u, flaw]
        limit g = 4 - box.y
        show m = mean(box.y + 1)";
    let report = resolved(flawed, |x| x[0] + 4.0 * x[1]);
    assert_near(&report, "g", phi(-4.0) + 0.5e-4, 0.05);
    assert_near(&report, "m", 1.0004, 0.02);
    let damaged = "var u[2] ~ normal(mean = 0, sd = 1)
        let x = [u[1], if u[2] > 5 then 1 else 0]
        limit g = 5.2 - box.y";
    assert_near(&resolved(damaged, |x| x[0] + 5.2 * x[1]), "g", phi(-5.2) + 0.5 * phi(-5.0), 0.05);
}

#[test]
fn one_solver_may_feed_another() {
    let text = format!(
        "{LOGNORMALS}solver first {{\n input x\n output y\n}}
         var z ~ normal(mean = 0, sd = 1)
         solver second {{\n input x = [first.y, exp(0.25*z)]\n output y\n}}
         limit g = 1 - second.y"
    );
    let mut model = relc::Model::compile(&text).unwrap();
    for name in ["first", "second"] {
        model.set_solver(name, |inputs| Ok([("y".to_owned(), ratio(inputs.list("x").unwrap()))].into())).unwrap();
    }
    assert_near(&model.evaluate(&model.default_options()), "g", phi(-8f64.sqrt()), 0.05);
}

#[test]
fn an_output_with_nothing_random_is_one_run_wherever_it_stands() {
    let model = "let x = [6, 2]
        var Q ~ normal(mean = 0, sd = 1)
        var R ~ normal(mean = box.y, sd = 1)
        limit g = box.y - Q
        limit h = R - Q
        show y = box.y";
    let report = resolved(model, ratio);
    assert_near(&report, "g", phi(-3.0), 1e-9);
    assert_near(&report, "h", phi(-3.0 / 2f64.sqrt()), 1e-9);
    assert_eq!((report.value("y"), runs(&report)), (Some(3.0), 1));
}

#[test]
fn what_cannot_rest_on_a_solver_is_refused_by_name() {
    for (line, word) in [
        ("show p = pf(g, method = quadrature)", "`quadrature` does not apply"),
        ("show b = system_beta(g, ratio = 1.2)", "reserve strength does not apply"),
    ] {
        let report = evaluate(&format!("{LOGNORMALS}limit g = 1 - box.y\n{line}"), ratio, |_| {});
        assert!(report.status() == Status::Invalid && report.to_string().contains(word), "{report}");
    }
}

#[test]
fn form_and_its_factors_are_those_of_the_solver_even_at_four_digits() {
    let model = format!(
        "{LOGNORMALS}limit g = 1 - box.y
         show index = beta(g, method = form)
         show share = alpha(g, u[2])
         show at_failure = design_value(g, box.y)"
    );
    let report = resolved(&model, |x| (1e4 * ratio(x)).round() / 1e4);
    assert_near(&report, "index", 4.0, 5e-4);
    assert_near(&report, "share", 0.6, 0.01);
    assert_near(&report, "at_failure", 1.0, 1e-3);
}

#[test]
fn moments_and_quantiles_come_from_the_same_runs() {
    let model = format!(
        "{LOGNORMALS}show m = mean(box.y)
         show s = sd(box.y)
         show q = quantile(box.y, 99%)
         show c = cdf(box.y, 0.25)"
    );
    let (report, mean) = (resolved(&model, ratio), (0.03125f64 - 1.0).exp());
    assert_near(&report, "m", mean, 0.005);
    assert_near(&report, "s", mean * 0.0625f64.exp_m1().sqrt(), 0.02);
    assert_near(&report, "q", (0.25 * 2.326348f64 - 1.0).exp(), 0.005);
    assert_near(&report, "c", phi((0.25f64.ln() + 1.0) / 0.25), 0.05);
    assert!(runs(&report) <= 30, "{report}");
}

#[test]
fn an_output_may_be_the_mean_of_another_variable() {
    let model = "var x[2] ~ normal(mean = 0, sd = 1)
        var S ~ normal(mean = box.y, sd = 12)
        limit g = 39 - S";
    assert_near(&resolved(model, |x| 3.0 * x[0] + 4.0 * x[1]), "g", phi(-3.0), 0.05);
}

#[test]
fn a_system_learns_each_of_its_modes_whatever_their_units() {
    let model = "var x[2] ~ normal(mean = 0, sd = 1)
        var z ~ normal(mean = 0, sd = 1)
        limit a = 1e6*(3 - box.y)
        limit b = 3.1 - z
        system either = series(a, b)
        system both = parallel(a, b)";
    let report = resolved(model, |x| (0.2 * (0.6 * x[0] + 0.8 * x[1] - 3.0)).exp_m1() + 3.0);
    assert_near(&report, "either", phi(-3.0) + phi(-3.1), 0.05);
    assert_near(&report, "both", phi(-3.0) * phi(-3.1), 0.05);
}

/// With `box.y = x[1]/(x[2]·size(x[3]))`, β = 4 + 4·ln size.
const SIZED: &str = "var u[2] ~ normal(mean = 0, sd = 1)
    let x = [exp(0.2*u[1] - 1), exp(0.15*u[2]), A]
    limit g = 1 - box.y\n";

fn sized(x: &[f64]) -> f64 {
    ratio(x) / (0.5 * x[2] * (1.0 + x[2]))
}

/// The `A` at which β has this value.
fn size_for(beta: f64) -> f64 {
    (0.25 + 2.0 * (0.25 * beta - 1.0).exp()).sqrt() - 0.5
}

#[test]
fn a_size_that_goes_into_the_solver_is_solved_for_and_swept() {
    let model = format!(
        "{SIZED}solve A in 0.5..3 where beta(g) = 4.5
         sweep s {{
           over A in [0.8, 1]
           show b = beta(g)
         }}
         show swept = s.b[2]"
    );
    let report = resolved(&model, sized);
    assert_near(&report, "A", size_for(4.5), 0.005);
    assert_near(&report, "swept", 4.0, 0.004);
}

#[test]
fn an_optimum_and_a_sensitivity_hold_for_the_solver() {
    let model = format!(
        "{SIZED}param A = 1
         optimize best {{
           vary A in 0.5..3
           require beta(g) >= 3.5
           minimize A
         }}
         show least = best.A
         show slope = sensitivity(g, A)"
    );
    let report = resolved(&model, sized);
    assert_near(&report, "least", size_for(3.5), 0.005);
    assert_near(&report, "slope", 6.0, 0.02);
}

#[test]
fn an_equation_with_nothing_random_is_solved_on_real_runs() {
    let report = resolved("solve A in 0.5..3 where box.y = 0.25\nlet x = [1, 2, A]", sized);
    assert_near(&report, "A", 4.25f64.sqrt() - 0.5, 1e-5);
    assert!(runs(&report) <= 25, "{report}");
}
