//! Builds the mixture for importance sampling.
//!
//! Design points give the first one. Failure points from subset simulation and from wide scouting then show what it
//! misses; components are added there and refitted, and other failure points judge which mixture is best.

use super::Witness;
use super::adaptation::{self, Shaper};
use super::mixture::{Component, Mixture};
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::Z_95;
use crate::math::vector::{distance, dot, norm};
use crate::reliability::effort::Effort;
use crate::reliability::form::{self, DesignPoint};
use crate::reliability::limit_state::Probe;
use crate::reliability::{LimitState, Outcome};

const ROUNDS: u64 = 7;
const DEFENSIVE_SHARE: f64 = 0.08;
/// Sampling that takes less than this many nominal nanoseconds is not worth tuning.
const CHEAP: f64 = 3e7;

pub struct Planner<'a> {
    pub limit: &'a LimitState,
    pub effort: &'a Effort,
    /// How many witnesses fit in memory.
    pub room: usize,
    pub care: f64,
    pub evaluations: u64,
    /// The witnesses of subset simulation: one half to fit to, and one to judge by.
    pub walked: [Vec<Witness>; 2],
}

fn total_weight(witnesses: &[Witness]) -> f64 {
    witnesses.iter().map(|witness| witness.weight).sum()
}

impl Planner<'_> {
    /// The best mixture found, and the samples that it needs.
    pub fn tune(&mut self, mut points: Vec<DesignPoint>, seed: Seed) -> Outcome<(Mixture, f64)> {
        let mut candidates = vec![self.around(&points)];
        let (mut samples, mut earlier_cost, mut idle) = (f64::INFINITY, f64::INFINITY, 0);
        let mut pf = 0.5 * (total_weight(&self.walked[0]) + total_weight(&self.walked[1]));
        // Scouted witnesses stay on, so that a region once met is never forgotten.
        let mut judges = vec![self.walked[1].clone(), self.walked[0].clone()];
        for round in 0..ROUNDS {
            self.effort.clock.check()?;
            let mut scored: Vec<_> = candidates.drain(..).map(|own| (self.judge(&own, &judges, pf).1, own)).collect();
            scored.sort_by(|a, b| a.0.total_cmp(&b.0));
            let leader = scored.swap_remove(0).1;
            let [fitting, judging] = [0, 1].map(|half| self.scout(&leader, pf, seed.branch(2 * round + half)));
            pf = pf.max(total_weight(&fitting).min(total_weight(&judging)));
            pf = if pf > 0.0 { pf } else { total_weight(&fitting).max(total_weight(&judging)) };
            let known = points.len();
            self.explain(&mut points, [&fitting, &judging].into_iter().flatten(), pf);
            if points.len() > known {
                // A region that only far scouts have met has no witness of its own weight yet.
                judges.push(self.scout(&self.around(&points), pf, seed.branch(2 * ROUNDS + round)));
            }
            judges.push(judging);
            let cost;
            (samples, cost) = self.judge(&leader, &judges, pf);
            idle = if cost < 0.7 * earlier_cost { 0 } else { idle + 1 };
            earlier_cost = earlier_cost.min(cost);
            candidates.push(leader);
            let training = [self.walked[0].clone(), fitting].concat();
            let tuning = CHEAP.max((round + 1) as f64 * 1e5 * self.limit.cost());
            let is_settled = points.len() == known && cost < tuning * (1 + 3 * idle * idle) as f64;
            if is_settled || training.is_empty() || round + 1 == ROUNDS {
                break;
            }
            let mut shaper = Shaper { probe: self.limit.probe(), least_variance: adaptation::LEAST_VARIANCE };
            // A design point owes nothing to the witness that led to it, so the judges may lead to some too.
            self.add_design_points(&mut points, &[judges.concat(), training.clone()].concat(), pf);
            idle = if points.len() > known { 0 } else { idle };
            let mut fitted =
                if round == 0 || points.len() > known { self.around(&points) } else { candidates[0].clone() };
            candidates.push(self.around(&points));
            self.add_clusters(&mut fitted, &training, pf, &mut shaper);
            for _ in 0..3 {
                fitted = adaptation::refit(&Mixture::new(fitted, self.limit.dimension()), &training, &mut shaper);
            }
            fitted.retain(|component| component.weight > 1e-7);
            candidates.extend([fitted.clone(), vec![shaper.whole(&training)]]);
            // A small or narrow region needs a narrow density; the judges tell whether that is safe.
            shaper.least_variance = 1e-8;
            let narrow =
                adaptation::refit(&Mixture::new(fitted.clone(), self.limit.dimension()), &training, &mut shaper);
            candidates.extend([narrow, vec![shaper.whole(&training)]]);
        }
        Ok((self.defended(&candidates[0], pf, &[(1.0, DEFENSIVE_SHARE)]), samples))
    }

    /// A component at each design point that is not negligible beside the nearest.
    fn around(&self, points: &[DesignPoint]) -> Vec<Component> {
        let nearest = points.iter().map(|point| point.beta).fold(f64::INFINITY, f64::min);
        let weight = |beta: f64| (normal::ln_cdf(-beta) - normal::ln_cdf(-nearest)).exp();
        let points = points.iter().filter(|point| point.beta > 0.0 && point.beta < 25.0 && weight(point.beta) > 1e-5);
        // A plane may understate a curved region many times, so the lesser points get more than their share.
        points.map(|point| Component::at(&point.position(&self.limit.space), weight(point.beta).powf(0.8))).collect()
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

    /// Goes through the witnesses that are covered worst, and adds what `propose` makes of each.
    fn cover(
        &self,
        components: &mut Vec<Component>,
        (witnesses, pf): (&[Witness], f64),
        tries: usize,
        mut propose: impl FnMut(&[f64], &[f64]) -> Option<Component>,
    ) {
        let mut ratios = adaptation::ratios(&self.defended(components, pf, &[(1.0, DEFENSIVE_SHARE)]), witnesses);
        let mut refusals = 0;
        for _ in 0..tries {
            let harm = |&index: &usize| ratios[index] * witnesses[index].weight;
            let uncovered = (0..witnesses.len()).filter(|&index| ratios[index] > 30.0 * pf);
            let Some(worst) = uncovered.max_by(|a, b| harm(a).total_cmp(&harm(b))).filter(|_| refusals < 8) else {
                break;
            };
            if let Some(added) = propose(&witnesses[worst].u, &ratios) {
                let own = adaptation::ratios(&Mixture::new(vec![added.clone()], self.limit.dimension()), witnesses);
                ratios.iter_mut().zip(own).for_each(|(ratio, own)| *ratio = ratio.min(own));
                let total = components.iter().map(|own| own.weight).sum::<f64>().max(1e-9);
                components.push(Component { weight: total / (components.len() + 1) as f64, ..added });
            } else {
                refusals += 1;
            }
            ratios[worst] = 0.0;
        }
    }

    /// The design point that a witness leads to, if it is new and matters.
    fn lead(&self, probe: &mut Probe, from: &[f64], known: &[DesignPoint], pf: f64) -> Option<DesignPoint> {
        let start = form::way_in(|u| probe.value(u) < 0.0, from);
        let point = form::descend_from(probe, start)?;
        let u = point.position(&self.limit.space);
        let is_new = |known: &DesignPoint| distance(&known.position(&self.limit.space), &u) > 1.0;
        let matters = point.beta > 0.0 && normal::cdf(-point.beta) > 1e-4 * pf;
        (matters && dot(&u, from) > 0.7 * dot(&u, &u) && known.iter().all(is_new)).then_some(point)
    }

    /// Adds the design points of witnesses that the mixture covers badly.
    fn add_design_points(&self, points: &mut Vec<DesignPoint>, witnesses: &[Witness], pf: f64) {
        let mut probe = self.limit.probe();
        self.cover(&mut self.around(points), (witnesses, pf), self.descents(), |from, _| {
            let point = self.lead(&mut probe, from, points, pf)?;
            let component = Component::at(&point.position(&self.limit.space), 1.0);
            points.push(point);
            Some(component)
        });
    }

    fn descents(&self) -> usize {
        (20_000 / self.limit.dimension()).clamp(8, 64)
    }

    /// Adds the design points of witnesses that lie beyond no known plane. In many dimensions a far scout weighs
    /// next to nothing, so its weight cannot tell that it has met a new region.
    fn explain<'w>(&self, points: &mut Vec<DesignPoint>, witnesses: impl Iterator<Item = &'w Witness>, pf: f64) {
        let (mut probe, mut open): (_, Vec<&[f64]>) =
            (self.limit.probe(), witnesses.map(|witness| witness.u.as_slice()).collect());
        let (mut passed, mut refusals) = (0, 0);
        for _ in 0..self.descents() {
            for point in &points[std::mem::replace(&mut passed, points.len())..] {
                let alpha: Vec<(usize, f64)> =
                    point.alpha(&self.limit.space).into_iter().enumerate().filter(|entry| entry.1 != 0.0).collect();
                open.retain(|u| alpha.iter().map(|&(axis, alpha)| alpha * u[axis]).sum::<f64>() > 1.0 - point.beta);
            }
            // Spread over the list, because neighbours in it come from the same component.
            let Some(place) =
                (refusals < 12).then(|| (7919 * (refusals + points.len())).checked_rem(open.len())).flatten()
            else {
                break;
            };
            let point = self.lead(&mut probe, open.swap_remove(place), points, pf);
            refusals += usize::from(point.is_none());
            points.extend(point);
        }
    }

    /// Adds components amid the neighbours of uncovered witnesses.
    fn add_clusters(&self, components: &mut Vec<Component>, witnesses: &[Witness], pf: f64, shaper: &mut Shaper) {
        self.cover(components, (witnesses, pf), 3, |from, ratios| {
            let uncovered = witnesses.iter().zip(ratios).filter(|(_, ratio)| **ratio > 10.0 * pf);
            let mut near: Vec<(&[f64], f64)> =
                uncovered.map(|(own, _)| (own.u.as_slice(), dot(&own.u, from) / norm(&own.u))).collect();
            let mut closeness: Vec<f64> = near.iter().map(|own| own.1).collect();
            closeness.sort_by(|a, b| b.total_cmp(a));
            near.retain(|own| own.1 >= closeness[closeness.len() / 4]);
            near.iter_mut().for_each(|own| own.1 = 1.0);
            (!near.is_empty()).then(|| shaper.shape(&near, &vec![0.0; from.len()]))
        });
        // A region all around the origin has no centre, and is fitted from here.
        if components.iter().all(|own| !own.departures.is_empty()) {
            components.push(Component::wide(1.0, 0.1 * components.iter().map(|own| own.weight).sum::<f64>().max(1e-9)));
        }
    }
}
