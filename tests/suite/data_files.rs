//! `read` on CSV files as engineers save them.

use crate::harness::{Checked, Folder};
use crate::saved_files::utf16;

fn column(name: &str, bytes: impl AsRef<[u8]>) -> Checked {
    read(&format!("\"{name}\""), bytes)
}

/// `column` is as a model writes it, or empty.
fn read(column: &str, bytes: impl AsRef<[u8]>) -> Checked {
    let argument = if column.is_empty() { String::new() } else { format!(", column = {column}") };
    let model = format!("show x = read(\"data/tests.csv\"{argument})");
    Folder::new().with("data/tests.csv", bytes).with("model.rel", model).check(&[])
}

#[test]
fn every_form_gives_the_same_list() {
    let plain = "id,Stärke\na,362.5\nb,-1200\nc,0.25\n";
    let forms: [Vec<u8>; 12] = [
        plain.into(),
        plain.replace('\n', "\r\n").trim_end().into(),
        plain.replace('\n', "\r").into(),
        plain.replace(',', "\t").into(),
        plain.replace(',', ";").replace('.', ",").into(),
        format!("\u{feff}{plain}").into(),
        utf16(&format!("\u{feff}{}", plain.replace(',', "\t")), u16::to_le_bytes),
        plain.chars().map(|character| character as u8).collect(),
        format!("Tensile tests, 2024\n\n{}", plain.replace("\nb", "\n\n,\nb")).into(),
        plain.replace("Stärke", "  STÄRKE ").into(),
        "id,Stärke\na,\"362,5\"\nb,\"-1.200,0\"\nc,\"0,25\"\n".into(),
        "Sta\u{308}rke\n362,5\n−1200\n0,25\n".into(),
    ];
    for bytes in forms {
        let checked = column("Stärke", &bytes).exits(0);
        assert!(checked.gives_all("x", &[362.5, -1200.0, 0.25], 0.0).codes().is_empty());
    }
}

#[test]
fn empty_cells_are_counted() {
    column("fy", "id,fy\na,1\nb,\nc, \nd,2\n").exits(0).gives_all("x", &[1.0, 2.0], 0.0).says("empty-cells", "2 empty");
}

#[test]
fn what_is_not_a_plain_number_is_an_error_at_its_row() {
    for (content, words) in [
        ("id,fy\na,1\nb,broke\n", "row 3 holds `broke`"),
        ("id,fy\nA,broke\nB,1\n", "row 2 holds `broke`"),
        ("id,fy,unit\na,<300,MPa\nb,1,MPa\n", "row 2 holds `<300`, which is a bound"),
        ("id,fy,note\na,1,\"cracked\nb,2,ok\"\nc,3,ok\n", "row 2 runs over"),
        ("id,fy,note\na,1,\"cracked\nb,2\nc,3\n", "row 2 runs over"),
        ("Test no fy fu\n1 355.5 500\n2 360 510\n", "no column `fy`"),
        ("id;fy\na;1.234\nb;2.345\n", "row 2 holds `1.234`"),
        ("id;fy\na;1.5\nb;2,5\n", "row 3 holds `2,5`"),
        ("id,fy\na,1,5\n", "row 2 has more cells"),
        ("id,fy\n\"a,1\nb,2\nc,3\n", "row 2"),
        ("id,fy\na,1\nb,2\nTotal:,3\n", "row 4 is labelled `Total:`"),
        ("id,fu\na,1\n", "`id` and `fu`"),
    ] {
        column("fy", content).exits(2).says("bad-data", words).says("bad-data", "tests.csv");
    }
}

#[test]
fn tables_are_read_as_people_publish_them() {
    let (fy, expected) = ("\"fy\"", [355.0, 1360.0]);
    for (columns, content) in [
        (&["", "1"][..], "355\n1360\n"),
        (&["", "1"], "Tensile tests, 2024\n\nYield stress\n355\n1360\n"),
        (&["", "1", fy], "fy\nMPa\n355\n1360\n"),
        (&["", "1", fy], "fy\n355,0\n1360,0\n"),
        (&["", "\"Peak load\""], "Peak load\n355\n1 360\n"),
        (&["", "2", fy], ",fy\n0,355\n1,1360\n"),
        (&["2"], "1,355\n2,1360\n"),
        (&["2"], "a;355,0\nb;1360,0\n"),
        (&["2"], "# Station 12, 2024\n  1  355\n  2 1360\n"),
        (&["2", fy], "id,fy\n-,N/mm²\n1,355\n2,1360\n"),
        (&["2", fy], "id;fy\n;[counts]\n1;355\n2;1360\n"),
        (&["2", fy], "# Peaks\nday\tfy\n10d\t8s\n1950-03-01\t355\n1951-04-02\t1360\n"),
        (&["2", fy], "id fy\n1 355.000\n2 1360.000\n"),
        (&["2", fy], "# id fy (MPa)\n1 355\n2 1360\n"),
        (&["2", fy], "\"id\" \"fy\"\n\"bar one\" 355\n\"bar two\" 1360\n"),
        (&["2", fy], "#YY  fy  WDIR\n#yr  m/s degT\n2020 355 10\n2021 1360 20\n"),
        (&["2", "\"Yield stress\""], "Bar no   Yield stress\nA 1      355\nA 2      1360\n"),
        (&["2", fy], "id,fy,note\na,355,\"cracked\nsee plates 3, 4\"\nb,1360\n"),
        (&["2", fy], "Tests, 2024\nid,fy,fu\n1,355,500\n2,1360,1500\n"),
        (&["2", fy], "id  fy  note\na  355  \"bent\nb  1360  ok\n"),
        (&[fy], "Year,2024\nid,fy\n1,355\n2,1360\n"),
        (&[fy], "id,fu\n1,500\n\nid,fy\n1,355\n2,1360\n"),
        (&["\"20\""], "load,10,20\n20,1,355\n30,20,1360\n"),
        (&[fy], "id,by,fy\n1,Ann,355\n2,Max,1360\n"),
        (&[fy], "case,fy\nmin,355\nmax,1360\n"),
    ] {
        for column in columns {
            let checked = read(column, content);
            assert!(checked.codes().is_empty(), "{column} of {content:?}: {:#}", checked.json["diagnostics"]);
            assert_eq!(checked.at("x"), &serde_json::json!(expected), "{column} of {content:?}");
        }
    }
}

#[test]
fn marks_for_a_missing_value_count_as_empty_cells() {
    let checked = column("fy", "id,fy\na,NA\nb,1\nc,n/a\nd,NaN\ne,#N/A\nf,-\ng,2\n");
    checked.gives_all("x", &[1.0, 2.0], 0.0).says("empty-cells", "5 empty cells");
    read("", "NA\n1\n2\n").gives_all("x", &[1.0, 2.0], 0.0).says("empty-cells", "row 1");
}

#[test]
fn no_header_is_found_among_the_data() {
    for (column, content, words) in [
        ("", "fy\n<300\n>400\n360\n", "row 2 holds `<300`"),
        ("", "fy\n355*\n360\n", "row 2 holds `355*`"),
        ("2", "id,fy\na,broke\nb,lost\nc,360\n", "row 2 holds `broke`"),
        ("", "id fy\n1 355\n2 360\n", "several columns"),
        ("", "1,355\n2,360\n", "no header"),
        ("\"355\"", "id,fy\n1,355\n2,360\n", "no column `355`"),
        ("\"355\"", "fy\n350\n355\n360\n", "no column `355`"),
        ("3", "1,355\n2,360\n", "has 2 columns"),
    ] {
        read(column, content).exits(2).says("bad-data", words);
    }
}

const MEASURED: &str = "id,fy\n1,355\n2,360\n3,348\n4,352\n";

#[test]
fn a_summary_is_an_error_at_its_row() {
    for label in ["Avg", "AVG.", "SD", "S.D.", "Std. dev. (MPa)", "Max", "min:", "CoV", "σ", "Mean of 4"] {
        let words = format!("row 6 is labelled `{label}`");
        column("fy", format!("{MEASURED}{label},7\n")).exits(2).says("bad-data", &words);
    }
    column("fy", format!("{MEASURED}Max,360\n5,349\n")).exits(2).says("bad-data", "row 6");
    column("fy", "id,fy\n1,4\n2,6\nAvg,5\nSD,1.4\nMax,6\n").exits(2).says("bad-data", "row 4");
}

#[test]
fn a_doubtful_row_is_read_with_a_warning() {
    // The sum is 1415, and the mean 353.75.
    for (last, words) in [("All,1415", "the sum"), ("Ø,353.8", "the mean"), (",354", "no label"), ("SD,5\n5,1", "`SD`")]
    {
        column("fy", format!("{MEASURED}{last}\n")).exits(0).says("doubtful-row", words).says("doubtful-row", "row 6");
    }
    for last in ["5,353.75", "spare,353.6"] {
        assert!(column("fy", format!("{MEASURED}{last}\n")).codes().is_empty(), "{last}");
    }
    for (column, content, words) in [
        ("2", "id,fy,fu\na,355,500\nb,510\nc,348,505\n", "row 3 lacks"),
        ("\"fy\"", "id fy fu\na 355 500\nb 510\nc 348 505\n", "row 3 lacks"),
        ("", "fy\nbroke\n360\n", "row 2 is taken as the header"),
        ("2", "load,10,20\n20,1,2\n30,3,4\n", "row 1 is taken as the header"),
        ("1", "362,5\n371,2\n", "could be one"),
    ] {
        read(column, content).exits(0).says("doubtful-row", words);
    }
}
