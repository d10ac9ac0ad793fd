//! The variables' distributions in a case, and the joint space of those that an expression needs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::case::{Case, Memo};
use super::outputs;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{fixed, number};
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::limits::CORRELATED_BLOCK;
use crate::model::definition::{Correlate, Definition, Variables};
use crate::model::program::StatementId;
use crate::model::recipe::Built;
use crate::names::listed;
use crate::probability::conditional::Conditional;
use crate::probability::space::{Correlated, Marginal, Space, VariableId};
use crate::probability::{Distribution, nataf};
use crate::reliability::form::DesignPoint;
use crate::reliability::{LimitState, Outcome};

static PREPARED: Memo<StatementId, Arc<Prepared>> = Memo::new();
/// By members, and by whether the matrix is that of the variables and not of their normals.
static CORRELATIONS: Memo<(Vec<VariableId>, bool), Arc<Correlated>> = Memo::new();

pub struct Prepared {
    pub marginal: Marginal,
    /// `None` for a conditional variable.
    pub built: Option<Built>,
}

pub fn prepared(case: &Case, id: VariableId) -> Outcome<Arc<Prepared>> {
    let (statement, variables) = (case.model.variable(id).statement, case.model.family_of(id));
    let owner = case.owner(statement);
    PREPARED.get(&owner.memos, statement, || {
        if !variables.parents.is_empty() {
            return Ok(Arc::new(Prepared { marginal: conditional(owner, variables)?, built: None }));
        }
        let built = variables.recipe.build(|node| owner.value(node))?;
        Ok(Arc::new(Prepared { marginal: Marginal::Fixed(built.distribution.clone()), built: Some(built) }))
    })
}

fn conditional(case: &Case, variables: &Variables) -> Outcome<Marginal> {
    let (graph, roots) = specialised(case, &variables.recipe.nodes(), false)?;
    let recipe = variables.recipe.clone();
    let build = move |arguments: &mut dyn Iterator<Item = f64>| {
        recipe.build(|_| Ok(arguments.next().unwrap_or(f64::NAN))).map(|built| built.distribution)
    };
    let conditional = Conditional::new(variables.parents.clone(), graph, roots, Box::new(build));
    // Arguments that are impossible even at the medians are a mistake in the model.
    let space = space(case, &variables.parents)?;
    let medians = space.physical(&vec![0.0; space.dimension()]);
    conditional.built(&space.axes(&variables.parents).into_iter().map(|axis| medians[axis]).collect::<Vec<_>>())?;
    Ok(Marginal::Conditional(Arc::new(conditional)))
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
    Ok(prepared(case, id)?.built.as_ref().map(|built| built.distribution.clone()))
}

pub fn constant(case: &Case, id: VariableId) -> Outcome<Option<f64>> {
    Ok(prepared(case, id)?.built.as_ref().and_then(|built| built.distribution.constant()))
}

pub fn space(case: &Case, wanted: &[VariableId]) -> Outcome<Arc<Space>> {
    space_with(case, wanted, &[])
}

/// The space of `wanted` and their parents, in which some variables may have other distributions.
pub fn space_with(case: &Case, wanted: &[VariableId], replaced: &[(VariableId, Distribution)]) -> Outcome<Arc<Space>> {
    let (mut pending, mut ids): (BTreeSet<VariableId>, _) = (wanted.iter().copied().collect(), Vec::new());
    while let Some(id) = pending.pop_last() {
        pending.extend(&case.model.family_of(id).parents);
        ids.push(id);
    }
    ids.reverse();
    let marginal = |&id: &VariableId| match replaced.iter().find(|entry| entry.0 == id) {
        Some((_, distribution)) => Ok(Marginal::Fixed(distribution.clone())),
        None => Ok(prepared(case, id)?.marginal.clone()),
    };
    let marginals = ids.iter().map(marginal).collect::<Outcome<_>>()?;
    let group = |members: Vec<VariableId>| {
        if replaced.is_empty() { correlated(case, members, false) } else { correlate(case, members, false, replaced) }
    };
    let groups = groups(case, &ids)?.into_iter().map(group).collect::<Outcome<Vec<_>>>()?;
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
    CORRELATIONS.get(&owner.memos, (members.clone(), physical), || correlate(owner, members, physical, &[]))
}

fn correlate(
    case: &Case,
    members: Vec<VariableId>,
    physical: bool,
    replaced: &[(VariableId, Distribution)],
) -> Outcome<Arc<Correlated>> {
    let mut distributions = Vec::new();
    for &id in &members {
        let other = replaced.iter().find(|entry| entry.0 == id).map(|entry| entry.1.clone());
        distributions.extend(other.or(distribution(case, id)?));
    }
    let lines: BTreeMap<StatementId, &Correlate> = members
        .iter()
        .flat_map(|&id| &case.model.variable(id).correlated_in)
        .filter_map(|&line| Some((line, statement_of_correlation(case, line)?)))
        .collect();
    let name = |place: usize| &case.model.variable(members[place]).name;
    let (mut matrix, mut set_by) =
        (DMatrix::identity(members.len(), members.len()), DMatrix::from_element(members.len(), members.len(), None));
    for line in lines.values() {
        let stated = case.value(line.coefficient)?;
        let bad = |message: String| Diagnostic::new(Code::BadCorrelation, message).at(line.span);
        if stated.is_nan() || stated.abs() >= 1.0 {
            let error = bad(format!("a correlation must lie strictly between -1 and 1, but is {}", number(stated)));
            return Err(error.help("two variables that move as one are one variable: derive the second with `let`"));
        }
        let places: Vec<usize> = line.members.iter().filter_map(|id| members.binary_search(id).ok()).collect();
        let mut known = FxHashMap::default();
        for (i, j) in places.iter().enumerate().flat_map(|(count, &i)| places[..count].iter().map(move |&j| (i, j))) {
            let (a, b) = (&distributions[i], &distributions[j]);
            let pair = || format!("`{}` and `{}`", name(j), name(i));
            let entry = *known.entry((a.identity(), b.identity())).or_insert_with(|| match (line.is_rank, physical) {
                (true, false) => Ok(nataf::from_spearman(stated)),
                (true, true) => Ok(nataf::pearson_of(a, b, nataf::from_spearman(stated))),
                (false, true) => Ok(stated),
                (false, false) => nataf::normal_correlation(a, b, stated),
            });
            let entry = entry.map_err(|(least, most)| {
                let reach = if (least + most).is_finite() {
                    format!("they reach only {} to {}", fixed(least, 3), fixed(most, 3))
                } else {
                    "one has no finite sd".to_owned()
                };
                let stated = number(stated);
                bad(format!("the distributions of {} cannot have a correlation of {stated}: {reach}", pair()))
                    .help("a rank correlation can take any value: write `spearman(…)`")
            })?;
            if let Some(first) = set_by[(i, j)].replace(line.span).filter(|_| matrix[(i, j)] != entry) {
                let error = bad(format!("{} are given two correlations", pair()));
                return Err(error.label(first, "the other").help("state each pair once"));
            }
            (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
        }
    }
    let names = listed((0..members.len()).map(name), "and");
    Correlated::new(members, matrix).map(Arc::new).ok_or_else(|| {
        let message =
            format!("the correlations of {names} contradict each other: their matrix is not positive definite");
        let error = Diagnostic::new(Code::BadCorrelation, message)
            .help("a pair that no `correlate` names has correlation 0; state it, or weaken the others");
        lines.values().rev().fold(error, |error, line| error.label(line.span, ""))
    })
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
