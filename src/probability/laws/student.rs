//! Student's t, moved and scaled.

use crate::math::special::{ln_beta, student_quantile, student_tails};
use crate::probability::spec::{Distribution, Law, P, Spec, Tails};

pub const FAMILIES: &[Spec] = &[Spec::new("student_t", &[&[P::Location, P::Scale, P::Dof]], |own| {
    let (location, scale, dof) = (own.number(P::Location)?, own.positive(P::Scale)?, own.positive(P::Dof)?);
    Ok(Distribution::new(Student { location, scale, dof }))
})
.matching(|moments, fixed| {
    let dof = 4.0 + 6.0 / (moments.kurtosis - 3.0);
    let own = vec![(P::Location, moments.mean), (P::Scale, moments.sd * (1.0 - 2.0 / dof).sqrt()), (P::Dof, dof)];
    if moments.kurtosis > 3.0 { Ok(own) } else { Err(fixed.unreachable("kurtosis, which is not above 3")) }
})];

#[derive(Debug)]
pub struct Student {
    pub location: f64,
    pub scale: f64,
    pub dof: f64,
}

impl Law for Student {
    fn pdf(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let t = (x - self.location) / self.scale;
        let ln = -0.5 * (self.dof + 1.0) * (t * t / self.dof).ln_1p() - ln_beta(0.5 * self.dof, 0.5);
        ln - (self.dof.sqrt() * self.scale).ln()
    }

    fn tails(&self, x: f64) -> Tails {
        student_tails(self.dof, (x - self.location) / self.scale)
    }

    fn quantile(&self, p: Tails) -> f64 {
        if p.below <= 0.0 || p.above <= 0.0 {
            return f64::INFINITY.copysign(p.below - p.above);
        }
        self.location + self.scale * student_quantile(self.dof, p)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let mean = if self.dof > 1.0 { self.location } else { f64::NAN };
        Some((mean, self.scale * (self.dof / (self.dof - 2.0).max(0.0)).sqrt()))
    }
}
