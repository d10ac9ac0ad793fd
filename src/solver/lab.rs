//! The solvers of one check.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::bench::Shared;
use super::quota::{Quota, locked};
use super::runner::{Runner, Tally};
use super::settings::Settings;
use super::spec::{Carried, Spec};
use crate::diagnostic::{Code, Diagnostic};
use crate::files::describe;
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;

/// A solver's name, and the length of each input, which a block's cases may change.
type Shape = (String, Vec<Option<usize>>);

pub struct Lab {
    shared: Arc<Shared>,
    runners: Mutex<BTreeMap<Shape, Outcome<Arc<Runner>>>>,
}

impl Lab {
    /// Touches no file.
    pub fn new(settings: &Settings, clock: Arc<Clock>) -> Self {
        let quota = Quota::new(settings.jobs, settings.max_runs);
        Self { shared: Arc::new(Shared { settings: settings.clone(), clock, quota }), runners: Mutex::default() }
    }

    /// The same one for every case of the model. The first call reads the solver's files and its stored runs.
    pub fn runner(&self, spec: &Arc<Spec>) -> Outcome<Arc<Runner>> {
        let shape = (spec.name.clone(), spec.inputs.iter().map(|input| input.length).collect());
        locked(&self.runners).entry(shape).or_insert_with(|| Runner::open(spec, &self.shared).map(Arc::new)).clone()
    }

    /// An error for each file that the block copies and that is not there.
    pub fn missing_files(&self, spec: &Spec) -> Vec<Diagnostic> {
        let settings = &self.shared.settings;
        let missing = |file: &Carried| {
            let fault = std::fs::metadata(settings.home().join(&file.source)).err()?;
            let message = format!("cannot read `{}`: {}", file.source.display(), describe(&fault));
            Some(Diagnostic::new(Code::BadSolver, message).at(file.span).help("its path starts at the model's folder"))
        };
        let are_needed = settings.model.is_some() && !settings.functions.contains_key(&spec.name);
        spec.files.iter().filter(|_| are_needed).filter_map(missing).collect()
    }

    /// One for each solver that was asked for, by name.
    pub fn tallies(&self) -> Vec<Tally> {
        let mut tallies: Vec<Tally> = locked(&self.runners).values().flatten().map(|runner| runner.tally()).collect();
        tallies.dedup_by(|later, first| {
            let is_same = later.spec.name == first.spec.name;
            if is_same {
                first.runs += later.runs;
                first.new_runs += later.new_runs;
                first.seconds += later.seconds;
                first.failed.append(&mut later.failed);
            }
            is_same
        });
        tallies
    }
}
