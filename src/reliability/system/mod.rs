//! Systems of failure modes, each stood in for by its FORM plane.

pub mod bounds;
pub(super) mod diagram;
pub mod equivalent;
pub mod factor;
pub mod multinormal;
pub mod stevenson_moses;
mod structure;
mod union;

use nalgebra::DMatrix;

pub use structure::{Gate, Part, Structure};
pub use union::SparsePlane;

use super::form::DesignPoint;
use crate::math::normal;
use crate::math::vector::dot;
use crate::probability::space::Space;

/// A mode that fails where `alpha · u < −beta`.
#[derive(Clone, Debug)]
pub struct Plane {
    pub beta: f64,
    pub alpha: Vec<f64>,
}

impl Plane {
    /// The planes of `points` in one space. A mode with no direction gets an axis of its own.
    pub fn all<'a>(points: impl IntoIterator<Item = &'a DesignPoint> + Clone, space: &Space) -> Vec<Self> {
        let size = space.dimension() + points.clone().into_iter().filter(|point| point.direction.is_empty()).count();
        let mut own_axes = space.dimension()..;
        let plane = |point: &DesignPoint| {
            let mut alpha = point.alpha(space);
            alpha.resize(size, 0.0);
            if let Some(axis) = point.direction.is_empty().then(|| own_axes.next()).flatten() {
                alpha[axis] = 1.0;
            }
            Self { beta: normal::bounded(point.beta), alpha }
        };
        points.into_iter().map(plane).collect()
    }

    pub fn pf(&self) -> f64 {
        normal::cdf(-self.beta)
    }

    pub fn correlation(&self, other: &Self) -> f64 {
        dot(&self.alpha, &other.alpha).clamp(-1.0, 1.0) + 0.0
    }

    /// The plane of the opposite event.
    pub fn opposite(&self) -> Self {
        Self { beta: -self.beta, alpha: self.alpha.iter().map(|alpha| -alpha).collect() }
    }
}

pub fn correlations(planes: &[Plane]) -> DMatrix<f64> {
    let normals = DMatrix::from_fn(planes.first().map_or(0, |plane| plane.alpha.len()), planes.len(), |axis, mode| {
        planes[mode].alpha[axis]
    });
    let mut matrix = (normals.transpose() * &normals).map(|rho| rho.clamp(-1.0, 1.0) + 0.0);
    matrix.fill_diagonal(1.0);
    matrix
}

/// The modes' numbers, the likeliest to fail first.
fn by_falling_probability(betas: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..betas.len()).collect();
    order.sort_by(|&a, &b| betas[a].total_cmp(&betas[b]));
    order
}
