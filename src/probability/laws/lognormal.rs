//! The lognormal law: ln(X − shift) is normal.

use crate::math::normal;
use crate::probability::spec::{Arguments, Distribution, Fixed, Invalid, Law, MOMENTS, P, Spec, Tails, Transform};

const FORMS: &[&[P]] = &[MOMENTS, &[P::LogMean, P::LogSd], &[P::Median, P::LogSd]];
pub const FAMILIES: &[Spec] = &[Spec::new("lognormal", FORMS, build)
    .shifted()
    .matching(|moments, fixed| {
        let excess = fixed.excess(P::Mean, moments.mean)?;
        Ok(with_variance(excess, (moments.sd / excess).powi(2).ln_1p()))
    })
    .matching_l_moments(|own, fixed| {
        let (excess, variation) = fixed.l_variation(own)?;
        Ok(with_variance(excess, 2.0 * normal::quantile(0.5 * (1.0 - variation)).powi(2)))
    })];

/// From the mean's excess over the shift, and the variance of the logarithm.
fn with_variance(excess: f64, variance: f64) -> Vec<(P, f64)> {
    vec![(P::LogMean, excess.ln() - 0.5 * variance), (P::LogSd, variance.sqrt())]
}

fn build(own: &Arguments) -> Result<Distribution, Invalid> {
    let by_median = |median| Ok(Fixed("lognormal", own).excess(P::Median, median)?.ln());
    let (log_mean, shift) = (own.get(P::Median).map_or_else(|| own.number(P::LogMean), by_median)?, own.shift());
    if own.get(P::LogSd) == Some(0.0) {
        return Ok(Distribution::new(super::normal::Constant(shift + log_mean.exp())));
    }
    Ok(Distribution::new(Lognormal { log_mean, log_sd: own.positive(P::LogSd)?, shift }))
}

#[derive(Debug)]
pub struct Lognormal {
    pub log_mean: f64,
    pub log_sd: f64,
    pub shift: f64,
}

impl Lognormal {
    fn score(&self, x: f64) -> f64 {
        ((x - self.shift).max(0.0).ln() - self.log_mean) / self.log_sd
    }
}

impl Law for Lognormal {
    fn pdf(&self, x: f64) -> f64 {
        if x > self.shift { normal::pdf(self.score(x)) / (self.log_sd * (x - self.shift)) } else { 0.0 }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let ln = normal::pdf(0.0).ln() - 0.5 * self.score(x).powi(2) - (self.log_sd * (x - self.shift)).ln();
        if x > self.shift { ln } else { f64::NEG_INFINITY }
    }

    fn tails(&self, x: f64) -> Tails {
        Tails::at_normal(self.score(x))
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.shift + (self.log_mean + self.log_sd * p.normal_score()).exp()
    }

    fn support(&self) -> (f64, f64) {
        (self.shift, f64::INFINITY)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let variance = self.log_sd * self.log_sd;
        let mean = (self.log_mean + 0.5 * variance).exp();
        Some((self.shift + mean, mean * variance.exp_m1().sqrt()))
    }

    fn transform(&self) -> Option<Transform> {
        Some(Transform::Exponential { shift: self.shift, offset: self.log_mean, rate: self.log_sd })
    }
}
