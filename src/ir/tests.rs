//! Seeded random expressions, on which every evaluator and every analysis of structure must agree.

use super::branches::Branches;
use super::interval::Interval;
use super::{Binary, Formula, Graph, Node, NodeId, Registers, Tape, Unary, terms};
use crate::math::random::Seed;
use crate::math::simd::Block;

const SMOOTH: [Binary; 6] =
    [Binary::Add, Binary::Subtract, Binary::Multiply, Binary::Divide, Binary::Power, Binary::Atan2];

fn random_node(graph: &mut Graph, seed: Seed, depth: u32) -> NodeId {
    let pick = |index: u64, count: usize| (seed.uniform(index) * count as f64) as usize;
    let mut child = |index: u64| random_node(graph, seed.branch(index), depth - 1);
    let node = match if depth == 0 { pick(0, 3) } else { 3 + pick(0, 9) } {
        0 => Node::constant([-1.0, 0.5, 2.0, 3.0][pick(1, 4)]),
        1 | 2 => Node::Variable(pick(1, 3) as u32),
        3 | 4 => Node::Unary(Unary::ALL[pick(1, Unary::ALL.len() - 1)], child(10)),
        5 => Node::Binary([Binary::Min, Binary::Max][pick(1, 2)], child(10), child(11)),
        6 => {
            let [a, b, then, otherwise] = [10, 11, 12, 13].map(child);
            Node::If(graph.binary(Binary::Less, a, b), then, otherwise)
        }
        7 | 8 => Node::Binary(SMOOTH[pick(1, 2)], child(10), child(11)),
        _ => Node::Binary(SMOOTH[pick(1, SMOOTH.len())], child(10), child(11)),
    };
    graph.add(node)
}

fn at(graph: &Graph, root: NodeId, x: &[f64]) -> f64 {
    graph.evaluate(root, |leaf| if let Node::Variable(id) = leaf { x[id as usize] } else { f64::NAN })
}

/// Formulas with a point at which no part of them is huge or undefined.
fn cases() -> impl Iterator<Item = (Formula, Vec<f64>)> {
    (0..3000).filter_map(|index| {
        let mut graph = Graph::default();
        let root = random_node(&mut graph, Seed(index), 3);
        let x = Seed(index).branch(99).normals(3);
        let tame = graph.reachable(&[root]).into_iter().all(|id| at(&graph, id, &x).abs() < 50.0);
        tame.then(|| (Formula::new(&graph, root), x))
    })
}

fn difference(f: impl Fn(&[f64]) -> f64, x: &[f64], variable: u32) -> Option<f64> {
    let quotient = |step: f64| {
        let mut moved = x.to_vec();
        moved[variable as usize] += step;
        (f(&moved) - f(x)) / step
    };
    let (up, down) = (quotient(1e-6), quotient(-1e-6));
    ((up - down).abs() < 1e-3 * (1.0 + up.abs()) && up.abs() < 1e4).then_some(0.5 * (up + down))
}

#[test]
fn first_and_second_derivatives_match_finite_differences() {
    let mut compared = 0;
    for (formula, x) in cases() {
        let gradient = |x: &[f64]| formula.gradient().run_once(&[], |place| x[formula.variables[place] as usize]);
        let mut graph = formula.graph.clone();
        let (places, nodes) = formula.second_derivatives(&mut graph);
        let firsts = (0..formula.variables.len()).map(|place| (0, place, gradient(&x)[place + 1]));
        let seconds = places.iter().zip(nodes).map(|(&(row, column), node)| (row + 1, column, at(&graph, node, &x)));
        for (output, place, symbolic) in firsts.chain(seconds).filter(|entry| entry.2.is_finite()) {
            if let Some(numeric) = difference(|x| gradient(x)[output], &x, formula.variables[place]) {
                assert!((symbolic - numeric).abs() < 1e-5 * (1.0 + numeric.abs()), "{symbolic} {numeric} {formula:?}");
                compared += 1;
            }
        }
    }
    assert!(compared > 4000, "{compared}");
}

#[test]
fn blocks_and_intervals_agree_with_single_points() {
    for (formula, x) in cases() {
        let value = at(&formula.graph, formula.root, &x);
        let blocks: Vec<Block> = x.iter().map(|&x| Block([x; _])).collect();
        let tape = Tape::compile(&formula.graph, &[formula.root], &[0, 1, 2], &[]);
        let batch = tape.run_block(&tape.scalars(&[]), &blocks, &[0, 1, 2], &mut Registers::default()).0[7];
        let has_steps =
            format!("{:?}", formula.graph).contains("Floor") || format!("{:?}", formula.graph).contains("Ceil");
        assert!((batch - value).abs() < 1e-9 * (1.0 + value.abs()) || has_steps, "{batch} {value} {formula:?}");
        let around = |id| match formula.graph[id] {
            Node::Variable(variable) => Some(Interval::new(x[variable as usize] - 0.7, x[variable as usize] + 0.2)),
            _ => None,
        };
        let range = formula.graph.ranges(formula.root, around)[&formula.root];
        assert!(
            (range.low - 1e-12..=range.high + 1e-12).contains(&value) || range.may_be_undefined,
            "{value} {range:?}"
        );
    }
}

#[test]
fn terms_add_up_and_branches_keep_the_sign() {
    let (mut compared, mut differing) = (0, 0);
    for (formula, x) in cases() {
        let value = at(&formula.graph, formula.root, &x);
        let mut graph = formula.graph.clone();
        if let Ok(split) = terms::split(&mut graph, formula.root) {
            let total =
                split.terms.iter().map(|term| at(&graph, term.value, &x)).sum::<f64>() + at(&graph, split.constant, &x);
            assert!((total - value).abs() < 1e-9, "{total} {value}");
        }
        let branches = Branches::of(&formula, &|_| Interval::ANY);
        let exposed = at(&branches.graph, branches.root, &x);
        if value != 0.0 && exposed.abs() > 0.0 {
            compared += 1;
            differing += usize::from((exposed < 0.0) != (value < 0.0));
        }
    }
    // Branches only guide a search, so exact ties and poles may put a rare point on the wrong side.
    assert!(compared > 1000 && differing * 200 < compared, "{differing} of {compared}");
}
