//! The lower-bound theorem: a frame carries any loads that member forces within their capacities can balance.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::kinematics::Kinematics;

/// The share of a mechanism's load that may be left unproved. It is a thousand times the solver's tolerance.
pub const GAP: f64 = 1e-5;
/// Capacities are cut to these multiples of the load's moment, in turn. That keeps a proof valid, and keeps the
/// rounding of a "rigid" member's forces from hiding those of the others.
const CEILINGS: [f64; 2] = [1e3, 1e7];

/// The share of `work`, whose largest entry is about 1, that the frame is shown to carry with these capacities for each
/// yield, and the force at each yield that shows it.
pub fn carried(frame: &Kinematics, capacities: &[[f64; 2]], work: &[f64]) -> Option<(f64, Vec<f64>)> {
    let mut best: Option<(f64, Vec<f64>)> = None;
    for ceiling in CEILINGS {
        let capped: Vec<[f64; 2]> = capacities.iter().map(|pair| pair.map(|own| own.min(ceiling))).collect();
        best = best.into_iter().chain(balanced(frame, &capped, work)).max_by(|a, b| a.0.total_cmp(&b.0));
        if capped == capacities || best.as_ref().is_some_and(|best| best.0 >= 1.0 - GAP) {
            break;
        }
    }
    best
}

/// The solver only proposes the forces; their balance is worked out here.
fn balanced(frame: &Kinematics, capacities: &[[f64; 2]], work: &[f64]) -> Option<(f64, Vec<f64>)> {
    // The solver's tolerances are absolute, so a weak member's force and a weak motion's equation are scaled up.
    let units: Vec<f64> = capacities.iter().map(|pair| pair[0].max(pair[1]).clamp(f64::MIN_POSITIVE, 1.0)).collect();
    let bounds: Vec<(f64, f64)> =
        capacities.iter().zip(&units).map(|([positive, negative], unit)| (-negative / unit, positive / unit)).collect();
    let equation = |(motion, &load): (usize, &f64)| {
        let rows = frame.yields.iter().enumerate().filter(|(_, (_, row))| row[motion] != 0.0);
        let mut terms: Vec<(usize, f64)> = rows.map(|(place, (_, row))| (place, row[motion] * units[place])).collect();
        let size = terms.iter().fold(load.abs(), |size, term| size.max(term.1.abs())).clamp(f64::MIN_POSITIVE, 1.0);
        terms.iter_mut().for_each(|term| term.1 /= size);
        (terms, load / size)
    };
    // A motion that nothing resists is left out where the loads do no work in it but for rounding.
    let equations: Vec<(Vec<(usize, f64)>, f64)> = (work.iter().enumerate())
        .filter(|&(motion, load)| load.abs() > 1e-9 || frame.yields.iter().any(|(_, row)| row[motion] != 0.0))
        .map(equation)
        .collect();

    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let share = problem.add_var(1.0, (0.0, 1.0));
    let forces: Vec<_> = bounds.iter().map(|&bounds| problem.add_var(0.0, bounds)).collect();
    for (terms, load) in &equations {
        let terms = terms.iter().map(|&(place, factor)| (forces[place], factor)).chain([(share, -load)]);
        problem.add_constraint(terms.filter(|term| term.1.abs() > 1e-13).collect::<Vec<_>>(), ComparisonOp::Eq, 0.0);
    }
    let solution = problem.solve().ok()?.into_solution().ok()?;
    let force = |place: usize| solution.var_value(forces[place]).clamp(bounds[place].0, bounds[place].1);
    let share = solution.var_value(share);
    let is_met = |(terms, load): &(Vec<(usize, f64)>, f64)| {
        (terms.iter().map(|&(place, factor)| factor * force(place)).sum::<f64>() - share * load).abs() <= 0.1 * GAP
    };
    equations.iter().all(is_met).then(|| (share, (0..units.len()).map(|place| force(place) * units[place]).collect()))
}
