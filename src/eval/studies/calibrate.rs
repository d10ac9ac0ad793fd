//! `calibrate`: the factors that bring β closest to its target over a code's cases.

use std::cell::RefCell;

use super::choices::{Sliders, cell, column, combinations, describe};
use super::finished::{BlockResult, Finished};
use super::guide::{Aim, Guide, MOST_ROUNDS};
use crate::design::calibrate::{self, Score, Spread};
use crate::design::range::{Placed, shares_of};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::{Case, Mode, skipped};
use crate::findings::{Calibration, CalibrationCase, Factor};
use crate::math::least_squares::Fit;
use crate::math::vector::distance;
use crate::model::definition::{Calibrate, Definition, Knob, Target};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::names::listed;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// The step in which codes print their factors.
const ROUNDING: f64 = 0.05;
/// The step, as a share of a factor's window, over which a shift's slope is taken: wide enough that the error of a
/// verified β does not show in it.
const SHIFT_STEP: f64 = 0.02;
/// With sampled cases some always miss by chance, so a fit also ends when its factors move by less than this share of
/// their windows. That doubles with each round up to `LAST_EASING`, to end one that hovers.
const STILL: f64 = 1e-4;
const LAST_EASING: usize = 8;
/// Starting a thread costs about as much as a few guided cases.
const CASES_PER_THREAD: usize = 4;

struct Cases<'a> {
    parent: &'a Case<'a>,
    id: StatementId,
    block: &'a Calibrate,
    /// With weights that add up to 1.
    rows: Vec<(Settings, f64)>,
    /// By row and target.
    goals: Vec<Vec<Option<f64>>>,
}

impl Cases<'_> {
    fn targets<'c>(&self, case: &Case<'c>) -> Outcome<&'c [Target]> {
        let Definition::Calibrate(block) = &case.model.definitions[self.id] else { return Err(skipped()) };
        Ok(&block.targets)
    }

    /// With the factors as declared: a goal such as the β of present practice must not move with them.
    fn with_goals(self) -> Outcome<Self> {
        let goals_in = |case: &Case| {
            let goal = |target: &Target| match target.goal.map(|goal| case.defined(goal, target.span)).transpose()? {
                Some(goal) if goal.is_infinite() => {
                    let message = format!("a target's goal must be a finite β, but is {}", number(goal));
                    Err(Diagnostic::new(Code::BadBlock, message)
                        .at(target.span)
                        .help("a pf must lie strictly between 0 and 1"))
                }
                goal => Ok(goal),
            };
            self.targets(case)?.iter().map(goal).collect()
        };
        let goals = self.each(&[], |_, settings| self.parent.with(settings, Mode::Verified, goals_in))?;
        Ok(Self { goals, ..self })
    }

    fn scores_in(&self, case: &Case, row: usize) -> Outcome<Vec<Score>> {
        let weight = self.rows[row].1 / self.block.targets.len() as f64;
        let score =
            |(target, &goal): (&Target, _)| Ok(Score { beta: case.defined(target.beta, target.span)?, goal, weight });
        self.targets(case)?.iter().zip(&self.goals[row]).map(score).collect()
    }

    /// Runs `work` on every case, with `factors` added to its settings.
    fn each<T: Send>(
        &self,
        factors: &[(StatementId, Setting)],
        work: impl Fn(usize, Settings) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<T>> {
        let one = |index, (settings, _): &(Settings, f64)| {
            let knobs = self.block.overs.iter().flat_map(|over| &over.knobs);
            work(index, Settings([settings.0.as_slice(), factors].concat()))
                .map_err(|reason| reason.in_case(&describe(self.parent, knobs, settings)))
        };
        self.parent.session.threads.map(&self.rows, CASES_PER_THREAD, one).into_iter().collect()
    }

    fn scores<'g>(
        &self,
        factors: &[(StatementId, Setting)],
        mode: impl Fn(usize) -> Mode<'g> + Sync,
    ) -> Outcome<Vec<Score>> {
        Ok(self
            .each(factors, |index, settings| {
                self.parent.with(settings, mode(index), |case| self.scores_in(case, index))
            })?
            .concat())
    }

    /// A constant shift leaves the factors a little off the true optimum. Where no sampling blurs its slope, one more
    /// fit follows that too.
    fn polished(&self, sliders: &Sliders, guides: &[Guide], (fit, scores): &Tuned) -> Outcome<Option<Tuned>> {
        if guides.iter().any(|guide| guide.is_noisy) || guides.iter().all(|guide| guide.largest_shift() == 0.0) {
            return Ok(None);
        }
        let guided = |point: &[f64]| self.scores(&sliders.settings(point)?.0, |index| Mode::Searching(&guides[index]));
        let verified = |point: &[f64]| self.scores(&sliders.settings(point)?.0, |_| Mode::Verified);
        let slopes_along = |axis: usize| {
            let step = (SHIFT_STEP * fit.windows[axis].width()).copysign(0.5 - fit.answer.point[axis]);
            let mut moved = fit.point.clone();
            moved[axis] += step;
            Ok(verified(&moved)?
                .iter()
                .zip(guided(&moved)?)
                .map(|(own, guided)| (own.beta - guided.beta) / step)
                .collect())
        };
        let slopes: Vec<Vec<f64>> = (0..fit.point.len()).map(slopes_along).collect::<Outcome<_>>()?;
        let sloped = |point: &[f64]| {
            let mut scores = guided(point)?;
            for ((slopes, value), origin) in slopes.iter().zip(point).zip(&fit.point) {
                scores.iter_mut().zip(slopes).for_each(|(score, slope)| score.beta += slope * (value - origin));
            }
            Ok(scores)
        };
        let fit = calibrate::fit(sloped, &sliders.ranges, &fit.point, false)?;
        let after = verified(&fit.point)?;
        Ok((fit.answer.converged && Spread::of(&after).rms < Spread::of(scores).rms).then_some((fit, after)))
    }

    /// The fit, and the verified scores there. If time runs out, the error names the best factors so far.
    fn tune(&self, sliders: &Sliders) -> Outcome<Tuned> {
        let best = RefCell::new(None);
        self.settle(sliders, &best).map_err(|reason| match best.take() {
            Some((_, factors)) if reason.code == Code::TimeLimit => {
                let factors = describe(self.parent, sliders.knobs(), &factors);
                let message = format!("{}; the best factors so far, not verified, are {factors}", reason.message);
                Diagnostic::new(Code::TimeLimit, message).help(reason.help.clone().unwrap_or_default())
            }
            _ => reason,
        })
    }

    /// Fits and corrects the guides in turn. `best` follows the latest fit's least rms, and its factors.
    fn settle(&self, sliders: &Sliders, best: &RefCell<Option<(f64, Settings)>>) -> Outcome<Tuned> {
        let mut guides: Vec<Guide> = self.rows.iter().map(|_| Guide::warm()).collect();
        let guided = |guides: &[Guide], point: &[f64]| {
            let factors = sliders.settings(point)?;
            let scores = self.scores(&factors.0, |index| Mode::Searching(&guides[index]))?;
            let rms = Spread::of(&scores).rms;
            if best.borrow().as_ref().is_none_or(|best| rms < best.0) {
                best.replace(Some((rms, factors)));
            }
            Ok(scores)
        };
        let correct = |guides: &[Guide], point: &[f64], round: usize| {
            let corrections = self.each(&sliders.settings(point)?.0, |index, settings| {
                guides[index]
                    .corrected(self.parent, &settings, (Aim::Centre, round), |case| self.scores_in(case, index))
            });
            // What the old guides said cannot be compared with what the new ones will.
            best.borrow_mut().iter_mut().for_each(|best| best.0 = f64::INFINITY);
            corrections
        };
        // A first look tells each guide what it will be asked, so that it can be warmed and shifted.
        let mut point = sliders.start.clone();
        if let Some(first) = attempt(guided(&guides, &point).and_then(|_| correct(&guides, &point, 0)))? {
            guides = first.into_iter().map(|correction| correction.guide).collect();
        }
        for round in 0..MOST_ROUNDS {
            self.parent.effort.progress(self.parent.model.name(self.id), round as u64 + 1, round as u64 + 3)?;
            let fit = calibrate::fit(|point| guided(&guides, point), &sliders.ranges, &point, round == 0)?;
            let corrections = correct(&guides, &fit.point, round)?;
            let moved = distance(&fit.answer.point, &shares_of(&fit.windows, &point));
            let is_still = round > 1 && moved < STILL * 2f64.powi(round.min(LAST_EASING) as i32);
            let is_done = fit.answer.converged && (is_still || corrections.iter().all(|own| own.was_right));
            let scores: Vec<Vec<Score>>;
            (guides, scores) = corrections.into_iter().map(|own| (own.guide, own.read)).unzip();
            if is_done {
                let tuned = (fit, scores.concat());
                return finite(attempt(self.polished(sliders, &guides, &tuned))?.flatten().unwrap_or(tuned));
            }
            point = fit.point;
        }
        Err(Diagnostic::new(Code::NoConvergence, "the factors do not settle")
            .help("narrow their ranges, or calibrate with `method = form`"))
    }
}

/// A fit, and the verified scores there.
type Tuned = (Placed<Fit>, Vec<Score>);

/// No factors are better than others while a case misses its goal by an infinite amount.
fn finite(tuned: Tuned) -> Outcome<Tuned> {
    let fault = || {
        Diagnostic::new(Code::NoConvergence, "the factors cannot be fitted, since a case has an infinite β")
            .help("leave out the cases that cannot fail or cannot hold, or give them a weight of 0")
    };
    Spread::of(&tuned.1).rms.is_finite().then_some(tuned).ok_or_else(fault)
}

pub fn calibrate(case: &Case, id: StatementId, block: &Calibrate) -> Outcome<Finished> {
    let mut rows = combinations(case, id)?;
    let total: f64 = rows.iter().map(|row| row.1).sum();
    if total <= 0.0 {
        return Err(Diagnostic::new(Code::BadBlock, "its weights are all zero"));
    }
    rows.iter_mut().for_each(|row| row.1 /= total);
    let cases = Cases { parent: case, id, block, rows, goals: Vec::new() }.with_goals()?;
    if let Some(vary) = block.varies.iter().find(|vary| case.model.is_whole(vary.knob.param)) {
        let message = format!("`{}` is an index or a size, so it cannot be fitted", case.model.name(vary.knob.param));
        return Err(Diagnostic::new(Code::BadBlock, message)
            .at(vary.knob.span)
            .help("choose it in an `optimize` block"));
    }
    let sliders = Sliders::new(case, id, Settings::default())?;
    let verified = |factors: &[(StatementId, Setting)]| cases.scores(factors, |_| Mode::Verified);
    let (fit, after) = if block.varies.is_empty() {
        (None, verified(&[])?)
    } else {
        cases.tune(&sliders).map(|(fit, after)| (Some(fit), after))?
    };
    let placed = fit.as_ref().map(|fit| sliders.placed(&fit.point)).transpose()?.unwrap_or_default();
    let factor = |(axis, knob): (usize, &Knob)| {
        let (unit, (value, range)) = (&knob.unit, placed[axis]);
        Factor {
            column: column(case, knob),
            before: case.param(knob.param).ok().map(|own| unit.express(own)),
            value: unit.express(value),
            rounded: (unit.express(value) / ROUNDING).round() / ROUNDING.recip(),
            range: [range.low, range.high].map(|end| unit.express(end)),
            on_bound: fit.as_ref().is_some_and(|fit| fit.on_bound[axis]),
        }
    };
    let factors: Vec<Factor> = sliders.knobs().enumerate().map(factor).collect();
    let in_si = |value: fn(&Factor) -> f64| {
        let factors = sliders.knobs().zip(&factors);
        factors.map(move |(knob, factor)| (knob.param, Setting::number(value(factor) * knob.unit.size)))
    };
    let [before, rounded] = [Vec::new(), in_si(|factor| factor.rounded).collect()]
        .map(|settings| if fit.is_some() { attempt(verified(&settings)) } else { Ok(None) });
    let (before, rounded) = (before?, rounded?);
    let knobs = || block.overs.iter().flat_map(|over| &over.knobs);
    let row = |(index, score): (usize, &Score)| {
        let (settings, weight) = &cases.rows[index / block.targets.len()];
        let beta_in = |scores: &Option<Vec<Score>>| scores.as_ref().map(|scores| scores[index].beta);
        let cells = knobs().zip(&settings.0).map(|(knob, (_, setting))| cell(setting, knob)).collect();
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
    let undetermined: Vec<String> = fit
        .iter()
        .flat_map(|fit| calibrate::undetermined(&fit.answer))
        .map(|place| factors[place].column.name.clone())
        .collect();
    let numbers = Ok(in_si(|factor| factor.value).map(|(_, setting)| setting.as_number()).collect());
    let diagnostics = calibration_warnings(case, id, &sliders, &factors, &undetermined);
    let calibration = Calibration {
        columns: knobs().map(|knob| column(case, knob)).collect(),
        targets: block.targets.iter().map(|target| case.text(target.span)).collect(),
        cases: after.iter().enumerate().map(row).collect(),
        before: before.as_deref().map(Spread::of),
        after: Spread::of(&after),
        rounded: rounded.as_deref().map(Spread::of),
        factors,
        undetermined,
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
