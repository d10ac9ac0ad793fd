//! The probability that any of many planes fails (Owen, Maximov and Chertkov's "at least one" sampling).
//!
//! A point is drawn beyond one plane, chosen by its probability, and counts one over the number of planes that
//! it lies beyond. The relative variance stays bounded however far out the planes are.

use std::ops::Range;

use super::Plane;
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, vectorised};
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;
use crate::reliability::sampling::driver::{self, Counts, Draw, Goal};

/// A plane without the zeros of its normal.
pub struct SparsePlane {
    beta: f64,
    pf: f64,
    normal: Vec<(usize, f64)>,
}

impl SparsePlane {
    pub fn new(plane: &Plane) -> Self {
        let normal = plane.alpha.iter().copied().enumerate().filter(|entry| entry.1.abs() > 1e-12).collect();
        Self { beta: plane.beta, pf: plane.pf(), normal }
    }

    /// Moves normal points along the normal to where the plane fails. `depths` are uniform.
    fn push_beyond(&self, u: &mut [Block], lanes: Range<usize>, depths: &Block) {
        for lane in lanes {
            let along: f64 = self.normal.iter().map(|&(axis, alpha)| alpha * u[axis].0[lane]).sum();
            let shift = normal::quantile(depths.0[lane] * self.pf).max(-40.0) - along;
            self.normal.iter().for_each(|&(axis, alpha)| u[axis].0[lane] += shift * alpha);
        }
    }

    /// About the share of this plane's failures in which none of the `others` fails.
    pub fn unshared(&self, others: &[Self], dimension: usize, seed: Seed) -> f64 {
        const BLOCKS: usize = 4;
        let (mut generator, mut u, mut alone) = (Generator::new(seed), vec![Block::ZERO; dimension], 0);
        for _ in 0..BLOCKS {
            generator.fill_normal(&mut u);
            self.push_beyond(&mut u, 0..LANES, &generator.uniforms());
            alone += failures(others, &u).0.iter().filter(|count| **count == 0.0).count();
        }
        alone as f64 / (BLOCKS * LANES) as f64
    }
}

/// How many of the planes fail at each point.
fn failures(planes: &[SparsePlane], u: &[Block]) -> Block {
    let mut failed = Block::ZERO;
    vectorised(
        #[inline(always)]
        |_| {
            for plane in planes {
                let mut margin = Block([plane.beta; LANES]);
                for &(axis, alpha) in &plane.normal {
                    margin.add_scaled(alpha, &u[axis]);
                }
                failed.update(
                    &margin,
                    #[inline(always)]
                    |count, margin| count + f64::from(margin < 1e-9),
                );
            }
        },
    );
    failed
}

pub fn sample(planes: &[Plane], effort: &Effort) -> Outcome<Counts> {
    let (dimension, largest) = (planes[0].alpha.len(), planes.iter().map(Plane::pf).fold(0.0, f64::max));
    let planes: Vec<SparsePlane> =
        planes.iter().filter(|plane| plane.pf() >= 1e-9 * largest).map(SparsePlane::new).collect();
    let total: f64 = planes.iter().map(|plane| plane.pf).sum();
    let per_point =
        20.0 + dimension as f64 + planes.iter().map(|plane| 0.2 + 0.06 * plane.normal.len() as f64).sum::<f64>();
    let draw = Draw::block(per_point, 128);
    // Planes so far out that their probabilities underflow have nothing to sample.
    let goal = if total > 0.0 { Goal::of(effort) } else { Goal::Samples(0) };
    driver::run(&draw, goal, effort.seed, effort, |seed, blocks| {
        let (mut generator, mut counts) = (Generator::new(seed), Counts::default());
        let mut u = vec![Block::ZERO; dimension];
        for _ in blocks {
            generator.fill_normal(&mut u);
            let depths = generator.uniforms();
            for (index, lanes) in driver::allot(planes.iter().map(|plane| plane.pf / total), generator.uniforms().0[0])
            {
                planes[index].push_beyond(&mut u, lanes, &depths);
            }
            counts.tally.add(
                total * failures(&planes, &u).0.iter().map(|count| 1.0 / count.max(1.0)).sum::<f64>() / LANES as f64,
            );
            counts.evaluations += LANES as u64;
        }
        Ok(counts)
    })
}
