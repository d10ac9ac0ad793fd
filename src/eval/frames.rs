//! A frame block in a case: its geometry, its load factors and its mechanisms.

use std::sync::Arc;

use super::case::Case;
use super::systems::FailureMode;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::frame::search::{self, Actions, Audit, Depth, Found};
use crate::frame::{self, Geometry, Kinematics};
use crate::ir::{Formula, Graph};
use crate::math::random::Seed;
use crate::math::vector::{dot, norm};
use crate::model::definition::{Frame, Written, bad_length};
use crate::model::query::{Level, Subject};
use crate::names::listed;
use crate::probability::space::Space;
use crate::reliability::effort::Clock;
use crate::reliability::form::{self, Form};
use crate::reliability::{LimitState, Outcome};

pub struct Collapse {
    pub found: Vec<Found>,
    pub audit: Audit,
    /// Whether the frame can carry its forces at all.
    pub stands: bool,
}

impl Collapse {
    /// A frame that cannot stand, or cannot collapse, has one mode whose outcome is certain.
    pub fn modes(&self, frame: &str, clock: &Clock) -> Outcome<Vec<FailureMode>> {
        let mode = |name: String, limit: LimitState, form: Outcome<Form>| FailureMode {
            name,
            statement: None,
            is_mechanism: true,
            limit,
            form: form.map(Arc::new),
        };
        let found = self.found.iter().enumerate().map(|(index, found)| {
            let known = (!found.point.direction.is_empty())
                .then(|| Form { points: vec![found.point.clone()], is_exact: found.limit.has_plane_boundary() });
            mode(
                format!("{frame}_{}", index + 1),
                found.limit.clone(),
                known.map_or_else(|| form::analyse(&found.limit, clock), Ok),
            )
        });
        if !self.found.is_empty() {
            return Ok(found.collect());
        }
        let mut graph = Graph::default();
        let root = graph.constant(if self.stands { 1.0 } else { -1.0 });
        let limit = LimitState::new(Arc::new(Space::standard(0)), Arc::new(Formula::new(&graph, root)), Vec::new());
        Ok(vec![mode(frame.to_owned(), limit.clone(), form::analyse(&limit, clock))])
    }
}

impl Frame {
    /// Two for each member, then two for each force.
    pub fn actions(&self) -> impl Iterator<Item = &Written> {
        self.members
            .iter()
            .flat_map(|member| &member.capacities)
            .chain(self.forces.iter().flat_map(|force| &force.components))
    }
}

/// Whether the forces do no work in any motion that nothing resists.
fn stands(kinematics: &Kinematics, actions: &[f64]) -> bool {
    let work = kinematics.work(actions);
    kinematics.loose_motions().iter().all(|motion| dot(motion, &work).abs() <= 1e-9 * norm(motion) * norm(&work))
}

impl Case<'_> {
    pub fn kinematics(&self, subject: Subject) -> Outcome<Kinematics> {
        let frame = self.model.frame(subject.statement);
        let joint = |joint: &crate::model::definition::Joint| {
            Ok(([self.value(joint.position[0])?, self.value(joint.position[1])?], joint.support))
        };
        let geometry = Geometry {
            joints: frame.joints.iter().map(joint).collect::<Outcome<_>>()?,
            members: frame.members.iter().map(|member| (member.ends, member.is_beam)).collect(),
            loaded: frame.forces.iter().map(|force| force.joint).collect(),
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
        let moved: Vec<_> =
            kinematics.moved_joints(&motion).into_iter().map(|joint| &frame.joints[joint].name).collect();
        let message = format!(
            "`{}` is unstable: {} can move with no member yielding",
            self.model.name(subject.statement),
            listed(moved.iter().map(|name| &name.text), "and")
        );
        let error = Diagnostic::new(Code::UnstableFrame, message).at(self.model.program.place(subject.statement));
        Err(moved
            .iter()
            .take(1)
            .fold(error, |error, name| error.label(name.span, "free to move"))
            .help("add a support or a member; bars are pinned at both ends"))
    }

    pub fn actions_at(&self, frame: &Frame, level: Level) -> Outcome<Vec<f64>> {
        let variable = |id| if level == Level::Mean { self.moment(id, 1) } else { self.nominal(id) };
        let action = |(index, written): (usize, &Written)| match self.value_at(written.node, &variable)? {
            value if value.is_finite() && (value >= 0.0 || index >= 2 * frame.members.len()) => Ok(value),
            value => {
                let must = if value < 0.0 && value.is_finite() {
                    "a capacity cannot be negative"
                } else {
                    "this must be a finite number"
                };
                let error =
                    Diagnostic::new(Code::BadFrame, format!("{must}, but is {} at the {level} values", number(value)))
                        .at(written.span);
                Err(error.help("give a capacity by its size, also in compression"))
            }
        };
        frame.actions().enumerate().map(action).collect()
    }

    pub fn load_factor(&self, subject: Subject, level: Level, elastic: bool) -> Outcome<f64> {
        self.may_analyse()?;
        let frame = self.model.frame(subject.statement);
        let (kinematics, actions) = (self.kinematics(subject)?, self.actions_at(frame, level)?);
        if !stands(&kinematics, &actions) {
            return Ok(0.0);
        }
        if !elastic {
            return Ok(frame::collapse(&kinematics, &actions)?
                .map_or(f64::INFINITY, |mechanism| mechanism.load_factor(&actions, kinematics.first_force()).abs()));
        }
        let stiffness = |(node, span)| match self
            .value_at(node, &|id| if level == Level::Mean { self.moment(id, 1) } else { self.nominal(id) })?
        {
            value if value > 0.0 && value.is_finite() => Ok(value),
            value => {
                Err(Diagnostic::new(Code::BadFrame, format!("a stiffness must be positive, but is {}", number(value)))
                    .at(span))
            }
        };
        let stiffnesses =
            frame.members.iter().filter_map(|member| member.stiffness).map(stiffness).collect::<Outcome<Vec<_>>>()?;
        frame::first_failure_factor(&kinematics, &actions, &stiffnesses).ok_or_else(|| {
            Diagnostic::new(Code::NoConvergence, "the stiffnesses differ too much for an elastic analysis")
        })
    }

    pub fn frame_actions(&self, frame: &Frame) -> Outcome<Actions> {
        let (graph, nodes) =
            self.specialised(&frame.actions().map(|written| written.node).collect::<Vec<_>>(), true)?;
        let space = self.space(&graph.variables(&nodes))?;
        Ok(Actions::new(graph, nodes, space))
    }

    pub fn collapse(&self, subject: Subject, quick: bool) -> Outcome<Arc<Collapse>> {
        let owner = self.owner(subject.statement);
        owner.memos.collapses.get((subject, quick), || {
            let actions = owner.frame_actions(self.model.frame(subject.statement))?;
            owner.search_frame(subject, &actions, &if quick { Depth::Quick(&[]) } else { Depth::Checked }).map(Arc::new)
        })
    }

    pub fn search_frame(&self, subject: Subject, actions: &Actions, depth: &Depth) -> Outcome<Collapse> {
        let kinematics = self.kinematics(subject)?;
        // At a point of no special kind, a force whose mean is zero shows too.
        if !stands(
            &kinematics,
            &actions.at(&crate::math::vector::scaled(&Seed(0).normals(actions.space.dimension()), 0.1)),
        ) {
            return Ok(Collapse { found: Vec::new(), audit: Audit::default(), stands: false });
        }
        let (found, audit) = search::search(&kinematics, actions, depth, self.effort)?;
        Ok(Collapse { found, audit, stands: true })
    }
}
