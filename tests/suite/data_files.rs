//! `read` on CSV files as engineers save them.

use crate::harness::{Checked, Folder};
use crate::saved_files::utf16;

fn column(name: &str, bytes: impl AsRef<[u8]>) -> Checked {
    let model = format!("show x = read(\"data/tests.csv\", column = \"{name}\")");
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
        ("id,fy\na,1\nb,n/a\n", "row 3 holds `n/a`"),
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
