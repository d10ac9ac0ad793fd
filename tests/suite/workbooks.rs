//! `.xlsx`, `.xls` and `.ods`. The files in `tests/workbooks` are one workbook, as LibreOffice 7.4 saves it.

use std::io::{Cursor, Read, Write};

use serde_json::json;
use zip::write::SimpleFileOptions;

use crate::harness::{Checked, Folder, project};

fn saved(ending: &str) -> Vec<u8> {
    std::fs::read(project(&format!("tests/workbooks/cores.{ending}"))).unwrap()
}

fn with(book: &[u8], arguments: &str) -> Checked {
    Folder::new().with("book", book).with("model.rel", format!("show x = read(\"book\", {arguments})")).check(&[])
}

/// The saved archive, with one part rewritten.
fn edited(ending: &str, part: &str, edit: impl Fn(String) -> String) -> Vec<u8> {
    let (mut old, mut new) =
        (zip::ZipArchive::new(Cursor::new(saved(ending))).unwrap(), zip::ZipWriter::new(Cursor::new(Vec::new())));
    for index in 0..old.len() {
        if old.index_for_name(part) != Some(index) {
            new.raw_copy_file(old.by_index(index).unwrap()).unwrap();
        }
    }
    let mut text = String::new();
    old.by_name(part).unwrap().read_to_string(&mut text).unwrap();
    new.start_file(part, SimpleFileOptions::default()).unwrap();
    new.write_all(edit(text).as_bytes()).unwrap();
    new.finish().unwrap().into_inner()
}

#[test]
fn each_format_gives_the_same_columns() {
    for book in ["xlsx", "xls", "ods"].map(saved) {
        for arguments in ["column = \"fc\"", "sheet = \"cores\", column = 4", "sheet = 1, column = \"FC\""] {
            with(&book, arguments)
                .exits(0)
                .gives_all("/values/x", &[31.2, 28.125, 35.0], 0.0)
                .says("empty-cells", "`Cores` of `book`, the first in row 8");
        }
        with(&book, "column = \"voids\"").gives_all("/values/x", &[0.02, 0.035, 0.01, 0.015], 1e-15);
        with(&book, "column = \"fc,cube\"").gives_all("/values/x", &[39.0, 35.15625, 0.0, 43.75], 1e-14);
        with(&book, "sheet = \"Lookup\"").gives_all("/values/x", &[99.0], 0.0);
        with(&book, "column = \"drilled\"").exits(2).says("bad-data", "row 6 holds `2024-03-04`");
        with(&book, "column = \"ratio\"").exits(2).says("bad-data", "row 8 holds `#DIV/0!`");
        with(&book, "sheet = \"Core\"").exits(2).says("bad-data", "did you mean `Cores`?");
        let model = "param name = \"\"\nparam W = 1\nsweep s { over (name, W) in rows(\"book\", \"name\", \"Wpl\", sheet = \"Stahlbau Ü\")
            show w = W }\nshow names = s.name";
        let checked = Folder::new().with("book", &book).with("model.rel", model).check(&[]);
        assert_eq!(checked.at("names"), &json!(["IPE 240", "IPE 270", "300"]));
    }
    with(b"x\n1\n", "sheet = 1").exits(2).says("bad-data", "has no sheets");
}

#[test]
fn a_damaged_workbook_is_an_error() {
    for book in ["xlsx", "xls", "ods"].map(saved) {
        with(&book[..book.len() / 2], "column = 4").exits(2).says("bad-data", "cannot be read as a workbook");
        for place in (600..book.len()).step_by(book.len() / 12) {
            let mut damaged = book.clone();
            damaged[place..place + 3].fill(0xff);
            assert!([0, 2].contains(&with(&damaged, "column = 4").status));
        }
    }
}

#[test]
fn a_small_archive_that_stands_for_too_much_is_refused() {
    let sheet = "xl/worksheets/sheet2.xml";
    let mut padded = edited("xlsx", sheet, |text| text + &" ".repeat(65 << 20));
    with(&padded, "column = 4").exits(2).says("too-large", "unpacked bytes");
    // The same, with the sizes in its headers made small.
    for place in 0..padded.len() - 4 {
        if padded[place + 2..place + 4] == [0x10, 0x04] {
            padded[place + 2..place + 4].fill(0);
        }
    }
    assert_eq!(with(&padded, "column = 4").status, 2);

    let far = |text: String| {
        text.replace("</sheetData>", "<row r=\"1048576\"><c r=\"XFD1048576\"><v>1</v></c></row></sheetData>")
    };
    with(&edited("xlsx", sheet, far), "column = 4").exits(0).gives("x/2", 35.0, 0.0);

    let repeated = |rows: u32, columns: u32, words: &str| {
        let row = format!(
            "<table:table-row table:number-rows-repeated=\"{rows}\"><table:table-cell table:number-columns-repeated=\"{columns}\" \
             office:value-type=\"string\"><text:p>{words}</text:p></table:table-cell></table:table-row></table:table>"
        );
        edited("ods", "content.xml", |text| {
            text.replacen(
                "</office:spreadsheet>",
                &format!("<table:table table:name=\"More\">{row}</office:spreadsheet>"),
                1,
            )
        })
    };
    with(&repeated(90_000, 1000, "a"), "column = 4").exits(2).says("too-large", "cells");
    with(&repeated(1000, 1000, &"a".repeat(30_000)), "column = 4").exits(2).says("too-large", "unpacked bytes");
}

#[test]
fn an_xls_whose_cells_share_one_long_string_is_refused() {
    let record = |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat();
    let (start, end) = (record(0x809, &[0, 6, 5, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), record(0xA, &[]));
    // A string of 9,000 characters that runs on into a second record, after a short one.
    let table = [&[0; 8], &[1, 0, 0, b'x'][..], &[0x28, 0x23, 0], &[b'a'; 8000]].concat();
    let strings = [record(0xFC, &table), record(0x3C, &[&[0], &[b'a'; 1000][..]].concat())].concat();
    let place = (start.len() + strings.len() + 13 + end.len()) as u32;
    let sheet = record(0x85, &[&place.to_le_bytes()[..], &[0, 0, 1, 0, b'S']].concat());
    let cells =
        (0..10_000u16).flat_map(|row| record(0xFD, &[&row.to_le_bytes()[..], &[0, 0, 0, 0, 1, 0, 0, 0]].concat()));
    let stream = [start.clone(), strings, sheet, end.clone(), start, cells.collect(), end].concat();
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    file.create_stream("Workbook").unwrap().write_all(&stream).unwrap();
    with(file.into_inner().get_ref(), "column = 1").exits(2).says("too-large", "unpacked bytes");
}
