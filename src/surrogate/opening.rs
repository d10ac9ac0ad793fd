//! The first runs of a solver: the centre, and a Latin hypercube that takes each input to both its ends.

use super::chart::Chart;
use super::lens::Quantity;
use super::verdict::Wish;
use crate::math::normal;
use crate::math::random::Seed;
use crate::math::vector::{distance, dot};

/// In sds. Most structures have a β below this, and then need no further run to have been tried at their ends.
const REACH: f64 = 4.4;
/// Runs beyond one for each direction: one for a constant, and the rest to show what a plane leaves unexplained.
const SPARE: usize = 3;
/// With this many runs, all levels but the ends keep their usual spread, as many inputs far out at once teach little.
const MANY: usize = 16;
/// The best of this many hypercubes is taken.
const TRIES: u64 = 24;

/// How many runs must work before a fit over this many directions says anything.
pub fn least_runs(directions: usize) -> usize {
    if directions == 0 { 1 } else { directions + SPARE }
}

fn hypercube(count: usize, directions: usize, seed: Seed) -> Vec<Vec<f64>> {
    let score = |place: usize| normal::quantile((place as f64 + 0.5) / count as f64);
    let level = |place: usize| {
        let is_end = place == 0 || place == count - 1;
        score(place) * (REACH / score(count - 1)).min(if is_end || count < MANY { f64::INFINITY } else { 1.0 })
    };
    let levels: Vec<f64> = (0..count).map(level).collect();
    let shuffled = |seed: Seed| {
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&place| seed.branch(place as u64).0);
        order
    };
    let draw = |attempt: u64| -> Vec<Vec<f64>> {
        let columns: Vec<_> = (0..directions).map(|axis| shuffled(seed.branch(attempt).branch(axis as u64))).collect();
        (0..count).map(|run| columns.iter().map(|order| levels[order[run]]).collect()).collect()
    };
    // Points that crowd each other or the centre, or lie on one line through it, tell less.
    let crowding = |points: &Vec<Vec<f64>>| {
        let of_pair =
            |a: &[f64], b: &[f64]| distance(a, b).powi(-2) * (1.0 + dot(a, b).powi(2) / (dot(a, a) * dot(b, b)));
        let pairs = (0..count).flat_map(|a| (0..a).map(move |b| of_pair(&points[a], &points[b])));
        pairs.sum::<f64>() + points.iter().map(|point| dot(point, point).recip()).sum::<f64>()
    };
    let scored = (0..TRIES).map(draw).map(|points| (crowding(&points), points));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
}

/// For one solver as several cases use it, which take turns. `settings` is how many of its inputs differ among them.
pub fn opening(cases: &[(&Quantity, &Chart)], settings: usize, seed: Seed) -> Wish {
    let first = cases[0].1;
    let (knowledge, runner) = (first.emulator.knowledge(), &first.emulator.runner);
    let directions = cases.iter().map(|case| case.1.basis.len()).max().unwrap_or(0);
    let wanted = least_runs(directions + settings);
    // An even count leaves out the level of zero, which the centre has.
    let count = if directions == 0 {
        cases.len() - 1
    } else {
        (wanted - 1).next_multiple_of(runner.jobs()).next_multiple_of(2)
    };
    let at = |(place, coordinates): (usize, Vec<f64>)| {
        let (quantity, chart) = cases[place % cases.len()];
        runner.spec().as_sent(&chart.inputs_at(quantity, &[chart.point(coordinates)]).swap_remove(0))
    };
    let is_new = |point: &Vec<f64>| {
        point.iter().all(|input| input.is_finite()) && knowledge.fit.runs.iter().all(|run| run.inputs != *point)
    };
    let spread = if directions == 0 { vec![Vec::new(); count] } else { hypercube(count, directions, seed) };
    let mut points: Vec<_> = std::iter::once(Vec::new()).chain(spread).enumerate().map(at).filter(is_new).collect();
    if points.is_empty() && knowledge.fit.good().count() >= wanted {
        points = first.departures(cases[0].0, &knowledge.fit);
    } else if points.is_empty() {
        // Some have failed, so others are made nearer the centre.
        let (made, lacking) = (knowledge.fit.runs.len(), wanted.saturating_sub(knowledge.fit.good().count()));
        let near = (made..made + lacking.max(1)).map(|run| (run, seed.branch(TRIES + run as u64).normals(directions)));
        points = near.map(at).filter(is_new).collect();
    }
    Wish::new(first, points)
}
