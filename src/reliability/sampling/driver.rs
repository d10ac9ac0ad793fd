//! Runs independent draws on all threads until they meet a goal. Tasks are cut and summed in a fixed order, so the
//! digits do not depend on the threads, and memory does not grow with the number of draws.

use std::ops::Range;

use rayon::prelude::*;

use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES};
use crate::math::statistics::Tally;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::margin::Evaluator;
use crate::reliability::{Margin, Outcome};

/// The nominal nanoseconds of one task.
const TASK: f64 = 2e5;
const TASKS_A_ROUND: u64 = 256;

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub tally: Tally,
    /// The part of the tally's sum that comes from undefined points.
    pub undefined: f64,
    pub evaluations: u64,
}

impl Counts {
    pub fn merge(&mut self, other: &Self) {
        self.tally.merge(&other.tally);
        self.undefined += other.undefined;
        self.evaluations += other.evaluations;
    }

    pub fn interval(&self) -> [f64; 2] {
        let (mean, half) = (self.tally.mean(), self.tally.half_width());
        [(mean - half).clamp(0.0, 1.0), (mean + half).min(1.0)]
    }

    pub fn estimate(&self, method: Method) -> Estimate {
        Estimate {
            interval: Some(self.interval()),
            evaluations: Some(self.evaluations),
            undefined: self.undefined / self.tally.count as f64,
            ..Estimate::from_pf(self.tally.mean(), method, Standing::Computed)
        }
    }
}

impl From<Counts> for Outcome<Counts> {
    fn from(counts: Counts) -> Self {
        Ok(counts)
    }
}

#[derive(Clone, Copy)]
pub enum Goal {
    Samples(u64),
    /// At least `least` samples, then more until the precision is met or the work is spent.
    Precision {
        precision: f64,
        least: u64,
        work: f64,
    },
}

impl Goal {
    pub fn of(effort: &Effort) -> Self {
        effort
            .samples
            .map_or(Self::Precision { precision: effort.precision, least: 0, work: effort.budget() }, Self::Samples)
    }

    pub fn at_least(self, samples: f64) -> Self {
        match self {
            Self::Precision { precision, work, .. } => Self::Precision { precision, least: samples as u64, work },
            fixed => fixed,
        }
    }
}

/// What one independent draw is.
pub struct Draw {
    pub samples: u64,
    /// In nominal nanoseconds.
    pub cost: f64,
    /// The fewest draws whose scatter can be trusted.
    pub fewest: u64,
}

impl Draw {
    /// One block of points, of which each has this cost.
    pub fn block(point_cost: f64, fewest: u64) -> Self {
        Self { samples: LANES as u64, cost: LANES as f64 * point_cost, fewest }
    }
}

/// Draws that take a block of `limit`'s values or several. `one` makes a draw and adds it to the counts. It is
/// lent a block of points to work in.
pub fn sample(
    limit: &dyn Margin,
    draw: &Draw,
    goal: Goal,
    seed: Seed,
    effort: &Effort,
    one: impl Fn(&mut Generator, &mut Evaluator, &mut [Block], &mut Counts) + Sync,
) -> Outcome<Counts> {
    run(draw, goal, seed, effort, |seed, draws| {
        let (mut evaluator, mut counts) = (limit.evaluator(), Counts::default());
        let (mut generator, mut u) = (Generator::new(seed), vec![Block::ZERO; limit.dimension()]);
        draws.for_each(|_| one(&mut generator, &mut evaluator, &mut u, &mut counts));
        evaluator.function.check().map(|()| Counts { evaluations: evaluator.evaluations, ..counts })
    })
}

/// `task` makes the numbered draws from the seed that it is given.
pub fn run<T: Into<Outcome<Counts>>>(
    draw: &Draw,
    goal: Goal,
    seed: Seed,
    effort: &Effort,
    task: impl Fn(Seed, Range<u64>) -> T + Sync,
) -> Outcome<Counts> {
    // A task sets up its own memory, which for a large model costs as much as a draw.
    let per_task = ((TASK / draw.cost).max((20.0 * TASK / draw.cost).min(8.0)) as u64).max(1);
    let (mut wanted, most) = match goal {
        Goal::Samples(samples) => (samples.div_ceil(draw.samples).max(draw.fewest.min(8)), 0),
        Goal::Precision { least, work, .. } => {
            let most = ((work / draw.cost) as u64).max(draw.fewest);
            (least.div_ceil(draw.samples).clamp(draw.fewest, most), most)
        }
    };
    let (mut counts, mut done) = (Counts::default(), 0);
    loop {
        while done < wanted {
            effort.progress("sampling", done, wanted)?;
            let end = wanted.min(done + per_task * TASKS_A_ROUND);
            let starts: Vec<u64> = (done..end).step_by(per_task as usize).collect();
            let one = |&start: &u64| {
                effort.clock.check().and_then(|()| task(seed.branch(start), start..end.min(start + per_task)).into())
            };
            starts.par_iter().map(one).collect::<Outcome<Vec<Counts>>>()?.iter().for_each(|part| counts.merge(part));
            done = end;
        }
        let Goal::Precision { precision, .. } = goal else { return Ok(counts) };
        let shortfall = if counts.tally.nonzero < draw.fewest.min(30) {
            4.0
        } else {
            counts.tally.relative_half_width() / precision
        };
        if shortfall <= 1.0 || done >= most {
            return Ok(counts);
        }
        // Aiming a little past the goal keeps the stop from favouring runs that look precise by luck.
        wanted = ((done as f64 * (1.15 * shortfall * shortfall).min(30.0)).ceil() as u64).min(most);
    }
}

/// Parts a block's lanes among choices in proportion to `shares`, which add up to 1. `offset` is uniform on (0, 1).
pub fn allot(shares: impl ExactSizeIterator<Item = f64>, offset: f64) -> Vec<(usize, Range<usize>)> {
    allot_among(0..LANES, shares, offset)
}

/// As [`allot`], for some of the lanes.
pub fn allot_among(
    all: Range<usize>,
    shares: impl ExactSizeIterator<Item = f64>,
    offset: f64,
) -> Vec<(usize, Range<usize>)> {
    let (last, mut reached, mut first) = (shares.len() - 1, all.start as f64 + offset, all.start);
    let lanes = |(index, share): (usize, f64)| {
        reached += share * all.len() as f64;
        let end = if index == last { all.end } else { (reached as usize).min(all.end) };
        (end > first).then(|| (index, std::mem::replace(&mut first, end)..end))
    };
    shares.enumerate().filter_map(lanes).collect()
}
