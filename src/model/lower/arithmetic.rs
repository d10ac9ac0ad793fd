//! Operators, and the dimensions that they need and give.

use std::sync::Arc;

use super::rounding;
use super::state::{Checked, Lowering, Reported};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Unary};
use crate::model::angles;
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::{Expr, Operator};
use crate::units::{Dimension, Unit};

type Placed<'q> = (&'q Quantity, Span);

impl<'a> Lowering<'a> {
    pub fn chain(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Checked<Value> {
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
                self.check_angle((&step, right_span), (&range.0[1], left_span))?;
                Ok(Value::Range(Arc::new((range.0.clone(), Some(step)))))
            }
            (Operator::Step, left, _) => self.wrong_kind(&left, left_span, "a range without a step, such as `1..5`,"),
            (Operator::Equal | Operator::Unequal, Value::Text(a), Value::Text(b)) => {
                let same = self.graph().binary(Binary::Equal, a.node, b.node);
                Ok(Value::Condition(if operator == Operator::Equal {
                    same
                } else {
                    self.graph().unary(Unary::Not, same)
                }))
            }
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

    pub fn compare(&mut self, operator: Operator, a: Placed, b: Placed) -> Checked<crate::ir::NodeId> {
        self.unify(a, b, "compare")?;
        let comparison = rounding::comparison(self.graph(), operator, a.0, b.0);
        Ok(self.graph().add(comparison))
    }

    pub fn arithmetic(&mut self, operator: Operator, a: Placed, b: Placed) -> Checked<Quantity> {
        let (op, kind) = match operator {
            Operator::Add => (Binary::Add, self.unify(a, b, "add")?),
            Operator::Subtract => (Binary::Subtract, self.unify(a, b, "take the difference of")?),
            Operator::Multiply => (Binary::Multiply, product(a.0, b.0, 1.0)),
            Operator::Divide => (Binary::Divide, product(a.0, b.0, -1.0)),
            _ => {
                self.expect_dimension(b.0, b.1, Dimension::NONE, "an exponent")?;
                let what = "the exponent of a quantity with a unit";
                let exponent = if a.0.has_dimension() { self.fixed(b.0.node, b.1, what)? } else { 1.0 };
                (Binary::Power, self.root(a, exponent, |base| format!("({base})^{}", exponent_text(exponent))))
            }
        };
        let node = self.graph().binary(op, a.0.node, b.0.node);
        let may_cancel = matches!(op, Binary::Add | Binary::Subtract) && kind.is_converted();
        Ok(kind.with(if may_cancel { rounding::typed_sum(self.graph(), node, a.0.node) } else { node }))
    }

    /// The kind of a power. If that splits a unit, it notes the help for the mismatch that is likely to follow.
    pub fn root(&mut self, (base, span): Placed, exponent: f64, written: impl Fn(&str) -> String) -> Quantity {
        let kind = raised(base, exponent);
        let fraction = kind.dimension.unwrap_or_default().fraction();
        if let Some(unit) = base.named_unit().filter(|_| fraction != Dimension::NONE) {
            let (text, one) = (self.text(span), format!("1 [{}]", unit.symbol));
            let name = if text.chars().all(|own| own.is_alphanumeric() || own == '_') { &text } else { "x" };
            self.roots.insert(fraction, format!("{}*{one}", written(&format!("{name}/{one}"))));
        }
        kind
    }

    /// The help for two dimensions that differ by the root of a unit.
    fn empirical_help(&self, dimensions: [Dimension; 2]) -> Option<String> {
        let fractions = dimensions.map(Dimension::fraction);
        let written = fractions.iter().find_map(|fraction| self.roots.get(fraction));
        let example = written.map_or("sqrt(fck/1 [MPa])*1 [MPa]", String::as_str);
        (fractions[0] != fractions[1]).then(|| {
            format!(
                "an empirical formula holds in one unit only: divide by that unit and put it back, as in `{example}`"
            )
        })
    }

    /// Reports a plain number that meets an angle in degrees.
    pub fn check_angle(&mut self, (angle, angle_span): Placed, (other, span): Placed) -> Checked<()> {
        if !angle.is_in_degrees() {
            return Ok(());
        }
        if angles::can_be_set(&self.model, other) {
            self.model.beside_degrees.insert(other.node);
        }
        let Some(fault) = angles::fault(&self.model, other) else { return Ok(()) };
        let fault = fault.label(span, "a plain number");
        self.report(if span == angle_span { fault } else { fault.label(angle_span, "in degrees") })
    }

    /// The kind of quantity that both are, as a copy of one of them.
    pub fn unify(&mut self, a: Placed, b: Placed, verb: &str) -> Checked<Quantity> {
        let kind = self.common_kind(a, b, verb)?;
        self.check_angle(a, b)?;
        self.check_angle(b, a).map(|()| kind)
    }

    /// As [`Self::unify`], by their dimensions alone.
    pub fn common_kind(&mut self, a: Placed, b: Placed, verb: &str) -> Checked<Quantity> {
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
                let help = self.empirical_help([left, right]).unwrap_or(help);
                let error = error.label(a.1, left.describe());
                self.fail(if a.1 == b.1 { error } else { error.label(b.1, right.describe()) }.help(help))
            }
            _ => {
                let (a, b) = (a.0, b.0);
                Ok(Quantity {
                    // A literal zero says nothing to whatever the two meet next.
                    node: if a.dimension.is_some() { a.node } else { b.node },
                    dimension: a.dimension.or(b.dimension),
                    unit: a.named_unit().or(b.named_unit()).or(a.unit.as_ref()).or(b.unit.as_ref()).cloned(),
                })
            }
        }
    }

    pub fn expect_dimension(&mut self, number: &Quantity, span: Span, wanted: Dimension, what: &str) -> Checked<()> {
        let Some(found) = number.dimension.filter(|&found| found != wanted) else { return Ok(()) };
        let error = Diagnostic::new(
            Code::UnitMismatch,
            format!("{what} must be {}, but this is {}", wanted.describe(), found.describe()),
        );
        let empirical = self.empirical_help([found, wanted]);
        self.fail(error.label(span, found.describe()).help(match (wanted, found) {
            _ if let Some(help) = empirical => help,
            (Dimension::NONE, _) => {
                format!("divide it by a reference value, as in `x/(1 [{}])`", number.shown_in().symbol)
            }
            (_, Dimension::NONE) => format!("give it its unit, as in `5 [{}]`", wanted.symbol()),
            _ => "check its units".to_owned(),
        }))
    }
}

/// "(2/3)" for 0.666…, so that the help can be copied.
fn exponent_text(exponent: f64) -> String {
    let thirds = 3.0 * exponent;
    if thirds.fract() == 0.0 { format!("({thirds}/3)") } else { exponent.to_string() }
}

/// The kind of a·b^`power`. A plain factor leaves the other's unit as it is.
fn product(a: &Quantity, b: &Quantity, power: f64) -> Quantity {
    let is_plain = |side: &Quantity| !side.has_dimension() && side.named_unit().is_none();
    let holds_pi =
        |side: &Quantity| side.unit.as_deref().is_some_and(|unit| unit.symbol.is_empty() && !unit.factors.is_empty());
    let unit = match (a.named_unit(), b.named_unit()) {
        // `phi*180/pi` has been converted by hand.
        _ if a.is_in_degrees() && holds_pi(b) || holds_pi(a) && b.is_in_degrees() => None,
        (unit, _) if is_plain(b) => unit.cloned(),
        (_, unit) if is_plain(a) && power > 0.0 => unit.cloned(),
        (Some(a), Some(b)) => Unit::composed(&[(a, 1.0), (b, power)]).map(Arc::new),
        _ => None,
    };
    // Beside a factor with a dimension, a literal zero is a plain number.
    let [first, second] =
        [(a, b), (b, a)].map(|(own, other)| own.dimension.or(other.has_dimension().then_some(Dimension::NONE)));
    let kind = Quantity { node: a.node, dimension: first.zip(second).map(|(a, b)| a.times(b.power(power))), unit };
    match [a, b].into_iter().find(|side| holds_pi(side)) {
        Some(side) if kind.is_bare() => Quantity { unit: side.unit.clone(), ..kind },
        _ => kind.derived_from(a).derived_from(b),
    }
}

pub fn raised(base: &Quantity, exponent: f64) -> Quantity {
    let unit = base.named_unit().and_then(|unit| Unit::composed(&[(unit, exponent)])).map(Arc::new);
    Quantity { node: base.node, dimension: base.dimension.map(|dimension| dimension.power(exponent)), unit }
        .derived_from(base)
}
