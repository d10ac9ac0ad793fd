//! Stevenson and Moses' single-integral approximation of a series system (Eq. 20).
//!
//! Each mode adds the chance that it fails while the two likelier modes most correlated with it survive. The
//! nearer of those two is held at its mean over the range in which it survives.

use nalgebra::DMatrix;

use super::by_falling_probability;
use crate::math::integrate::{self, Tolerance};
use crate::math::normal;

pub fn pf(betas: &[f64], correlations: &DMatrix<f64>) -> f64 {
    let order = by_falling_probability(betas);
    let added = |(rank, &last): (usize, &usize)| {
        let mut earlier = order[..rank].to_vec();
        earlier.sort_by(|&a, &b| correlations[(last, b)].total_cmp(&correlations[(last, a)]));
        let spread = |mode: usize| (1.0 - correlations[(last, mode)].powi(2)).max(1e-14).sqrt();
        // A mode's β once the last one's standardised margin is known to be t.
        let given = |mode: usize, t: f64| (betas[mode] + correlations[(last, mode)] * t) / spread(mode);
        let survival = |t: f64| match earlier[..] {
            [] => 1.0,
            [only] => normal::cdf(given(only, t)),
            [near, far, ..] => {
                let shared = correlations[(near, far)] - correlations[(last, near)] * correlations[(last, far)];
                let partial = (shared / (spread(near) * spread(far))).clamp(-1.0, 1.0);
                let held = normal::hazard_below(given(near, t).max(-normal::REACH));
                normal::cdf(given(near, t))
                    * normal::cdf((given(far, t) + partial * held) / (1.0 - partial * partial).max(1e-14).sqrt())
            }
        };
        let end = (-betas[last]).clamp(-normal::REACH, 9.0);
        let breaks = [end.min(0.0) - 9.0, end.min(0.0) - 3.0, end - 1.0, end - 0.1, end];
        integrate::adaptive(|t| normal::pdf(t) * survival(t), &breaks, Tolerance::relative(1e-8)).value
    };
    order.iter().enumerate().map(added).sum::<f64>().min(1.0)
}
