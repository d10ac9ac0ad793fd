//! A calibration's cases, and the fit of free factors to them.

use std::cell::RefCell;

use crate::design::calibrate::{self, Score, Spread};
use crate::design::range::{Placed, shares_of};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::{Case, Mode, skipped};
use crate::eval::studies::choices::{Sliders, describe};
use crate::eval::studies::guide::{Aim, Guide, MOST_ROUNDS};
use crate::math::least_squares::Fit;
use crate::math::vector::distance;
use crate::model::definition::{Calibrate, Definition, Target};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// The step, as a share of a factor's window, over which a shift's slope is taken: wide enough that the error of a
/// verified β does not show in it.
const SHIFT_STEP: f64 = 0.02;
/// With sampled cases some always miss by chance, so a fit also ends when its factors move by less than this share of
/// their windows. That doubles with each round up to `LAST_EASING`, to end one that hovers.
const STILL: f64 = 1e-4;
const LAST_EASING: usize = 8;
/// Starting a thread costs about as much as a few guided cases.
const CASES_PER_THREAD: usize = 4;

pub struct Cases<'a> {
    pub parent: &'a Case<'a>,
    pub id: StatementId,
    pub block: &'a Calibrate,
    /// With weights that add up to 1.
    pub rows: Vec<(Settings, f64)>,
    /// By row and target.
    pub goals: Vec<Vec<Option<f64>>>,
}

impl Cases<'_> {
    /// The block as the model of `case` has it, which may be of another shape.
    pub fn block_in<'c>(&self, case: &Case<'c>) -> Outcome<&'c Calibrate> {
        let Definition::Calibrate(block) = &case.model.definitions[self.id] else { return Err(skipped()) };
        Ok(block)
    }

    /// With the factors as declared: a goal such as the β of present practice must not move with them.
    pub fn with_goals(self) -> Outcome<Self> {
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
            self.block_in(case)?.targets.iter().map(goal).collect()
        };
        let goals = self.each(&[], |_, settings| self.parent.with(settings, Mode::Verified, goals_in))?;
        Ok(Self { goals, ..self })
    }

    pub fn scores_in(&self, case: &Case, row: usize) -> Outcome<Vec<Score>> {
        let weight = self.rows[row].1 / self.block.targets.len() as f64;
        let score =
            |(target, &goal): (&Target, _)| Ok(Score { beta: case.defined(target.beta, target.span)?, goal, weight });
        self.block_in(case)?.targets.iter().zip(&self.goals[row]).map(score).collect()
    }

    /// "chi = 0.2, n = 3".
    pub fn name_of(&self, row: usize) -> String {
        describe(self.parent, self.block.overs.iter().flat_map(|over| &over.knobs), &self.rows[row].0)
    }

    /// Runs `work` on every case, with `factors` added to its settings.
    pub fn each<T: Send>(
        &self,
        factors: &[(StatementId, Setting)],
        work: impl Fn(usize, Settings) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<T>> {
        let one = |index, (settings, _): &(Settings, f64)| {
            work(index, Settings([settings.0.as_slice(), factors].concat()))
                .map_err(|reason| reason.in_case(&self.name_of(index)))
        };
        self.parent.session.threads.map(&self.rows, CASES_PER_THREAD, one).into_iter().collect()
    }

    pub fn scores<'g>(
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
    pub fn tune(&self, sliders: &Sliders) -> Outcome<Tuned> {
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
                let tuned = attempt(self.polished(sliders, &guides, &tuned))?.flatten().unwrap_or(tuned);
                return check_finite(&tuned.1).map(|()| tuned);
            }
            point = fit.point;
        }
        Err(unsettled())
    }
}

pub fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::NoConvergence, "the factors do not settle")
        .help("narrow their ranges, or calibrate with `method = form`")
}

/// A fit, and the verified scores there.
type Tuned = (Placed<Fit>, Vec<Score>);

/// No factors are better than others while a case misses its goal by an infinite amount.
pub fn check_finite(scores: &[Score]) -> Outcome<()> {
    let fault = || {
        Diagnostic::new(Code::NoConvergence, "the factors cannot be fitted, since a case has an infinite β")
            .help("leave out the cases that cannot fail or cannot hold, or give them a weight of 0")
    };
    Spread::of(scores).rms.is_finite().then_some(()).ok_or_else(fault)
}
