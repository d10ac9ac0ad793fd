//! `interp`: straight pieces through a table.

use super::arguments::Call;
use super::state::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{counted, number};
use crate::ir::table;
use crate::ir::{Binary, Node, NodeId};
use crate::model::definition::Lookup;
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::Expr;

pub fn interp<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let [x, across, up] = call.positional(cx)?;
    let (places, xs, ys) = (cx.value(x), column(cx, across), column(cx, up));
    let (places, xs, ys) = (places?, xs?, ys?);
    if xs.len() != ys.len() || xs.len() < 2 {
        let message = format!(
            "a table needs two lists of one length, at least 2, but these have {} and {}",
            xs.len(),
            counted(ys.len(), "number")
        );
        return cx.fail(call.misuse(message, across.span.to(up.span)));
    }
    let rises = rising(cx, &xs, across.span)?;
    let [rows, values] = [&xs, &ys].map(|column| column.iter().map(|own| own.node).collect::<Vec<_>>());
    cx.each_number(places, x.span, &mut |cx, place| {
        cx.spend(2 * rows.len(), call.span)?;
        let kind = cx.unify((&xs[0], across.span), (&place, x.span), "compare")?;
        let graph = cx.graph();
        let (result, undefined) = (table::interpolated(graph, place.node, &rows, &values), graph.constant(f64::NAN));
        let checked = graph.add(Node::If(rises, result, undefined));
        let ends = [rows[0], rows[rows.len() - 1]];
        cx.model.lookups.push(Lookup { result, x: kind.with(place.node), ends, span: call.span });
        Ok(ys[0].with(checked))
    })
}

fn column<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<Vec<Quantity>> {
    let items = cx.list(expr)?;
    cx.numbers(&items, expr.span)
}

/// The condition that the rows rise, which is plain truth unless only an analysis can tell.
fn rising(cx: &mut Lowering, xs: &[Quantity], span: Span) -> Checked<NodeId> {
    xs.iter().try_for_each(|x| cx.deterministic(x.node, span, "the first list of a table").map(drop))?;
    let mut open = Vec::new();
    for (row, pair) in xs.windows(2).enumerate() {
        match [&pair[0], &pair[1]].map(|x| cx.known_value(x.node)) {
            [Some(before), Some(after)] if before < after && (after - before).is_finite() => {}
            [Some(before), Some(after)] => {
                let [before, after] = [before, after].map(|x| number(xs[0].shown_in().express(x)));
                let message = format!(
                    "the first list of a table must rise, but its element {} is {after} after {before}",
                    row + 2
                );
                let help = "put the rows in rising order; for a step, use two close values or an `if`";
                return cx.fail(Diagnostic::new(Code::BadArgument, message).at(span).help(help));
            }
            _ => open.push(cx.graph().binary(Binary::Less, pair[0].node, pair[1].node)),
        }
    }
    let graph = cx.graph();
    Ok(graph.reduce(Binary::And, open).unwrap_or_else(|| graph.constant(1.0)))
}
