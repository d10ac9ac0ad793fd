//! Roots of one variable. argmin's Brent evaluates both ends again, which may be two whole analyses, and does not
//! give its last bracket, by which a root is told from a jump.

use std::convert::Infallible;

/// They widen a bracket by 24 decades, more than any first step is off by.
const MOST_DOUBLINGS: usize = 80;

/// An argument with the function's value there.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub x: f64,
    pub y: f64,
}

/// Whether a root lies between two values.
pub fn straddles(a: f64, b: f64) -> bool {
    (a <= 0.0 && b >= 0.0) || (a >= 0.0 && b <= 0.0)
}

/// Brent's method between two samples that straddle zero. Returns the best sample and the other end
/// of the last bracket.
pub fn try_brent<E>(
    mut f: impl FnMut(f64) -> Result<f64, E>,
    (mut a, mut b): (Sample, Sample),
    tolerance: f64,
) -> Result<(Sample, Sample), E> {
    let mut c = a;
    let mut step = b.x - a.x;
    let mut earlier_step = step;
    // Enough for bisection alone to cross the whole exponent range.
    for _ in 0..4400 {
        if (b.y > 0.0) == (c.y > 0.0) && c.y != 0.0 {
            c = a;
            step = b.x - a.x;
            earlier_step = step;
        }
        if c.y.abs() < b.y.abs() {
            (a, b, c) = (b, c, b);
        }
        let least = 2.0 * f64::EPSILON * b.x.abs() + 0.5 * tolerance + f64::MIN_POSITIVE;
        let half = 0.5 * (c.x - b.x);
        if half.abs() <= least || b.y == 0.0 {
            break;
        }
        let guess = interpolated_step(a, b, c);
        let trusted = earlier_step.abs() >= least
            && a.y.abs() > b.y.abs()
            && guess / half > 0.0
            && guess.abs() < (1.5 * half.abs() - 0.5 * least).min(0.5 * earlier_step.abs());
        (earlier_step, step) = if trusted { (step, guess) } else { (half, half) };
        a = b;
        let x = b.x + if step.abs() > least { step } else { least.copysign(half) };
        b = Sample { x, y: f(x)? };
    }
    Ok((b, c))
}

/// The secant or inverse quadratic step from `b`.
fn interpolated_step(a: Sample, b: Sample, c: Sample) -> f64 {
    let s = b.y / a.y;
    if a.x == c.x {
        return -(c.x - b.x) * s / (1.0 - s);
    }
    let (q, r) = (a.y / c.y, b.y / c.y);
    -s * ((c.x - b.x) * q * (q - r) - (b.x - a.x) * (r - 1.0)) / ((q - 1.0) * (r - 1.0) * (s - 1.0))
}

/// The root between `low` and `high`, if their values straddle zero.
pub fn between(mut f: impl FnMut(f64) -> f64, low: f64, high: f64) -> Option<f64> {
    let ends = (Sample { x: low, y: f(low) }, Sample { x: high, y: f(high) });
    let Ok((root, _)) = straddles(ends.0.y, ends.1.y)
        .then(|| try_brent(|x| Ok::<_, Infallible>(f(x)), ends, 1e-17 * (high - low).abs()))?;
    Some(root.x)
}

/// The root of a rising function, bracketed by doubling `step` away from `start`.
pub fn try_rising<E>(
    mut f: impl FnMut(f64) -> Result<f64, E>,
    start: f64,
    mut step: f64,
    tolerance: f64,
) -> Result<Option<f64>, E> {
    let mut near = Sample { x: start, y: f(start)? };
    for _ in 0..MOST_DOUBLINGS {
        if near.y.is_nan() {
            break;
        }
        let x = near.x - step.copysign(near.y);
        let far = Sample { x, y: f(x)? };
        if straddles(near.y, far.y) {
            return Ok(Some(try_brent(f, (near, far), tolerance)?.0.x));
        }
        near = far;
        step *= 2.0;
    }
    Ok(None)
}

/// [`try_rising`] to full precision, for a function that cannot fail.
pub fn rising(mut f: impl FnMut(f64) -> f64, start: f64, step: f64) -> Option<f64> {
    let Ok(root) = try_rising(|x| Ok::<_, Infallible>(f(x)), start, step, 1e-15 * step);
    root
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_smooth_roots_in_few_steps() {
        let mut calls = 0;
        let cube = |x: f64| {
            calls += 1;
            x.powi(3) - 2.0
        };
        assert!((between(cube, 0.0, 5.0).unwrap() - 2f64.cbrt()).abs() < 1e-15);
        assert!(calls < 20, "{calls}");
    }

    #[test]
    fn copes_with_infinite_values_and_no_root() {
        assert!((between(f64::ln, 0.0, 9.0).unwrap() - 1.0).abs() < 1e-15);
        assert!((rising(|x| x - 1e6, 0.0, 1.0).unwrap() - 1e6).abs() < 1e-9);
        assert_eq!(between(f64::exp, -1.0, 1.0), None);
    }
}
