//! `sweep`: a table with a row for every combination.

use super::choices::{cell, column, combinations, describe};
use super::{BlockResult, Finished};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::eval::case::{Case, Mode, skipped};
use crate::eval::data::{Cell, Column, Row, Table};
use crate::model::definition::{Definition, Sweep};
use crate::model::program::StatementId;
use crate::model::settings::Settings;
use crate::reliability::Outcome;

impl Case<'_> {
    pub(super) fn sweep(&self, id: StatementId, sweep: &Sweep) -> Outcome<Finished> {
        let knobs = || sweep.overs.iter().flat_map(|over| &over.knobs);
        let shown = sweep.shows.iter().map(|shown| Column {
            name: shown.name.text.clone(),
            unit: shown.units[0].symbol.to_string(),
            is_input: false,
        });
        let required = sweep.requirements.iter().map(|requirement| Column {
            name: self.text(requirement.span),
            unit: String::new(),
            is_input: false,
        });
        let columns: Vec<Column> = knobs().map(|knob| column(self, knob)).chain(shown).chain(required).collect();
        let (cases, count) = (combinations(self, id)?, sweep.shows.len() + sweep.requirements.len());
        let answers = self.in_parallel(id, &cases, |(settings, _)| {
            self.answers(id, settings).unwrap_or_else(|reason| vec![Err(reason); count])
        });
        let (mut rows, mut numbers, mut failed) = (Vec::new(), Vec::new(), None);
        for ((settings, _), answers) in cases.iter().zip(answers) {
            let fault = answers.iter().find_map(|answer| answer.as_ref().err());
            failed = failed.or_else(|| Some((describe(self, knobs(), settings), fault?.clone())));
            let result = |(place, answer): (usize, &Outcome<f64>)| match (answer, sweep.shows.get(place)) {
                (Err(_), _) => Cell::Missing,
                (Ok(value), Some(shown)) => Cell::shown(shown, 0, *value),
                (Ok(holds), None) => Cell::Truth(*holds == 1.0),
            };
            let cells = knobs()
                .zip(&settings.0)
                .map(|(knob, (_, setting))| cell(setting, knob))
                .chain(answers.iter().enumerate().map(result));
            let unmet = answers[sweep.shows.len()..].contains(&Ok(0.0));
            rows.push(Row { cells: cells.collect(), unmet, error: fault.map(|fault| fault.message.clone()) });
            numbers.extend(
                settings.0.iter().map(|(_, setting)| setting.as_number()).chain(answers.into_iter().map(Result::ok)),
            );
        }
        let diagnostics = failed.map(|(case, reason)| {
            let count = rows.iter().filter(|row| row.error.is_some()).count();
            let message = format!(
                "`{}` has no answer for {} of {}; the first is {case}: {}",
                self.model.name(id),
                count,
                counted(rows.len(), "case"),
                reason.message
            );
            let error = Diagnostic::new(Code::FailedCase, message).at(self.model.program.place(id));
            error.help(reason.help.clone().unwrap_or_else(|| "leave those values out of its `over` lines".to_owned()))
        });
        // The length of a column is part of the model's shape, which was fixed at the declared values.
        let is_regular =
            cases.len() == crate::model::definition::combinations(sweep.overs.iter().map(|over| over.rows.len()));
        let irregular = || {
            Diagnostic::new(Code::BadBlock, format!("the columns of `{}` cannot be read as lists, since the length of one of its `over` lines changes from case to case", self.model.name(id)))
                .help("walk pairs, as in `over (a, b) in [(1, 1), (2, 1), (2, 2)]`")
        };
        Ok(Finished {
            result: BlockResult::Sweep(Table { columns, rows, has_requirements: !sweep.requirements.is_empty() }),
            diagnostics: diagnostics.into_iter().collect(),
            numbers: is_regular.then_some(numbers).ok_or_else(irregular),
        })
    }

    /// Each shown value, then 1 or 0 for each requirement.
    fn answers(&self, id: StatementId, settings: &Settings) -> Outcome<Vec<Outcome<f64>>> {
        self.with(settings.clone(), Mode::Verified, |case| {
            let Definition::Sweep(sweep) = &case.model.definitions[id] else { return Err(skipped()) };
            case.may_analyse()?;
            let decided: Vec<_> =
                sweep.requirements.iter().map(|requirement| case.decide(requirement).map(f64::from)).collect();
            Ok(sweep.shows.iter().map(|shown| case.defined(shown.nodes[0], shown.name.span)).chain(decided).collect())
        })
    }
}
