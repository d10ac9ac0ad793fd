//! Lines that cross the boundary just once. On a margin that is proven to fail one way only, the probability along
//! such a line is exact from one root, and only the other directions are left to sample.

use std::ops::Range;

use crate::math::kernels::NormalTail;
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, set_each, vectorised};
use crate::math::vector::{dot, scaled, unit};
use crate::reliability::LimitState;
use crate::reliability::enclosure::{fails_one_way, reach_for};
use crate::reliability::form::DesignPoint;
use crate::reliability::margin::Evaluator;

/// A root is looked for between these distances, counted from 0 and from β. Beyond them, all of a line fails or none.
const SEARCHED: [f64; 2] = [-7.0, 7.0];
const LONGEST_STEP: f64 = 3.0;
/// Each try goes the first of these past where the root is expected, so that a good guess brackets it. A root is found
/// once it lies in a bracket as wide as the second, and within `FORESEEN` of where it was expected.
const SMOOTH: [f64; 2] = [4e-3, 0.1];
/// At a kink only the bracket can be trusted.
const KINKED: [f64; 2] = [1e-4, 5e-4];
const FORESEEN: f64 = 1e-3;
/// Halving alone would need 18 tries. It takes turns with secants from `SECANTS` on.
const MOST_TRIES: usize = 60;
const SECANTS: usize = 8;
/// Fixed, as the starts of FORM are.
const SCOUTS: Seed = Seed(0x5343_4f55);

/// From the origin to a design point.
pub struct Direction {
    pub along: Vec<f64>,
    pub beta: f64,
    /// How fast the margin falls there.
    slope: f64,
}

pub struct Crossing<'a> {
    pub limit: &'a LimitState,
    /// The nearest first.
    pub directions: Vec<Direction>,
    /// 1 for each variable that leads to failure as it rises, and −1 for the others.
    adverse: Vec<f64>,
}

/// A [`Direction`] for each lane.
#[derive(Clone)]
pub struct Bundle {
    pub along: Vec<Block>,
    pub betas: Block,
    slopes: Block,
}

impl Bundle {
    /// Gives each range of lanes one of the directions.
    pub fn aim(&mut self, crossing: &Crossing, lanes: impl IntoIterator<Item = (usize, Range<usize>)>) {
        for (index, lanes) in lanes {
            let Direction { along, beta, slope } = &crossing.directions[index];
            let blocks = self.along.iter_mut().zip(along).chain([(&mut self.betas, beta), (&mut self.slopes, slope)]);
            blocks.for_each(|(block, &value)| block.0[lanes.clone()].fill(value));
        }
    }

    /// Moves each point along its line, to where that passes nearest to the origin.
    pub fn square(&self, points: &mut [Block]) {
        vectorised(
            #[inline(always)]
            |_| {
                let mut heights = Block::ZERO;
                for (point, along) in points.iter().zip(&self.along) {
                    for lane in 0..LANES {
                        heights.0[lane] += point.0[lane] * along.0[lane];
                    }
                }
                for (point, along) in points.iter_mut().zip(&self.along) {
                    for lane in 0..LANES {
                        point.0[lane] -= heights.0[lane] * along.0[lane];
                    }
                }
            },
        );
    }
}

/// The probability of a line beyond each of the distances.
pub fn beyond(distances: &Block) -> Block {
    let (tail, mut probabilities) = (NormalTail::get(), Block::ZERO);
    vectorised(
        #[inline(always)]
        |kernels| set_each!(probabilities, distances, |distance| tail.cdf(kernels, -distance)),
    );
    probabilities
}

impl<'a> Crossing<'a> {
    /// `None` unless every line towards one of the `points` is proven to cross once. `limit` has no inputs.
    pub fn new(limit: &'a LimitState, points: &[&DesignPoint]) -> Option<Self> {
        let (space, nearest) = (&limit.space, points.first()?.beta);
        (nearest > 0.0 && !limit.formula.has_calls && !space.has_conditionals()).then_some(())?;
        let adverse = fails_one_way(limit, reach_for(normal::cdf(-nearest)))?;
        let (mut probe, mut normals) = (limit.probe(), Vec::new());
        let direction = |point: &&DesignPoint| {
            let along = scaled(&point.alpha(space), -1.0);
            space.correlate(&along, &mut normals);
            let is_adverse = normals.iter().zip(&adverse).all(|(normal, adverse)| normal * adverse >= 0.0);
            let slope = -dot(&probe.linearised(&point.position(space)).1, &along);
            // Another branch may govern at the point, and then says nothing of the slope. The first step is long there.
            is_adverse.then(|| Direction { along, beta: point.beta, slope: slope.max(f64::MIN_POSITIVE) })
        };
        Some(Self { limit, directions: points.iter().map(direction).collect::<Option<_>>()?, adverse })
    }

    /// With the first direction in every lane.
    pub fn bundle(&self) -> Bundle {
        let along = vec![Block::ZERO; self.adverse.len()];
        let mut bundle = Bundle { along, betas: Block::ZERO, slopes: Block::ZERO };
        bundle.aim(self, [(0, 0..LANES)]);
        bundle
    }

    /// Rays from the origin for scouts: along each variable, and between them to fill so many blocks and one more. Every
    /// failure region lies the adverse way of every variable, so they go only there.
    pub fn rays(&self, between: usize) -> impl Iterator<Item = Bundle> {
        let (dimension, mut generator) = (self.adverse.len(), Generator::new(SCOUTS));
        (0..=dimension / LANES + between).map(move |block| {
            let (mut bundle, draws) = (self.bundle(), Vec::from_iter((0..dimension).map(|_| generator.uniforms())));
            for (lane, number) in (block * LANES..).take(LANES).enumerate() {
                // Higher powers leave a few variables in the lead.
                let slope = |axis: usize| match number < dimension {
                    true => f64::from(axis == number),
                    false => draws[axis].0[lane].powi(1 << (lane % 4)),
                };
                let mut ray: Vec<f64> = (0..dimension).map(|axis| self.adverse[axis] * slope(axis)).collect();
                self.limit.space.decorrelate_gradient(&mut ray);
                bundle.along.iter_mut().zip(unit(&ray).unwrap_or(ray)).for_each(|(block, own)| block.0[lane] = own);
            }
            bundle
        })
    }

    /// How far along each line from its origin the margin turns negative, by secants within a bracket. `u` is for scratch.
    pub fn distances(
        &self,
        evaluator: &mut Evaluator,
        bundle: &Bundle,
        origins: &[Block],
        u: &mut [Block],
    ) -> Option<Block> {
        let mut margins = |distances: &Block| {
            vectorised(
                #[inline(always)]
                |_| {
                    for ((u, origin), along) in u.iter_mut().zip(origins).zip(&bundle.along) {
                        for lane in 0..LANES {
                            u.0[lane] = origin.0[lane] + along.0[lane] * distances.0[lane];
                        }
                    }
                },
            );
            evaluator.values(u)
        };
        let [least, most] = [SEARCHED[0], SEARCHED[1] + self.directions[0].beta];
        let [overshoot, bracket] = if self.limit.formula.has_branches { KINKED } else { SMOOTH };
        let (mut tried, mut roots) = (bundle.betas, [f64::NAN; LANES]);
        // Each as distances and margins: the last try, and the nearest ones that were safe and that failed.
        let mut last = [[f64::NAN; LANES]; 2];
        let [mut safe, mut failed] = [-1.0, 1.0].map(|side| [[side * f64::INFINITY; LANES], [f64::NAN; LANES]]);
        let mut expected = [f64::NAN; LANES];
        for turn in 0..MOST_TRIES {
            let (values, must_halve) = (margins(&tried), turn >= SECANTS && turn % 2 == 0);
            let is_done = vectorised(
                #[inline(always)]
                |_| {
                    let pick = |condition: bool, then: f64, otherwise: f64| if condition { then } else { otherwise };
                    let mut is_done = true;
                    for lane in 0..LANES {
                        let (at, value) = (tried.0[lane], values.0[lane]);
                        let (fails, side) = (value < 0.0, pick(value < 0.0, -1.0, 1.0));
                        let (low, above) = (pick(fails, safe[0][lane], at), pick(fails, safe[1][lane], value));
                        let (high, below) = (pick(fails, at, failed[0][lane]), pick(fails, value, failed[1][lane]));
                        let between = low + (high - low) * above / (above - below);
                        let is_foreseen = (high - low <= bracket) & ((between - expected[lane]).abs() <= FORESEEN);
                        let is_beyond = (fails & (at <= least)) | (!fails & (at >= most));
                        let root = pick(
                            is_foreseen,
                            between,
                            pick(is_beyond | (high - low < 0.1 * overshoot.min(FORESEEN)), at, f64::NAN),
                        );
                        roots[lane] = pick(roots[lane].is_nan(), root, roots[lane]);
                        is_done &= !roots[lane].is_nan();

                        let fall = (last[1][lane] - value) / (at - last[0][lane]);
                        let step = value / pick(fall > 0.0, fall, bundle.slopes.0[lane]);
                        let is_long = (step.abs() > LONGEST_STEP) | step.is_nan() | must_halve;
                        let guess = at + pick(is_long, side * LONGEST_STEP, step);
                        let next = guess + side * overshoot;
                        let is_inside = (low < guess) & (guess < high) & !(must_halve & (high - low).is_finite());
                        let next = pick(is_inside, pick((low < next) & (next < high), next, guess), 0.5 * (low + high));
                        let next = pick(next.is_finite(), next, at + side * overshoot);
                        tried.0[lane] = pick(next < least, least, pick(next > most, most, next));
                        (expected[lane], last[0][lane], last[1][lane]) = (guess, at, value);
                        (safe[0][lane], safe[1][lane], failed[0][lane], failed[1][lane]) = (low, above, high, below);
                    }
                    is_done
                },
            );
            if is_done {
                return Some(Block(roots));
            }
        }
        None
    }
}
