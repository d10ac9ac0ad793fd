//! A model's text, and places in it.

pub mod encoding;
pub mod inputs;
pub mod table;

use std::path::Path;

/// A range of bytes in the text.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl std::fmt::Debug for Span {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "@{}..{}", self.start, self.end)
    }
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub fn to(self, last: Self) -> Self {
        Self::new(self.start, last.end)
    }

    pub fn of(self, text: &str) -> &str {
        &text[self.start..self.end]
    }

    pub fn touches(self, offset: usize) -> bool {
        (self.start..=self.end).contains(&offset)
    }
}

/// A file's text, followed by that of each file that it uses. So one span names a place in any of them.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    line_starts: Vec<usize>,
    files: Vec<File>,
}

#[derive(Debug)]
pub struct File {
    /// As a message names it.
    pub name: String,
    /// From the model's folder; empty for the model itself.
    pub path: String,
    pub span: Span,
    /// The model's own `use` that leads to it.
    pub used_at: Option<Span>,
}

impl File {
    /// A path that is written in this file, as seen from the model's folder.
    pub fn beside(&self, written: &str) -> String {
        let is_absolute = written.starts_with(['/', '\\']) || Path::new(written).is_absolute();
        match self.path.rfind(['/', '\\']).filter(|_| !is_absolute) {
            Some(last) => format!("{}{written}", &self.path[..=last]),
            None => written.to_owned(),
        }
    }
}

/// Lines may end in LF, CRLF or CR.
fn line_starts(text: &str) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    let ends_line = move |&i: &usize| bytes[i] == b'\n' || (bytes[i] == b'\r' && bytes.get(i + 1) != Some(&b'\n'));
    std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|i| i + 1))
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let (name, text) = (name.into(), text.into());
        let own = File { name: name.clone(), path: String::new(), span: Span::new(0, text.len()), used_at: None };
        Self { line_starts: line_starts(&text).collect(), name, text, files: vec![own] }
    }

    /// Adds the file at `path` from the model's folder, which the line at `asked` uses. Gives the start of its text.
    pub fn append(&mut self, path: String, text: &str, asked: Span) -> usize {
        let (start, used_at) = (self.text.len() + 1, self.file_at(asked.start).used_at.or(Some(asked)));
        self.text.extend(["\n", text]);
        self.line_starts.extend(line_starts(text).map(|own| start + own));
        let name = Path::new(&self.name).with_file_name("").join(&path).display().to_string();
        self.files.push(File { name, path, span: Span::new(start, self.text.len()), used_at });
        start
    }

    /// The model first.
    pub fn files(&self) -> &[File] {
        &self.files
    }

    pub fn file_at(&self, offset: usize) -> &File {
        &self.files[self.files.partition_point(|file| file.span.start <= offset) - 1]
    }

    /// The name of the used file that holds `offset`; `None` in the model itself.
    pub fn used_name(&self, offset: usize) -> Option<&str> {
        let file = self.file_at(offset);
        file.used_at.map(|_| file.name.as_str())
    }

    /// Without the files that it uses.
    pub fn own_text(&self) -> &str {
        self.files[0].span.of(&self.text)
    }

    /// Counted from 0, through all the files.
    pub fn line_of(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset) - 1
    }

    /// A line without its line end; past the last line, the end of the text.
    pub fn line(&self, index: usize) -> Span {
        let start_of = |index: usize| self.line_starts.get(index).copied().unwrap_or(self.text.len());
        let start = start_of(index);
        Span::new(start, start + self.text[start..start_of(index + 1)].trim_end_matches(['\r', '\n']).len())
    }

    /// The line in its file and the column in characters, both from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let (line, first) = (self.line_of(offset), self.line_of(self.file_at(offset).span.start));
        (line - first + 1, self.text[self.line_starts[line]..offset].chars().count() + 1)
    }
}

/// A piece of a model on one line, without its comments.
pub fn quoted(text: &str) -> String {
    let code = text.split(['\n', '\r']).map(|line| {
        // In a label such as "bar #4", the sign starts no comment.
        let mut is_text = false;
        let starts_comment = |own: char| {
            is_text ^= ['"', '“', '”', '„'].contains(&own);
            own == '#' && !is_text
        };
        &line[..line.find(starts_comment).unwrap_or(line.len())]
    });
    code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

/// A character that a terminal will show and not obey.
pub fn harmless(character: char) -> char {
    match character {
        '\t' | '\u{2028}' | '\u{2029}' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// Users' text for a terminal: harmless, and at most `most` characters.
pub fn printable(text: &str, most: usize) -> String {
    let mut shown: String = text.chars().take(most).map(harmless).collect();
    if text.chars().nth(most).is_some() {
        shown.pop();
        shown.push('…');
    }
    shown
}
