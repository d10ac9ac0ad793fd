//! Finds the mechanisms that matter to the probability of collapse.
//!
//! The collapse problem is solved at the medians, under each force alone, with each variable pushed far, and at the
//! design point of every mechanism so found. It is then solved at sampled points where no known mechanism fails:
//! a collapse there is a missed mechanism, and the points' weights tell how much probability was missed.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

pub use super::actions::Actions;
use super::actions::Key;
use super::collapse::collapse;
use super::kinematics::Kinematics;
use super::mechanism::Mechanism;
use crate::diagnostic::{Code, Diagnostic};
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::vector::scaled;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::form::{self, DesignPoint};
use crate::reliability::sampling::mixture::{Component, Mixture};
use crate::reliability::system::{Plane, SparsePlane};
use crate::reliability::{LimitState, Outcome};

/// Each mechanism adds to the cost of every later sample. A search that does not settle within these is refused.
const MOST_MECHANISMS: usize = 3000;
const MOST_ROUNDS: u64 = 40;
/// Two places of a held hinge whose planes are this near, in β and in correlation, count as one until a sample objects.
const NEIGHBOURS: f64 = 1e-3;
/// Shares of pf. A mechanism below the first is not reported, and one below `SLIGHT` is not worth measuring. It is
/// kept if it adds `LEAST_GAIN`, or is `LIKELY`, since many that each add too little to measure still add up.
const REPORTED: f64 = 1e-7;
const SLIGHT: f64 = 1e-5;
const LEAST_GAIN: f64 = 1e-6;
const LIKELY: f64 = 0.02;
/// So many are reported, and so many kept, however slight: a reader expects the runners-up, and they cost little.
const FEWEST_REPORTED: usize = 3;
const ALWAYS_KEPT: usize = 24;
/// The least, a usual and the greatest β that the search aims at. A variable is pushed `PUSH` beyond it, as it must
/// do alone what the design point shares out.
const BETAS: [f64; 3] = [3.0, 4.0, 8.0];
const PUSH: f64 = 2.0;
/// Planes that differ by less, in β and in correlation, differ by rounding.
const SAME: [f64; 2] = [1e-9, 1e-12];
/// Each design point that is followed costs a linear programme, so only so many of the likeliest are, if they hold
/// this share of pf, for so many generations. Sampling finds what that leaves.
const FOLLOWED: usize = 200;
const QUICKLY_FOLLOWED: usize = 8;
const WORTH_FOLLOWING: f64 = 1e-4;
const GENERATIONS: usize = 6;
/// They are followed this far past their plane, where a neighbouring mechanism can take over.
const PAST: f64 = 0.3;
/// The sampled points of a round, at least and at most. A frame with more places to yield has more ways to fail.
const POINTS: [usize; 2] = [200, 1000];
const POINTS_A_YIELD: usize = 5;
/// Where known mechanisms explain nearly every point, a round ends after this many draws for each one wanted.
const MOST_DRAWS: usize = 40;
/// So few points cannot vouch for a finer precision, and a rougher one would let a whole mechanism go.
const PRECISIONS: [f64; 2] = [0.005, 0.05];
/// A round is quiet if it misses and adds under these shares of the precision. One such round may be luck.
const QUIET: [f64; 2] = [0.2, 0.1];
const QUIET_ROUNDS: usize = 2;
/// Samples go around the planes within this much β of the nearest, by this power of their probability, which gives
/// the lesser ones more: their neighbours are the likeliest to be missing.
const NEAR: f64 = 3.0;
const FLATTENING: f64 = 0.7;
/// The widest points have an sd of 1 plus this times β, which puts β about two of those out. Both wide parts have
/// this weight beside the rest.
const WIDENING: f64 = 0.3;
const WIDE_WEIGHT: f64 = 0.15;

#[derive(Clone)]
pub struct Found {
    pub mechanism: Mechanism,
    pub limit: LimitState,
    /// With no direction where the mechanism has no design point.
    pub point: DesignPoint,
}

impl Found {
    pub(super) fn new(mechanism: Mechanism, limit: LimitState, point: Option<DesignPoint>) -> Self {
        let fails = || limit.probe().value(&vec![0.0; limit.dimension()]) < 0.0;
        let point = point.unwrap_or_else(|| DesignPoint {
            beta: if fails() { -normal::FARTHEST } else { normal::FARTHEST },
            direction: Vec::new(),
        });
        Self { mechanism, limit, point }
    }

    /// The same mechanism under other actions, with its design point followed there.
    /// Its formula serves again where the actions differ only in their distributions.
    pub fn under(&self, actions: &Actions, earlier: &Actions) -> Option<Self> {
        let limit = match actions.has_formulas_of(earlier) {
            true => self.limit.over(Arc::new(actions.space.restricted(&self.limit.formula.variables))),
            false => actions.limit_state(&self.mechanism),
        };
        let point = form::follow(&limit, &self.point)?.points.pop()?;
        Some(Self { mechanism: self.mechanism.clone(), limit, point })
    }
}

/// What the check for missed mechanisms did.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Audit {
    pub collapse_problems: usize,
    pub sampled_points: usize,
    pub added_by_sampling: usize,
    /// The share of pf that the last round of samples found missing, before its finds were added.
    pub last_missed_share: f64,
}

pub enum Depth<'a> {
    /// A short search from the given points, for an estimate that is corrected or labelled afterwards.
    Quick(&'a [Vec<f64>]),
    Checked,
}

/// The mechanisms by rising β.
pub fn search(frame: &Kinematics, actions: &Actions, depth: &Depth, effort: &Effort) -> Outcome<(Vec<Found>, Audit)> {
    let mut search = Search {
        frame,
        actions,
        effort,
        found: Vec::new(),
        planes: Vec::new(),
        sparse: Vec::new(),
        seen: FxHashSet::default(),
        audit: Audit::default(),
        pf: 0.0,
    };
    let dimension = actions.space.dimension();
    let medians = actions.at(&vec![0.0; dimension]);
    if medians.iter().any(|action| !action.is_finite()) {
        return Err(Diagnostic::new(
            Code::UndefinedValue,
            "a capacity or a force is undefined at the medians of the variables",
        ));
    }
    search.solve(vec![medians.clone()])?;
    if let Depth::Quick(points) = depth
        && !points.is_empty()
    {
        search.solve(points.iter().map(|u| actions.at(u)).collect())?;
    } else {
        search.solve(search.extremes(&medians))?;
    }
    search.follow(0, if matches!(depth, Depth::Checked) { FOLLOWED } else { QUICKLY_FOLLOWED })?;
    if matches!(depth, Depth::Checked) && dimension > 0 {
        search.check()?;
    }
    let mut found = search.found;
    found.sort_by(|a, b| a.point.beta.total_cmp(&b.point.beta));
    let relevant = found.iter().take_while(|own| normal::cdf(-own.point.beta) > REPORTED * search.pf).count();
    found.truncate(relevant.max(FEWEST_REPORTED));
    Ok((found, search.audit))
}

struct Search<'a> {
    frame: &'a Kinematics,
    actions: &'a Actions,
    effort: &'a Effort,
    found: Vec<Found>,
    /// Those of `found`.
    planes: Vec<Plane>,
    sparse: Vec<SparsePlane>,
    seen: FxHashSet<Key>,
    audit: Audit,
    /// The first-order probability of the mechanisms so far.
    pf: f64,
}

impl Search<'_> {
    /// Each force alone, both ways, and each variable far out on each side.
    fn extremes(&self, medians: &[f64]) -> Vec<Vec<f64>> {
        let (first, dimension) = (self.frame.first_force(), self.actions.space.dimension());
        let [least, usual, most] = BETAS;
        let reach = self.planes.first().map_or(usual, |plane| plane.beta.clamp(least, most)) + PUSH;
        let pushed = |(axis, side): (usize, f64)| {
            self.actions.at(&(0..dimension).map(|own| if own == axis { side * reach } else { 0.0 }).collect::<Vec<_>>())
        };
        // A stronger member opens no new way to fail.
        let is_adverse = |actions: &Vec<f64>| {
            actions[first..] != medians[first..] || actions.iter().zip(medians).any(|(own, median)| own < median)
        };
        let pushes = (0..dimension).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]).map(pushed).filter(is_adverse);
        let alone = |force: usize| {
            (0..medians.len()).map(|own| if own < first || own == force { medians[own] } else { 0.0 }).collect()
        };
        (first..medians.len()).map(alone).chain(pushes).collect()
    }

    /// Solves the collapse problem for each set of actions, and keeps the new mechanisms that add to pf.
    /// Tells for each whether the frame collapses.
    fn solve(&mut self, cases: Vec<Vec<f64>>) -> Outcome<Vec<bool>> {
        let (frame, actions, clock) = (self.frame, self.actions, &self.effort.clock);
        let one = |case: &Vec<f64>| {
            if case.iter().all(|action| action.is_finite()) {
                clock.check()?;
                Ok(collapse(frame, case)?.map(|own| actions.simplified(own)))
            } else {
                Ok(None)
            }
        };
        let governing = cases.par_iter().map(one).collect::<Outcome<Vec<_>>>()?;
        self.audit.collapse_problems += cases.len();
        let collapses: Vec<bool> = governing
            .iter()
            .zip(&cases)
            .map(|(own, case)| own.as_ref().is_some_and(|own| own.margin.at(case) < 0.0))
            .collect();
        let mut new = Vec::new();
        for ((mechanism, &collapses), case) in governing.into_iter().zip(&collapses).zip(&cases) {
            // A held hinge stands a little elsewhere for each case, and one place serves for many.
            let explains = |(other, _): &(Mechanism, bool)| other.margin.at(case) < 0.0;
            let is_held = mechanism.as_ref().is_some_and(|own| own.margin.has_held_hinges);
            if is_held && new.iter().any(explains) {
                continue;
            }
            let collapses = collapses && !(is_held && self.found.iter().any(|own| own.mechanism.margin.at(case) < 0.0));
            // One that was passed over as too slight gets another hearing if it turns out to be missed.
            new.extend(
                mechanism
                    .filter(|mechanism| {
                        self.seen.insert(actions.key(mechanism)) || (collapses && self.audit.sampled_points > 0)
                    })
                    .map(|own| (own, collapses)),
            );
        }
        let analysed = new
            .into_par_iter()
            .map(|(mechanism, collapses)| Ok((self.analyse(mechanism)?, collapses)))
            .collect::<Outcome<Vec<_>>>()?;
        for (found, collapses) in analysed {
            self.admit(found, collapses);
        }
        Ok(collapses)
    }

    fn analyse(&self, mut mechanism: Mechanism) -> Outcome<Found> {
        let limit = self.actions.limit_state(&mechanism);
        let origin = vec![0.0; limit.dimension()];
        let point = match form::descend_from(&mut limit.probe(), origin) {
            Some(point) => Some(point),
            None => attempt(form::analyse(&limit, &self.effort.clock))?.map(|form| form.nearest().clone()),
        };
        if let Some(point) = &point {
            mechanism.slide(&self.actions.at(&point.position(&self.actions.space)));
        }
        Ok(Found::new(mechanism, limit, point))
    }

    fn admit(&mut self, found: Found, collapses: bool) {
        let plane = Plane { beta: normal::bounded(found.point.beta), alpha: found.point.alpha(&self.actions.space) };
        let is_same =
            |other: &Plane| (plane.beta - other.beta).abs() < SAME[0] && plane.correlation(other) > 1.0 - SAME[1];
        let is_behind =
            |other: &Plane| plane.beta > other.beta - NEIGHBOURS && plane.correlation(other) > 1.0 - NEIGHBOURS;
        let only_moves_a_hinge =
            found.mechanism.margin.has_held_hinges && !collapses && self.planes.iter().any(is_behind);
        if only_moves_a_hinge || self.planes.iter().any(is_same) {
            return;
        }
        let (sparse, seed) = (SparsePlane::new(&plane), Seed(self.seen.len() as u64));
        let is_slight = plane.pf() <= SLIGHT * self.pf;
        let gain = plane.pf() * if is_slight { 0.0 } else { sparse.unshared(&self.sparse, plane.alpha.len(), seed) };
        let matters = gain > LEAST_GAIN * self.pf || (collapses && !is_slight) || plane.pf() > LIKELY * self.pf;
        if (matters || self.found.len() < ALWAYS_KEPT) && self.found.len() < MOST_MECHANISMS {
            self.pf = (self.pf + gain).min(1.0);
            self.found.push(found);
            self.planes.push(plane);
            self.sparse.push(sparse);
        }
    }

    /// Solves at the design points of the likeliest mechanisms from `first` on, and of those that this finds.
    fn follow(&mut self, mut first: usize, most: usize) -> Outcome<()> {
        for _ in 0..GENERATIONS {
            let mut fresh: Vec<&Plane> = self.planes[first..]
                .iter()
                .filter(|plane| plane.pf() > WORTH_FOLLOWING * self.pf && plane.beta.abs() < normal::FARTHEST)
                .collect();
            fresh.sort_by(|a, b| a.beta.total_cmp(&b.beta));
            let cases = fresh
                .iter()
                .take(most)
                .map(|plane| self.actions.at(&scaled(&plane.alpha, -plane.beta - PAST)))
                .collect();
            first = self.planes.len();
            self.solve(cases)?;
        }
        Ok(())
    }

    fn check(&mut self) -> Outcome<()> {
        let (dimension, known) = (self.actions.space.dimension(), self.found.len());
        let wanted = (POINTS_A_YIELD * self.frame.yields.len() + POINTS[0]).min(POINTS[1]);
        let mut quiet_rounds = 0;
        for round in 0..MOST_ROUNDS {
            self.effort.progress("finding mechanisms", round, round + 3)?;
            let (mixture, mut generator) = (self.mixture(), Generator::new(self.effort.seed.branch(round)));
            let (mut u, mut drawn) = (vec![Block::ZERO; dimension], 0);
            let (mut cases, mut weights, mut explained) = (Vec::new(), Vec::new(), 0.0);
            while cases.len() < wanted && drawn < MOST_DRAWS * wanted {
                mixture.draw(&mut generator, &mut u);
                drawn += LANES;
                for (lane, weight) in mixture.weights(&u).into_iter().enumerate() {
                    let case = self.actions.at(&lane_point(&u, lane));
                    if self.found.iter().any(|own| own.mechanism.margin.at(&case) < 0.0) {
                        explained += weight;
                    } else {
                        cases.push(case);
                        weights.push(weight);
                    }
                }
            }
            self.audit.sampled_points += cases.len();
            let (before, count) = (self.pf, self.found.len());
            let missed: f64 = self
                .solve(cases)?
                .into_iter()
                .zip(weights)
                .map(|(collapses, weight)| f64::from(collapses) * weight)
                .sum();
            self.follow(count, FOLLOWED / 2)?;
            self.audit.added_by_sampling = self.found.len() - known;
            self.audit.last_missed_share = if missed > 0.0 { missed / (missed + explained) } else { 0.0 };
            let allowed = self.effort.precision.clamp(PRECISIONS[0], PRECISIONS[1]);
            let is_quiet =
                self.audit.last_missed_share <= QUIET[0] * allowed && self.pf - before <= QUIET[1] * allowed * self.pf;
            quiet_rounds = if is_quiet { quiet_rounds + 1 } else { 0 };
            if quiet_rounds == QUIET_ROUNDS {
                return Ok(());
            }
        }
        Err(Diagnostic::new(Code::Unverified, "the search keeps finding new mechanisms that matter")
            .help("ask for less with `--precision`, or let members share variables"))
    }

    /// Around the known design points, and wide enough to meet a mechanism that has nothing in common with them.
    fn mixture(&self) -> Mixture {
        let dimension = self.actions.space.dimension();
        let least = self.planes.iter().map(|plane| plane.beta).fold(BETAS[2], f64::min).max(0.0);
        let near = self.planes.iter().filter(|plane| plane.beta < least + NEAR);
        let mut components: Vec<Component> = near
            .map(|plane| {
                Component::at(
                    &scaled(&plane.alpha, -plane.beta.max(0.0)),
                    (0.5 * FLATTENING * (least * least - plane.beta.max(0.0).powi(2))).exp(),
                )
            })
            .collect();
        let total = components.iter().map(|component| component.weight).sum::<f64>().max(1e-300);
        components.extend(
            [(1.0 + least * least / dimension as f64).sqrt(), 1.0 + WIDENING * least]
                .map(|sd| Component::wide(sd, WIDE_WEIGHT * total)),
        );
        Mixture::new(components, dimension)
    }
}
