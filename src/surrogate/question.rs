//! What an analysis needs to know of the solvers that it rests on.

use std::sync::OnceLock;

use super::chart::Chart;
use super::lens::Quantity;
use super::opening::{least_runs, opening};
use super::regression::Temper;
use super::verdict::{Belief, Hearing, Verdict, Wish};
use super::{design_point, event, moments};
use crate::math::random::Seed;
use crate::math::simd::{Block, lane_point};

/// A case that a search passed through needs its pf within this share, which is about 0.1 in β.
const ROUGH_PROBABILITY: f64 = 0.5;
/// Or its moments within this share of the sd.
const ROUGH_MOMENTS: f64 = 0.1;
/// Or an output within this share of its size.
const ROUGH_OUTPUT: f64 = 0.01;
/// And its inputs no more than this share of their span beyond those that were run.
const ROUGH_SPAN: f64 = 0.1;

/// Finds a point of standard space on the surrogates as they are.
pub type Locate = dyn Fn() -> Option<Vec<f64>> + Send + Sync;

pub enum Ask {
    /// The probability that the quantity is below zero, with a doubt of at most this share of it.
    Probability(f64),
    /// Its mean and sd, with a doubt of at most this share of the sd.
    Moments(f64),
    /// Its value and slopes at a design point.
    Slopes { locate: Box<Locate>, by_differences: bool },
    /// Its value, where nothing is random.
    Value,
    /// Only that its solvers have had their first runs.
    Opening,
}

pub struct Question {
    pub(super) quantity: Quantity,
    pub(super) ask: Ask,
    /// The solvers' inputs at the origin, and then the quantity there.
    pub(super) place: Vec<f64>,
    /// Whether each solver has worked somewhere.
    has_runs: bool,
    charts: OnceLock<Vec<Chart>>,
}

impl Question {
    /// `None` for a quantity that needs no solver.
    pub fn new(quantity: Quantity, ask: Ask) -> Option<Self> {
        let view = quantity.view(&vec![Block::ZERO; quantity.dimension]);
        view.sightings.first()?;
        let inputs = view.sightings.iter().flat_map(|sighting| lane_point(&sighting.inputs, 0));
        let has_runs = view.sightings.iter().all(|sighting| sighting.regression().is_some());
        Some(Self {
            place: inputs.chain([view.values.0[0]]).collect(),
            has_runs,
            quantity,
            ask,
            charts: OnceLock::new(),
        })
    }

    pub fn has_runs(&self) -> bool {
        self.has_runs
    }

    pub(super) fn charts(&self) -> &[Chart] {
        self.charts.get_or_init(|| Chart::all(&self.quantity))
    }

    /// Tells questions apart, in an order that does not depend on threads.
    pub(super) fn key(&self) -> u64 {
        self.place.iter().fold(Seed(self.quantity.dimension as u64), |key, own| key.branch(own.to_bits())).0
    }

    fn hearing(&self, seed: Seed) -> Hearing<'_> {
        let runs = self.charts().iter().map(|chart| chart.emulator.knowledge().fit.runs.len() as u64).sum();
        Hearing { quantity: &self.quantity, charts: self.charts(), seed: seed.branch(runs) }
    }

    /// The first chart whose solver has too few runs for a fit.
    pub(super) fn unopened(&self) -> Option<&Chart> {
        self.charts().iter().find(|chart| {
            let fit = &chart.emulator.knowledge().fit;
            let never_varied = (0..chart.scales.len()).any(|input| chart.scales[input] > 0.0 && !fit.has_varied(input));
            !chart.basis.is_empty() && (never_varied || fit.good().count() < least_runs(chart.basis.len()))
        })
    }

    pub(super) fn judge(&self, seed: Seed) -> Verdict {
        if let Some(chart) = self.unopened() {
            return Verdict::Unopened(opening(&[(&self.quantity, chart)], 0, seed));
        }
        for chart in self.charts() {
            let fit = &chart.emulator.knowledge().fit;
            let run = chart.basis.is_empty().then(|| design_point::run_at(chart, fit));
            if let Some(failure) = run.flatten().and_then(|run| run.diagnostic(chart.emulator.runner.spec())) {
                return Verdict::Refused(failure);
            }
            if run.map_or_else(|| !chart.is_spanned(fit, ROUGH_SPAN), |run| run.is_none()) {
                let wish = Wish::new(chart, vec![chart.centre.clone()]);
                return if self.has_runs { Verdict::Open(Belief::default(), wish) } else { Verdict::Unopened(wish) };
            }
        }
        let hearing = self.hearing(seed);
        match &self.ask {
            Ask::Probability(tolerance) => event::judge(hearing, *tolerance),
            Ask::Moments(tolerance) => moments::judge(hearing, *tolerance),
            Ask::Slopes { locate, by_differences } => match locate() {
                Some(point) => design_point::judge(hearing, &point, *by_differences),
                // Before it is said that there is none, the boundary is looked for.
                None => event::judge(hearing, ROUGH_PROBABILITY),
            },
            Ask::Value | Ask::Opening => Verdict::Settled(Belief::default()),
        }
    }

    /// As a case that a search passed through. Only a probability within `matters` could have changed its course.
    pub(super) fn judge_roughly(&self, seed: Seed, matters: [f64; 2]) -> Verdict {
        let at_centre = |chart: &Chart| Verdict::Open(Belief::default(), Wish::batch(chart, [chart.centre.clone()]));
        if let Some(chart) = self.charts().iter().find(|own| !own.is_spanned(&own.emulator.knowledge().fit, ROUGH_SPAN))
        {
            return at_centre(chart);
        }
        let hearing = self.hearing(seed);
        match self.ask {
            Ask::Probability(_) | Ask::Slopes { .. } => event::judge_roughly(hearing, ROUGH_PROBABILITY, matters),
            Ask::Moments(_) => moments::judge(hearing, ROUGH_MOMENTS),
            Ask::Opening => Verdict::Settled(Belief::default()),
            Ask::Value => {
                let doubted = self.quantity.doubted(&[], false, Temper::Trusting);
                let is_known = doubted.sd.0[0] <= ROUGH_OUTPUT * doubted.view.values.0[0].abs();
                if is_known { Verdict::Settled(Belief::default()) } else { at_centre(&self.charts()[0]) }
            }
        }
    }
}
