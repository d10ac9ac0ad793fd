//! The closed-form maps from a standard normal value, for one point and for a block.

use crate::math::kernels::NormalTail;
use crate::math::normal;
use crate::math::simd::{Block, set_each, vectorised};

#[derive(Clone, Copy, Debug)]
pub enum Transform {
    /// offset + scale·u
    Linear {
        offset: f64,
        scale: f64,
    },
    /// shift + exp(offset + rate·u)
    Exponential {
        shift: f64,
        offset: f64,
        rate: f64,
    },
    /// offset + scale·ln(−ln Φ(side·u))
    LogLog {
        offset: f64,
        scale: f64,
        side: f64,
    },
    /// shift + scale·(−ln Φ(side·u))^exponent
    Power {
        shift: f64,
        scale: f64,
        exponent: f64,
        side: f64,
    },
    Uniform {
        lower: f64,
        upper: f64,
    },
}

/// ln(−ln Φ(u)) and its derivative.
fn log_log_with_slope(u: f64) -> (f64, f64) {
    let value = normal::log_log(u);
    let slope = if u > 9.0 { -normal::hazard_below(-u) } else { -normal::hazard_below(u) * (-value).exp() };
    (value, slope)
}

impl Transform {
    /// x and dx/du.
    pub fn with_slope(self, u: f64) -> (f64, f64) {
        match self {
            Self::Linear { offset, scale } => (offset + scale * u, scale),
            Self::Exponential { shift, offset, rate } => {
                let grown = (offset + rate * u).exp();
                (shift + grown, rate * grown)
            }
            Self::LogLog { offset, scale, side } => {
                let (value, slope) = log_log_with_slope(side * u);
                (offset + scale * value, scale * side * slope)
            }
            Self::Power { shift, scale, exponent, side } => {
                let (value, slope) = log_log_with_slope(side * u);
                let grown = scale * (exponent * value).exp();
                (shift + grown, grown * exponent * side * slope)
            }
            Self::Uniform { lower, upper } => {
                let tail = (upper - lower) * normal::cdf(-u.abs());
                (if u < 0.0 { lower + tail } else { upper - tail }, (upper - lower) * normal::pdf(u))
            }
        }
    }

    pub fn apply(self, u: &Block, x: &mut Block) {
        let tail = NormalTail::get();
        vectorised(
            #[inline(always)]
            |kernels| match self {
                Self::Linear { offset, scale } => set_each!(x, u, |u| offset + scale * u),
                Self::Exponential { shift, offset, rate } => {
                    set_each!(x, u, |u| shift + kernels.exp(offset + rate * u))
                }
                Self::LogLog { offset, scale, side } => {
                    set_each!(x, u, |u| offset + scale * tail.log_log(kernels, side * u))
                }
                Self::Power { shift, scale, exponent, side } => {
                    set_each!(x, u, |u| shift + scale * kernels.exp(exponent * tail.log_log(kernels, side * u)))
                }
                Self::Uniform { lower, upper } => set_each!(x, u, |u| {
                    let inset = (upper - lower) * tail.cdf(kernels, -u.abs());
                    if u < 0.0 { lower + inset } else { upper - inset }
                }),
            },
        );
    }

    /// Roughly the nanoseconds that [`Self::apply`] takes a point.
    pub fn cost(self) -> f64 {
        match self {
            Self::Linear { .. } => 0.1,
            Self::Exponential { .. } => 0.7,
            _ => 4.0,
        }
    }
}
