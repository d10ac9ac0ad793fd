//! How many runs a solver takes, and how often the interval holds the truth, as a table for docs/performance.md.
//!
//! `cargo bench --bench few_runs -- [SEEDS [NAME...]]`

mod problems;

use problems::{PROBLEMS, evaluate, runs};

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|own| !own.starts_with("--")).collect();
    let seeds: u64 = arguments.first().map_or(50, |seeds| seeds.parse().expect("the first argument is a count"));
    println!("| Problem | True pf | Runs: median | Most | Covered | Unresolved | Worst miss | Own time a run |");
    println!("|---|---|---|---|---|---|---|---|");
    let is_wanted = |name: &str| arguments.len() < 2 || arguments[1..].iter().any(|own| own == name);
    for problem in PROBLEMS.iter().filter(|problem| is_wanted(problem.name)) {
        let (mut counts, mut covered, mut unresolved, mut worst, started) = (Vec::new(), 0, 0, 0.0f64, seconds());
        for seed in 1..=seeds {
            let report = evaluate(problem.model, problem.solver, |options| options.seed = seed);
            counts.push(runs(&report));
            match report.result("g") {
                Some(result) => {
                    covered += u64::from(result.interval.is_some_and(|[low, high]| (low..=high).contains(&problem.pf)));
                    worst = worst.max((result.pf / problem.pf - 1.0).abs());
                }
                None => unresolved += 1,
            }
        }
        counts.sort_unstable();
        println!(
            "| {} | {:.3e} | {} | {} | {covered} of {seeds} | {unresolved} | {:.1}% | {:.0} ms |",
            problem.name,
            problem.pf,
            counts[counts.len() / 2],
            counts[counts.len() - 1],
            100.0 * worst,
            1e3 * (seconds() - started) / counts.iter().sum::<usize>() as f64,
        );
    }
}

/// The processor time of all threads so far, from Linux's count of hundredths. Elsewhere it is NaN.
fn seconds() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let ticks = status.rsplit(')').next().and_then(|rest| rest.split_whitespace().nth(11)?.parse::<f64>().ok());
    ticks.map_or(f64::NAN, |ticks| ticks / 100.0)
}
