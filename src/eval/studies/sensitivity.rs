//! How β moves with a param.

use std::sync::Arc;

use super::guide::{Aim, Guide};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::analyses::{limits, time, updated};
use crate::eval::case::{Case, Mode};
use crate::eval::{margins, observed, outputs};
use crate::ir::Node;
use crate::math::vector::{dot, norm};
use crate::model::program::StatementId;
use crate::model::query::{Given, Input};
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;

/// The first step of a difference in a param, as a share of its value, or outright where that is zero.
const FIRST_STEP: f64 = 1e-5;
const FIRST_STEP_AT_ZERO: f64 = 1e-7;

/// Likewise for a param that goes into a solver, whose printed digits would drown a smaller step.
const SOLVER_STEP: f64 = 0.02;

/// The slope of `change`, which is zero at zero. A param's own size says little of its scale, least of all where it
/// is zero, so the step is resized until β moves by more than rounding and less than curvature.
fn slope(change: impl Fn(f64) -> Outcome<f64>, step: f64) -> Outcome<f64> {
    // Also whether the two sides agree, which they do not across a kink.
    let rise = |step: f64| match (change(-step), change(step)) {
        (Ok(down), Ok(up)) => Ok((0.5 * (up - down), (up + down).abs() <= 0.1 * (up - down).abs())),
        (Ok(down), Err(_)) => Ok((-down, true)),
        (Err(_), up) => up.map(|up| (up, true)),
    };
    let (first, _) = rise(step)?;
    let factor = match first.abs() {
        ..1e-8 => 30.0,
        1e-3.. => 1.0 / 30.0,
        _ => return Ok(first / step),
    };
    let mut resized =
        (1..=14).map(|count| step * f64::powi(factor, count)).map_while(|step| Some((step, rise(step).ok()?)));
    let telling = resized.find(|(_, (own, _))| if factor > 1.0 { own.abs() >= 1e-7 } else { own.abs() < 1e-3 });
    Ok(telling
        .filter(|(_, (own, is_straight))| *is_straight && own.abs() < 1e-3)
        .map_or(first / step, |(step, (own, _))| own / step))
}

/// Whether the param moves what a solver of the limit state is sent, and not only how likely that is.
pub fn goes_into_a_solver(case: &Case, id: StatementId, param: StatementId) -> bool {
    let (model, graph) = (case.model, &case.model.graph);
    let moves = |node: &_| match graph[*node] {
        Node::Input(input) if let Input::Param(own) = model.inputs[input as usize] => {
            own == param || model.program.affects(param, own)
        }
        Node::Input(_) => true,
        _ => false,
    };
    let mut solvers =
        model.solvers().filter(|own| model.program.affects(param, own.0) && model.program.affects(own.0, id));
    solvers.any(|(_, solver)| graph.reachable(&solver.inputs).iter().any(moves))
}

/// As [`sensitivity`], with any solver run at the design points that it takes.
pub fn confirmed_sensitivity(case: &Case, id: StatementId, param: StatementId) -> Outcome<f64> {
    if !goes_into_a_solver(case, id, param) {
        if outputs::are_in(&*margins::limit_state(case, id)?) {
            limits::confirmed_form(case, id)?;
        }
        return sensitivity(case, id, param);
    }
    let value = case.param(param)?;
    let step = if value == 0.0 { SOLVER_STEP } else { SOLVER_STEP * value.abs() };
    let [down, up] = [value - step, value + step].map(|value| {
        let beta = |moved: &Case| Ok(limits::confirmed_form(moved, id)?.nearest().beta);
        case.with(Settings(vec![(param, Setting::number(value))]), case.mode, beta)
    });
    Ok((up? - down?) / (2.0 * step))
}

/// dβ/dp. Where a probability feeds the limit state, as through a `solve`, both sides of the difference and the
/// design point between them take it from one guide, which agrees with the truth here.
pub fn sensitivity(case: &Case, id: StatementId, param: StatementId) -> Outcome<f64> {
    // A param may move the moment, and nothing else.
    if case.view.is_none() && !case.model.program.affects(param, id) {
        return Ok(0.0);
    }
    let (here, mut guide) = (Settings(vec![(param, Setting::number(case.param(param)?))]), Guide::default());
    case.with(here.clone(), Mode::Searching(&guide), |case| margins::limit_state(case, id))?;
    if guide.was_exact() {
        return guided_sensitivity(case, id, param, &guide);
    }
    if let Mode::Verified = case.mode {
        guide = guide.corrected(case, &here, (Aim::Centre, 0), |_| Ok(()))?.guide;
    }
    case.with(here, Mode::Searching(&guide), |case| guided_sensitivity(case, id, param, &guide))
}

/// dβ/dp given some observations, where FORM can take them.
pub fn updated_sensitivity(case: &Case, id: StatementId, param: StatementId, reached: Given) -> Outcome<f64> {
    if outputs::are_in(&*margins::limit_state(case, id)?) {
        return Err(observed::refusal(case, reached, "sensitivity"));
    }
    let beta_at = |value: f64| {
        case.with(Settings(vec![(param, Setting::number(value))]), case.mode, |moved| {
            let form = time::again(moved, |moved| updated::form(moved, id, reached))?;
            form.map(|form| form.nearest().beta).ok_or_else(|| observed::refusal(case, reached, "sensitivity"))
        })
    };
    let value = case.param(param)?;
    let (here, step) = (beta_at(value)?, if value == 0.0 { FIRST_STEP_AT_ZERO } else { FIRST_STEP * value.abs() });
    slope(|step| Ok(beta_at(value + step)? - here), step)
}

/// dβ/dp = (∂G/∂p)/|∇G| at the design point. The limit state's part is symbolic; how its inputs and the
/// quantiles of its variables move with p is a central difference.
fn guided_sensitivity(case: &Case, id: StatementId, param: StatementId, guide: &Guide) -> Outcome<f64> {
    let (limit, form, value) = (margins::limit_state(case, id)?, limits::form(case, id)?, case.param(param)?);
    let (u, alpha) = (form.nearest().position(&limit.space), form.nearest().alpha(&limit.space));
    let (mut probe, mut in_u, mut in_x) = (limit.probe(), vec![0.0; u.len()], vec![0.0; u.len()]);
    let is_smooth =
        probe.gradient(&u, &mut in_u).abs() < 1e-6 * norm(&in_u) && dot(&in_u, &alpha) > (1.0 - 1e-9) * norm(&in_u);
    probe.physical_gradient(&u, &mut in_x);
    let in_inputs = limit.formula.input_gradient().run_once(&limit.inputs, |place| probe.point.x[limit.axes[place]]);
    let beta_at = |value: f64| {
        case.with(Settings(vec![(param, Setting::number(value))]), Mode::Searching(guide), |moved| {
            if moved.view.is_some() {
                return Ok(time::again(moved, |moved| limits::form(moved, id))?.nearest().beta - form.nearest().beta);
            }
            let other = margins::limit_state(moved, id)?;
            if !(is_smooth && Arc::ptr_eq(&other.formula, &limit.formula)) {
                return Ok(limits::form(moved, id)?.nearest().beta - form.nearest().beta);
            }
            let change = |slopes: &[f64], new: &[f64], old: &[f64]| -> f64 {
                let moved = slopes.iter().zip(new.iter().zip(old)).filter(|(_, (new, old))| new != old);
                moved.map(|(slope, (new, old))| slope * (new - old)).sum()
            };
            Ok((change(&in_inputs[1..], &other.inputs, &limit.inputs)
                + change(&in_x, &other.space.physical(&u), &probe.point.x))
                / norm(&in_u))
        })
    };
    let step = if value == 0.0 { FIRST_STEP_AT_ZERO } else { FIRST_STEP * value.abs() };
    slope(|step| beta_at(value + step), step).map_err(|reason| {
        let is_index = case.model.shaping.contains(&param) && reason.code == Code::BadIndex;
        let message = format!("`{}` is an index or a size, so β has no slope in it", case.model.name(param));
        if is_index { Diagnostic::new(Code::BadArgument, message) } else { reason }
    })
}
