//! One sheet of an .xlsx, .xls or .ods file as CSV, so that it is read by the same rules and within the same limits.

use std::io::Cursor;

use calamine::{Data, DataRef, Ods, Range, Reader, Sheet, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsx};

use super::finding::{Fault, fault};
use super::header::Wanted;
use super::unpacked::{self, Archive, TOO_MANY_BYTES, TOO_MANY_CELLS, damaged};
use crate::digits::counted;
use crate::limits;
use crate::names::{listed, nearest};
use crate::source::printable;

const ZIP_MARK: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE_MARK: &[u8] = b"\xd0\xcf\x11\xe0";

/// The sheet's name and its text; `None` for a file that is no workbook.
pub fn sheet_as_csv(bytes: &[u8], wanted: Option<&Wanted>) -> Result<Option<(String, String)>, Fault> {
    let read = || match bytes {
        _ if bytes.starts_with(ZIP_MARK) => match unpacked::check_archive(bytes)? {
            Archive::Excel => xlsx(bytes, wanted).map(Some),
            Archive::OpenDocument => whole(Ods::new(Cursor::new(bytes)).map_err(damaged)?, wanted).map(Some),
        },
        _ if bytes.starts_with(COMPOUND_FILE_MARK) => {
            unpacked::check_binary(bytes)?;
            let mut options = XlsOptions::default();
            options.max_cells = limits::DATA_CELLS;
            match Xls::new_with_options(Cursor::new(bytes), options) {
                Err(XlsError::CellLimitExceeded { .. }) => Err(TOO_MANY_CELLS),
                opened => whole(opened.map_err(damaged)?, wanted).map(Some),
            }
        }
        _ => Ok(None),
    };
    // calamine indexes by what the file says, and a damaged one can make it panic.
    std::panic::catch_unwind(read).unwrap_or_else(|_| Err(damaged("its records contradict each other")))
}

/// Cell by cell, since a stray one far out would make the whole range vast.
fn xlsx(bytes: &[u8], wanted: Option<&Wanted>) -> Result<(String, String), Fault> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (name, mut grid) = (sheet_name(book.sheets_metadata(), wanted)?, Grid::default());
    let mut cells = book.worksheet_cells_reader(&name).map_err(damaged)?;
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        if *cell.get_value() != DataRef::Empty {
            grid.add(cell.get_position(), &cell.get_value().clone().into())?;
        }
    }
    grid.finish().map(|text| (name, text))
}

/// For the formats of which calamine reads every sheet as it opens the file.
fn whole<'b, B: Reader<Cursor<&'b [u8]>, Error: ToString>>(
    mut book: B,
    wanted: Option<&Wanted>,
) -> Result<(String, String), Fault> {
    let (name, mut grid) = (sheet_name(book.sheets_metadata(), wanted)?, Grid::default());
    let range: Range<Data> = book.worksheet_range(&name).map_err(damaged)?;
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().try_for_each(|(row, column, cell)| grid.add((top + row as u32, left + column as u32), cell))?;
    grid.finish().map(|text| (name, text))
}

/// The first sheet, or one by its number, is counted among those that the user sees.
fn sheet_name(sheets: &[Sheet], wanted: Option<&Wanted>) -> Result<String, Fault> {
    let tables = || sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let seen = || tables().filter(|sheet| sheet.visible == SheetVisible::Visible).map(|sheet| sheet.name.as_str());
    let choice = format!(
        "it has {}: {}",
        counted(seen().count(), "sheet"),
        listed(seen().map(|name| printable(name, 40)), "and")
    );
    let (found, lack) = match wanted {
        Some(Wanted::Named(name)) => {
            let is_named = |sheet: &&Sheet| sheet.name.trim().to_lowercase() == name.trim().to_lowercase();
            let found = tables().find(|sheet| sheet.name == *name).or_else(|| tables().find(is_named));
            if let (None, Some(guess)) = (found, nearest(name, seen())) {
                return fault(format!("there is no sheet `{name}`"), format!("did you mean `{guess}`? {choice}"));
            }
            (found.map(|sheet| sheet.name.as_str()), format!("there is no sheet `{name}`"))
        }
        Some(Wanted::Number(number)) => (seen().nth(number - 1), format!("there is no sheet {number}")),
        Some(Wanted::Only) | None => (seen().next(), "there is no sheet to be seen".to_owned()),
    };
    found.map_or_else(|| fault(lack, choice), |name| Ok(name.to_owned()))
}

/// The filled cells of a sheet, each by its row and column from 0.
#[derive(Default)]
struct Grid {
    cells: Vec<((u32, u32), String)>,
    bytes: usize,
}

impl Grid {
    fn add(&mut self, place: (u32, u32), cell: &Data) -> Result<(), Fault> {
        let text = written(cell);
        self.bytes += text.len();
        if !text.trim().is_empty() {
            self.cells.push((place, text));
        }
        if self.bytes > limits::DATA_FILE_BYTES { Err(TOO_MANY_BYTES) } else { Ok(()) }
    }

    /// Each row stands on the line of its number, and is as wide as the widest.
    fn finish(mut self) -> Result<String, Fault> {
        self.cells.sort_by_key(|cell| cell.0);
        let width = self.cells.iter().map(|cell| cell.0.1 as usize).max().unwrap_or(0);
        let rows = || self.cells.chunk_by(|a, b| a.0.0 == b.0.0);
        let height = self.cells.last().map_or(0, |cell| cell.0.0 as usize);
        if rows().count().saturating_mul(width + 1).max(height) > limits::DATA_CELLS {
            return Err(TOO_MANY_CELLS);
        }
        let (mut text, mut line) = (String::new(), 0);
        for row in rows() {
            text.extend((line..row[0].0.0).map(|_| '\n'));
            let mut column = 0;
            for (place, ((_, own), cell)) in row.iter().enumerate() {
                if place > 0 && *own as usize == column {
                    return Err(damaged(format!("it has two values for one cell of row {}", row[0].0.0 + 1)));
                }
                text.extend((column..*own as usize).map(|_| ','));
                text.extend(["\"", &cell.replace(['\n', '\r'], " ").replace('"', "\"\""), "\""]);
                column = *own as usize;
            }
            text.extend((column..width).map(|_| ','));
            line = row[0].0.0;
        }
        Ok(text)
    }
}

/// A number has all its digits, whatever the sheet shows. A date is no number.
fn written(cell: &Data) -> String {
    match cell {
        Data::Float(value) if *value != 0.0 && !(1e-5..1e15).contains(&value.abs()) => format!("{value:e}"),
        Data::Float(value) => {
            let text = value.to_string();
            // In front of exactly three digits, a point could be taken to mark thousands.
            if text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) { text + "0" } else { text }
        }
        Data::DateTime(time) if time.is_duration() => format!("{} days", time.as_f64()),
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, ..) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, ..) => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}"),
        },
        other => other.to_string(),
    }
}
