//! The linear-elastic analysis that tells when a first member reaches its capacity.

use nalgebra::{DMatrix, DVector};

use super::kinematics::{Kinematics, Span, Yield, total};
use super::spans::{Bending, capacity_at};

/// Enough for stiffnesses that differ by 1e14, where each gains a digit or two.
const REFINEMENTS: usize = 8;
/// The search for the weakest place of a span is Newton's, so these are ample.
const SPAN_STEPS: usize = 30;

/// `stiffnesses` holds each beam's EI and each bar's EA. The forces must do no work in a loose motion.
pub fn first_failure_factor(frame: &Kinematics, actions: &[f64], stiffnesses: &[f64]) -> Option<f64> {
    let (count, size) = (frame.yields.len(), frame.freedoms);
    let deformations = DMatrix::from_fn(count, size, |row, column| frame.yields[row].1[column]);
    // Moments for a unit rotation, and for a bar its force times the unit of length.
    let mut response = DMatrix::zeros(count, count);
    for (row, (place, _)) in frame.yields.iter().enumerate() {
        match *place {
            Yield::Stretch { member } => {
                response[(row, row)] = stiffnesses[member] / frame.geometry.axis(member).0 * frame.unit.powi(2)
            }
            Yield::Hinge { member, end } => {
                let bending = stiffnesses[member] / frame.geometry.axis(member).0;
                response[(row, row)] = 4.0 * bending;
                response[(row, row + 1 - 2 * end)] = 2.0 * bending;
            }
            Yield::Span { .. } => {}
        }
    }
    let forces_of_motion = response * &deformations;
    let mut stiffness = deformations.tr_mul(&forces_of_motion);
    let typical = stiffness.diagonal().iter().fold(f64::MIN_POSITIVE, |largest, own| own.max(largest));
    for loose in frame.loose_motions().into_iter().map(DVector::from_vec) {
        stiffness += &loose * loose.transpose() * typical;
    }
    let (solver, loads) = (stiffness.cholesky()?, DVector::from_vec(frame.work(actions)) * frame.unit);
    // A very stiff member's force is a large number times a small difference, so what is out of balance is solved for
    // again, and the forces count only if they balance the loads in the end.
    let mut forces = DVector::zeros(count);
    // A spread load starts as the moments qL²/12 that would hold the ends of its beam.
    for Span { first_hinge, loads, .. } in &frame.spans {
        let held = total(loads, actions) / 6.0;
        (forces[*first_hinge], forces[first_hinge + 1]) = (-held, held);
    }
    let size = loads.norm() + forces.norm();
    for _ in 0..REFINEMENTS {
        forces += &forces_of_motion * solver.solve(&(&loads - deformations.tr_mul(&forces)));
    }
    ((&loads - deformations.tr_mul(&forces)).norm() <= 1e-6 * size).then_some(())?;
    let factor = |((place, _), &force): (&(Yield, _), &f64)| {
        total(&place.resisted(1f64.copysign(force)), actions) * place.length(frame.unit) / force.abs()
    };
    let in_span = |Span { member, first_hinge, loads }: &Span| {
        let bending = Bending { load: total(loads, actions), ends: [forces[*first_hinge], forces[first_hinge + 1]] };
        first_in_span(&bending, [actions[2 * member], actions[2 * member + 1]])
    };
    Some(
        frame
            .yields
            .iter()
            .zip(&forces)
            .map(factor)
            .chain(frame.spans.iter().map(in_span))
            .fold(f64::INFINITY, f64::min),
    )
}

/// The least ratio of capacity to moment along a span, by Dinkelbach's iteration.
fn first_in_span(bending: &Bending, capacities: [f64; 2]) -> f64 {
    (0..SPAN_STEPS).fold(f64::INFINITY, |factor: f64, _| {
        let at = bending.worst_place(capacities.map(|capacity| capacity / factor));
        if bending.at(at) > 0.0 { factor.min(capacity_at(capacities, at) / bending.at(at)) } else { factor }
    })
}
