//! A frame block in a case: its geometry, its load factors and its mechanisms.

use std::sync::Arc;

use super::assembly::FailureMode;
use super::{learnt, moments};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::{Case, Memo};
use crate::eval::timeline::as_declared;
use crate::eval::{joint, margins};
use crate::frame::search::{Audit, Depth, Found};
use crate::frame::{self, Actions, Geometry, Kinematics};
use crate::ir::{Formula, Graph, NodeId};
use crate::math::random::Seed;
use crate::math::vector::{dot, norm};
use crate::model::definition::{Frame, Written, bad_length};
use crate::model::program::StatementId;
use crate::model::query::{Level, Subject};
use crate::names::listed;
use crate::probability::space::Space;
use crate::reliability::effort::Clock;
use crate::reliability::form::{self, DesignPoint, Form};
use crate::reliability::{LimitState, Outcome};

static COLLAPSES: Memo<(Subject, bool), Arc<Collapse>> = Memo::new();

pub struct Collapse {
    pub found: Vec<Found>,
    pub audit: Audit,
    /// Whether the frame can carry its forces at all.
    pub stands: bool,
}

impl Collapse {
    /// A frame that cannot stand, or cannot collapse, has one mode whose outcome is certain.
    pub fn modes(&self, frame: &str, clock: &Clock) -> Outcome<Vec<FailureMode>> {
        let mode = |name: String, limit: LimitState, known: Option<Form>| {
            let form = known.map_or_else(|| form::analyse(&limit, clock), Ok).map(Arc::new);
            FailureMode { name, statement: None, is_mechanism: true, limit, form }
        };
        let found = self.found.iter().enumerate().map(|(index, found)| {
            let known = (!found.point.direction.is_empty())
                .then(|| Form { points: vec![found.point.clone()], is_exact: found.limit.has_plane_boundary() });
            mode(format!("{frame}_{}", index + 1), found.limit.clone(), known)
        });
        if !self.found.is_empty() {
            return Ok(found.collect());
        }
        let mut graph = Graph::default();
        let root = graph.constant(if self.stands { 1.0 } else { -1.0 });
        let limit = LimitState::new(Arc::new(Space::standard(0)), Arc::new(Formula::new(&graph, root)), Vec::new());
        Ok(vec![mode(frame.to_owned(), limit, None)])
    }
}

impl Frame {
    /// Two for each member, then two for each load.
    pub fn actions(&self) -> impl Iterator<Item = &Written> {
        self.members
            .iter()
            .flat_map(|member| &member.capacities)
            .chain(self.loads.iter().flat_map(|load| &load.components))
    }
}

/// Whether the forces do no work in any motion that nothing resists.
fn stands(kinematics: &Kinematics, actions: &[f64]) -> bool {
    let work = kinematics.work(actions);
    kinematics.loose_motions().iter().all(|motion| dot(motion, &work).abs() <= 1e-9 * norm(motion) * norm(&work))
}

pub fn kinematics(case: &Case, subject: Subject) -> Outcome<Kinematics> {
    let frame = case.model.frame(subject.statement);
    let joint = |joint: &crate::model::definition::Joint| {
        Ok(([case.value(joint.position[0])?, case.value(joint.position[1])?], joint.support))
    };
    let geometry = Geometry {
        joints: frame.joints.iter().map(joint).collect::<Outcome<_>>()?,
        members: frame.members.iter().map(|member| (member.ends, member.is_beam)).collect(),
        loaded: frame.loads.iter().map(|load| load.on).collect(),
    };
    let longest = (0..frame.members.len()).map(|member| geometry.axis(member).0).fold(0.0, f64::max);
    if let Some(member) =
        (0..frame.members.len()).find(|&member| !(geometry.axis(member).0 > 1e-7 * longest && longest < 1e100))
    {
        let (name, length) = (&frame.members[member].name, geometry.axis(member).0);
        return Err(bad_length(name, if length.is_finite() && longest < 1e100 { "zero" } else { "no finite" }));
    }
    let kinematics = Kinematics::new(geometry, subject.without);
    let Some(motion) = subject.without.is_none().then(|| kinematics.loose_motions().into_iter().next()).flatten()
    else {
        return Ok(kinematics);
    };
    let moved: Vec<_> = kinematics.moved_joints(&motion).into_iter().map(|joint| &frame.joints[joint].name).collect();
    let message = format!(
        "`{}` is unstable: {} can move with no member yielding",
        case.model.name(subject.statement),
        listed(moved.iter().map(|name| &name.text), "and")
    );
    let error = Diagnostic::new(Code::UnstableFrame, message).at(case.model.program.place(subject.statement));
    let error = moved.iter().take(1).fold(error, |error, name| error.label(name.span, "free to move"));
    Err(error.help("add a support or a member; bars are pinned at both ends"))
}

fn at_level(case: &Case, node: NodeId, level: Level) -> Outcome<f64> {
    let variable = |id| match level {
        Level::Mean => as_declared(case, id, |case| moments::moment(case, id, 1)),
        Level::Nominal => moments::nominal(case, id),
    };
    margins::value_at(case, node, &variable)
}

pub fn actions_at(case: &Case, frame: &Frame, level: Level) -> Outcome<Vec<f64>> {
    let action = |(index, written): (usize, &Written)| {
        let value = at_level(case, written.node, level)?;
        let must = match value.is_finite() {
            true if value >= 0.0 || index >= 2 * frame.members.len() => return Ok(value),
            true => "a capacity cannot be negative",
            false => "this must be a finite number",
        };
        let error = Diagnostic::new(Code::BadFrame, format!("{must}, but is {} at the {level} values", number(value)));
        Err(error.at(written.span).help("give a capacity by its size, also in compression"))
    };
    frame.actions().enumerate().map(action).collect()
}

pub fn load_factor(case: &Case, subject: Subject, level: Level, elastic: bool) -> Outcome<f64> {
    case.may_analyse()?;
    let frame = case.model.frame(subject.statement);
    let (kinematics, actions) = (kinematics(case, subject)?, actions_at(case, frame, level)?);
    if !stands(&kinematics, &actions) {
        return Ok(0.0);
    }
    if !elastic {
        return Ok(frame::governing(&kinematics, &actions)?
            .map_or(f64::INFINITY, |mechanism| mechanism.load_factor(&actions, kinematics.first_force()).abs()));
    }
    let stiffness = |(node, span)| {
        let value = at_level(case, node, level)?;
        let fault =
            || Diagnostic::new(Code::BadFrame, format!("a stiffness must be positive, but is {}", number(value)));
        (value > 0.0 && value.is_finite()).then_some(value).ok_or_else(|| fault().at(span))
    };
    let stiffnesses =
        frame.members.iter().filter_map(|member| member.stiffness).map(stiffness).collect::<Outcome<Vec<_>>>()?;
    frame::first_failure_factor(&kinematics, &actions, &stiffnesses)
        .ok_or_else(|| Diagnostic::new(Code::NoConvergence, "the stiffnesses differ too much for an elastic analysis"))
}

pub fn frame_actions(case: &Case, frame: &Frame) -> Outcome<Actions> {
    let (graph, nodes) =
        joint::specialised(case, &frame.actions().map(|written| written.node).collect::<Vec<_>>(), true)?;
    let space = joint::space(case, &graph.variables(&nodes))?;
    Ok(Actions::new(graph, nodes, space))
}

pub fn collapse(case: &Case, subject: Subject, quick: bool) -> Outcome<Arc<Collapse>> {
    let owner = case.owner(subject.statement);
    COLLAPSES.get(&owner.memos, (subject, quick), || {
        let actions = frame_actions(owner, case.model.frame(subject.statement))?;
        search_frame(owner, subject, &actions, &if quick { Depth::Quick(&[]) } else { Depth::Checked }).map(Arc::new)
    })
}

/// That of the likeliest mechanism. One that is asked for `by_name` is worth the runs of a solver that confirm it.
pub fn design_point(case: &Case, frame: StatementId, by_name: bool) -> Outcome<DesignPoint> {
    case.may_analyse()?;
    let collapse = collapse(case, frame.into(), false)?;
    let Some(likeliest) = collapse.found.first().filter(|found| !found.point.direction.is_empty()) else {
        return Err(Diagnostic::new(
            Code::NoBoundary,
            "it has no design point, as no variable decides whether it collapses",
        ));
    };
    if by_name {
        learnt::design_point(case.owner(frame), &likeliest.limit, false)?;
    }
    Ok(form::on_failing_side(&likeliest.limit, &likeliest.point))
}

pub fn search_frame(case: &Case, subject: Subject, actions: &Actions, depth: &Depth) -> Outcome<Collapse> {
    let kinematics = kinematics(case, subject)?;
    // At a point of no special kind, a force whose mean is zero shows too.
    if !stands(&kinematics, &actions.at(&crate::math::vector::scaled(&Seed(0).normals(actions.space.dimension()), 0.1)))
    {
        return Ok(Collapse { found: Vec::new(), audit: Audit::default(), stands: false });
    }
    let (found, audit) = frame::outcomes::search(&kinematics, actions, depth, case.effort)?;
    Ok(Collapse { found, audit, stands: true })
}
