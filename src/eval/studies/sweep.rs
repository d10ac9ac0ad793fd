//! `sweep`: a table with a row for every combination.

use super::choices::{cell, column, combinations, describe, in_parallel};
use super::finished::{BlockResult, Finished};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::eval::analyses::requirements;
use crate::eval::case::{Case, Memos, Mode, skipped};
use crate::findings::{Cell, Column, Row, Table};
use crate::model::definition::{Definition, Sweep};
use crate::model::program::StatementId;
use crate::model::settings::Settings;
use crate::reliability::Outcome;

/// A long sweep is cut into runs of rows, each of which may start FORM from the one before. Enough runs are left to share
/// out among the threads.
const LONGEST_RUN: usize = 32;
const FEWEST_RUNS: usize = 64;

pub fn sweep(case: &Case, id: StatementId, sweep: &Sweep) -> Outcome<Finished> {
    let knobs = || sweep.overs.iter().flat_map(|over| &over.knobs);
    let shown = sweep.shows.iter().map(|shown| Column::new(&shown.name.text, &shown.units[0], false));
    let heading = |span| Column { name: case.text(span), unit: String::new(), is_input: false };
    let required = sweep.requirements.iter().map(|requirement| heading(requirement.span));
    let columns: Vec<Column> = knobs().map(|knob| column(case, knob)).chain(shown).chain(required).collect();
    let (cases, count) = (combinations(case, id)?, sweep.shows.len() + sweep.requirements.len());
    let length = (cases.len() / FEWEST_RUNS).clamp(1, LONGEST_RUN);
    let answers = in_parallel(case, id, &Vec::from_iter(cases.chunks(length)), |run, rows| {
        let neighbours = (length > 1).then(Memos::default);
        let one = |(row, (settings, _)): (usize, &(Settings, f64))| {
            let answers =
                |mode: Mode| case.among(neighbours.as_ref(), settings.clone(), mode, |case| answers(case, id));
            let guide = if let Mode::Searching(guide) = case.mode { Some(guide.row(id, row)) } else { None };
            let guided = guide.and_then(|guide| answers(Mode::Searching(&*guide)).ok());
            // Where FORM is no guide, the row is verified at every step.
            let guided = guided.filter(|answers| answers.iter().all(Result::is_ok));
            guided.unwrap_or_else(|| answers(Mode::Verified).unwrap_or_else(|reason| vec![Err(reason); count]))
        };
        (run * length..).zip(*rows).map(one).collect::<Vec<_>>()
    });
    let (mut rows, mut numbers, mut failed) = (Vec::new(), Vec::new(), None);
    for ((settings, _), answers) in cases.iter().zip(answers.into_iter().flatten()) {
        let fault = answers.iter().find_map(|answer| answer.as_ref().err());
        failed = failed.or_else(|| fault.map(|fault| (describe(case, knobs(), settings), fault.clone())));
        let result = |(place, answer): (usize, &Outcome<f64>)| match (answer, sweep.shows.get(place)) {
            (Err(_), _) => Cell::Missing,
            (Ok(value), Some(shown)) => Cell::shown(shown, 0, *value, &case.model.program.texts),
            (Ok(holds), None) => Cell::Truth(*holds == 1.0),
        };
        let cells = knobs()
            .zip(&settings.0)
            .map(|(knob, (_, setting))| cell(case, setting, knob))
            .chain(answers.iter().enumerate().map(result));
        let unmet = answers[sweep.shows.len()..].contains(&Ok(0.0));
        rows.push(Row { cells: cells.collect(), unmet, error: fault.map(|fault| fault.message.clone()) });
        numbers.extend(
            settings.0.iter().map(|(_, setting)| setting.as_number()).chain(answers.into_iter().map(Result::ok)),
        );
    }
    let diagnostics = failed.map(|(first, reason)| {
        let count = rows.iter().filter(|row| row.error.is_some()).count();
        let (name, cases, why) = (case.model.name(id), counted(rows.len(), "case"), &reason.message);
        let message = format!("`{name}` has no answer for {count} of {cases}; the first is {first}: {why}");
        let error = Diagnostic::new(Code::FailedCase, message).at(case.model.program.place(id));
        error.help(reason.help.clone().unwrap_or_else(|| "leave those values out of its `over` lines".to_owned()))
    });
    // The length of a column is part of the model's shape, which was fixed at the declared values.
    let is_regular =
        cases.len() == crate::model::definition::combinations(sweep.overs.iter().map(|over| over.rows.len()));
    let irregular = || {
        Diagnostic::new(Code::BadBlock, format!("the columns of `{}` cannot be read as lists, since the length of one of its `over` lines changes from case to case", case.model.name(id)))
            .help("walk pairs, as in `over (a, b) in [(1, 1), (2, 1), (2, 2)]`")
    };
    Ok(Finished {
        result: BlockResult::Sweep(Table { columns, rows, has_requirements: !sweep.requirements.is_empty() }),
        diagnostics: diagnostics.into_iter().collect(),
        numbers: is_regular.then_some(numbers).ok_or_else(irregular),
    })
}

/// Each shown value, then 1 or 0 for each requirement.
fn answers(case: &Case, id: StatementId) -> Outcome<Vec<Outcome<f64>>> {
    let Definition::Sweep(sweep) = &case.model.definitions[id] else { return Err(skipped()) };
    case.may_analyse()?;
    let decided: Vec<_> = sweep.requirements.iter().map(|own| requirements::decide(case, own).map(f64::from)).collect();
    Ok(sweep.shows.iter().map(|shown| case.defined(shown.nodes[0], shown.name.span)).chain(decided).collect())
}
