//! The first two derivatives of ln Γ. libm has neither, and statrs only the first.

use std::f64::consts::PI;

/// From here on, the asymptotic series are right to rounding.
const LARGE: f64 = 16.0;
/// The Bernoulli numbers B₂ to B₁₀.
const BERNOULLI: [f64; 5] = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0];

/// x, x + 1, … up to the first that is large, which is given apart.
fn steps(x: f64) -> (impl Iterator<Item = f64>, f64) {
    let count = (LARGE - x).ceil().max(0.0);
    ((0..count as u32).map(move |step| x + f64::from(step)), x + count)
}

/// Σ weight(2k)·B₂ₖ/x²ᵏ.
fn series(x: f64, weight: impl Fn(f64) -> f64) -> f64 {
    (1..).zip(BERNOULLI).map(|(k, bernoulli)| weight(f64::from(2 * k)) * bernoulli * x.powi(-2 * k)).sum()
}

/// Abramowitz and Stegun 6.3.5, 6.3.7 and 6.3.18.
pub fn digamma(x: f64) -> f64 {
    if x < 0.0 {
        return digamma(1.0 - x) - PI / (PI * x).tan();
    }
    let (below, large) = steps(x);
    large.ln() - 0.5 / large - series(large, f64::recip) - below.map(f64::recip).sum::<f64>()
}

/// Abramowitz and Stegun 6.4.6, 6.4.7 and 6.4.12.
pub fn trigamma(x: f64) -> f64 {
    if x < 0.0 {
        return (PI / (PI * x).sin()).powi(2) - trigamma(1.0 - x);
    }
    let (below, large) = steps(x);
    (1.0 + 0.5 / large + series(large, |_| 1.0)) / large + below.map(|x| 1.0 / (x * x)).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{EULER_GAMMA, LN_2};

    use super::*;

    #[test]
    fn matches_closed_forms() {
        let at_half = -EULER_GAMMA - 2.0 * LN_2;
        for (found, exact) in [
            (digamma(1.0), -EULER_GAMMA),
            (digamma(0.5), at_half),
            (digamma(-0.5), at_half + 2.0),
            (trigamma(1.0), PI * PI / 6.0),
            (trigamma(-0.5), PI * PI / 2.0 + 4.0),
        ] {
            assert!((found - exact).abs() < 1e-13, "{found} {exact}");
        }
    }
}
