//! The laws that are a power of an exponential variable: Weibull, exponential, Rayleigh, Fréchet and GEV.
//! The Weibull of statrs overflows for a steel strength in pascals, and it lacks the last three.

use libm::lgamma;

use super::{Extreme, Law, Tails, Transform};

/// X = shift + scale·E^exponent, where E is −ln F of the largest value or −ln(1 − F) of the smallest.
#[derive(Debug)]
pub struct PowerExtreme {
    pub shift: f64,
    pub scale: f64,
    pub exponent: f64,
    pub extreme: Extreme,
}

impl PowerExtreme {
    pub fn weibull(scale: f64, shape: f64, shift: f64) -> Self {
        Self { shift, scale, exponent: 1.0 / shape, extreme: Extreme::Smallest }
    }

    /// The mean of E^exponent.
    pub fn unit_mean(exponent: f64) -> f64 {
        if exponent > -1.0 { lgamma(1.0 + exponent).exp() } else { f64::INFINITY }
    }

    /// The coefficient of variation of E^exponent.
    pub fn unit_cov(exponent: f64) -> f64 {
        // Near zero the two log-gammas cancel, so their series in ζ(2), ζ(3), ζ(4) stands in.
        let ln_ratio = match exponent {
            e if e <= -0.5 => f64::INFINITY,
            e if e.abs() < 2e-4 => {
                e * e * (1.644_934_066_848_226_4 + e * (-2.404_113_806_319_188_5 + e * 3.788_131_318))
            }
            e => lgamma(1.0 + 2.0 * e) - 2.0 * lgamma(1.0 + e),
        };
        ln_ratio.exp_m1().sqrt()
    }

    fn exponential(&self, x: f64) -> f64 {
        ((x - self.shift) / self.scale).max(0.0).abs().powf(1.0 / self.exponent)
    }
}

impl Law for PowerExtreme {
    fn pdf(&self, x: f64) -> f64 {
        let e = self.exponential(x);
        if e > 0.0 && e.is_finite() { e * (-e).exp() / (self.exponent * (x - self.shift)).abs() } else { 0.0 }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let ln_e = ((x - self.shift) / self.scale).ln() / self.exponent;
        if ln_e.is_finite() {
            ln_e - ln_e.exp() - (self.exponent * (x - self.shift)).abs().ln()
        } else {
            f64::NEG_INFINITY
        }
    }

    fn tails(&self, x: f64) -> Tails {
        self.extreme.oriented(Tails::from_ln_below(-self.exponential(x)))
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.shift + self.scale * self.extreme.oriented(p).ln_below().abs().powf(self.exponent)
    }

    fn support(&self) -> (f64, f64) {
        if self.scale > 0.0 { (self.shift, f64::INFINITY) } else { (f64::NEG_INFINITY, self.shift) }
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let mean = self.scale * Self::unit_mean(self.exponent);
        Some((self.shift + mean, mean.abs() * Self::unit_cov(self.exponent)))
    }

    fn transform(&self) -> Option<Transform> {
        let Self { shift, scale, exponent, extreme } = *self;
        Some(Transform::Power { shift, scale, exponent, side: extreme.sign() })
    }
}
