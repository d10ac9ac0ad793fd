//! A compiled model, and one run of it.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::case::{Case, Mode, locked};
use super::data::{Report, VariableRow};
use super::{gather, validate};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Seed;
use crate::model::Model;
use crate::model::assignment::{self, Assignment};
use crate::model::definition::Definition;
use crate::model::program::{Program, Reader, StatementId};
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;
use crate::reliability::effort::{Clock, DEFAULT_PRECISION, Effort, Observer};
use crate::reliability::estimate::{Estimate, Method};
use crate::source::Source;

/// Blocks that walk more shapes than this compile the rest again each time.
const KEPT_SHAPES: usize = 128;

#[derive(Clone)]
pub struct Options {
    pub method: Method,
    pub precision: f64,
    pub seed: u64,
    pub observer: Option<Arc<Observer>>,
}

impl Default for Options {
    fn default() -> Self {
        Self { method: Method::Auto, precision: DEFAULT_PRECISION, seed: 1, observer: None }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Diagnose,
    Evaluate,
    /// Evaluate, and work out what pictures need.
    Illustrate,
}

pub struct Compiled {
    pub model: Model,
    pub(super) settings: Settings,
    /// The settings as they were written.
    pub(super) assignments: Vec<String>,
    /// Those of reading and of the settings, which stay when the model is compiled again.
    lasting: Vec<Diagnostic>,
    checking: Vec<Diagnostic>,
}

/// What an editor shows beside the text.
#[derive(Default)]
pub struct Glance {
    /// The first variable of each statement.
    pub variables: FxHashMap<StatementId, VariableRow>,
    pub forms: FxHashMap<StatementId, Estimate>,
}

impl Compiled {
    pub fn new(source: Source, reader: Box<Reader>) -> Self {
        let (program, lasting) = Program::new(source, reader);
        let (model, checking) = Model::compile(&program, &Settings::default());
        Self { model, settings: Settings::default(), assignments: Vec::new(), lasting, checking }
    }

    /// A file that could not be read.
    pub fn unreadable(name: &str, fault: Diagnostic) -> Self {
        Self { lasting: vec![fault], ..Self::new(Source::new(name, ""), Box::new(|_| Err(String::new()))) }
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
            (self.model, self.checking) = Model::compile(&self.model.program, &self.settings);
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
        let session = Session::new(self, options, clock);
        let mut diagnostics = self.diagnostics();
        diagnostics.extend(validate::validate(&Case::root(&session, Mode::Checking)));
        let extent = if diagnostics.iter().any(Diagnostic::is_error) { Extent::Diagnose } else { extent };
        gather::report(&Case::root(&session, Mode::Verified), extent, diagnostics)
    }

    /// As much as the clock allows, also of a model with errors.
    pub fn glance(&self, clock: Arc<Clock>) -> Glance {
        let options = Options::default();
        let session = Session::new(self, &options, clock);
        let (case, mut glance) = (Case::root(&session, Mode::Verified), Glance::default());
        for (id, definition) in
            self.model.definitions.iter().enumerate().take_while(|_| session.effort.clock.check().is_ok())
        {
            match definition {
                Definition::Variables(variables) => {
                    glance.variables.extend(gather::variable_row(&case, variables.ids.start).map(|row| (id, row)))
                }
                Definition::Limit(_) => glance.forms.extend(case.form(id).map(|form| (id, form.estimate()))),
                _ => {}
            }
        }
        glance
    }
}

pub struct Session<'a> {
    pub compiled: &'a Compiled,
    pub options: &'a Options,
    pub effort: Effort,
    /// For the steps of a longer job.
    pub quiet: Effort,
    shapes: Mutex<FxHashMap<Settings, Outcome<Arc<Model>>>>,
}

impl<'a> Session<'a> {
    fn new(compiled: &'a Compiled, options: &'a Options, clock: Arc<Clock>) -> Self {
        let effort = Effort {
            precision: options.precision,
            seed: Seed(options.seed),
            samples: None,
            clock,
            observer: options.observer.clone(),
        };
        Self { compiled, options, quiet: effort.quiet(), effort, shapes: Mutex::default() }
    }

    /// The model compiled for the values that `setting` gives to the params that shape it.
    pub fn reshaped(&self, model: &Model, setting: &dyn Fn(StatementId) -> Option<Setting>) -> Outcome<Arc<Model>> {
        let mut shaping = model.shaping.clone();
        loop {
            self.effort.clock.check()?;
            let settings = Settings(shaping.iter().filter_map(|&param| Some((param, setting(param)?))).collect());
            let known = locked(&self.shapes).get(&settings).cloned();
            let reshaped = known.unwrap_or_else(|| {
                let (model, diagnostics) = Model::compile(&model.program, &settings);
                diagnostics.into_iter().find(Diagnostic::is_error).map_or_else(|| Ok(Arc::new(model)), Err)
            });
            let mut shapes = locked(&self.shapes);
            if shapes.len() < KEPT_SHAPES && model.graph.size() < 20_000 {
                shapes.insert(settings, reshaped.clone());
            }
            // The new shape may rest on a further param that is also set.
            let (reshaped, before) = (reshaped?, shaping.len());
            let further: Vec<StatementId> = reshaped
                .shaping
                .iter()
                .copied()
                .filter(|param| !shaping.contains(param) && setting(*param).is_some())
                .collect();
            shaping.extend(further);
            if shaping.len() == before {
                return Ok(reshaped);
            }
        }
    }
}
