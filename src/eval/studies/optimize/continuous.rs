//! The best design with continuous params: a guided search for each combination of the others, then the best verified.

use super::search::{Best, Search, Trust, cost};
use crate::design::optimize::{self, Design};
use crate::design::range::Placed;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Mode, skipped};
use crate::eval::studies::choices::{Sliders, in_parallel};
use crate::eval::studies::guide::{Aim, Guide, MOST_ROUNDS};
use crate::model::definition::Definition;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// Further starts, against local optima: three along the diagonal and three at random. A design that changes a frame
/// gets fewer, since each look at it is a search for mechanisms.
const RESTARTS: usize = 6;
const RESTARTS_WITH_A_FRAME: usize = 2;
/// This many combinations are verified whatever FORM says of them, since its error may differ between them.
const ALWAYS_VERIFIED: usize = 8;
/// Verifying moves an objective about as much for one combination as for another; this many times as much is allowed.
const LEEWAY: f64 = 2.0;
/// A margin below this binds, and one below `UNMET` is blamed. Margins are of order 1, and a search ends far nearer.
const BINDING: f64 = 1e-5;
const UNMET: f64 = -1e-9;

/// Where a search for one combination stands.
struct Candidate<'a> {
    sliders: Sliders<'a>,
    design: Placed<Design>,
    guide: Guide,
}

pub fn best(search: &Search, designs: &[Settings]) -> Outcome<Best> {
    let rough = in_parallel(search.parent, search.id, designs, |_, fixed| {
        let (sliders, guide) = (Sliders::new(search.parent, search.id, fixed.clone())?, Guide::stepwise());
        let design = slide(search, &sliders, (&guide, Trust::FirstOrder), &sliders.start, true)?;
        Outcome::Ok(Candidate { sliders, design, guide })
    });
    search.parent.effort.clock.check()?;
    let mut fault = rough.iter().find_map(|own| own.as_ref().err().cloned());
    let mut ranked: Vec<Candidate> = rough.into_iter().flatten().collect();
    ranked.sort_by(|a, b| a.design.answer.order(&b.design.answer));
    // With how far verifying moved its objective.
    let (mut undecided, mut best) = (designs.len() - ranked.len(), None::<(Candidate, f64)>);
    for (rank, candidate) in ranked.into_iter().enumerate() {
        let rough_cost = candidate.design.answer.values[0];
        let is_beaten = best.as_ref().is_some_and(|(best, moved)| {
            best.design.answer.is_feasible() && rough_cost > best.design.answer.values[0] + LEEWAY * moved
        });
        if rank >= ALWAYS_VERIFIED && (is_beaten || !candidate.design.answer.is_feasible()) {
            break;
        }
        let settled = settle(search, candidate);
        fault = fault.or_else(|| settled.as_ref().err().cloned());
        match attempt(settled)? {
            Some(own) if best.as_ref().is_none_or(|best| own.design.answer.order(&best.0.design.answer).is_lt()) => {
                let moved = (own.design.answer.values[0] - rough_cost).abs();
                best = Some((own, moved));
            }
            Some(_) => {}
            None => undecided += 1,
        }
    }
    let Some((Candidate { sliders, design, .. }, _)) = best else { return Err(fault.unwrap_or_else(skipped)) };
    let mut margins = design.answer.values[1..].iter().copied();
    // The length of a list, and with it the number of margins, may be part of the design.
    let settings = sliders.settings(&design.point)?;
    let least: Vec<f64> = search.at(&settings, Mode::Checking, |_, block| {
        let counts = block.requirements.iter().map(|own| own.margins.len());
        Ok(counts.map(|count| margins.by_ref().take(count).fold(f64::INFINITY, f64::min)).collect())
    })?;
    if !design.answer.is_feasible() {
        return Err(search.infeasible("none found in the ranges", least.iter().position(|margin| *margin < UNMET)));
    }
    Ok(Best {
        settings,
        binding: least.iter().map(|margin| *margin < BINDING).collect(),
        on_bound: sliders.knobs().zip(&design.on_bound).filter(|own| *own.1).map(|own| own.0.param).collect(),
        undecided,
        ending: design.answer.ending,
    })
}

fn slide(
    search: &Search,
    sliders: &Sliders,
    (guide, trust): (&Guide, Trust),
    start: &[f64],
    restart: bool,
) -> Outcome<Placed<Design>> {
    let values = |point: &[f64]| {
        let settings = sliders.settings(point)?;
        search.at(&settings, Mode::Searching(guide), |case, block| {
            let margins = case.values(block.requirements.iter().flat_map(|own| own.margins.iter().copied()))?;
            let cost = cost(case, block)?;
            if margins.iter().all(|margin| *margin >= UNMET) {
                search.offer((case, block), &settings, trust, cost);
            }
            Ok([vec![cost], margins].concat())
        })
    };
    let (model, program) = (search.parent.model, &search.parent.model.program);
    let changes_a_frame = model.definitions.iter().enumerate().any(|(id, definition)| {
        matches!(definition, Definition::Frame(_))
            && program.affects(id, search.id)
            && sliders.knobs().any(|knob| program.affects(knob.param, id))
    });
    let restarts = if changes_a_frame { RESTARTS_WITH_A_FRAME } else { RESTARTS };
    optimize::minimise(&values, &sliders.ranges, start, if restart { restarts } else { 0 })
}

/// Repeats the search until its stand-ins agree with the verified probabilities.
fn settle<'a>(search: &Search, Candidate { sliders, mut design, mut guide }: Candidate<'a>) -> Outcome<Candidate<'a>> {
    for round in 0..MOST_ROUNDS {
        let correction =
            guide.corrected(search.parent, &sliders.settings(&design.point)?, (Aim::SafeSide, round), |_| Ok(()))?;
        let is_feasible = design.answer.is_feasible();
        if correction.was_right || (round > 1 && !is_feasible) {
            return Ok(Candidate { sliders, design, guide });
        }
        guide = correction.guide;
        design = slide(search, &sliders, (&guide, Trust::Corrected), &design.point, !is_feasible)?;
    }
    Err(Diagnostic::new(Code::NoConvergence, "the design does not settle")
        .help("narrow the ranges, or state the requirements with `method = form`"))
}
