//! Finds narrow features in a combination of variables, such as a dip in X − Y.
//!
//! A margin can turn sharply only where the argument of an even power or of `abs` is zero, or where the two sides of
//! a comparison are equal. So it is scanned across each such surface, at offsets of every size.

use std::sync::Arc;

use super::held::{descent_cost, values};
use super::stretch::{Bend, Hold, Stretch, advance, sparse};
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary};
use crate::math::normal;
use crate::math::simd::LANES;
use crate::math::vector::{distance, extend_basis, scaled};
use crate::reliability::effort::Clock;
use crate::reliability::form::DesignPoint;
use crate::reliability::form::starts::{beside_origin, descend_from, scattered};
use crate::reliability::{LimitState, Outcome};

/// The nominal nanoseconds of all the scans.
const WORK: f64 = 2e8;
/// The offsets double from 2⁻⁴⁰, which is near rounding, to one standard deviation.
const OFFSETS: usize = 41;
/// A dip has ended where its depth grows by less than this over two doublings. A kink's grows 4 times.
const LEVELLED: f64 = 1.3;
/// The share of its whole depth at which a dip counts as crossed.
const CROSSED: f64 = 0.97;
/// A curved band is wider in some places than where it was measured.
const BEND_ALLOWANCE: f64 = 3.0;
/// A dip shallower than this share of the margin may be only the rounding of a long formula.
const ROUNDING: f64 = 1e-7;
/// The surface itself may be a pole or a tie, so a stretch's strongest point lies its half width over this beside it.
const OFF_CENTRE: f64 = 64.0;

/// `typical` is a failing point, near which the margin is scanned.
pub fn stretches(limit: &LimitState, typical: &[f64], clock: &Clock) -> Outcome<Vec<Stretch>> {
    let mut graph = limit.formula.graph.clone();
    let affordable = WORK / (LANES as f64 * limit.cost() + 3.0 * descent_cost(limit));
    let mut found = Vec::new();
    let turning = turning_nodes(&mut graph, limit.formula.root);
    // The later variable of a copula moves with two normals.
    let is_coupled = |id| limit.space.conditional(limit.space.axis(id)).is_some_and(|own| own.coupling.is_some());
    let combined = turning.into_iter().filter(|&node| match graph.variables(&[node])[..] {
        [] => false,
        [only] => is_coupled(only),
        _ => true,
    });
    for node in combined.take(affordable as usize) {
        clock.check()?;
        found.extend(across(limit, &graph, node).into_iter().filter_map(|surface| measured(limit, surface, typical)));
    }
    Ok(found)
}

/// The outermost first.
fn turning_nodes(graph: &mut Graph, root: NodeId) -> Vec<NodeId> {
    let mut nodes = Vec::new();
    for id in graph.reachable_where(&[root], |id| graph.is_random(id)) {
        match graph[id] {
            Node::Unary(Unary::Abs | Unary::Cosh, a) => nodes.push(a),
            Node::Binary(Binary::Power, a, n) if graph.as_constant(n).is_some_and(|n| n % 2.0 == 0.0) => nodes.push(a),
            // The middle of `abs(x) < w` is found from the `abs`.
            Node::Binary(Binary::Less | Binary::AtMost, a, b)
                if [a, b].iter().all(|&side| !matches!(graph[side], Node::Unary(Unary::Abs, _))) =>
            {
                nodes.push(graph.binary(Binary::Subtract, a, b));
            }
            _ => {}
        }
    }
    nodes.sort_unstable_by(|a, b| b.cmp(a));
    nodes.dedup();
    nodes
}

/// The surface on which `node` is zero, as stretches of no width through its nearest points. A curved one may have
/// several sheets, or close round the origin, so it is also sought from the opposite side and from right angles.
fn across(limit: &LimitState, graph: &Graph, node: NodeId) -> Vec<Stretch> {
    let part = limit.part(graph, node);
    let (dimension, is_plane, mut probe) = (part.dimension(), part.has_plane_boundary(), part.probe());
    let mut points = Vec::from_iter(descend_from(&mut probe, beside_origin(dimension)));
    if !is_plane {
        let (mut directions, radius) = (Vec::new(), points.first().map_or(1.0, |first| first.beta.abs().max(1.0)));
        let first = points.first().map(|first| first.alpha(&part.space));
        for direction in first.into_iter().chain((1..=2).map(|index| scattered(dimension, index))) {
            extend_basis(&mut directions, &direction, 1e-6);
        }
        for start in directions.iter().flat_map(|along| [radius, -radius].map(|radius| scaled(along, radius))) {
            let point = descend_from(&mut probe, start).filter(|point| {
                let u = point.position(&part.space);
                points.iter().all(|known| distance(&known.position(&part.space), &u) > 0.5 * radius)
            });
            points.extend(point);
        }
    }
    // A part of a correlated space has normals of its own.
    let inner = if limit.space.is_correlated() { limit.with_formula(Formula::new(graph, node)) } else { part.clone() };
    let stretch = |point: &DesignPoint| {
        let (along, at) = (sparse(&point.alpha(&limit.space)), -point.beta);
        let bend =
            (!is_plane).then(|| Bend { axes: limit.space.axes(inner.space.ids()), inner: inner.clone(), anchor: at });
        Stretch { along, from: at, to: at, at, bend }
    };
    points.iter().filter(|point| point.beta.abs() < normal::REACH).map(stretch).collect()
}

/// The surface with the width of the margin's dip across it, if there is one.
fn measured(limit: &LimitState, surface: Stretch, typical: &[f64]) -> Option<Stretch> {
    let offset = |step: usize| 0.5f64.powi((OFFSETS - 1 - step) as i32);
    let middle = Hold::of(&Arc::new(surface.clone())).settled(typical);
    let margins = values(limit, 2 * OFFSETS, |index| {
        let mut u = middle.clone();
        advance(&mut u, offset(index / 2) * [1.0, -1.0][index % 2], &surface.along);
        u
    });
    // Taking both sides together cancels the margin's ordinary slope.
    let bottom = margins[0].min(margins[1]);
    let depths: Vec<f64> = margins.chunks(2).map(|sides| 0.5 * (sides[0] + sides[1]) - bottom).collect();
    let rounding = ROUNDING * margins.iter().fold(0.0, |most: f64, margin| most.max(margin.abs()));
    let levelled = depths.windows(3).filter(|three| three[0] > rounding && three[2] < LEVELLED * three[0]);
    let depth = levelled.map(|three| three[0]).reduce(f64::max)?;
    // A depth that is all there at the least offset is a step, which has a design point of its own.
    let step = depths.iter().position(|&own| own >= CROSSED * depth).filter(|&step| step > 0)?;
    let half = offset(step) * if surface.bend.is_some() { BEND_ALLOWANCE } else { 1.0 };
    let at = surface.at + offset(step) / OFF_CENTRE * if margins[0] <= margins[1] { 1.0 } else { -1.0 };
    Some(Stretch { from: surface.at - half, to: surface.at + half, at, ..surface })
}
