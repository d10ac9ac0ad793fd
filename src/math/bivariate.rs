//! The bivariate normal distribution, with relative precision in the tail.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::integrate::{self, Tolerance};
use super::normal;

/// P(X < a, Y < b) for standard normals with correlation `rho`.
///
/// Plackett's identity, integrated upwards from ρ = 0 or from ρ = −1, so that nothing is subtracted.
pub fn cdf(a: f64, b: f64, rho: f64) -> f64 {
    let most = normal::cdf(a.min(b));
    if rho >= 1.0 - 1e-15 || a.min(b) < -normal::REACH || a.max(b) > normal::REACH {
        return most;
    }
    let (start, from) =
        if rho >= 0.0 { (normal::cdf(a) * normal::cdf(b), 0.0) } else { (normal::between(-b, a), -FRAC_PI_2) };
    if rho <= -1.0 + 1e-15 || rho == 0.0 {
        return start;
    }
    let side = rho.signum();
    let density = |angle: f64| {
        let (sin, cos) = angle.sin_cos();
        let gap = (a - side * b) / cos;
        (-0.5 * gap * gap - side * a * b / (1.0 + side * sin)).exp() / TAU
    };
    let tolerance = Tolerance { absolute: 1e-11 * start, ..Tolerance::relative(1e-9) };
    (start + integrate::adaptive(density, &[from, rho.asin()], tolerance).value).min(most)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_sheppards_formula_at_the_origin() {
        for rho in [-1.0, -0.999, -0.5, 0.0, 0.3, 0.999_999, 1.0] {
            assert!((cdf(0.0, 0.0, rho) - (0.25 + f64::asin(rho) / TAU)).abs() < 1e-12, "{rho}");
        }
    }

    #[test]
    fn keeps_relative_precision_in_the_tail() {
        for (a, b, rho) in [(-8.0, -9.0, 0.5), (-5.0, -4.0, -0.6), (-10.0, -10.0, 0.99), (-6.0, 2.0, -0.7)] {
            let conditional = |x: f64| normal::pdf(x) * normal::cdf((b - rho * x) / f64::sqrt(1.0 - rho * rho));
            let direct = integrate::adaptive(conditional, &[a - 8.0, a - 1.0, a], Tolerance::relative(1e-12)).value;
            assert!((cdf(a, b, rho) / direct - 1.0).abs() < 1e-8, "{a} {b} {rho}");
        }
    }
}
