//! The one way to a probability: which method answers a request, and in which case the answer is kept.

use super::limits::{self, obstacle};
use super::{systems, time, updated};
use crate::diagnostic::Code;
use crate::eval::case::{Case, Memo, Mode};
use crate::eval::timeline::{self, When};
use crate::eval::{margins, outputs};
use crate::math::random::Seed;
use crate::model::definition::Definition;
use crate::model::query::{Request, Scale};
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::{Outcome, quadrature};
use crate::surrogate::Ask;
use crate::time::methods;

pub static ESTIMATES: Memo<Request, Estimate> = Memo::new();

/// The method that answers a request: its own, else that of `--method` where it applies, else `auto`.
pub fn method_for(case: &Case, request: Request) -> Outcome<Method> {
    let (default, id) = (case.session.options.method, request.subject.statement);
    let applies = match (request.method, &case.model.definitions[id]) {
        (Some(method), _) => return Ok(method),
        _ if let When::Within(_) = timeline::when(case, request)? => methods::obstacle(default, false, false).is_none(),
        _ if default == Method::Outcrossing => false,
        // At one moment, a method that turns out not to apply gives way to `auto`.
        (None, Definition::Limit(_)) if request.window.is_some() => !default.is_only_for_series(),
        (None, Definition::Limit(_)) => {
            !default.is_only_for_series() && obstacle(&*margins::limit_state(case, id)?, default).is_none()
        }
        (None, Definition::System(system)) if default.is_only_for_series() => system.structure.is_series(),
        _ if default == Method::Quadrature => {
            systems::assembly(case, request.subject, false)?.space.dimension() <= quadrature::MOST_VARIABLES
        }
        _ => default.is_for_systems(),
    };
    Ok(if applies { default } else { Method::Auto })
}

/// The case that keeps a request's answer. Its moments may hold params that its subject does not.
pub fn owner<'c, 'a>(case: &'c Case<'a>, request: Request) -> &'c Case<'a> {
    if request.window.is_some() { case } else { case.owner(request.subject.statement) }
}

pub fn estimate(case: &Case, request: Request) -> Outcome<Estimate> {
    let owner = owner(case, request);
    // A moment outside the span is a mistake, also while the model is only being checked.
    timeline::when(case, request)?;
    owner.may_analyse()?;
    let explicit = Request { method: Some(method_for(owner, request)?), ..request };
    let outcome = ESTIMATES.get(&owner.memos, explicit, || match owner.mode {
        // Any number will do for a search that only shows where the first runs should go.
        Mode::Searching(_) if !visit(owner, request)? => {
            Ok(Estimate::from_beta(0.0, Method::Form, Standing::Approximate))
        }
        Mode::Searching(guide) => guide.estimate(owner, explicit),
        _ => analyse(owner, explicit, owner.effort),
    });
    match outcome {
        Err(reason) if reason.code == Code::MethodNotApplicable && request.method.is_none() => {
            estimate(case, Request { method: Some(Method::Auto), ..request })
        }
        outcome => outcome,
    }
}

/// Shows the study a case that a search passes through, and tells whether its solvers have any runs.
fn visit(case: &Case, request: Request) -> Outcome<bool> {
    let margin = match case.model.definitions[request.subject.statement] {
        _ if case.session.solvers.is_none() => return Ok(true),
        Definition::Limit(_) => margins::limit_state(case, request.subject.statement)?,
        _ => systems::assembly(case, request.subject, true)?.margin().into(),
    };
    outputs::consult(case, &margin, Ask::Probability(case.effort.precision)).map(|_| outputs::have_runs(&margin))
}

/// Runs the method that a request names.
pub fn analyse(case: &Case, request: Request, effort: &Effort) -> Outcome<Estimate> {
    let (id, method) = (request.subject.statement, request.method.unwrap_or(Method::Auto));
    let effort = &Effort { samples: request.samples, seed: request.seed.map_or(effort.seed, Seed), ..effort.clone() };
    match timeline::when(case, request)? {
        When::Within(period) => return time::analyse(case, request, period, effort),
        When::At(moment) => return time::at(case, moment, |seen| analyse(seen, request, effort)),
        When::Always if method == Method::Outcrossing => return Err(methods::without_time()),
        When::Always => {}
    }
    if let Some(reached) = updated::reached(case, request) {
        return updated::analyse(case, request, reached, effort);
    }
    match case.model.definitions[id] {
        Definition::Limit(_) => {
            limits::analyse_limit(case, &*margins::limit_state(case, id)?, &|| limits::form(case, id), method, effort)
        }
        _ => systems::analyse_system(case, request, method, effort)?.defined(),
    }
}

impl Estimate {
    pub fn on(&self, scale: Scale) -> f64 {
        match scale {
            Scale::Pf => self.pf,
            Scale::Reliability => self.reliability,
            Scale::Beta => self.beta,
        }
    }
}
