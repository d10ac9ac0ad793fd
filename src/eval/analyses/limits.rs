//! A limit state's design point, and its probability by each method.

use std::sync::Arc;

use super::{learnt, moments};
use crate::diagnostic::Diagnostic;
use crate::eval::case::{Case, Memo, Mode};
use crate::eval::margins;
use crate::model::program::StatementId;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::form::neighbour::Neighbour;
use crate::reliability::form::{self, Form};
use crate::reliability::{LimitState, Outcome, auto, convolution, pearson, quadrature, sorm};

static FORMS: Memo<StatementId, Arc<Form>> = Memo::new();
/// The last that was searched whole.
static NEIGHBOURS: Memo<StatementId, Arc<Neighbour>> = Memo::new();

/// Why a method cannot be used on a margin, if it cannot.
pub fn obstacle(limit: &LimitState, method: Method) -> Option<Diagnostic> {
    match method {
        Method::Convolution | Method::Pearson => convolution::terms_for(method, limit).err(),
        Method::Quadrature if limit.dimension() > quadrature::MOST_VARIABLES => {
            Some(quadrature::too_many(limit.dimension()))
        }
        _ => None,
    }
}

/// On the surrogates as they are, where it rests on a solver.
pub fn form(case: &Case, id: StatementId) -> Outcome<Arc<Form>> {
    let owner = case.owner(id);
    FORMS.get(&owner.memos, id, || {
        owner.may_analyse()?;
        let limit = margins::limit_state(owner, id)?;
        let followed = if let Mode::Searching(guide) = owner.mode { guide.follow(id, &limit) } else { None };
        followed.map_or_else(|| searched(owner, id, &limit), Ok).map(Arc::new)
    })
}

fn searched(case: &Case, id: StatementId, limit: &LimitState) -> Outcome<Form> {
    let Some(neighbours) = case.neighbours else { return form::analyse(limit, &case.effort.clock) };
    if let Some(form) = NEIGHBOURS.known(neighbours, &id).and_then(|known| known.ok()?.form(limit)) {
        return Ok(form);
    }
    let form = form::analyse(limit, &case.effort.clock)?;
    Neighbour::of(limit, &form).into_iter().for_each(|own| NEIGHBOURS.replace(neighbours, id, Arc::new(own)));
    Ok(form)
}

/// As [`form`], with any solver run at the design point.
pub fn confirmed_form(case: &Case, id: StatementId) -> Outcome<Arc<Form>> {
    learnt::design_point(case.owner(id), &*margins::limit_state(case, id)?, false)?;
    form(case, id)
}

pub fn analyse_limit(
    case: &Case,
    limit: &LimitState,
    form: &dyn Fn() -> Outcome<Arc<Form>>,
    method: Method,
    effort: &Effort,
) -> Outcome<Estimate> {
    let index = |beta: f64| Estimate::from_beta(beta, method, Standing::Approximate);
    learnt::admit(limit, method)?;
    match method {
        Method::Form => learnt::design_point(case, limit, true).and_then(|()| Ok(form()?.estimate())),
        Method::Cornell => {
            let normal = moments::with_normal_variables(case, limit)?;
            learnt::tangent(case, &normal)?;
            Ok(index(form::cornell(&normal)?.beta))
        }
        Method::HasoferLind => {
            let normal = moments::with_normal_variables(case, limit)?;
            learnt::design_point(case, &normal, true)?;
            Ok(index(form::analyse(&normal, &effort.clock)?.nearest().beta))
        }
        Method::Breitung | Method::Hohenbichler | Method::Tvedt => {
            learnt::boundary(case, limit).and_then(|()| learnt::design_point(case, limit, false))?;
            sorm::analyse(limit, form()?.nearest(), method)
        }
        Method::Pearson => learnt::body(case, limit).and_then(|()| pearson::analyse(limit)),
        _ => learnt::probability(case, limit, effort, |effort| {
            let form = if method == Method::MonteCarlo { None } else { attempt(form())? };
            auto::by_method(limit, form.as_deref(), method, effort)?.defined()
        }),
    }
}
