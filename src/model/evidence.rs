//! The observations of a model, and which of them can change what is known of some variables.

use std::collections::BTreeSet;

use super::checked::Model;
use super::definition::{Definition, Observation};
use super::program::StatementId;
use super::query::{Given, Query};
use crate::ir::{NodeId, VariableId};

/// In the order of the text, each with its place among them.
pub fn observations(model: &Model) -> impl Iterator<Item = (usize, StatementId, &Observation)> {
    model.program.observations.iter().enumerate().filter_map(|(place, &id)| match &model.definitions[id] {
        Definition::Observation(observation) => Some((place, id, observation)),
        _ => None,
    })
}

pub fn with_ancestors(model: &Model, variables: &[VariableId]) -> BTreeSet<VariableId> {
    let (mut pending, mut all): (BTreeSet<VariableId>, _) = (variables.iter().copied().collect(), BTreeSet::new());
    while let Some(id) = pending.pop_last() {
        pending.extend(&model.family_of(id).parents);
        all.insert(id);
    }
    all
}

/// Those of the `given` observations that are not independent of `variables`: through a variable or an ancestor that
/// they share, through a correlation, or through another observation that is not.
pub fn reaching(model: &Model, given: Given, variables: &[VariableId]) -> Given {
    let mut open: Vec<_> = observations(model).filter(|own| given.holds(own.0)).collect();
    let (mut reached, mut tied, mut lines) = (Given::NONE, BTreeSet::new(), BTreeSet::new());
    let mut fresh = if open.is_empty() { BTreeSet::new() } else { with_ancestors(model, variables) };
    while !fresh.is_empty() {
        for id in std::mem::take(&mut fresh) {
            tied.insert(id);
            for &line in model.variable(id).correlated_in.iter().filter(|&&line| lines.insert(line)) {
                if let Definition::Correlate(correlate) = &model.definitions[line] {
                    tied.extend(&correlate.members);
                }
            }
        }
        for (place, _, observation) in open.extract_if(.., |own| own.2.variables.iter().any(|id| tied.contains(id))) {
            fresh.extend(&observation.variables);
            reached = reached.with(place);
        }
    }
    reached
}

/// As [`reaching`], for a limit state, a system or a frame.
pub fn reaching_subject(model: &Model, given: Given, subject: StatementId) -> Given {
    if model.program.observations.is_empty() {
        return Given::NONE;
    }
    reaching(model, given, &model.graph.variables(&model.nodes_of(subject)))
}

/// As [`reaching`], for what a query is about. Nominal values, and a frame's factors at them, stay as declared.
pub fn reaching_query(model: &Model, given: Given, query: &Query) -> Given {
    if model.program.observations.is_empty() {
        return Given::NONE;
    }
    let (subjects, nodes) = match *query {
        Query::Probability(request, _) => return reaching_subject(model, request.given, request.subject.statement),
        Query::Bound { subject, .. } => (vec![subject.statement], None),
        Query::DesignValue { limit, quantity } => (vec![limit], Some(quantity)),
        Query::Alpha { limit, .. } | Query::Sensitivity { limit, .. } | Query::Reserve { limit, .. } => {
            (vec![limit], None)
        }
        Query::ModeCorrelation { limits, .. } => (limits.to_vec(), None),
        Query::Mean(node) | Query::Sd(node) | Query::Chance(node) => (Vec::new(), Some(node)),
        Query::Quantile { quantity, .. } | Query::Cdf { quantity, .. } => (Vec::new(), Some(quantity)),
        _ => return Given::NONE,
    };
    let nodes: Vec<NodeId> = subjects.into_iter().flat_map(|id| model.nodes_of(id)).chain(nodes).collect();
    reaching(model, given, &model.graph.variables(&nodes))
}
