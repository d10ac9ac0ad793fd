//! `observe`, and what `given` and `probability` make of it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arguments::Call;
use super::distributions;
use super::state::{Checked, Lowering, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::evidence::margin_of;
use crate::ir::{Binary, Node, NodeId, Unary};
use crate::limits;
use crate::model::checked::Model;
use crate::model::definition::{Definition, Observation, Observed};
use crate::model::program::StatementId;
use crate::model::query::{Given, Query};
use crate::model::value::{Quantity, Value};
use crate::model::{evidence, order};
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind, StatementKind};

pub fn observation<'a>(
    cx: &mut Lowering<'a>,
    id: StatementId,
    value: &'a Expr,
    distribution: Option<&'a Expr>,
) -> Checked<Observation> {
    if cx.program.observations.binary_search(&id).is_err() {
        let error =
            Diagnostic::too_large("the number of `observe` lines", limits::OBSERVATIONS).at(cx.program.place(id));
        return cx.fail(error.help("one line takes a list of readings, or of conditions"));
    }
    let (observed, nodes) = match distribution {
        Some(distribution) => readings(cx, value, distribution)?,
        None => event(cx, value).map(|margin| (Observed::Event(margin), vec![margin]))?,
    };
    let variables = cx.model.graph.variables(&nodes);
    cx.spend(variables.len(), value.span)?;
    if let Some(changing) = cx.model.first_changing(&nodes) {
        let message =
            format!("an observation cannot hold `{}`, which changes with time", cx.model.variable(changing).name);
        let help = "write the number that it had then; survival so far is `after = …` in the query";
        return cx
            .fail(Diagnostic::new(Code::BadObservation, message).at(distribution.unwrap_or(value).span).help(help));
    }
    if variables.is_empty() {
        let error =
            Diagnostic::new(Code::BadObservation, "this observation holds no random variable, so it says nothing");
        return cx.fail(error.at(distribution.unwrap_or(value).span).help(match distribution {
            Some(_) => "name what was measured, as in `normal(mean = fc, sd = 2 [MPa])`",
            None => "compare a random quantity, as in `R > 120 [kN]`; `require` checks plain numbers",
        }));
    }
    Ok(Observation { observed, variables: evidence::with_ancestors(&cx.model, &variables).into_iter().collect() })
}

/// A margin that is below zero where a condition holds, or each of a list of them.
fn event<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<NodeId> {
    let value = cx.value(expr)?;
    if value.numbers().next().is_some() {
        let error = Diagnostic::new(
            Code::BadObservation,
            "an observation is a condition, or a measurement with its distribution",
        );
        let help = "write `observe proof = R > 120`, or `observe test = 31.2 ~ normal(mean = fc, sd = 2)`";
        return cx.fail(error.at(expr.span).help(help));
    }
    let conditions = value.items().iter().map(|item| cx.as_condition(item.clone(), expr.span));
    let conditions = conditions.collect::<Checked<Vec<_>>>()?;
    let always = cx.graph().constant(1.0);
    let condition = cx.graph().reduce(Binary::And, conditions).unwrap_or(always);
    let nodes = cx.random_nodes(condition, expr.span)?;
    if needs_a_tie(&cx.model, &nodes) {
        let message = "two continuous quantities are never exactly equal, so this cannot be observed";
        let help = "write it as a measurement, with its error: `observe test = 9 ~ normal(mean = R, sd = 0.1)`";
        return cx.fail(Diagnostic::new(Code::BadObservation, message).at(expr.span).help(help));
    }
    Ok(margin_of(cx.graph(), condition))
}

/// Whether a condition, which is the last of its random `nodes`, rests on an equality that has no probability.
fn needs_a_tie(model: &Model, nodes: &[NodeId]) -> bool {
    let graph = &model.graph;
    // For each node: whether it may take one value with a probability above zero, and whether it rests on a tie.
    let mut known: FxHashMap<NodeId, (bool, bool)> = FxHashMap::default();
    for &id in nodes {
        let of = |id: NodeId| known.get(&id).copied().unwrap_or((true, false));
        let atoms = || graph[id].operands().map(|id| of(id).0);
        let own = match graph[id] {
            Node::Variable(id) => (model.family_of(id).recipe.may_have_atoms(), false),
            Node::Binary(Binary::Equal, ..) => (true, !atoms().all(|own| own)),
            Node::Binary(Binary::And | Binary::Or, a, b) => (true, of(a).1 || of(b).1),
            Node::Unary(Unary::Floor | Unary::Ceil | Unary::Not, _)
            | Node::Binary(Binary::Less | Binary::AtMost, ..) => (true, false),
            Node::If(_, a, b) | Node::Binary(Binary::Min | Binary::Max, a, b) => (of(a).0 || of(b).0, false),
            Node::Binary(Binary::Multiply, a, b) => {
                ([a, b].into_iter().any(|own| graph.is_random(own) && of(own).0), false)
            }
            _ => (atoms().all(|own| own), false),
        };
        known.insert(id, own);
    }
    nodes.last().is_some_and(|root| known[root].1)
}

/// With the nodes of the distribution's arguments.
fn readings<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, distribution: &'a Expr) -> Checked<(Observed, Vec<NodeId>)> {
    let (value, mut kind) = (cx.value(expr), None);
    cx.takes_lists = true;
    let recipe = distributions::recipe_of(cx, distribution, &mut kind);
    cx.takes_lists = false;
    let (value, recipe) = (value?, recipe?);
    let items = if let Value::Range(_) = value { cx.as_list(value, expr.span)? } else { value.items().into() };
    let numbers = cx.numbers(&items, expr.span)?;
    let Some(first) = numbers.first() else {
        return cx.fail(Diagnostic::new(Code::BadObservation, "this list holds no reading").at(expr.span));
    };
    if numbers.iter().any(|number| cx.model.graph.is_random(number.node)) {
        let error =
            Diagnostic::new(Code::BadObservation, "what stands before `~` is the reading, so it cannot be random");
        let help = "put the random quantity in the distribution: `observe test = 31.2 ~ normal(mean = fc, sd = 2)`";
        return cx.fail(error.at(expr.span).help(help));
    }
    let (kind, span) = kind.unwrap_or((Quantity::plain(first.node), distribution.span));
    cx.unify((first, expr.span), (&kind, span), "compare")?;
    let arguments = || recipe.all_stages().into_iter().flat_map(|stage| &stage.arguments);
    if let Some((parameter, nodes, span)) =
        arguments().find(|own| !own.0.is_list() && ![1, numbers.len()].contains(&own.1.len()))
    {
        let (given, needed) = (counted(nodes.len(), "value"), counted(numbers.len(), "reading"));
        let error =
            Diagnostic::new(Code::BadObservation, format!("`{parameter}` holds {given}, for {needed}")).at(*span);
        return cx.fail(error.label(expr.span, needed).help("give one value for all the readings, or one for each"));
    }
    cx.spend(
        numbers.len() * arguments().map(|own| if own.0.is_list() { own.1.len() } else { 1 }).sum::<usize>(),
        expr.span,
    )?;
    let (mut groups, mut places): (Vec<(Vec<NodeId>, Vec<NodeId>)>, _) = (Vec::new(), FxHashMap::default());
    for (index, number) in numbers.iter().enumerate() {
        let each = arguments().flat_map(|(parameter, nodes, _)| {
            if parameter.is_list() || nodes.len() == 1 { &nodes[..] } else { &nodes[index..=index] }
        });
        let place = *places.entry(each.copied().collect::<Vec<_>>()).or_insert_with_key(|own| {
            groups.push((own.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(number.node);
    }
    let nodes = recipe.nodes();
    Ok((Observed::Readings { recipe: Arc::new(recipe), groups, span: expr.span }, nodes))
}

/// The observations that a call names, or else all.
pub fn given<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Given> {
    let Some(expr) = call.named("given") else { return Ok(Given::ALL) };
    let value = cx.value(expr)?;
    let place = |(index, item): (usize, &Value)| {
        let span = if let ExprKind::List(written) = &expr.kind { written[index].span } else { expr.span };
        let place = if let Value::Named(id) = item { cx.program.observations.binary_search(id).ok() } else { None };
        place.ok_or(()).or_else(|()| {
            let error = Diagnostic::new(Code::WrongKind, format!("`{}` is not an observation", cx.text(span))).at(span);
            cx.fail(error.help("`given` names `observe` lines, as in `given = [proof]`; `given = []` takes none"))
        })
    };
    Ok(all(value.items().iter().enumerate().map(place))?.into_iter().fold(Given::NONE, Given::with))
}

pub fn probability<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Query> {
    let [of] = call.positional(cx)?;
    let condition = match cx.value(of)? {
        Value::Named(id) if let Definition::Observation(own) = &cx.model.definitions[id] => match own.observed {
            Observed::Event(margin) => return Ok(Query::Chance(margin)),
            Observed::Readings { .. } => {
                return cx.fail(call.misuse("a measured value has no probability of its own".to_owned(), of.span));
            }
        },
        value => cx.as_condition(value, of.span)?,
    };
    cx.random_nodes(condition, of.span)?;
    Ok(Query::Chance(margin_of(cx.graph(), condition)))
}

/// A query rests on the observations that reach it, which may rest on that query in turn.
pub fn check_cycles(cx: &mut Lowering) {
    if cx.program.observations.is_empty() || cx.diagnostics.iter().any(Diagnostic::is_error) {
        return;
    }
    let program = cx.program;
    let (mut needs, mut needs_later) = program.needs.clone();
    let mut known = FxHashMap::default();
    for &(span, query, given) in &cx.asked {
        let id = program.statement_at(span.start);
        let is_in = |whole: Span| whole.start <= span.start && span.end <= whole.end;
        let is_equation =
            matches!(&program.statements[id].kind, StatementKind::Solve { range, .. } if !is_in(range.span));
        let reached =
            *known.entry((query, given)).or_insert_with(|| evidence::reaching_query(&cx.model, given, &query));
        let needed = if is_equation { &mut needs_later[id] } else { &mut needs[id] };
        needed.extend(reached.places().map(|place| program.observations[place]));
    }
    let mut cycles = Vec::new();
    let order = order::checking_order(program, &needs, &needs_later, &mut cycles);
    for &id in program.order.iter().filter(|id| !cycles.is_empty() && !order.contains(id)) {
        cx.model.definitions[id] = Definition::Broken;
    }
    if cycles.is_empty() {
        return;
    }
    // What follows from a cycle must not be evaluated either.
    for &id in &order {
        if needs[id].iter().chain(&needs_later[id]).any(|&own| matches!(cx.model.definitions[own], Definition::Broken))
        {
            cx.model.definitions[id] = Definition::Broken;
        }
    }
    let help = "a query takes every observation into account; give it `given = []`, or name those that it should take";
    cx.diagnostics.extend(cycles.into_iter().map(|cycle| cycle.help(help)));
}
