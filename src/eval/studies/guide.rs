//! The smooth stand-in that an outer search uses for each probability: a first-order β plus a shift.
//!
//! After a search the shifts are set from the verified probabilities at its answer, and the search is repeated
//! until the two agree. So it never chases sampling noise, and yet its answer holds for the true probability.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::choices::combinations;
use crate::eval::analyses::assembly::plane_of;
use crate::eval::analyses::kept::Kept;
use crate::eval::analyses::{estimates, limits, systems, time, updated};
use crate::eval::case::{Case, Mode, StandIn, locked};
use crate::eval::margins;
use crate::eval::timeline::{self, When};
use crate::math::normal;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::Request;
use crate::model::settings::Settings;
use crate::reliability::effort::attempt;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::form::{self, DesignPoint, Form};
use crate::reliability::system::equivalent;
use crate::reliability::{LimitState, Outcome};

/// Most searches agree with the truth in two or three rounds; one that has not by this many is going in circles.
pub const MOST_ROUNDS: usize = 20;
/// Two runs of FORM that end on the same design point agree in β to this.
const SAME_POINT: f64 = 1e-6;
/// Above this β, pf is below 2e-15 and a method may give only a bound, so any two values agree.
const BEYOND_INTEREST: f64 = 7.9;
/// A relative error in pf is an error in β of about that over β, which is near 3.
const BETA_PER_RELATIVE_ERROR: f64 = 0.3;
/// How near a search must come to an exact β. A calibration prints three decimals, while what a `solve` gives up on
/// the safe side shows in its answer's digits.
const CENTRED_WIDTH: f64 = 2e-4;
const SAFE_WIDTH: f64 = 1e-5;
/// Over these rounds the width doubles each time, so that a search which hovers about its answer ends.
const WIDENING_ROUNDS: (usize, usize) = (3, 8);

#[derive(Default)]
pub struct Guide {
    /// Whether FORM starts from the design points of the last verified case.
    warm: bool,
    /// Whether the stand-in is the true method itself, for where FORM is no guide.
    direct: bool,
    /// Whether a shift rests on samples.
    pub is_noisy: bool,
    shifts: FxHashMap<Request, f64>,
    starts: FxHashMap<StatementId, DesignPoint>,
    /// The requests that got a stand-in.
    asked: Mutex<BTreeSet<Request>>,
    /// FORM errs differently in each row of a sweep, so each has a guide of its own.
    rows: Mutex<BTreeMap<(StatementId, usize), Arc<Guide>>>,
    is_row: bool,
    /// Only for a search that takes one step at a time, since what is kept depends on their order.
    kept: Option<Arc<Kept>>,
}

/// Where in a verified result's interval a search should end.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Centre,
    SafeSide,
}

/// What comes of holding a guide against the truth.
pub struct Correction<T> {
    /// The guide for the next round.
    pub guide: Guide,
    /// Whether the old guide agreed with the truth, so that the search may end.
    pub was_right: bool,
    /// What the caller read in the verified case.
    pub read: T,
}

impl StandIn for Guide {
    fn follow(&self, id: StatementId, limit: &LimitState) -> Option<Form> {
        if self.warm && !self.starts.contains_key(&id) {
            locked(&self.asked).insert(Request::new(id, Some(Method::Form)));
        }
        form::follow(limit, self.starts.get(&id)?)
    }

    fn row(&self, sweep: StatementId, row: usize) -> Arc<dyn StandIn> {
        let new = || Arc::new(Self { is_row: true, kept: None, ..self.blank() });
        locked(&self.rows).entry((sweep, row)).or_insert_with(new).clone()
    }

    fn estimate(&self, case: &Case, request: Request) -> Outcome<Estimate> {
        let method = request.method.unwrap_or(Method::Auto);
        let is_smooth = match case.model.definitions[request.subject.statement] {
            _ if let When::Within(_) = timeline::when(case, request)? => false,
            Definition::Limit(_) if let When::At(_) = timeline::when(case, request)? => !method.is_accurate(),
            Definition::Limit(_)
                if method == Method::Auto
                    && let Some(reached) = updated::reached(case, request) =>
            {
                updated::form(case, request.subject.statement, reached)
                    .is_ok_and(|form| form.is_some_and(|own| own.is_exact))
            }
            Definition::Limit(_) if method == Method::Auto => {
                limits::form(case, request.subject.statement).is_ok_and(|form| form.is_exact)
            }
            Definition::Limit(_) => !method.is_accurate(),
            Definition::System(_) => method.is_only_for_series() && !request.modes.is_some_and(Method::is_accurate),
            _ => false,
        };
        if is_smooth {
            return estimates::analyse(case, request, case.effort);
        }
        locked(&self.asked).insert(request);
        Ok(Estimate::from_beta(
            self.unshifted(case, request)? + self.shifts.get(&request).unwrap_or(&0.0),
            method,
            Standing::Approximate,
        ))
    }
}

impl Guide {
    pub fn warm() -> Self {
        Self { warm: true, ..Self::stepwise() }
    }

    /// For a search that takes one step at a time.
    pub fn stepwise() -> Self {
        Self { kept: Some(Arc::default()), ..Self::default() }
    }

    /// One of the same kind that has learnt nothing of the truth.
    fn blank(&self) -> Self {
        Self { warm: self.warm, direct: self.direct, is_row: self.is_row, kept: self.kept.clone(), ..Self::default() }
    }

    pub fn direct() -> Self {
        Self { direct: true, ..Self::default() }
    }

    /// Whether every answer so far came from the very method that was asked for.
    pub fn was_exact(&self) -> bool {
        locked(&self.asked).is_empty() && locked(&self.rows).values().all(|row| row.was_exact())
    }

    pub fn largest_shift(&self) -> f64 {
        let in_rows = locked(&self.rows).values().map(|row| row.largest_shift()).fold(0.0, f64::max);
        self.shifts.values().fold(in_rows, |largest, shift| shift.abs().max(largest))
    }

    /// The same guide with every β moved by `amount`.
    pub fn moved(&self, amount: f64) -> Self {
        let rows = locked(&self.rows).iter().map(|(&place, row)| (place, Arc::new(row.moved(amount)))).collect();
        Self {
            shifts: self.shifts.iter().map(|(&request, shift)| (request, shift + amount)).collect(),
            rows: Mutex::new(rows),
            ..Self::default()
        }
    }

    fn unshifted(&self, case: &Case, request: Request) -> Outcome<f64> {
        let id = request.subject.statement;
        let beta = match case.model.definitions[id] {
            _ if self.direct => estimates::analyse(case, request, case.effort)?.beta_or_bound(),
            _ if let When::Within(period) = timeline::when(case, request)? => {
                time::first_order_beta(case, request, period)?
            }
            _ if let When::At(moment) = timeline::when(case, request)? => {
                time::at(case, moment, |seen| self.unshifted(seen, request))?
            }
            _ if let Some(reached) = updated::reached(case, request) => {
                updated::first_order_beta(case, request.subject, reached)?
            }
            Definition::Limit(_) => plane_of(&*margins::limit_state(case, id)?, &limits::form(case, id))?.beta,
            _ => {
                let assembly = systems::quick_assembly(case, request.subject, self.kept.as_deref())?;
                equivalent::plane(&assembly.structure, assembly.planes()?).beta
            }
        };
        Ok(normal::bounded(beta))
    }

    /// Holds this guide against the truth at `settings`, where a search has ended for the `round`th time. `read` sees
    /// the verified case, so that its analyses are not made twice.
    pub fn corrected<T>(
        &self,
        parent: &Case,
        settings: &Settings,
        (aim, round): (Aim, usize),
        read: impl FnOnce(&Case) -> Outcome<T>,
    ) -> Outcome<Correction<T>> {
        // The same settings twice: as the search saw them, and as they are.
        parent.with(settings.clone(), Mode::Searching(self), |searched| {
            parent.with(settings.clone(), Mode::Verified, |verified| {
                let (guide, was_right) = self.compared([searched, verified], (aim, round))?;
                Ok(Correction { guide, was_right, read: read(verified)? })
            })
        })
    }

    /// The next guide, and whether this one was right.
    fn compared(&self, [searched, verified]: [&Case; 2], stage: (Aim, usize)) -> Outcome<(Self, bool)> {
        let requests = locked(&self.asked).clone();
        let (mut guide, mut was_right) = (Self { asked: Mutex::new(requests.clone()), ..self.blank() }, true);
        for request in requests {
            let assumed = estimates::estimate(searched, request).map(|estimate| estimate.beta);
            let is_limit = matches!(verified.model.definitions[request.subject.statement], Definition::Limit(_));
            was_right &= if is_limit && request.method == Some(Method::Form) {
                guide.learn_start(verified, request.subject.statement, assumed)
            } else if self.is_row && attempt(assumed.clone())?.is_none() {
                // The sweep gave the search this row's true values.
                true
            } else {
                guide.learn_shift(verified, request, stage)?.accepts(assumed?)
            };
        }
        let rows = locked(&self.rows).clone();
        for sweep in rows.keys().map(|place| place.0).collect::<BTreeSet<_>>() {
            let compare = |row: usize, (settings, _): &(Settings, f64)| {
                let own = rows.get(&(sweep, row))?;
                Some(searched.with(settings.clone(), Mode::Searching(&**own), |searched| {
                    verified
                        .with(settings.clone(), Mode::Verified, |verified| own.compared([searched, verified], stage))
                }))
            };
            let compared = verified.session.threads.map(&combinations(verified, sweep)?, 1, compare);
            for (row, outcome) in compared.into_iter().enumerate().filter_map(|(row, own)| Some((row, own?))) {
                let (own, is_right) = outcome?;
                (guide.is_noisy, was_right) = (guide.is_noisy || own.is_noisy, was_right && is_right);
                locked(&guide.rows).insert((sweep, row), Arc::new(own));
            }
        }
        Ok((guide, was_right))
    }

    /// Keeps the design point of a full FORM to start from, and tells whether the search had been following it.
    fn learn_start(&mut self, verified: &Case, limit: StatementId, assumed: Outcome<f64>) -> bool {
        let Ok(form) = limits::form(verified, limit) else { return true };
        self.starts.insert(limit, form.nearest().clone());
        assumed.is_ok_and(|assumed| (assumed - form.nearest().beta).abs() < SAME_POINT)
    }

    /// Keeps the shift that puts the stand-in in the middle of the truth's window, which it returns.
    fn learn_shift(&mut self, verified: &Case, request: Request, (aim, round): (Aim, usize)) -> Outcome<Window> {
        let truth = estimates::estimate(verified, request)?;
        let window = Window::of(&truth, aim, round);
        self.is_noisy |= truth.interval.is_some();
        self.shifts.insert(request, 0.5 * (window.low + window.high) - self.unshifted(verified, request)?);
        Ok(window)
    }
}

/// The values of β that a search may take a verified result to have.
struct Window {
    low: f64,
    high: f64,
}

impl Window {
    fn of(truth: &Estimate, aim: Aim, round: usize) -> Self {
        let ([least, most], beta) = (truth.beta_range(), normal::bounded(truth.beta_or_bound()));
        let (least, noise) = if (most - least).is_finite() && truth.interval.is_some() {
            (least, 0.5 * (most - least))
        } else {
            (beta, BETA_PER_RELATIVE_ERROR * truth.relative_error.unwrap_or(0.0))
        };
        let (first, last) = WIDENING_ROUNDS;
        let width = |least: f64| noise.max(least) * 2f64.powi((round.clamp(first, last) - first) as i32);
        match aim {
            Aim::Centre => Self { low: beta - width(CENTRED_WIDTH), high: beta + width(CENTRED_WIDTH) },
            Aim::SafeSide => Self { low: least - width(SAFE_WIDTH), high: least },
        }
    }

    fn accepts(&self, beta: f64) -> bool {
        (self.low..=self.high).contains(&beta) || self.low.min(beta) > BEYOND_INTEREST
    }
}
