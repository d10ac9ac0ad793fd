//! A file's table as text. What the file is follows from its content, as programs give any ending to what they export.

use super::finding::{Fault, Note};
use super::header::Wanted;
use super::workbook;
use crate::source::{Source, encoding};

pub struct Table {
    pub(super) source: Source,
    /// The name of a workbook's sheet, whose cells the text parts by commas.
    pub sheet: Option<String>,
}

impl Table {
    pub fn open(bytes: &[u8], sheet: Option<&Wanted>) -> Result<Self, Fault> {
        if let Some((name, text)) = workbook::sheet_as_csv(bytes, sheet)? {
            return Ok(Self { source: Source::new("", text), sheet: Some(name) });
        }
        let (what, help) = match encoding::decode(bytes) {
            Some((text, _)) if sheet.is_none() => return Ok(Self { source: Source::new("", text), sheet: None }),
            Some(_) => ("is a text file, which has no sheets", "leave out `sheet`"),
            None => ("is not a text file or a workbook", "save the sheet as CSV, or as .xlsx"),
        };
        Err(Fault::Unreadable(Note::new(what, help)))
    }
}
