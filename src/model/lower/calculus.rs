//! `integral` and `root`: a formula over a range of its own variable.

use rustc_hash::FxHashMap;

use super::arguments::Call;
use super::state::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::routines::{self, Kind};
use crate::ir::{Node, NodeId, routine};
use crate::model::definition::Lookup;
use crate::model::query::{Input, Query};
use crate::model::value::{Quantity, Value};
use crate::syntax::ast::{Expr, ExprKind, Name, Operator};

/// The nominal nanoseconds of one value beyond which no analysis would end. Integrals nested three deep pass it.
const MOST_COST: f64 = 4e8;
/// What counts as one step of writing out, where the value is worked out at once.
const STEP_COST: f64 = 1000.0;

pub fn over_range<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, kind: Kind) -> Checked<Quantity> {
    let [argument] = call.positional(cx)?;
    let ExprKind::Each { body, index, list } = &argument.kind else {
        return cx.fail(call.misuse(format!("`{}` needs a formula and its `for`", call.name.text), argument.span));
    };
    let [low, high] = ends(cx, call, list)?;
    // The graph only grows, so its size is a number that no other dummy has.
    let fresh = Node::Dummy(cx.model.graph.size() as u32);
    let dummy = low.with(cx.graph().add(fresh));
    let (inputs, lookups) = (cx.model.inputs.len(), cx.model.lookups.len());
    cx.locals.push((&index.text, Some(Value::Number(dummy.clone()))));
    let f = cx.number(body);
    cx.locals.pop();
    let f = f?;
    refuse_queries(cx, inputs, dummy.node, index)?;
    let parts = cx.random_nodes(f.node, call.span)?;
    let graph = &cx.model.graph;
    if parts.iter().any(|&id| matches!(graph[id], Node::Call(..)) && graph.reachable(&[id]).contains(&dummy.node)) {
        return cx.fail(call.misuse(format!("a solver's input cannot depend on `{}`", index.text), body.span));
    }
    if kind == Kind::Root && parts.binary_search(&dummy.node).is_err() {
        return cx.fail(call.misuse(format!("this does not depend on `{}`, so it has no root", index.text), body.span));
    }
    let (routine, arguments) =
        routines::over(&cx.model.graph, kind, f.node, (dummy.node, &index.text), [low.node, high.node]);
    if routine.cost() > MOST_COST {
        let error = Diagnostic::new(Code::TooLarge, "one value of this would take too long").at(call.span);
        return cx.fail(error.help(
            "each `integral` or `root` multiplies the work of those inside it; write the innermost in closed form",
        ));
    }
    cx.spend((routine.cost() / STEP_COST) as usize, call.span)?;
    let result = routine::apply(cx.graph(), routine, &arguments);
    let reached = if kind == Kind::Root { &[result][..] } else { &[low.node, high.node] };
    carry_lookups(cx, lookups, dummy.node, reached, result);
    Ok(match kind {
        Kind::Root => dummy.with(result),
        Kind::Integral => cx.arithmetic(Operator::Multiply, (&f, body.span), (&dummy, list.span))?.with(result),
    })
}

fn ends<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, range: &'a Expr) -> Checked<[Quantity; 2]> {
    match cx.value(range)? {
        Value::Range(own) if own.1.is_none() => Ok(own.0.clone()),
        _ => cx.fail(call.misuse(format!("`{}` runs over a range with no step", call.name.text), range.span)),
    }
}

/// A query is answered once, so it cannot follow the dummy. Those before `first` were asked outside.
fn refuse_queries(cx: &mut Lowering, first: usize, dummy: NodeId, name: &Name) -> Checked<()> {
    let follows = |input: &Input| match *input {
        Input::Query(
            Query::Mean(quantity)
            | Query::Sd(quantity)
            | Query::Chance(quantity)
            | Query::Quantile { quantity, .. }
            | Query::Cdf { quantity, .. }
            | Query::DesignValue { quantity, .. },
            span,
        ) if cx.model.graph.reachable(&[quantity]).contains(&dummy) => Some(span),
        _ => None,
    };
    let Some(span) = cx.model.inputs[first..].iter().find_map(follows) else { return Ok(()) };
    let error = Diagnostic::new(Code::NotDeterministic, format!("a query cannot depend on `{}`", name.text)).at(span);
    cx.fail(error.help("ask it of the whole `integral` or `root`, or of a part that does not change along the range"))
}

/// A table that is read along the range counts as read at the places `reached`.
fn carry_lookups(cx: &mut Lowering, first: usize, dummy: NodeId, reached: &[NodeId], result: NodeId) {
    for lookup in cx.model.lookups.split_off(first) {
        let graph = &mut cx.model.graph;
        let order = graph.reachable_where(&[lookup.result], |id| graph.is_random(id));
        if order.binary_search(&dummy).is_err() {
            cx.model.lookups.push(lookup);
            continue;
        }
        for &place in reached {
            let x = graph.substitute(lookup.x.node, &order, FxHashMap::from_iter([(dummy, place)]));
            cx.model.lookups.push(Lookup { result, x: lookup.x.with(x), ..lookup });
        }
    }
}
