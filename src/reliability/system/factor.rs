//! Correlations that one common factor explains.

use nalgebra::DMatrix;

/// The λ for which every ρᵢⱼ is λᵢ·λⱼ, as when members with strengths of their own share one load.
pub fn single_factor(rho: &DMatrix<f64>) -> Option<Vec<f64>> {
    let count = rho.nrows();
    let pairs = || (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
    let Some((p, q)) =
        pairs().filter(|&pair| rho[pair].abs() > 1e-9).max_by(|&a, &b| rho[a].abs().total_cmp(&rho[b].abs()))
    else {
        return Some(vec![0.0; count]);
    };
    let link = |&r: &usize| (rho[(p, r)] * rho[(q, r)]).abs();
    let third = (0..count).filter(|r| *r != p && *r != q && link(r) > 1e-12).max_by(|a, b| link(a).total_cmp(&link(b)));
    let first = third.map_or(rho[(p, q)].abs(), |r| rho[(p, q)] * rho[(p, r)] / rho[(q, r)]).sqrt();
    let loadings: Vec<f64> = (0..count).map(|i| if i == p { first } else { rho[(p, i)] / first }).collect();
    let fits = pairs().all(|(i, j)| (rho[(i, j)] - loadings[i] * loadings[j]).abs() < 1e-7);
    (fits && loadings.iter().all(|loading| loading.abs() <= 1.0 + 1e-9)).then_some(loadings)
}
