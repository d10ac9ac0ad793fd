//! The hash-consed expression graph. Operands come before their users, so no walk needs recursion.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::call::{self, Callee, Functions};
use super::operation::{Binary, Unary, choose};
use super::routine::{Routine, RoutineId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

/// The number by which a model knows a random variable. A variable's parents have lower numbers.
pub type VariableId = u32;

/// A deterministic value that is supplied at evaluation: a param, or the answer to a query.
pub type InputId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of the number.
    Constant(u64),
    Input(InputId),
    Variable(VariableId),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    If(NodeId, NodeId, NodeId),
    /// With the chain of its arguments.
    Call(Callee, NodeId),
    /// Likewise.
    Apply(RoutineId, NodeId),
    /// What an integral or a root runs over, while its formula is being written. It counts as random.
    Dummy(u32),
}

impl Node {
    pub fn constant(value: f64) -> Self {
        Self::Constant(value.to_bits())
    }

    pub fn operands(self) -> impl Iterator<Item = NodeId> {
        let slots = match self {
            Self::Unary(_, a) | Self::Call(_, a) | Self::Apply(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::If(a, b, c) => [Some(a), Some(b), Some(c)],
            _ => [None; 3],
        };
        slots.into_iter().flatten()
    }

    pub fn with_operands(self, mut map: impl FnMut(NodeId) -> NodeId) -> Self {
        match self {
            Self::Unary(op, a) => Self::Unary(op, map(a)),
            Self::Binary(op, a, b) => Self::Binary(op, map(a), map(b)),
            Self::If(a, b, c) => Self::If(map(a), map(b), map(c)),
            Self::Call(callee, chain) => Self::Call(callee, map(chain)),
            Self::Apply(routine, chain) => Self::Apply(routine, map(chain)),
            leaf => leaf,
        }
    }

    /// The value of anything but an input, a variable, a call or a routine, from the values of its operands.
    pub fn apply(self, value: impl Fn(NodeId) -> f64) -> f64 {
        match self {
            Self::Constant(bits) => f64::from_bits(bits),
            Self::Unary(op, a) => op.apply(value(a)),
            Self::Binary(op, a, b) => op.apply(value(a), value(b)),
            Self::If(a, b, c) => choose(value(a), value(b), value(c)),
            Self::Input(_) | Self::Variable(_) | Self::Dummy(_) | Self::Call(..) | Self::Apply(..) => f64::NAN,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    random: Vec<bool>,
    known: FxHashMap<Node, NodeId>,
    pub functions: Functions,
    pub(super) routines: FxHashMap<RoutineId, Arc<dyn Routine>>,
}

impl std::ops::Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl Graph {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_random(&self, id: NodeId) -> bool {
        self.random[id.0 as usize]
    }

    pub fn as_constant(&self, id: NodeId) -> Option<f64> {
        match self[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.add(Node::constant(value))
    }

    pub fn unary(&mut self, op: Unary, a: NodeId) -> NodeId {
        self.add(Node::Unary(op, a))
    }

    pub fn binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> NodeId {
        self.add(Node::Binary(op, a, b))
    }

    pub fn scaled(&mut self, factor: f64, a: NodeId) -> NodeId {
        let factor = self.constant(factor);
        self.binary(Binary::Multiply, factor, a)
    }

    /// `None` for no operands.
    pub fn reduce(&mut self, op: Binary, operands: impl IntoIterator<Item = NodeId>) -> Option<NodeId> {
        operands.into_iter().reduce(|a, b| self.binary(op, a, b))
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = NodeId>) -> NodeId {
        self.reduce(Binary::Add, terms).unwrap_or_else(|| self.constant(0.0))
    }

    pub fn weighted_sum(&mut self, summands: impl IntoIterator<Item = (NodeId, f64)>) -> NodeId {
        let terms: Vec<NodeId> = summands.into_iter().map(|(id, weight)| self.scaled(weight, id)).collect();
        self.sum(terms)
    }

    /// The node, folded if it can be, and shared if the graph has it already.
    pub fn add(&mut self, node: Node) -> NodeId {
        if let Some(simpler) = self.folded(node) {
            return simpler;
        }
        if let Node::Binary(op, a, b) = node
            && op.is_commutative()
            && let Some(&swapped) = self.known.get(&Node::Binary(op, b, a))
        {
            return swapped;
        }
        *self.known.entry(node).or_insert_with(|| {
            self.random.push(
                matches!(node, Node::Variable(_) | Node::Dummy(_))
                    || node.operands().any(|id| self.random[id.0 as usize]),
            );
            self.nodes.push(node);
            NodeId(self.nodes.len() as u32 - 1)
        })
    }

    fn folded(&mut self, node: Node) -> Option<NodeId> {
        if matches!(node, Node::Call(..) | Node::Binary(Binary::Pair, ..)) {
            return None;
        }
        if let Node::Apply(routine, chain) = node {
            let arguments = call::arguments(self, chain).into_iter().map(|id| self.as_constant(id));
            let value = self.routines[&routine].value(&arguments.collect::<Option<Vec<f64>>>()?);
            return Some(self.constant(value));
        }
        if node.operands().next().is_some() && node.operands().all(|id| self.as_constant(id).is_some()) {
            let value = node.apply(|id| self.as_constant(id).unwrap_or(f64::NAN));
            return Some(self.constant(value));
        }
        match node {
            Node::Unary(op @ (Unary::Negate | Unary::Not), a) => match self[a] {
                Node::Unary(inner, twice) if inner == op => Some(twice),
                _ => None,
            },
            Node::Binary(op, a, b) => self.folded_binary(op, a, b),
            Node::If(condition, then, otherwise) => match self.as_constant(condition) {
                Some(0.0) => Some(otherwise),
                Some(1.0) => Some(then),
                _ => None,
            },
            _ => None,
        }
    }

    fn folded_binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> Option<NodeId> {
        use Binary::{Add, Both, Chain, Divide, Max, Min, Multiply, Power, Subtract};
        Some(match (op, self.as_constant(a), self.as_constant(b)) {
            (Add, Some(0.0), _) | (Multiply | Chain, Some(1.0), _) | (Multiply | Chain, _, Some(0.0)) => b,
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Chain | Divide | Power, _, Some(1.0))
            | (Multiply | Chain, Some(0.0), _) => a,
            (Subtract, Some(0.0), _) | (Multiply | Chain, Some(-1.0), _) => self.unary(Unary::Negate, b),
            (Chain, Some(_), _) => self.binary(Multiply, a, b),
            (Multiply | Chain, None, Some(_)) => self.binary(Multiply, b, a),
            (Power, _, Some(0.0)) => self.constant(1.0),
            (Min | Max | Both, ..) if a == b => a,
            (Multiply, ..) if a == b => {
                let two = self.constant(2.0);
                self.binary(Power, a, two)
            }
            (Add | Subtract, ..) if let Node::Unary(Unary::Negate, negated) = self[b] => {
                self.binary(if op == Add { Subtract } else { Add }, a, negated)
            }
            _ => return None,
        })
    }

    /// Every node under `roots`, operands first.
    pub fn reachable(&self, roots: &[NodeId]) -> Vec<NodeId> {
        self.reachable_where(roots, |_| true)
    }

    /// As [`Self::reachable`], leaving out the nodes that are not `wanted` and whatever only they lead to.
    pub fn reachable_where(&self, roots: &[NodeId], wanted: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<NodeId> = roots.iter().copied().filter(|&id| wanted(id) && seen.insert(id)).collect();
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            found.extend(self[id].operands().filter(|&id| wanted(id) && seen.insert(id)));
            next += 1;
        }
        found.sort_unstable();
        found
    }

    /// The variables under `roots`, rising.
    pub fn variables(&self, roots: &[NodeId]) -> Vec<VariableId> {
        let random = self.reachable_where(roots, |id| self.is_random(id));
        let mut ids: Vec<_> = random
            .into_iter()
            .filter_map(|id| if let Node::Variable(id) = self[id] { Some(id) } else { None })
            .collect();
        ids.sort_unstable();
        ids
    }

    /// Copies `roots` from `source`, passing each node without operands through `leaf`.
    pub fn import(&mut self, source: &Self, roots: &[NodeId], mut leaf: impl FnMut(Node) -> Node) -> Vec<NodeId> {
        let mut copies = FxHashMap::default();
        if !source.functions.is_empty() {
            self.functions = source.functions.clone();
        }
        for id in source.reachable(roots) {
            let node = source[id];
            if let Node::Apply(routine, _) = node {
                self.routines.insert(routine, source.routines[&routine].clone());
            }
            let copy = if node.operands().next().is_none() { leaf(node) } else { node.with_operands(|id| copies[&id]) };
            copies.insert(id, self.add(copy));
        }
        roots.iter().map(|root| copies[root]).collect()
    }

    /// `root` with each key of `replacements` replaced. `order` holds the nodes that may change, operands first.
    pub fn substitute(
        &mut self,
        root: NodeId,
        order: &[NodeId],
        mut replacements: FxHashMap<NodeId, NodeId>,
    ) -> NodeId {
        for &id in order {
            if !replacements.contains_key(&id) && self[id].operands().any(|id| replacements.contains_key(&id)) {
                let rebuilt = self.add(self[id].with_operands(|id| *replacements.get(&id).unwrap_or(&id)));
                replacements.insert(id, rebuilt);
            }
        }
        *replacements.get(&root).unwrap_or(&root)
    }

    /// The operands of a run of one operation, as `min(a, b, c)` wrote them.
    pub fn flattened(&self, root: NodeId, op: Binary) -> Vec<NodeId> {
        let (mut operands, mut pending, mut seen) = (Vec::new(), vec![root], FxHashSet::default());
        while let Some(id) = pending.pop() {
            match self[id] {
                _ if !seen.insert(id) => {}
                Node::Binary(own, a, b) if own == op => pending.extend([b, a]),
                _ => operands.push(id),
            }
        }
        operands
    }

    /// The value of `root`, from the value of each input and variable.
    pub fn evaluate(&self, root: NodeId, leaf: impl FnMut(Node) -> f64) -> f64 {
        self.evaluate_calling(root, leaf, |callee, arguments| callee.apply(&self.functions, arguments))
    }

    /// As [`Self::evaluate`], with each call answered by `answer`.
    pub fn evaluate_calling(
        &self,
        root: NodeId,
        mut leaf: impl FnMut(Node) -> f64,
        mut answer: impl FnMut(Callee, &[f64]) -> f64,
    ) -> f64 {
        let mut values = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let value = match self[id] {
                node @ (Node::Input(_) | Node::Variable(_)) => leaf(node),
                Node::Call(callee, chain) => {
                    answer(callee, &call::arguments(self, chain).iter().map(|id| values[id]).collect::<Vec<_>>())
                }
                Node::Apply(routine, chain) => self.routines[&routine]
                    .value(&call::arguments(self, chain).iter().map(|id| values[id]).collect::<Vec<_>>()),
                node => node.apply(|id| values[&id]),
            };
            values.insert(id, value);
        }
        values[&root]
    }
}
