//! A model with one value for each param, and all that has been worked out for it.
//!
//! Blocks and solves make child cases. Whatever a child's own settings cannot affect is taken from its parent.

mod memo;
pub mod session;
pub mod solvers;
pub mod threads;

use std::sync::Arc;

pub use memo::{Memo, Memos, locked};

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{InputId, Node, NodeId, VariableId, call, routine};
use crate::model::Model;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{Input, Request};
use crate::model::settings::{Setting, Settings};
use crate::model::time::{Moment, Timing};
use crate::reliability::effort::Effort;
use crate::reliability::estimate::Estimate;
use crate::reliability::form::Form;
use crate::reliability::{LimitState, Outcome};
use crate::time::Snapshot;
use session::Session;

static VALUES: Memo<NodeId, f64> = Memo::new();
static ANSWERS: Memo<InputId, f64> = Memo::new();

/// The smooth stand-in for analyses that an outer search works on.
pub trait StandIn: Send + Sync {
    fn estimate(&self, case: &Case, request: Request) -> Outcome<Estimate>;

    /// A design point found from one that is known, in place of a full search.
    fn follow(&self, id: StatementId, limit: &LimitState) -> Option<Form>;

    /// The stand-in for one row of a sweep.
    fn row(&self, sweep: StatementId, row: usize) -> Arc<dyn StandIn>;
}

#[derive(Clone, Copy)]
pub enum Mode<'a> {
    /// Only what needs no analysis has a value.
    Checking,
    Verified,
    Searching(&'a dyn StandIn),
}

/// What the variables that change stand for, in a case without time.
#[derive(Clone)]
pub struct View {
    /// What the snapshot was made from, if a query can name that.
    pub moment: Option<Moment>,
    pub snapshot: Snapshot,
}

pub struct Case<'a> {
    pub session: &'a Session<'a>,
    parent: Option<&'a Case<'a>>,
    pub model: &'a Model,
    own: Settings,
    pub mode: Mode<'a>,
    pub effort: &'a Effort,
    pub memos: Memos,
    /// What it shares with the cases just before it in a sweep, which one thread takes in turn.
    pub neighbours: Option<&'a Memos>,
    /// A case that has one sets no param, and takes every input from its parent, which has none.
    pub view: Option<View>,
}

/// The reason that every analysis gives while a model is only being checked.
pub fn skipped() -> Diagnostic {
    Diagnostic::new(Code::TimeLimit, "this was not evaluated")
}

impl<'a> Case<'a> {
    pub fn base(session: &'a Session<'a>, model: &'a Model, own: Settings, mode: Mode<'a>) -> Self {
        Self {
            session,
            parent: None,
            model,
            own,
            mode,
            effort: &session.effort,
            memos: Memos::default(),
            neighbours: None,
            view: None,
        }
    }

    /// Does `work` in a child: this case with the params in `own` set anew. What the child works out ends with it.
    pub fn with<T>(&self, own: Settings, mode: Mode, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
        self.among(None, own, mode, work)
    }

    /// As [`Self::with`], for a child that has `neighbours`.
    pub fn among<T>(
        &self,
        neighbours: Option<&Memos>,
        own: Settings,
        mode: Mode,
        work: impl FnOnce(&Case) -> Outcome<T>,
    ) -> Outcome<T> {
        // Most params are inputs of the graph, and the child shares the model. An index or a size needs another.
        let changes_shape = own.0.iter().any(|(param, _)| self.model.shaping.binary_search(param).is_ok());
        let setting = |param| own.get(param).or_else(|| self.setting(param)).cloned();
        let reshaped = if changes_shape { Some(self.session.reshaped(self.model, &setting)?) } else { None };
        let model = reshaped.as_deref().unwrap_or(self.model);
        let base = Case::base(self.session, model, own, mode);
        let child = Case { parent: Some(self.over_time()), effort: &self.session.quiet, neighbours, ..base };
        match &self.view {
            Some(view) => work(&child.seen(view.clone())),
            None => work(&child),
        }
    }

    /// This case without time. A search's stand-in is for results over time, so it has no say in that.
    pub fn seen(&self, view: View) -> Case<'_> {
        let mode = if let Mode::Checking = self.mode { Mode::Checking } else { Mode::Verified };
        let base = Case::base(self.session, self.model, Settings::default(), mode);
        Case { parent: Some(self.over_time()), effort: self.effort, view: Some(view), ..base }
    }

    /// The reverse of [`Self::seen`].
    pub fn over_time(&self) -> &Case<'a> {
        self.parent.filter(|_| self.view.is_some()).unwrap_or(self)
    }

    /// Whether it is the case that the report is about.
    pub fn is_base(&self) -> bool {
        self.parent.is_none()
    }

    pub fn setting(&self, param: StatementId) -> Option<&Setting> {
        self.own.get(param).or_else(|| self.parent?.setting(param))
    }

    /// The case that keeps a statement's results: the outermost one in which it means what it does here. So a sweep
    /// over a load builds the resistance's distribution once, in the base case.
    pub fn owner(&self, statement: StatementId) -> &Case<'a> {
        // Such results hold the numbers of nodes and variables, which differ in a model of another shape.
        let parent = self.parent_sharing(statement).filter(|parent| std::ptr::eq(parent.model, self.model));
        parent.map_or(self, |parent| parent.owner(statement))
    }

    /// As [`Self::owner`], for a result that holds only numbers, and so may come from a model of another shape.
    pub fn owner_of_numbers(&self, statement: StatementId) -> &Case<'a> {
        self.parent_sharing(statement).map_or(self, |parent| parent.owner_of_numbers(statement))
    }

    /// The parent, unless one of this case's own settings can affect the statement.
    fn parent_sharing(&self, statement: StatementId) -> Option<&Case<'a>> {
        let changes = || match &self.model.definitions[statement] {
            Definition::Variables(variables) => variables.recipe.timing != Timing::Once,
            _ => self.model.changing_in(statement).is_some(),
        };
        if self.view.is_some() && changes() {
            return None;
        }
        self.parent.filter(|_| !self.own.0.iter().any(|&(param, _)| self.model.program.affects(param, statement)))
    }

    /// Drops the values that rest on an estimate, after one has been replaced.
    pub fn forget_values(&self) {
        ANSWERS.clear(&self.memos);
        VALUES.clear(&self.memos);
    }

    pub fn may_analyse(&self) -> Outcome<()> {
        if let Mode::Checking = self.mode { Err(skipped()) } else { self.effort.clock.check() }
    }

    /// The value of a deterministic node.
    pub fn value(&self, id: NodeId) -> Outcome<f64> {
        self.value_below(id, 0)
    }

    /// A memo costs more than a few operations, so only every sixth level has one. That still bounds the work on
    /// shared parts.
    fn value_below(&self, id: NodeId, depth: u8) -> Outcome<f64> {
        let part = |id| self.value_below(id, depth + 1);
        match self.model.graph[id] {
            Node::Constant(bits) => Ok(f64::from_bits(bits)),
            Node::Input(input) => self.input(input),
            Node::Variable(_) | Node::Dummy(_) => Ok(f64::NAN),
            Node::Call(callee, chain) => VALUES.get(&self.memos, id, || {
                self.output(callee.function, &self.values(call::arguments(&self.model.graph, chain))?)
            }),
            _ if depth == 6 => VALUES.get(&self.memos, id, || self.value(id)),
            // Only the side that is taken may ask for an analysis.
            Node::If(condition, then, otherwise) => match part(condition)? {
                0.0 => part(otherwise),
                1.0 => part(then),
                undefined => Ok(undefined),
            },
            Node::Apply(..) => VALUES.get(&self.memos, id, || {
                let Some((routine, arguments)) = routine::applied(&self.model.graph, id) else { return Ok(f64::NAN) };
                Ok(routine.value(&self.values(arguments)?))
            }),
            Node::Unary(op, a) => Ok(op.apply(part(a)?)),
            Node::Binary(op, a, b) => Ok(op.apply(part(a)?, part(b)?)),
        }
    }

    pub fn values(&self, ids: impl IntoIterator<Item = NodeId>) -> Outcome<Vec<f64>> {
        ids.into_iter().map(|id| self.value(id)).collect()
    }

    /// A solver's output, by the number that the graph calls it by.
    pub fn output(&self, function: u16, inputs: &[f64]) -> Outcome<f64> {
        let solvers = self.may_analyse().and_then(|()| self.session.solvers.ok_or_else(skipped))?;
        solvers.output(self.model, function, inputs, matches!(self.mode, Mode::Searching(_)))
    }

    /// The value of an input, or of a variable as `variable` gives it.
    pub fn leaf(&self, leaf: Node, variable: &dyn Fn(VariableId) -> Outcome<f64>) -> Outcome<f64> {
        match leaf {
            Node::Variable(id) => variable(id),
            Node::Input(input) => self.input(input),
            _ => Ok(f64::NAN),
        }
    }

    pub fn input(&self, input: InputId) -> Outcome<f64> {
        match &self.model.inputs[input as usize] {
            Input::Param(param) => self.param(*param),
            _ if self.view.is_some() => self.over_time().input(input),
            query => ANSWERS.get(&self.memos, input, || (self.session.resolve)(self, query)),
        }
    }

    pub fn param(&self, param: StatementId) -> Outcome<f64> {
        match (self.setting(param).and_then(Setting::as_number), self.model.definitions[param].default_node()) {
            (Some(value), _) => Ok(value),
            _ if self.view.is_some() => self.over_time().param(param),
            (None, Some(default)) => match self.model.graph.as_constant(default) {
                Some(value) => Ok(value),
                None => VALUES.get(&self.memos, default, || self.value(default)),
            },
            _ => (self.session.resolve)(self, &Input::Param(param)),
        }
    }

    pub fn text(&self, span: crate::source::Span) -> String {
        crate::source::quoted(span.of(&self.model.program.source.text))
    }

    /// A value that must be a number.
    pub fn defined(&self, id: NodeId, span: crate::source::Span) -> Outcome<f64> {
        let value = self.value(id)?;
        if value.is_nan() { Err(undefined_value().at(span)) } else { Ok(value) }
    }
}

pub fn undefined_value() -> Diagnostic {
    Diagnostic::new(Code::UndefinedValue, "this has no value")
        .help("look for 0/0, a root or logarithm of a negative number, a moment that a heavy tail does not have, or the utilisation of a check whose larger side is not positive")
}
