//! Analyses over time: a subject's lifetime, and the case as it is at one moment.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{frames, updated};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Memo, View};
use crate::eval::joint::{self, union};
use crate::eval::timeline::{change, share, timeline};
use crate::eval::{margins, observed, outputs};
use crate::ir::{Formula, Graph, VariableId};
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{Given, Request, Subject};
use crate::model::time::Moment;
use crate::probability::space::Space;
use crate::probability::spec::Extreme;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method};
use crate::reliability::system::Structure;
use crate::reliability::{LimitState, Outcome};
use crate::time::{Change, Lifetime, Period, Snapshot, Taken, methods, scenario};

/// With the observations that reach the frame, and whether it was searched only quickly.
static MECHANISMS: Memo<(Subject, Option<Given>, bool), Vec<LimitState>> = Memo::new();
static LIKELIEST: Memo<StatementId, Snapshot> = Memo::new();

/// With more changing variables, a frame's mechanisms are not sought with each one leading alone.
const MOST_LEADS: usize = 6;
/// The shares of the span at which they are sought, where one moment differs from another.
const SHARES: [f64; 3] = [1.0, 0.0, 0.5];

pub fn view(case: &Case, moment: Moment) -> Outcome<View> {
    let timeline = timeline(case)?;
    let snapshot = match moment {
        Moment::Start => Snapshot::at(timeline.start),
        Moment::At(node, span) => Snapshot::at(timeline.moment(share(case, (node, span))?)),
        Moment::FirstDraw => Snapshot::of_draws(timeline.start),
        Moment::Likeliest(statement) => {
            case.may_analyse()?;
            LIKELIEST.get(&case.memos, statement, || {
                Ok(scenario::likeliest(
                    &lifetime(case, Request::new(statement, None), false)?,
                    Period::WHOLE,
                    case.effort,
                )?
                .0
                .snapshot)
            })?
        }
    };
    Ok(View { moment: Some(moment), snapshot })
}

/// Does `work` in the case that has no time, because each variable is as it is at the moment.
pub fn at<T>(case: &Case, moment: Moment, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
    work(&case.seen(view(case.over_time(), moment)?))
}

/// The same for a child of a case with a view, which has its parent's: a param may move the moment or the likeliest failure.
pub fn again<T>(case: &Case, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
    match case.view.as_ref().and_then(|view| view.moment) {
        Some(moment) => at(case, moment, work),
        None => work(case),
    }
}

pub fn analyse(case: &Case, request: Request, period: Period, effort: &Effort) -> Outcome<Estimate> {
    let lifetime = lifetime(case, request, false)?;
    if lifetime.limits.iter().any(outputs::are_in) {
        let error = Diagnostic::new(Code::MethodNotApplicable, "a solver's output cannot be followed over a period");
        return Err(error.help("ask about one moment with `at = …`, or give the solver the largest load, by `max_of`"));
    }
    let estimate = methods::analyse(lifetime, period, request.method.unwrap_or(Method::Auto), effort);
    let reached = updated::reached(case, request).unwrap_or(Given::NONE);
    estimate.map_err(|reason| observed::blame(case, reached, reason))?.defined()
}

/// A smooth stand-in for a search.
pub fn first_order_beta(case: &Case, request: Request, period: Period) -> Outcome<f64> {
    scenario::first_order_beta(&lifetime(case, request, true)?, period, case.effort)
}

/// With `quick`, a frame's mechanisms come from short searches only.
pub fn lifetime(case: &Case, request: Request, quick: bool) -> Outcome<Lifetime> {
    let (subject, reached) = (request.subject, updated::reached(case, request));
    let (structure, subjects) = match &case.model.definitions[subject.statement] {
        Definition::System(system) => (system.structure.clone(), system.modes.iter().map(|&id| id.into()).collect()),
        _ => (Structure::series(1), vec![subject]),
    };
    let part = |&own: &Subject| match case.model.definitions[own.statement] {
        Definition::Limit(_) => Ok(vec![(*margins::limit_state(case, own.statement)?).clone()]),
        _ => {
            let owner = case.owner(own.statement);
            MECHANISMS.get(&owner.memos, (own, reached, quick), || mechanisms(owner, own, reached, quick))
        }
    };
    of_parts(case, &subjects.iter().map(part).collect::<Outcome<Vec<_>>>()?, &structure, reached)
}

/// Each part fails with any of its margins.
fn of_parts(
    case: &Case,
    parts: &[Vec<LimitState>],
    structure: &Structure,
    reached: Option<Given>,
) -> Outcome<Lifetime> {
    let (timeline, evidence) = (timeline(case)?, reached.map(|reached| observed::evidence(case, reached)).transpose()?);
    if evidence.as_ref().is_some_and(|evidence| evidence.has_calls()) {
        let message = "an observation of a `solver`'s output cannot be carried over a period";
        return Err(Diagnostic::new(Code::MethodNotApplicable, message).help("ask about one moment with `at = …`"));
    }
    let observed = evidence.iter().map(|evidence| evidence.variables());
    let ids =
        union(parts.iter().flatten().map(|limit| limit.space.ids()).chain([&[timeline.clock][..]]).chain(observed));
    let (space, changes) = (joint::space(case, &ids)?, changes(case, &ids)?);
    Ok(match evidence.as_ref().and_then(|evidence| evidence.plain_space(&space)) {
        Some(posterior) => Lifetime::new(timeline, posterior, &changes, parts, structure),
        None => Lifetime { evidence, ..Lifetime::new(timeline, space, &changes, parts, structure) },
    })
}

fn changes(case: &Case, ids: &[VariableId]) -> Outcome<Vec<(VariableId, Change)>> {
    ids.iter().filter_map(|&id| change(case, id).map(|own| own.map(|own| (id, own))).transpose()).collect()
}

/// Each changing variable at its worst in turn, and first all at once; by their largest and then their smallest draws.
fn plots(changes: &[(VariableId, Change)], span: f64) -> Vec<Vec<(VariableId, Taken)>> {
    let mut plots = Vec::new();
    for extreme in [Extreme::Largest, Extreme::Smallest] {
        let leads = changes.iter().map(|own| Some(own.0)).filter(|_| (2..=MOST_LEADS).contains(&changes.len()));
        for lead in [None].into_iter().chain(leads) {
            let taken = |&(id, change): &(VariableId, Change)| match lead {
                Some(lead) if lead != id && change.is_pulses() => (id, Taken::Off),
                Some(lead) if lead != id => (id, Taken::Worst(Extreme::Largest, 1.0)),
                _ => (id, Taken::Worst(extreme, 1.0 + span * change.pace())),
            };
            plots.push(changes.iter().map(taken).collect());
        }
    }
    plots.dedup();
    plots
}

/// The margins of a frame's mechanisms. They are sought in each of the plots at some moments, and then thoroughly in
/// the likeliest failure of those found.
fn mechanisms(case: &Case, subject: Subject, reached: Option<Given>, quick: bool) -> Outcome<Vec<LimitState>> {
    let (frame, timeline) = (case.model.frame(subject.statement), timeline(case)?);
    let actions = frames::frame_actions(case, frame)?;
    let (mut found, mut keys, mut stands) = (Vec::new(), FxHashSet::default(), true);
    let mut search = |snapshot: Snapshot, is_thorough: bool| -> Outcome<Vec<LimitState>> {
        let (seen, is_thorough) = (case.seen(View { moment: None, snapshot }), is_thorough && !quick);
        let collapse = frames::collapse(&seen, subject, !is_thorough)?;
        let updated = reached.filter(|_| is_thorough).map(|reached| updated::mechanisms(&seen, subject, reached));
        let added = updated.transpose()?.unwrap_or_default().1;
        stands &= collapse.stands;
        let all = collapse.found.iter().map(|own| &own.mechanism).chain(&added);
        found.extend(all.filter(|own| keys.insert(actions.key(own))).map(|own| actions.limit_state(own)));
        Ok(if stands && !found.is_empty() { found.clone() } else { vec![constant(if stands { 1.0 } else { -1.0 })] })
    };
    let (changes, mut margins) = (changes(case, actions.space.ids())?, Vec::new());
    let shares = if actions.space.ids().contains(&timeline.clock) { &SHARES[..] } else { &SHARES[..1] };
    for (index, taken) in plots(&changes, timeline.length()).into_iter().enumerate() {
        for &share in shares {
            let snapshot = Snapshot { moment: timeline.moment(share), taken: taken.clone(), others: Taken::AsItIs };
            margins = search(snapshot, index == 0 && (changes.len() > 1 || shares.len() > 1))?;
        }
    }
    let so_far = of_parts(case, std::slice::from_ref(&margins), &Structure::series(1), reached)?;
    let likeliest = attempt(scenario::likeliest(&so_far, Period::WHOLE, case.effort))?;
    likeliest.map_or(Ok(margins), |(scenario, _)| search(scenario.snapshot, true))
}

fn constant(value: f64) -> LimitState {
    let mut graph = Graph::default();
    let root = graph.constant(value);
    LimitState::new(Arc::new(Space::standard(0)), Arc::new(Formula::new(&graph, root)), Vec::new())
}
