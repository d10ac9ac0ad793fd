//! A report as headings, sentences and tables, which the text and the HTML both show.

mod blocks;
mod evidence;
mod limits;
mod parts;
mod solvers;
mod summary;
mod systems;

use crate::findings::Report;

pub use parts::{Grid, Part, Section, Tone, Topic};
pub use summary::verdict;

/// `rows` is the most that a table of results shows.
pub fn sections(report: &Report, rows: usize) -> Vec<Section<'_>> {
    let findings = &report.findings;
    let mut sections =
        vec![summary::requirements(findings, rows), summary::results(findings, rows), summary::values(findings, rows)];
    sections.extend(findings.evidence.iter().map(|updates| evidence::section(updates, rows)));
    sections.extend(findings.optimizations.0.iter().map(|(name, block)| blocks::optimization(name, block)));
    sections.extend(findings.calibrations.0.iter().map(|(name, block)| blocks::calibration(name, block, rows)));
    sections.extend(findings.sweeps.0.iter().map(|(name, table)| blocks::sweep(name, table, 2 * rows)));
    sections.extend(findings.solvers.0.iter().map(|(name, runs)| solvers::section(name, runs, rows)));
    sections.push(summary::variables(findings, rows));
    sections.extend(limits::sections(findings));
    sections.extend(
        findings
            .results
            .0
            .iter()
            .filter(|(_, analysis)| analysis.is_whole())
            .take(rows)
            .map(|(name, analysis)| systems::section(name, analysis, rows)),
    );
    sections.retain(|section| !section.parts.is_empty() || !section.lead.is_empty());
    sections
}
