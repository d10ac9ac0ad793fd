//! How the probability of failure builds up over the span, and some lives to look at.

use rayon::prelude::*;

use super::leads::leads;
use super::life::Life;
use super::lifetime::Lifetime;
use super::passage::{marked, plan, run};
use super::planner::Care;
use super::sampler::Sampler;
use super::timeline::Period;
use crate::math::vector::spaced;
use crate::reliability::Outcome;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::sampling::driver::Goal;

/// A period's pf to 3% is its β to about 0.01, which no plot shows.
const PRECISION: f64 = 0.03;
/// The nominal nanoseconds for all periods together, and the least number of batches that each may take.
const WORK: f64 = 2e9;
const LEAST_ALLOWANCE: f64 = 24.0;
const FEWEST_BATCHES: u64 = 6;
const CARE: Care = Care { rounds: [1, 3], hits: 200, batches: 6 };
const PLAIN_LIVES: usize = 5;
const POINTS_A_LIFE: usize = 150;

/// A probability, and half the width of its 95% interval.
#[derive(Clone, Copy, Default)]
pub struct Measured {
    pub value: f64,
    pub error: f64,
}

/// The probability that the first failure falls between each two of the rising `edges`; `None` where none was seen.
pub fn first_failures(lifetime: &Lifetime, edges: &[f64], effort: &Effort) -> Outcome<Vec<Option<Measured>>> {
    let periods: Vec<Period> = edges.windows(2).map(|ends| Period::new(ends[0], ends[1])).collect();
    let leads_for = |period| leads(lifetime, marked(lifetime, period), 1, effort);
    let is_steady = !lifetime.has_trend() && lifetime.redundancy.is_none();
    let steady = is_steady.then(|| leads_for(periods[0])).transpose()?;
    let one = |(index, &period): (usize, &Period)| {
        let effort = Effort { seed: effort.seed.branch(1000 + index as u64), ..effort.quiet() };
        let plan = plan(lifetime, period, &steady.clone().map_or_else(|| leads_for(period), Ok)?, CARE, &effort)?;
        let work = (WORK / periods.len() as f64).max(LEAST_ALLOWANCE * plan.cost);
        let goal = (Goal::Precision { precision: PRECISION, least: 0, work }, FEWEST_BATCHES);
        let counts = plan.has_hits.then(|| attempt(run(lifetime, &plan, period, goal, &effort))).transpose()?.flatten();
        Ok(counts
            .map(|own| Measured { value: own.tally.mean(), error: own.tally.half_width() })
            .filter(|own| own.value > 0.0))
    };
    periods.par_iter().enumerate().map(one).collect()
}

/// The lowest margin of a life in each of equal periods of the span.
type Lows = Vec<f64>;

/// Some plain lives, and one that fails if that is found.
pub fn lives(lifetime: &Lifetime, effort: &Effort) -> Outcome<(Vec<Lows>, Option<Lows>)> {
    if lifetime.redundancy.is_some() {
        return Ok((Vec::new(), None));
    }
    let trace = |life: &mut Life| -> Vec<f64> {
        let edges: Vec<f64> = spaced(0.0, 1.0, POINTS_A_LIFE + 1).collect();
        edges.windows(2).map(|ends| life.lowest(0, Period::new(ends[0], ends[1]))).collect()
    };
    let mut sampler = Sampler::new(lifetime, effort.seed.branch(30));
    sampler.fill(None);
    let mut plain = Vec::new();
    for lane in 0..crate::math::simd::LANES {
        if plain.len() < PLAIN_LIVES && sampler.begin_plainly(lane) > sampler.life.dice.uniform() {
            plain.push(trace(&mut sampler.life));
        }
    }
    let plan = plan(lifetime, Period::WHOLE, &leads(lifetime, Period::WHOLE, 1, effort)?, CARE, effort)?;
    // A batch is drawn twice: to learn its weights, and to trace the life in the middle of them.
    let (seed, mut failing) = (effort.seed.branch(31), None);
    let mut left = 0.5
        * Sampler::new(lifetime, seed).batch(&plan.proposal, 0.0, 0.0, &mut |_, _| {})[0]
        * super::sampler::BATCH as f64;
    Sampler::new(lifetime, seed).batch(&plan.proposal, 0.0, 0.0, &mut |hit, life| {
        left -= hit.weight;
        if left <= 0.0 && failing.is_none() {
            failing = Some(trace(life));
        }
    });
    Ok((plain, failing))
}
