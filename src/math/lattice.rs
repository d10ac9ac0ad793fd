//! Randomly shifted Kronecker sequences: evenly spread points whose shifts give an error estimate.

use super::random::Seed;

/// The number of independent shifts behind an error estimate.
pub const SHIFTS: usize = 16;

pub struct Lattice {
    steps: Vec<f64>,
    shifts: Vec<f64>,
}

impl Lattice {
    /// Richtmyer's steps: the square roots of the primes.
    pub fn new(dimension: usize, seed: Seed) -> Self {
        let is_prime = |n: &u32| (2..).take_while(|d| d * d <= *n).all(|d| !n.is_multiple_of(d));
        Self {
            steps: (2..).filter(is_prime).take(dimension).map(|prime| f64::from(prime).sqrt().fract()).collect(),
            shifts: (0..dimension as u64).map(|axis| seed.uniform(axis)).collect(),
        }
    }

    /// A coordinate of the point `index`, folded so that the integrand becomes periodic.
    pub fn coordinate(&self, index: usize, axis: usize) -> f64 {
        let position = index as f64 * self.steps[axis] + self.shifts[axis];
        (2.0 * (position - (position as u64) as f64) - 1.0).abs().clamp(1e-16, 1.0 - 1e-16)
    }
}
