//! Operators, and the dimensions that they need and give.

use std::sync::Arc;

use super::{Checked, Lowering, Reported};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Unary};
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::{Expr, Operator};
use crate::units::{Dimension, Unit};

type Placed<'q> = (&'q Quantity, Span);

impl<'a> Lowering<'a> {
    pub(super) fn chain(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Checked<Value> {
        let (mut total, mut span) = (self.value(first), first.span);
        for (operator, operand) in rest {
            total = match (total, self.value(operand)) {
                (Ok(left), Ok(right)) => self.operate(*operator, (left, span), (right, operand.span)),
                _ => Err(Reported),
            };
            span = span.to(operand.span);
        }
        total
    }

    fn operate(
        &mut self,
        operator: Operator,
        (left, left_span): (Value, Span),
        (right, right_span): (Value, Span),
    ) -> Checked<Value> {
        match (operator, left, right) {
            (Operator::And | Operator::Or, left, right) => {
                let sides = (self.as_condition(left, left_span), self.as_condition(right, right_span));
                Ok(Value::Condition(self.graph().binary(
                    if operator == Operator::And { Binary::And } else { Binary::Or },
                    sides.0?,
                    sides.1?,
                )))
            }
            (Operator::Step, Value::Range(range), step) if range.1.is_none() => {
                let step = self.as_number(step, right_span)?;
                self.unify((&range.0[0], left_span), (&step, right_span), "step through")?;
                Ok(Value::Range(Arc::new((range.0.clone(), Some(step)))))
            }
            (Operator::Step, left, _) => self.wrong_kind(&left, left_span, "a range without a step, such as `1..5`,"),
            // Scaling a whole list is how data gets its unit.
            (Operator::Multiply | Operator::Divide, list @ Value::List(_), Value::Number(factor)) => {
                self.each_number(list, left_span, &mut |own, item| {
                    own.arithmetic(operator, (&item, left_span), (&factor, right_span))
                })
            }
            (Operator::Multiply, Value::Number(factor), list @ Value::List(_)) => {
                self.each_number(list, right_span, &mut |own, item| {
                    own.arithmetic(operator, (&factor, left_span), (&item, right_span))
                })
            }
            (_, left, right) => {
                let sides = (self.as_number(left, left_span), self.as_number(right, right_span));
                let (a, b) = ((&sides.0?, left_span), (&sides.1?, right_span));
                match operator {
                    Operator::Range => {
                        let kind = self.unify(a, b, "make a range from")?;
                        Ok(Value::Range(Arc::new(([kind.with(a.0.node), kind.with(b.0.node)], None))))
                    }
                    Operator::Add | Operator::Subtract | Operator::Multiply | Operator::Divide | Operator::Power => {
                        self.arithmetic(operator, a, b).map(Value::Number)
                    }
                    _ => self.compare(operator, a, b).map(Value::Condition),
                }
            }
        }
    }

    pub(super) fn compare(&mut self, operator: Operator, a: Placed, b: Placed) -> Checked<crate::ir::NodeId> {
        self.unify(a, b, "compare")?;
        let (graph, a, b) = (self.graph(), a.0.node, b.0.node);
        Ok(match operator {
            Operator::Less => graph.binary(Binary::Less, a, b),
            Operator::AtMost => graph.binary(Binary::AtMost, a, b),
            Operator::Greater => graph.binary(Binary::Less, b, a),
            Operator::AtLeast => graph.binary(Binary::AtMost, b, a),
            Operator::Equal => graph.binary(Binary::Equal, a, b),
            _ => {
                let equal = graph.binary(Binary::Equal, a, b);
                graph.unary(Unary::Not, equal)
            }
        })
    }

    pub(super) fn arithmetic(&mut self, operator: Operator, a: Placed, b: Placed) -> Checked<Quantity> {
        let (op, kind) = match operator {
            Operator::Add => (Binary::Add, self.unify(a, b, "add")?),
            Operator::Subtract => (Binary::Subtract, self.unify(a, b, "take the difference of")?),
            Operator::Multiply => (Binary::Multiply, product(a.0, b.0, 1.0)),
            Operator::Divide => (Binary::Divide, product(a.0, b.0, -1.0)),
            _ => {
                self.expect_dimension(b.0, b.1, Dimension::NONE, "an exponent")?;
                let what = "the exponent of a quantity with a unit";
                let exponent = if a.0.has_dimension() { self.fixed(b.0.node, b.1, what)? } else { 1.0 };
                (Binary::Power, raised(a.0, exponent))
            }
        };
        Ok(kind.with(self.graph().binary(op, a.0.node, b.0.node)))
    }

    /// The kind of quantity that both are, as a copy of one of them.
    pub(super) fn unify(&mut self, a: Placed, b: Placed, verb: &str) -> Checked<Quantity> {
        match (a.0.dimension, b.0.dimension) {
            (Some(left), Some(right)) if left != right => {
                let error = Diagnostic::new(
                    Code::UnitMismatch,
                    format!("cannot {verb} {} and {}", left.describe(), right.describe()),
                );
                let help = match [(a.0, b), (b.0, a)].into_iter().find(|(_, (other, _))| !other.has_dimension()) {
                    Some((with_unit, _)) => {
                        format!("give the plain number its unit, as in `5 [{}]`", with_unit.shown_in().symbol)
                    }
                    None => {
                        let factor = left.times(right.power(-1.0));
                        let factor = [factor, factor.power(-1.0)]
                            .into_iter()
                            .min_by_key(|factor| factor.symbol().contains('-'))
                            .unwrap_or(factor);
                        format!("one side lacks a factor that is {}", factor.describe())
                    }
                };
                let error = error.label(a.1, left.describe());
                self.fail(if a.1 == b.1 { error } else { error.label(b.1, right.describe()) }.help(help))
            }
            _ => Ok(Quantity {
                node: a.0.node,
                dimension: a.0.dimension.or(b.0.dimension),
                unit: a.0.unit.clone().or_else(|| b.0.unit.clone()),
            }),
        }
    }

    pub(super) fn expect_dimension(
        &mut self,
        number: &Quantity,
        span: Span,
        wanted: Dimension,
        what: &str,
    ) -> Checked<()> {
        let Some(found) = number.dimension.filter(|&found| found != wanted) else { return Ok(()) };
        let error = Diagnostic::new(
            Code::UnitMismatch,
            format!("{what} must be {}, but this is {}", wanted.describe(), found.describe()),
        );
        self.fail(error.label(span, found.describe()).help(match (wanted, found) {
            (Dimension::NONE, _) => {
                format!("divide it by a reference value, as in `x/(1 [{}])`", number.shown_in().symbol)
            }
            (_, Dimension::NONE) => format!("give it its unit, as in `5 [{}]`", wanted.symbol()),
            _ => "check its units".to_owned(),
        }))
    }
}

/// The kind of a·b^`power`. A plain factor leaves the other's unit as it is.
fn product(a: &Quantity, b: &Quantity, power: f64) -> Quantity {
    let is_plain = |side: &Quantity| !side.has_dimension() && side.unit.is_none();
    let unit = match (&a.unit, &b.unit) {
        (unit, _) if is_plain(b) => unit.clone(),
        (_, unit) if is_plain(a) && power > 0.0 => unit.clone(),
        (Some(a), Some(b)) => Unit::composed(&[(a, 1.0), (b, power)]).map(Arc::new),
        _ => None,
    };
    // Beside a factor with a dimension, a literal zero is a plain number.
    let [first, second] =
        [(a, b), (b, a)].map(|(own, other)| own.dimension.or(other.has_dimension().then_some(Dimension::NONE)));
    Quantity { node: a.node, dimension: first.zip(second).map(|(a, b)| a.times(b.power(power))), unit }
}

pub(super) fn raised(base: &Quantity, exponent: f64) -> Quantity {
    let unit = base.unit.as_ref().and_then(|unit| Unit::composed(&[(unit, exponent)])).map(Arc::new);
    Quantity { node: base.node, dimension: base.dimension.map(|dimension| dimension.power(exponent)), unit }
}
