//! The default method: the true failure probability, by the cheapest way that the model's structure allows.

use super::effort::{Effort, attempt};
use super::estimate::{Estimate, Method, NEGLIGIBLE, Standing};
use super::form::Form;
use super::limit_state::UNDEFINED;
use super::survey::Survey;
use super::{LimitState, Outcome, convolution, product, proof, quadrature, sampling};
use crate::math::normal;

/// `form` is FORM's result, where it has one.
pub fn analyse(limit: &LimitState, form: Option<&Form>, effort: &Effort) -> Outcome<Estimate> {
    if let Some(form) = form.filter(|form| form.is_exact) {
        return Ok(form.estimate());
    }
    if limit.dimension() == 0 {
        return Ok(constant(limit));
    }
    let limit = limit.specialised();
    if let Some(certain) = form.is_none().then(|| certain(&limit)).flatten() {
        return Ok(certain);
    }
    let remote = remote(&limit, form, effort);
    // Far enough out, no further digit is of use.
    if let Some(remote) = remote.as_ref().filter(|remote| remote.beta.abs() > 12.0) {
        return Ok(remote.clone());
    }
    let computed = by_smaller_tail(&limit, form, |limit, form| {
        if limit.dimension() > 1
            && let Some(estimate) = attempt(convolution::analyse(limit, 5e8 + 2e5 * limit.dimension() as f64, effort))?
        {
            return Ok(estimate);
        }
        if let Some(estimate) = product::analyse(limit, effort)? {
            return Ok(estimate);
        }
        let survey = Survey::new(limit, form, effort)?;
        if limit.dimension() <= 3
            && limit.cost() < 200.0 * 30f64.powi(3 - limit.dimension() as i32)
            && let Some(estimate) = attempt(quadrature::analyse(limit, &survey.points, false, effort))?
        {
            return Ok(estimate);
        }
        remote
            .clone()
            .filter(|remote| remote.beta > 0.0)
            .map_or_else(|| sampling::verified::analyse(limit, &survey, effort), Ok)
    })?;
    Ok(remote.filter(|_| computed.reliability == 0.0).unwrap_or(computed))
}

/// One of the accurate methods, by name.
pub fn by_method(limit: &LimitState, form: Option<&Form>, method: Method, effort: &Effort) -> Outcome<Estimate> {
    let limit = limit.specialised();
    let integrate = |limit: &LimitState, form: Option<&Form>| {
        quadrature::analyse(limit, &Survey::new(limit, form, effort)?.points, true, effort)
    };
    let integrated = match method {
        _ if limit.dimension() == 0 => return Ok(constant(&limit)),
        Method::Auto => return analyse(&limit, form, effort),
        Method::Quadrature => by_smaller_tail(&limit, form, integrate),
        Method::Convolution => {
            by_smaller_tail(&limit, form, |limit, form| match convolution::analyse(limit, 2e10, effort) {
                // For a few terms the same recursive integral can be done without a lattice.
                Err(reason)
                    if reason.code == crate::diagnostic::Code::Unverified
                        && limit.dimension() <= quadrature::MOST_VARIABLES =>
                {
                    integrate(limit, form).map(|estimate| Estimate { method, ..estimate }).map_err(|_| reason)
                }
                outcome => outcome,
            })
        }
        _ => return sampling::analyse(&limit, form, method, effort),
    };
    integrated.or_else(|reason| certain(&limit).ok_or(reason))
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
    if form.is_some_and(|form| form.nearest().beta.abs() < 8.0) {
        return None;
    }
    let outside = |reach: f64| 2.0 * limit.dimension() as f64 * normal::cdf(-reach);
    let narrowest = -normal::quantile(NEGLIGIBLE / (2.0 * limit.dimension() as f64));
    let proven = |reach: f64| Some((reach, proof::certain_failure(limit, reach)?));
    let (reach, fails) = [36.0, 26.0, 18.0, 13.0, 10.0, narrowest].into_iter().find_map(proven)?;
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
    if direct.pf < 0.9 || direct.standing == Standing::UpperBound {
        return Ok(direct);
    }
    let survival = attempt(method(&limit.complement(), None))?.filter(|survival| survival.pf < 0.5);
    Ok(survival.map(|survival| Estimate { undefined: direct.undefined, ..survival.complemented() }).unwrap_or(direct))
}
