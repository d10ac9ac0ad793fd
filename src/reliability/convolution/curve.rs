//! One term's value as a broken line over its variable's standard normal, and its masses on a lattice.

use super::masses::Masses;
use crate::math::normal;
use crate::math::simd::{Block, LANES, vectorised};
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

/// A segment as every lattice needs it, with the share of the way from its lesser value to its greater as the variable.
struct Piece {
    values: [f64; 2],
    /// The logarithm of its density is ln `density` − x·(`slope` + x·`bend`), for x from −½ to ½.
    density: f64,
    slope: f64,
    bend: f64,
}

impl Piece {
    fn new([a, b]: Segment) -> Self {
        let (low, high) = if a.1 <= b.1 { (a, b) } else { (b, a) };
        let (middle, length) = (0.5 * (low.0 + high.0), high.0 - low.0);
        let density = normal::pdf(middle) * length.abs();
        Self { values: [low.1, high.1], density, slope: middle * length, bend: 0.5 * length * length }
    }

    /// A piece is short, so six terms of the series are right to 1e-4 at 14 sd, and to 1e-7 at 5.
    #[inline(always)]
    fn density_at(&self, share: f64) -> f64 {
        let fall = (0.5 - share) * (self.slope + (share - 0.5) * self.bend);
        let series =
            [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0].into_iter().fold(1.0 / 120.0, |sum, term| sum * fall + term);
        self.density * series
    }
}

pub struct Curve {
    pieces: Vec<Piece>,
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
        let values = || segments.iter().flatten().map(|end| end.1);
        Some(Self {
            least: values().reduce(f64::min)?,
            greatest: values().reduce(f64::max)?,
            pieces: segments.into_iter().map(Piece::new).collect(),
            undefined,
            is_steep,
        })
    }

    pub fn size(&self) -> usize {
        self.pieces.len()
    }

    /// The masses of (value − least − zero)/step. What lies under the `window` is moved up to just under it,
    /// and what lies over it is dropped.
    pub fn on_lattice(&self, step: f64, window: (f64, f64), zero: f64) -> Masses {
        let start = ((window.0 - zero) / step).floor() - 6.0;
        let (floor, ceiling, scale) = (1.0, ((window.1 - zero) / step - start).ceil() + 6.0, step.recip());
        let mut values = vec![0.0; ceiling as usize + 3];
        // The cell that is being filled, and its masses' first four moments. A cell mostly takes many pieces running.
        let (mut cell, mut moments) = (floor, [0.0; 4]);
        vectorised(
            #[inline(always)]
            |_| {
                for piece in &self.pieces {
                    let [from, to] = piece.values.map(|value| (value - self.least - zero) * scale - start);
                    let (mut reached, mut line) = (0.0, (from.floor() + 1.0).max(floor));
                    while reached < 1.0 && line <= ceiling {
                        let (share, own) =
                            (if line < to { (line - from) / (to - from) } else { 1.0 }, (line - 1.0).max(floor));
                        if own != cell {
                            spread(&mut values, std::mem::replace(&mut cell, own), std::mem::take(&mut moments));
                        }
                        // Two Gauss points integrate the cubic weights exactly within a cell.
                        for node in [0.211_324_865_405_187_1, 0.788_675_134_594_812_9] {
                            let at = reached + node * (share - reached);
                            let (mass, t) =
                                (0.5 * (share - reached) * piece.density_at(at), from + at * (to - from) - cell);
                            let t = if t > 0.0 { t } else { 0.0 };
                            let terms = [mass, mass * t, mass * t * t, mass * t * (t * t)];
                            moments = std::array::from_fn(|order| moments[order] + terms[order]);
                        }
                        (reached, line) = (share, line + 1.0);
                    }
                }
            },
        );
        spread(&mut values, cell, moments);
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

/// Lagrange's cubic weights on the four places around a cell, from the moments of its masses about its start.
#[inline(always)]
fn spread(values: &mut [f64], cell: f64, [mass, first, second, third]: [f64; 4]) {
    let weights = [
        (3.0 * second - 2.0 * first - third) * (1.0 / 6.0),
        0.5 * (third - first) - second + mass,
        0.5 * (second - third) + first,
        (third - first) * (1.0 / 6.0),
    ];
    values[cell as usize - 1..][..4].iter_mut().zip(weights).for_each(|(value, weight)| *value += weight);
}
