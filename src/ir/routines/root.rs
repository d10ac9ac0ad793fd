//! The place between its first two arguments at which a body is zero.

use super::body::{self, Body, SAME_PLACE, Scratch};
use super::leaps;
use crate::ir::interval::{Interval, Roughness};
use crate::ir::routine::{Routine, RoutineId};
use crate::ir::{Binary, Graph, NodeId, Unary};
use crate::math::roots::{self, Sample};
use crate::math::vector::spaced;

/// About the evaluations of one root, each counted as the points of a block that take as long.
const POINTS: f64 = 100.0;
/// In nanoseconds, what the search takes besides.
const OVERHEAD: f64 = 1200.0;
/// Of the values at the ends, a value that is zero but for rounding.
const ROUNDING: f64 = 1e-9;
/// As a share of the range, how far to the side a steep root is told from a jump or a pole.
const BESIDE: f64 = 1e-7;
/// An enclosure is narrowed in at most so many steps from each side, until they are this share of what is left.
const MOST_SHAVINGS: usize = 70;
const FINEST_SHAVING: f64 = 1.0 / 64.0;
/// The cells over which the body is shown to be defined, and to run one way.
const CELLS: usize = 4;

#[derive(Debug)]
pub struct Root {
    body: Body,
}

impl Root {
    pub fn new(body: Body) -> Self {
        Self { body }
    }

    /// What is left of `range` once each side has lost the cells in which the body cannot be zero.
    fn shaved(&self, range: Interval, arguments: &[Interval], scratch: &mut Scratch) -> Interval {
        let mut ends = [range.low, range.high];
        let mut steps = [0.5 * range.width(); 2];
        for side in (0..2 * MOST_SHAVINGS).map(|turn| turn % 2) {
            let left = ends[1] - ends[0];
            if steps[side] <= FINEST_SHAVING * left {
                continue;
            }
            let next = ends[side] + steps[side].min(0.75 * left) * [1.0, -1.0][side];
            let values = self.body.over(Interval::around([ends[side], next]), arguments, scratch).0;
            if values.low > 0.0 || values.high < 0.0 {
                ends[side] = next;
            } else {
                steps[side] *= 0.5;
            }
        }
        Interval::around(ends)
    }
}

impl Routine for Root {
    fn id(&self) -> RoutineId {
        RoutineId::of(("root", self.body.id()))
    }

    fn value(&self, arguments: &[f64]) -> f64 {
        let Some(([low, high], _)) = body::ordered_ends(arguments) else { return f64::NAN };
        let (mut scratch, width) = (Scratch::default(), high - low);
        let mut at = |x: f64| Sample { x, y: self.body.at(x, arguments, &mut scratch) };
        // A formula is often 0/0 at just the end of its range, such as a neutral axis at no depth.
        let [first, last] = [(low, 1.0), (high, -1.0)].map(|(end, inwards)| match at(end) {
            sample if sample.y.is_nan() => at(end + inwards * SAME_PLACE * width),
            sample => sample,
        });
        if !roots::straddles(first.y, last.y) {
            return f64::NAN;
        }
        let defined = |x: f64| Some(at(x).y).filter(|y| !y.is_nan()).ok_or(());
        let Ok((best, other)) = roots::try_brent(defined, (first, last), 1e-20 * width) else { return f64::NAN };
        // The sign changes at a jump and at a pole too, but there the body comes no nearer to zero.
        let is_zero = best.y.abs() <= ROUNDING * first.y.abs().min(last.y.abs()) || {
            let outwards = (best.x - other.x).signum() * BESIDE * width;
            best.y.abs() <= 0.5 * at(best.x + outwards).y.abs()
        };
        if is_zero { best.x } else { f64::NAN }
    }

    fn range(&self, arguments: &[Interval]) -> (Interval, Roughness) {
        let (whole, mut scratch) = (arguments[0].hull(arguments[1]), Scratch::default());
        if !whole.width().is_finite() {
            return (whole.undefined_if(true), Roughness::Jump);
        }
        let [first, last] = [0, 1].map(|end| self.body.over(arguments[end], arguments, &mut scratch).0);
        let mut is_sure = (first.high <= 0.0 && last.low >= 0.0) || (first.low >= 0.0 && last.high <= 0.0);
        let places = spaced(whole.low, whole.high, CELLS + 1);
        for (low, high) in places.clone().zip(places.skip(1)) {
            let (values, roughness) = self.body.over(Interval::new(low, high), arguments, &mut scratch);
            is_sure &= !values.may_be_undefined && roughness < Roughness::Jump;
        }
        let range = self.shaved(whole, arguments, &mut scratch);
        // Of several roots, the one that is found may change at any point.
        let slope = self.body.slope_over(range, arguments, &mut scratch);
        let roughness = match is_sure && (slope.low > 0.0 || slope.high < 0.0) {
            true => self.body.over(range, arguments, &mut scratch).1,
            false => Roughness::Jump,
        };
        (range.undefined_if(!is_sure || whole.may_be_undefined), roughness)
    }

    fn partial(&self, graph: &mut Graph, own: NodeId, arguments: &[NodeId], place: usize) -> NodeId {
        if place < 2 {
            return graph.constant(0.0);
        }
        let mut source = Graph::default();
        let speed = leaps::speed(&mut source, &self.body, place);
        body::inlined(graph, (&source, speed), own, arguments)
    }

    fn edge(&self, graph: &mut Graph, arguments: &[NodeId]) -> Option<NodeId> {
        let formula = &self.body.formula;
        let [first, last] =
            [0, 1].map(|end| body::inlined(graph, (&formula.graph, formula.root), arguments[end], arguments));
        let product = graph.binary(Binary::Multiply, first, last);
        Some(graph.unary(Unary::Negate, product))
    }

    fn cost(&self) -> f64 {
        OVERHEAD + POINTS * self.body.cost()
    }

    fn written(&self, arguments: &[String]) -> String {
        self.body.written("root", arguments)
    }
}
