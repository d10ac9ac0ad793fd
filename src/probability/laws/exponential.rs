//! The Weibull laws of shapes 1 and 2.

use std::f64::consts::{PI, SQRT_2};

use super::weibull::PowerExtreme;
use crate::math::statistics::Moments;
use crate::probability::spec::{Fitting, Fixed, Invalid, Numbers, P, Spec};

pub const FAMILIES: &[Spec] = &[
    Spec::new("exponential", &[&[P::Mean], &[P::Rate]], |own| {
        Ok(PowerExtreme::weibull(1.0 / own.positive(P::Rate)?, 1.0, own.shift()))
    })
    .shifted()
    .matching(|own, fixed| rate(own.mean, fixed))
    .matching_l_moments(|own, fixed| rate(own.mean, fixed))
    .fitted(Fitting::ClosedForm(|data, survivors, shift| {
        let survived = survivors.iter().map(|x| (x - shift).max(0.0)).sum::<f64>() / data.len() as f64;
        (data[0] >= shift).then(|| vec![(P::Rate, 1.0 / (Moments::of_sample(data).mean - shift + survived))])
    })),
    Spec::new("rayleigh", &[&[P::Mean], &[P::Scale]], |own| {
        Ok(PowerExtreme::weibull(SQRT_2 * own.positive(P::Scale)?, 2.0, 0.0))
    })
    .matching(|own, fixed| scale(own.mean, fixed))
    .matching_l_moments(|own, fixed| scale(own.mean, fixed)),
];

fn rate(mean: f64, fixed: Fixed) -> Result<Numbers, Invalid> {
    Ok(vec![(P::Rate, 1.0 / fixed.excess(P::Mean, mean)?)])
}

fn scale(mean: f64, fixed: Fixed) -> Result<Numbers, Invalid> {
    Ok(vec![(P::Scale, fixed.excess(P::Mean, mean)? * (2.0 / PI).sqrt())])
}
