//! Lists, ranges and indices.

use std::sync::Arc;

use super::state::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{counted, number};
use crate::ir::{Binary, Node};
use crate::limits;
use crate::model::definition::Definition;
use crate::model::query::Input;
use crate::model::texts::Text;
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::{self, Expr, Name, Operator};
use crate::units::Dimension;

/// The nodes of an index that are looked through for params. A typed one has a few, and each use looks again.
const LARGEST_INDEX: usize = 64;

impl<'a> Lowering<'a> {
    pub fn check_length(&mut self, length: f64, span: Span) -> Checked<()> {
        if length <= limits::LIST_LENGTH as f64 {
            return self.spend(length as usize, span);
        }
        let error = Diagnostic::too_large("the length of this list", limits::LIST_LENGTH).at(span);
        self.fail(error.help("take a larger step, or a shorter range"))
    }

    pub fn list(&mut self, expr: &'a Expr) -> Checked<Arc<[Value]>> {
        let value = self.value(expr)?;
        self.as_list(value, expr.span)
    }

    pub fn as_list(&mut self, value: Value, span: Span) -> Checked<Arc<[Value]>> {
        let range = match value {
            Value::List(items) => return Ok(items),
            Value::Range(range) => range,
            _ => return self.wrong_kind(&value, span, "a list"),
        };
        let ([low, high], step) = &*range;
        let (first, last) =
            (self.fixed(low.node, span, "the end of a range")?, self.fixed(high.node, span, "the end of a range")?);
        let step = match step {
            Some(step) => self.fixed(step.node, span, "the step of a range")?,
            None if low.has_dimension() => {
                let error = Diagnostic::new(Code::BadIndex, "a range with a unit needs its step").at(span);
                return self.fail(error.help(format!("add it, as in `step 1 [{}]`", low.shown_in().symbol)));
            }
            None => low.shown_in().size,
        };
        if !(step.is_normal() && (last - first).is_finite()) {
            let error =
                Diagnostic::new(Code::BadIndex, "this range needs finite ends, and a step that is not zero").at(span);
            return self.fail(error.help("write it as in `2..5 step 0.5`"));
        }
        let length = (((last - first) / step + 1e-9).floor() + 1.0).max(0.0);
        self.check_length(length, span)?;
        // Rounding to the digits that were typed makes 0.1 + 2·0.1 the 0.3 that was meant.
        let largest = first.abs().max(last.abs()).max(step.abs());
        let scale = 10f64.powi(12 - largest.log10().ceil() as i32);
        let snapped = |value: f64| {
            let typed = (value * scale).round() / scale;
            // Steps of 5 deg or 1/3 have no last digit, and keep all that they have.
            let is_near = (typed - value).abs() <= 4.0 * f64::EPSILON * largest;
            if scale >= 1.0 && step.abs() * scale > 1e3 && is_near { typed } else { value }
        };
        Ok((0..length as usize)
            .map(|i| Value::Number(low.with(self.graph().constant(snapped(first + i as f64 * step) + 0.0))))
            .collect())
    }

    /// The numbers of a list, all of one kind.
    pub fn numbers(&mut self, items: &[Value], span: Span) -> Checked<Vec<Quantity>> {
        self.spend(items.len(), span)?;
        let numbers: Vec<Quantity> =
            items.iter().map(|item| self.as_number(item.clone(), span)).collect::<Checked<_>>()?;
        // An angle in degrees goes first, so that every other number meets it.
        let first = numbers.iter().find(|number| number.is_in_degrees()).or(numbers.first());
        let Some(mut kind) = first.cloned() else { return Ok(numbers) };
        for number in &numbers {
            kind = self.unify((&kind, span), (number, span), "put in one list")?;
        }
        Ok(numbers.iter().map(|number| kind.with(number.node)).collect())
    }

    /// Applies `f` to a number, or to each number of a list.
    pub fn each_number(
        &mut self,
        value: Value,
        span: Span,
        f: &mut dyn FnMut(&mut Self, Quantity) -> Checked<Quantity>,
    ) -> Checked<Value> {
        let Value::List(items) = value else {
            return self.as_number(value, span).and_then(|number| f(self, number)).map(Value::Number);
        };
        self.spend(items.len(), span)?;
        items
            .iter()
            .map(|item| self.as_number(item.clone(), span).and_then(|number| f(self, number)).map(Value::Number))
            .collect::<Checked<_>>()
            .map(Value::List)
    }

    /// A list of plain numbers, taken to be in the unit that is written after it.
    pub fn in_unit(&mut self, list: Value, span: Span, written: &ast::Unit) -> Checked<Value> {
        let unit = Arc::new(self.unit(written)?);
        let misplaced = |message: &str| Diagnostic::new(Code::WrongKind, message).at(written.span);
        if let Value::Number(_) = list {
            let help = format!("multiply by it, as in `{}*1 [{}]`", self.text(span), unit.symbol);
            return self.fail(misplaced("a unit follows only a typed number or a list").help(help));
        }
        let items = self.as_list(list, span)?;
        self.each_number(Value::List(items), span, &mut |own, item| match own.model.graph.as_constant(item.node) {
            _ if item.has_dimension() || item.named_unit().is_some() => {
                own.fail(misplaced("this list has a unit already").help("`show … in […]` converts it"))
            }
            Some(value) => own.measured(value, Some(unit.clone()), span),
            None => {
                let one = own.measured(1.0, Some(unit.clone()), span)?;
                own.arithmetic(Operator::Multiply, (&item, span), (&one, written.span))
            }
        })
    }

    pub fn for_each(&mut self, body: &'a Expr, index: &'a Name, list: &'a Expr) -> Checked<Value> {
        let value = self.value(list)?;
        let ends = if let Value::Range(range) = &value
            && range.1.is_none()
        {
            &range.0[..]
        } else {
            &[]
        };
        let (ends, items): (Vec<_>, _) = (ends.iter().map(|end| end.node).collect(), self.as_list(value, list.span)?);
        ends.into_iter().for_each(|end| self.note_whole(end));
        let one = |item: &Value| {
            self.locals.push((&index.text, Some(item.clone())));
            let value = self.value(body);
            self.locals.pop();
            value
        };
        items.iter().map(one).collect::<Checked<_>>().map(Value::List)
    }

    /// Notes that a known `node` is an index, a size or a count. So are its params, if it only adds and multiplies
    /// whole numbers.
    pub fn note_whole(&mut self, node: crate::ir::NodeId) {
        let (mut pending, mut seen, mut params) = (vec![node], rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            let operation = self.model.graph[node];
            match operation {
                _ if !seen.insert(node) => {}
                _ if seen.len() > LARGEST_INDEX || self.known_value(node).is_none_or(|value| value.fract() != 0.0) => {
                    return;
                }
                Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, a, b) => pending.extend([a, b]),
                Node::Input(input) => {
                    if let Input::Param(param) = self.model.inputs[input as usize]
                        && let Definition::Param(Value::Number(default)) = &self.model.definitions[param]
                    {
                        params.push(param);
                        pending.push(default.node);
                    }
                }
                _ => {}
            }
        }
        self.model.whole.extend(params);
    }

    pub fn element(&mut self, list: &'a Expr, index: &'a Expr) -> Checked<Value> {
        let (value, place) = (self.value(list), self.plain(index, "an index"));
        let value = value?;
        if matches!(value, Value::Number(_))
            && index.as_name().is_some_and(|name| crate::units::lookup(&name.text).is_some())
        {
            return self.wrong_kind(&value, list.span, "a list (a unit follows only a plain number)");
        }
        let value = if let Value::Tuple(cells) = value { Value::List(cells) } else { value };
        let (items, place) = (self.as_list(value, list.span)?, place?);
        let Some(known) = self.known_value(place) else { return self.selected(&items, place, list.span) };
        self.note_whole(place);
        let found =
            items.get((known.round() - 1.0) as usize).filter(|_| known > 0.5 && (known - known.round()).abs() < 1e-9);
        if let Some(element) = found {
            return Ok(element.clone());
        }
        let (list, count) = (self.text(list.span), counted(items.len(), "element"));
        let message = format!("`{list}` has {count}, so there is no element {}", number(known));
        let error = Diagnostic::new(Code::BadIndex, message).at(index.span);
        self.fail(error.help("an index is a whole number, and counts from 1"))
    }

    /// The element at an index that only an analysis will tell, such as a section chosen by `optimize`.
    fn selected(&mut self, items: &[Value], place: crate::ir::NodeId, span: Span) -> Checked<Value> {
        let of_text = |item: &Value| if let Value::Text(text) = item { Some(Quantity::plain(text.node)) } else { None };
        let texts: Option<Vec<Quantity>> = items.iter().map(of_text).collect();
        let numbers = match texts {
            Some(texts) => self.spend(texts.len(), span).map(|()| texts)?,
            None => self.numbers(items, span)?,
        };
        let graph = self.graph();
        let mut chosen = Quantity { node: graph.constant(f64::NAN), dimension: Some(Dimension::NONE), unit: None };
        for (index, item) in numbers.iter().enumerate() {
            let own = graph.constant(index as f64 + 1.0);
            let is_own = graph.binary(Binary::Equal, place, own);
            chosen = item.with(graph.add(Node::If(is_own, item.node, chosen.node)));
        }
        Ok(match items.first() {
            Some(&Value::Text(first)) => Value::Text(Text { node: chosen.node, ..first }),
            _ => Value::Number(chosen),
        })
    }

    /// The ends of a range without a step.
    pub fn bounds(&mut self, expr: &'a Expr) -> Checked<[Quantity; 2]> {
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
}
