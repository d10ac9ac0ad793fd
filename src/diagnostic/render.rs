//! A diagnostic drawn by miette.
//!
//! miette sees only an excerpt, made harmless and clipped, because it prints control characters raw, prints
//! any line whole, panics far into a long one, and counts columns in bytes.

use std::fmt;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents, Severity, SourceCode,
    SourceSpan, SpanContents,
};

use super::{Code, Diagnostic};
use crate::source::{Source, Span, harmless, printable};

/// The most characters shown of one line.
const WINDOW: usize = 90;
const MOST_LABELS: usize = 8;
const MOST_HELP_LINES: usize = 40;

pub fn render(diagnostic: &Diagnostic, source: &Source, colour: bool) -> String {
    let theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme).with_width(100).with_context_lines(0).with_links(false);
    let mut drawn = String::new();
    let excerpt = Excerpt::new(diagnostic, source);
    if handler.with_break_words(false).render_report(&mut drawn, &excerpt).is_err() {
        drawn = excerpt.to_string();
    }
    drawn.trim_matches('\n').lines().map(|line| format!("{}\n", line.trim_end())).collect()
}

#[derive(Debug)]
struct Line {
    file: String,
    /// In its file, from 0.
    number: usize,
    /// Its place in the excerpt, with the line end.
    shown: Span,
    /// What to add to a column of the excerpt to get the column in the model.
    skipped: usize,
}

#[derive(Debug)]
struct Excerpt<'a> {
    diagnostic: &'a Diagnostic,
    text: String,
    lines: Vec<Line>,
    labels: Vec<LabeledSpan>,
}

impl<'a> Excerpt<'a> {
    fn new(diagnostic: &'a Diagnostic, source: &Source) -> Self {
        let mut excerpt = Self { diagnostic, text: String::new(), lines: Vec::new(), labels: Vec::new() };
        let labels = &diagnostic.labels[..diagnostic.labels.len().min(MOST_LABELS)];
        let numbers: std::collections::BTreeSet<usize> =
            labels.iter().map(|label| source.line_of(label.0.start)).collect();
        for number in numbers {
            excerpt.add_line(source, number, labels);
        }
        excerpt
    }

    fn add_line(&mut self, source: &Source, number: usize, labels: &[(Span, String)]) {
        let line = source.line(number);
        let column = |offset: usize| source.text[line.start..offset.min(line.end)].chars().count();
        let own = || labels.iter().enumerate().filter(|(_, label)| source.line_of(label.0.start) == number);
        let (length, focus) = (column(line.end), own().next().map_or(0, |(_, label)| column(label.0.start)));
        let skipped = if length <= WINDOW || focus < WINDOW - 20 { 0 } else { focus - WINDOW / 3 };
        let mut shown: Vec<char> = line.of(&source.text).chars().skip(skipped).take(WINDOW).map(harmless).collect();
        if skipped > 0 {
            shown[0] = '…';
        }
        shown.push(if skipped + WINDOW < length { '…' } else { ' ' });
        let start = self.text.len();
        let offset = |column: usize| start + shown.iter().take(column - skipped).map(|c| c.len_utf8()).sum::<usize>();
        for (index, (span, text)) in
            own().filter(|(_, label)| (skipped..=skipped + WINDOW).contains(&column(label.0.start)))
        {
            let first = column(span.start).min(skipped + shown.len() - 1);
            let place = SourceSpan::from(offset(first)..offset(column(span.end).max(first + 1)));
            let text = (!text.is_empty()).then(|| printable(text, 200));
            let label = if index == 0 { LabeledSpan::new_primary_with_span } else { LabeledSpan::new_with_span };
            self.labels.push(label(text, place));
        }
        self.text.extend(shown);
        self.text.push('\n');
        let (file, number) = (printable(&source.file_at(line.start).name, 200), source.position(line.start).0 - 1);
        self.lines.push(Line { file, number, shown: Span::new(start, self.text.len()), skipped });
    }
}

impl SourceCode for Excerpt<'_> {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let index = |offset: usize| self.lines.iter().rposition(|line| line.shown.start <= offset).unwrap_or(0);
        let lines = &self.lines[index(span.offset())..=index(span.offset() + span.len().max(1) - 1)];
        let (first, last) = (&lines[0], &lines[lines.len() - 1]);
        // Refusing lines that are apart in the model makes miette draw them apart.
        if first.file != last.file || last.number != first.number + lines.len() - 1 {
            return Err(MietteError::OutOfBounds);
        }
        let whole = first.shown.to(last.shown);
        let column = first.skipped + self.text[first.shown.start..span.offset()].chars().count();
        let (data, place) = (whole.of(&self.text).as_bytes(), (whole.start..whole.end).into());
        Ok(Box::new(MietteSpanContents::new_named(first.file.clone(), data, place, first.number, column, lines.len())))
    }
}

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = self.diagnostic.severity();
        write!(formatter, "{severity}[{}]: {}", self.diagnostic.code, printable(&self.diagnostic.message, 600))
    }
}

impl std::error::Error for Excerpt<'_> {}

impl miette::Diagnostic for Excerpt<'_> {
    fn severity(&self) -> Option<Severity> {
        Some(if self.diagnostic.is_error() { Severity::Error } else { Severity::Warning })
    }

    fn help<'a>(&'a self) -> Option<Box<dyn fmt::Display + 'a>> {
        // A solver's last lines stay lines, and the command that a user is asked to trust is shown whole.
        let most = if self.diagnostic.code == Code::ExecNotAllowed { usize::MAX } else { 1000 };
        let lines = self.diagnostic.help.as_ref()?.lines().take(MOST_HELP_LINES).map(|line| printable(line, most));
        Some(Box::new(lines.collect::<Vec<_>>().join("\n")))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.labels.iter().cloned()))
    }
}
