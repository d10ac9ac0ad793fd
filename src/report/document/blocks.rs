//! Sweeps, calibrations and optimisations.

use super::parts::{Grid, Part, Section, Tone, Topic, index, optional};
use super::summary;
use crate::design::optimize::Ending;
use crate::digits::{counted, number, significant};
use crate::findings::{Calibration, Optimization, Table};

pub fn sweep<'a>(name: &str, table: &'a Table, rows: usize) -> Section<'a> {
    let mut grid = Grid::new(table.columns.iter().map(|column| format!(">{column}")));
    for row in table.rows.iter().take(rows + 1) {
        let tone = if row.unmet {
            Tone::Bad
        } else if row.error.is_some() {
            Tone::Doubtful
        } else {
            Tone::Plain
        };
        grid.add_toned(tone, row.cells.iter().map(ToString::to_string));
    }
    let mut parts = grid.finish(rows);
    if table.rows.len() > rows {
        parts.pop();
        parts.push(Part::Note(format!(
            "… and {}; `--format csv --table {name}` writes them all",
            counted(table.rows.len() - rows, "more row")
        )));
    }
    Section {
        lead: counted(table.rows.len(), "case"),
        ..Section::new(format!("sweep {name}"), parts, Topic::Sweep(table))
    }
}

pub fn calibration<'a>(name: &str, block: &'a Calibration, rows: usize) -> Section<'a> {
    let mut factors = Grid::new(["factor", ">before", ">calibrated", ">rounded", "range", "remark"]);
    for factor in &block.factors {
        let remark = if factor.on_bound {
            "on its bound"
        } else if block.undetermined.contains(&factor.column.name) {
            "not determined separately"
        } else {
            ""
        };
        let range = format!("{} to {}", number(factor.range[0]), number(factor.range[1]));
        let cells = [
            factor.column.to_string(),
            optional(factor.before, number),
            significant(factor.value, 4),
            if block.rounded.is_some() || factor.rounded != factor.value {
                number(factor.rounded)
            } else {
                String::new()
            },
            range,
            remark.to_owned(),
        ];
        factors.add_toned(if remark.is_empty() { Tone::Plain } else { Tone::Doubtful }, cells);
    }
    let now = if block.factors.is_empty() { ">β" } else { ">β after" };
    let mut spreads = Grid::new(["over the cases", ">weighted mean", ">least", ">greatest", ">rms"]);
    for (when, spread) in [("β before", block.before), (&now[1..], Some(block.after)), ("β rounded", block.rounded)] {
        if let Some(spread) = spread {
            spreads.add(
                std::iter::once(when.to_owned())
                    .chain([spread.mean_beta, spread.min_beta, spread.max_beta, spread.rms].map(index)),
            );
        }
    }
    let headings = ["target", ">weight", ">goal", ">β before", now, ">β rounded"].map(str::to_owned);
    let mut cases = Grid::new(block.columns.iter().map(|column| format!(">{column}")).chain(headings));
    for case in &block.cases {
        let target = if block.targets.len() > 1 { block.targets[case.target].clone() } else { String::new() };
        let scores = [
            target,
            significant(case.weight, 3),
            optional(case.goal, number),
            optional(case.before, index),
            index(case.after),
            optional(case.rounded, index),
        ];
        cases.add(case.cells.iter().map(ToString::to_string).chain(scores));
    }
    let mut floors = Grid::new(["verdict", "in every case", "at worst", "where", "binds", "rounded"]);
    for floor in &block.requirements {
        let (mark, tone, sides) = summary::judged(&floor.verdict);
        let binds = floor.verdict.binds.map_or("", |binds| if binds { "yes" } else { "no" });
        let rounded = floor.holds_rounded.map_or("", |holds| if holds { "holds" } else { "NOT MET" });
        floors.add_toned(
            tone,
            [mark, floor.verdict.text.clone(), sides, floor.case.clone(), binds.to_owned(), rounded.to_owned()],
        );
    }
    let mut parts: Vec<Part> =
        [factors, floors, spreads, cases].into_iter().flat_map(|grid| grid.finish(rows)).collect();
    if block.requirements.iter().any(|floor| floor.holds_rounded == Some(false)) {
        parts.push(Part::Note(
            "The rounded factors break a requirement. A `step` finds round ones that meet it.".to_owned(),
        ));
    }
    Section {
        lead: block.targets.join(", "),
        ..Section::new(format!("calibrate {name}"), parts, Topic::Calibration(block))
    }
}

pub fn optimization<'a>(name: &str, block: &Optimization) -> Section<'a> {
    let mut choices = Grid::new(["name", ">value", "unit", "remark"]);
    for chosen in block.choices.iter().chain(&block.shown) {
        let remark = if chosen.on_bound {
            "on its bound"
        } else if chosen.column.is_input {
            ""
        } else {
            "shown"
        };
        choices.add([
            chosen.column.name.clone(),
            chosen.value.to_string(),
            chosen.column.unit.clone(),
            remark.to_owned(),
        ]);
    }
    let mut requirements = Grid::new(["verdict", "requirement", "values", "binds"]);
    for verdict in &block.requirements {
        let (mark, tone, sides) = summary::judged(verdict);
        requirements.add_toned(
            tone,
            [
                mark,
                verdict.text.clone(),
                sides,
                verdict.binds.map_or("", |binds| if binds { "yes" } else { "no" }).to_owned(),
            ],
        );
    }
    let mut parts: Vec<Part> = [choices, requirements].into_iter().flat_map(|grid| grid.finish(100)).collect();
    if block.combinations > 1 && block.ending != Ending::TimeLimit {
        let undecided = if block.undecided > 0 {
            format!("; {} had no answer or were too close to call, and were passed over", block.undecided)
        } else {
            String::new()
        };
        parts.push(Part::Note(format!("The best of {}{undecided}.", counted(block.combinations, "combination"))));
    }
    let (so_far, caveat) = match block.ending {
        Ending::Converged => ("", None),
        Ending::Stalled => (" found", Some("The search stalled here, so a better design may exist.")),
        Ending::StepLimit => {
            (" so far", Some("The best design so far: the search was still gaining at its last step."))
        }
        Ending::TimeLimit => (
            " so far",
            Some(
                "The best design so far, when time ran out. It is not verified: its probabilities are the search's own estimates.",
            ),
        ),
    };
    parts.extend(caveat.map(|caveat| Part::Note(caveat.to_owned())));
    let most = if block.maximize { "greatest" } else { "least" };
    let lead = format!("{most} {}{so_far} = {}", block.objective_text, block.objective);
    Section { lead, ..Section::new(format!("optimize {name}"), parts, Topic::Other) }
}
