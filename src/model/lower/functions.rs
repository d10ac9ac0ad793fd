//! Calls of the user's functions and of the mathematical and statistical ones.

use super::arguments::Call;
use super::{Checked, Lowering, Reported, all, rounding};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::ir::{Binary, NodeId, Unary};
use crate::model::builtins::{self, Builtin};
use crate::model::definition::Definition;
use crate::model::query::Query;
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::{Argument, Expr, Name, StatementKind};
use crate::units::Dimension;

impl<'a> Lowering<'a> {
    pub(super) fn call(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
        let call = |example: String| Call { name, arguments, span, example };
        if let Some(symbol) = self.program.functions.get(&name.text) {
            let (Definition::Nothing, StatementKind::Function { formals, body, .. }) =
                (&self.model.definitions[symbol.statement], &self.program.statements[symbol.statement].kind)
            else {
                return Err(Reported);
            };
            let names: Vec<&str> = formals.iter().map(|formal| formal.text.as_str()).collect();
            return self.user_function(&call(format!("{}({})", name.text, names.join(", "))), &names, body);
        }
        if let Some(op) = builtins::mathematical(&name.text) {
            let call = call(format!("{op}(x)"));
            self.check_names(&call, &[])?;
            let [argument] = self.positional(&call)?;
            let value = self.value(argument)?;
            return self
                .each_number(value, argument.span, &mut |own, number| own.mathematical(op, &number, argument.span));
        }
        let builtin = Builtin::from_name(&name.text).ok_or(Reported)?;
        let call = call(builtin.example());
        self.check_names(&call, builtin.named_arguments())?;
        match builtin {
            Builtin::Read => super::data::read(self, &call),
            Builtin::MeanInterval => self.mean_interval(&call),
            Builtin::Atan2 => {
                let [y, x] = self.positional(&call)?;
                let (a, b) = (self.number(y)?, self.number(x)?);
                self.unify((&a, y.span), (&b, x.span), "take the angle of")?;
                Ok(Value::Number(Quantity::radians(self.graph().binary(Binary::Atan2, a.node, b.node))))
            }
            Builtin::Min => self.reduction(&call, Binary::Min),
            Builtin::Max => self.reduction(&call, Binary::Max),
            Builtin::Sum => self.reduction(&call, Binary::Add),
            Builtin::Series | Builtin::Parallel | Builtin::AtLeast | Builtin::Spearman => {
                let place = if builtin == Builtin::Spearman { "correlate A, B" } else { "system s" };
                let error = Diagnostic::new(Code::WrongKind, format!("`{builtin}` cannot stand here")).at(name.span);
                self.fail(error.help(format!("it is written as in `{place} = {}`", call.example)))
            }
            _ => self.query(builtin, &call).map(Value::Number),
        }
    }

    fn user_function(&mut self, call: &Call<'a>, formals: &[&'a str], body: &'a Expr) -> Checked<Value> {
        self.check_names(call, formals)?;
        let mut unnamed = call.unnamed();
        let given: Vec<&Expr> =
            formals.iter().filter_map(|formal| call.named(formal).or_else(|| unnamed.next())).collect();
        if call.arguments.len() != formals.len() {
            let message = format!(
                "`{}` takes {}, but has {}",
                call.name.text,
                counted(formals.len(), "argument"),
                call.arguments.len()
            );
            return self.fail(call.misuse(message, call.span));
        }
        let values = all(given.into_iter().map(|argument| self.value(argument)))?;
        let outer =
            std::mem::replace(&mut self.locals, formals.iter().copied().zip(values.into_iter().map(Some)).collect());
        self.calls.push(call.span);
        let value = self.value(body);
        self.calls.pop();
        self.locals = outer;
        value
    }

    fn mathematical(&mut self, op: Unary, argument: &Quantity, span: Span) -> Checked<Quantity> {
        let node = match op {
            Unary::Floor | Unary::Ceil => rounding::whole(self.graph(), op, argument),
            _ => self.graph().unary(op, argument.node),
        };
        match op {
            Unary::Abs => return Ok(argument.with(node)),
            Unary::Sqrt => return Ok(self.root((argument, span), 0.5, |base| format!("sqrt({base})")).with(node)),
            _ => self.expect_dimension(argument, span, Dimension::NONE, &format!("the argument of `{op}`"))?,
        }
        Ok(match op {
            Unary::Asin | Unary::Acos | Unary::Atan => Quantity::radians(node),
            Unary::Floor | Unary::Ceil => Quantity::plain(node),
            _ => Quantity::plain(node).derived_from(argument),
        })
    }

    /// Over the arguments, each of which may be a list.
    fn reduction(&mut self, call: &Call<'a>, op: Binary) -> Checked<Value> {
        let numbers_of = |expr: &'a Expr| match self.value(expr)? {
            list @ (Value::List(_) | Value::Range(_)) => {
                self.as_list(list, expr.span).and_then(|items| self.numbers(&items, expr.span))
            }
            value => Ok(vec![self.as_number(value, expr.span)?]),
        };
        let parts = all(call.unnamed().map(numbers_of))?;
        let mut total: Option<(Quantity, Span)> = None;
        for (number, span) in parts
            .iter()
            .zip(call.unnamed())
            .flat_map(|(numbers, expr)| numbers.iter().map(|number| (number, expr.span)))
        {
            total = Some(match total {
                Some((so_far, first)) => {
                    let kind =
                        self.unify((&so_far, first), (number, span), &format!("take the `{}` of", call.name.text))?;
                    (kind.with(self.graph().binary(op, so_far.node, number.node)), first)
                }
                None => (number.clone(), span),
            });
        }
        match total {
            Some((total, _)) => Ok(Value::Number(total)),
            None if op == Binary::Add && !parts.is_empty() => {
                Ok(Value::Number(Quantity { node: self.graph().constant(0.0), dimension: None, unit: None }))
            }
            None => self.fail(call.misuse(format!("`{}` needs at least one number", call.name.text), call.span)),
        }
    }

    /// The mean of a list, and its sd with n − 1 if `with_sd`.
    pub(super) fn sample_moments(&mut self, items: &[Value], span: Span, with_sd: bool) -> Checked<(Quantity, NodeId)> {
        let (numbers, least) = (self.numbers(items, span)?, 1 + usize::from(with_sd));
        if numbers.len() < least {
            return self.fail(
                Diagnostic::new(Code::BadArgument, format!("this list needs at least {}", counted(least, "number")))
                    .at(span),
            );
        }
        let graph = self.graph();
        let total = graph.sum(numbers.iter().map(|number| number.node));
        let [count, freedom] = [0, 1].map(|less| graph.constant((numbers.len() - less) as f64));
        let mean = graph.binary(Binary::Divide, total, count);
        let square = |number: &Quantity| {
            let gap = graph.binary(Binary::Subtract, number.node, mean);
            graph.binary(Binary::Multiply, gap, gap)
        };
        let squares: Vec<NodeId> = numbers.iter().filter(|_| with_sd).map(square).collect();
        let squares = graph.sum(squares);
        let variance = graph.binary(Binary::Divide, squares, freedom);
        Ok((numbers[0].with(mean), graph.unary(Unary::Sqrt, variance)))
    }

    /// Dearborn's Appendix A.
    fn mean_interval(&mut self, call: &Call<'a>) -> Checked<Value> {
        let summary = ["mean", "sd", "n"].into_iter().any(|name| call.named(name).is_some());
        let (mean, sd, count) = if summary {
            self.positional::<0>(call)?;
            let (mean, sd, count) =
                (self.required(call, "mean")?, self.required(call, "sd")?, self.required(call, "n")?);
            let (centre, scatter) = (self.number(mean)?, self.number(sd)?);
            let kind = self.unify((&centre, mean.span), (&scatter, sd.span), "combine")?;
            (kind, self.graph().unary(Unary::Abs, scatter.node), self.plain(count, "`n`")?)
        } else {
            let [data] = self.positional(call)?;
            let items = self.list(data)?;
            let (mean, sd) = self.sample_moments(&items, data.span, true)?;
            (mean, sd, self.graph().constant(items.len() as f64))
        };
        let confidence = match call.named("confidence") {
            Some(given) => self.plain(given, "`confidence`")?,
            None => self.graph().constant(0.95),
        };
        let spread = self.ask(Query::MeanSpread { count, confidence }, call.span);
        let half = self.graph().binary(Binary::Multiply, spread, sd);
        Ok(Value::List(
            [Binary::Subtract, Binary::Add]
                .map(|op| Value::Number(mean.with(self.graph().binary(op, mean.node, half))))
                .into(),
        ))
    }
}
