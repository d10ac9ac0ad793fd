//! A compiled model, which no check changes, and the settings of one check.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::border::{model_error, unlocked};
use super::job::Job;
use super::outcome::Outcome;
use super::pool::{self, MOST_THREADS};
use crate::diagnostic::{Class, Diagnostic};
use crate::eval::{Compiled, Extent, Options};
use crate::files::reader::Reader;
use crate::findings::Status;
use crate::model::program::Program;
use crate::names::listed;
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT, PRECISIONS};
use crate::reliability::estimate::Method;
use crate::solver::{MOST_JOBS, Settings};
use crate::source::Source;
use crate::syntax::ast::StatementKind;
use crate::{api, files};

/// Compiling cannot be interrupted, so an error in values that takes longer than this to find is left to `check`.
const FIRST_LOOK: Duration = Duration::from_secs(1);

#[pyclass(frozen, module = "relc._native")]
pub struct Model {
    compiled: Compiled,
    /// Whole, since the caller may change its working folder. That of a text need not exist.
    path: PathBuf,
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn open(python: Python, path: PathBuf) -> PyResult<Self> {
        unlocked(python, || {
            let whole = std::path::absolute(&path)?;
            let compiled = match files::read_model(&whole) {
                Ok((source, _)) => {
                    let named = Source::new(path.display().to_string(), source.text);
                    Compiled::new(named, Reader::beside(&whole, drop))
                }
                Err(fault) => Compiled::unreadable(&path.display().to_string(), fault),
            };
            Self::checked(compiled, whole)
        })
    }

    /// As if it were the file `model.rel` in `folder`.
    #[staticmethod]
    fn compile(python: Python, text: String, folder: PathBuf) -> PyResult<Self> {
        unlocked(python, || {
            let path = std::path::absolute(folder.join("model.rel"))?;
            let source = Source::new("model", text.strip_prefix('\u{feff}').unwrap_or(&text));
            // A real `model.rel` there is another file, which the text may `use`.
            let reader = Reader::beside(&path.with_file_name("-"), drop);
            Self::checked(Compiled::new(source, reader), path)
        })
    }

    /// Takes the keywords of `Model.check`, with `params` as `--set` has them, and the names alone of `solvers`.
    #[pyo3(signature = (
        *, params, solvers, method, precision, seed, threads, time_limit, allow_exec, runs, max_runs, jobs, launcher,
        retry_failed
    ))]
    #[allow(clippy::too_many_arguments, reason = "Python names each, and so do its errors")]
    fn start(
        &self,
        params: Vec<(String, String)>,
        solvers: Vec<String>,
        method: &str,
        precision: Option<f64>,
        seed: u64,
        threads: Option<usize>,
        time_limit: Option<f64>,
        allow_exec: bool,
        runs: Option<PathBuf>,
        max_runs: usize,
        jobs: usize,
        launcher: Vec<String>,
        retry_failed: bool,
    ) -> PyResult<Job> {
        let mut compiled = self.compiled.clone();
        let precision = precision.unwrap_or_else(|| compiled.default_precision());
        let method = Method::chosen(method).ok_or_else(|| refusal("method", &listed(Method::choices(), "or")))?;
        require(PRECISIONS.contains(&precision), "precision", "a share from 0.0001 to 0.5")?;
        require((1..=MOST_JOBS).contains(&jobs), "jobs", &format!("from 1 to {MOST_JOBS}"))?;
        require((1..=MOST_THREADS).contains(&threads.unwrap_or(1)), "threads", &format!("from 1 to {MOST_THREADS}"))?;
        require(time_limit.is_none_or(|seconds| seconds > 0.0), "time_limit", "a positive number of seconds")?;
        let given = |seconds| Clock::start(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        let clock = time_limit.map_or_else(|| Clock::pausable(DEFAULT_TIME_LIMIT), given);
        // A solver's function may change the working folder.
        let (model, runs) = (Some(self.path.clone()), runs.map(std::path::absolute).transpose()?);
        let settings =
            Settings { allow_exec, model, runs, max_runs, jobs, launcher, retry_failed, ..Settings::default() };
        let mut options = Options { method, precision, seed, solvers: settings, ..Options::default() };
        Job::start(clock, threads, move |link| {
            let mut faults: Vec<_> =
                params.iter().filter_map(|(name, value)| compiled.set(name, value).err()).collect();
            faults.extend(solvers.iter().filter_map(|name| api::unknown_solver(&compiled, name)));
            let source = &compiled.model.program.source;
            if !faults.is_empty() {
                return Err(model_error(&faults, source));
            }
            (options.observer, options.solvers.watcher) = (Some(link.observer()), Some(link.watcher()));
            options.solvers.functions = solvers.into_iter().map(|name| (name, link.function())).collect();
            // Pictures wait until they are asked for, unless that would take a solver's runs again.
            let has_solver = compiled.model.solvers().next().is_some();
            let extent = if has_solver { Extent::Illustrate } else { Extent::Evaluate };
            let report = compiled.run(&options, extent, link.clock.clone());
            if report.status == Status::Invalid {
                return Err(model_error(&report.diagnostics, source));
            }
            let options = Options { observer: None, solvers: Settings::default(), ..options };
            Ok(Outcome::new(report, (!has_solver).then_some((compiled, options)), threads))
        })
    }
}

impl Model {
    fn checked(compiled: Compiled, path: PathBuf) -> PyResult<Self> {
        let (program, mut diagnostics) = (&compiled.model.program, compiled.diagnostics());
        if !diagnostics.iter().any(Diagnostic::is_error) {
            let look = || compiled.run(&Options::default(), Extent::Diagnose, Arc::new(Clock::start(FIRST_LOOK)));
            diagnostics = pool::install(None, look)?.diagnostics;
            diagnostics.retain(|own| own.code.class() == Class::Invalid && !rests_on_a_param(program, own));
        }
        if diagnostics.iter().any(Diagnostic::is_error) {
            return Err(model_error(&diagnostics, &program.source));
        }
        Ok(Self { compiled, path })
    }
}

/// Whether a check could mend this error by giving a param another value.
fn rests_on_a_param(program: &Program, error: &Diagnostic) -> bool {
    let ids = || 0..program.statements.len();
    let place = error.span().and_then(|span| ids().find(|&id| program.statements[id].span.touches(span.start)));
    ids()
        .filter(|&id| matches!(program.statements[id].kind, StatementKind::Param { .. } | StatementKind::Solve { .. }))
        .any(|param| place.is_none_or(|place| program.affects(param, place)))
}

fn refusal(keyword: &str, wanted: &str) -> PyErr {
    PyValueError::new_err(format!("`{keyword}` must be {wanted}"))
}

fn require(holds: bool, keyword: &str, wanted: &str) -> PyResult<()> {
    if holds { Ok(()) } else { Err(refusal(keyword, wanted)) }
}
