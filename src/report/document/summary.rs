//! The verdict, and the tables that cover the whole model.

use super::parts::{Grid, Part, Section, Tone, Topic, index, optional, range};
use crate::digits::{count, counted, fixed, number, percent, probability};
use crate::findings::{Analysis, Answer, Findings, Occasion, Report, Status, VariableRow, Verdict};
use crate::probability::arguments::Parameter;
use crate::probability::fit::Goodness;
use crate::reliability::estimate::{Estimate, Method, Standing};

/// The one word, its tone, and what it rests on.
pub fn verdict(report: &Report) -> (&'static str, Tone, String) {
    let outcomes = report.findings.outcomes();
    let with = |outcome| outcomes.iter().filter(|own| **own == outcome).count();
    let (errors, all) =
        (report.diagnostics.iter().filter(|own| own.is_error()).count(), counted(outcomes.len(), "requirement"));
    let (word, tone, mut detail) = match report.status {
        Status::Invalid => ("INVALID", Tone::Bad, counted(errors, "error")),
        Status::Unresolved => {
            ("UNRESOLVED", Tone::Doubtful, format!("{} without a trustworthy answer", counted(errors, "result")))
        }
        Status::Unmet => ("FAIL", Tone::Bad, format!("{} of {all} not met", with(Some(false)))),
        Status::Ok if !report.evaluated => ("VALID", Tone::Good, "not evaluated".to_owned()),
        Status::Ok if outcomes.is_empty() && !report.findings.optimizations.0.is_empty() => {
            ("DONE", Tone::Plain, "a feasible design is found".to_owned())
        }
        Status::Ok if outcomes.is_empty() => ("DONE", Tone::Plain, "the model states no requirement".to_owned()),
        Status::Ok => ("PASS", Tone::Good, format!("{} of {all} met", outcomes.len())),
    };
    if report.status > Status::Unmet && with(Some(false)) > 0 {
        detail += &format!(", {} not met", counted(with(Some(false)), "requirement"));
    }
    if report.diagnostics.len() > errors {
        detail += &format!(", {}", counted(report.diagnostics.len() - errors, "warning"));
    }
    (word, tone, detail)
}

/// A verdict's mark, its tone, and its two sides.
pub fn judged(verdict: &Verdict) -> (String, Tone, String) {
    let (mark, tone) = match verdict.holds {
        Some(true) => ("ok", Tone::Good),
        Some(false) => ("NOT MET", Tone::Bad),
        None => ("undecided", Tone::Doubtful),
    };
    let sides = verdict.sides.as_ref().map(|[left, right]| {
        // Two sides that look alike would make a failure look like a mistake.
        let is_hidden = verdict.holds == Some(false) && left.to_string() == right.to_string();
        if is_hidden {
            format!("{} against {right}", crate::digits::significant(left.value, 11))
        } else {
            format!("{left} against {right}")
        }
    });
    (mark.to_owned(), tone, sides.unwrap_or_default())
}

pub fn requirements(findings: &Findings, rows: usize) -> Section<'_> {
    let mut grid = Grid::new(["verdict", "code", "requirement", "values", ">utilisation"]);
    let checks =
        findings.codes.0.iter().flat_map(|(name, code)| code.checks.iter().map(move |check| (name.as_str(), check)));
    let mut verdicts: Vec<(&str, &Verdict)> =
        findings.requirements.iter().map(|verdict| ("", verdict)).chain(checks).collect();
    verdicts.sort_by_key(|(_, verdict)| verdict.holds == Some(true));
    for (code, verdict) in verdicts {
        let (mark, tone, sides) = judged(verdict);
        grid.add_toned(
            tone,
            [
                mark,
                code.to_owned(),
                verdict.text.clone(),
                sides,
                optional(verdict.utilisation, |ratio| fixed(ratio, 3)),
            ],
        );
    }
    for (name, table) in findings.sweeps.0.iter().filter(|(_, table)| table.rows.iter().any(|row| row.unmet)) {
        let cases = format!(
            "in {} of {}",
            table.rows.iter().filter(|row| row.unmet).count(),
            counted(table.rows.len(), "case")
        );
        grid.add_toned(Tone::Bad, ["NOT MET".to_owned(), String::new(), format!("sweep {name}"), cases, String::new()]);
    }
    Section::new("Requirements", grid.finish(rows), Topic::Other)
}

fn accuracy(estimate: &Estimate) -> String {
    match (estimate.standing, estimate.interval, estimate.relative_error) {
        (Standing::Negligible, ..) => format!("{} below 1e-15", if estimate.pf < 0.5 { "pf" } else { "1 - pf" }),
        (Standing::Approximate, ..) => "approximate".to_owned(),
        (_, Some(_), _) => format!("±{}", percent(estimate.precision().max(1e-5))),
        (Standing::Computed, _, Some(error)) => format!("±{}", percent(error.max(1e-4))),
        _ => "exact".to_owned(),
    }
}

pub fn results(findings: &Findings, rows: usize) -> Section<'_> {
    let mut grid = Grid::new(["name", "kind", ">β", ">pf", "accuracy", "method", ">FORM β", ">FORM pf"]);
    let mut results: Vec<_> = findings.results.0.iter().collect();
    if results.len() > rows {
        let beta = |analysis: &Analysis| analysis.estimate().map_or(f64::NEG_INFINITY, |estimate| estimate.beta);
        results.sort_by(|a, b| b.1.is_whole().cmp(&a.1.is_whole()).then(beta(&a.1).total_cmp(&beta(&b.1))));
    }
    for (name, analysis) in results {
        let (tone, answer) = match &analysis.answer {
            Answer::Known(own) => {
                (Tone::Plain, [index(own.beta), probability(own.pf), accuracy(own), own.method.to_string()])
            }
            Answer::Unresolved { method, .. } => {
                (Tone::Doubtful, ["-".to_owned(), "-".to_owned(), "unresolved".to_owned(), method.to_string()])
            }
        };
        // Beside an unresolved result, FORM's number would be taken for the answer.
        let form = analysis.form.filter(|_| tone == Tone::Plain);
        let beside = [optional(form.map(|form| form.beta), index), optional(form.map(|form| form.pf), probability)];
        grid.add_toned(tone, [name.clone(), analysis.kind.to_string()].into_iter().chain(answer).chain(beside));
    }
    Section::new("Results", grid.finish(rows), Topic::Other)
}

/// The start of a result's own section: its numbers, and how they were found.
pub fn opening<'a>(name: &'a str, analysis: &'a Analysis) -> Section<'a> {
    let (lead, evidence) = match &analysis.answer {
        Answer::Known(estimate) => (
            format!("β = {}, pf = {}", index(estimate.beta), probability(estimate.pf)),
            evidence(estimate, analysis.is_whole()),
        ),
        Answer::Unresolved { reason, .. } => ("unresolved".to_owned(), format!("No answer: {reason}.")),
    };
    let parts = std::iter::once(Part::Sentence(evidence))
        .chain(analysis.time.iter().map(|own| Part::Sentence(occasion(own))))
        .chain(analysis.notes.iter().map(|note| Part::Note(format!("{note}."))))
        .collect();
    Section { lead, ..Section::new(format!("{} {name}", analysis.kind), parts, Topic::Result(name, analysis)) }
}

fn occasion(Occasion { from, until, moment, draws }: &Occasion) -> String {
    let when = moment.as_ref().map(|moment| format!(", which comes at {moment}")).unwrap_or_default();
    let how = if draws.is_empty() { String::new() } else { format!(": {}", draws.join(", ")) };
    format!("This is for any moment from {from} to {until}. What follows is of the likeliest failure{when}{how}.")
}

fn evidence(estimate: &Estimate, is_whole: bool) -> String {
    let method = estimate.method;
    let mut text = match (estimate.standing, method) {
        (Standing::Negligible, _) => {
            format!("The smaller tail is shown to lie below 1e-15; this is only a best estimate, by {method}")
        }
        (Standing::Approximate, _) => format!("By {method}, an approximation that is not verified"),
        (_, Method::IntervalArithmetic) => "Proved by interval arithmetic".to_owned(),
        (_, Method::Form) if is_whole => {
            "Every mode is linear in standard space, so the system of their planes is the true one".to_owned()
        }
        (_, Method::Form) => "Linear in standard space, so FORM is exact".to_owned(),
        (Standing::Exact, Method::Summation) => "Summed over its outcomes, each of which is exact".to_owned(),
        (_, Method::Summation) if estimate.interval.is_some() => {
            "Summed over its outcomes, some of them sampled".to_owned()
        }
        (_, Method::Summation) => format!("Summed over its outcomes; within {}", accuracy(estimate)),
        (_, Method::Conditioning) if estimate.interval.is_some() => {
            "From the probabilities of its independent parts, some of them sampled".to_owned()
        }
        (_, Method::Conditioning) => {
            format!("From its parts, which are independent given what they share; within {}", accuracy(estimate))
        }
        (_, Method::Convolution) if estimate.surrogate_doubt.is_some() => format!("By {method}"),
        (_, Method::Convolution | Method::Quadrature) => {
            format!("By {method}, refined until within {}", accuracy(estimate))
        }
        _ => format!("By {method} sampling, with {} evaluations", count(estimate.evaluations.unwrap_or(0)))
            .replace("monte_carlo sampling", "monte_carlo"),
    };
    if let Some(doubt) = estimate.surrogate_doubt {
        text += ", on a surrogate";
        if estimate.standing == Standing::Computed {
            text += &format!(" whose own doubt is ±{}", percent(doubt.max(1e-4)));
        }
    }
    if let Some(interval) =
        estimate.interval.filter(|_| estimate.standing == Standing::Computed && estimate.precision() > 5e-4)
    {
        text += &format!("; 95% interval {}", range(interval));
    }
    if let Some(check) = estimate.cross_check.filter(|_| estimate.surrogate_doubt.is_none()) {
        text += &format!(". Checked by {}: {}", check.method, range(check.interval));
    }
    text + "."
}

pub fn values(findings: &Findings, rows: usize) -> Section<'_> {
    let (mut grid, mut lists) = (Grid::new(["name", ">value", "unit", "from"]), Vec::new());
    for (name, value) in &findings.values.0 {
        if value.is_list {
            let shown: Vec<String> = value
                .cells
                .iter()
                .take(60)
                .map(|(cell, unit)| format!("{cell} {unit}").trim_end().to_owned())
                .collect();
            let rest = if value.cells.len() > shown.len() {
                format!(", … of {}", count(value.cells.len() as u64))
            } else {
                String::new()
            };
            lists.push(Part::Sentence(format!("{name} = [{}{rest}]", shown.join(", "))));
        } else {
            let (cell, unit) = &value.cells[0];
            grid.add_toned(
                if cell.as_number().is_some() { Tone::Plain } else { Tone::Doubtful },
                [name.clone(), cell.to_string(), unit.clone(), value.definition.clone()],
            );
        }
    }
    Section::new(
        "Values",
        grid.finish(4 * rows).into_iter().chain(lists.into_iter().take(rows)).collect(),
        Topic::Other,
    )
}

pub fn variables(findings: &Findings, rows: usize) -> Section<'_> {
    let mut grid = Grid::new(["name", "role", "distribution", ">mean", ">sd", ">cov", ">nominal", "unit"]);
    let mut fits = Vec::new();
    for copies in findings.variables.chunk_by(|a, b| a.statement == b.statement) {
        let row = &copies[0];
        let names = if copies.len() > 5 {
            format!("{} … {}", row.name, copies[copies.len() - 1].name)
        } else {
            copies.iter().map(|own| own.name.as_str()).collect::<Vec<_>>().join(", ")
        };
        let cov = optional(Some(row.sd / row.mean.abs()).filter(|cov| *cov < 100.0), |cov| {
            format!("{}%", crate::digits::significant(100.0 * cov, 3))
        });
        let nominal = if row.nominal_is_mean { "= mean".to_owned() } else { optional(Some(row.nominal), number) };
        grid.add([
            names,
            row.role.to_string(),
            row.distribution.clone(),
            optional(Some(row.mean), number),
            optional(Some(row.sd), number),
            cov,
            nominal,
            row.unit.clone(),
        ]);
        fits.extend(fit(row).map(Part::Note));
    }
    Section::new(
        "Variables",
        grid.finish(rows).into_iter().chain(fits.into_iter().take(rows)).collect(),
        Topic::Variables,
    )
}

fn fit(row: &VariableRow) -> Option<String> {
    let fit = row.fit.as_ref()?;
    let goodness = match fit.goodness {
        Goodness::KolmogorovSmirnov { value, limit, .. } => {
            format!("Kolmogorov–Smirnov distance {} (poor above {})", fixed(value, 3), fixed(limit, 3))
        }
        Goodness::LargestMiss { value, .. } => format!("largest miss {}%", fixed(100.0 * value, 2)),
    };
    let parameters: Vec<String> = fit.shown.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    let hides_a_unit = fit.shown.iter().any(|own| matches!(own.0, Parameter::LogMean | Parameter::Rate));
    let scale = if hides_a_unit && !row.unit.is_empty() { " in SI" } else { "" };
    let survivors = fit.survivors.map(|count| format!(" and {}", counted(count.get(), "survivor"))).unwrap_or_default();
    Some(format!(
        "{} is fitted to {}{survivors} by {}: {}{scale}; {goodness}.",
        row.name,
        counted(fit.count, "value"),
        fit.method,
        parameters.join(", ")
    ))
}
