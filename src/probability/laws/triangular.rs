//! A density of two straight pieces.

use std::f64::consts::SQRT_2;

use crate::digits::number;
use crate::math::roots;
use crate::probability::spec::{Arguments, Distribution, Invalid, P, Spec};

pub const FAMILIES: &[Spec] = &[Spec::new("triangular", &[&[P::Lower, P::Mode, P::Upper]], build)
    .matching(|own, fixed| matched(own.mean, own.sd, own.skew).ok_or_else(|| fixed.unreachable("skew")))];

fn build(own: &Arguments) -> Result<Distribution, Invalid> {
    let ((lower, upper), mode) = (own.bounds()?, own.number(P::Mode)?);
    let law = super::piecewise::Piecewise::new(&[lower, mode, upper], [(0.0, 1.0), (1.0, 0.0)].into_iter());
    let fault = || Invalid::new(P::Mode, format!("`mode` must lie from `lower` to `upper`, but is {}", number(mode)));
    law.filter(|_| (lower..=upper).contains(&mode)).map(Distribution::new).ok_or_else(fault)
}

fn matched(mean: f64, sd: f64, skew: f64) -> Option<Vec<(P, f64)>> {
    let spread = |c: f64| 1.0 - c + c * c;
    let peak = roots::between(
        |c| SQRT_2 * (1.0 - 2.0 * c) * (1.0 + c) * (2.0 - c) / (5.0 * spread(c).powf(1.5)) - skew,
        0.0,
        1.0,
    )?;
    let width = sd * (18.0 / spread(peak)).sqrt();
    let lower = mean - width * (1.0 + peak) / 3.0;
    Some(vec![(P::Lower, lower), (P::Mode, lower + peak * width), (P::Upper, lower + width)])
}
