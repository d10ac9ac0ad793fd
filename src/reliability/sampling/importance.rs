//! Importance sampling from a mixture around every known failure region, with a wide defensive share.

use super::Witness;
use super::driver::{self, Counts, Draw, Goal};
use super::mixture::Mixture;
use super::planner::Planner;
use super::subset::Ladder;
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES};
use crate::reliability::effort::Effort;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Outcome};

pub struct Plan {
    pub mixture: Mixture,
    /// The samples that the precision needs; infinite if no failure was met.
    pub samples: f64,
    /// The independent estimate by subset simulation.
    pub subset: Counts,
    pub evaluations: u64,
}

pub fn analyse(limit: &LimitState, survey: &Survey, effort: &Effort) -> Outcome<Counts> {
    plan(limit, survey, effort)?.run(limit, Goal::of(effort), effort)
}

pub fn plan(limit: &LimitState, survey: &Survey, effort: &Effort) -> Outcome<Plan> {
    Plan::new(limit, survey, &Ladder::new(limit, survey, effort.seed.branch(1), effort)?, 1.0, effort)
}

impl Plan {
    /// `thoroughness` multiplies the work spent on looking for failure regions.
    pub fn new(
        limit: &LimitState,
        survey: &Survey,
        ladder: &Ladder,
        thoroughness: f64,
        effort: &Effort,
    ) -> Outcome<Self> {
        let care = thoroughness * (0.01 / effort.precision).clamp(0.25, 1.0);
        let runs = (care * (8e6 / ladder.cost()).clamp(12.0, 48.0)).max(8.0);
        let room = (2e6 / limit.dimension() as f64).clamp(200.0, 2400.0 * thoroughness);
        let (subset, groups) =
            ladder.run(Goal::Samples(Ladder::samples(runs)), (room / runs).ceil() as usize, effort)?;
        let mut planner = Planner {
            limit,
            effort,
            room: room as usize,
            care,
            evaluations: subset.evaluations,
            walked: Default::default(),
        };
        for (index, group) in groups.into_iter().enumerate() {
            let share = 2.0 / subset.tally.count as f64;
            planner.walked[index % 2]
                .extend(group.into_iter().map(|witness| Witness { weight: share * witness.weight, ..witness }));
        }
        let (mixture, samples) = planner.tune(survey.points.clone(), ladder.spare_seed())?;
        Ok(Self { mixture, samples, subset, evaluations: planner.evaluations })
    }

    /// In nominal nanoseconds.
    pub fn cost(&self, limit: &LimitState) -> f64 {
        self.samples * (limit.cost() + self.mixture.cost())
    }

    pub fn run(&self, limit: &LimitState, goal: Goal, effort: &Effort) -> Outcome<Counts> {
        self.integrate(limit, |_| 1.0, goal, effort)
    }

    /// The mean of `f` of the depth below zero, over the failures. A block is one draw, because its lanes are shared
    /// out among the components and not drawn freely.
    pub fn integrate(
        &self,
        limit: &LimitState,
        f: impl Fn(f64) -> f64 + Sync,
        goal: Goal,
        effort: &Effort,
    ) -> Outcome<Counts> {
        let draw =
            Draw { samples: LANES as u64, cost: LANES as f64 * (limit.cost() + self.mixture.cost()), fewest: 64 };
        let goal = goal.at_least(if self.samples.is_finite() { self.samples } else { 0.0 });
        let counts = driver::run(&draw, goal, effort.seed.branch(2), effort, |seed, blocks| {
            let (mut generator, mut evaluator, mut counts) =
                (Generator::new(seed), limit.evaluator(), Counts::default());
            let mut u = vec![Block::ZERO; limit.dimension()];
            for _ in blocks {
                self.mixture.draw(&mut generator, &mut u);
                let (values, weights) = (evaluator.values(&u).0, self.mixture.weights(&u));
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
            }
            Counts { evaluations: evaluator.evaluations, ..counts }
        })?;
        Ok(Counts { evaluations: counts.evaluations + self.evaluations, ..counts })
    }
}
