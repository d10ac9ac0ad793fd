//! Parts that must all fail and share no variable: their probabilities multiply. Sampling finds such a corner
//! of many dimensions only slowly.

use super::effort::{Effort, attempt};
use super::estimate::{Estimate, Method, Standing};
use super::form::{self, Form};
use super::{LimitState, Outcome};
use crate::ir::Binary;
use crate::ir::branches::{Branches, may_tie};

/// `limit` has no inputs. `None` where it does not come apart so.
pub fn analyse(
    limit: &LimitState,
    solve: impl Fn(&LimitState, Option<&Form>, &Effort) -> Outcome<Estimate>,
    effort: &Effort,
) -> Outcome<Option<Estimate>> {
    let Some(parts) = independent_parts(limit) else { return Ok(None) };
    let (mut whole, mut spread) = (Estimate::from_pf(1.0, Method::Form, Standing::Exact), 0.0f64);
    for (part, index) in parts.iter().zip(100..) {
        let effort = Effort {
            seed: effort.seed.branch(index),
            ..effort.with_precision(effort.precision / (parts.len() as f64).sqrt())
        };
        let own = attempt(solve(part, attempt(form::analyse(part, &effort.clock))?.as_ref(), &effort))?;
        let Some(own) =
            own.filter(|own| own.undefined == 0.0 && matches!(own.standing, Standing::Exact | Standing::Computed))
        else {
            return Ok(None);
        };
        spread = spread.hypot(own.precision());
        // The whole is named after its least exact part.
        let named = if own.interval.is_some() || (own.standing == Standing::Computed && whole.evaluations.is_none()) {
            &own
        } else {
            &whole
        };
        whole = Estimate {
            relative_error: whole.relative_error.into_iter().chain(own.relative_error).reduce(|a, b| a + b),
            evaluations: whole.evaluations.into_iter().chain(own.evaluations).reduce(|a, b| a + b),
            ..Estimate::from_pf(whole.pf * own.pf, named.method, named.standing)
        };
    }
    let interval = (spread > 0.0).then(|| [whole.pf * (1.0 - spread), (whole.pf * (1.0 + spread)).min(1.0)]);
    Ok((whole.pf > 0.0).then_some(Estimate { interval, ..whole }))
}

fn independent_parts(limit: &LimitState) -> Option<Vec<LimitState>> {
    let formula = &limit.formula;
    let applies =
        formula.has_branches && limit.dimension() > 3 && !limit.space.is_correlated() && !limit.is_complement();
    let branches = applies.then(|| Branches::of(formula, &|id| limit.support(id)))?;
    // Only `min` and `max` come apart exactly; an `if` may tie.
    let has_choices = formula.graph.reachable(&[formula.root]).into_iter().any(|id| may_tie(&formula.graph, id));
    let parts: Vec<LimitState> = branches
        .graph
        .flattened(branches.root, Binary::Both)
        .into_iter()
        .map(|part| limit.part(&branches.graph, part))
        .collect();
    let mut seen = rustc_hash::FxHashSet::default();
    (!has_choices && parts.len() > 1 && parts.iter().flat_map(|part| part.space.ids()).all(|id| seen.insert(*id)))
        .then_some(parts)
}
