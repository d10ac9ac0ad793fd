//! The flat beta law.

use crate::math::roots;
use crate::probability::spec::{Distribution, Fitting, MOMENTS, Numbers, P, Spec};

pub const FAMILIES: &[Spec] = &[Spec::new("uniform", &[MOMENTS, &[P::Lower, P::Upper]], |own| {
    own.bounds().map(|(lower, upper)| Distribution::new(super::beta::Beta { a: 1.0, b: 1.0, lower, upper }))
})
.matching(|own, _| Ok(vec![(P::Lower, own.mean - 3f64.sqrt() * own.sd), (P::Upper, own.mean + 3f64.sqrt() * own.sd)]))
.matching_l_moments(|own, _| Ok(vec![(P::Lower, own.mean - 3.0 * own.spread), (P::Upper, own.mean + 3.0 * own.spread)]))
.fitted(Fitting::ClosedForm(|data, survivors, _| likeliest(data, survivors)))];

/// The bounds close in on the data, until the survivors' pull on the upper one balances that of the failures.
fn likeliest(data: &[f64], survivors: &[f64]) -> Option<Numbers> {
    let (lower, count) = (data[0], data.len() as f64);
    let survivors = &survivors[survivors.partition_point(|&x| x <= lower)..];
    let pull = |upper: f64| survivors.iter().map(|x| (x - lower) / (upper - x)).sum::<f64>() - count;
    let balanced =
        |&last: &f64| roots::between(pull, last, last + (last - lower) * (survivors.len() + 1) as f64 / count);
    let upper = survivors.last().map_or(Some(lower), balanced)?;
    Some(vec![(P::Lower, lower), (P::Upper, upper.max(data[data.len() - 1]))])
}
