//! The default method: the true failure probability, by the cheapest way that the model's structure allows.

use std::cell::LazyCell;

use super::effort::{Effort, attempt};
use super::enclosure::{Enclosure, is_monotone, reach_for};
use super::estimate::{Estimate, Method, NEGLIGIBLE, Standing};
use super::form::{DesignPoint, Form};
use super::limit_state::UNDEFINED;
use super::outcomes::Cases;
use super::sampling::few_lines;
use super::survey::Survey;
use super::{
    LimitState, Outcome, boxes, conditioning, convolution, outcomes, product, proof, quadrature, sampling,
    second_opinion,
};
use crate::diagnostic::Code;
use crate::ir::interval::Roughness;
use crate::math::normal;

/// Beyond this β, no further digit is of use.
const REMOTE_BETA: f64 = 12.0;
/// Below this β, no box can be wide enough to leave a negligible rest.
const LEAST_REMOTE_BETA: f64 = 8.0;
/// The half-widths of the boxes that such a proof tries, the most telling first.
const REMOTE_REACHES: [f64; 5] = [36.0, 26.0, 18.0, 13.0, 10.0];
/// Above this pf, its error would swamp the chance of survival.
const ALL_BUT_SURE: f64 = 0.9;
/// The multiplications on one lattice, for any sum and for each of its terms, beyond which sampling is quicker.
const CONVOLUTION_WORK: [f64; 2] = [5e8, 2e5];
/// The same when the method is asked for by name: some seconds.
const PATIENT_WORK: f64 = 2e10;
/// For 1, 2 and 3 variables, the nominal nanoseconds of a point beyond which sampling is quicker than quadrature.
const QUADRATURE_POINT_COSTS: [f64; 3] = [180_000.0, 6_000.0, 200.0];
/// At so rough a precision, sampling three variables is quicker than integrating them.
const ROUGH: f64 = 0.04;
/// The nominal nanoseconds that boxes may take on up to three variables, and on more, where they seldom succeed.
const BOXES_WORK: f64 = 4e8;
const BRIEF_BOXES_WORK: f64 = 5e7;
/// The share of the budget for boxes to settle a doubt about sampling, which has had the rest.
const LAST_WORD_SHARE: f64 = 0.1;

/// `form` is FORM's result, where it has one.
pub fn analyse(limit: &LimitState, form: Option<&Form>, effort: &Effort) -> Outcome<Estimate> {
    if let Some(form) = form.filter(|form| form.is_exact) {
        return Ok(form.estimate());
    }
    if limit.dimension() == 0 {
        return Ok(constant(limit));
    }
    let limit = limit.specialised();
    if let Some(sum) = by_outcomes(&limit, effort)? {
        return Ok(sum);
    }
    if let Some(certain) = form.is_none().then(|| certain(&limit)).flatten() {
        return Ok(certain);
    }
    let remote = remote(&limit, form, effort);
    if let Some(remote) = remote.as_ref().filter(|remote| remote.beta.abs() > REMOTE_BETA) {
        return Ok(remote.clone());
    }
    let computed = by_smaller_tail(&limit, form, |limit, form| {
        if let Some(estimate) = by_structure(limit, effort)? {
            return Ok(estimate);
        }
        let tabled = limit.tabled();
        if let Some(estimate) = form.map_or(Ok(None), |form| few_lines::analyse(&tabled, form, effort))? {
            return Ok(estimate);
        }
        let survey = LazyCell::new(|| Survey::new(&tabled, form, effort));
        let survey = || survey.as_ref().map_err(Clone::clone);
        if suits_quadrature(limit, effort)
            && let Some(estimate) = by_quadrature(limit, survey()?, effort)?
        {
            return Ok(estimate);
        }
        match remote.clone().filter(|remote| remote.beta > 0.0) {
            Some(remote) => Ok(remote),
            None => by_sampling(&tabled, form, &survey, effort),
        }
    })?;
    Ok(remote.filter(|_| computed.reliability == 0.0).unwrap_or(computed))
}

/// For a margin with discrete variables or mixtures, unless their outcomes are too many.
fn by_outcomes(limit: &LimitState, effort: &Effort) -> Outcome<Option<Estimate>> {
    let Some(mut cases) = Cases::of_sign(limit, outcomes::NARROW, &effort.clock)? else { return Ok(None) };
    if !outcomes::is_quick(&cases) {
        // Members with a flaw each are independent parts, or the terms of a sum.
        if let Some(estimate) = by_structure(limit, effort)?.filter(|own| own.pf < ALL_BUT_SURE) {
            return Ok(Some(estimate));
        }
        if outcomes::is_dearer_than_sampling(&cases, limit, effort)? {
            return Ok(None);
        }
        if cases.left_out > NEGLIGIBLE {
            cases = Cases::of_sign(limit, outcomes::WIDE, &effort.clock)?.unwrap_or(cases);
        }
    }
    outcomes::probability(&cases, analyse, effort)
}

/// For a margin that comes apart into independent pieces.
fn by_structure(limit: &LimitState, effort: &Effort) -> Outcome<Option<Estimate>> {
    if limit.dimension() > QUADRATURE_POINT_COSTS.len()
        && let Some(estimate) = conditioning::analyse(limit, effort)?
    {
        return Ok(Some(estimate));
    }
    let work = CONVOLUTION_WORK[0] + CONVOLUTION_WORK[1] * limit.dimension() as f64;
    if limit.dimension() > 1
        && let Some(estimate) = attempt(convolution::analyse(limit, work, effort))?
    {
        return Ok(Some(estimate));
    }
    product::analyse(limit, analyse, effort)
}

fn suits_quadrature(limit: &LimitState, effort: &Effort) -> bool {
    let is_cheap = QUADRATURE_POINT_COSTS.get(limit.dimension() - 1).is_some_and(|&most| limit.cost() < most);
    // Two nested rules converge slowly across a jump, where boxes are at their best.
    let jumps = || Enclosure::new(limit).within(reach_for(1.0)).1 == Roughness::Jump;
    // Nothing bounds a solver's output, so boxes could not vouch for the integral.
    is_cheap && !limit.formula.has_calls && (limit.dimension() <= 2 || (effort.precision <= ROUGH && !jumps()))
}

fn by_quadrature(limit: &LimitState, survey: &Survey, effort: &Effort) -> Outcome<Option<Estimate>> {
    let confirmed = |integral| second_opinion::of_integral(limit, integral, effort.precision, BOXES_WORK, effort);
    attempt(quadrature::analyse(limit, &survey.points, false, effort).and_then(confirmed))
}

/// Boxes can miss nothing, so where something may hide they go first, and have the last word on the others.
fn by_sampling<'a>(
    limit: &LimitState,
    form: Option<&Form>,
    survey: &dyn Fn() -> Outcome<&'a Survey>,
    effort: &Effort,
) -> Outcome<Estimate> {
    // Boxes need no survey, which on a margin with many branches takes longer than they do.
    let reach = reach_of(if let Some(form) = form { &form.points } else { &survey()?.points });
    if limit.dimension() > boxes::MOST_VARIABLES || limit.formula.has_calls || is_monotone(limit, reach) {
        return sampling::verified::analyse(limit, survey()?, effort);
    }
    let by_boxes = |work: f64, branch: u64| {
        boxes::analyse(limit, reach, work, &Effort { seed: effort.seed.branch(branch), ..effort.clone() })
    };
    let is_precise = |estimate: &Estimate| estimate.precision() <= effort.precision;
    let first =
        by_boxes(if limit.dimension() > QUADRATURE_POINT_COSTS.len() { BRIEF_BOXES_WORK } else { BOXES_WORK }, 6)?;
    if is_precise(&first) {
        return Ok(first);
    }
    let sampled = match sampling::verified::analyse(limit, survey()?, effort) {
        Err(reason) if reason.code != Code::Unverified => return Err(reason),
        Ok(sampled) if second_opinion::agree(&sampled, &first) => return Ok(sampled),
        doubtful => doubtful,
    };
    match (by_boxes(LAST_WORD_SHARE * effort.budget(), 7)?, sampled) {
        (second, _) if is_precise(&second) => Ok(second),
        (second, Ok(sampled)) if second.pf > 0.0 && !second_opinion::agree(&sampled, &second) => {
            Err(second_opinion::disagreement(&sampled, &second))
        }
        (_, sampled) => sampled,
    }
}

/// One of the accurate methods, by name.
pub fn by_method(limit: &LimitState, form: Option<&Form>, method: Method, effort: &Effort) -> Outcome<Estimate> {
    let limit = limit.specialised();
    let integrate = |limit: &LimitState, form: Option<&Form>| by_patient_quadrature(limit, form, effort);
    let integrated = match method {
        _ if limit.dimension() == 0 => return Ok(constant(&limit)),
        Method::Auto => return analyse(&limit, form, effort),
        Method::MonteCarlo => return sampling::analyse(&limit, form, method, effort),
        Method::Quadrature => by_smaller_tail(&limit, form, integrate),
        Method::Convolution => {
            by_smaller_tail(&limit, form, |limit, form| match convolution::analyse(limit, PATIENT_WORK, effort) {
                // For a few terms the same recursive integral can be done without a lattice.
                Err(reason) if reason.code == Code::Unverified && limit.dimension() <= quadrature::MOST_VARIABLES => {
                    let named = |own: Estimate| if own.interval.is_some() { own } else { Estimate { method, ..own } };
                    integrate(limit, form).map(named).map_err(|_| reason)
                }
                outcome => outcome,
            })
        }
        _ => {
            let sample = |effort: &Effort| sampling::analyse(&limit, form, method, effort);
            let scans = matches!(method, Method::Line | Method::Directional);
            return second_opinion::of_sampler(&limit, sample, scans, |effort| analyse(&limit, form, effort), effort);
        }
    };
    integrated.or_else(|reason| certain(&limit).ok_or(reason))
}

/// Confirmed to a tenth of the precision. On a margin too rough for that, boxes are asked for the precision itself.
fn by_patient_quadrature(limit: &LimitState, form: Option<&Form>, effort: &Effort) -> Outcome<Estimate> {
    let survey = Survey::new(&limit.tabled(), form, effort)?;
    let accuracy = (0.1 * effort.precision).max(quadrature::ACCURACY).min(effort.precision);
    let work = 0.5 * PATIENT_WORK * quadrature::patience(effort);
    let confirmed = |integral| second_opinion::of_integral(limit, integral, accuracy, work, effort);
    let integral = quadrature::analyse(limit, &survey.points, true, effort);
    match integral.clone().and_then(confirmed) {
        Err(reason) if reason.code == Code::Unverified => {
            let boxed = boxes::analyse(&limit.tabled(), reach_of(&survey.points), work, effort)?;
            let vouched = integral.ok().and_then(|integral| second_opinion::vouched(&integral, &boxed));
            if boxed.precision() <= effort.precision { Ok(vouched.unwrap_or(boxed)) } else { Err(reason) }
        }
        outcome => outcome,
    }
}

/// How far out boxes must follow each variable.
fn reach_of(points: &[DesignPoint]) -> f64 {
    reach_for(points.first().map_or(NEGLIGIBLE, |point| normal::cdf(-point.beta)))
}

/// Of a margin in which nothing is random.
fn constant(limit: &LimitState) -> Estimate {
    let value = limit.evaluator().values(&[]).0[0];
    let estimate = Estimate::from_pf(f64::from(value < 0.0), Method::IntervalArithmetic, Standing::Exact);
    Estimate { undefined: f64::from(value == UNDEFINED), ..estimate }
}

fn certain(limit: &LimitState) -> Option<Estimate> {
    proof::certain_failure(limit, f64::INFINITY)
        .map(|fails| Estimate::from_pf(f64::from(fails), Method::IntervalArithmetic, Standing::Exact))
}

/// The best estimate of a margin whose sign is certain in a box so wide that the rest is negligible.
fn remote(limit: &LimitState, form: Option<&Form>, effort: &Effort) -> Option<Estimate> {
    if form.is_some_and(|form| form.nearest().beta.abs() < LEAST_REMOTE_BETA) {
        return None;
    }
    let outside = |reach: f64| 2.0 * limit.dimension() as f64 * normal::cdf(-reach);
    let narrowest = -normal::quantile(NEGLIGIBLE / (2.0 * limit.dimension() as f64));
    let proven = |reach: f64| Some((reach, proof::certain_failure(limit, reach)?));
    let (reach, fails) = REMOTE_REACHES.into_iter().chain([narrowest]).find_map(proven)?;
    let bound = Estimate::from_pf(outside(reach), Method::IntervalArithmetic, Standing::Negligible);
    let form = form.cloned().or_else(|| super::form::analyse(limit, &effort.clock).ok());
    let best = form.map(|form| form.nearest().beta.abs()).filter(|&beta| beta > bound.beta);
    let estimate = best.map_or(bound.clone(), |beta| Estimate::from_beta(beta, Method::Form, Standing::Negligible));
    let estimate = Estimate { interval: Some([0.0, bound.pf]), ..estimate };
    Some(if fails { estimate.complemented() } else { estimate })
}

/// Where failure is all but sure, β rests on the chance of survival, so that is computed instead.
fn by_smaller_tail(
    limit: &LimitState,
    form: Option<&Form>,
    method: impl Fn(&LimitState, Option<&Form>) -> Outcome<Estimate>,
) -> Outcome<Estimate> {
    let direct = method(limit, form)?;
    if direct.pf < ALL_BUT_SURE || direct.standing == Standing::UpperBound {
        return Ok(direct);
    }
    let survival = attempt(method(&limit.complement(), None))?.filter(|survival| survival.pf < 0.5);
    Ok(survival.map(|survival| Estimate { undefined: direct.undefined, ..survival.complemented() }).unwrap_or(direct))
}
