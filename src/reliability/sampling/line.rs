//! Line sampling: along random lines parallel to an important direction, the failing stretches have a normal
//! probability. With several directions, each takes the part of space that lies furthest along it.

use super::driver::{self, Counts, Draw, Goal};
use super::importance;
use crate::math::normal;
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::vector::{dot, norm, scaled};
use crate::reliability::effort::Effort;
use crate::reliability::enclosure::is_monotone;
use crate::reliability::lines::{Lines, Marks};
use crate::reliability::survey::Survey;
use crate::reliability::{Margin, Outcome};

const STEP: f64 = 0.3;
const MOST_DIRECTIONS: usize = 32;

struct Direction {
    along: Vec<f64>,
    /// The distance at which failure starts.
    offset: f64,
    share: f64,
}

pub fn analyse(limit: &dyn Margin, survey: &Survey, effort: &Effort) -> Outcome<Counts> {
    let directions = directions(limit, survey, effort)?;
    let reach = 7.5 + 0.5 * directions.iter().map(|direction| direction.offset).fold(0.0, f64::max);
    let marks = Marks::of(limit);
    let may_hide = !limit.structure().is_some_and(|own| is_monotone(own, reach));
    let per_point = limit.cost() * (2.0 * reach / STEP + 15.0) + (limit.dimension() * directions.len()) as f64;
    let draw = Draw::block(per_point, 64);
    driver::sample(limit, &draw, Goal::of(effort), effort.seed, effort, |generator, evaluator, u, counts| {
        generator.fill_normal(u);
        let mut lines = Lines { origins: u.to_vec(), directions: vec![Block::ZERO; u.len()] };
        let chosen = driver::allot(directions.iter().map(|direction| direction.share), generator.uniforms().0[0]);
        let mut own = [0; LANES];
        chosen.into_iter().for_each(|(index, lanes)| own[lanes].fill(index));
        let mut along = Block::ZERO;
        for (axis, (origin, direction)) in lines.origins.iter().zip(&mut lines.directions).enumerate() {
            *direction = Block(own.map(|index| directions[index].along[axis]));
            (0..LANES).for_each(|lane| along.0[lane] += origin.0[lane] * direction.0[lane]);
        }
        for (origin, direction) in lines.origins.iter_mut().zip(&lines.directions) {
            (0..LANES).for_each(|lane| origin.0[lane] -= along.0[lane] * direction.0[lane]);
        }
        let start = |lane: usize| territory(&directions, own[lane], &lane_point(&lines.origins, lane));
        let weight = |lane: usize| 1.0 / (directions[own[lane]].share * LANES as f64);
        let (stretches, mut mean) = (lines.failures(evaluator, LANES, (-reach, reach), STEP, &marks), 0.0);
        for stretch in &stretches {
            let mass = weight(stretch.lane) * normal::between(stretch.from.max(start(stretch.lane)), stretch.to);
            mean += mass;
            counts.undefined += if stretch.undefined { mass } else { 0.0 };
        }
        if may_hide {
            let misses = lines.misses(evaluator, &stretches, (-reach, reach), STEP, &generator.uniforms());
            let own = misses.iter().filter(|miss| miss.at > start(miss.lane));
            mean += own.map(|miss| weight(miss.lane) * miss.length * normal::pdf(miss.at)).sum::<f64>();
        }
        counts.tally.add(mean);
    })
}

/// From where on the line through `origin` belongs to the direction `index`.
fn territory(directions: &[Direction], index: usize, origin: &[f64]) -> f64 {
    let own = &directions[index];
    let overtaken = |other: &Direction| {
        (dot(&other.along, origin) - other.offset + own.offset) / (1.0 - dot(&other.along, &own.along))
    };
    directions
        .iter()
        .enumerate()
        .filter(|(other, _)| *other != index)
        .map(|(_, other)| overtaken(other))
        .fold(f64::NEG_INFINITY, f64::max)
}

/// The centres of the mixture that importance sampling would use, which also has the regions that FORM missed.
fn directions(limit: &dyn Margin, survey: &Survey, effort: &Effort) -> Outcome<Vec<Direction>> {
    let mut components = importance::plan(limit, survey, effort)?.mixture.components;
    components.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    let mut directions: Vec<Direction> = Vec::new();
    for component in &components {
        let centre = component.centre(limit.dimension());
        let (offset, along) = (norm(&centre), scaled(&centre, 1.0 / norm(&centre)));
        if let Some(near) = directions.iter_mut().find(|known| dot(&known.along, &along) > 0.95) {
            near.share += component.weight;
        } else if offset > 0.0 && directions.len() < MOST_DIRECTIONS {
            directions.push(Direction { along, offset, share: component.weight });
        }
    }
    if directions.is_empty() {
        let along = survey.points.first().map(|point| point.alpha(limit.space()));
        let diagonal = || vec![(limit.dimension() as f64).sqrt().recip(); limit.dimension()];
        directions.push(Direction { along: along.unwrap_or_else(diagonal), offset: 0.0, share: 1.0 });
    }
    let (total, count) = (directions.iter().map(|direction| direction.share).sum::<f64>(), directions.len() as f64);
    directions.iter_mut().for_each(|direction| direction.share = 0.8 * direction.share / total + 0.2 / count);
    Ok(directions)
}
