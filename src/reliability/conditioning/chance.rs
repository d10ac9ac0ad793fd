//! Bounds on one part's failure probability while the shared variables stay in a box. They are normal scores.

use std::convert::Infallible;

use super::fragility::Fragility;
use crate::ir::VariableId;
use crate::ir::interval::{Interval, Roughness};
use crate::math::roots::{self, Sample};
use crate::reliability::LimitState;
use crate::reliability::enclosure::Enclosure;

pub const ANY: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// How far a part's own variable is followed: the furthest of these over which the part runs one way.
const REACHES: [f64; 3] = [12.0, 8.0, 5.5];

/// A box of what the parts share.
pub struct Given {
    /// The normals of the shared variables.
    pub z: Vec<[f64; 2]>,
    /// The normal through which equally correlated variables depend on each other.
    pub factor: [f64; 2],
}

/// A margin whose axes are filled from a [`Given`].
pub struct View<'a> {
    enclosure: Enclosure<'a>,
    /// Each axis's place among the shared variables.
    sources: Vec<Option<usize>>,
    z: Vec<[f64; 2]>,
}

impl<'a> View<'a> {
    pub fn new(limit: &'a LimitState, shared: &[VariableId]) -> Self {
        let sources = limit.space.ids().iter().map(|id| shared.binary_search(id).ok()).collect();
        Self { enclosure: Enclosure::new(limit), sources, z: Vec::new() }
    }

    fn over(&mut self, given: &Given, own: [f64; 2]) -> (Interval, Roughness) {
        self.z.clear();
        self.z.extend(self.sources.iter().map(|source| source.map_or(own, |place| given.z[place])));
        self.enclosure.over_normals(&self.z)
    }
}

pub enum Chance<'a> {
    /// The part has no shared variable.
    Fixed([f64; 2]),
    /// It has no other.
    Decided(View<'a>),
    Pivot(Pivot<'a>),
    /// It has several of its own, and meets the shared ones through the quantity in view.
    Tabulated(View<'a>, &'a Fragility),
}

impl Chance<'_> {
    pub fn scores(&mut self, given: &Given) -> [f64; 2] {
        match self {
            Self::Fixed(scores) => *scores,
            Self::Decided(view) => match view.over(given, ANY).0 {
                range if range.is_safe() => [f64::NEG_INFINITY; 2],
                range if range.is_failed() && !range.may_be_undefined => [f64::INFINITY; 2],
                _ => ANY,
            },
            Self::Pivot(pivot) => pivot.scores(given).unwrap_or(ANY),
            Self::Tabulated(view, fragility) => fragility.scores(view.over(given, ANY).0),
        }
    }
}

/// A part with one variable of its own, with which it only rises or only falls: one root gives its probability.
pub struct Pivot<'a> {
    view: View<'a>,
    /// Of its own variable, among the formula's.
    place: usize,
    /// The correlation of that variable's normal with the common factor.
    loading: f64,
    reach: f64,
}

impl<'a> Pivot<'a> {
    /// `None` unless it runs one way while the shared variables are at their medians.
    pub fn new(limit: &'a LimitState, shared: &[VariableId], own: VariableId, loading: f64) -> Option<Self> {
        let place = limit.formula.variables.binary_search(&own).ok()?;
        let mut pivot = Self { view: View::new(limit, shared), place, loading, reach: 0.0 };
        let medians = Given { z: vec![[0.0; 2]; shared.len()], factor: [0.0; 2] };
        REACHES.into_iter().find(|&reach| {
            pivot.reach = reach;
            pivot.direction(&medians).is_some()
        })?;
        Some(pivot)
    }

    /// 1 if the margin is proven to rise with its own variable, and −1 if to fall.
    fn direction(&mut self, given: &Given) -> Option<f64> {
        let (range, roughness) = self.view.over(given, [-self.reach, self.reach]);
        (!range.may_be_undefined && roughness < Roughness::Jump).then_some(())?;
        let slope = self.view.enclosure.slopes()[self.place];
        (slope.low >= 0.0 || slope.high <= 0.0).then_some(if slope.low >= 0.0 { 1.0 } else { -1.0 })
    }

    fn scores(&mut self, given: &Given) -> Option<[f64; 2]> {
        let (direction, reach) = (self.direction(given)?, self.reach);
        // The part fails below the root. One beyond the reach is only known to be there.
        let mut root = |end: fn(Interval) -> f64| {
            let mut margin = |z: f64| match end(self.view.over(given, [direction * z; 2]).0) {
                0.0 => f64::MIN_POSITIVE,
                value => value,
            };
            match [-reach, reach].map(|x| Sample { x, y: margin(x) }) {
                [first, last] if first.y.is_nan() || last.y.is_nan() => ANY,
                [first, _] if first.y > 0.0 => [f64::NEG_INFINITY, -reach],
                [_, last] if last.y < 0.0 => [reach, f64::INFINITY],
                [first, last] => {
                    let Ok((root, _)) = roots::try_brent(|z| Ok::<_, Infallible>(margin(z)), (first, last), 1e-9);
                    [root.x; 2]
                }
            }
        };
        let mut ends = root(|range| range.high);
        if given.z.iter().any(|[from, to]| from != to) {
            ends[1] = root(|range| range.low)[1];
        }
        let shift = Interval::around(given.factor.map(|factor| direction * self.loading * factor));
        let spread = (1.0 - self.loading * self.loading).sqrt();
        Some([(ends[0] - shift.high) / spread, (ends[1] - shift.low) / spread])
    }
}
