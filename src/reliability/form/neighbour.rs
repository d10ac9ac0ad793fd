//! FORM on a margin that is all but the same as one that has been searched whole, as the next case of a fine sweep is.
//! The restarts of a search are led by its probes. Where those find what they found before, so would the restarts.

use super::{DesignPoint, Form, follow, starts};
use crate::math::simd::Block;
use crate::reliability::LimitState;
use crate::reliability::lines::per_lane;

/// The share by which the margin may have changed at each probe. That keeps β within about 0.05.
const ALIKE: f64 = 0.04;

pub struct Neighbour {
    point: DesignPoint,
    /// They fit in one block.
    probes: Vec<Block>,
    margins: Block,
}

impl Neighbour {
    /// `None` where a search is quick anyway, or has found more than one point.
    pub fn of(limit: &LimitState, form: &Form) -> Option<Self> {
        let [point] = &form.points[..] else { return None };
        (!form.is_exact && point.beta > 0.0 && !limit.formula.has_branches && !limit.formula.has_calls).then_some(())?;
        let probes =
            starts::probes(limit.dimension(), Some(&point.position(&limit.space)), point.beta, starts::FIRST_SPHERE);
        let points = Vec::from_iter(probes.chunks_exact(limit.dimension()));
        let probes = Vec::from_iter((0..limit.dimension()).map(|axis| Block(per_lane(&points, |u| u[axis]))));
        Some(Self { point: point.clone(), margins: limit.evaluator().values(&probes), probes })
    }

    /// `None` unless the margin is alike at every probe.
    pub fn form(&self, limit: &LimitState) -> Option<Form> {
        let margins = (self.probes.len() == limit.dimension()).then(|| limit.evaluator().values(&self.probes))?;
        let is_alike = |(own, known): (&f64, &f64)| (own - known).abs() <= ALIKE * known.abs() && known.is_finite();
        margins.0.iter().zip(&self.margins.0).all(is_alike).then(|| follow(limit, &self.point)).flatten()
    }
}
