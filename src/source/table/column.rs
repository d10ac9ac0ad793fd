//! Walks the rows below the header, and takes the wanted cell of each.

use super::cells::{self, is_missing, is_numeric, is_unit};
use super::finding::{Fault, Note, fault};
use super::header::{Layout, Wanted, find_header};
use super::rows::{self, Row, Separator};
use super::summaries::{self, Label};
use crate::digits::counted;
use crate::source::{Source, printable};

pub struct Column {
    pub values: Vec<f64>,
    /// The rows, from 1, whose cell in this column is empty or marked as missing.
    pub empty_rows: Vec<usize>,
    /// The rows that were read, but perhaps should not have been.
    pub doubts: Vec<Note>,
}

pub fn read_column(source: &Source, wanted: &Wanted) -> Result<Column, Fault> {
    let layout = find_header(source, wanted);
    let (index, width) = (layout.place_of(wanted)?, layout.width());
    let numeric: Vec<usize> = (0..width).filter(|&place| is_numeric_column(&layout.below, place)).collect();
    let has_units = layout.header.is_some() && gives_units(&layout.below[0], index, &numeric);
    let above_data = layout.below[0].number - usize::from(!has_units);

    let (mut cells, mut labels, mut empty_rows, mut short_rows) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for row in rows::split(source, layout.separator).filter(|row| row.number > above_data) {
        if cells.len() + empty_rows.len() == crate::limits::DATA_ROWS {
            return Err(Fault::TooManyRows);
        }
        check_shape(&row, &layout, width, index)?;
        if is_missing(row.cell(index)) {
            empty_rows.push(row.number);
            continue;
        }
        // A row may leave out its notes. If it leaves out a number, those after that have moved.
        let lacks =
            |&place: &usize| place >= row.cells.len() || !(is_missing(row.cell(place)) || is_numeric(row.cell(place)));
        if row.cells.len() < width && numeric.iter().rev().any(lacks) {
            short_rows.push(row.number);
        }
        cells.push((row.number, row.cell(index).to_owned()));
        labels.push(Label::of(&row, index));
    }
    if cells.is_empty() {
        let name = layout.header.map_or((index + 1).to_string(), |header| cells::tidy(header.cell(index)));
        return fault(format!("the column `{name}` holds no numbers"), "put one number in each row");
    }

    // Where commas part the cells, or blanks do and there are none, a point is a decimal point.
    let point_is_decimal = match layout.separator {
        Separator::Sign(sign) => sign == b',',
        _ => !source.text.contains(','),
    };
    let values = cells::numbers(&cells, point_is_decimal)?;
    let short = short_rows.first().map(|first| {
        let others = if short_rows.len() > 1 {
            format!(" (one of {})", counted(short_rows.len(), "row"))
        } else {
            String::new()
        };
        let message = format!("row {first}{others} lacks a number, so its others may stand in the wrong columns");
        Note::new(message, "give each row all its cells, with `NA` for a missing one")
    });
    let doubts = [layout.doubt, short, summaries::check(&labels, &values)?].into_iter().flatten().collect();
    Ok(Column { values, empty_rows, doubts })
}

fn is_numeric_column(rows: &[Row], place: usize) -> bool {
    let given = rows.iter().map(|row| row.cell(place)).filter(|cell| !is_missing(cell));
    let numbers = given.clone().filter(|cell| is_numeric(cell)).count();
    numbers > 0 && 2 * numbers >= given.count()
}

/// Whether the row below the header holds units, and not a first measurement that went wrong.
fn gives_units(row: &Row, index: usize, numeric: &[usize]) -> bool {
    let own = row.cell(index);
    let has_other_units = numeric.iter().any(|&place| is_unit(row.cell(place)));
    !row.has_value() && (is_unit(own) || (has_other_units && !own.contains(|c: char| c.is_ascii_digit())))
}

/// Refuses a row that has split a number in two, or swallowed other rows.
fn check_shape(row: &Row, layout: &Layout, width: usize, index: usize) -> Result<(), Fault> {
    let sign = if let Separator::Sign(sign) = layout.separator { sign as char } else { ' ' };
    if let Some(extra) = row.cells.iter().skip(width).find(|cell| !cell.trim().is_empty()) {
        let others = if layout.header.is_some() { "the header" } else { "the others" };
        return fault(
            format!("row {} has more cells than {others}, from `{}` on", row.number, printable(extra, 40)),
            match sign {
                ' ' => "between spaces, a cell of several words needs quotes",
                _ => "a decimal comma between commas needs quotes; or save the file with semicolons",
            },
        );
    }
    // A note may run over lines, but none of them then has the form of a row.
    let is_row = |line: &str| {
        let cells: Vec<&str> = line.split(sign).collect();
        match row.has_open_quote {
            true => cells.iter().any(|cell| is_numeric(cell)),
            false => cells.len() >= width && !cells[index].starts_with(' ') && is_numeric(cells[index]),
        }
    };
    if row.cells.iter().any(|cell| cell.contains(['\n', '\r']) && cell.split(['\n', '\r']).any(is_row)) {
        return fault(format!("a quoted cell in row {} runs over rows of numbers", row.number), "close its quote");
    }
    Ok(())
}
