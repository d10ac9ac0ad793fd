//! The flat beta law.

use crate::probability::spec::{Distribution, Fitting, MOMENTS, P, Spec};

pub const FAMILIES: &[Spec] = &[Spec::new("uniform", &[MOMENTS, &[P::Lower, P::Upper]], |own| {
    own.bounds().map(|(lower, upper)| Distribution::new(super::beta::Beta { a: 1.0, b: 1.0, lower, upper }))
})
.matching(|own, _| Ok(vec![(P::Lower, own.mean - 3f64.sqrt() * own.sd), (P::Upper, own.mean + 3f64.sqrt() * own.sd)]))
.fitted(Fitting::ClosedForm(|data, _| Some(vec![(P::Lower, data[0]), (P::Upper, data[data.len() - 1])])))];
