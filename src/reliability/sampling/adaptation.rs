//! Fits a mixture to known failure points, and judges it by others.

use super::mixture::{Component, Departure, Mixture};
use crate::math::simd::{Block, LANES};
use crate::math::vector::{add_scaled, distance, dot, extend_basis, unit};
use crate::reliability::lines::per_lane;
use crate::reliability::margin::Probe;

/// A narrower density can give the weights an infinite variance.
pub const LEAST_VARIANCE: f64 = 0.65;

/// A point of the failure region, with the probability that it stands for.
#[derive(Clone)]
pub struct Witness {
    pub u: Vec<f64>,
    pub weight: f64,
}

pub fn blocks(witnesses: &[Witness]) -> Vec<Block> {
    (0..witnesses[0].u.len()).map(|axis| Block(per_lane(witnesses, |witness| witness.u[axis]))).collect()
}

/// φ/q at each witness.
pub fn ratios(mixture: &Mixture, witnesses: &[Witness]) -> Vec<f64> {
    witnesses.chunks(LANES).flat_map(|chunk| mixture.weights(&blocks(chunk)).into_iter().take(chunk.len())).collect()
}

/// The variance of one weighted sample over pf², as the witnesses show it. Unlike the sampler's own estimate, this
/// sees regions that the mixture never reaches. The worst-covered `ignored` share of pf is left out.
pub fn relative_variance(mixture: &Mixture, witnesses: &[Witness], pf: f64, ignored: f64) -> f64 {
    let mut shares: Vec<(f64, f64)> =
        ratios(mixture, witnesses).into_iter().zip(witnesses).map(|(ratio, w)| (ratio / pf, w.weight / pf)).collect();
    shares.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = ignored;
    let counted = |(ratio, share): (f64, f64)| {
        let skipped = share.min(left);
        left -= skipped;
        if share > skipped { ratio * (share - skipped) } else { 0.0 }
    };
    shares.into_iter().map(counted).sum()
}

/// The witnesses' weights, flattened just enough that a few do not outweigh all the rest.
fn tempered(witnesses: &[Witness]) -> Vec<f64> {
    let largest = witnesses.iter().map(|witness| witness.weight).fold(0.0, f64::max);
    let raised =
        |power: f64| witnesses.iter().map(|witness| (witness.weight / largest).powf(power)).collect::<Vec<f64>>();
    let enough = |weights: &Vec<f64>| effective_count(weights) >= f64::min(100.0, 0.3 * weights.len() as f64);
    [1.0, 0.7, 0.5, 0.25, 0.1].into_iter().map(raised).find(enough).unwrap_or_else(|| raised(0.0))
}

fn effective_count(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / dot(weights, weights)
}

/// One step of expectation–maximisation. Components with too few witnesses keep their shape.
pub fn refit(mixture: &Mixture, witnesses: &[Witness], shaper: &mut Shaper) -> Vec<Component> {
    let weights = tempered(witnesses);
    let mut claims: Vec<Vec<(&[f64], f64)>> = vec![Vec::new(); mixture.components.len()];
    for (chunk, weights) in witnesses.chunks(LANES).zip(weights.chunks(LANES)) {
        let u = blocks(chunk);
        let (ratios, mut claims) = (mixture.weights(&u), claims.iter_mut());
        mixture.densities(&u, |density| {
            let own =
                (0..chunk.len()).map(|lane| (lane, density.0[lane] * ratios[lane])).filter(|claim| claim.1 > 0.01);
            claims.next().into_iter().for_each(|claims| {
                claims.extend(own.clone().map(|(lane, share)| (chunk[lane].u.as_slice(), share * weights[lane])))
            });
        });
    }
    let total: f64 = weights.iter().sum();
    let refitted = |(component, claims): (&Component, &Vec<(&[f64], f64)>)| {
        let weights: Vec<f64> = claims.iter().map(|claim| claim.1).collect();
        // The old weight stays in part, for a region that the witnesses happen to miss.
        let weight = 0.7 * weights.iter().sum::<f64>() / total + 0.3 * component.weight;
        let is_known = effective_count(&weights) > 30.0;
        let shaped =
            if is_known { shaper.shape(claims, &component.centre(claims[0].0.len())) } else { component.clone() };
        Component { weight, ..shaped }
    };
    mixture.components.iter().zip(&claims).map(refitted).collect()
}

/// Fits a component to weighted points. In many dimensions most of what they show is noise, so only what stands out
/// from it is added to the directions that are expected.
pub struct Shaper<'a> {
    pub probe: Probe<'a>,
    pub least_variance: f64,
}

/// The weighted mean of `value` over the points.
fn averaged(points: &[(&[f64], f64)], mut value: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let (mut mean, total) = (vec![0.0; points[0].0.len()], points.iter().map(|point| point.1).sum::<f64>());
    points.iter().for_each(|(u, weight)| add_scaled(&mut mean, weight / total, &value(u)));
    mean
}

impl Shaper<'_> {
    /// One component for all the witnesses.
    pub fn whole(&mut self, witnesses: &[Witness]) -> Component {
        let points: Vec<(&[f64], f64)> =
            witnesses.iter().map(|witness| witness.u.as_slice()).zip(tempered(witnesses)).collect();
        Component { weight: 1.0, ..self.shape(&points, &vec![0.0; witnesses[0].u.len()]) }
    }

    pub fn shape(&mut self, points: &[(&[f64], f64)], prior: &[f64]) -> Component {
        let (dimension, weights) = (prior.len(), points.iter().map(|point| point.1).collect::<Vec<_>>());
        let (count, total) = (effective_count(&weights), weights.iter().sum::<f64>());
        if count < 20.0 {
            return Component::at(&shrunk(&averaged(points, <[f64]>::to_vec), prior, 3.0 / count), total).trimmed();
        }
        // States of one chain repeat each other, so the noise is measured between the two halves of the list.
        let middle = weights
            .iter()
            .scan(0.0, |sum, weight| Some(std::mem::replace(sum, *sum + weight)))
            .take_while(|before| *before < 0.5 * total)
            .count();
        let halves: [_; 2] = points.split_at(middle.clamp(1, points.len() - 1)).into();
        let with_noise = |[a, b]: [Vec<f64>; 2], least: f64| {
            (
                a.iter().zip(&b).map(|(a, b)| 0.5 * (a + b)).collect::<Vec<f64>>(),
                (distance(&a, &b).powi(2) / (4 * dimension) as f64).max(least / count),
            )
        };
        let means = halves.map(|half| averaged(half, <[f64]>::to_vec));
        let mut directions = Vec::new();
        extend_basis(&mut directions, prior, 1e-9);
        if dimension > 20 {
            extend_basis(&mut directions, &self.typical_gradient(halves[0]), 1e-3);
        }
        let mut expected = vec![0.0; dimension];
        directions.iter().for_each(|direction| add_scaled(&mut expected, dot(&means[1], direction), direction));
        let (mean, noise) = with_noise(means, 1.0);
        let centre = shrunk(&mean, &expected, noise);
        let squares = |u: &[f64]| u.iter().zip(&centre).map(|(u, centre)| (u - centre).powi(2)).collect();
        let (variances, noise) = with_noise(halves.map(|half| averaged(half, squares)), 0.0);
        let pooled = typical(&variances, noise);
        let variances = shrunk(&variances, &vec![pooled; dimension], noise.max(2.0 * pooled * pooled / count));
        // A tail is longer than its variance shows, so a narrow fit is widened.
        let sd = |variance: f64| variance.max((1.6 * variance).min(LEAST_VARIANCE)).max(self.least_variance).sqrt();
        let departure = |axis: usize| Departure { axis, mean: centre[axis], sd: sd(variances[axis]) };
        Component { weight: total, sd: sd(pooled), departures: (0..dimension).map(departure).collect() }.trimmed()
    }

    /// By Stein's lemma the mean of a failure region lies along the mean normal of its boundary, which has far
    /// less noise than the mean of the points.
    fn typical_gradient(&mut self, points: &[(&[f64], f64)]) -> Vec<f64> {
        let few: Vec<(&[f64], f64)> = points.iter().copied().step_by(points.len().div_ceil(200)).collect();
        averaged(&few, |u| unit(&self.probe.linearised(u).1).unwrap_or_else(|| vec![0.0; u.len()]))
    }
}

fn clear_of(noise: f64, count: usize) -> f64 {
    noise * (2.0 * (count as f64).ln() + 3.0)
}

/// The mean of the values that do not stand clear of their median.
fn typical(values: &[f64], noise: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[sorted.len() / 2];
    sorted.retain(|value| (value - median).powi(2) <= clear_of(noise, values.len()));
    sorted.iter().sum::<f64>() / sorted.len().max(1) as f64
}

/// Keeps the `values` that stand clear of `prior`, and draws the rest towards it as James and Stein do.
fn shrunk(values: &[f64], prior: &[f64], noise: f64) -> Vec<f64> {
    let clear = clear_of(noise, values.len());
    let gaps = || values.iter().zip(prior).map(|(value, prior)| (value - prior).powi(2)).filter(|gap| *gap < clear);
    let kept = (1.0 - 1.2 * noise * gaps().count() as f64 / gaps().sum::<f64>()).max(0.0);
    let drawn = |(&value, &prior): (&f64, &f64)| {
        if (value - prior).powi(2) < clear { prior + kept * (value - prior) } else { value }
    };
    values.iter().zip(prior).map(drawn).collect()
}
