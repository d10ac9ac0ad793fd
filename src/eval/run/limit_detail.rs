//! What the report shows beside a limit state's probability.

use super::validate;
use super::variables::variable_row;
use crate::eval::analyses::{estimates, limits, moments, updated};
use crate::eval::case::Case;
use crate::eval::joint::{self, union};
use crate::eval::studies::sensitivity;
use crate::eval::{margins, outputs};
use crate::findings::{Analysis, Coefficient, DesignRow, FirstOrder, LimitDetail, Measure, Terms};
use crate::ir::{Node, terms};
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::Request;
use crate::model::value::{Quantity, Value};
use crate::probability::space::VariableId;
use crate::reliability::Outcome;
use crate::reliability::estimate::Method;
use crate::reliability::form::on_failing_side;
use crate::syntax::ast::Role;

/// Extras are left out of a model that is so large that they would cost more than its result.
const LARGE: usize = 200;
const MOST_DERIVED: usize = 12;
const MOST_PARAMS: usize = 8;

pub fn describe(case: &Case, id: StatementId, analysis: &mut Analysis) -> Outcome<()> {
    let (limit, detail) = (margins::limit_state(case, id)?, analysis.limit.insert(LimitDetail::default()));
    detail.terms = case.model.limit(id).terms.as_ref().map(|terms| coefficients(case, terms)).transpose()?;
    let is_small = limit.dimension() <= LARGE && (limit.dimension() <= 3 || !limit.space.has_conditionals());
    let index = |method| estimates::estimate(case, Request::new(id, Some(method))).ok().map(|estimate| estimate.beta);
    // These would cost runs of their own.
    if is_small && case.view.is_none() && !outputs::are_in(&limit) {
        (detail.cornell, detail.hasofer_lind) = (index(Method::Cornell), index(Method::HasoferLind));
    }
    let variables = union([limit.space.ids(), &case.model.graph.variables(&[case.model.limit(id).margin.node])]);
    if let Some(reached) = updated::reached(case, Request::new(id, None)) {
        let form = updated::form(case, id, reached)?;
        analysis.form = form.as_ref().map(|form| FirstOrder { beta: form.nearest().beta, pf: form.estimate().pf });
        let design = updated::design(case, id, reached, &variables)?;
        detail.design = variable_rows(case, &variables, &|id| Ok(design.value(id)), &|id| design.alpha(id))?;
        let row = |(name, quantity)| derived_row(case, name, quantity, &|id| Ok(design.value(id))).ok();
        detail.design.extend(derived(case, id).into_iter().filter(|_| is_small).filter_map(row));
        return Ok(());
    }
    let form = limits::form(case, id)?;
    analysis.form = Some(FirstOrder { beta: form.nearest().beta, pf: form.estimate().pf });
    if analysis.estimate().is_some_and(|own| own.surrogate_doubt.is_some()) {
        let note = "FORM and the design point are read from the surrogate; `method = form` runs the solver there";
        analysis.notes.push(note.to_owned());
    }
    let detail = analysis.limit.get_or_insert_default();
    detail.design_points = form.rivals().map(|point| point.beta).collect();
    let failing = on_failing_side(&limit, form.nearest());
    let design = joint::at_design_point(case, &failing, &variables)?;
    detail.design = variable_rows(case, &variables, &design, &joint::importance(case, form.nearest())?)?;
    if is_small && case.model.definitions.len() <= 10 * LARGE {
        let row = |(name, quantity)| derived_row(case, name, quantity, &design).ok();
        detail.design.extend(derived(case, id).into_iter().filter_map(row));
        detail.sensitivities.0 = sensitivities(case, id);
    }
    Ok(())
}

pub fn variable_rows(
    case: &Case,
    variables: &[VariableId],
    design: &dyn Fn(VariableId) -> Outcome<f64>,
    importance: &dyn Fn(VariableId) -> f64,
) -> Outcome<Vec<DesignRow>> {
    let (mut in_order, mut rows) = (variables.to_vec(), Vec::new());
    in_order.retain(|&id| Some(id) != case.model.clock);
    in_order.sort_by_key(|&id| (case.model.variable(id).statement, id));
    for id in in_order {
        let (row, design_value) = (variable_row(case, id)?, case.model.family_of(id).unit.express(design(id)?));
        rows.push(DesignRow {
            role: Some(row.role),
            distribution: Some(row.distribution),
            alpha: Some(importance(id)),
            partial_factor: design_value / row.nominal,
            factor_on_mean: design_value / row.mean,
            name: row.name,
            unit: row.unit,
            nominal: row.nominal,
            nominal_is_mean: row.nominal_is_mean,
            design_value,
        });
    }
    Ok(rows)
}

/// A variable with no role is a load where it takes from Z.
fn coefficients(case: &Case, terms: &terms::Terms) -> Outcome<Terms> {
    let coefficient = |term: &terms::Term| {
        let (role, slope) = (case.model.family_of(term.variable).role, validate::slope_of(case, term)?);
        let is_load = role == Role::Load || (role == Role::Neutral && slope < 0.0);
        Ok(Coefficient {
            variable: case.model.variable(term.variable).name.clone(),
            is_load,
            value: term.coefficient.map(|_| if is_load { 0.0 - slope } else { slope }),
        })
    };
    Ok(Terms {
        constant: case.value(terms.constant)?,
        coefficients: terms.terms.iter().map(coefficient).collect::<Outcome<_>>()?,
    })
}

/// The random `let`s that the limit state is built from.
fn derived<'a>(case: &'a Case, id: StatementId) -> Vec<(&'a str, &'a Quantity)> {
    let (graph, margin) = (&case.model.graph, case.model.limit(id).margin.node);
    let used = graph.reachable_where(&[margin], |node| graph.is_random(node));
    let is_used = |quantity: &Quantity| {
        used.binary_search(&quantity.node).is_ok()
            && quantity.node != margin
            && !matches!(graph[quantity.node], Node::Variable(_))
    };
    let lets = case.model.definitions.iter().enumerate().filter_map(|(own, definition)| match definition {
        Definition::Let(Value::Number(quantity)) if is_used(quantity) => Some((case.model.name(own), quantity)),
        _ => None,
    });
    lets.take(MOST_DERIVED).collect()
}

fn derived_row(
    case: &Case,
    name: &str,
    quantity: &Quantity,
    design: &dyn Fn(VariableId) -> Outcome<f64>,
) -> Outcome<DesignRow> {
    let (unit, design_value) = (quantity.shown_in(), outputs::foreseen(case, quantity.node, design)?);
    let nominal = outputs::foreseen(case, quantity.node, &|id| moments::nominal(case, id))?;
    let state = margins::quantity(case, quantity.node)?;
    // In a likeliest failure a load is the worst of many draws, whose mean is not the declared one.
    let is_steady = case.model.first_changing(&[quantity.node]).is_none();
    let mean = (is_steady && !outputs::are_in(&state) && (state.dimension() <= 2 || state.independent_terms().is_ok()))
        .then(|| moments::moment_of(case, quantity.node, 1).ok())
        .flatten();
    Ok(DesignRow {
        name: name.to_owned(),
        role: None,
        distribution: None,
        unit: unit.symbol.to_string(),
        nominal: unit.express(nominal),
        nominal_is_mean: false,
        design_value: unit.express(design_value),
        alpha: None,
        partial_factor: design_value / nominal,
        factor_on_mean: design_value / mean.unwrap_or(f64::NAN),
    })
}

/// Left out where a search feeds the limit state, since each slope would repeat it.
fn sensitivities(case: &Case, id: StatementId) -> Vec<(String, Measure)> {
    let model = case.model;
    let upstream = || model.definitions.iter().enumerate().filter(|(own, _)| model.program.affects(*own, id));
    use Definition::{Calibrate, Optimize, Show, Solve, Sweep};
    if upstream().any(|own| matches!(own.1, Solve(_) | Sweep(_) | Calibrate(_) | Optimize(_) | Show(_))) {
        return Vec::new();
    }
    let slope = |(param, definition): (StatementId, &Definition)| {
        let Definition::Param(Value::Number(default)) = definition else { return None };
        let is_free = model.shaping.binary_search(&param).is_err() && !sensitivity::goes_into_a_solver(case, id, param);
        let unit = is_free.then(|| default.shown_in())?;
        let slope = sensitivity::sensitivity(case, id, param).ok()?;
        Some((model.name(param).to_owned(), Measure { value: slope * unit.size, unit: unit.symbol.to_string() }))
    };
    upstream().filter_map(slope).take(MOST_PARAMS).collect()
}
