//! The true moments and quantiles of a function of random variables.

mod expectation;
mod moments;

use super::effort::Effort;
use super::estimate::Estimate;
use super::limit_state::UNDEFINED;
use super::{LimitState, Outcome, auto, form};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Generator;
use crate::math::simd::Block;
use crate::math::{normal, roots};

pub use moments::{moment, moments_of_term};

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
    let defined = sample.split_off(sample.partition_point(|&value| value == UNDEFINED));
    if sample.len() > 3 { Err(unsettled()) } else { Ok(defined) }
}

fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "this statistic does not settle")
        .help("the quantity may be undefined for some values of its variables, or have too heavy a tail")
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
    let sampled = sample[((p * sample.len() as f64) as usize).min(sample.len() - 1)];
    let mut level = side * sampled;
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
    // A value that has a probability of its own is a step in the cdf, which a search only comes close to.
    let is_step = sample.iter().filter(|&&value| value == sampled).count() > 1;
    Ok(if is_step && (side * level - sampled).abs() < 1e-5 * spread { sampled } else { side * level })
}
