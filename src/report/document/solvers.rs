//! The runs of each outside solver, and those that failed.

use super::parts::{Grid, Part, Section, Tone, Topic};
use crate::digits::{count, counted, significant};
use crate::findings::{HeldOutRun, SolverRuns};

/// How well the runs were predicted without them.
fn predictions(runs: &SolverRuns) -> Vec<Part> {
    let mut grid = Grid::new(["output", "unit", "runs held out", ">median miss", ">largest miss", ">in the 95% band"]);
    for (name, predictions) in &runs.held_out.0 {
        for (is_unseen, which) in [(true, "the latest, together"), (false, "the earlier, one by one")] {
            let own: Vec<&HeldOutRun> = predictions.runs.iter().filter(|run| run.unseen == is_unseen).collect();
            let mut misses: Vec<f64> = own.iter().map(|run| (run.value - run.predicted).abs()).collect();
            misses.sort_by(f64::total_cmp);
            let Some(&largest) = misses.last() else { continue };
            let inside = own.iter().filter(|run| (run.interval[0]..=run.interval[1]).contains(&run.value)).count();
            let [median, largest] = [misses[misses.len() / 2], largest].map(|miss| significant(miss, 2));
            let inside = format!("{inside} of {}", own.len());
            grid.add([name.clone(), predictions.unit.clone(), which.to_owned(), median, largest, inside]);
        }
    }
    grid.finish(usize::MAX)
}

pub fn section<'a>(name: &'a str, runs: &'a SolverRuns, rows: usize) -> Section<'a> {
    let origin = match runs.new_runs {
        0 => "all stored".to_owned(),
        new => format!("{} new, which took {} s", count(new as u64), significant(runs.seconds, 3)),
    };
    let failed = if runs.failed == 0 { "none".to_owned() } else { count(runs.failed as u64) };
    let mut grid = Grid::new(["failed at", "because", "last line", "folder"]);
    for run in &runs.failures {
        let last_line = run.last_lines.lines().last().unwrap_or_default().trim().to_owned();
        grid.add_toned(
            Tone::Doubtful,
            [run.point.clone(), run.reason.clone(), last_line, run.folder.clone().unwrap_or_default()],
        );
    }
    let predictions = predictions(runs);
    let kept = runs.table.iter().map(|table| Part::Note(format!("The runs are kept in {table}")));
    let lead = format!("{}, {origin}; {failed} failed", counted(runs.runs, "run"));
    Section {
        lead,
        ..Section::new(
            format!("Solver {name}"),
            predictions.into_iter().chain(grid.finish(rows)).chain(kept).collect(),
            Topic::Solver(runs),
        )
    }
}
