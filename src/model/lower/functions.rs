//! Calls of the user's functions and of the built-in ones.

use super::arguments::Call;
use super::state::{Checked, Lowering, Reported, all};
use super::{calculus, data, distributions, interpolation, queries, rounding, tables};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::ir::routines::Kind;
use crate::ir::{Binary, Node, Unary};
use crate::model::builtins::{self, Builtin};
use crate::model::definition::Definition;
use crate::model::value::{Quantity, Value};
use crate::source::Span;
use crate::syntax::ast::{Argument, Expr, Name, Operator, StatementKind};
use crate::units::Dimension;

pub fn call<'a>(cx: &mut Lowering<'a>, name: &'a Name, arguments: &'a [Argument], span: Span) -> Checked<Value> {
    let call = |example: String| Call { name, arguments, span, example };
    if cx.program.states_distribution(name, arguments, false) {
        return distributions::distribution(cx, name, arguments, span);
    }
    if let Some(symbol) = cx.program.functions.get(&name.text) {
        let (Definition::Nothing, StatementKind::Function { formals, body, .. }) =
            (&cx.model.definitions[symbol.statement], &cx.program.statements[symbol.statement].kind)
        else {
            return Err(Reported);
        };
        let names: Vec<&str> = formals.iter().map(|formal| formal.text.as_str()).collect();
        return user_function(cx, &call(format!("{}({})", name.text, names.join(", "))), &names, body);
    }
    if let Some(op) = builtins::mathematical(&name.text) {
        let call = call(format!("{op}(x)"));
        call.check_names(cx, &[])?;
        let [argument] = call.positional(cx)?;
        let value = cx.value(argument)?;
        return cx.each_number(value, argument.span, &mut |cx, number| mathematical(cx, op, &number, argument.span));
    }
    let builtin = Builtin::from_name(&name.text).ok_or(Reported)?;
    let call = call(builtin.example());
    call.check_names(cx, &builtin.named_arguments())?;
    match builtin {
        Builtin::Read => tables::read(cx, &call),
        Builtin::Rows => tables::rows(cx, &call, &[]),
        Builtin::MeanInterval => data::mean_interval(cx, &call),
        Builtin::Atan2 => {
            let [y, x] = call.positional(cx)?;
            let (a, b) = (cx.number(y)?, cx.number(x)?);
            cx.unify((&a, y.span), (&b, x.span), "take the angle of")?;
            Ok(Value::Number(Quantity::radians(cx.graph().binary(Binary::Atan2, a.node, b.node))))
        }
        Builtin::Min => reduction(cx, &call, Binary::Min),
        Builtin::Max => reduction(cx, &call, Binary::Max),
        Builtin::Sum => reduction(cx, &call, Binary::Add),
        Builtin::Product => reduction(cx, &call, Binary::Multiply),
        Builtin::Sign => {
            let [argument] = call.positional(cx)?;
            let value = cx.value(argument)?;
            cx.each_number(value, argument.span, &mut |cx, number| Ok(sign(cx, &number)))
        }
        Builtin::Count => {
            let [list] = call.positional(cx)?;
            let length = cx.list(list)?.len();
            Ok(Value::Number(Quantity::plain(cx.graph().constant(length as f64))))
        }
        Builtin::Interp => interpolation::interp(cx, &call),
        Builtin::Integral => calculus::over_range(cx, &call, Kind::Integral).map(Value::Number),
        Builtin::Root => calculus::over_range(cx, &call, Kind::Root).map(Value::Number),
        Builtin::Series | Builtin::Parallel | Builtin::AtLeast | Builtin::Spearman | Builtin::Copula => {
            let place =
                if matches!(builtin, Builtin::Spearman | Builtin::Copula) { "correlate A, B" } else { "system s" };
            let error = Diagnostic::new(Code::WrongKind, format!("`{builtin}` cannot stand here")).at(name.span);
            cx.fail(error.help(format!("it is written as in `{place} = {}`", call.example)))
        }
        _ => queries::query(cx, builtin, &call).map(Value::Number),
    }
}

fn user_function<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, formals: &[&'a str], body: &'a Expr) -> Checked<Value> {
    call.check_names(cx, formals)?;
    let mut unnamed = call.unnamed();
    let given: Vec<&Expr> = formals.iter().filter_map(|formal| call.named(formal).or_else(|| unnamed.next())).collect();
    if call.arguments.len() != formals.len() {
        let message = format!(
            "`{}` takes {}, but has {}",
            call.name.text,
            counted(formals.len(), "argument"),
            call.arguments.len()
        );
        return cx.fail(call.misuse(message, call.span));
    }
    let values = all(given.into_iter().map(|argument| cx.value(argument)))?;
    let outer = std::mem::replace(&mut cx.locals, formals.iter().copied().zip(values.into_iter().map(Some)).collect());
    cx.calls.push(call.span);
    let value = cx.value(body);
    cx.calls.pop();
    cx.locals = outer;
    value
}

fn mathematical(cx: &mut Lowering, op: Unary, argument: &Quantity, span: Span) -> Checked<Quantity> {
    let node = match op {
        Unary::Floor | Unary::Ceil => rounding::whole(cx.graph(), op, argument),
        _ => cx.graph().unary(op, argument.node),
    };
    match op {
        Unary::Abs => return Ok(argument.with(node)),
        Unary::Sqrt => return Ok(cx.root((argument, span), 0.5, |base| format!("sqrt({base})")).with(node)),
        _ => cx.expect_dimension(argument, span, Dimension::NONE, &format!("the argument of `{op}`"))?,
    }
    Ok(match op {
        Unary::Asin | Unary::Acos | Unary::Atan => Quantity::radians(node),
        Unary::Floor | Unary::Ceil => Quantity::plain(node),
        _ => Quantity::plain(node).derived_from(argument),
    })
}

/// By comparisons, so that the methods see its jump and a zero is one within the rounding of units.
fn sign(cx: &mut Lowering, number: &Quantity) -> Quantity {
    let graph = cx.graph();
    let zero = number.with(graph.constant(0.0));
    let sides = [(Operator::Less, -1.0), (Operator::Greater, 1.0)];
    Quantity::plain(sides.into_iter().fold(zero.node, |otherwise, (operator, sign)| {
        let comparison = rounding::comparison(graph, operator, number, &zero);
        let (holds, sign) = (graph.add(comparison), graph.constant(sign));
        graph.add(Node::If(holds, sign, otherwise))
    }))
}

/// Over the arguments, each of which may be a list.
fn reduction<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, op: Binary) -> Checked<Value> {
    let numbers_of = |expr: &'a Expr| match cx.value(expr)? {
        list @ (Value::List(_) | Value::Range(_)) => {
            let items = cx.as_list(list, expr.span)?;
            match op {
                // Factors need not be of one kind.
                Binary::Multiply => items.iter().map(|item| cx.as_number(item.clone(), expr.span)).collect(),
                _ => cx.numbers(&items, expr.span),
            }
        }
        value => Ok(vec![cx.as_number(value, expr.span)?]),
    };
    let parts = all(call.unnamed().map(numbers_of))?;
    let mut total: Option<(Quantity, Span)> = None;
    for (number, span) in
        parts.iter().zip(call.unnamed()).flat_map(|(numbers, expr)| numbers.iter().map(|number| (number, expr.span)))
    {
        total = Some(match total {
            Some((so_far, first)) if op == Binary::Multiply => {
                (cx.arithmetic(Operator::Multiply, (&so_far, first), (number, span))?, first)
            }
            Some((so_far, first)) => {
                let kind = cx.unify((&so_far, first), (number, span), &format!("take the `{}` of", call.name.text))?;
                (kind.with(cx.graph().binary(op, so_far.node, number.node)), first)
            }
            None => (number.clone(), span),
        });
    }
    match total {
        Some((total, _)) => Ok(Value::Number(total)),
        None if op == Binary::Add && !parts.is_empty() => {
            Ok(Value::Number(Quantity { node: cx.graph().constant(0.0), dimension: None, unit: None }))
        }
        None if op == Binary::Multiply && !parts.is_empty() => {
            Ok(Value::Number(Quantity::plain(cx.graph().constant(1.0))))
        }
        None => cx.fail(call.misuse(format!("`{}` needs at least one number", call.name.text), call.span)),
    }
}
