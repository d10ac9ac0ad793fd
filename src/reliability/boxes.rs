//! Stratified sampling that can miss nothing. Interval arithmetic proves boxes of standard space safe or failed, and
//! only those that stay open are sampled. The interval is a binomial one, so it holds whatever hides in them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::effort::Effort;
use super::enclosure::Enclosure;
use super::estimate::{Estimate, Method, Standing};
use super::limit_state::UNDEFINED;
use super::sampling::driver::{self, Counts, Draw, Goal};
use super::{LimitState, Outcome};
use crate::ir::interval::Interval;
use crate::math::normal;
use crate::math::simd::LANES;
use crate::math::statistics::{Tally, Z_95};

/// With more variables, too little is decided before the boxes are too many.
pub const MOST_VARIABLES: usize = 6;
/// The worth of halving the longest side, beside the share by which a cut narrows the range. A thin oblique band
/// narrows under no single cut, and is reached by this alone.
const LONG_SIDE: f64 = 0.1;
const FIRST_CUTS: usize = 64;
const PILOT_SAMPLES: u64 = 2048;
/// How much slower, in nominal nanoseconds, a lone interval is than a point in a block.
const ENCLOSURE_COST: f64 = 12.0;
/// The nominal nanoseconds of drawing one coordinate within a box.
const COORDINATE_COST: f64 = 30.0;

#[derive(Clone, Copy)]
struct Cell {
    ends: [[f64; 2]; MOST_VARIABLES],
    probability: f64,
    range: Interval,
}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        self.probability.total_cmp(&other.probability)
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cell {}

struct Cover<'a> {
    limit: &'a LimitState,
    enclosure: Enclosure<'a>,
    /// The probability of the boxes that are proven to fail.
    failed: f64,
    open: BinaryHeap<Cell>,
    /// The probability beyond all boxes.
    outside: f64,
}

/// Follows each variable to ±`reach`, and stops at `effort`'s precision or after `work` nominal nanoseconds. The
/// interval holds in either case. `limit` has no inputs, and at most [`MOST_VARIABLES`].
pub fn analyse(limit: &LimitState, reach: f64, work: f64, effort: &Effort) -> Outcome<Estimate> {
    let dimension = limit.dimension() as f64;
    let cut_cost = 2.0 * dimension * (60.0 + ENCLOSURE_COST * limit.cost());
    let point_cost = limit.cost() + COORDINATE_COST * (dimension + 1.0);
    let (mut cover, mut cuts) = (Cover::new(limit, reach), 0);
    let samples = loop {
        let more = cuts.max(FIRST_CUTS);
        (0..more).for_each(|_| cover.cut_largest());
        cuts += more;
        let pilot =
            cover.sample(PILOT_SAMPLES, point_cost, &Effort { seed: effort.seed.branch(1), ..effort.quiet() })?;
        let (needed, spent) = (cover.samples_for(&pilot.tally, effort.precision), cuts as f64 * cut_cost);
        if needed * point_cost <= 2.0 * spent || 4.0 * spent >= work {
            // Where the precision is out of reach, a tenth of the work still gives a bound.
            let affordable = (work - spent).max(0.0) / point_cost;
            break if needed <= 4.0 * affordable { needed.min(affordable) } else { 0.1 * affordable };
        }
    };
    let counts = cover.sample((samples as u64).max(PILOT_SAMPLES), point_cost, effort)?;
    Ok(cover.estimate(&counts, (2 * limit.dimension() * cuts) as u64))
}

impl<'a> Cover<'a> {
    fn new(limit: &'a LimitState, reach: f64) -> Self {
        let outside = 2.0 * limit.dimension() as f64 * normal::cdf(-reach);
        let mut cover = Self { limit, enclosure: Enclosure::new(limit), failed: 0.0, open: BinaryHeap::new(), outside };
        let whole = cover.cell([[-reach, reach]; MOST_VARIABLES], 1.0 - outside);
        cover.place(whole);
        cover
    }

    fn cell(&mut self, ends: [[f64; 2]; MOST_VARIABLES], probability: f64) -> Cell {
        Cell { ends, probability, range: self.enclosure.over(&ends[..self.limit.dimension()]) }
    }

    /// Whether every point of a range fails, or none. A margin of survival counts zero as its event.
    fn verdict(&self, range: Interval) -> Option<bool> {
        let fails = |end: f64| end < 0.0 || (end == 0.0 && self.limit.is_complement());
        (!range.may_be_undefined && fails(range.low) == fails(range.high)).then(|| fails(range.low))
    }

    fn place(&mut self, cell: Cell) {
        match self.verdict(cell.range) {
            Some(fails) => self.failed += if fails { cell.probability } else { 0.0 },
            None => self.open.push(cell),
        }
    }

    fn halves(&mut self, cell: &Cell, axis: usize) -> [Cell; 2] {
        let [low, high] = cell.ends[axis];
        let (middle, whole) = (0.5 * (low + high), normal::between(low, high));
        [[low, middle], [middle, high]].map(|side| {
            let mut ends = cell.ends;
            ends[axis] = side;
            self.cell(
                ends,
                if whole > 0.0 { cell.probability * (normal::between(side[0], side[1]) / whole) } else { 0.0 },
            )
        })
    }

    /// Halves the likeliest open box, across the axis where that settles most.
    fn cut_largest(&mut self) {
        let Some(cell) = self.open.pop() else { return };
        let side = |axis: usize| cell.ends[axis][1] - cell.ends[axis][0];
        let longest = (0..self.limit.dimension()).map(side).fold(0.0, f64::max);
        let mut best = (f64::NEG_INFINITY, [cell; 2]);
        for axis in 0..self.limit.dimension() {
            let halves = self.halves(&cell, axis);
            let gain = |half: &Cell| {
                let narrowing = (1.0 - half.range.width() / cell.range.width()).max(0.0);
                0.5 * if self.verdict(half.range).is_some() { 1.0 } else { narrowing }
            };
            let worth = halves.iter().map(gain).sum::<f64>() + (LONG_SIDE * side(axis) / longest).max(0.0);
            if worth > best.0 {
                best = (worth, halves);
            }
        }
        best.1.into_iter().for_each(|half| self.place(half));
    }

    fn open_probability(&self) -> f64 {
        self.open.iter().map(|cell| cell.probability).sum()
    }

    /// How many samples would give `precision`, if the open boxes fail as often as the pilot's points did.
    fn samples_for(&self, pilot: &Tally, precision: f64) -> f64 {
        let (open, count) = (self.open_probability(), pilot.count as f64);
        if open == 0.0 {
            return 0.0;
        }
        let share = (pilot.sum + 0.5) / (count + 1.0);
        let ratio = open / (precision * (self.failed + open * pilot.mean()));
        // The second term is for an interval around few hits, or few misses.
        1.25 * (Z_95 * ratio).powi(2) * share * (1.0 - share) + 4.0 * ratio
    }

    /// Counts the failures among points drawn from the open boxes.
    fn sample(&self, samples: u64, point_cost: f64, effort: &Effort) -> Outcome<Counts> {
        let (cells, limit) = (self.open.as_slice(), self.limit);
        let mut total = 0.0;
        let reached: Vec<f64> = cells.iter().map(|cell| (total += cell.probability, total).1).collect();
        if total == 0.0 {
            return Ok(Counts::default());
        }
        let sides: Vec<Side> =
            cells.iter().flat_map(|cell| cell.ends[..limit.dimension()].iter().map(Side::new)).collect();
        let draw = Draw::block(point_cost, 1);
        driver::sample(limit, &draw, Goal::Samples(samples), effort.seed, effort, |generator, evaluator, u, counts| {
            let places = generator.uniforms().0;
            // One point from each 128th of the probability scatters less than the binomial interval allows for.
            let chosen: [usize; LANES] = std::array::from_fn(|lane| {
                let place = total * (lane as f64 + places[lane]) / LANES as f64;
                reached.partition_point(|&end| end < place).min(cells.len() - 1)
            });
            for (axis, u) in u.iter_mut().enumerate() {
                let shares = generator.uniforms().0;
                u.0 = std::array::from_fn(|lane| sides[chosen[lane] * limit.dimension() + axis].at(shares[lane]));
            }
            for value in evaluator.values(u).0 {
                counts.tally.add(f64::from(value < 0.0));
                counts.undefined += f64::from(value == UNDEFINED);
            }
        })
    }

    fn estimate(&self, counts: &Counts, enclosures: u64) -> Estimate {
        let open = self.open_probability();
        let share = |hits: f64| open * hits / counts.tally.count.max(1) as f64;
        let [low, high] = counts.tally.proportion_interval().map(|share| self.failed + open * share);
        Estimate {
            interval: Some([low, (high + self.outside).min(1.0)]),
            evaluations: Some(counts.evaluations + enclosures),
            undefined: share(counts.undefined),
            ..Estimate::from_pf(self.failed + share(counts.tally.sum), Method::Stratified, Standing::Computed)
        }
    }
}

/// One side of a box, mirrored if need be into the lower tail, where probabilities keep their digits.
struct Side {
    sign: f64,
    below: [f64; 2],
}

impl Side {
    fn new(ends: &[f64; 2]) -> Self {
        let sign = if ends[0] > 0.0 { -1.0 } else { 1.0 };
        Self { sign, below: ends.map(|end| normal::cdf(sign * end)) }
    }

    fn at(&self, share: f64) -> f64 {
        self.sign * normal::quantile(self.below[0] + share * (self.below[1] - self.below[0]))
    }
}
