//! One climb to a local peak of prior times likelihood, among the points where some smooth margins are at or below zero.
//!
//! It is FORM's sequential quadratic programming with the likelihood's bend in the metric. With no likelihood and one
//! margin, its steps are those of Hasofer, Lind, Rackwitz and Fiessler.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::curvature::{Shape, local};
use super::likelihood::Weigher;
use super::target::Target;
use crate::math::vector::{add_scaled, dot, moved, norm, scaled};
use crate::reliability::LimitState;
use crate::reliability::form::multipliers;

/// A peak within this many widths of the true one serves to sample around, and to draw a thin ridge through.
pub const ROUGHLY: f64 = 1e-3;
/// Steps at the full sharpness, after which a climb is taken to be stuck on a curved ridge.
const DIRECT_STEPS: usize = 12;
const STEPS: usize = 60;
/// A blurred likelihood starts no narrower than this, and its power then grows by this factor at a time.
const BLURRED_WIDTH: f64 = 0.1;
const SHARPENING: f64 = 16.0;
const HALVINGS: usize = 24;
/// With more informed variables the bend is dear, and is measured only after a step that it misjudged.
const MOST_FOR_EVERY_BEND: usize = 10;
/// The margins that a climb can keep to at once.
const MOST_ACTIVE: usize = 64;

#[derive(Clone)]
pub struct Peak {
    pub y: Vec<f64>,
    /// ln L − ½|y|².
    pub height: f64,
    pub shape: Arc<Shape>,
    /// How steeply the density falls into the region, for each width.
    pub slope: f64,
    /// The length in widths of the step that was still to take.
    pub remaining: f64,
}

impl Peak {
    pub fn unclimbed(y: Vec<f64>, shape: Arc<Shape>) -> Self {
        Self { y, height: f64::NEG_INFINITY, shape, slope: 0.0, remaining: f64::INFINITY }
    }

    /// Laplace's estimate of the integral around it, with Mills' ratio for the slope.
    pub fn ln_mass(&self) -> f64 {
        self.height + self.shape.ln_volume() - (2.5 * self.slope).ln_1p()
    }
}

pub struct Climber<'a> {
    target: &'a Target<'a>,
    weigher: Weigher<'a>,
    margins: Vec<&'a LimitState>,
    /// The margins that have been above zero.
    active: Vec<usize>,
}

impl<'a> Climber<'a> {
    pub fn new(target: &'a Target<'a>, margins: Vec<&'a LimitState>) -> Self {
        Self { target, weigher: target.likelihood.weigher(), margins, active: Vec::new() }
    }

    /// `None` if it ends outside the region.
    pub fn climb(&mut self, start: Peak, tolerance: f64) -> Option<Peak> {
        let (mut peak, is_inside) = self.ascend(start, 1.0, DIRECT_STEPS, tolerance)?;
        if peak.remaining < tolerance && is_inside {
            return Some(peak);
        }
        let mut temper = peak.shape.widths.first().map_or(1.0, |width| (width / BLURRED_WIDTH).powi(2));
        while temper < 1.0 {
            peak = self.ascend(peak, temper, STEPS, 30.0 * ROUGHLY)?.0;
            temper *= SHARPENING;
        }
        let steps = if tolerance < ROUGHLY { 10 * STEPS } else { STEPS };
        self.ascend(peak, 1.0, steps, tolerance).and_then(|(peak, is_inside)| is_inside.then_some(peak))
    }

    fn values(&self, y: &[f64]) -> Vec<f64> {
        if self.margins.is_empty() {
            return Vec::new();
        }
        let x = self.target.space.physical(&self.target.frame.joined(y));
        self.margins.iter().map(|margin| value_at(margin, &x)).collect()
    }

    /// The point reached, and whether it is in the region.
    fn ascend(&mut self, mut peak: Peak, temper: f64, steps: usize, tolerance: f64) -> Option<(Peak, bool)> {
        let is_cheap = peak.shape.size() <= MOST_FOR_EVERY_BEND;
        let (mut is_stale, mut is_inside) = (peak.height == f64::NEG_INFINITY || temper < 1.0, false);
        let mut penalties = vec![0.0; self.margins.len()];
        for count in 0..=steps {
            let Some(around) = local(&mut self.weigher, &peak.y, &peak.shape, temper, is_cheap || is_stale) else {
                return peak.height.is_finite().then_some((peak, is_inside));
            };
            peak.shape = around.shape.map_or(peak.shape, Arc::new);
            peak.height = around.ln_likelihood - 0.5 * dot(&peak.y, &peak.y);
            let mut uphill = scaled(&peak.y, -1.0);
            add_scaled(&mut uphill, 1.0, &around.gradient);

            let values = self.values(&peak.y);
            let gradients = self.gradients(&peak.y, &values)?;
            let (mut step, bent): (_, Vec<_>) =
                (peak.shape.spread(&uphill), gradients.iter().map(|own| peak.shape.spread(own)).collect());
            let products = DMatrix::from_fn(bent.len(), bent.len(), |i, j| dot(&gradients[i], &bent[j]));
            let gaps: Vec<f64> =
                self.active.iter().zip(&gradients).map(|(&i, own)| values[i] + dot(own, &step)).collect();
            let lambda = if gaps.iter().any(|gap| *gap > 0.0) { multipliers(&products, &gaps) } else { Vec::new() };
            let free = step.clone();
            bent.iter().zip(&lambda).for_each(|(bent, lambda)| add_scaled(&mut step, -lambda, bent));
            (peak.slope, peak.remaining) = (peak.shape.distance(&free, &step), peak.shape.length(&step));
            let sizes = products.diagonal().map(f64::sqrt);
            is_inside = self.active.iter().zip(&sizes).all(|(&i, size)| values[i] <= 0.05 * size);
            if peak.remaining < tolerance || count == steps || !peak.remaining.is_finite() {
                break;
            }
            for (&index, lambda) in self.active.iter().zip(&lambda) {
                penalties[index] = f64::max(0.5 * penalties[index], 2.0 * lambda);
            }
            let step = scaled(&step, ((4.0 + 0.5 * norm(&peak.y)) / norm(&step)).min(1.0));
            let Some(share) = self.line_search(&peak, &step, temper, (&values, &penalties)) else { break };
            add_scaled(&mut peak.y, share, &step);
            is_stale = share < 0.5 || count % 6 == 5;
        }
        Some((peak, is_inside))
    }

    /// Of the active margins, which those that are above zero join. `None` where one is not finite.
    fn gradients(&mut self, y: &[f64], values: &[f64]) -> Option<Vec<Vec<f64>>> {
        let fresh: Vec<usize> = (0..values.len()).filter(|i| values[*i] > 0.0 && !self.active.contains(i)).collect();
        self.active.extend(fresh);
        (self.active.len() <= MOST_ACTIVE && values.iter().all(|value| !value.is_nan())).then_some(())?;
        let u = self.target.frame.joined(y);
        let gradient = |&index: &usize| {
            let (value, gradient) = self.margins[index].probe().linearised(&u);
            (value + norm(&gradient)).is_finite().then(|| self.target.frame.split(&gradient))
        };
        self.active.iter().map(gradient).collect()
    }

    /// The first of ever shorter shares of a step that gains more height than it pays in penalties.
    fn line_search(&mut self, from: &Peak, step: &[f64], temper: f64, margins: (&[f64], &[f64])) -> Option<f64> {
        let fine = |values: &[f64]| -> f64 {
            let each = values.iter().zip(margins.1);
            each.map(|(&value, penalty)| if value <= 0.0 { 0.0 } else { penalty * value }).sum()
        };
        let (before, share) = (from.height - fine(margins.0), |halvings: usize| 0.5f64.powi(halvings as i32));
        let ln_likelihoods = self.weigher.points(HALVINGS, |point, axis| from.y[axis] + share(point) * step[axis]);
        let gains = |&halvings: &usize| {
            let y = moved(&from.y, share(halvings), step);
            let after = temper * ln_likelihoods[halvings] - 0.5 * dot(&y, &y) - fine(&self.values(&y));
            // What a tiny step gains is lost in rounding.
            after > before || (from.remaining < 1e-4 && after.is_finite())
        };
        (0..HALVINGS).find(gains).map(share)
    }
}

/// A margin without inputs, from the values of its space's variables.
pub fn value_at(margin: &LimitState, x: &[f64]) -> f64 {
    margin.formula.value().run_once(&[], |place| x[margin.axes[place]])[0]
}
