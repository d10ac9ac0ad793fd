//! Nataf's model: the correlation of two normals that gives two variables their Pearson correlation.
//!
//! By Mehler's formula that Pearson correlation is Σ aₖ·bₖ·ρᵏ, where aₖ and bₖ are the Hermite
//! coefficients of the two standardised variables. So a pair costs a polynomial, not a double integral.

use super::Distribution;
use crate::math::vector::{dot, spaced};
use crate::math::{normal, roots};

const ORDERS: usize = 120;
const POINTS: usize = 2801;
const REACH: f64 = 14.0;

fn hermite_coefficients(distribution: &Distribution) -> Vec<f64> {
    if distribution.is_normal() {
        return vec![1.0];
    }
    let mut coefficients = vec![0.0; ORDERS];
    let step = 2.0 * REACH / (POINTS - 1) as f64;
    for u in spaced(-REACH, REACH, POINTS) {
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
    roots::between(|rho| pearson_of(a, b, rho) - pearson, -1.0, 1.0)
        .ok_or_else(|| (pearson_of(a, b, -1.0), pearson_of(a, b, 1.0)))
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
