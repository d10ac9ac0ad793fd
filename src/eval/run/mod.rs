//! A compiled model, and one run of it: its statements are checked, then evaluated into findings.

mod figures;
mod frame_detail;
mod gather;
mod limit_detail;
mod queries;
mod solvers;
mod system_detail;
mod tables;
mod time_detail;
mod updates;
mod validate;
mod variables;
mod warnings;

use std::sync::Arc;

use super::analyses::{limits, updated};
use super::case::session::{Options, Session};
use super::case::solvers::Solvers;
use super::case::{Case, Mode};
use crate::diagnostic::{self, Class, Code, Diagnostic};
use crate::files::reader::Reader;
use crate::findings::{Findings, Glance, Report, Status};
use crate::math::random::Seed;
use crate::model::Model;
use crate::model::assignment::{self, Assignment};
use crate::model::definition::{Definition, Solver};
use crate::model::program::Program;
use crate::model::query::Request;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use crate::reliability::effort::{Clock, DEFAULT_PRECISION};
use crate::solver::{self, Lab};
use crate::source::Source;
use crate::surrogate::Study;
use variables::variable_row;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Diagnose,
    Evaluate,
    /// Evaluate, and work out what pictures need.
    Illustrate,
}

/// A clone is cheap, and has settings of its own.
#[derive(Clone)]
pub struct Compiled {
    pub model: Arc<Model>,
    settings: Settings,
    /// The settings as they were written.
    assignments: Vec<String>,
    /// Those of reading and of the settings, which stay when the model is compiled again.
    lasting: Vec<Diagnostic>,
    checking: Vec<Diagnostic>,
}

impl Compiled {
    pub fn new(source: Source, reader: Reader) -> Self {
        let (program, lasting) = Program::new(source, reader);
        let (model, checking) = Model::compile(&program, &Settings::default());
        Self { model: Arc::new(model), settings: Settings::default(), assignments: Vec::new(), lasting, checking }
    }

    /// A file that could not be read.
    pub fn unreadable(name: &str, fault: Diagnostic) -> Self {
        Self { lasting: vec![fault], ..Self::new(Source::new(name, ""), Reader::refusing("there is no model")) }
    }

    /// Sets a param to a value that is written as in a model.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Diagnostic> {
        let Some(Assignment { param, setting, warning }) = assignment::parse(&self.model, name, value)? else {
            return Ok(());
        };
        // A warning about the value that this one replaces is out of date.
        let place = Some(self.model.program.place(param));
        self.lasting.retain(|earlier| earlier.code != Code::PlainAngle || earlier.span() != place);
        self.lasting.extend(warning);
        self.settings.0.retain(|entry| entry.0 != param);
        self.settings.0.push((param, setting));
        self.assignments.retain(|earlier| earlier.split(" = ").next() != Some(name));
        self.assignments.push(format!("{name} = {value}"));
        if self.model.shaping.contains(&param) {
            let (model, checking) = Model::compile(&self.model.program, &self.settings);
            (self.model, self.checking) = (Arc::new(model), checking);
        }
        Ok(())
    }

    pub fn add_fault(&mut self, fault: Diagnostic) {
        self.lasting.push(fault);
    }

    /// The diagnostics of the text alone, without those that need the values of params.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        [self.lasting.as_slice(), &self.checking].concat()
    }

    pub fn run(&self, options: &Options, extent: Extent, clock: Arc<Clock>) -> Report {
        let solvers = Solvers { lab: Lab::new(&options.solvers, clock.clone()), study: Study::new(Seed(options.seed)) };
        let mut session = Session::new(options, clock, queries::resolve);
        let mut diagnostics = self.diagnostics();
        diagnostics.extend(validate::validate(&Case::base(
            &session,
            &self.model,
            self.settings.clone(),
            Mode::Checking,
        )));
        diagnostics.extend(self.model.solvers().flat_map(|(_, solver)| solvers.lab.missing_files(&solver.spec)));
        let extent = if diagnostics.iter().any(Diagnostic::is_error) { Extent::Diagnose } else { extent };
        let findings = match extent {
            Extent::Diagnose => Findings::default(),
            _ if self.model.solvers().next().is_none() => self.passes(&session, &self.model, extent, &mut diagnostics),
            // Formulas keep the functions that they call, so each check has a model of its own.
            _ => match solvers.bound(Model::compile(&self.model.program, &self.settings).0) {
                Ok(model) => {
                    session.solvers = Some(&solvers);
                    self.passes(&session, &model, extent, &mut diagnostics)
                }
                Err(fault) => {
                    diagnostics.push(fault);
                    Findings::default()
                }
            },
        };
        let findings = Findings { solvers: solvers::runs(&solvers), ..findings };
        diagnostic::tidy(&mut diagnostics);
        let status = match diagnostics.iter().map(|diagnostic| diagnostic.code.class()).min() {
            Some(Class::Invalid) => Status::Invalid,
            Some(Class::Unresolved) => Status::Unresolved,
            _ if findings.outcomes().contains(&Some(false)) => Status::Unmet,
            _ => Status::Ok,
        };
        let program = self.model.program.clone();
        Report {
            status,
            title: program.title().map(str::to_owned),
            evaluated: extent != Extent::Diagnose,
            seed: options.seed,
            precision: options.precision,
            settings: self.assignments.clone(),
            findings,
            diagnostics,
            program,
        }
    }

    /// The pictures for the findings of an earlier run with these options, of a model without a solver.
    #[cfg(feature = "python")]
    pub fn figures(&self, findings: &Findings, options: &Options, clock: Arc<Clock>) -> crate::findings::Figures {
        let session = Session::new(options, clock, queries::resolve);
        figures::figures(&Case::base(&session, &self.model, self.settings.clone(), Mode::Verified), findings)
    }

    /// Evaluates the model, and again after each set of runs that it asked of its solvers.
    fn passes(&self, session: &Session, model: &Model, extent: Extent, diagnostics: &mut Vec<Diagnostic>) -> Findings {
        let study = session.solvers.map(|solvers| &solvers.study);
        loop {
            let (case, mut found) = (Case::base(session, model, self.settings.clone(), Mode::Verified), Vec::new());
            let mut findings = gather::findings(&case, &mut found);
            if study.is_some_and(|study| study.learn(&session.effort.clock)) {
                continue;
            }
            if extent == Extent::Illustrate {
                findings.figures = figures::figures(&case, &findings);
            }
            // A search may have passed over a case that it could not judge.
            let is_silent = !found.iter().any(Diagnostic::is_error);
            diagnostics.extend(found.into_iter().chain(study.and_then(Study::refusal).filter(|_| is_silent)));
            return findings;
        }
    }

    pub fn default_precision(&self) -> f64 {
        self.model.solvers().next().map_or(DEFAULT_PRECISION, |_| solver::DEFAULT_PRECISION)
    }

    /// A solver's inputs in SI, with each variable at its mean. No run is made for them.
    pub fn means(&self, solver: &Solver, options: &Options, clock: Arc<Clock>) -> Outcome<Vec<f64>> {
        let lab = Lab::new(&solver::Settings { allow_exec: false, ..options.solvers.clone() }, clock.clone());
        let session = Session::new(options, clock, queries::resolve);
        solvers::means(&Case::base(&session, &self.model, self.settings.clone(), Mode::Verified), &lab, solver)
    }

    /// As much as the clock allows, also of a model with errors.
    pub fn glance(&self, clock: Arc<Clock>) -> Glance {
        let options = Options::default();
        let session = Session::new(&options, clock, queries::resolve);
        let (case, mut glance) =
            (Case::base(&session, &self.model, self.settings.clone(), Mode::Verified), Glance::default());
        for (id, definition) in
            self.model.definitions.iter().enumerate().take_while(|_| session.effort.clock.check().is_ok())
        {
            match definition {
                Definition::Variables(variables) if Some(variables.ids.start) != self.model.clock => {
                    glance.variables.extend(variable_row(&case, variables.ids.start).map(|row| (id, row)))
                }
                // FORM knows one moment, which is no answer for the span.
                Definition::Limit(_) if self.model.changing_in(id).is_some() => {}
                Definition::Limit(_) if let Some(reached) = updated::reached(&case, Request::new(id, None)) => {
                    let form = updated::form(&case, id, reached).ok().flatten();
                    glance.forms.extend(form.map(|form| (id, form.estimate())))
                }
                Definition::Limit(_) => glance.forms.extend(limits::form(&case, id).map(|form| (id, form.estimate()))),
                _ => {}
            }
        }
        glance
    }
}
