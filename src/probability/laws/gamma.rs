//! The gamma law.

use statrs::function::gamma::ln_gamma;

use crate::math::roots;
use crate::math::special::{gamma_tails, ln_beta};
use crate::math::statistics::Moments;
use crate::probability::spec::{Distribution, Law, MOMENTS, P, Spec, Tails, invert};

pub const FAMILIES: &[Spec] = &[Spec::new("gamma", &[MOMENTS, &[P::Shape, P::Scale]], |own| {
    Ok(Distribution::new(Gamma { shape: own.positive(P::Shape)?, scale: own.positive(P::Scale)? }))
})
.matching(|Moments { mean, sd, .. }, fixed| {
    Ok(vec![(P::Shape, (fixed.excess(P::Mean, mean)? / sd).powi(2)), (P::Scale, sd * sd / mean)])
})
.matching_l_moments(|own, fixed| {
    // λ₂/λ₁ is 1/(shape·B(shape, ½)).
    let ln_variation = fixed.l_variation(own)?.1.ln();
    let ln_shape = roots::rising(|ln_shape| ln_shape + ln_beta(ln_shape.exp(), 0.5) + ln_variation, 0.0, 1.0);
    let shape = ln_shape.ok_or_else(|| fixed.unreachable("scatter"))?.exp();
    Ok(vec![(P::Shape, shape), (P::Scale, own.mean / shape)])
})];

#[derive(Debug)]
pub struct Gamma {
    pub shape: f64,
    pub scale: f64,
}

impl Law for Gamma {
    fn pdf(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let y = x / self.scale;
        if y > 0.0 {
            (self.shape - 1.0) * y.ln() - y - ln_gamma(self.shape) - self.scale.ln()
        } else {
            f64::NEG_INFINITY
        }
    }

    fn tails(&self, x: f64) -> Tails {
        gamma_tails(self.shape, x / self.scale)
    }

    fn quantile(&self, p: Tails) -> f64 {
        let step = self.shape.sqrt().recip();
        self.scale * invert(|y| gamma_tails(self.shape, y.exp()), p, self.shape.ln(), step).exp()
    }

    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.shape * self.scale, self.shape.sqrt() * self.scale))
    }
}
