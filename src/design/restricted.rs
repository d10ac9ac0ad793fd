//! A calibration whose factors come in steps, or must meet requirements, or both.
//!
//! Factors trade against each other, so the best round values may lie far from the best free ones. A small grid is gone
//! through. A large one is split into boxes, and a box is dropped once a free fit inside it is no better than the best
//! point so far (branch and bound). That fit is a local one, so the neighbours of the answer are tried too.

use std::collections::BTreeMap;

use super::calibrate::{self, Score};
use super::optimize::{self, Ending};
use super::range::{Placed, Range};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::least_squares::Fit;
use crate::math::normal;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A grid of up to this many points is gone through whole: two factors in steps of 0.05 mostly are.
const SMALL_GRID: usize = 1000;
/// A box of up to this many points costs less to go through than to fit.
const SMALL_BOX: usize = 16;
/// The weight of a margin's shortfall in a box's fit. Any weight gives a lower bound, and a larger one a harder fit.
const PENALTY: f64 = 100.0;
/// A box must promise to lower the rms by this, which is below the digits that are printed.
const LEAST_GAIN: f64 = 1e-4;
/// A margin this far below zero is within the slack of its requirement.
pub const MET: f64 = -1e-9;
/// A box has no feasible point if a fit of the margins alone falls short by this. Margins are of order 1.
const HOPELESS: f64 = -1e-3;
/// A margin beyond this says only "far off", and may be infinite.
const LARGE_MARGIN: f64 = 100.0;
/// Up to this many stepped factors, a neighbour may differ in all of them; with more there would be hundreds.
const DIAGONAL_AXES: usize = 4;
/// Further starts for free factors that have found no feasible point.
const RESTARTS: usize = 3;

/// What the cases say of some factors.
pub struct Look {
    pub scores: Vec<Score>,
    /// By requirement, over all the cases. Each is positive where its part holds.
    pub margins: Vec<Vec<f64>>,
}

impl Look {
    /// With an infinite β taken as a large one, as the fit takes it.
    fn squares(&self) -> f64 {
        let square = |own: &Score| own.weight * (normal::bounded(own.beta) - own.goal.unwrap_or(own.beta)).powi(2);
        self.scores.iter().map(square).sum()
    }
}

#[derive(Clone)]
pub struct Trial {
    pub point: Vec<f64>,
    pub rms: f64,
    /// The least margin of each requirement.
    pub margins: Vec<f64>,
    /// Whether the search for its free factors ended well.
    pub is_settled: bool,
}

impl Trial {
    pub fn least_margin(&self) -> f64 {
        self.margins.iter().copied().fold(0.0, f64::min)
    }

    pub fn is_feasible(&self) -> bool {
        self.least_margin() >= MET
    }

    /// Feasible ones come first, by their rms; the others by how far they miss.
    fn order(&self, other: &Self) -> std::cmp::Ordering {
        let key = |own: &Self| if own.is_feasible() { own.rms } else { -own.least_margin() };
        other.is_feasible().cmp(&self.is_feasible()).then(key(self).total_cmp(&key(other)))
    }
}

pub struct Found {
    /// Every point that was tried, the best first.
    pub trials: Vec<Trial>,
    /// As [`calibrate::undetermined`], were all the factors free.
    pub undetermined: Vec<usize>,
}

/// For each factor, the first and the last of its steps that are left. A free factor has `[0, 0]`.
type Bounds = Vec<[usize; 2]>;

pub struct Problem<'a> {
    pub look: &'a dyn Fn(&[f64]) -> Outcome<Look>,
    pub ranges: &'a [Range],
    /// Each rising; empty for a free factor.
    pub steps: &'a [&'a [f64]],
}

impl Problem<'_> {
    pub fn search(&self, start: &[f64]) -> Outcome<Found> {
        let whole: Bounds = self.steps.iter().map(|steps| [0, steps.len().saturating_sub(1)]).collect();
        let free = self.fit(&whole, start, 1.0, true);
        let (mut search, fault) = (Search { problem: self, tried: BTreeMap::new(), best: None }, free.clone().err());
        let free = attempt(free)?;
        search.explore(whole, free.as_ref().map_or(start, |free| &free.0))?;
        search.try_neighbours()?;
        let mut trials: Vec<Trial> = search.tried.into_values().flatten().collect();
        trials.sort_by(Trial::order);
        match (trials.is_empty(), fault) {
            (true, Some(fault)) => Err(fault),
            (true, None) => Err((self.look)(start).err().unwrap_or_else(no_value)),
            _ => Ok(Found {
                trials,
                undetermined: free.map(|own| calibrate::undetermined(&own.1.answer)).unwrap_or_default(),
            }),
        }
    }

    fn has_free_factors(&self) -> bool {
        self.steps.iter().any(|steps| steps.is_empty())
    }

    /// The factors that can still move in `bounds`, their ranges, and `start` moved into those.
    fn inside(&self, bounds: &Bounds, start: &[f64]) -> (Vec<usize>, Vec<Range>, Vec<f64>) {
        let range = |axis: usize| match (self.steps[axis], bounds[axis]) {
            ([], _) => self.ranges[axis],
            (steps, [first, last]) => Range { low: steps[first], high: steps[last] },
        };
        let axes: Vec<usize> = (0..start.len()).filter(|&axis| range(axis).width() > 0.0).collect();
        let start = start.iter().enumerate().map(|(axis, value)| value.clamp(range(axis).low, range(axis).high));
        (axes.clone(), axes.iter().map(|&axis| range(axis)).collect(), start.collect())
    }

    /// The free fit in a box, with the targets weighted by `share`, and each shortfall as one more miss.
    fn fit(&self, bounds: &Bounds, start: &[f64], share: f64, restart: bool) -> Outcome<(Vec<f64>, Placed<Fit>)> {
        let (axes, ranges, start) = self.inside(bounds, start);
        let scores = |moved: &[f64]| {
            let Look { scores, margins } = (self.look)(&placed(&start, &axes, moved))?;
            let misses = scores.into_iter().map(|own| Score { weight: share * own.weight, ..own });
            let short = |margin: f64| Score { beta: margin.min(0.0), goal: Some(0.0), weight: PENALTY };
            Ok(misses.chain(margins.into_iter().flatten().map(short)).collect())
        };
        let fit = calibrate::fit(scores, &ranges, &taken(&start, &axes), restart)?;
        Ok((placed(&start, &axes, &fit.point), fit))
    }

    /// The best free point of a box, and the least rms that a point in it can have: 0 if the fit failed.
    fn bound(&self, bounds: &Bounds, start: &[f64], restart: bool) -> Outcome<(Vec<f64>, f64)> {
        Ok(match attempt(self.fit(bounds, start, 1.0, restart))? {
            Some((point, fit)) => (point, if fit.answer.converged { fit.answer.squares.sqrt() } else { 0.0 }),
            None => (self.inside(bounds, start).2, 0.0),
        })
    }

    fn trial(&self, point: Vec<f64>, is_settled: bool) -> Outcome<Trial> {
        let look = (self.look)(&point)?;
        let margins = look.margins.iter().map(|own| own.iter().copied().fold(f64::INFINITY, f64::min)).collect();
        Ok(Trial { rms: look.squares().sqrt(), margins, point, is_settled })
    }

    /// The best of the free factors, with each other at one step. A point that ignores a requirement comes along, to
    /// show that it binds.
    fn at_steps(&self, places: &[usize], start: &[f64]) -> Outcome<Vec<Trial>> {
        let bounds: Bounds = places.iter().map(|&place| [place; 2]).collect();
        let (axes, ranges, start) = self.inside(&bounds, start);
        if axes.is_empty() {
            return Ok(vec![self.trial(start, true)?]);
        }
        let (point, fit) = self.fit(&bounds, &start, 1.0, false)?;
        let near = self.trial(point, fit.answer.converged)?;
        if near.is_feasible() {
            return Ok(vec![near]);
        }
        let values = |moved: &[f64]| {
            let look = (self.look)(&placed(&start, &axes, moved))?;
            let margins = look.margins.iter().flatten().map(|margin| margin.clamp(-LARGE_MARGIN, LARGE_MARGIN));
            Ok(std::iter::once(look.squares()).chain(margins).collect())
        };
        let mut design = optimize::minimise(&values, &ranges, &taken(&near.point, &axes), 0)?;
        if !design.answer.is_feasible() {
            design = optimize::minimise(&values, &ranges, &design.point, RESTARTS)?;
        }
        Ok(vec![self.trial(placed(&start, &axes, &design.point), design.answer.ending == Ending::Converged)?, near])
    }
}

fn no_value() -> Diagnostic {
    Diagnostic::new(Code::NoConvergence, "at none of the factors' steps has every case a value")
}

fn taken(point: &[f64], axes: &[usize]) -> Vec<f64> {
    axes.iter().map(|&axis| point[axis]).collect()
}

fn placed(point: &[f64], axes: &[usize], values: &[f64]) -> Vec<f64> {
    let mut point = point.to_vec();
    axes.iter().zip(values).for_each(|(&axis, &value)| point[axis] = value);
    point
}

/// Every point of a box, by the place of each factor among its steps.
fn points_of(bounds: &[[usize; 2]]) -> Vec<Vec<usize>> {
    bounds.iter().fold(vec![Vec::new()], |points, &[first, last]| {
        points.iter().flat_map(|point| (first..=last).map(move |place| [point, &[place][..]].concat())).collect()
    })
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    /// A point where a case has no value has no trial.
    tried: BTreeMap<Vec<usize>, Vec<Trial>>,
    best: Option<(Vec<usize>, Trial)>,
}

impl Search<'_> {
    fn visit(&mut self, places: Vec<usize>, start: &[f64]) -> Outcome<()> {
        if self.tried.contains_key(&places) {
            return Ok(());
        }
        let trials = attempt(self.problem.at_steps(&places, start))?.unwrap_or_default();
        if let Some(own) = trials.first().filter(|own| self.best.as_ref().is_none_or(|best| own.order(&best.1).is_lt()))
        {
            self.best = Some((places.clone(), own.clone()));
        }
        self.tried.insert(places, trials);
        Ok(())
    }

    fn explore(&mut self, whole: Bounds, start: &[f64]) -> Outcome<()> {
        let (problem, mut pending) = (self.problem, vec![(whole, start.to_vec(), SMALL_GRID)]);
        while let Some((bounds, start, small)) = pending.pop() {
            let size = bounds.iter().fold(1usize, |size, [first, last]| size.saturating_mul(last - first + 1));
            if size <= if problem.has_free_factors() { 1 } else { small } {
                points_of(&bounds).into_iter().try_for_each(|places| self.visit(places, &start))?;
                continue;
            }
            let (mut point, mut least_rms) = problem.bound(&bounds, &start, false)?;
            // Where one load combination hides another, a fit can end in the wrong valley.
            if self.cannot_gain(least_rms) {
                (point, least_rms) = problem.bound(&bounds, &point, true)?;
            }
            if self.cannot_gain(least_rms) {
                continue;
            }
            // Where the point lies among the steps of each factor, as a fraction.
            let among = |axis: usize| match (problem.steps[axis], bounds[axis]) {
                (_, [first, last]) if first == last => first as f64,
                (steps, [first, last]) => {
                    first as f64
                        + Range { low: steps[first], high: steps[last] }.share(point[axis]) * (last - first) as f64
                }
            };
            self.visit((0..point.len()).map(|axis| among(axis).round() as usize).collect(), &point)?;
            if self.is_hopeless(&bounds, &point)? {
                continue;
            }
            let off = |axis: usize| (among(axis) - among(axis).round()).abs();
            let open = (0..point.len()).filter(|&axis| bounds[axis][0] < bounds[axis][1]);
            let Some(axis) = open.max_by(|&a, &b| off(a).total_cmp(&off(b))) else { continue };
            let [first, last] = bounds[axis];
            let cut = (among(axis) as usize).min(last - 1);
            let mut halves = [[cut + 1, last], [first, cut]];
            // The nearer half goes last, to be taken first.
            if among(axis) - cut as f64 > 0.5 {
                halves.reverse();
            }
            for half in halves {
                let mut bounds = bounds.clone();
                bounds[axis] = half;
                pending.push((bounds, point.clone(), SMALL_BOX));
            }
        }
        Ok(())
    }

    fn cannot_gain(&self, least_rms: f64) -> bool {
        self.best.as_ref().is_some_and(|(_, best)| best.is_feasible() && least_rms > best.rms - LEAST_GAIN)
    }

    /// Until a feasible point is known, only this can drop a box.
    fn is_hopeless(&mut self, bounds: &Bounds, start: &[f64]) -> Outcome<bool> {
        if self.best.as_ref().is_some_and(|best| best.1.is_feasible()) {
            return Ok(false);
        }
        let fitted = attempt(self.problem.fit(bounds, start, 0.0, true))?;
        Ok(fitted.is_some_and(|(_, fit)| fit.answer.converged && -(fit.answer.squares / PENALTY).sqrt() < HOPELESS))
    }

    /// Moves on from the best point for as long as one beside it is better.
    fn try_neighbours(&mut self) -> Outcome<()> {
        let steps = self.problem.steps;
        let is_diagonal = steps.iter().filter(|own| !own.is_empty()).count() <= DIAGONAL_AXES;
        while let Some((centre, Trial { point, .. })) = self.best.clone() {
            for moved in 0..if is_diagonal { 1 } else { centre.len() } {
                let around = |(axis, &place): (usize, &usize)| match is_diagonal || axis == moved {
                    true => [place.saturating_sub(1), (place + 1).min(steps[axis].len().saturating_sub(1))],
                    false => [place; 2],
                };
                let bounds: Bounds = centre.iter().enumerate().map(around).collect();
                points_of(&bounds).into_iter().try_for_each(|places| self.visit(places, &point))?;
            }
            if self.best.as_ref().is_some_and(|best| best.0 == centre) {
                break;
            }
        }
        Ok(())
    }
}
