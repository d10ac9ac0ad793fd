//! The range of a search. Steps and differences are shares of it, so one that dwarfs the answer is narrowed.

use crate::reliability::Outcome;

/// A range is wide if it is this many times the values that matter in it: two of its digits are then wasted.
const WIDE: f64 = 100.0;
/// A window reaches this many times a value's size to each side, so the value can still grow or change its sign.
const WINDOW: f64 = 10.0;
/// A value of zero has no size, so a window narrows by at most this at a time, and to no less than `NARROWEST` of
/// its range, below which a share is mostly rounding.
const NARROWING: f64 = 1e-3;
const NARROWEST: f64 = 1e-12;
/// Enough to narrow all the way, and to widen back tenfold at a time.
const MOST_WINDOWS: usize = 16;
/// A share this near an end is on it: the searches stop at about that precision.
const EDGE: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const UNIT: Self = Self { low: 0.0, high: 1.0 };

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn at(self, share: f64) -> f64 {
        if share >= 1.0 { self.high } else { self.low + share * self.width() }
    }

    pub fn share(self, value: f64) -> f64 {
        ((value - self.low) / self.width()).clamp(0.0, 1.0)
    }

    /// As [`Self::at`], but in equal ratios where the range spans orders of magnitude.
    pub fn spread(self, share: f64) -> f64 {
        let (near, far) = (self.low.abs().min(self.high.abs()), self.low.abs().max(self.high.abs()));
        if self.low * self.high > 0.0 && far > WIDE * near && share < 1.0 {
            self.low * (self.high / self.low).powf(share)
        } else {
            self.at(share)
        }
    }

    /// The part of this range in which to look next, after finding `value` in the window `last`.
    fn window(self, value: f64, last: Self) -> Self {
        let reach = (WINDOW * value.abs()).max(NARROWING * last.width()).max(NARROWEST * self.width());
        let part = Self { low: self.low.max(value - reach), high: self.high.min(value + reach) };
        if WIDE * value.abs() < self.width() { part } else { self }
    }

    /// The end that `value` is on, if any.
    fn end_at(self, value: f64) -> Option<f64> {
        let share = self.share(value);
        (share < EDGE).then_some(self.low).or((share > 1.0 - EDGE).then_some(self.high))
    }
}

pub fn values_at(ranges: &[Range], shares: &[f64]) -> Vec<f64> {
    ranges.iter().zip(shares).map(|(range, &share)| range.at(share)).collect()
}

pub fn shares_of(ranges: &[Range], values: &[f64]) -> Vec<f64> {
    ranges.iter().zip(values).map(|(range, &value)| range.share(value)).collect()
}

/// What a search of the unit box gives.
pub trait Answer {
    fn shares(&self) -> &[f64];

    /// Whether it should be given in place of an earlier answer.
    fn replaces(&self, earlier: &Self) -> bool;
}

/// An answer, with its place in the ranges.
#[derive(Clone)]
pub struct Placed<T> {
    pub answer: T,
    pub point: Vec<f64>,
    pub on_bound: Vec<bool>,
    /// The part of each range that the answer's shares are of.
    pub windows: Vec<Range>,
}

/// Searches the whole ranges from `start`, then windows about the answer until they suit its size. `search` gets the
/// windows, and its start in shares of them.
pub fn zoom<T: Answer>(
    ranges: &[Range],
    start: &[f64],
    search: impl Fn(&[Range], &[f64]) -> Outcome<T>,
) -> Outcome<Placed<T>> {
    let search_in = |windows: &[Range], start: &[f64]| {
        let answer = search(windows, &shares_of(windows, start))?;
        let point = values_at(windows, answer.shares());
        let is_on_bound = |axis: usize| {
            windows[axis].end_at(point[axis]).is_some_and(|end| end == ranges[axis].low || end == ranges[axis].high)
        };
        let on_bound = (0..point.len()).map(is_on_bound).collect();
        Outcome::Ok(Placed { answer, point, on_bound, windows: windows.to_vec() })
    };
    let (mut best, mut last) = (search_in(ranges, start)?, ranges.to_vec());
    for _ in 0..MOST_WINDOWS {
        let next: Vec<Range> = (0..last.len()).map(|axis| ranges[axis].window(best.point[axis], last[axis])).collect();
        let is_unsuited = |axis: usize| {
            let is_hemmed_in = !best.on_bound[axis] && best.windows[axis].end_at(best.point[axis]).is_some();
            is_hemmed_in || WINDOW * next[axis].width() < last[axis].width()
        };
        if next == last || !(0..last.len()).any(is_unsuited) {
            break;
        }
        let found = crate::reliability::effort::attempt(search_in(&next, &best.point))?;
        (best, last) = (found.filter(|found| found.answer.replaces(&best.answer)).unwrap_or(best), next);
    }
    Ok(best)
}
