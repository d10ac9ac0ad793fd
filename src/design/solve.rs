//! The root of an equation in a range, parts of which may have no value.

use crate::diagnostic::Diagnostic;
use crate::math::roots::{self, Sample, straddles};
use crate::math::vector::spaced;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

const SCAN_POINTS: usize = 33;

pub enum Root {
    Found(f64),
    /// The residual changes sign here without passing through zero.
    Jump(f64),
    Missing,
}

/// `noise` is how far from zero a residual may be at a root for reasons other than rounding.
pub fn root(mut residual: impl FnMut(f64) -> Outcome<f64>, (low, high): (f64, f64), noise: f64) -> Outcome<Root> {
    let mut search =
        Search { residual: &mut residual, noise, width: high - low, jump: None, fault: None, any_value: false };
    let ends = (search.sample(low)?, search.sample(high)?);
    if let Some(root) = search.within(ends)? {
        return Ok(Root::Found(root));
    }
    let wide = low > 0.0 && high > 100.0 * low;
    let grid: Vec<f64> = if wide {
        spaced(low.ln(), high.ln(), SCAN_POINTS).map(f64::exp).collect()
    } else {
        spaced(low, high, SCAN_POINTS).collect()
    };
    let mut left = ends.0;
    for &x in grid[1..].iter().step_by(if noise > 0.0 { 4 } else { 1 }) {
        let right = search.sample(x.min(high))?;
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
        let tolerance = self.width * if self.noise > 0.0 { 1e-7 } else { 1e-26 };
        let Some((best, other)) = attempt(roots::try_brent(&mut self.residual, ends, tolerance))? else {
            return Ok(None);
        };
        let size =
            [ends.0.y, ends.1.y].into_iter().filter(|y| y.is_finite()).map(f64::abs).reduce(f64::min).unwrap_or(1.0);
        if best.y.abs() <= self.noise.max(1e-7 * size)
            || (best.y - other.y).abs() <= 1e-9 * (ends.0.y - ends.1.y).abs().min(1e6 * size.max(1.0))
        {
            return Ok(Some(best.x));
        }
        self.jump = self.jump.or((!best.y.is_nan()).then_some(best.x));
        Ok(None)
    }

    /// A root may lie between a point with a value and the edge of a stretch without one.
    fn beside_gap(&mut self, left: Sample, right: Sample) -> Outcome<Option<f64>> {
        let (mut inside, mut outside) = if left.y.is_nan() { (right, left) } else { (left, right) };
        for _ in 0..if outside.y.is_nan() && !inside.y.is_nan() { 16 } else { 0 } {
            let middle = self.sample(0.5 * (inside.x + outside.x))?;
            if straddles(inside.y, middle.y) {
                return self.within((inside, middle));
            }
            *(if middle.y.is_nan() { &mut outside } else { &mut inside }) = middle;
        }
        Ok(None)
    }
}
