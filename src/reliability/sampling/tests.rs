//! FORM and the samplers on a plain closure, which has no gradient and no formula.

use std::sync::Arc;

use super::verified;
use crate::diagnostic::{Code, Diagnostic};
use crate::math::normal;
use crate::math::random::Seed;
use crate::math::simd::Block;
use crate::probability::space::Space;
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT, Effort};
use crate::reliability::estimate::{Estimate, Method};
use crate::reliability::survey::Survey;
use crate::reliability::{Margin, Outcome, form};

/// Fails beyond two planes, at 3 and 3.2 on either side of the origin. It gives an error beyond `reach`.
fn margin(reach: f64) -> impl Margin {
    (Space::standard(2), move |x: &[Block], lanes: usize| {
        let along = |lane: usize| 0.6 * x[0].0[lane] + 0.8 * x[1].0[lane];
        if (0..lanes).any(|lane| along(lane) > reach) {
            return Err(Diagnostic::new(Code::NoConvergence, "out of reach"));
        }
        Ok(Block(std::array::from_fn(|lane| (3.0 - along(lane)) * (3.2 + along(lane)))))
    })
}

/// By FORM, and then by each sampler and by the sampling of `auto`.
fn estimates(margin: &dyn Margin) -> (Outcome<form::Form>, Vec<Outcome<Estimate>>) {
    let clock = Arc::new(Clock::start(DEFAULT_TIME_LIMIT));
    let effort = Effort { precision: 0.03, seed: Seed(1), samples: None, clock, observer: None };
    let form = form::analyse(margin, &effort.clock);
    let known = form.as_ref().ok();
    let methods = [Method::MonteCarlo, Method::Importance, Method::Subset, Method::Directional, Method::Line];
    let named = methods.map(|method| super::analyse(margin, known, method, &effort));
    let checked = Survey::new(margin, known, &effort).and_then(|survey| verified::analyse(margin, &survey, &effort));
    (form, named.into_iter().chain([checked]).collect())
}

#[test]
fn every_method_works_on_a_closure() {
    let (form, estimates) = estimates(&margin(f64::INFINITY));
    assert!((form.unwrap().nearest().beta - 3.0).abs() < 1e-7);
    for estimate in estimates.into_iter().map(Result::unwrap) {
        assert!((estimate.pf / (normal::cdf(-3.0) + normal::cdf(-3.2)) - 1.0).abs() < 0.06, "{estimate:?}");
    }
}

#[test]
fn every_method_passes_on_the_error_of_a_closure() {
    let (form, estimates) = estimates(&margin(2.5));
    for error in estimates.into_iter().map(Result::unwrap_err).chain([form.unwrap_err()]) {
        assert_eq!(error.message, "out of reach");
    }
}
