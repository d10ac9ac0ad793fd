//! Text split into rows of cells.

use super::cells::{is_numeric, is_value};
use crate::source::Source;

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Sign(u8),
    /// Two spaces or more, so that a cell may hold several words.
    Gap,
    Space,
}

#[derive(Clone)]
pub struct Row {
    /// Its line in the file, from 1.
    pub number: usize,
    pub cells: Vec<String>,
    pub has_open_quote: bool,
}

impl Row {
    /// Empty past the row's end.
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", |cell| cell.trim())
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
    }

    pub fn has_number(&self) -> bool {
        !self.is_comment() && self.filled().any(is_numeric)
    }

    /// Whether it holds a number, or something that stands in for one.
    pub fn has_value(&self) -> bool {
        !self.is_comment() && self.filled().any(is_value)
    }

    /// `#1` is a specimen's name.
    fn is_comment(&self) -> bool {
        self.cell(0)
            .strip_prefix('#')
            .is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()) && rest != "N/A")
    }
}

/// The rows that are not blank.
pub fn split(source: &Source, separator: Separator) -> impl Iterator<Item = Row> {
    let text = source.text.as_bytes();
    let sign = if let Separator::Sign(sign) = separator { sign } else { b' ' };
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(sign).has_headers(false).flexible(true).quoting(separator != Separator::Gap);
    let mut reader = builder.from_reader(text);
    let mut record = csv::StringRecord::new();
    let next = move || {
        let start = reader.position().byte() as usize;
        // Text that is already UTF-8, read flexibly from memory, has no record that fails.
        reader.read_record(&mut record).ok()?.then_some(())?;
        let written = &text[start..reader.position().byte() as usize];
        let line = source.line_of(start + written.iter().take_while(|byte| b"\r\n".contains(byte)).count());
        let cells: Vec<&str> = match separator {
            Separator::Sign(_) => record.iter().collect(),
            Separator::Gap => source.line(line).of(&source.text).split("  ").collect(),
            Separator::Space => record.iter().flat_map(|cell| cell.split('\t')).collect(),
        };
        let counts = |cell: &&str| matches!(separator, Separator::Sign(_)) || !cell.trim().is_empty();
        Some(Row {
            number: line + 1,
            cells: cells.into_iter().filter(counts).map(str::to_owned).collect(),
            has_open_quote: written.iter().filter(|&&byte| byte == b'"').count() % 2 == 1,
        })
    };
    std::iter::from_fn(next).filter(|row| row.filled().next().is_some())
}

/// The number of cells that the middle row has, if they are put in order of that.
pub fn usual_width(rows: &[Row]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    widths.get(widths.len().saturating_sub(1) / 2).copied().unwrap_or(0)
}
