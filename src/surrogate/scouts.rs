//! Runs in directions that the surrogate calls safe, since it cannot know of a way to fail that it has never met.

use std::f64::consts::FRAC_1_SQRT_2;

use super::chart::{Chart, inputs_at};
use super::lens::{Quantity, to_blocks};
use super::regression::Temper;
use crate::math::random::Seed;
use crate::math::simd::{LANES, lane_point};
use crate::math::vector::{add_scaled, distance, dot, scaled, unit};

/// The share of the corners of two inputs that may stay untried. The last few would take as many runs as all before.
const UNTRIED_CORNERS: f64 = 0.015;
/// With more directions than this, corners lie so far out that they spoil the fit where it matters.
const MOST_WITH_CORNERS: usize = 16;
/// A run covers a heading if it goes this share of the way along it.
const NEAR_ENOUGH: f64 = 0.92;
/// A scout goes this much farther than it must, so that it still counts when β has moved a little.
const OVERSHOOT: f64 = 1.05;
/// With many inputs, one scout takes this share of them to their ends at once.
const PACKED: usize = 4;
/// Headings whose cosine is below this do not disturb each other in one scout.
const CROSSWISE: f64 = 0.1;
/// For one, two and three directions, how far a point may lie from every run, as a share of the reach. Each takes about
/// a dozen runs or two; with more directions that many would leave gaps as wide as the ball.
const WIDEST_GAPS: [f64; 3] = [0.2, 0.4, 0.6];
/// A smaller ball than this has gaps as wide as this one's.
const LEAST_GAP_REACH: f64 = 3.5;
/// The ball is judged by this many points, and this share of them may stay far from every run.
const GAP_POINTS: u64 = 256;
const UNTRIED_VOLUME: f64 = 0.04;

/// The runs that are lacking for each input, and each two together, to have been tried `reach` sds out on all sides,
/// but for where `side` times the quantity is below zero anyway.
pub fn lacking(quantity: &Quantity, chart: &Chart, (reach, side): (f64, f64), seed: Seed) -> Vec<Vec<f64>> {
    let outer = [corners(quantity, chart, (reach, side), seed), ends(quantity, chart, (reach, side), seed)].concat();
    let inner = gaps(quantity, chart, (reach, side), &outer);
    [outer, inner].concat()
}

/// An island of failure shows at no end or corner. With few inputs, runs can be afforded all over the ball that
/// matters. Those that are `planned` count as made.
fn gaps(quantity: &Quantity, chart: &Chart, (reach, side): (f64, f64), planned: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let count = chart.basis.len();
    let Some(share) = count.checked_sub(1).and_then(|place| WIDEST_GAPS.get(place)) else { return Vec::new() };
    // The same points each time, so that the ball is not searched anew after every run.
    let point = |lane: u64| {
        // A point of a sphere in two more dimensions falls evenly within the ball.
        let on_sphere = unit(&Seed(lane).normals(count + 2)).unwrap_or_default();
        chart.point(scaled(&on_sphere, reach))
    };
    let mut open = inputs_at(quantity, chart.sightings[0], &(0..GAP_POINTS).map(point).collect::<Vec<_>>());
    open.retain(|(inputs, margin)| side * margin >= 0.0 && inputs.iter().all(|input| input.is_finite()));
    let place_of = chart.normal_scores(quantity);
    let widest = share * reach.max(LEAST_GAP_REACH) * (chart.directions.len() as f64 / count as f64).sqrt();
    let mut open: Vec<_> = open.into_iter().map(|(inputs, _)| (place_of(&inputs), inputs)).collect();
    let knowledge = chart.emulator.knowledge();
    for run in knowledge.fit.runs.iter().map(|run| &run.inputs).chain(planned).map(|run| place_of(run)) {
        open.retain(|own| distance(&own.0, &run) > widest);
    }
    let mut scouts = Vec::new();
    while open.len() as f64 > UNTRIED_VOLUME * GAP_POINTS as f64 {
        let served = |run: &[f64]| open.iter().filter(|own| distance(&own.0, run) <= widest).count();
        let Some(best) = (0..open.len()).max_by_key(|&place| served(&open[place].0)) else { break };
        let (place, inputs) = open.swap_remove(best);
        open.retain(|own| distance(&own.0, &place) > widest);
        scouts.push(inputs);
    }
    scouts
}

/// A run with every input far out tries a corner of each two, so few runs try nearly all.
fn corners(quantity: &Quantity, chart: &Chart, (reach, side): (f64, f64), seed: Seed) -> Vec<Vec<f64>> {
    let (each, count) = (FRAC_1_SQRT_2 * reach, chart.directions.len());
    if !(2..=MOST_WITH_CORNERS).contains(&chart.basis.len()) {
        return Vec::new();
    }
    let score = |inputs: &[f64]| chart.scores(inputs, &chart.centre);
    let bounds = [-1.0, 1.0].map(|sign| {
        let points: Vec<_> = chart.directions.iter().map(|own| scaled(own, sign * NEAR_ENOUGH * each)).collect();
        chart.inputs_at(quantity, &points).iter().enumerate().map(|(input, own)| score(own)[input]).collect::<Vec<_>>()
    });
    // Each end of each input has a number, and each pair of ends is a corner.
    let corners_of = |inputs: &[f64]| -> Vec<usize> {
        let scores = score(inputs);
        let is_at = |end: &usize| (scores[end / 2] - bounds[end % 2][end / 2]) * bounds[end % 2][end / 2] > 0.0;
        let ends: Vec<usize> = (0..2 * count).filter(is_at).collect();
        (0..ends.len()).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| 2 * count * ends[a] + ends[b]).collect()
    };
    let draw = |lane| {
        chart.point(seed.branch(lane).normals(chart.basis.len()).iter().map(|own| (OVERSHOOT * each).copysign(*own)))
    };
    let mut candidates = inputs_at(quantity, chart.sightings[0], &(0..LANES as u64).map(draw).collect::<Vec<_>>());
    candidates.retain(|(inputs, margin)| side * margin >= 0.0 && inputs.iter().all(|input| input.is_finite()));
    let candidates: Vec<_> = candidates.into_iter().map(|(inputs, _)| (corners_of(&inputs), inputs)).collect();
    let mut is_open = vec![false; 4 * count * count];
    candidates.iter().flat_map(|own| &own.0).for_each(|&corner| is_open[corner] = true);
    let open = |is_open: &[bool]| is_open.iter().filter(|&&is_open| is_open).count() as f64;
    let (allowed, mut scouts) = (UNTRIED_CORNERS * open(&is_open), Vec::new());
    for run in &chart.emulator.knowledge().fit.runs {
        corners_of(&run.inputs).into_iter().for_each(|corner| is_open[corner] = false);
    }
    while open(&is_open) > allowed
        && let Some((corners, inputs)) =
            candidates.iter().max_by_key(|own| own.0.iter().filter(|&&own| is_open[own]).count())
    {
        corners.iter().for_each(|&corner| is_open[corner] = false);
        scouts.push(inputs.clone());
    }
    scouts
}

fn ends(quantity: &Quantity, chart: &Chart, (reach, side): (f64, f64), seed: Seed) -> Vec<Vec<f64>> {
    let score = |inputs: &[f64]| chart.scores(inputs, &chart.centre);
    let covers = |run: &[f64], end: &[f64]| dot(run, end) >= NEAR_ENOUGH * dot(end, end);
    let runs: Vec<Vec<f64>> = chart.emulator.knowledge().fit.runs.iter().map(|run| score(&run.inputs)).collect();
    let mut headings: Vec<_> = chart.directions.iter().flat_map(|line| [line.clone(), scaled(line, -1.0)]).collect();
    headings.sort_by_cached_key(|heading| heading.iter().fold(seed, |seed, along| seed.branch(along.to_bits())).0);
    let ends =
        inputs_at(quantity, chart.sightings[0], &headings.iter().map(|own| scaled(own, reach)).collect::<Vec<_>>());
    let mut open: Vec<_> = (headings.into_iter().zip(ends))
        .filter(|(_, (inputs, margin))| side * margin >= 0.0 && inputs.iter().all(|input| input.is_finite()))
        .map(|(heading, (inputs, _))| (heading, score(&inputs), inputs))
        .filter(|(_, end, _)| !runs.iter().any(|run| covers(run, end)))
        .collect();
    let mut scouts = Vec::new();
    while let Some((heading, end, plain)) = open.pop() {
        let (mut point, mut room) = (scaled(&heading, OVERSHOOT * reach), chart.basis.len() / PACKED);
        for (other, ..) in &open {
            if room > 0 && dot(other, &point).abs() < CROSSWISE * reach {
                add_scaled(&mut point, OVERSHOOT * reach, other);
                room -= 1;
            }
        }
        let packed = chart.inputs_at(quantity, &[point]).swap_remove(0);
        let scout = if covers(&score(&packed), &end) { packed } else { plain };
        open.retain(|(_, end, _)| !covers(&score(&scout), end));
        scouts.push(scout);
    }
    scouts
}

/// Of some points as far out as failure, the one that is called safe with the least right.
pub fn least_sure(quantity: &Quantity, chart: &Chart, reach: f64, seed: Seed) -> Option<Vec<f64>> {
    // Among many inputs, a point that is `reach` out along some direction lies much farther from the origin.
    let radius = (reach * reach + chart.basis.len() as f64 - 1.0).sqrt();
    let point = |lane| Some(scaled(&unit(&chart.point(seed.branch(lane).normals(chart.basis.len())))?, radius));
    let points: Vec<Vec<f64>> = (0..LANES as u64).map(point).collect::<Option<_>>()?;
    let doubted = quantity.doubted(&to_blocks(&points), true, Temper::Wary);
    let safe = (0..LANES).filter(|&lane| doubted.view.values.0[lane] > 0.0);
    let lane = safe.max_by(|&a, &b| doubted.sd.0[a].total_cmp(&doubted.sd.0[b])).unwrap_or(0);
    Some(lane_point(&doubted.view.sightings[chart.sightings[0]].inputs, lane))
}
