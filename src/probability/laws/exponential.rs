//! The Weibull laws of shapes 1 and 2.

use std::f64::consts::{PI, SQRT_2};

use super::weibull::PowerExtreme;
use crate::math::statistics::Moments;
use crate::probability::spec::{Fitting, P, Spec};

pub const FAMILIES: &[Spec] = &[
    Spec::new("exponential", &[&[P::Mean], &[P::Rate]], |own| {
        Ok(PowerExtreme::weibull(1.0 / own.positive(P::Rate)?, 1.0, own.shift()))
    })
    .shifted()
    .matching(|moments, fixed| Ok(vec![(P::Rate, 1.0 / fixed.excess(P::Mean, moments.mean)?)]))
    .fitted(Fitting::ClosedForm(|data, shift| {
        (data[0] >= shift).then(|| vec![(P::Rate, 1.0 / (Moments::of_sample(data).mean - shift))])
    })),
    Spec::new("rayleigh", &[&[P::Mean], &[P::Scale]], |own| {
        Ok(PowerExtreme::weibull(SQRT_2 * own.positive(P::Scale)?, 2.0, 0.0))
    })
    .matching(|moments, fixed| Ok(vec![(P::Scale, fixed.excess(P::Mean, moments.mean)? * (2.0 / PI).sqrt())])),
];
