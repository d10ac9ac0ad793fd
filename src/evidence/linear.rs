//! Normal readings that are linear in the normals behind the variables. The posterior of those is then normal again
//! (Kalman's update), so it is an ordinary space, and every method works on it.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::likelihood::Likelihood;
use super::target::Frame;
use crate::ir::linearity::{self, Shape};
use crate::ir::{Formula, Tape};
use crate::probability::Distribution;
use crate::probability::laws::Normal;
use crate::probability::laws::lognormal::Lognormal;
use crate::probability::space::{Correlated, Marginal, Space};

/// A change of a normal score's mean or covariance below this is rounding.
const UNCHANGED: f64 = 1e-14;

/// The posterior of the informed normals.
pub struct Linear {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Linear {
    pub fn of(likelihood: &Likelihood) -> Option<Self> {
        let ((graph, scores), space) = (likelihood.scores.as_ref().filter(|_| !likelihood.is_flat)?, &likelihood.space);
        let mut graph = graph.clone();
        let sum = graph.sum(scores.iter().copied());
        let shape = linearity::shape(&Formula::new(&graph, sum), |id| match space.distribution(space.axis(id)) {
            Some(distribution) if distribution.is_normal() => Shape::Affine,
            Some(distribution) if distribution.is_lognormal() => Shape::Exponential,
            _ => Shape::Other,
        });
        (shape == Shape::Affine).then_some(())?;
        let (tape, size) = (Tape::compile(&graph, scores, space.ids(), &[]), space.dimension());
        let at = |axis: Option<usize>| {
            let x = space.physical(&(0..size).map(|own| f64::from(Some(own) == axis)).collect::<Vec<_>>());
            DVector::from_vec(tape.run_once(&[], |place| x[place]))
        };
        let origin = at(None);
        let slopes = DMatrix::from_columns(&(0..size).map(|axis| at(Some(axis)) - &origin).collect::<Vec<_>>());
        let precision = (DMatrix::identity(size, size) + slopes.tr_mul(&slopes)).cholesky()?;
        let mean = -precision.solve(&slopes.tr_mul(&origin));
        mean.iter().all(|own| own.is_finite()).then(|| Self { mean, covariance: precision.inverse() })
    }

    /// The posterior of a space that holds the informed variables. `None` where a variable that is correlated with
    /// them is of another family, or the readings tie some together within rounding.
    pub fn update(&self, space: &Space, frame: &Frame) -> Option<Space> {
        let (size, informed) = (space.dimension(), self.mean.len());
        let (mut loads, mut z) = (DMatrix::zeros(size, informed), Vec::new());
        for (column, direction) in frame.basis.iter().enumerate() {
            space.correlate(direction, &mut z);
            loads.set_column(column, &DVector::from_column_slice(&z));
        }
        let mut prior = DMatrix::identity(size, size);
        for group in space.correlated() {
            let axes = space.axes(&group.members);
            for (i, j) in (0..axes.len()).flat_map(|i| (0..axes.len()).map(move |j| (i, j))) {
                prior[(axes[i], axes[j])] = group.matrix[(i, j)];
            }
        }
        let unexplained =
            (&prior - &loads * loads.transpose()).map(|own| if own.abs() < UNCHANGED { 0.0 } else { own });
        let (means, covariance) = (&loads * &self.mean, unexplained + &loads * &self.covariance * loads.transpose());
        let sds = covariance.diagonal().map(f64::sqrt);
        // Copies that move alike stay copies, which the methods work out once.
        let mut made: Vec<(usize, Distribution)> = Vec::new();
        let marginal = |axis: usize| {
            let prior = space.distribution(axis)?;
            let is_at = |mean: f64, sd: f64| (means[axis] - mean).abs().max((sds[axis] - sd).abs()) < 10.0 * UNCHANGED;
            let is_alike = |&&(own, _): &&(usize, Distribution)| {
                is_at(means[own], sds[own])
                    && space.distribution(own).is_some_and(|own| own.identity() == prior.identity())
            };
            if let Some(known) = is_at(0.0, 1.0).then_some(prior).or_else(|| Some(&made.iter().find(is_alike)?.1)) {
                return Some(Marginal::Fixed(known.clone()));
            }
            let new = moved(prior, means[axis], sds[axis])?;
            made.push((axis, new.clone()));
            Some(Marginal::Fixed(new))
        };
        let marginals = (0..size).map(marginal).collect::<Option<Vec<_>>>()?;
        let correlation = |i: usize, j: usize| if i == j { 1.0 } else { covariance[(i, j)] / (sds[i] * sds[j]) };
        let is_tied = |&i: &usize| (0..size).any(|j| j != i && correlation(i, j).abs() > UNCHANGED);
        let tied: Vec<usize> = (0..size).filter(is_tied).collect();
        let matrix = DMatrix::from_fn(tied.len(), tied.len(), |i, j| correlation(tied[i], tied[j]));
        let members = tied.iter().map(|&axis| space.ids()[axis]).collect();
        let group = if tied.is_empty() { None } else { Some(Arc::new(Correlated::new(members, matrix)?)) };
        Some(Space::new(space.ids().to_vec(), marginals, &group))
    }
}

/// The law of a variable whose normal score has this mean and sd.
fn moved(distribution: &Distribution, mean: f64, sd: f64) -> Option<Distribution> {
    let (centre, slope) = distribution.with_slope(mean);
    match () {
        () if !(sd > 0.0 && centre.is_finite()) => None,
        () if distribution.is_normal() => Some(Distribution::new(Normal { mean: centre, sd: slope * sd })),
        () if distribution.is_lognormal() && centre > 0.0 => {
            Some(Distribution::new(Lognormal { log_mean: centre.ln(), log_sd: slope / centre * sd, shift: 0.0 }))
        }
        () => None,
    }
}
