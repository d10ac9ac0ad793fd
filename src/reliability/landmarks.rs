//! The places along each variable that a smooth search from the origin would not foresee: beyond a jump or a sharp
//! rise, and around a turn. They are read from the profile of each part of the model that holds one variable only.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::LimitState;
use super::profile::{Course, Piece, Profile, fingerprint};
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary, VariableId, call};
use crate::probability::Distribution;
use crate::probability::space::{Marginal, Space};

/// What lies further out has a probability below 1e-23.
const REACH: f64 = 10.0;
/// A slope that grows by this factor and falls back is a step in all but name.
const SHARP: f64 = 8.0;
/// Slicing costs a copy of the formula for each variable; this bounds the nodes copied.
const MOST_SLICED_NODES: usize = 2_000_000;

/// A stretch of one variable's own normal z. Those of one variable may overlap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Landmark {
    pub axis: usize,
    pub from: f64,
    pub to: f64,
    /// The turn itself, or a point just beyond the jump.
    pub at: f64,
}

/// `limit` has no inputs. A conditional variable is taken with its parents at their medians.
pub fn landmarks(limit: &LimitState) -> Vec<Landmark> {
    let space = &*limit.space;
    let medians = space.physical(&vec![0.0; space.dimension()]);
    let distribution = |axis| match space.conditional(axis) {
        Some(own) => own.given(&space.axes(&own.parents).into_iter().map(|axis| medians[axis]).collect::<Vec<_>>()),
        None => space.distribution(axis).cloned(),
    };
    let distributions = (0..space.dimension()).map(distribution).collect();
    let mut reader = Reader { space, distributions, known: FxHashMap::default(), found: Vec::new(), sliced: 0 };
    let mut seen = FxHashSet::default();
    let conditionals = (0..space.dimension()).filter_map(|axis| space.conditional(axis));
    let arguments =
        conditionals.filter(|own| seen.insert(std::ptr::from_ref(*own))).map(|own| (&own.graph, &own.arguments[..]));
    for (graph, roots) in [(&limit.formula.graph, &[limit.formula.root][..])].into_iter().chain(arguments) {
        roots.iter().for_each(|&root| reader.read_expression(graph, root, &medians));
    }
    let mut found = reader.found;
    found.sort_by(|a, b| a.axis.cmp(&b.axis).then(a.from.total_cmp(&b.from)).then(a.to.total_cmp(&b.to)));
    found.dedup_by(|a, b| a.axis == b.axis && (a.from - b.from).abs() + (a.to - b.to).abs() <= 0.01 * (b.to - b.from));
    found
}

struct Reader<'a> {
    space: &'a Space,
    distributions: Vec<Option<Distribution>>,
    known: FxHashMap<(Option<usize>, Vec<Node>), Vec<Landmark>>,
    found: Vec<Landmark>,
    sliced: usize,
}

impl Reader<'_> {
    fn read_expression(&mut self, graph: &Graph, root: NodeId, medians: &[f64]) {
        let (parts, mut winding) = one_variable_parts(graph, root);
        for (id, part, winds) in parts {
            let has_edges = self.distributions[self.space.axis(id)].as_ref().is_some_and(|own| !own.edges().is_empty());
            if winds || has_edges {
                self.read(Formula::new(graph, part));
            }
        }
        // How wide a dip is may show only in the whole, so that is sliced along each variable that can make one.
        winding.retain(|_| {
            self.sliced += graph.size();
            self.sliced <= MOST_SLICED_NODES
        });
        for id in winding {
            self.read(Formula::with_leaves(graph, root, |leaf| match leaf {
                Node::Variable(other) if other != id => Node::constant(medians[self.space.axis(other)]),
                _ => leaf,
            }));
        }
    }

    fn read(&mut self, part: Formula) {
        let [id] = part.variables[..] else { return };
        let axis = self.space.axis(id);
        let Some(distribution) = self.distributions[axis].clone() else { return };
        let seams: Vec<f64> = distribution.seams().into_iter().map(|x| distribution.tails(x).normal_score()).collect();
        let space = Space::new(vec![id], vec![Marginal::Fixed(distribution)], []);
        let term = LimitState::new(Arc::new(space), Arc::new(part), Vec::new());
        let own = self.known.entry(fingerprint(&term)).or_insert_with(|| {
            Profile::of(&term, REACH).map_or_else(Vec::new, |profile| of_pieces(&profile.pieces, &seams))
        });
        self.found.extend(own.iter().map(|landmark| Landmark { axis, ..*landmark }));
    }
}

/// Whether an operation can make a turn or a step of something that has none. A sum or a product can, but a broad one.
fn can_wind(graph: &Graph, id: NodeId) -> bool {
    match graph[id] {
        Node::Unary(op, _) => !matches!(op, Unary::Negate | Unary::Sqrt | Unary::Ln | Unary::Log10 | Unary::Log2),
        Node::Binary(Binary::Divide, _, divisor) => graph.is_random(divisor),
        Node::Binary(op, ..) => !matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Chain),
        Node::If(..) | Node::Apply(..) => true,
        _ => false,
    }
}

/// The largest parts under `root` that hold one variable, each with whether it can wind; and the variables of those
/// that can, and then go into something else that can.
fn one_variable_parts(graph: &Graph, root: NodeId) -> (Vec<(VariableId, NodeId, bool)>, Vec<VariableId>) {
    let order = graph.reachable_where(&[root], |id| graph.is_random(id));
    let mut single: FxHashMap<NodeId, (VariableId, bool)> = FxHashMap::default();
    for &id in &order {
        let mut below =
            call::sources(graph, id).filter(|&own| graph.is_random(own)).map(|own| single.get(&own).copied());
        let own = match graph[id] {
            Node::Variable(variable) => Some((variable, false)),
            _ => below.next().flatten().and_then(|(variable, winds)| {
                let join = |winds: bool, next: Option<(VariableId, bool)>| {
                    Some(winds | next.filter(|next| next.0 == variable)?.1)
                };
                Some((variable, below.try_fold(winds | can_wind(graph, id), join)?))
            }),
        };
        single.extend(own.map(|own| (id, own)));
    }
    let (mut parts, mut winding, mut is_bent) = (Vec::new(), Vec::new(), FxHashSet::default());
    parts.extend(single.get(&root).map(|&(variable, winds)| (variable, root, winds)));
    for &id in order.iter().rev().filter(|id| !single.contains_key(id)) {
        let is_smooth_bend = can_wind(graph, id)
            && matches!(graph[id], Node::Unary(..) | Node::Apply(..) | Node::Binary(Binary::Divide, ..));
        let bends = is_smooth_bend || is_bent.contains(&id);
        for operand in call::sources(graph, id) {
            is_bent.extend(bends.then_some(operand));
            if let Some(&(variable, winds)) = single.get(&operand) {
                parts.push((variable, operand, winds));
                winding.extend((winds && bends).then_some(variable));
            }
        }
    }
    parts.sort_unstable();
    parts.dedup();
    winding.sort_unstable();
    winding.dedup();
    (parts, winding)
}

/// The landmarks of one profile, on axis 0. The `seams` of a mixture count as steps.
fn of_pieces(pieces: &[Piece], seams: &[f64]) -> Vec<Landmark> {
    let mut steps = steps(pieces);
    for &seam in seams.iter().filter(|seam| seam.abs() < REACH) {
        let place = steps.partition_point(|step| step[1] < seam);
        if steps.get(place).is_none_or(|step| step[0] > seam) {
            steps.insert(place, [seam; 2]);
        }
    }
    let mut found = turns(pieces);
    for (index, step) in steps.iter().enumerate() {
        let before = index.checked_sub(1).map_or(-REACH, |index| steps[index][1]);
        let after = steps.get(index + 1).map_or(REACH, |next| next[0]);
        let inset = |width: f64| (0.5 * width).min(1e-3);
        // The side towards the origin is foreseen, unless it is too narrow for a search to stay on.
        if step[1] >= 0.0 || (after > 0.0 && after - step[1] < 1.0) {
            found.push(Landmark { axis: 0, from: step[1], to: after, at: step[1] + inset(after - step[1]) });
        }
        if step[0] <= 0.0 {
            found.push(Landmark { axis: 0, from: before, to: step[0], at: step[0] - inset(step[0] - before) });
        }
    }
    found.retain(|landmark| landmark.to - landmark.from > 1e-13);
    found
}

/// The stretches over which the function jumps, rises sharply, or starts to move after a flat; from left to right.
fn steps(pieces: &[Piece]) -> Vec<[f64; 2]> {
    let slope = |piece: &Piece| (piece.values[1] - piece.values[0]).abs() / piece.width();
    let smooth: Vec<&Piece> = pieces.iter().filter(|piece| piece.course != Course::Break).collect();
    let mut steps: Vec<[f64; 2]> = Vec::new();
    for (index, pair) in smooth.windows(2).enumerate() {
        let (left, right) = (pair[0], pair[1]);
        let (gap, rise) = (right.ends[0] - left.ends[1], (right.values[0] - left.values[1]).abs());
        let jumps = rise > 1e3 * gap * slope(left).max(slope(right)) + 1e-11 * left.values[1].abs();
        let is_level = |piece: &Piece| piece.values[0] == piece.values[1] && piece.width() > 0.1;
        let wakes =
            if left.ends[1] > 0.0 { is_level(left) && !is_level(right) } else { is_level(right) && !is_level(left) };
        if jumps || wakes || (left.course == Course::Undefined) != (right.course == Course::Undefined) {
            steps.push([left.ends[1], right.ends[0]]);
        }
        // The steepest piece of a rise, with the calmer ones that end it on both sides.
        if slope(right) > slope(left) && smooth.get(index + 2).is_some_and(|next| slope(next) <= slope(right)) {
            let calm = |side: &mut dyn Iterator<Item = &&Piece>| {
                let mut onward = side
                    .take_while(|own| slope(own) <= slope(right) && [right.course, Course::Flat].contains(&own.course));
                onward.find(|own| SHARP * slope(own) < slope(right)).map(|own| own.ends)
            };
            if let (Some(before), Some(after)) =
                (calm(&mut smooth[..=index].iter().rev()), calm(&mut smooth[index + 2..].iter()))
                && after[0] - before[1] < 1.0
                && !is_flank(&smooth, index + 1)
            {
                steps.push([before[1], after[0]]);
            }
        }
    }
    steps.sort_by(|a, b| a[0].total_cmp(&b[0]));
    steps
}

/// Whether a rise is only the side of a peak, which is a landmark already: the function soon comes back.
fn is_flank(pieces: &[&Piece], index: usize) -> bool {
    let own = pieces[index];
    let turns = |side: &mut dyn Iterator<Item = &&Piece>| {
        let near = side.take_while(|other| (other.ends[0] - own.ends[0]).abs() < 4.0 * own.width() + other.width());
        near.into_iter()
            .any(|other| matches!(other.course, Course::Rising | Course::Falling) && other.course != own.course)
    };
    turns(&mut pieces[..index].iter().rev()) || turns(&mut pieces[index + 1..].iter())
}

/// Each peak and trough, as far as it keeps within half its height over the nearer turn beside it.
fn turns(pieces: &[Piece]) -> Vec<Landmark> {
    let moving: Vec<usize> =
        (0..pieces.len()).filter(|&index| matches!(pieces[index].course, Course::Rising | Course::Falling)).collect();
    let mut found = Vec::new();
    for pair in moving.windows(2).filter(|pair| pieces[pair[0]].course != pieces[pair[1]].course) {
        let (left, right) = (&pieces[pair[0]], &pieces[pair[1]]);
        // Each flank as its knots, from the turn outwards.
        let flank = |course: Course, end: usize, side: &mut dyn Iterator<Item = &Piece>| -> Vec<(f64, f64)> {
            let onward =
                side.take_while(|own| own.course == course || matches!(own.course, Course::Flat | Course::Break));
            onward.flat_map(|own| [1 - end, end].map(|end| (own.ends[end], own.values[end]))).collect()
        };
        let flanks = [
            flank(left.course, 0, &mut pieces[..=pair[0]].iter().rev()),
            flank(right.course, 1, &mut pieces[pair[1]..].iter()),
        ];
        let at = 0.5 * (left.ends[1] + right.ends[0]);
        let drop = |flank: &[(f64, f64)]| {
            let near =
                flank.iter().enumerate().take_while(|(index, knot)| *index < 2 || (knot.0 - flank[0].0).abs() < 2.0);
            near.map(|(_, knot)| (knot.1 - flank[0].1).abs()).fold(0.0, f64::max)
        };
        let half = 0.5 * drop(&flanks[0]).min(drop(&flanks[1]));
        let [from, to] = flanks.map(|flank| {
            let depth = |knot: (f64, f64)| (knot.1 - flank[0].1).abs();
            let crossing = flank.windows(2).find(|span| depth(span[1]) >= half && depth(span[1]) > depth(span[0]));
            crossing.map_or(flank[1].0, |span| {
                span[0].0
                    + (span[1].0 - span[0].0)
                        * ((half - depth(span[0])) / (depth(span[1]) - depth(span[0]))).clamp(0.0, 1.0)
            })
        });
        found.push(Landmark { axis: 0, from, to, at });
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The landmarks of 3 − X − f(Y), for standard normals.
    fn of(f: impl Fn(&mut Graph, NodeId) -> NodeId) -> Vec<Landmark> {
        let mut graph = Graph::default();
        let [x, y] = [0, 1].map(|id| graph.add(Node::Variable(id)));
        let (three, feature) = (graph.constant(3.0), f(&mut graph, y));
        let root = graph.reduce(Binary::Subtract, [three, x, feature]).unwrap();
        landmarks(&LimitState::new(Arc::new(Space::standard(2)), Arc::new(Formula::new(&graph, root)), Vec::new()))
    }

    fn from_two(graph: &mut Graph, y: NodeId, scale: f64) -> NodeId {
        let two = graph.constant(2.0);
        let offset = graph.binary(Binary::Subtract, y, two);
        graph.scaled(scale, offset)
    }

    #[test]
    fn a_window_of_a_billionth_is_found() {
        let found = of(|graph, y| {
            let (offset, one) = (from_two(graph, y, 1e9), graph.constant(1.0));
            let size = graph.unary(Unary::Abs, offset);
            graph.binary(Binary::Less, size, one)
        });
        assert!(
            found
                .iter()
                .any(|own| own.axis == 1 && (own.from - 2.0 + 1e-9).abs() + (own.to - 2.0 - 1e-9).abs() < 1e-12),
            "{found:?}"
        );
    }

    #[test]
    fn a_smooth_peak_has_its_width_at_half_height() {
        let found = of(|graph, y| {
            let offset = from_two(graph, y, 1e4);
            let square = graph.binary(Binary::Multiply, offset, offset);
            let exponent = graph.unary(Unary::Negate, square);
            graph.unary(Unary::Exp, exponent)
        });
        let width = 2e-4 * 2f64.ln().sqrt();
        assert!(
            found.iter().any(|own| (own.at - 2.0).abs() < 1e-6 && ((own.to - own.from) / width - 1.0).abs() < 0.2),
            "{found:?}"
        );
    }

    #[test]
    fn a_sharp_rise_counts_as_a_step_and_a_plain_curve_as_nothing() {
        let found = of(|graph, y| {
            let offset = from_two(graph, y, 1e3);
            let rise = graph.unary(Unary::Tanh, offset);
            graph.binary(Binary::Add, y, rise)
        });
        assert!(found.iter().any(|own| (2.0..2.01).contains(&own.from) && own.to == REACH), "{found:?}");
        assert_eq!(of(|graph, y| graph.unary(Unary::Exp, y)), []);
    }
}
