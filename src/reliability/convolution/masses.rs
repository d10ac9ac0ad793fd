//! Probability masses on a lattice of whole numbers.

use crate::math::simd::vectorised;
use crate::math::vector::add_scaled;

#[derive(Clone)]
pub struct Masses {
    /// The place of the first value.
    pub start: i64,
    pub values: Vec<f64>,
}

impl Masses {
    /// All the probability at zero.
    pub fn certain() -> Self {
        Self { start: 0, values: vec![1.0] }
    }

    /// Without the places above `last`, nor ends that hold less than `cut`.
    pub fn trimmed(mut self, cut: f64, last: i64) -> Self {
        self.values.truncate(last.saturating_sub(self.start).saturating_add(1).max(1) as usize);
        let slight = |values: &mut dyn Iterator<Item = &f64>| {
            let mut sum = 0.0;
            values
                .take_while(|value| {
                    sum += value.abs();
                    sum < cut
                })
                .count()
        };
        self.values.truncate((self.values.len() - slight(&mut self.values.iter().rev())).max(1));
        let leading = slight(&mut self.values.iter()).min(self.values.len() - 1);
        self.values.drain(..leading);
        self.start += leading as i64;
        self
    }

    pub fn convolved(&self, other: &Self) -> Self {
        let mut values = vec![0.0; self.values.len() + other.values.len() - 1];
        vectorised(
            #[inline(always)]
            |_| {
                for (offset, &mass) in self.values.iter().enumerate() {
                    add_scaled(&mut values[offset..], mass, &other.values);
                }
            },
        );
        Self { start: self.start + other.start, values }
    }

    /// The probability that the sum of the two is below zero, and its mass at zero.
    pub fn below_zero(&self, other: &Self) -> (f64, f64) {
        let at = |place: i64| {
            usize::try_from(place - other.start).ok().and_then(|index| other.values.get(index)).copied().unwrap_or(0.0)
        };
        let (mut pf, mut at_zero) = (0.0, 0.0);
        let (mut below, mut summed) = (0.0, 0);
        for (index, mass) in self.values.iter().enumerate().rev() {
            let place = -(self.start + index as i64);
            while summed < other.values.len() && other.start + (summed as i64) < place {
                below += other.values[summed];
                summed += 1;
            }
            // The trapezoidal rule, with the Euler–Maclaurin term at its end.
            pf += mass * (below + 0.5 * at(place) - (at(place + 1) - at(place - 1)) / 24.0);
            at_zero += mass * at(place);
        }
        (pf, at_zero)
    }
}
