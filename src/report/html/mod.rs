//! The calculation report: one page with no script and no outside resource. maud escapes all of the user's text.

mod basis;
mod charts;
mod evidence;
#[cfg(feature = "python")]
pub mod fragment;
mod history;
mod mathml;
mod plot;
mod sketches;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::document::{self, Grid, Part, Section, Tone};
use super::{VERSION, sha256};
use crate::diagnostic;
use crate::digits::percent;
use crate::findings::Report;
use crate::source::printable;

const ROWS: usize = 120;
/// One rule a line, as `fragment` reads it.
const STYLE: &str = include_str!("style.css");

pub fn render(reports: &[Report]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                link rel="icon" href="data:,";
                title { (reports.iter().map(title).collect::<Vec<_>>().join(", ")) }
                style { (PreEscaped(STYLE)) }
            }
            body { @for report in reports { (article(report)) } }
        }
    };
    harmless(page)
}

/// The page may be written to a terminal too.
fn harmless(page: Markup) -> String {
    page.into_string()
        .chars()
        .map(|character| if character == '\n' { character } else { crate::source::harmless(character) })
        .chain(['\n'])
        .collect()
}

/// Whether this is the page of reports that have no results.
pub fn is_unevaluated(page: &str) -> bool {
    let verdicts = page.split("<p class=\"verdict ").skip(1);
    super::are_unevaluated(verdicts.filter_map(|rest| Some(rest.split_once("<strong>")?.1.split_once('<')?.0)))
}

fn title(report: &Report) -> String {
    printable(report.title.as_ref().unwrap_or(&report.program.source.name), 300)
}

fn class(tone: Tone) -> Option<&'static str> {
    match tone {
        Tone::Plain => None,
        Tone::Good => Some("good"),
        Tone::Bad => Some("bad"),
        Tone::Doubtful => Some("doubtful"),
    }
}

fn article(report: &Report) -> Markup {
    let ((word, tone, detail), source) = (document::verdict(report), &report.program.source);
    html! {
        article {
            h1 { (title(report)) }
            p class={ "verdict " (class(tone).unwrap_or_default()) } { strong { (word) } " " span { (detail) } }
            dl {
                dt { "Model" } dd { (source.name) }
                @if !report.settings.is_empty() { dt { "Settings" } dd { (report.settings.join(", ")) } }
                dt { "SHA-256" } dd { code { (sha256(report)) } }
                @for input in report.program.inputs.list() {
                    dt { (input.kind.heading()) } dd { (printable(&input.file, 400)) ", SHA-256 " code { (input.sha256) } }
                }
                dt { "Computed by" } dd { "relc " (VERSION) ", seed " (report.seed) ", precision " (percent(report.precision)) " at 95% confidence" }
            }
            @if !report.diagnostics.is_empty() { (diagnostics(report)) }
            (basis::of(report, ROWS))
            @for section in document::sections(report, ROWS) { (self::section(&section, report)) }
            h2 { "Model source" }
            @for file in source.files() {
                @if file.used_at.is_some() { h3 { (printable(&file.name, 400)) } }
                @let end = file.span.start + file.span.of(&source.text).trim_end().len();
                ol.source { @for line in source.line_of(file.span.start)..=source.line_of(end) { li { (source.line(line).of(&source.text)) } } }
            }
        }
    }
}

fn diagnostics(report: &Report) -> Markup {
    html! {
        h2 { @if report.diagnostics.iter().any(|own| own.is_error()) { "Errors and warnings" } @else { "Warnings" } }
        ul {
            @for own in diagnostic::capped(&report.diagnostics, 20 * crate::limits::DIAGNOSTICS) {
                li {
                    strong class=(if own.is_error() { "bad" } else { "doubtful" }) { (own.severity()) " " (own.code) }
                    @if let Some(span) = own.span() {
                        ", line " (report.program.source.position(span.start).0)
                        @if let Some(file) = report.program.source.used_name(span.start) { " of " (printable(file, 400)) }
                    }
                    ": " (with_code(&own.message))
                    @if let Some(help) = &own.help { p.note { (with_code(help)) } }
                }
            }
        }
    }
}

/// Text in which backticks mark code.
fn with_code(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

fn section(section: &Section, report: &Report) -> Markup {
    let figures = charts::of(section.topic, &report.findings.figures);
    html! {
        h2 { (section.heading) @if !section.lead.is_empty() { " " span { (section.lead) } } }
        @for part in &section.parts {
            @match part {
                Part::Sentence(sentence) => p { (with_code(sentence)) },
                Part::Note(note) => p.note { (with_code(note)) },
                Part::Code(code) => pre.note[code.starts_with('#')] { (code) },
                Part::Table(grid) => (table(grid)),
            }
        }
        @if !figures.is_empty() { div.figures { @for figure in figures { (figure) } } }
    }
}

/// A very wide table goes on below, so that it fits a sheet of paper.
fn table(grid: &Grid) -> Markup {
    let rest: Vec<usize> = (1..grid.columns.len()).collect();
    let bands: Vec<&[usize]> = if rest.is_empty() { vec![&[]] } else { rest.chunks(11).collect() };
    html! {
        @for band in bands {
            @let columns = || std::iter::once(0).chain(band.iter().copied());
            div.scroll { table {
                thead { tr { @for column in columns() { th.number[grid.columns[column].1] { (grid.columns[column].0) } } } }
                tbody { @for (cells, tone) in &grid.rows {
                    tr class=[class(*tone)] { @for column in columns() { td.number[grid.columns[column].1] { (printable(&cells[column], 120)) } } }
                } }
            } }
        }
    }
}
