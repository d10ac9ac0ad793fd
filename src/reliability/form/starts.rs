//! The search for all the design points of a smooth margin. A descent can end on a saddle, or on a point that
//! is only locally nearest, so the sphere through the best point is probed and descents start again from it.

use super::descent::{self, Descent};
use super::{DesignPoint, Findings};
use crate::math::random::Seed;
use crate::math::vector::{distance, dot, moved, norm, scaled, unit};
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;
use crate::reliability::margin::Probe;

/// Fixed, so that FORM does not depend on `--seed`.
const SEED: Seed = Seed(0x464f_524d);
/// A sphere is probed along at most this many axes, and in `SCATTERED` other directions, so its cost stays bounded.
const MOST_AXES: usize = 40;
const SCATTERED: u64 = 12;
/// Where the first descent fails, these spheres are probed in turn, out to where probabilities underflow.
const BLIND_RADII: [f64; 10] = [0.5, 1.5, 2.5, 3.5, 5.0, 7.0, 10.0, 15.0, 24.0, 36.0];
/// Far enough from the origin to be off a pole or a tie, and near enough to stand for it.
pub const BESIDE: f64 = 1e-4;
/// Each sphere that gives a nearer point is followed by a smaller one. Few margins need a third.
const MOST_SPHERES: u64 = 4;
/// The number of the first of those, which picks its scattered directions.
pub const FIRST_SPHERE: u64 = 100;
/// A point is nearer only below this share of the best distance, which is past a descent's own error.
const NEARER: f64 = 1.0 - 1e-6;
/// A descent that comes this near a known point, as a share of its distance, would end there, and is stopped.
pub const SAME_BASIN: f64 = 0.04;
/// So is one that comes within the first of these, by a step that leaves under the second of its way, from within the third.
const CLOSING_IN: [f64; 3] = [0.15, 0.5, 1.0];
/// Descents converge slowly on a saddle, so they end only this near it.
const SAME_SADDLE: f64 = 1e-3;
/// A push off a saddle, as a share of its distance: well outside [`SAME_BASIN`].
const NUDGE: f64 = 0.2;
/// The descents from one sphere, which cost far more than its probes; and how many may start from safe points.
const MOST_STARTS: usize = 10;
const HOPEFUL_STARTS: usize = 3;
/// Starts within this cosine, about 25°, lead to the same point.
const SAME_DIRECTION: f64 = 0.9;
/// A β this small has its sign from rounding.
const AT_THE_ORIGIN: f64 = 1e-9;
/// This share of the way to a failure region's far side is still in it, unless it is a sliver.
const JUST_INSIDE: f64 = 0.999;

/// The direction number `index` of a fixed, scattered series.
pub fn scattered(dimension: usize, index: u64) -> Vec<f64> {
    let raw: Vec<f64> = unscaled(dimension, index).collect();
    unit(&raw).unwrap_or(raw)
}

fn unscaled(dimension: usize, index: u64) -> impl Iterator<Item = f64> {
    let seed = SEED.branch(index);
    (0..dimension as u64).map(move |axis| seed.uniform(axis) - 0.5)
}

pub fn beside_origin(dimension: usize) -> Vec<f64> {
    scaled(&scattered(dimension, 0), BESIDE)
}

/// The end of one descent, with β negative if the origin lies on the failing side of its plane.
pub fn descend_from(probe: &mut Probe, start: Vec<f64>) -> Option<DesignPoint> {
    match descent::descend(1, &mut |_, u, gradient| probe.gradient(u, gradient), start, |_, _| false) {
        Descent::Converged(u, alpha) => Some(DesignPoint::new(probe.limit.space(), -dot(&u, &alpha), &alpha)),
        _ => None,
    }
}

/// `side` is the margin's sign at the origin.
pub fn search(probe: &mut Probe, side: f64, is_plane: bool, clock: &Clock) -> Outcome<Findings> {
    let dimension = probe.limit.dimension();
    let mut search = Search { probe, side, found: Vec::new(), saddles: Vec::new(), nearest_seen: None, clock };
    search.descend(vec![0.0; dimension])?;
    for (round, radius) in BLIND_RADII.into_iter().enumerate() {
        if search.found.is_empty() && dimension > 0 {
            search.probe_sphere(radius, round as u64)?;
        }
    }
    for round in 0..if is_plane { 0 } else { MOST_SPHERES } {
        let Some(best) = search.best().map(<[f64]>::to_vec) else { break };
        search.test_for_saddle(&best)?;
        search.probe_sphere(norm(&best), FIRST_SPHERE + round)?;
        if search.best().is_some_and(|now| norm(now) > norm(&best) * NEARER) {
            break;
        }
    }
    let space = search.probe.limit.space();
    let points = search.found.iter().map(|(u, alpha)| DesignPoint::new(space, norm(u), alpha)).collect();
    Ok(Findings { points, nearest_seen: search.nearest_seen })
}

struct Search<'s, 'a> {
    probe: &'s mut Probe<'a>,
    side: f64,
    /// Each point with its normal.
    found: Vec<(Vec<f64>, Vec<f64>)>,
    saddles: Vec<Vec<f64>>,
    nearest_seen: Option<f64>,
    clock: &'s Clock,
}

impl Search<'_, '_> {
    fn best(&self) -> Option<&[f64]> {
        self.found.iter().map(|(u, _)| u.as_slice()).min_by(|a, b| norm(a).total_cmp(&norm(b)))
    }

    /// Negative on the far side of the boundary, and NaN where undefined.
    fn margin(&mut self, u: &[f64]) -> f64 {
        let margin = self.side * self.probe.value(u);
        if margin < 0.0 {
            self.nearest_seen = Some(norm(u).min(self.nearest_seen.unwrap_or(f64::INFINITY)));
        }
        margin
    }

    fn descend(&mut self, start: Vec<f64>) -> Outcome<()> {
        self.clock.check()?;
        let found = &self.found;
        let is_known = |from: &[f64], to: &[f64]| {
            found.iter().any(|(known, _)| {
                let [before, now] = [from, to].map(|u| distance(u, known) / norm(known));
                now < SAME_BASIN || (now < CLOSING_IN[0] && now < CLOSING_IN[1] * before && before < CLOSING_IN[2])
            })
        };
        let mut oriented = |_, u: &[f64], gradient: &mut [f64]| {
            let value = self.probe.gradient(u, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= self.side);
            self.side * value
        };
        match descent::descend(1, &mut oriented, start, is_known) {
            Descent::Converged(u, _) if self.saddles.iter().any(|saddle| distance(&u, saddle) < SAME_SADDLE) => {}
            Descent::Converged(u, alpha) if dot(&u, &alpha) <= AT_THE_ORIGIN => self.found.push((u, alpha)),
            // The way out of a failure region: its way in lies nearer.
            Descent::Converged(u, _) => drop(self.margin(&scaled(&u, JUST_INSIDE))),
            Descent::Known | Descent::Failed => {}
        }
        Ok(())
    }

    /// Symmetry can hold a descent on a saddle, from which a nudged one slides off.
    fn test_for_saddle(&mut self, best: &[f64]) -> Outcome<()> {
        let (before, radius) = (self.found.len(), norm(best));
        for sign in [1.0, -1.0] {
            self.descend(moved(best, sign * NUDGE * radius, &scattered(best.len(), 1)))?;
            if self.found.len() == before {
                return Ok(());
            }
        }
        if self.found[before..].iter().any(|(u, _)| norm(u) < radius * NEARER) {
            self.found.retain(|(u, _)| u != best);
            self.saddles.push(best.to_vec());
        }
        Ok(())
    }

    fn probe_sphere(&mut self, radius: f64, round: u64) -> Outcome<()> {
        let points = probes(self.probe.limit.dimension(), self.best(), radius, round);
        let each = points.chunks_exact(self.probe.limit.dimension().max(1));
        let mut probes: Vec<(f64, &[f64])> = each.map(|u| (self.margin(u), u)).collect();
        probes.retain(|probe| !probe.0.is_nan());
        probes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut hopeful, mut tried) = (HOPEFUL_STARTS, Vec::<&[f64]>::new());
        for (margin, u) in probes {
            let close = |other: &[f64]| dot(u, other) > SAME_DIRECTION * norm(u) * norm(other);
            if tried.len() == MOST_STARTS || (margin >= 0.0 && hopeful == 0) {
                break;
            }
            if tried.iter().copied().any(close) || (margin >= 0.0 && self.found.iter().any(|(known, _)| close(known))) {
                continue;
            }
            hopeful -= usize::from(margin >= 0.0);
            let start = if margin < 0.0 { way_in(|u| self.margin(u) < 0.0, u) } else { u.to_vec() };
            self.descend(start)?;
            tried.push(u);
        }
        Ok(())
    }
}

/// The points to try on a sphere, and on the way to the `best` point so far, one after another.
pub fn probes(dimension: usize, best: Option<&[f64]>, radius: f64, round: u64) -> Vec<f64> {
    let mut axes: Vec<usize> = (0..dimension).collect();
    if let Some(best) = best.filter(|best| dimension > MOST_AXES && norm(best) > 0.0) {
        axes.sort_by(|&a, &b| best[b].abs().total_cmp(&best[a].abs()));
        // A variable with no slope at the design point is the likeliest to hide another.
        axes.drain(MOST_AXES / 2..dimension - MOST_AXES / 2);
    }
    axes.truncate(MOST_AXES);
    let mut points = Vec::with_capacity((2 * axes.len() + SCATTERED as usize + 4) * dimension);
    for (axis, end) in axes.into_iter().flat_map(|axis| [(axis, radius), (axis, -radius)]) {
        points.extend((0..dimension).map(|own| if own == axis { end } else { 0.0 }));
    }
    for index in 2..if dimension > 1 { 2 + SCATTERED } else { 0 } {
        let first = points.len();
        points.extend(unscaled(dimension, 16 * round + index));
        let scale = radius / norm(&points[first..]);
        points[first..].iter_mut().for_each(|own| *own *= scale);
    }
    for best in best.into_iter().filter(|best| norm(best) > 0.0) {
        for share in [-radius / norm(best), 0.25, 0.5, 0.75] {
            points.extend(best.iter().map(|own| share * own));
        }
    }
    points
}

/// About where the ray to a point on the far side first crosses the boundary: the first eighth that does, halved
/// down to a two-thousandth of the ray. A descent does the rest.
pub fn way_in(mut is_beyond: impl FnMut(&[f64]) -> bool, far: &[f64]) -> Vec<f64> {
    let mut crosses = |share: f64| is_beyond(&scaled(far, share));
    let mut outer = (1..8).map(|eighths| f64::from(eighths) / 8.0).find(|&share| crosses(share)).unwrap_or(1.0);
    for step in (4..12).map(|halvings| 0.5f64.powi(halvings)) {
        outer -= if crosses(outer - step) { step } else { 0.0 };
    }
    scaled(far, outer)
}
