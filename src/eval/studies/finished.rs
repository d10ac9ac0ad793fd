//! The result of a block, and the fields by which a model reads it.

use crate::diagnostic::Diagnostic;
use crate::eval::case::undefined_value;
use crate::findings::{Calibration, Optimization, Table};
use crate::model::query::{Field, Summary};
use crate::reliability::Outcome;

pub struct Finished {
    pub result: BlockResult,
    pub diagnostics: Vec<Diagnostic>,
    /// In SI: a sweep's cells row by row, or what a search chose, then its objective and its shown values.
    pub numbers: Outcome<Vec<Option<f64>>>,
}

pub enum BlockResult {
    Sweep(Table),
    Calibration(Calibration),
    Optimization(Optimization),
}

impl Finished {
    pub fn field(&self, field: Field) -> Outcome<f64> {
        let place = match (&self.result, field) {
            (BlockResult::Sweep(table), Field::Cell(row, column)) => row * table.columns.len() + column,
            (BlockResult::Calibration(calibration), Field::Summary(summary)) => {
                let spread = calibration.after;
                return Ok(match summary {
                    Summary::Mean => spread.mean_beta,
                    Summary::Least => spread.min_beta,
                    Summary::Greatest => spread.max_beta,
                    Summary::Scatter => spread.rms,
                });
            }
            (BlockResult::Optimization(optimization), Field::Objective) => optimization.choices.len(),
            (BlockResult::Optimization(optimization), Field::Shown(place)) => optimization.choices.len() + 1 + place,
            (_, Field::Chosen(place)) => place,
            _ => usize::MAX,
        };
        let reason = || self.diagnostics.iter().find(|own| own.is_error()).cloned().unwrap_or_else(undefined_value);
        self.numbers.as_ref().map_err(Clone::clone)?.get(place).copied().flatten().ok_or_else(reason)
    }
}
