//! Where a solver is taken to fail, from the runs that did.
//!
//! A solver mostly fails beyond some load or some shape. So a failed run stands for all that lies beyond a plane
//! between it and the hull of the runs that worked.

use std::sync::Arc;

use super::fit::Fit;
use crate::math::simd::{Block, LANES};
use crate::math::vector::{add_scaled, distance, dot, scaled};
use crate::solver::Run;

/// Distances are in features, whose runs lie between −1 and 1. A failure with a good run this near is a mere glitch.
const TWIN: f64 = 0.004;
/// Gilbert's steps towards the nearest point of a hull.
const HULL_STEPS: usize = 400;

pub struct Hazards {
    pub regions: Vec<Region>,
    /// Whether a new failure may well be a glitch: some were, or too few have been tried.
    pub expects_glitches: bool,
}

pub struct Region {
    pub run: Arc<Run>,
    place: Vec<f64>,
    /// Out from the hull. A failure inside the hull has none, and stands for a ball.
    normal: Option<Vec<f64>>,
    /// From the hull, or else from the nearest good run.
    gap: f64,
    /// A point right beside it, unless one has been tried.
    pub twin: Option<Vec<f64>>,
}

/// The way from the nearest point of the hull of `points` to `target`, or `None` if that lies within it.
fn way_out(points: &[Vec<f64>], nearest: &[f64], target: &[f64]) -> Option<(Vec<f64>, f64)> {
    let from = |point: &[f64]| -> Vec<f64> { target.iter().zip(point).map(|(target, own)| target - own).collect() };
    let (ways, mut way): (Vec<_>, _) = (points.iter().map(|point| from(point)).collect(), from(nearest));
    let least_along = |way: &[f64]| ways.iter().map(|own| (dot(own, way), own)).min_by(|a, b| a.0.total_cmp(&b.0));
    for _ in 0..HULL_STEPS {
        let (along, corner) = least_along(&way)?;
        let share = ((dot(&way, &way) - along) / distance(&way, corner).powi(2)).min(1.0);
        if share.is_nan() || share < 1e-6 {
            break;
        }
        way = scaled(&way, 1.0 - share);
        add_scaled(&mut way, share, corner);
    }
    let normal = crate::math::vector::unit(&way)?;
    let gap = least_along(&normal)?.0;
    (gap > 0.0).then_some((normal, gap))
}

impl Hazards {
    pub fn of(fit: &Fit) -> Self {
        let good: Vec<_> = fit.good().map(|run| fit.features.place(run.0)).collect();
        let failed: Vec<_> = fit.failed().map(|run| (run, fit.features.place(&run.inputs))).collect();
        let region = |(run, place): &(&Arc<Run>, Vec<f64>)| {
            let nearest = good.iter().zip(fit.good()).map(|(own, run)| (distance(own, place), own, run.0));
            let (apart, nearest, inputs) = nearest.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|own| own.0 > TWIN)?;
            let (normal, gap) =
                way_out(&good, nearest, place).map_or((None, apart), |(normal, gap)| (Some(normal), gap));
            let is_tried = failed.iter().filter(|other| distance(&other.1, place) <= TWIN).count() > 1;
            let nudged = |(own, good): (&f64, &f64)| own + (good - own) * 0.1 * TWIN / apart;
            let twin = (!is_tried).then(|| run.inputs.iter().zip(inputs).map(nudged).collect());
            Some(Region { run: Arc::clone(run), place: place.clone(), normal, gap, twin })
        };
        let regions: Vec<Region> = failed.iter().filter_map(region).collect();
        let expects_glitches = regions.len() < failed.len() || regions.iter().all(|region| region.twin.is_some());
        Self { regions, expects_glitches }
    }

    /// How far each point lies from the nearest region, and which that is. Each begins at `onset`.
    pub fn clearance(&self, features: &[Block], onset: f64) -> [Block; 3] {
        let (mut least, mut which) = (Block([f64::INFINITY; LANES]), Block::ZERO);
        for (number, Region { place, normal, gap, .. }) in self.regions.iter().enumerate() {
            let mut sum = Block::ZERO;
            for (axis, (block, centre)) in features.iter().zip(place).enumerate() {
                match normal {
                    Some(normal) => sum.update(block, |sum, own| sum + normal[axis] * (centre - own)),
                    None => sum.update(block, |sum, own| sum + (centre - own) * (centre - own)),
                }
            }
            for lane in 0..LANES {
                let clearance = if normal.is_some() { sum.0[lane] } else { sum.0[lane].sqrt() } - (1.0 - onset) * gap;
                if clearance < least.0[lane] {
                    (least.0[lane], which.0[lane]) = (clearance, number as f64);
                }
            }
        }
        [least, which, which]
    }
}
