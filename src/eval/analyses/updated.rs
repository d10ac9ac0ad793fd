//! Probabilities and design points given the observations that reach them, which `reached` names.

use std::sync::Arc;

use super::assembly::plane_of;
use super::{frames, given, learnt, limits};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Memo};
use crate::eval::joint::{self, union};
use crate::eval::{margins, observed};
use crate::frame::search::Actions;
use crate::frame::{Mechanism, collapse};
use crate::ir::{Binary, Formula, Graph, NodeId};
use crate::model::definition::Definition;
use crate::model::evidence::reaching_subject;
use crate::model::program::StatementId;
use crate::model::query::{Given, Request, Subject};
use crate::probability::space::VariableId;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method};
use crate::reliability::form::{self, Form};
use crate::reliability::system::Structure;
use crate::reliability::{LimitState, Outcome};

static MECHANISMS: Memo<(Subject, Given), Arc<Vec<LimitState>>> = Memo::new();
static DESIGNS: Memo<(StatementId, Given, Vec<VariableId>), Arc<Design>> = Memo::new();

/// The points at which one round looks for a frame's missed mechanisms, and the most rounds.
const AUDIT_POINTS: usize = 768;
const AUDIT_ROUNDS: u64 = 30;
/// A round is quiet if it finds less than this times the precision missing, as a share of pf.
const MISSED: f64 = 0.2;
/// A mechanism that fails at a point of less than this share of pf is left out.
const SLIGHT: f64 = 1e-6;

/// The observations that reach a request, if any do.
pub fn reached(case: &Case, request: Request) -> Option<Given> {
    Some(reaching_subject(case.model, request.given, request.subject.statement)).filter(|own| *own != Given::NONE)
}

pub fn analyse(case: &Case, request: Request, reached: Given, effort: &Effort) -> Outcome<Estimate> {
    let method = request.method.unwrap_or(Method::Auto);
    let is_limit = matches!(case.model.definitions[request.subject.statement], Definition::Limit(_));
    let refusal = || observed::refusal(case, reached, method.name());
    if matches!(method, Method::Cornell | Method::HasoferLind) || !(is_limit || method.is_accurate()) {
        return Err(refusal());
    }
    observed::with(case, reached, (&margin(case, request.subject, reached, false)?, &[]), |evidence, limit| {
        match evidence.plain(limit) {
            Some(plain) => limits::analyse_limit(
                case,
                &plain,
                &|| form::analyse(&plain, &effort.clock).map(Arc::new),
                method,
                effort,
            ),
            None if evidence.takes(limit, method) => given::probability(case, evidence, limit, method, effort),
            None => Err(refusal()),
        }
    })
}

/// FORM over the posterior itself, where that is an ordinary space.
pub fn form(case: &Case, id: StatementId, reached: Given) -> Outcome<Option<Form>> {
    observed::with(case, reached, (&*margins::limit_state(case, id)?, &[]), |evidence, limit| {
        evidence.plain(limit).map(|plain| form::analyse(&plain, &case.effort.clock)).transpose()
    })
}

/// A smooth stand-in for a search.
pub fn first_order_beta(case: &Case, subject: Subject, reached: Given) -> Outcome<f64> {
    observed::with(case, reached, (&margin(case, subject, reached, true)?, &[]), |evidence, limit| {
        given::settle(case, evidence, limit, case.effort)?;
        match evidence.plain(limit) {
            Some(plain) => Ok(plane_of(&plain, &form::analyse(&plain, &case.effort.clock).map(Arc::new))?.beta),
            None => evidence.first_order_beta(limit, &case.effort.clock),
        }
    })
}

/// The likeliest failure.
pub struct Design {
    ids: Vec<VariableId>,
    values: Vec<f64>,
    importance: Vec<f64>,
}

impl Design {
    pub fn value(&self, id: VariableId) -> f64 {
        self.ids.binary_search(&id).map_or(f64::NAN, |axis| self.values[axis])
    }

    pub fn alpha(&self, id: VariableId) -> f64 {
        self.ids.binary_search(&id).map_or(0.0, |axis| self.importance[axis])
    }
}

/// With values for `wanted` too, which the limit state need not use.
pub fn design(case: &Case, id: StatementId, reached: Given, wanted: &[VariableId]) -> Outcome<Arc<Design>> {
    let limit = margins::limit_state(case, id)?;
    let more: Vec<VariableId> = wanted.iter().copied().filter(|own| !limit.space.ids().contains(own)).collect();
    DESIGNS.get(&case.memos, (id, reached, more.clone()), || {
        observed::with(case, reached, (&limit, &more), |evidence, limit| {
            match evidence.plain(limit) {
                Some(plain) => learnt::design_point(case, &plain, false)?,
                None => drop(given::settle(case, evidence, limit, case.effort)?),
            }
            let (values, importance) = evidence.likeliest(limit, case.effort)?;
            Ok(Arc::new(Design { ids: limit.space.ids().to_vec(), values, importance }))
        })
    })
}

/// One margin that is below zero where the subject fails. With `quick`, a frame's mechanisms are those of a short
/// search under the prior.
fn margin(case: &Case, subject: Subject, reached: Given, quick: bool) -> Outcome<LimitState> {
    let (structure, parts) = match &case.model.definitions[subject.statement] {
        Definition::Limit(_) => return Ok((*margins::limit_state(case, subject.statement)?).clone()),
        Definition::System(own) => (own.structure.clone(), own.modes.iter().map(|&id| id.into()).collect()),
        _ => (Structure::series(1), vec![subject]),
    };
    let modes = |&part: &Subject| match case.model.definitions[part.statement] {
        Definition::Limit(_) => Ok(vec![(*margins::limit_state(case, part.statement)?).clone()]),
        _ if quick => known_mechanisms(case, part, true),
        _ => MECHANISMS
            .get(&case.memos, (part, reached), || mechanisms(case, part, reached).map(|own| Arc::new(own.0)))
            .map(|own| own.to_vec()),
    };
    joined(case, &parts.iter().map(modes).collect::<Outcome<Vec<_>>>()?, &structure)
}

/// Each part fails with any of its margins.
fn joined(case: &Case, parts: &[Vec<LimitState>], structure: &Structure) -> Outcome<LimitState> {
    let mut graph = Graph::default();
    let mut weakest = |modes: &Vec<LimitState>| {
        let formulas = modes.iter().map(|mode| mode.specialised().formula);
        let roots: Vec<NodeId> = formulas.flat_map(|own| graph.import(&own.graph, &[own.root], |leaf| leaf)).collect();
        graph.reduce(Binary::Min, roots).unwrap_or_else(|| graph.constant(1.0))
    };
    let margins: Vec<NodeId> = parts.iter().map(&mut weakest).collect();
    let root =
        structure.fold(&margins, |either, &a, &b| graph.binary(if either { Binary::Min } else { Binary::Both }, a, b));
    let space = joint::space(case, &union(parts.iter().flatten().map(|mode| mode.space.ids())))?;
    Ok(LimitState::new(space, Arc::new(Formula::new(&graph, root)), Vec::new()))
}

fn known_mechanisms(case: &Case, frame: Subject, quick: bool) -> Outcome<Vec<LimitState>> {
    Ok(frames::collapse(case, frame, quick)?
        .modes("", &case.effort.clock)?
        .into_iter()
        .map(|mode| mode.limit)
        .collect())
}

/// Evidence can rule out the mechanisms that mattered before, and leave others that the search had passed over. So the
/// collapse problem is solved again at points of the posterior where no known one fails, until that finds no more.
/// Gives all the margins, and the mechanisms that were added.
pub fn mechanisms(case: &Case, frame: Subject, reached: Given) -> Outcome<(Vec<LimitState>, Vec<Mechanism>)> {
    let (kinematics, mut known) = (frames::kinematics(case, frame)?, known_mechanisms(case, frame, false)?);
    let evidence = observed::evidence(case, reached)?;
    let written: Vec<NodeId> = case.model.frame(frame.statement).actions().map(|written| written.node).collect();
    let (graph, nodes) = joint::specialised(case, &written, true)?;
    let whole = joint::space(case, &union([&graph.variables(&nodes)[..], evidence.variables()]))?;
    let actions = Actions::new(graph.clone(), nodes.clone(), whole.clone());
    let margin_of = |mechanism: &Mechanism| {
        let mut graph = graph.clone();
        let terms: Vec<NodeId> =
            mechanism.factors.iter().map(|&(action, factor)| graph.scaled(factor, nodes[action])).collect();
        let root = graph.sum(terms);
        LimitState::new(whole.clone(), Arc::new(Formula::new(&graph, root)), Vec::new())
    };
    let fails = |mode: &LimitState, x: &[f64]| {
        mode.formula.value().run_once(&mode.inputs, |place| x[whole.axis(mode.formula.variables[place])])[0] < 0.0
    };
    let (mut quiet_rounds, mut added) = (0, Vec::new());
    for round in 0..AUDIT_ROUNDS {
        let effort = Effort { seed: case.effort.seed.branch(round), ..case.effort.quiet() };
        let so_far = joined(case, std::slice::from_ref(&known), &Structure::series(1))?;
        let mut points = observed::with(case, reached, (&so_far, whole.ids()), |evidence, limit| {
            evidence.scouts(limit, AUDIT_POINTS, &effort)
        })?;
        points.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (explained, open): (Vec<_>, Vec<_>) =
            points.iter().partition(|own| fails(&so_far, &whole.physical(&own.0)));
        let governing = case.session.threads.map(&open, 64, |_, point| {
            let at = actions.at(&point.0);
            case.effort.clock.check()?;
            if at.iter().all(|action| action.is_finite()) { collapse(&kinematics, &at) } else { Ok(None) }
        });
        let (explained, mut missed, before) = (explained.iter().map(|own| own.1).sum::<f64>(), 0.0, known.len());
        for (mechanism, (u, weight)) in governing.into_iter().zip(open) {
            let Some(mechanism) = mechanism? else { continue };
            let (mode, x) = (margin_of(&mechanism), whole.physical(u));
            if fails(&mode, &x) {
                missed += weight;
                let is_new =
                    *weight > SLIGHT * (explained + missed) && !known[before..].iter().any(|own| fails(own, &x));
                known.extend(is_new.then_some(mode));
                added.extend(is_new.then_some(mechanism));
            }
        }
        let is_quiet = missed <= MISSED * case.effort.precision.clamp(0.005, 0.05) * explained;
        quiet_rounds = if is_quiet { quiet_rounds + 1 } else { 0 };
        if quiet_rounds == 2 {
            return Ok((known, added));
        }
    }
    Err(Diagnostic::new(Code::Unverified, "given the evidence, the search keeps finding new mechanisms that matter")
        .help("ask for less with `--precision`, or let members share variables"))
}
