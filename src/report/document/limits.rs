//! Each limit state's design point, and the table of the mechanisms' coefficients.

use super::parts::{Grid, Part, Section, Topic, index, optional};
use super::summary;
use crate::digits::{counted, fixed, number, significant};
use crate::findings::{Analysis, Coefficient, DesignRow, Findings};
use crate::syntax::ast::Role;

const MOST_DETAILED: usize = 12;
const MOST_VARIABLES: usize = 20;

pub fn sections(findings: &Findings) -> Vec<Section<'_>> {
    let mut limits: Vec<&(String, Analysis)> =
        findings.results.0.iter().filter(|(_, analysis)| !analysis.is_whole()).collect();
    let left_out = limits.len().saturating_sub(MOST_DETAILED);
    if left_out > 0 {
        let beta = |analysis: &Analysis| analysis.form.map_or(f64::INFINITY, |form| form.beta);
        limits.sort_by(|a, b| beta(&a.1).total_cmp(&beta(&b.1)));
        limits.truncate(MOST_DETAILED);
    }
    let mut sections: Vec<Section> = limits.iter().map(|(name, analysis)| limit(name, analysis)).collect();
    if let Some(last) = sections.last_mut().filter(|_| left_out > 0) {
        last.parts.push(Part::Note(format!(
            "The JSON report has the details of {} with a higher β.",
            counted(left_out, "more limit state")
        )));
    }
    sections.push(mechanisms(&limits));
    sections
}

fn limit<'a>(name: &'a str, analysis: &'a Analysis) -> Section<'a> {
    let mut section = summary::opening(name, analysis);
    let Some(detail) = &analysis.limit else { return section };
    let indices = [
        ("FORM", analysis.form.map(|form| form.beta)),
        ("Hasofer–Lind", detail.hasofer_lind),
        ("Cornell", detail.cornell),
    ];
    let indices: Vec<String> =
        indices.into_iter().filter_map(|(method, beta)| Some(format!("{method} {}", index(beta?)))).collect();
    if !indices.is_empty() {
        let caveat = if analysis.estimate().is_some() { "" } else { "Not verified: " };
        section.parts.push(Part::Sentence(format!("{caveat}β by {}.", indices.join(", "))));
    }
    section.parts.extend(design_point(&detail.design));
    let slope = |(param, slope): &(String, crate::findings::Measure)| {
        format!(
            "dβ/d{param} = {}{}",
            significant(slope.value, 4),
            if slope.unit.is_empty() { String::new() } else { format!(" per {}", slope.unit) }
        )
    };
    let slopes: Vec<String> = detail.sensitivities.0.iter().map(slope).collect();
    section.parts.extend((!slopes.is_empty()).then(|| Part::Sentence(slopes.join(", "))));
    section
}

/// α² as eight cells, each in eighths.
fn bar(alpha: f64) -> String {
    let eighths = (alpha * alpha * 64.0).round() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

pub fn design_point(design: &[DesignRow]) -> Vec<Part> {
    let mut grid = Grid::new([
        "variable",
        "distribution",
        ">nominal",
        ">design",
        "unit",
        ">α",
        "α²",
        ">factor",
        ">1/φ",
        ">on mean",
    ]);
    let mut rows: Vec<&DesignRow> = design.iter().collect();
    if rows.len() > MOST_VARIABLES {
        rows.sort_by(|a, b| b.alpha.map_or(2.0, f64::abs).total_cmp(&a.alpha.map_or(2.0, f64::abs)));
    }
    for row in &rows {
        let is_resistance =
            row.role == Some(Role::Resistance) || (row.role == Some(Role::Neutral) && row.alpha > Some(0.0));
        let factor = |value: f64| optional(Some(value).filter(|value| value.abs() < 1e6), |value| fixed(value, 3));
        let symbol = match row.role {
            _ if factor(row.partial_factor).is_empty() => "",
            Some(Role::Resistance) => "φ ",
            Some(Role::Load) => "γ ",
            _ => "",
        };
        grid.add([
            row.name.clone(),
            row.distribution.clone().unwrap_or_else(|| "(derived)".to_owned()),
            optional(Some(row.nominal), number) + if row.nominal_is_mean { "*" } else { " " },
            number(row.design_value),
            row.unit.clone(),
            optional(row.alpha, |alpha| fixed(alpha, 3)),
            optional(row.alpha, bar),
            format!("{symbol}{}", factor(row.partial_factor)),
            if is_resistance && !factor(row.partial_factor).is_empty() {
                factor(1.0 / row.partial_factor)
            } else {
                String::new()
            },
            factor(row.factor_on_mean),
        ]);
    }
    let note = rows
        .iter()
        .any(|row| row.nominal_is_mean)
        .then(|| Part::Note("* No nominal value is given, so it is the mean.".to_owned()));
    grid.finish(MOST_VARIABLES).into_iter().chain(note).collect()
}

fn mechanisms<'a>(limits: &[&'a (String, Analysis)]) -> Section<'a> {
    let mechanisms: Vec<_> =
        limits.iter().filter_map(|(name, analysis)| Some((name, analysis.limit.as_ref()?.terms.as_ref()?))).collect();
    let mut columns: Vec<&Coefficient> = Vec::new();
    for coefficient in mechanisms.iter().flat_map(|(_, terms)| terms.coefficients.iter().take(4 * MOST_VARIABLES)) {
        columns.extend(
            columns
                .iter()
                .all(|known| (&known.variable, known.is_load) != (&coefficient.variable, coefficient.is_load))
                .then_some(coefficient),
        );
    }
    columns.sort_by_key(|column| (column.is_load, column.variable.len(), &column.variable));
    let is_cut = columns.len() > 2 * MOST_VARIABLES;
    columns.truncate(2 * MOST_VARIABLES);
    let headings =
        columns.iter().map(|column| format!(">{} {}", if column.is_load { "B" } else { "A" }, column.variable));
    let mut grid = Grid::new(std::iter::once("mechanism".to_owned()).chain(headings).chain([">constant".to_owned()]));
    for (name, terms) in &mechanisms {
        let cell = |column: &&Coefficient| match terms
            .coefficients
            .iter()
            .find(|own| (&own.variable, own.is_load) == (&column.variable, column.is_load))
        {
            Some(own) => own.value.map_or_else(|| "nonlinear".to_owned(), number),
            None => "·".to_owned(),
        };
        grid.add(
            std::iter::once((*name).clone())
                .chain(columns.iter().map(cell))
                .chain([optional(Some(terms.constant).filter(|value| *value != 0.0), number)]),
        );
    }
    let has_units = limits
        .iter()
        .flat_map(|(_, analysis)| &analysis.limit)
        .flat_map(|detail| &detail.design)
        .any(|row| !row.unit.is_empty());
    let notes = [(has_units, "The coefficients are in SI."), (is_cut, "The JSON report has the other columns.")];
    let notes =
        notes.into_iter().filter(|note| note.0 && !mechanisms.is_empty()).map(|note| Part::Note(note.1.to_owned()));
    Section::new(
        "Mechanisms: Z = ΣA·M − ΣB·S",
        grid.finish(MOST_DETAILED).into_iter().chain(notes).collect(),
        Topic::Other,
    )
}
