//! The beta law between two bounds, of which the uniform is the flat case.

use crate::digits::number;
use crate::math::roots;
use crate::math::special::{beta_tails, ln_beta};
use crate::math::statistics::{LMoments, Moments};
use crate::probability::spec::{
    Arguments, Distribution, Fitting, Fixed, Invalid, Law, Numbers, P, Spec, Tails, Transform, invert,
};

const FORMS: &[&[P]] = &[&[P::Mean, P::Sd, P::Lower, P::Upper], &[P::A, P::B, P::Lower, P::Upper]];
pub const FAMILIES: &[Spec] =
    &[Spec::new("beta", FORMS, build).matching(matched).matching_l_moments(by_l_moments).fitted(Fitting::Bounded)];

fn build(own: &Arguments) -> Result<Distribution, Invalid> {
    let (lower, upper) = own.bounds()?;
    Ok(Distribution::new(Beta { a: own.positive(P::A)?, b: own.positive(P::B)?, lower, upper }))
}

fn matched(Moments { mean, sd, .. }: Moments, Fixed(_, given): Fixed) -> Result<Numbers, Invalid> {
    let (lower, upper) = given.bounds()?;
    Invalid::unless(mean > lower && mean < upper, P::Mean, mean, || "between `lower` and `upper`".to_owned())?;
    let widest = ((mean - lower) * (upper - mean)).sqrt();
    Invalid::unless(sd < widest, P::Sd, sd, || format!("below {} between these bounds", number(widest)))?;
    let total = ((widest / sd).powi(2) - 1.0) / (upper - lower);
    Ok(vec![(P::A, total * (mean - lower)), (P::B, total * (upper - mean)), (P::Lower, lower), (P::Upper, upper)])
}

fn by_l_moments(LMoments { mean, spread, .. }: LMoments, fixed: Fixed) -> Result<Numbers, Invalid> {
    let (lower, upper) = fixed.1.bounds()?;
    Invalid::unless(mean > lower && mean < upper, P::Mean, mean, || "between `lower` and `upper`".to_owned())?;
    let shapes = |ln_total: f64| [mean - lower, upper - mean].map(|part| ln_total.exp() * part / (upper - lower));
    // Between 0 and 1, λ₂ is 2·B(2a, 2b)/((a + b)·B(a, b)²).
    let shortfall = |ln_total: f64| {
        let [a, b] = shapes(ln_total);
        (0.5 * spread / (upper - lower)).ln() + ln_total + 2.0 * ln_beta(a, b) - ln_beta(2.0 * a, 2.0 * b)
    };
    let [a, b] = shapes(roots::rising(shortfall, 0.0, 1.0).ok_or_else(|| fixed.unreachable("scatter"))?);
    Ok(vec![(P::A, a), (P::B, b), (P::Lower, lower), (P::Upper, upper)])
}

#[derive(Debug)]
pub struct Beta {
    pub a: f64,
    pub b: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Beta {
    fn is_uniform(&self) -> bool {
        self.a == 1.0 && self.b == 1.0
    }

    fn width(&self) -> f64 {
        self.upper - self.lower
    }

    fn position(&self, x: f64) -> Tails {
        Tails { below: (x - self.lower) / self.width(), above: (self.upper - x) / self.width() }
    }
}

/// The point of a unit beta law that has the tails `p`, with its distance from 1.
pub fn unit_quantile(a: f64, b: f64, p: Tails) -> Tails {
    let logistic = |y: f64| Tails { below: 1.0 / (1.0 + (-y).exp()), above: 1.0 / (1.0 + y.exp()) };
    logistic(invert(|y| beta_tails(a, b, logistic(y)), p, (a / b).ln(), (1.0 / a + 1.0 / b).sqrt()))
}

impl Law for Beta {
    fn pdf(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let at = self.position(x);
        if at.below <= 0.0 || at.above <= 0.0 {
            return (f64::from(self.is_uniform() && at.below.min(at.above) == 0.0) / self.width()).ln();
        }
        let ln = (self.a - 1.0) * at.ln_below() + (self.b - 1.0) * at.flipped().ln_below() - ln_beta(self.a, self.b);
        ln - self.width().ln()
    }

    fn tails(&self, x: f64) -> Tails {
        beta_tails(self.a, self.b, self.position(x))
    }

    fn quantile(&self, p: Tails) -> f64 {
        let at = if self.is_uniform() { p } else { unit_quantile(self.a, self.b, p) };
        if at.below < 0.5 { self.lower + self.width() * at.below } else { self.upper - self.width() * at.above }
    }

    fn support(&self) -> (f64, f64) {
        (self.lower, self.upper)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let sum = self.a + self.b;
        Some((self.lower + self.width() * self.a / sum, self.width() / sum * (self.a * self.b / (sum + 1.0)).sqrt()))
    }

    fn transform(&self) -> Option<Transform> {
        self.is_uniform().then_some(Transform::Uniform { lower: self.lower, upper: self.upper })
    }
}
