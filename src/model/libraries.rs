//! Follows `use`: each file's statements take their place below the first line that names it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::diagnostic::{Code, Diagnostic};
use crate::files::reader::{Reader, identity};
use crate::limits;
use crate::source::inputs::{InputKind, Inputs};
use crate::source::{Source, encoding};
use crate::syntax::ast::{Statement, StatementKind, Text};
use crate::syntax::parse_from;

pub struct Parsed {
    pub statements: Vec<Statement>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether every used file could be read. If not, any name may be declared in one.
    pub is_whole: bool,
}

/// Parses the model in `source`, to which it adds the files that are used.
pub fn parse(source: &mut Source, reader: &Reader, inputs: &Inputs) -> Parsed {
    let (own, diagnostics) = match source.text.len() {
        0..=limits::FILE_BYTES => parse_from(&source.text, 0),
        _ => (Vec::new(), vec![Diagnostic::too_large("the model's size in bytes", limits::FILE_BYTES)]),
    };
    let mut parsed = Parsed { statements: Vec::new(), diagnostics, is_whole: true };
    let mut shelf = Shelf { source, reader, inputs, seen: reader.model().map(identity).into_iter().collect() };
    let mut pending: Vec<Statement> = own.into_iter().rev().collect();
    while let Some(statement) = pending.pop() {
        match &statement.kind {
            StatementKind::Use(path) => match shelf.open(path) {
                Ok(None) => {}
                Ok(Some(start)) => {
                    let (more, mistakes) = parse_from(&shelf.source.text, start);
                    parsed.is_whole &= !more.is_empty() || mistakes.is_empty();
                    parsed.diagnostics.extend(mistakes);
                    pending.extend(more.into_iter().rev());
                }
                Err(fault) => {
                    parsed.is_whole = false;
                    parsed.diagnostics.push(fault.at(path.span));
                }
            },
            StatementKind::Broken(_) => {
                parsed.is_whole &= statement.span.of(&shelf.source.text).split_whitespace().next() != Some("use");
            }
            _ => {}
        }
        parsed.statements.push(statement);
    }
    parsed
}

struct Shelf<'a> {
    source: &'a mut Source,
    reader: &'a Reader,
    inputs: &'a Inputs,
    seen: BTreeSet<PathBuf>,
}

impl Shelf<'_> {
    /// The start of a file's text in the source; `None` for one that has been met before.
    fn open(&mut self, written: &Text) -> Result<Option<usize>, Diagnostic> {
        let unreadable = |why: &str| {
            Diagnostic::new(Code::UnreadableFile, format!("cannot read `{}`: {why}", written.text))
                .help("the path is relative to the folder of the file that holds this line")
        };
        let place = |path: &str| self.reader.path(path).map(|path| identity(&path));
        let joined = self.source.file_at(written.span.start).beside(&written.text).replace('\\', "/");
        let (own, short) = (place(&joined).map_err(|why| unreadable(&why))?, shortened(&joined));
        // Behind a link, `..` does not undo the step before it.
        let path = if place(&short).as_ref() == Ok(&own) { short } else { joined };
        if !self.seen.insert(own) {
            return Ok(None);
        }
        if self.source.files().len() > limits::USED_FILES {
            return Err(Diagnostic::too_large("the number of files used", limits::USED_FILES));
        }
        let bytes = self.reader.read(&path).map_err(|why| unreadable(&why))?;
        if self.source.text.len() + bytes.len() > limits::FILE_BYTES {
            return Err(Diagnostic::too_large(
                "the size in bytes of the model and the files it uses",
                limits::FILE_BYTES,
            ));
        }
        let is_binary = || unreadable("it is a binary file, not text").help("`use` takes a model, and `read` a table");
        let (text, _) = encoding::decode(&bytes).ok_or_else(is_binary)?;
        self.inputs.add(InputKind::Library, &path, &bytes);
        Ok(Some(self.source.append(path, &text, written.span)))
    }
}

/// `lib/../a.rel` is `a.rel`.
fn shortened(path: &str) -> String {
    let mut steps: Vec<&str> = Vec::new();
    for step in path.split('/').filter(|step| *step != ".") {
        if step != ".." || steps.pop_if(|last| !["", ".."].contains(last)).is_none() {
            steps.push(step);
        }
    }
    steps.join("/")
}
