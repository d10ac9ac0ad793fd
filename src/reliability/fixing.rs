//! What is left of a margin once some of its variables are fixed.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::LimitState;
use crate::ir::{Binary, Graph, Node, NodeId};
use crate::probability::space::Marginal;

/// Numbers that differ by less than this share differ by rounding only, as 0.1 + 0.2 and 0.3 do.
pub const TIE: f64 = 1e-14;

/// The margin with other marginals on some axes, and with the variables that are then constant folded in.
pub fn given(limit: &LimitState, marginals: Vec<(usize, Marginal)>) -> LimitState {
    let (space, source) = (limit.space.given(marginals), &limit.formula.graph);
    let (mut graph, mut copies) = (source.clone(), FxHashMap::<NodeId, NodeId>::default());
    for id in source.reachable(&[limit.formula.root]) {
        let node = match source[id].with_operands(|id| copies[&id]) {
            Node::Variable(id) if let Some(value) = space.marginals()[space.axis(id)].constant() => {
                Node::constant(value)
            }
            Node::Binary(op, a, b) if let Some(value) = at_a_tie(op, [a, b].map(|id| graph.as_constant(id))) => {
                Node::constant(value)
            }
            // Members that differ only in their outcomes become one.
            Node::Binary(op @ (Binary::Min | Binary::Max | Binary::Both), a, b)
                if source[id].operands().last() != Some(b) && is_among(&graph, op, b, a) =>
            {
                graph[a]
            }
            node => node,
        };
        copies.insert(id, graph.add(node));
    }
    limit.over(Arc::new(space)).part(&graph, copies[&limit.formula.root])
}

/// The result of a sum that cancels, or of a comparison of equal numbers, but for rounding.
fn at_a_tie(op: Binary, [a, b]: [Option<f64>; 2]) -> Option<f64> {
    let (a, b) = (a?, if op == Binary::Add { -b? } else { b? });
    ((a - b).abs() < TIE * a.abs()).then_some(())?;
    match op {
        Binary::Add | Binary::Subtract | Binary::Less => Some(0.0),
        Binary::AtMost | Binary::Equal => Some(1.0),
        _ => None,
    }
}

/// Whether the operands of a run of `op` in `part` are all among those in `whole`.
fn is_among(graph: &Graph, op: Binary, part: NodeId, whole: NodeId) -> bool {
    let all = graph.flattened(whole, op);
    graph.flattened(part, op).iter().all(|operand| all.contains(operand))
}
