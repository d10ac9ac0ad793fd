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

/// The logarithm of the standard law's quantile, by Halley's steps on that of the smaller tail. A conditional variable
/// takes one for each sample, and this needs two or three tails where a search needs a dozen.
fn ln_quantile(shape: f64, p: Tails) -> Option<f64> {
    const MOST_STEPS: usize = 8;
    /// The error after a step is about the cube of its size.
    const LAST_STEP: f64 = 3e-6;
    /// Beyond this, the density below loses its digits.
    const LARGEST_SHAPE: f64 = 1e4;
    (shape < LARGEST_SHAPE).then_some(())?;
    let (is_low, ln_gamma) = (p.below < 0.5, ln_gamma(shape));
    let smaller = |tails: Tails| if is_low { tails.below } else { tails.above };
    // Wilson and Hilferty's cube root, or near zero the first term of the series.
    let root = 1.0 - 1.0 / (9.0 * shape) + p.normal_score() / (3.0 * shape.sqrt());
    let mut y = if root > 0.3 { shape.ln() + 3.0 * root.ln() } else { (p.below.ln() + ln_gamma + shape.ln()) / shape };
    // Far up, the cube root overshoots to where the tail underflows. This bound is that of any sub-gamma law.
    let depth = -p.above.ln();
    y = y.min((shape + (2.0 * shape * depth).sqrt() + depth).ln());
    for _ in 0..MOST_STEPS {
        let (x, sign) = (y.exp(), if is_low { 1.0 } else { -1.0 });
        let tail = Some(smaller(gamma_tails(shape, x))).filter(|tail| tail.is_normal())?;
        let slope = sign * (shape * y - x - ln_gamma).exp() / tail;
        let newton = (tail / smaller(p)).ln() / slope;
        let step = newton / (1.0 - 0.5 * newton * (shape - x - slope)).max(0.5);
        y -= step;
        if step.abs() * shape.max(1.0).sqrt() < LAST_STEP {
            return Some(y);
        }
    }
    None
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
        let search = || invert(|y| gamma_tails(self.shape, y.exp()), p, self.shape.ln(), step);
        self.scale * ln_quantile(self.shape, p).unwrap_or_else(search).exp()
    }

    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.shape * self.scale, self.shape.sqrt() * self.scale))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_to_a_quantile_end_where_the_tail_is_met() {
        for shape in [0.05, 0.5, 1.0, 2.8, 40.0, 9000.0] {
            for u in [-7.0, -2.0, -0.1, 0.0, 1.0, 6.0, 30.0] {
                let y = ln_quantile(shape, Tails::at_normal(u)).unwrap_or_else(|| panic!("{shape} at {u}"));
                let reached = gamma_tails(shape, y.exp()).normal_score();
                assert!((reached - u).abs() < 1e-9, "{shape} at {u}: {reached}");
            }
        }
    }
}
