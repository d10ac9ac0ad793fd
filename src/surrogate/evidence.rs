//! What a small doubt must rest on before it is believed: runs where it matters, and runs that were not foreseen.

use super::chart::Chart;
use super::choice::Panel;
use super::opening::least_runs;
use crate::math::simd::LANES;
use crate::math::vector::norm;

/// A run backs a point if it lies within this many sds of it, along the direction in which the output changes.
const ABREAST: f64 = 0.6;
/// And if its other inputs lie within this share of the range that they were run over.
const BESIDE: f64 = 0.05;
/// The share of a panel that may go without.
const UNBACKED: f64 = 0.1;
/// An output that makes less than this share of the doubt at a point needs no backing there.
const SLIGHT: f64 = 0.3;

/// Whether runs were made after the opening, so that a fit can be tested on them.
pub fn has_unseen_runs(chart: &Chart) -> bool {
    chart.basis.is_empty() || chart.emulator.knowledge().earlier.good().count() >= least_runs(chart.basis.len())
}

/// The runs that are lacking for the result to rest on runs of like outputs. A trend can fit the runs so far exactly,
/// and so have no doubt, and yet end before failure begins.
pub fn backing(panel: &Panel, chart: &Chart) -> Vec<Vec<f64>> {
    let knowledge = chart.emulator.knowledge();
    let is_beside = chart.is_beside(&knowledge.fit, BESIDE);
    let runs: Vec<&[f64]> = knowledge.fit.good().map(|run| run.0).filter(|run| is_beside(run)).collect();
    let (mut open, doubted) = (Vec::new(), &panel.doubted);
    for &place in &chart.sightings {
        let Some(regression) = doubted.view.sightings[place].regression() else { continue };
        for lane in (0..LANES).filter(|&lane| doubted.effects[place].0[lane].abs() > SLIGHT * doubted.sd.0[lane]) {
            let inputs = panel.inputs(chart, lane);
            let slopes = regression.at(&inputs).1.into_iter().zip(&chart.scales).filter(|(_, scale)| **scale > 0.0);
            let claim = Claim { slopes: slopes.map(|(slope, scale)| slope * scale).collect(), inputs };
            if !runs.iter().any(|run| claim.is_backed_by(run, chart)) {
                open.push(claim);
            }
        }
    }
    let mut wanted = Vec::new();
    while open.len() as f64 > UNBACKED * LANES as f64 {
        let backed = |run: &Claim| open.iter().filter(|claim| claim.is_backed_by(&run.inputs, chart)).count();
        let Some(best) = (0..open.len()).max_by_key(|&place| backed(&open[place])) else { break };
        let run = open.swap_remove(best).inputs;
        open.retain(|claim| !claim.is_backed_by(&run, chart));
        wanted.push(run);
    }
    wanted
}

/// An output at a point, with its slope in the score of each random input.
struct Claim {
    inputs: Vec<f64>,
    slopes: Vec<f64>,
}

impl Claim {
    fn is_backed_by(&self, run: &[f64], chart: &Chart) -> bool {
        let change: f64 =
            chart.scores(run, &self.inputs).iter().zip(&self.slopes).map(|(off, slope)| off * slope).sum();
        change.abs() <= ABREAST * norm(&self.slopes)
    }
}
