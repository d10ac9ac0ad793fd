//! The standard normal distribution, with relative precision in both tails.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use statrs::consts::{LN_SQRT_2PI, SQRT_2PI};

/// Beyond this many standard deviations a tail probability underflows.
pub const REACH: f64 = 37.5;

/// The density at zero.
pub const PEAK: f64 = 1.0 / SQRT_2PI;

pub fn pdf(u: f64) -> f64 {
    (-0.5 * u * u).exp() / SQRT_2PI
}

/// Φ(u). The `erfc` of statrs is right to only 1e-10; that of libm to rounding.
pub fn cdf(u: f64) -> f64 {
    0.5 * libm::erfc(-u * FRAC_1_SQRT_2)
}

/// Φ⁻¹(p), and NaN outside [0, 1].
pub fn quantile(p: f64) -> f64 {
    if !(0.0..=1.0).contains(&p) {
        return f64::NAN;
    }
    0.0 - SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p)
}

pub fn ln_cdf(u: f64) -> f64 {
    if u > 0.0 {
        (-cdf(-u)).ln_1p()
    } else if u > -REACH + 1.0 {
        cdf(u).ln()
    } else {
        let r = 1.0 / (u * u);
        let series = r * (-1.0 + r * (3.0 + r * (-15.0 + r * (105.0 - 945.0 * r))));
        -0.5 * u * u - (-u).ln() - LN_SQRT_2PI + series.ln_1p()
    }
}

/// φ(u)/Φ(u): minus the mean of a standard normal that is cut off above at `u`.
pub fn hazard_below(u: f64) -> f64 {
    (-0.5 * u * u - LN_SQRT_2PI - ln_cdf(u)).exp()
}

/// ln(−ln Φ(u)), through which every extreme-value family maps from standard space.
pub fn log_log(u: f64) -> f64 {
    if u > 9.0 { ln_cdf(-u) } else { (-ln_cdf(u)).ln() }
}

/// The probability between `low` and `high`.
pub fn between(low: f64, high: f64) -> f64 {
    if low >= high {
        0.0
    } else if low > 0.0 {
        cdf(-low) - cdf(-high)
    } else {
        cdf(high) - cdf(low)
    }
}

/// A score beyond this is as good as infinite: its tail is about to underflow.
pub const FARTHEST: f64 = 38.0;

/// A score kept finite, for arithmetic.
pub fn bounded(score: f64) -> f64 {
    score.clamp(-FARTHEST, FARTHEST)
}

/// The reverse of [`bounded`], for a result.
pub fn unbounded(score: f64) -> f64 {
    if score.abs() < FARTHEST { score } else { score * f64::INFINITY }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_match_tables() {
        assert!((cdf(-10.0) / 7.619_853_024_160_527e-24 - 1.0).abs() < 1e-13);
        assert!((ln_cdf(-40.0) + 804.608_442_013_753_8).abs() < 1e-11);
    }

    #[test]
    fn quantile_inverts_cdf() {
        for u in (-370..=0).map(|i| f64::from(i) / 10.0) {
            assert!((quantile(cdf(u)) - u).abs() < 1e-12, "{u}");
        }
        assert!(quantile(1.5).is_nan() && quantile(f64::NAN).is_nan());
    }
}
