//! The normal law, and the constant that it becomes with no scatter.

use crate::math::normal;
use crate::probability::spec::{Distribution, Law, MOMENTS, P, Spec, Tails, Transform};

pub const FAMILIES: &[Spec] = &[Spec::new("normal", &[MOMENTS], |own| {
    Ok(Distribution::new(Normal { mean: own.number(P::Mean)?, sd: own.positive(P::Sd)? }))
})
.matching(|moments, _| Ok(vec![(P::Mean, moments.mean), (P::Sd, moments.sd)]))
.matching_l_moments(|own, _| Ok(vec![(P::Mean, own.mean), (P::Sd, own.spread * std::f64::consts::PI.sqrt())]))];

#[derive(Debug)]
pub struct Normal {
    pub mean: f64,
    pub sd: f64,
}

impl Law for Normal {
    fn pdf(&self, x: f64) -> f64 {
        normal::pdf((x - self.mean) / self.sd) / self.sd
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        normal::pdf(0.0).ln() - 0.5 * ((x - self.mean) / self.sd).powi(2) - self.sd.ln()
    }

    fn tails(&self, x: f64) -> Tails {
        Tails::at_normal((x - self.mean) / self.sd)
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.mean + self.sd * p.normal_score()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.mean, self.sd))
    }

    fn transform(&self) -> Option<Transform> {
        Some(Transform::Linear { offset: self.mean, scale: self.sd })
    }
}

#[derive(Debug)]
pub struct Constant(pub f64);

impl Law for Constant {
    fn pdf(&self, _: f64) -> f64 {
        0.0
    }

    fn tails(&self, x: f64) -> Tails {
        Tails::from_below(f64::from(x >= self.0))
    }

    fn quantile(&self, _: Tails) -> f64 {
        self.0
    }

    fn support(&self) -> (f64, f64) {
        (self.0, self.0)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.0, 0.0))
    }

    fn transform(&self) -> Option<Transform> {
        Some(Transform::Linear { offset: self.0, scale: 0.0 })
    }
}
