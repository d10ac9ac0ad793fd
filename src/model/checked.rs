//! A model that has been checked, as the evaluator reads it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::definition::{Definition, Frame, Limit, Lookup, Solver, Variable, Variables};
use super::program::{Program, StatementId};
use super::query::{Input, Query};
use super::time::{Timing, Window};
use crate::ir::{Graph, InputId, Node, NodeId};
use crate::probability::space::VariableId;

pub struct Model {
    pub program: Arc<Program>,
    pub graph: Graph,
    /// By statement.
    pub definitions: Vec<Definition>,
    pub inputs: Vec<Input>,
    pub variables: Vec<Variable>,
    pub lookups: Vec<Lookup>,
    /// The variable that stands for the time.
    pub clock: Option<VariableId>,
    pub windows: Vec<Window>,
    /// The params that set an index, a size or a family, so that another value needs another model. Rising.
    pub shaping: Vec<StatementId>,
    /// Those of them that are an index, a size or a count, and so take only whole numbers.
    pub(super) whole: BTreeSet<StatementId>,
    /// What meets an angle in degrees, and changes with a param.
    pub(super) beside_degrees: BTreeSet<NodeId>,
}

impl Model {
    pub fn name(&self, id: StatementId) -> &str {
        self.program.name(id).map_or("", |name| &name.text)
    }

    pub fn is_whole(&self, param: StatementId) -> bool {
        self.whole.contains(&param)
    }

    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id as usize]
    }

    pub fn solvers(&self) -> impl Iterator<Item = (StatementId, &Solver)> {
        self.definitions.iter().enumerate().filter_map(|(id, definition)| match definition {
            Definition::Solver(solver) => Some((id, solver)),
            _ => None,
        })
    }

    /// The solver, and the place among its outputs, of the function that the graph calls by this number.
    pub fn output(&self, function: u16) -> Option<(&Solver, usize)> {
        let (_, solver) = self.solvers().take_while(|(_, solver)| solver.first_output <= function).last()?;
        Some((solver, usize::from(function - solver.first_output)))
    }

    pub fn needs_a_solver(&self, id: StatementId) -> bool {
        !self.graph.functions.is_empty() && self.solvers().any(|(solver, _)| self.program.affects(solver, id))
    }

    pub fn family_of(&self, id: VariableId) -> &Variables {
        match &self.definitions[self.variable(id).statement] {
            Definition::Variables(variables) => variables,
            _ => unreachable!("a variable is numbered only once its statement is checked"),
        }
    }

    pub fn limit(&self, id: StatementId) -> &Limit {
        match &self.definitions[id] {
            Definition::Limit(limit) => limit,
            _ => unreachable!("the checker lets only limits through here"),
        }
    }

    pub fn frame(&self, id: StatementId) -> &Frame {
        match &self.definitions[id] {
            Definition::Frame(frame) => frame,
            _ => unreachable!("the checker lets only frames through here"),
        }
    }

    /// The margins of a limit state or a system, or the capacities and forces of a frame.
    pub fn nodes_of(&self, subject: StatementId) -> Vec<NodeId> {
        match &self.definitions[subject] {
            Definition::Limit(limit) => vec![limit.margin.node],
            Definition::System(system) => system.modes.iter().flat_map(|&mode| self.nodes_of(mode)).collect(),
            Definition::Frame(frame) => frame.actions().map(|written| written.node).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a variable changes with time, or is the time.
    pub fn changes(&self, id: VariableId) -> bool {
        self.family_of(id).recipe.timing != Timing::Once
    }

    pub fn first_changing(&self, nodes: &[NodeId]) -> Option<VariableId> {
        self.clock?;
        self.graph.variables(nodes).into_iter().find(|&id| self.changes(id))
    }

    /// As [`Self::first_changing`], for a limit state, a system or a frame.
    pub fn changing_in(&self, subject: StatementId) -> Option<VariableId> {
        self.clock.and_then(|_| self.first_changing(&self.nodes_of(subject)))
    }

    /// The query that an input is, whatever observations it is given.
    pub fn question(&self, input: InputId) -> Option<Query> {
        match self.inputs[input as usize] {
            Input::Query(Query::Given(_, inner), _) => self.question(inner),
            Input::Query(query, _) => Some(query),
            Input::Param(_) => None,
        }
    }

    /// How a model would write an input or a variable.
    pub fn leaf_name(&self, leaf: Node) -> String {
        match leaf {
            Node::Variable(id) => self.variable(id).name.clone(),
            Node::Input(id) => match &self.inputs[id as usize] {
                Input::Param(id) => self.name(*id).to_owned(),
                Input::Query(Query::Nominal(id), _) => format!("nominal({})", self.variable(*id).name),
                Input::Query(_, span) => crate::source::quoted(span.of(&self.program.source.text)),
            },
            _ => String::new(),
        }
    }
}
