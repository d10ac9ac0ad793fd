//! Probabilities, moments and quantiles given some evidence, with the runs that they need of any solver.
//!
//! The study of a solver knows only of events. So it is asked about the two whose ratio is the answer: that the evidence
//! holds, and that it does with the margin below zero.

use super::learnt;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::Case;
use crate::eval::outputs;
use crate::evidence::{Evidence, survival};
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method, NEGLIGIBLE};
use crate::reliability::{LimitState, Outcome};
use crate::surrogate::Belief;

/// The shares of the precision for the two events. They add as squares.
const EVIDENCE_SHARE: f64 = 0.5;
const FAILURE_SHARE: f64 = 0.85;

fn rests_on_a_solver(evidence: &Evidence, limit: &LimitState) -> bool {
    evidence.has_calls() || outputs::are_in(limit)
}

fn believed(case: &Case, evidence: &Evidence, margin: Option<&LimitState>, effort: &Effort) -> Outcome<Option<Belief>> {
    let refusal = || {
        Diagnostic::new(Code::MethodNotApplicable, "a `solver` cannot take readings of this distribution into account")
            .help("state their error as a plain `normal`, `lognormal`, `gumbel`, `student_t` or `uniform`")
    };
    let event = evidence.as_event(margin, &effort.clock)?.ok_or_else(refusal)?;
    let share = if margin.is_some() { FAILURE_SHARE } else { EVIDENCE_SHARE };
    learnt::believed(case, &event, &effort.with_precision(share * effort.precision))
}

/// Passes once the runs suffice for the posterior, and gives the doubt that is left in the evidence's probability.
pub fn settle_evidence(case: &Case, evidence: &Evidence) -> Outcome<f64> {
    let belief = if evidence.has_calls() { believed(case, evidence, None, case.effort)? } else { None };
    if belief.is_some_and(|own| own.bounds[1] < NEGLIGIBLE) {
        return Err(out_of_reach());
    }
    Ok(belief.map_or(0.0, |own| own.doubt * (own.pf.recip() - 1.0).min(1.0)))
}

/// The same for the probability that a margin is below zero.
pub fn settle(case: &Case, evidence: &Evidence, limit: &LimitState, effort: &Effort) -> Outcome<Option<Belief>> {
    if !rests_on_a_solver(evidence, limit) {
        return Ok(None);
    }
    let doubt = settle_evidence(case, evidence)?;
    Ok(believed(case, evidence, Some(limit), effort)?.map(|own| Belief { doubt: own.doubt.hypot(doubt), ..own }))
}

fn out_of_reach() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "the evidence is too unlikely for a solver's runs to be placed by it")
        .help("check the observation's sign and unit against `relc run`, and widen the priors if they are right")
}

pub fn probability(
    case: &Case,
    evidence: &Evidence,
    limit: &LimitState,
    method: Method,
    effort: &Effort,
) -> Outcome<Estimate> {
    learnt::admit(limit, method)?;
    let Some(mut belief) = settle(case, evidence, limit, effort)? else {
        return evidence.probability(limit, method, effort);
    };
    let estimate = evidence.probability(limit, method, &learnt::sampling(effort))?;
    if let Some(share) = attempt(evidence.share_as_event(&limit.space, effort))? {
        learnt::foreseen(share * estimate.pf, belief)?;
    }
    if estimate.pf > 0.5 {
        belief = settle(case, evidence, &survival(limit), effort)?.unwrap_or(belief);
    }
    // The study has no doubt about what is negligible beside 1, which need not be so beside the evidence.
    if belief.bounds[1] < NEGLIGIBLE && estimate.pf.min(estimate.reliability) > NEGLIGIBLE {
        return Err(out_of_reach());
    }
    Ok(learnt::doubted(estimate, belief))
}

/// The mean (`order` 1) or the sd (`order` 2). From a solver, they hold once the probabilities of lying below the mean,
/// and an sd to either side of it, do.
pub fn moment(case: &Case, evidence: &Evidence, quantity: &LimitState, order: i32) -> Outcome<f64> {
    if !rests_on_a_solver(evidence, quantity) {
        return evidence.moment(quantity, order, case.effort);
    }
    if let Some(plain) = evidence.plain(quantity) {
        return learnt::moment(case, &plain, order);
    }
    settle_evidence(case, evidence)?;
    let effort = learnt::sampling(case.effort);
    let (mean, sd) = (evidence.moment(quantity, 1, &effort)?, evidence.moment(quantity, 2, &effort)?);
    let events = [quantity.below(mean - sd), quantity.below(mean), quantity.negated().below(-mean - sd)];
    let asked = events.map(|event| believed(case, evidence, Some(&event), case.effort));
    asked.into_iter().try_for_each(|own| own.map(drop))?;
    Ok(if order == 1 { mean } else { sd })
}

pub fn quantile(case: &Case, evidence: &Evidence, quantity: &LimitState, p: f64) -> Outcome<f64> {
    if !rests_on_a_solver(evidence, quantity) {
        return evidence.quantile(quantity, p, case.effort);
    }
    settle_evidence(case, evidence)?;
    let level = evidence.quantile(quantity, p, &learnt::sampling(case.effort))?;
    let rarer = if p > 0.5 { quantity.negated().below(-level) } else { quantity.below(level) };
    match believed(case, evidence, Some(&rarer), case.effort)? {
        Some(belief) if belief.bounds[1] < NEGLIGIBLE => Err(out_of_reach()),
        _ => Ok(level),
    }
}
