//! An expression as a constant plus terms in one variable each (Stevenson and Moses, Eqs. 3 and 4).

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, NodeId, Unary, VariableId};

#[derive(Clone, Debug)]
pub struct Terms {
    pub constant: NodeId,
    /// By rising variable.
    pub terms: Vec<Term>,
}

#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub variable: VariableId,
    pub value: NodeId,
    /// What the variable is multiplied by, if the term is linear.
    pub coefficient: Option<NodeId>,
}

/// Expands `root`, or gives two variables that do not come apart.
pub fn split(graph: &mut Graph, root: NodeId) -> Result<Terms, [VariableId; 2]> {
    let order = graph.reachable_where(&[root], |id| graph.is_random(id));
    // The lowest and the highest variable under each node.
    let mut extremes: FxHashMap<NodeId, [VariableId; 2]> = FxHashMap::default();
    for &id in &order {
        let own = if let Node::Variable(variable) = graph[id] { Some([variable; 2]) } else { None };
        let below = graph[id].operands().filter_map(|operand| extremes.get(&operand).copied());
        let both = below.chain(own).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        extremes.extend(both.map(|both| (id, both)));
    }
    let mut weights = BTreeMap::from([(root, graph.constant(1.0))]);
    let (mut constants, mut parts) = (Vec::new(), BTreeMap::<VariableId, Vec<(NodeId, NodeId)>>::new());
    while let Some((id, weight)) = weights.pop_last() {
        match (extremes.get(&id), spread(graph, id, weight)) {
            (None, _) => constants.push(graph.binary(Binary::Chain, weight, id)),
            (_, Some(shares)) => {
                for (operand, share) in shares {
                    let total = weights.get(&operand).map_or(share, |&sum| graph.binary(Binary::Add, sum, share));
                    weights.insert(operand, total);
                }
            }
            (Some(&[low, high]), None) if low == high => parts.entry(low).or_default().push((weight, id)),
            (Some(&pair), None) => return Err(pair),
        }
    }
    let mut terms = Vec::new();
    for (variable, parts) in parts {
        let products: Vec<NodeId> = parts.iter().map(|&(weight, id)| graph.binary(Binary::Chain, weight, id)).collect();
        let is_linear = parts.len() == 1 && matches!(graph[parts[0].1], Node::Variable(_));
        terms.push(Term { variable, value: graph.sum(products), coefficient: is_linear.then_some(parts[0].0) });
    }
    Ok(Terms { constant: graph.sum(constants), terms })
}

/// `root` as a weighted sum of nodes that are no sums, rising.
pub fn summands(graph: &Graph, root: NodeId) -> Vec<(NodeId, f64)> {
    let (mut pending, mut found) = (BTreeMap::from([(root, 1.0)]), Vec::new());
    while let Some((id, weight)) = pending.pop_last() {
        let mut pass = |operand, share: f64| *pending.entry(operand).or_default() += weight * share;
        match graph[id] {
            Node::Unary(Unary::Negate, a) => pass(a, -1.0),
            Node::Binary(op @ (Binary::Add | Binary::Subtract), a, b) => {
                pass(a, 1.0);
                pass(b, if op == Binary::Add { 1.0 } else { -1.0 });
            }
            Node::Binary(Binary::Multiply, a, b) if let Some(factor) = graph.as_constant(a) => pass(b, factor),
            Node::Binary(Binary::Divide, a, b) if let Some(divisor) = graph.as_constant(b) => pass(a, 1.0 / divisor),
            _ => found.push((id, weight)),
        }
    }
    found.reverse();
    found
}

/// Passes the weight of a node that is linear in its random operands on to them.
fn spread(graph: &mut Graph, id: NodeId, weight: NodeId) -> Option<Vec<(NodeId, NodeId)>> {
    Some(match graph[id] {
        Node::Unary(Unary::Negate, a) => vec![(a, graph.unary(Unary::Negate, weight))],
        Node::Binary(Binary::Add, a, b) => vec![(a, weight), (b, weight)],
        Node::Binary(Binary::Subtract, a, b) => vec![(a, weight), (b, graph.unary(Unary::Negate, weight))],
        Node::Binary(Binary::Multiply, a, b) if !graph.is_random(a) => {
            vec![(b, graph.binary(Binary::Chain, weight, a))]
        }
        Node::Binary(Binary::Multiply, a, b) if !graph.is_random(b) => {
            vec![(a, graph.binary(Binary::Chain, weight, b))]
        }
        Node::Binary(Binary::Divide, a, b) if !graph.is_random(b) => vec![(a, graph.binary(Binary::Divide, weight, b))],
        Node::If(condition, then, otherwise) if !graph.is_random(condition) => {
            let zero = graph.constant(0.0);
            vec![
                (then, graph.add(Node::If(condition, weight, zero))),
                (otherwise, graph.add(Node::If(condition, zero, weight))),
            ]
        }
        _ => return None,
    })
}
