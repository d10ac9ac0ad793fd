//! A model with one value for each param, and all that has been worked out for it.
//!
//! Blocks and solves make child cases. Whatever a child's own settings cannot affect is taken from its parent.

use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::blocks::Finished;
use super::frames::Collapse;
use super::guide::Guide;
use super::session::Session;
use super::systems::Assembly;
use super::variables::Prepared;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Node, NodeId};
use crate::model::Model;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{Input, Request, Subject};
use crate::model::settings::{Setting, Settings};
use crate::model::value::Value;
use crate::probability::space::{Correlated, VariableId};
use crate::reliability::effort::Effort;
use crate::reliability::estimate::Estimate;
use crate::reliability::form::Form;
use crate::reliability::{LimitState, Outcome};

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// No lock is held during the work, so two threads may both do it; they get the same result.
pub struct Memo<K, V>(Mutex<FxHashMap<K, Outcome<V>>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    pub fn known(&self, key: &K) -> Option<Outcome<V>> {
        locked(&self.0).get(key).cloned()
    }

    pub fn replace(&self, key: K, value: V) {
        locked(&self.0).insert(key, Ok(value));
    }

    pub fn forget_all(&self) {
        locked(&self.0).clear();
    }

    pub fn get(&self, key: K, work: impl FnOnce() -> Outcome<V>) -> Outcome<V> {
        if let Some(known) = self.known(&key) {
            return known;
        }
        let outcome = stacker::maybe_grow(512 << 10, 4 << 20, work);
        locked(&self.0).entry(key).or_insert(outcome).clone()
    }
}

#[derive(Default)]
pub struct Memos {
    pub values: Memo<NodeId, f64>,
    pub answers: Memo<crate::ir::InputId, f64>,
    pub solved: Memo<StatementId, f64>,
    pub variables: Memo<StatementId, Arc<Prepared>>,
    /// By members, and by whether the matrix is that of the variables and not of their normals.
    pub correlations: Memo<(Vec<VariableId>, bool), Arc<Correlated>>,
    /// Of a conditional variable: its nominal value, mean and sd, as orders 0, 1 and 2.
    pub moments: Memo<(VariableId, i32), f64>,
    pub limit_states: Memo<StatementId, Arc<LimitState>>,
    pub forms: Memo<StatementId, Arc<Form>>,
    pub estimates: Memo<Request, Estimate>,
    /// With whether frames in it were searched only quickly.
    pub assemblies: Memo<(Subject, bool), Arc<Assembly>>,
    pub collapses: Memo<(Subject, bool), Arc<Collapse>>,
    pub blocks: Memo<StatementId, Arc<Finished>>,
}

#[derive(Clone, Copy)]
pub enum Mode<'a> {
    /// Only what needs no analysis has a value.
    Checking,
    Verified,
    /// Probabilities come from a smooth stand-in, for an outer search.
    Searching(&'a Guide),
}

pub struct Case<'a> {
    pub session: &'a Session<'a>,
    parent: Option<&'a Case<'a>>,
    pub model: &'a Model,
    own: Settings,
    pub mode: Mode<'a>,
    pub effort: &'a Effort,
    pub memos: Memos,
}

/// The reason that every analysis gives while a model is only being checked.
pub fn skipped() -> Diagnostic {
    Diagnostic::new(Code::TimeLimit, "this was not evaluated")
}

impl<'a> Case<'a> {
    pub fn root(session: &'a Session<'a>, mode: Mode<'a>) -> Self {
        let compiled = session.compiled;
        Self {
            session,
            parent: None,
            model: &compiled.model,
            own: compiled.settings.clone(),
            mode,
            effort: &session.effort,
            memos: Memos::default(),
        }
    }

    /// Does `work` in the case that differs from this one by `own`.
    pub fn with<T>(&self, own: Settings, mode: Mode, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
        let reshapes = own.0.iter().any(|(param, _)| self.model.shaping.binary_search(param).is_ok());
        let reshaped = reshapes
            .then(|| {
                self.session.reshaped(self.model, &|param| own.get(param).or_else(|| self.setting(param)).cloned())
            })
            .transpose()?;
        let model = reshaped.as_deref().unwrap_or(self.model);
        work(&Case {
            session: self.session,
            parent: Some(self),
            model,
            own,
            mode,
            effort: &self.session.quiet,
            memos: Memos::default(),
        })
    }

    /// Whether it is the case that the report is about.
    pub fn is_base(&self) -> bool {
        self.parent.is_none()
    }

    pub fn setting(&self, param: StatementId) -> Option<&Setting> {
        self.own.get(param).or_else(|| self.parent?.setting(param))
    }

    /// The outermost case in which a statement means what it does here.
    pub fn owner(&self, statement: StatementId) -> &Case<'a> {
        self.outermost(statement, |parent| std::ptr::eq(parent.model, self.model))
    }

    /// As [`Self::owner`], for a result that holds only numbers, and so may come from a model of another shape.
    pub fn owner_of_numbers(&self, statement: StatementId) -> &Case<'a> {
        self.outermost(statement, |_| true)
    }

    fn outermost(&self, statement: StatementId, fits: impl Fn(&Case) -> bool) -> &Case<'a> {
        let program = &self.model.program;
        let inherits = |case: &Case| case.own.0.iter().all(|&(param, _)| !program.affects(param, statement));
        std::iter::successors(Some(self), |case| case.parent.filter(|parent| inherits(case) && fits(parent)))
            .last()
            .unwrap_or(self)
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
            Node::Variable(_) => Ok(f64::NAN),
            _ if depth == 6 => self.memos.values.get(id, || self.value(id)),
            // Only the side that is taken may ask for an analysis.
            Node::If(condition, then, otherwise) => match part(condition)? {
                0.0 => part(otherwise),
                1.0 => part(then),
                undefined => Ok(undefined),
            },
            Node::Unary(op, a) => Ok(op.apply(part(a)?)),
            Node::Binary(op, a, b) => Ok(op.apply(part(a)?, part(b)?)),
        }
    }

    pub fn values(&self, ids: impl IntoIterator<Item = NodeId>) -> Outcome<Vec<f64>> {
        ids.into_iter().map(|id| self.value(id)).collect()
    }

    pub fn input(&self, input: crate::ir::InputId) -> Outcome<f64> {
        match &self.model.inputs[input as usize] {
            Input::Param(param) => self.param(*param),
            Input::Query(query, span) => self.answer(input, query, *span),
        }
    }

    pub fn param(&self, param: StatementId) -> Outcome<f64> {
        match (self.setting(param).and_then(Setting::as_number), &self.model.definitions[param]) {
            (Some(value), _) => Ok(value),
            (None, Definition::Param(Value::Number(default))) => match self.model.graph.as_constant(default.node) {
                Some(value) => Ok(value),
                None => self.memos.values.get(default.node, || self.value(default.node)),
            },
            _ => self.solved(param),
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
