//! `read` and `rows`: lists from the columns of a text table or a workbook.

use std::sync::{Arc, PoisonError};

use super::arguments::Call;
use super::state::{Checked, Lowering, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::limits;
use crate::model::builtins::Builtin;
use crate::model::program::{DataColumns, Excerpt, Program};
use crate::model::texts::Text;
use crate::model::value::{Quantity, Value};
use crate::source::table::{self, Cells, Fault, Holds, Note, Table, Wanted};
use crate::source::{Span, printable};
use crate::syntax::ast::{self, Expr, ExprKind, Name};

pub fn read<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let [path] = call.positional(cx)?;
    let column = call.named("column").map_or(Ok(Wanted::Only), |column| wanted(cx, column, "a column"))?;
    let columns = columns(cx, call, path, vec![(column, Holds::Numbers)])?;
    values(cx, &columns[0], None, call.span).map(|values| Value::List(values.into()))
}

/// The call, if `expr` is one of the built-in `rows`.
pub fn as_rows<'a>(cx: &Lowering, expr: &'a Expr) -> Option<Call<'a>> {
    let ExprKind::Call(name, arguments) = &expr.kind else { return None };
    (name.text == Builtin::Rows.name() && !cx.program.functions.contains_key(&name.text)).then(|| Call {
        name,
        arguments,
        span: expr.span,
        example: Builtin::Rows.example(),
    })
}

/// `params` are those that the columns are for, where that is known, each with its value.
pub fn rows<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, params: &[(&Name, Value)]) -> Checked<Value> {
    call.check_names(cx, &Builtin::Rows.named_arguments())?;
    let arguments: Vec<&Expr> = call.unnamed().collect();
    let Some((path, named)) = arguments.split_first().filter(|(_, named)| !named.is_empty()) else {
        return cx.fail(call.misuse("`rows` needs a file and its columns".to_owned(), call.span));
    };
    if !params.is_empty() && params.len() != named.len() {
        let (columns, names) = (counted(named.len(), "column"), counted(params.len(), "param"));
        return cx.fail(call.misuse(format!("this reads {columns} for {names}"), call.span));
    }
    let named: Vec<(&Expr, Option<&ast::Unit>)> = named.iter().map(|column| with_unit(column)).collect();
    let asked = all(named.iter().enumerate().map(|(place, &(column, unit))| {
        let holds = match (params.get(place), unit) {
            (Some((name, Value::Number(default))), None) if default.has_dimension() || default.is_in_degrees() => {
                let message = format!("`{}` has a unit, but a table holds plain numbers", name.text);
                let help = format!(
                    "say which unit the column is in, as in `{} [{}]`",
                    cx.text(column.span),
                    default.shown_in().symbol
                );
                return cx.fail(Diagnostic::new(Code::BadArgument, message).at(column.span).help(help));
            }
            (Some((_, Value::Text(_))), None) => Holds::Text,
            (None, None) => Holds::Either,
            _ => Holds::Numbers,
        };
        Ok((wanted(cx, column, "a column")?, holds))
    }))?;
    let columns = columns(cx, call, path, asked)?;
    let columns = all(columns.iter().zip(named).map(|(cells, (_, unit))| values(cx, cells, unit, call.span)))?;
    let row = |row: usize| Value::Tuple(columns.iter().map(|column| column[row].clone()).collect());
    Ok(Value::List((0..columns[0].len()).map(row).collect()))
}

/// The two parts of `"Wpl" [cm^3]`.
fn with_unit(column: &Expr) -> (&Expr, Option<&ast::Unit>) {
    match &column.kind {
        ExprKind::Suffixed(name, suffix) if suffix.index.is_none() => (name, Some(&suffix.unit)),
        _ => (column, None),
    }
}

fn known_text(cx: &mut Lowering, text: Text, span: Span, what: &str) -> Checked<String> {
    let number = cx.fixed(text.node, span, what)?;
    Ok(cx.program.texts.text(number).unwrap_or_default().to_string())
}

/// A column or a sheet, by its name or its number.
fn wanted<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, what: &str) -> Checked<Wanted> {
    match cx.value(expr)? {
        Value::Text(name) => known_text(cx, name, expr.span, &format!("{what}'s name")).map(Wanted::Named),
        Value::Number(_) => {
            let most = limits::DATA_FILE_BYTES as u64;
            Ok(Wanted::Number(cx.whole(expr, &format!("{what}'s number"), 1..=most, Code::BadArgument)? as usize))
        }
        other => cx.wrong_kind(&other, expr.span, "a name in double quotes, or a number,"),
    }
}

fn values(cx: &mut Lowering, cells: &Cells, unit: Option<&ast::Unit>, span: Span) -> Checked<Vec<Value>> {
    match cells {
        Cells::Text(texts) => {
            cx.spend(texts.len(), span).map(|()| texts.iter().map(|text| cx.label(text, span)).collect())
        }
        Cells::Numbers(numbers) => {
            cx.spend(numbers.len(), span)?;
            let unit = unit.map(|unit| cx.unit(unit).map(Arc::new)).transpose()?;
            let value = |&number: &f64| match unit {
                Some(_) => cx.measured(number, unit.clone(), span),
                None => Ok(Quantity::plain(cx.graph().constant(number))),
            };
            numbers.iter().map(value).map(|number| number.map(Value::Number)).collect()
        }
    }
}

fn columns<'a>(
    cx: &mut Lowering<'a>,
    call: &Call<'a>,
    path: &'a Expr,
    asked: Vec<(Wanted, Holds)>,
) -> Checked<Arc<[Cells]>> {
    let program = cx.program;
    let path = match cx.value(path)? {
        Value::Text(text) => {
            program.source.file_at(text.origin).beside(&known_text(cx, text, path.span, "a file's name")?)
        }
        other => return cx.wrong_kind(&other, path.span, "text in double quotes"),
    };
    let sheet = call.named("sheet").map(|sheet| wanted(cx, sheet, "a sheet")).transpose()?;
    let mut known = program.columns.lock().unwrap_or_else(PoisonError::into_inner);
    let read = known.entry((path, sheet, asked)).or_insert_with_key(|excerpt| read_columns(program, excerpt));
    let (columns, warnings) = read.clone().or_else(|fault| cx.fail(fault.at(call.span)))?;
    cx.diagnostics.extend(warnings.into_iter().map(|warning| warning.at(call.span)));
    Ok(columns)
}

fn read_columns(program: &Program, (path, sheet, asked): &Excerpt) -> DataColumns {
    let bytes = program.read(path).map_err(|why| {
        let error = Diagnostic::new(Code::BadData, format!("cannot read `{path}`: {why}"));
        error.help("the path is relative to the model's folder")
    })?;
    if bytes.len() > limits::DATA_FILE_BYTES {
        return Err(Diagnostic::too_large(&format!("the size of `{path}` in bytes"), limits::DATA_FILE_BYTES));
    }
    let told =
        |code, place: &str, note: Note| Diagnostic::new(code, format!("in {place}, {}", note.message)).help(note.help);
    let refusal = |place: &str, fault: Fault| match fault {
        Fault::Content(note) => told(Code::BadData, place, note),
        Fault::Unreadable(note) => Diagnostic::new(Code::BadData, format!("{place} {}", note.message)).help(note.help),
        Fault::TooMany(what, limit) => Diagnostic::too_large(&format!("the number of {what} in {place}"), limit),
    };
    let file = format!("`{path}`");
    let table = Table::open(&bytes, sheet.as_ref()).map_err(|fault| refusal(&file, fault))?;
    let place =
        table.sheet.as_ref().map_or(file.clone(), |name| format!("the sheet `{}` of {file}", printable(name, 40)));
    let read = table::read_columns(&table, asked).map_err(|fault| refusal(&place, fault))?;
    let skipped = read.empty_rows.first().map(|first| {
        let count = read.empty_rows.len();
        let message = match asked.len() {
            1 => format!("skipped {} of {place}, the first in row {first}", counted(count, "empty cell")),
            _ => format!("skipped {} of {place} for an empty cell, the first being row {first}", counted(count, "row")),
        };
        Diagnostic::new(Code::EmptyCells, message).help("fill them in, or remove those rows")
    });
    let doubts = read.doubts.into_iter().map(|note| told(Code::DoubtfulRow, &place, note));
    Ok((read.cells.into(), skipped.into_iter().chain(doubts).collect()))
}
