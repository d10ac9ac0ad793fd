//! A likelihood and events over a prior, and the probability of a margin under them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::chains;
use super::likelihood::Likelihood;
use super::observation::or_zero;
use super::peaks::SEED;
use super::plan::{Integral, Plan, Planned, Survey, plan};
use super::summits::summits;
use super::target::Target;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::Formula;
use crate::math::random::Seed;
use crate::math::simd::lane_point;
use crate::probability::space::Space;
use crate::reliability::effort::{Clock, Effort, attempt};
use crate::reliability::estimate::{CrossCheck, Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::{LimitState, Outcome, auto, form, proof};

/// The share of the precision that goes to the evidence's own probability, which is the cheaper of the two.
const TOTAL_SHARE: f64 = 0.4;
/// A probability this many times below what is negligible is not searched for further.
const FLOOR: f64 = 1e-2 * NEGLIGIBLE;
/// The chains' estimate of their lowest level is seldom low by this factor.
const BOUND_MARGIN: f64 = 30.0;

pub struct Posterior {
    /// Of the observations' variables.
    pub space: Arc<Space>,
    pub likelihood: Likelihood,
    /// Below zero where all the events hold.
    pub events: Option<Arc<Formula>>,
    survey: OnceLock<Survey>,
    totals: Mutex<Vec<((u64, Seed), Total)>>,
}

/// The mean of the likelihood, over where the events hold.
#[derive(Clone, Copy)]
pub struct Total {
    pub ln: f64,
    /// As a share of it.
    pub error: f64,
    is_sampled: bool,
}

pub fn impossible(why: &str) -> Diagnostic {
    Diagnostic::new(Code::ImpossibleEvidence, format!("the model makes this evidence impossible: {why}"))
        .help("check its signs and units, and that the variables' distributions reach these values")
}

/// A margin that fails where this one holds.
pub fn survival(limit: &LimitState) -> LimitState {
    let Formula { mut graph, root, .. } = limit.negated().formula.specialised(&[]);
    let root = or_zero(&mut graph, root);
    limit.with_formula(Formula::new(&graph, root))
}

fn by_auto(limit: &LimitState, method: Method, effort: &Effort) -> Outcome<Estimate> {
    auto::by_method(limit, attempt(form::analyse(limit, &effort.clock))?.as_ref(), method, effort)
}

impl Posterior {
    pub fn new(space: Arc<Space>, likelihood: Likelihood, events: Option<Arc<Formula>>) -> Self {
        Self { space, likelihood, events, survey: OnceLock::new(), totals: Mutex::default() }
    }

    /// Whether nothing is left to condition on.
    pub fn is_plain(&self) -> bool {
        self.likelihood.is_flat && self.events.is_none()
    }

    /// Where the events hold, and `margin` fails if there is one. That has no inputs.
    pub fn target(&self, space: &Arc<Space>, margin: Option<&LimitState>) -> Outcome<Target<'_>> {
        let margins = margin.map(|margin| margin.formula.clone()).into_iter().chain(self.events.clone());
        Target::new(&self.likelihood, space.clone(), margins.collect())
    }

    /// No lock is held during the work, which runs on all threads.
    pub fn survey(&self, clock: &Clock) -> Outcome<&Survey> {
        if let Some(survey) = self.survey.get() {
            return Ok(survey);
        }
        let target = Target::new(&self.likelihood, self.likelihood.space.clone(), Vec::new())?;
        let warm = chains::warm_up(&target, SEED, clock)?;
        let hints = warm.iter().map(|run| lane_point(&run.informed, 0)).collect();
        let summits = summits(&target, hints, clock)?;
        if summits.is_empty() && warm.is_empty() {
            return Err(impossible("no values of the variables were found that could give these readings"));
        }
        Ok(self.survey.get_or_init(|| Survey { summits, warm }))
    }

    /// A mixture for the whole posterior, over a space that holds its variables.
    pub fn plan_whole<'a>(&self, target: &'a Target<'a>, effort: &Effort) -> Outcome<Plan<'a>> {
        match plan(target, self.survey(&effort.clock)?, f64::NEG_INFINITY, effort)? {
            Planned::Ready(plan) => Ok(plan),
            Planned::Out { .. } => Err(impossible("no values of the variables were found for which it all holds")),
        }
    }

    /// A mixture for a part of the posterior, whose whole is exp(`ln_total`).
    pub fn plan_part<'a>(&self, target: &'a Target<'a>, ln_total: f64, effort: &Effort) -> Outcome<Planned<'a>> {
        plan(target, self.survey(&effort.clock)?, ln_total + FLOOR.ln(), effort)
    }

    pub fn total(&self, effort: &Effort) -> Outcome<Total> {
        let effort = &Effort { seed: effort.seed.branch(20), ..effort.with_precision(TOTAL_SHARE * effort.precision) };
        let (key, known) =
            ((effort.precision.to_bits(), effort.seed), || self.totals.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some(&(_, total)) = known().iter().find(|entry| entry.0 == key) {
            return Ok(total);
        }
        let target = self.target(&self.space, None)?;
        let total = match self.total_of_events(&target, effort)? {
            Some(total) => total,
            None => {
                let Integral { ln, error, undefined, .. } = self.plan_whole(&target, effort)?.integrate(effort)?;
                defined(undefined)?;
                Total { ln, error, is_sampled: true }
            }
        };
        known().push((key, total));
        Ok(total)
    }

    /// `None` where the ordinary methods cannot give it.
    fn total_of_events(&self, target: &Target, effort: &Effort) -> Outcome<Option<Total>> {
        let Some(events) = &target.joint else {
            return Ok(self.is_plain().then_some(Total { ln: 0.0, error: 0.0, is_sampled: false }));
        };
        if proof::certain_failure(events, f64::INFINITY) == Some(false) {
            return Err(impossible("it holds for no values of its variables"));
        }
        let estimate = if self.likelihood.is_flat { attempt(by_auto(events, Method::Auto, effort))? } else { None };
        match estimate.filter(is_a_number) {
            Some(estimate) if estimate.pf == 0.0 => Err(impossible("its probability is zero")),
            Some(estimate) => {
                defined(estimate.undefined / estimate.pf)?;
                Ok(Some(Total {
                    ln: estimate.pf.ln(),
                    error: error_of(&estimate),
                    is_sampled: estimate.interval.is_some(),
                }))
            }
            None => Ok(None),
        }
    }

    /// `limit` has no inputs, and its space holds the observations' variables.
    pub fn probability(&self, limit: &LimitState, method: Method, effort: &Effort) -> Outcome<Estimate> {
        if self.is_plain() {
            return by_auto(limit, method, effort);
        }
        let total = self.total(effort)?;
        let left = (1.0 - (total.error / effort.precision).powi(2)).max(0.5).sqrt();
        let effort = &Effort { precision: left * effort.precision, ..effort.clone() };
        let failure = self.share(limit, total, method, effort)?;
        // The larger share is known to the same relative precision, which says little of the smaller.
        if failure.pf > 0.5 && failure.standing != Standing::Exact {
            let held = self.share(&survival(limit), total, method, effort)?;
            if held.standing != Standing::UpperBound {
                return Ok(Estimate { undefined: failure.undefined, ..held.complemented() });
            }
        }
        Ok(failure)
    }

    fn share(&self, limit: &LimitState, total: Total, method: Method, effort: &Effort) -> Outcome<Estimate> {
        let target = self.target(&limit.space, Some(limit))?;
        let certain = |own: &LimitState| proof::certain_failure(own, f64::INFINITY);
        let verdict = certain(limit).or_else(|| target.joint.as_ref().and_then(certain).filter(|fails| !fails));
        if let Some(fails) = verdict {
            return Ok(Estimate::from_pf(f64::from(fails), Method::IntervalArithmetic, Standing::Exact));
        }
        if let Some(joint) = target.joint.as_ref().filter(|_| self.likelihood.is_flat) {
            let estimate = by_auto(joint, method, effort);
            if method != Method::Auto {
                return Ok(divided(estimate?, total));
            }
            // What is negligible beside 1 need not be beside the evidence.
            let is_negligible =
                |own: &Estimate| own.interval.is_some_and(|[_, high]| high < NEGLIGIBLE * total.ln.exp());
            if let Some(estimate) = attempt(estimate)?.filter(|own| is_a_number(own) || is_negligible(own)) {
                return Ok(divided(estimate, total));
            }
        }
        match self.plan_part(&target, total.ln, effort)? {
            Planned::Ready(plan) => {
                let is_remote = plan.ln_total - total.ln < (0.1 * NEGLIGIBLE).ln();
                let effort = &if is_remote { effort.with_precision(0.2) } else { effort.clone() };
                Ok(sampled(plan.integrate(effort)?, total))
            }
            Planned::Out { ln_bound, ln_guess } => {
                out_of_reach(ln_bound - total.ln, ln_guess.map(|own| own - total.ln))
            }
        }
    }
}

fn is_a_number(estimate: &Estimate) -> bool {
    matches!(estimate.standing, Standing::Exact | Standing::Computed)
}

fn error_of(estimate: &Estimate) -> f64 {
    estimate.relative_error.unwrap_or(0.0).max(estimate.precision())
}

fn defined(undefined_share: f64) -> Outcome<()> {
    let fault = || {
        Diagnostic::new(Code::UndefinedRegion, "an observation is undefined for too many values of its variables")
            .help("look for a root, power or logarithm of a negative value; give that variable a positive family")
    };
    (undefined_share <= 1e-3).then_some(()).ok_or_else(fault)
}

/// The probability of a margin and the events together, over that of the events.
fn divided(joint: Estimate, total: Total) -> Estimate {
    let scale = (-total.ln).exp();
    let (pf, scaled) = (joint.pf * scale, |ends: [f64; 2]| ends.map(|end| (end * scale).min(1.0)));
    let widened = |[low, high]: [f64; 2]| {
        let beside = total.error * joint.pf;
        [(joint.pf - (joint.pf - low).hypot(beside)).max(0.0), joint.pf + (high - joint.pf).hypot(beside)]
    };
    let around = || [-1.0, 1.0].map(|side| joint.pf * (1.0 + side * error_of(&joint)));
    let (standing, interval, relative_error) = match joint.standing {
        Standing::Exact if total.error == 0.0 || pf == 0.0 => (Standing::Exact, None, None),
        Standing::Exact | Standing::Computed if total.is_sampled || joint.interval.is_some() => {
            (Standing::Computed, Some(widened(joint.interval.unwrap_or_else(around))), None)
        }
        Standing::Exact | Standing::Computed => (Standing::Computed, None, Some(error_of(&joint) + total.error)),
        Standing::Negligible if joint.interval.is_none_or(|[_, high]| high * scale <= NEGLIGIBLE) => {
            (Standing::Negligible, joint.interval, None)
        }
        _ => (Standing::UpperBound, joint.interval, None),
    };
    Estimate {
        interval: interval.map(scaled),
        relative_error,
        evaluations: joint.evaluations,
        cross_check: joint.cross_check.map(|own| CrossCheck {
            pf: own.pf * scale,
            interval: scaled(own.interval),
            ..own
        }),
        undefined: joint.undefined * scale,
        ..if standing == Standing::UpperBound {
            unknown(joint.method)
        } else {
            Estimate::from_pf(pf, joint.method, standing)
        }
    }
}

fn unknown(method: Method) -> Estimate {
    Estimate {
        pf: f64::NAN,
        beta: f64::NAN,
        reliability: f64::NAN,
        ..Estimate::from_pf(0.0, method, Standing::UpperBound)
    }
}

fn sampled(part: Integral, total: Total) -> Estimate {
    let pf = (part.ln - total.ln).exp();
    let around = |middle: f64, half: f64| [middle - half, middle + half].map(|end| (end * pf).clamp(0.0, 1.0));
    let interval = around(1.0, part.error.hypot(total.error));
    let standing = if interval[1] < NEGLIGIBLE { Standing::Negligible } else { Standing::Computed };
    let check =
        |[share, half]: [f64; 2]| CrossCheck { method: Method::Subset, pf: share * pf, interval: around(share, half) };
    Estimate {
        interval: Some(interval),
        evaluations: Some(part.evaluations),
        cross_check: part.check.map(check),
        undefined: part.undefined * pf,
        ..Estimate::from_pf(pf, Method::Importance, standing)
    }
}

/// Of a region that sampling could not reach, from the logarithms of a bound and of Laplace's estimate.
fn out_of_reach(ln_bound: f64, ln_guess: Option<f64>) -> Outcome<Estimate> {
    let bound = BOUND_MARGIN * ln_bound.exp();
    if bound < NEGLIGIBLE {
        let best = ln_guess.unwrap_or(ln_bound).min(ln_bound);
        // Mills' ratio, where the probability itself would underflow.
        let beta = (-2.0 * best - (-4.0 * std::f64::consts::PI * best).ln()).sqrt();
        let estimate = Estimate::from_beta(beta, Method::Subset, Standing::Negligible);
        return Ok(Estimate { interval: Some([0.0, NEGLIGIBLE]), ..estimate });
    }
    if bound < 1e-3 {
        return Ok(Estimate { interval: Some([0.0, bound]), ..unknown(Method::Subset) });
    }
    Err(Diagnostic::new(Code::Unverified, "given the evidence, no failure was found, and none could be ruled out")
        .help("the limit state may be flat, so that nothing leads towards failure; write it as a margin"))
}
