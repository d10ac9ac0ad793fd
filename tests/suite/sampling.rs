//! The default method and the samplers, on problems whose first line gives their true pf.

mod narrow_regions;

use std::path::Path;

use crate::harness::{Checked, check, check_file, check_with, files, phi, project, read, stem};

fn truth(problem: &Path) -> f64 {
    read(problem).split(' ').nth(3).unwrap().parse().unwrap()
}

fn covers(checked: &Checked, pf: f64) -> bool {
    (checked.number("/results/g/interval/0")..=checked.number("/results/g/interval/1")).contains(&pf)
}

#[test]
fn the_default_is_right_on_every_problem() {
    for problem in files("tests/problems", "rel") {
        let (precision, tolerance) = if stem(&problem) == "thousand" { ("5%", 0.1) } else { ("1%", 0.02) };
        println!("{}", problem.display());
        check_file(&problem, &["--precision", precision]).exits(0).gives("/results/g/pf", truth(&problem), tolerance);
    }
}

#[test]
fn intervals_cover_the_truth_about_95_times_in_100() {
    let problems = files("tests/problems/hard", "rel").into_iter().filter(|problem| stem(problem) != "thousand");
    let runs = problems.flat_map(|problem| (1..=12).map(move |seed| (problem.clone(), seed.to_string())));
    let sampled = |problem: &Path, seed: &str| {
        let by = |method| check_file(problem, &["--seed", seed, "--precision", "3%", "--method", method]);
        Some(by("auto")).filter(|auto| auto.at("/results/g")["interval"].is_array()).unwrap_or_else(|| by("importance"))
    };
    let covered: Vec<bool> = runs.map(|(problem, seed)| covers(&sampled(&problem, &seed), truth(&problem))).collect();
    // Of 192 honest intervals, over 19 miss less than once in 500 times.
    assert_eq!(covered.len(), 192);
    assert!(covered.iter().filter(|covered| !**covered).count() <= 19);
}

#[test]
fn every_sampler_finds_all_four_branches() {
    let problem = project("tests/problems/published/four_branch.rel");
    for method in ["monte_carlo", "importance", "subset", "directional", "line"] {
        let checked = check_file(&problem, &["--method", method, "--precision", "2%"]).exits(0);
        assert_eq!(checked.gives("/results/g/pf", truth(&problem), 0.04).at("/results/g/method"), method);
        assert!(checked.number("/results/g/evaluations") > 0.0);
    }
}

#[test]
fn every_sampler_takes_a_system() {
    let problem = project("tests/problems/hard/voting.rel");
    for method in ["importance", "subset", "directional", "line"] {
        check_file(&problem, &["--method", method, "--precision", "5%"]).gives("/results/g/pf", truth(&problem), 0.1);
    }
}

#[test]
fn the_digits_follow_the_seed_and_not_the_threads() {
    for file in ["tests/problems/hard/decoy.rel", "tests/problems/hard/sphere.rel", "models/storeys.rel"] {
        let run =
            |seed, threads| check_file(&project(file), &["--seed", seed, "--threads", threads]).json["results"].take();
        assert_eq!(run("7", "1"), run("7", "3"), "{file}");
        assert_ne!(run("7", "1"), run("8", "1"), "{file}");
    }
}

#[test]
fn a_warning_tells_where_form_misleads() {
    let checked = check_file(&project("tests/problems/hard/saddle.rel"), &[]);
    checked.says("form-inaccurate", "too small").says("several-design-points", "2 found");
    checked.gives("/results/g/form/pf", phi(-18f64.sqrt()), 1e-5);
}

#[test]
fn a_close_requirement_gets_more_samples_and_is_never_passed_by_luck() {
    let problem = project("tests/problems/hard/jump.rel");
    for (ratio, status) in [(1.005, 0), (0.995, 1), (1.0, 3)] {
        check(&format!("{}require pf(g) <= {}", read(&problem), ratio * truth(&problem))).exits(status);
    }
}

#[test]
fn seeing_no_failure_gives_a_bound_that_can_decide_a_requirement() {
    let model =
        "var X ~ normal(mean = 0, sd = 1)\nlimit g = 7 - X\nlet p = pf(g, method = monte_carlo, samples = 1e5)\n";
    check(&format!("{model}require p <= 1e-3")).exits(0);
    check(&format!("{model}require p <= 1e-9")).exits(3);
    assert!(check(&format!("{model}show q = p")).exits(3).at("q").is_null());
}

#[test]
fn reaching_the_time_limit_is_unresolved() {
    let thousand = read(project("tests/problems/hard/thousand.rel"));
    let checked = check_with(&thousand, &["--time-limit", "0.2", "--precision", "0.01%"]).exits(3);
    assert!(checked.says("time-limit", "0.2 s").at("/results/g/pf").is_null());
}

#[test]
fn the_ends_of_the_scale() {
    let far = "var A ~ normal(mean = 25, sd = 1)\nvar B ~ lognormal(mean = 1, cov = 1%)\nlimit g = A - B\nlimit h = A";
    check(&format!("{far}\nsystem s = series(g, h)")).exits(0).gives("/results/s/beta", 24.0, 1e-3);
    let lost = "var X ~ normal(mean = 0, sd = 1)\nlimit g = -5 - X\nshow r = reliability(g, method = monte_carlo, samples = 100)";
    assert!(check(lost).exits(3).at("r").is_null());
}
