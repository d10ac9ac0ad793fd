//! Holds a result that rests on probes against one that was found in another way. A margin that is proven monotone
//! can hide nothing between probes, and needs none.

use super::effort::{Effort, attempt};
use super::enclosure::{is_monotone, reach_for};
use super::estimate::{CrossCheck, Estimate, NEGLIGIBLE, Standing};
use super::{LimitState, Outcome, boxes};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::probability;

/// Two results agree within this many 95% half-widths, which is 3.5 standard errors.
const AGREEMENT: f64 = 1.8;
/// The share of a promised accuracy to which it is checked. The gap and the check's own doubt then fit within it.
const CHECK_SHARE: f64 = 1.0 / (1.0 + AGREEMENT);
/// Lines that disagree are drawn again in this number, enough to cross a band of a ten-thousandth of an sd.
const PATIENT_LINES: u64 = 1 << 20;

fn half_width(estimate: &Estimate) -> f64 {
    let integrated = estimate.relative_error.unwrap_or(0.0) * estimate.pf;
    estimate.interval.map_or(integrated, |[low, high]| (high - estimate.pf).max(estimate.pf - low))
}

pub fn agree(one: &Estimate, other: &Estimate) -> bool {
    (one.pf - other.pf).abs() <= AGREEMENT * half_width(one).hypot(half_width(other)) + 1e-4 * one.pf.max(other.pf)
}

fn as_check(estimate: &Estimate) -> Option<CrossCheck> {
    let interval = estimate.interval.unwrap_or([-1.0, 1.0].map(|side| estimate.pf + side * half_width(estimate)));
    Some(CrossCheck { method: estimate.method, pf: estimate.pf, interval })
}

pub fn disagreement(one: &Estimate, other: &Estimate) -> Diagnostic {
    let says = |estimate: &Estimate| match estimate.interval {
        Some([_, high]) if estimate.pf.is_nan() => {
            format!("`{}` gives less than {}", estimate.method, probability(high))
        }
        _ => format!("`{}` gives about {}", estimate.method, probability(estimate.pf)),
    };
    Diagnostic::new(Code::Unverified, format!("two methods disagree: {}, but {}", says(one), says(other)))
        .help("the limit state may have a feature too narrow for one of them; try `method = auto` or `monte_carlo`")
}

/// The integral with the error that `check` leaves it, if the two agree.
pub fn vouched(integral: &Estimate, check: &Estimate) -> Option<Estimate> {
    let error = ((integral.pf - check.pf).abs() + half_width(check)) / integral.pf;
    let relative_error = Some(error.max(integral.relative_error.unwrap_or(0.0)));
    agree(integral, check).then(|| Estimate { relative_error, cross_check: as_check(check), ..integral.clone() })
}

/// An integral of a few variables, with an error of at most `accuracy` that boxes vouch for. Where they show that it
/// stepped over something, their own result takes its place. `work` bounds theirs.
pub fn of_integral(
    limit: &LimitState,
    integral: Estimate,
    accuracy: f64,
    work: f64,
    effort: &Effort,
) -> Outcome<Estimate> {
    let reach = reach_for(integral.pf);
    if is_monotone(limit, reach) {
        return Ok(integral);
    }
    let check = boxes::analyse(limit, reach, work, &effort.with_precision(CHECK_SHARE * accuracy))?;
    if let Some(vouched) = vouched(&integral, &check).filter(|own| half_width(own) <= accuracy * own.pf) {
        Ok(vouched)
    } else if check.precision() <= accuracy {
        Ok(check)
    } else {
        let message =
            format!("`{}` gives about {}, but that cannot be confirmed", integral.method, probability(integral.pf));
        Err(Diagnostic::new(Code::Unverified, message).help("use `method = auto`"))
    }
}

/// The result of a named sampler, held against that of `reference`. With a fixed number of samples it stands, under an
/// interval that takes in the reference. Otherwise a sampler that `scans` lines is given one more, longer try.
pub fn of_sampler(
    limit: &LimitState,
    sample: impl Fn(&Effort) -> Outcome<Estimate>,
    scans: bool,
    reference: impl Fn(&Effort) -> Outcome<Estimate>,
    effort: &Effort,
) -> Outcome<Estimate> {
    let own = sample(effort)?;
    if own.standing != Standing::Computed || is_monotone(limit, reach_for(own.pf)) {
        return Ok(own);
    }
    let precision = own.precision().clamp(effort.precision, effort.precision.max(0.2));
    let aside = Effort { seed: effort.seed.branch(4), ..effort.with_precision(precision) };
    let Some(other) = attempt(reference(&aside))?.filter(|other| other.pf >= NEGLIGIBLE) else { return Ok(own) };
    let checked = |estimate: Estimate| Estimate { cross_check: as_check(&other), ..estimate };
    if agree(&own, &other) {
        return Ok(checked(own));
    }
    if let (Some(_), Some([low, high]), Some(check)) = (effort.samples, own.interval, as_check(&other)) {
        return Ok(checked(Estimate {
            interval: Some([low.min(check.interval[0]), high.max(check.interval[1])]),
            ..own
        }));
    }
    let seed = effort.seed.branch(5);
    let affordable = (effort.budget() / (400.0 * limit.cost())) as u64;
    let longer = match scans {
        true => Effort { samples: Some(PATIENT_LINES.min(affordable)), seed, ..effort.clone() },
        false => Effort { seed, ..effort.with_precision(0.5 * effort.precision) },
    };
    let again = sample(&longer)?;
    if agree(&again, &other) { Ok(checked(again)) } else { Err(disagreement(&again, &other)) }
}
