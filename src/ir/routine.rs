//! An operation on any number of arguments, such as an integral. It brings its own derivatives and enclosure, so it
//! stands in a formula like any other node.

use std::fmt::Debug;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::call;
use super::graph::{Graph, Node, NodeId};
use super::range::{Interval, Roughness};

/// A digest of what a routine computes, so it means the same in every graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RoutineId(u64);

impl RoutineId {
    pub(super) fn of(definition: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        definition.hash(&mut hasher);
        Self(hasher.finish())
    }
}

pub trait Routine: Debug + Send + Sync {
    fn id(&self) -> RoutineId;

    fn value(&self, arguments: &[f64]) -> f64;

    /// A range that is sure to hold the value, and the worst that it may do there.
    fn range(&self, arguments: &[Interval]) -> (Interval, Roughness);

    /// The derivative of its node `own` in the argument at `place`.
    fn partial(&self, graph: &mut Graph, own: NodeId, arguments: &[NodeId], place: usize) -> NodeId;

    /// Roughly the nanoseconds of one value.
    fn cost(&self) -> f64;

    fn written(&self, arguments: &[String]) -> String;

    /// A value that falls below zero where it becomes undefined, if one is known.
    fn edge(&self, _graph: &mut Graph, _arguments: &[NodeId]) -> Option<NodeId> {
        None
    }

    /// Values that pass zero where it has a kink or a jump, as far as they are known.
    fn switches(&self, _graph: &mut Graph, _arguments: &[NodeId]) -> Vec<(NodeId, Roughness)> {
        Vec::new()
    }
}

pub fn apply(graph: &mut Graph, routine: Arc<dyn Routine>, arguments: &[NodeId]) -> NodeId {
    let (id, chain) = (routine.id(), call::chain(graph, arguments));
    graph.routines.entry(id).or_insert(routine);
    graph.add(Node::Apply(id, chain))
}

/// The routine that a node applies, with its arguments.
pub fn applied(graph: &Graph, id: NodeId) -> Option<(Arc<dyn Routine>, Vec<NodeId>)> {
    let Node::Apply(routine, chain) = graph[id] else { return None };
    Some((graph.routines[&routine].clone(), call::arguments(graph, chain)))
}
