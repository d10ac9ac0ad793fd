//! The Gumbel law of the largest or the smallest value.

use std::f64::consts::{EULER_GAMMA as EULER, LN_2, PI};

use crate::probability::spec::{
    Arguments, Distribution, Extreme, Invalid, Law, MOMENTS, Numbers, P, Spec, Tails, Transform,
};

const FORMS: &[&[P]] = &[MOMENTS, &[P::Location, P::Scale]];
pub const FAMILIES: &[Spec] = &[
    Spec::new("gumbel", FORMS, |own| build(own, Extreme::Largest))
        .matching(|own, _| with_scale(own.mean, own.sd * 6f64.sqrt() / PI, 1.0))
        .matching_l_moments(|own, _| with_scale(own.mean, own.spread / LN_2, 1.0)),
    Spec::new("gumbel_min", FORMS, |own| build(own, Extreme::Smallest))
        .matching(|own, _| with_scale(own.mean, own.sd * 6f64.sqrt() / PI, -1.0))
        .matching_l_moments(|own, _| with_scale(own.mean, own.spread / LN_2, -1.0)),
];

pub fn build(own: &Arguments, extreme: Extreme) -> Result<Distribution, Invalid> {
    Ok(Distribution::new(Gumbel { location: own.number(P::Location)?, scale: own.positive(P::Scale)?, extreme }))
}

fn with_scale(mean: f64, scale: f64, sign: f64) -> Result<Numbers, Invalid> {
    Ok(vec![(P::Location, mean - sign * EULER * scale), (P::Scale, scale)])
}

#[derive(Debug)]
pub struct Gumbel {
    pub location: f64,
    pub scale: f64,
    pub extreme: Extreme,
}

impl Gumbel {
    /// ln(−ln F) of the largest value.
    fn log_log(&self, x: f64) -> f64 {
        self.extreme.sign() * (self.location - x) / self.scale
    }
}

impl Law for Gumbel {
    fn pdf(&self, x: f64) -> f64 {
        let h = self.log_log(x).min(700.0);
        (h - h.exp()).exp() / self.scale
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let h = self.log_log(x);
        h - h.exp() - self.scale.ln()
    }

    fn tails(&self, x: f64) -> Tails {
        self.extreme.oriented(Tails::from_ln_below(-self.log_log(x).exp()))
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.location - self.extreme.sign() * self.scale * (-self.extreme.oriented(p).ln_below()).ln()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.location + self.extreme.sign() * EULER * self.scale, self.scale * PI / 6f64.sqrt()))
    }

    fn transform(&self) -> Option<Transform> {
        let side = self.extreme.sign();
        Some(Transform::LogLog { offset: self.location, scale: -side * self.scale, side })
    }
}
