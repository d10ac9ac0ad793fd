//! The statements that stand on one line.

use std::sync::OnceLock;

use super::state::{Checked, Lowering, Reported};
use super::{blocks, dependence, distributions, observations, requirements, shown, solvers, systems, time};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::terms;
use crate::model::definition::{Definition, Limit, Solve};
use crate::model::program::StatementId;
use crate::model::value::{Quantity, Value};
use crate::syntax::ast::{BlockKind, Expr, ExprKind, Operator, StatementKind};

pub fn statement(cx: &mut Lowering, id: StatementId) -> Checked<Definition> {
    Ok(match &cx.program.statements[id].kind {
        StatementKind::Broken(_) => return Err(Reported),
        StatementKind::Title(_) | StatementKind::Use(_) | StatementKind::Function { .. } => Definition::Nothing,
        StatementKind::Param { value, .. } => Definition::Param(param_value(cx, value)?),
        StatementKind::Let { value, .. } => Definition::Let(let_value(cx, value)?),
        StatementKind::Time { name, range } => time::clock(cx, id, name, range)?,
        StatementKind::Variables { role, names, distribution } => {
            distributions::variables(cx, id, *role, names, distribution)?
        }
        StatementKind::Correlate { members, coefficient } => dependence::correlate(cx, id, members, coefficient)?,
        StatementKind::Observe { value, distribution, .. } => {
            Definition::Observation(observations::observation(cx, id, value, distribution.as_ref())?)
        }
        StatementKind::Limit { name, is_mechanism, margin } => {
            Definition::Limit(limit(cx, &name.text, *is_mechanism, margin)?)
        }
        StatementKind::System { parts, .. } => Definition::System(systems::system(cx, parts)?),
        StatementKind::Show(show) => Definition::Show(shown::shown(cx, show)?),
        StatementKind::Require(condition) => Definition::Require(requirements::requirement(cx, condition, false)?),
        StatementKind::Solve { range, .. } => {
            let [low, high] = cx.bounds(range)?;
            // The equation is added once everything that it may need has been checked.
            let residual = cx.graph().constant(f64::NAN);
            Definition::Solve(Solve {
                sides: [low.with(residual), low.with(residual)],
                low,
                high: high.node,
                residual,
                equation: range.span,
            })
        }
        StatementKind::Block { kind: BlockKind::Solver, name, items, complete } => {
            solvers::solver(cx, id, name, items, *complete)?
        }
        StatementKind::Block { kind, name, items, complete } => blocks::block(cx, *kind, name, items, *complete)?,
    })
}

/// Lists hold no lists, so that no value nests without bound.
fn let_value<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<Value> {
    let value = cx.value(expr)?;
    let nests = |value: &Value, depth: usize| {
        std::iter::successors(Some(value), |value| match value {
            Value::List(items) | Value::Tuple(items) => {
                items.iter().find(|item| matches!(item, Value::List(_) | Value::Tuple(_)))
            }
            _ => None,
        })
        .nth(depth)
        .is_some()
    };
    if nests(&value, 4) {
        cx.fail(Diagnostic::too_large("the depth of lists within lists", 4).at(expr.span))
    } else {
        Ok(value)
    }
}

fn param_value<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<Value> {
    let value = match let_value(cx, expr)? {
        range @ Value::Range(_) => Value::List(cx.as_list(range, expr.span)?),
        other @ (Value::Named(_) | Value::Condition(_)) => {
            return cx.wrong_kind(&other, expr.span, "a number, text, a list or a family");
        }
        value if value.items().iter().any(|item| matches!(item, Value::Distribution(_))) => {
            let error = Diagnostic::new(Code::WrongKind, "a `param` cannot hold a distribution").at(expr.span);
            return cx
                .fail(error.help("name it with `let`; its arguments may be params, and `if` may choose it by one"));
        }
        value => value,
    };
    for number in value.numbers() {
        cx.deterministic(number.node, expr.span, "a `param` (unlike a `let`)")?;
    }
    for item in value.items() {
        if let Value::Text(text) = item {
            cx.deterministic(text.node, expr.span, "a `param` (unlike a `let`)")?;
        }
    }
    // A param can be set to more than zero, so a plain 0 cannot fit every dimension here.
    let kind = value.numbers().find(|number| number.dimension.is_some());
    let settled = |item: &Value| match item {
        Value::Number(Quantity { node, dimension: None, .. }) => {
            Value::Number(kind.map_or(Quantity::plain(*node), |kind| kind.with(*node)))
        }
        other => other.clone(),
    };
    Ok(if let Value::List(items) = &value { Value::List(items.iter().map(settled).collect()) } else { settled(&value) })
}

fn limit<'a>(cx: &mut Lowering<'a>, name: &str, is_mechanism: bool, expr: &'a Expr) -> Checked<Limit> {
    let value = cx.value(expr)?;
    if matches!(value, Value::Condition(_)) {
        let error = Diagnostic::new(Code::WrongKind, "a limit state is a margin, not a comparison").at(expr.span);
        return cx.fail(error.help("write `R - Q` for `R > Q`; it fails where that is below zero"));
    }
    let margin = cx.as_number(value, expr.span)?;
    let size = cx.spend(0, expr.span).map(|()| cx.model.graph.reachable(&[margin.node]).len())?;
    cx.spend(size, expr.span)?;
    // A capacity that decays is no term in one variable, so such a mechanism is an ordinary limit state.
    let decays = || cx.model.clock.is_some_and(|clock| cx.model.graph.variables(&[margin.node]).contains(&clock));
    let terms =
        (is_mechanism && !decays()).then(|| terms::split(cx.graph(), margin.node)).transpose().or_else(|pair| {
            let [a, b] = pair.map(|id| &cx.model.variable(id).name);
            let message =
                format!("a mechanism is a sum of terms in one variable each, but here `{a}` and `{b}` share a term");
            let error = Diagnostic::new(Code::NotAMechanism, message).at(expr.span);
            cx.fail(error.help(format!("write `limit {name} = …`, which takes any expression")))
        })?;
    Ok(Limit { margin, terms, formula: OnceLock::new() })
}

/// Completes a `solve`.
pub fn equation(cx: &mut Lowering, id: StatementId) {
    let StatementKind::Solve { left, right, .. } = &cx.program.statements[id].kind else { return };
    let sides = match (&left.kind, right) {
        (_, Some(right)) => Ok([left, right]),
        (ExprKind::Chain(first, rest), None) if let [(Operator::Equal, second)] = &rest[..] => Ok([&**first, second]),
        _ => cx.fail(
            Diagnostic::new(Code::Syntax, "`solve` needs an equation")
                .at(left.span)
                .help("write it with `=`, as in `where beta(g) = 3.8`"),
        ),
    };
    let checked = sides.and_then(|[left, right]| {
        let (a, b) = (cx.number(left), cx.number(right));
        let (a, b, equation) = (a?, b?, left.span.to(right.span));
        let kind = cx.unify((&a, left.span), (&b, right.span), "equate")?;
        let gap = requirements::gap(cx, a.node, b.node);
        Ok(([kind.with(a.node), kind.with(b.node)], cx.deterministic(gap, equation, "an equation")?, equation))
    });
    if let (Ok(checked), Definition::Solve(solve)) = (checked, &mut cx.model.definitions[id]) {
        (solve.sides, solve.residual, solve.equation) = checked;
    }
}
