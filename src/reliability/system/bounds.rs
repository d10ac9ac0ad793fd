//! Bounds on a system from its modes' probabilities and correlations, and the product rule.

use nalgebra::DMatrix;

use super::{Structure, by_falling_probability};
use crate::math::{bivariate, normal};

/// The product rule (Stevenson and Moses, Eq. 9), as the logarithm of the reliability.
pub fn ln_product_reliability(betas: &[f64]) -> f64 {
    betas.iter().map(|&beta| normal::ln_cdf(beta)).sum()
}

/// Independence bounds a system only while no two modes work against each other.
pub fn simple(structure: &Structure, betas: &[f64], correlations: &DMatrix<f64>) -> [f64; 2] {
    let associated = correlations.iter().all(|&rho| rho > -1e-12);
    let modes: Vec<[f64; 2]> = betas.iter().map(|&beta| [normal::cdf(-beta); 2]).collect();
    structure
        .flat(betas.len())
        .as_ref()
        .unwrap_or(structure)
        .fold(&modes, |either, a, b| joined(either, *a, *b, associated))
}

fn joined(either: bool, a: [f64; 2], b: [f64; 2], associated: bool) -> [f64; 2] {
    match (either, associated) {
        (true, true) => [a[0].max(b[0]), a[1] + b[1] - a[1] * b[1]],
        (true, false) => [a[0].max(b[0]), (a[1] + b[1]).min(1.0)],
        (false, true) => [a[0] * b[0], a[1].min(b[1])],
        (false, false) => [(a[0] + b[0] - 1.0).max(0.0), a[1].min(b[1])],
    }
}

/// The bounds from pairs of modes. A system that mixes series and parallel gets the simple ones.
pub fn ditlevsen(structure: &Structure, betas: &[f64], correlations: &DMatrix<f64>) -> [f64; 2] {
    if structure.is_series() {
        return of_series(betas, correlations);
    }
    let [low, high] = simple(structure, betas, correlations);
    if !structure.is_parallel() {
        return [low, high];
    }
    let pairs = (0..betas.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let high = pairs.map(|(i, j)| bivariate::cdf(-betas[i], -betas[j], correlations[(i, j)])).fold(high, f64::min);
    // A parallel system survives as a series of survivals; the margin covers the rounding of that difference.
    let from_survival = 1.0 - of_series(&betas.iter().map(|beta| -beta).collect::<Vec<_>>(), correlations)[1] - 1e-8;
    [if betas.len() == 2 { high } else { low.max(from_survival).min(high) }, high]
}

fn of_series(betas: &[f64], correlations: &DMatrix<f64>) -> [f64; 2] {
    let order = by_falling_probability(betas);
    let (mut low, mut high) = (0.0, 0.0);
    for (rank, &mode) in order.iter().enumerate() {
        let own = normal::cdf(-betas[mode]);
        if own < 1e-14 * low {
            high += own;
            continue;
        }
        let joint =
            order[..rank].iter().map(|&other| bivariate::cdf(-betas[mode], -betas[other], correlations[(mode, other)]));
        let (sum, largest) =
            joint.fold((0.0, 0.0), |(sum, largest): (f64, f64), joint| (sum + joint, largest.max(joint)));
        low += (own - sum).max(0.0);
        high += own - largest;
    }
    [low.min(1.0), high.min(1.0)]
}
