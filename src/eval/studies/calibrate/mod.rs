//! `calibrate`: the factors that bring β closest to its target over a code's cases.

mod cases;
mod restricted;

use super::choices::{Sliders, cell, column, combinations};
use super::finished::{BlockResult, Finished};
use crate::design::calibrate::{self, Score, Spread};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::{Case, Mode};
use crate::findings::{Calibration, CalibrationCase, Factor};
use crate::model::definition::{Calibrate, Knob};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::names::listed;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;
use cases::Cases;
use restricted::Fitted;

/// The step in which codes print their factors.
const ROUNDING: f64 = 0.05;

fn fitted(cases: &Cases, sliders: &Sliders) -> Outcome<Fitted> {
    if cases.block.varies.is_empty() {
        return restricted::assess(cases, &Settings::default());
    }
    if !cases.block.requirements.is_empty() || sliders.steps().iter().any(|steps| !steps.is_empty()) {
        return restricted::tune(cases, sliders);
    }
    let (fit, scores) = cases.tune(sliders)?;
    let undetermined = calibrate::undetermined(&fit.answer);
    Ok(Fitted { point: fit.point, on_bound: fit.on_bound, undetermined, scores, ..Fitted::default() })
}

pub fn calibrate(case: &Case, id: StatementId, block: &Calibrate) -> Outcome<Finished> {
    let mut rows = combinations(case, id)?;
    let total: f64 = rows.iter().map(|row| row.1).sum();
    if total <= 0.0 {
        return Err(Diagnostic::new(Code::BadBlock, "its weights are all zero"));
    }
    rows.iter_mut().for_each(|row| row.1 /= total);
    let cases = Cases { parent: case, id, block, rows, goals: Vec::new() }.with_goals()?;
    if let Some(vary) = block.varies.iter().find(|vary| case.model.is_whole(vary.knobs[0].param)) {
        let message =
            format!("`{}` is an index or a size, so it cannot be fitted", case.model.name(vary.knobs[0].param));
        return Err(Diagnostic::new(Code::BadBlock, message)
            .at(vary.knobs[0].span)
            .help("choose it in an `optimize` block"));
    }
    let sliders = Sliders::new(case, id, Settings::default())?;
    let verified = |factors: &[(StatementId, Setting)]| cases.scores(factors, |_| Mode::Verified);
    let Fitted { point, on_bound, undetermined, scores: after, mut requirements, mut diagnostics } =
        fitted(&cases, &sliders)?;
    let (placed, steps) = (sliders.placed(&point)?, sliders.steps());
    let factor = |(axis, knob): (usize, &Knob)| {
        let (unit, (value, range)) = (&knob.unit, placed[axis]);
        Factor {
            column: column(case, knob),
            before: case.param(knob.param).ok().map(|own| unit.express(own)),
            value: unit.express(value),
            rounded: match steps[axis] {
                [] => (unit.express(value) / ROUNDING).round() / ROUNDING.recip(),
                _ => unit.express(value),
            },
            range: [range.low, range.high].map(|end| unit.express(end)),
            on_bound: on_bound[axis],
        }
    };
    let factors: Vec<Factor> = sliders.knobs().enumerate().map(factor).collect();
    let in_si = |value: fn(&Factor) -> f64| {
        let factors = sliders.knobs().zip(&factors);
        factors.map(move |(knob, factor)| (knob.param, Setting::number(value(factor) * knob.unit.size)))
    };
    let before = if factors.is_empty() { None } else { attempt(verified(&[]))? };
    let mut rounded = None;
    if steps.iter().any(|steps| steps.is_empty()) {
        let assessed = attempt(restricted::assess(&cases, &Settings(in_si(|factor| factor.rounded).collect())))?;
        for (own, other) in requirements.iter_mut().zip(assessed.iter().flat_map(|own| &own.requirements)) {
            own.holds_rounded = other.verdict.holds;
        }
        rounded = assessed.map(|own| own.scores);
    }
    let knobs = || block.overs.iter().flat_map(|over| &over.knobs);
    let row = |(index, score): (usize, &Score)| {
        let (settings, weight) = &cases.rows[index / block.targets.len()];
        let beta_in = |scores: &Option<Vec<Score>>| scores.as_ref().map(|scores| scores[index].beta);
        let cells = knobs().zip(&settings.0).map(|(knob, (_, setting))| cell(case, setting, knob)).collect();
        CalibrationCase {
            cells,
            target: index % block.targets.len(),
            weight: *weight,
            goal: score.goal,
            before: beta_in(&before),
            after: score.beta,
            rounded: beta_in(&rounded),
        }
    };
    let undetermined: Vec<String> = undetermined.into_iter().map(|place| factors[place].column.name.clone()).collect();
    let numbers = Ok(in_si(|factor| factor.value).map(|(_, setting)| setting.as_number()).collect());
    diagnostics.extend(calibration_warnings(case, id, &sliders, &factors, &undetermined));
    let calibration = Calibration {
        columns: knobs().map(|knob| column(case, knob)).collect(),
        targets: block.targets.iter().map(|target| case.text(target.span)).collect(),
        cases: after.iter().enumerate().map(row).collect(),
        before: before.as_deref().map(Spread::of),
        after: Spread::of(&after),
        rounded: rounded.as_deref().map(Spread::of),
        factors,
        undetermined,
        requirements,
    };
    Ok(Finished { result: BlockResult::Calibration(calibration), diagnostics, numbers })
}

fn calibration_warnings(
    case: &Case,
    id: StatementId,
    sliders: &Sliders,
    factors: &[Factor],
    undetermined: &[String],
) -> Vec<Diagnostic> {
    let on_bound = sliders.knobs().zip(factors).filter(|(_, factor)| factor.on_bound).map(|(knob, factor)| {
        let message = format!("`{}` ends on its bound, {}", factor.column.name, number(factor.value));
        Diagnostic::new(Code::FactorOnBound, message)
            .at(knob.span)
            .help("a wider range would bring β closer to its target")
    });
    let flat = (!undetermined.is_empty()).then(|| {
        let why = if undetermined.len() == 1 {
            "is not determined: no β depends on it here"
        } else {
            "are not determined separately: other values give the same β"
        };
        let warning = Diagnostic::new(Code::FactorsUndetermined, format!("{} {why}", listed(undetermined, "and")));
        warning
            .at(case.model.program.place(id))
            .help("fix one of them by removing its `vary`, or add cases that tell them apart")
    });
    on_bound.chain(flat).collect()
}
