//! Where a margin fails along each of a block of lines: the core of quadrature, line and directional sampling.

use super::Margin;
use super::form::pockets::stretch::Stretch as Mark;
use super::landmarks::{Landmark, landmarks};
use super::margin::{Evaluator, UNDEFINED};
use crate::math::simd::{Block, LANES, vectorised};
use crate::math::vector::spaced;

/// They leave a jump within 3e-5 of a step. A smooth crossing is then interpolated.
const HALVINGS: usize = 15;

/// The lines `origin + t·direction`, one to a lane.
pub struct Lines {
    pub origins: Vec<Block>,
    pub directions: Vec<Block>,
}

/// The narrow windows, dips and peaks of the variables.
pub struct Marks(Vec<Mark>);

impl Marks {
    /// Even steps meet what is wider than this.
    const NARROW: f64 = 0.5;
    /// More would cost as much as finer steps.
    const MOST: usize = 32;

    /// `limit` has no inputs.
    pub fn of(limit: &dyn Margin) -> Self {
        let mut narrow = limit.structure().map_or_else(Vec::new, landmarks);
        narrow.retain(|own| own.to - own.from < Self::NARROW);
        let mark = |own: &Landmark| Mark::of_variable(limit.space(), own.axis, [own.from, own.at, own.to]);
        Self(narrow.iter().filter(|_| narrow.len() <= Self::MOST).map(mark).collect())
    }
}

/// A stretch of one line that fails. One that reaches the end of the scan is taken to go on.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub lane: usize,
    pub from: f64,
    pub to: f64,
    pub undefined: bool,
}

/// A probe that belies the stretches which a scan found.
pub struct Miss {
    pub lane: usize,
    pub at: f64,
    /// The length of line that it stands for; negative where a safe point was counted as failed.
    pub length: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Safe,
    Failed,
    Undefined,
}

fn state(value: f64) -> State {
    match value {
        UNDEFINED => State::Undefined,
        _ if value < 0.0 => State::Failed,
        _ => State::Safe,
    }
}

/// Two places on a line, each as its t and its margin.
#[derive(Clone, Copy)]
struct Bracket {
    lane: usize,
    left: (f64, f64),
    right: (f64, f64),
}

impl Lines {
    fn values(&self, evaluator: &mut Evaluator, t: &Block, u: &mut Vec<Block>) -> Block {
        u.resize(self.origins.len(), Block::ZERO);
        vectorised(
            #[inline(always)]
            |_| {
                for ((u, origin), direction) in u.iter_mut().zip(&self.origins).zip(&self.directions) {
                    for lane in 0..LANES {
                        u.0[lane] = origin.0[lane] + t.0[lane] * direction.0[lane];
                    }
                }
            },
        );
        evaluator.values(u)
    }

    /// The line of each bracket, in that bracket's lane.
    fn gathered(&self, brackets: &[Bracket]) -> Self {
        let gather = |block: &Block| Block(per_lane(brackets, |bracket| block.0[bracket.lane]));
        Self {
            origins: self.origins.iter().map(gather).collect(),
            directions: self.directions.iter().map(gather).collect(),
        }
    }

    /// Where each line is probed: at even steps, and where it crosses each mark.
    fn grid(&self, (low, high): (f64, f64), step: f64, marks: &Marks) -> Vec<Block> {
        let mut grid: Vec<Block> =
            spaced(low, high, ((high - low) / step) as usize + 2).map(|t| Block([t; LANES])).collect();
        let (even, mut places) = (grid.len(), Vec::new());
        grid.resize(even + marks.0.len(), Block::ZERO);
        for lane in (0..LANES).filter(|_| !marks.0.is_empty()) {
            let normal = |mark: &Mark, u: &[Block]| {
                mark.along.iter().map(|&(axis, weight)| weight * u[axis].0[lane]).sum::<f64>()
            };
            let crossing = |mark: &Mark| (mark.at - normal(mark, &self.origins)) / normal(mark, &self.directions);
            places.clear();
            places.extend(grid[..even].iter().map(|row| row.0[lane]));
            places.extend(marks.0.iter().map(crossing).map(|t| if t > low { t.min(high) } else { low }));
            places.sort_by(f64::total_cmp);
            grid.iter_mut().zip(&places).for_each(|(row, &t)| row.0[lane] = t);
        }
        grid
    }

    /// Scans the first `lanes` lines over `range` in steps of about `step`.
    pub fn failures(
        &self,
        evaluator: &mut Evaluator,
        lanes: usize,
        range: (f64, f64),
        step: f64,
        marks: &Marks,
    ) -> Vec<Stretch> {
        let mut u = Vec::new();
        let grid = self.grid(range, step, marks);
        let rows: Vec<Block> = grid.iter().map(|t| self.values(evaluator, t, &mut u)).collect();
        let (mut changes, mut dips) = (Vec::new(), Vec::new());
        for (index, lane) in (1..grid.len()).flat_map(|index| {
            eventful(&rows, index).take_while(move |&lane| lane < lanes).map(move |lane| (index, lane))
        }) {
            let at = |index: usize| (grid[index].0[lane], rows[index].0[lane]);
            let (left, middle) = (at(index - 1), at(index));
            if state(left.1) != state(middle.1) {
                changes.push(Bracket { lane, left, right: middle });
            } else if index + 1 < grid.len() && may_touch_zero(left.1, middle.1, at(index + 1).1) {
                dips.push(Bracket { lane, left, right: at(index + 1) });
            }
        }
        for dips in dips.chunks(LANES) {
            changes.extend(self.gathered(dips).explore(evaluator, dips, &mut u));
        }
        let mut crossings: Vec<(usize, f64, State)> =
            (0..lanes).map(|lane| (lane, f64::NEG_INFINITY, state(rows[0].0[lane]))).collect();
        // A cell that goes from safe over failed to undefined needs a second pass.
        for _ in 0..2 {
            for wide in std::mem::take(&mut changes).chunks(LANES) {
                for (narrow, wide) in self.gathered(wide).bisect(evaluator, wide, &mut u).into_iter().zip(wide) {
                    let share = narrow.left.1 / (narrow.left.1 - narrow.right.1);
                    let t = narrow.left.0
                        + (narrow.right.0 - narrow.left.0) * if share > 0.0 { share.min(1.0) } else { 0.5 };
                    crossings.push((narrow.lane, t, state(narrow.right.1)));
                    changes.extend(
                        (state(narrow.right.1) != state(wide.right.1))
                            .then_some(Bracket { left: narrow.right, ..*wide }),
                    );
                }
            }
        }
        crossings.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let stretch = |(index, &(lane, from, state)): (usize, &(usize, f64, State))| {
            let to = crossings.get(index + 1).filter(|next| next.0 == lane).map_or(f64::INFINITY, |next| next.1);
            (state != State::Safe).then_some(Stretch { lane, from, to, undefined: state == State::Undefined })
        };
        crossings.iter().enumerate().filter_map(stretch).collect()
    }

    /// Probes each line again, on a grid that its uniform `shift` moves. A point at random lands on whatever the scan
    /// stepped over, as often as that is wide, so the stretches and the misses together have no bias.
    pub fn misses(
        &self,
        evaluator: &mut Evaluator,
        found: &[Stretch],
        (low, high): (f64, f64),
        step: f64,
        shift: &Block,
    ) -> Vec<Miss> {
        let mut counted = vec![[false; LANES]; ((high - low) / step).ceil() as usize];
        for stretch in found {
            let row = |t: f64| (((t - low) / step - shift.0[stretch.lane]).ceil() as usize).min(counted.len());
            let rows = row(stretch.from)..row(stretch.to).max(row(stretch.from));
            counted[rows].iter_mut().for_each(|row| row[stretch.lane] = true);
        }
        let (mut u, mut misses) = (Vec::new(), Vec::new());
        for (row, counted) in counted.iter().enumerate() {
            let t = Block(shift.0.map(|shift| low + (row as f64 + shift) * step));
            let values = self.values(evaluator, &t, &mut u).0;
            let belied = (0..LANES).filter(|&lane| (values[lane] < 0.0) != counted[lane]);
            misses.extend(belied.map(|lane| Miss {
                lane,
                at: t.0[lane],
                length: if counted[lane] { -step } else { step },
            }));
        }
        misses
    }

    fn bisect(&self, evaluator: &mut Evaluator, brackets: &[Bracket], u: &mut Vec<Block>) -> Vec<Bracket> {
        let mut brackets = brackets.to_vec();
        for _ in 0..HALVINGS {
            let t = Block(per_lane(&brackets, |bracket| 0.5 * (bracket.left.0 + bracket.right.0)));
            for ((bracket, t), value) in brackets.iter_mut().zip(t.0).zip(self.values(evaluator, &t, u).0) {
                *(if state(value) == state(bracket.left.1) { &mut bracket.left } else { &mut bracket.right }) =
                    (t, value);
            }
        }
        brackets
    }

    /// Follows each dip to its bottom, and gives the two sides of those that cross zero.
    fn explore(&self, evaluator: &mut Evaluator, dips: &[Bracket], u: &mut Vec<Block>) -> Vec<Bracket> {
        let mut ranges: Vec<(f64, f64)> = dips.iter().map(|dip| (dip.left.0, dip.right.0)).collect();
        let mut crossed: Vec<Option<(f64, f64)>> = vec![None; dips.len()];
        for _ in 0..24 {
            let [first, second] =
                [0.49, 0.51].map(|share| Block(per_lane(&ranges, |range| range.0 + share * (range.1 - range.0))));
            let (at_first, at_second) = (self.values(evaluator, &first, u), self.values(evaluator, &second, u));
            for (lane, dip) in dips.iter().enumerate() {
                if state(at_first.0[lane]) != state(dip.left.1) {
                    crossed[lane].get_or_insert((first.0[lane], at_first.0[lane]));
                }
                if (at_first.0[lane] < at_second.0[lane]) == (dip.left.1 >= 0.0) {
                    ranges[lane].1 = second.0[lane];
                } else {
                    ranges[lane].0 = first.0[lane];
                }
            }
        }
        let sides = |(dip, inside): (&Bracket, (f64, f64))| {
            [Bracket { right: inside, ..*dip }, Bracket { left: inside, ..*dip }]
        };
        dips.iter().zip(crossed).filter_map(|(dip, inside)| Some((dip, inside?))).flat_map(sides).collect()
    }
}

/// The lanes that may change their state, or turn, at a row. Most do neither, and are passed over a block at a time.
fn eventful(rows: &[Block], index: usize) -> impl Iterator<Item = usize> {
    let (left, middle, right) = (&rows[index - 1].0, &rows[index].0, &rows[(index + 1).min(rows.len() - 1)].0);
    let mut mask = vectorised(
        #[inline(always)]
        |_| {
            let mut halves = [0u64; LANES / 64];
            for (half, bits) in halves.iter_mut().enumerate() {
                for bit in 0..64 {
                    let (left, middle, right) =
                        (left[64 * half + bit], middle[64 * half + bit], right[64 * half + bit]);
                    let changes = ((left < 0.0) != (middle < 0.0)) | ((left == UNDEFINED) != (middle == UNDEFINED));
                    *bits |= u64::from(changes | ((middle.abs() < left.abs()) & (middle.abs() <= right.abs()))) << bit;
                }
            }
            u128::from(halves[0]) | u128::from(halves[1]) << 64
        },
    );
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lane)
    })
}

/// Whether three margins of one sign turn so near zero that they may cross it between the steps.
fn may_touch_zero(left: f64, middle: f64, right: f64) -> bool {
    let (sides, size) = ((left.abs(), right.abs()), middle.abs());
    size < sides.0 && size <= sides.1 && 3.0 * size < 2.0 * sides.0.max(sides.1) && state(right) == state(middle)
}

/// A value for each item, with the last repeated to fill the block.
pub fn per_lane<T>(items: &[T], value: impl Fn(&T) -> f64) -> [f64; LANES] {
    std::array::from_fn(|lane| value(&items[lane.min(items.len() - 1)]))
}
