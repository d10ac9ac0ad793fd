//! A limit state's probability by each method, and what follows from its design point.

use std::sync::Arc;

use super::case::{Case, Mode};
use super::guide::{Aim, Guide};
use super::second_moments::union;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::Formula;
use crate::math::random::Seed;
use crate::math::vector::{dot, norm};
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::Request;
use crate::model::settings::{Setting, Settings};
use crate::probability::space::VariableId;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::form::{self, DesignPoint, Form};
use crate::reliability::{LimitState, Outcome, auto, convolution, pearson, quadrature, sorm};

/// The first step of a difference in a param, as a share of its value, or outright where that is zero.
const FIRST_STEP: f64 = 1e-5;
const FIRST_STEP_AT_ZERO: f64 = 1e-7;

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

impl Case<'_> {
    pub fn limit_state(&self, id: StatementId) -> Outcome<Arc<LimitState>> {
        let (owner, limit) = (self.owner(id), self.model.limit(id));
        owner.memos.limit_states.get(id, || {
            let formula = limit.formula.get_or_init(|| Arc::new(Formula::new(&self.model.graph, limit.margin.node)));
            owner.limit_state_of(formula.clone()).map(Arc::new)
        })
    }

    pub fn form(&self, id: StatementId) -> Outcome<Arc<Form>> {
        let owner = self.owner(id);
        owner.memos.forms.get(id, || {
            owner.may_analyse()?;
            let limit = owner.limit_state(id)?;
            let followed = if let Mode::Searching(guide) = owner.mode { guide.follow(id, &limit) } else { None };
            followed.map_or_else(|| form::analyse(&limit, &owner.effort.clock), Ok).map(Arc::new)
        })
    }

    /// The method that answers a request: its own, else that of `--method` where it applies, else `auto`.
    pub fn method_for(&self, request: Request) -> Outcome<Method> {
        let (default, id) = (self.session.options.method, request.subject.statement);
        let applies = match (request.method, &self.model.definitions[id]) {
            (Some(method), _) => return Ok(method),
            (None, Definition::Limit(_)) => {
                !default.is_only_for_series() && obstacle(&*self.limit_state(id)?, default).is_none()
            }
            (None, Definition::System(system)) if default.is_only_for_series() => system.structure.is_series(),
            _ if default == Method::Quadrature => {
                self.assembly(request.subject, false)?.space.dimension() <= quadrature::MOST_VARIABLES
            }
            _ => default.is_for_systems(),
        };
        Ok(if applies { default } else { Method::Auto })
    }

    pub fn estimate(&self, request: Request) -> Outcome<Estimate> {
        let owner = self.owner(request.subject.statement);
        owner.may_analyse()?;
        let explicit = Request { method: Some(owner.method_for(request)?), ..request };
        let outcome = owner.memos.estimates.get(explicit, || match owner.mode {
            Mode::Searching(guide) => guide.estimate(owner, explicit),
            _ => owner.analyse(explicit, owner.effort),
        });
        match outcome {
            Err(reason) if reason.code == Code::MethodNotApplicable && request.method.is_none() => {
                self.estimate(Request { method: Some(Method::Auto), ..request })
            }
            outcome => outcome,
        }
    }

    /// Runs the method that a request names.
    pub fn analyse(&self, request: Request, effort: &Effort) -> Outcome<Estimate> {
        let (id, method) = (request.subject.statement, request.method.unwrap_or(Method::Auto));
        let effort =
            &Effort { samples: request.samples, seed: request.seed.map_or(effort.seed, Seed), ..effort.clone() };
        match self.model.definitions[id] {
            Definition::Limit(_) => self.analyse_limit(&*self.limit_state(id)?, &|| self.form(id), method, effort),
            _ => self.analyse_system(request, method, effort)?.defined(),
        }
    }

    pub fn analyse_limit(
        &self,
        limit: &LimitState,
        form: &dyn Fn() -> Outcome<Arc<Form>>,
        method: Method,
        effort: &Effort,
    ) -> Outcome<Estimate> {
        let index = |beta: f64| Estimate::from_beta(beta, method, Standing::Approximate);
        match method {
            Method::Form => Ok(form()?.estimate()),
            Method::Cornell => Ok(index(form::cornell(&self.with_normal_variables(limit)?)?.beta)),
            Method::HasoferLind => {
                Ok(index(form::analyse(&self.with_normal_variables(limit)?, &effort.clock)?.nearest().beta))
            }
            Method::Breitung | Method::Hohenbichler | Method::Tvedt => sorm::analyse(limit, form()?.nearest(), method),
            Method::Pearson => pearson::analyse(limit),
            Method::MonteCarlo => auto::by_method(limit, None, method, effort)?.defined(),
            _ => auto::by_method(limit, attempt(form())?.as_deref(), method, effort)?.defined(),
        }
    }

    /// The value at a design point of each of `wanted`, which the limit state need not use.
    pub fn at_design_point(
        &self,
        point: &DesignPoint,
        wanted: &[VariableId],
    ) -> Outcome<impl Fn(VariableId) -> Outcome<f64> + use<>> {
        let own: Vec<VariableId> = point.direction.iter().map(|entry| entry.0).collect();
        let space = self.space(&union([own.as_slice(), wanted]))?;
        let x = space.physical(&point.position(&space));
        Ok(move |id| Ok(x[space.axis(id)]))
    }

    /// dβ/dp. Where a probability feeds the limit state, as through a `solve`, both sides of the difference and the
    /// design point between them take it from one guide, which agrees with the truth here.
    pub fn sensitivity(&self, id: StatementId, param: StatementId) -> Outcome<f64> {
        if !self.model.program.affects(param, id) {
            return Ok(0.0);
        }
        let (here, mut guide) = (Settings(vec![(param, Setting::number(self.param(param)?))]), Guide::default());
        self.with(here.clone(), Mode::Searching(&guide), |case| case.limit_state(id))?;
        if guide.was_exact() {
            return self.guided_sensitivity(id, param, &guide);
        }
        if let Mode::Verified = self.mode {
            guide = guide.corrected(self, &here, (Aim::Centre, 0), |_| Ok(()))?.guide;
        }
        self.with(here, Mode::Searching(&guide), |case| case.guided_sensitivity(id, param, &guide))
    }

    /// dβ/dp = (∂G/∂p)/|∇G| at the design point. The limit state's part is symbolic; how its inputs and the
    /// quantiles of its variables move with p is a central difference.
    fn guided_sensitivity(&self, id: StatementId, param: StatementId, guide: &Guide) -> Outcome<f64> {
        let (limit, form, value) = (self.limit_state(id)?, self.form(id)?, self.param(param)?);
        let (u, alpha) = (form.nearest().position(&limit.space), form.nearest().alpha(&limit.space));
        let (mut probe, mut in_u, mut in_x) = (limit.probe(), vec![0.0; u.len()], vec![0.0; u.len()]);
        let is_smooth =
            probe.gradient(&u, &mut in_u).abs() < 1e-6 * norm(&in_u) && dot(&in_u, &alpha) > (1.0 - 1e-9) * norm(&in_u);
        probe.physical_gradient(&u, &mut in_x);
        let in_inputs =
            limit.formula.input_gradient().run_once(&limit.inputs, |place| probe.point.x[limit.axes[place]]);
        let beta_at = |value: f64| {
            self.with(Settings(vec![(param, Setting::number(value))]), Mode::Searching(guide), |moved| {
                let other = moved.limit_state(id)?;
                if !(is_smooth && Arc::ptr_eq(&other.formula, &limit.formula)) {
                    return Ok(moved.form(id)?.nearest().beta - form.nearest().beta);
                }
                let change = |slopes: &[f64], new: &[f64], old: &[f64]| -> f64 {
                    slopes
                        .iter()
                        .zip(new)
                        .zip(old)
                        .filter(|((_, new), old)| new != old)
                        .map(|((slope, new), old)| slope * (new - old))
                        .sum()
                };
                Ok((change(&in_inputs[1..], &other.inputs, &limit.inputs)
                    + change(&in_x, &other.space.physical(&u), &probe.point.x))
                    / norm(&in_u))
            })
        };
        match slope(
            |step| beta_at(value + step),
            if value == 0.0 { FIRST_STEP_AT_ZERO } else { FIRST_STEP * value.abs() },
        ) {
            Err(reason) if self.model.shaping.contains(&param) && reason.code == Code::BadIndex => {
                Err(Diagnostic::new(
                    Code::BadArgument,
                    format!("`{}` is an index or a size, so β has no slope in it", self.model.name(param)),
                ))
            }
            outcome => outcome,
        }
    }
}
