//! Means, sds and nominal values, and the methods that know the variables only by their second moments.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::learnt;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Memo};
use crate::eval::joint::{self, union};
use crate::eval::margins;
use crate::eval::timeline::as_declared;
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::probability::Distribution;
use crate::probability::arguments::Parameter;
use crate::probability::laws::Normal;
use crate::probability::space::{Correlated, Marginal, Space, VariableId};
use crate::reliability::system::{self, Plane};
use crate::reliability::{LimitState, Outcome, form};

/// Of a conditional variable: its nominal value, mean and sd, as orders 0, 1 and 2.
static MOMENTS: Memo<(VariableId, i32), f64> = Memo::new();

/// A variable's marginal mean (`order` 1) or sd (`order` 2).
pub fn moment(case: &Case, id: VariableId, order: i32) -> Outcome<f64> {
    match joint::distribution(case, id)? {
        Some(distribution) => Ok(if order == 1 { distribution.mean() } else { distribution.sd() }),
        None => MOMENTS.get(&case.memos, (id, order), || learnt::moment(case, &margins::alone(case, id)?, order)),
    }
}

/// `None` where the model states none, and the mean stands in.
pub fn stated_nominal(case: &Case, id: VariableId) -> Outcome<Option<f64>> {
    // A code check reads this at every step of a `solve`, and it needs no distribution.
    if let Some(node) = case.model.family_of(id).recipe.written_nominal() {
        return case.value(node).map(Some);
    }
    if let Some(built) = &joint::prepared(case, id)?.built {
        return Ok(built.nominal);
    }
    for stage in case.model.family_of(id).recipe.stages().rev() {
        let given = |parameter| stage.find(parameter).map(|(node, _)| case.value(node)).transpose();
        match (given(Parameter::Fractile)?, given(Parameter::Bias)?) {
            (Some(p), _) => {
                return MOMENTS
                    .get(&case.memos, (id, 0), || learnt::quantile(case, &margins::alone(case, id)?, p))
                    .map(Some);
            }
            (_, Some(bias)) => return Ok(Some(moment(case, id, 1)? / bias)),
            _ => {}
        }
    }
    Ok(None)
}

pub fn nominal(case: &Case, id: VariableId) -> Outcome<f64> {
    as_declared(case, id, |case| stated_nominal(case, id)?.map_or_else(|| moment(case, id, 1), Ok))
}

fn breaks_down(message: String) -> Diagnostic {
    Diagnostic::new(Code::FormulaBreaksDown, message).help("use `method = form` or `method = auto`")
}

/// Normal variables with the second moments of the rising `ids`.
fn moment_space(case: &Case, ids: &[VariableId]) -> Outcome<Arc<Space>> {
    let normal = |&id: &VariableId| match (moment(case, id, 1)?, moment(case, id, 2)?) {
        (mean, sd) if (mean + sd).is_finite() => Ok(Marginal::Fixed(Distribution::new(Normal { mean, sd }))),
        _ => Err(breaks_down(format!("`{}` has no finite mean and sd", case.model.variable(id).name))),
    };
    let marginals = ids.iter().map(normal).collect::<Outcome<_>>()?;
    let groups = if ids.iter().all(|&id| case.model.family_of(id).parents.is_empty()) {
        let correlated = |members| joint::correlated(case, members, true);
        joint::groups(case, ids)?.into_iter().map(correlated).collect::<Outcome<_>>()?
    } else {
        // A conditional variable's correlations are stated nowhere, and must be integrated.
        let variables = ids.iter().map(|&id| margins::alone(case, id)).collect::<Outcome<Vec<_>>>()?;
        let matrix = true_correlations(case, &variables, DMatrix::identity(ids.len(), ids.len()), |_, _| true)?;
        let fault = || breaks_down("its variables are perfectly correlated".to_owned());
        vec![Arc::new(Correlated::new(ids.to_vec(), matrix).ok_or_else(fault)?)]
    };
    Ok(Arc::new(Space::new(ids.to_vec(), marginals, &groups)))
}

/// The same margin with every variable taken as normal.
pub fn with_normal_variables(case: &Case, limit: &LimitState) -> Outcome<LimitState> {
    Ok(LimitState::new(moment_space(case, &limit.formula.variables)?, limit.formula.clone(), limit.inputs.clone()))
}

/// Stevenson and Moses' Eq. 13. A margin is linearised at the means, unless both of a pair are `mechanisms`.
pub fn margin_correlations(case: &Case, limits: &[LimitState], mechanisms: &[bool]) -> Outcome<DMatrix<f64>> {
    let space = moment_space(case, &union(limits.iter().map(|limit| limit.formula.variables.as_slice())))?;
    let tangent = |limit: &LimitState| match limit.formula.variables[..] {
        [] => Ok(form::DesignPoint { beta: 0.0, direction: Vec::new() }),
        _ => {
            let normal = LimitState::new(space.clone(), limit.formula.clone(), limit.inputs.clone());
            learnt::tangent(case, &normal).and_then(|()| form::cornell(&normal))
        }
    };
    let is_curved = |index: usize| {
        let Formula { mut graph, root, .. } = limits[index].formula.specialised(&limits[index].inputs);
        mechanisms[index]
            && crate::ir::terms::split(&mut graph, root)
                .is_ok_and(|split| split.terms.iter().any(|term| term.coefficient.is_none()))
    };
    let curved: Vec<bool> = (0..limits.len()).map(is_curved).collect();
    let all_integrated = mechanisms.iter().all(|is| *is) && curved.iter().filter(|is| !**is).count() < 2;
    let linearised = match limits.iter().map(tangent).collect::<Outcome<Vec<_>>>() {
        Err(_) if all_integrated => DMatrix::identity(limits.len(), limits.len()),
        points => system::correlations(&Plane::all(&points?, &space)),
    };
    true_correlations(case, limits, linearised, |i, j| mechanisms[i] && mechanisms[j] && (curved[i] || curved[j]))
}

/// Fills in the `wanted` pairs from the variance of their standardised sum.
fn true_correlations(
    case: &Case,
    quantities: &[LimitState],
    mut matrix: DMatrix<f64>,
    wanted: impl Fn(usize, usize) -> bool,
) -> Outcome<DMatrix<f64>> {
    let mut sds = vec![None; quantities.len()];
    for (i, j) in (0..quantities.len()).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| wanted(i, j)) {
        case.may_analyse()?;
        let (mut graph, mut terms) = (Graph::default(), Vec::new());
        for index in [i, j] {
            let own = &quantities[index];
            let sd = sds[index].map_or_else(|| learnt::moment(case, own, 2), Ok)?;
            sds[index] = Some(sd);
            let formula = own.formula.specialised(&own.inputs);
            let root = graph.import(&formula.graph, &[formula.root], |leaf| leaf)[0];
            terms.push(graph.scaled(1.0 / sd, root));
        }
        let root = graph.sum(terms);
        let sd = learnt::moment(case, &margins::limit_state_of(case, Arc::new(Formula::new(&graph, root)))?, 2)?;
        matrix[(i, j)] = (0.5 * sd * sd - 1.0).clamp(-1.0, 1.0);
        matrix[(j, i)] = matrix[(i, j)];
    }
    Ok(matrix)
}

/// The distribution of a node that is just an unconditional variable.
pub fn plain_variable(case: &Case, node: NodeId) -> Outcome<Option<Distribution>> {
    if let Node::Variable(id) = case.model.graph[node] { joint::distribution(case, id) } else { Ok(None) }
}

pub fn moment_of(case: &Case, node: NodeId, order: i32) -> Outcome<f64> {
    match case.model.graph[node] {
        Node::Variable(id) => moment(case, id, order),
        _ if !case.model.graph.is_random(node) => Ok(if order == 1 { case.value(node)? } else { 0.0 }),
        _ => case.may_analyse().and_then(|()| learnt::moment(case, &margins::quantity(case, node)?, order)),
    }
}
