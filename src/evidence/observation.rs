//! What was observed, in graphs without inputs.

use std::sync::Arc;

use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary, VariableId};
use crate::probability::arguments::Parameter;
use crate::probability::conditional::Build;
use crate::probability::family::Family;

#[expect(clippy::large_enum_variant, reason = "a model has few")]
pub enum Observation {
    /// A margin that is below zero where the event holds.
    Event(Formula),
    Readings(Readings),
}

/// Independent measurements, and how each arises.
#[derive(Clone)]
pub struct Readings {
    pub graph: Graph,
    /// The arguments of a distribution, and the values that were drawn from it.
    pub groups: Vec<(Vec<NodeId>, Vec<f64>)>,
    /// Inside any wrappers.
    pub family: Family,
    /// Of each argument, unless the distribution is wrapped or tabulated.
    pub names: Option<Vec<Parameter>>,
    pub build: Arc<Build>,
}

impl Observation {
    /// Rising.
    pub fn variables(&self) -> Vec<VariableId> {
        match self {
            Self::Event(margin) => margin.variables.clone(),
            Self::Readings(readings) => {
                let arguments: Vec<NodeId> = readings.groups.iter().flat_map(|group| group.0.clone()).collect();
                readings.graph.variables(&arguments)
            }
        }
    }
}

/// A margin that is below zero just where `condition` holds.
pub fn margin_of(graph: &mut Graph, condition: NodeId) -> NodeId {
    signed(graph, condition, true, &mut rustc_hash::FxHashMap::default())
}

fn signed(
    graph: &mut Graph,
    condition: NodeId,
    holds: bool,
    done: &mut rustc_hash::FxHashMap<(NodeId, bool), NodeId>,
) -> NodeId {
    if let Some(&known) = done.get(&(condition, holds)) {
        return known;
    }
    let margin = stacker::maybe_grow(64 << 10, 1 << 20, || match graph[condition] {
        Node::Unary(Unary::Not, inner) => signed(graph, inner, !holds, done),
        Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
            let [a, b] = [a, b].map(|part| signed(graph, part, holds, done));
            graph.binary(if (op == Binary::Or) == holds { Binary::Min } else { Binary::Both }, a, b)
        }
        Node::Binary(op @ (Binary::Less | Binary::AtMost), a, b) => {
            let (lesser, greater) = if holds { (a, b) } else { (b, a) };
            let gap = graph.binary(Binary::Subtract, lesser, greater);
            if (op == Binary::Less) == holds { gap } else { or_zero(graph, gap) }
        }
        _ => {
            let [then, otherwise] = [-1.0, 1.0].map(|sign| graph.constant(if holds { sign } else { -sign }));
            graph.add(Node::If(condition, then, otherwise))
        }
    });
    done.insert((condition, holds), margin);
    margin
}

/// A margin that is below zero where `margin` is at or below it.
pub fn or_zero(graph: &mut Graph, margin: NodeId) -> NodeId {
    let least = graph.constant(f64::MIN_POSITIVE);
    graph.binary(Binary::Subtract, margin, least)
}
