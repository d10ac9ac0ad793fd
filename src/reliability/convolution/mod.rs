//! Stevenson and Moses' recursive integration (Eqs. 7 and 8) for a sum of independent terms.
//!
//! Each term is spread onto one lattice so that its first three moments are kept, and the lattices are convolved
//! directly: unlike a Fourier transform, that keeps relative precision in the tail. The lattice is halved until
//! the answer stops moving.

mod curve;
mod masses;

use std::cell::LazyCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::effort::Effort;
use super::estimate::{Estimate, Method};
use super::profile::fingerprint;
use super::{LimitState, Outcome};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::normal;
use curve::Curve;
use masses::Masses;

/// How many standard deviations of each variable are kept, for ever smaller probabilities.
const REACHES: [f64; 3] = [7.5, 10.5, 14.0];
/// So many of the widest terms may govern the tail, and are not counted on to smooth the rest.
const FEW_TERMS: usize = 16;
/// What the broken line of a steep term adds to the relative error, which no halving of the lattice shows.
const STEEP_ERROR: f64 = 3e-4;
const MOST_SEGMENTS: usize = 8_000_000;

/// The constant and the terms of a sum of independent terms, or why `method`, which needs them, does not apply.
pub fn terms_for(method: Method, limit: &LimitState) -> Outcome<(f64, Vec<LimitState>)> {
    let few = limit.dimension() <= super::quadrature::MOST_VARIABLES;
    limit
        .independent_terms()
        .map_err(|why| method.does_not_apply(why, if few { Method::Quadrature } else { Method::Auto }))
}

/// `budget` bounds the multiplications on one lattice.
pub fn analyse(limit: &LimitState, budget: f64, effort: &Effort) -> Outcome<Estimate> {
    let (constant, terms) = terms_for(Method::Convolution, limit)?;
    for reach in REACHES.into_iter().filter(|_| constant.is_finite() && !terms.is_empty()) {
        let Some(sum) = Sum::new(constant, &terms, reach, effort)? else { break };
        match sum.refine(budget, effort)? {
            Refined::Settled(pf, error) => {
                let undefined = sum.undefined();
                let is_steep = sum.curves.iter().any(|(curve, _)| curve.is_steep);
                let error = error + if is_steep { STEEP_ERROR * pf } else { 0.0 };
                return Ok(Estimate { undefined, ..Estimate::integrated(pf + undefined, error, Method::Convolution) });
            }
            Refined::BeyondReach => {}
            Refined::Unsettled => break,
        }
    }
    Err(Diagnostic::new(Code::Unverified, "convolution does not settle to 0.1%, or finds no failure")
        .help("very heavy tails on both sides, or steps, defeat its lattice; use `method = auto`"))
}

enum Refined {
    Settled(f64, f64),
    BeyondReach,
    Unsettled,
}

struct Sum {
    /// Each distinct term, and how many times it occurs.
    curves: Vec<(Curve, usize)>,
    /// How far the least values of all the terms together lie below zero.
    depth: f64,
    /// How far their greatest values lie above it.
    height: f64,
    /// The probability that one cut may lose.
    cut: f64,
}

impl Sum {
    fn new(constant: f64, terms: &[LimitState], reach: f64, effort: &Effort) -> Outcome<Option<Self>> {
        let (mut curves, mut places) = (Vec::<(Curve, usize)>::new(), FxHashMap::default());
        let spread = |term: &LimitState| {
            let mut probe = term.probe();
            Some(0.5 * (probe.value(&[1.0]) - probe.value(&[-1.0])).abs())
                .filter(|spread| spread.is_finite())
                .unwrap_or(0.0)
        };
        let mut spreads: Vec<f64> = terms.iter().filter(|_| terms.len() > 2 * FEW_TERMS).map(spread).collect();
        spreads.sort_by(|a, b| b.total_cmp(a));
        let (blur, mut segments) =
            (0.1 * spreads.iter().skip(FEW_TERMS).fold(0.0, |sum: f64, spread| sum.hypot(*spread)), 0);
        for term in terms {
            effort.clock.check()?;
            let place = *places.entry(fingerprint(term)).or_insert(curves.len());
            if place == curves.len() {
                let Some(curve) = Curve::new(term, reach, blur).filter(|_| segments < MOST_SEGMENTS) else {
                    return Ok(None);
                };
                segments += curve.size();
                curves.push((curve, 0));
            }
            curves[place].1 += 1;
        }
        let total = |end: fn(&Curve) -> f64| {
            constant + curves.iter().map(|(curve, copies)| end(curve) * *copies as f64).sum::<f64>()
        };
        Ok(Some(Self {
            depth: -total(|curve| curve.least),
            height: total(|curve| curve.greatest),
            curves,
            cut: normal::cdf(-reach),
        }))
    }

    fn undefined(&self) -> f64 {
        -self.curves.iter().map(|(curve, copies)| (-curve.undefined).ln_1p() * *copies as f64).sum::<f64>().exp_m1()
    }

    /// A term's values that leave the outcome open, measured from its least.
    fn window(&self, curve: &Curve) -> (f64, f64) {
        let width = curve.greatest - curve.least;
        ((width - self.height).clamp(0.0, width), width.min(self.depth))
    }

    fn refine(&self, budget: f64, effort: &Effort) -> Outcome<Refined> {
        if self.depth <= 0.0 {
            return Ok(Refined::BeyondReach);
        }
        if self.height < 0.0 {
            return Ok(Refined::Settled(1.0 - self.undefined(), self.cut));
        }
        let lost = 4.0 * self.cut * self.curves.iter().map(|(_, copies)| *copies as f64).sum::<f64>();
        let widest =
            self.curves.iter().map(|(curve, _)| self.window(curve)).map(|(from, to)| to - from).fold(0.0, f64::max);
        let tolerance = f64::min(2e-4, 0.2 * effort.precision);
        let (mut earlier, mut earlier_change) = ((f64::NAN, f64::NAN), f64::NAN);
        let is_usable = |step: &f64| self.depth / step < 1e13 && self.height / step < 1e300;
        for step in (5..20).map(|halvings| widest * 0.5f64.powi(halvings)).take_while(is_usable) {
            effort.clock.check()?;
            let Some((pf, at_zero)) = self.on_lattice(step, budget) else { break };
            // A density's mass at zero halves with the step; what does not is a lump that the lattice cannot place.
            let change = (pf - earlier.0).abs() + (2.0 * at_zero - earlier.1).abs();
            let whole = pf + self.undefined();
            if change < 0.3 * pf.abs().max(lost) && whole < 5e4 * lost {
                return Ok(Refined::BeyondReach);
            }
            if change <= tolerance * whole && earlier_change <= 40.0 * tolerance * whole {
                return Ok(Refined::Settled(pf, change + lost));
            }
            (earlier, earlier_change) = ((pf, at_zero), change);
        }
        Ok(Refined::Unsettled)
    }

    /// The probability below zero and the mass at zero, unless that takes more than `budget`.
    fn on_lattice(&self, step: f64, mut budget: f64) -> Option<(f64, f64)> {
        // By length, so that the two shortest are always joined next.
        let mut parts: BTreeMap<(usize, usize), Masses> = BTreeMap::new();
        for (curve, copies) in &self.curves {
            let spread = |zero: f64| curve.on_lattice(step, self.window(curve), zero).trimmed(self.cut, i64::MAX);
            let plain = LazyCell::new(|| spread(0.0));
            for _ in 0..*copies {
                (budget > 0.0).then_some(())?;
                // The first term carries the constant, which puts zero on the lattice.
                let part = if parts.is_empty() { spread(self.depth) } else { Masses::clone(&plain) };
                budget -= (part.values.len() * 100) as f64;
                parts.insert((part.values.len(), parts.len()), part);
            }
        }
        let mut start_of_all: i64 = parts.values().map(|part| part.start).sum();
        for serial in parts.len().. {
            let (_, a) = parts.pop_first().filter(|_| budget > 0.0)?;
            let Some((_, b)) = parts.pop_first() else { return Some(a.below_zero(&Masses::certain())) };
            if parts.is_empty() {
                return Some(a.below_zero(&b));
            }
            budget -= (a.values.len() * b.values.len()) as f64;
            let start_of_rest = start_of_all - a.start - b.start;
            let joined = (budget > 0.0).then(|| a.convolved(&b))?.trimmed(self.cut, 2 - start_of_rest);
            start_of_all = start_of_rest + joined.start;
            parts.insert((joined.values.len(), serial), joined);
        }
        None
    }
}
