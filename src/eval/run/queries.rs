//! Sends each query to the analysis that answers it.

use std::sync::Arc;

use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::analyses::{estimates, frames, given, learnt, limits, moments, reserve, systems, time, updated};
use crate::eval::case::Case;
use crate::eval::studies::{self, sensitivity, solve};
use crate::eval::{joint, margins, observed};
use crate::evidence::Evidence;
use crate::math::special::{Tails, student_quantile};
use crate::model::evidence::reaching_query;
use crate::model::query::{Given, Input, Level, Query, Reserve, Scale, Subject};
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::{LimitState, Outcome, form};
use crate::source::Span;

fn probability(p: f64, what: &str) -> Outcome<f64> {
    let fault = || {
        Diagnostic::new(Code::BadArgument, format!("{what} must lie between 0 and 1, but is {}", number(p)))
            .help("write 95% or 0.95")
    };
    (p > 0.0 && p < 1.0).then_some(p).ok_or_else(fault)
}

/// "portal", or "portal without brace".
pub fn subject_name(case: &Case, subject: Subject) -> String {
    let name = case.model.name(subject.statement);
    let Some(member) = subject.without else { return name.to_owned() };
    format!("{name} without {}", case.model.frame(subject.statement).members[member].name.text)
}

/// The value of an input that takes an analysis or a search.
pub fn resolve(case: &Case, input: &Input) -> Outcome<f64> {
    match input {
        Input::Param(unknown) => solve::solved(case, *unknown),
        Input::Query(query, span) => {
            answer(case, query, Given::ALL).map_err(|reason| place(case, reason, query, *span))
        }
    }
}

pub fn place(case: &Case, reason: Diagnostic, query: &Query, span: Span) -> Diagnostic {
    let subject = match *query {
        Query::Given(_, input) | Query::At { query: input, .. }
            if let Input::Query(inner, _) = &case.model.inputs[input as usize] =>
        {
            return place(case, reason, inner, span);
        }
        Query::Probability(request, _) => request.subject,
        Query::Bound { subject, .. } | Query::LoadFactor { frame: subject, .. } => subject,
        Query::DesignValue { limit, .. }
        | Query::Alpha { limit, .. }
        | Query::Sensitivity { limit, .. }
        | Query::Reserve { limit, .. } => limit.into(),
        _ => return reason.at(span),
    };
    reason.about(&subject_name(case, subject), span)
}

fn answer(case: &Case, query: &Query, given: Given) -> Outcome<f64> {
    match *query {
        Query::Given(given, input) if let Input::Query(inner, _) = &case.model.inputs[input as usize] => {
            answer(case, inner, given)
        }
        Query::At { moment, query } if let Input::Query(inner, _) = &case.model.inputs[query as usize] => {
            time::at(case, moment, |seen| answer(seen, inner, given))
        }
        // A request carries its own observations to its method.
        Query::Probability(..) => work_out(case, query),
        _ => match reaching_query(case.model, given, query) {
            Given::NONE => work_out(case, query),
            reached => case.may_analyse().and_then(|()| work_out_given(case, query, reached)),
        },
    }
}

/// `reached` names the observations that reach the query.
fn work_out_given(case: &Case, query: &Query, reached: Given) -> Outcome<f64> {
    let of = |node, work: &dyn Fn(&Evidence, &LimitState) -> Outcome<f64>| {
        observed::with(case, reached, (&margins::quantity(case, node)?, &[]), work)
    };
    let chance = |evidence: &Evidence, limit: &LimitState| {
        Ok(given::probability(case, evidence, limit, Method::Auto, case.effort)?.as_number()?.pf)
    };
    let refused = |name: &str| Err(observed::refusal(case, reached, name));
    match *query {
        Query::Mean(node) => of(node, &|evidence, quantity| given::moment(case, evidence, quantity, 1)),
        Query::Sd(node) => of(node, &|evidence, quantity| given::moment(case, evidence, quantity, 2)),
        Query::Chance(margin) => of(margin, &chance),
        Query::Quantile { quantity, p } => {
            let p = probability(case.value(p)?, "a quantile's probability")?;
            of(quantity, &|evidence, quantity| given::quantile(case, evidence, quantity, p))
        }
        Query::Cdf { quantity, level } => match case.value(level)? {
            level if level.is_nan() => Ok(level),
            level => of(quantity, &|evidence, quantity| chance(evidence, &quantity.at_most(level))),
        },
        Query::DesignValue { limit, quantity } => {
            let design = updated::design(case, limit, reached, &case.model.graph.variables(&[quantity]))?;
            margins::value_at(case, quantity, &|id| Ok(design.value(id)))
        }
        Query::Alpha { limit, variable } => Ok(updated::design(case, limit, reached, &[])?.alpha(variable)),
        Query::Sensitivity { limit, param } => sensitivity::updated_sensitivity(case, limit, param, reached),
        Query::Bound { upper, .. } => refused(if upper { "pf_upper" } else { "pf_lower" }),
        Query::ModeCorrelation { .. } => refused("mode_correlation"),
        Query::Reserve { asked: Reserve::SystemBeta, .. } => refused("system_beta"),
        Query::Reserve { asked: Reserve::SystemFactor, .. } => refused("system_factor"),
        _ => refused("reserve_ratio"),
    }
}

/// Under the prior.
fn work_out(case: &Case, query: &Query) -> Outcome<f64> {
    let analysed = |node| case.may_analyse().and_then(|()| margins::quantity(case, node));
    Ok(match *query {
        Query::Probability(request, scale) => match estimates::estimate(case, request)?.as_number()? {
            Estimate { reliability: 0.0, standing: Standing::Computed, .. } if scale != Scale::Pf => {
                let message = "nothing but failures were seen, so the chance of survival is not known";
                return Err(Diagnostic::new(Code::Unverified, message).help("check its signs, or ask for `pf`"));
            }
            estimate => estimate.on(scale),
        },
        Query::Bound { subject, kind, upper, modes } => {
            learnt::design_points(case, &*systems::assembly(case, subject, false)?, false)?;
            systems::bounds(case, subject, kind, modes)?[usize::from(upper)]
        }
        Query::DesignValue { limit, quantity } => {
            let (state, form) = (margins::limit_state(case, limit)?, limits::confirmed_form(case, limit)?);
            let (point, wanted) =
                (form::on_failing_side(&state, form.nearest()), case.model.graph.variables(&[quantity]));
            margins::value_at(case, quantity, &joint::at_design_point(case, &point, &wanted)?)?
        }
        Query::Alpha { limit, variable } => {
            joint::importance(case, limits::confirmed_form(case, limit)?.nearest())?(variable)
        }
        Query::Sensitivity { limit, param } => {
            case.may_analyse().and_then(|()| sensitivity::confirmed_sensitivity(case, limit, param))?
        }
        Query::ModeCorrelation { limits, by_moments } => systems::mode_correlation(case, limits, by_moments)?,
        Query::Mean(node) => moments::moment_of(case, node, 1)?,
        Query::Sd(node) => moments::moment_of(case, node, 2)?,
        Query::Nominal(id) => moments::nominal(case, id)?,
        Query::Quantile { quantity, p } => {
            match (probability(case.value(p)?, "a quantile's probability")?, moments::plain_variable(case, quantity)?) {
                (p, Some(distribution)) => distribution.fractile(p),
                _ if !case.model.graph.is_random(quantity) => case.value(quantity)?,
                (p, None) => learnt::quantile(case, &analysed(quantity)?, p)?,
            }
        }
        Query::Cdf { quantity, level } => match (case.value(level)?, moments::plain_variable(case, quantity)?) {
            (level, _) if level.is_nan() => level,
            (level, Some(distribution)) => distribution.tails(level).below,
            (level, None) => learnt::at_most(case, &analysed(quantity)?, level)?,
        },
        Query::Chance(margin) if !case.model.graph.is_random(margin) => f64::from(case.value(margin)? < 0.0),
        Query::Chance(margin) => {
            let limit = analysed(margin)?;
            let form = || form::analyse(&limit, &case.effort.clock).map(Arc::new);
            limits::analyse_limit(case, &limit, &form, Method::Auto, case.effort)?.as_number()?.pf
        }
        Query::Given(..) | Query::At { .. } => answer(case, query, Given::ALL)?,
        Query::MeanSpread { count, confidence } => {
            let (count, confidence) = (case.value(count)?, probability(case.value(confidence)?, "`confidence`")?);
            if !(count >= 2.0 && count.is_finite()) {
                let message = format!("`n` must be at least 2, but is {}", number(count));
                return Err(Diagnostic::new(Code::BadArgument, message));
            }
            student_quantile(count - 1.0, Tails::from_below(0.5 * (1.0 - confidence)).flipped()) / count.sqrt()
        }
        Query::Reserve { limit, asked, given, cov } => {
            reserve::reserve(case, limit, asked, case.value(given)?, cov.map(|cov| case.value(cov)).transpose()?)?
        }
        Query::LoadFactor { frame, level, elastic } => {
            frames::load_factor(case, frame, level.unwrap_or(Level::Mean), elastic)?
        }
        Query::Field(block, field) => studies::block(case, block)?.field(field)?,
    })
}
