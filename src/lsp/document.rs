//! An open file, what is known of it, and positions in the editor's UTF-16 units.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::sync::Arc;

use lsp_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, DiagnosticRelatedInformation, DiagnosticSeverity, Location,
    NumberOrString, Position, Range, TextDocumentContentChangeEvent, TextEdit, Uri, WorkspaceEdit,
};

use crate::diagnostic::{self, Code, Diagnostic};
use crate::eval::{Compiled, Extent, Glance, Options};
use crate::model::program::Program;
use crate::reliability::effort::Clock;
use crate::source::{Source, Span};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Edited,
    Diagnosed,
    Evaluated,
}

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub stage: Stage,
    source: Source,
    compiled: OnceCell<Compiled>,
    glance: OnceCell<Glance>,
    diagnostics: Vec<Diagnostic>,
}

fn offset_in(source: &Source, position: Position) -> usize {
    let (line, mut units) = (source.line(position.line as usize), 0);
    let past = line.of(&source.text).char_indices().find(|(_, character)| {
        units += character.len_utf16();
        units > position.character as usize
    });
    past.map_or(line.end, |(index, _)| line.start + index)
}

impl Document {
    pub fn new(uri: Uri, version: i32, text: String) -> Self {
        Self {
            source: Source::new("", text),
            uri,
            version,
            stage: Stage::Edited,
            compiled: OnceCell::new(),
            glance: OnceCell::new(),
            diagnostics: Vec::new(),
        }
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    pub fn edited(&self, changes: Vec<TextDocumentContentChangeEvent>) -> String {
        changes.into_iter().fold(self.source.text.clone(), |text, change| {
            let Some(range) = change.range else { return change.text };
            let source = Source::new("", text);
            let [start, end] = [range.start, range.end].map(|position| offset_in(&source, position));
            [&source.text[..start], &change.text, &source.text[end.max(start)..]].concat()
        })
    }

    pub fn compiled(&self) -> &Compiled {
        self.compiled.get_or_init(|| {
            let path = self.uri.path().as_estr().decode().into_string_lossy();
            // A Windows path comes as `/c:/…`.
            let path =
                PathBuf::from(path.strip_prefix('/').filter(|rest| rest.get(1..2) == Some(":")).unwrap_or(&path));
            Compiled::new(Source::new("", self.text()), crate::files::data_reader(&path, |_| {}))
        })
    }

    pub fn program(&self) -> &Program {
        &self.compiled().model.program
    }

    pub fn glance(&self, clock: &Arc<Clock>) -> &Glance {
        self.glance.get_or_init(|| self.compiled().glance(clock.clone()))
    }

    /// Tells whether there is something new to publish. What the clock cuts short is left unsaid.
    pub fn diagnose(&mut self, extent: Extent, clock: &Arc<Clock>) -> bool {
        let mut found = self.compiled().run(&Options::default(), extent, clock.clone()).diagnostics;
        let is_cut_short = clock.check().is_err();
        found.retain(|own| match own.code {
            Code::TimeLimit | Code::UnreadableFile => false,
            Code::FailedCase => !is_cut_short,
            _ => true,
        });
        if extent == Extent::Evaluate && clock.was_cancelled() {
            return false;
        }
        let is_new = self.stage == Stage::Edited || found != self.diagnostics;
        self.stage = if extent == Extent::Evaluate || found.iter().any(Diagnostic::is_error) {
            Stage::Evaluated
        } else {
            Stage::Diagnosed
        };
        self.diagnostics = found;
        is_new
    }

    pub fn offset(&self, position: Position) -> usize {
        offset_in(&self.source, position)
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.source.line_of(offset);
        Position::new(line as u32, self.text()[self.source.line(line).start..offset].encode_utf16().count() as u32)
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start), self.position(span.end))
    }

    pub fn location(&self, span: Span) -> Location {
        Location::new(self.uri.clone(), self.range(span))
    }

    pub fn edit(&self, replacements: impl IntoIterator<Item = (Span, String)>) -> WorkspaceEdit {
        let edits = replacements.into_iter().map(|(span, text)| TextEdit::new(self.range(span), text)).collect();
        WorkspaceEdit::new([(self.uri.clone(), edits)].into())
    }

    fn converted(&self, diagnostic: &Diagnostic) -> lsp_types::Diagnostic {
        let related = |(span, text): &(Span, String)| DiagnosticRelatedInformation {
            location: self.location(*span),
            message: text.clone(),
        };
        lsp_types::Diagnostic {
            range: self.range(diagnostic.span().unwrap_or_default()),
            severity: Some(if diagnostic.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }),
            code: Some(NumberOrString::String(diagnostic.code.to_string())),
            source: Some("relc".to_owned()),
            message: diagnostic.message.clone()
                + &diagnostic.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default(),
            related_information: (diagnostic.labels.len() > 1)
                .then(|| diagnostic.labels.iter().take(8).map(related).collect()),
            ..Default::default()
        }
    }

    pub fn published(&self) -> Vec<lsp_types::Diagnostic> {
        diagnostic::capped(&self.diagnostics, 4 * crate::limits::DIAGNOSTICS).map(|own| self.converted(own)).collect()
    }

    pub fn fixes(&self, within: Range) -> Vec<CodeActionOrCommand> {
        let (start, end) = (self.offset(within.start), self.offset(within.end));
        let action = |diagnostic: &Diagnostic| {
            let (span, text) = diagnostic
                .fix
                .as_ref()
                .filter(|_| diagnostic.span().is_some_and(|span| span.start <= end && start <= span.end))?;
            Some(CodeActionOrCommand::CodeAction(CodeAction {
                title: if text.is_empty() {
                    format!("Remove `{}`", span.of(self.text()))
                } else {
                    format!("Write `{text}`")
                },
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![self.converted(diagnostic)]),
                edit: Some(self.edit([(*span, text.clone())])),
                is_preferred: Some(true),
                ..Default::default()
            }))
        };
        self.diagnostics.iter().filter_map(action).collect()
    }

    /// `None` for a file with syntax errors.
    pub fn formatted(&self) -> Option<Vec<TextEdit>> {
        let formatted = crate::syntax::format::format(&self.source).ok()?;
        Some(
            (formatted != self.text())
                .then(|| TextEdit::new(self.range(Span::new(0, self.text().len())), formatted))
                .into_iter()
                .collect(),
        )
    }
}
