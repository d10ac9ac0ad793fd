//! Stevenson and Moses' four-moment method: the Pearson curve that has the margin's first four moments.

use super::estimate::{Estimate, Method, Standing};
use super::{LimitState, Outcome, quantity};
use crate::math::statistics::Moments;
use crate::probability::laws;

const UNKNOWN: Moments = Moments { mean: f64::NAN, sd: f64::NAN, skew: f64::NAN, kurtosis: f64::NAN };

pub fn analyse(limit: &LimitState) -> Outcome<Estimate> {
    let (constant, terms) =
        limit.independent_terms().map_err(|why| Method::Pearson.does_not_apply(why, Method::Auto))?;
    // The cumulants of independent terms add.
    let (mut mean, mut variance, mut third, mut fourth) = (constant, 0.0, 0.0, 0.0);
    for term in terms
        .iter()
        .map(|term| quantity::moments_of_term(term).map_or(UNKNOWN, |own| own.moments))
        .filter(|term| term.sd != 0.0)
    {
        mean += term.mean;
        variance += term.sd.powi(2);
        third += term.skew * term.sd.powi(3);
        fourth += (term.kurtosis - 3.0) * term.sd.powi(4);
    }
    let moments = Moments {
        mean,
        sd: variance.sqrt(),
        skew: third / variance.powf(1.5),
        kurtosis: 3.0 + fourth / (variance * variance),
    };
    let curve = laws::pearson(moments).ok_or_else(|| {
        Method::Pearson.does_not_apply("its first four moments are not all finite", Method::Convolution)
    })?;
    Ok(Estimate::new(curve.tails(0.0), Method::Pearson, Standing::Approximate))
}
