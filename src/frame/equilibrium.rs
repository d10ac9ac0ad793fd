//! The lower-bound theorem: a frame carries any loads that member forces within their capacities can balance.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::kinematics::Kinematics;
use crate::math::vector::{add_scaled, scaled};

/// The share of a mechanism's load that may be left unproved. It is a thousand times the solver's tolerance.
pub const GAP: f64 = 1e-5;
/// Capacities are cut to these multiples of the load's moment, in turn. That keeps a proof valid, and keeps the
/// rounding of a "rigid" member's forces from hiding those of the others.
const CEILINGS: [f64; 2] = [1e3, 1e7];
/// A motion that nothing resists is left out where the loads do no more work in it than this, which is rounding.
const NO_WORK: f64 = 1e-9;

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

/// The solver only proposes the forces.
fn balanced(frame: &Kinematics, capacities: &[[f64; 2]], work: &[f64]) -> Option<(f64, Vec<f64>)> {
    // The solver's tolerances are absolute, so a weak member's force and a weak motion's equation are scaled up.
    let units: Vec<f64> = capacities.iter().copied().map(unit_of).collect();
    let bounds: Vec<(f64, f64)> =
        capacities.iter().zip(&units).map(|([positive, negative], unit)| (-negative / unit, positive / unit)).collect();
    let equation = |(motion, &load): (usize, &f64)| {
        let rows = frame.yields.iter().enumerate().filter(|(_, (_, row))| row[motion] != 0.0);
        let mut terms: Vec<(usize, f64)> = rows.map(|(place, (_, row))| (place, row[motion] * units[place])).collect();
        let size = terms.iter().fold(load.abs(), |size, term| size.max(term.1.abs())).clamp(f64::MIN_POSITIVE, 1.0);
        terms.iter_mut().for_each(|term| term.1 /= size);
        (terms, load / size)
    };
    let equations: Vec<(Vec<(usize, f64)>, f64)> = (work.iter().enumerate())
        .filter(|&(motion, load)| load.abs() > NO_WORK || frame.yields.iter().any(|(_, row)| row[motion] != 0.0))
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
    let force = |place: usize| solution.var_value(forces[place]) * units[place];
    proven(frame, capacities, work, (solution.var_value(share), (0..units.len()).map(force).collect()))
}

/// The share and the forces, cut to their capacities, if they are then in balance. A weak motion's equation is held to
/// its own size.
pub fn proven(
    frame: &Kinematics,
    capacities: &[[f64; 2]],
    work: &[f64],
    (share, mut forces): (f64, Vec<f64>),
) -> Option<(f64, Vec<f64>)> {
    let (mut residuals, mut sizes) = (scaled(work, -share), vec![0.0f64; work.len()]);
    for (((_, row), force), &[positive, negative]) in frame.yields.iter().zip(&mut forces).zip(capacities) {
        *force = force.min(positive).max(-negative);
        add_scaled(&mut residuals, *force, row);
        let unit = unit_of([positive, negative]);
        for (size, entry) in sizes.iter_mut().zip(row) {
            *size = if unit * entry.abs() > *size { unit * entry.abs() } else { *size };
        }
    }
    let is_met = |((residual, size), load): ((&f64, &f64), &f64)| {
        (*size == 0.0 && load.abs() <= NO_WORK) || residual.abs() <= 0.1 * GAP * size.max(load.abs()).min(1.0)
    };
    residuals.iter().zip(&sizes).zip(work).all(is_met).then_some((share, forces))
}

fn unit_of([positive, negative]: [f64; 2]) -> f64 {
    positive.max(negative).clamp(f64::MIN_POSITIVE, 1.0)
}
