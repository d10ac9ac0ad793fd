//! The least of a smooth objective over the unit box, where every margin is at least zero.

use std::cell::RefCell;

use rustc_hash::FxHashMap;
use slsqp::{Func, StopTols};

use crate::diagnostic::Diagnostic;
use crate::math::random::Seed;
use crate::math::vector::{add_scaled, dot, norm};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// What stands in for the objective and a violation where the model has no value.
const PENALTY: f64 = 1e3;
/// Well inside the slack of a requirement.
const TOLERANCE: f64 = 2e-11;
const MOST_BOXES: usize = 200;

#[derive(Clone, Debug)]
pub struct Design {
    pub point: Vec<f64>,
    /// The objective, then each margin.
    pub values: Vec<f64>,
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
            (true, true) => self.values[0] < other.values[0] - 1e-9 * other.values[0].abs(),
            (false, false) => self.violation() < 0.999 * other.violation(),
            (is_feasible, _) => is_feasible,
        }
    }

    /// Feasible designs come first, by their objective; the others by how far they miss.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        let key = |design: &Self| if design.is_feasible() { design.values[0] } else { design.violation() };
        other.is_feasible().cmp(&self.is_feasible()).then(key(self).total_cmp(&key(other)))
    }
}

/// The best design from `start` and from `restarts` further starts. `model` gives a design's values.
pub fn minimise(model: &dyn Fn(&[f64]) -> Outcome<Vec<f64>>, start: &[f64], restarts: usize) -> Outcome<Design> {
    let problem = Problem { model, known: RefCell::default(), fault: RefCell::default() };
    let further = (0..restarts).map(|index| {
        let coordinate = |axis: usize| {
            [0.5, 0.9, 0.1].get(index).copied().unwrap_or_else(|| Seed(index as u64).uniform(axis as u64))
        };
        (0..start.len()).map(coordinate).collect::<Vec<f64>>()
    });
    let starts = std::iter::once(start.to_vec()).chain(further).filter_map(|point| problem.design(point));
    let best = starts.map(|start| problem.descend(start)).min_by(Design::order);
    match problem.fault.into_inner() {
        Some(fault) if best.is_none() || attempt::<()>(Err(fault.clone())).is_err() => Err(fault),
        _ => best.ok_or_else(|| {
            Diagnostic::new(
                crate::diagnostic::Code::Infeasible,
                "the objective or a requirement is undefined wherever it was tried",
            )
        }),
    }
}

struct Problem<'a> {
    model: &'a dyn Fn(&[f64]) -> Outcome<Vec<f64>>,
    /// The solver asks for the objective and each margin apart.
    known: RefCell<FxHashMap<Vec<u64>, Option<Vec<f64>>>>,
    fault: RefCell<Option<Diagnostic>>,
}

impl Problem<'_> {
    fn values(&self, point: &[f64]) -> Option<Vec<f64>> {
        let evaluate = || {
            let mut values = (self.model)(point).map_err(|fault| self.fault.replace(Some(fault))).ok()?;
            // A huge margin is tamed, but keeps a slope that leads back.
            for margin in values[1..].iter_mut().filter(|margin| margin.abs() > 10.0) {
                *margin = (10.0 * (1.0 + (0.1 * margin.abs()).ln())).min(PENALTY).copysign(*margin);
            }
            values.iter().all(|value| value.is_finite()).then_some(values)
        };
        self.known.borrow_mut().entry(point.iter().map(|x| x.to_bits()).collect()).or_insert_with(evaluate).clone()
    }

    fn gradient(&self, point: &[f64], index: usize) -> Vec<f64> {
        let slope = |axis: usize| {
            let [down, up] = [-1e-6, 1e-6].map(|step| {
                let mut moved = point.to_vec();
                moved[axis] = (moved[axis] + step).clamp(0.0, 1.0);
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

    fn design(&self, point: Vec<f64>) -> Option<Design> {
        Some(Design { values: point.iter().all(|x| x.is_finite()).then(|| self.values(&point))??, point })
    }

    /// The solver's long steps can end where the model is flat or has no value, and it then stops anywhere. So it
    /// is kept to a box that shrinks until it gains, and a design is final only when no box gains.
    fn descend(&self, mut design: Design) -> Design {
        let mut reach = 1.0;
        for _ in 0..MOST_BOXES {
            match self.solve_within(&design, reach).filter(|found| found.gains_on(&design)) {
                Some(found) => (design, reach) = (found, f64::min(2.0 * reach, 1.0)),
                None if reach > 1e-6 => reach /= 8.0,
                None => break,
            }
        }
        design
    }

    /// One run of SLSQP, in coordinates that count from the design in units of `reach`.
    fn solve_within(&self, from: &Design, reach: f64) -> Option<Design> {
        let place = |steps: &[f64]| -> Vec<f64> {
            from.point.iter().zip(steps).map(|(x, step)| (x + reach * step).clamp(0.0, 1.0)).collect()
        };
        let function = |index: usize| {
            let slope = reach * norm(&self.gradient(&from.point, index));
            let scale = if slope > 0.0 { slope.recip() } else { 1.0 };
            let (offset, factor) = if index == 0 { (from.values[0], scale) } else { (0.0, -scale.clamp(1.0, 1e6)) };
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
            from.point.iter().map(|x| ((-x / reach).max(-1.0), ((1.0 - x) / reach).min(1.0))).collect();
        let stop =
            StopTols { xtol_abs: vec![1e-9 / reach; bounds.len()], ftol_abs: 1e-13 / reach, ..StopTols::default() };
        let (Ok((_, end, _)) | Err((_, end, _))) =
            slsqp::minimize(function(0), &vec![0.0; bounds.len()], &bounds, &margins, (), 100, Some(stop));
        self.design(place(&end)).map(|design| self.restore(design))
    }

    /// The solver leaves a margin slightly short; Newton steps on the worst one take that back.
    fn restore(&self, mut design: Design) -> Design {
        for _ in 0..60 {
            let worst = (1..design.values.len()).min_by(|&a, &b| design.values[a].total_cmp(&design.values[b]));
            let Some(worst) = worst.filter(|_| !design.is_feasible() && design.violation() < 0.05) else { break };
            let mut gradient = self.gradient(&design.point, worst);
            let blocked = |slope: f64, x: f64| (x <= 0.0 && slope < 0.0) || (x >= 1.0 && slope > 0.0);
            gradient
                .iter_mut()
                .zip(&design.point)
                .filter(|(slope, x)| blocked(**slope, **x))
                .for_each(|(slope, _)| *slope = 0.0);
            let mut point = design.point.clone();
            add_scaled(&mut point, (0.5 * TOLERANCE - design.values[worst]) / dot(&gradient, &gradient), &gradient);
            point.iter_mut().for_each(|x| *x = x.clamp(0.0, 1.0));
            let Some(nearer) = self.design(point) else { break };
            design = nearer;
        }
        design
    }
}
