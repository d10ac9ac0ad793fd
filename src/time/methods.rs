//! Which method answers a question about a period, and which cannot.

use super::lifetime::Lifetime;
use super::scenario::Scenario;
use super::timeline::{Period, TINY};
use super::{outcrossing, passage};
use crate::diagnostic::Diagnostic;
use crate::ir::interval::Roughness;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::enclosure::Enclosure;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::{Outcome, auto, form};

/// A margin that keeps its direction in time this far out does so but for a negligible probability.
const REACH: f64 = 8.0;

/// Why a method cannot give the probability of failing within a period, if it cannot.
pub fn obstacle(method: Method, is_redundant: bool, is_conditional: bool) -> Option<Diagnostic> {
    let why = match method {
        Method::Outcrossing if is_redundant => {
            "it bounds one limit state or a series system, and this system is redundant"
        }
        Method::Outcrossing if is_conditional => "it bounds the probability from the start, and takes no `after`",
        Method::Auto | Method::MonteCarlo | Method::Outcrossing => return None,
        _ => {
            let error =
                method.does_not_apply("this changes with time, and the method knows only one moment", Method::Auto);
            return Some(
                error.help("name a moment with `at = …`, or use `method = auto`, `monte_carlo` or `outcrossing`"),
            );
        }
    };
    Some(method.does_not_apply(why, Method::Auto))
}

/// The error for `outcrossing` where there is no period.
pub fn without_time() -> Diagnostic {
    Method::Outcrossing.does_not_apply("it is for a period, in which something changes", Method::Auto)
}

/// The probability of failing within the period, given survival up to its start.
pub fn analyse(lifetime: Lifetime, period: Period, method: Method, effort: &Effort) -> Outcome<Estimate> {
    obstacle(method, lifetime.redundancy.is_some(), period.from > 0.0).map_or(Ok(()), Err)?;
    let never = || Estimate::from_pf(0.0, Method::IntervalArithmetic, Standing::Exact);
    if method != Method::MonteCarlo {
        if cannot_fail(&lifetime) {
            return Ok(never());
        }
        match worst_end(&lifetime, period) {
            Some(0.0) if period.from > 0.0 => return Ok(never()),
            Some(share) if period.from == 0.0 => {
                let limit = Scenario::of_moment(&lifetime, share)?.limit;
                return match &lifetime.evidence {
                    Some(evidence) => evidence.probability(&limit, Method::Auto, effort),
                    None => auto::by_method(
                        &limit,
                        attempt(form::analyse(&limit, &effort.clock))?.as_ref(),
                        Method::Auto,
                        effort,
                    ),
                };
            }
            _ => {}
        }
    }
    let lifetime = &lifetime.for_sampling(effort)?;
    // The probability of the evidence has an error of its own, which every life shares.
    let beside = lifetime.sketch.as_ref().map_or(0.0, |sketch| sketch.error.min(0.7 * effort.precision));
    let effort = &Effort { precision: (effort.precision.powi(2) - beside * beside).sqrt(), ..effort.clone() };
    let estimate = match method {
        // Where nothing changes at random, a life that fails enters at least once and any other never.
        Method::Outcrossing if lifetime.changing.is_empty() => passage::analyse(lifetime, period, Method::Auto, effort),
        Method::Outcrossing => outcrossing::analyse(lifetime, period.to, effort),
        _ => passage::analyse(lifetime, period, method, effort),
    }?;
    Ok(passage::widened(estimate, beside))
}

fn cannot_fail(lifetime: &Lifetime) -> bool {
    let holds = |limit| Enclosure::new(limit).within(f64::INFINITY).0.is_safe();
    lifetime.changing.iter().all(|own| own.presence == 1.0) && lifetime.limits.iter().all(holds)
}

/// The one moment that decides, where nothing changes at random and each part is proven only to fall, or only to rise.
fn worst_end(lifetime: &Lifetime, period: Period) -> Option<f64> {
    let (mut falls, mut rises) = (lifetime.changing.is_empty(), lifetime.changing.is_empty());
    for limit in lifetime.limits.iter().filter(|_| lifetime.changing.is_empty()) {
        let Ok(place) = limit.formula.variables.binary_search(&lifetime.timeline.clock) else { continue };
        let mut enclosure = Enclosure::new(limit);
        let (range, roughness) = enclosure.within(REACH);
        (!range.may_be_undefined && roughness < Roughness::Jump).then_some(())?;
        let slope = enclosure.slopes()[place];
        (falls, rises) = (falls && slope.high <= 0.0, rises && slope.low >= 0.0);
    }
    if rises { Some(0.0) } else { falls.then_some(period.to.max(TINY)) }
}
