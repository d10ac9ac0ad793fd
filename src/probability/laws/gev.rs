//! The generalised extreme-value family.

use super::weibull::PowerExtreme;
use crate::math::roots;
use crate::math::statistics::{LMoments, Moments};
use crate::probability::spec::{Arguments, Distribution, Extreme, Fitting, Invalid, P, Spec};

pub const FAMILIES: &[Spec] = &[Spec::new("gev", &[&[P::Location, P::Scale, P::Shape]], build)
    .matching(|moments, fixed| matched(moments).ok_or_else(|| fixed.unreachable("skew")))
    .matching_l_moments(|own, fixed| by_l_moments(own).ok_or_else(|| fixed.unreachable("skew")))
    .fitted(Fitting::SignedShape(1.15))]; // Close to the Gumbel.

fn build(own: &Arguments) -> Result<Distribution, Invalid> {
    let (exponent, extreme) = (-own.number(P::Shape)?, Extreme::Largest);
    if exponent.abs() <= 1e-8 {
        return super::gumbel::build(own, extreme);
    }
    let scale = -own.positive(P::Scale)? / exponent;
    Ok(Distribution::new(PowerExtreme { shift: own.number(P::Location)? - scale, scale, exponent, extreme }))
}

fn matched(Moments { mean, sd, skew, .. }: Moments) -> Option<Vec<(P, f64)>> {
    // Near the Gumbel the gamma functions cancel, and the skew is nearly straight in the shape.
    let skew_at = |shape: f64| {
        if shape.abs() < 1e-3 {
            return 1.139_547_099_4 + 5.966_6 * shape;
        }
        let [g1, g2, g3] = [1.0, 2.0, 3.0].map(|order| PowerExtreme::unit_mean(-order * shape));
        shape.signum() * (g3 - 3.0 * g1 * g2 + 2.0 * g1.powi(3)) / (g2 - g1 * g1).powf(1.5)
    };
    let shape = roots::between(|shape| skew_at(shape) - skew, -3.0, 0.333)?;
    let unit_mean = PowerExtreme::unit_mean(-shape);
    let scale = sd * shape.abs() / (unit_mean * PowerExtreme::unit_cov(-shape));
    Some(vec![(P::Location, mean - scale * (unit_mean - 1.0) / shape), (P::Scale, scale), (P::Shape, shape)])
}

fn by_l_moments(LMoments { mean, spread, skew }: LMoments) -> Option<Vec<(P, f64)>> {
    // The Gumbel is 0/0 in these formulas, so a shape beside it stands in. Rounding then costs as little as that does.
    let off_zero = |shape: f64| if shape.abs() < 1e-8 { 1e-8 } else { shape };
    let rise = |base: f64, shape: f64| (off_zero(shape) * base.ln()).exp_m1();
    // From −20 to 1 the skew runs from within 2e-6 of −1 up to 1, where the mean becomes infinite.
    let shape = off_zero(roots::between(|shape| 2.0 * rise(3.0, shape) / rise(2.0, shape) - 3.0 - skew, -20.0, 0.999)?);
    let unit_mean = PowerExtreme::unit_mean(-shape);
    let scale = spread * shape / (rise(2.0, shape) * unit_mean);
    Some(vec![(P::Location, mean - scale * (unit_mean - 1.0) / shape), (P::Scale, scale), (P::Shape, shape)])
}
