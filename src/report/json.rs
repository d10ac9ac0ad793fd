//! The JSON report: one object on one line. `docs/report.schema.json` describes it.

use serde::Serialize;

use super::{VERSION, sha256};
use crate::diagnostic::{Code, Diagnostic};
use crate::findings::{Named, Report};
use crate::source::Source;
use crate::source::inputs::InputFile;

const SCHEMA: u32 = 1;
/// A file can hold an error on each of very many lines.
const MOST_DIAGNOSTICS: usize = 20 * crate::limits::DIAGNOSTICS;

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    version: &'static str,
    file: &'a str,
    sha256: String,
    inputs: Vec<InputFile>,
    #[serde(flatten)]
    report: &'a Report,
    units: Named<&'a str>,
    diagnostics: Vec<Placed<'a>>,
}

#[derive(Serialize)]
struct Placed<'a> {
    severity: &'static str,
    code: Code,
    message: &'a str,
    help: &'a str,
    file: &'a str,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
    labels: Vec<Label<'a>>,
}

#[derive(Serialize)]
struct Label<'a> {
    text: &'a str,
    file: &'a str,
    line: usize,
    column: usize,
}

/// One about the whole file stands at its start.
fn placed<'a>(diagnostic: &'a Diagnostic, source: &'a Source) -> Placed<'a> {
    let span = diagnostic.span().unwrap_or_default();
    let ((line, column), (end_line, end_column)) = (source.position(span.start), source.position(span.end));
    let label = |(span, text): &'a (crate::source::Span, String)| {
        let (line, column) = source.position(span.start);
        Label { text, file: &source.file_at(span.start).name, line, column }
    };
    let labels = diagnostic.labels.iter().filter(|label| !label.1.is_empty()).map(label).collect();
    Placed {
        severity: diagnostic.severity(),
        code: diagnostic.code,
        message: &diagnostic.message,
        help: diagnostic.help.as_deref().unwrap_or_default(),
        file: &source.file_at(span.start).name,
        line,
        column,
        end_line,
        end_column,
        labels,
    }
}

/// Whether this is the JSON of a report that has no results.
pub fn is_unevaluated(line: &str) -> bool {
    serde_json::from_str::<serde_json::Value>(line).is_ok_and(|report| report["evaluated"] == false)
}

pub fn render(report: &Report) -> String {
    let source = &report.program.source;
    let with_unit = report.findings.values.0.iter().filter(|(_, value)| !value.plain_unit.is_empty());
    let document = Document {
        schema: SCHEMA,
        version: VERSION,
        file: &source.name,
        sha256: sha256(report),
        inputs: report.program.inputs.list(),
        report,
        units: Named(with_unit.map(|(name, value)| (name.clone(), value.plain_unit.as_str())).collect()),
        diagnostics: crate::diagnostic::capped(&report.diagnostics, MOST_DIAGNOSTICS)
            .map(|diagnostic| placed(diagnostic, source))
            .collect(),
    };
    let json = serde_json::to_string(&document).expect("every key is a string");
    // JSON allows these raw, but a terminal would obey them.
    let mut escaped = String::with_capacity(json.len() + 1);
    for character in json.chars() {
        if crate::source::harmless(character) == character {
            escaped.push(character)
        } else {
            escaped.push_str(&format!("\\u{:04x}", character as u32))
        }
    }
    escaped + "\n"
}
