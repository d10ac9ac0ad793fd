//! `calibrate`: the factors that bring β closest to its target over a code's cases.

use rayon::prelude::*;

use super::{BlockResult, Finished, Slider, cell, slid};
use crate::design::calibrate::{self, Score, Spread};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Mode, skipped};
use crate::eval::data::{Calibration, CalibrationCase, Factor};
use crate::eval::guide::{Aim, Guide, MOST_ROUNDS};
use crate::math::least_squares::Fit;
use crate::model::definition::{Calibrate, Definition, Target};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::names::listed;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

const ROUNDING: f64 = 0.05;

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
            let goal = |target: &Target| target.goal.map(|goal| case.defined(goal, target.span)).transpose();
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
        let one = |(index, (settings, _)): (usize, &(Settings, f64))| {
            let knobs = self.block.overs.iter().flat_map(|over| &over.knobs);
            work(index, Settings([settings.0.as_slice(), factors].concat()))
                .map_err(|reason| reason.in_case(&self.parent.describe(knobs, settings)))
        };
        self.rows.par_iter().enumerate().map(one).collect::<Vec<_>>().into_iter().collect()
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
    fn polished(
        &self,
        sliders: &[Slider],
        guides: &[Guide],
        point: &[f64],
        scores: &[Score],
    ) -> Outcome<Option<(Fit, Vec<Score>)>> {
        if guides.iter().any(|guide| guide.is_noisy) || guides.iter().all(|guide| guide.largest_shift() == 0.0) {
            return Ok(None);
        }
        let guided = |shares: &[f64]| self.scores(&slid(sliders, shares), |index| Mode::Searching(&guides[index]));
        let verified = |shares: &[f64]| self.scores(&slid(sliders, shares), |_| Mode::Verified);
        let slopes_along = |axis: usize| {
            let (mut moved, step) = (point.to_vec(), 0.02f64.copysign(0.5 - point[axis]));
            moved[axis] += step;
            Ok(verified(&moved)?
                .iter()
                .zip(guided(&moved)?)
                .map(|(own, guided)| (own.beta - guided.beta) / step)
                .collect())
        };
        let slopes: Vec<Vec<f64>> = (0..point.len()).map(slopes_along).collect::<Outcome<_>>()?;
        let sloped = |shares: &[f64]| {
            let mut scores = guided(shares)?;
            for ((slopes, share), origin) in slopes.iter().zip(shares).zip(point) {
                scores.iter_mut().zip(slopes).for_each(|(score, slope)| score.beta += slope * (share - origin));
            }
            Ok(scores)
        };
        let fit = calibrate::fit(sloped, point, false)?;
        let after = verified(&fit.point)?;
        Ok((fit.converged && Spread::of(&after).rms < Spread::of(scores).rms).then_some((fit, after)))
    }

    /// The fit, and the verified scores there.
    fn tune(&self, sliders: &[Slider]) -> Outcome<(Fit, Vec<Score>)> {
        let mut guides: Vec<Guide> = self.rows.iter().map(|_| Guide::warm()).collect();
        let correct = |guides: &[Guide], shares: &[f64], round: usize| {
            self.each(&slid(sliders, shares), |index, settings| {
                guides[index]
                    .corrected(self.parent, &settings, (Aim::Centre, round), |case| self.scores_in(case, index))
            })
        };
        // A first look tells each guide what it will be asked, so that it can be warmed and shifted.
        let mut shares: Vec<f64> = sliders.iter().map(|slider| slider.start).collect();
        if let Some(first) = attempt(
            self.scores(&slid(sliders, &shares), |index| Mode::Searching(&guides[index]))
                .and_then(|_| correct(&guides, &shares, 0)),
        )? {
            guides = first.into_iter().map(|(guide, ..)| guide).collect();
        }
        for round in 0..MOST_ROUNDS {
            self.parent.effort.progress(self.parent.model.name(self.id), round as u64 + 1, round as u64 + 3)?;
            let fit = calibrate::fit(
                |shares| self.scores(&slid(sliders, shares), |index| Mode::Searching(&guides[index])),
                &shares,
                round == 0,
            )?;
            let corrected = correct(&guides, &fit.point, round)?;
            // With sampled cases some always miss by chance, so what counts is that the factors have stopped moving.
            let is_still =
                round > 1 && crate::math::vector::distance(&fit.point, &shares) < 1e-4 * 2f64.powi(round.min(8) as i32);
            if fit.converged && (is_still || corrected.iter().all(|(_, settled, _)| *settled)) {
                let (guides, scores): (Vec<_>, Vec<_>) =
                    corrected.into_iter().map(|(guide, _, scores)| (guide, scores)).unzip();
                let polished = attempt(self.polished(sliders, &guides, &fit.point, &scores.concat()))?;
                return Ok(polished.flatten().unwrap_or_else(|| (fit, scores.concat())));
            }
            (guides, shares) = (corrected.into_iter().map(|(guide, ..)| guide).collect(), fit.point);
        }
        Err(Diagnostic::new(Code::NoConvergence, "the factors do not settle")
            .help("narrow their ranges, or calibrate with `method = form`"))
    }
}

impl Case<'_> {
    pub(super) fn calibrate(&self, id: StatementId, block: &Calibrate) -> Outcome<Finished> {
        let mut rows = self.combinations(&block.overs)?;
        let total: f64 = rows.iter().map(|row| row.1).sum();
        if total <= 0.0 {
            return Err(Diagnostic::new(Code::BadBlock, "its weights are all zero"));
        }
        rows.iter_mut().for_each(|row| row.1 /= total);
        let cases = Cases { parent: self, id, block, rows, goals: Vec::new() }.with_goals()?;
        let sliders = self.sliders(&block.varies)?;
        let verified = |factors: &[(StatementId, Setting)]| cases.scores(factors, |_| Mode::Verified);
        let (fit, after) = if sliders.is_empty() {
            (None, verified(&[])?)
        } else {
            cases.tune(&sliders).map(|(fit, after)| (Some(fit), after))?
        };
        let factor = |(slider, &share): (&Slider, &f64)| {
            let (size, value) = (slider.knob.unit.size, slider.value(share) / slider.knob.unit.size);
            let before = self.param(slider.knob.param).ok().map(|own| own / size);
            let rounded = (value / ROUNDING).round() / ROUNDING.recip();
            Factor {
                column: self.column(slider.knob),
                before,
                value,
                rounded,
                range: [slider.low / size, slider.high / size],
                on_bound: Slider::is_on_bound(share),
            }
        };
        let factors: Vec<Factor> = sliders.iter().zip(fit.iter().flat_map(|fit| &fit.point)).map(factor).collect();
        let in_si = |value: fn(&Factor) -> f64| {
            sliders.iter().zip(&factors).map(move |(slider, factor)| {
                (slider.knob.param, Setting::number(value(factor) * slider.knob.unit.size))
            })
        };
        let [before, rounded] = [Vec::new(), in_si(|factor| factor.rounded).collect()]
            .map(|settings| if fit.is_some() { attempt(verified(&settings)) } else { Ok(None) });
        let (before, rounded) = (before?, rounded?);
        let knobs = || block.overs.iter().flat_map(|over| &over.knobs);
        let case = |(index, score): (usize, &Score)| {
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
        let undetermined: Vec<String> =
            fit.iter().flat_map(calibrate::undetermined).map(|place| factors[place].column.name.clone()).collect();
        let numbers = in_si(|factor| factor.value).map(|(_, setting)| setting.as_number()).collect();
        let diagnostics = self.calibration_warnings(id, &sliders, &factors, &undetermined);
        let calibration = Calibration {
            columns: knobs().map(|knob| self.column(knob)).collect(),
            targets: block.targets.iter().map(|target| self.text(target.span)).collect(),
            cases: after.iter().enumerate().map(case).collect(),
            before: before.as_deref().map(Spread::of),
            after: Spread::of(&after),
            rounded: rounded.as_deref().map(Spread::of),
            factors,
            undetermined,
        };
        Ok(Finished { result: BlockResult::Calibration(calibration), diagnostics, numbers })
    }

    fn calibration_warnings(
        &self,
        id: StatementId,
        sliders: &[Slider],
        factors: &[Factor],
        undetermined: &[String],
    ) -> Vec<Diagnostic> {
        let on_bound = sliders.iter().zip(factors).filter(|(_, factor)| factor.on_bound).map(|(slider, factor)| {
            let message =
                format!("`{}` ends on its bound, {}", factor.column.name, crate::digits::number(factor.value));
            Diagnostic::new(Code::FactorOnBound, message)
                .at(slider.knob.span)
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
                .at(self.model.program.place(id))
                .help("fix one of them by removing its `vary`, or add cases that tell them apart")
        });
        on_bound.chain(flat).collect()
    }
}
