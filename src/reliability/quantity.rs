//! The true moments and quantiles of a function of random variables.

use rayon::prelude::*;

use super::effort::Effort;
use super::estimate::Estimate;
use super::lines::per_lane;
use super::{LimitState, Outcome, auto, form};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::integrate::{self, Tolerance};
use crate::math::lattice::{Lattice, SHIFTS};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES};
use crate::math::statistics::{Moments, Tally};
use crate::math::{normal, roots};
use crate::probability::moments::{NEGLIGIBLE_BEYOND, of_normal_function};

use super::limit_state::UNDEFINED;

pub fn moments_of_term(term: &LimitState) -> Moments {
    let probe = std::cell::RefCell::new(term.probe());
    of_normal_function(|u| probe.borrow_mut().value(&[u]))
}

/// The mean (`order` 1) or the sd (`order` 2). One that does not exist is not finite.
pub fn moment(quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
    if let Ok((constant, terms)) = quantity.independent_terms() {
        let terms = terms.iter().map(moments_of_term);
        return Ok(if order == 1 {
            constant + terms.map(|term| term.mean).sum::<f64>()
        } else {
            terms.fold(0.0, |sd, term| term.sd.hypot(sd))
        });
    }
    let sample = sorted_sample(quantity, effort)?;
    let (centre, spread) = (sample[sample.len() / 2], spread(&sample));
    let power =
        |origin: f64, order: i32| expectation(quantity, &move |value| ((value - origin) / spread).powi(order), effort);
    let mean = centre + spread * power(centre, 1)?;
    Ok(if order == 1 { mean } else { spread * power(mean, 2)?.sqrt() })
}

fn spread(sorted: &[f64]) -> f64 {
    let width = |share: usize| sorted[sorted.len() - 1 - share] - sorted[share];
    [0.5 * width(sorted.len() / 6), 0.1 * width(0), 1.0].into_iter().find(|width| *width > 0.0).unwrap_or(1.0)
}

/// Some defined values of the quantity, rising.
fn sorted_sample(quantity: &LimitState, effort: &Effort) -> Outcome<Vec<f64>> {
    let (mut generator, mut evaluator) = (Generator::new(effort.seed), quantity.evaluator());
    let mut u = vec![Block::ZERO; quantity.dimension()];
    let mut sample = Vec::new();
    for _ in 0..32 {
        generator.fill_normal(&mut u);
        sample.extend(evaluator.values(&u).0);
    }
    sample.sort_by(f64::total_cmp);
    if sample[0] == UNDEFINED { Err(unsettled()) } else { Ok(sample) }
}

fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "this statistic does not settle")
        .help("the quantity may be undefined for some values of its variables, or have too heavy a tail")
}

type Function<'a> = &'a (dyn Fn(f64) -> f64 + Sync);

/// The mean of `f` of the quantity, which should be of order 1.
fn expectation(quantity: &LimitState, f: Function, effort: &Effort) -> Outcome<f64> {
    let (dimension, mut probe) = (quantity.dimension(), quantity.probe());
    // A moment that does not exist shows in an integrand that is still large far out along some axis.
    for (axis, end) in (0..dimension.min(100)).flat_map(|axis| [(axis, -9.0), (axis, 9.0)]) {
        let u: Vec<f64> = (0..dimension).map(|i| if i == axis { end } else { 0.0 }).collect();
        if f(probe.value(&u)).abs() * normal::pdf(end) > 1e-4 {
            return Err(unsettled());
        }
    }
    let (value, error) = if dimension <= 3 {
        let integral = nested(quantity, f, &[], effort);
        (integral.value, integral.error)
    } else {
        on_lattices(quantity, f, effort)?
    };
    effort.clock.check()?;
    if error <= 1e-3 * value.abs().max(1.0) { Ok(value) } else { Err(unsettled()) }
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
    let (mut sums, mut done, mut wanted) = (vec![(0.0, 0.0); SHIFTS], 0, 16);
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
                    if value != UNDEFINED || squared < NEGLIGIBLE_BEYOND.powi(2) || widening == 1.0 {
                        *sum = (sum.0 + weight * f(value), sum.1 + weight);
                    }
                }
            }
        });
        effort.clock.check()?;
        let tally: Tally = sums.iter().map(|(sum, weight)| sum / weight).collect();
        let work = (wanted * LANES * SHIFTS) as f64 * (quantity.cost() + 15.0 * dimension as f64);
        let allowed = if tally.half_width() < 1e-3 { 0.03 } else { 0.3 } * effort.budget();
        if tally.half_width() < 1e-4 || work > allowed || !tally.sum.is_finite() {
            return Ok((tally.mean(), tally.half_width()));
        }
        (done, wanted) = (wanted, 2 * wanted);
    }
}

/// The probability that the quantity is at or below `level`.
pub fn at_most(quantity: &LimitState, level: f64, effort: &Effort) -> Outcome<f64> {
    Ok(cdf(quantity, level.next_up(), effort)?.pf)
}

fn cdf(quantity: &LimitState, level: f64, effort: &Effort) -> Outcome<Estimate> {
    let limit = quantity.below(level);
    let estimate = auto::analyse(&limit, form::analyse(&limit, &effort.clock).ok().as_ref(), effort)?.defined()?;
    estimate.as_number().cloned()
}

pub fn quantile(quantity: &LimitState, p: f64, effort: &Effort) -> Outcome<f64> {
    let sample = sorted_sample(quantity, effort)?;
    // The smaller tail is the one that is computed to a relative precision.
    let (side, oriented) = if p > 0.5 { (-1.0, quantity.negated()) } else { (1.0, quantity.clone()) };
    let (spread, target) = (spread(&sample), side * normal::quantile(p));
    let mut level = side * sample[((p * sample.len() as f64) as usize).min(sample.len() - 1)];
    for (precision, step, tolerance) in [(0.05, 0.2, 1e-3), (0.3 * effort.precision, 0.02, 1e-6)] {
        let effort = effort.with_precision(precision);
        // Within the noise of a sampled answer, there is nothing left to find.
        let excess = |level| {
            let estimate = cdf(&oriented, level, &effort)?;
            let [least, most] = estimate.beta_range();
            Ok::<_, Diagnostic>(if (estimate.beta + target).abs() < 0.25 * (most - least) {
                0.0
            } else {
                -estimate.beta - target
            })
        };
        level = roots::try_rising(excess, level, step * spread, tolerance * spread)?.ok_or_else(unsettled)?;
    }
    Ok(side * level)
}
