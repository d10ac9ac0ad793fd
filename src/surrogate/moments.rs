//! Judges the mean and the sd of a quantity.

use super::choice::Panel;
use super::cloud::resampled;
use super::lens::Rival;
use super::regression::Temper;
use super::verdict::{Belief, Hearing, Verdict, Wish, batch_size};
use super::{evidence, hazards, scouts};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::Z_95;

const BLOCKS: usize = 16;
/// The probability of undefined points that a moment may leave out.
const UNDEFINED: f64 = 1e-3;
/// In sds. What lies farther out adds little to a moment.
const REACH: f64 = 3.0;

/// The doubt of both is taken as a share of the sd.
pub fn judge(hearing: Hearing, tolerance: f64) -> Verdict {
    let (mut generator, mut u) = (Generator::new(hearing.seed), vec![Block::ZERO; hearing.quantity.dimension]);
    let mut sample: Vec<(Vec<f64>, f64, f64)> = Vec::new();
    for _ in 0..BLOCKS {
        generator.fill_normal(&mut u);
        let doubted = hearing.quantity.doubted(&u, false, Temper::Trusting);
        let defined = (0..LANES).filter(|&lane| doubted.view.values.0[lane].is_finite());
        sample.extend(defined.map(|lane| (lane_point(&u, lane), doubted.view.values.0[lane], doubted.sd.0[lane])));
    }
    let mean_of =
        |of: &dyn Fn(f64, f64) -> f64| sample.iter().map(|own| of(own.1, own.2)).sum::<f64>() / sample.len() as f64;
    let mean = mean_of(&|value, _| value);
    let sd = mean_of(&|value, _| (value - mean).powi(2)).sqrt().max(1e-6 * mean.abs());
    // An error moves the mean by itself, and the sd by itself times the point's score.
    let weight = |value: f64, doubt: f64| doubt / sd * ((value - mean).abs() / sd).max(1.0);
    let weights: Vec<f64> = sample.iter().map(|own| weight(own.1, own.2)).collect();
    let points: Vec<_> = resampled(&weights, LANES).into_iter().map(|place| sample[place].0.clone()).collect();
    if points.is_empty() {
        return Verdict::Settled(Belief::default());
    }
    let (leverage, mut panel) =
        (mean_of(&weight), Panel::new(hearing.quantity, hearing.charts, points, false, Temper::Trusting));
    // Errors of opposite sign on opposite sides cancel in the mean but not in the sd, so only half may average out.
    let belief = Belief { doubt: Z_95 * leverage * panel.coherence().max(0.5), ..Belief::default() };
    let is_known =
        belief.doubt <= tolerance && leverage * panel.shift(hearing.quantity, Rival::Earlier).abs() <= tolerance;
    for place in (0..hearing.charts.len()).map(|turn| (panel.most_doubted() + turn) % hearing.charts.len()) {
        let chart = &hearing.charts[place];
        if let Err(verdict) = hazards::judge(hearing, chart, UNDEFINED) {
            return *verdict;
        }
        let mut wanted = scouts::lacking(hearing.quantity, chart, (REACH, 0.0), hearing.seed);
        wanted.extend(evidence::backing(&panel, chart).into_iter().filter(|_| is_known));
        if !(wanted.is_empty() && is_known && evidence::has_unseen_runs(chart)) {
            let best =
                panel.best_runs(place, batch_size(chart) + 2).into_iter().map(|point| panel.inputs(chart, point));
            return Verdict::Open(belief, Wish::batch(chart, wanted.into_iter().chain(best)));
        }
    }
    Verdict::Settled(belief)
}
