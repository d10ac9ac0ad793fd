//! The least of a smooth objective over some ranges, where every margin is at least zero.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use slsqp::{FailStatus, Func, StopTols, SuccessStatus};

use super::range::{self, Answer, Placed, Range};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Seed;
use crate::math::vector::{dot, moved, norm, spaced, with_entry};
use crate::names::named_enum;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// What stands in for the objective and a violation where the model has no value. Both are scaled to about 1.
const PENALTY: f64 = 1e3;
/// A margin beyond this says nothing more than "far off", and would swamp the others.
const LARGE_MARGIN: f64 = 10.0;
/// The violation that counts as none: well inside the slack of a requirement.
const TOLERANCE: f64 = 2e-11;
/// The share of an objective that the rounding of an analysis may account for.
const LEAST_GAIN: f64 = 1e-9;
/// A violation must shrink to this share of itself, or a hopeless search would creep on.
const LEAST_APPROACH: f64 = 0.999;
/// The step of a central difference, as a share of the window: about the cube root of a double's precision.
const DIFFERENCE: f64 = 1e-6;
/// A box that gains nothing shrinks by this, so seven runs reach the size of a difference.
const SHRINKING: f64 = 8.0;
/// A smooth problem takes about ten boxes, and one that needs this many is crawling along a ridge.
const MOST_BOXES: usize = 200;
/// SLSQP's limit in one box. It converges within a few dozen, and the next box takes up what is left.
const MOST_EVALUATIONS: usize = 100;
/// SLSQP stops at a step or a gain this small, as a share of the window: below what a requirement's slack can show.
const LEAST_STEP: f64 = 1e-9;
const LEAST_CHANGE: f64 = 1e-13;
/// A nearly flat margin is scaled up by at most this, since its slope may be only rounding.
const LARGEST_SCALE: f64 = 1e6;
/// A design that misses by less than this is near enough for Newton's method, which gets this many steps because it
/// mends one margin at a time.
const NEAR_MISS: f64 = 0.05;
const MOST_MENDING_STEPS: usize = 60;
/// A search ends within this share of the window of a step, where a margin falls by more than a slope could make it.
const NEARBY: f64 = 10.0 * DIFFERENCE;
const DROP: f64 = 0.01;
/// The points of an axis at which a level objective is tried. It finds a lower stretch of 3% of the window.
const SCAN_POINTS: usize = 33;
/// The first further starts, as shares of every range: the middle, then near each end. Any others are random.
const FURTHER_STARTS: [f64; 3] = [0.5, 0.9, 0.1];

named_enum! {
    /// Why a search for an optimum ended.
    pub enum Ending {
        /// No design nearby is better, or the list of designs was gone through.
        Converged = "converged",
        /// It found nothing better, but the solver could not confirm that there is nothing.
        Stalled = "stalled",
        /// It was still gaining after the most steps that it may take.
        StepLimit = "step_limit",
        /// Time ran out.
        TimeLimit = "time_limit",
    }
}

#[derive(Clone, Debug)]
pub struct Design {
    shares: Vec<f64>,
    /// The objective, then each margin.
    pub values: Vec<f64>,
    pub ending: Ending,
}

impl Design {
    pub fn violation(&self) -> f64 {
        self.values[1..].iter().fold(0.0, |worst, margin| (-margin).max(worst))
    }

    pub fn is_feasible(&self) -> bool {
        self.violation() <= TOLERANCE
    }

    /// Whether it is better by more than the rounding of an analysis.
    fn gains_on(&self, other: &Self) -> bool {
        match (self.is_feasible(), other.is_feasible()) {
            (true, true) => self.values[0] < other.values[0] - LEAST_GAIN * other.values[0].abs(),
            (false, false) => self.violation() < LEAST_APPROACH * other.violation(),
            (is_feasible, _) => is_feasible,
        }
    }

    /// Feasible designs come first, by their objective; the others by how far they miss.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        let key = |design: &Self| if design.is_feasible() { design.values[0] } else { design.violation() };
        other.is_feasible().cmp(&self.is_feasible()).then(key(self).total_cmp(&key(other)))
    }
}

impl Answer for Design {
    fn shares(&self) -> &[f64] {
        &self.shares
    }

    fn replaces(&self, earlier: &Self) -> bool {
        self.gains_on(earlier) || (self.ending < earlier.ending && !earlier.gains_on(self))
    }
}

/// The best design from `start` and from `restarts` further starts. `model` gives a design's values.
pub fn minimise(
    model: &dyn Fn(&[f64]) -> Outcome<Vec<f64>>,
    ranges: &[Range],
    start: &[f64],
    restarts: usize,
) -> Outcome<Placed<Design>> {
    let undefined = "the objective or a requirement is undefined wherever it was tried";
    let last_fault = RefCell::new(Diagnostic::new(Code::Infeasible, undefined));
    let descend = |windows: &[Range], start: &[f64]| {
        let model =
            |shares: &[f64]| model(&range::values_at(windows, shares)).map_err(|fault| last_fault.replace(fault)).ok();
        let problem = Problem { model: &model, known: RefCell::default() };
        let design = problem.design(start.to_vec()).map(|start| problem.descend(start));
        let fault = last_fault.borrow().clone();
        attempt::<()>(Err(fault.clone())).and(design.ok_or(fault))
    };
    let further = |index: usize| {
        let share = |axis| FURTHER_STARTS.get(index).copied().unwrap_or_else(|| Seed(index as u64).uniform(axis));
        ranges.iter().zip(0..).map(|(range, axis)| range.spread(share(axis))).collect::<Vec<f64>>()
    };
    let mut best: Option<Placed<Design>> = None;
    for start in std::iter::once(start.to_vec()).chain((0..restarts).map(further)) {
        let found = attempt(range::zoom(ranges, &start, descend))?;
        best = found.filter(|found| best.as_ref().is_none_or(|best| found.answer.replaces(&best.answer))).or(best);
    }
    best.ok_or(last_fault.into_inner())
}

/// The problem in the unit box.
struct Problem<'a> {
    model: &'a dyn Fn(&[f64]) -> Option<Vec<f64>>,
    /// The solver asks for the objective and each margin apart.
    known: RefCell<FxHashMap<Vec<u64>, Option<Vec<f64>>>>,
}

impl Problem<'_> {
    fn values(&self, point: &[f64]) -> Option<Vec<f64>> {
        let evaluate = || {
            let mut values = (self.model)(point)?;
            // A huge margin is tamed, but keeps a slope that leads back.
            for margin in values[1..].iter_mut().filter(|margin| margin.abs() > LARGE_MARGIN) {
                *margin = (LARGE_MARGIN * (1.0 + (margin.abs() / LARGE_MARGIN).ln())).min(PENALTY).copysign(*margin);
            }
            values.iter().all(|value| value.is_finite()).then_some(values)
        };
        self.known.borrow_mut().entry(point.iter().map(|x| x.to_bits()).collect()).or_insert_with(evaluate).clone()
    }

    fn gradient(&self, point: &[f64], index: usize) -> Vec<f64> {
        let slope = |axis: usize| {
            let [down, up] = [-DIFFERENCE, DIFFERENCE].map(|step| {
                let moved = with_entry(point, axis, (point[axis] + step).clamp(0.0, 1.0));
                self.values(&moved)
                    .map(|values| (moved[axis], values[index]))
                    .or_else(|| Some((point[axis], self.values(point)?[index])))
            });
            down.zip(up)
                .map(|(down, up)| (up.1 - down.1) / (up.0 - down.0))
                .filter(|slope| slope.is_finite())
                .unwrap_or(0.0)
        };
        (0..point.len()).map(slope).collect()
    }

    fn design(&self, shares: Vec<f64>) -> Option<Design> {
        let values = shares.iter().all(|x| x.is_finite()).then(|| self.values(&shares))??;
        Some(Design { shares, values, ending: Ending::Stalled })
    }

    /// The solver's long steps can end where the model is flat or has no value, and it then stops anywhere. So it
    /// is kept to a box that shrinks until it gains, and a design is final only when no box gains. It has converged
    /// if the solver also ended well in one of those boxes.
    fn descend(&self, mut design: Design) -> Design {
        let (mut reach, mut ending) = (1.0, Ending::Stalled);
        for _ in 0..MOST_BOXES {
            let farthest = Cell::new(0.0);
            match self.solve_within(&design, reach, &farthest) {
                Some(found) if found.gains_on(&design) => {
                    (design, reach, ending) = (found, f64::min(2.0 * reach, 1.0), Ending::Stalled);
                    continue;
                }
                Some(found) if found.is_feasible() => ending = ending.min(found.ending),
                _ => {}
            }
            // A box that holds every step that the solver tried would only repeat them.
            if ending == Ending::Converged {
                reach *= farthest.get().min(1.0);
            }
            if reach <= DIFFERENCE {
                let is_blind = (0..design.shares.len()).any(|axis| self.is_on_a_step(&design, axis));
                return Design { ending: if is_blind { Ending::Stalled } else { ending }, ..design };
            }
            reach /= SHRINKING;
        }
        Design { ending: Ending::StepLimit, ..design }
    }

    /// Whether slopes say nothing along an axis, so that the solver's success means nothing: the objective is level but
    /// lower elsewhere, or a margin is level on one side and drops away on the other.
    fn is_on_a_step(&self, design: &Design, axis: usize) -> bool {
        let at = |share: f64| {
            self.values(&with_entry(&design.shares, axis, share.clamp(0.0, 1.0)))
                .unwrap_or_else(|| design.values.clone())
        };
        let ([down, up], here) = ([-NEARBY, NEARBY].map(|step| at(design.shares[axis] + step)), &design.values);
        let drops = |index: usize| down[index].max(up[index]) == here[index] && down[index].min(up[index]) < -DROP;
        let is_level = down[0] == here[0] && up[0] == here[0];
        let matters = || [0.0, 1.0].into_iter().any(|end| at(end)[0] != here[0]);
        let is_lower_elsewhere = || matters() && spaced(0.0, 1.0, SCAN_POINTS).any(|share| at(share)[0] < here[0]);
        (1..here.len()).any(drops) || (is_level && is_lower_elsewhere())
    }

    /// One run of SLSQP, in coordinates that count from the design in units of `reach`, as `farthest` does.
    fn solve_within(&self, from: &Design, reach: f64, farthest: &Cell<f64>) -> Option<Design> {
        let place = |steps: &[f64]| -> Vec<f64> {
            farthest.set(steps.iter().fold(farthest.get(), |farthest, step| step.abs().max(farthest)));
            from.shares.iter().zip(steps).map(|(x, step)| (x + reach * step).clamp(0.0, 1.0)).collect()
        };
        let function = |index: usize| {
            let slope = reach * norm(&self.gradient(&from.shares, index));
            let scale = if slope > 0.0 { slope.recip() } else { 1.0 };
            let (offset, factor) =
                if index == 0 { (from.values[0], scale) } else { (0.0, -scale.clamp(1.0, LARGEST_SCALE)) };
            move |steps: &[f64], gradient: Option<&mut [f64]>, (): &mut ()| {
                let point = place(steps);
                if let Some(gradient) = gradient {
                    gradient
                        .iter_mut()
                        .zip(self.gradient(&point, index))
                        .for_each(|(own, slope)| *own = factor * reach * slope);
                }
                self.values(&point).map_or(PENALTY, |values| factor * (values[index] - offset))
            }
        };
        let margins: Vec<_> = (1..from.values.len()).map(function).collect();
        let margins: Vec<&dyn Func<()>> = margins.iter().map(|margin| margin as &dyn Func<()>).collect();
        let bounds: Vec<(f64, f64)> =
            from.shares.iter().map(|x| ((-x / reach).max(-1.0), ((1.0 - x) / reach).min(1.0))).collect();
        let stop = StopTols {
            xtol_abs: vec![LEAST_STEP / reach; bounds.len()],
            ftol_abs: LEAST_CHANGE / reach,
            ..StopTols::default()
        };
        let start = vec![0.0; bounds.len()];
        let (end, ending) =
            match slsqp::minimize(function(0), &start, &bounds, &margins, (), MOST_EVALUATIONS, Some(stop)) {
                Ok((SuccessStatus::MaxEvalReached, end, _)) => (end, Ending::Stalled),
                // With tolerances this tight, rounding is the usual end at an optimum.
                Ok((_, end, _)) | Err((FailStatus::RoundoffLimited, end, _)) => (end, Ending::Converged),
                Err((_, end, _)) => (end, Ending::Stalled),
            };
        self.design(place(&end)).map(|design| Design { ending, ..self.restore(design) })
    }

    /// The solver leaves a margin slightly short; Newton steps on the worst one take that back.
    fn restore(&self, mut design: Design) -> Design {
        for _ in 0..MOST_MENDING_STEPS {
            let worst = (1..design.values.len()).min_by(|&a, &b| design.values[a].total_cmp(&design.values[b]));
            let Some(worst) = worst.filter(|_| !design.is_feasible() && design.violation() < NEAR_MISS) else { break };
            let mut gradient = self.gradient(&design.shares, worst);
            let blocked = |slope: f64, x: f64| (x <= 0.0 && slope < 0.0) || (x >= 1.0 && slope > 0.0);
            gradient
                .iter_mut()
                .zip(&design.shares)
                .filter(|(slope, x)| blocked(**slope, **x))
                .for_each(|(slope, _)| *slope = 0.0);
            let mut point =
                moved(&design.shares, (0.5 * TOLERANCE - design.values[worst]) / dot(&gradient, &gradient), &gradient);
            point.iter_mut().for_each(|x| *x = x.clamp(0.0, 1.0));
            let Some(nearer) = self.design(point) else { break };
            design = nearer;
        }
        design
    }
}
