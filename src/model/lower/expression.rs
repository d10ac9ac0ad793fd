//! The value of an expression, and the errors for one of the wrong kind.

use std::sync::Arc;

use super::state::{Checked, Lowering, Reported, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Node, NodeId, Unary};
use crate::model::definition::Definition;
use crate::model::program::Symbol;
use crate::model::settings::Setting;
use crate::model::texts::Text;
use crate::model::value::{Quantity, Value};
use crate::names::nearest;
use crate::probability::family::Family;
use crate::source::Span;
use crate::syntax::ast::{self, Expr, ExprKind, Name};
use crate::units::{self, Dimension, Unit};

impl<'a> Lowering<'a> {
    pub fn value(&mut self, expr: &'a Expr) -> Checked<Value> {
        self.spend(1, expr.span)?;
        stacker::maybe_grow(128 << 10, 2 << 20, || match &expr.kind {
            ExprKind::Number { value, unit, .. } => self.literal(*value, unit.as_ref(), expr.span).map(Value::Number),
            ExprKind::Text(text) => Ok(self.label(text, expr.span)),
            ExprKind::Name(name) => self.lookup(name),
            ExprKind::Negate(inner) => {
                let value = self.value(inner)?;
                self.each_number(value, inner.span, &mut |own, number| {
                    Ok(number.with(own.graph().unary(Unary::Negate, number.node)))
                })
            }
            ExprKind::Not(inner) => {
                self.condition(inner).map(|holds| Value::Condition(self.graph().unary(Unary::Not, holds)))
            }
            ExprKind::Chain(first, rest) => self.chain(first, rest),
            ExprKind::If(parts) => self.choice(parts),
            ExprKind::Call(name, arguments) => (self.call)(self, name, arguments, expr.span),
            ExprKind::Index(parts) => self.element(&parts[0], &parts[1]),
            ExprKind::Suffixed(list, suffix) => {
                let is_local = |name: &str| self.locals.iter().any(|local| local.0 == name);
                match suffix.as_index(|name| is_local(name) || self.program.values.contains_key(name)) {
                    Some(index) => self.element(list, index),
                    None => self.value(list).and_then(|value| self.in_unit(value, list.span, &suffix.unit)),
                }
            }
            ExprKind::Member(block, field) => (self.field)(self, block, field),
            ExprKind::List(items) => {
                self.check_length(items.len() as f64, expr.span)?;
                all(items.iter().map(|item| self.value(item))).map(|items| Value::List(items.into()))
            }
            ExprKind::Tuple(items) => {
                all(items.iter().map(|item| self.value(item))).map(|items| Value::Tuple(items.into()))
            }
            ExprKind::Each { body, index, list } => self.for_each(body, index, list),
        })
    }

    fn literal(&mut self, value: f64, unit: Option<&ast::Unit>, span: Span) -> Checked<Quantity> {
        let unit = unit.map(|unit| self.unit(unit).map(Arc::new)).transpose()?;
        self.measured(value, unit, span)
    }

    pub fn measured(&mut self, value: f64, unit: Option<Arc<Unit>>, span: Span) -> Checked<Quantity> {
        let (value, unit) =
            if unit.as_ref().is_some_and(|unit| unit.is_percent()) { (value / 100.0, None) } else { (value, unit) };
        let size = unit.as_ref().map_or(value, |unit| unit.in_si(value));
        if !size.is_finite() {
            let error = Diagnostic::new(Code::UndefinedValue, "this number is too large").at(span);
            return self.fail(error.help("numbers go up to about 1e308"));
        }
        let dimension = unit.as_ref().map(|unit| unit.dimension).or((value != 0.0).then_some(Dimension::NONE));
        Ok(Quantity { node: self.graph().constant(size), dimension, unit })
    }

    pub fn unit(&mut self, unit: &ast::Unit) -> Checked<Unit> {
        let brackets = usize::from(unit.span.of(&self.program.source.text).starts_with('['));
        let inside = self.text(Span::new(unit.span.start + brackets, unit.span.end - brackets));
        let mut whole = Unit { symbol: inside.trim_end_matches([',', ' ']).into(), ..Unit::si(Dimension::NONE) };
        for (name, power) in &unit.factors {
            let Some((size, dimension)) = units::lookup(&name.text) else {
                let error =
                    Diagnostic::new(Code::UnknownUnit, format!("there is no unit `{}`", name.text)).at(name.span);
                let error = error.help("units are SI with prefixes, such as `kN`, `mm` and `MPa`, or `in`, `ft`, `lbf`, `kip`, `psi`, `ksi` and `psf`");
                let guess = if name.text == "lb" { Some("lbf") } else { nearest(&name.text, units::common_names()) };
                return self.fail(error.suggest(name.span, guess));
            };
            whole.factors.push((name.text.as_str().into(), *power));
            whole.size *= size.powf(*power);
            whole.dimension = whole.dimension.times(dimension.power(*power));
        }
        Ok(whole)
    }

    pub fn lookup(&mut self, name: &Name) -> Checked<Value> {
        if let Some((_, local)) = self.locals.iter().rev().find(|local| local.0 == name.text) {
            return local.clone().ok_or(Reported);
        }
        match self.program.values.get(&name.text) {
            Some(&symbol) => self.declared_value(symbol),
            None if name.text == "pi" => {
                Ok(Value::Number(Quantity::radians(self.graph().constant(std::f64::consts::PI))))
            }
            None => Family::from_name(&name.text).map(Value::Family).ok_or(Reported),
        }
    }

    pub fn declared_value(&mut self, Symbol { statement, place }: Symbol) -> Checked<Value> {
        let value = match &self.model.definitions[statement] {
            Definition::Broken => return Err(Reported),
            Definition::Let(value) => return Ok(value.clone()),
            Definition::Show(shown) => return Ok(shown.value.clone()),
            Definition::Variables(variables) => return Ok(variables.values[place].clone()),
            Definition::Param(default) => default.clone(),
            Definition::Solve(solve) => Value::Number(solve.low.clone()),
            _ => return Ok(Value::Named(statement)),
        };
        match value {
            Value::Number(default) => return Ok(Value::Number(default.with(self.param(statement)))),
            Value::Text(default) => {
                // A path that is set from outside is the model's, wherever the param is declared.
                let origin = if self.settings.get(statement).is_some() { 0 } else { default.origin };
                return Ok(Value::Text(Text { node: self.param(statement), origin }));
            }
            _ => {}
        }
        self.shaping.insert(statement);
        Ok(match (self.settings.get(statement), &value) {
            (Some(Setting::Family(family)), _) => Value::Family(*family),
            (Some(Setting::List(list)), Value::List(default)) if let Some(Value::Number(kind)) = default.first() => {
                Value::List(
                    list.iter().map(|&bits| Value::Number(kind.with(self.graph().add(Node::Constant(bits))))).collect(),
                )
            }
            (Some(Setting::List(list)), _) => Value::List(
                list.iter()
                    .map(|&bits| Value::Text(Text { node: self.graph().add(Node::Constant(bits)), origin: 0 }))
                    .collect(),
            ),
            _ => value,
        })
    }

    fn choice(&mut self, [condition, then, otherwise]: &'a [Expr; 3]) -> Checked<Value> {
        let holds = self.condition(condition);
        // Where the condition is plain, the other side may hold an index that does not exist.
        if let Some(known) =
            holds.ok().and_then(|holds| self.model.graph.as_constant(holds)).filter(|_| !self.locals.is_empty())
        {
            return self.value(if known == 0.0 { otherwise } else { then });
        }
        let sides = (self.value(then), self.value(otherwise));
        let (holds, a, b) = (holds?, sides.0?, sides.1?);
        match (&a, &b) {
            (Value::Condition(a), Value::Condition(b)) => {
                Ok(Value::Condition(self.graph().add(Node::If(holds, *a, *b))))
            }
            (Value::Text(first), Value::Text(second)) => {
                let file = |text: &Text| self.program.source.file_at(text.origin).span;
                let takes_second = file(first) != file(second) && self.known_value(holds) == Some(0.0);
                let node = self.graph().add(Node::If(holds, first.node, second.node));
                Ok(Value::Text(Text { node, origin: if takes_second { second.origin } else { first.origin } }))
            }
            (Value::Number(_) | Value::Named(_), _) | (_, Value::Number(_)) => {
                let (a, b) = (self.as_number(a, then.span)?, self.as_number(b, otherwise.span)?);
                let kind = self.unify((&a, then.span), (&b, otherwise.span), "choose between")?;
                Ok(Value::Number(kind.with(self.graph().add(Node::If(holds, a.node, b.node)))))
            }
            _ => {
                let is_drawn = matches!(a, Value::Distribution(_));
                let what =
                    if is_drawn { "a choice between distributions" } else { "a choice between lists or families" };
                Ok(if self.fixed(holds, condition.span, what)? == 0.0 { b } else { a })
            }
        }
    }

    pub fn number(&mut self, expr: &'a Expr) -> Checked<Quantity> {
        let value = self.value(expr)?;
        self.as_number(value, expr.span)
    }

    /// A limit state's name stands for its margin.
    pub fn as_number(&mut self, value: Value, span: Span) -> Checked<Quantity> {
        match value {
            Value::Number(number) => Ok(number),
            Value::Named(id) if let Definition::Limit(limit) = &self.model.definitions[id] => Ok(limit.margin.clone()),
            _ => self.wrong_kind(&value, span, "a number"),
        }
    }

    /// A deterministic number without a dimension.
    pub fn plain(&mut self, expr: &'a Expr, what: &str) -> Checked<NodeId> {
        let number = self.number(expr)?;
        self.expect_dimension(&number, expr.span, Dimension::NONE, what)?;
        self.deterministic(number.node, expr.span, what)
    }

    /// A whole number within `range` that sets the model's shape.
    pub fn whole(
        &mut self,
        expr: &'a Expr,
        what: &str,
        range: std::ops::RangeInclusive<u64>,
        code: Code,
    ) -> Checked<u64> {
        let node = self.plain(expr, what)?;
        let value = self.fixed(node, expr.span, what)?;
        self.note_whole(node);
        if (value - value.round()).abs() <= 1e-9 && value > -0.5 && range.contains(&(value.round() as u64)) {
            return Ok(value.round() as u64);
        }
        let [least, most] = [range.start(), range.end()].map(|&end| crate::digits::count(end));
        let message =
            format!("{what} must be a whole number from {least} to {most}, but is {}", crate::digits::number(value));
        self.fail(Diagnostic::new(code, message).at(expr.span))
    }

    pub fn condition(&mut self, expr: &'a Expr) -> Checked<NodeId> {
        let value = self.value(expr)?;
        self.as_condition(value, expr.span)
    }

    pub fn as_condition(&mut self, value: Value, span: Span) -> Checked<NodeId> {
        if let Value::Condition(node) = value { Ok(node) } else { self.wrong_kind(&value, span, "a condition") }
    }

    pub fn wrong_kind<T>(&mut self, value: &Value, span: Span, wanted: &str) -> Checked<T> {
        let text = self.text(span);
        let (found, help) = match value {
            Value::Number(_) if wanted == "a condition" => ("a number", format!("compare it, as in `{text} >= 1`")),
            Value::Number(number) if self.model.graph.is_random(number.node) => ("a random quantity", String::new()),
            Value::Number(_) => ("a number", String::new()),
            Value::Condition(_) => {
                ("a condition", "`if … then 1 else 0` makes a number of it; join comparisons with `and`".to_owned())
            }
            Value::List(_) => ("a list", format!("take one element, as in `{text}[1]`, or `sum({text})`")),
            Value::Tuple(_) => (
                "a group of values",
                "a decimal takes a point; groups stand only in `over` or `vary (a, b) in [(1, 2)]`".to_owned(),
            ),
            Value::Range(_) => ("a range", String::new()),
            Value::Text(_) => ("text", if text.starts_with('"') { "leave out the quotes" } else { "" }.to_owned()),
            Value::Family(_) => (
                "a distribution family",
                format!("declare a variable with it, as in `var X ~ {text}(mean = 1, sd = 0.1)`"),
            ),
            Value::Distribution(_) => {
                ("a distribution", format!("declare a variable with it, as in `var X ~ {text}`, and use that"))
            }
            Value::Named(id) => match self.model.definitions[*id] {
                Definition::Limit(_) => ("a limit state", String::new()),
                Definition::System(_) => {
                    ("a system", format!("ask for `pf({text})` or `beta({text})`, or name one of its limit states"))
                }
                Definition::Frame(_) => ("a frame", format!("ask for `pf({text})` or `collapse_factor({text})`")),
                Definition::Observation(_) => {
                    ("an observation", format!("name it in a query, as in `given = [{text}]`"))
                }
                Definition::Code(_) => ("a code", format!("ask for `utilisation({text})`")),
                Definition::Solver(ref solver) => {
                    ("a solver", format!("take one of its outputs, as in `{text}.{}`", solver.spec.outputs[0].name))
                }
                _ => ("a block", format!("take one of its results, as in `{text}.name`")),
            },
        };
        let error =
            Diagnostic::new(Code::WrongKind, format!("`{text}` is {found}, but {wanted} is needed here")).at(span);
        self.fail(if help.is_empty() { error } else { error.help(help) })
    }
}
