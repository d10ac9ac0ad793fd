//! Models as editors and word processors save them, and as people mistype them.

use crate::harness::{Folder, check};

const MODEL: &str = "title \"Träger\"\nparam µ = 10  # côté\nvar Té ~ normal(mean = µ, sd = 2)\nlimit g = Té - 4\n";

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_form_gives_the_same_result() {
    let forms: [Vec<u8>; 13] = [
        MODEL.into(),
        format!("\u{feff}{MODEL}").into(),
        utf16(&format!("\u{feff}{MODEL}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{MODEL}"), u16::to_be_bytes),
        utf16(MODEL, u16::to_le_bytes),
        MODEL.chars().map(|character| character as u8).collect(),
        MODEL.replace('\n', "\r\n").into(),
        MODEL.replace('\n', "\r").into(),
        MODEL.replace(' ', "\t").trim_end().into(),
        MODEL.replace(' ', "\u{a0}").into(),
        MODEL.replace("\"Träger\"", "“Träger”").into(),
        MODEL.replacen("Té", "Te\u{301}", 1).into(),
        MODEL.replacen('µ', "μ", 1).into(),
    ];
    for bytes in forms {
        let checked = Folder::new().with("model.rel", bytes).check(&[]).exits(0);
        assert_eq!(checked.gives("/results/g/beta", 3.0, 1e-12).at("/title"), "Träger");
    }
}

#[test]
fn habits_from_other_languages_are_told_what_to_write() {
    for (line, code, words) in [
        ("var X ~ Normal(mean = 1, sd = 1)", "unknown-distribution", "`normal`"),
        ("var X ~ LogNormal(mean = 1, sd = 1)", "unknown-distribution", "`lognormal`"),
        ("var X ~ normal(mean = 1, std = 1)", "bad-argument", "sd"),
        ("var X ~ normal(mean = 1, sigma = 1)", "bad-argument", "sd"),
        ("var X ~ normal(mean = 1,5, sd = 1)", "bad-argument", "1.5"),
        ("var X ~ normal(mean = 1, cov = 10)", "large-cov", "cov = 10%"),
        ("param a = 1,5", "syntax", "`1.5`"),
        ("param a = 1;", "syntax", "remove the `;`"),
        ("param a = 1 // metres", "syntax", "`#`"),
        ("param a == 1", "syntax", "write `=`"),
        ("param a = 5 kN", "implicit-product", "`5 [kN]`"),
    ] {
        check(line).says(code, words);
    }
}

#[test]
fn what_is_no_model_gets_one_line() {
    let folder = Folder::new().with("empty.rel", "").with("binary.rel", b"PK\x03\x04\0\0\xff").with("folder/x", "");
    for (file, words) in
        [("missing.rel", "no such file"), ("folder", "folder"), ("empty.rel", "empty"), ("binary.rel", "binary")]
    {
        let output = folder.run(&["check", file]);
        assert_eq!((output.status, output.out.as_str(), output.err.lines().count()), (2, "", 1), "{file}");
        assert!(output.err.split_once(file).unwrap().1.contains(words), "{}", output.err);
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let name = if cfg!(unix) { "a\x1b[2J.rel" } else { "a.rel" };
    for rest in ["", "show x = \x1b[31m", "show x = read(\"\x1b]0;t\x07\")"] {
        let folder =
            Folder::new().with(name, format!("title \"\x1b[2J\u{9b}\u{202e}\"\nparam a = 1 # \x1b[0m\n{rest}"));
        for format in ["text", "short", "json", "csv", "html"] {
            let output = folder.run(&["check", name, "--format", format]);
            assert!(!(output.out + &output.err).contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{format}");
        }
    }
}
