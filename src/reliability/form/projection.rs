//! The multipliers of a nearest point under linear inequalities.

use nalgebra::{DMatrix, DVector};

/// A round is `SWEEPS` sweeps, which are cheap, and then a solve that may drop `MOST_DROPPED` planes, each for a
/// new factorisation.
const MOST_ROUNDS: usize = 30;
const SWEEPS: usize = 20;
const MOST_DROPPED: usize = 8;
/// Just above rounding, so that equal planes can still be factorised.
const RIDGE: f64 = 1e-13;
/// The distance by which a plane may be missed: well below a descent's tolerance.
const SLACK: f64 = 1e-10;

/// Minimises ½λᵀQλ − rᵀλ over λ ≥ 0: Hildreth's sweeps find the active set, and a direct solve finishes it.
pub fn multipliers(q: &DMatrix<f64>, r: &[f64]) -> Vec<f64> {
    let count = r.len();
    let shortfall =
        |lambda: &[f64], i: usize| r[i] - q.column(i).iter().zip(lambda).map(|(q, lambda)| q * lambda).sum::<f64>();
    let mut lambda = vec![0.0; count];
    // Planes that leave no point never settle, and a few planes that do need few rounds.
    for _ in 0..(1 + count).min(MOST_ROUNDS) {
        for i in (0..count).cycle().take(SWEEPS * count).filter(|&i| q[(i, i)] > 0.0) {
            lambda[i] = (lambda[i] + shortfall(&lambda, i) / q[(i, i)]).max(0.0);
        }
        let mut active: Vec<usize> = (0..count).filter(|&i| lambda[i] > 0.0).collect();
        // Sweeps are slow to release one of two nearly parallel planes, so the solve drops it.
        for _ in 0..count.min(MOST_DROPPED) {
            let mut block = q.select_rows(&active).select_columns(&active);
            block.set_diagonal(&(block.diagonal() * (1.0 + RIDGE)));
            let Some(factor) = block.cholesky() else { break };
            let solved = factor.solve(&DVector::from_iterator(active.len(), active.iter().map(|&i| r[i])));
            if !active.is_empty() && solved.min() < 0.0 {
                active.remove(solved.argmin().0);
                continue;
            }
            let mut exact = vec![0.0; count];
            active.iter().zip(&solved).for_each(|(&i, &value)| exact[i] = value);
            if (0..count).all(|i| shortfall(&exact, i) <= SLACK * q[(i, i)].sqrt()) {
                return exact;
            }
            break;
        }
    }
    lambda
}
