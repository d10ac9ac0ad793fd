//! Thousands of readings of one distribution, as a few dozen with weights.
//!
//! Their log-likelihood is the integral of the log-density over the readings, so Gauss's rule for that discrete measure
//! gives it from a few nodes to a panel (Golub and Welsch). A smooth family's log-density is singular only at its bounds,
//! which lie beyond the extreme readings. So no panel is wider than its distance from those, and the error falls as
//! (3 + √8)^(−2·nodes): under 1e-6 of a reading's term. No crate gives the rule for a measure of one's own.

use nalgebra::DMatrix;

use crate::probability::family::Family;

const NODES: usize = 4;
/// The fewest panels over the readings' range, which keeps an exponential tail close to a polynomial on each.
const PANELS: f64 = 8.0;
/// Fewer distinct readings than this are kept as they are.
const FEW: usize = 64;

/// A reading, and how many it stands for.
pub type Counted = (f64, f64);

/// Whether its log-density is analytic between its bounds and near the real line, whatever its arguments.
pub fn is_smooth(family: Family) -> bool {
    const SMOOTH: &str =
        "normal lognormal gumbel gumbel_min frechet weibull gev gamma beta exponential rayleigh pareto";
    SMOOTH.split(' ').any(|name| name == family.name)
}

/// Rising. Without `is_smooth`, only equal readings are joined.
pub fn condensed(values: &[f64], is_smooth: bool) -> Vec<Counted> {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    let distinct: Vec<Counted> = values.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64)).collect();
    if !is_smooth || distinct.len() < FEW {
        return distinct;
    }
    let (least, most) = (values[0], values[values.len() - 1]);
    let (mut rest, mut nodes) = (&distinct[..], Vec::new());
    while let Some(&(first, _)) = rest.first() {
        let widest = (first - least).min(0.5 * (most - first)).min((most - least) / PANELS);
        let (panel, later) = rest.split_at(rest.partition_point(|own| own.0 - first <= widest).max(1));
        nodes.extend(gauss(panel).unwrap_or_else(|| panel.to_vec()));
        rest = later;
    }
    nodes
}

/// By Stieltjes' recurrence for the panel's orthonormal polynomials. `None` if that saves nothing, or breaks down.
fn gauss(panel: &[Counted]) -> Option<Vec<Counted>> {
    (panel.len() > NODES).then_some(())?;
    let (first, width) = (panel[0].0, panel[panel.len() - 1].0 - panel[0].0);
    let total: f64 = panel.iter().map(|own| own.1).sum();
    let places: Vec<f64> = panel.iter().map(|own| (own.0 - first) / width).collect();
    let (mut before, mut now): (_, Vec<f64>) =
        (vec![0.0; panel.len()], panel.iter().map(|own| (own.1 / total).sqrt()).collect());
    let (mut jacobi, mut beside) = (DMatrix::zeros(NODES, NODES), 0.0);
    for degree in 0..NODES {
        let centre: f64 = places.iter().zip(&now).map(|(place, own)| place * own * own).sum();
        jacobi[(degree, degree)] = centre;
        if degree + 1 < NODES {
            let next: Vec<f64> = (0..now.len()).map(|i| (places[i] - centre) * now[i] - beside * before[i]).collect();
            beside = Some(crate::math::vector::norm(&next)).filter(|size| *size > 1e-6)?;
            (jacobi[(degree, degree + 1)], jacobi[(degree + 1, degree)]) = (beside, beside);
            before = std::mem::replace(&mut now, crate::math::vector::scaled(&next, beside.recip()));
        }
    }
    let eigen = jacobi.try_symmetric_eigen(f64::EPSILON, 100 * NODES)?;
    let node =
        |i: usize| (first + width * eigen.eigenvalues[i].clamp(0.0, 1.0), total * eigen.eigenvectors[(0, i)].powi(2));
    Some((0..NODES).map(node).collect())
}
