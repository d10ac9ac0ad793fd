//! Whether a solver's failures matter to a question. Further runs push their regions out, or show them to be too near.

use super::chart::Chart;
use super::cloud::Cloud;
use super::failures::Region;
use super::verdict::{Hearing, Verdict, Wish};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{counted, probability};
use crate::math::simd::Block;
use crate::math::vector::add_scaled;
use crate::solver::Run;

/// A hazard is taken to begin this share of the way from the good runs to the failed one.
const ONSET: f64 = 0.35;
/// A question is refused only after this many failures, as the first may lie far out and mislead.
const LEAST_FAILURES: usize = 5;
/// And at the latest after this many, and two for each direction.
const MOST_FAILURES: usize = 12;

/// The probability of the inputs at which a solver is taken to fail, if that is no more than `allowed`.
pub fn judge(hearing: Hearing, chart: &Chart, allowed: f64) -> Result<f64, Box<Verdict>> {
    let knowledge = chart.emulator.knowledge();
    let hazards = knowledge.hazards();
    if hazards.regions.is_empty() {
        return Ok(0.0);
    }
    let cloud_from = |onset: f64| {
        let clearance = |u: &[Block]| {
            let inputs = hearing.quantity.view(u).sightings.swap_remove(chart.sightings[0]).inputs;
            hazards.clearance(&knowledge.fit.features.main.iter().map(|own| own.on(&inputs)).collect::<Vec<_>>(), onset)
        };
        Some(Cloud::new(chart.dimension, clearance, 0.1 * allowed, hearing.seed)).filter(|cloud| !cloud.is_empty())
    };
    let Some(cloud) = cloud_from(ONSET) else { return Ok(0.0) };
    if cloud.probability <= allowed {
        return Ok(cloud.probability);
    }
    let mut members = vec![Vec::new(); hazards.regions.len()];
    (0..cloud.len()).for_each(|member| members[cloud.value(member, 1) as usize].push(member));
    let mut met: Vec<_> = hazards.regions.iter().zip(members).filter(|(_, members)| !members.is_empty()).collect();
    met.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
    let failures = hazards.regions.len();
    let is_near = failures >= LEAST_FAILURES && cloud_from(1.0).is_some_and(|sure| sure.probability > allowed);
    // Glitches can come in a row, so no refusal rests on a failure until the point beside it has failed too.
    let twin = |region: &Region| region.twin.clone().filter(|_| hazards.expects_glitches || is_near);
    if failures >= MOST_FAILURES + 2 * chart.basis.len() || (is_near && twin(met[0].0).is_none()) {
        return Err(Box::new(Verdict::Refused(refusal(chart, &met[0].0.run, cloud.probability))));
    }
    let middle = |members: &[usize]| {
        let mut mean = vec![0.0; chart.dimension];
        members.iter().for_each(|&member| add_scaled(&mut mean, 1.0 / members.len() as f64, &cloud.point(member)));
        chart.inputs_at(hearing.quantity, &[mean]).swap_remove(0)
    };
    let probes = met.iter().map(|(region, members)| twin(region).unwrap_or_else(|| middle(members)));
    let spare = chart.inputs_at(hearing.quantity, &[cloud.point(met[0].1[0])]);
    Err(Box::new(Verdict::Open(Default::default(), Wish::batch(chart, probes.chain(spare)))))
}

pub fn refusal(chart: &Chart, run: &Run, chance: f64) -> Diagnostic {
    let (spec, failures) = (chart.emulator.runner.spec(), chart.emulator.knowledge().fit.failed().count());
    let message = format!(
        "`{}` fails where it matters: {} failed, and such inputs have a probability of about {}",
        spec.name,
        counted(failures, "run"),
        probability(chance)
    );
    let example = run.diagnostic(spec).map(|own| format!("{}\n{}\n", own.message, own.help.as_deref().unwrap_or("")));
    let advice = "if that means collapse, have the solver print a number that fails the limit state";
    Diagnostic::new(Code::UndefinedRegion, message).help(example.unwrap_or_default() + advice)
}
