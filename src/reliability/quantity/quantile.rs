//! The cdf of a quantity, and its inverse, which is judged by the probability at its answer.

use super::sample::{Sample, probability, unsettled};
use crate::math::{normal, roots};
use crate::probability::Distribution;
use crate::probability::laws::discrete::Discrete;
use crate::reliability::effort::Effort;
use crate::reliability::enclosure::Enclosure;
use crate::reliability::estimate::Standing;
use crate::reliability::outcomes::{Cases, NARROW};
use crate::reliability::{LimitState, Outcome};

/// The precision of the probabilities in a first, rough search.
const ROUGH: f64 = 0.05;
/// How far β at the answer may be from its target. That is 0.1% of a probability of 1e-7.
const BETA_TOLERANCE: f64 = 2e-4;

/// The probability that the quantity is at or below `level`.
pub fn at_most(quantity: &LimitState, level: f64, effort: &Effort) -> Outcome<f64> {
    Ok(probability(&quantity.at_most(level), effort)?.defined()?.as_number()?.pf)
}

pub fn quantile(quantity: &LimitState, p: f64, effort: &Effort) -> Outcome<f64> {
    let cases = Cases::of_value(&quantity.specialised(), NARROW, &effort.clock)?;
    if let Some(values) =
        cases.filter(|cases| cases.left_out < f64::EPSILON * p.min(1.0 - p)).and_then(|cases| cases.values())
        && values.iter().all(|own| own.0.is_finite())
    {
        return Ok(Distribution::new(Discrete::new(values)).fractile(p));
    }
    let sample = Sample::of(quantity, effort)?;
    // The smaller tail is the one that is computed to a relative precision.
    let (side, oriented) = if p > 0.5 { (-1.0, quantity.negated()) } else { (1.0, quantity.specialised()) };
    let (spread, sampled) = (sample.spread(), sample.quantile(p));
    let search = |precision: f64| Search {
        quantity: &oriented,
        target: side * normal::quantile(p),
        effort: effort.with_precision(precision),
        tried: Vec::new(),
    };
    // A value that has a probability of its own is a step in the cdf, which a search only comes close to.
    let is_step = |step: f64| {
        let mut trial = search(0.3 * effort.precision);
        Outcome::Ok(trial.excess(step)? <= 0.0 && trial.excess(step + 1e-12 * step.abs().max(spread))? >= 0.0)
    };
    if sample.settles(p) || (sample.repeated_near(sampled, 0.0).is_some() && is_step(side * sampled)?) {
        return Ok(sampled);
    }
    let rough = search(ROUGH).by_steps(side * sampled, 0.2 * spread, 1e-3 * spread)?;
    let mut fine = search(0.3 * effort.precision);
    if let Some(step) = sample.repeated_near(side * rough, 4e-3 * spread)
        && is_step(side * step)?
    {
        return Ok(step);
    }
    let level = fine.by_steps(rough, 0.02 * spread, 1e-6 * spread)?;
    if fine.tried.iter().any(|own| own.x == level && own.y.abs() <= BETA_TOLERANCE) {
        return Ok(side * level);
    }
    Ok(side * fine.by_decades(level)?)
}

struct Search<'a> {
    quantity: &'a LimitState,
    /// The normal score of the wanted probability.
    target: f64,
    effort: Effort,
    tried: Vec<roots::Sample>,
}

impl Search<'_> {
    /// How far the normal score of the probability below `level` is above the target.
    fn excess(&mut self, level: f64) -> Outcome<f64> {
        let estimate = probability(&self.quantity.below(level), &self.effort)?.defined()?;
        let [least, most] = estimate.beta_range();
        // A mere bound tells on which side the level lies, if it is below the target.
        let is_bounded = estimate.standing == Standing::UpperBound && -least < self.target;
        let excess = -if is_bounded { least } else { estimate.as_number()?.beta } - self.target;
        // Within the noise of a sampled answer, there is nothing left to find.
        let is_noise = excess.abs() < 0.25 * (most - least) && most.is_finite() && estimate.precision() < 1.0;
        let y = if is_noise && estimate.standing == Standing::Computed { 0.0 } else { excess };
        self.tried.push(roots::Sample { x: level, y });
        Ok(y)
    }

    fn by_steps(&mut self, start: f64, step: f64, tolerance: f64) -> Outcome<f64> {
        roots::try_rising(|level| self.excess(level), start, step, tolerance)?.ok_or_else(unsettled)
    }

    /// Goes on in the logarithm of the distance from where probability piles up: the quantity's least value, or zero.
    /// A quantile there can be any number of decades below the spread.
    fn by_decades(&mut self, level: f64) -> Outcome<f64> {
        let nearest = |is_above: bool| {
            let side = self.tried.iter().copied().filter(|own| (own.y > 0.0) == is_above);
            side.min_by(|a, b| (a.x - level).abs().total_cmp(&(b.x - level).abs())).ok_or_else(unsettled)
        };
        let (below, above) = (nearest(false)?, nearest(true)?);
        let least = Enclosure::new(self.quantity).within(f64::INFINITY).0.low;
        let Some(anchor) = [least, 0.0].into_iter().find(|own| (own - level).abs() < 1e4 * (above.x - below.x).abs())
        else {
            let tolerance = 1e-9 * (above.x - below.x).abs();
            return Ok(roots::try_brent(|level| self.excess(level), (below, above), tolerance)?.0.x);
        };
        let unit = (f64::EPSILON * anchor.abs()).max(1e-200);
        let decades = |own: roots::Sample| roots::Sample {
            x: ((own.x - anchor).abs() / unit).ln_1p().copysign(own.x - anchor),
            ..own
        };
        let level = |t: f64| anchor + (unit * t.abs().exp_m1()).copysign(t);
        let root = roots::try_brent(|t| self.excess(level(t)), (decades(below), decades(above)), 1e-6)?.0.x;
        Ok(if root.abs() < 1.0 { anchor } else { level(root) })
    }
}
