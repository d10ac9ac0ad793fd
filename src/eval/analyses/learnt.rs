//! What each kind of analysis asks of the solvers that it rests on. For a plain formula, all of these do only the work.

use std::sync::Arc;

use super::assembly::Assembly;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Mode};
use crate::eval::outputs::{self, consult};
use crate::math::normal;
use crate::probability::law::Grain;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::outcomes::{Cases, NARROW};
use crate::reliability::{LimitState, Outcome, auto, form, quantity};
use crate::surrogate::{Ask, Belief};

/// The shares of the precision that go to the surrogate's doubt and to sampling it. They add as squares, and runs are
/// far dearer than samples.
const DOUBT_SHARE: f64 = 0.9;
const SAMPLING_SHARE: f64 = 0.3;
/// A requirement that is too close to call may ask for this many times the precision of the solver, and no more.
const MOST_REFINEMENT: f64 = 4.0;
/// A moment is known to this share of the precision times the sd: 2% of the sd by default.
const MOMENT_SHARE: f64 = 0.4;
/// What adds little to a result is still learnt to this tolerance.
const LOOSEST: f64 = 0.5;
/// Each outcome of the discrete variables takes runs of its own, so no more than this many are learnt.
const MOST_OUTCOMES: usize = 32;
/// Outcomes are left out once all the rest have less than this share of pf, or for a moment this probability.
const SLIGHT_SHARE: f64 = 0.005;
const SLIGHT_FOR_MOMENTS: f64 = 1e-6;
/// The study's own bound on pf is good to a factor of two. A result this many times larger has found another region.
const UNFORESEEN: f64 = 5.0;

/// A rare outcome has no slope that would lead the study to it, so each must be asked about by itself.
fn has_outcomes(case: &Case, limit: &LimitState) -> bool {
    matches!(case.mode, Mode::Verified) && outputs::are_in(limit) && limit.space.grain() != Grain::Smooth
}

fn too_many_outcomes() -> Diagnostic {
    let message = format!(
        "a solver cannot be learnt beside discrete variables that are dependent, or have over {MOST_OUTCOMES} outcomes that matter"
    );
    Diagnostic::new(Code::Unverified, message).help("write a count with many values as a continuous variable")
}

/// Asks about the outcomes from the likeliest on, until `ask` says that the probability of the rest does not matter.
fn each_outcome(
    case: &Case,
    cases: Option<Cases>,
    mut ask: impl FnMut((f64, LimitState), f64) -> Outcome<bool>,
) -> Outcome<()> {
    let Cases { all, left_out } = cases.ok_or_else(too_many_outcomes)?;
    for (place, (weight, limit)) in all.iter().enumerate().take(MOST_OUTCOMES) {
        let rest = left_out + all[place + 1..].iter().map(|own| own.0).sum::<f64>();
        if limit.space.grain() != Grain::Smooth {
            break;
        }
        if ask((*weight, outputs::folded(case, limit.clone())?), rest)? {
            return Ok(());
        }
    }
    Err(too_many_outcomes())
}

/// Each outcome is learnt roughly, and then as well as its share of pf needs.
fn believed_by_outcomes(case: &Case, event: &LimitState, tolerance: f64) -> Outcome<Belief> {
    let (mut learnt, mut whole) = (Vec::new(), Belief::default());
    let cases = Cases::of_sign(&event.specialised(), NARROW, &case.effort.clock)?;
    each_outcome(case, cases, |(weight, limit), rest| {
        match consult(case, &limit, Ask::Probability(LOOSEST.max(tolerance)))? {
            Some(belief) => learnt.push((weight, belief.pf, limit)),
            None => whole.pf += weight * auto::analyse(&limit, None, &case.effort.with_precision(LOOSEST))?.pf,
        }
        whole.undefined = rest;
        Ok(rest <= NEGLIGIBLE.max(SLIGHT_SHARE * (whole.pf + learnt.iter().map(|own| own.0 * own.1).sum::<f64>())))
    })?;
    whole.bounds = [whole.pf; 2];
    whole.pf += learnt.iter().map(|own| own.0 * own.1).sum::<f64>();
    for (weight, pf, limit) in &learnt {
        // The outcomes share a surrogate, so their doubts add up: half of the whole by share, and half evenly.
        let share = weight * pf.min(1.0 - pf) / whole.pf.min(1.0 - whole.pf).max(NEGLIGIBLE);
        let own = (0.5 * tolerance * (1.0 + (learnt.len() as f64 * share).recip())).min(LOOSEST.max(tolerance));
        let belief = consult(case, limit, Ask::Probability(own))?.unwrap_or_default();
        whole.doubt += share * belief.doubt;
        whole.undefined += weight * belief.undefined;
        whole.bounds = [0, 1].map(|end| whole.bounds[end] + weight * belief.bounds[end]);
    }
    Ok(whole)
}

pub fn believed(case: &Case, event: &LimitState, effort: &Effort) -> Outcome<Option<Belief>> {
    let tolerance = DOUBT_SHARE * effort.precision.max(case.session.options.precision / MOST_REFINEMENT);
    if has_outcomes(case, event) {
        return believed_by_outcomes(case, event, tolerance).map(Some);
    }
    consult(case, event, Ask::Probability(tolerance))
}

/// The integrals vouch for their result by bounds on the margin, and an output has none.
pub fn admit(event: &LimitState, method: Method) -> Outcome<()> {
    let is_barred = matches!(method, Method::Quadrature | Method::Convolution) && outputs::are_in(event);
    if is_barred { Err(method.does_not_apply("it rests on a solver", Method::Auto)) } else { Ok(()) }
}

/// What `work` gives as the probability that `event` is below zero, with the surrogates' doubt in its interval.
pub fn probability(
    case: &Case,
    event: &LimitState,
    effort: &Effort,
    work: impl FnOnce(&Effort) -> Outcome<Estimate>,
) -> Outcome<Estimate> {
    let Some(belief) = believed(case, event, effort)? else { return work(effort) };
    let estimate = work(&sampling(effort))?;
    foreseen(normal::cdf(-estimate.beta_range()[1]), belief).map(|()| doubted(estimate, belief))
}

/// The effort for work on the surrogates.
pub fn sampling(effort: &Effort) -> Effort {
    Effort { precision: SAMPLING_SHARE * effort.precision, ..effort.clone() }
}

/// Fails if an event's probability is at `least` far more than the study has seen of it.
pub fn foreseen(least: f64, belief: Belief) -> Outcome<()> {
    if least > (UNFORESEEN * belief.bounds[1]).max(NEGLIGIBLE) {
        let message =
            "most of its failures lie in a narrow region, where the solver's surrogate has not been confirmed";
        return Err(Diagnostic::new(Code::Unverified, message).help("write each way of failing as its own `limit`"));
    }
    Ok(())
}

pub fn doubted(estimate: Estimate, belief: Belief) -> Estimate {
    let (pf, rarer) = (estimate.pf, estimate.pf.min(estimate.reliability));
    let error = estimate.relative_error.unwrap_or(0.0) * pf;
    let [low, high] = estimate.interval.unwrap_or([pf - error, pf + error]);
    let interval = match estimate.standing {
        // Interval arithmetic takes an output to be anything, so its proof holds for the solver too.
        Standing::Exact if estimate.method == Method::IntervalArithmetic => return estimate,
        Standing::Negligible => [low, high],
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
    if has_outcomes(case, limit) {
        believed_by_outcomes(case, limit, LOOSEST)?;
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
    let tolerance = MOMENT_SHARE * case.effort.precision;
    if !has_outcomes(case, quantity) {
        return consult(case, quantity, Ask::Moments(tolerance)).map(drop);
    }
    let cases = Cases::of_value(&quantity.specialised(), NARROW, &case.effort.clock)?;
    each_outcome(case, cases, |(weight, own), rest| {
        consult(case, &own, Ask::Moments((tolerance / weight.sqrt()).min(LOOSEST))).map(|_| rest < SLIGHT_FOR_MOMENTS)
    })
}

/// The mean (`order` 1) or the sd (`order` 2).
pub fn moment(case: &Case, quantity: &LimitState, order: i32) -> Outcome<f64> {
    body(case, quantity)?;
    quantity::moment(quantity, order, &finer(case, quantity))
}

pub fn at_most(case: &Case, quantity: &LimitState, level: f64) -> Outcome<f64> {
    if outputs::are_in(quantity) {
        boundary(case, &quantity.at_most(level))?;
    }
    quantity::at_most(quantity, level, &finer(case, quantity))
}

/// It is found on the surrogates, and holds once the probability of lying below it does.
pub fn quantile(case: &Case, quantity: &LimitState, p: f64) -> Outcome<f64> {
    let found = quantity::quantile(quantity, p, case.effort);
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
