//! Factors that bring β closest to its target over weighted cases, and how well they are determined.

use serde::Serialize;

use super::range::{self, Answer, Placed, Range};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::least_squares::{self, Fit};
use crate::math::vector::{dot, with_entry};
use crate::math::{normal, simplex};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A fit ends at a step this small, as a share of the window: far below the digits that a code prints.
const LEAST_STEP: f64 = 1e-6;
/// Another fit must lower the squares by this share, so that rounding does not choose between equals.
const LEAST_GAIN: f64 = 1e-4;
/// Squares below this mean that every β is on its target.
const PERFECT: f64 = 1e-16;
/// Further starts, as shares of the ranges of the even and the odd factors. Factors trade against each other, so
/// they start at opposite ends.
const FURTHER_STARTS: [[f64; 2]; 3] = [[0.5, 0.5], [0.2, 0.8], [0.8, 0.2]];
/// The first size of the simplex that takes over where slopes fail: large enough to cross a step or a kink.
const SIMPLEX: f64 = 0.1;
/// A fit that has a point with no value this near, as a share of the window, was stopped and did not arrive.
const BLOCKED: f64 = 1e-4;
/// An eigenvalue of JᵀJ below this share of the largest is the rounding of the differences.
const FLAT: f64 = 1e-9;
/// A factor with less than this in a flat direction is there only by rounding.
const LEAST_PART: f64 = 0.02;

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

impl Answer for Fit {
    fn shares(&self) -> &[f64] {
        &self.point
    }

    fn replaces(&self, earlier: &Self) -> bool {
        self.squares * (1.0 + LEAST_GAIN) + PERFECT < earlier.squares
    }
}

/// The factors with the least weighted squares. With `restart`, a fit that ends on a bound or on a plateau, as when
/// one load combination hides another, is tried again from elsewhere.
pub fn fit(
    scores: impl Fn(&[f64]) -> Outcome<Vec<Score>>,
    ranges: &[Range],
    start: &[f64],
    restart: bool,
) -> Outcome<Placed<Fit>> {
    let miss = |score: &Score| score.weight.sqrt() * (normal::bounded(score.beta) - score.goal.unwrap_or(score.beta));
    let from = |start: &[f64]| {
        range::zoom(ranges, start, |windows, start| {
            descend(&|shares| Ok(scores(&range::values_at(windows, shares))?.iter().map(miss).collect()), start)
        })
    };
    let is_sound = |fit: &Placed<Fit>| {
        let is_clear = fit.answer.is_stationary && undetermined(&fit.answer).is_empty();
        (is_clear && !fit.on_bound.contains(&true)) || fit.answer.squares < PERFECT
    };
    let mut best = from(start);
    for shares in FURTHER_STARTS {
        if !restart || best.as_ref().is_ok_and(is_sound) {
            break;
        }
        let start: Vec<f64> = ranges.iter().zip(shares.iter().cycle()).map(|(own, &share)| own.spread(share)).collect();
        match attempt(from(&start))? {
            Some(other) if best.as_ref().map_or(true, |best| other.answer.replaces(&best.answer)) => best = Ok(other),
            _ => {}
        }
    }
    let best = best?;
    if !best.answer.is_stationary {
        check_is_free(&|shares| scores(&range::values_at(&best.windows, shares)).map(drop), &best.answer.point)?;
    }
    Ok(best)
}

/// Levenberg–Marquardt in the unit box. Where it finds no step though the slopes promise one (at a kink), or a factor
/// has no slope (on a step), Nelder–Mead goes on without slopes.
fn descend(misses: &dyn Fn(&[f64]) -> Outcome<Vec<f64>>, start: &[f64]) -> Outcome<Fit> {
    let by_slopes = |start: &[f64]| least_squares::minimise(misses, start, (0.0, 1.0), LEAST_STEP);
    let fit = by_slopes(start)?;
    let is_on_step = fit.jacobian.column_iter().any(|slopes| slopes.amax() == 0.0);
    if fit.squares < PERFECT || (fit.is_stationary && !is_on_step) {
        return Ok(fit);
    }
    let inside = |shares: &[f64]| shares.iter().map(|share| share.clamp(0.0, 1.0)).collect::<Vec<f64>>();
    let squares = |shares: &[f64]| misses(&inside(shares)).map_or(f64::INFINITY, |misses| dot(&misses, &misses));
    let Some(point) = simplex::minimise(squares, &fit.point, SIMPLEX.copysign(0.5 - fit.point[0])) else {
        // The model says so itself if time is up.
        return misses(&fit.point).map(|_| Fit { converged: false, ..fit });
    };
    let (squares, point) = (squares(&point), inside(&point));
    let found = attempt(by_slopes(&point))?.unwrap_or(Fit { point, squares, is_stationary: false, ..fit.clone() });
    Ok(Fit { converged: true, ..if found.replaces(&fit) { found } else { fit } })
}

/// A fit that would gain by moving on, but for points with no value, is no minimum.
fn check_is_free(model: &dyn Fn(&[f64]) -> Outcome<()>, shares: &[f64]) -> Outcome<()> {
    for (axis, step) in (0..shares.len()).flat_map(|axis| [(axis, -BLOCKED), (axis, BLOCKED)]) {
        if let Err(fault) = model(&with_entry(shares, axis, (shares[axis] + step).clamp(0.0, 1.0))) {
            attempt::<()>(Err(fault.clone()))?;
            let message = format!("the factors stop short of their best, as beyond them {}", fault.message);
            return Err(Diagnostic::new(Code::NoConvergence, message)
                .help("widen the range of any `solve` that they feed, or narrow theirs"));
        }
    }
    Ok(())
}

/// The factors that can change together without changing any β.
pub fn undetermined(fit: &Fit) -> Vec<usize> {
    let eigen = fit.jacobian.tr_mul(&fit.jacobian).symmetric_eigen();
    let largest = eigen.eigenvalues.iter().copied().fold(0.0, f64::max);
    let is_flat = |direction: usize| eigen.eigenvalues[direction] <= FLAT * largest;
    let takes_part = |&factor: &usize| {
        (0..fit.point.len())
            .any(|direction| is_flat(direction) && eigen.eigenvectors[(factor, direction)].abs() > LEAST_PART)
    };
    (0..fit.point.len()).filter(takes_part).collect()
}
