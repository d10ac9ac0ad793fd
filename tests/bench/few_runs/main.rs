//! How many runs a solver takes, and how often the interval holds the truth, as a table for docs/surrogates.md.
//!
//! `cargo bench --bench few_runs -- [--jobs=N] [--first=SEED] [SEEDS [NAME...]]`

mod problems;

use problems::{PROBLEMS, Problem, batches, evaluate, runs};

fn main() {
    let (flags, arguments): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|own| own.starts_with("--"));
    let flag = |name: &str| flags.iter().find_map(|own| own.strip_prefix(name)?.parse().ok()).unwrap_or(1);
    let count: u64 = arguments.first().map_or(50, |seeds| seeds.parse().expect("the first argument is a count"));
    println!("| Problem | True pf | Runs | Most | Batches | Covered | Unresolved | Worst miss | Own time a run |");
    println!("|---|---|---|---|---|---|---|---|---|");
    let is_wanted = |name: &str| arguments.len() < 2 || arguments[1..].iter().any(|own| own == name);
    for problem in PROBLEMS.iter().filter(|problem| is_wanted(problem.name)) {
        print_row(problem, flag("--first=")..flag("--first=") + count, flag("--jobs=") as usize);
    }
}

fn print_row(problem: &Problem, seeds: std::ops::Range<u64>, jobs: usize) {
    let (mut counts, mut rounds, mut covered, mut unresolved) = (Vec::new(), Vec::new(), 0, 0);
    let (mut worst, started) = (0.0f64, seconds());
    for seed in seeds {
        let folder = tempfile::tempdir().expect("there is a folder for the runs");
        let report = evaluate(problem.model, problem.solver, |options| {
            (options.seed, options.jobs, options.runs) = (seed, jobs, (jobs > 1).then(|| folder.path().to_owned()));
        });
        counts.push(runs(&report));
        rounds.push(if jobs > 1 { batches(&report, jobs) } else { runs(&report) });
        match report.result("g") {
            Some(result) => {
                covered += u64::from(result.interval.is_some_and(|[low, high]| (low..=high).contains(&problem.pf)));
                worst = worst.max((result.pf / problem.pf - 1.0).abs());
            }
            None => unresolved += 1,
        }
    }
    counts.sort_unstable();
    rounds.sort_unstable();
    println!(
        "| {} | {:.3e} | {} | {} | {} | {covered} of {} | {unresolved} | {:.1}% | {:.0} ms |",
        problem.name,
        problem.pf,
        counts[counts.len() / 2],
        counts[counts.len() - 1],
        rounds[rounds.len() / 2],
        counts.len(),
        100.0 * worst,
        1e3 * (seconds() - started) / counts.iter().sum::<usize>() as f64,
    );
}

/// The processor time of all threads so far, from Linux's count of hundredths. Elsewhere it is NaN.
fn seconds() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let ticks = status.rsplit(')').next().and_then(|rest| rest.split_whitespace().nth(11)?.parse::<f64>().ok());
    ticks.map_or(f64::NAN, |ticks| ticks / 100.0)
}
