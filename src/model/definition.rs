//! What each kind of statement becomes once it is checked.

use std::sync::{Arc, OnceLock};

use super::program::StatementId;
use super::recipe::Recipe;
use super::value::{Quantity, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::terms::Terms;
use crate::ir::{Formula, NodeId};
use crate::probability::copula::CopulaKind;
use crate::probability::family::Family;
use crate::probability::space::VariableId;
use crate::reliability::system::Structure;
use crate::solver::Spec;
use crate::source::Span;
use crate::syntax::ast::{Name, Role, Support};
use crate::units::Unit;

pub enum Definition {
    Broken,
    /// A title or a function.
    Nothing,
    /// The value that it has unless it is set.
    Param(Value),
    Let(Value),
    Variables(Variables),
    Correlate(Correlate),
    Observation(Observation),
    Limit(Limit),
    System(System),
    Show(Shown),
    Require(Requirement),
    Solve(Solve),
    Code(Vec<Check>),
    Sweep(Sweep),
    Calibrate(Calibrate),
    Optimize(Optimize),
    Frame(Frame),
    Solver(Solver),
}

impl Definition {
    /// What a param that is an input of the graph is, unless it is set.
    pub fn default_node(&self) -> Option<NodeId> {
        match self {
            Self::Param(Value::Number(default)) => Some(default.node),
            Self::Param(Value::Text(default)) => Some(default.node),
            _ => None,
        }
    }
}

pub struct Variable {
    pub name: String,
    pub statement: StatementId,
    pub span: Span,
    /// The `correlate` statements that name it.
    pub correlated_in: Vec<StatementId>,
}

/// The independent copies that one statement declares.
pub struct Variables {
    pub role: Role,
    pub recipe: Arc<Recipe>,
    pub unit: Unit,
    /// The variables that the distribution's arguments depend on. Rising.
    pub parents: Vec<VariableId>,
    pub ids: std::ops::Range<VariableId>,
    /// What each declared name stands for.
    pub values: Vec<Value>,
}

pub struct Correlate {
    /// Rising.
    pub members: Vec<VariableId>,
    pub dependence: Dependence,
    pub is_rank: bool,
    pub span: Span,
}

pub enum Dependence {
    /// One coefficient for all pairs.
    Same(NodeId),
    /// By rows, in the members' order.
    Matrix(Vec<NodeId>),
    Copula {
        kind: CopulaKind,
        tau: NodeId,
        dof: Option<NodeId>,
    },
}

impl Correlate {
    /// Whether it has a copula other than the normal one.
    pub fn is_coupling(&self) -> bool {
        matches!(self.dependence, Dependence::Copula { kind, .. } if kind != CopulaKind::Normal)
    }
}

pub struct Observation {
    pub observed: Observed,
    /// Rising, with their ancestors.
    pub variables: Vec<VariableId>,
}

pub enum Observed {
    /// A margin that is below zero where it holds.
    Event(NodeId),
    Readings {
        recipe: Arc<Recipe>,
        /// The arguments of a distribution in the order of the recipe's, and the readings that are drawn from it.
        groups: Vec<(Vec<NodeId>, Vec<NodeId>)>,
        /// Of the readings.
        span: Span,
    },
}

pub struct Limit {
    pub margin: Quantity,
    /// Of a mechanism.
    pub terms: Option<Terms>,
    pub formula: OnceLock<Arc<Formula>>,
}

/// One reading of a table by `interp`.
pub struct Lookup {
    /// The node whose value rests on it.
    pub result: NodeId,
    pub x: Quantity,
    /// The x of its first and its last row.
    pub ends: [NodeId; 2],
    pub span: Span,
}

pub struct System {
    pub structure: Structure,
    /// Limits and frames.
    pub modes: Vec<StatementId>,
}

#[derive(Clone)]
pub struct Shown {
    pub name: Name,
    /// A number, a condition, text, or a list of them.
    pub value: Value,
    pub nodes: Vec<NodeId>,
    /// The unit of each node.
    pub units: Vec<Unit>,
    /// Whether `in […]` names the unit.
    pub is_converted: bool,
}

#[derive(Clone)]
pub struct Requirement {
    pub span: Span,
    /// The condition, with its slack.
    pub holds: NodeId,
    /// Smooth measures of order 1, each positive where its part of the condition holds.
    pub margins: Vec<NodeId>,
    /// Of a plain comparison, as written.
    pub sides: Option<[Quantity; 2]>,
}

pub struct Check {
    pub requirement: Requirement,
    /// `None` for a check against zero.
    pub utilisation: Option<NodeId>,
}

pub struct Solve {
    /// The lower end, with the unknown's dimension.
    pub low: Quantity,
    pub high: NodeId,
    pub sides: [Quantity; 2],
    /// Zero where the equation holds.
    pub residual: NodeId,
    pub equation: Span,
}

#[derive(Clone, Copy)]
pub enum Choice {
    /// Also that of a text.
    Number(NodeId),
    Family(Family),
}

/// A param that a block sets.
#[derive(Clone)]
pub struct Knob {
    pub param: StatementId,
    pub unit: Unit,
    pub span: Span,
}

pub struct Over {
    pub knobs: Vec<Knob>,
    /// Each with a choice for every knob.
    pub rows: Vec<Vec<Choice>>,
    /// The params of the block's other lines that the list depends on, with those that theirs do. Rising.
    pub needs: Vec<StatementId>,
    pub weights: Option<Weights>,
}

pub struct Weights {
    pub nodes: Vec<NodeId>,
    pub span: Span,
    /// As for the list, whose needs these include.
    pub needs: Vec<StatementId>,
}

pub enum Domain {
    Continuous(NodeId, NodeId),
    /// Rows, each with a choice for every knob.
    Discrete(Vec<Vec<Choice>>),
}

pub struct Vary {
    /// A continuous one has one.
    pub knobs: Vec<Knob>,
    pub domain: Domain,
    /// The values, rising, to which a calibration keeps a factor of a continuous domain; none leaves it free.
    pub steps: Vec<f64>,
    /// As for an [`Over`].
    pub needs: Vec<StatementId>,
}

pub struct Sweep {
    pub overs: Vec<Over>,
    pub shows: Vec<Shown>,
    pub requirements: Vec<Requirement>,
}

pub struct Target {
    pub beta: NodeId,
    pub goal: Option<NodeId>,
    pub span: Span,
}

pub struct Calibrate {
    pub overs: Vec<Over>,
    pub varies: Vec<Vary>,
    pub targets: Vec<Target>,
    /// Each holds in every case.
    pub requirements: Vec<Requirement>,
}

pub struct Optimize {
    pub varies: Vec<Vary>,
    pub requirements: Vec<Requirement>,
    pub objective: Quantity,
    pub objective_span: Span,
    pub maximize: bool,
    pub shows: Vec<Shown>,
}

/// A capacity or a load, with the text that a mechanism's line repeats.
#[derive(Clone)]
pub struct Written {
    pub node: NodeId,
    pub span: Span,
    pub text: String,
    /// Whether `text` leaves out a leading minus.
    pub negated: bool,
}

pub struct Joint {
    pub name: Name,
    pub position: [NodeId; 2],
    pub support: Option<Support>,
}

pub struct Member {
    pub name: Name,
    pub is_beam: bool,
    pub ends: [usize; 2],
    /// The plastic moment at each end, or tension and compression.
    pub capacities: [Written; 2],
    pub stiffness: Option<(NodeId, Span)>,
}

/// What a load acts on.
#[derive(Clone, Copy, PartialEq)]
pub enum Loaded {
    Joint(usize),
    /// A joint's rotation.
    Couple(usize),
    /// Each unit of a member's length.
    Beam(usize),
}

pub struct Load {
    pub on: Loaded,
    /// Along x and y. A couple's second is zero.
    pub components: [Written; 2],
}

pub struct Frame {
    pub joints: Vec<Joint>,
    pub members: Vec<Member>,
    pub loads: Vec<Load>,
    /// The unit of its coordinates, where it uses units.
    pub length: Option<Unit>,
}

#[derive(Clone)]
pub struct Solver {
    pub spec: Arc<Spec>,
    /// In SI, with each vector's elements in their order.
    pub inputs: Vec<NodeId>,
    /// The outputs of all the solvers are numbered through, as the functions that the graph calls.
    pub first_output: u16,
}

/// The number of combinations, which saturates.
pub fn combinations(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(1, usize::saturating_mul)
}

pub fn bad_length(member: &Name, what: &str) -> Diagnostic {
    Diagnostic::new(Code::BadFrame, format!("the member `{}` has {what} length", member.text))
        .at(member.span)
        .help("check the coordinates of its two nodes")
}
