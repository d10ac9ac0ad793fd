//! The probability that any of many planes fails (Owen, Maximov and Chertkov's "at least one" sampling).
//!
//! A point is drawn beyond one plane, chosen by its probability, and counts one over the number of planes that
//! it lies beyond. The relative variance stays bounded however far out the planes are.

use super::Plane;
use crate::math::normal;
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, vectorised};
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;
use crate::reliability::sampling::driver::{self, Counts, Draw, Goal};

pub fn sample(planes: &[Plane], effort: &Effort) -> Outcome<Counts> {
    let total: f64 = planes.iter().map(Plane::pf).sum();
    let largest = planes.iter().map(Plane::pf).fold(0.0, f64::max);
    let sparse = |plane: &Plane| {
        plane.alpha.iter().copied().enumerate().filter(|entry| entry.1.abs() > 1e-12).collect::<Vec<_>>()
    };
    let modes: Vec<(&Plane, Vec<(usize, f64)>)> =
        planes.iter().filter(|plane| plane.pf() >= 1e-9 * largest).map(|plane| (plane, sparse(plane))).collect();
    let shares: Vec<f64> = modes.iter().map(|(plane, _)| plane.pf() / total).collect();
    let dimension = planes[0].alpha.len();
    let per_point =
        20.0 + dimension as f64 + modes.iter().map(|(_, normal)| 0.2 + 0.06 * normal.len() as f64).sum::<f64>();
    let draw = Draw { samples: LANES as u64, cost: LANES as f64 * per_point, fewest: 128 };
    driver::run(&draw, Goal::of(effort), effort.seed, effort, |seed, blocks| {
        let (mut generator, mut counts) = (Generator::new(seed), Counts::default());
        let mut u = vec![Block::ZERO; dimension];
        for _ in blocks {
            generator.fill_normal(&mut u);
            let depths = generator.uniforms();
            for (index, lanes) in driver::allot(shares.iter().copied(), generator.uniforms().0[0]) {
                let normal = &modes[index].1;
                for lane in lanes {
                    let along: f64 = normal.iter().map(|&(axis, alpha)| alpha * u[axis].0[lane]).sum();
                    let shift = normal::quantile(depths.0[lane] * shares[index] * total).max(-40.0) - along;
                    normal.iter().for_each(|&(axis, alpha)| u[axis].0[lane] += shift * alpha);
                }
            }
            let mut failed = Block::ZERO;
            vectorised(
                #[inline(always)]
                || {
                    for (plane, normal) in &modes {
                        let mut margin = Block([plane.beta; LANES]);
                        for &(axis, alpha) in normal {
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
            counts.tally.add(total * failed.0.iter().map(|count| 1.0 / count.max(1.0)).sum::<f64>() / LANES as f64);
            counts.evaluations += LANES as u64;
        }
        counts
    })
}
