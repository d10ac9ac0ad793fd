//! Fits a mixture to known failure points, and judges it by others.

use super::Witness;
use super::mixture::{Component, Departure, Mixture};
use crate::math::simd::{Block, LANES};
use crate::math::vector::{add_scaled, dot, norm, scaled};
use crate::reliability::lines::per_lane;

/// A narrower density would give the weights an infinite variance.
const LEAST_VARIANCE: f64 = 0.65;

fn blocks(witnesses: &[Witness]) -> Vec<Block> {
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
pub fn refit(mixture: &Mixture, witnesses: &[Witness]) -> Vec<Component> {
    let weights = tempered(witnesses);
    let mut claims: Vec<Vec<(usize, f64)>> = vec![Vec::new(); mixture.components.len()];
    for (number, chunk) in witnesses.chunks(LANES).enumerate() {
        let u = blocks(chunk);
        let (ratios, mut claims) = (mixture.weights(&u), claims.iter_mut());
        mixture.densities(&u, |density| {
            let own = (0..chunk.len()).map(|lane| (number * LANES + lane, density.0[lane] * ratios[lane]));
            if let Some(claims) = claims.next() {
                claims.extend(own.filter(|claim| claim.1 > 0.01).map(|(index, share)| (index, share * weights[index])));
            }
        });
    }
    let total: f64 = weights.iter().sum();
    let refitted = |(component, claims): (&Component, &Vec<(usize, f64)>)| {
        let weights: Vec<f64> = claims.iter().map(|claim| claim.1).collect();
        let points: Vec<&[f64]> = claims.iter().map(|claim| witnesses[claim.0].u.as_slice()).collect();
        // The old weight stays in part, for a region that the witnesses happen to miss.
        let weight = 0.7 * weights.iter().sum::<f64>() / total + 0.3 * component.weight;
        let shaped = if effective_count(&weights) > 30.0 {
            shape(&points, &weights, &component.centre(points[0].len()))
        } else {
            component.clone()
        };
        Component { weight, ..shaped }
    };
    mixture.components.iter().zip(&claims).map(refitted).collect()
}

/// The mean and the variances of weighted points. In many dimensions most of what they show is noise, so only
/// what stands out from it is added to the direction of `prior`.
pub fn shape(points: &[&[f64]], weights: &[f64], prior: &[f64]) -> Component {
    let (dimension, total) = (prior.len(), weights.iter().sum::<f64>());
    // States of one chain repeat each other.
    let count = (effective_count(weights) / 3.0).max(1.0);
    let mut mean = vec![0.0; dimension];
    points.iter().zip(weights).for_each(|(u, weight)| add_scaled(&mut mean, weight / total, u));
    let along = if norm(prior) > 0.0 { scaled(prior, dot(&mean, prior) / dot(prior, prior)) } else { prior.to_vec() };
    let centre = shrunk(&mean, &along, 1.0 / count);
    let mut variances = vec![0.0; dimension];
    for (u, weight) in points.iter().zip(weights) {
        variances
            .iter_mut()
            .zip(*u)
            .zip(&centre)
            .for_each(|((variance, u), centre)| *variance += weight / total * (u - centre).powi(2));
    }
    let pooled = variances.iter().sum::<f64>() / dimension as f64;
    let variances = shrunk(&variances, &vec![pooled; dimension], 2.0 * pooled * pooled / count);
    let sd = |variance: f64| if count < 10.0 { 1.0 } else { variance.max(LEAST_VARIANCE).sqrt() };
    let departure = |axis: usize| Departure { axis, mean: centre[axis], sd: sd(variances[axis]) };
    let departures = (0..dimension).map(departure).filter(|own| own.mean.abs() > 1e-4 || own.sd != sd(pooled));
    Component { weight: total, sd: sd(pooled), departures: departures.collect() }
}

/// Keeps the `values` that stand clear of `prior`, and draws the rest towards it as James and Stein do.
fn shrunk(values: &[f64], prior: &[f64], noise: f64) -> Vec<f64> {
    let clear = noise * (2.0 * (values.len() as f64).ln() + 3.0);
    let gaps = || values.iter().zip(prior).map(|(value, prior)| (value - prior).powi(2)).filter(|gap| *gap < clear);
    let kept = (1.0 - noise * gaps().count() as f64 / gaps().sum::<f64>()).max(0.0);
    let drawn = |(&value, &prior): (&f64, &f64)| {
        if (value - prior).powi(2) < clear { prior + kept * (value - prior) } else { value }
    };
    values.iter().zip(prior).map(drawn).collect()
}
