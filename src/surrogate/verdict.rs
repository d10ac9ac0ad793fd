//! What judging a question gives.

use std::sync::Arc;

use super::chart::Chart;
use super::emulator::Emulator;
use super::lens::Quantity;
use crate::diagnostic::Diagnostic;
use crate::math::random::Seed;

/// What the surrogates say of a question.
#[derive(Clone, Copy, Debug, Default)]
pub struct Belief {
    /// Good to some 30%, from the few samples that judging takes.
    pub pf: f64,
    /// What the probability might be, were each output wrong by three sds.
    pub bounds: [f64; 2],
    /// Half the width of the 95% interval, as a share of the smaller of pf and its complement.
    pub doubt: f64,
    /// The probability of inputs at which a solver is taken to fail, or that were left out.
    pub undefined: f64,
}

/// Runs of one solver, the most useful first.
pub struct Wish {
    pub emulator: Arc<Emulator>,
    pub points: Vec<Vec<f64>>,
}

pub enum Verdict {
    Settled(Belief),
    /// Nothing can be said before these runs. They must all be made.
    Unopened(Wish),
    Open(Belief, Wish),
    /// No run would help.
    Refused(Diagnostic),
}

/// A question, as the judges of its kinds see it.
#[derive(Clone, Copy)]
pub struct Hearing<'a> {
    pub quantity: &'a Quantity,
    pub charts: &'a [Chart],
    pub seed: Seed,
}

/// Fitting costs the cube of the number of runs, while one more run among many changes little. So a batch holds at
/// least this share of the runs so far.
const LEAST_GROWTH: usize = 24;
/// And this share of those beyond the first hundred.
const LATE_GROWTH: usize = 12;

impl Wish {
    pub fn new(chart: &Chart, points: Vec<Vec<f64>>) -> Self {
        Self { emulator: chart.emulator.clone(), points }
    }

    /// The first of `points` that are new, as many as make a batch.
    pub fn batch(chart: &Chart, points: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let (knowledge, spec) = (chart.emulator.knowledge(), chart.emulator.runner.spec());
        let mut wish = Self::new(chart, Vec::new());
        for point in points.into_iter().filter(|point| point.iter().all(|input| input.is_finite())) {
            let point = spec.as_sent(&point);
            if !wish.points.contains(&point) && knowledge.fit.runs.iter().all(|run| run.inputs != point) {
                wish.points.push(point);
            }
        }
        wish.points.truncate(batch_size(chart));
        wish
    }
}

pub fn batch_size(chart: &Chart) -> usize {
    let made = chart.emulator.knowledge().fit.runs.len();
    (made / LEAST_GROWTH + made.saturating_sub(100) / LATE_GROWTH).max(1).next_multiple_of(chart.emulator.runner.jobs())
}
