//! Walks the rows below the header, and takes the wanted cells of each.

use super::cells::{self, is_missing, is_numeric, is_unit};
use super::finding::{Fault, Note, fault};
use super::header::{Layout, Wanted, find_header, find_header_by_commas};
use super::open::Table;
use super::rows::{self, Row, Separator};
use super::summaries::{self, Label};
use crate::digits::counted;
use crate::limits;
use crate::source::printable;

/// What a column is to be read as.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holds {
    Numbers,
    Text,
    /// Numbers if most of its first cells are.
    Either,
}

pub enum Cells {
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

pub struct Columns {
    /// By column, all of one length.
    pub cells: Vec<Cells>,
    /// The rows, from 1, with a wanted cell that is empty or marked as missing.
    pub empty_rows: Vec<usize>,
    /// The rows that were read, but perhaps should not have been.
    pub doubts: Vec<Note>,
}

pub fn read_columns(table: &Table, wanted: &[(Wanted, Holds)]) -> Result<Columns, Fault> {
    let (source, is_sheet) = (&table.source, table.sheet.is_some());
    let find = if is_sheet { find_header_by_commas } else { find_header };
    let layout = find(source, &wanted.iter().find(|own| matches!(own.0, Wanted::Named(_))).unwrap_or(&wanted[0]).0);
    let width = layout.width();
    let numeric: Vec<usize> = (0..width).filter(|&place| is_numeric_column(&layout.below, place)).collect();
    // Each column's place, and whether it is read as numbers.
    let place = |(own, holds): &(Wanted, Holds)| {
        let place = layout.place_of(own)?;
        Ok((place, *holds == Holds::Numbers || (*holds == Holds::Either && numeric.contains(&place))))
    };
    let places: Vec<(usize, bool)> = wanted.iter().map(place).collect::<Result<_, _>>()?;
    let index = places.iter().find(|own| own.1).map(|own| own.0).or(numeric.first().copied());
    let has_units =
        layout.header.is_some() && index.is_some_and(|index| gives_units(&layout.below[0], index, &numeric));
    let (above_data, index) = (layout.below[0].number - usize::from(!has_units), index.unwrap_or(places[0].0));

    let mut columns = vec![Vec::new(); places.len()];
    let (mut labels, mut empty_rows, mut short_rows) = (Vec::new(), Vec::new(), Vec::new());
    for row in rows::split(source, layout.separator).filter(|row| row.number > above_data) {
        if labels.len() + empty_rows.len() == limits::DATA_ROWS {
            return Err(Fault::TooMany("rows", limits::DATA_ROWS));
        }
        if labels.len() * places.len() > limits::DATA_CELLS {
            return Err(Fault::TooMany("cells", limits::DATA_CELLS));
        }
        check_shape(&row, &layout, width, index)?;
        let is_empty = |&(place, is_number): &(usize, bool)| {
            row.cell(place).is_empty() || (is_number && is_missing(row.cell(place)))
        };
        if places.iter().any(is_empty) {
            empty_rows.push(row.number);
            continue;
        }
        // A row may leave out its notes. If it leaves out a number, those after that have moved.
        let lacks =
            |&place: &usize| place >= row.cells.len() || !(is_missing(row.cell(place)) || is_numeric(row.cell(place)));
        if row.cells.len() < width && numeric.iter().rev().any(lacks) {
            short_rows.push(row.number);
        }
        columns.iter_mut().zip(&places).for_each(|(cells, own)| cells.push((row.number, row.cell(own.0).to_owned())));
        labels.push(Label::of(&row, index));
    }
    if labels.is_empty() && places.len() > 1 {
        return fault("no row has a value in each of these columns", "fill them in, or leave out the empty column");
    }
    if labels.is_empty() {
        let name = layout.header.map_or((index + 1).to_string(), |header| cells::tidy(header.cell(index)));
        return fault(format!("the column `{name}` holds no numbers"), "put one number in each row");
    }

    // Where commas part the cells, or blanks do and there are none, a point is a decimal point. Of a number that a sheet
    // holds as text, nothing tells.
    let point_is_decimal = match layout.separator {
        Separator::Sign(sign) => sign == b',' && !is_sheet,
        _ => !source.text.contains(','),
    };
    let label = |(_, cell): &(usize, String)| cell.split_whitespace().collect::<Vec<_>>().join(" ");
    let read = |(cells, &(_, is_number)): (&Vec<_>, &(usize, bool))| match is_number {
        true => cells::numbers(cells, point_is_decimal).map(Cells::Numbers),
        false => Ok(Cells::Text(cells.iter().map(label).collect())),
    };
    let cells: Vec<Cells> = columns.iter().zip(&places).map(read).collect::<Result<_, _>>()?;
    let short = short_rows.first().map(|first| {
        let others = if short_rows.len() > 1 {
            format!(" (one of {})", counted(short_rows.len(), "row"))
        } else {
            String::new()
        };
        let message = format!("row {first}{others} lacks a number, so its others may stand in the wrong columns");
        Note::new(message, "give each row all its cells, with `NA` for a missing one")
    });
    let values = cells.iter().find_map(|own| if let Cells::Numbers(values) = own { Some(values) } else { None });
    let summary = match values.map_or(Ok(None), |values| summaries::check(&labels, values)) {
        // A row that is reported by its name, such as the load case `max`, cannot hide among the others.
        Err(Fault::Content(note)) if places.iter().any(|own| !own.1) => Some(note),
        other => other?,
    };
    Ok(Columns { cells, empty_rows, doubts: [layout.doubt, short, summary].into_iter().flatten().collect() })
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
