//! The smooth stand-in that an outer search uses for each probability: a first-order β plus a shift.
//!
//! After a search the shifts are set from the verified probabilities at its answer, and the search is repeated
//! until the two agree. So it never chases sampling noise, and yet its answer holds for the true probability.

use std::collections::BTreeSet;
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::case::{Case, Mode, locked};
use crate::math::normal;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::Request;
use crate::model::settings::Settings;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::form::{self, DesignPoint, Form};
use crate::reliability::system::equivalent;
use crate::reliability::{LimitState, Outcome};

pub const MOST_ROUNDS: usize = 20;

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
}

/// Where in a verified result's interval a search should end.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Centre,
    SafeSide,
}

impl Guide {
    pub fn warm() -> Self {
        Self { warm: true, ..Self::default() }
    }

    pub fn direct() -> Self {
        Self { direct: true, ..Self::default() }
    }

    /// Whether every answer so far came from the very method that was asked for.
    pub fn was_exact(&self) -> bool {
        locked(&self.asked).is_empty()
    }

    pub fn largest_shift(&self) -> f64 {
        self.shifts.values().fold(0.0, |largest, shift| shift.abs().max(largest))
    }

    /// The same guide with every β moved by `amount`.
    pub fn moved(&self, amount: f64) -> Self {
        Self {
            shifts: self.shifts.iter().map(|(&request, shift)| (request, shift + amount)).collect(),
            ..Self::default()
        }
    }

    pub fn follow(&self, id: StatementId, limit: &LimitState) -> Option<Form> {
        if self.warm && !self.starts.contains_key(&id) {
            locked(&self.asked).insert(Request::new(id, Some(Method::Form)));
        }
        form::follow(limit, self.starts.get(&id)?)
    }

    pub fn estimate(&self, case: &Case, request: Request) -> Outcome<Estimate> {
        let method = request.method.unwrap_or(Method::Auto);
        let is_smooth = match case.model.definitions[request.subject.statement] {
            Definition::Limit(_) if method == Method::Auto => {
                case.form(request.subject.statement).is_ok_and(|form| form.is_exact)
            }
            Definition::Limit(_) => !method.is_accurate(),
            Definition::System(_) => method.is_only_for_series() && !request.modes.is_some_and(Method::is_accurate),
            _ => false,
        };
        if is_smooth {
            return case.analyse(request, case.effort);
        }
        locked(&self.asked).insert(request);
        Ok(Estimate::from_beta(
            self.unshifted(case, request)? + self.shifts.get(&request).unwrap_or(&0.0),
            method,
            Standing::Approximate,
        ))
    }

    fn unshifted(&self, case: &Case, request: Request) -> Outcome<f64> {
        let id = request.subject.statement;
        let beta = match case.model.definitions[id] {
            _ if self.direct => case.analyse(request, case.effort)?.beta_or_bound(),
            Definition::Limit(_) => super::systems::plane_of(&*case.limit_state(id)?, &case.form(id))?.beta,
            _ => {
                let assembly = case.assembly(request.subject, true)?;
                equivalent::plane(&assembly.structure, assembly.planes()?).beta
            }
        };
        Ok(normal::bounded(beta))
    }

    /// The guide corrected at `settings`, and whether this one was already right there. `then` sees the verified case.
    pub fn corrected<T>(
        &self,
        parent: &Case,
        settings: &Settings,
        (aim, round): (Aim, usize),
        then: impl FnOnce(&Case) -> Outcome<T>,
    ) -> Outcome<(Self, bool, T)> {
        parent.with(settings.clone(), Mode::Verified, |verified| {
            let requests = locked(&self.asked).clone();
            let mut next =
                Self { warm: self.warm, direct: self.direct, asked: Mutex::new(requests.clone()), ..Self::default() };
            let assumed = parent.with(settings.clone(), Mode::Searching(self), |searched| {
                Ok(requests.iter().map(|&request| searched.estimate(request)).collect::<Vec<_>>())
            })?;
            let mut settled = true;
            for (request, assumed) in requests.into_iter().zip(assumed) {
                let id = request.subject.statement;
                if request.method == Some(Method::Form)
                    && matches!(verified.model.definitions[id], Definition::Limit(_))
                {
                    let Ok(form) = verified.form(id) else { continue };
                    settled &= assumed.is_ok_and(|assumed| (assumed.beta - form.nearest().beta).abs() < 1e-6);
                    next.starts.insert(id, form.nearest().clone());
                    continue;
                }
                let truth = verified.estimate(request)?;
                next.is_noisy |= truth.interval.is_some();
                let (low, high) = window(&truth, aim, round);
                let assumed = assumed?.beta;
                settled &= (low..=high).contains(&assumed) || low.min(assumed) > 7.9;
                next.shifts.insert(request, 0.5 * (low + high) - self.unshifted(verified, request)?);
            }
            Ok((next, settled, then(verified)?))
        })
    }
}

/// The values of β that a search may take a verified result to have. It widens as the rounds go on.
fn window(truth: &Estimate, aim: Aim, round: usize) -> (f64, f64) {
    let ([least, most], beta) = (truth.beta_range(), normal::bounded(truth.beta_or_bound()));
    let (least, noise) = if (most - least).is_finite() && truth.interval.is_some() {
        (least, 0.5 * (most - least))
    } else {
        (beta, 0.3 * truth.relative_error.unwrap_or(0.0))
    };
    let width = noise.max(if aim == Aim::Centre { 2e-4 } else { 1e-5 }) * 2f64.powi(round.clamp(3, 8) as i32 - 3);
    if aim == Aim::Centre { (beta - width, beta + width) } else { (least - width, least) }
}
