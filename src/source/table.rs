//! One column of numbers from a CSV file, as engineers save them. No row is dropped silently.

use unicode_normalization::UnicodeNormalization;

use super::{Source, printable};
use crate::names::{listed, nearest};

pub struct Column {
    pub values: Vec<f64>,
    /// The rows, from 1, that hold other cells but none in this column.
    pub empty_rows: Vec<usize>,
}

#[derive(Debug)]
pub enum Fault {
    Content { message: String, help: String },
    TooManyRows,
}

fn fault<T>(message: String, help: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Content { message, help: help.into() })
}

/// A header may stand this far down, below titles and notes.
const HEADER_ROWS: usize = 100;

struct Row {
    number: usize,
    cells: csv::StringRecord,
}

fn rows(source: &Source, separator: u8) -> impl Iterator<Item = Row> {
    let text = source.text.as_bytes();
    let reader = csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text);
    // Text that is already UTF-8, read flexibly from memory, has no record that fails.
    reader.into_records().flatten().filter(|cells| cells.iter().any(|cell| !cell.trim().is_empty())).map(|cells| {
        let start = cells.position().map_or(0, |position| position.byte() as usize);
        let blank = text[start..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        Row { number: source.line_of(start + blank) + 1, cells }
    })
}

fn tidy(header: &str) -> String {
    header.split_whitespace().collect::<Vec<_>>().join(" ").nfkc().collect()
}

fn is_numeric(cell: &str) -> bool {
    Mark::BOTH.iter().any(|&mark| number(cell, mark).is_some())
}

fn is_summary(label: &str) -> bool {
    const WORDS: [&str; 12] = [
        "total",
        "totals",
        "grand total",
        "sum",
        "mean",
        "average",
        "median",
        "stdev",
        "standard deviation",
        "summe",
        "mittelwert",
        "moyenne",
    ];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(label.trim().trim_end_matches(':')))
}

/// Without a `name`, the table must have just one column.
pub fn read_column(source: &Source, name: Option<&str>) -> Result<Column, Fault> {
    let (separator, header, index) = find_header(source, name)?;
    let width = header.cells.len();
    let (mut cells, mut empty_rows, mut summaries) = (Vec::new(), Vec::new(), Vec::new());
    for row in rows(source, separator).filter(|row| row.number > header.number) {
        if cells.len() + empty_rows.len() == crate::limits::DATA_ROWS {
            return Err(Fault::TooManyRows);
        }
        if let Some(extra) = row.cells.iter().skip(width).find(|cell| !cell.trim().is_empty()) {
            return fault(
                format!("row {} has more cells than the header, from `{}` on", row.number, printable(extra, 40)),
                "a decimal comma between commas needs quotes; or save the file with semicolons",
            );
        }
        if row.cells.iter().any(|cell| cell.lines().skip(1).any(|line| line.split(separator as char).any(is_numeric))) {
            return fault(format!("a quoted cell in row {} runs over rows of numbers", row.number), "close its quote");
        }
        match row.cells.get(index).map(str::trim).filter(|cell| !cell.is_empty()) {
            Some(cell) => {
                cells.push((row.number, cell.to_owned()));
                summaries
                    .extend(row.cells.iter().find(|label| is_summary(label)).map(|label| (row.number, tidy(label))));
            }
            None => empty_rows.push(row.number),
        }
    }
    if cells.is_empty() {
        return fault(
            format!("the column `{}` holds no numbers", tidy(&header.cells[index])),
            "put one number in each row",
        );
    }
    // Where most rows carry such a word, it is a category.
    if let Some((row, label)) = summaries.first().filter(|_| 2 * summaries.len() <= cells.len()) {
        return fault(
            format!("row {row} is labelled `{label}`, so it looks like a summary and not a measurement"),
            "remove the row, or change its label if it is data",
        );
    }
    let mark = decimal_mark(&cells, separator)?;
    Ok(Column { values: cells.iter().filter_map(|(_, cell)| number(cell, mark)).collect(), empty_rows })
}

/// The separator, the header row and the column's place in it.
fn find_header(source: &Source, name: Option<&str>) -> Result<(u8, Row, usize), Fault> {
    let mut headers: Vec<(u8, Row)> = Vec::new();
    for separator in [b'\t', b';', b','] {
        let top: Vec<Row> = rows(source, separator).take(HEADER_ROWS).collect();
        // A row with numbers ends the titles; a title has no more cells than the header below it.
        let is_data =
            |row: &Row| row.cells.iter().any(is_numeric) && !row.cells.iter().any(|cell| is_named(cell, name));
        let wanted = |row: &Row| row.cells.iter().any(|cell| is_named(cell, name));
        let first_wanted = top.iter().position(wanted).unwrap_or(0);
        let data = top.iter().skip(first_wanted).position(is_data).map_or(top.len(), |at| at + first_wanted);
        headers.extend(top.into_iter().take(data).map(|row| (separator, row)));
    }
    // A table of one column shows no separator, and any comma in it belongs to a number.
    let lone = if source.text.contains(',') { b';' } else { b',' };
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.trim().is_empty()).count();
    let rank = |(separator, row): &(u8, Row)| {
        (
            row.cells.iter().any(|cell| is_named(cell, name)),
            filled(row),
            row.number,
            row.cells.len(),
            *separator == lone,
        )
    };
    let Some((separator, header)) = headers.into_iter().max_by_key(rank) else {
        return fault("there is no header row".to_owned(), "put the names of the columns in the first row");
    };
    let names: Vec<String> = header.cells.iter().map(tidy).collect();
    let places =
        |matches: &dyn Fn(&str) -> bool| -> Vec<usize> { (0..names.len()).filter(|&i| matches(&names[i])).collect() };
    let exact = places(&|cell| name.map_or(!cell.is_empty(), |name| cell == tidy(name)));
    let found = if exact.is_empty() { places(&|cell| is_named(cell, name)) } else { exact };
    let columns = listed(names.iter().filter(|name| !name.is_empty()).map(|name| printable(name, 40)), "and");
    match (found.as_slice(), name) {
        (&[index], _) => Ok((separator, header, index)),
        (_, None) => {
            fault("there are several columns".to_owned(), format!("add `column = \"…\"`; the columns are {columns}"))
        }
        ([], Some(name)) => {
            let guess =
                nearest(name, names.iter().map(String::as_str)).map(|guess| format!("did you mean `{guess}`? "));
            fault(
                format!("there is no column `{name}`"),
                format!("{}the columns are {columns}", guess.unwrap_or_default()),
            )
        }
        (_, Some(name)) => fault(format!("{} columns are named `{name}`", found.len()), "give each its own name"),
    }
}

fn is_named(cell: &str, name: Option<&str>) -> bool {
    name.is_some_and(|name| tidy(cell).to_lowercase() == tidy(name).to_lowercase())
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Point,
    Comma,
}

impl Mark {
    const BOTH: [Self; 2] = [Self::Point, Self::Comma];
}

/// The one decimal mark by which every cell is a number.
fn decimal_mark(cells: &[(usize, String)], separator: u8) -> Result<Mark, Fault> {
    let place = |(row, cell): &(usize, String)| format!("row {row} holds `{}`", printable(cell, 40));
    if let Some(text) = cells.iter().find(|(_, cell)| !is_numeric(cell)) {
        return fault(
            format!("{}, which is not a number", place(text)),
            "write a plain number there, or leave the cell empty",
        );
    }
    let misfit = |mark: Mark| cells.iter().find(|(_, cell)| number(cell, mark).is_none());
    match (misfit(Mark::Point), misfit(Mark::Comma)) {
        (Some(comma), Some(point)) => {
            fault(format!("{}, but {}", place(comma), place(point)), "use one decimal mark in the whole column")
        }
        (Some(_), None) => Ok(Mark::Comma),
        (None, Some(_)) => Ok(Mark::Point),
        (None, None) => {
            let differs = |(_, cell): &&(usize, String)| number(cell, Mark::Point) != number(cell, Mark::Comma);
            // Where commas part the cells, a point is a decimal point.
            match cells.iter().filter(differs).find(|(_, cell)| separator != b',' || cell.contains(',')) {
                Some(cell) => fault(
                    format!("{}, where the mark could be for decimals or for thousands", place(cell)),
                    "remove the thousands marks, or give one number in the column other than three decimals",
                ),
                None => Ok(Mark::Point),
            }
        }
    }
}

fn number(cell: &str, mark: Mark) -> Option<f64> {
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.trim().replace(['−', '–'], "-");
    let (cell, scale) = cell.strip_suffix('%').map_or((cell.as_str(), 1.0), |rest| (rest.trim_end(), 100.0));
    let (sign, unsigned) = cell.split_at(usize::from(cell.starts_with(['-', '+'])));
    let (whole, rest) = unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let grouped =
        (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0') && groups[1..].iter().all(|g| g.len() == 3);
    if (groups.len() > 1 && !grouped)
        || rest.contains(thousands)
        || !groups.concat().bytes().all(|b| b.is_ascii_digit())
    {
        return None;
    }
    let value: f64 = format!("{sign}{}{}", groups.concat(), rest.replace(decimal, ".")).parse().ok()?;
    value.is_finite().then_some(value / scale)
}
