//! A smooth, monotone margin in a few variables: lines through the points of a randomly shifted lattice.
//!
//! The points are logistic. Their long tails reach where the boundary bends towards the origin, and bring the integrand
//! smoothly to zero at the edges of the unit cube, which is what a lattice needs.

use super::crossing::{Bundle, Crossing, beyond};
use super::driver::Counts;
use crate::math::normal;
use crate::math::random::Seed;
use crate::math::simd::{Block, LANES, vectorised};
use crate::math::statistics::Tally;
use crate::math::vector::{dot, extend_basis, with_entry};
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method};
use crate::reliability::form::Form;
use crate::reliability::margin::Evaluator;
use crate::reliability::{LimitState, Outcome};

/// The generator of rank-1 lattices of 2⁷ to 2¹³ points, each within the next. Each entry in turn has the least worst
/// ratio, over those sizes, to the best P₂ with weights of 0.5 (Cools, Kuo and Nuyens' construction).
const GENERATOR: [f64; 7] = [1.0, 721.0, 3937.0, 539.0, 2779.0, 4027.0, 509.0];
const MOST_POINTS: usize = 1 << 13;
const MOST_VARIABLES: usize = GENERATOR.len() + 1;
/// Fewer variables are integrated to 0.1% as quickly. With this many, the lattice is held to the same.
const FEWEST_VARIABLES: usize = 3;
const ACCURACY_OF_FEWEST: f64 = 1e-3;
/// Nearer or further than these, other methods do better.
const BETAS: std::ops::Range<f64> = 1.0..8.0;
/// The independent shifts, whose scatter gives the interval.
const SHIFTS: usize = 16;
/// The logistic's scale. At 5 sd its density is a thousand times the normal's, for a tenth more variance on each axis.
const SCALE: f64 = 0.75;
/// A line with less weight is not worth a search for its root.
const LEAST_WEIGHT: f64 = 1e-7;
/// The share of the precision that is aimed at, since the next digit comes cheaply.
const AIM: f64 = 0.5;
/// No one line that the scouts know of may move the estimate by more than this share of the precision. A region whose
/// lines could is too easily missed.
const HEAVIEST: f64 = 0.25;

/// `limit` has no inputs. `None` where the margin is of another kind, or the lattice does not reach the precision.
pub fn analyse(limit: &LimitState, form: &Form, effort: &Effort) -> Outcome<Option<Estimate>> {
    let is_few = (FEWEST_VARIABLES..=MOST_VARIABLES).contains(&limit.dimension());
    let suits = is_few && BETAS.contains(&form.nearest().beta) && !limit.formula.has_branches;
    let crossing = suits.then(|| Crossing::new(limit, &Vec::from_iter(&form.points))).flatten();
    let Some(crossing) = crossing else { return Ok(None) };
    let mut lines = Lines::new(&crossing);
    let Some(heaviest) = lines.heaviest() else { return Ok(None) };
    let aim =
        (AIM * effort.precision).min(if limit.dimension() == FEWEST_VARIABLES { ACCURACY_OF_FEWEST } else { 1.0 });
    // Of each shift: the weighted probabilities, and the weights.
    let (mut sums, mut size) = ([[0.0; 2]; SHIFTS], LANES);
    loop {
        effort.clock.check()?;
        for (shift, sums) in sums.iter_mut().enumerate() {
            // A lattice's even points are the one before it.
            let (first, stride) = if size == LANES { (0, 1) } else { (1, 2) };
            for start in (first..size).step_by(stride * LANES) {
                let places = Block(std::array::from_fn(|lane| (start + stride * lane) as f64 / size as f64));
                let Some(own) = lines.sums(&places, effort.seed.branch(shift as u64)) else { return Ok(None) };
                *sums = [sums[0] + own[0], sums[1] + own[1]];
            }
        }
        let tally: Tally = sums.iter().map(|[probabilities, weights]| probabilities / weights).collect();
        let needed = heaviest / (HEAVIEST * effort.precision * tally.mean() * SHIFTS as f64);
        let is_last = size == MOST_POINTS || needed > MOST_POINTS as f64;
        if size as f64 >= needed && tally.relative_half_width() <= if is_last { aim / AIM } else { aim } {
            let counts = Counts { tally, undefined: 0.0, evaluations: lines.evaluator.evaluations };
            return Ok(Some(counts.estimate(Method::Line)));
        }
        if is_last {
            return Ok(None);
        }
        size *= 2;
    }
}

struct Lines<'a> {
    crossing: &'a Crossing<'a>,
    bundle: Bundle,
    evaluator: Evaluator<'a>,
    /// The directions that are square to the lines, and to each other.
    across: Vec<Vec<f64>>,
    origins: Vec<Block>,
    u: Vec<Block>,
}

impl<'a> Lines<'a> {
    fn new(crossing: &'a Crossing) -> Self {
        let along = &crossing.directions[0].along;
        let (dimension, mut basis) = (along.len(), vec![along.clone()]);
        // The variable that leads comes last, as the lines all but follow it.
        let mut axes: Vec<usize> = (0..dimension).collect();
        axes.sort_by(|&a, &b| along[a].abs().total_cmp(&along[b].abs()));
        for &axis in &axes[..dimension - 1] {
            extend_basis(&mut basis, &with_entry(&vec![0.0; dimension], axis, 1.0), 0.0);
        }
        let (evaluator, u) = (crossing.limit.evaluator(), vec![Block::ZERO; dimension]);
        Self { crossing, bundle: crossing.bundle(), evaluator, across: basis.split_off(1), origins: u.clone(), u }
    }

    /// Over the lattice's points at these multiples of its generator: the weighted probabilities, and the weights.
    fn sums(&mut self, places: &Block, shift: Seed) -> Option<[f64; 2]> {
        let (mut weights, mut squares) = (Block([1.0; LANES]), Block::ZERO);
        let least = LEAST_WEIGHT * normal::cdf(-self.crossing.directions[0].beta);
        self.origins.fill(Block::ZERO);
        vectorised(
            #[inline(always)]
            |kernels| {
                for (axis, (across, generator)) in self.across.iter().zip(GENERATOR).enumerate() {
                    let (offset, mut coordinates) = (shift.uniform(axis as u64), Block::ZERO);
                    for lane in 0..LANES {
                        let place = places.0[lane] * generator + offset;
                        let share = (place - place.floor()) * (1.0 - 2e-12) + 1e-12;
                        coordinates.0[lane] = SCALE * kernels.ln_positive(share / (1.0 - share));
                        squares.0[lane] += coordinates.0[lane] * coordinates.0[lane];
                        weights.0[lane] *= SCALE * normal::PEAK / (share * (1.0 - share));
                    }
                    for (origin, &component) in self.origins.iter_mut().zip(across) {
                        origin.add_scaled(component, &coordinates);
                    }
                }
                for lane in 0..LANES {
                    let weight = weights.0[lane] * kernels.exp(-0.5 * squares.0[lane]);
                    weights.0[lane] = if weight > least { weight } else { 0.0 };
                }
                for origin in &mut self.origins {
                    origin.update(
                        &weights,
                        #[inline(always)]
                        |own, weight| if weight > 0.0 { own } else { 0.0 },
                    );
                }
            },
        );
        let distances = self.crossing.distances(&mut self.evaluator, &self.bundle, &self.origins, &mut self.u)?;
        Some([beyond(&distances), Block([1.0; LANES])].map(|own| dot(&own.0, &weights.0)))
    }

    /// The most that one line is seen to count, where scouts meet the boundary: on rays, and at FORM's other points.
    fn heaviest(&mut self) -> Option<f64> {
        let (crossing, mut heaviest) = (self.crossing, 0.0f64);
        let mut rivals = crossing.bundle();
        rivals.aim(crossing, (0..crossing.directions.len().min(LANES)).map(|index| (index, index..index + 1)));
        self.origins.fill(Block::ZERO);
        for rays in crossing.rays(self.across.len() / 2).chain((crossing.directions.len() > 1).then_some(rivals)) {
            let distances = crossing.distances(&mut self.evaluator, &rays, &self.origins, &mut self.u)?;
            let coordinates = |axis: &Vec<f64>| {
                let mut sum = Block::ZERO;
                rays.along.iter().zip(axis).for_each(|(ray, &component)| sum.add_scaled(component, ray));
                sum.update(&distances, |cosine, distance| cosine * distance);
                sum
            };
            // A ray that meets no boundary ends so far out that it counts for nothing.
            let mut counts = beyond(&coordinates(&crossing.directions[0].along));
            for across in &self.across {
                counts.update(&coordinates(across), |count, x| count * normal_over_logistic(x));
            }
            heaviest = counts.0.into_iter().fold(heaviest, f64::max);
        }
        Some(heaviest)
    }
}

fn normal_over_logistic(x: f64) -> f64 {
    let odds = (x / SCALE).exp();
    normal::pdf(x) * SCALE * (odds + 2.0 + odds.recip())
}
