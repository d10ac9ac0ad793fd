//! A density of two straight pieces.

use std::f64::consts::SQRT_2;

use crate::digits::number;
use crate::math::roots;
use crate::math::statistics::LMoments;
use crate::probability::spec::{Arguments, Distribution, Invalid, P, Spec};

pub const FAMILIES: &[Spec] = &[Spec::new("triangular", &[&[P::Lower, P::Mode, P::Upper]], build)
    .matching(|own, fixed| matched(own.mean, own.sd, own.skew).ok_or_else(|| fixed.unreachable("skew")))
    .matching_l_moments(|own, fixed| by_l_moments(own).ok_or_else(|| fixed.unreachable("skew")))];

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
    Some(placed(mean, sd * (18.0 / spread(peak)).sqrt(), peak))
}

fn by_l_moments(own: LMoments) -> Option<Vec<(P, f64)>> {
    // The integrals of F·(1 − F) and of F·(1 − F)·(1 − 2F) over a rising side that takes this share of the width.
    let (second, third) =
        (|c: f64| c * c * (1.0 / 3.0 - c / 5.0), |c: f64| c * c * (1.0 / 3.0 - 0.6 * c + c * c / 3.5));
    let spread = |c: f64| second(c) + second(1.0 - c);
    let peak = roots::between(|c| (third(1.0 - c) - third(c)) / spread(c) - own.skew, 0.0, 1.0)?;
    Some(placed(own.mean, own.spread / spread(peak), peak))
}

/// `peak` is the mode's share of the width.
fn placed(mean: f64, width: f64, peak: f64) -> Vec<(P, f64)> {
    let lower = mean - width * (1.0 + peak) / 3.0;
    vec![(P::Lower, lower), (P::Mode, lower + peak * width), (P::Upper, lower + width)]
}
