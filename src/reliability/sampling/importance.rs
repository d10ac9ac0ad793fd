//! Importance sampling from a mixture around every known failure region, with a wide defensive share.
//!
//! Design points give the first mixture. Failure points from subset simulation and from wide scouting then show
//! what it misses; components are added there, and the whole is refitted.

use super::driver::{self, Counts, Draw, Goal};
use super::mixture::{Component, Mixture};
use super::subset::Ladder;
use super::{Witness, adaptation};
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::Z_95;
use crate::math::vector::{distance, dot, norm};
use crate::reliability::auto::Survey;
use crate::reliability::effort::Effort;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::{LimitState, Outcome, form};

const DEFENSIVE_SHARE: f64 = 0.08;
/// Sampling that takes less than this many nominal nanoseconds is not worth tuning.
const CHEAP: f64 = 3e7;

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
        let (mixture, samples) = planner.tune(first_components(limit, survey), ladder.spare_seed())?;
        Ok(Self { mixture, samples, subset, evaluations: planner.evaluations })
    }

    /// In nominal nanoseconds.
    pub fn cost(&self, limit: &LimitState) -> f64 {
        self.samples * (limit.cost() + self.mixture.cost())
    }

    /// A block is one draw, because its lanes are shared out among the components and not drawn freely.
    pub fn run(&self, limit: &LimitState, goal: Goal, effort: &Effort) -> Outcome<Counts> {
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
                        .map(|(&value, weight)| if counted(value) { weight } else { 0.0 })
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

/// A component at each design point that is not negligible beside the nearest.
fn first_components(limit: &LimitState, survey: &Survey) -> Vec<Component> {
    let weight = |beta: f64| (normal::ln_cdf(-beta) - normal::ln_cdf(-survey.points[0].beta)).exp();
    let points =
        survey.points.iter().filter(|point| point.beta > 0.0 && point.beta < 25.0 && weight(point.beta) > 1e-5);
    // A plane may understate a curved region many times, so the lesser points get more than their share.
    points.map(|point| Component::at(&point.position(&limit.space), weight(point.beta).powf(0.8))).collect()
}

struct Planner<'a> {
    limit: &'a LimitState,
    effort: &'a Effort,
    /// How many witnesses fit in memory.
    room: usize,
    care: f64,
    evaluations: u64,
    /// The witnesses of subset simulation: one half to fit to, and one to judge by.
    walked: [Vec<Witness>; 2],
}

fn total_weight(witnesses: &[Witness]) -> f64 {
    witnesses.iter().map(|witness| witness.weight).sum()
}

impl Planner<'_> {
    /// The best mixture found, and the samples that it needs.
    fn tune(&mut self, mut components: Vec<Component>, seed: Seed) -> Outcome<(Mixture, f64)> {
        let dimension = self.limit.dimension();
        let mut best: Option<(Vec<Component>, f64)> = None;
        let mut pf = 0.5 * (total_weight(&self.walked[0]) + total_weight(&self.walked[1]));
        // Scouted witnesses stay on, so that a region once met is never forgotten.
        let mut judges = vec![self.walked[1].clone(), self.walked[0].clone()];
        for round in 0..7 {
            let [fitting, judging] = [0, 1].map(|half| self.scout(&components, pf, seed.branch(2 * round + half)));
            pf = pf.max(total_weight(&fitting).min(total_weight(&judging)));
            pf = if pf > 0.0 { pf } else { total_weight(&fitting).max(total_weight(&judging)) };
            judges.push(judging);
            let plans = best.take().map(|best| best.0).into_iter().chain([components.clone()]);
            let scored = plans.map(|components| (self.judge(&components, &judges, pf), components));
            let Some(((samples, cost), leader)) = scored.min_by(|a, b| a.0.1.total_cmp(&b.0.1)) else { break };
            best = Some((leader, samples));
            let training = [self.walked[0].clone(), fitting].concat();
            let tuning = CHEAP.max((round + 1) as f64 * 5e4 * self.limit.cost());
            if cost < tuning || pf == 0.0 || training.is_empty() {
                break;
            }
            self.effort.clock.check()?;
            self.cover(&mut components, &training, pf);
            for _ in 0..3 {
                components = adaptation::refit(&Mixture::new(components, dimension), &training);
            }
            components.retain(|component| component.weight > 1e-7);
        }
        let (components, samples) = best.unwrap_or((components, f64::INFINITY));
        Ok((self.defended(&components, pf, &[(1.0, DEFENSIVE_SHARE)]), samples))
    }

    /// The samples and the work that a mixture needs, by the judges that think worst of it.
    fn judge(&self, components: &[Component], judges: &[Vec<Witness>], pf: f64) -> (f64, f64) {
        let mixture = self.defended(components, pf, &[(1.0, DEFENSIVE_SHARE)]);
        let variance =
            |group: &Vec<Witness>| adaptation::relative_variance(&mixture, group, pf, 0.15 * self.effort.precision);
        let worst = judges.iter().map(variance).fold(0.0, f64::max);
        let samples =
            if pf > 0.0 { (worst - 1.0).max(0.2) * (Z_95 / self.effort.precision).powi(2) } else { f64::INFINITY };
        (samples, samples * (self.limit.cost() + mixture.cost()))
    }

    /// The components with wide ones beside them, each given as a multiple of the natural excess and a share.
    fn defended(&self, components: &[Component], pf: f64, wide: &[(f64, f64)]) -> Mixture {
        let dimension = self.limit.dimension();
        // The variance at which a typical point lies as far out as the failure region.
        let excess = if pf > 0.0 { normal::quantile(pf.min(0.1)).powi(2) } else { 25.0 } / dimension as f64;
        let scale =
            (1.0 - wide.iter().map(|wide| wide.1).sum::<f64>()) / components.iter().map(|own| own.weight).sum::<f64>();
        let own = components.iter().map(|own| Component { weight: scale * own.weight, ..own.clone() });
        let wide = wide.iter().map(|&(multiple, share)| Component::wide((1.0 + multiple * excess).sqrt(), share));
        Mixture::new(own.chain(wide).collect(), dimension)
    }

    /// Failure points drawn half from the components and half from far and wide.
    fn scout(&mut self, components: &[Component], pf: f64, seed: Seed) -> Vec<Witness> {
        let spread = (self.limit.dimension() as f64 / 8.0).max(1.0);
        let mixture = self.defended(components, pf, &[(1.0, 0.25), (2.0 * spread.sqrt(), 0.15), (2.0 * spread, 0.1)]);
        let work = self.care * if pf > 0.0 { 5e5 } else { 5e7 };
        let blocks = (work / (LANES as f64 * (self.limit.cost() + mixture.cost()))).clamp(16.0, 4000.0) as usize;
        let (mut generator, mut evaluator) = (Generator::new(seed), self.limit.evaluator());
        let mut u = vec![Block::ZERO; self.limit.dimension()];
        let (mut witnesses, mut drawn) = (Vec::new(), 0);
        while drawn < blocks && witnesses.len() < self.room {
            mixture.draw(&mut generator, &mut u);
            let (values, weights) = (evaluator.values(&u).0, mixture.weights(&u));
            let failed = (0..LANES).filter(|&lane| values[lane] < 0.0 && weights[lane] > 0.0);
            witnesses.extend(failed.map(|lane| Witness { u: lane_point(&u, lane), weight: weights[lane] }));
            drawn += 1;
        }
        self.evaluations += evaluator.evaluations;
        witnesses.iter_mut().for_each(|witness| witness.weight /= (drawn * LANES) as f64);
        witnesses
    }

    /// Adds components where the witnesses are worst covered: at the design point that one leads to, if it is a
    /// new one, and else amid that witness's neighbours.
    fn cover(&self, components: &mut Vec<Component>, witnesses: &[Witness], pf: f64) {
        let (dimension, mut probe) = (self.limit.dimension(), self.limit.probe());
        let mut ratios = adaptation::ratios(&self.defended(components, pf, &[(1.0, DEFENSIVE_SHARE)]), witnesses);
        let mut amid = 0;
        for _ in 0..48 {
            let harm = |&index: &usize| ratios[index] * witnesses[index].weight;
            let Some(worst) = (0..witnesses.len())
                .filter(|&index| ratios[index] > 30.0 * pf)
                .max_by(|a, b| harm(a).total_cmp(&harm(b)))
            else {
                break;
            };
            let from = &witnesses[worst].u;
            let share = components.iter().map(|own| own.weight).sum::<f64>().max(1e-9) / (components.len() + 2) as f64;
            let is_new = |u: &Vec<f64>| components.iter().all(|known| distance(&known.centre(dimension), u) > 1.0);
            let point = form::descend_from(&mut probe, from.clone()).filter(|point| point.beta > 0.0);
            let added = match point
                .map(|point| point.position(&self.limit.space))
                .filter(|u| is_new(u) && dot(u, from) > 0.7 * dot(u, u))
            {
                Some(u) => Component::at(&u, share),
                None if amid < 3 => {
                    amid += 1;
                    let closeness = |index: usize| dot(&witnesses[index].u, from) / norm(&witnesses[index].u);
                    let mut near: Vec<(f64, usize)> = (0..witnesses.len())
                        .filter(|&index| ratios[index] > 10.0 * pf)
                        .map(|index| (closeness(index), index))
                        .collect();
                    near.sort_by(|a, b| b.0.total_cmp(&a.0));
                    let points: Vec<&[f64]> =
                        near.iter().take(near.len().div_ceil(4)).map(|near| witnesses[near.1].u.as_slice()).collect();
                    Component {
                        weight: share,
                        ..adaptation::shape(&points, &vec![1.0; points.len()], &vec![0.0; dimension])
                    }
                }
                None => break,
            };
            let own = adaptation::ratios(&Mixture::new(vec![added.clone()], dimension), witnesses);
            ratios.iter_mut().zip(own).for_each(|(ratio, own)| *ratio = ratio.min(own * 3.0));
            ratios[worst] = 0.0;
            components.push(added);
        }
        // A region all around the origin has no centre, and is fitted from here.
        if components.iter().all(|own| !own.departures.is_empty()) {
            components.push(Component::wide(1.0, 0.1 * components.iter().map(|own| own.weight).sum::<f64>().max(1e-9)));
        }
    }
}
