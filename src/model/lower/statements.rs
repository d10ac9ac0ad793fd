//! The statements that stand on one line.

use std::sync::OnceLock;

use super::{Checked, Lowering, Reported, rounding};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::terms;
use crate::model::definition::{Definition, Limit, Shown, Solve};
use crate::model::program::StatementId;
use crate::model::value::{Quantity, Value};
use crate::syntax::ast::{Expr, ExprKind, Operator, Show, StatementKind};
use crate::units::{Dimension, Unit};

impl<'a> Lowering<'a> {
    pub(super) fn statement(&mut self, id: StatementId) -> Checked<Definition> {
        Ok(match &self.program.statements[id].kind {
            StatementKind::Broken(_) => return Err(Reported),
            StatementKind::Title(_) | StatementKind::Function { .. } => Definition::Nothing,
            StatementKind::Param { value, .. } => Definition::Param(self.param_value(value)?),
            StatementKind::Let { value, .. } => Definition::Let(self.let_value(value)?),
            StatementKind::Variables { role, names, distribution } => self.variables(id, *role, names, distribution)?,
            StatementKind::Correlate { members, coefficient } => self.correlate(id, members, coefficient)?,
            StatementKind::Limit { name, is_mechanism, margin } => {
                Definition::Limit(self.limit(&name.text, *is_mechanism, margin)?)
            }
            StatementKind::System { parts, .. } => Definition::System(self.system(parts)?),
            StatementKind::Show(show) => Definition::Show(self.shown(show)?),
            StatementKind::Require(condition) => Definition::Require(self.requirement(condition, false)?),
            StatementKind::Solve { range, .. } => {
                let [low, high] = self.bounds(range)?;
                // The equation is added once everything that it may need has been checked.
                let residual = self.graph().constant(f64::NAN);
                Definition::Solve(Solve {
                    sides: [low.with(residual), low.with(residual)],
                    low,
                    high: high.node,
                    residual,
                    equation: range.span,
                })
            }
            StatementKind::Block { kind, name, items, complete } => self.block(*kind, name, items, *complete)?,
        })
    }

    /// Lists hold no lists, so that no value nests without bound.
    fn let_value(&mut self, expr: &'a Expr) -> Checked<Value> {
        let value = self.value(expr)?;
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
            self.fail(Diagnostic::too_large("the depth of lists within lists", 4).at(expr.span))
        } else {
            Ok(value)
        }
    }

    fn param_value(&mut self, expr: &'a Expr) -> Checked<Value> {
        let value = match self.let_value(expr)? {
            range @ Value::Range(_) => Value::List(self.as_list(range, expr.span)?),
            other @ (Value::Named(_) | Value::Condition(_)) => {
                return self.wrong_kind(&other, expr.span, "a number, a list or a family");
            }
            value => value,
        };
        for number in value.numbers() {
            self.deterministic(number.node, expr.span, "a `param` (unlike a `let`)")?;
        }
        // A param can be set to more than zero, so a plain 0 cannot fit every dimension here.
        let kind = value.numbers().find(|number| number.dimension.is_some());
        let settled = |item: &Value| match item {
            Value::Number(Quantity { node, dimension: None, .. }) => {
                Value::Number(kind.map_or(Quantity::plain(*node), |kind| kind.with(*node)))
            }
            other => other.clone(),
        };
        Ok(if let Value::List(items) = &value {
            Value::List(items.iter().map(settled).collect())
        } else {
            settled(&value)
        })
    }

    fn limit(&mut self, name: &str, is_mechanism: bool, expr: &'a Expr) -> Checked<Limit> {
        let value = self.value(expr)?;
        if matches!(value, Value::Condition(_)) {
            let error = Diagnostic::new(Code::WrongKind, "a limit state is a margin, not a comparison").at(expr.span);
            return self.fail(error.help("write `R - Q` for `R > Q`; it fails where that is below zero"));
        }
        let margin = self.as_number(value, expr.span)?;
        let size = self.spend(0, expr.span).map(|()| self.model.graph.reachable(&[margin.node]).len())?;
        self.spend(size, expr.span)?;
        let terms = is_mechanism.then(|| terms::split(self.graph(), margin.node)).transpose().or_else(|pair| {
            let [a, b] = pair.map(|id| &self.model.variable(id).name);
            let message =
                format!("a mechanism is a sum of terms in one variable each, but here `{a}` and `{b}` share a term");
            self.fail(
                Diagnostic::new(Code::NotAMechanism, message)
                    .at(expr.span)
                    .help(format!("write `limit {name} = …`, which takes any expression")),
            )
        })?;
        Ok(Limit { margin, terms, formula: OnceLock::new() })
    }

    pub(super) fn shown(&mut self, show: &'a Show) -> Checked<Shown> {
        let (value, unit, span) =
            (self.value(&show.value), show.unit.as_ref().map(|unit| self.unit(unit)).transpose(), show.value.span);
        let (value, unit) = (value?, unit?);
        let value = if let Value::Range(_) = value { Value::List(self.as_list(value, span)?) } else { value };
        let items = value.items();
        self.spend(items.len(), span)?;
        let (mut nodes, mut units) = (Vec::new(), Vec::new());
        for item in items {
            let number = match item {
                Value::Condition(node) => crate::model::value::Quantity::plain(*node),
                _ => self.as_number(item.clone(), span)?,
            };
            if let Some(unit) = &unit {
                self.expect_dimension(&number, span, unit.dimension, &format!("a value in [{}]", unit.symbol))?;
            }
            self.deterministic(number.node, span, "a shown value")?;
            nodes.push(rounding::reported(self.graph(), &number));
            units.push(unit.clone().unwrap_or_else(|| {
                if number.dimension.is_some() { number.shown_in() } else { Unit::si(Dimension::NONE) }
            }));
        }
        Ok(Shown { name: show.name.clone(), value, nodes, units, is_converted: unit.is_some() })
    }

    /// The ends of a range without a step.
    pub(super) fn bounds(&mut self, expr: &'a Expr) -> Checked<[crate::model::value::Quantity; 2]> {
        match self.value(expr)? {
            Value::Range(range) if range.1.is_none() => {
                range
                    .0
                    .iter()
                    .try_for_each(|end| self.deterministic(end.node, expr.span, "the end of a range").map(drop))?;
                Ok(range.0.clone())
            }
            other => self.wrong_kind(&other, expr.span, "a range without a step, such as `1..10`,"),
        }
    }

    /// Completes a `solve`.
    pub(super) fn equation(&mut self, id: StatementId) {
        let StatementKind::Solve { left, right, .. } = &self.program.statements[id].kind else { return };
        let sides = match (&left.kind, right) {
            (_, Some(right)) => Ok([left, right]),
            (ExprKind::Chain(first, rest), None) if let [(Operator::Equal, second)] = &rest[..] => {
                Ok([&**first, second])
            }
            _ => self.fail(
                Diagnostic::new(Code::Syntax, "`solve` needs an equation")
                    .at(left.span)
                    .help("write it with `=`, as in `where beta(g) = 3.8`"),
            ),
        };
        let checked = sides.and_then(|[left, right]| {
            let (a, b) = (self.number(left), self.number(right));
            let (a, b, equation) = (a?, b?, left.span.to(right.span));
            let kind = self.unify((&a, left.span), (&b, right.span), "equate")?;
            let gap = self.gap(a.node, b.node);
            Ok(([kind.with(a.node), kind.with(b.node)], self.deterministic(gap, equation, "an equation")?, equation))
        });
        if let (Ok(checked), Definition::Solve(solve)) = (checked, &mut self.model.definitions[id]) {
            (solve.sides, solve.residual, solve.equation) = checked;
        }
    }
}
