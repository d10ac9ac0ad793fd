//! A function of one variable, cut into pieces on which it is proven to hide nothing.
//!
//! Interval arithmetic bounds the function and its derivative on a cell. A cell is halved until the function is flat
//! there, or runs one way at a nearly even slope; what is left at the limit of rounding is a break.

use super::LimitState;
use super::enclosure::Enclosure;
use super::limit_state::Probe;
use crate::ir::Node;
use crate::ir::interval::{Interval, Roughness};
use crate::math::vector::spaced;
use crate::probability::Distribution;

/// The slope may change by this factor within a piece. That leaves no room for a step between two probes.
const SLOPE_RATIO: f64 = 4.0;
/// A change below this share of the function's usual ones counts as none.
const FLAT: f64 = 1e-7;
/// The narrowest cell, as a share of its distance from zero, or of 1.
const NARROWEST: f64 = 1e-14;
/// Arithmetic cannot prove that nothing in a cell has a value, so three probes this close are believed.
const UNDEFINED_WIDTH: f64 = 1.0 / 32.0;
/// About 3,000 jumps, or 8,000 turns.
const MOST_CELLS: usize = 300_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Course {
    Flat,
    Rising,
    Falling,
    /// A jump, a kink, a pole or the edge of what is defined, too narrow to have any probability.
    Break,
    Undefined,
}

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// In the variable's standard normal.
    pub ends: [f64; 2],
    pub values: [f64; 2],
    pub course: Course,
    /// The range of the derivative in the variable itself.
    slope: Interval,
}

impl Piece {
    pub fn width(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// The two as one piece, if that still has their course.
    fn joined(&self, next: &Self) -> Option<Self> {
        let slope = self.slope.hull(next.slope);
        let fits = match self.course {
            Course::Flat => slope.width() == 0.0 && self.values[0] == next.values[1],
            Course::Rising | Course::Falling => is_even(slope),
            Course::Break | Course::Undefined => true,
        };
        let (ends, values) = ([self.ends[0], next.ends[1]], [self.values[0], next.values[1]]);
        (self.course == next.course && fits).then_some(Self { ends, values, slope, ..*self })
    }
}

fn is_even(slope: Interval) -> bool {
    let (least, most) = if slope.low > 0.0 { (slope.low, slope.high) } else { (-slope.high, -slope.low) };
    least > 0.0 && most <= SLOPE_RATIO * least && least.is_finite()
}

pub struct Profile {
    /// From left to right, with no gaps.
    pub pieces: Vec<Piece>,
}

impl Profile {
    /// `term` has one variable, which is followed to ±`reach`. `None` where it is too rough.
    pub fn of(term: &LimitState, reach: f64) -> Option<Self> {
        let mut cutter = Cutter { enclosure: Enclosure::new(term), probe: term.probe(), usual: 0.0, median: 0.0 };
        cutter.median = cutter.probe.value(&[0.0]);
        for z in [-3.0, -1.0, 1.0, 3.0] {
            cutter.value(z);
        }
        let edges = term.space.distribution(0).map(Distribution::normal_edges).unwrap_or_default();
        // A gap in the distribution is a jump, so each edge gets a cell of its own.
        let beside = edges.into_iter().filter(|z| z.abs() < reach).flat_map(|z| [z - 1e-12, z + 1e-12]);
        let mut knots: Vec<f64> = [-reach].into_iter().chain(beside).chain([reach]).collect();
        knots.sort_by(f64::total_cmp);
        let (mut pieces, mut cells) = (Vec::new(), 0);
        for (index, span) in knots.windows(2).enumerate() {
            let (ends, values) = ([span[0], span[1]], [cutter.value(span[0]), cutter.value(span[1])]);
            if index % 2 == 1 {
                pieces.push(Piece { ends, values, course: Course::Break, slope: Interval::ANY });
            } else {
                pieces.extend(cutter.cut(ends, values, &mut cells)?);
            }
        }
        Some(Self { pieces })
    }

    /// The ends of the pieces, rising.
    pub fn knots(&self) -> impl Iterator<Item = f64> {
        self.pieces.first().map(|piece| piece.ends[0]).into_iter().chain(self.pieces.iter().map(|piece| piece.ends[1]))
    }

    /// The knots, with more between them so that none are further apart than `step`.
    pub fn knots_within(&self, step: f64) -> Vec<f64> {
        let filled = |piece: &Piece| spaced(piece.ends[0], piece.ends[1], (piece.width() / step) as usize + 2).skip(1);
        self.knots().take(1).chain(self.pieces.iter().flat_map(filled)).collect()
    }
}

/// Equal for two terms that are the same function of copies of one variable.
pub fn fingerprint(term: &LimitState) -> (Option<usize>, Vec<Node>) {
    (term.space.distribution(0).map(Distribution::identity), nodes_by_axis(term))
}

/// The formula with each variable known by its axis alone.
pub fn nodes_by_axis(LimitState { formula, space, .. }: &LimitState) -> Vec<Node> {
    let by_axis = |node| if let Node::Variable(id) = node { Node::Variable(space.axis(id) as u32) } else { node };
    formula.graph.reachable(&[formula.root]).into_iter().map(|id| by_axis(formula.graph[id])).collect()
}

struct Cutter<'a> {
    enclosure: Enclosure<'a>,
    probe: Probe<'a>,
    median: f64,
    /// The largest departure from the median so far, weighted by the density where it was seen.
    usual: f64,
}

impl Cutter<'_> {
    fn value(&mut self, z: f64) -> f64 {
        let value = self.probe.value(&[z]);
        let departure = (value - self.median).abs() * (-0.5 * z * z).exp();
        // Beside a pole, no departure is usual.
        if departure.is_finite() && (self.usual == 0.0 || z.fract() == 0.0) {
            self.usual = self.usual.max(departure);
        }
        value
    }

    fn cut(&mut self, ends: [f64; 2], values: [f64; 2], cells: &mut usize) -> Option<Vec<Piece>> {
        let (mut pending, mut pieces) = (vec![(ends, values)], Vec::<Piece>::new());
        while let Some((ends, values)) = pending.pop() {
            *cells += 1;
            (*cells <= MOST_CELLS).then_some(())?;
            let middle = 0.5 * (ends[0] + ends[1]);
            let Some((course, slope)) = self.course(ends, values) else {
                let value = self.value(middle);
                pending.extend([([middle, ends[1]], [value, values[1]]), ([ends[0], middle], [values[0], value])]);
                continue;
            };
            let piece = Piece { ends, values, course, slope };
            match pieces.last_mut().and_then(|last| Some((last.joined(&piece)?, last))) {
                Some((joined, last)) => *last = joined,
                None => pieces.push(piece),
            }
        }
        Some(pieces)
    }

    /// `None` for a cell that must be halved.
    fn course(&mut self, ends: [f64; 2], values: [f64; 2]) -> Option<(Course, Interval)> {
        let (range, roughness) = self.enclosure.over_normals(&[ends]);
        let (x, width) = (self.enclosure.variables()[0], ends[1] - ends[0]);
        if !range.may_be_undefined {
            if range.width() == 0.0 {
                return Some((Course::Flat, Interval::new(0.0, 0.0)));
            }
            let slope = self.enclosure.slopes().first().copied().unwrap_or(Interval::ANY);
            if roughness < Roughness::Jump && is_even(slope) {
                return Some((if slope.low > 0.0 { Course::Rising } else { Course::Falling }, slope));
            }
            // The mean value theorem gives the tighter bound where the variable is named twice.
            let by_slope = if roughness < Roughness::Jump { slope.high.max(-slope.low) * x.width() } else { f64::NAN };
            if range.width().min(by_slope) <= (FLAT * self.usual).max(NARROWEST * values[0].abs()) {
                return Some((Course::Flat, Interval::ANY));
            }
        } else if width <= UNDEFINED_WIDTH
            && values.iter().all(|value| value.is_nan())
            && self.probe.value(&[ends[0] + 0.5 * width]).is_nan()
        {
            return Some((Course::Undefined, Interval::ANY));
        }
        let is_spent = width <= NARROWEST * ends[0].abs().max(1.0) || x.width() <= 4.0 * f64::EPSILON * x.low.abs();
        let course = if values.iter().all(|value| value.is_nan()) { Course::Undefined } else { Course::Break };
        is_spent.then_some((course, Interval::ANY))
    }
}
