//! Turns an expression of the model into something that the methods can evaluate.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::case::{Case, Memo};
use super::{joint, outputs};
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::model::program::StatementId;
use crate::probability::space::VariableId;
use crate::reliability::{LimitState, Outcome};

static LIMIT_STATES: Memo<StatementId, Arc<LimitState>> = Memo::new();

/// A formula of the model's graph, over the space of its variables that are not constant.
pub fn limit_state_of(case: &Case, mut formula: Arc<Formula>) -> Outcome<LimitState> {
    let mut constants = FxHashMap::default();
    for &id in &formula.variables {
        constants.extend(joint::constant(case, id)?.map(|value| (Node::Variable(id), Node::constant(value))));
    }
    if !constants.is_empty() {
        formula =
            Arc::new(Formula::with_leaves(&formula.graph, formula.root, |leaf| *constants.get(&leaf).unwrap_or(&leaf)));
    }
    let inputs = formula.inputs.iter().map(|&input| case.input(input)).collect::<Outcome<_>>()?;
    let limit = outputs::folded(case, LimitState::new(joint::space(case, &formula.variables)?, formula, inputs))?;
    outputs::open(case, &limit).map(|()| limit)
}

pub fn quantity(case: &Case, node: NodeId) -> Outcome<LimitState> {
    limit_state_of(case, Arc::new(Formula::new(&case.model.graph, node)))
}

/// A variable as a quantity of its own.
pub fn alone(case: &Case, id: VariableId) -> Outcome<LimitState> {
    case.may_analyse()?;
    let mut graph = Graph::default();
    let root = graph.add(Node::Variable(id));
    limit_state_of(case, Arc::new(Formula::new(&graph, root)))
}

/// The value of a node, with each variable at the value that `variable` gives.
pub fn value_at(case: &Case, node: NodeId, variable: &dyn Fn(VariableId) -> Outcome<f64>) -> Outcome<f64> {
    outputs::evaluate(case, &case.model.graph, node, |leaf| case.leaf(leaf, variable))
}

pub fn limit_state(case: &Case, id: StatementId) -> Outcome<Arc<LimitState>> {
    let (owner, limit) = (case.owner(id), case.model.limit(id));
    LIMIT_STATES.get(&owner.memos, id, || {
        let formula = limit.formula.get_or_init(|| Arc::new(Formula::new(&case.model.graph, limit.margin.node)));
        limit_state_of(owner, formula.clone()).map(Arc::new)
    })
}
