//! A margin read as logic: which of its parts must be below zero, and how many, for the whole to be.

use rustc_hash::FxHashMap;

use crate::ir::branches::{Branches, may_tie};
use crate::ir::terms::summands;
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary};
use crate::reliability::LimitState;

/// One or two switches in a formula are branches of it, and no count.
const FEWEST_COUNTED: usize = 3;

/// A place in [`Logic::events`].
pub type EventId = usize;

#[derive(Clone)]
pub enum Event {
    /// This margin is below zero.
    Below(NodeId),
    Not(EventId),
    Gate {
        either: bool,
        parts: Vec<EventId>,
    },
    /// `rest`, plus the weight of each event that happens, is below zero.
    Count {
        weights: Vec<(EventId, f64)>,
        rest: NodeId,
    },
}

pub struct Logic {
    pub graph: Graph,
    pub events: Vec<Event>,
    pub root: EventId,
}

impl Logic {
    /// `limit` has no inputs.
    pub fn of(limit: &LimitState) -> Self {
        let Formula { graph, root, .. } = &*limit.formula;
        let mut reader = Reader {
            limit,
            graph: graph.clone(),
            events: Vec::new(),
            known: FxHashMap::default(),
            uses: FxHashMap::default(),
        };
        for operand in graph.reachable(&[*root]).into_iter().flat_map(|id| graph[id].operands()) {
            *reader.uses.entry(operand).or_default() += 1;
        }
        let root = reader.below(*root, true);
        Self { graph: reader.graph, events: reader.events, root }
    }
}

struct Reader<'a> {
    limit: &'a LimitState,
    graph: Graph,
    events: Vec<Event>,
    known: FxHashMap<NodeId, EventId>,
    uses: FxHashMap<NodeId, usize>,
}

impl Reader<'_> {
    fn add(&mut self, event: Event) -> EventId {
        self.events.push(event);
        self.events.len() - 1
    }

    /// The operands of a run of one operation. A node that others use too stays whole: a k-of-n gate is made of them.
    fn run(&self, root: NodeId, op: Binary) -> Vec<NodeId> {
        let (mut operands, mut pending) = (Vec::new(), vec![root]);
        while let Some(id) = pending.pop() {
            match self.graph[id] {
                Node::Binary(own, a, b) if own == op && (id == root || self.uses.get(&id).is_none_or(|&n| n == 1)) => {
                    pending.extend([b, a]);
                }
                _ => operands.push(id),
            }
        }
        operands
    }

    /// With `open`, a `min` or `max` inside a formula is taken out of it.
    fn below(&mut self, margin: NodeId, open: bool) -> EventId {
        if let Some(&known) = self.known.get(&margin) {
            return known;
        }
        let node = self.graph[margin];
        let event = stacker::maybe_grow(64 << 10, 1 << 20, || match node {
            Node::Binary(op @ (Binary::Min | Binary::Max | Binary::Both), ..) => {
                let parts = self.run(margin, op).into_iter().map(|part| self.below(part, open)).collect();
                self.add(Event::Gate { either: op == Binary::Min, parts })
            }
            // "At or below zero", which a count can be just at.
            Node::Binary(Binary::Subtract, inner, least)
                if self.graph.as_constant(least) == Some(f64::MIN_POSITIVE)
                    && let negated = self.graph.unary(Unary::Negate, inner)
                    && let Some(above) = self.count(negated) =>
            {
                self.add(Event::Not(above))
            }
            _ => (self.count(margin).or_else(|| open.then(|| self.opened(margin)).flatten()))
                .unwrap_or_else(|| self.add(Event::Below(margin))),
        });
        self.known.insert(margin, event);
        event
    }

    fn opened(&mut self, margin: NodeId) -> Option<EventId> {
        let random = self.graph.reachable_where(&[margin], |id| self.graph.is_random(id));
        let picks = |&id: &NodeId| matches!(self.graph[id], Node::Binary(Binary::Min | Binary::Max, a, b) if self.graph.is_random(a) && self.graph.is_random(b));
        // Only `min` and `max` come apart exactly; an `if` may tie.
        let chooses = |&id: &NodeId| may_tie(&self.graph, id);
        (random.iter().any(picks) && !random.iter().any(chooses)).then_some(())?;
        let branches = Branches::of(&Formula::new(&self.graph, margin), &|id| self.limit.support(id));
        let root = self.graph.import(&branches.graph, &[branches.root], |leaf| leaf)[0];
        (root != margin && branches.domain_edges.is_empty()).then(|| self.below(root, false))
    }

    fn count(&mut self, margin: NodeId) -> Option<EventId> {
        let (mut switches, mut rest, one) = (Vec::new(), Vec::new(), self.graph.constant(1.0));
        for (id, weight) in summands(&self.graph, margin) {
            let value = |side| self.graph.as_constant(side).filter(|value| value.is_finite());
            match self.graph[id] {
                Node::If(condition, a, b) if let (Some(then), Some(otherwise)) = (value(a), value(b)) => {
                    switches.push((condition, weight * (then - otherwise)));
                    rest.push((one, weight * otherwise));
                }
                Node::Binary(Binary::Less | Binary::AtMost | Binary::And | Binary::Or, ..) => {
                    switches.push((id, weight));
                }
                _ => rest.push((id, weight)),
            }
        }
        let fewest = if rest.iter().any(|&(id, _)| self.graph.is_random(id)) { FEWEST_COUNTED } else { 1 };
        (switches.len() >= fewest && switches.iter().all(|(_, weight)| weight.is_finite())).then_some(())?;
        let weights = switches.into_iter().map(|(condition, weight)| (self.holds(condition), weight)).collect();
        let rest = self.graph.weighted_sum(rest);
        Some(self.add(Event::Count { weights, rest }))
    }

    fn holds(&mut self, condition: NodeId) -> EventId {
        let node = self.graph[condition];
        let mut less = |a, b| {
            let gap = self.graph.binary(Binary::Subtract, a, b);
            self.below(gap, true)
        };
        let event = match node {
            Node::Binary(Binary::Less, a, b) => return less(a, b),
            Node::Binary(Binary::AtMost, a, b) => Event::Not(less(b, a)),
            Node::Unary(Unary::Not, inner) => Event::Not(self.holds(inner)),
            Node::Binary(op @ (Binary::And | Binary::Or), ..) => {
                let parts = self.graph.flattened(condition, op).into_iter();
                let parts = parts.map(|part| stacker::maybe_grow(64 << 10, 1 << 20, || self.holds(part))).collect();
                Event::Gate { either: op == Binary::Or, parts }
            }
            _ => {
                let half = self.graph.constant(0.5);
                Event::Below(self.graph.binary(Binary::Subtract, half, condition))
            }
        };
        self.add(event)
    }
}
