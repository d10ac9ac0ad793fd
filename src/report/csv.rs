//! One tidy table, for a spreadsheet or a data frame.

use crate::findings::{Cell, Column, Report};
use crate::names::listed;
use crate::source::harmless;

/// The one table that takes work of its own.
pub const TIME: &str = "time";
const STANDARD: [&str; 6] = ["results", "values", "variables", "design_points", "requirements", TIME];

#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum Field {
    Text(String),
    Whole(usize),
    Cell(Cell),
}

fn text(value: impl ToString) -> Field {
    Field::Text(value.to_string())
}

fn number(value: impl Into<Option<f64>>) -> Field {
    Field::Cell(value.into().map_or(Cell::Missing, Cell::Number))
}

impl Field {
    fn written(self) -> String {
        match self {
            // A spreadsheet would run text that starts like a formula.
            Self::Text(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
                std::iter::once('\'').chain(text.chars().map(harmless)).collect()
            }
            Self::Text(text) => text.chars().map(harmless).collect(),
            Self::Whole(value) => value.to_string(),
            Self::Cell(Cell::Number(value)) if value.is_finite() => format!("{value:?}"),
            Self::Cell(Cell::Truth(holds)) => holds.to_string(),
            Self::Cell(Cell::Family(family)) => family.to_string(),
            Self::Cell(Cell::Text(label)) => text(label).written(),
            Self::Cell(_) => String::new(),
        }
    }
}

type Sheet = (Vec<String>, Vec<Vec<Field>>);

/// The rows of all the reports, each with its file. Fails with the names that there are.
pub fn render(reports: &[Report], table: Option<&str>) -> Result<String, String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut first_header = None;
    for report in reports.iter().filter(|report| report.evaluated) {
        let name = table.unwrap_or_else(|| default_table(report));
        let (header, rows) = sheet(report, Some(name))?;
        let mut write = |fields: Vec<Field>, file: &str| {
            writer
                .write_record(fields.into_iter().chain([text(file)]).map(Field::written))
                .map_err(|fault| fault.to_string())
        };
        if first_header.is_none() {
            write(header.iter().map(text).collect(), "file")?;
        }
        if *first_header.get_or_insert_with(|| header.clone()) != header {
            return Err(format!("the table `{name}` has other columns in `{}`", report.program.source.name));
        }
        rows.into_iter().try_for_each(|row| write(row, &report.program.source.name))?;
    }
    writer.into_inner().map(|bytes| String::from_utf8_lossy(&bytes).into_owned()).map_err(|fault| fault.to_string())
}

fn default_table(report: &Report) -> &str {
    let findings = &report.findings;
    match (findings.results.0.is_empty(), findings.sweeps.0.first()) {
        (false, _) => "results",
        (true, sweep) => sweep.map_or("values", |sweep| &sweep.0),
    }
}

/// The headings and rows of one report's table. Fails with the names that there are.
pub fn sheet(report: &Report, table: Option<&str>) -> Result<Sheet, String> {
    let (findings, name) = (&report.findings, table.unwrap_or_else(|| default_table(report)));
    block(report, name).or_else(|| standard(report, name)).ok_or_else(|| {
        let blocks = findings
            .sweeps
            .0
            .iter()
            .map(|own| own.0.as_str())
            .chain(findings.calibrations.0.iter().map(|own| own.0.as_str()))
            .chain(findings.optimizations.0.iter().map(|own| own.0.as_str()));
        format!(
            "`{}` has no table `{name}`; it has {}",
            report.program.source.name,
            listed(STANDARD.into_iter().chain(blocks), "and")
        )
    })
}

fn block(report: &Report, name: &str) -> Option<Sheet> {
    let cells = |cells: &[Cell]| cells.iter().cloned().map(Field::Cell).collect::<Vec<_>>();
    if let Some(table) = report.findings.sweeps.get(name) {
        let header = table.columns.iter().map(ToString::to_string).chain(["error".to_owned()]).collect();
        return Some((
            header,
            table
                .rows
                .iter()
                .map(|row| {
                    cells(&row.cells).into_iter().chain([text(row.error.as_deref().unwrap_or_default())]).collect()
                })
                .collect(),
        ));
    }
    if let Some(best) = report.findings.optimizations.get(name) {
        let chosen = || best.choices.iter().chain(&best.shown);
        let objective = Column { name: "objective".to_owned(), unit: best.objective.unit.clone(), is_input: false };
        let header = chosen().map(|own| own.column.to_string()).chain([objective.to_string(), "ending".to_owned()]);
        let row =
            chosen().map(|own| Field::Cell(own.value.clone())).chain([number(best.objective.value), text(best.ending)]);
        return Some((header.collect(), vec![row.collect()]));
    }
    let calibration = report.findings.calibrations.get(name)?;
    let header = calibration
        .columns
        .iter()
        .map(ToString::to_string)
        .chain(["target", "weight", "goal", "beta_before", "beta", "beta_rounded"].map(str::to_owned));
    let row = |case: &crate::findings::CalibrationCase| {
        let scores = [
            text(&calibration.targets[case.target]),
            number(case.weight),
            number(case.goal),
            number(case.before),
            number(case.after),
            number(case.rounded),
        ];
        cells(&case.cells).into_iter().chain(scores).collect()
    };
    Some((header.collect(), calibration.cases.iter().map(row).collect()))
}

fn standard(report: &Report, name: &str) -> Option<Sheet> {
    let (findings, mut rows) = (&report.findings, Vec::new());
    let header: &[&str] = match name {
        "results" => {
            for (name, analysis) in &findings.results.0 {
                let (estimate, form) = (analysis.estimate(), analysis.form);
                let end = |end: usize| number(estimate.and_then(|own| Some(own.interval?[end])));
                let (beta, pf, method) = (
                    number(estimate.map(|own| own.beta)),
                    number(estimate.map(|own| own.pf)),
                    text(estimate.map_or("unresolved", |own| own.method.name())),
                );
                rows.push(vec![
                    text(name),
                    text(analysis.kind),
                    beta,
                    pf,
                    end(0),
                    end(1),
                    method,
                    number(form.map(|own| own.beta)),
                    number(form.map(|own| own.pf)),
                ]);
            }
            &["name", "kind", "beta", "pf", "pf_low", "pf_high", "method", "form_beta", "form_pf"]
        }
        "values" => {
            for (name, value) in &findings.values.0 {
                rows.extend(value.cells.iter().zip(1..).map(|((cell, unit), index)| {
                    vec![text(name), Field::Whole(index), Field::Cell(cell.clone()), text(unit)]
                }));
            }
            &["name", "index", "value", "unit"]
        }
        "variables" => {
            let variables = findings.variables.iter();
            rows.extend(variables.map(|own| {
                vec![
                    text(&own.name),
                    text(own.role),
                    text(&own.distribution),
                    number(own.mean),
                    number(own.sd),
                    number(own.nominal),
                    text(&own.unit),
                ]
            }));
            &["name", "role", "distribution", "mean", "sd", "nominal", "unit"]
        }
        "design_points" => {
            for (name, analysis) in &findings.results.0 {
                let design = analysis.design().iter();
                rows.extend(design.map(|own| {
                    vec![
                        text(name),
                        text(&own.name),
                        number(own.nominal),
                        number(own.design_value),
                        text(&own.unit),
                        number(own.alpha),
                        number(own.partial_factor),
                    ]
                }));
            }
            &["limit", "name", "nominal", "design_value", "unit", "alpha", "partial_factor"]
        }
        "requirements" => {
            for verdict in findings.verdicts() {
                let side = |side: usize| number(verdict.sides.as_ref().map(|sides| sides[side].value));
                let (holds, unit) = (
                    Field::Cell(verdict.holds.map_or(Cell::Missing, Cell::Truth)),
                    text(verdict.sides.as_ref().map_or("", |sides| &sides[0].unit)),
                );
                rows.push(vec![
                    text(&verdict.text),
                    verdict
                        .file
                        .as_ref()
                        .map_or(Field::Whole(verdict.line), |file| text(format!("{file}:{}", verdict.line))),
                    holds,
                    side(0),
                    side(1),
                    unit,
                    number(verdict.utilisation),
                ]);
            }
            &["requirement", "line", "holds", "left", "right", "unit", "utilisation"]
        }
        TIME => {
            let both = |pf: Option<f64>| [number(pf.map(|pf| -crate::math::normal::quantile(pf))), number(pf)];
            for (name, history) in &findings.figures.histories.0 {
                for row in &history.rows {
                    let period = [text(name), number(row.from), number(row.until), text(&history.time.unit)];
                    let chances = [row.cumulative, row.annual].into_iter().flat_map(both);
                    rows.push(period.into_iter().chain(chances).chain([text(&history.period)]).collect());
                }
            }
            &["name", "from", "until", "unit", "beta", "pf", "annual_beta", "annual_pf", "per"]
        }
        _ => return None,
    };
    Some((header.iter().map(|name| (*name).to_owned()).collect(), rows))
}
