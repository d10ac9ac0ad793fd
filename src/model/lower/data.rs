//! Lists that are read from data files.

use super::arguments::Call;
use super::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::limits;
use crate::model::program::{DataColumn, Program};
use crate::model::value::{Quantity, Value};
use crate::source::table::{self, Fault, Note, Wanted};
use crate::source::{Source, encoding};

pub(super) fn read<'a>(own: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let [path] = own.positional(call)?;
    let path = match own.value(path)? {
        Value::Text(text) => text.to_string(),
        other => return own.wrong_kind(&other, path.span, "text in double quotes"),
    };
    let wanted = match call.named("column") {
        None => Wanted::Only,
        Some(column) => match own.value(column)? {
            Value::Text(name) => Wanted::Named(name.to_string()),
            Value::Number(_) => {
                let most = limits::DATA_FILE_BYTES as u64;
                Wanted::Number(own.whole(column, "a column's number", 1..=most, Code::BadArgument)? as usize)
            }
            other => return own.wrong_kind(&other, column.span, "a name in double quotes, or a number,"),
        },
    };
    let program = own.program;
    let mut columns = program.columns.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let column = columns.entry((path, wanted)).or_insert_with_key(|(path, wanted)| read_column(program, path, wanted));
    let (values, warnings) = column.clone().or_else(|fault| own.fail(fault.at(call.span)))?;
    own.diagnostics.extend(warnings.into_iter().map(|warning| warning.at(call.span)));
    own.spend(values.len(), call.span)?;
    Ok(Value::List(values.iter().map(|&value| Value::Number(Quantity::plain(own.graph().constant(value)))).collect()))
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
