//! The mean of a function of a quantity, by the cheapest rule that settles.

use rayon::prelude::*;

use super::unsettled;
use crate::math::integrate::{self, Tolerance};
use crate::math::lattice::{Lattice, SHIFTS};
use crate::math::normal;
use crate::math::simd::{Block, LANES};
use crate::math::statistics::Tally;
use crate::math::vector::dot;
use crate::probability::moments::NEGLIGIBLE_BEYOND;
use crate::reliability::effort::Effort;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::lines::per_lane;
use crate::reliability::{LimitState, Outcome};

type Function<'a> = &'a (dyn Fn(f64) -> f64 + Sync);

/// The mean of `f` of the quantity, which should be of order 1.
pub fn expectation(quantity: &LimitState, f: Function, effort: &Effort) -> Outcome<f64> {
    let (dimension, mut probe) = (quantity.dimension(), quantity.probe());
    // A moment that does not exist shows in an integrand that is still large far out along some axis.
    for (axis, end) in (0..dimension.min(100)).flat_map(|axis| [(axis, -9.0), (axis, 9.0)]) {
        let u: Vec<f64> = (0..dimension).map(|i| if i == axis { end } else { 0.0 }).collect();
        if f(probe.value(&u)).abs() * normal::pdf(end) > 1e-4 {
            return Err(unsettled());
        }
    }
    let is_smooth = !quantity.formula.has_branches;
    if is_smooth && dimension <= 4 {
        let [coarse, fine] = [(0.9, 7.5), (0.7, 8.5)].map(|(step, radius)| on_grid(quantity, f, step, radius));
        if (coarse - fine).abs() < 1e-5 * fine.abs().max(1.0) {
            return Ok(fine);
        }
    }
    let (value, error) = if dimension <= 2 {
        let integral = nested(quantity, f, &[], effort);
        (integral.value, integral.error)
    } else {
        on_lattices(quantity, f, effort)?
    };
    effort.clock.check()?;
    if error <= 1e-3 * value.abs().max(1.0) { Ok(value) } else { Err(unsettled()) }
}

/// A weighted mean that leaves out undefined values, as long as they are rare.
#[derive(Clone, Copy, Default)]
struct Average {
    sum: f64,
    weight: f64,
    undefined: f64,
}

impl Average {
    fn add(&mut self, f: Function, value: f64, weight: f64) {
        if value == UNDEFINED {
            self.undefined += weight;
        } else {
            (self.sum, self.weight) = (self.sum + weight * f(value), self.weight + weight);
        }
    }

    fn mean(&self) -> f64 {
        if self.undefined > 1e-3 * self.weight { f64::NAN } else { self.sum / self.weight }
    }
}

/// The trapezoid rule inside a ball, which for a smooth function converges faster than any power of the step.
fn on_grid(quantity: &LimitState, f: Function, step: f64, radius: f64) -> f64 {
    let (half, dimension) = ((radius / step) as usize, quantity.dimension() as u32);
    let side = 2 * half + 1;
    let point = |index: usize| {
        (0..dimension).map(|axis| step * ((index / side.pow(axis) % side) as f64 - half as f64)).collect()
    };
    let points: Vec<Vec<f64>> =
        (0..side.pow(dimension)).map(point).filter(|u: &Vec<f64>| dot(u, u) <= radius * radius).collect();
    let (mut evaluator, mut average) = (quantity.evaluator(), Average::default());
    for chunk in points.chunks(LANES) {
        let u: Vec<Block> = (0..quantity.dimension()).map(|axis| Block(per_lane(chunk, |u| u[axis]))).collect();
        for (u, value) in chunk.iter().zip(evaluator.values(&u).0) {
            average.add(f, value, (-0.5 * dot(u, u)).exp());
        }
    }
    average.mean()
}

fn nested(quantity: &LimitState, f: Function, outer: &[f64], effort: &Effort) -> integrate::Integral {
    let mut evaluator = quantity.evaluator();
    let distance = crate::math::vector::norm(outer);
    let integrand = |nodes: &[f64]| {
        let values: Vec<f64> = if outer.len() + 1 == quantity.dimension() {
            let mut u: Vec<Block> = outer.iter().chain(&[0.0]).map(|&u| Block([u; LANES])).collect();
            let mut block = |nodes: &[f64]| {
                u[outer.len()] = Block(per_lane(nodes, |&node| node));
                evaluator.values(&u).0
            };
            let at = |(value, node): (f64, &f64)| {
                if value == UNDEFINED && node.hypot(distance) > NEGLIGIBLE_BEYOND { 0.0 } else { f(value) }
            };
            nodes.chunks(LANES).flat_map(&mut block).zip(nodes).map(at).collect()
        } else if effort.clock.check().is_ok() {
            nodes.par_iter().map(|&node| nested(quantity, f, &[outer, &[node]].concat(), effort).value).collect()
        } else {
            vec![0.0; nodes.len()]
        };
        values.iter().zip(nodes).map(|(value, &node)| value * normal::pdf(node)).collect()
    };
    let absolute = 1e-7 * (0.5 * distance * distance).exp();
    integrate::batched(
        integrand,
        &[-9.5, -5.0, -2.5, 0.0, 2.5, 5.0, 9.5],
        Tolerance { relative: 1e-7, absolute, panels: 40 },
    )
}

/// The mean and its 95% error, over shifted lattices that grow until the error is 1e-4.
fn on_lattices(quantity: &LimitState, f: Function, effort: &Effort) -> Outcome<(f64, f64)> {
    let dimension = quantity.dimension();
    // In few dimensions, points spread wider than the variables and weighted back tame the tails.
    let widening = if dimension <= 12 { 1.0 + 1.5 / dimension as f64 } else { 1.0 };
    let lattices: Vec<Lattice> =
        (0..SHIFTS as u64).map(|shift| Lattice::new(dimension, effort.seed.branch(shift))).collect();
    let (mut sums, mut done, mut wanted) = (vec![Average::default(); SHIFTS], 0, 16);
    loop {
        sums.par_iter_mut().zip(&lattices).for_each(|(sum, lattice)| {
            let mut evaluator = quantity.evaluator();
            for first in (done..wanted).map(|block| block * LANES) {
                let coordinate = |axis, lane| widening * normal::quantile(lattice.coordinate(first + lane, axis));
                let u: Vec<Block> =
                    (0..dimension).map(|axis| Block(std::array::from_fn(|lane| coordinate(axis, lane)))).collect();
                for (lane, value) in evaluator.values(&u).0.into_iter().enumerate() {
                    let squared: f64 = u.iter().map(|block| block.0[lane].powi(2)).sum();
                    let weight = (0.5 * squared * (widening.powi(-2) - 1.0)).exp();
                    sum.add(f, value, weight);
                }
            }
        });
        effort.clock.check()?;
        let tally: Tally = sums.iter().map(Average::mean).collect();
        let work = (wanted * LANES * SHIFTS) as f64 * (quantity.cost() + 15.0 * dimension as f64);
        let allowed = if tally.half_width() < 1e-3 { 0.03 } else { 0.3 } * effort.budget();
        if tally.half_width() < 1e-4 || work > allowed || !tally.sum.is_finite() {
            return Ok((tally.mean(), tally.half_width()));
        }
        (done, wanted) = (wanted, 2 * wanted);
    }
}
