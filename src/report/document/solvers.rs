//! The runs of each outside solver, and those that failed.

use super::parts::{Grid, Part, Section, Tone, Topic};
use crate::digits::{count, counted, number};
use crate::findings::SolverRuns;

pub fn section<'a>(name: &'a str, runs: &'a SolverRuns, rows: usize) -> Section<'a> {
    let origin = match runs.new_runs {
        0 => "all stored".to_owned(),
        new => format!("{} new, which took {} s", count(new as u64), number(runs.seconds)),
    };
    let failed = if runs.failed == 0 { "none".to_owned() } else { count(runs.failed as u64) };
    let mut grid = Grid::new(["Failed at", "Because", "Last line", "Folder"]);
    for run in &runs.failures {
        let last_line = run.last_lines.lines().last().unwrap_or_default().trim().to_owned();
        grid.add_toned(
            Tone::Doubtful,
            [run.point.clone(), run.reason.clone(), last_line, run.folder.clone().unwrap_or_default()],
        );
    }
    let kept = runs.table.iter().map(|table| Part::Note(format!("The runs are kept in {table}")));
    let lead = format!("{}, {origin}; {failed} failed", counted(runs.runs, "run"));
    Section {
        lead,
        ..Section::new(format!("Solver {name}"), kept.chain(grid.finish(rows)).collect(), Topic::Solver(name, runs))
    }
}
