//! Subset simulation: Markov chains walk down the level sets of the margin, and need no design point.
//!
//! A pilot fixes the levels and the step sizes. With those fixed a run is unbiased, so the scatter of independent
//! runs gives an honest interval, which the usual formula from one run does not.
//!
//! No level set leads into a narrow window or over a step. So the chains are kept out of the known ones, and each run
//! adds what it finds by drawing points within them.

use std::sync::Mutex;

use super::adaptation::Witness;
use super::confined::Confined;
use super::driver::{self, Counts, Draw, Goal};
use super::regions::Regions;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point, vectorised};
use crate::reliability::effort::Effort;
use crate::reliability::margin::{Evaluator, Guarded, UNDEFINED};
use crate::reliability::{LimitState, Margin, Outcome};

/// Each of a block's chains takes this many steps at a level, and about one state in as many goes on.
const STEPS: usize = 10;
const STATES: usize = STEPS * LANES;
/// The highest level that is a failure.
const FAILED: f64 = -f64::MIN_POSITIVE;
/// Two pilots that find the same regions seldom differ by this factor.
const CLEARLY_MORE: f64 = 3.0;
/// The scatter of fewer runs gives no interval. Those that only look for witnesses may be fewer.
const FEWEST_RUNS: u64 = 8;
/// The pilot gives up below this probability.
pub const DEEPEST: f64 = 1e-19;

pub fn analyse(limit: &dyn Margin, regions: &Regions, effort: &Effort) -> Outcome<Counts> {
    Ok(Ladder::new(limit, regions, effort.seed, effort)?
        .run(Goal::of(effort).at_least(200.0 * STATES as f64), 0, effort)?
        .0)
}

#[derive(Clone, Copy)]
struct Level {
    threshold: f64,
    /// Of the chains that move at or under the threshold.
    step: f64,
}

pub struct Ladder<'a> {
    limit: &'a dyn Margin,
    guide: Option<&'a LimitState>,
    confined: Option<&'a Confined>,
    levels: Vec<Level>,
    seed: Seed,
    /// The pilot's probability of the lowest level that it reached.
    pub depth: f64,
    pub reaches_failure: bool,
}

impl<'a> Ladder<'a> {
    pub fn new(limit: &'a dyn Margin, regions: &'a Regions, seed: Seed, effort: &Effort) -> Outcome<Self> {
        let confined = regions.confined.as_deref();
        let bare =
            |guide| Self { limit, guide, confined, levels: Vec::new(), seed, depth: 1.0, reaches_failure: false };
        let guided = Self::piloted(bare(regions.guide), effort)?;
        if confined.is_none() || regions.guide.is_none() {
            return Ok(guided);
        }
        // The guide also leads towards the pockets, where the chains may not go, and can strand them there.
        let plain = Self::piloted(bare(None), effort)?;
        let found = |ladder: &Self| if ladder.reaches_failure { ladder.depth } else { 0.0 };
        Ok(if found(&guided) > CLEARLY_MORE * found(&plain) { guided } else { plain })
    }

    /// Finds the levels of a ladder that has none.
    fn piloted(mut ladder: Self, effort: &Effort) -> Outcome<Self> {
        let mut walker = Walker::new(&ladder, ladder.seed.branch(u64::MAX));
        let mut level = Level { threshold: f64::INFINITY, step: 1.0 };
        while ladder.depth > DEEPEST && ladder.levels.len() < 60 {
            effort.clock.check()?;
            let (mut lowest, mut values) = (Pool::new(ladder.limit.dimension()), Vec::new());
            // On a plateau it may take many steps to find a way down.
            while values.is_empty() || (lowest.keys.len() < 8 && values.len() < 100 * STATES) {
                for _ in 0..STEPS {
                    let accepted = walker.step(level);
                    level.step = (level.step * (0.6 * (accepted - 0.35)).exp()).clamp(1e-4, 1.0);
                    lowest.offer(&walker, |lane| Some(walker.values.0[lane]).filter(|&value| value < level.threshold));
                    values.extend(walker.values.0);
                }
            }
            walker.evaluator.function.check()?;
            ladder.levels.push(level);
            let Some(highest) = lowest.keys.iter().copied().reduce(f64::max) else { break };
            level.threshold = highest.max(FAILED);
            ladder.depth *=
                values.iter().filter(|&&value| value <= level.threshold).count() as f64 / values.len() as f64;
            if level.threshold == FAILED {
                ladder.reaches_failure = true;
                break;
            }
            walker.restart(&lowest);
        }
        if !ladder.reaches_failure {
            ladder.levels.clear();
        }
        Ok(ladder)
    }

    /// A seed that no run of the ladder uses.
    pub fn spare_seed(&self) -> Seed {
        self.seed.branch(u64::MAX - 1)
    }

    /// The nominal nanoseconds of one run.
    pub fn cost(&self) -> f64 {
        let point = 1.3 * self.limit.cost() + self.guide.map_or(0.0, |guide| guide.formula.value().cost()) + 6.0;
        let rounds = self.levels.len() + usize::from(self.confined.is_some());
        (point + self.confined.map_or(0.0, Confined::cost)) * (STATES * rounds.max(1)) as f64
    }

    pub fn samples(runs: f64) -> u64 {
        runs as u64 * STATES as u64
    }

    /// The least variance that one run can have, over the square of its mean.
    pub fn least_variance(&self) -> f64 {
        0.012 * self.levels.len() as f64
    }

    /// Independent runs, and up to `kept` failure points from each. The goal counts the samples of one level.
    pub fn run(&self, goal: Goal, kept: usize, effort: &Effort) -> Outcome<(Counts, Vec<Vec<Witness>>)> {
        if !self.reaches_failure && self.confined.is_none() {
            return Ok((Counts::default(), Vec::new()));
        }
        let witnesses = Mutex::new(std::collections::BTreeMap::new());
        let fewest = if matches!(goal, Goal::Samples(_)) && kept > 0 { 1 } else { FEWEST_RUNS };
        let draw = Draw { samples: STATES as u64, cost: self.cost(), fewest };
        let counts = driver::run(&draw, goal, self.seed.branch(kept as u64), effort, |seed, runs| {
            let (mut walker, mut counts) = (Walker::new(self, seed), Counts::default());
            let mut survivors = Pool::new(self.limit.dimension());
            for run in runs {
                let (pf, undefined) = self.descend(&mut walker, &mut survivors);
                let hidden = self.confined.map_or((0.0, 0.0), |confined| walker.sample_hidden(confined));
                counts.tally.add(pf + hidden.0);
                counts.undefined += undefined + hidden.1;
                let count = survivors.keys.len().min(kept);
                if let Some(Ok(mut all)) = (count > 0).then(|| witnesses.lock()) {
                    all.insert(run, survivors.first(count).map(|u| Witness { u, weight: pf / count as f64 }).collect());
                }
            }
            walker.evaluator.function.check().map(|()| Counts { evaluations: walker.evaluator.evaluations, ..counts })
        })?;
        Ok((counts, witnesses.into_inner().unwrap_or_default().into_values().collect()))
    }

    /// One run's failure probability and the undefined part of it.
    fn descend(&self, walker: &mut Walker, survivors: &mut Pool) -> (f64, f64) {
        let (mut reached, mut undefined) = (f64::from(self.reaches_failure), 0.0);
        for (index, &level) in self.levels.iter().enumerate() {
            let next = self.levels.get(index + 1).map_or(FAILED, |level| level.threshold);
            if index > 0 {
                walker.restart(survivors);
            }
            survivors.keys.clear();
            let (mut below, mut lost) = (0, 0);
            for _ in 0..STEPS {
                walker.step(level);
                let (values, keys) = (walker.values.0, walker.generator.uniforms());
                survivors.offer(walker, |lane| (values[lane] <= next).then_some(keys.0[lane]));
                below += values.iter().filter(|&&value| value <= next).count();
                lost += values.iter().filter(|&&value| value == UNDEFINED).count();
            }
            (reached, undefined) = (reached * below as f64 / STATES as f64, reached * lost as f64 / STATES as f64);
            if below == 0 {
                break;
            }
        }
        (reached, undefined)
    }
}

/// A block of chains.
struct Walker<'a> {
    evaluator: Evaluator<'a>,
    guide: Option<Guarded<'a>>,
    confined: Option<&'a Confined>,
    generator: Generator,
    u: Vec<Block>,
    values: Block,
    proposal: Vec<Block>,
}

impl<'a> Walker<'a> {
    fn new(ladder: &Ladder<'a>, seed: Seed) -> Self {
        let u = vec![Block::ZERO; ladder.limit.dimension()];
        Self {
            evaluator: ladder.limit.evaluator(),
            guide: ladder.guide.map(|guide| <dyn Margin>::guarded(guide)),
            confined: ladder.confined,
            generator: Generator::new(seed),
            proposal: u.clone(),
            u,
            values: Block::ZERO,
        }
    }

    /// One preconditioned Crank–Nicolson step, which keeps the normal distribution in any dimension. Gives the
    /// share of chains that moved.
    fn step(&mut self, level: Level) -> f64 {
        self.generator.fill_normal(&mut self.proposal);
        let kept = (1.0 - level.step * level.step).sqrt();
        vectorised(
            #[inline(always)]
            |_| {
                for (proposal, u) in self.proposal.iter_mut().zip(&self.u) {
                    proposal.update(
                        u,
                        #[inline(always)]
                        |noise, u| kept * u + level.step * noise,
                    );
                }
            },
        );
        let mut values = self.evaluator.values(&self.proposal);
        if let Some(guide) = &mut self.guide {
            // The guide sets the levels, but only the margin itself says what fails.
            values.update(&guide.values(&self.evaluator.x), |margin, guide| match margin {
                UNDEFINED => margin,
                _ if margin < 0.0 => guide.clamp(-1e300, FAILED).min(FAILED),
                _ => guide.abs().min(1e300),
            });
        }
        if let Some(confined) = self.confined {
            let lanes = values.0.iter_mut().zip(confined.hides(&self.proposal));
            lanes.filter(|(_, is_hidden)| *is_hidden).for_each(|(value, _)| *value = f64::MAX);
        }
        vectorised(
            #[inline(always)]
            |_| {
                for (old, new) in self.u.iter_mut().zip(&self.proposal).chain([(&mut self.values, &values)]) {
                    for lane in 0..LANES {
                        old.0[lane] = if values.0[lane] <= level.threshold { new.0[lane] } else { old.0[lane] };
                    }
                }
            },
        );
        values.0.iter().filter(|&&value| value <= level.threshold).count() as f64 / LANES as f64
    }

    /// The probability of failure where the chains may not go, and the undefined part of it.
    fn sample_hidden(&mut self, confined: &Confined) -> (f64, f64) {
        let (mut pf, mut undefined) = (0.0, 0.0);
        for _ in 0..STEPS {
            let u = &mut self.proposal;
            self.generator.fill_normal(u);
            confined.draw(0..LANES, &mut self.generator, u);
            let (values, densities, hidden) = (self.evaluator.values(u).0, confined.density(u).0, confined.hides(u));
            for lane in (0..LANES).filter(|&lane| hidden[lane] && values[lane] < 0.0 && densities[lane] > 0.0) {
                let weight = 1.0 / (densities[lane] * STATES as f64);
                pf += weight;
                undefined += if values[lane] == UNDEFINED { weight } else { 0.0 };
            }
        }
        (pf, undefined)
    }

    /// Starts the chains from the pool's states, each as often as any other on average.
    fn restart(&mut self, pool: &Pool) {
        let count = pool.keys.len();
        let offset = (self.generator.uniforms().0[0] * count as f64) as usize;
        let sources: [usize; LANES] = std::array::from_fn(|lane| (lane + offset) % count);
        for (chain, kept) in self.u.iter_mut().zip(&pool.u).chain([(&mut self.values, &pool.values)]) {
            chain.0 = sources.map(|source| kept.0[source]);
        }
    }
}

/// The block's worth of states with the lowest keys.
struct Pool {
    keys: Vec<f64>,
    u: Vec<Block>,
    values: Block,
}

impl Pool {
    fn new(dimension: usize) -> Self {
        Self { keys: Vec::new(), u: vec![Block::ZERO; dimension], values: Block::ZERO }
    }

    fn offer(&mut self, walker: &Walker, key: impl Fn(usize) -> Option<f64>) {
        let highest =
            |keys: &[f64]| (0..keys.len()).max_by(|&a, &b| keys[a].total_cmp(&keys[b])).filter(|_| keys.len() == LANES);
        let (mut moves, mut worst) = (Vec::new(), highest(&self.keys));
        for (lane, key) in (0..LANES).filter_map(|lane| Some((lane, key(lane)?))) {
            match worst {
                None => self.keys.push(key),
                Some(place) if key < self.keys[place] => self.keys[place] = key,
                Some(_) => continue,
            }
            moves.push((lane, worst.unwrap_or(self.keys.len() - 1)));
            worst = if self.keys.len() == LANES { highest(&self.keys) } else { None };
        }
        for (kept, chain) in self.u.iter_mut().zip(&walker.u).chain([(&mut self.values, &walker.values)]) {
            moves.iter().for_each(|&(lane, place)| kept.0[place] = chain.0[lane]);
        }
    }

    /// The `count` states with the lowest keys.
    fn first(&self, count: usize) -> impl Iterator<Item = Vec<f64>> {
        let mut places: Vec<usize> = (0..self.keys.len()).collect();
        places.sort_by(|&a, &b| self.keys[a].total_cmp(&self.keys[b]));
        places.into_iter().take(count).map(|place| lane_point(&self.u, place))
    }
}
