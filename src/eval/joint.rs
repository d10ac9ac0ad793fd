//! The variables' distributions in a case, and the joint space of those that an expression needs.

mod dependence;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::case::{Case, Memo, View};
use super::outputs;
use super::timeline::{change, timeline};
use crate::diagnostic::Diagnostic;
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::limits::CORRELATED_BLOCK;
use crate::model::definition::{Correlate, Definition};
use crate::model::program::StatementId;
use crate::model::recipe::{Built, Recipe};
use crate::model::time::{Moment, Timing};
use crate::probability::Distribution;
use crate::probability::conditional::Conditional;
use crate::probability::copula::Coupling;
use crate::probability::space::{Correlated, Marginal, Space, VariableId};
use crate::reliability::form::DesignPoint;
use crate::reliability::{LimitState, Outcome};
use crate::time::Change;
use dependence::Group;

static PREPARED: Memo<StatementId, Arc<Prepared>> = Memo::new();
/// By members, and by whether the matrix is that of the variables and not of their normals.
static CORRELATIONS: Memo<(Vec<VariableId>, bool), Arc<Correlated>> = Memo::new();
/// By the second variable.
static COUPLINGS: Memo<VariableId, Option<Arc<Conditional>>> = Memo::new();

/// Of a central difference in standard space.
const DIFFERENCE: f64 = 1e-5;

pub struct Prepared {
    pub marginal: Marginal,
    /// `None` for a conditional variable, and for one that is seen at some moment.
    pub built: Option<Built>,
}

pub fn prepared(case: &Case, id: VariableId) -> Outcome<Arc<Prepared>> {
    let (statement, variables) = (case.model.variable(id).statement, case.model.family_of(id));
    let owner = case.owner(statement);
    PREPARED.get(&owner.memos, statement, || {
        if let Some(view) = &owner.view {
            return as_seen(owner.over_time(), id, view);
        }
        if !variables.parents.is_empty() {
            return Ok(Arc::new(Prepared { marginal: marginal_of(owner, &variables.recipe)?, built: None }));
        }
        let built = variables.recipe.build(|node| owner.value(node))?;
        Ok(Arc::new(Prepared { marginal: Marginal::Fixed(built.distribution.clone()), built: Some(built) }))
    })
}

/// Of the time, or of a variable that changes with it.
fn as_seen(case: &Case, id: VariableId, view: &View) -> Outcome<Arc<Prepared>> {
    let (timeline, drawn) = (timeline(case)?, prepared(case, id)?);
    let marginal = match change(case, id)? {
        None => view.snapshot.clock(),
        Some(_) if view.moment == Some(Moment::FirstDraw) && drawn.built.is_some() => return Ok(drawn),
        Some(change) => view.snapshot.marginal(timeline, id, change, &drawn.marginal)?,
    };
    Ok(Arc::new(Prepared { marginal, built: None }))
}

fn marginal_of(case: &Case, recipe: &Recipe) -> Outcome<Marginal> {
    let parents = case.model.graph.variables(&recipe.nodes());
    if parents.is_empty() {
        return Ok(Marginal::Fixed(recipe.build(|node| case.value(node))?.distribution));
    }
    let (graph, roots) = specialised(case, &recipe.nodes(), false)?;
    let maker = recipe.clone();
    let build = move |arguments: &mut dyn Iterator<Item = f64>| {
        maker.build(|_| Ok(arguments.next().unwrap_or(f64::NAN))).map(|built| built.distribution)
    };
    // Arguments that are impossible even at the medians are a mistake in the model.
    let space = space(case, &parents)?;
    let medians = space.physical(&vec![0.0; space.dimension()]);
    let mut conditional = Conditional::new(parents, graph, roots, Box::new(build));
    if let Some(names) = recipe.plain_names() {
        conditional = conditional.of_family(recipe.family, &names);
    }
    conditional.built(&space.axes(&conditional.parents).into_iter().map(|axis| medians[axis]).collect::<Vec<_>>())?;
    let is_random = recipe.stage.arguments.iter().flat_map(|own| &own.1).any(|&node| case.model.graph.is_random(node));
    let mut parts = Vec::new();
    if recipe.family.is_mixture() && recipe.wrappers.is_empty() && !is_random {
        for (share, part) in recipe.shares(|node| case.value(node))?.into_iter().zip(&recipe.parts) {
            parts.push((share, marginal_of(case, part)?));
        }
    }
    Ok(Marginal::Conditional(Arc::new(conditional.mixing(parts))))
}

/// `roots` in a graph of their own, with the inputs, and if asked the constant variables, folded in.
pub fn specialised(case: &Case, roots: &[NodeId], fold_constants: bool) -> Outcome<(Graph, Vec<NodeId>)> {
    let (mut graph, mut fault) = (Graph::default(), None);
    let mut roots = graph.import(&case.model.graph, roots, |leaf| {
        let value = match leaf {
            Node::Input(input) => case.input(input).map(Some),
            Node::Variable(id) if fold_constants => constant(case, id),
            _ => Ok(None),
        };
        value.map_err(|reason| fault.get_or_insert(reason)).ok().flatten().map_or(leaf, Node::constant)
    });
    fault.map_or(Ok(()), Err)?;
    outputs::fold(case, &mut graph, &mut roots)?;
    for call in outputs::calls(&graph, &roots) {
        let formula = Arc::new(Formula::new(&graph, call));
        outputs::open(case, &LimitState::new(space(case, &formula.variables)?, formula, Vec::new()))?;
    }
    Ok((graph, roots))
}

pub fn distribution(case: &Case, id: VariableId) -> Outcome<Option<Distribution>> {
    Ok(if let Marginal::Fixed(distribution) = &prepared(case, id)?.marginal {
        Some(distribution.clone())
    } else {
        None
    })
}

pub fn constant(case: &Case, id: VariableId) -> Outcome<Option<f64>> {
    // Pulses of one size still come and go.
    let pulses = case.view.is_none()
        && matches!(case.model.family_of(id).recipe.timing, Timing::Changing(Change::Pulses { .. }));
    Ok(distribution(case, id)?.filter(|_| !pulses).and_then(|own| own.constant()))
}

pub fn space(case: &Case, wanted: &[VariableId]) -> Outcome<Arc<Space>> {
    space_with(case, wanted, &[])
}

/// The space of `wanted` and their parents, in which some variables may have other distributions.
pub fn space_with(case: &Case, wanted: &[VariableId], replaced: &[(VariableId, Distribution)]) -> Outcome<Arc<Space>> {
    let (mut pending, mut ids): (BTreeSet<VariableId>, _) = (wanted.iter().copied().collect(), Vec::new());
    let mut couplings = BTreeMap::new();
    while let Some(id) = pending.pop_last() {
        let is_random = |&&parent: &&VariableId| case.view.is_none() || Some(parent) != case.model.clock;
        pending.extend(case.model.family_of(id).parents.iter().filter(is_random));
        if let Some(own) = coupled(case, id, replaced)? {
            pending.extend(&own.parents);
            couplings.insert(id, own);
        }
        ids.push(id);
    }
    ids.reverse();
    let marginal = |&id: &VariableId| match replaced.iter().find(|entry| entry.0 == id) {
        _ if let Some(own) = couplings.get(&id) => Ok(Marginal::Conditional(own.clone())),
        Some((_, distribution)) => Ok(Marginal::Fixed(distribution.clone())),
        None => Ok(prepared(case, id)?.marginal.clone()),
    };
    let marginals = ids.iter().map(marginal).collect::<Outcome<_>>()?;
    let of_normals = |members: Vec<VariableId>| {
        if replaced.is_empty() {
            correlated(case, members, false)
        } else {
            group(case, members, replaced)?.correlated(false).map(Arc::new)
        }
    };
    let groups = groups(case, &ids)?
        .into_iter()
        .filter(|members| !couplings.contains_key(&members[1]))
        .map(of_normals)
        .collect::<Outcome<Vec<_>>>()?;
    Ok(Arc::new(Space::new(ids, marginals, &groups)))
}

fn statement_of_correlation<'a>(case: &Case<'a>, id: StatementId) -> Option<&'a Correlate> {
    if let Definition::Correlate(correlate) = &case.model.definitions[id] { Some(correlate) } else { None }
}

/// The sets of two or more of the rising `ids` that `correlate` lines tie together.
pub fn groups(case: &Case, ids: &[VariableId]) -> Outcome<Vec<Vec<VariableId>>> {
    let mut open = BTreeSet::new();
    for &id in ids.iter().filter(|&&id| !case.model.variable(id).correlated_in.is_empty()) {
        open.extend(constant(case, id)?.is_none().then_some(id));
    }
    let (mut groups, mut seen) = (Vec::new(), BTreeSet::new());
    while let Some(first) = open.pop_first() {
        let (mut members, mut next) = (vec![first], 0);
        while let Some(&member) = members.get(next) {
            let lines = case.model.variable(member).correlated_in.iter().filter(|&&line| seen.insert(line));
            let tied = lines.filter_map(|&line| statement_of_correlation(case, line)).flat_map(|line| &line.members);
            members.extend(tied.filter(|other| open.remove(other)));
            next += 1;
        }
        if members.len() > CORRELATED_BLOCK {
            let error = Diagnostic::too_large("the number of variables correlated with each other", CORRELATED_BLOCK);
            return Err(error.at(case.model.program.place(case.model.variable(first).correlated_in[0])));
        }
        members.sort_unstable();
        groups.extend((members.len() > 1).then_some(members));
    }
    Ok(groups)
}

/// The correlations of the variables themselves if `physical`, else those of their normals.
pub fn correlated(case: &Case, members: Vec<VariableId>, physical: bool) -> Outcome<Arc<Correlated>> {
    let owner = case.owner(case.model.variable(members[0]).statement);
    CORRELATIONS.get(&owner.memos, (members.clone(), physical), || {
        group(owner, members, &[])?.correlated(physical).map(Arc::new)
    })
}

fn group<'a>(
    case: &'a Case<'a>,
    members: Vec<VariableId>,
    replaced: &[(VariableId, Distribution)],
) -> Outcome<Group<'a>> {
    let mut distributions = Vec::new();
    for &id in &members {
        let other = replaced.iter().find(|entry| entry.0 == id).map(|entry| entry.1.clone());
        distributions.extend(other.or(distribution(case, id)?));
    }
    let lines: BTreeSet<StatementId> =
        members.iter().flat_map(|&id| &case.model.variable(id).correlated_in).copied().collect();
    let lines = lines.into_iter().filter_map(|line| statement_of_correlation(case, line)).collect();
    Ok(Group { case, members, distributions, lines })
}

/// The later variable of a copula is conditional on the earlier one, in every space. Its axis then means the same in all.
fn coupled(case: &Case, id: VariableId, replaced: &[(VariableId, Distribution)]) -> Outcome<Option<Arc<Conditional>>> {
    let line = case.model.variable(id).correlated_in.first().and_then(|&line| statement_of_correlation(case, line));
    let Some(line) = line.filter(|line| line.is_coupling() && line.members[1] == id) else { return Ok(None) };
    let conditional = |case: &Case| {
        let Some(pair) = groups(case, &line.members)?.pop() else { return Ok(None) };
        let coupling = group(case, pair, replaced)?.coupling()?;
        Ok(coupling.map(|own: Coupling| Arc::new(Conditional::coupled(line.members[0], Arc::new(own)))))
    };
    let owner = case.owner(case.model.variable(id).statement);
    if replaced.is_empty() { COUPLINGS.get(&owner.memos, id, || conditional(owner)) } else { conditional(case) }
}

/// The importance vector γ: the margin's slope in each variable's own normal score, as a unit vector. Unlike α, it does
/// not depend on which variable of a copula comes first.
pub fn importance(case: &Case, point: &DesignPoint) -> Outcome<impl Fn(VariableId) -> f64 + use<>> {
    let space = space(case, &point.direction.iter().map(|entry| entry.0).collect::<Vec<_>>())?;
    let (u, mut slopes) = (point.position(&space), point.direction.iter().copied().collect::<BTreeMap<_, _>>());
    for (axis, id) in space.ids().iter().enumerate() {
        let Some(Conditional { coupling: Some(coupling), parents, .. }) = space.conditional(axis) else { continue };
        let rise = |along: [f64; 2]| {
            let at = |step: f64| {
                coupling.score(
                    coupling.first.at_normal(u[space.axis(parents[0])] + step * along[0]),
                    u[axis] + step * along[1],
                )
            };
            (at(DIFFERENCE) - at(-DIFFERENCE)) / (2.0 * DIFFERENCE)
        };
        let own = slopes.get(id).map_or(0.0, |slope| slope / rise([0.0, 1.0]));
        *slopes.entry(parents[0]).or_default() -= own * rise([1.0, 0.0]);
        slopes.insert(*id, own);
    }
    let point = DesignPoint { beta: point.beta, direction: slopes.into_iter().collect() };
    Ok(move |id| point.importance()(id))
}

/// The value at a design point of each of `wanted`, which the limit state need not use.
pub fn at_design_point(
    case: &Case,
    point: &DesignPoint,
    wanted: &[VariableId],
) -> Outcome<impl Fn(VariableId) -> Outcome<f64> + use<>> {
    let own: Vec<VariableId> = point.direction.iter().map(|entry| entry.0).collect();
    let space = space(case, &union([own.as_slice(), wanted]))?;
    let x = space.physical(&point.position(&space));
    Ok(move |id| Ok(x[space.axis(id)]))
}

/// Every id of several lists, rising.
pub fn union<'a>(lists: impl IntoIterator<Item = &'a [VariableId]>) -> Vec<VariableId> {
    lists.into_iter().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect()
}
