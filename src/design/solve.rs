//! The root of an equation in a range, parts of which may have no value.

use super::range::Range;
use crate::diagnostic::Diagnostic;
use crate::math::roots::{self, Sample, straddles};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A range whose ends do not straddle a root is scanned in this many cells, or in a quarter as many where each point
/// is sampled and so costs more.
const CELLS: usize = 32;
const SAMPLED_CELLS: usize = CELLS / 4;
/// Brent's method goes on to the last digit of any root but zero, where it stops at this share of the range.
const EXACT_TOLERANCE: f64 = 1e-26;
/// A sampled residual cannot place its root nearer than this share of the root's size.
const SAMPLED_TOLERANCE: f64 = 1e-7;
/// A residual is zero if it is this share of the smaller one at the ends, which allows for an analysis's rounding.
const ZERO: f64 = 1e-7;
/// The two sides of a steep root differ by less than this share of the rise between the ends; more is a jump. A rise
/// counts up to `LARGEST_RISE` times the smaller end, so that a huge one cannot hide a jump.
const JUMP: f64 = 1e-9;
const LARGEST_RISE: f64 = 1e6;
/// Halvings towards the edge of a stretch with no value, which leave a two-millionth of the range unseen.
const HALVINGS: usize = 16;

pub enum Root {
    Found(f64),
    /// The residual changes sign here without passing through zero.
    Jump(f64),
    Missing,
}

/// `noise` is how far from zero a residual may be at a root for reasons other than rounding.
pub fn root(mut residual: impl FnMut(f64) -> Outcome<f64>, range: Range, noise: f64) -> Outcome<Root> {
    let mut search =
        Search { residual: &mut residual, noise, width: range.width(), jump: None, fault: None, any_value: false };
    let ends = (search.sample(range.low)?, search.sample(range.high)?);
    if let Some(root) = search.within(ends)? {
        return Ok(Root::Found(root));
    }
    let (mut left, cells) = (ends.0, if noise > 0.0 { SAMPLED_CELLS } else { CELLS });
    for cell in 1..=cells {
        let right = search.sample(range.spread(cell as f64 / cells as f64))?;
        if let Some(root) = search.within((left, right))? {
            return Ok(Root::Found(root));
        }
        if let Some(root) = search.beside_gap(left, right)? {
            return Ok(Root::Found(root));
        }
        left = right;
    }
    match (search.jump, search.fault) {
        (Some(x), _) => Ok(Root::Jump(x)),
        (None, Some(fault)) if !search.any_value => Err(fault),
        _ => Ok(Root::Missing),
    }
}

struct Search<'a> {
    residual: &'a mut dyn FnMut(f64) -> Outcome<f64>,
    noise: f64,
    width: f64,
    jump: Option<f64>,
    fault: Option<Diagnostic>,
    any_value: bool,
}

impl Search<'_> {
    /// NaN where there is no value.
    fn sample(&mut self, x: f64) -> Outcome<Sample> {
        let value = (self.residual)(x);
        self.fault = value.as_ref().err().cloned().or(self.fault.take());
        let y = attempt(value)?.unwrap_or(f64::NAN);
        self.any_value |= !y.is_nan();
        Ok(Sample { x, y })
    }

    fn within(&mut self, ends: (Sample, Sample)) -> Outcome<Option<f64>> {
        if !straddles(ends.0.y, ends.1.y) {
            return Ok(None);
        }
        let Some((best, other)) = attempt(self.close_in(ends))? else { return Ok(None) };
        let size =
            [ends.0.y, ends.1.y].into_iter().filter(|y| y.is_finite()).map(f64::abs).reduce(f64::min).unwrap_or(1.0);
        if best.y.abs() <= self.noise.max(ZERO * size)
            || (best.y - other.y).abs() <= JUMP * (ends.0.y - ends.1.y).abs().min(LARGEST_RISE * size.max(1.0))
        {
            return Ok(Some(best.x));
        }
        self.jump = self.jump.or((!best.y.is_nan()).then_some(best.x));
        Ok(None)
    }

    /// The best sample, and the other end of its bracket.
    fn close_in(&mut self, ends: (Sample, Sample)) -> Outcome<(Sample, Sample)> {
        if self.noise == 0.0 {
            return roots::try_brent(&mut self.residual, ends, EXACT_TOLERANCE * self.width);
        }
        // The first bracket tells the root's size, of which a wide range says nothing.
        let (best, other) = roots::try_brent(&mut self.residual, ends, SAMPLED_TOLERANCE * self.width)?;
        let size = best.x.abs().max(other.x.abs());
        roots::try_brent(&mut self.residual, (other, best), SAMPLED_TOLERANCE * size.min(self.width))
    }

    /// A root may lie between a point with a value and the edge of a stretch without one.
    fn beside_gap(&mut self, left: Sample, right: Sample) -> Outcome<Option<f64>> {
        let (mut inside, mut outside) = if left.y.is_nan() { (right, left) } else { (left, right) };
        for _ in 0..if outside.y.is_nan() && !inside.y.is_nan() { HALVINGS } else { 0 } {
            let middle = self.sample(0.5 * (inside.x + outside.x))?;
            if straddles(inside.y, middle.y) {
                return self.within((inside, middle));
            }
            *(if middle.y.is_nan() { &mut outside } else { &mut inside }) = middle;
        }
        Ok(None)
    }
}
