//! The generalised Pareto law of the peaks over a threshold: P(X > x) = (1 + shape·(x − location)/scale)^(−1/shape).

use crate::digits::number;
use crate::probability::spec::{Distribution, Fitting, Fixed, Invalid, Law, Numbers, P, Spec, Tails};

pub const FAMILIES: &[Spec] = &[Spec::new("gpd", &[&[P::Location, P::Scale, P::Shape]], |own| {
    let (location, scale, shape) = (own.number(P::Location)?, own.positive(P::Scale)?, own.number(P::Shape)?);
    Ok(Distribution::new(Gpd { location, scale, shape }))
})
.matching(|own, fixed| with_mean(own.mean, fixed, |excess| 0.5 * (1.0 - (excess / own.sd).powi(2))))
.matching_l_moments(|own, fixed| with_mean(own.mean, fixed, |excess| 2.0 - excess / own.spread))
.fitted(Fitting::Peaks)];

/// `shape` is given the mean excess over the location, which is fixed.
fn with_mean(mean: f64, Fixed(_, given): Fixed, shape: impl Fn(f64) -> f64) -> Result<Numbers, Invalid> {
    let location = given.number(P::Location)?;
    Invalid::unless(mean > location, P::Mean, mean, || format!("above `threshold` ({})", number(location)))?;
    let shape = shape(mean - location);
    Ok(vec![(P::Location, location), (P::Scale, (mean - location) * (1.0 - shape)), (P::Shape, shape)])
}

#[derive(Debug)]
struct Gpd {
    location: f64,
    scale: f64,
    shape: f64,
}

impl Gpd {
    /// With a shape so small, the law is exponential to the last digit as far out as a probability can be written.
    fn is_exponential(&self) -> bool {
        self.shape.abs() < 1e-20
    }

    /// −ln P(X > x).
    fn depth(&self, x: f64) -> f64 {
        let excess = (x - self.location).max(0.0) / self.scale;
        if self.is_exponential() { excess } else { (self.shape * excess).max(-1.0).ln_1p() / self.shape }
    }
}

impl Law for Gpd {
    fn pdf(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let depth = self.depth(x);
        let is_inside = x >= self.location && depth.is_finite();
        if is_inside { -(1.0 + self.shape) * depth - self.scale.ln() } else { f64::NEG_INFINITY }
    }

    fn tails(&self, x: f64) -> Tails {
        Tails::from_ln_below(-self.depth(x)).flipped()
    }

    fn quantile(&self, p: Tails) -> f64 {
        let depth = -p.flipped().ln_below();
        let excess = if self.is_exponential() { depth } else { (self.shape * depth).exp_m1() / self.shape };
        self.location + self.scale * excess
    }

    fn support(&self) -> (f64, f64) {
        (self.location, self.quantile(Tails::from_below(1.0)))
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let excess = self.scale / (1.0 - self.shape).max(0.0);
        Some((self.location + excess, excess / (1.0 - 2.0 * self.shape).max(0.0).sqrt()))
    }
}
