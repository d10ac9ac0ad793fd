//! The laws that are a power of an exponential variable: Weibull, exponential, Rayleigh, Fréchet and GEV.
//! The Weibull of statrs overflows for a steel strength in pascals, and it lacks the last three.

use libm::lgamma;

use crate::math::roots;
use crate::math::statistics::{LMoments, Moments};
use crate::probability::spec::{
    Arguments, Distribution, Extreme, Fixed, Invalid, Law, MOMENTS, Numbers, P, Spec, Tails, Transform,
};

const FORMS: &[&[P]] = &[MOMENTS, &[P::Scale, P::Shape]];
pub const FAMILIES: &[Spec] = &[
    Spec::new("frechet", FORMS, frechet)
        .matching(|moments, fixed| matched(moments, fixed, -1.0))
        .matching_l_moments(|own, fixed| by_l_moments(own, fixed, -1.0)),
    Spec::new("weibull", FORMS, weibull)
        .shifted()
        .matching(|moments, fixed| matched(moments, fixed, 1.0))
        .matching_l_moments(|own, fixed| by_l_moments(own, fixed, 1.0)),
];

fn frechet(own: &Arguments) -> Result<Distribution, Invalid> {
    let (scale, exponent) = (own.positive(P::Scale)?, -1.0 / own.positive(P::Shape)?);
    Ok(Distribution::new(PowerExtreme { shift: 0.0, scale, exponent, extreme: Extreme::Largest }))
}

fn weibull(own: &Arguments) -> Result<Distribution, Invalid> {
    Ok(PowerExtreme::weibull(own.positive(P::Scale)?, own.positive(P::Shape)?, own.shift()))
}

/// `sign` is that of the exponent.
fn matched(moments: Moments, fixed: Fixed, sign: f64) -> Result<Numbers, Invalid> {
    let excess = fixed.excess(P::Mean, moments.mean)?;
    let cov = moments.sd / excess;
    let misfit = |y: f64| (PowerExtreme::unit_cov(sign * y.exp()) / cov).ln();
    let root = roots::rising(misfit, (0.7 * cov).min(0.3).ln(), 0.2).filter(|&y| misfit(y).abs() < 1e-6);
    let exponent = root.ok_or_else(|| fixed.unreachable("scatter"))?.exp();
    Ok(vec![(P::Scale, excess / PowerExtreme::unit_mean(sign * exponent)), (P::Shape, 1.0 / exponent)])
}

/// λ₂/λ₁ is |1 − 2^−exponent|.
fn by_l_moments(own: LMoments, fixed: Fixed, sign: f64) -> Result<Numbers, Invalid> {
    let (excess, variation) = fixed.l_variation(own)?;
    let exponent = -(-sign * variation).ln_1p() / std::f64::consts::LN_2;
    Ok(vec![(P::Scale, excess / PowerExtreme::unit_mean(exponent)), (P::Shape, sign / exponent)])
}

/// X = shift + scale·E^exponent, where E is −ln F of the largest value or −ln(1 − F) of the smallest.
#[derive(Debug)]
pub struct PowerExtreme {
    pub shift: f64,
    pub scale: f64,
    pub exponent: f64,
    pub extreme: Extreme,
}

impl PowerExtreme {
    pub fn weibull(scale: f64, shape: f64, shift: f64) -> Distribution {
        Distribution::new(Self { shift, scale, exponent: 1.0 / shape, extreme: Extreme::Smallest })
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
