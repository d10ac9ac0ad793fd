//! `over` and `vary`: the params that a block sets, and the values that it gives them.

use super::state::{Checked, Lowering, Reported};
use super::tables;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::model::angles;
use crate::model::definition::{Choice, Definition, Domain, Knob, Over, Vary, Weights};
use crate::model::value::Value;
use crate::source::Span;
use crate::syntax::ast::{BlockKind, Expr, Name};
use crate::units::{Dimension, Unit};

pub fn bad_block(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadBlock, message).at(span)
}

/// The value that the param `name` has unless it is set.
fn default_of(cx: &mut Lowering, name: &Name) -> Checked<Value> {
    match cx.program.values.get(&name.text).map(|symbol| &cx.model.definitions[symbol.statement]) {
        Some(Definition::Param(default @ (Value::Number(_) | Value::Text(_) | Value::Family(_)))) => {
            Ok(default.clone())
        }
        Some(Definition::Solve(solve)) => Ok(Value::Number(solve.low.clone())),
        None | Some(Definition::Broken) => Err(Reported),
        _ => {
            let message =
                format!("`{}` is not a `param` with a number, text or a family, so a block cannot set it", name.text);
            cx.fail(bad_block(message, name.span).help(format!("declare it as in `param {} = 1`", name.text)))
        }
    }
}

/// The param `name`, with the values that a block gives it.
fn knob_of(cx: &mut Lowering, name: &Name, values: &[Value], span: Span) -> Checked<(Knob, Vec<Choice>)> {
    let param = cx.program.values.get(&name.text).map(|symbol| symbol.statement);
    let default = default_of(cx, name)?;
    if values.is_empty() {
        let error = bad_block("this list is empty", span);
        return cx.fail(error.help("a range runs upwards, as in `1..5`, unless its step is negative"));
    }
    let knob = |unit: Unit| param.map(|param| Knob { param, unit, span: name.span }).ok_or(Reported);
    let Value::Number(default) = default else {
        let choice = |value: &Value| match (value, &default) {
            (Value::Family(family), Value::Family(_)) => Ok(Choice::Family(*family)),
            (Value::Text(text), Value::Text(_)) => {
                cx.deterministic(text.node, span, "a param's value").map(Choice::Number)
            }
            (_, Value::Family(_)) => cx.wrong_kind(value, span, "a list of families"),
            _ => cx.fail(mismatch(name, "text, but is given something else", span)),
        };
        return Ok((knob(Unit::si(Dimension::NONE))?, values.iter().map(choice).collect::<Checked<_>>()?));
    };
    if values.iter().any(|value| matches!(value, Value::Text(_))) {
        return cx.fail(mismatch(name, "a number, but is given text", span));
    }
    let numbers = cx.numbers(values, span)?;
    let kind = cx.common_kind((&numbers[0], span), (&default, name.span), "give one param")?;
    cx.check_angle((&numbers[0], span), (&default, name.span))?;
    let plain = angles::largest_bare(&cx.model, values.iter().flat_map(Value::numbers));
    cx.plain_settings.extend(param.zip(plain).map(|(param, plain)| (param, plain, span)));
    let choices = numbers
        .iter()
        .map(|number| cx.deterministic(number.node, span, "a param's value").map(Choice::Number))
        .collect::<Checked<_>>()?;
    Ok((knob(kind.shown_in())?, choices))
}

fn mismatch(name: &Name, what: &str, span: Span) -> Diagnostic {
    Diagnostic::new(Code::WrongKind, format!("the param `{}` holds {what}", name.text))
        .at(span)
        .help("keep the values in the order of the names; a label is declared as in `param name = \"IPE 240\"`")
}

/// What stands after `in`. There, `rows` reads each column as its param needs it.
fn offered<'a>(cx: &mut Lowering<'a>, names: &[Name], values: &'a Expr) -> Checked<Value> {
    let Some(call) = tables::as_rows(cx, values) else { return cx.value(values) };
    let params = names.iter().map(|name| Ok((name, default_of(cx, name)?))).collect::<Checked<Vec<_>>>()?;
    tables::rows(cx, &call, &params)
}

/// The params `names`, and rows with a choice for each.
fn table(cx: &mut Lowering, names: &[Name], values: Value, span: Span) -> Checked<(Vec<Knob>, Vec<Vec<Choice>>)> {
    let items = cx.as_list(values, span)?;
    let cell = |item: &Value, column: usize| match item {
        Value::Tuple(cells) | Value::List(cells) if cells.len() == names.len() => Some(cells[column].clone()),
        _ => (names.len() == 1).then(|| item.clone()),
    };
    let (mut knobs, mut rows) = (Vec::new(), vec![Vec::new(); items.len()]);
    for (column, name) in names.iter().enumerate() {
        let Some(cells) = items.iter().map(|item| cell(item, column)).collect::<Option<Vec<_>>>() else {
            let error =
                bad_block(format!("each entry needs {}, one for each name", counted(names.len(), "value")), span);
            return cx.fail(error.help("it is written as in `over (a, b) in [(1, 2), (3, 4)]`"));
        };
        let (knob, choices) = knob_of(cx, name, &cells, span)?;
        knobs.push(knob);
        rows.iter_mut().zip(choices).for_each(|(row, choice)| row.push(choice));
    }
    Ok((knobs, rows))
}

pub fn over<'a>(cx: &mut Lowering<'a>, names: &[Name], values: &'a Expr, weights: Option<&'a Expr>) -> Checked<Over> {
    let (knobs, rows) = offered(cx, names, values).and_then(|own| table(cx, names, own, values.span))?;
    let weights = weights.map(|weights| {
        let numbers = cx.list(weights).and_then(|items| cx.numbers(&items, weights.span))?;
        if numbers.len() != rows.len() {
            return cx.fail(bad_block(
                format!("this gives {} for {}", counted(numbers.len(), "weight"), counted(rows.len(), "value")),
                weights.span,
            ));
        }
        let nodes = numbers.iter().map(|number| cx.deterministic(number.node, weights.span, "a weight"));
        Ok(Weights { nodes: nodes.collect::<Checked<_>>()?, span: weights.span, needs: Vec::new() })
    });
    Ok(Over { weights: weights.transpose()?, knobs, rows, needs: Vec::new() })
}

pub fn vary<'a>(cx: &mut Lowering<'a>, names: &[Name], range: &'a Expr, kind: BlockKind) -> Checked<Vary> {
    let value = offered(cx, names, range)?;
    let is_bare = matches!(&value, Value::Range(range) if range.1.is_none());
    match (names, &value) {
        ([name], _) if is_bare => {
            let ends = cx.bounds(range)?;
            let (knob, _) = knob_of(cx, name, &ends.clone().map(Value::Number), range.span)?;
            Ok(Vary {
                knobs: vec![knob],
                domain: Domain::Continuous(ends[0].node, ends[1].node),
                steps: Vec::new(),
                needs: Vec::new(),
            })
        }
        ([name], Value::Range(_)) if kind == BlockKind::Calibrate => {
            let values = cx.as_list(value, range.span)?;
            let (knob, _) = knob_of(cx, name, &values, range.span)?;
            let mut steps = Vec::new();
            for number in values.iter().flat_map(Value::numbers) {
                steps.push(cx.fixed(number.node, range.span, "a factor's step")?);
            }
            steps.sort_by(f64::total_cmp);
            let [low, .., high] = steps[..] else {
                let error = bad_block("this range holds one value, so there is nothing to vary", range.span);
                return cx.fail(error.help("take a smaller step, or a wider range"));
            };
            let domain = Domain::Continuous(cx.graph().constant(low), cx.graph().constant(high));
            Ok(Vary { knobs: vec![knob], domain, steps, needs: Vec::new() })
        }
        _ if kind == BlockKind::Calibrate => cx.fail(
            bad_block("a calibration varies each factor by itself, in a range", range.span)
                .help("write `vary γ in 1..2`, with `step 0.05` for round values; `optimize` chooses from a list"),
        ),
        _ => {
            let (knobs, rows) = table(cx, names, value, range.span)?;
            Ok(Vary { knobs, domain: Domain::Discrete(rows), steps: Vec::new(), needs: Vec::new() })
        }
    }
}
