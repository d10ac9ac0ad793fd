//! Searches for design points among the points that lie in given stretches, or in none. A *centre* is the part of
//! such a point that the stretches leave free, so its length is the β of failure given the stretches.

use super::stretch::{Hold, Sparse, component, sparse};
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES};
use crate::math::vector::{distance, dot, norm, scaled, unit, with_entry};
use crate::reliability::effort::Clock;
use crate::reliability::form::descent::{self, Descent};
use crate::reliability::form::starts::way_in;
use crate::reliability::margin::Probe;
use crate::reliability::{Margin, Outcome};

/// Centres that lie closer than one standard deviation are sampled as one.
pub const SAME: f64 = 1.0;
/// Where a descent fails, the line of steepest fall is tried at these distances.
const BLIND_DISTANCES: [f64; 5] = [2.0, 4.0, 6.0, 9.0, 13.0];
/// A variable that lies further out than this at a design point may be one of many that could take its place.
const LEADING: f64 = 1.5;
const MOST_LEADING: usize = 2;
/// After so many starts on the region of the nearest centre, the boundary is taken to be round, as a sphere is.
const MOST_JOINED: usize = 8;
/// With fewer variables, the search on the sphere and the scouts meet every design point.
const MANY_VARIABLES: usize = 8;

/// Enough to tell a chance within about a third.
pub const MEASURING_BLOCKS: usize = 2;
/// A plane whose β² is this much larger holds under a millionth as much. A start may lie `POOR_START` times as far.
const SLIGHT_BEYOND: f64 = 28.0;
const POOR_START: f64 = 1.2;
/// This multiple of a design point is clear of the boundary, so a region that reaches there is sure to fail.
pub const JUST_BEYOND: f64 = 1.05;
/// Entries of a normal below this share of the typical one hold at most 4% of its square, and are dropped for speed.
const SMALL_ENTRY: f64 = 0.2;

/// Roughly the nanoseconds of one descent: some 10 gradients, each 10 times a point of a block.
pub fn descent_cost(limit: &dyn Margin) -> f64 {
    100.0 * limit.cost()
}

/// The margin at a centre, once that is put into the hold.
pub fn value(probe: &mut Probe, hold: &Hold, centre: &[f64]) -> f64 {
    probe.value(&hold.settled(centre))
}

/// The same with its gradient in the centre.
fn sloped(probe: &mut Probe, hold: &Hold, centre: &[f64], gradient: &mut [f64]) -> f64 {
    let u = hold.settled(centre);
    let value = probe.gradient(&u, gradient);
    hold.restrain(&u, gradient);
    value
}

fn descend(probe: &mut Probe, hold: &Hold, mut start: Vec<f64>) -> Option<Vec<f64>> {
    hold.flatten(&mut start);
    match descent::descend(1, &mut |_, centre, gradient| sloped(probe, hold, centre, gradient), start, |_, _| false) {
        Descent::Converged(centre, normal) if dot(&centre, &normal) <= 0.0 => Some(centre),
        _ => None,
    }
}

/// The centres that descents reach from the origin and from `starts`. The origin is the only one if it fails.
pub fn centres(probe: &mut Probe, hold: &Hold, starts: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let origin = vec![0.0; probe.limit.dimension()];
    if value(probe, hold, &origin) < 0.0 {
        return vec![origin];
    }
    let mut found: Vec<Vec<f64>> = Vec::new();
    for start in [&origin].into_iter().chain(starts) {
        let centre = descend(probe, hold, start.clone());
        found.extend(centre.filter(|centre| found.iter().all(|known| distance(known, centre) > SAME)));
    }
    if found.is_empty() {
        let lines = [downhill(probe, hold)].into_iter().chain(starts.iter().cloned());
        found.extend(lines.filter_map(|line| crossing(probe, hold, line)).min_by(|a, b| norm(a).total_cmp(&norm(b))));
    }
    found
}

fn downhill(probe: &mut Probe, hold: &Hold) -> Vec<f64> {
    let mut gradient = vec![0.0; probe.limit.dimension()];
    sloped(probe, hold, &gradient.clone(), &mut gradient);
    scaled(&gradient, -1.0)
}

/// The centre moved along its line to the mean of the failures there, and their chance; `None` if too few are seen.
///
/// A design point can be far from both: with many variables the typical point is not the origin, and the margin may
/// change across a stretch. So a few points are drawn around each of several places on the line.
pub fn measured(limit: &dyn Margin, hold: &Hold, centre: &[f64], seed: Seed) -> Option<(Vec<f64>, f64)> {
    /// The places run to `BEYOND` past the centre, about an sd apart. Fewer failures than the last tell nothing.
    const PLACES: usize = 8;
    const BEYOND: f64 = 3.5;
    const FEWEST_FAILURES: usize = 8;
    let line = unit(centre).or_else(|| unit(&downhill(&mut limit.probe(), hold))).unwrap_or_else(|| centre.to_vec());
    let shift = |lane: usize| (lane % PLACES) as f64 / (PLACES - 1) as f64 * (norm(centre) + BEYOND) * norm(&line);
    let (mut generator, mut evaluator) = (Generator::new(seed), limit.evaluator());
    let (mut u, shifts) = (vec![Block::ZERO; line.len()], Block(std::array::from_fn(shift)));
    let (mut failures, mut total, mut moment) = (0, 0.0, 0.0);
    for _ in 0..MEASURING_BLOCKS {
        generator.fill_normal(&mut u);
        let mut heights = Block::ZERO;
        for (u, &share) in u.iter_mut().zip(&line) {
            u.add_scaled(share, &shifts);
            heights.add_scaled(share, u);
        }
        let uniforms: Vec<Block> = hold.stretches.iter().map(|_| generator.uniforms()).collect();
        hold.confine(0..LANES, &uniforms, &mut u);
        for (_, height) in evaluator.values(&u).0.into_iter().zip(heights.0).filter(|(value, _)| *value < 0.0) {
            let density: f64 = shifts.0[..PLACES].iter().map(|shift| (shift * (height - 0.5 * shift)).exp()).sum();
            let weight = PLACES as f64 / density;
            (failures, total, moment) = (failures + 1, total + weight, moment + weight * height);
        }
    }
    (failures >= FEWEST_FAILURES && total > 0.0)
        .then(|| (scaled(&line, (moment / total).max(0.0)), total / (MEASURING_BLOCKS * LANES) as f64))
}

/// Where a line from the origin first fails.
fn crossing(probe: &mut Probe, hold: &Hold, mut line: Vec<f64>) -> Option<Vec<f64>> {
    hold.flatten(&mut line);
    let line = unit(&line)?;
    let mut fails = |centre: &[f64]| value(probe, hold, centre) < 0.0;
    let far = BLIND_DISTANCES.into_iter().map(|distance| scaled(&line, distance)).find(|far| fails(far))?;
    Some(way_in(fails, &far))
}

/// The margin at each of `count` points, which `point` gives.
pub fn values(limit: &dyn Margin, count: usize, mut point: impl FnMut(usize) -> Vec<f64>) -> Vec<f64> {
    let (mut evaluator, mut values) = (limit.evaluator(), Vec::with_capacity(count));
    let mut u = vec![Block::ZERO; limit.dimension()];
    for first in (0..count).step_by(LANES) {
        let lanes = LANES.min(count - first);
        for lane in 0..lanes {
            u.iter_mut().zip(point(first + lane)).for_each(|(block, value)| block.0[lane] = value);
        }
        values.extend(&evaluator.values(&u).0[..lanes]);
    }
    values
}

/// The further centres at which another variable does what the leading one does at the nearest of `known`.
///
/// With heavy tails, any one of many variables can cause the failure. Each such region holds too little of pf for
/// samples to show that it is missing, so every variable is tried. `work` is what may be spent.
pub fn siblings(
    limit: &dyn Margin,
    hold: &Hold,
    known: &[Vec<f64>],
    work: &mut f64,
    clock: &Clock,
) -> Outcome<Vec<Vec<f64>>> {
    let dimension = limit.dimension();
    let nearest = known.iter().min_by(|a, b| norm(a).total_cmp(&norm(b)));
    let Some(nearest) = nearest.filter(|nearest| dimension >= MANY_VARIABLES && norm(nearest) > LEADING) else {
        return Ok(Vec::new());
    };
    let reach = POOR_START * (norm(nearest).powi(2) + SLIGHT_BEYOND).sqrt();
    let (mut probe, mut found, mut joined) = (limit.probe(), Vec::new(), 0);
    let mut planes: Vec<Plane> = known.iter().map(|centre| Plane::at(centre)).collect();
    for base in bases(limit, nearest) {
        // Of each variable's own normal, which moves the variables that are correlated with it as well.
        let moved = |index: usize, share: f64| {
            let mut step = vec![0.0; dimension];
            step[index / 2] = share * if index.is_multiple_of(2) { reach } else { -reach };
            limit.space().decorrelate_gradient(&mut step);
            step.iter_mut().zip(&base).for_each(|(step, base)| *step += base);
            hold.flatten(&mut step);
            step
        };
        *work -= (2 * dimension) as f64 * limit.cost();
        if *work < 0.0 {
            break;
        }
        let far = values(limit, 2 * dimension, |index| hold.settled(&moved(index, 1.0)));
        for index in (0..far.len()).filter(|&index| far[index] < 0.0) {
            if *work < 0.0 || planes.iter().any(|plane| plane.explains(&moved(index, 0.5))) {
                continue;
            }
            clock.check()?;
            let share = way_in(|share| value(&mut probe, hold, &moved(index, share[0])) < 0.0, &[1.0])[0];
            let start = moved(index, share);
            *work -= 2.0 * descent_cost(limit);
            // Where the point halfway round to the nearest centre fails too, they lie on one rounded region.
            let between: Vec<f64> = start.iter().zip(nearest).map(|(a, b)| a + b).collect();
            let radius = JUST_BEYOND * norm(&start).max(norm(nearest));
            let is_level = norm(&start) < norm(nearest) + SAME;
            if is_level && value(&mut probe, hold, &scaled(&between, radius / norm(&between))) < 0.0 {
                joined += 1;
                if joined > MOST_JOINED + found.len() {
                    return Ok(found);
                }
                continue;
            }
            if planes.iter().any(|plane| plane.explains(&start)) {
                continue;
            }
            *work -= descent_cost(limit);
            let is_new = |centre: &Vec<f64>| known.iter().chain(&found).all(|other| distance(other, centre) > SAME);
            if let Some(centre) = descend(&mut probe, hold, start).filter(is_new) {
                planes.push(Plane::at(&centre));
                found.push(centre);
            }
        }
    }
    Ok(found)
}

/// What the regions may have in common: a centre without one of its leading variables, or nothing.
fn bases(limit: &dyn Margin, centre: &[f64]) -> Vec<Vec<f64>> {
    // A centre is a sum of the variables' own directions, and this is how much it has of each.
    let mut shares = centre.to_vec();
    limit.space().correlate_gradient(&mut shares);
    let mut leading: Vec<usize> = (0..shares.len()).filter(|&axis| shares[axis].abs() > LEADING).collect();
    leading.sort_by(|&a, &b| shares[b].abs().total_cmp(&shares[a].abs()));
    let without = |&axis: &usize| {
        let mut rest = with_entry(&shares, axis, 0.0);
        limit.space().decorrelate_gradient(&mut rest);
        rest
    };
    leading.iter().take(MOST_LEADING).map(without).chain([vec![0.0; centre.len()]]).collect()
}

/// The plane through a centre, as far as its larger entries tell.
struct Plane {
    normal: Sparse,
    beta: f64,
}

impl Plane {
    fn at(centre: &[f64]) -> Self {
        let mut normal = sparse(&unit(centre).unwrap_or_default());
        let small = SMALL_ENTRY / (centre.len() as f64).sqrt();
        normal.retain(|entry| entry.1.abs() > small);
        Self { normal, beta: norm(centre) }
    }

    /// Whether a point lies beyond it, or so little short that sampling around the centre reaches it.
    fn explains(&self, u: &[f64]) -> bool {
        component(u, &self.normal) > self.beta - SAME
    }
}
