//! The *summits*: the peaks of prior times likelihood over the whole space. Failure may lie under the least of them,
//! and no chain crosses the valleys between sharp ones, so the search must find them all or say that it could not.
//!
//! Scattered starts find the first few. More come in patterns, as when each of several readings cannot tell a sign, or
//! one is periodic. So the steps between neighbouring summits are then taken from every other, until none is new.

use std::sync::Arc;

use rayon::prelude::*;

use super::climb::{Climber, Peak, ROUGHLY};
use super::curvature::Shape;
use super::peaks::{distinct, is_same, scattered, scattered_starts};
use super::target::Target;
use crate::diagnostic::{Code, Diagnostic};
use crate::math::simd::LANES;
use crate::math::vector::{add_scaled, distance, norm, spaced};
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;

const MOST_SUMMITS: usize = 512;
/// A summit this many powers of e below the highest holds less than any probability that is pinned down.
const LOWEST: f64 = 60.0;
/// The standard deviations of the prior within which such a summit lies.
const REACH: f64 = 11.0;
/// The climbs that did not settle are kept up to this number. They lie along ridges, and help to cover them.
const MOST_UNSETTLED: usize = 24;

/// `target` has no margins. `hints` are points of the informed normals that are known to be likely.
pub fn summits(target: &Target, hints: Vec<Vec<f64>>, clock: &Clock) -> Outcome<Vec<Peak>> {
    let (standard, origin) = (Arc::new(Shape::standard(target.frame.informed())), vec![0.0; target.frame.length()]);
    if target.likelihood.is_flat {
        return Ok(vec![Peak { height: 0.0, remaining: 0.0, ..Peak::unclimbed(origin, standard) }]);
    }
    let climbs = |starts: Vec<Vec<f64>>| {
        let climb = |y: Vec<f64>| {
            clock.check()?;
            Ok(Climber::new(target, Vec::new()).climb(Peak::unclimbed(y, standard.clone()), ROUGHLY))
        };
        let climbed = starts.into_par_iter().map(climb).collect::<Outcome<Vec<_>>>()?;
        Ok(distinct(climbed.into_iter().flatten().collect()))
    };
    let count = scattered_starts(target);
    let hints = hints.into_iter().take(count).map(|hint| [&hint[..], &origin[hint.len()..]].concat());
    let first =
        climbs(hints.chain((0..count).map(|index| scattered(target, index))).chain([origin.clone()]).collect())?;
    let across = climbs(first.first().map(|top| along_axes(target, top)).unwrap_or_default())?;
    let (mut found, mut others) = (Vec::new(), Vec::new());
    for peak in distinct([first, across].concat()) {
        if is_new(&peak, &found) { &mut found } else { &mut others }.push(peak);
    }
    let (mut spread_from, mut taken) = (0, Vec::new());
    while found.len() > 1 && spread_from < found.len() {
        let steps = steps(&found);
        let (sources, near) = (if steps == taken { spread_from } else { 0 }..found.len(), 0.1 * norm(&steps[0]));
        spread_from = found.len();
        for source in sources {
            let is_known = |y: &Vec<f64>| found.iter().any(|peak| distance(&peak.y, y) < near);
            let starts = steps.iter().map(|step| moved(&found[source].y, step)).filter(|y| !is_known(y)).collect();
            for peak in climbs(starts)? {
                if is_new(&peak, &found) {
                    found.push(peak);
                }
            }
            if found.len() > MOST_SUMMITS {
                return Err(too_many());
            }
        }
        taken = steps;
    }
    found.extend(others.into_iter().take(MOST_UNSETTLED));
    let mut summits = distinct(found);
    let highest = summits.first().map_or(0.0, Peak::ln_mass);
    summits.retain(|summit| summit.ln_mass() > highest - LOWEST);
    Ok(summits)
}

/// Whether it is a true top that counts, and not one more point on a level ridge through a known one.
fn is_new(peak: &Peak, known: &[Peak]) -> bool {
    let is_beside = |own: &Peak| {
        let reach = own.shape.widths.last().copied().unwrap_or(0.0);
        is_same(own, peak) || ((own.height - peak.height).abs() < 0.1 && distance(&own.y, &peak.y) < 0.5 * reach)
    };
    peak.remaining < ROUGHLY && !known.iter().any(|own| own.ln_mass() - LOWEST > peak.ln_mass() || is_beside(own))
}

/// Both ways between the first summit and its nearest, two for each variable.
fn steps(found: &[Peak]) -> Vec<Vec<f64>> {
    let (home, mut others): (_, Vec<&Peak>) = (&found[0], found[1..].iter().collect());
    others.sort_by(|a, b| distance(&a.y, &home.y).total_cmp(&distance(&b.y, &home.y)));
    others.truncate(2 * home.shape.size());
    let step = |from: &Peak, to: &Peak| to.y.iter().zip(&from.y).map(|(to, from)| to - from).collect();
    others.into_iter().flat_map(|own| [step(home, own), step(own, home)]).collect()
}

/// The other local tops on the line through a summit along each variable. Among many, scattered starts seldom go far in one.
fn along_axes(target: &Target, summit: &Peak) -> Vec<Vec<f64>> {
    let (mut weigher, mut starts) = (target.likelihood.weigher(), Vec::new());
    let places: Vec<f64> = spaced(-REACH, REACH, LANES).collect();
    for axis in 0..target.frame.informed() {
        let ln_likelihoods =
            weigher.points(LANES, |point, own| if own == axis { places[point] } else { summit.y[own] });
        let height = |point: usize| ln_likelihoods[point] - 0.5 * places[point] * places[point];
        let is_top = |&point: &usize| height(point) > height(point - 1).max(height(point + 1));
        for point in (1..LANES - 1).filter(is_top) {
            if (places[point] - summit.y[axis]).abs() > places[1] - places[0] {
                starts.push([&summit.y[..axis], &[places[point]], &summit.y[axis + 1..]].concat());
            }
        }
    }
    starts
}

fn moved(y: &[f64], step: &[f64]) -> Vec<f64> {
    let mut y = y.to_vec();
    add_scaled(&mut y, 1.0, step);
    y
}

fn too_many() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "the readings have too many separate explanations to follow them all")
        .help("observe what tells them apart, such as a sign; or narrow the priors")
}
