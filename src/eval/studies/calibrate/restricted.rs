//! A calibration with `require` or `step`. The search sees stand-ins, so its best points are then judged by the truth.

use super::cases::{Cases, check_finite, unsettled};
use crate::design::calibrate::{Score, Spread};
use crate::design::restricted::{Found, Look, MET, Problem, Trial};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::eval::analyses::requirements;
use crate::eval::case::{Case, Mode};
use crate::eval::studies::choices::{Sliders, describe};
use crate::eval::studies::guide::{Aim, Guide, MOST_ROUNDS};
use crate::findings::Floor;
use crate::model::definition::Requirement;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A stand-in is right where it was corrected, and a step or two away its β is off by less than this. So a point that
/// seems to miss a requirement by less is verified too.
const NEAR_MISS: f64 = -0.02;
/// Likewise for the rms, in which the errors of the cases mostly cancel.
const NEAR_TIE: f64 = 0.005;
/// The points that are verified after one has passed, and in all. Along a level valley there is no end to near ties.
const MOST_RIVALS: usize = 8;
const MOST_VERIFIED: usize = 32;
/// A factor this near an end, as a share of its range, is on it.
const EDGE: f64 = 1e-6;

/// Factors, and what the verified cases say of them.
#[derive(Default)]
pub struct Fitted {
    pub point: Vec<f64>,
    pub on_bound: Vec<bool>,
    pub undetermined: Vec<usize>,
    pub scores: Vec<Score>,
    pub requirements: Vec<Floor>,
    pub diagnostics: Vec<Diagnostic>,
}

fn margins(case: &Case, requirement: &Requirement) -> Outcome<Vec<f64>> {
    requirement.margins.iter().map(|&margin| case.defined(margin, requirement.span)).collect()
}

/// Each requirement is reported for the case in which it fares worst.
pub fn assess(cases: &Cases, factors: &Settings) -> Outcome<Fitted> {
    let judged = cases.each(&factors.0, |row, settings| {
        cases.parent.with(settings, Mode::Verified, |case| {
            let judge = |own: &Requirement| {
                let holds = requirements::decide(case, own);
                let verdict = requirements::verdict(case, own, attempt(holds.clone())?);
                let least = margins(case, own)?.into_iter().fold(f64::INFINITY, f64::min);
                Ok((verdict, least, holds.err()))
            };
            // Deciding may sharpen the estimates, so it comes first.
            let verdicts = cases.block_in(case)?.requirements.iter().map(judge).collect::<Outcome<Vec<_>>>()?;
            Ok((cases.scores_in(case, row)?, verdicts))
        })
    })?;
    let mut fitted = Fitted { scores: judged.iter().flat_map(|own| own.0.clone()).collect(), ..Fitted::default() };
    for place in 0..cases.block.requirements.len() {
        let standing =
            |row: usize| (judged[row].1[place].0.holds.map_or(1, |holds| 2 * u8::from(holds)), judged[row].1[place].1);
        let worse = |a: usize, b: usize| if standing(b) < standing(a) { b } else { a };
        let Some(row) = (0..judged.len()).reduce(worse) else { continue };
        let ((verdict, _, doubt), case) = (judged[row].1[place].clone(), cases.name_of(row));
        fitted.diagnostics.extend(doubt.map(|doubt| doubt.in_case(&case)));
        fitted.requirements.push(Floor { verdict, case, holds_rounded: None });
    }
    Ok(fitted)
}

pub fn tune(cases: &Cases, sliders: &Sliders) -> Outcome<Fitted> {
    let (Found { trials, undetermined }, is_exact) = settle(cases, sliders)?;
    let (leader, near_miss) = (&trials[0], if is_exact { MET } else { NEAR_MISS });
    let has_free_factors = sliders.steps().iter().any(|steps| steps.is_empty());
    // The free factors of a point that misses a requirement are only a stage of the search.
    let is_rival = |own: &&Trial| own.is_feasible() || (!has_free_factors && own.least_margin() >= near_miss);
    let mut rivals: Vec<&Trial> = trials.iter().filter(is_rival).collect();
    rivals.sort_by(|a, b| a.rms.total_cmp(&b.rms));
    let (mut best, mut undecided, mut doubt, mut since) = (None::<(&Trial, Fitted, f64)>, 0, None, 0);
    for (count, &trial) in rivals.iter().enumerate() {
        if best.as_ref().is_some_and(|best| is_exact || since == MOST_RIVALS || trial.rms > best.2 + NEAR_TIE) {
            break;
        }
        if count >= MOST_VERIFIED && !std::ptr::eq(trial, leader) {
            continue;
        }
        since += usize::from(best.is_some());
        let fitted = assess(cases, &sliders.settings(&trial.point)?);
        cases.parent.effort.clock.check()?;
        let (verdicts, rms) = match &fitted {
            Ok(own) => (own.requirements.iter().map(|own| own.verdict.holds).collect(), Spread::of(&own.scores).rms),
            Err(_) => (vec![None], trial.rms),
        };
        if verdicts.contains(&Some(false)) || best.as_ref().is_some_and(|best| best.2 <= rms) {
            continue;
        }
        match fitted {
            Ok(own) if !verdicts.contains(&None) => best = Some((trial, own, rms)),
            Ok(own) => (undecided, doubt) = (undecided + 1, doubt.or(own.diagnostics.into_iter().next())),
            Err(reason) => (undecided, doubt) = (undecided + 1, doubt.or(Some(reason))),
        }
    }
    let Some((trial, mut fitted, _)) = best else {
        return Err(doubt.unwrap_or_else(|| infeasible(cases, sliders, leader)));
    };
    check_finite(&fitted.scores)?;
    for (place, own) in fitted.requirements.iter_mut().enumerate() {
        let binds = trials.iter().any(|other| other.rms < trial.rms && other.margins[place] < MET);
        own.verdict.binds = Some(binds);
    }
    let name = cases.parent.model.name(cases.id);
    let doubts = [
        (undecided > 0).then(|| {
            let message = format!(
                "`{name}` passed over {} that had no answer or were too close to call",
                counted(undecided, "choice")
            );
            Diagnostic::new(Code::UnconfirmedOptimum, message)
                .help("one of them may be better; a finer `--precision` tells")
        }),
        (!trial.is_settled).then(|| {
            let message =
                format!("the search of `{name}` stalled, so its factors meet the requirements but may not be the best");
            Diagnostic::new(Code::UnconfirmedOptimum, message)
                .help("where a quantity has steps or kinks, give the ranges a `step`")
        }),
    ];
    fitted
        .diagnostics
        .extend(doubts.into_iter().flatten().map(|own| own.at(cases.parent.model.program.place(cases.id))));
    let shares = sliders.ranges.iter().zip(&trial.point).map(|(range, &value)| range.share(value));
    let on_bound = shares.map(|share| !(EDGE..=1.0 - EDGE).contains(&share)).collect();
    Ok(Fitted { point: trial.point.clone(), on_bound, undetermined, ..fitted })
}

/// Searches and corrects the guides in turn. Also tells whether they needed no correction.
fn settle(cases: &Cases, sliders: &Sliders) -> Outcome<(Found, bool)> {
    let (steps, parent) = (sliders.steps(), cases.parent);
    let has_free_factors = steps.iter().any(|steps| steps.is_empty());
    // Free factors end on a requirement's very edge, which must be the safe side of the result's interval.
    let aim = if has_free_factors && !cases.block.requirements.is_empty() { Aim::SafeSide } else { Aim::Centre };
    let look = |guides: &[Guide], point: &[f64]| {
        parent.effort.clock.check()?;
        let rows = cases.each(&sliders.settings(point)?.0, |row, settings| {
            parent.with(settings, Mode::Searching(&guides[row]), |case| {
                let own = cases.block_in(case)?.requirements.iter().map(|own| margins(case, own));
                Ok((cases.scores_in(case, row)?, own.collect::<Outcome<Vec<_>>>()?))
            })
        })?;
        let of_all = |place: usize| rows.iter().flat_map(|row| row.1[place].clone()).collect();
        let margins = (0..cases.block.requirements.len()).map(of_all).collect();
        Ok(Look { scores: rows.into_iter().flat_map(|row| row.0).collect(), margins })
    };
    let correct = |guides: &[Guide], point: &[f64], round: usize| {
        cases.each(&sliders.settings(point)?.0, |row, settings| {
            guides[row].corrected(parent, &settings, (aim, round), |_| Ok(()))
        })
    };
    let (mut guides, mut start): (Vec<Guide>, _) =
        (cases.rows.iter().map(|_| Guide::warm()).collect(), sliders.start.clone());
    // A first look tells each guide what it will be asked, so that it can be warmed and shifted.
    if let Some(first) = attempt(look(&guides, &start).and_then(|_| correct(&guides, &start, 0)))? {
        guides = first.into_iter().map(|correction| correction.guide).collect();
    }
    let mut leaders: Vec<Vec<f64>> = Vec::new();
    for round in 0..MOST_ROUNDS {
        parent.effort.progress(parent.model.name(cases.id), round as u64 + 1, round as u64 + 3)?;
        let found =
            Problem { look: &|point| look(&guides, point), ranges: &sliders.ranges, steps: &steps }.search(&start)?;
        let leader = &found.trials[0];
        let is_exact = guides.iter().all(|guide| guide.largest_shift() == 0.0 && !guide.is_noisy);
        // Two points in steps may each look better from the other. Verifying them decides.
        if (!has_free_factors && leaders.contains(&leader.point)) || (round > 1 && !leader.is_feasible()) {
            return Ok((found, is_exact));
        }
        let corrections = correct(&guides, &leader.point, round)?;
        if corrections.iter().all(|own| own.was_right) {
            return Ok((found, is_exact));
        }
        guides = corrections.into_iter().map(|own| own.guide).collect();
        start.clone_from(&leader.point);
        leaders.push(start.clone());
    }
    Err(unsettled())
}

fn infeasible(cases: &Cases, sliders: &Sliders, nearest: &Trial) -> Diagnostic {
    let model = cases.parent.model;
    let factors = sliders.settings(&nearest.point).map(|own| describe(cases.parent, sliders.knobs(), &own));
    let message = format!("`{}` finds no factors that meet every requirement in every case", model.name(cases.id));
    let help =
        format!("the nearest are {}; widen the `vary` ranges, or ease a requirement", factors.unwrap_or_default());
    let error = Diagnostic::new(Code::Infeasible, message).at(model.program.place(cases.id)).help(help);
    let unmet = cases.block.requirements.iter().zip(&nearest.margins).filter(|(_, margin)| **margin < MET);
    unmet.fold(error, |error, (requirement, _)| error.label(requirement.span, "not met"))
}
