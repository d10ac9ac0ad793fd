//! The statements that run the model many times: `solve`, `sweep`, `calibrate` and `optimize`.

mod calibrate;
mod choices;
mod optimize;
mod solve;
mod sweep;

use std::sync::Arc;

use rayon::prelude::*;

use super::case::Case;
use super::data::{Calibration, Optimization, Table};
use crate::diagnostic::Diagnostic;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{Field, Summary};
use crate::reliability::Outcome;

pub use choices::range;

/// Progress is shown about this often in a block, but each step gives every thread enough items to stay busy.
const PROGRESS_STEPS: usize = 50;
const ITEMS_PER_THREAD: usize = 16;

pub struct Finished {
    pub result: BlockResult,
    pub diagnostics: Vec<Diagnostic>,
    /// In SI: a sweep's cells row by row, or what a search chose, then its objective and its shown values.
    numbers: Outcome<Vec<Option<f64>>>,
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
        let reason =
            || self.diagnostics.iter().find(|own| own.is_error()).cloned().unwrap_or_else(super::case::undefined_value);
        self.numbers.as_ref().map_err(Clone::clone)?.get(place).copied().flatten().ok_or_else(reason)
    }
}

impl Case<'_> {
    pub fn block(&self, id: StatementId) -> Outcome<Arc<Finished>> {
        let owner = self.owner_of_numbers(id);
        owner.may_analyse()?;
        owner.memos.blocks.get(id, || {
            let finished = match &owner.model.definitions[id] {
                Definition::Sweep(sweep) => owner.sweep(id, sweep),
                Definition::Calibrate(block) => owner.calibrate(id, block),
                Definition::Optimize(block) => optimize::optimize(owner, id, block),
                _ => Err(super::case::skipped()),
            };
            finished.map(Arc::new).map_err(|reason| reason.about(self.model.name(id), self.model.program.place(id)))
        })
    }

    /// Maps `items` on all threads, in order, and shows the progress.
    fn in_parallel<T: Sync, R: Send>(&self, id: StatementId, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        let mut results = Vec::with_capacity(items.len());
        for chunk in items.chunks((items.len() / PROGRESS_STEPS).max(ITEMS_PER_THREAD * rayon::current_num_threads())) {
            // Once time is up, each item says so itself.
            let _ = self.effort.progress(self.model.name(id), results.len() as u64, items.len() as u64);
            results.par_extend(chunk.par_iter().map(&work));
        }
        results
    }
}
