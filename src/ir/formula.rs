//! One expression in a graph of its own, with its tapes compiled when first needed.

use std::sync::OnceLock;

use super::{Graph, InputId, Node, NodeId, Tape, VariableId};

#[derive(Debug)]
pub struct Formula {
    pub graph: Graph,
    pub root: NodeId,
    /// Those under the root, rising, so that it comes last.
    pub nodes: Vec<NodeId>,
    /// Rising, like the inputs.
    pub variables: Vec<VariableId>,
    pub inputs: Vec<InputId>,
    /// Whether it has kinks or jumps that `branches` can take apart.
    pub has_branches: bool,
    /// Whether it holds a function that cannot be looked into, so that no enclosure is bounded.
    pub has_calls: bool,
    value: OnceLock<Tape>,
    gradient: OnceLock<Tape>,
    input_gradient: OnceLock<Tape>,
}

impl Formula {
    pub fn new(source: &Graph, root: NodeId) -> Self {
        Self::with_leaves(source, root, |leaf| leaf)
    }

    /// The expression with each constant, input and variable passed through `leaf`.
    pub fn with_leaves(source: &Graph, root: NodeId, leaf: impl FnMut(Node) -> Node) -> Self {
        let mut graph = Graph::default();
        let root = graph.import(source, &[root], leaf)[0];
        let nodes = graph.reachable(&[root]);
        let mut inputs: Vec<_> =
            nodes.iter().filter_map(|&id| if let Node::Input(id) = graph[id] { Some(id) } else { None }).collect();
        inputs.sort_unstable();
        Self {
            variables: graph.variables(&[root]),
            has_branches: nodes.iter().any(|&id| super::branches::is_branch(&graph, id)),
            has_calls: nodes.iter().any(|&id| matches!(graph[id], Node::Call(..))),
            nodes,
            inputs,
            graph,
            root,
            value: OnceLock::new(),
            gradient: OnceLock::new(),
            input_gradient: OnceLock::new(),
        }
    }

    /// The expression with its inputs folded in as constants.
    pub fn specialised(&self, inputs: &[f64]) -> Self {
        Self::with_leaves(&self.graph, self.root, |leaf| match leaf {
            Node::Input(id) => Node::constant(inputs[self.inputs.partition_point(|&other| other < id)]),
            _ => leaf,
        })
    }

    pub fn value(&self) -> &Tape {
        self.value.get_or_init(|| Tape::compile(&self.graph, &[self.root], &self.variables, &self.inputs))
    }

    /// Gives the value, then the derivative in each variable.
    pub fn gradient(&self) -> &Tape {
        self.gradient.get_or_init(|| self.with_derivatives(self.variable_leaves()))
    }

    /// Gives the value, then the derivative in each input.
    pub fn input_gradient(&self) -> &Tape {
        self.input_gradient
            .get_or_init(|| self.with_derivatives(self.inputs.iter().map(|&id| Node::Input(id)).collect()))
    }

    pub fn variable_leaves(&self) -> Vec<Node> {
        self.variables.iter().map(|&id| Node::Variable(id)).collect()
    }

    fn with_derivatives(&self, leaves: Vec<Node>) -> Tape {
        let mut graph = self.graph.clone();
        let mut roots = graph.gradient(self.root, &leaves);
        roots.insert(0, self.root);
        Tape::compile(&graph, &roots, &self.variables, &self.inputs)
    }

    /// The second derivatives on and below the diagonal that are not always zero: their places, and their nodes
    /// in `graph`, which starts as a copy of this formula's.
    pub fn second_derivatives(&self, graph: &mut Graph) -> (Vec<(usize, usize)>, Vec<NodeId>) {
        let leaves = self.variable_leaves();
        let mut entries = (Vec::new(), Vec::new());
        for (row, first) in graph.gradient(self.root, &leaves).into_iter().enumerate() {
            if graph.is_random(first) {
                let seconds = graph.gradient(first, &leaves[..=row]).into_iter().enumerate();
                entries.extend(
                    seconds
                        .filter(|&(_, id)| graph.as_constant(id) != Some(0.0))
                        .map(|(column, id)| ((row, column), id)),
                );
            }
        }
        entries
    }
}
