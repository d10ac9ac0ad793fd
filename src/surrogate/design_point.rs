//! Judges what rests on one point: a design point with its slopes, or the outputs at given inputs.
//!
//! FORM runs on the surrogate, and the solver is run where it ends, again and again until it stays there. One more run
//! along each direction then makes the slopes the solver's own differences.

use super::chart::Chart;
use super::fit::Fit;
use super::lens::{View, to_blocks};
use super::regression::Temper;
use super::verdict::{Belief, Hearing, Verdict, Wish};
use crate::math::vector::{add_scaled, dot, norm};

/// In sds. A run this near a design point counts as being on it; β then errs by its square times the curvature.
const ON_THE_POINT: f64 = 0.03;
/// The least and the greatest step of a difference, in sds.
const STEPS: [f64; 2] = [0.05, 1.0];
/// Inputs that are not random must lie within this share of the range that they were run over.
const BESIDE: f64 = 0.003;
/// A run serves as a difference if it lies within this factor of the step, and this cosine of its direction.
const STEP_FACTOR: f64 = 3.0;
const ALIGNED: f64 = 0.9;
/// Unless differences are asked for, one is left out where a direction cosine is known this well without it.
const KNOWN_COSINE: f64 = 0.005;

/// The step at which rounding spoils a difference about as much as curvature does.
fn step(chart: &Chart, view: &View, inputs: &[f64]) -> f64 {
    let blur = |&place: &usize| {
        let regression = view.sightings[place].regression()?;
        let slopes = regression.at(inputs).1.into_iter().zip(&chart.scales).filter(|(_, scale)| **scale > 0.0);
        Some(regression.noise_at(inputs) / norm(&slopes.map(|(slope, scale)| slope * scale).collect::<Vec<_>>()))
    };
    (4.0 * chart.sightings.iter().filter_map(blur).fold(0.0, f64::max).sqrt()).clamp(STEPS[0], STEPS[1])
}

pub fn judge(hearing: Hearing, point: &[f64], with_differences: bool) -> Verdict {
    let view = hearing.quantity.view(&to_blocks(&[point.to_vec()]));
    for chart in hearing.charts {
        let knowledge = chart.emulator.knowledge();
        let inputs = chart.inputs_at(hearing.quantity, &[point.to_vec()]).swap_remove(0);
        let (step, is_beside) = (step(chart, &view, &inputs), chart.is_beside(&knowledge.fit, BESIDE));
        let reach = ON_THE_POINT.max(0.5 * step);
        let near = || {
            let runs = knowledge.fit.runs.iter().filter(|run| is_beside(&run.inputs));
            runs.filter(|run| norm(&chart.scores(&run.inputs, &inputs)) <= reach)
        };
        let moved = |length: f64| {
            let along = |axis: &Vec<f64>| {
                let mut moved = point.to_vec();
                add_scaled(&mut moved, length, axis);
                moved
            };
            chart.basis.iter().map(along).collect::<Vec<_>>()
        };
        let mut stencil = chart.inputs_at(hearing.quantity, &moved(step));
        if !with_differences {
            let mut doubts = cosine_doubts(hearing, point, &moved(1.0)).into_iter();
            stencil.retain(|_| doubts.next().is_none_or(|doubt| doubt > KNOWN_COSINE));
        }
        let lacking = |centre: &[f64]| -> Vec<Vec<f64>> {
            let offsets: Vec<_> = knowledge
                .fit
                .runs
                .iter()
                .filter(|run| is_beside(&run.inputs))
                .map(|run| chart.scores(&run.inputs, centre))
                .collect();
            let is_made = |wanted: &[f64]| offsets.iter().any(|own| is_like(own, wanted));
            let lacking = stencil.iter().filter(|own| !is_made(&chart.scores(own, &inputs)));
            lacking
                .map(|own| own.iter().zip(&inputs).zip(centre).map(|((own, from), to)| own - from + to).collect())
                .collect()
        };
        let wanted = near().filter(|run| run.outcome.is_ok()).map(|run| lacking(&run.inputs)).min_by_key(Vec::len);
        let wish = match (wanted, near().find_map(|run| run.diagnostic(chart.emulator.runner.spec()))) {
            (Some(wanted), _) if wanted.is_empty() => continue,
            (Some(wanted), _) => Wish::new(chart, wanted),
            (None, Some(failure)) => return Verdict::Refused(failure),
            // Idle jobs may as well make the differences, which serve if the point stays.
            (None, None) => Wish::batch(chart, std::iter::once(inputs.clone()).chain(stencil)),
        };
        return Verdict::Open(Belief::default(), wish);
    }
    Verdict::Settled(Belief::default())
}

fn is_like(offset: &[f64], wanted: &[f64]) -> bool {
    let (length, wanted_length) = (norm(offset), norm(wanted));
    let is_as_long = length <= STEP_FACTOR * wanted_length && wanted_length <= STEP_FACTOR * length;
    is_as_long && dot(offset, wanted) >= ALIGNED * length * wanted_length
}

/// The margin's doubt at points one sd from the design point, over the length of its gradient along them.
fn cosine_doubts(hearing: Hearing, point: &[f64], moved: &[Vec<f64>]) -> Vec<f64> {
    let at_point = hearing.quantity.view(&to_blocks(&[point.to_vec()])).values.0[0];
    let (mut rises, mut doubts) = (Vec::new(), Vec::new());
    for points in moved.chunks(crate::math::simd::LANES) {
        let doubted = hearing.quantity.doubted(&to_blocks(points), false, Temper::Trusting);
        rises.extend(doubted.view.values.0[..points.len()].iter().map(|value| value - at_point));
        doubts.extend(&doubted.sd.0[..points.len()]);
    }
    crate::math::vector::scaled(&doubts, norm(&rises).recip())
}

/// An answer that a search found on the surrogate moves a little with each run. So a run within this share of each
/// input's size and span will do, with the surrogate's change from there.
const SAME_CASE: f64 = 1e-3;

/// The run that stands for a chart with nothing random.
pub fn run_at<'a>(chart: &Chart, fit: &'a Fit) -> Option<&'a crate::solver::Run> {
    let (is_beside, sent) = (chart.is_beside(fit, SAME_CASE), chart.emulator.runner.spec().as_sent(&chart.centre));
    let apart = |inputs: &[f64]| {
        let shares =
            inputs.iter().zip(&sent).filter(|(own, sent)| own != sent).map(|(own, sent)| (own / sent - 1.0).abs());
        shares.fold(0.0, f64::max)
    };
    let near = fit.runs.iter().filter(|run| is_beside(&run.inputs)).map(|run| (apart(&run.inputs), run));
    near.filter(|own| own.0 <= SAME_CASE).min_by(|a, b| a.0.total_cmp(&b.0)).map(|own| &**own.1)
}
