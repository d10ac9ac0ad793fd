//! Importance sampling from a mixture around every known failure region, with a wide defensive share.

use super::adaptation::Witness;
use super::driver::{self, Counts, Draw, Goal};
use super::mixture::Mixture;
use super::planner::Planner;
use super::regions::Regions;
use super::subset::Ladder;
use crate::math::simd::LANES;
use crate::reliability::effort::{DEFAULT_PRECISION, Effort};
use crate::reliability::margin::UNDEFINED;
use crate::reliability::survey::Survey;
use crate::reliability::{Margin, Outcome};

/// The nominal nanoseconds for the runs of subset simulation that check a plan, and the bounds on their number.
const CHECKING_WORK: f64 = 8e6;
const CHECKING_RUNS: [f64; 2] = [12.0, 48.0];
/// The scatter of fewer runs says too little.
const FEWEST_RUNS: f64 = 8.0;
/// The coordinates of one group of witnesses take 16 MB at most.
const WITNESS_NUMBERS: f64 = 2e6;
/// Enough to fit one component, and enough to fit dozens.
const WITNESSES: [f64; 2] = [200.0, 2400.0];
/// However coarse the precision, a region that holds much of pf must be met.
const LEAST_CARE: f64 = 0.25;

pub struct Plan {
    pub mixture: Mixture,
    /// The samples that the precision needs; infinite if no failure was met.
    pub samples: f64,
    /// The independent estimate by subset simulation.
    pub subset: Counts,
    pub evaluations: u64,
}

pub fn plan(limit: &dyn Margin, survey: &Survey, effort: &Effort) -> Outcome<Plan> {
    Plan::for_regions(limit, &Regions::new(limit, survey, effort)?, effort)
}

impl Plan {
    pub fn for_regions(limit: &dyn Margin, regions: &Regions, effort: &Effort) -> Outcome<Self> {
        Self::new(limit, regions, &Ladder::new(limit, regions, effort.seed.branch(1), effort)?, 1.0, effort)
    }

    /// `thoroughness` multiplies the work spent on looking for failure regions.
    pub fn new(
        limit: &dyn Margin,
        regions: &Regions,
        ladder: &Ladder,
        thoroughness: f64,
        effort: &Effort,
    ) -> Outcome<Self> {
        let care = thoroughness * (DEFAULT_PRECISION / effort.precision).clamp(LEAST_CARE, 1.0);
        let runs = (care * (CHECKING_WORK / ladder.cost()).clamp(CHECKING_RUNS[0], CHECKING_RUNS[1])).max(FEWEST_RUNS);
        let room = (WITNESS_NUMBERS / limit.dimension() as f64).clamp(WITNESSES[0], WITNESSES[1] * thoroughness);
        let (subset, groups) =
            ladder.run(Goal::Samples(Ladder::samples(runs)), (room / runs).ceil() as usize, effort)?;
        let (mut walked, share) = ([Vec::new(), Vec::new()], 2.0 / subset.tally.count as f64);
        for (index, group) in groups.into_iter().enumerate() {
            walked[index % 2].extend(group.into_iter().map(|own| Witness { weight: share * own.weight, ..own }));
        }
        let pf = subset.tally.mean().max(0.0);
        let mut planner = Planner::new(limit, regions, pf, room as usize, care, effort);
        let (mixture, samples) = planner.tune(walked, ladder.spare_seed())?;
        Ok(Self { mixture, samples, subset, evaluations: subset.evaluations + planner.evaluations })
    }

    /// In nominal nanoseconds.
    pub fn cost(&self, limit: &dyn Margin) -> f64 {
        self.samples * (limit.cost() + self.mixture.cost())
    }

    pub fn run(&self, limit: &dyn Margin, goal: Goal, effort: &Effort) -> Outcome<Counts> {
        self.integrate(limit, |_| 1.0, goal, effort)
    }

    /// The mean of `f` of the depth below zero, over the failures. A block is one draw, because its lanes are shared
    /// out among the components and not drawn freely.
    pub fn integrate(
        &self,
        limit: &dyn Margin,
        f: impl Fn(f64) -> f64 + Sync,
        goal: Goal,
        effort: &Effort,
    ) -> Outcome<Counts> {
        let draw = Draw::block(limit.cost() + self.mixture.cost(), 64);
        let goal = goal.at_least(if self.samples.is_finite() { self.samples } else { 0.0 });
        let counts =
            driver::sample(limit, &draw, goal, effort.seed.branch(2), effort, |generator, evaluator, u, counts| {
                self.mixture.draw(generator, u);
                let (values, weights) = (evaluator.values(u).0, self.mixture.weights(u));
                let mean = |counted: fn(f64) -> bool| {
                    values
                        .iter()
                        .zip(weights)
                        .map(|(&value, weight)| if counted(value) { weight * f(-value) } else { 0.0 })
                        .sum::<f64>()
                        / LANES as f64
                };
                counts.tally.add(mean(|value| value < 0.0));
                counts.undefined += if values.contains(&UNDEFINED) { mean(|value| value == UNDEFINED) } else { 0.0 };
            })?;
        Ok(Counts { evaluations: counts.evaluations + self.evaluations, ..counts })
    }
}
