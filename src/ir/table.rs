//! Straight pieces through a table, whose end values hold beyond it. The arguments are x, the rising xs, and the ys.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::ir::interval::{Interval, Roughness};
use crate::ir::routine::{self, Routine, RoutineId};
use crate::ir::{Binary, Graph, Node, NodeId};

/// In nanoseconds.
const LOOK_UP: f64 = 20.0;
/// A longer table is taken for a smooth curve, as a search on each of its pieces would cost too much.
const MOST_UNFOLDED: usize = 255;

#[derive(Clone, Copy, Debug, Hash, PartialEq)]
enum Table {
    Value,
    /// Its derivative in x.
    Slope,
}

/// `xs` and `ys` are of one length, at least 2.
pub fn interpolated(graph: &mut Graph, x: NodeId, xs: &[NodeId], ys: &[NodeId]) -> NodeId {
    Table::Value.node(graph, x, xs, ys)
}

pub fn is_table(graph: &Graph, id: NodeId) -> bool {
    matches!(graph[id], Node::Apply(routine, _) if routine == Table::Value.id())
}

/// The arguments of a table that is read at a random x, and is short enough to be taken apart.
pub fn kinked(graph: &Graph, id: NodeId) -> Option<Vec<NodeId>> {
    let (_, arguments) = routine::applied(graph, id)?;
    let fits = is_table(graph, id) && graph.is_random(arguments[0]) && arguments.len() / 2 <= MOST_UNFOLDED;
    fits.then_some(arguments)
}

/// `root` with each [`kinked`] table written as choices among straight lines, and the depth of the deepest choice.
pub fn unfolded(graph: &mut Graph, root: NodeId) -> (NodeId, usize) {
    let (mut copies, mut depth) = (FxHashMap::default(), 0);
    for id in graph.reachable_where(&[root], |id| graph.is_random(id)) {
        let copy = |id: NodeId| *copies.get(&id).unwrap_or(&id);
        let own = match kinked(graph, id) {
            Some(arguments) => {
                let rows = arguments.len() / 2;
                depth = depth.max(rows.ilog2() as usize + 1);
                choice(graph, &arguments.into_iter().map(copy).collect::<Vec<_>>(), 0..=rows)
            }
            None if depth == 0 => continue,
            None => graph.add(graph[id].with_operands(copy)),
        };
        copies.insert(id, own);
    }
    (*copies.get(&root).unwrap_or(&root), depth)
}

/// The table for an x that has `passed` so many of its rows.
fn choice(graph: &mut Graph, arguments: &[NodeId], passed: RangeInclusive<usize>) -> NodeId {
    let ((x, xs, ys), (least, most)) = (parts(arguments), passed.into_inner());
    if least < most {
        let middle = (least + most) / 2;
        let is_before = graph.binary(Binary::Less, x, xs[middle]);
        let [before, after] = [least..=middle, middle + 1..=most].map(|half| choice(graph, arguments, half));
        return graph.add(Node::If(is_before, before, after));
    }
    let (before, after) = (least.saturating_sub(1), least.min(xs.len() - 1));
    if ys[before] == ys[after] {
        return ys[before];
    }
    let [along, run, rise] = [(x, xs[before]), (xs[after], xs[before]), (ys[after], ys[before])]
        .map(|(to, from)| graph.binary(Binary::Subtract, to, from));
    let slope = graph.binary(Binary::Divide, rise, run);
    let gain = graph.binary(Binary::Multiply, slope, along);
    graph.binary(Binary::Add, ys[before], gain)
}

fn parts<T: Copy>(arguments: &[T]) -> (T, &[T], &[T]) {
    let (xs, ys) = arguments[1..].split_at(arguments.len() / 2);
    (arguments[0], xs, ys)
}

impl Table {
    fn node(self, graph: &mut Graph, x: NodeId, xs: &[NodeId], ys: &[NodeId]) -> NodeId {
        routine::apply(graph, Arc::new(self), &[&[x], xs, ys].concat())
    }

    /// At an x that has `passed` so many of the rows.
    fn at(self, x: f64, passed: usize, xs: impl Fn(usize) -> f64, ys: &[f64]) -> f64 {
        let (before, after) = (passed.saturating_sub(1), passed.min(ys.len() - 1));
        match self {
            Self::Value if before == after => ys[before],
            Self::Slope if before == after => 0.0,
            Self::Value => ys[before] + (ys[after] - ys[before]) * ((x - xs(before)) / (xs(after) - xs(before))),
            Self::Slope => (ys[after] - ys[before]) / (xs(after) - xs(before)),
        }
    }
}

impl Routine for Table {
    fn id(&self) -> RoutineId {
        RoutineId::of(("table", self))
    }

    fn value(&self, arguments: &[f64]) -> f64 {
        let (x, xs, ys) = parts(arguments);
        if x.is_nan() { x } else { self.at(x, xs.partition_point(|&own| own <= x), |row| xs[row], ys) }
    }

    fn range(&self, arguments: &[Interval]) -> (Interval, Roughness) {
        let (x, xs, ys) = parts(arguments);
        if xs.iter().any(|own| own.width() > 0.0) {
            return (Interval::UNKNOWN, Roughness::Jump);
        }
        let [first, last] = [x.low, x.high].map(|end| xs.partition_point(|own| own.low <= end));
        // Each piece is straight in x and in its two ys, so it is least and greatest at their corners.
        let piece = |passed: usize| {
            let rows = passed.saturating_sub(1)..=passed.min(xs.len() - 1);
            let (knots, values) = (&xs[rows.clone()], &ys[rows]);
            let (near, far, last) = (values[0], values[values.len() - 1], knots.len() - 1);
            let corners: [f64; 8] = std::array::from_fn(|corner| {
                let side = |range: Interval, bit: usize| if corner & bit == 0 { range.low } else { range.high };
                let place = side(x, 1).max(knots[0].low).min(knots[last].low);
                self.at(place, 1, |row| knots[row].low, &[side(near, 2), side(far, 4)][..=last])
            });
            Interval::around(corners).undefined_if(near.may_be_undefined || far.may_be_undefined)
        };
        let range = (first..last).map(piece).fold(piece(last), Interval::hull).undefined_if(x.may_be_undefined);
        let at_a_row = if *self == Self::Value { Roughness::Kink } else { Roughness::Jump };
        (range, if first == last { Roughness::Smooth } else { at_a_row })
    }

    fn partial(&self, graph: &mut Graph, _: NodeId, arguments: &[NodeId], place: usize) -> NodeId {
        let ((x, xs, ys), zero) = (parts(arguments), graph.constant(0.0));
        let Some(column) = place.checked_sub(1) else {
            return if *self == Self::Value { Self::Slope.node(graph, x, xs, ys) } else { zero };
        };
        // A row's weight is 1 at its own x, and falls to 0 at its neighbours'.
        let row = column % xs.len();
        let rows = row.saturating_sub(1)..=(row + 1).min(xs.len() - 1);
        let ones: Vec<NodeId> = rows.clone().map(|own| graph.constant(f64::from(own == row))).collect();
        let weight = self.node(graph, x, &xs[rows.clone()], &ones);
        if column >= xs.len() {
            return weight;
        }
        // Moving a row along x does what lowering it by the slope would.
        let slope = Self::Slope.node(graph, x, &xs[rows.clone()], &ys[rows]);
        let rise = graph.binary(Binary::Multiply, slope, weight);
        graph.binary(Binary::Subtract, zero, rise)
    }

    fn cost(&self) -> f64 {
        LOOK_UP
    }

    fn written(&self, arguments: &[String]) -> String {
        let (xs, ys) = arguments[1..].split_at(arguments.len() / 2);
        let name = if *self == Self::Value { "interp" } else { "interp_slope" };
        format!("{name}({}, [{}], [{}])", arguments[0], xs.join(", "), ys.join(", "))
    }

    fn switches(&self, graph: &mut Graph, arguments: &[NodeId]) -> Vec<(NodeId, Roughness)> {
        let (x, xs, _) = parts(arguments);
        let roughness = if *self == Self::Value { Roughness::Kink } else { Roughness::Jump };
        xs.iter().map(|&row| (graph.binary(Binary::Subtract, x, row), roughness)).collect()
    }
}
