//! A frame's capacities and loads as functions of its variables, and so a mechanism as a limit state.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::kinematics::Yield;
use super::margin::Margin;
use super::mechanism::Mechanism;
use crate::ir::{Formula, Graph, Node, NodeId, Tape};
use crate::probability::space::Space;
use crate::reliability::LimitState;

/// Factors that agree to one part in this many are the same.
const RESOLUTION: f64 = 1e7;

/// The same for margins that cannot be told apart.
pub type Key = Vec<Vec<(NodeId, i64)>>;

pub struct Actions {
    graph: Graph,
    nodes: Vec<NodeId>,
    /// The nodes that those rest on.
    used: Vec<NodeId>,
    pub space: Arc<Space>,
    tape: Tape,
    scalars: Vec<f64>,
}

impl Actions {
    /// `graph` has no inputs.
    pub fn new(graph: Graph, nodes: Vec<NodeId>, space: Arc<Space>) -> Self {
        let tape = Tape::compile(&graph, &nodes, space.ids(), &[]);
        Self { scalars: tape.scalars(&[]), used: graph.reachable(&nodes), graph, nodes, space, tape }
    }

    /// The same over another space of the same variables.
    pub(super) fn over(&self, space: Space) -> Self {
        Self::new(self.graph.clone(), self.nodes.clone(), Arc::new(space))
    }

    pub(super) fn has_formulas_of(&self, other: &Self) -> bool {
        let is_shared = |id: NodeId| {
            !matches!(self.graph[id], Node::Call(..) | Node::Apply(..)) && self.graph[id] == other.graph[id]
        };
        self.nodes == other.nodes && self.used == other.used && self.used.iter().copied().all(is_shared)
    }

    pub fn at(&self, u: &[f64]) -> Vec<f64> {
        let x = self.space.physical(u);
        self.tape.run(&self.scalars, |axis| x[axis], &mut Vec::new()).collect()
    }

    /// A sum with equal actions taken together.
    fn terms(&self, factors: &[(usize, f64)]) -> Vec<(NodeId, f64)> {
        let mut terms = BTreeMap::new();
        factors.iter().for_each(|&(action, factor)| *terms.entry(self.nodes[action]).or_insert(0.0) += factor);
        terms.into_iter().filter(|&(node, _)| self.graph.as_constant(node) != Some(0.0)).collect()
    }

    pub fn key(&self, mechanism: &Mechanism) -> Key {
        let rounded = |(node, factor): (NodeId, f64)| (node, (factor.asinh() * RESOLUTION).round() as i64);
        mechanism.margin.sums().map(|sum| self.terms(sum).into_iter().map(rounded).collect()).collect()
    }

    /// With a linear margin where that is exact, as for one beam whose ends are alike.
    pub(super) fn simplified(&self, mut mechanism: Mechanism) -> Mechanism {
        let [slide] = &mechanism.margin.slides[..] else { return mechanism };
        let (rest, cost) = (self.terms(&mechanism.margin.linear), self.terms(&slide.resisting));
        let ratio = rest.first().zip(cost.first()).map_or(0.0, |(rest, cost)| rest.1 / cost.1);
        let agree = |(a, b): (&(NodeId, f64), &(NodeId, f64))| {
            a.0 == b.0 && (a.1 - ratio * b.1).abs() * RESOLUTION <= a.1.abs()
        };
        if ratio > 0.0
            && rest.len() == cost.len()
            && rest.iter().zip(&cost).all(agree)
            && let Some((own, place)) = mechanism.margin.straighten(ratio)
        {
            for (hinge, _) in &mut mechanism.yields {
                if matches!(*hinge, Yield::Span { member, .. } if member == own) {
                    *hinge = Yield::Span { member: own, at: place };
                }
            }
        }
        mechanism
    }

    pub fn limit_state(&self, mechanism: &Mechanism) -> LimitState {
        let mut graph = Graph::default();
        let mut sum = |factors: &Vec<(usize, f64)>| {
            let (nodes, factors): (Vec<NodeId>, Vec<f64>) = self.terms(factors).into_iter().unzip();
            let nodes = graph.import(&self.graph, &nodes, |leaf| leaf).into_iter();
            let terms: Vec<NodeId> = nodes.zip(factors).map(|(node, factor)| graph.scaled(factor, node)).collect();
            graph.sum(terms)
        };
        let sums: Vec<NodeId> = mechanism.margin.sums().map(&mut sum).collect();
        let root = Margin::node(&mut graph, &sums);
        let formula = Formula::new(&graph, root);
        LimitState::new(Arc::new(self.space.restricted(&formula.variables)), Arc::new(formula), Vec::new())
    }
}
