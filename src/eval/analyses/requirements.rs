//! Decides a requirement. A sampled result counts by its whole interval, and is sampled further while that
//! holds the threshold.

use super::estimates::{self, ESTIMATES};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, undefined_value};
use crate::findings::{Measure, Verdict};
use crate::ir::Node;
use crate::ir::interval::Interval;
use crate::math::normal;
use crate::model::definition::Requirement;
use crate::model::query::{Input, Query, Request, Scale};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;
use crate::reliability::estimate::{Estimate, Standing};

/// Each further look is another chance of a lucky draw, so it must clear 99.9% confidence and not 95%.
const LATER_WIDENING: f64 = 1.68;
const REFINEMENTS: [f64; 2] = [4.0, 16.0];

fn range(estimate: &Estimate, scale: Scale, widening: f64) -> Interval {
    let Some([low, high]) = estimate.interval else { return Interval::around([estimate.on(scale)]) };
    let extra = if estimate.standing == Standing::Computed { 0.5 * (widening - 1.0) * (high - low) } else { 0.0 };
    Interval::around([low - extra, high + extra].map(|pf| pf.clamp(0.0, 1.0)).map(|pf| match scale {
        Scale::Pf => pf,
        Scale::Reliability => 1.0 - pf,
        Scale::Beta => -normal::quantile(pf),
    }))
}

pub fn decide(case: &Case, requirement: &Requirement) -> Outcome<bool> {
    let mut refinements = REFINEMENTS.into_iter();
    let mut widening = 1.0;
    loop {
        let (mut sampled, graph) = (Vec::new(), &case.model.graph);
        let holds = graph.ranges(requirement.holds, |id| {
            let Node::Input(input) = graph[id] else { return None };
            if let Input::Query(Query::Probability(request, scale), _) = case.model.inputs[input as usize]
                && let Some(estimate) =
                    estimates::estimate(case, request).ok().filter(|estimate| estimate.interval.is_some())
            {
                sampled.push(request);
                return Some(range(&estimate, scale, widening));
            }
            Some(case.input(input).map_or(Interval::UNKNOWN, |value| Interval::around([value])))
        })[&requirement.holds];
        if !sampled.is_empty() && holds.low == holds.high && !holds.may_be_undefined {
            return Ok(holds.low == 1.0);
        }
        let at_best_estimates = case.value(requirement.holds)?;
        if at_best_estimates.is_nan() {
            return Err(undefined_value().at(requirement.span));
        }
        if sampled.is_empty() {
            return Ok(at_best_estimates == 1.0);
        }
        if !refinements.next().map_or(Ok(false), |factor| refine(case, &sampled, factor))? {
            let message = format!(
                "`{}` is too close to call: its threshold lies inside the result's interval",
                case.text(requirement.span)
            );
            return Err(Diagnostic::new(Code::TooClose, message)
                .at(requirement.span)
                .help("change the design a little, or sample more with `--precision` or `samples`"));
        }
        widening = LATER_WIDENING;
    }
}

/// Replaces estimates by ones that are `factor` times as precise, and tells whether any could be.
fn refine(case: &Case, requests: &[Request], factor: f64) -> Outcome<bool> {
    let mut refined = false;
    // Another case's results stay as they are, so that none depends on which thread came first.
    for &request in requests
        .iter()
        .filter(|request| request.samples.is_none() && std::ptr::eq(estimates::owner(case, **request), case))
    {
        let (explicit, earlier) = (
            Request { method: Some(estimates::method_for(case, request)?), ..request },
            estimates::estimate(case, request)?,
        );
        let affordable = earlier.standing == Standing::Computed && earlier.evaluations.unwrap_or(0) < 100_000_000;
        let finer = affordable
            .then(|| {
                attempt(estimates::analyse(case, explicit, &case.effort.with_precision(case.effort.precision / factor)))
            })
            .transpose()?;
        if let Some(finer) = finer.flatten().filter(|finer| finer.precision() < earlier.precision()) {
            ESTIMATES.replace(&case.memos, explicit, finer);
            case.forget_values();
            refined = true;
        }
    }
    Ok(refined)
}

pub fn verdict(case: &Case, requirement: &Requirement, holds: Option<bool>) -> Verdict {
    let measure = |side: &crate::model::value::Quantity| {
        Measure::new(case.value(side.node).unwrap_or(f64::NAN), &side.shown_in())
    };
    let sides = requirement.sides.as_ref().map(|sides| sides.each_ref().map(measure));
    let (source, start) = (&case.model.program.source, requirement.span.start);
    let (line, file) = (source.position(start).0, source.used_name(start).map(str::to_owned));
    let (text, span) = (case.text(requirement.span), requirement.span);
    Verdict { text, line, file, span, holds, sides, utilisation: None, binds: None }
}
