//! What a workbook would grow to, found before calamine is given it: a few kilobytes can stand for gigabytes.

use std::io::{self, Cursor, Read};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::finding::{Fault, Note};
use crate::limits::{DATA_CELLS, DATA_FILE_BYTES};
use crate::source::printable;

pub const TOO_MANY_BYTES: Fault = Fault::TooMany("unpacked bytes", DATA_FILE_BYTES);
pub const TOO_MANY_CELLS: Fault = Fault::TooMany("cells, with the empty ones among them,", DATA_CELLS);

const SAVE_AGAIN: &str = "save it again as .xlsx with no password, or save the sheet as CSV";

pub fn damaged(why: impl ToString) -> Fault {
    let message = format!("cannot be read as a workbook: {}", printable(&why.to_string(), 120));
    Fault::Unreadable(Note::new(message, SAVE_AGAIN))
}

fn within_bytes(bytes: u64) -> Result<u64, Fault> {
    if bytes <= DATA_FILE_BYTES as u64 { Ok(bytes) } else { Err(TOO_MANY_BYTES) }
}

pub enum Archive {
    Excel,
    OpenDocument,
}

/// The stated sizes refuse most at once. They may be false, so each part is then unpacked, up to the limit.
pub fn check_archive(bytes: &[u8]) -> Result<Archive, Fault> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    within_bytes(archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))?;
    let mut total = 0;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(DATA_FILE_BYTES as u64 + 1);
        total = within_bytes(total + io::copy(&mut part, &mut io::sink()).map_err(damaged)?)?;
    }
    if archive.index_for_name("xl/workbook.bin").is_some() {
        return Err(damaged("it is an .xlsb file"));
    }
    let Ok(mut part) = archive.by_name("content.xml") else { return Ok(Archive::Excel) };
    let mut content = String::new();
    part.read_to_string(&mut content).map_err(damaged)?;
    check_repeats(&content).map(|()| Archive::OpenDocument)
}

fn count(tag: &BytesStart, name: &str) -> u64 {
    let attribute = tag.try_get_attribute(name).ok().flatten();
    attribute.map_or(1, |own| own.value.parse().unwrap_or(u32::MAX).into())
}

/// One row or cell of an .ods stands for any number of them, and calamine writes out those of every sheet.
fn check_repeats(content: &str) -> Result<(), Fault> {
    let mut reader = quick_xml::Reader::from_str(content);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().check_end_names = false;
    // Of the workbook: the cells of the rows as written, those of the finished sheets, and the bytes of all values.
    let (mut written, mut finished, mut bytes) = (0u64, 0u64, 0u64);
    // Of the sheet: its rows so far, and its extent up to the last value.
    let (mut rows, mut height, mut width) = (0u64, 0u64, 0u64);
    // Of the row: its repeats, its columns so far, the empty ones that end it, and the copies of the cell being read.
    let (mut repeats, mut columns, mut trailing, mut copies) = (0u64, 0u64, 0u64, 0u64);
    loop {
        let size = match reader.read_event().map_err(damaged)? {
            Event::Eof => return Ok(()),
            Event::Start(tag) => match tag.name().as_ref() {
                "table:table" => {
                    (finished, rows, height, width) = (finished + height * width, 0, 0, 0);
                    0
                }
                "table:table-row" => {
                    (repeats, columns, trailing) = (count(&tag, "table:number-rows-repeated"), 0, 0);
                    rows += repeats;
                    0
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    let own = count(&tag, "table:number-columns-repeated");
                    let is_filled = ["office:", "calcext:", "table:formula"].iter().any(|mark| tag.contains(mark));
                    (columns, written) = (columns + own, written + trailing + if is_filled { own } else { 0 });
                    (trailing, copies) = if is_filled { (0, own.saturating_mul(repeats.max(1))) } else { (own, 0) };
                    if is_filled {
                        (height, width) = (rows.max(1), width.max(columns));
                    }
                    tag.len() as u64
                }
                "text:s" => count(&tag, "text:c"),
                _ => 1,
            },
            Event::Text(text) => text.len() as u64,
            _ => 1,
        };
        if written.max(finished.saturating_add(height.saturating_mul(width))) > DATA_CELLS as u64 {
            return Err(TOO_MANY_CELLS);
        }
        bytes = within_bytes(bytes.saturating_add(size.saturating_mul(copies)))?;
    }
}

// The records of an .xls that matter here, by their numbers in [MS-XLS] 2.3.
const SHEET_PLACE: u16 = 0x0085;
const STRINGS: u16 = 0x00FC;
const CONTINUED: u16 = 0x003C;
const STRING_CELL: u16 = 0x00FD;
const FORMULA_CELL: u16 = 0x0006;
const SHARED_FORMULAS: [u16; 2] = [0x04BC, 0x0221];
const PART_START: u16 = 0x0809;
const PART_END: u16 = 0x000A;

fn little_endian(bytes: &[u8], start: usize, length: usize) -> usize {
    bytes.iter().skip(start).take(length).rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// Those of the part that starts the stream, with any chart inside it.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let (mut depth, mut has_started) = (1, false);
    std::iter::from_fn(move || {
        let (record, rest) = stream.split_at_checked(4 + little_endian(stream, 2, 2)).filter(|_| depth > 0)?;
        let kind = little_endian(record, 0, 2) as u16;
        depth += i32::from(kind == PART_START && has_started) - i32::from(kind == PART_END);
        (stream, has_started) = (rest, has_started || kind == PART_START);
        Some((kind, &record[4..]))
    })
}

/// Any number of cells of an .xls may name one long string or formula, and calamine copies it for each.
pub fn check_binary(bytes: &[u8]) -> Result<(), Fault> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
    if file.is_stream("EncryptedPackage") {
        return Err(damaged("it has a password"));
    }
    let (name, mut stream) = (if file.is_stream("Workbook") { "Workbook" } else { "Book" }, Vec::new());
    file.open_stream(name).and_then(|own| own.take(bytes.len() as u64).read_to_end(&mut stream)).map_err(damaged)?;
    let mut table = records(&stream).skip_while(|record| record.0 != STRINGS);
    let first = table.next().map(|record| record.1.get(8..).unwrap_or_default());
    let lengths = string_lengths(first.into_iter().chain(table.take_while(|own| own.0 == CONTINUED).map(|own| own.1)));
    let mut total = 0;
    for (_, place) in records(&stream).filter(|record| record.0 == SHEET_PLACE) {
        let (mut formulas, mut longest) = (0, 0);
        for (kind, record) in records(stream.get(little_endian(place, 0, 4)..).unwrap_or_default()) {
            formulas += u64::from(kind == FORMULA_CELL);
            longest = longest.max(if SHARED_FORMULAS.contains(&kind) { record.len() as u64 } else { 0 });
            let string = lengths.get(little_endian(record, 6, 4)).filter(|_| kind == STRING_CELL);
            total = within_bytes(total + (4 + record.len() + string.unwrap_or(&0)) as u64)?;
        }
        total = within_bytes(total + formulas * longest)?;
    }
    Ok(())
}

/// The length of each shared string ([MS-XLS] 2.5.293). One that runs on into the next record repeats its flags there.
fn string_lengths<'r>(records: impl Iterator<Item = &'r [u8]>) -> Vec<usize> {
    // What is left of the last string: its characters, and then the bytes of its formatting.
    let (mut lengths, mut characters, mut extra) = (Vec::new(), 0, 0);
    for record in records {
        let (mut at, mut flags) = (usize::from(characters > 0), little_endian(record, 0, 1));
        while at < record.len() {
            if characters == 0 && extra == 0 {
                (characters, flags) = (little_endian(record, at, 2), little_endian(record, at + 2, 1));
                let (runs, phonetics) = (if flags & 8 > 0 { 2 } else { 0 }, flags & 4);
                extra = 4 * little_endian(record, at + 3, runs) + little_endian(record, at + 3 + runs, phonetics);
                at += 3 + runs + phonetics;
                lengths.push(characters);
            }
            let size = 1 + (flags & 1);
            let taken = characters.min(record.len().saturating_sub(at).div_ceil(size));
            let skipped = extra.min(record.len().saturating_sub(at + taken * size));
            (at, characters, extra) = (at + taken * size + skipped, characters - taken, extra - skipped);
        }
    }
    lengths
}
