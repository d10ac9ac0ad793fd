//! A variable's row in the report.

use std::sync::Arc;

use crate::eval::analyses::moments;
use crate::eval::case::Case;
use crate::eval::timeline::as_declared;
use crate::eval::{joint, outputs};
use crate::findings::{FitRow, Measure, Named, VariableRow};
use crate::probability::arguments::{self, Parameter};
use crate::probability::space::VariableId;
use crate::reliability::Outcome;

pub fn variable_row(case: &Case, id: VariableId) -> Outcome<VariableRow> {
    as_declared(case, id, |case| row(case, id))
}

fn row(case: &Case, id: VariableId) -> Outcome<VariableRow> {
    let (variables, prepared) = (case.model.family_of(id), joint::prepared(case, id)?);
    // The marginal of a variable with many ancestors is an analysis of its own, which only a query is worth.
    let space = (!variables.parents.is_empty()).then(|| joint::space(case, &[id])).transpose()?;
    let is_cheap = space.is_none_or(|space| space.dimension() <= 4 && !outputs::are_in_space(&space));
    let in_unit = |value: &dyn Fn() -> Outcome<f64>| {
        variables.unit.express(is_cheap.then(value).and_then(Result::ok).unwrap_or(f64::NAN))
    };
    let shown = |&(parameter, value): &(Parameter, f64)| match parameter.measure() {
        arguments::Measure::OfTheVariable => (parameter, Measure::new(value, &variables.unit)),
        _ => (parameter, Measure { value, unit: String::new() }),
    };
    let fit = prepared.built.as_ref().and_then(|built| built.fit.as_ref()).map(|fit| FitRow {
        method: fit.estimator,
        count: fit.points.len(),
        survivors: fit.survivors.try_into().ok(),
        goodness: fit.goodness,
        shown: fit.parameters.iter().map(shown).collect(),
        parameters: Arc::new(Named(
            fit.parameters.iter().map(|(parameter, value)| (parameter.to_string(), *value)).collect(),
        )),
    });
    Ok(VariableRow {
        name: case.model.variable(id).name.clone(),
        role: variables.role,
        distribution: variables.recipe.timing.describe(variables.recipe.describe())
            + if variables.parents.is_empty() { "" } else { ", conditional" },
        unit: variables.unit.symbol.to_string(),
        mean: in_unit(&|| moments::moment(case, id, 1)),
        sd: in_unit(&|| moments::moment(case, id, 2)),
        nominal: in_unit(&|| moments::nominal(case, id)),
        nominal_is_mean: is_cheap && matches!(moments::stated_nominal(case, id), Ok(None)),
        fit,
        statement: case.model.variable(id).statement,
    })
}
