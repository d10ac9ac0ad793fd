//! The diagnostics that need the values of params, but no analysis.

use super::queries;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{counted, fixed, number, percent};
use crate::eval::analyses::{frames, limits};
use crate::eval::case::{Case, skipped};
use crate::eval::studies::choices::range;
use crate::eval::{joint, margins, observed, outputs, timeline};
use crate::ir::terms::Term;
use crate::model::definition::{Calibrate, Definition, Domain, Limit, Optimize, Variables};
use crate::model::program::StatementId;
use crate::model::query::{Input, Level, Query};
use crate::model::time::Moment;
use crate::probability::arguments::Parameter;
use crate::probability::fit::Goodness;
use crate::probability::space::VariableId;
use crate::reliability::Outcome;
use crate::syntax::ast::Role;

/// A correlation that is moved by less is the same to three decimals, and gets no warning.
const SLIGHT_ADJUSTMENT: f64 = 1e-3;

pub fn validate(case: &Case) -> Vec<Diagnostic> {
    let (model, mut found) = (case.model, Vec::new());
    for (id, definition) in model.definitions.iter().enumerate().take_while(|_| case.effort.clock.check().is_ok()) {
        let outcome = match definition {
            Definition::Variables(variables) => check_variables(case, variables, &mut found),
            Definition::Limit(Limit { terms: Some(terms), .. }) => {
                terms.terms.iter().try_for_each(|term| check_sign(case, id, term, &mut found))
            }
            Definition::Observation(_) => observed::observation(case, id).map(drop),
            Definition::Frame(frame) => {
                found.extend(frames::actions_at(case, frame, Level::Mean).err());
                frames::kinematics(case, id.into()).map(drop)
            }
            Definition::Solve(solve) => range(case, [solve.low.node, solve.high], model.program.place(id)).map(drop),
            Definition::Calibrate(Calibrate { varies, .. }) | Definition::Optimize(Optimize { varies, .. }) => {
                varies.iter().try_for_each(|vary| match vary.domain {
                    Domain::Continuous(low, high) if vary.needs.is_empty() => {
                        range(case, [low, high], vary.knobs[0].span).map(drop)
                    }
                    _ => Ok(()),
                })
            }
            Definition::Show(shown) => {
                shown.nodes.iter().try_for_each(|&node| case.defined(node, model.program.statements[id].span).map(drop))
            }
            Definition::Param(crate::model::value::Value::Number(default)) if case.setting(id).is_none() => {
                case.defined(default.node, model.program.statements[id].span).map(drop)
            }
            _ => Ok(()),
        };
        found.extend(outcome.err());
    }
    let correlated: Vec<_> = (0..model.variables.len() as u32)
        .filter(|&id| !model.variable(id).correlated_in.is_empty() && joint::prepared(case, id).is_ok())
        .collect();
    match joint::groups(case, &correlated) {
        Ok(groups) => found.extend(groups.into_iter().filter_map(|members| check_correlations(case, members))),
        Err(fault) => found.push(fault),
    }
    for input in &model.inputs {
        // A moment that holds a param is checked where it is asked, since a block may set that param.
        let is_fixed = |node| model.graph.as_constant(node).is_some();
        match *input {
            Input::Query(Query::Probability(request, _), _)
                if timeline::window(case, request).nodes().all(is_fixed) =>
            {
                found.extend(timeline::when(case, request).err());
            }
            Input::Query(Query::At { moment: Moment::At(node, span), .. }, _) if is_fixed(node) => {
                found.extend(timeline::share(case, (node, span)).err());
            }
            _ => {}
        }
        if let Input::Query(query @ Query::Probability(request, _), span) = input
            && let (Some(method), Definition::Limit(_)) =
                (request.method, &model.definitions[request.subject.statement])
            && model.changing_in(request.subject.statement).is_none()
        {
            let limit = margins::limit_state(case, request.subject.statement).ok();
            let obstacle = limit.and_then(|limit| limits::obstacle(&limit, method));
            found.extend(obstacle.map(|reason| queries::place(case, reason, query, *span)));
        }
    }
    found.retain(|diagnostic| diagnostic.code != skipped().code);
    found
}

fn check_correlations(case: &Case, members: Vec<VariableId>) -> Option<Diagnostic> {
    let first = case.model.variable(members[0]);
    let moved = match joint::correlated(case, members, false) {
        Ok(correlated) => (correlated.adjusted > SLIGHT_ADJUSTMENT).then_some(correlated.adjusted)?,
        Err(fault) => return Some(fault),
    };
    let message = format!(
        "these distributions cannot have quite these correlations, so they are moved by up to {}",
        fixed(moved, 3)
    );
    let warning =
        Diagnostic::new(Code::AdjustedCorrelation, message).at(case.model.program.place(first.correlated_in[0]));
    Some(warning.help("to keep a matrix as it is, correlate normal variables, and derive these from them with `let`"))
}

pub fn check_variables(case: &Case, variables: &Variables, found: &mut Vec<Diagnostic>) -> Outcome<()> {
    let (first, stage) = (case.model.variable(variables.ids.start), &variables.recipe.stage);
    if let Some((Ok(cov @ 3.0..), span)) = stage.find(Parameter::Cov).map(|(node, span)| (case.value(node), span)) {
        let message = format!("a `cov` of {0} makes the sd {0} times the mean", number(cov));
        let warning = Diagnostic::new(Code::LargeCov, message).at(span);
        let mended = format!("cov = {}%", number(cov));
        found.push(warning.help(format!("did you mean `{mended}`? If not, give the `sd` itself")).fix(span, mended));
    }
    if case.model.changes(variables.ids.start) {
        timeline::timeline(case)?;
        timeline::change(case, variables.ids.start)?;
    }
    let prepared = joint::prepared(case, variables.ids.start)?;
    let Some(built) = &prepared.built else { return Ok(()) };
    if joint::constant(case, variables.ids.start)?.is_some() {
        let scatter = [Parameter::Sd, Parameter::Cov, Parameter::LogSd].into_iter().find_map(|own| stage.find(own));
        let message = format!("`{}` has no scatter, so it is a constant", first.name);
        let warning = Diagnostic::new(Code::ConstantVariable, message).at(scatter.map_or(stage.span, |own| own.1));
        found.push(warning.help("declare a constant with `param`; a variable with mean 0 needs `sd`, not `cov`"));
    }
    for fit in built.fits().into_iter().filter(|fit| fit.goodness.is_poor()) {
        let why = match fit.goodness {
            Goodness::KolmogorovSmirnov { outside: outside @ 1.., .. } => {
                format!("it holds {} impossible", counted(outside, "observed value"))
            }
            Goodness::KolmogorovSmirnov { value, limit, .. } => {
                format!("the Kolmogorov–Smirnov distance is {}, past {}", fixed(value, 3), fixed(limit, 3))
            }
            Goodness::LargestMiss { value, .. } => format!("it misses a quantile by {}", percent(value)),
        };
        let message = format!("the {} distribution is a poor fit for `{}`: {why}", fit.family, first.name);
        let warning = Diagnostic::new(Code::PoorFit, message).at(stage.span);
        found.push(warning.help("try another family, and look at the probability plot in the HTML report"));
    }
    Ok(())
}

/// How much a term rises over one sd either side of its variable's median, per unit of the variable.
pub fn slope_of(case: &Case, term: &Term) -> Outcome<f64> {
    if let Some(coefficient) = term.coefficient {
        return case.value(coefficient);
    }
    let space = joint::space(case, &[term.variable])?;
    let [down, up] = [-1.0, 1.0].map(|u| space.physical(&vec![u; space.dimension()])[space.axis(term.variable)]);
    Ok((outputs::foreseen(case, term.value, &|_| Ok(up))? - outputs::foreseen(case, term.value, &|_| Ok(down))?)
        / (up - down))
}

fn check_sign(case: &Case, id: StatementId, term: &Term, found: &mut Vec<Diagnostic>) -> Outcome<()> {
    let (role, variable) = (case.model.family_of(term.variable).role, case.model.variable(term.variable));
    let Some(distribution) = joint::distribution(case, term.variable)?.filter(|_| role != Role::Neutral) else {
        return Ok(());
    };
    // A load that is given as negative grows downwards; one about zero has no direction.
    let median = distribution.at_normal(0.0);
    let effect = slope_of(case, term)? * if median == 0.0 { 0.0 } else { median.signum() };
    let (wrong, does) = if role == Role::Load { (effect > 0.0, "adds to") } else { (effect < 0.0, "takes from") };
    if wrong && found.len() < 1000 {
        let program = &case.model.program;
        let mention = program.references_in(program.statements[id].span).find(|reference| reference.1 == variable.span);
        let message = format!("the {role} `{}` {does} the margin of `{}`", variable.name, case.model.name(id));
        let warning = Diagnostic::new(Code::WrongSign, message).at(mention.map_or(program.place(id), |own| own.0));
        found.push(warning.help("a mechanism is Z = ΣA·M − ΣB·S: check this sign, or write `limit` if it is meant"));
    }
    Ok(())
}
