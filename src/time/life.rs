//! One simulated life, and the searches over it.
//!
//! A search bounds the margin over a period by interval arithmetic, and looks inside only where the bound leaves
//! room for what it seeks. So it misses no moment, however brief, and visits few of the steps.

use super::dice::Dice;
use super::lifetime::Lifetime;
use super::timeline::{Period, TINY};
use super::track::{Anchor, Track};
use crate::ir::interval::{Interval, Ranges};
use crate::math::random::Seed;
use crate::probability::Distribution;

/// The bounds that one life may take. A formula that names a fast variable twice can make them too loose to be of use.
const MOST_BOUNDS: u64 = 300_000;
/// Nominal nanoseconds: of a bound beside the formula's own, of each of the formula's, and of making a distribution.
const VARIABLE_COST: f64 = 120.0;
const INTERVAL_FACTOR: f64 = 30.0;
const BUILDING_COST: f64 = 600.0;

pub struct Life<'a> {
    pub lifetime: &'a Lifetime,
    pub dice: Dice,
    /// By axis. Those of the changing variables are not read.
    x: Vec<f64>,
    tracks: Vec<Track>,
    /// What each margin's tape works out from `x`, once it is needed.
    scalars: Vec<Option<Vec<f64>>>,
    /// Of each conditional changing variable: the moment of the last draw that was asked for, and its distribution.
    laws: Vec<Option<(f64, Option<Distribution>)>>,
    values: Vec<Interval>,
    ranges: Ranges,
    registers: Vec<f64>,
    bounds_left: u64,
    /// Whether any search was cut short.
    pub gave_up: bool,
    /// In nominal nanoseconds.
    pub work: f64,
    costs: Vec<f64>,
}

impl<'a> Life<'a> {
    pub fn new(lifetime: &'a Lifetime, seed: Seed) -> Self {
        let cost = |own: &super::lifetime::Margin| {
            VARIABLE_COST * own.sources.len() as f64 + INTERVAL_FACTOR * own.formula.value().cost()
        };
        Self {
            lifetime,
            dice: Dice::new(seed),
            x: vec![0.0; lifetime.space.dimension()],
            tracks: lifetime.changing.iter().map(|own| Track::new(own.change)).collect(),
            scalars: vec![None; lifetime.margins.len()],
            laws: vec![None; lifetime.changing.len()],
            values: Vec::new(),
            ranges: Ranges::default(),
            registers: Vec::new(),
            bounds_left: 0,
            gave_up: false,
            work: 0.0,
            costs: lifetime.margins.iter().map(cost).collect(),
        }
    }

    /// Starts a life with these values of the variables that do not change. Each changing one must be restarted too.
    pub fn begin(&mut self, statics: impl Iterator<Item = f64>) {
        self.lifetime.statics.1.iter().zip(statics).for_each(|(&axis, value)| self.x[axis] = value);
        self.scalars.fill(None);
        self.laws.fill(None);
        self.bounds_left = MOST_BOUNDS;
    }

    /// Returns the end of the anchor's piece.
    pub fn restart(&mut self, changing: usize, anchor: Option<Anchor>) -> f64 {
        self.tracks[changing].restart(anchor, &mut self.dice)
    }

    /// Leaves all but the anchors' pieces to be drawn anew.
    pub fn forget(&mut self) {
        self.tracks.iter_mut().for_each(Track::forget);
        self.bounds_left = MOST_BOUNDS;
    }

    /// A variable's range from that of its normal and of the moments at which it is drawn.
    fn drawn(&mut self, changing: usize, z: [f64; 2], moments: [f64; 2]) -> Interval {
        let Lifetime { space, timeline, .. } = self.lifetime;
        let axis = self.lifetime.changing[changing].axis;
        let ends = |at: &dyn Fn(f64) -> f64| {
            if z[0] == z[1] { Interval::around([at(z[0])]) } else { Interval::around(z.map(at)) }
        };
        let Some(conditional) = space.conditional(axis) else {
            return self.lifetime.changing[changing]
                .law
                .as_ref()
                .map_or(Interval::UNKNOWN, |law| ends(&|z| law.at_normal(z)));
        };
        let moments = if conditional.parents.contains(&timeline.clock) {
            moments.map(|own| timeline.moment(own))
        } else {
            [0.0; 2]
        };
        let parent = |place: usize| match conditional.parents[place] {
            id if id == timeline.clock => Interval::around(moments),
            id => Interval::around([self.x[space.axis(id)]]),
        };
        if moments[0] != moments[1] {
            self.work += 3.0 * BUILDING_COST;
            return conditional.range(parent, z);
        }
        if self.laws[changing].as_ref().is_none_or(|known| known.0 != moments[0]) {
            let parents: Vec<f64> = (0..conditional.parents.len()).map(|place| parent(place).low).collect();
            self.work += BUILDING_COST;
            self.laws[changing] = Some((moments[0], conditional.given(&parents)));
        }
        let law = self.laws[changing].as_ref().and_then(|known| known.1.as_ref());
        law.map_or(Interval::UNKNOWN, |law| ends(&|z| law.at_normal(z)))
    }

    /// Fills `values` and `scalars` for a margin between two moments.
    fn look(&mut self, margin: usize, moments: [f64; 2]) {
        let (own, timeline) = (&self.lifetime.margins[margin], self.lifetime.timeline);
        self.work += self.costs[margin];
        self.values.clear();
        for &source in &own.sources {
            let range = source.map_or(Interval::around(moments.map(|own| timeline.moment(own))), |changing| {
                let seen = self.tracks[changing].over(moments, &mut self.dice);
                let zero = Interval::new(0.0, 0.0);
                let range = seen.draws.map_or(zero, |(z, drawn)| self.drawn(changing, z, drawn));
                if seen.may_be_off { range.hull(zero) } else { range }
            });
            self.values.push(range);
        }
        self.prepare(margin);
    }

    fn prepare(&mut self, margin: usize) {
        let own = &self.lifetime.margins[margin];
        if self.scalars[margin].is_none() {
            let inputs: Vec<f64> = own.formula.inputs.iter().map(|&axis| self.x[axis as usize]).collect();
            self.scalars[margin] = Some(own.formula.value().scalars(&inputs));
        }
    }

    /// Minus infinity where the margin is undefined, which counts as a failure.
    pub fn value(&mut self, margin: usize, moment: f64) -> f64 {
        self.look(margin, [moment; 2]);
        let (scalars, values) = (self.scalars[margin].as_deref().unwrap_or_default(), &self.values);
        let variable = |place: usize| if values[place].may_be_undefined { f64::NAN } else { values[place].low };
        let value = self.lifetime.margins[margin].formula.value().run(scalars, variable, &mut self.registers).next();
        value.filter(|value| !value.is_nan()).map_or(f64::NEG_INFINITY, |value| value.max(f64::MIN))
    }

    pub fn range(&mut self, margin: usize, moments: [f64; 2]) -> Interval {
        if self.bounds_left == 0 {
            self.gave_up = true;
            return Interval::new(f64::INFINITY, f64::INFINITY);
        }
        self.bounds_left -= 1;
        self.look(margin, moments);
        let scalars = self.scalars[margin].as_deref().unwrap_or_default();
        self.lifetime.margins[margin].formula.value().enclose(scalars, |place| self.values[place], &mut self.ranges);
        self.ranges.outputs[0]
    }

    fn may_be_below(&mut self, margin: usize, moments: [f64; 2], level: f64) -> bool {
        let range = self.range(margin, moments);
        range.low < level || range.may_be_undefined
    }

    /// Hands `found` each piece of the period that may go below `level`, until it returns true. It may lower the level.
    pub fn find(
        &mut self,
        margin: usize,
        period: Period,
        level: &mut f64,
        found: &mut impl FnMut(&mut Self, Period, &mut f64) -> bool,
    ) -> bool {
        let Some(inside) = period.inside().filter(|&inside| self.may_be_below(margin, inside, *level)) else {
            return false;
        };
        let changing = &self.lifetime.margins[margin].changing;
        let Some(cut) = changing.iter().find_map(|&own| self.tracks[own].most_extreme(inside, &mut self.dice)) else {
            return found(self, period, level);
        };
        let [from, to] = cut.map(|end| end.clamp(period.from, period.to));
        [Period::new(from, to), Period::new(to, period.to), Period::new(period.from, from)]
            .into_iter()
            .any(|part| stacker::maybe_grow(64 << 10, 1 << 20, || self.find(margin, part, level, found)))
    }

    /// A value below `level` within one piece, if there is one. `middle` is the value in its middle.
    pub fn dip(&mut self, margin: usize, piece: Period, middle: f64, level: f64) -> Option<f64> {
        if middle < level || !self.lifetime.margins[margin].drifts {
            return (middle < level).then_some(middle);
        }
        let inside = piece.inside().filter(|&inside| self.may_be_below(margin, inside, level))?;
        if let Some(value) = inside.into_iter().rev().map(|end| self.value(margin, end)).find(|&value| value < level) {
            return Some(value);
        }
        // Level by level, so that a broad dip is met before a narrow doubt is followed far.
        let mut open = std::collections::VecDeque::from([inside]);
        while let Some([from, to]) = open.pop_front() {
            let middle = 0.5 * (from + to);
            for half in [[from, middle], [middle, to]] {
                if to - from > TINY && self.may_be_below(margin, half, level) {
                    let value = self.value(margin, 0.5 * (half[0] + half[1]));
                    if value < level {
                        return Some(value);
                    }
                    open.push_back(half);
                }
            }
        }
        None
    }

    /// A value below zero within the period, if there is one.
    pub fn failure(&mut self, margin: usize, period: Period) -> Option<f64> {
        let mut value = None;
        self.find(margin, period, &mut 0.0, &mut |life, piece, _| {
            let middle = life.value(margin, piece.middle());
            value = life.dip(margin, piece, middle, 0.0);
            value.is_some()
        });
        value
    }

    /// Whether another failing piece of the period has a lower value in its middle than `middle`, or the same and earlier.
    pub fn has_worse(&mut self, margin: usize, period: Period, piece: Period, middle: f64) -> bool {
        let sides =
            [(Period::new(period.from, piece.from), middle.next_up()), (Period::new(piece.to, period.to), middle)];
        sides.into_iter().any(|(side, to_beat)| {
            self.find(margin, side, &mut to_beat.min(0.0), &mut |life, other, _| {
                let middle = life.value(margin, other.middle());
                middle < to_beat && life.dip(margin, other, middle, 0.0).is_some()
            })
        })
    }

    /// Whether the whole has failed before this moment, and if so whether through an undefined value.
    pub fn has_failed(&mut self, until: f64) -> Option<bool> {
        let period = Period::new(0.0, until);
        let Some(redundancy) = &self.lifetime.redundancy else { return self.failure(0, period).map(f64::is_infinite) };
        let parts: Vec<Option<bool>> =
            (0..redundancy.parts).map(|part| self.failure(part, period).map(f64::is_infinite)).collect();
        redundancy.structure.fold(&parts, |either, a, b| match (*a, *b) {
            (Some(a), Some(b)) => Some(if either { a && b } else { a || b }),
            (a, b) => a.or(b).filter(|_| either),
        })
    }

    /// About where the margin is lowest while the changing variables have these values, by halving towards the lower bound.
    pub fn worst_moment(&mut self, margin: usize, mut period: Period, values: &[f64], within: f64) -> f64 {
        self.prepare(margin);
        let (own, timeline) = (&self.lifetime.margins[margin], self.lifetime.timeline);
        while period.length() > within {
            let halves = [Period::new(period.from, period.middle()), Period::new(period.middle(), period.to)];
            let [early, late] = halves.map(|half| {
                let time = Interval::new(timeline.moment(half.from), timeline.moment(half.to));
                let variable =
                    |place: usize| own.sources[place].map_or(time, |changing| Interval::around([values[changing]]));
                own.formula.value().enclose(
                    self.scalars[margin].as_deref().unwrap_or_default(),
                    variable,
                    &mut self.ranges,
                );
                self.ranges.outputs[0].low
            });
            self.work += self.costs[margin];
            period = halves[usize::from(late <= early)];
        }
        period.middle()
    }

    /// About the lowest value of a margin in a period.
    pub fn lowest(&mut self, margin: usize, period: Period) -> f64 {
        /// Each search within a piece asks for this share more than the last, which bounds their number.
        const FURTHER: f64 = 0.02;
        self.bounds_left = MOST_BOUNDS / 100;
        let mut lowest = self.value(margin, period.middle());
        self.find(margin, period, &mut lowest, &mut |life, piece, lowest| {
            let middle = life.value(margin, piece.middle());
            *lowest = lowest.min(middle);
            let step = FURTHER * middle.abs();
            while let Some(value) = life.dip(margin, piece, middle, *lowest - step).filter(|_| lowest.is_finite()) {
                *lowest = value;
            }
            lowest.is_infinite()
        });
        lowest
    }
}
