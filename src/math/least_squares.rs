//! Levenberg–Marquardt within bounds, which the least-squares crates do not take.

use nalgebra::{DMatrix, DVector};

use super::vector::{distance, dot, with_entry};

/// The share of the squares that one variable may still promise to remove at a minimum, given slopes by differences.
const LEAST_PROMISE: f64 = 1e-4;
/// The step of a forward difference, which leaves six digits to residuals that an analysis has rounded.
const DIFFERENCE: f64 = 1e-6;
/// The least, the first and the greatest damping, as shares of JᵀJ: from Gauss and Newton's step to none at all. It
/// eases faster than it stiffens, since most fits are nearly linear.
const DAMPINGS: [f64; 3] = [1e-9, 1e-4, 1e8];
const EASING: f64 = 30.0;
const STIFFENING: f64 = 10.0;
/// A fit that gains less than this share of its squares has arrived, and one that takes this long is crawling.
const LEAST_GAIN: f64 = 1e-9;
const MOST_ITERATIONS: usize = 200;

/// The variables should be scaled so that a change of 1 is a large one.
#[derive(Clone)]
pub struct Fit {
    pub point: Vec<f64>,
    pub squares: f64,
    pub jacobian: DMatrix<f64>,
    /// Whether it stopped moving. That may be at a kink, or before points with no value.
    pub converged: bool,
    /// Whether the slopes there show that no variable can gain, which makes it a minimum.
    pub is_stationary: bool,
}

/// Minimises the sum of squared residuals. An error at a trial point shortens the step; one at the start
/// or in a derivative is returned.
pub fn minimise<E>(
    mut residuals: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    start: &[f64],
    (low, high): (f64, f64),
    tolerance: f64,
) -> Result<Fit, E> {
    let mut point = start.to_vec();
    let mut current = residuals(&point)?;
    let mut damping = DAMPINGS[1];
    let mut iteration = 0;
    loop {
        let mut jacobian = DMatrix::zeros(current.len(), point.len());
        for (column, &x) in point.iter().enumerate() {
            let step = if x + DIFFERENCE > high { -DIFFERENCE } else { DIFFERENCE };
            for (row, value) in residuals(&with_entry(&point, column, x + step))?.iter().enumerate() {
                jacobian[(row, column)] = (value - current[row]) / step;
            }
        }
        let mut gradient = jacobian.tr_mul(&DVector::from_column_slice(&current));
        let mut normal = jacobian.tr_mul(&jacobian);
        for (i, &x) in point.iter().enumerate() {
            if (x <= low && gradient[i] > 0.0) || (x >= high && gradient[i] < 0.0) {
                gradient[i] = 0.0;
                normal.row_mut(i).fill(0.0);
                normal.column_mut(i).fill(0.0);
            }
        }
        let scale = normal.diagonal().max().max(f64::MIN_POSITIVE);
        let before = dot(&current, &current);
        let mut moved_by = 0.0;
        while damping < DAMPINGS[2] {
            let damped = &normal + DMatrix::identity(point.len(), point.len()) * (damping * scale);
            let Some(step) = damped.cholesky().map(|factor| factor.solve(&gradient)) else { break };
            let trial: Vec<f64> = point.iter().zip(&step).map(|(x, step)| (x - step).clamp(low, high)).collect();
            let length = distance(&trial, &point);
            if length < tolerance {
                break;
            }
            if let Ok(values) = residuals(&trial)
                && dot(&values, &values) < before
            {
                (point, current, moved_by) = (trial, values, length);
                damping = (damping / EASING).max(DAMPINGS[0]);
                break;
            }
            damping *= STIFFENING;
        }
        iteration += 1;
        let squares = dot(&current, &current);
        let converged = moved_by < tolerance || before - squares < LEAST_GAIN * before;
        if converged || iteration == MOST_ITERATIONS {
            let is_spent = |(i, slope): (usize, &f64)| {
                slope * slope <= LEAST_PROMISE * before * normal[(i, i)]
                    || slope.abs() <= 10.0 * tolerance * normal[(i, i)]
            };
            let is_stationary = converged && squares.is_finite() && gradient.iter().enumerate().all(is_spent);
            return Ok(Fit { point, squares, jacobian, converged, is_stationary });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_rosenbrock_free_and_on_a_bound() {
        let residuals = |x: &[f64]| Ok::<_, ()>(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]);
        let free = minimise(residuals, &[-1.2, 1.0], (-5.0, 5.0), 1e-10).unwrap();
        assert!(free.converged && (free.point[0] - 1.0).abs() < 1e-7);
        let bounded = minimise(residuals, &[0.0, 0.0], (-0.5, 0.5), 1e-10).unwrap();
        assert!(bounded.point[0] == 0.5 && (bounded.point[1] - 0.25).abs() < 1e-7);
    }
}
