//! A system or a frame as a structure of modes, and its probability and bounds.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::assembly::{Assembly, FailureMode};
use super::kept::Kept;
use super::{estimates, frames, learnt, limits, moments};
use crate::eval::case::{Case, Memo};
use crate::eval::joint::{self, union};
use crate::eval::margins;
use crate::math::normal;
use crate::math::special::Tails;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{BoundKind, Given, Request, Subject};
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::system::{Gate, Part, Plane, Structure, bounds, multinormal, stevenson_moses};
use crate::reliability::{Outcome, auto, form};

/// With whether frames in it were searched only quickly.
static ASSEMBLIES: Memo<(Subject, bool), Arc<Assembly>> = Memo::new();

/// With `quick`, a frame's mechanisms come from a short search only.
pub fn assembly(case: &Case, subject: Subject, quick: bool) -> Outcome<Arc<Assembly>> {
    assembled(case, subject, quick, None)
}

/// For a step of a search, which may have `kept` the mechanisms of a like design.
pub fn quick_assembly(case: &Case, subject: Subject, kept: Option<&Kept>) -> Outcome<Arc<Assembly>> {
    assembled(case, subject, true, kept)
}

fn assembled(case: &Case, subject: Subject, quick: bool, kept: Option<&Kept>) -> Outcome<Arc<Assembly>> {
    let owner = case.owner(subject.statement);
    owner.may_analyse()?;
    ASSEMBLIES.get(&owner.memos, (subject, quick), || {
        let (structure, parts) = match &case.model.definitions[subject.statement] {
            Definition::System(own) => (own.structure.clone(), own.modes.iter().map(|&id| id.into()).collect()),
            _ => (Structure::series(1), vec![subject]),
        };
        let modes = case.session.threads.map(&parts, 16, |_, &part| modes_of(owner, part, quick, kept));
        let modes = modes.into_iter().collect::<Outcome<Vec<_>>>()?;
        // Each part becomes a series gate of its own modes, in front of the system's gates.
        let mut numbers = (0..).map(Part::Mode);
        let mut gates: Vec<Gate> = Vec::new();
        let mut part_of = |own: &Vec<FailureMode>| match numbers.by_ref().take(own.len()).collect::<Vec<_>>() {
            parts if parts.len() == 1 => parts[0],
            parts => {
                gates.push(Gate { needed: 1, parts });
                Part::Gate(gates.len() - 1)
            }
        };
        let parts: Vec<Part> = modes.iter().map(&mut part_of).collect();
        let offset = gates.len();
        let moved = |part: &Part| match *part {
            Part::Mode(index) => parts[index],
            Part::Gate(index) => Part::Gate(index + offset),
        };
        for gate in &structure.gates {
            gates.push(Gate { needed: gate.needed, parts: gate.parts.iter().map(moved).collect() });
        }
        let modes: Vec<FailureMode> = modes.into_iter().flatten().collect();
        let space = joint::space(owner, &union(modes.iter().map(|mode| mode.limit.space.ids())))?;
        Ok(Arc::new(Assembly::new(Structure { gates }, modes, space)))
    })
}

fn modes_of(case: &Case, part: Subject, quick: bool, kept: Option<&Kept>) -> Outcome<Vec<FailureMode>> {
    let (id, name) = (part.statement, case.model.name(part.statement));
    if let Definition::Limit(limit) = &case.model.definitions[id] {
        let (is_mechanism, limit) = (limit.terms.is_some(), (*margins::limit_state(case, id)?).clone());
        let (name, form) = (name.to_owned(), limits::form(case, id));
        return Ok(vec![FailureMode { name, statement: Some(id), is_mechanism, limit, form }]);
    }
    kept.map_or_else(|| frames::collapse(case, part, quick), |kept| kept.collapse(case, part))?
        .modes(name, &case.effort.clock)
}

pub fn analyse_system(case: &Case, request: Request, method: Method, effort: &Effort) -> Outcome<Estimate> {
    let assembly = assembly(case, request.subject, false)?;
    if method == Method::Form || (method.is_only_for_series() && request.modes.is_none_or(|own| own == Method::Form)) {
        learnt::design_points(case, &assembly, true)?;
    }
    match method {
        Method::Form => assembly.first_order(0.1 * effort.precision.min(0.01), effort),
        Method::Independent => {
            let ln_reliability = bounds::ln_product_reliability(&mode_betas(case, &assembly, request.modes)?);
            Ok(Estimate::new(Tails::from_ln_below(ln_reliability).flipped(), method, Standing::Approximate))
        }
        Method::StevensonMoses => {
            let betas = mode_betas(case, &assembly, request.modes)?;
            let pf = stevenson_moses::pf(&betas, &mode_correlations_by_moments(case, &assembly)?);
            Ok(Estimate::from_pf(pf, method, Standing::Approximate))
        }
        _ if assembly.rests_on_a_solver() => {
            let margin = assembly.margin();
            learnt::admit(&margin, method)?;
            learnt::probability(case, &margin, effort, |effort| auto::by_method(&margin, None, method, effort))
        }
        Method::Auto if assembly.is_linear() && assembly.modes.iter().all(|mode| mode.form.is_ok()) => {
            let finer = effort.with_precision(0.7 * effort.precision);
            let exact = attempt(multinormal::analyse(&assembly.structure, assembly.planes()?, &finer))?;
            // Planes that exclude each other give zero, which only the margin itself can prove.
            exact.filter(|exact| exact.pf > 0.0).map_or_else(|| auto::analyse(&assembly.margin(), None, effort), Ok)
        }
        _ => auto::by_method(&assembly.margin(), None, method, effort),
    }
}

pub fn mode_correlations_by_moments(case: &Case, assembly: &Assembly) -> Outcome<DMatrix<f64>> {
    let (limits, mechanisms): (Vec<_>, Vec<_>) =
        assembly.modes.iter().map(|mode| (mode.limit.clone(), mode.is_mechanism)).unzip();
    moments::margin_correlations(case, &limits, &mechanisms)
}

fn mode_betas(case: &Case, assembly: &Assembly, method: Option<Method>) -> Outcome<Vec<f64>> {
    let Some(method) = method.filter(|&method| method != Method::Form) else {
        return Ok(assembly.planes()?.iter().map(|plane| plane.beta).collect());
    };
    let beta = |mode: &FailureMode| {
        let form = || form::analyse(&mode.limit, &case.effort.clock).map(Arc::new);
        let estimate = match mode.statement {
            Some(id) => estimates::estimate(case, Request { given: Given::NONE, ..Request::new(id, Some(method)) }),
            None => limits::analyse_limit(case, &mode.limit, &form, method, case.effort),
        };
        estimate
            .and_then(|estimate| Ok(normal::bounded(estimate.as_number()?.beta)))
            .map_err(|reason| reason.within(&mode.name))
    };
    assembly.modes.iter().map(beta).collect()
}

pub fn bounds(case: &Case, subject: Subject, kind: BoundKind, modes: Option<Method>) -> Outcome<[f64; 2]> {
    let assembly = assembly(case, subject, false)?;
    let bounds = if kind == BoundKind::Simple { bounds::simple } else { bounds::ditlevsen };
    Ok(bounds(&assembly.structure, &mode_betas(case, &assembly, modes)?, assembly.correlations()?))
}

pub fn mode_correlation(case: &Case, ids: [StatementId; 2], by_moments: bool) -> Outcome<f64> {
    case.may_analyse()?;
    let states = [(*margins::limit_state(case, ids[0])?).clone(), (*margins::limit_state(case, ids[1])?).clone()];
    if by_moments {
        let mechanisms = ids.map(|id| case.model.limit(id).terms.is_some());
        return Ok(moments::margin_correlations(case, &states, &mechanisms)?[(0, 1)]);
    }
    states.iter().try_for_each(|state| learnt::design_point(case, state, false))?;
    let [a, b] = ids.map(|id| limits::form(case, id).map_err(|reason| reason.within(case.model.name(id))));
    let (a, b, space) = (a?, b?, joint::space(case, &union(states.iter().map(|state| state.space.ids())))?);
    let planes = Plane::all([a.nearest(), b.nearest()], &space);
    Ok(planes[0].correlation(&planes[1]))
}
