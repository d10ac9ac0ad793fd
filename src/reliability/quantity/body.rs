//! The first two moments of a quantity about a centre, from evenly spread points.

use rayon::prelude::*;

use super::sample::unsettled;
use crate::math::lattice::{Lattice, SHIFTS};
use crate::math::normal;
use crate::math::simd::{Block, LANES};
use crate::math::statistics::Tally;
use crate::math::vector::dot;
use crate::reliability::effort::Effort;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::lines::per_lane;
use crate::reliability::{LimitState, Outcome};

const MOST_GRID_VARIABLES: usize = 4;
/// The steps and radii of two grids, and how closely they must agree.
const GRIDS: [(f64, f64); 2] = [(0.9, 7.5), (0.7, 8.5)];
const GRID_TOLERANCE: f64 = 1e-5;
/// Errors as shares of the quantity's sd, each with the share of the budget after which it will do.
const GOOD_ENOUGH: [(f64, f64); 3] = [(1e-5, 0.0), (1e-4, 5e-4), (1e-3, 2e-3)];
/// After the first of these shares, an error of 0.3 times the precision will do. After the second there is no answer.
const LAST_SHARES: [f64; 2] = [5e-3, 0.3];
/// A 95% bound on the hits that a region had been due, when no point met it.
const UNSEEN: f64 = 3.0;

/// The means of the departure from a centre and of its square.
#[derive(Clone, Copy, Debug, Default)]
pub struct Powers {
    pub means: [f64; 2],
    /// The mean size of the departure.
    pub size: f64,
    /// The probability of an undefined value, which the others leave out.
    pub undefined: f64,
}

impl Powers {
    /// What an error in each mean is measured against.
    pub fn scales(&self) -> [f64; 2] {
        [self.size, self.means[1]]
    }

    /// Whether the first `orders` means are within `tolerance` of the other's.
    pub fn is_near(&self, other: &Self, orders: usize, tolerance: f64) -> bool {
        (0..orders).all(|order| (self.means[order] - other.means[order]).abs() < tolerance * self.scales()[order])
    }
}

#[derive(Clone, Copy, Default)]
struct Sums {
    powers: Powers,
    weight: f64,
}

impl Sums {
    fn add(&mut self, departure: f64, weight: f64) {
        let Powers { means: [first, second], size, undefined } = &mut self.powers;
        if departure == UNDEFINED {
            *undefined += weight;
        } else {
            (*first, *second) = (*first + weight * departure, *second + weight * departure * departure);
            (*size, self.weight) = (*size + weight * departure.abs(), self.weight + weight);
        }
    }

    fn powers(&self) -> Powers {
        let Powers { means, size, undefined } = self.powers;
        Powers {
            means: means.map(|sum| sum / self.weight),
            size: size / self.weight,
            undefined: undefined / self.weight,
        }
    }
}

/// By the trapezoid rule inside a ball, which for a smooth function converges faster than any power of the step.
/// `None` where two grids disagree. Both may step over a narrow feature.
pub fn on_grids(quantity: &LimitState, centre: f64, orders: usize) -> Option<Powers> {
    (!quantity.formula.has_branches && quantity.dimension() <= MOST_GRID_VARIABLES).then_some(())?;
    let [coarse, fine] = GRIDS.map(|(step, radius)| on_grid(quantity, centre, step, radius));
    fine.is_near(&coarse, orders, GRID_TOLERANCE).then_some(fine)
}

fn on_grid(quantity: &LimitState, centre: f64, step: f64, radius: f64) -> Powers {
    let (half, dimension) = ((radius / step) as usize, quantity.dimension() as u32);
    let side = 2 * half + 1;
    let point = |index: usize| -> [f64; MOST_GRID_VARIABLES] {
        let coordinate = |axis: u32| step * ((index / side.pow(axis) % side) as f64 - half as f64);
        std::array::from_fn(|axis| if axis < dimension as usize { coordinate(axis as u32) } else { 0.0 })
    };
    let points: Vec<_> = (0..side.pow(dimension)).map(point).filter(|u| dot(u, u) <= radius * radius).collect();
    let (mut evaluator, mut sums) = (quantity.evaluator(), Sums::default());
    for chunk in points.chunks(LANES) {
        let u: Vec<Block> = (0..quantity.dimension()).map(|axis| Block(per_lane(chunk, |u| u[axis]))).collect();
        for (u, value) in chunk.iter().zip(evaluator.values(&u).0) {
            sums.add(value - centre, (-0.5 * dot(u, u)).exp());
        }
    }
    sums.powers()
}

/// With each departure held within `limits`, on shifted lattices that grow until the first `orders` means settle.
/// The limits bound what a region that no point met could add, and that counts in the error.
pub fn on_lattices(
    quantity: &LimitState,
    centre: f64,
    limits: [f64; 2],
    orders: usize,
    effort: &Effort,
) -> Outcome<Powers> {
    let (dimension, farthest) = (quantity.dimension(), limits[1].max(-limits[0]));
    // In few dimensions, points spread wider than the variables and weighted back tame the tails.
    let widening = if dimension <= 12 { 1.0 + 1.5 / dimension as f64 } else { 1.0 };
    let lattices: Vec<Lattice> =
        (0..SHIFTS as u64).map(|shift| Lattice::new(dimension, effort.seed.branch(shift))).collect();
    let (mut sums, mut done, mut wanted) = (vec![Sums::default(); SHIFTS], 0, 16);
    loop {
        sums.par_iter_mut().zip(&lattices).for_each(|(sums, lattice)| {
            let mut evaluator = quantity.evaluator();
            for first in (done..wanted).map(|block| block * LANES) {
                let coordinate = |axis, lane| widening * normal::quantile(lattice.coordinate(first + lane, axis));
                let u: Vec<Block> =
                    (0..dimension).map(|axis| Block(std::array::from_fn(|lane| coordinate(axis, lane)))).collect();
                let mut squared = Block::ZERO;
                u.iter().for_each(|u| squared.update(u, |sum, u| sum + u * u));
                for (value, squared) in evaluator.values(&u).0.into_iter().zip(squared.0) {
                    let held = if value == UNDEFINED { value } else { (value - centre).clamp(limits[0], limits[1]) };
                    sums.add(held, (0.5 * squared * (widening.powi(-2) - 1.0)).exp());
                }
            }
        });
        effort.clock.check()?;
        let tally = |part: &dyn Fn(Powers) -> f64| sums.iter().map(|sums| part(sums.powers())).collect::<Tally>();
        let means = [0, 1].map(|order| tally(&|own| own.means[order]));
        let (size, undefined) = (tally(&|own| own.size).mean(), tally(&|own| own.undefined).mean());
        let powers = Powers { means: means.map(|tally| tally.mean()), size, undefined };
        let points = (wanted * LANES * SHIFTS) as f64;
        // The mean's error counts against the sd, and the variance's is twice the sd's.
        let scales = [powers.means[1].sqrt(), 2.0 * powers.means[1]];
        let worst =
            |error: &dyn Fn(usize) -> f64| (0..orders).map(|order| error(order) / scales[order]).fold(0.0, f64::max);
        let (scatter, unseen) = (
            worst(&|order| means[order].half_width()),
            worst(&|order| UNSEEN / points * farthest.powi(order as i32 + 1)),
        );
        let spent = points * (quantity.cost() + 15.0 * dimension as f64) / effort.budget();
        let loosest = 0.3 * effort.precision;
        let mut tiers = GOOD_ENOUGH.into_iter().chain([(loosest, LAST_SHARES[0])]);
        if scatter.hypot(unseen) <= loosest && tiers.any(|(error, share)| scatter <= error && spent >= share) {
            return Ok(powers);
        }
        if spent > LAST_SHARES[1] {
            return Err(unsettled());
        }
        (done, wanted) = (wanted, 2 * wanted);
    }
}
