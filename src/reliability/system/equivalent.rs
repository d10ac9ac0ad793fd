//! A system as one plane, by merging its modes two at a time (Gollwitzer and Rackwitz).
//! It is approximate, but quick and smooth in the modes' β, which is what an outer search needs.

use super::{Plane, Structure};
use crate::math::special::Tails;
use crate::math::vector::{add_scaled, scaled, unit};
use crate::math::{bivariate, normal};

pub fn plane(structure: &Structure, planes: &[Plane]) -> Plane {
    structure
        .fold(planes, |either, a, b| if either { both(&a.opposite(), &b.opposite()).opposite() } else { both(a, b) })
}

fn both(a: &Plane, b: &Plane) -> Plane {
    let rho = a.correlation(b);
    let tails = if a.beta.max(b.beta) > 0.0 {
        Tails::from_below(bivariate::cdf(-a.beta, -b.beta, rho))
    } else {
        Tails::from_below(normal::cdf(a.beta) + normal::cdf(b.beta) - bivariate::cdf(a.beta, b.beta, rho)).flipped()
    };
    // The new normal weighs each old one by how much the probability answers to a shift of its plane.
    let spread = (1.0 - rho * rho).max(1e-16).sqrt();
    let response =
        |own: &Plane, other: &Plane| normal::ln_cdf((rho * own.beta - other.beta) / spread) - 0.5 * own.beta * own.beta;
    let share = 1.0 / (1.0 + (response(b, a) - response(a, b)).exp());
    let mut alpha = scaled(&a.alpha, share);
    add_scaled(&mut alpha, 1.0 - share, &b.alpha);
    Plane { beta: normal::bounded(-tails.normal_score()), alpha: unit(&alpha).unwrap_or_else(|| a.alpha.clone()) }
}
