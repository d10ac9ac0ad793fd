//! What each kind of analysis asks of the solvers that it rests on. For a plain formula, all of these do only the work.

use std::sync::Arc;

use super::assembly::Assembly;
use crate::eval::case::Case;
use crate::eval::outputs::{self, consult};
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, NEGLIGIBLE, Standing};
use crate::reliability::{LimitState, Outcome, form, quantity};
use crate::surrogate::{Ask, Belief};

/// The shares of the precision that go to the surrogate's doubt and to sampling it. They add as squares, and runs are
/// far dearer than samples.
const DOUBT_SHARE: f64 = 0.9;
const SAMPLING_SHARE: f64 = 0.3;
/// A requirement that is too close to call may ask for this many times the precision of the solver, and no more.
const MOST_REFINEMENT: f64 = 4.0;
/// A moment is known to this share of the precision times the sd: 2% of the sd by default.
const MOMENT_SHARE: f64 = 0.4;

fn believed(case: &Case, event: &LimitState, effort: &Effort) -> Outcome<Option<Belief>> {
    let precision = effort.precision.max(case.session.options.precision / MOST_REFINEMENT);
    consult(case, event, Ask::Probability(DOUBT_SHARE * precision))
}

/// What `work` gives as the probability that `event` is below zero, with the surrogates' doubt in its interval.
pub fn probability(
    case: &Case,
    event: &LimitState,
    effort: &Effort,
    work: impl FnOnce(&Effort) -> Outcome<Estimate>,
) -> Outcome<Estimate> {
    let Some(belief) = believed(case, event, effort)? else { return work(effort) };
    work(&Effort { precision: SAMPLING_SHARE * effort.precision, ..effort.clone() }).map(|own| doubted(own, belief))
}

fn doubted(estimate: Estimate, belief: Belief) -> Estimate {
    let (pf, rarer) = (estimate.pf, estimate.pf.min(estimate.reliability));
    let error = estimate.relative_error.unwrap_or(0.0) * pf;
    let [low, high] = estimate.interval.unwrap_or([pf - error, pf + error]);
    let interval = match estimate.standing {
        // Interval arithmetic takes an output to be anything, so its proof holds for the solver too.
        Standing::Exact | Standing::Negligible if rarer < NEGLIGIBLE => return estimate,
        Standing::UpperBound => [low, high * (1.0 + belief.doubt)],
        _ => [pf - (pf - low).hypot(belief.doubt * rarer), pf + (high - pf).hypot(belief.doubt * rarer)],
    };
    Estimate {
        interval: Some([interval[0].max(0.0), (interval[1] + belief.undefined).min(1.0)]),
        standing: if estimate.standing == Standing::Exact { Standing::Computed } else { estimate.standing },
        relative_error: None,
        surrogate_doubt: Some(belief.doubt),
        ..estimate
    }
}

/// For a method that reads the failure boundary's shape, as SORM does.
pub fn boundary(case: &Case, limit: &LimitState) -> Outcome<()> {
    believed(case, limit, case.effort).map(drop)
}

/// The solver is run at the design point. Its slopes there are its own differences if `by_differences`, and otherwise
/// only those that the runs so far leave in doubt.
pub fn design_point(case: &Case, limit: &LimitState, by_differences: bool) -> Outcome<()> {
    if !outputs::are_in(limit) {
        return Ok(());
    }
    let (own, clock) = (limit.clone(), Arc::clone(&case.effort.clock));
    let locate = move || Some(form::analyse(&own, &clock).ok()?.nearest().position(&own.space));
    consult(case, limit, Ask::Slopes { locate: Box::new(locate), by_differences }).map(drop)
}

/// Every mode asks before any ends the pass, so that one pass serves them all.
pub fn design_points(case: &Case, assembly: &Assembly, by_differences: bool) -> Outcome<()> {
    let asked: Vec<_> = assembly.modes.iter().map(|mode| design_point(case, &mode.limit, by_differences)).collect();
    asked.into_iter().collect()
}

/// For a method that linearises at the origin.
pub fn tangent(case: &Case, limit: &LimitState) -> Outcome<()> {
    let origin = vec![0.0; limit.dimension()];
    consult(case, limit, Ask::Slopes { locate: Box::new(move || Some(origin.clone())), by_differences: true }).map(drop)
}

/// For a method that reads only moments.
pub fn body(case: &Case, quantity: &LimitState) -> Outcome<()> {
    consult(case, quantity, Ask::Moments(MOMENT_SHARE * case.effort.precision)).map(drop)
}

/// The mean (`order` 1) or the sd (`order` 2).
pub fn moment(case: &Case, quantity: &LimitState, order: i32) -> Outcome<f64> {
    body(case, quantity)?;
    quantity::moment(quantity, order, &finer(case, quantity))
}

pub fn at_most(case: &Case, quantity: &LimitState, level: f64) -> Outcome<f64> {
    if outputs::are_in(quantity) {
        boundary(case, &quantity.below(level.next_up()))?;
    }
    quantity::at_most(quantity, level, &finer(case, quantity))
}

/// It is found on the surrogates, and holds once the probability of lying below it does.
pub fn quantile(case: &Case, quantity: &LimitState, p: f64) -> Outcome<f64> {
    let found = quantity::quantile(quantity, p, &finer(case, quantity));
    match found {
        Ok(level) if outputs::are_in(quantity) => boundary(case, &quantity.below(level))?,
        Ok(_) => {}
        Err(_) => body(case, quantity)?,
    }
    found
}

fn finer(case: &Case, quantity: &LimitState) -> Effort {
    let share = if outputs::are_in(quantity) { SAMPLING_SHARE } else { 1.0 };
    Effort { precision: share * case.effort.precision, ..case.effort.clone() }
}
