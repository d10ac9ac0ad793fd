//! Finds numbers in what a solver prints, holding only a window of it in memory.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::source::printable;

/// A listing is searched in windows that overlap by this much, so a match or a line of JSON may be this long.
const OVERLAP: usize = 4 << 20;
/// How much of the end of a stream is kept for the user.
const TAIL: usize = 64 << 10;

/// What stands where an output was looked for.
#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    pub text: String,
    /// From 1.
    pub line: usize,
    /// That line, fit for a terminal.
    pub context: String,
}

/// What a whole listing holds.
#[derive(Default)]
pub struct Findings {
    /// The fields of the last line that is a JSON object.
    pub fields: Option<BTreeMap<String, Found>>,
    /// For each pattern, the group of its last match.
    pub matches: Vec<Option<Found>>,
}

/// Is written to as the listing comes.
pub struct Scanner<'a> {
    patterns: Vec<&'a Regex>,
    window: Vec<u8>,
    lines_before: usize,
    findings: Findings,
}

impl<'a> Scanner<'a> {
    pub fn new(patterns: Vec<&'a Regex>) -> Self {
        let findings = Findings { fields: None, matches: vec![None; patterns.len()] };
        Self { patterns, window: Vec::new(), lines_before: 0, findings }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.window.extend_from_slice(bytes);
        if self.window.len() < 2 * OVERLAP {
            return;
        }
        // Half a line could hold half a number.
        let line_start =
            |end: usize| self.window[..end].iter().rposition(|byte| b"\r\n".contains(byte)).map(|at| at + 1);
        let oldest = self.window.len() - OVERLAP;
        let dropped = line_start(oldest).filter(|&start| start >= oldest / 2).unwrap_or(oldest);
        self.scan(line_start(self.window.len()).unwrap_or(0));
        self.lines_before += self.window.drain(..dropped).filter(|&byte| byte == b'\n').count();
    }

    pub fn finish(mut self) -> Findings {
        self.scan(self.window.len());
        self.findings
    }

    fn scan(&mut self, end: usize) {
        let text = String::from_utf8_lossy(&self.window[..end]);
        let place = |offset: usize| {
            let start = text[..offset].rfind(['\r', '\n']).map_or(0, |at| at + 1);
            let context = printable(text[start..].split(['\r', '\n']).next().unwrap_or_default().trim(), 200);
            let line = self.lines_before + text[..offset].matches('\n').count() + 1;
            Found { text: String::new(), line, context }
        };
        for (pattern, latest) in self.patterns.iter().zip(&mut self.findings.matches) {
            if let Some(groups) =
                pattern.find_iter(&text).last().and_then(|last| pattern.captures_at(&text, last.start()))
            {
                let group = groups.iter().skip(1).flatten().next();
                let at = group.unwrap_or(groups.get_match()).start();
                *latest = Some(Found { text: group.map_or("", |group| group.as_str()).to_owned(), ..place(at) });
            }
        }
        let mut offset = text.len();
        for line in text.rsplit(['\r', '\n']) {
            offset -= line.len();
            if let Some(fields) = json_object(line) {
                let at = place(offset);
                let found = |(name, text)| (name, Found { text, ..at.clone() });
                self.findings.fields = Some(fields.into_iter().map(found).collect());
                break;
            }
            offset = offset.saturating_sub(1);
        }
    }
}

impl io::Write for Scanner<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.feed(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The text of each field. Numbers are put in quotes first, which keeps their digits, and lets through the `NaN` that
/// Python and C print: were its line refused, an earlier step's line would be taken for the result.
fn json_object(line: &str) -> Option<BTreeMap<String, String>> {
    static BARE: LazyLock<Regex> = LazyLock::new(|| {
        let (text, number) = (r#""(?:[^"\\]|\\.)*""#, r"[-+]?(?:(?i:nan|inf)[a-zA-Z()]*|[0-9.*][-+0-9.*a-zA-Z#]*)");
        Regex::new(&format!(r"{text}|([:,\[])\s*({number})")).expect("it is valid")
    });
    let line =
        Some(line.trim().trim_start_matches('\u{feff}')).filter(|line| line.starts_with('{') && line.ends_with('}'))?;
    let quoted = BARE.replace_all(line, |parts: &Captures| match parts.get(2) {
        Some(number) => format!("{}\"{}\"", &parts[1], number.as_str()),
        None => parts[0].to_owned(),
    });
    let fields: BTreeMap<String, serde_json::Value> = serde_json::from_str(&quoted).ok()?;
    let text = |value: serde_json::Value| match value {
        serde_json::Value::String(text) => text,
        other => other.to_string().replace('"', ""),
    };
    Some(fields.into_iter().map(|(name, value)| (name, text(value))).collect())
}

/// The end of a stream.
#[derive(Default)]
pub struct Tail(Vec<u8>);

impl Tail {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
        if self.0.len() > 2 * TAIL {
            self.0.drain(..self.0.len() - TAIL);
        }
    }

    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.0)
    }
}

/// The last `most` lines that say something, fit for a terminal.
pub fn last_lines(text: &str, most: usize) -> Vec<String> {
    let lines = text.rsplit(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let mut last: Vec<String> = lines.take(most).map(|line| printable(line.trim_end(), 200)).collect();
    last.reverse();
    last
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::spec::pattern;

    fn field(listing: &str, name: &str) -> Option<String> {
        let mut scanner = Scanner::new(Vec::new());
        scanner.feed(listing.as_bytes());
        Some(scanner.finish().fields?.remove(name)?.text)
    }

    #[test]
    fn the_last_object_counts_even_if_it_holds_no_number() {
        assert_eq!(field("{\"y\": 1}\r\n{\"y\": 2.50, \"s\": \"a: 1\"}\r\n{done}\n{1: 2}\nbye", "y").unwrap(), "2.50");
        assert_eq!(field("{\"y\": 1}\n{\"y\": NaN}", "y").unwrap(), "NaN");
        assert_eq!(field("{\"y\": 1}\n{\"y\": -nan(ind)}", "y").unwrap(), "-nan(ind)");
        assert_eq!(field("{\"y\": 1}\n{\"y\": 1.5D+03, \"z\": [1, -Infinity]}", "y").unwrap(), "1.5D+03");
        assert_eq!(field("{\"y\": 1}\n{\"z\": 2}", "y"), None);
    }

    #[test]
    fn a_match_is_found_across_chunks_and_windows_in_bounded_memory() {
        let (early, late) = (pattern(r"^first\r?\n\s*(\S+)$").unwrap(), pattern(r"^u = (\S+)$").unwrap());
        let mut scanner = Scanner::new(vec![&early, &late]);
        let noise = "iterating \u{b5}...\n".repeat(OVERLAP / 4);
        let listing = format!("first\r\n 7.25\r\n{{\"y\": 3}}\nu = 1\n{noise}u = 123456\n{}", "x".repeat(3 * OVERLAP));
        for chunk in listing.as_bytes().chunks(65_521) {
            scanner.feed(chunk);
            assert!(scanner.window.len() <= 2 * OVERLAP);
        }
        let findings = scanner.finish();
        let found: Vec<(&str, usize)> = findings.matches.iter().flatten().map(|own| (&*own.text, own.line)).collect();
        assert_eq!(found, [("7.25", 2), ("123456", 5 + OVERLAP / 4)]);
        assert_eq!(findings.fields.unwrap()["y"].line, 3);
    }
}
