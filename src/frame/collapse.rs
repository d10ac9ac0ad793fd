//! The upper-bound theorem as a linear programme: the motion that dissipates least for one unit of work.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::{Kinematics, Yield, equilibrium};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::vector::{dot, scaled};
use crate::reliability::Outcome;

/// Each gains about eight of the 600 decades that capacities can span.
const MOST_RESCALINGS: usize = 80;

/// Scaled so that its smallest hinge rotation, or in a truss its smallest change of length, is 1.
#[derive(Clone, Debug)]
pub struct Mechanism {
    /// Z as a factor on each action that takes part: positive on capacities, minus the displacement on forces.
    pub factors: Vec<(usize, f64)>,
    /// Each place that yields, with its rotation or lengthening.
    pub yields: Vec<(Yield, f64)>,
    pub displacements: Vec<[f64; 2]>,
}

impl Mechanism {
    pub fn margin(&self, actions: &[f64]) -> f64 {
        self.factors.iter().map(|&(action, factor)| factor * actions[action]).sum()
    }

    /// The multiplier on the forces at which it forms.
    pub fn load_factor(&self, actions: &[f64], first_force: usize) -> f64 {
        let part = |forces: bool| {
            self.factors
                .iter()
                .filter(|entry| (entry.0 >= first_force) == forces)
                .map(|&(action, factor)| factor * actions[action])
                .sum::<f64>()
        };
        part(false) / -part(true)
    }
}

/// The actions that resist a positive and a negative deformation.
fn capacities(place: Yield) -> [usize; 2] {
    match place {
        Yield::Hinge { member, end } => [2 * member + end; 2],
        Yield::Stretch { member } => [2 * member, 2 * member + 1],
    }
}

/// The governing mechanism, or `None` if the forces do no work in any motion. Its load is an upper bound, and is
/// given only once a lower bound meets it.
pub fn collapse(frame: &Kinematics, actions: &[f64]) -> Outcome<Option<Mechanism>> {
    let work = frame.work(actions);
    let largest = work.iter().fold(0.0, |largest: f64, work| largest.max(work.abs()));
    if largest <= 1e-11 * actions[frame.first_force()..].iter().map(|force| force.abs()).sum::<f64>() {
        return Ok(None);
    }
    let as_moment = |place: Yield| if let Yield::Stretch { .. } = place { frame.unit } else { 1.0 };
    let costs: Vec<[f64; 2]> = frame
        .yields
        .iter()
        .map(|&(place, _)| capacities(place).map(|action| actions[action].max(0.0) * as_moment(place)))
        .collect();
    let work = scaled(&work, 1.0 / largest);
    // The solver's tolerances are absolute, so costs are counted in a typical one. Where that is far from what the
    // governing mechanism dissipates, the check fails, and the mechanism that was found gives a better scale.
    let mut sizes: Vec<f64> = costs.iter().flatten().copied().filter(|cost| *cost > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let mut scale = sizes.get(sizes.len() / 4).copied().unwrap_or(1.0);
    for _ in 0..MOST_RESCALINGS {
        let in_units_of = |scale: f64| costs.iter().map(|pair| pair.map(|cost| cost / scale)).collect::<Vec<_>>();
        let better = match cheapest_motion(frame, &in_units_of(scale), &work) {
            Some(motion) => {
                let found = mechanism(frame, &motion);
                let resisting: Vec<f64> = (actions.iter().enumerate())
                    .map(|(action, &size)| if action < frame.first_force() { size.max(0.0) } else { size })
                    .collect();
                let dissipation = found.load_factor(&resisting, frame.first_force()) * largest * frame.unit;
                if dissipation == 0.0
                    || (dissipation.is_finite() && equilibrium::carries(frame, &in_units_of(dissipation), &work))
                {
                    return Ok(Some(found));
                }
                dissipation
            }
            None => sizes.last().copied().unwrap_or(1.0),
        };
        if !(better > 0.0 && better.is_finite()) || (better / scale - 1.0).abs() < 1e-9 {
            break;
        }
        scale = better;
    }
    Err(Diagnostic::new(Code::NoConvergence, "no collapse mechanism can be shown to be the governing one")
        .help("look for members whose lengths, or forces whose sizes, differ a millionfold"))
}

/// The motion that costs least for one unit of `work`, as far as the solver can tell.
fn cheapest_motion(frame: &Kinematics, costs: &[[f64; 2]], work: &[f64]) -> Option<Vec<f64>> {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let motions: Vec<_> = work.iter().map(|_| problem.add_var(0.0, (f64::NEG_INFINITY, f64::INFINITY))).collect();
    let sparse = |row: &[f64]| {
        motions.iter().copied().zip(row.iter().copied()).filter(|entry| entry.1.abs() > 1e-13).collect::<Vec<_>>()
    };
    for ((_, row), costs) in frame.yields.iter().zip(costs) {
        let [positive, negative] = costs.map(|cost| problem.add_var(cost.clamp(1e-9, 1e9), (0.0, f64::INFINITY)));
        problem.add_constraint([sparse(row), vec![(positive, -1.0), (negative, 1.0)]].concat(), ComparisonOp::Eq, 0.0);
    }
    problem.add_constraint(sparse(work), ComparisonOp::Eq, 1.0);
    let solution = problem.solve().ok()?.into_solution().ok()?;
    Some(motions.iter().map(|&motion| solution.var_value(motion)).collect())
}

fn mechanism(frame: &Kinematics, motion: &[f64]) -> Mechanism {
    let noise = 1e-8 * motion.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let along = |row: &[f64], unit: f64| Some(dot(row, motion)).filter(|x| x.abs() > noise).map_or(0.0, |x| x * unit);
    let is_hinge = |place: &Yield| matches!(place, Yield::Hinge { .. });
    let mut yields: Vec<(Yield, f64)> = frame
        .yields
        .iter()
        .map(|(place, row)| (*place, along(row, if is_hinge(place) { 1.0 } else { frame.unit })))
        .filter(|own| own.1 != 0.0)
        .collect();
    let has_hinges = yields.iter().any(|own| is_hinge(&own.0));
    let smallest = yields
        .iter()
        .filter(|own| is_hinge(&own.0) == has_hinges)
        .map(|own| own.1.abs())
        .reduce(f64::min)
        .unwrap_or(1.0);
    yields.iter_mut().for_each(|own| own.1 /= smallest);
    let resisted = yields.iter().map(|&(place, amount)| (capacities(place)[usize::from(amount < 0.0)], amount.abs()));
    let worked = frame
        .loaded_rows()
        .map(|(action, row)| (action, -along(row, frame.unit / smallest)))
        .filter(|own| own.1 != 0.0);
    Mechanism {
        factors: resisted.chain(worked).collect(),
        displacements: frame
            .displacements
            .iter()
            .map(|rows| rows.each_ref().map(|row| along(row, frame.unit / smallest)))
            .collect(),
        yields,
    }
}
