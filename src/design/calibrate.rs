//! Factors that bring β closest to its target over weighted cases, and how well they are determined.

use serde::Serialize;

use crate::math::least_squares::{self, Fit};
use crate::math::normal;
use crate::reliability::Outcome;

/// One limit state in one case.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub beta: f64,
    pub goal: Option<f64>,
    /// The weights of all scores add up to 1.
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub mean_beta: f64,
    pub min_beta: f64,
    pub max_beta: f64,
    /// About the target, or about the mean where there is none.
    pub rms: f64,
}

impl Spread {
    /// Cases of no weight are left out.
    pub fn of(scores: &[Score]) -> Self {
        let counted = || scores.iter().filter(|score| score.weight > 0.0);
        let mean_beta = counted().map(|score| score.weight * score.beta).sum();
        Self {
            mean_beta,
            min_beta: counted().map(|score| score.beta).fold(f64::INFINITY, f64::min),
            max_beta: counted().map(|score| score.beta).fold(f64::NEG_INFINITY, f64::max),
            rms: counted()
                .map(|score| score.weight * (score.beta - score.goal.unwrap_or(mean_beta)).powi(2))
                .sum::<f64>()
                .sqrt(),
        }
    }
}

/// Each factor runs from 0 to 1 over its range. With `restart`, a fit that ends on a bound or on a plateau, as when
/// one load combination hides another, is tried again from elsewhere.
pub fn fit(scores: impl Fn(&[f64]) -> Outcome<Vec<Score>>, start: &[f64], restart: bool) -> Outcome<Fit> {
    let miss = |score: &Score| score.weight.sqrt() * (normal::bounded(score.beta) - score.goal.unwrap_or(score.beta));
    let from =
        |start: &[f64]| least_squares::minimise(|x| Ok(scores(x)?.iter().map(miss).collect()), start, (0.0, 1.0), 1e-6);
    let mut best = from(start);
    let is_doubtful =
        |fit: &Fit| !fit.converged || !undetermined(fit).is_empty() || fit.point.iter().any(|x| *x == 0.0 || *x == 1.0);
    for [even, odd] in [[0.5, 0.5], [0.2, 0.8], [0.8, 0.2]] {
        if !restart || best.as_ref().is_ok_and(|fit| !is_doubtful(fit) || fit.squares < 1e-16) {
            break;
        }
        let other = from(&(0..start.len()).map(|index| if index % 2 == 0 { even } else { odd }).collect::<Vec<_>>());
        if other
            .as_ref()
            .is_ok_and(|other| !best.as_ref().is_ok_and(|best| best.squares <= other.squares * (1.0 + 1e-4)))
        {
            best = other;
        }
    }
    best
}

/// The factors that can change together without changing any β.
pub fn undetermined(fit: &Fit) -> Vec<usize> {
    let eigen = fit.jacobian.tr_mul(&fit.jacobian).symmetric_eigen();
    let largest = eigen.eigenvalues.iter().copied().fold(0.0, f64::max);
    let is_flat = |direction: usize| eigen.eigenvalues[direction] <= 1e-9 * largest;
    let takes_part = |&factor: &usize| {
        (0..fit.point.len()).any(|direction| is_flat(direction) && eigen.eigenvectors[(factor, direction)].abs() > 0.02)
    };
    (0..fit.point.len()).filter(takes_part).collect()
}
