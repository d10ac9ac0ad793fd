//! An open file, what is known of it, and positions in the editor's UTF-16 units.

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;

use lsp_types::{
    CodeAction, CodeActionKind, DiagnosticRelatedInformation, DiagnosticSeverity, Location, NumberOrString, Position,
    Range, TextDocumentContentChangeEvent, TextEdit, WorkspaceEdit,
};

use super::client::Client;
use super::uri;
use crate::diagnostic::{self, Code, Diagnostic};
use crate::eval::{Compiled, Extent, Options};
use crate::files::reader::{Drafts, Reader};
use crate::files::watch::Watched;
use crate::findings::{Glance, Report};
use crate::model::program::Program;
use crate::reliability::effort::Clock;
use crate::source::{Source, Span};

const MOST_DIAGNOSTICS: usize = 4 * crate::limits::DIAGNOSTICS;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Edited,
    Diagnosed,
    Evaluated,
}

pub struct Document {
    pub uri: String,
    pub version: i32,
    pub stage: Stage,
    /// The other files that have been read.
    pub data: Watched,
    /// The other open files, as they were when this one was started.
    drafts: Drafts,
    source: Source,
    compiled: OnceCell<Compiled>,
    glance: OnceCell<Glance>,
    diagnostics: Vec<Diagnostic>,
    /// About the requirements that are not known to hold.
    verdicts: Vec<lsp_types::Diagnostic>,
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
    pub fn new(uri: String, version: i32, text: String, drafts: Drafts) -> Self {
        Self {
            source: Source::new("", text),
            uri,
            version,
            stage: Stage::Edited,
            data: Watched::default(),
            drafts,
            compiled: OnceCell::new(),
            glance: OnceCell::new(),
            diagnostics: Vec::new(),
            verdicts: Vec::new(),
        }
    }

    /// Forgets all that was worked out from the text and its data.
    pub fn start_again(&mut self) {
        *self = Self::new(self.uri.clone(), self.version, self.text().to_owned(), std::mem::take(&mut self.drafts));
    }

    /// Notes that the file at `path` was typed in, or closed. Tells whether this one rests on it.
    pub fn note_draft(&mut self, path: &Path, draft: Option<Arc<str>>) -> bool {
        match draft {
            Some(draft) => self.drafts.insert(path.to_owned(), draft),
            None => self.drafts.remove(path),
        };
        let is_outdated = self.data.holds(path);
        if is_outdated {
            self.start_again();
        }
        is_outdated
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
        self.compiled.get_or_init(|| Compiled::new(Source::new("", self.text()), self.reader()))
    }

    pub fn reader(&self) -> Reader {
        let data = self.data.clone();
        Reader::beside(&uri::path(&self.uri), move |path| data.add(path)).with_drafts(self.drafts.clone())
    }

    /// Whether `span` lies in this file, and not in one that it uses.
    pub fn holds(&self, span: Span) -> bool {
        span.start <= self.text().len()
    }

    pub fn program(&self) -> &Program {
        &self.compiled().model.program
    }

    /// `None` if it was interrupted, so that the next request starts anew.
    pub fn glance(&self, clock: &Arc<Clock>) -> Option<&Glance> {
        self.glance.get().or_else(|| {
            let glance = self.compiled().glance(clock.clone());
            (!clock.was_cancelled()).then(|| self.glance.get_or_init(|| glance))
        })
    }

    /// Tells whether there is something new to publish. Nothing is kept of a run that was interrupted.
    pub fn diagnose(&mut self, extent: Extent, clock: &Arc<Clock>) -> bool {
        let report = self.compiled().run(&Options::default(), extent, clock.clone());
        if clock.was_cancelled() {
            return false;
        }
        let is_cut_short = clock.check().is_err();
        let (verdicts, mut found) = (self.verdicts(&report, is_cut_short), report.diagnostics);
        found.retain(|own| match own.code {
            Code::TimeLimit => false,
            Code::UnreadableFile => own.span().is_some(),
            Code::FailedCase => !is_cut_short,
            _ => true,
        });
        let is_new = self.stage == Stage::Edited || found != self.diagnostics || verdicts != self.verdicts;
        self.stage = if extent == Extent::Evaluate || found.iter().any(Diagnostic::is_error) {
            Stage::Evaluated
        } else {
            Stage::Diagnosed
        };
        (self.diagnostics, self.verdicts) = (found, verdicts);
        is_new
    }

    /// A requirement that time did not allow for is marked too, or it would look as if it held.
    fn verdicts(&self, report: &Report, is_cut_short: bool) -> Vec<lsp_types::Diagnostic> {
        let unmet = crate::report::unmet(report).map(|(span, text)| self.remark(span, DiagnosticSeverity::ERROR, text));
        let undecided = report.findings.verdicts().filter(|verdict| is_cut_short && verdict.holds.is_none());
        let undecided = undecided.map(|verdict| {
            let text = "not decided within the editor's time limit; run `relc check`";
            self.remark(verdict.span, DiagnosticSeverity::INFORMATION, text.to_owned())
        });
        unmet.chain(undecided).take(MOST_DIAGNOSTICS).collect()
    }

    /// One about a used file stands at the `use` that leads there.
    fn remark(&self, span: Span, severity: DiagnosticSeverity, message: String) -> lsp_types::Diagnostic {
        let (file, (line, _)) = (self.program().source.file_at(span.start), self.program().source.position(span.start));
        let (span, message) = match file.used_at {
            Some(used_at) => (used_at, format!("{}, line {line}: {message}", file.path)),
            None => (span, message),
        };
        let source = Some("relc".to_owned());
        lsp_types::Diagnostic {
            range: self.range(span),
            severity: Some(severity),
            source,
            message,
            ..Default::default()
        }
    }

    pub fn offset(&self, position: Position) -> usize {
        offset_in(&self.source, position)
    }

    pub fn position(&self, offset: usize) -> Position {
        let source = if offset <= self.text().len() { &self.source } else { &self.program().source };
        let before = &source.text[source.line(source.line_of(offset)).start..offset];
        Position::new(source.position(offset).0 as u32 - 1, before.encode_utf16().count() as u32)
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start), self.position(span.end))
    }

    pub fn location(&self, span: Span) -> Location {
        let file = self.program().source.file_at(span.start);
        let used = file.used_at.and_then(|_| uri::of_file(&self.reader().path(&file.path).ok()?));
        Location::new(used.unwrap_or_else(uri::stand_in), self.range(span))
    }

    pub fn edit(&self, replacements: impl IntoIterator<Item = (Span, String)>) -> WorkspaceEdit {
        let edits = replacements.into_iter().map(|(span, text)| TextEdit::new(self.range(span), text)).collect();
        WorkspaceEdit::new([(uri::stand_in(), edits)].into())
    }

    fn converted(&self, diagnostic: &Diagnostic, client: &Client) -> lsp_types::Diagnostic {
        let related = |(span, text): &(Span, String)| DiagnosticRelatedInformation {
            location: self.location(*span),
            message: text.clone(),
        };
        let severity = if diagnostic.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING };
        let help = diagnostic.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
        // An error in a library's function is best shown at the call.
        let own = diagnostic.labels.iter().map(|label| label.0).find(|&span| self.holds(span));
        let has_other_places = diagnostic.labels.len() > 1 || own != diagnostic.span();
        lsp_types::Diagnostic {
            code: Some(NumberOrString::String(diagnostic.code.to_string())),
            related_information: (client.takes_related_places && has_other_places)
                .then(|| diagnostic.labels.iter().take(8).map(related).collect()),
            ..self.remark(own.or(diagnostic.span()).unwrap_or_default(), severity, diagnostic.message.clone() + &help)
        }
    }

    pub fn published(&self, client: &Client) -> Vec<lsp_types::Diagnostic> {
        let diagnostics = diagnostic::capped(&self.diagnostics, MOST_DIAGNOSTICS);
        diagnostics.map(|own| self.converted(own, client)).chain(self.verdicts.iter().cloned()).collect()
    }

    pub fn fixes(&self, within: Range, client: &Client) -> Vec<CodeAction> {
        let (start, end) = (self.offset(within.start), self.offset(within.end));
        let action = |diagnostic: &Diagnostic| {
            let (span, text) = diagnostic
                .fix
                .as_ref()
                .filter(|fix| self.holds(fix.0))
                .filter(|_| diagnostic.span().is_some_and(|span| span.start <= end && start <= span.end))?;
            Some(CodeAction {
                title: if text.is_empty() {
                    format!("Remove `{}`", span.of(self.text()))
                } else {
                    format!("Write `{text}`")
                },
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![self.converted(diagnostic, client)]),
                edit: Some(self.edit([(*span, text.clone())])),
                ..Default::default()
            })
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
