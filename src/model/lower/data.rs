//! Lists of data: reading them from files, and their statistics.

use super::arguments::Call;
use super::state::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::ir::{Binary, NodeId, Unary};
use crate::limits;
use crate::model::program::{DataColumn, Program};
use crate::model::query::Query;
use crate::model::value::{Quantity, Value};
use crate::source::table::{self, Fault, Note, Wanted};
use crate::source::{Source, Span, encoding};

pub fn read<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let [path] = call.positional(cx)?;
    let path = match cx.value(path)? {
        Value::Text(text) => text.to_string(),
        other => return cx.wrong_kind(&other, path.span, "text in double quotes"),
    };
    let wanted = match call.named("column") {
        None => Wanted::Only,
        Some(column) => match cx.value(column)? {
            Value::Text(name) => Wanted::Named(name.to_string()),
            Value::Number(_) => {
                let most = limits::DATA_FILE_BYTES as u64;
                Wanted::Number(cx.whole(column, "a column's number", 1..=most, Code::BadArgument)? as usize)
            }
            other => return cx.wrong_kind(&other, column.span, "a name in double quotes, or a number,"),
        },
    };
    let program = cx.program;
    let mut columns = program.columns.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let column = columns.entry((path, wanted)).or_insert_with_key(|(path, wanted)| read_column(program, path, wanted));
    let (values, warnings) = column.clone().or_else(|fault| cx.fail(fault.at(call.span)))?;
    cx.diagnostics.extend(warnings.into_iter().map(|warning| warning.at(call.span)));
    cx.spend(values.len(), call.span)?;
    Ok(Value::List(values.iter().map(|&value| Value::Number(Quantity::plain(cx.graph().constant(value)))).collect()))
}

fn read_column(program: &Program, path: &str, wanted: &Wanted) -> DataColumn {
    let bad = |message: String| Diagnostic::new(Code::BadData, message);
    let told = |code: Code, note: Note| Diagnostic::new(code, format!("in `{path}`, {}", note.message)).help(note.help);
    let bytes = (program.reader)(path).map_err(|why| {
        bad(format!("cannot read `{path}`: {why}")).help("the path is relative to the model's folder")
    })?;
    if bytes.len() > limits::DATA_FILE_BYTES {
        return Err(Diagnostic::too_large(&format!("the size of `{path}` in bytes"), limits::DATA_FILE_BYTES));
    }
    let (text, _) = encoding::decode(&bytes)
        .ok_or_else(|| bad(format!("`{path}` is not a text file")).help("save the sheet as CSV"))?;
    let read = table::read_column(&Source::new(path, text), wanted).map_err(|fault| match fault {
        Fault::Content(note) => told(Code::BadData, note),
        Fault::TooManyRows => Diagnostic::too_large(&format!("the number of rows in `{path}`"), limits::DATA_ROWS),
    })?;
    let skipped = read.empty_rows.first().map(|first| {
        let message =
            format!("skipped {} of `{path}`, the first in row {first}", counted(read.empty_rows.len(), "empty cell"));
        Diagnostic::new(Code::EmptyCells, message).help("fill them in, or remove those rows")
    });
    let doubts = read.doubts.into_iter().map(|note| told(Code::DoubtfulRow, note));
    Ok((read.values.into(), skipped.into_iter().chain(doubts).collect()))
}

/// The mean of a list, and its sd with n − 1 if `with_sd`.
pub fn sample_moments(cx: &mut Lowering, items: &[Value], span: Span, with_sd: bool) -> Checked<(Quantity, NodeId)> {
    let (numbers, least) = (cx.numbers(items, span)?, 1 + usize::from(with_sd));
    if numbers.len() < least {
        let error =
            Diagnostic::new(Code::BadArgument, format!("this list needs at least {}", counted(least, "number")));
        return cx.fail(error.at(span));
    }
    let graph = cx.graph();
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
pub fn mean_interval<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let summary = ["mean", "sd", "n"].into_iter().any(|name| call.named(name).is_some());
    let (mean, sd, count) = if summary {
        call.positional::<0>(cx)?;
        let (mean, sd, count) = (call.required(cx, "mean")?, call.required(cx, "sd")?, call.required(cx, "n")?);
        let (centre, scatter) = (cx.number(mean)?, cx.number(sd)?);
        let kind = cx.unify((&centre, mean.span), (&scatter, sd.span), "combine")?;
        (kind, cx.graph().unary(Unary::Abs, scatter.node), cx.plain(count, "`n`")?)
    } else {
        let [data] = call.positional(cx)?;
        let items = cx.list(data)?;
        let (mean, sd) = sample_moments(cx, &items, data.span, true)?;
        (mean, sd, cx.graph().constant(items.len() as f64))
    };
    let confidence = match call.named("confidence") {
        Some(given) => cx.plain(given, "`confidence`")?,
        None => cx.graph().constant(0.95),
    };
    let spread = cx.ask(Query::MeanSpread { count, confidence }, call.span);
    let half = cx.graph().binary(Binary::Multiply, spread, sd);
    Ok(Value::List(
        [Binary::Subtract, Binary::Add]
            .map(|op| Value::Number(mean.with(cx.graph().binary(op, mean.node, half))))
            .into(),
    ))
}
