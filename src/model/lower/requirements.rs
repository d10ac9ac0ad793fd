//! Requirements and code checks: their slack, their utilisation, and smooth margins for a search.

use super::state::{Checked, Lowering};
use super::{queries, rounding};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Graph, Node, NodeId, Unary};
use crate::model::definition::{Check, Requirement};
use crate::model::query::{Input, Query, Scale};
use crate::model::value::Value;
use crate::syntax::ast::{Expr, ExprKind, Operator};

const SLACK: f64 = 1e-9;
/// Each margin is a row of every step of a search.
const MOST_PAIRS: usize = 200;

/// The sides of a plain comparison.
fn comparison(expr: &Expr) -> Option<(&Expr, Operator, &Expr)> {
    let ExprKind::Chain(left, rest) = &expr.kind else { return None };
    let [(operator, right)] = &rest[..] else { return None };
    let compares =
        matches!(operator, Operator::Less | Operator::AtMost | Operator::Greater | Operator::AtLeast | Operator::Equal);
    compares.then_some((left, *operator, right))
}

/// With `nominal`, each random variable stands for its nominal value.
pub fn requirement<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, nominal: bool) -> Checked<Requirement> {
    let compares_text = match comparison(expr) {
        Some((left, Operator::Equal, _)) => matches!(cx.value(left), Ok(Value::Text(_))),
        _ => false,
    };
    let (condition, sides) = match comparison(expr).filter(|_| !compares_text) {
        Some((left, operator, right)) => {
            let [a, b] = [left, right].map(|side| {
                let number = cx.number(side)?;
                if nominal {
                    super::time::check_has_no_moment(cx, number.node, side.span)?;
                }
                Ok(if nominal { number.with(queries::all_at_nominal(cx, number.node, side.span)?) } else { number })
            });
            let (a, b) = (a?, b?);
            let kind = cx.unify((&a, left.span), (&b, right.span), "compare")?;
            let node = rounding::comparison(cx.graph(), operator, &a, &b);
            (node, Some([kind.with(a.node), kind.with(b.node)]))
        }
        None => {
            let node = cx.condition(expr)?;
            (cx.model.graph[node], None)
        }
    };
    let (holds, margins) = slackened(cx, condition, 0);
    Ok(Requirement { span: expr.span, holds: cx.deterministic(holds, expr.span, "a requirement")?, margins, sides })
}

pub fn check<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<Check> {
    let Some((_, operator, _)) = comparison(expr).filter(|parts| parts.1 != Operator::Equal) else {
        let error = Diagnostic::new(Code::BadBlock, "a `check` is one comparison with `<=` or `>=`").at(expr.span);
        return cx.fail(error.help("write it as in `check 1.2*D + 1.6*L <= 0.9*R`, with one `check` a line"));
    };
    let requirement = requirement(cx, expr, true)?;
    let graph = cx.graph();
    let sides = requirement.sides.as_ref().map(|[a, b]| {
        if matches!(operator, Operator::Less | Operator::AtMost) { [a.node, b.node] } else { [b.node, a.node] }
    });
    let utilisation = sides.filter(|sides| sides.iter().all(|&side| graph.as_constant(side) != Some(0.0))).map(
        |[smaller, larger]| {
            // Over a capacity that is not positive, the ratio would look safe where the check fails.
            let [zero, undefined, infinite] = [0.0, f64::NAN, f64::INFINITY].map(|value| graph.constant(value));
            let (positive, ratio) =
                (graph.binary(Binary::Less, zero, larger), graph.binary(Binary::Divide, smaller, larger));
            let otherwise = graph.add(Node::If(requirement.holds, undefined, infinite));
            graph.add(Node::If(positive, ratio, otherwise))
        },
    );
    Ok(Check { requirement, utilisation })
}

/// The condition with its slack, and its margins.
fn slackened(cx: &mut Lowering, condition: Node, depth: usize) -> (NodeId, Vec<NodeId>) {
    match condition {
        Node::Binary(op @ (Binary::And | Binary::Or), a, b) if depth < 10 => {
            let [(a, first), (b, second)] = [a, b].map(|part| slackened(cx, cx.model.graph[part], depth + 1));
            let graph = cx.graph();
            if op == Binary::And {
                return (graph.binary(op, a, b), [first, second].concat());
            }
            let weakest: Vec<NodeId> =
                [first, second].into_iter().filter_map(|margins| graph.reduce(Binary::Min, margins)).collect();
            (graph.binary(op, a, b), graph.reduce(Binary::Max, weakest).into_iter().collect())
        }
        Node::Unary(Unary::Not, inner)
            if depth < 10
                && let Some(opposite) = opposite(cx, inner) =>
        {
            slackened(cx, opposite, depth + 1)
        }
        Node::If(choice, a, b) if depth < 10 => {
            let [(a, first), (b, second)] = [a, b].map(|part| slackened(cx, cx.model.graph[part], depth + 1));
            let graph = cx.graph();
            let [first, second] = [first, second].map(|margins| graph.reduce(Binary::Min, margins).unwrap_or(choice));
            (graph.add(Node::If(choice, a, b)), vec![graph.add(Node::If(choice, first, second))])
        }
        Node::Binary(Binary::Equal, a, b) => {
            let [(below, first), (above, second)] =
                [(a, b), (b, a)].map(|(a, b)| slackened(cx, Node::Binary(Binary::AtMost, a, b), depth));
            (cx.graph().binary(Binary::And, below, above), [first, second].concat())
        }
        Node::Binary(op @ (Binary::Less | Binary::AtMost), a, b) => {
            let [a, b] = [a, b].map(|side| rounding::as_written(cx.graph(), side));
            let (size, pairs) = (size_of_comparison(cx, a, b), smooth_pairs(cx.graph(), a, b));
            // Against zero, a lone value has nothing to be relative to.
            let is_exact = op == Binary::Less
                || (cx.model.graph.as_constant(size) == Some(1.0)
                    && [a, b].iter().any(|&side| cx.model.graph.as_constant(side) == Some(0.0)));
            let graph = cx.graph();
            let slack = graph.scaled(SLACK, size);
            let relaxed = graph.binary(Binary::Add, b, slack);
            let holds = if is_exact { graph.add(condition) } else { graph.binary(op, a, relaxed) };
            // With no slack to end in, a search must stop just short of the boundary.
            let inset = graph.constant(if is_exact { 10.0 * SLACK } else { 0.0 });
            let margin = |(a, b)| {
                let (gap, is_index) = (gap(cx, b, a), as_index(cx, a).or(as_index(cx, b)).is_some());
                let margin = if is_index { gap } else { cx.graph().binary(Binary::Divide, gap, size) };
                cx.graph().binary(Binary::Subtract, margin, inset)
            };
            (holds, pairs.into_iter().map(margin).collect())
        }
        other => {
            let graph = cx.graph();
            let (holds, half) = (graph.add(other), graph.constant(0.5));
            (holds, vec![graph.binary(Binary::Subtract, holds, half)])
        }
    }
}

/// The comparisons that `a <= b` stands for. An optimum often lies where the parts of a `min` or a `max` cross, and a
/// search cannot confirm one on such a kink.
fn smooth_pairs(graph: &Graph, a: NodeId, b: NodeId) -> Vec<(NodeId, NodeId)> {
    let (smaller, larger) = (graph.flattened(a, Binary::Max), graph.flattened(b, Binary::Min));
    if smaller.len() * larger.len() > MOST_PAIRS {
        return vec![(a, b)];
    }
    smaller.into_iter().flat_map(|a| larger.iter().map(move |&b| (a, b))).collect()
}

/// The condition that holds where `condition` does not, with the `not` taken one step inwards.
fn opposite(cx: &mut Lowering, condition: NodeId) -> Option<Node> {
    let graph = cx.graph();
    Some(match graph[condition] {
        Node::Unary(Unary::Not, inner) => graph[inner],
        Node::Binary(Binary::Less, a, b) => Node::Binary(Binary::AtMost, b, a),
        Node::Binary(Binary::AtMost, a, b) => Node::Binary(Binary::Less, b, a),
        Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
            let dual = if op == Binary::And { Binary::Or } else { Binary::And };
            Node::Binary(dual, graph.unary(Unary::Not, a), graph.unary(Unary::Not, b))
        }
        _ => return None,
    })
}

/// A positive, finite size for what is compared. Against zero it is that of the other side's terms.
fn size_of_comparison(cx: &mut Lowering, a: NodeId, b: NodeId) -> NodeId {
    let graph = cx.graph();
    let terms = |side: NodeId| match graph[side] {
        Node::Binary(Binary::Add | Binary::Subtract, first, second) => vec![first, second],
        _ => Vec::new(),
    };
    let sides = match [a, b].map(|side| graph.as_constant(side)) {
        [Some(0.0), _] => terms(b),
        [_, Some(0.0)] => terms(a),
        [Some(_), _] => vec![a],
        [_, Some(_)] => vec![b],
        _ => vec![a, b],
    };
    let [least, one, most] = [1e-300, 1.0, 1e300].map(|value| graph.constant(value));
    let finite_size = |&side: &NodeId| {
        let size = graph.unary(Unary::Abs, side);
        let is_finite = graph.binary(Binary::Less, size, most);
        graph.add(Node::If(is_finite, size, one))
    };
    let sizes: Vec<NodeId> = sides.iter().map(finite_size).collect();
    graph.reduce(Binary::Max, sizes).map_or(one, |size| graph.binary(Binary::Max, size, least))
}

/// For a probability query, the scale that it is on and the node of its β.
pub fn as_index(cx: &mut Lowering, node: NodeId) -> Option<(Scale, NodeId)> {
    let Node::Input(input) = cx.model.graph[node] else { return None };
    let Input::Query(Query::Probability(request, scale), span) = cx.model.inputs[input as usize] else {
        return None;
    };
    Some((scale, cx.ask(Query::Probability(request, Scale::Beta), span)))
}

/// The β of a value on `scale`.
pub fn on_index_scale(cx: &mut Lowering, node: NodeId, scale: Scale) -> NodeId {
    match as_index(cx, node) {
        Some((own, beta)) if own == scale => beta,
        _ if scale == Scale::Beta => node,
        _ => {
            let graph = cx.graph();
            let [zero, one] = [0.0, 1.0].map(|value| graph.constant(value));
            let capped = graph.binary(Binary::Min, node, one);
            let probability = graph.binary(Binary::Max, capped, zero);
            let score = graph.unary(Unary::PhiInverse, probability);
            graph.scaled(if scale == Scale::Pf { -1.0 } else { 1.0 }, score)
        }
    }
}

/// A value with the sign of a − b. Probabilities are compared by their β, which is far closer to straight.
pub fn gap(cx: &mut Lowering, a: NodeId, b: NodeId) -> NodeId {
    let scale = as_index(cx, a).or(as_index(cx, b)).map_or(Scale::Beta, |(scale, _)| scale);
    let (a, b) = (on_index_scale(cx, a, scale), on_index_scale(cx, b, scale));
    if scale == Scale::Pf {
        cx.graph().binary(Binary::Subtract, b, a)
    } else {
        cx.graph().binary(Binary::Subtract, a, b)
    }
}
