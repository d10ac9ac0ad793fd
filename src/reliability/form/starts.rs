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
/// A point is nearer only below this share of the best distance, which is past a descent's own error.
const NEARER: f64 = 1.0 - 1e-6;
/// A descent that comes this near a known point, as a share of its distance, would end there, and is stopped.
pub const SAME_BASIN: f64 = 0.04;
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
    let seed = SEED.branch(index);
    let raw: Vec<f64> = (0..dimension as u64).map(|axis| seed.uniform(axis) - 0.5).collect();
    unit(&raw).unwrap_or(raw)
}

pub fn beside_origin(dimension: usize) -> Vec<f64> {
    scaled(&scattered(dimension, 0), BESIDE)
}

/// The end of one descent, with β negative if the origin lies on the failing side of its plane.
pub fn descend_from(probe: &mut Probe, start: Vec<f64>) -> Option<DesignPoint> {
    match descent::descend(&mut |u| vec![probe.linearised(u)], start, |_| false) {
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
        search.probe_sphere(norm(&best), 100 + round)?;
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
        let is_known = |u: &[f64]| found.iter().any(|(known, _)| distance(u, known) < SAME_BASIN * norm(known));
        let oriented = |(value, gradient): (f64, Vec<f64>)| (self.side * value, scaled(&gradient, self.side));
        match descent::descend(&mut |u| vec![oriented(self.probe.linearised(u))], start, is_known) {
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

    fn directions(&self, round: u64) -> Vec<Vec<f64>> {
        let dimension = self.probe.limit.dimension();
        let best = self.best().and_then(unit);
        let mut axes: Vec<usize> = (0..dimension).collect();
        if let Some(best) = best.as_ref().filter(|_| dimension > MOST_AXES) {
            axes.sort_by(|&a, &b| best[b].abs().total_cmp(&best[a].abs()));
            // A variable with no slope at the design point is the likeliest to hide another.
            axes.drain(MOST_AXES / 2..dimension - MOST_AXES / 2);
        }
        let along = |axis: usize, sign: f64| (0..dimension).map(|i| if i == axis { sign } else { 0.0 }).collect();
        let mut directions: Vec<Vec<f64>> =
            axes.iter().take(MOST_AXES).flat_map(|&axis| [along(axis, 1.0), along(axis, -1.0)]).collect();
        directions.extend(
            (2..if dimension > 1 { 2 + SCATTERED } else { 0 }).map(|index| scattered(dimension, 16 * round + index)),
        );
        directions.extend(best.map(|best| scaled(&best, -1.0)));
        directions
    }

    fn probe_sphere(&mut self, radius: f64, round: u64) -> Outcome<()> {
        let mut points: Vec<Vec<f64>> =
            self.directions(round).iter().map(|direction| scaled(direction, radius)).collect();
        points.extend(self.best().into_iter().flat_map(|best| [0.25, 0.5, 0.75].map(|share| scaled(best, share))));
        let mut probes: Vec<(f64, Vec<f64>)> =
            points.into_iter().map(|u| (self.margin(&u), u)).filter(|probe| !probe.0.is_nan()).collect();
        probes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut hopeful, mut tried) = (HOPEFUL_STARTS, Vec::<Vec<f64>>::new());
        for (margin, u) in probes {
            let close = |other: &Vec<f64>| dot(&u, other) > SAME_DIRECTION * norm(&u) * norm(other);
            if tried.len() == MOST_STARTS || (margin >= 0.0 && hopeful == 0) {
                break;
            }
            if tried.iter().any(close) || (margin >= 0.0 && self.found.iter().any(|(known, _)| close(known))) {
                continue;
            }
            hopeful -= usize::from(margin >= 0.0);
            let start = if margin < 0.0 { way_in(|u| self.margin(u) < 0.0, &u) } else { u.clone() };
            self.descend(start)?;
            tried.push(u);
        }
        Ok(())
    }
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
