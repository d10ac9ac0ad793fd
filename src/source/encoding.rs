//! Text as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Encoding {
    kind: &'static encoding_rs::Encoding,
    marked: bool,
}

/// The text without its byte-order mark, or `None` for a file that is not text.
pub fn decode(bytes: &[u8]) -> Option<(String, Encoding)> {
    let mark = encoding_rs::Encoding::for_bom(bytes);
    let zeros_from = |first: usize| bytes.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let kind = match mark {
        Some((kind, _)) => kind,
        None if 4 * zeros_from(1) > bytes.len() => UTF_16LE,
        None if 4 * zeros_from(0) > bytes.len() => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let text = kind.decode_without_bom_handling_and_without_replacement(&bytes[mark.map_or(0, |mark| mark.1)..])?;
    let controls = text.chars().filter(|c| c.is_control() && !c.is_whitespace() && *c != '\u{1b}').count();
    let binary = text.contains('\0') || (controls > 4 && 20 * controls > text.len());
    (!binary).then(|| (text.into_owned(), Encoding { kind, marked: mark.is_some() }))
}

impl Encoding {
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = if self.marked { format!("\u{feff}{text}") } else { text.to_owned() };
        if self.kind == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.kind == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else {
            self.kind.encode(&text).0.into_owned()
        }
    }
}
