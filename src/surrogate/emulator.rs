//! All that is known of one solver, and how well it predicted runs that it had not seen.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use super::failures::Hazards;
use super::fit::Fit;
use super::regression::Miss;
use crate::solver::{Run, Runner};

/// At least this many of the latest runs are held out, to test a fit that has not seen them.
pub const UNSEEN: usize = 4;
/// A fit's own sd is taken this many times over, since it treats its kernel as known. The coverage benchmark set it.
pub const HUMILITY: f64 = 2.2;
/// Or this many times the root mean square of the unseen runs' errors in sds, if that is more.
const SURPRISE_FACTOR: f64 = 1.5;
/// But no more than this. A larger surprise shows in the new fit's own sd.
const MOST_HUMILITY: f64 = 6.6;

pub struct Emulator {
    pub runner: Arc<Runner>,
    /// It changes only between passes.
    knowledge: RwLock<Arc<Knowledge>>,
    /// The latest fits, one of which will be the fit that has not seen the latest runs.
    recent: Mutex<VecDeque<Arc<Fit>>>,
}

pub struct Knowledge {
    pub fit: Arc<Fit>,
    /// Of all but the latest batches.
    pub earlier: Arc<Fit>,
    humility: Vec<OnceLock<f64>>,
    hazards: OnceLock<Hazards>,
}

/// A run's output beside what was predicted without it.
pub struct HeldOut {
    pub value: f64,
    pub predicted: f64,
    /// At 95%.
    pub interval: [f64; 2],
    /// Whether the prediction was made before the run. The others come from all the other runs.
    pub is_unseen: bool,
}

impl Emulator {
    pub fn new(runner: Arc<Runner>) -> Self {
        let mut recent = VecDeque::new();
        let knowledge = RwLock::new(Arc::new(Knowledge::new(&runner, &mut recent)));
        Self { runner, knowledge, recent: Mutex::new(recent) }
    }

    pub fn knowledge(&self) -> Arc<Knowledge> {
        self.knowledge.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Takes in the runs that were made since.
    pub fn refresh(&self) {
        let knowledge = Knowledge::new(&self.runner, &mut self.recent.lock().unwrap_or_else(PoisonError::into_inner));
        *self.knowledge.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(knowledge);
    }

    /// For each run that worked, in order. It is empty for an output that no result needed to be learnt.
    pub fn held_out(&self, output: usize) -> Vec<HeldOut> {
        let knowledge = self.knowledge();
        let is_learnt = knowledge.humility[output].get().is_some() && knowledge.fit.is_fitted(output);
        let Some((latest, earlier)) =
            is_learnt.then(|| knowledge.fit.regression(output).zip(knowledge.earlier.regression(output))).flatten()
        else {
            return Vec::new();
        };
        let (seen, unseen) = (knowledge.earlier.good().count(), knowledge.unseen_misses(output));
        let left_out = latest.misses().into_iter().take(seen).map(|miss| (latest, miss, false));
        let misses = left_out.chain(unseen.into_iter().map(|miss| (earlier, miss, true)));
        let rows = misses.zip(knowledge.fit.good()).map(|((regression, miss, is_unseen), (_, readings))| HeldOut {
            value: readings[output].value,
            predicted: regression.output_at(miss.predicted),
            interval: [-1.96, 1.96].map(|score| regression.output_at(miss.predicted + score * HUMILITY * miss.sd)),
            is_unseen,
        });
        rows.collect()
    }
}

impl Knowledge {
    fn new(runner: &Runner, recent: &mut VecDeque<Arc<Fit>>) -> Self {
        let (runs, outputs) = (runner.known(), runner.spec().outputs.len());
        let mut fit_of = |runs: &[Arc<Run>]| {
            let is_same = |fit: &&Arc<Fit>| fit.runs.iter().map(Arc::as_ptr).eq(runs.iter().map(Arc::as_ptr));
            recent.iter().find(is_same).cloned().unwrap_or_else(|| {
                recent.push_front(Arc::new(Fit::new(runs.to_vec(), outputs)));
                recent[0].clone()
            })
        };
        let first_unseen = runs.iter().rev().filter(|run| run.outcome.is_ok()).nth(UNSEEN - 1);
        let seen = first_unseen.map_or(0, |first| runs.partition_point(|run| run.round < first.round));
        let (earlier, fit) = (fit_of(&runs[..seen]), fit_of(&runs));
        recent.retain(|fit| fit.runs.len() >= seen);
        Self { fit, earlier, humility: (0..outputs).map(|_| OnceLock::new()).collect(), hazards: OnceLock::new() }
    }

    fn unseen_misses(&self, output: usize) -> Vec<Miss> {
        let Some(earlier) = self.earlier.regression(output) else { return Vec::new() };
        self.fit.data(output)[self.earlier.good().count()..].iter().map(|datum| earlier.miss(datum)).collect()
    }

    /// How many times its own sd the fit of an output is doubted: more, if the unseen runs fell wider than foretold.
    pub fn humility(&self, output: usize) -> f64 {
        *self.humility[output].get_or_init(|| {
            let misses = self.unseen_misses(output);
            let squares = misses.iter().map(|miss| (miss.error / miss.sd).powi(2)).sum::<f64>();
            let surprise = (squares / misses.len().max(1) as f64).sqrt();
            if surprise.is_nan() { MOST_HUMILITY } else { (SURPRISE_FACTOR * surprise).clamp(HUMILITY, MOST_HUMILITY) }
        })
    }

    pub fn hazards(&self) -> &Hazards {
        self.hazards.get_or_init(|| Hazards::of(&self.fit))
    }
}
