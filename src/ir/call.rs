//! A function that the graph cannot look into, such as an output of a solver.
//!
//! A node has at most three operands, so a call's arguments hang in a chain of [`Binary::Pair`]s.

use std::fmt::Debug;
use std::sync::Arc;

use super::{Binary, Graph, Node, NodeId};
use crate::math::simd::{Block, LANES, lane_point};

pub trait Function: Debug + Send + Sync {
    fn value(&self, arguments: &[f64]) -> f64;

    /// The derivative in the argument at `place`.
    fn slope(&self, arguments: &[f64], place: usize) -> f64;

    fn second_derivative(&self, arguments: &[f64], places: [usize; 2]) -> f64;

    fn values(&self, arguments: &[Block]) -> Block;

    /// Roughly the nanoseconds that [`Self::values`] takes a point.
    fn cost(&self) -> f64;
}

/// What each function's number stands for. One that is missing is undefined everywhere.
pub type Functions = Arc<[Arc<dyn Function>]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Derivative {
    None,
    First(u16),
    Second(u16, u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Callee {
    pub function: u16,
    pub derivative: Derivative,
}

impl Callee {
    /// `None` past the second derivative, which nothing needs.
    pub(super) fn differentiated(self, place: usize) -> Option<Self> {
        let place = u16::try_from(place).ok()?;
        let derivative = match self.derivative {
            Derivative::None => Derivative::First(place),
            Derivative::First(other) => Derivative::Second(other.min(place), other.max(place)),
            Derivative::Second(..) => return None,
        };
        Some(Self { derivative, ..self })
    }

    pub fn apply(self, functions: &Functions, arguments: &[f64]) -> f64 {
        let Some(function) = functions.get(usize::from(self.function)) else { return f64::NAN };
        match self.derivative {
            Derivative::None => function.value(arguments),
            Derivative::First(place) => function.slope(arguments, place.into()),
            Derivative::Second(first, second) => function.second_derivative(arguments, [first.into(), second.into()]),
        }
    }

    pub(super) fn apply_to_blocks(self, functions: &Functions, arguments: &[Block]) -> Block {
        match (functions.get(usize::from(self.function)), self.derivative) {
            (Some(function), Derivative::None) => function.values(arguments),
            _ => Block(std::array::from_fn::<_, LANES, _>(|lane| self.apply(functions, &lane_point(arguments, lane)))),
        }
    }

    pub(super) fn cost(self, functions: &Functions) -> f64 {
        functions.get(usize::from(self.function)).map_or(0.0, |function| function.cost())
    }
}

pub fn call(graph: &mut Graph, function: u16, arguments: &[NodeId]) -> NodeId {
    let chain = chain(graph, arguments);
    graph.add(Node::Call(Callee { function, derivative: Derivative::None }, chain))
}

pub(super) fn chain(graph: &mut Graph, arguments: &[NodeId]) -> NodeId {
    let end = graph.constant(0.0);
    arguments.iter().fold(end, |chain, &argument| graph.binary(Binary::Pair, chain, argument))
}

/// The arguments that hang in `chain`, in order.
pub fn arguments(graph: &Graph, mut chain: NodeId) -> Vec<NodeId> {
    let mut arguments = Vec::new();
    while let Node::Binary(Binary::Pair, earlier, last) = graph[chain] {
        arguments.push(last);
        chain = earlier;
    }
    arguments.reverse();
    arguments
}

/// The nodes whose values a node reads: a call's arguments in place of their chain, and none for a link of that.
pub fn sources(graph: &Graph, id: NodeId) -> impl Iterator<Item = NodeId> + use<> {
    let (node, is_plain) =
        (graph[id], !matches!(graph[id], Node::Call(..) | Node::Apply(..) | Node::Binary(Binary::Pair, ..)));
    let listed =
        if let Node::Call(_, chain) | Node::Apply(_, chain) = node { arguments(graph, chain) } else { Vec::new() };
    node.operands().filter(move |_| is_plain).chain(listed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::{Formula, Registers, Tape, Unary};

    /// a²·b + c.
    #[derive(Debug)]
    struct Cubic;

    impl Function for Cubic {
        fn value(&self, x: &[f64]) -> f64 {
            x[0] * x[0] * x[1] + x[2]
        }

        fn slope(&self, x: &[f64], place: usize) -> f64 {
            [2.0 * x[0] * x[1], x[0] * x[0], 1.0][place]
        }

        fn second_derivative(&self, x: &[f64], places: [usize; 2]) -> f64 {
            match places {
                [0, 0] => 2.0 * x[1],
                [0, 1] => 2.0 * x[0],
                _ => 0.0,
            }
        }

        fn values(&self, x: &[Block]) -> Block {
            Block(std::array::from_fn(|lane| self.value(&lane_point(x, lane))))
        }

        fn cost(&self) -> f64 {
            1.0
        }
    }

    #[test]
    fn a_call_has_the_values_and_derivatives_of_the_formula_that_it_hides() {
        let mut graph = Graph::default();
        graph.functions = Arc::new([Arc::new(Cubic) as Arc<dyn Function>]);
        let ([x, y], two) = ([0, 1].map(|id| graph.add(Node::Variable(id))), graph.constant(2.0));
        let (wave, fixed) = (graph.unary(Unary::Sin, y), call(&mut graph, 0, &[two, two, two]));
        let inner = call(&mut graph, 0, &[x, wave, fixed]);
        let root = call(&mut graph, 0, &[inner, x, x]);
        let (formula, [a, b]) = (Formula::new(&graph, root), [0.7, 0.4f64]);
        let inner = a * a * b.sin() + 10.0;
        let (in_a, in_b) = (2.0 * a * b.sin(), a * a * b.cos());
        let expected = [inner * inner * a + a, 2.0 * inner * in_a * a + inner * inner + 1.0, 2.0 * inner * in_b * a];
        let found = formula.gradient().run_once(&[], |place| [a, b][place]);
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12), "{found:?}");

        let (tape, blocks) = (formula.value(), [a, b].map(|x| Block([x; LANES])));
        assert_eq!(tape.run_block(&tape.scalars(&[]), &blocks, &[0, 1], &mut Registers::default()).0[5], found[0]);
        assert_eq!(graph.evaluate(root, |leaf| if leaf == Node::Variable(0) { a } else { b }), found[0]);

        let mut graph = formula.graph.clone();
        let (places, nodes) = formula.second_derivatives(&mut graph);
        let seconds = Tape::compile(&graph, &nodes, &[0, 1], &[]).run_once(&[], |place| [a, b][place]);
        let expected = 2.0 * a * (in_b * in_b - inner * a * a * b.sin());
        assert!((seconds[places.iter().position(|&place| place == (1, 1)).unwrap()] - expected).abs() < 1e-12);
    }
}
