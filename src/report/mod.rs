//! The same results as text, JSON, CSV or HTML. Nothing here computes a result.

pub mod csv;
mod document;
pub mod formulas;
pub mod html;
pub mod json;
pub mod rehearsal;
pub mod text;

use crate::findings::Report;
use crate::source::{Span, inputs, printable};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Of the model's text in UTF-8.
fn sha256(report: &Report) -> String {
    inputs::sha256(report.program.source.own_text().as_bytes())
}

/// Whether there are verdicts, and each is the word for a model that was only diagnosed.
fn are_unevaluated<'a>(verdicts: impl Iterator<Item = &'a str>) -> bool {
    let mut verdicts = verdicts.peekable();
    verdicts.peek().is_some() && verdicts.all(|word| ["VALID", "INVALID"].contains(&word))
}

/// The place and a message for each `require` and `check` that is not met, and for each sweep that holds one.
pub fn unmet(report: &Report) -> impl Iterator<Item = (Span, String)> {
    let (program, findings) = (&report.program, &report.findings);
    let verdicts = findings.verdicts().filter(|verdict| verdict.holds == Some(false)).map(|verdict| {
        let sides = verdict.sides.as_ref().map(|[left, right]| format!(": {left} against {right}")).unwrap_or_default();
        (verdict.span, format!("`{}` is not met{sides}", printable(&verdict.text, 200)))
    });
    let sweeps = findings.sweeps.0.iter().filter(|(_, table)| table.rows.iter().any(|row| row.unmet));
    verdicts.chain(sweeps.filter_map(|(name, _)| {
        let place = program.place(program.values.get(name)?.statement);
        Some((place, format!("a requirement is not met in some cases of `{name}`")))
    }))
}
