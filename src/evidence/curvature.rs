//! The slope and the bend of a log-density, by central differences, and the normal shape that has that bend.
//!
//! Differences serve any likelihood, also one that is built anew at each point, and one block holds them all for up to
//! ten variables. The steps follow the last shape, so they are as fine as the readings are sharp.

use nalgebra::{DMatrix, DVector};

use super::likelihood::Weigher;
use crate::math::vector::{add_scaled, dot};

/// In widths. A longer step would mistake the curve of a thin ridge for a bend along it, and a shorter one rounding.
const STEP: f64 = 5e-4;

/// The points of a difference scheme: the centre, both ways along each axis, then both ways along each diagonal.
pub struct Stencil {
    pub size: usize,
    pub step: f64,
}

impl Stencil {
    /// How many of the points a gradient needs.
    pub fn straight(&self) -> usize {
        1 + 2 * self.size
    }

    /// Each point as two steps, of which one or both may be zero.
    pub fn points(&self) -> impl Iterator<Item = [(usize, f64); 2]> + use<> {
        let (size, ways) = (self.size, [self.step, -self.step]);
        let straight = (0..size).flat_map(move |i| ways.map(|step| [(i, step), (i, 0.0)]));
        let diagonal = (0..size).flat_map(move |i| (0..i).flat_map(move |j| ways.map(|step| [(i, step), (j, step)])));
        std::iter::once([(0, 0.0); 2]).chain(straight).chain(diagonal)
    }

    pub fn slope(&self, value: impl Fn(usize) -> f64, i: usize) -> f64 {
        (value(1 + 2 * i) - value(2 + 2 * i)) / (2.0 * self.step)
    }

    pub fn bend(&self, value: impl Fn(usize) -> f64, i: usize, j: usize) -> f64 {
        let pair = |first: usize| ((value(first) - value(0)) + (value(first + 1) - value(0))) / (self.step * self.step);
        let (i, j) = (i.max(j), i.min(j));
        if i == j {
            return pair(1 + 2 * i);
        }
        0.5 * (pair(self.straight() + i * (i - 1) + 2 * j) - pair(1 + 2 * i) - pair(1 + 2 * j))
    }
}

/// A normal density's principal axes with its sd along each, the narrowest first.
#[derive(Clone)]
pub struct Shape {
    pub axes: Vec<Vec<f64>>,
    pub widths: Vec<f64>,
}

impl Shape {
    pub fn standard(size: usize) -> Self {
        let axes = (0..size).map(|axis| (0..size).map(|own| f64::from(own == axis)).collect()).collect();
        Self { axes, widths: vec![1.0; size] }
    }

    /// The axes of a symmetric matrix, each with the width that its eigenvalue gives. `None` unless it is finite.
    pub fn of_matrix(matrix: DMatrix<f64>, width: impl Fn(f64) -> f64) -> Option<Self> {
        if matrix.is_empty() {
            return Some(Self::standard(0));
        }
        matrix.iter().all(|entry| entry.abs() < 1e150).then_some(())?;
        let most_sweeps = 100 * matrix.nrows();
        let eigen = matrix.try_symmetric_eigen(f64::EPSILON, most_sweeps)?;
        let columns = eigen.eigenvectors.column_iter().map(|axis| axis.iter().copied().collect::<Vec<f64>>());
        let mut pairs: Vec<_> = columns.zip(eigen.eigenvalues.iter().map(|&value| width(value))).collect();
        pairs.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (axes, widths) = pairs.into_iter().unzip();
        Some(Self { axes, widths })
    }

    pub fn size(&self) -> usize {
        self.widths.len()
    }

    /// The axes as columns, each times a power of its width.
    pub fn factor(&self, power: i32) -> DMatrix<f64> {
        DMatrix::from_fn(self.size(), self.size(), |row, axis| self.axes[axis][row] * self.widths[axis].powi(power))
    }

    pub fn ln_volume(&self) -> f64 {
        self.widths.iter().map(|width| width.ln()).sum()
    }

    /// `y` with its informed part multiplied by the covariance.
    pub fn spread(&self, y: &[f64]) -> Vec<f64> {
        let mut spread = y.to_vec();
        spread[..self.size()].fill(0.0);
        for (axis, width) in self.axes.iter().zip(&self.widths) {
            add_scaled(&mut spread, width * width * dot(axis, y), axis);
        }
        spread
    }

    /// The length of a step, with its informed part counted in widths.
    pub fn length(&self, step: &[f64]) -> f64 {
        let informed = self.axes.iter().zip(&self.widths).map(|(axis, width)| (dot(axis, step) / width).powi(2));
        (informed.sum::<f64>() + dot(&step[self.size()..], &step[self.size()..])).sqrt()
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.length(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>())
    }
}

pub struct Local {
    pub ln_likelihood: f64,
    pub gradient: Vec<f64>,
    /// Of prior times likelihood, and nowhere wider than the prior.
    pub shape: Option<Shape>,
}

/// The likelihood to the power `temper`, around the informed part of `y`. `None` at the edge of what is possible.
pub fn local(weigher: &mut Weigher, y: &[f64], last: &Shape, temper: f64, with_shape: bool) -> Option<Local> {
    let (size, stencil) = (last.size(), Stencil { size: last.size(), step: STEP });
    let points: Vec<_> = stencil.points().take(if with_shape { usize::MAX } else { stencil.straight() }).collect();
    let values = weigher.points(points.len(), |point, row| {
        y[row] + points[point].iter().map(|&(axis, step)| step * last.widths[axis] * last.axes[axis][row]).sum::<f64>()
    });
    values.iter().all(|value| value.is_finite()).then_some(())?;
    let (value, unscaled) = (|point: usize| temper * values[point], last.factor(-1));
    let gradient = &unscaled * DVector::from_fn(size, |i, _| stencil.slope(value, i));
    let shape = with_shape.then(|| {
        let bends = DMatrix::from_fn(size, size, |i, j| stencil.bend(value, i, j));
        Shape::of_matrix(-(&unscaled * bends * unscaled.transpose()), |bend| (1.0 + bend.max(0.0)).sqrt().recip())
    });
    Some(Local { ln_likelihood: value(0), gradient: gradient.as_slice().to_vec(), shape: shape.flatten() })
}
