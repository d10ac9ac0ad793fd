//! Checks statements and writes them into the graph. Functions, sums and lists are written out here, so dimensions
//! are checked at every use.

mod arguments;
mod arithmetic;
mod blocks;
mod data;
mod distributions;
mod expression;
mod frames;
mod functions;
mod lists;
mod queries;
mod requirements;
mod rounding;
mod statements;
mod systems;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Model;
use super::definition::Definition;
use super::program::{Program, StatementId};
use super::query::{Input, Query};
use super::settings::{Setting, Settings};
use super::value::{Quantity, Value};
use crate::diagnostic::{self, Code, Diagnostic};
use crate::ir::{Graph, InputId, Node, NodeId};
use crate::limits;
use crate::source::{Span, printable, quoted};
use crate::units::Dimension;

/// The error has been reported, here or at what this needs.
#[derive(Clone, Copy)]
struct Reported;

type Checked<T> = Result<T, Reported>;

struct Lowering<'a> {
    program: &'a Program,
    settings: &'a Settings,
    model: Model,
    diagnostics: Vec<Diagnostic>,
    /// `None` for a name whose own line has an error.
    locals: Vec<(&'a str, Option<Value>)>,
    /// The calls of the user's functions that are being written out.
    calls: Vec<Span>,
    queries: FxHashMap<Query, InputId>,
    params: FxHashMap<StatementId, NodeId>,
    /// The nodes whose value is known to be needed for the model's shape.
    known: FxHashMap<NodeId, Option<f64>>,
    shaping: BTreeSet<StatementId>,
    /// How to write each root of a unit so that it keeps its unit, by the fraction that it leaves in a dimension.
    roots: FxHashMap<Dimension, String>,
    steps: usize,
}

pub fn lower(program: &Arc<Program>, settings: &Settings) -> (Model, Vec<Diagnostic>) {
    let model = Model {
        program: program.clone(),
        graph: Graph::default(),
        definitions: program.statements.iter().map(|_| Definition::Broken).collect(),
        inputs: Vec::new(),
        variables: Vec::new(),
        shaping: Vec::new(),
        whole: BTreeSet::new(),
        beside_degrees: BTreeSet::new(),
    };
    let mut lowering = Lowering {
        program,
        settings,
        model,
        diagnostics: Vec::new(),
        locals: Vec::new(),
        calls: Vec::new(),
        queries: FxHashMap::default(),
        params: FxHashMap::default(),
        known: FxHashMap::default(),
        shaping: BTreeSet::new(),
        roots: FxHashMap::default(),
        steps: 0,
    };
    for &id in &program.order {
        lowering.model.definitions[id] = lowering.statement(id).unwrap_or(Definition::Broken);
        lowering.locals.clear();
    }
    program.order.iter().for_each(|&id| lowering.equation(id));
    diagnostic::tidy(&mut lowering.diagnostics);
    (Model { shaping: lowering.shaping.into_iter().collect(), ..lowering.model }, lowering.diagnostics)
}

impl Lowering<'_> {
    /// Fails unless it is a warning.
    fn report(&mut self, diagnostic: Diagnostic) -> Checked<()> {
        let outcome = if diagnostic.is_error() { Err(Reported) } else { Ok(()) };
        self.diagnostics.push(match self.calls.first() {
            Some(&call) => diagnostic.label(call, "in this call"),
            None => diagnostic,
        });
        outcome
    }

    fn fail<T>(&mut self, error: Diagnostic) -> Checked<T> {
        self.report(error).and(Err(Reported))
    }

    /// The text at `span`, short enough for a message.
    fn text(&self, span: Span) -> String {
        let text = span.of(&self.program.source.text);
        printable(&quoted(&text[..text.floor_char_boundary(400)]), 48)
    }

    /// Counts work against the limit on expansion.
    fn spend(&mut self, steps: usize, span: Span) -> Checked<()> {
        let within = |lowering: &Self| lowering.steps <= limits::EXPANSION;
        let was_within = within(self);
        self.steps = self.steps.saturating_add(steps);
        match (was_within, within(self)) {
            (_, true) => Ok(()),
            (false, _) => Err(Reported),
            (true, false) => {
                let error = Diagnostic::too_large(
                    "the model's size, with its functions, sums and lists written out,",
                    limits::EXPANSION,
                );
                let span = self.calls.first().copied().unwrap_or(span);
                self.diagnostics.push(error.at(span).help("a function that calls another twice doubles the size at each level; name the repeated part with `let`"));
                Err(Reported)
            }
        }
    }

    /// The random nodes under `root`, counted as work.
    fn random_nodes(&mut self, root: NodeId, span: Span) -> Checked<Vec<NodeId>> {
        self.spend(0, span)?;
        let graph = &self.model.graph;
        let nodes = graph.reachable_where(&[root], |id| graph.is_random(id));
        self.spend(nodes.len(), span).map(|()| nodes)
    }

    fn graph(&mut self) -> &mut Graph {
        &mut self.model.graph
    }

    fn input(&mut self, input: Input) -> InputId {
        self.model.inputs.push(input);
        self.model.inputs.len() as InputId - 1
    }

    fn param(&mut self, id: StatementId) -> NodeId {
        if let Some(&node) = self.params.get(&id) {
            return node;
        }
        let input = self.input(Input::Param(id));
        let node = self.graph().add(Node::Input(input));
        *self.params.entry(id).or_insert(node)
    }

    fn ask(&mut self, query: Query, span: Span) -> NodeId {
        let input = self.queries.get(&query).copied().unwrap_or_else(|| self.input(Input::Query(query, span)));
        self.queries.insert(query, input);
        self.graph().add(Node::Input(input))
    }

    /// The value of a node that needs no analysis. The params under it then shape the model.
    fn known_value(&mut self, node: NodeId) -> Option<f64> {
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
                let Definition::Param(Value::Number(Quantity { node: default, .. })) = self.model.definitions[id]
                else {
                    return None;
                };
                self.shaping.insert(id);
                self.settings.get(id).and_then(Setting::as_number).or_else(|| self.known_value(default))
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
    fn fixed(&mut self, node: NodeId, span: Span, what: &str) -> Checked<f64> {
        self.deterministic(node, span, what)?;
        self.known_value(node).map_or_else(
            || {
                let error =
                    Diagnostic::new(Code::NotDeterministic, format!("{what} cannot depend on a query or a `solve`"));
                self.fail(
                    error.at(span).help("it sets the model's shape, which is fixed before any analysis; use a `param`"),
                )
            },
            Ok,
        )
    }

    fn deterministic(&mut self, node: NodeId, span: Span, what: &str) -> Checked<NodeId> {
        let graph = &self.model.graph;
        let random =
            std::iter::successors(Some(node), |&id| graph[id].operands().find(|&id| graph.is_random(id))).last();
        let Some(Node::Variable(variable)) = random.map(|id| graph[id]) else { return Ok(node) };
        let name = &self.model.variable(variable).name;
        let error =
            Diagnostic::new(Code::NotDeterministic, format!("{what} cannot be random, but this depends on `{name}`"))
                .at(span);
        self.fail(
            error.help(format!(
                "take a number of it, such as `mean({name})`, `nominal({name})` or `quantile({name}, 95%)`"
            )),
        )
    }
}

/// Checks every item before giving up, so that each reports its own errors.
fn all<T>(items: impl IntoIterator<Item = Checked<T>>) -> Checked<Vec<T>> {
    items.into_iter().collect::<Vec<_>>().into_iter().collect()
}
