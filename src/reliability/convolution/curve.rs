//! One term's value as a broken line over its variable's standard normal, and its masses on a lattice.

use super::masses::Masses;
use crate::math::normal;
use crate::math::simd::{Block, LANES};
use crate::reliability::LimitState;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::lines::per_lane;
use crate::reliability::profile::Profile;

/// How far the line may stray from the term, as a distance in standard space.
const TOLERANCE: f64 = 1e-5;
/// And as a share of the term's swing nearby. On a ripple or a narrow dip, the distance alone would cut off every crest.
const SWING_TOLERANCE: f64 = 2.5e-5;
/// The swing is taken over three cells this wide, so that on a gentle term the distance is the stricter.
const SWING_CELL: f64 = 0.25;
/// The profile leaves nothing hidden in the term itself; this follows the bend of its distribution.
const LONGEST_SEGMENT: f64 = 1.0 / 12.0;
const MOST_SEGMENTS: usize = 300_000;

/// The two ends, each as u and the term's value.
type Segment = [(f64, f64); 2];

pub struct Curve {
    segments: Vec<Segment>,
    pub least: f64,
    pub greatest: f64,
    pub undefined: f64,
    /// Whether the swing has set the tolerance anywhere.
    pub is_steep: bool,
}

impl Curve {
    /// `None` for a term that is too rough to follow, or is undefined everywhere. The other terms smooth out detail
    /// that is finer than `blur`, so there a segment need only have the right mean.
    pub fn new(term: &LimitState, reach: f64, blur: f64) -> Option<Self> {
        let mut evaluator = term.evaluator();
        let mut points = |places: Vec<f64>| -> Vec<(f64, f64)> {
            let values: Vec<Block> =
                places.chunks(LANES).map(|chunk| evaluator.values(&[Block(per_lane(chunk, |&u| u))])).collect();
            places.into_iter().zip(values.iter().flat_map(|block| block.0)).collect()
        };
        let knots = points(Profile::of(term, reach)?.knots_within(LONGEST_SEGMENT));
        let mut open: Vec<Segment> = knots.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        let (mut segments, mut is_steep) = (Vec::new(), false);
        let swings = Swings::of(&knots, reach);
        while !open.is_empty() {
            let middles = points(open.iter().map(|[left, right]| 0.5 * (left.0 + right.0)).collect());
            for ([left, right], middle) in std::mem::take(&mut open).into_iter().zip(middles) {
                let (width, stray) = (right.0 - left.0, (middle.1 - 0.5 * (left.1 + right.1)).abs());
                let (rise, swing) = ((right.1 - left.1).abs(), swings.near(middle.0));
                let (by_distance, by_swing) = (TOLERANCE * rise / width, SWING_TOLERANCE * swing);
                let allowed = by_distance.min(by_swing) + 1e-15 * middle.1.abs();
                is_steep |= by_swing < 0.2 * by_distance && stray > allowed && stray <= 0.1 * rise;
                let undefined = [left, middle, right].iter().filter(|point| point.1 == UNDEFINED).count();
                // Across a jump the allowance is as large as the jump is steep, so the stray must also be slight.
                let straight = stray <= allowed && (stray <= 0.1 * rise + 1e-15 * middle.1.abs());
                if undefined == 0 && rise < blur && stray <= 300.0 * allowed.min(1e-4 * blur) + 1e-15 * middle.1.abs() {
                    let lift = (middle.1 - 0.5 * (left.1 + right.1)) * 2.0 / 3.0;
                    segments.push([left, right].map(|(u, value)| (u, value + lift)));
                    continue;
                }
                let done = width < 1e-8 || undefined == 3 || (undefined == 0 && straight);
                (if done { &mut segments } else { &mut open }).extend([[left, middle], [middle, right]]);
            }
            if segments.len() + open.len() > MOST_SEGMENTS {
                return None;
            }
        }
        let lost = segments.extract_if(.., |ends| ends.iter().any(|end| end.1 == UNDEFINED));
        let undefined = lost.map(|[left, right]| normal::between(left.0, right.0)).sum();
        segments.shrink_to_fit();
        let values = || segments.iter().flatten().map(|end| end.1);
        Some(Self {
            least: values().reduce(f64::min)?,
            greatest: values().reduce(f64::max)?,
            segments,
            undefined,
            is_steep,
        })
    }

    pub fn size(&self) -> usize {
        self.segments.len()
    }

    /// The masses of (value − least − zero)/step. What lies under the `window` is moved up to just under it,
    /// and what lies over it is dropped.
    pub fn on_lattice(&self, step: f64, window: (f64, f64), zero: f64) -> Masses {
        let start = ((window.0 - zero) / step).floor() - 6.0;
        let position = |value: f64| (value - self.least - zero) / step - start;
        let (floor, ceiling) = (1.0, ((window.1 - zero) / step - start).ceil() + 6.0);
        let mut values = vec![0.0; ceiling as usize + 3];
        for &[a, b] in &self.segments {
            let (low, high) = if a.1 <= b.1 { (a, b) } else { (b, a) };
            let (from, to) = (position(low.1), position(high.1));
            let mut deposit = |shares: (f64, f64)| {
                // Two Gauss points integrate the cubic weights exactly within a cell.
                for node in [0.211_324_865_405_187_1, 0.788_675_134_594_812_9] {
                    let share = shares.0 + node * (shares.1 - shares.0);
                    let mass = 0.5
                        * normal::pdf(low.0 + share * (high.0 - low.0))
                        * (shares.1 - shares.0)
                        * (high.0 - low.0).abs();
                    spread(&mut values, (from + share * (to - from)).clamp(floor, ceiling), mass);
                }
            };
            let (mut reached, mut line) = (0.0, (from.floor() + 1.0).max(floor));
            while reached < 1.0 && line <= ceiling {
                let share = if line < to { (line - from) / (to - from) } else { 1.0 };
                deposit((reached, share));
                (reached, line) = (share, line + 1.0);
            }
        }
        Masses { start: start as i64, values }
    }
}

/// The least and the greatest value in each cell of standard space and its two neighbours.
struct Swings {
    reach: f64,
    cells: Vec<[f64; 2]>,
}

impl Swings {
    fn of(knots: &[(f64, f64)], reach: f64) -> Self {
        let mut cells = vec![[f64::INFINITY, f64::NEG_INFINITY]; (2.0 * reach / SWING_CELL) as usize + 3];
        for &(u, value) in knots.iter().filter(|knot| knot.1.is_finite()) {
            for [low, high] in cells.iter_mut().skip(((u + reach) / SWING_CELL) as usize).take(3) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        Self { reach, cells }
    }

    fn near(&self, u: f64) -> f64 {
        let [low, high] = self.cells[((u + self.reach) / SWING_CELL) as usize + 1];
        (high - low).abs()
    }
}

/// Lagrange's cubic weights on the four nearest places.
fn spread(values: &mut [f64], position: f64, mass: f64) {
    let cell = position as usize;
    let t = position - cell as f64;
    let (inner, outer) = (mass * t * (t - 1.0) / 6.0, mass * (t + 1.0) * (t - 2.0) / 2.0);
    let weights = [-inner * (t - 2.0), outer * (t - 1.0), -outer * t, inner * (t + 1.0)];
    values[cell - 1..cell + 3].iter_mut().zip(weights).for_each(|(value, weight)| *value += weight);
}
