//! The multipliers of a nearest point under linear inequalities, by Goldfarb and Idnani's dual method.

use nalgebra::DMatrix;

use crate::math::vector::dot;

/// The distance by which a plane may be missed: well below a descent's tolerance.
const SLACK: f64 = 1e-10;
/// A plane whose normal has less than this share of its square outside those of the others depends on them.
const DEPENDENT: f64 = 1e-12;
/// A plane is seldom taken up more than once. Rounding can make two take turns for ever.
const MOST_TURNS: usize = 4;

/// Minimises ½λᵀQλ − rᵀλ over λ ≥ 0. A plane that leaves no point in common with those before it is passed over.
pub fn multipliers(q: &DMatrix<f64>, r: &[f64]) -> Vec<f64> {
    let (mut lambda, mut active) = (vec![0.0; r.len()], Active { q, planes: Vec::new(), factor: Vec::new() });
    let shortfall = |lambda: &[f64], plane: usize| r[plane] - dot(&q.as_slice()[plane * r.len()..], lambda);
    let mut is_open: Vec<bool> = (0..r.len()).map(|plane| q[(plane, plane)] > 0.0).collect();
    for _ in 0..MOST_TURNS * r.len() {
        let missed = |plane: usize| (plane, shortfall(&lambda, plane) / q[(plane, plane)].sqrt());
        let open = (0..r.len()).filter(|&plane| is_open[plane]).map(missed).filter(|own| own.1 > SLACK);
        let Some((plane, _)) = open.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        is_open[plane] = false;
        loop {
            let (row, rest) = active.row(plane);
            let shares = active.shares(row);
            let whole =
                if rest > DEPENDENT * q[(plane, plane)] { shortfall(&lambda, plane) / rest } else { f64::INFINITY };
            // As this plane takes over, the first of the others to lose its whole multiplier is released.
            let releases = (0..shares.len()).filter(|&place| shares[place] > 0.0);
            let first = releases
                .map(|place| (place, lambda[active.planes[place]] / shares[place]))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let released = first.filter(|own| own.1 < whole);
            let step = released.map_or(whole, |own| own.1);
            if !step.is_finite() {
                break;
            }
            lambda[plane] += step;
            for (&other, share) in active.planes.iter().zip(&shares) {
                lambda[other] = (lambda[other] - step * share).max(0.0);
            }
            let Some((place, _)) = released else {
                active.add(plane);
                break;
            };
            let other = active.remove(place);
            (lambda[other], is_open[other]) = (0.0, true);
        }
    }
    lambda
}

/// The planes that hold the point, with the rows of the Cholesky factor of their part of Q.
struct Active<'a> {
    q: &'a DMatrix<f64>,
    planes: Vec<usize>,
    factor: Vec<Vec<f64>>,
}

impl Active<'_> {
    /// The row that a plane would add, and the square of its diagonal entry.
    fn row(&self, plane: usize) -> (Vec<f64>, f64) {
        let mut row = Vec::with_capacity(self.planes.len() + 1);
        for (&other, known) in self.planes.iter().zip(&self.factor) {
            row.push((self.q[(other, plane)] - dot(known, &row)) / known[row.len()]);
        }
        let rest = self.q[(plane, plane)] - dot(&row, &row);
        (row, rest)
    }

    /// How much of each active normal is in that of the plane with this row.
    fn shares(&self, mut row: Vec<f64>) -> Vec<f64> {
        for (place, known) in self.factor.iter().enumerate().rev() {
            row[place] /= known[place];
            (0..place).for_each(|earlier| row[earlier] -= known[earlier] * row[place]);
        }
        row
    }

    fn add(&mut self, plane: usize) {
        let (mut row, rest) = self.row(plane);
        row.push(rest.sqrt());
        self.planes.push(plane);
        self.factor.push(row);
    }

    fn remove(&mut self, place: usize) -> usize {
        let later = self.planes.split_off(place);
        self.factor.truncate(place);
        later[1..].iter().for_each(|&plane| self.add(plane));
        later[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Seed;

    #[test]
    fn the_multipliers_meet_the_conditions_of_karush_kuhn_and_tucker() {
        for seed in 0..200 {
            let (dimension, count) = (2 + seed % 5, 1 + seed % 11);
            let normals = DMatrix::from_vec(dimension, count, Seed(seed as u64).normals(dimension * count));
            // Every plane leaves room for this point, and many pass through it.
            let inside = Seed(seed as u64).branch(1).normals(dimension);
            let r =
                Vec::from_iter((0..count).map(|own| dot(normals.column(own).as_slice(), &inside) - (own % 3) as f64));
            let q = normals.tr_mul(&normals);
            let lambda = multipliers(&q, &r);
            for (own, &multiplier) in lambda.iter().enumerate() {
                let shortfall = r[own] - dot(q.column(own).as_slice(), &lambda);
                assert!(multiplier >= 0.0 && shortfall < 1e-8 && (multiplier * shortfall).abs() < 1e-8, "{seed}");
            }
        }
    }
}
