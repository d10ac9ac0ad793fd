//! The model while it is being written: its graph and inputs, the errors so far, and the work that is left.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Graph, InputId, Node, NodeId, routine};
use crate::limits;
use crate::model::checked::Model;
use crate::model::program::{Program, StatementId};
use crate::model::query::{Given, Input, Query};
use crate::model::settings::{Setting, Settings};
use crate::model::texts::Text;
use crate::model::value::Value;
use crate::source::{Span, printable, quoted};
use crate::syntax::ast::{Argument, Expr, Name};
use crate::units::Dimension;

/// The error has been reported, here or at what this needs.
#[derive(Clone, Copy)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

pub struct Lowering<'a> {
    pub program: &'a Program,
    pub settings: &'a Settings,
    /// Calls and the fields of blocks are lowered by what builds on expressions, which so needs no import from here.
    pub call: fn(&mut Self, &'a Name, &'a [Argument], Span) -> Checked<Value>,
    pub field: fn(&mut Self, &'a Expr, &Name) -> Checked<Value>,
    pub model: Model,
    pub diagnostics: Vec<Diagnostic>,
    /// `None` for a name whose own line has an error.
    pub locals: Vec<(&'a str, Option<Value>)>,
    /// The calls of the user's functions that are being written out.
    pub calls: Vec<Span>,
    pub queries: FxHashMap<Query, InputId>,
    pub params: FxHashMap<StatementId, NodeId>,
    /// The nodes whose value is known to be needed for the model's shape.
    pub known: FxHashMap<NodeId, Option<f64>>,
    pub shaping: BTreeSet<StatementId>,
    /// How to write each root of a unit so that it keeps its unit, by the fraction that it leaves in a dimension.
    pub roots: FxHashMap<Dimension, String>,
    /// The plain numbers that this block gives to params, any of which a later line may put beside degrees.
    pub plain_settings: Vec<(StatementId, f64, Span)>,
    /// The observations that the query being checked takes.
    pub given: Given,
    /// Each query with its place, as often as it is asked.
    pub asked: Vec<(Span, Query, Given)>,
    /// Whether a distribution's arguments may be lists, with a value for each reading.
    pub takes_lists: bool,
    pub steps: usize,
    /// Those of matrices of correlations, which have a limit of their own.
    pub matrix_steps: usize,
}

impl Lowering<'_> {
    /// Fails unless it is a warning.
    pub fn report(&mut self, diagnostic: Diagnostic) -> Checked<()> {
        let outcome = if diagnostic.is_error() { Err(Reported) } else { Ok(()) };
        self.diagnostics.push(match self.calls.first() {
            Some(&call) => diagnostic.label(call, "in this call"),
            None => diagnostic,
        });
        outcome
    }

    pub fn fail<T>(&mut self, error: Diagnostic) -> Checked<T> {
        self.report(error).and(Err(Reported))
    }

    /// The text at `span`, short enough for a message.
    pub fn text(&self, span: Span) -> String {
        let text = span.of(&self.program.source.text);
        printable(&quoted(&text[..text.floor_char_boundary(400)]), 48)
    }

    /// Counts work against the limit on expansion.
    pub fn spend(&mut self, steps: usize, span: Span) -> Checked<()> {
        let before = self.steps;
        self.steps = before.saturating_add(steps);
        if before <= limits::EXPANSION && self.steps > limits::EXPANSION {
            let what = "the model's size, with its functions, sums and lists written out,";
            let help =
                "a function that calls another twice doubles the size at each level; name the repeated part with `let`";
            let span = self.calls.first().copied().unwrap_or(span);
            self.diagnostics.push(Diagnostic::too_large(what, limits::EXPANSION).at(span).help(help));
        }
        if self.steps <= limits::EXPANSION { Ok(()) } else { Err(Reported) }
    }

    /// The random nodes under `root`, counted as work.
    pub fn random_nodes(&mut self, root: NodeId, span: Span) -> Checked<Vec<NodeId>> {
        self.spend(0, span)?;
        let graph = &self.model.graph;
        let nodes = graph.reachable_where(&[root], |id| graph.is_random(id));
        self.spend(nodes.len(), span).map(|()| nodes)
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.model.graph
    }

    /// `text` as a value, written at `span`.
    pub fn label(&mut self, text: &str, span: Span) -> Value {
        let node = self.model.graph.constant(self.program.texts.number(text));
        Value::Text(Text { node, origin: span.start })
    }

    pub fn input(&mut self, input: Input) -> InputId {
        self.model.inputs.push(input);
        self.model.inputs.len() as InputId - 1
    }

    pub fn param(&mut self, id: StatementId) -> NodeId {
        if let Some(&node) = self.params.get(&id) {
            return node;
        }
        let input = self.input(Input::Param(id));
        let node = self.graph().add(Node::Input(input));
        *self.params.entry(id).or_insert(node)
    }

    pub fn ask(&mut self, query: Query, span: Span) -> NodeId {
        let mut input = self.question(query, span);
        if !self.program.observations.is_empty() {
            self.asked.push((self.calls.first().copied().unwrap_or(span), query, self.given));
            if self.given != Given::ALL && !matches!(query, Query::Probability(..) | Query::Nominal(_)) {
                input = self.question(Query::Given(self.given, input), span);
            }
        }
        self.graph().add(Node::Input(input))
    }

    fn question(&mut self, query: Query, span: Span) -> InputId {
        let input = self.queries.get(&query).copied().unwrap_or_else(|| self.input(Input::Query(query, span)));
        *self.queries.entry(query).or_insert(input)
    }

    /// The value of a node that needs no analysis. The params under it then shape the model.
    pub fn known_value(&mut self, node: NodeId) -> Option<f64> {
        if let Some(value) = self.model.graph.as_constant(node) {
            return Some(value);
        }
        if let Some(&known) = self.known.get(&node) {
            return known;
        }
        let value = stacker::maybe_grow(64 << 10, 1 << 20, || match self.model.graph[node] {
            _ if self.model.graph.is_random(node) => None,
            Node::Input(input) => {
                let Input::Param(id) = self.model.inputs[input as usize] else { return None };
                let default = self.model.definitions[id].default_node()?;
                self.shaping.insert(id);
                self.settings.get(id).and_then(Setting::as_number).or_else(|| self.known_value(default))
            }
            _ if let Some((routine, arguments)) = routine::applied(&self.model.graph, node) => {
                Some(routine.value(&arguments.into_iter().map(|id| self.known_value(id)).collect::<Option<Vec<_>>>()?))
            }
            operation => {
                let values: Vec<(NodeId, f64)> =
                    operation.operands().map(|id| Some((id, self.known_value(id)?))).collect::<Option<_>>()?;
                Some(operation.apply(|id| values.iter().find(|value| value.0 == id).map_or(f64::NAN, |value| value.1)))
            }
        });
        *self.known.entry(node).or_insert(value)
    }

    /// The value of something that sets the model's shape.
    pub fn fixed(&mut self, node: NodeId, span: Span, what: &str) -> Checked<f64> {
        self.deterministic(node, span, what)?;
        if let Some(value) = self.known_value(node) {
            return Ok(value);
        }
        let error = Diagnostic::new(Code::NotDeterministic, format!("{what} cannot depend on a query or a `solve`"));
        self.fail(error.at(span).help("it sets the model's shape, which is fixed before any analysis; use a `param`"))
    }

    pub fn deterministic(&mut self, node: NodeId, span: Span, what: &str) -> Checked<NodeId> {
        let graph = &self.model.graph;
        let random =
            std::iter::successors(Some(node), |&id| graph[id].operands().find(|&id| graph.is_random(id))).last();
        if let Some(Node::Dummy(_)) = random.map(|id| graph[id]) {
            let message = format!("{what} cannot depend on what an `integral` or a `root` runs over");
            let help = "write it as a formula, or as a table with `interp`";
            return self.fail(Diagnostic::new(Code::NotDeterministic, message).at(span).help(help));
        }
        let Some(Node::Variable(variable)) = random.map(|id| graph[id]) else { return Ok(node) };
        let name = &self.model.variable(variable).name;
        if Some(variable) == self.model.clock {
            let error = Diagnostic::new(Code::BadTime, format!("{what} cannot hold the time `{name}`")).at(span);
            return self
                .fail(error.help("write a moment in its place, or ask at one, as in `mean(…, at = 20 [year])`"));
        }
        let message = format!("{what} cannot be random, but this depends on `{name}`");
        let help = format!("take a number of it, such as `mean({name})`, `nominal({name})` or `quantile({name}, 95%)`");
        self.fail(Diagnostic::new(Code::NotDeterministic, message).at(span).help(help))
    }
}

/// Checks every item before giving up, so that each reports its own errors.
pub fn all<T>(items: impl IntoIterator<Item = Checked<T>>) -> Checked<Vec<T>> {
    items.into_iter().collect::<Vec<_>>().into_iter().collect()
}
