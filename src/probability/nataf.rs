//! Nataf's model: the correlation of two normals that gives two variables their Pearson correlation.
//!
//! By Mehler's formula that Pearson correlation is Σ aₖ·bₖ·ρᵏ, where aₖ and bₖ are the Hermite
//! coefficients of the two standardised variables. So a pair costs a polynomial, not a double integral.

use super::Distribution;
use super::law::Grain;
use crate::math::vector::{dot, spaced};
use crate::math::{normal, roots};

const ORDERS: usize = 120;
const POINTS: usize = 2801;
const REACH: f64 = 14.0;
/// A jump's coefficients fall slowly. So many reach a correlation of the normals of about 0.995.
const ORDERS_WITH_JUMPS: usize = 1500;
/// What the orders that are left out may add to a correlation.
const TRUNCATION: f64 = 1e-4;
/// A correlation this near the end of what a pair can reach is that end.
const AT_THE_END: f64 = 1e-9;

/// The points and weights of the trapezoid rule; or, where the quantile may jump, of Gauss's between its edges.
fn rule(distribution: &Distribution) -> Vec<(f64, f64)> {
    let even = spaced(-REACH, REACH, POINTS);
    if distribution.grain() == Grain::Smooth {
        return even.map(|u| (u, 2.0 * REACH / (POINTS - 1) as f64)).collect();
    }
    let mut knots: Vec<f64> =
        distribution.normal_edges().into_iter().filter(|edge| edge.abs() < REACH).chain(even).collect();
    knots.sort_by(f64::total_cmp);
    let panel = |ends: &[f64]| {
        let (middle, half) = (0.5 * (ends[0] + ends[1]), 0.5 * (ends[1] - ends[0]));
        [-1.0, 1.0].map(|side| (middle + side * half / 3f64.sqrt(), half))
    };
    knots.windows(2).flat_map(panel).collect()
}

fn hermite_coefficients(distribution: &Distribution) -> Vec<f64> {
    if distribution.is_normal() {
        return vec![1.0];
    }
    let mut coefficients = vec![0.0; if distribution.grain() == Grain::Smooth { ORDERS } else { ORDERS_WITH_JUMPS }];
    for (u, step) in rule(distribution) {
        let weight = step * normal::pdf(u) * (distribution.at_normal(u) - distribution.mean()) / distribution.sd();
        let (mut earlier, mut hermite) = (1.0, u);
        for (index, coefficient) in coefficients.iter_mut().enumerate() {
            *coefficient += weight * hermite;
            let order = index as f64 + 1.0;
            (earlier, hermite) = (hermite, (u * hermite - order.sqrt() * earlier) / (order + 1.0).sqrt());
        }
    }
    coefficients
}

/// The strongest correlation of the normals for which the series is within [`TRUNCATION`].
fn strongest(a: &Distribution, b: &Distribution) -> f64 {
    if a.grain() == Grain::Smooth || b.grain() == Grain::Smooth {
        return 1.0;
    }
    let [a, b] = [a, b].map(|own| own.expansion(hermite_coefficients)).map(|own| (1.0 - dot(own, own)).max(0.0));
    (TRUNCATION / (a * b).sqrt()).powf(1.0 / ORDERS_WITH_JUMPS as f64).min(1.0)
}

/// The Pearson correlation of two variables whose normals have the correlation `rho`.
pub fn pearson_of(a: &Distribution, b: &Distribution, rho: f64) -> f64 {
    let (a, b) = (a.expansion(hermite_coefficients), b.expansion(hermite_coefficients));
    if rho == 1.0 {
        return dot(a, b);
    }
    a.iter().zip(b).rev().fold(0.0, |sum, (a, b)| (sum + a * b) * rho)
}

/// The correlation of the normals, or else the range of Pearson correlations that the pair can reach.
pub fn normal_correlation(a: &Distribution, b: &Distribution, pearson: f64) -> Result<f64, (f64, f64)> {
    if pearson == 0.0 || (a.is_normal() && b.is_normal()) {
        return Ok(pearson);
    }
    let end = strongest(a, b);
    roots::between(|rho| pearson_of(a, b, rho) - pearson, -end, end)
        .or_else(|| [-end, end].into_iter().find(|&rho| (pearson_of(a, b, rho) - pearson).abs() < AT_THE_END))
        .ok_or_else(|| (pearson_of(a, b, -end), pearson_of(a, b, end)))
}

/// The correlation of the normals for a rank correlation, whatever the distributions.
pub fn from_spearman(rank: f64) -> f64 {
    2.0 * (std::f64::consts::FRAC_PI_6 * rank).sin()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probability::laws::beta::Beta;
    use crate::probability::laws::lognormal::Lognormal;

    #[test]
    fn matches_the_closed_forms_for_lognormals_and_uniforms() {
        let lognormal = |log_sd| Distribution::new(Lognormal { log_mean: 1.0, log_sd, shift: 0.0 });
        let (a, b) = (lognormal(0.5), lognormal(1.2));
        let covs = (0.25f64.exp_m1() * 1.44f64.exp_m1()).sqrt();
        assert!((normal_correlation(&a, &b, 0.6).unwrap() - (0.6 * covs).ln_1p() / 0.6).abs() < 1e-10);
        let (least, _) = normal_correlation(&a, &b, -0.9).unwrap_err();
        assert!((least - (-0.6f64).exp_m1() / covs).abs() < 1e-10);
        let uniform = Distribution::new(Beta { a: 1.0, b: 1.0, lower: 2.0, upper: 5.0 });
        assert!((normal_correlation(&uniform, &uniform, 0.7).unwrap() - from_spearman(0.7)).abs() < 1e-10);
    }
}
