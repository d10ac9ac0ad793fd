//! Evaluates every statement of the base case, and gathers the report's data.

use super::variables::variable_row;
use super::{frame_detail, limit_detail, system_detail, time_detail, updates, validate, warnings};
use crate::diagnostic::Diagnostic;
use crate::eval::analyses::{estimates, requirements, updated};
use crate::eval::case::Case;
use crate::eval::studies;
use crate::eval::studies::finished::BlockResult;
use crate::findings::{Analysis, Answer, Cell, Code, Findings, Kind, ShownValue, VariableRow, Verdict};
use crate::model::definition::{Definition, Requirement, Shown};
use crate::model::program::StatementId;
use crate::model::query::Request;
use crate::model::value::Value;
use crate::reliability::Outcome;
use crate::reliability::estimate::Method;
use crate::syntax::ast::StatementKind;
use crate::units::Unit;

pub fn findings(case: &Case, diagnostics: &mut Vec<Diagnostic>) -> Findings {
    let mut findings = Findings::default();
    Gatherer { case, findings: &mut findings, diagnostics }.gather();
    findings
}

struct Gatherer<'a> {
    case: &'a Case<'a>,
    findings: &'a mut Findings,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Gatherer<'_> {
    fn noted<T>(&mut self, outcome: Outcome<T>, id: StatementId) -> Option<T> {
        outcome.map_err(|reason| self.diagnostics.push(reason.at(self.case.model.program.place(id)))).ok()
    }

    /// Solves come first, as much depends on them; then requirements, which may sharpen the results shown after.
    fn gather(&mut self) {
        let (case, definitions) = (self.case, &self.case.model.definitions);
        for &id in case.model.program.order.iter().filter(|&&id| matches!(definitions[id], Definition::Solve(_))) {
            let _ = case.param(id);
        }
        for (id, definition) in definitions.iter().enumerate() {
            match definition {
                Definition::Require(requirement) => {
                    let verdict = self.verdict(requirement, id);
                    self.findings.requirements.push(verdict);
                }
                Definition::Variables(variables) if Some(variables.ids.start) == case.model.clock => {
                    self.noted(validate::check_variables(case, variables, &mut Vec::new()), id);
                }
                Definition::Variables(variables) => {
                    let checked = validate::check_variables(case, variables, self.diagnostics);
                    let row = self.noted(checked, id).and_then(|()| variable_row(case, variables.ids.start).ok());
                    let named = |id| Some(VariableRow { name: case.model.variable(id).name.clone(), ..row.clone()? });
                    self.findings.variables.extend(variables.ids.clone().filter_map(named));
                }
                _ => {}
            }
        }
        self.results();
        for (id, definition) in definitions.iter().enumerate() {
            self.statement(id, definition);
        }
        self.findings.evidence = updates::updates(case, self.findings, self.diagnostics);
        self.diagnostics.extend(warnings::of_queries(case));
    }

    fn results(&mut self) {
        let case = self.case;
        let kind = |id: StatementId| match &case.model.definitions[id] {
            Definition::Limit(limit) => Some((id, if limit.terms.is_some() { Kind::Mechanism } else { Kind::Limit })),
            Definition::System(_) => Some((id, Kind::System)),
            Definition::Frame(_) => Some((id, Kind::Frame)),
            _ => None,
        };
        let subjects: Vec<(StatementId, Kind)> = (0..case.model.definitions.len()).filter_map(kind).collect();
        let (limits, wholes): (Vec<_>, Vec<_>) =
            subjects.into_iter().partition(|(_, kind)| matches!(kind, Kind::Limit | Kind::Mechanism));
        let mut analysed = case.session.threads.map(&limits, 4, |_, &(id, kind)| (id, analysis(case, id, kind)));
        analysed.extend(wholes.into_iter().map(|(id, kind)| (id, analysis(case, id, kind))));
        analysed.sort_by_key(|entry| entry.0);
        for (id, (analysis, diagnostics)) in analysed {
            self.findings.results.0.push((case.model.name(id).to_owned(), analysis));
            self.diagnostics.extend(diagnostics);
        }
    }

    fn verdict(&mut self, requirement: &Requirement, id: StatementId) -> Verdict {
        let holds = self.noted(requirements::decide(self.case, requirement), id);
        requirements::verdict(self.case, requirement, holds)
    }

    fn statement(&mut self, id: StatementId, definition: &Definition) {
        let (case, name) = (self.case, self.case.model.name(id).to_owned());
        match definition {
            Definition::Show(shown) => {
                let value = self.shown(id, shown);
                self.findings.values.0.push((name, value));
            }
            Definition::Solve(solve) => {
                let (value, unit) = (self.noted(case.param(id), id), solve.low.shown_in());
                let cell = |unit: &Unit| value.map_or(Cell::Missing, |value| Cell::Number(unit.express(value)));
                let definition = if case.setting(id).is_some() {
                    "set from outside".to_owned()
                } else {
                    format!("where {}", case.text(solve.equation))
                };
                let (cells, plain_unit) = (vec![(cell(&unit), unit.symbol.to_string())], unit.dimension.symbol());
                let plain = vec![cell(&Unit::si(unit.dimension))];
                self.findings
                    .values
                    .0
                    .push((name, ShownValue { cells, plain, plain_unit, is_list: false, definition }));
            }
            Definition::Code(checks) => {
                let ratio = |check: &crate::model::definition::Check| {
                    case.value(check.utilisation?).ok().filter(|ratio| !ratio.is_nan())
                };
                let checks: Vec<Verdict> = checks
                    .iter()
                    .map(|check| Verdict { utilisation: ratio(check), ..self.verdict(&check.requirement, id) })
                    .collect();
                let utilisation =
                    checks.iter().try_fold(f64::NEG_INFINITY, |largest, check| Some(largest.max(check.utilisation?)));
                self.findings.codes.0.push((name, Code { utilisation, checks }));
            }
            Definition::Sweep(_) | Definition::Calibrate(_) | Definition::Optimize(_) => {
                let Some(finished) = self.noted(studies::block(case, id), id) else { return };
                self.diagnostics.extend(finished.diagnostics.iter().cloned());
                match &finished.result {
                    BlockResult::Sweep(own) => self.findings.sweeps.0.push((name, own.clone())),
                    BlockResult::Calibration(own) => self.findings.calibrations.0.push((name, own.clone())),
                    BlockResult::Optimization(own) => self.findings.optimizations.0.push((name, own.clone())),
                }
            }
            _ => {}
        }
    }

    fn shown(&mut self, id: StatementId, shown: &Shown) -> ShownValue {
        let (case, statement) = (self.case, &self.case.model.program.statements[id]);
        let values: Vec<Outcome<f64>> = shown.nodes.iter().map(|&node| case.defined(node, statement.span)).collect();
        self.diagnostics.extend(values.iter().find_map(|value| value.clone().err()));
        let cell = |place: usize| {
            values[place]
                .as_ref()
                .map_or(Cell::Missing, |&value| Cell::shown(shown, place, value, &case.model.program.texts))
        };
        let plain = |place: usize| match (cell(place), &values[place]) {
            (Cell::Number(_), Ok(si)) if !shown.is_converted => {
                Cell::Number(Unit::si(shown.units[place].dimension).express(*si))
            }
            (cell, _) => cell,
        };
        let plain_unit =
            |unit: &Unit| if shown.is_converted { unit.symbol.to_string() } else { unit.dimension.symbol() };
        let shared = shown.units.first().filter(|first| shown.units.iter().all(|own| own.dimension == first.dimension));
        let written = if let StatementKind::Show(show) = &statement.kind { Some(show.value.span) } else { None };
        ShownValue {
            cells: shown.units.iter().enumerate().map(|(place, unit)| (cell(place), unit.symbol.to_string())).collect(),
            plain: (0..values.len()).map(plain).collect(),
            plain_unit: shared.map(plain_unit).unwrap_or_default(),
            is_list: matches!(shown.value, Value::List(_)),
            definition: written.map(|span| case.text(span)).unwrap_or_default(),
        }
    }
}

/// A limit state's, system's or frame's own result, with what is shown beside it.
fn analysis(case: &Case, id: StatementId, kind: Kind) -> (Analysis, Vec<Diagnostic>) {
    let (request, name, place) = (Request::new(id, None), case.model.name(id), case.model.program.place(id));
    let (estimate, mut diagnostics) = (estimates::estimate(case, request), Vec::new());
    let answer = match estimate.clone().and_then(|estimate| estimate.as_number().cloned()) {
        Ok(estimate) => Answer::Known(estimate),
        Err(reason) => {
            diagnostics.push(reason.clone().about(name, place));
            let method = estimates::method_for(case, request).unwrap_or(Method::Auto);
            let interval = estimate.ok().and_then(|bound| bound.interval);
            Answer::Unresolved { pf: (), beta: (), method, reason: reason.message.clone(), interval }
        }
    };
    let mut analysis =
        Analysis { kind, answer, form: None, notes: Vec::new(), limit: None, system: None, frame: None, time: None };
    let detail = time_detail::at_likeliest(case, id, |case| match kind {
        // All that could be shown would come from a surrogate that has not been confirmed.
        _ if analysis.estimate().is_none() && case.model.needs_a_solver(id) => Ok(()),
        Kind::Limit | Kind::Mechanism => limit_detail::describe(case, id, &mut analysis),
        // The planes of the modes, and all that follows from them, would be those of the prior.
        Kind::System if updated::reached(case, request).is_some() => Ok(()),
        Kind::Frame if updated::reached(case, request).is_some() => {
            analysis
                .notes
                .push("The factors, the mechanisms and the damaged states are those before the evidence".to_owned());
            frame_detail::describe(case, id, &mut analysis)
        }
        Kind::System => system_detail::describe(case, id, &mut analysis),
        Kind::Frame => frame_detail::describe(case, id, &mut analysis)
            .and_then(|()| system_detail::describe(case, id, &mut analysis)),
    });
    time_detail::describe(case, id, &mut analysis);
    let is_news = |reason: &Diagnostic| !matches!(&analysis.answer, Answer::Unresolved { reason: own, .. } if *own == reason.message);
    analysis.notes.extend(detail.err().filter(is_news).map(|reason| format!("FORM: {}", reason.message)));
    diagnostics
        .extend(warnings::of_analysis(case, request, &analysis).into_iter().map(|warning| warning.about(name, place)));
    (analysis, diagnostics)
}
