//! The integral of a body between its first two arguments.

use std::f64::consts::PI;
use std::sync::Arc;

use super::body::{self, Body, Scratch};
use super::leaps::Leaps;
use super::panels;
use crate::ir::interval::{Interval, Roughness};
use crate::ir::routine::{self, Routine, RoutineId};
use crate::ir::{Binary, Graph, Node, NodeId, Unary, VariableId, table};
use crate::math::vector::spaced;

/// The cells of an enclosure between each two of the bounds on the ends.
const CELLS: usize = 8;
/// About the points of one integral, with the work of its enclosures counted in.
const POINTS: f64 = 400.0;
/// In nanoseconds, what it takes besides.
const OVERHEAD: f64 = 4000.0;

#[derive(Debug)]
pub struct Integral {
    body: Body,
    /// Each is zero where the body has a kink, or a jump.
    kinks: Vec<Body>,
    jumps: Arc<[Body]>,
    /// Whether the body has an `if`, whose condition may be an argument.
    chooses: bool,
    /// The arguments that may move a jump of the body, or decide an `if`.
    deciding: Vec<VariableId>,
}

impl Integral {
    pub fn new(body: Body) -> Self {
        let (mut graph, root) = (body.formula.graph.clone(), body.formula.root);
        let mut switches = Vec::new();
        for id in body::moving_with(&graph, root, Node::Variable(0)) {
            for switch in switches_of(&mut graph, id) {
                if !switches.contains(&switch) && graph.variables(&[switch.0]).contains(&0) {
                    switches.push(switch);
                }
            }
        }
        let of_kind = |kind| switches.iter().filter(move |own| own.1 == kind).map(|own| body.beside(&graph, own.0));
        let (kinks, jumps) = (of_kind(Roughness::Kink).collect(), of_kind(Roughness::Jump).collect());
        let chooses = graph.reachable(&[root]).into_iter().any(|id| matches!(graph[id], Node::If(..)));
        let decider = |id: NodeId| match graph[id] {
            Node::If(condition, ..) => Some(condition),
            Node::Unary(Unary::Floor | Unary::Ceil, _) | Node::Binary(Binary::Atan2, ..) => Some(id),
            Node::Binary(Binary::Less | Binary::AtMost | Binary::Equal, ..) => Some(id),
            Node::Apply(..) => (!table::is_table(&graph, id)).then_some(id),
            _ => None,
        };
        let mut deciding =
            graph.variables(&graph.reachable(&[root]).into_iter().filter_map(decider).collect::<Vec<_>>());
        deciding.retain(|&place| place > 0);
        Self { body, kinks, jumps, chooses, deciding }
    }

    /// The value at the middle of the box, and as far from it as the slopes allow. Its excess falls with the box.
    fn by_mean_value(&self, cells: &[Cell], arguments: &[Interval], scratch: &mut Scratch) -> Interval {
        let middle: Vec<f64> = arguments.iter().map(|own| 0.5 * (own.low + own.high)).collect();
        let offset = |place: usize| {
            Interval::around([arguments[place].low, arguments[place].high].map(|end| end - middle[place]))
        };
        let mut range = Interval::around([self.value(&middle)]);
        // An offset is as much below zero as above, so the sign of its factor does not matter.
        for end in 0..2 {
            range = range.plus(self.body.over(arguments[end], arguments, scratch).0.times(offset(end)));
        }
        for cell in cells {
            for (place, slope) in self.body.slopes_over(cell.x, arguments, scratch).filter(|own| own.0 > 0) {
                range = range.plus(slope.times(offset(place)).times(cell.length));
            }
        }
        range
    }
}

fn switches_of(graph: &mut Graph, id: NodeId) -> Vec<(NodeId, Roughness)> {
    let switch = match graph[id] {
        Node::Unary(Unary::Abs, a) => (a, Roughness::Kink),
        Node::Binary(Binary::Min | Binary::Max, a, b) => (graph.binary(Binary::Subtract, a, b), Roughness::Kink),
        Node::Binary(Binary::Less | Binary::AtMost, a, b) => (graph.binary(Binary::Subtract, a, b), Roughness::Jump),
        Node::Unary(Unary::Floor | Unary::Ceil, a) => {
            let turns = graph.scaled(PI, a);
            (graph.unary(Unary::Sin, turns), Roughness::Jump)
        }
        _ => {
            let applied = routine::applied(graph, id);
            return applied.map(|(routine, arguments)| routine.switches(graph, &arguments)).unwrap_or_default();
        }
    };
    vec![switch]
}

struct Cell {
    x: Interval,
    /// How much of it lies between the ends, which is negative where they are the wrong way round.
    length: Interval,
}

fn cells(from: Interval, to: Interval) -> Vec<Cell> {
    let mut bounds = vec![from.low, from.high, to.low, to.high];
    bounds.sort_by(f64::total_cmp);
    bounds.dedup();
    let mut cells = Vec::new();
    for pair in bounds.windows(2) {
        let is_past = |end: Interval| [pair[0] >= end.high, pair[0] >= end.low].map(f64::from);
        let share = Interval::new(is_past(from)[0] - is_past(to)[1], is_past(from)[1] - is_past(to)[0]);
        let places =
            if (pair[1] - pair[0]).is_finite() { spaced(pair[0], pair[1], CELLS + 1).collect() } else { pair.to_vec() };
        cells.extend(places.windows(2).map(|ends| {
            let x = Interval::new(ends[0], ends[1]);
            Cell { x, length: share.times(Interval::around([x.width()])) }
        }));
    }
    cells
}

impl Routine for Integral {
    fn id(&self) -> RoutineId {
        RoutineId::of(("integral", self.body.id()))
    }

    fn value(&self, arguments: &[f64]) -> f64 {
        let Some((ends, sign)) = body::ordered_ends(arguments) else { return f64::NAN };
        if ends[0] == ends[1] {
            return 0.0;
        }
        let mut scratch = Scratch::default();
        let switches = self.kinks.iter().chain(&*self.jumps);
        let inner = body::distinct(switches.flat_map(|own| own.zeros(ends, arguments, &mut scratch)).collect(), ends);
        sign * panels::integrate(&self.body, &[&ends[..1], &inner, &ends[1..]].concat(), arguments, &mut scratch)
    }

    fn range(&self, arguments: &[Interval]) -> (Interval, Roughness) {
        let (cells, mut scratch) = (cells(arguments[0], arguments[1]), Scratch::default());
        let (mut range, mut roughness) = (Interval::new(0.0, 0.0), Roughness::Smooth);
        let mut may_fail = arguments[0].may_be_undefined || arguments[1].may_be_undefined;
        for cell in &cells {
            let (values, own) = self.body.over(cell.x, arguments, &mut scratch);
            // Where the integrand has no bound, the integral may diverge.
            may_fail |= values.may_be_undefined || values.width().is_infinite();
            (range, roughness) = (range.plus(values.times(cell.length)), roughness.max(own));
        }
        let jumps_stay = self.deciding.iter().all(|&place| arguments[place as usize].width() == 0.0);
        if !may_fail && (jumps_stay || (!self.chooses && roughness < Roughness::Jump)) {
            // A jump that stays in place is integrated out.
            roughness = roughness.min(Roughness::Kink);
            let closer = self.by_mean_value(&cells, arguments, &mut scratch);
            let (low, high) = (range.low.max(closer.low), range.high.min(closer.high));
            // Two sound ranges miss each other only by the error of the integral.
            range = Interval::around([low, high]);
        }
        (range.undefined_if(may_fail), roughness)
    }

    /// Leibniz's rule, with a term for each jump of the integrand that the argument moves.
    fn partial(&self, graph: &mut Graph, _: NodeId, arguments: &[NodeId], place: usize) -> NodeId {
        if place < 2 {
            let formula = &self.body.formula;
            let at_end = body::inlined(graph, (&formula.graph, formula.root), arguments[place], arguments);
            return graph.scaled([-1.0, 1.0][place], at_end);
        }
        let mut own = Graph::default();
        let [_, _, slope] = self.body.with_slopes(&mut own, place);
        let mut terms: Vec<Arc<dyn Routine>> = Vec::new();
        if own.as_constant(slope) != Some(0.0) {
            terms.push(Arc::new(Self::new(self.body.beside(&own, slope))));
        }
        for jump in (0..self.jumps.len()).filter(|&jump| self.jumps[jump].uses(place)) {
            terms.push(Arc::new(Leaps::swept(&self.body, self.jumps.clone(), jump, place)));
        }
        let terms: Vec<NodeId> = terms.into_iter().map(|term| routine::apply(graph, term, arguments)).collect();
        graph.sum(terms)
    }

    fn cost(&self) -> f64 {
        (OVERHEAD + POINTS * self.body.cost()) * (1.0 + 0.25 * (self.kinks.len() + self.jumps.len()) as f64)
    }

    fn written(&self, arguments: &[String]) -> String {
        self.body.written("integral", arguments)
    }
}
