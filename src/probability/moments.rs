//! The moments of a function of one standard normal variable.

use crate::math::integrate::{self, Tolerance};
use crate::math::normal;
use crate::math::statistics::Moments;

const EDGE: f64 = 26.0;
const BREAKS: [f64; 13] = [-EDGE, -14.0, -9.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 9.0, 14.0, EDGE];
/// Beyond this, in three cases in 100,000, an undefined value is left out.
pub const NEGLIGIBLE_BEYOND: f64 = 4.0;

/// A moment that does not exist is not finite.
pub fn of_normal_function(f: impl Fn(f64) -> f64) -> Moments {
    let median = f(0.0);
    let origin = if median.is_finite() { median } else { 0.0 };
    let spread = [-3.0, -1.0, 1.0, 3.0].iter().map(|&u| (f(u) - origin).abs() / u.abs()).fold(0.0, f64::max);
    let spread = if spread > 0.0 { spread } else { 1.0 };
    let moment = |centre: f64, order: i32| {
        // The root goes on the density first, so that a huge value does not overflow.
        let integrand = |u: f64| {
            let term = ((f(u) - centre) / spread * normal::pdf(u).powf(1.0 / f64::from(order))).powi(order);
            if term.is_nan() && u.abs() > NEGLIGIBLE_BEYOND { 0.0 } else { term }
        };
        let within = |edge: f64, slack: f64| {
            let inner = BREAKS.into_iter().filter(|at| at.abs() < edge);
            let breaks: Vec<f64> = [-edge].into_iter().chain(inner).chain([edge]).collect();
            let integral =
                integrate::adaptive(integrand, &breaks, Tolerance { absolute: 1e-11, ..Tolerance::relative(1e-10) });
            let allowed = slack * integral.value.abs().max(1.0);
            let has_faded = integrand(edge).abs() + integrand(-edge).abs() <= allowed;
            (integral.value, integral.error <= allowed, has_faded)
        };
        match within(EDGE, 1e-6) {
            (value, true, true) => value,
            (value, _, false) => value * f64::INFINITY,
            // A pole far out, as that of 1/X for a normal X, is no more real than the values of X beyond it.
            _ => [6.0, 5.0]
                .map(|edge| within(edge, 1e-4))
                .into_iter()
                .find(|own| own.1 && own.2)
                .map_or(f64::NAN, |own| own.0),
        }
    };
    let mean = origin + spread * moment(origin, 1);
    let variance = if mean.is_infinite() { f64::INFINITY } else { moment(mean, 2) };
    Moments {
        mean,
        sd: spread * variance.sqrt(),
        skew: moment(mean, 3) / variance.powf(1.5),
        kurtosis: moment(mean, 4) / (variance * variance),
    }
}
