//! Builds the mixture for importance sampling.
//!
//! Design points give the first one. Then come rounds of three steps. *Scouts* draw failure points, called witnesses,
//! from the best mixture so far and from far around it. New mixtures are *fitted* to one half of the witnesses. The
//! other half *judges* them, by the variance that each would have. The rounds end when tuning costs more than it saves.

use super::adaptation::{self, Shaper, Witness};
use super::confined::Confined;
use super::gaps::{Gaps, UNCOVERED, around};
use super::mixture::{Component, Mixture};
use super::regions::Regions;
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::Z_95;
use crate::reliability::effort::Effort;
use crate::reliability::form::DesignPoint;
use crate::reliability::{Margin, Outcome};

/// A round can add dozens of regions, and gains little after the fourth.
const ROUNDS: u64 = 7;
/// Sampling that takes less than this many nominal nanoseconds is not worth tuning.
const CHEAP: f64 = 3e7;
/// A round costs about as much as this many samples.
const SAMPLES_A_ROUND: f64 = 1e5;
/// A round that leaves more than this share of the cost has gained nothing beyond the judges' own noise.
const IDLE_SHARE: f64 = 0.7;
/// Steps of expectation–maximisation in a round. More would fit the noise.
const REFITS: usize = 3;
/// A component with less weight would draw hardly a point in a run.
const LEAST_WEIGHT: f64 = 1e-7;
/// Of a component that may be as narrow as its witnesses are. It only keeps the density finite.
const NARROWEST_VARIANCE: f64 = 1e-8;
/// The judges pass over the worst-covered share of pf, up to this times the precision, as it cannot spoil the interval.
const IGNORED: f64 = 0.15;
/// The least variance of a sample, over pf², that is believed. The judges' estimate of it is a noisy difference.
const LEAST_VARIANCE: f64 = 0.2;
/// The share of wide points in the final mixture. It bounds the weights in few dimensions, for a twelfth more work.
const DEFENSIVE_SHARE: f64 = 0.08;
/// The bounds on the pockets' share, which leave both sides enough if their masses are misjudged.
const CONFINED_SHARES: [f64; 2] = [0.1, 0.85];
/// The β that wide points aim at before any failure is met.
const BLIND_BETA: f64 = 5.0;
/// The nominal nanoseconds of one party of scouts, and of one that has no failure to start from.
const SCOUTING_WORK: f64 = 5e5;
const BLIND_SCOUTING_WORK: f64 = 5e7;
/// Fewer blocks give too few witnesses to judge by, and more would meet nothing new.
const SCOUTING_BLOCKS: [f64; 2] = [16.0, 4000.0];
/// Above this dimension a wide point spends most of its length on variables that do not matter, so it is made longer.
const FEW_VARIABLES: f64 = 8.0;
/// Tuning goes on while sampling would cost more than it has. That bar rises by this times the square of the rounds
/// that gained nothing, since each makes it less likely that the next one will.
const IMPATIENCE: u32 = 3;
/// Of ever wider scouts, which are half of a party. The widest weigh least, so they get the fewest.
const SCOUT_SHARES: [f64; 3] = [0.25, 0.15, 0.1];
/// Wide points aim at a pf no larger than this, or near ½ they would not be wide at all.
const LARGEST_AIM: f64 = 0.1;

/// A wide component: its variance above 1, as a multiple of that which reaches the failure region, and its share.
type Wide = (f64, f64);

/// What a mixture needs to reach the precision.
struct Needs {
    samples: f64,
    /// In nominal nanoseconds.
    work: f64,
}

pub struct Planner<'a> {
    limit: &'a dyn Margin,
    regions: &'a Regions<'a>,
    effort: &'a Effort,
    /// How many witnesses of one party fit in memory.
    room: usize,
    /// Multiplies the work of scouting.
    care: f64,
    /// The best estimate so far; 0 until a failure is met.
    pf: f64,
    points: Vec<DesignPoint>,
    /// Groups of witnesses, each of which stands for all of pf. They stay on, so that no region is ever forgotten.
    judges: Vec<Vec<Witness>>,
    pub evaluations: u64,
}

fn total_weight(witnesses: &[Witness]) -> f64 {
    witnesses.iter().map(|witness| witness.weight).sum()
}

impl<'a> Planner<'a> {
    pub fn new(
        limit: &'a dyn Margin,
        regions: &'a Regions,
        pf: f64,
        room: usize,
        care: f64,
        effort: &'a Effort,
    ) -> Self {
        let points = regions.points.clone();
        Self { limit, regions, effort, room, care, pf, points, judges: Vec::new(), evaluations: 0 }
    }

    /// The best mixture found, and the samples that it needs. `walked` is the two halves of subset simulation's witnesses.
    pub fn tune(&mut self, walked: [Vec<Witness>; 2], seed: Seed) -> Outcome<(Mixture, f64)> {
        self.judges = walked.to_vec();
        let mut best = around(self.limit, &self.points);
        let (mut least_work, mut idle_rounds, mut round) = (f64::INFINITY, 0, 0);
        loop {
            self.effort.clock.check()?;
            let known = self.points.len();
            let training = [walked[0].clone(), self.explore(&best, seed.branch(round))].concat();
            let needs = self.needs(&best);
            idle_rounds = if needs.work < IDLE_SHARE * least_work { 0 } else { idle_rounds + 1 };
            least_work = least_work.min(needs.work);
            round += 1;

            let spent = CHEAP.max(round as f64 * SAMPLES_A_ROUND * self.limit.cost());
            let is_settled = self.points.len() == known
                && needs.work < spent * f64::from(1 + IMPATIENCE * idle_rounds * idle_rounds);
            if is_settled || round == ROUNDS || (training.is_empty() && self.points.len() == known) {
                return Ok((self.mixture(&best), needs.samples));
            }

            // A design point owes nothing to the witness that led to it, so the judges may lead to some too.
            let witnesses = self.in_the_open(&[self.judges.concat(), training.clone()].concat());
            let mixture = self.mixture(&around(self.limit, &self.points));
            Gaps { limit: self.limit, pf: self.pf }.add_design_points(&mut self.points, &mixture, &witnesses);
            let has_new_points = self.points.len() > known;
            idle_rounds = if has_new_points { 0 } else { idle_rounds };

            let plain = around(self.limit, &self.points);
            let fitted = self.fitted(if has_new_points { &plain } else { &best }, &training);
            let candidates = [best, plain].into_iter().chain(fitted).map(|own| (self.needs(&own).work, own));
            best = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|winner| winner.1).unwrap_or_default();
        }
    }

    /// Sends out two parties of scouts, and learns pf and new design points from them. One joins the judges, and the
    /// other is given back to fit to.
    fn explore(&mut self, components: &[Component], seed: Seed) -> Vec<Witness> {
        let [fitting, judging] = [0, 1].map(|party| self.scout(components, seed.branch(party)));
        // One heavy witness can inflate a party's estimate, so the lesser is believed, unless there is no other.
        let totals = [total_weight(&fitting), total_weight(&judging)];
        self.pf = self.pf.max(totals[0].min(totals[1]));
        if self.pf == 0.0 {
            self.pf = totals[0].max(totals[1]);
        }
        let (known, witnesses) = (self.points.len(), self.in_the_open(&[&fitting[..], &judging].concat()));
        Gaps { limit: self.limit, pf: self.pf }.explain(&mut self.points, &witnesses);
        if self.points.len() > known {
            // A region that only far scouts have met has no witness of its own weight yet.
            let party = self.scout(&around(self.limit, &self.points), seed.branch(2));
            self.judges.push(party);
        }
        self.judges.push(judging);
        fitting
    }

    /// Failure points drawn half from the components and half from far and wide.
    fn scout(&mut self, components: &[Component], seed: Seed) -> Vec<Witness> {
        let (spread, [near, far, furthest]) = ((self.limit.dimension() as f64 / FEW_VARIABLES).max(1.0), SCOUT_SHARES);
        let mixture = self.widened(components, &[(1.0, near), (2.0 * spread.sqrt(), far), (2.0 * spread, furthest)]);
        let work = self.care * if self.pf > 0.0 { SCOUTING_WORK } else { BLIND_SCOUTING_WORK };
        let blocks = work / (LANES as f64 * (self.limit.cost() + mixture.cost()));
        let blocks = blocks.clamp(SCOUTING_BLOCKS[0], SCOUTING_BLOCKS[1]) as usize;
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

    /// Mixtures fitted to the witnesses: one that starts from `start` and one of a single component, and each again
    /// with narrow densities allowed. A small region needs those, and the judges tell whether they are safe.
    fn fitted(&self, start: &[Component], witnesses: &[Witness]) -> Vec<Vec<Component>> {
        let witnesses = self.sifted(witnesses, |confined, u| {
            let (hidden, densities) = (confined.hides(u), confined.density(u).0);
            std::array::from_fn(|lane| hidden[lane] && densities[lane] * UNCOVERED * self.pf > 1.0)
        });
        if witnesses.is_empty() {
            return Vec::new();
        }
        let mut shaper = Shaper { probe: self.limit.probe(), least_variance: adaptation::LEAST_VARIANCE };
        let refit = |components, shaper: &mut Shaper| {
            adaptation::refit(&Mixture::new(components, self.limit.dimension()), &witnesses, shaper)
        };
        let mut broad = start.to_vec();
        Gaps { limit: self.limit, pf: self.pf }.add_clusters(&mut broad, &self.mixture(start), &witnesses, &mut shaper);
        for _ in 0..REFITS {
            broad = refit(broad, &mut shaper);
        }
        broad.retain(|component| component.weight > LEAST_WEIGHT);
        let single = shaper.whole(&witnesses);
        shaper.least_variance = NARROWEST_VARIANCE;
        vec![broad.clone(), vec![single], refit(broad, &mut shaper), vec![shaper.whole(&witnesses)]]
    }

    /// The witnesses outside the pockets, from which a descent can reach a design point.
    fn in_the_open(&self, witnesses: &[Witness]) -> Vec<Witness> {
        self.sifted(witnesses, Confined::hides)
    }

    fn sifted(&self, witnesses: &[Witness], drops: impl Fn(&Confined, &[Block]) -> [bool; LANES]) -> Vec<Witness> {
        let Some(confined) = &self.regions.confined else { return witnesses.to_vec() };
        let marked =
            witnesses.chunks(LANES).flat_map(|chunk| chunk.iter().zip(drops(confined, &adaptation::blocks(chunk))));
        marked.filter(|(_, is_dropped)| !is_dropped).map(|(witness, _)| witness.clone()).collect()
    }

    /// By the judges that think worst of the components.
    fn needs(&self, components: &[Component]) -> Needs {
        let (mixture, precision) = (self.mixture(components), self.effort.precision);
        let mean_square =
            |group: &Vec<Witness>| adaptation::relative_variance(&mixture, group, self.pf, IGNORED * precision);
        let variance = (self.judges.iter().map(mean_square).fold(0.0, f64::max) - 1.0).max(LEAST_VARIANCE);
        let samples = if self.pf > 0.0 { variance * (Z_95 / precision).powi(2) } else { f64::INFINITY };
        Needs { samples, work: samples * (self.limit.cost() + mixture.cost()) }
    }

    /// The components as they would be sampled.
    fn mixture(&self, components: &[Component]) -> Mixture {
        self.widened(components, &[(1.0, DEFENSIVE_SHARE)])
    }

    /// The components with wide ones and the pockets beside them.
    fn widened(&self, components: &[Component], wide: &[Wide]) -> Mixture {
        let dimension = self.limit.dimension();
        // With this much more variance, a typical point lies as far out as the failure region.
        let beta = if self.pf > 0.0 { normal::quantile(self.pf.min(LARGEST_AIM)) } else { BLIND_BETA };
        let excess = beta * beta / dimension as f64;
        let left = 1.0 - wide.iter().map(|wide| wide.1).sum::<f64>();
        let scale = left / components.iter().map(|own| own.weight).sum::<f64>();
        let own = components.iter().map(|own| Component { weight: scale * own.weight, ..own.clone() });
        let wide = wide.iter().map(|&(multiple, share)| Component::wide((1.0 + multiple * excess).sqrt(), share));
        let mut mixture = Mixture::new(own.chain(wide).collect(), dimension);
        mixture.confined = self.regions.confined.clone().map(|confined| {
            let share = (confined.mass / self.pf).clamp(CONFINED_SHARES[0], CONFINED_SHARES[1]);
            (confined, left * share)
        });
        mixture
    }
}
