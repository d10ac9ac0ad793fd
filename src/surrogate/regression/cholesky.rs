//! The Cholesky factor of a covariance matrix, row by row.
//!
//! A fit factors and inverts a hundred matrices, and a prediction solves for a block of points. nalgebra picks its
//! vector width when it is built, and cannot solve for blocks.

use crate::math::simd::{Block, vectorised};
use crate::math::vector::add_scaled;

/// The rows of a symmetric or lower triangular matrix, each up to the diagonal.
pub type Triangle = Vec<Vec<f64>>;

/// A dot product whose partial sums stand side by side, so that it can be vectorised.
#[inline(always)]
pub fn wide_dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let whole = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    a_rest.iter().zip(b_rest).fold(whole, |sum, (a, b)| sum + a * b)
}

pub struct Cholesky(Triangle);

impl Cholesky {
    /// A row that those before it explain in full gets a zero on the diagonal.
    pub fn new(mut rows: Triangle) -> Self {
        vectorised(
            #[inline(always)]
            |_| {
                let mut reciprocals = Vec::with_capacity(rows.len());
                for index in 0..rows.len() {
                    let (done, rest) = rows.split_at_mut(index);
                    let row = &mut rest[0];
                    for (column, earlier) in done.iter().enumerate() {
                        row[column] = (row[column] - wide_dot(&row[..column], earlier)) * reciprocals[column];
                    }
                    let left = row[index] - wide_dot(&row[..index], row);
                    let is_new = left > 0.0;
                    row[index] = if is_new { left.sqrt() } else { 0.0 };
                    reciprocals.push(if is_new { 1.0 / row[index] } else { 0.0 });
                }
            },
        );
        Self(rows)
    }

    /// Minus infinity for a singular matrix.
    pub fn ln_determinant(&self) -> f64 {
        2.0 * self.0.iter().enumerate().map(|(index, row)| row[index].ln()).sum::<f64>()
    }

    /// K⁻¹·`right`.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = right.to_vec();
        for (index, row) in self.0.iter().enumerate() {
            x[index] = (x[index] - wide_dot(&x[..index], row)) / row[index];
        }
        for (index, row) in self.0.iter().enumerate().rev() {
            x[index] /= row[index];
            let solved = x[index];
            add_scaled(&mut x[..index], -solved, row);
        }
        x
    }

    /// K⁻¹.
    pub fn inverse(&self) -> Triangle {
        let zeros = || -> Triangle { self.0.iter().map(|row| vec![0.0; row.len()]).collect() };
        let (mut lower, mut inverse) = (zeros(), zeros());
        vectorised(
            #[inline(always)]
            |_| {
                for (index, row) in self.0.iter().enumerate() {
                    let (done, rest) = lower.split_at_mut(index);
                    let (own, reciprocal) = (&mut rest[0], 1.0 / row[index]);
                    own[index] = reciprocal;
                    for (earlier, entry) in done.iter().zip(row) {
                        add_scaled(own, -entry * reciprocal, earlier);
                    }
                    for (target, &entry) in inverse.iter_mut().zip(own.iter()) {
                        add_scaled(target, entry, own);
                    }
                }
            },
        );
        inverse
    }

    /// Replaces each lane by L⁻¹ times it.
    pub fn whiten(&self, blocks: &mut [Block]) {
        vectorised(
            #[inline(always)]
            |_| {
                for (index, row) in self.0.iter().enumerate() {
                    let mut rest = blocks[index];
                    for (earlier, entry) in blocks[..index].iter().zip(row) {
                        rest.add_scaled(-entry, earlier);
                    }
                    let reciprocal = 1.0 / row[index];
                    blocks[index].set(&rest, |rest| rest * reciprocal);
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The covariance of a random walk, min(i, j), whose inverse is the second difference.
    fn walk(size: usize) -> Triangle {
        (1..=size).map(|row| (1..=row).map(|column| column as f64).collect()).collect()
    }

    #[test]
    fn a_random_walk_has_the_second_difference_as_its_inverse() {
        let factor = Cholesky::new(walk(21));
        assert!(factor.ln_determinant().abs() < 1e-12);
        for (row, entries) in factor.inverse().iter().enumerate() {
            for (column, entry) in entries.iter().enumerate() {
                let expected = [if row == 20 { 1.0 } else { 2.0 }, -1.0].get(row - column).copied().unwrap_or(0.0);
                assert!((entry - expected).abs() < 1e-12, "{row} {column}");
            }
        }
        assert_eq!(factor.solve(&[1.0; 21])[..3], [1.0, 0.0, 0.0]);
    }
}
