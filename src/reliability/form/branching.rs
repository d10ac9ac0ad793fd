//! Design points of a margin with kinks and jumps: one search for each set of branches that fail together.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::descent::{Descent, descend};
use super::{DesignPoint, Findings, starts};
use crate::ir::branches::Branches;
use crate::ir::{Binary, Formula, Node, NodeId};
use crate::math::vector::{distance, dot, norm, scaled};
use crate::reliability::effort::Clock;
use crate::reliability::{LimitState, Outcome};

/// Curved branches may meet in several places, so their joint search has this many starts.
const JOINT_STARTS: u64 = 5;
/// A set with more branches than this has one start.
const MOST_FOR_STARTS: usize = 20;
/// A descent that fails is the dearest, and most are in sets that cannot fail at all. After so many, the remoter sets
/// have one start each.
const PATIENCE: usize = 40;
/// Branches that exclude each other lead a descent ever further out. It is stopped this far beyond twice the least β.
const HOPELESS: f64 = 8.0;
/// The further starts lie at a usual β.
const START_RADIUS: f64 = 3.0;
/// A flat start says nothing of a branch's distance, so that is taken as no more than this, where pf is negligible.
const FARTHEST_GUESS: f64 = 8.0;
/// Each edge of what is defined takes a whole search. Samples still meet those that are left out.
const MOST_EDGES: usize = 64;
/// Two searches that end on one point agree to these, in β, which is stationary there, and in each entry of α.
const SAME: [f64; 2] = [1e-5, 1e-3];

pub struct Branching {
    limit: LimitState,
    branches: Branches,
    leaves: FxHashMap<NodeId, Leaf>,
}

struct Leaf {
    limit: LimitState,
    at_origin: f64,
    /// The margin that is lost over one standard deviation on the way to failure.
    slope: f64,
}

impl Branching {
    /// `limit` has no inputs.
    pub fn new(limit: &LimitState) -> Self {
        let limit = &if limit.formula.has_branches { limit.tabled() } else { limit.clone() };
        let branches = Branches::of(&limit.formula, &|id| limit.support(id));
        let leaf = |id: NodeId| {
            let limit = limit.part(&branches.graph, id);
            let (at_origin, gradient) = limit.probe().linearised(&starts::beside_origin(limit.dimension()));
            let slope = norm(&gradient).max(at_origin.abs() / FARTHEST_GUESS);
            (id, Leaf { limit, at_origin, slope: if slope.is_normal() { slope } else { 1.0 } })
        };
        let leaves = branches.leaves().into_iter().chain(branches.domain_edges.iter().copied()).map(leaf).collect();
        Self { limit: limit.clone(), branches, leaves }
    }

    pub fn search(&mut self, clock: &Clock) -> Outcome<Findings> {
        let remoteness = |id: NodeId| (self.leaves[&id].at_origin / self.leaves[&id].slope).max(0.0).powi(2);
        let (mut findings, mut failures) = (Findings::default(), 0);
        for set in self.branches.cut_sets(remoteness).sets {
            let own = if let [leaf] = set[..] {
                self.search_leaf(leaf, clock)?
            } else {
                let nearest = findings.points.iter().map(|point| point.beta.abs()).fold(f64::INFINITY, f64::min);
                self.search_joint(&set, 2.0 * nearest + HOPELESS, &mut failures, clock)?
            };
            findings.nearest_seen = findings.nearest_seen.into_iter().chain(own.nearest_seen).reduce(f64::min);
            for point in own.points {
                if !findings.points.iter().any(|known| same(known, &point)) {
                    findings.points.push(point);
                }
            }
        }
        Ok(findings)
    }

    /// The nearest points at which the margin becomes undefined.
    pub fn search_domain_edges(&mut self, clock: &Clock) -> Outcome<Vec<DesignPoint>> {
        let mut points = Vec::new();
        for edge in self.branches.domain_edges.clone().into_iter().take(MOST_EDGES) {
            points.extend(self.search_leaf(edge, clock)?.points);
        }
        Ok(points)
    }

    fn search_leaf(&mut self, id: NodeId, clock: &Clock) -> Outcome<Findings> {
        let Some(leaf) = self.leaves.get_mut(&id).filter(|leaf| leaf.at_origin >= 0.0) else {
            return Ok(Findings::default());
        };
        let findings = starts::search(&mut leaf.limit.probe(), 1.0, leaf.limit.has_plane_boundary(), clock)?;
        let secant = findings.points.iter().map(|point| leaf.at_origin / point.beta).reduce(f64::max);
        leaf.slope = secant.filter(|slope| slope.is_normal()).unwrap_or(leaf.slope);
        Ok(findings)
    }

    fn search_joint(&self, set: &[NodeId], farthest: f64, failures: &mut usize, clock: &Clock) -> Outcome<Findings> {
        let space = std::sync::Arc::new(self.limit.space.restricted(&self.branches.graph.variables(set)));
        let over_space = |id| LimitState::new(space.clone(), self.leaves[id].limit.formula.clone(), Vec::new());
        let limits: Vec<LimitState> = set.iter().map(over_space).collect();
        let mut probes: Vec<_> = limits.iter().map(LimitState::probe).collect();
        let are_planes = limits.iter().all(LimitState::has_plane_boundary);
        let mut found: Vec<Vec<f64>> = Vec::new();
        let mut findings = Findings::default();
        for index in 0..if are_planes || set.len() > MOST_FOR_STARTS || *failures > PATIENCE { 1 } else { JOINT_STARTS }
        {
            clock.check()?;
            let radius =
                if index == 0 { starts::BESIDE } else { START_RADIUS } * if index % 2 == 0 { 1.0 } else { -1.0 };
            let start = scaled(&starts::scattered(space.dimension(), u64::div_ceil(index, 2)), radius);
            let is_known = |u: &[f64]| found.iter().any(|known| distance(u, known) < starts::SAME_BASIN * norm(known));
            let has_strayed = Cell::new(false);
            let ends = |_: &[f64], u: &[f64]| {
                has_strayed.set(norm(u) > farthest);
                has_strayed.get() || is_known(u)
            };
            match descend(set.len(), &mut |leaf, u, gradient| probes[leaf].gradient(u, gradient), start, ends) {
                Descent::Converged(u, alpha) => {
                    findings.points.push(DesignPoint::new(&space, -dot(&u, &alpha), &alpha));
                    found.push(u);
                }
                Descent::Failed => *failures += 1,
                Descent::Known => *failures += usize::from(has_strayed.get()),
            }
        }
        Ok(findings)
    }

    /// A margin of the same sign whose branches all count in standard deviations, so that its level sets lead
    /// towards every failure region. `None` if the margin itself is as good.
    pub fn guide(&self) -> Option<LimitState> {
        let mut graph = self.branches.graph.clone();
        let mut scaled = |id: NodeId| graph.scaled(1.0 / self.leaves[&id].slope, id);
        let replacements = self.branches.leaves().into_iter().map(|id| (id, scaled(id))).collect();
        // Under an `if`, a root may never be taken of the values that would make it undefined.
        let original = &self.limit.formula;
        let is_guarded =
            original.graph.reachable(&[original.root]).into_iter().any(|id| matches!(original.graph[id], Node::If(..)));
        let edges: Vec<NodeId> =
            self.branches.domain_edges.iter().filter(|_| !is_guarded).map(|&id| scaled(id)).collect();
        if !original.has_branches && edges.is_empty() {
            return None;
        }
        let root = graph.substitute(self.branches.root, &self.branches.joints(), replacements);
        let root = graph.reduce(Binary::Min, edges.into_iter().chain([root]))?;
        Some(self.limit.with_formula(Formula::new(&graph, root)))
    }
}

fn same(a: &DesignPoint, b: &DesignPoint) -> bool {
    let slope_in =
        |point: &DesignPoint, id| point.direction.iter().find(|entry| entry.0 == id).map_or(0.0, |entry| entry.1);
    (a.beta - b.beta).abs() < SAME[0]
        && a.direction.iter().all(|&(id, slope)| (slope - slope_in(b, id)).abs() < SAME[1])
}
