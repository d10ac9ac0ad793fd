//! Keeps the conversion to SI from showing. 4200/600 is 7 but 4.2/0.6 is a little more, so whatever jumps (a
//! comparison, `floor`, `ceil`) allows for rounding where units are at play.

use crate::ir::{Binary, Graph, Node, NodeId, Unary};
use crate::model::value::Quantity;
use crate::syntax::ast::Operator;

/// Of the terms' size: some hundreds of roundings, and far below any digit that is measured.
const ROUNDING: f64 = 1e-13;
/// How many operations deep the terms of a value are looked for. The work doubles with each.
const DEPTH: usize = 4;
/// The size taken for a random count, so that its allowance is a constant and its steps stay evenly spaced.
const RANDOM_COUNT: f64 = 1e3;
/// Keeps the allowance of an infinite value finite.
const LARGEST: f64 = 1e300;

/// `a operator b`, in which values that differ by rounding alone are equal.
pub fn comparison(graph: &mut Graph, operator: Operator, a: &Quantity, b: &Quantity) -> Node {
    let forgives =
        (a.is_converted() || b.is_converted()) && can_tie(graph, a.node, DEPTH) && can_tie(graph, b.node, DEPTH);
    let (a, b) = (a.node, b.node);
    let fixed_sides: Vec<NodeId> = [a, b].into_iter().filter(|&side| forgives && !graph.is_random(side)).collect();
    let sizes: Vec<NodeId> = fixed_sides.into_iter().map(|side| size_of_terms(graph, side, DEPTH)).collect();
    let slack = graph.reduce(Binary::Max, sizes).map(|size| allowance(graph, size));
    let [above_a, above_b] = [a, b].map(|side| slack.map_or(side, |slack| graph.binary(Binary::Add, side, slack)));
    let equal = |graph: &mut Graph| match slack {
        None => Node::Binary(Binary::Equal, a, b),
        Some(_) => Node::Binary(
            Binary::And,
            graph.binary(Binary::AtMost, a, above_b),
            graph.binary(Binary::AtMost, b, above_a),
        ),
    };
    match operator {
        Operator::Less => Node::Binary(Binary::Less, above_a, b),
        Operator::AtMost => Node::Binary(Binary::AtMost, a, above_b),
        Operator::Greater => Node::Binary(Binary::Less, above_b, a),
        Operator::AtLeast => Node::Binary(Binary::AtMost, b, above_a),
        Operator::Equal => equal(graph),
        _ => {
            let equal = equal(graph);
            Node::Unary(Unary::Not, graph.add(equal))
        }
    }
}

/// A side of a [`comparison`] without its allowance.
pub fn as_written(graph: &mut Graph, side: NodeId) -> NodeId {
    let is_allowance = |graph: &Graph, node: NodeId| matches!(graph[node], Node::Binary(Binary::Multiply, factor, _) if graph.as_constant(factor) == Some(ROUNDING));
    match graph[side] {
        Node::Binary(Binary::Add, written, slack) if is_allowance(graph, slack) => written,
        _ if is_allowance(graph, side) => graph.constant(0.0),
        _ => side,
    }
}

/// `floor` or `ceil`, for which a value within rounding of a whole number is that number.
pub fn whole(graph: &mut Graph, op: Unary, of: &Quantity) -> NodeId {
    if !(of.is_converted() && can_tie(graph, of.node, DEPTH)) {
        return graph.unary(op, of.node);
    }
    let size =
        if graph.is_random(of.node) { graph.constant(RANDOM_COUNT) } else { size_of_terms(graph, of.node, DEPTH) };
    // However large the value, it must not reach the next whole number.
    let (slack, most) = (allowance(graph, size), graph.constant(0.01));
    let slack = graph.binary(Binary::Min, slack, most);
    let moved = graph.binary(if op == Unary::Floor { Binary::Add } else { Binary::Subtract }, of.node, slack);
    graph.unary(op, moved)
}

/// The sum or difference of two typed quantities, which is 0 if only rounding is left of it.
pub fn typed_sum(graph: &mut Graph, sum: NodeId, term: NodeId) -> NodeId {
    match (graph.as_constant(sum), graph.as_constant(term)) {
        (Some(sum), Some(term)) if sum.abs() < ROUNDING * term.abs() => graph.constant(0.0),
        _ => sum,
    }
}

/// A value to report, which is 0 if only rounding is left of its terms.
pub fn reported(graph: &mut Graph, value: &Quantity) -> NodeId {
    if !value.is_converted() {
        return value.node;
    }
    let (own, size) = (graph.unary(Unary::Abs, value.node), size_of_terms(graph, value.node, DEPTH));
    if own == size {
        return value.node;
    }
    let (slack, zero) = (allowance(graph, size), graph.constant(0.0));
    let is_noise = graph.binary(Binary::Less, own, slack);
    graph.add(Node::If(is_noise, zero, value.node))
}

fn allowance(graph: &mut Graph, size: NodeId) -> NodeId {
    let largest = graph.constant(LARGEST);
    let size = graph.binary(Binary::Min, size, largest);
    graph.scaled(ROUNDING, size)
}

/// What the size of `node` would be if none of its terms cancelled. Its rounding error is in proportion.
fn size_of_terms(graph: &mut Graph, node: NodeId, depth: usize) -> NodeId {
    let (op, a, b, depth_of_b) = match (graph[node], depth.checked_sub(1)) {
        (Node::Unary(Unary::Negate | Unary::Abs, a), Some(deeper)) => return size_of_terms(graph, a, deeper),
        (Node::Binary(Binary::Add | Binary::Subtract, a, b), Some(deeper)) => (Binary::Max, a, b, deeper),
        (Node::Binary(Binary::Multiply, a, b), Some(deeper)) => (Binary::Multiply, a, b, deeper),
        (Node::Binary(Binary::Divide, a, b), Some(_)) => (Binary::Divide, a, b, 0),
        _ => return graph.unary(Unary::Abs, node),
    };
    let (a, b) = (size_of_terms(graph, a, depth - 1), size_of_terms(graph, b, depth_of_b));
    graph.binary(op, a, b)
}

/// Whether `node` may take one value with a probability above zero. A smooth random quantity meets no tie.
fn can_tie(graph: &Graph, node: NodeId, depth: usize) -> bool {
    match graph[node] {
        _ if !graph.is_random(node) => true,
        Node::If(..)
        | Node::Apply(..)
        | Node::Unary(Unary::Floor | Unary::Ceil, _)
        | Node::Binary(Binary::Min | Binary::Max, ..) => true,
        Node::Variable(_) => false,
        // Down a long sum, the newest terms speak for the rest.
        other => depth == 0 || other.operands().all(|operand| can_tie(graph, operand, depth - 1)),
    }
}
