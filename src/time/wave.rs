//! One life of a smooth normal process with the correlation exp(−(τ/l)²). Positions are counted in slots of l/5.
//!
//! The path is a moving average of independent normals. A short life is drawn whole. A long one is drawn so only
//! around the slot of interest; the rest is blocks that are independent of each other, each with its highest peak
//! drawn first by Rice's formula, and its path drawn around that peak only if a search must look inside.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::LazyLock;

use super::dice::Dice;
use super::draws::{Draws, Spacing};
use crate::math::vector::{add_scaled, dot};

/// A cubic then follows the path to 3e-4 at a peak of five standard deviations.
pub const SLOTS_A_LENGTH: f64 = 5.0;
/// The average has a normal at every second knot, and its weight is 1e-5 this many slots away.
const REACH: usize = 12;
/// The longest life that is drawn whole, and how much of a longer one is, on each side.
const MOST_WHOLE: i64 = 640;
const NEAR: i64 = 48;
const BLOCK: i64 = 64;
/// Lower peaks are too frequent to be a Poisson process, so a block without a higher one is drawn plainly.
const QUIET: f64 = 2.5;
/// What the cubic may add to a peak.
const SLACK: f64 = 0.01;
/// Each try succeeds about one time in three.
const MOST_TRIES: usize = 60;

/// The weight of a normal this many slots away, and its derivative. The squares of the weights add up to 1.
fn kernel(distance: f64) -> [f64; 2] {
    let scaled = distance / SLOTS_A_LENGTH;
    let weight = (4.0 / SLOTS_A_LENGTH / (0.5 * TAU).sqrt()).sqrt() * (-2.0 * scaled * scaled).exp();
    [weight, -4.0 * scaled / SLOTS_A_LENGTH * weight]
}

/// The weights and slopes of the normals around an even knot and an odd one, and the weights around the middle of a slot.
static WEIGHTS: LazyLock<[[[f64; REACH + 1]; 2]; 3]> = LazyLock::new(|| {
    [0.0, -1.0, 0.5].map(|offset| {
        [0, 1].map(|part| std::array::from_fn(|index| kernel(offset + REACH as f64 - 2.0 * index as f64)[part]))
    })
});

/// The path over a run of slots.
#[derive(Default)]
struct Stretch {
    first: i64,
    /// The first lies [`REACH`] slots before the first knot.
    noise: Vec<f64>,
    /// The value and the slope at each end of a slot.
    knots: Vec<[f64; 2]>,
}

impl Stretch {
    fn shake(&mut self, first: i64, slots: usize, dice: &mut Dice) {
        self.first = first;
        self.noise.clear();
        self.noise.extend((0..=slots.div_ceil(2) + REACH).map(|_| dice.normal()));
        self.knots.resize(slots + 1, [0.0; 2]);
    }

    /// Conditions the normals from `start` on, so that their sum with these weights has this value.
    fn condition(&mut self, start: usize, weights: &[f64], value: f64) {
        let noise = &mut self.noise[start..];
        let missing = (value - dot(noise, weights)) / dot(weights, weights);
        add_scaled(noise, missing, weights);
    }

    fn settle(&mut self) {
        let all = &*WEIGHTS;
        for (index, knot) in self.knots.iter_mut().enumerate() {
            let ([weights, slopes], noise) = (&all[index % 2], &self.noise[index.div_ceil(2)..][..=REACH]);
            let (mut value, mut slope) = (0.0, 0.0);
            for place in 0..=REACH {
                value += weights[place] * noise[place];
                slope += slopes[place] * noise[place];
            }
            *knot = [value, slope];
        }
    }

    fn end(&self) -> i64 {
        self.first + self.knots.len() as i64 - 1
    }

    /// The slot at a position, counted from the first.
    fn slot(&self, position: f64) -> usize {
        ((position as i64 - self.first).max(0) as usize).min(self.knots.len() - 2)
    }

    fn cubic(&self, slot: usize) -> [f64; 4] {
        let ([left, first], [right, last]) = (self.knots[slot], self.knots[slot + 1]);
        [left, first, 3.0 * (right - left) - 2.0 * first - last, first + last - 2.0 * (right - left)]
    }

    fn range(&self, from: f64, to: f64) -> [f64; 2] {
        let (first, last) = (self.slot(from), self.slot(to));
        if first < last {
            // A cubic stays within its ends and the points a third of the way along its two tangents.
            let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
            for &[value, slope] in &self.knots[first..=last + 1] {
                let (below, above) = (value - slope.abs() / 3.0, value + slope.abs() / 3.0);
                (low, high) = (if below < low { below } else { low }, if above > high { above } else { high });
            }
            return [low, high];
        }
        let ([a, b, c, d], start) = (self.cubic(first), (self.first + first as i64) as f64);
        let at = |x: f64| a + x * (b + x * (c + x * d));
        let (from, to) = ((from - start).max(0.0), (to - start).min(1.0));
        let (left, right) = (at(from), at(to));
        // A curve leaves its chord by at most its curvature times an eighth of the chord squared.
        let scale = -0.25 * (to - from) * (to - from);
        let (one, other) = (scale * c, scale * (c + 3.0 * d));
        [left.min(right) + one.min(other).min(0.0), left.max(right) + one.max(other).max(0.0)]
    }

    fn is_within(&self, height: f64) -> bool {
        (0..self.knots.len() - 1).all(|slot| {
            let [a, b, c, d] = self.cubic(slot);
            (a + 0.5 * (b + 0.5 * (c + 0.5 * d))).abs().max(a.abs()) <= height + SLACK
        })
    }

    /// A block whose highest peak is `peak`, or which stays quiet.
    fn block(first: i64, peak: Option<f64>, dice: &mut Dice) -> Self {
        let mut block = Self::default();
        for _ in 0..MOST_TRIES {
            block.shake(first, BLOCK as usize, dice);
            let place = dice.uniform() * BLOCK as f64;
            if let Some(peak) = peak {
                let start = (0.5 * place).round() as usize;
                let near: [_; REACH + 1] =
                    std::array::from_fn(|index| kernel(place + REACH as f64 - 2.0 * (start + index) as f64));
                block.condition(start, &near.map(|own| own[0]), peak);
                block.condition(start, &near.map(|own| own[1]), 0.0);
            }
            block.settle();
            // Slepian: a sharper peak is the likelier to be met, in proportion to its curvature.
            let bend = (block.knots[place as usize][1] - block.knots[place as usize + 1][1]) * SLOTS_A_LENGTH.powi(2);
            let is_met = peak.is_none_or(|peak| dice.uniform() * (2.0 * peak.abs() + 7.0) < bend * peak.signum());
            if is_met && block.is_within(peak.map_or(QUIET, f64::abs)) {
                break;
            }
        }
        block
    }
}

pub struct Wave {
    slots: i64,
    /// The slot of interest, which is all that most samples need. `near` is the same until it is widened.
    pinned: Stretch,
    near: Stretch,
    is_widened: bool,
    /// The other blocks are numbered outwards from `near`, which is 0.
    peaks: Draws,
    blocks: Vec<Stretch>,
}

impl Wave {
    pub fn new(slots: f64) -> Self {
        let (near, peaks) = (Stretch::default(), Draws::new(Spacing::Steps));
        Self {
            slots: slots.ceil() as i64,
            pinned: Stretch::default(),
            near,
            is_widened: false,
            peaks,
            blocks: Vec::new(),
        }
    }

    /// A new life. `pinned` gives a position and the value in the middle of its slot, and `slope` the slope there in
    /// standard deviations.
    pub fn restart(&mut self, pinned: Option<(f64, f64)>, slope: Option<f64>, dice: &mut Dice) {
        self.pinned.shake(pinned.map_or(0, |(position, _)| position as i64), 1, dice);
        if let Some((_, z)) = pinned {
            self.pinned.condition(0, &WEIGHTS[2][0], z);
        }
        if let Some(slope) = slope {
            self.pinned.condition(0, &WEIGHTS[2][1], slope * SQRT_2 / SLOTS_A_LENGTH);
        }
        self.pinned.settle();
        self.forget();
    }

    /// Leaves all but the slot of interest to be drawn anew.
    pub fn forget(&mut self) {
        self.near.first = self.pinned.first;
        self.near.knots.clone_from(&self.pinned.knots);
        self.is_widened = false;
    }

    fn widen_for(&mut self, from: f64, to: f64, dice: &mut Dice) {
        let slot = self.near.first;
        if self.is_widened || (from as i64 == slot && to as i64 == slot) {
            return;
        }
        let (first, end) =
            if self.slots <= MOST_WHOLE { (-(slot % 2), self.slots) } else { (slot - NEAR, slot + NEAR) };
        self.near.shake(first, (end.max(slot + 1) - first) as usize, dice);
        let kept = &mut self.near.noise[(slot - first) as usize / 2..];
        kept.iter_mut().zip(&self.pinned.noise).for_each(|(own, known)| *own = *known);
        self.near.settle();
        self.peaks.restart([self.block_at(0.0) - 1.0, self.block_at(self.slots as f64) + 1.0]);
        self.peaks.pin(0.0, 0.0, false);
        self.blocks.clear();
        self.is_widened = true;
    }

    fn block_at(&self, position: f64) -> f64 {
        match position as i64 {
            slot if slot < self.near.first => (slot - self.near.first).div_euclid(BLOCK) as f64,
            slot if slot >= self.near.end() => ((slot - self.near.end()) / BLOCK + 1) as f64,
            _ => 0.0,
        }
    }

    fn extent(&self, block: f64) -> [i64; 2] {
        match block as i64 {
            0 => [self.near.first, self.near.end()],
            ..0 => [0, 1].map(|end| self.near.first + (block as i64 + end) * BLOCK),
            block => [-1, 0].map(|end| self.near.end() + (block + end) * BLOCK),
        }
    }

    /// The block with the highest peak among some that do not include `near`, and that peak unless they are quiet.
    fn highest(&mut self, from: f64, to: f64, dice: &mut Dice) -> Option<(f64, Option<f64>)> {
        let node = (from <= to).then(|| self.peaks.most_extreme(from, to, dice))??;
        let draw = self.peaks.get(node);
        // Rice: a block has crossings·exp(−b²/2) peaks beyond ±b on average.
        let crossings = 2.0 * BLOCK as f64 / SLOTS_A_LENGTH * SQRT_2 / TAU;
        let height = (-2.0 * (-(-draw.tail).ln_1p() / crossings).ln()).sqrt();
        Some((draw.at, (height > QUIET).then(|| height.copysign(self.peaks.normal(node)))))
    }

    fn stretch(&mut self, block: f64, dice: &mut Dice) -> &Stretch {
        if block == 0.0 {
            return &self.near;
        }
        let first = self.extent(block)[0];
        let place = self.blocks.iter().rposition(|own| own.first == first).unwrap_or_else(|| {
            let peak = self.highest(block, block, dice).and_then(|(_, peak)| peak);
            self.blocks.push(Stretch::block(first, peak, dice));
            self.blocks.len() - 1
        });
        &self.blocks[place]
    }

    pub fn range(&mut self, from: f64, to: f64, dice: &mut Dice) -> [f64; 2] {
        self.widen_for(from, to, dice);
        let (first, last) = (self.block_at(from), self.block_at(to));
        if first == last && (first == 0.0 || to - from < (BLOCK - 1) as f64) {
            return self.stretch(first, dice).range(from, to);
        }
        let sides = [self.highest(first, last.min(-1.0), dice), self.highest(first.max(1.0), last, dice)];
        let height =
            sides.into_iter().flatten().fold(QUIET, |most, (_, peak)| peak.map_or(most, |own| most.max(own.abs())));
        let [low, high] = if first <= 0.0 && last >= 0.0 { self.near.range(from, to) } else { [0.0; 2] };
        [low.min(-height - SLACK), high.max(height + SLACK)]
    }

    /// The block or the slot in which the path goes furthest, unless the positions are in one slot.
    pub fn most_extreme(&mut self, from: f64, to: f64, dice: &mut Dice) -> Option<[f64; 2]> {
        ((from as i64) < to as i64).then_some(())?;
        self.widen_for(from, to, dice);
        let (first, last) = (self.block_at(from), self.block_at(to));
        if first < last {
            let block = if first <= 0.0 && last >= 0.0 { 0.0 } else { self.highest(first, last, dice)?.0 };
            return Some(self.extent(block).map(|slot| slot as f64));
        }
        let stretch = self.stretch(first, dice);
        let size = |slot: usize| (stretch.knots[slot][0] + stretch.knots[slot + 1][0]).abs();
        let slot = (stretch.slot(from)..=stretch.slot(to)).max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
        Some([0, 1].map(|end| (stretch.first + slot as i64 + end) as f64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Seed;

    #[test]
    fn the_path_has_its_variance_and_correlation() {
        let (mut dice, mut wave, mut sums) = (Dice::new(Seed(1)), Wave::new(40.0), [0.0; 2]);
        for _ in 0..40_000 {
            wave.restart(Some((7.2, dice.normal())), None, &mut dice);
            let [a, b] = [7.3, 12.3].map(|position| wave.range(position, position, &mut dice)[0]);
            sums = [sums[0] + b * b / 40_000.0, sums[1] + a * b / 40_000.0];
        }
        assert!((sums[0] - 1.0).abs() < 0.025 && (sums[1] - (-1f64).exp()).abs() < 0.02, "{sums:?}");
    }
}
