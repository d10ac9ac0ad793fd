//! The moments of a function of one standard normal variable.

use crate::math::integrate::{self, Tolerance};
use crate::math::normal;
use crate::math::statistics::Moments;

/// As far as a tail probability goes before it underflows.
const EDGE: f64 = 37.0;
const BREAKS: [f64; 15] = [-EDGE, -26.0, -14.0, -9.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 9.0, 14.0, 26.0, EDGE];
/// A quantity that is undefined more often than this has no moments.
pub const MOST_LEFT_OUT: f64 = 1e-3;
/// A pole beyond one of these, as that of 1/X for a normal X, is no more real than the values of X beyond it.
const POLE_EDGES: [f64; 2] = [6.0, 5.0];
/// Only beside a pole does a panel this narrow add to an integral.
const SLIVER: f64 = 1e-13;

pub struct Integrated {
    /// One that does not exist is not finite.
    pub moments: Moments,
    /// The probability that the mean leaves out, and that the sd does: undefined values, and what lies by a far pole.
    pub left_out: [f64; 2],
}

/// Between two of the `knots`, `f` hides no jump, turn or sudden rise.
pub fn of_normal_function(f: impl Fn(f64) -> f64, knots: &[f64]) -> Integrated {
    let mut breaks: Vec<f64> = knots.iter().copied().filter(|knot| knot.abs() < EDGE).chain(BREAKS).collect();
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    let roughly = |g: &dyn Fn(f64) -> f64| {
        integrate::adaptive(|u| g(f(u)) * normal::pdf(u), &breaks, Tolerance { panels: 0, ..Tolerance::relative(1.0) })
            .value
    };
    let undefined = roughly(&|value| f64::from(value.is_nan()));
    let defined = if undefined > MOST_LEFT_OUT { f64::NAN } else { 1.0 - undefined };
    let origin = Some(f(0.0)).filter(|median| median.is_finite()).unwrap_or(0.0);
    // Tolerances follow the usual departures, or where there are none, the rare ones.
    let usual = [-3.0, -1.0, 1.0, 3.0].iter().map(|&u| (f(u) - origin).abs() / u.abs()).fold(0.0, f64::max);
    let overall = roughly(&|value| (value - origin).abs().max(0.0));
    let spread =
        [usual.min(overall), overall, 1.0].into_iter().find(|own| *own > 0.0 && own.is_finite()).unwrap_or(1.0);
    let moment = |centre: f64, order: i32| {
        let (value, cut) = power_mean(&|u| (f(u) - centre) / spread, order, &breaks);
        (value / defined, undefined + cut)
    };
    let (shift, mean_gap) = moment(origin, 1);
    let mean = origin + spread * shift;
    let (variance, sd_gap) = if mean.is_infinite() { (f64::INFINITY, mean_gap) } else { moment(mean, 2) };
    let moments = Moments {
        mean,
        sd: spread * variance.sqrt(),
        skew: moment(mean, 3).0 / variance.powf(1.5),
        kurtosis: moment(mean, 4).0 / (variance * variance),
    };
    Integrated { moments, left_out: [mean_gap, sd_gap.max(mean_gap)] }
}

/// The mean of a power of `f`, and the probability that was cut off with a far pole.
fn power_mean(f: &dyn Fn(f64) -> f64, order: i32, breaks: &[f64]) -> (f64, f64) {
    // The root goes on the weight first, so that a huge value does not overflow.
    let weighted = |u: f64, weight: f64| {
        let term = (f(u) * weight.powf(1.0 / f64::from(order))).powi(order);
        if term.is_nan() { 0.0 } else { term }
    };
    let integrand = |u: f64| weighted(u, normal::pdf(u));
    let within = |edge: f64, slack: f64| {
        let inner = breaks.iter().copied().filter(|at| at.abs() < edge);
        let breaks: Vec<f64> = [-edge].into_iter().chain(inner).chain([edge]).collect();
        let tolerance = Tolerance { relative: 1e-10, absolute: 1e-11, panels: breaks.len() + 400 };
        let integral = integrate::adaptive(integrand, &breaks, tolerance);
        let slivers = breaks.windows(2).filter(|ends| ends[1] - ends[0] < SLIVER);
        let by_poles: f64 = slivers.map(|ends| (ends[1] - ends[0]) * integrand(ends[0]).abs()).sum();
        let allowed = slack * integral.value.abs().max(1.0);
        (integral.value, allowed, integral.error + 0.1 * by_poles <= allowed)
    };
    let (value, allowed, is_settled) = within(EDGE, 1e-6);
    let tails = [-1.0, 1.0].map(|side| beyond_the_edge(|u| weighted(side * u, normal::cdf(-u)), allowed));
    if tails.iter().any(|tail| tail.is_infinite()) {
        // The integral itself may have overflowed.
        return (tails[0] + tails[1], 0.0);
    }
    if is_settled {
        return (value + tails[0] + tails[1], 0.0);
    }
    let short_of_the_pole = |edge: f64| {
        let (value, allowed, is_settled) = within(edge, 1e-4);
        let has_faded = integrand(edge).abs() + integrand(-edge).abs() <= allowed;
        (is_settled && has_faded).then(|| (value, 2.0 * normal::cdf(-edge)))
    };
    POLE_EDGES.into_iter().find_map(short_of_the_pole).unwrap_or((f64::NAN, 0.0))
}

/// What lies beyond the edge, from `share`: a value times the probability p of exceeding it. Where that falls as a
/// power of p, the rest is the last share over the exponent; where it does not fall, the rest is infinite.
fn beyond_the_edge(share: impl Fn(f64) -> f64, allowed: f64) -> f64 {
    let exponent = |u: f64| (share(u) / share(u - 1.0)).ln() / (normal::ln_cdf(-u) - normal::ln_cdf(1.0 - u));
    let (last, earlier) = (exponent(EDGE), exponent(EDGE - 1.0));
    let rest = share(EDGE) / last;
    if share(EDGE).is_finite() && share(EDGE).abs() <= 1e-6 * allowed {
        0.0
    } else if last.is_nan() || last < 1e-9 {
        share(EDGE) * f64::INFINITY
    } else if (rest * (last / earlier - 1.0)).abs() * EDGE <= allowed {
        rest
    } else {
        f64::NAN
    }
}
