//! The points at which a doubt matters: how far their errors go together, and which runs would settle most.

use super::chart::Chart;
use super::lens::{Doubted, Quantity, Rival, to_blocks};
use super::regression::Temper;
use super::regression::cholesky::wide_dot;
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::vector::add_scaled;

/// Equally weighted points, each drawn in proportion to what its doubt adds to that of the result.
pub struct Panel {
    points: Vec<Vec<f64>>,
    u: Vec<Block>,
    pub doubted: Doubted,
    /// For each chart, the covariance of the quantity's errors at the points, each in units of its own sd.
    correlations: Vec<Vec<Vec<f64>>>,
}

impl Panel {
    /// There is a block of `points`.
    pub fn new(quantity: &Quantity, charts: &[Chart], points: Vec<Vec<f64>>, is_margin: bool, temper: Temper) -> Self {
        let u = to_blocks(&points);
        let doubted = quantity.doubted(&u, is_margin, temper);
        let correlations = charts.iter().map(|chart| correlations(chart, &doubted)).collect();
        Self { points, u, doubted, correlations }
    }

    /// The sd of the mean of the points' errors, where each has an sd of 1. It is 1 if they all err together.
    pub fn coherence(&self) -> f64 {
        (0..self.correlations.len()).map(|chart| self.coherence_of(chart)).sum::<f64>().sqrt()
    }

    /// A point's own variance is left out: the points stand for very many, over which scatter averages away.
    fn coherence_of(&self, chart: usize) -> f64 {
        let pairs = (0..LANES).flat_map(|a| (0..a).map(move |b| (a, b)));
        let distinct = pairs.filter(|&(a, b)| self.points[a] != self.points[b]);
        let (sum, count) =
            distinct.fold((0.0, 0.0), |(sum, count), (a, b)| (sum + self.correlations[chart][a][b], count + 1.0));
        if count > 0.0 { (sum / count).max(0.0) } else { 1.0 }
    }

    /// The chart whose solver adds most to the doubt.
    pub fn most_doubted(&self) -> usize {
        let share = |chart: usize| (0..LANES).map(|point| self.correlations[chart][point][point]).sum::<f64>();
        (0..self.correlations.len()).max_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap_or(0)
    }

    /// How far the quantity lies from what another fit makes it, in sds and on average.
    pub fn shift(&mut self, quantity: &Quantity, rival: Rival) -> f64 {
        let other = quantity.replay(&self.u, &mut self.doubted.view, |_, sighting| Some(sighting.according_to(rival)));
        let shift = |lane: usize| (self.doubted.view.values.0[lane] - other.0[lane]) / self.doubted.sd.0[lane];
        (0..LANES).map(shift).filter(|shift| shift.is_finite()).sum::<f64>() / LANES as f64
    }

    pub fn inputs(&self, chart: &Chart, point: usize) -> Vec<f64> {
        lane_point(&self.doubted.view.sightings[chart.sightings[0]].inputs, point)
    }

    /// Each next run is the one that takes most from the sum of the points' variances, given those before it.
    pub fn best_runs(&self, chart: usize, count: usize) -> Vec<usize> {
        let (mut left, mut chosen) = (self.correlations[chart].clone(), Vec::<usize>::new());
        while chosen.len() < count {
            let gain = |point: usize| wide_dot(&left[point], &left[point]) / left[point][point].max(1e-6);
            let open = (0..LANES).filter(|&point| chosen.iter().all(|&own| self.points[own] != self.points[point]));
            let Some((_, best)) = open.map(|point| (gain(point), point)).max_by(|a, b| a.0.total_cmp(&b.0)) else {
                break;
            };
            let link = left[best].clone();
            left.iter_mut().zip(&link).for_each(|(row, own)| add_scaled(row, -own / link[best].max(1e-6), &link));
            chosen.push(best);
        }
        chosen
    }
}

fn correlations(chart: &Chart, doubted: &Doubted) -> Vec<Vec<f64>> {
    let mut sum = vec![vec![0.0; LANES]; LANES];
    for &place in &chart.sightings {
        let sighting = &doubted.view.sightings[place];
        let Some(regression) = sighting.regression() else { continue };
        let covariance = regression.covariance(&sighting.inputs);
        let weight =
            |lane: usize| doubted.effects[place].0[lane] / doubted.sd.0[lane] / covariance[lane].0[lane].sqrt();
        let weights: Vec<f64> = (0..LANES).map(weight).map(|own| if own.is_finite() { own } else { 0.0 }).collect();
        for (a, row) in sum.iter_mut().enumerate().filter(|(a, _)| weights[*a] != 0.0) {
            for (b, entry) in row.iter_mut().enumerate().filter(|(b, _)| weights[*b] != 0.0) {
                *entry += (weights[a] * weights[b] * covariance[a].0[b]).clamp(-1.0, 1.0);
            }
        }
    }
    sum
}
