//! The best of a list of designs: they are tried from the cheapest up, so the first that passes is the optimum.

use super::search::{Best, Search, Trust, cost};
use crate::design::optimize::Ending;
use crate::digits::counted;
use crate::eval::analyses::requirements;
use crate::eval::case::{Mode, locked};
use crate::eval::studies::choices::in_parallel;
use crate::eval::studies::guide::{Aim, Guide};
use crate::model::definition::Vary;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A design is passed over without verifying only if it fails even with its corrected β raised by this, and by twice
/// the correction: FORM's error changes far less than that from one design to the next.
const SCREEN: f64 = 0.3;
/// Where FORM is further than this from the true β, it is trusted to screen nothing.
const LARGEST_CORRECTION: f64 = 0.5;
/// Designs that are judged at once. A fixed number, so that the answer does not depend on the threads.
const BATCH: usize = 8;
/// One design in this many is judged out of turn, so that there is one to give if time runs out.
const SCOUTING: usize = 32;

/// A design that failed, with whether each requirement holds.
struct Refused<'a> {
    cost: f64,
    design: &'a Settings,
    holds: Vec<bool>,
}

pub fn best(search: &Search, designs: &[Settings]) -> Outcome<Best> {
    let costs = in_parallel(search.parent, search.id, designs, |place, design| {
        let cost = search.at(design, Mode::Verified, cost)?;
        let is_scouted = (designs.len() - 1 - place).is_multiple_of(SCOUTING) || search.block.requirements.is_empty();
        if is_scouted && search.would_lead(Trust::FirstOrder, cost) {
            attempt(judge(search, design, Mode::Searching(&Guide::default()), Some((Trust::FirstOrder, cost))))?;
        }
        Outcome::Ok(cost)
    });
    search.parent.effort.clock.check()?;
    let mut fault = costs.iter().find_map(|cost| cost.clone().err());
    let mut ranked: Vec<(f64, &Settings)> =
        costs.into_iter().zip(designs).filter_map(|(cost, design)| Some((cost.ok()?, design))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let screens = screens(search, &ranked)?;
    let screened = |design: &Settings| {
        let [generous, harsh] =
            screens.as_ref()?.each_ref().map(|guide| judge(search, design, Mode::Searching(guide), None).ok());
        Some(generous?.into_iter().zip(harsh?).map(|(a, b)| a || b).collect::<Vec<_>>())
            .filter(|holds| holds.contains(&false))
    };
    let (mut undecided, mut refused) = (designs.len() - ranked.len(), Vec::new());
    for (number, batch) in ranked.chunks(BATCH).enumerate() {
        search.parent.effort.progress(
            search.parent.model.name(search.id),
            (BATCH * number) as u64,
            ranked.len() as u64,
        )?;
        let verified = |cost, design| judge(search, design, Mode::Verified, Some((Trust::Corrected, cost)));
        let judged = search
            .parent
            .session
            .threads
            .map(batch, 1, |_, &(cost, design)| screened(design).map_or_else(|| verified(cost, design), Ok));
        for (&(cost, design), holds) in batch.iter().zip(judged) {
            fault = fault.or_else(|| holds.clone().err());
            match attempt(holds)? {
                Some(holds) if holds.contains(&false) => {
                    locked(&search.leads).retain(|lead| lead.settings != *design);
                    refused.push(Refused { cost, design, holds });
                }
                Some(_) => {
                    let (settings, binding) = (design.clone(), binding(search, &refused, cost, design));
                    return Ok(Best { settings, binding, on_bound: Vec::new(), undecided, ending: Ending::Converged });
                }
                None => undecided += 1,
            }
        }
    }
    let never = (0..search.block.requirements.len()).find(|&place| refused.iter().all(|other| !other.holds[place]));
    Err(fault
        .filter(|_| refused.is_empty())
        .unwrap_or_else(|| search.infeasible(&format!("none of the {}", counted(designs.len(), "design")), never)))
}

/// Whether each requirement holds. A design that passes is offered as a `lead`, if that gives its trust and cost.
fn judge(search: &Search, design: &Settings, mode: Mode, lead: Option<(Trust, f64)>) -> Outcome<Vec<bool>> {
    search.at(design, mode, |case, block| {
        let decided: Vec<Outcome<bool>> =
            block.requirements.iter().map(|requirement| requirements::decide(case, requirement)).collect();
        if let Some((trust, cost)) = lead.filter(|_| decided.iter().all(|holds| *holds == Ok(true))) {
            search.offer((case, block), design, trust, cost);
        }
        let is_refused = decided.contains(&Ok(false));
        decided
            .into_iter()
            .map(|holds| holds.or_else(|reason| if is_refused { Ok(true) } else { Err(reason) }))
            .collect()
    })
}

/// A requirement binds if it is what stands against a cheaper design that differs in one `vary`.
fn binding(search: &Search, refused: &[Refused], cost: f64, design: &Settings) -> Vec<bool> {
    let is_neighbour = |other: &Settings| {
        let differs = |vary: &&Vary| vary.knobs.iter().any(|knob| other.get(knob.param) != design.get(knob.param));
        search.block.varies.iter().filter(differs).count() == 1
    };
    let cheaper = || refused.iter().filter(|other| other.cost < cost && is_neighbour(other.design));
    let unmet = |other: &Refused| other.holds.iter().filter(|holds| !**holds).count();
    let fewest = cheaper().map(unmet).min();
    (0..search.block.requirements.len())
        .map(|place| cheaper().any(|other| Some(unmet(other)) == fewest && !other.holds[place]))
        .collect()
}

/// Two guides that bracket the truth, if FORM proves close at the design that it would choose.
fn screens(search: &Search, ranked: &[(f64, &Settings)]) -> Outcome<Option<[Guide; 2]>> {
    let plain = Guide::default();
    let passes = |&&(cost, design): &&(f64, &Settings)| {
        judge(search, design, Mode::Searching(&plain), Some((Trust::FirstOrder, cost)))
            .is_ok_and(|holds| !holds.contains(&false))
    };
    let Some((_, reference)) = ranked.iter().find(passes).or(ranked.last()).filter(|_| !plain.was_exact()) else {
        return Ok(None);
    };
    let corrected = attempt(plain.corrected(search.parent, reference, (Aim::Centre, 0), |_| Ok(())))?;
    Ok(corrected
        .map(|correction| correction.guide)
        .filter(|guide| guide.largest_shift() < LARGEST_CORRECTION)
        .map(|guide| [1.0, -1.0].map(|side| guide.moved(side * (SCREEN + 2.0 * guide.largest_shift())))))
}
