//! The upper-bound theorem as a linear programme: the motion that dissipates least for one unit of work.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::equilibrium::{self, GAP};
use super::kinematics::{Kinematics, Yield, total};
use super::mechanism::Mechanism;
use super::spans::{Stations, with_trials};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::vector::scaled;
use crate::reliability::Outcome;

/// A rescaling gains about eight of the 600 decades that capacities can span.
const MOST_ROUNDS: usize = 80;
/// Where the frame is proved to stand, a mechanism whose load is within this share of the least will do.
const ROUGH_GAP: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Factor,
    Verdict,
}

/// The governing mechanism, or `None` if the loads do no work in any motion.
pub fn governing(frame: &Kinematics, actions: &[f64]) -> Outcome<Option<Mechanism>> {
    bounded(frame, actions, Need::Factor)
}

/// As [`governing`] if the frame collapses. If it stands, a hinge in a span may be only near its worst place.
pub fn collapse(frame: &Kinematics, actions: &[f64]) -> Outcome<Option<Mechanism>> {
    bounded(frame, actions, Need::Verdict)
}

/// What each yield dissipates in one unit of deformation each way, in units of `scale`.
fn costs(frame: &Kinematics, resisting: &[f64], scale: f64) -> Vec<[f64; 2]> {
    let cost = |place: Yield, way: f64| total(&place.resisted(way), resisting) * place.length(frame.unit) / scale;
    frame.yields.iter().map(|own| [1.0, -1.0].map(|way| cost(own.0, way))).collect()
}

/// A mechanism's load is an upper bound, and is given only once a lower bound meets it.
fn bounded(frame: &Kinematics, actions: &[f64], need: Need) -> Outcome<Option<Mechanism>> {
    let (first_force, mut stations) = (frame.first_force(), Stations::new(frame, actions));
    let mut wider = with_trials(frame, &stations.hinges());
    let largest = wider.work(actions).iter().fold(0.0, |largest: f64, work| largest.max(work.abs()));
    if largest <= 1e-11 * frame.size_of_loads(actions) {
        return Ok(None);
    }
    let work = |frame: &Kinematics| scaled(&frame.work(actions), 1.0 / largest);
    let resisting: Vec<f64> = actions
        .iter()
        .enumerate()
        .map(|(action, &size)| if action < first_force { size.max(0.0) } else { size })
        .collect();
    if wider.freedoms == frame.freedoms
        && let Some(found) = by_tableau(frame, actions, &resisting, largest)
    {
        return Ok(Some(found));
    }
    // The solver's tolerances are absolute, so costs are counted in a typical one. Where that is far from what the
    // governing mechanism dissipates, the check fails, and the mechanism that was found gives a better scale.
    let mut sizes: Vec<f64> = costs(frame, &resisting, 1.0).into_iter().flatten().filter(|cost| *cost > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let mut scale = sizes.get(sizes.len() / 4).copied().unwrap_or(1.0);
    for _ in 0..MOST_ROUNDS {
        let mut is_refined = false;
        let better = match cheapest_motion(&wider, &costs(&wider, &resisting, scale), &work(&wider)) {
            Some(motion) => {
                let found = Mechanism::new(frame, &wider, &motion, actions);
                let factor = found.load_factor(&resisting, first_force);
                let dissipation = factor * largest * frame.unit;
                if dissipation == 0.0 {
                    return Ok(Some(found));
                }
                let safer = with_trials(frame, &stations.corners());
                let carried = (dissipation.is_finite())
                    .then(|| equilibrium::carried(&safer, &costs(&safer, &resisting, dissipation), &work(&safer)));
                if let Some((share, forces)) = carried.flatten() {
                    let stands = need == Need::Verdict && share * factor >= 1.0;
                    if share >= 1.0 - if stands { ROUGH_GAP } else { GAP } {
                        return Ok(Some(found));
                    }
                    is_refined = stations.refine(frame, actions, share * factor, &scaled(&forces, dissipation));
                    wider = with_trials(frame, &stations.hinges());
                }
                dissipation
            }
            None => sizes.last().copied().unwrap_or(1.0),
        };
        if !(better > 0.0 && better.is_finite()) || (!is_refined && (better / scale - 1.0).abs() < 1e-9) {
            break;
        }
        scale = better;
    }
    Err(Diagnostic::new(Code::NoConvergence, "no collapse mechanism can be shown to be the governing one")
        .help("look for members whose lengths, or forces whose sizes, differ a millionfold"))
}

/// The quick way, for a frame with no spread load. `None` where its two bounds do not meet.
fn by_tableau(frame: &Kinematics, actions: &[f64], resisting: &[f64], largest: f64) -> Option<Mechanism> {
    let work = scaled(&frame.work(actions), 1.0 / largest);
    let limit = frame.tableau().limit(&costs(frame, resisting, 1.0), &work)?;
    let found = Mechanism::new(frame, frame, &limit.motion, actions);
    let dissipation = found.load_factor(resisting, frame.first_force()) * largest * frame.unit;
    (dissipation > 0.0 && dissipation.is_finite()).then_some(())?;
    let proposed = (limit.load / dissipation, scaled(&limit.forces, 1.0 / dissipation));
    let (share, _) = equilibrium::proven(frame, &costs(frame, resisting, dissipation), &work, proposed)?;
    (share >= 1.0 - GAP).then_some(found)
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
