//! Seeded formulas under an integral, a root or a table, whose derivatives and enclosures must fit their values.

use super::{Kind, over};
use crate::ir::interval::Interval;
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary, routine, table};
use crate::math::random::Seed;

/// Smooth, kinked and jumping formulas in x and the variables 0 and 1. Each rises with x, from below 0 at −9.
fn bodies(graph: &mut Graph, x: NodeId) -> Vec<NodeId> {
    let ([a, b], three) = ([0, 1].map(|id| graph.add(Node::Variable(id))), graph.constant(3.0));
    let (gap, cube) = (graph.binary(Binary::Subtract, x, a), graph.binary(Binary::Power, x, three));
    let (wave, growth) = (graph.unary(Unary::Sin, b), graph.unary(Unary::Exp, b));
    let (stiff, bent) = (graph.binary(Binary::Multiply, growth, gap), graph.binary(Binary::Max, gap, wave));
    let (is_past, steps) = (graph.binary(Binary::Less, wave, cube), graph.unary(Unary::Floor, gap));
    let raised = graph.binary(Binary::Add, gap, growth);
    let stepped = graph.add(Node::If(is_past, raised, gap));
    let [low, high, least, most] = [-2.0, 2.0, -4.0, 4.0].map(|value| graph.constant(value));
    let middle = graph.constant(0.25);
    let read = table::interpolated(graph, gap, &[low, middle, high], &[least, wave, most]);
    let is_right = graph.binary(Binary::Less, middle, x);
    let pieced = graph.add(Node::If(is_right, raised, gap));
    [stiff, bent, stepped, steps, pieced, read].map(|own| graph.binary(Binary::Add, own, cube)).to_vec()
}

fn formulas() -> Vec<Formula> {
    let mut graph = Graph::default();
    let (x, end) = (graph.add(Node::Dummy(0)), graph.add(Node::Variable(2)));
    let [from, low, high] = [-1.7, -9.0, 9.0].map(|value| graph.constant(value));
    let mut roots = Vec::new();
    for f in bodies(&mut graph, x) {
        for (kind, ends) in [(Kind::Integral, [from, end]), (Kind::Root, [low, high])] {
            let (own, arguments) = over(&graph, kind, f, (x, "x"), ends);
            roots.push(routine::apply(&mut graph, own, &arguments));
        }
    }
    roots.extend(bodies(&mut graph, end).pop());
    roots.into_iter().map(|root| Formula::new(&graph, root)).collect()
}

fn at(graph: &Graph, root: NodeId, x: &[f64]) -> f64 {
    graph.evaluate(root, |leaf| if let Node::Variable(id) = leaf { x[id as usize] } else { f64::NAN })
}

#[test]
fn first_and_second_derivatives_match_differences() {
    let mut compared = 0;
    for formula in formulas() {
        let (mut graph, leaves) = (formula.graph.clone(), formula.variable_leaves());
        let firsts = graph.gradient(formula.root, &leaves);
        for root in std::iter::once(formula.root).chain(firsts) {
            let slopes = graph.gradient(root, &leaves);
            for x in (0..8).map(|seed| Seed(seed).normals(3)) {
                for (&variable, &slope) in formula.variables.iter().zip(&slopes) {
                    let moved = |step: f64| {
                        let mut moved = x.clone();
                        moved[variable as usize] += step;
                        at(&graph, root, &moved)
                    };
                    let (numeric, symbolic) = ((moved(1e-4) - moved(-1e-4)) / 2e-4, at(&graph, slope, &x));
                    // A root is undefined where its formula jumps across zero.
                    if !at(&graph, formula.root, &x).is_nan() {
                        assert!(
                            (symbolic - numeric).abs() < 1e-4 * (1.0 + numeric.abs()),
                            "{symbolic} {numeric} {x:?}"
                        );
                        compared += 1;
                    }
                }
            }
        }
    }
    assert!(compared > 600, "{compared}");
}

#[test]
fn enclosures_hold_the_values_and_shrink_with_the_box() {
    for (index, formula) in formulas().iter().enumerate() {
        for (x, reach) in (0..30).map(|seed| (Seed(seed).normals(3), [1.0, 0.1, 1e-4][seed as usize % 3])) {
            let around = |id| match formula.graph[id] {
                Node::Variable(own) => Some(Interval::new(x[own as usize] - reach, x[own as usize] + 0.1 * reach)),
                _ => None,
            };
            let (range, value) =
                (formula.graph.ranges(formula.root, around)[&formula.root], at(&formula.graph, formula.root, &x));
            let holds = (range.low - 1e-9..=range.high + 1e-9).contains(&value);
            assert!(holds || (value.is_nan() && range.may_be_undefined), "{index}: {value} {range:?}");
            let is_continuous = ![4, 5, 6, 7, 9].contains(&index);
            assert!(!is_continuous || reach > 1e-3 || range.width() < 0.01, "{index}: {range:?}");
        }
    }
}
