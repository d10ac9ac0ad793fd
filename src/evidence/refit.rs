//! Improves a mixture from witnesses. Components are only added, and then all are weighed anew, so nothing is forgotten.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::climb::Peak;
use super::curvature::{Shape, local};
use super::likelihood::Weigher;
use super::peaks::{Parts, is_same};
use super::proposal::{Component, DEFENSIVE_SHARE, Proposal, SAMPLING, ridges};
use super::target::{Target, Witness};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::vector::{add_scaled, dot};

/// A witness whose weight as a sample would be this many times the integral is not covered.
const UNCOVERED: f64 = 30.0;
/// In one round: the witnesses that get a component of their own, and the components that are fitted anew.
const MOST_ADDED: usize = 8;
const MOST_FITTED: usize = 6;
/// The witnesses that a fit needs: a few, and more for each informed variable.
const WITNESSES_FOR_A_FIT: [f64; 2] = [20.0, 10.0];
/// A fitted density is this much wider than its witnesses, since one that is too narrow costs far more.
const SAFETY: f64 = 1.15;
/// Up to this many free variables, a witness's own are a good centre. In more, most of them are noise.
const FEW_FREE: usize = 6;
const STANDS_OUT: f64 = 2.8;
/// The part of each share that stays as it was, against the witnesses' noise.
const KEPT: f64 = 0.25;
const LEAST_SHARE: f64 = 1e-7;

pub fn blocks(witnesses: &[Witness]) -> (Vec<Block>, Block) {
    let per_lane =
        |part: &dyn Fn(&Witness) -> f64| Block(std::array::from_fn(|lane| part(&witnesses[lane % witnesses.len()])));
    ((0..witnesses[0].y.len()).map(|axis| per_lane(&|own| own.y[axis])).collect(), per_lane(&|own| own.ln_likelihood))
}

/// For each component, its share of the density at each witness, over the target's as a share of exp(`ln_total`).
pub fn densities(proposal: &Proposal, weigher: &mut Weigher, witnesses: &[Witness], ln_total: f64) -> Vec<Vec<f64>> {
    let mut all = vec![Vec::with_capacity(witnesses.len()); proposal.components.len()];
    for chunk in witnesses.chunks(LANES) {
        let ((y, ln_likelihoods), mut rows) = (blocks(chunk), all.iter_mut());
        proposal.densities(weigher, &y, &Block(ln_likelihoods.0.map(|own| own - ln_total)), |density| {
            rows.next()
                .into_iter()
                .for_each(|row| row.extend(density.0[..chunk.len()].iter().map(|own| own.min(1e150))));
        });
    }
    all
}

/// The sum over the components, at each witness.
pub fn totals(densities: &[Vec<f64>]) -> Vec<f64> {
    let mut totals = vec![1e-150; densities[0].len()];
    densities.iter().for_each(|row| add_scaled(&mut totals, 1.0, row));
    totals
}

pub struct Refit<'a> {
    pub target: &'a Target<'a>,
    pub parts: &'a Parts<'a>,
    /// Their weights add up to about 1.
    pub witnesses: &'a [Witness],
    /// The best estimate of the integral.
    pub ln_total: f64,
    pub weigher: Weigher<'a>,
}

impl Refit<'_> {
    /// `peaks` gains those that the witnesses lead to.
    pub fn improve(&mut self, components: &[Component], peaks: &mut Vec<Peak>) -> Vec<Component> {
        let mut components = components.to_vec();
        self.cover(&mut components, peaks);
        let densities = self.densities(&components);
        let totals = totals(&densities);
        let mut claims: Vec<(usize, Vec<f64>)> = (densities.iter().enumerate())
            .map(|(index, row)| {
                (index, (0..row.len()).map(|at| self.witnesses[at].weight * row[at] / totals[at]).collect())
            })
            .collect();
        claims.sort_by_cached_key(|(_, weights)| std::cmp::Reverse(weights.iter().sum::<f64>().to_bits()));
        for (index, weights) in claims.into_iter().take(MOST_FITTED) {
            let fitted = self.fitted(&components[index], &weights);
            components.extend(fitted);
        }
        self.reweigh(components)
    }

    fn densities(&mut self, components: &[Component]) -> Vec<Vec<f64>> {
        let proposal = Proposal::new(self.target, components.to_vec(), SAMPLING);
        densities(&proposal, &mut self.weigher, self.witnesses, self.ln_total)
    }

    /// Gives the witnesses that add most to the variance a component: at a new peak above them, or else where they are.
    fn cover(&mut self, components: &mut Vec<Component>, peaks: &mut Vec<Peak>) {
        let mut totals = totals(&self.densities(components));
        for _ in 0..MOST_ADDED {
            let uncovered = || (0..totals.len()).filter(|&at| totals[at] * UNCOVERED < 1.0);
            let harm = |at: &usize| self.witnesses[*at].weight / totals[*at];
            let Some(worst) = uncovered().max_by(|a, b| harm(a).total_cmp(&harm(b))) else { break };
            let share = uncovered().map(|at| self.witnesses[at].weight).sum::<f64>().clamp(0.01, 0.3);
            let (here, known) = (self.peak_at(&self.witnesses[worst], components), ridges(components));
            let above = self.parts.peak_above(here.clone()).filter(|new| !peaks.iter().any(|old| is_same(old, new)));
            let mut added = Component::around(above.as_ref().unwrap_or(&here), share, &known, &mut self.weigher);
            if above.is_none() {
                self.denoise(&mut added, components);
                totals[worst] = f64::INFINITY;
            }
            add_scaled(&mut totals, share, &self.densities(std::slice::from_ref(&added))[0]);
            peaks.extend(above);
            components.push(added);
        }
    }

    /// A witness with the shape of the posterior around it.
    fn peak_at(&mut self, witness: &Witness, components: &[Component]) -> Peak {
        let usual = &components[0].shape;
        let mut shape = local(&mut self.weigher, &witness.y, usual, 1.0, true).and_then(|own| own.shape);
        // Beside the crest of a ridge, its curve shows as a bend along it.
        if let (Some(shape), Some(ridge)) = (&mut shape, &components[0].ridge) {
            shape.widths[ridge.across.size()..].copy_from_slice(&usual.widths[ridge.across.size()..]);
        }
        Peak::unclimbed(witness.y.clone(), shape.map_or(usual.clone(), Arc::new))
    }

    /// Among many free variables, keeps just those in which a centre stands out from the nearest known one.
    fn denoise(&self, added: &mut Component, components: &[Component]) {
        let (frame, informed) = (&self.target.frame, self.target.frame.informed());
        let rest = &mut added.centre[informed..];
        let apart = |own: &[f64]| crate::math::vector::distance(own, rest);
        let nearest = components.iter().map(|own| &own.centre[informed..]).min_by(|a, b| apart(a).total_cmp(&apart(b)));
        if let Some(nearest) = nearest.filter(|_| frame.free() > FEW_FREE) {
            let pick = |(&own, &known): (&f64, &f64)| if (own - known).abs() > STANDS_OUT { own } else { known };
            let picked: Vec<f64> = rest.iter().zip(nearest).map(pick).collect();
            rest.copy_from_slice(&frame.split(&picked)[informed..]);
        }
    }

    /// A component with the moments of the witnesses that `old` answers for, by these weights.
    fn fitted(&mut self, old: &Component, weights: &[f64]) -> Option<Component> {
        let (informed, share) = (self.target.frame.informed(), weights.iter().sum::<f64>());
        let count = share * share / dot(weights, weights);
        (count > WITNESSES_FOR_A_FIT[0]).then_some(())?;
        let mut points: Vec<Vec<f64>> = self.witnesses.iter().map(|witness| witness.y.clone()).collect();
        if let Some(ridge) = &old.ridge {
            for (chunk, points) in self.witnesses.chunks(LANES).zip(points.chunks_mut(LANES)) {
                let straight = ridge.straighten(&mut self.weigher, &blocks(chunk).0[..informed]).0;
                (0..).zip(points).for_each(|(lane, y)| y[..informed].copy_from_slice(&lane_point(&straight, lane)));
            }
        }
        let mut centre = vec![0.0; old.centre.len()];
        points.iter().zip(weights).for_each(|(y, weight)| add_scaled(&mut centre, weight / share, y));
        let mut covariance = DMatrix::zeros(informed, informed);
        for (y, weight) in points.iter().zip(weights).filter(|own| *own.1 > 0.0) {
            let apart = DVector::from_fn(informed, |axis, _| y[axis] - centre[axis]);
            covariance.ger(weight / share, &apart, &apart, 1.0);
        }
        let shape = Shape::of_matrix(covariance, |variance| SAFETY * variance.max(1e-16).sqrt())
            .filter(|_| count > WITNESSES_FOR_A_FIT[0] + WITNESSES_FOR_A_FIT[1] * informed as f64);
        // The shift of the rest is drawn back towards the old one, as James and Stein do.
        let (noise, moved) = (2.0 * self.target.frame.free() as f64 / count, &mut centre[informed..]);
        add_scaled(moved, -1.0, &old.centre[informed..]);
        let trusted = (1.0 - noise / dot(moved, moved)).max(0.0);
        moved.iter_mut().zip(&old.centre[informed..]).for_each(|(moved, old)| *moved = old + trusted * *moved);
        let shape = shape.map_or(old.shape.clone(), Arc::new);
        centre.iter().all(|own| own.is_finite()).then(|| Component {
            share,
            centre,
            shape,
            is_defensive: false,
            ..old.clone()
        })
    }

    /// By expectation–maximisation.
    fn reweigh(&mut self, components: Vec<Component>) -> Vec<Component> {
        let mut components = Proposal::new(self.target, components, SAMPLING).components;
        let (mut densities, whole) =
            (self.densities(&components), self.witnesses.iter().map(|own| own.weight).sum::<f64>());
        let mut shares: Vec<f64> = components.iter().map(|own| own.share).collect();
        for _ in 0..8 {
            let each = self.witnesses.iter().zip(totals(&densities));
            let claims: Vec<f64> = each.map(|(witness, total)| witness.weight / whole / total).collect();
            for (row, share) in densities.iter_mut().zip(&mut shares) {
                let claimed = dot(row, &claims).max(1e-3 * *share);
                row.iter_mut().for_each(|density| *density *= claimed / *share);
                *share = claimed;
            }
        }
        for (component, share) in components.iter_mut().zip(shares) {
            let least = if component.is_defensive { DEFENSIVE_SHARE } else { 0.0 };
            component.share = (KEPT * component.share + (1.0 - KEPT) * share).max(least);
        }
        components.retain(|component| component.share > LEAST_SHARE);
        components
    }
}
