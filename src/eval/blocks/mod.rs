//! The statements that run the model many times: `solve`, `sweep`, `calibrate` and `optimize`.

mod calibrate;
mod optimize;
mod solve;
mod sweep;

use std::sync::Arc;

use rayon::prelude::*;

use super::case::Case;
use super::data::{Calibration, Cell, Column, Optimization, Table};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::model::definition::{Choice, Definition, Domain, Knob, Over, Vary, combinations};
use crate::model::program::StatementId;
use crate::model::query::{Field, Summary};
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;

pub struct Finished {
    pub result: BlockResult,
    pub diagnostics: Vec<Diagnostic>,
    /// In SI: a sweep's cells row by row, or what a search chose, then its objective and its shown values.
    numbers: Vec<Option<f64>>,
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
        self.numbers.get(place).copied().flatten().ok_or_else(reason)
    }
}

/// The place in each list of the combination `index`. The first list changes slowest.
fn places(sizes: &[usize], mut index: usize) -> Vec<usize> {
    let mut places = vec![0; sizes.len()];
    for (place, size) in places.iter_mut().zip(sizes).rev() {
        (*place, index) = (index % size, index / size);
    }
    places
}

fn cell(setting: &Setting, knob: &Knob) -> Cell {
    match setting {
        Setting::Family(family) => Cell::Family(*family),
        _ => Cell::Number(setting.as_number().unwrap_or(f64::NAN) / knob.unit.size),
    }
}

/// A continuous `vary`, whose search runs from 0 to 1.
struct Slider<'a> {
    knob: &'a Knob,
    low: f64,
    high: f64,
    /// The param's own value, if it has one in the range, else the middle.
    start: f64,
}

impl Slider<'_> {
    fn value(&self, share: f64) -> f64 {
        if share >= 1.0 { self.high } else { self.low + share * (self.high - self.low) }
    }

    fn is_on_bound(share: f64) -> bool {
        !(1e-7..=1.0 - 1e-7).contains(&share)
    }
}

fn slid(sliders: &[Slider], shares: &[f64]) -> Vec<(StatementId, Setting)> {
    sliders
        .iter()
        .zip(shares)
        .map(|(slider, &share)| (slider.knob.param, Setting::number(slider.value(share))))
        .collect()
}

impl Case<'_> {
    pub fn block(&self, id: StatementId) -> Outcome<Arc<Finished>> {
        let owner = self.owner_of_numbers(id);
        owner.may_analyse()?;
        owner.memos.blocks.get(id, || {
            let finished = match &owner.model.definitions[id] {
                Definition::Sweep(sweep) => owner.sweep(id, sweep),
                Definition::Calibrate(block) => owner.calibrate(id, block),
                Definition::Optimize(block) => owner.optimize(id, block),
                _ => Err(super::case::skipped()),
            };
            finished.map(Arc::new).map_err(|reason| reason.about(self.model.name(id), self.model.program.place(id)))
        })
    }

    fn choice(&self, choice: Choice) -> Outcome<Setting> {
        Ok(match choice {
            Choice::Number(node) => Setting::number(self.value(node)?),
            Choice::Family(family) => Setting::Family(family),
        })
    }

    /// The settings and the weight of every combination.
    pub(super) fn combinations(&self, overs: &[Over]) -> Outcome<Vec<(Settings, f64)>> {
        let sizes: Vec<usize> = overs.iter().map(|over| over.rows.len()).collect();
        let combination = |index: usize| {
            let (mut settings, mut weight) = (Settings::default(), 1.0);
            for (over, place) in overs.iter().zip(places(&sizes, index)) {
                for (knob, &choice) in over.knobs.iter().zip(&over.rows[place]) {
                    settings.0.push((knob.param, self.choice(choice)?));
                }
                if let Some((weights, span)) = &over.weights {
                    let own = self.value(weights[place])?;
                    let fault = || {
                        Diagnostic::new(
                            Code::BadBlock,
                            format!("a weight must be zero or more, but is {}", number(own)),
                        )
                        .at(*span)
                    };
                    weight *= (own >= 0.0 && own.is_finite()).then_some(own).ok_or_else(fault)?;
                }
            }
            Ok((settings, weight))
        };
        (0..combinations(sizes.iter().copied())).map(combination).collect()
    }

    fn column(&self, knob: &Knob) -> Column {
        Column { name: self.model.name(knob.param).to_owned(), unit: knob.unit.symbol.to_string(), is_input: true }
    }

    pub(super) fn range(&self, ends: [crate::ir::NodeId; 2], span: crate::source::Span) -> Outcome<(f64, f64)> {
        let (low, high) = (self.value(ends[0])?, self.value(ends[1])?);
        let fault = || {
            Diagnostic::new(
                Code::BadBlock,
                format!("a range must rise between finite ends, but runs from {} to {}", number(low), number(high)),
            )
            .at(span)
        };
        (low < high && (high - low).is_finite()).then_some((low, high)).ok_or_else(fault)
    }

    fn sliders<'v>(&self, varies: &'v [Vary]) -> Outcome<Vec<Slider<'v>>> {
        let slider = |vary: &'v Vary| {
            let Domain::Continuous(low, high) = vary.domain else { return None };
            Some(self.range([low, high], vary.knob.span).map(|(low, high)| {
                let own = self.param(vary.knob.param).map(|own| (own - low) / (high - low));
                Slider {
                    knob: &vary.knob,
                    low,
                    high,
                    start: own.ok().filter(|share| (0.0..=1.0).contains(share)).unwrap_or(0.5),
                }
            }))
        };
        varies.iter().filter_map(slider).collect()
    }

    /// Maps `items` on all threads, in order, and shows the progress.
    fn in_parallel<T: Sync, R: Send>(&self, id: StatementId, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        let mut results = Vec::with_capacity(items.len());
        for chunk in items.chunks((items.len() / 50).max(16 * rayon::current_num_threads())) {
            // Once time is up, each item says so itself.
            let _ = self.effort.progress(self.model.name(id), results.len() as u64, items.len() as u64);
            results.par_extend(chunk.par_iter().map(&work));
        }
        results
    }

    /// "chi = 0.2, n = 3".
    fn describe<'k>(&self, knobs: impl Iterator<Item = &'k Knob>, settings: &Settings) -> String {
        let one = |(knob, (_, setting)): (&Knob, &(StatementId, Setting))| {
            format!("{} = {} {}", self.model.name(knob.param), cell(setting, knob), knob.unit.symbol)
                .trim_end()
                .to_owned()
        };
        knobs.zip(&settings.0).map(one).collect::<Vec<_>>().join(", ")
    }
}
