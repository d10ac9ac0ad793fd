//! The library's public face. All that is here is a promise, so it stays small.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::diagnostic::{Code, Diagnostic};
use crate::eval::{self, Compiled, Extent};
use crate::files::reader::Reader;
use crate::findings::{self, Status};
use crate::reliability::effort::{Clock, DEFAULT_PRECISION, DEFAULT_TIME_LIMIT, PRECISIONS};
use crate::reliability::estimate::Estimate;
use crate::source::Source;
use crate::{files, report, solver};

/// A model that has been checked, and can be evaluated many times.
pub struct Model {
    compiled: Compiled,
    path: Option<PathBuf>,
    functions: BTreeMap<String, Arc<solver::Function>>,
}

/// How a model is evaluated. The default is that of `relc check` for a model without a solver.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Half the width of a sampled result's 95% interval, as a share of pf. It is kept within 0.01% and 50%.
    pub precision: f64,
    /// The same seed gives the same digits.
    pub seed: u64,
    /// An analysis that is still running then is unresolved.
    pub time_limit: Duration,
    /// Whether the time spent in a solver counts against `time_limit`.
    pub time_limit_counts_runs: bool,
    /// Lets the commands of `solver` blocks run. They can do whatever this process can.
    pub allow_exec: bool,
    /// Where runs are made and kept. Without it, the runs of a command are kept beside the model's file, and those of a
    /// function, or of a model with no file, are not kept.
    pub runs: Option<PathBuf>,
    /// The most new runs of one evaluation.
    pub max_runs: usize,
    /// How many runs go at once.
    pub jobs: usize,
    /// A program and its arguments, which are put before the shell of each run.
    pub launcher: Vec<String>,
    /// Makes again the stored runs that failed.
    pub retry_failed: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            precision: DEFAULT_PRECISION,
            seed: eval::Options::default().seed,
            time_limit: DEFAULT_TIME_LIMIT,
            time_limit_counts_runs: false,
            allow_exec: false,
            runs: None,
            max_runs: solver::DEFAULT_MAX_RUNS,
            jobs: 1,
            launcher: Vec::new(),
            retry_failed: false,
        }
    }
}

/// What is wrong with a model or a value. It prints as the command's diagnostics do.
#[derive(Clone, Debug)]
pub struct Error {
    codes: Vec<&'static str>,
    text: String,
}

impl Error {
    fn new(diagnostics: &[Diagnostic], source: &Source) -> Self {
        let codes = diagnostics.iter().filter(|own| own.is_error()).map(|own| own.code.name()).collect();
        Self { codes, text: report::text::diagnostics(diagnostics, source, false) }
    }

    /// The stable code of each error.
    ///
    /// ```
    /// let error = relc::Model::compile("limit g = R - 1").err().unwrap();
    /// assert_eq!(error.codes(), ["unknown-name"]);
    /// ```
    pub fn codes(&self) -> &[&'static str] {
        &self.codes
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.text.trim_end())
    }
}

impl std::error::Error for Error {}

impl Model {
    /// Checks a model's text. It cannot `read` or `use` other files; a model from [`Model::open`] can.
    ///
    /// Errors that rest on the values of params, such as a negative `sd`, show in the [`Report`].
    pub fn compile(source: &str) -> Result<Self, Error> {
        Self::checked(Compiled::new(
            Source::new("model", source),
            Reader::refusing("this model was not opened from a file"),
        ))
    }

    /// Reads and checks a model file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let model = Self::checked(open(path.as_ref(), |_| {}))?;
        // The caller may change its working folder before the model is evaluated.
        Ok(Self { path: std::path::absolute(path).ok(), ..model })
    }

    fn checked(compiled: Compiled) -> Result<Self, Error> {
        let diagnostics = compiled.diagnostics();
        if diagnostics.iter().any(Diagnostic::is_error) {
            Err(Error::new(&diagnostics, &compiled.model.program.source))
        } else {
            Ok(Self { compiled, path: None, functions: BTreeMap::new() })
        }
    }

    /// Sets a param, as `--set` does. The value is a number, or text as a model would write it.
    ///
    /// ```
    /// let mut model = relc::Model::compile("param span = 6 [m]\nshow half = span/2 in [mm]")?;
    /// model.set("span", "7 [m]")?;
    /// assert_eq!(model.evaluate(&relc::Options::default()).value("half"), Some(3500.0));
    /// assert!(model.set("span", 7.0).is_err());
    /// # Ok::<(), relc::Error>(())
    /// ```
    pub fn set(&mut self, param: &str, value: impl fmt::Display) -> Result<(), Error> {
        self.compiled
            .set(param, &value.to_string())
            .map_err(|fault| Error::new(&[fault], &self.compiled.model.program.source))
    }

    /// Puts a function in the place of a `solver` block's command. It gives each output by name, in its stated unit. An
    /// `Err` is a failed run. With several `jobs`, it is called from that many threads.
    ///
    /// ```no_run
    /// let mut model = relc::Model::compile(
    ///     "solver fem {
    ///        input P = 2 [kN] in [N]
    ///        output tip in [mm]
    ///      }
    ///      show sag = fem.tip in [cm]",
    /// )?;
    /// model.set_solver("fem", |inputs| Ok([("tip".to_owned(), inputs.number("P").ok_or("no P")? / 100.0)].into()))?;
    /// assert_eq!(model.evaluate(&model.default_options()).value("sag"), Some(2.0));
    /// # Ok::<(), relc::Error>(())
    /// ```
    pub fn set_solver(
        &mut self,
        name: &str,
        function: impl Fn(&Inputs) -> Result<BTreeMap<String, f64>, String> + Send + Sync + 'static,
    ) -> Result<(), Error> {
        if let Some(fault) = unknown_solver(&self.compiled, name) {
            return Err(Error::new(&[fault], &self.compiled.model.program.source));
        }
        self.functions.insert(name.to_owned(), Arc::new(move |inputs: &solver::Inputs| function(&Inputs(*inputs))));
        Ok(())
    }

    /// The options that `relc check` takes for this model: with a solver, the precision is 5%.
    pub fn default_options(&self) -> Options {
        Options { precision: self.compiled.default_precision(), ..Options::default() }
    }

    /// Evaluates everything in the model, on rayon's current thread pool.
    pub fn evaluate(&self, options: &Options) -> Report {
        let precision = options.precision.max(*PRECISIONS.start()).min(*PRECISIONS.end());
        let solvers = solver::Settings {
            allow_exec: options.allow_exec,
            model: self.path.clone(),
            runs: options.runs.clone(),
            max_runs: options.max_runs,
            jobs: options.jobs.clamp(1, solver::MOST_JOBS),
            launcher: options.launcher.clone(),
            retry_failed: options.retry_failed,
            functions: self.functions.clone(),
            watcher: None,
        };
        let own = eval::Options { precision, seed: options.seed, solvers, ..eval::Options::default() };
        let clock = if options.time_limit_counts_runs { Clock::start } else { Clock::pausable };
        Report(self.compiled.run(&own, Extent::Evaluate, Arc::new(clock(options.time_limit))))
    }
}

/// The error for giving a function to `name`, unless the model has such a solver.
pub(crate) fn unknown_solver(compiled: &Compiled, name: &str) -> Option<Diagnostic> {
    let names = || compiled.model.solvers().map(|(_, solver)| solver.spec.name.as_str());
    names().all(|own| own != name).then(|| {
        Diagnostic::new(Code::BadSetting, format!("there is no solver `{name}`"))
            .help(format!("the model has {}", crate::names::listed(names(), "and")))
    })
}

/// The inputs of one run of a solver, in their stated units.
pub struct Inputs<'a>(solver::Inputs<'a>);

impl Inputs<'_> {
    /// The input with this name, if it is one number.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.named().find(|(input, _)| input.name == name && input.length.is_none()).map(|(_, values)| values[0])
    }

    /// The input with this name, if it is a list.
    pub fn list(&self, name: &str) -> Option<&[f64]> {
        self.0.named().find(|(input, _)| input.name == name && input.length.is_some()).map(|(_, values)| values)
    }
}

/// The model in a file, which may have errors. `on_read` is told of each file that it reads or uses.
pub(crate) fn open(path: &Path, on_read: impl Fn(PathBuf) + Send + Sync + 'static) -> Compiled {
    match files::read_model(path) {
        Ok((source, _)) => Compiled::new(source, Reader::beside(path, on_read)),
        Err(fault) => Compiled::unreadable(&files::display_name(path), fault),
    }
}

/// A failure probability.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probability {
    /// The probability of failure.
    pub pf: f64,
    /// The reliability index, −Φ⁻¹(pf).
    pub beta: f64,
    /// The name of the method that gave it.
    pub method: &'static str,
    /// The 95% interval of a sampled result.
    pub interval: Option<[f64; 2]>,
}

impl Probability {
    fn new(estimate: &Estimate) -> Self {
        Self { pf: estimate.pf, beta: estimate.beta, method: estimate.method.name(), interval: estimate.interval }
    }
}

/// The results of one evaluation. It prints as the text report, followed by its diagnostics.
pub struct Report(findings::Report);

impl Report {
    /// How the evaluation ended.
    pub fn status(&self) -> Status {
        self.0.status
    }

    /// The result of a limit state, system or frame; `None` if there is none that can be trusted.
    pub fn result(&self, name: &str) -> Option<Probability> {
        self.0.findings.results.get(name)?.estimate().map(Probability::new)
    }

    /// The number of a `show` or `solve`, in the unit of its `in […]`, else in SI.
    pub fn value(&self, name: &str) -> Option<f64> {
        self.0.findings.values.get(name).filter(|value| !value.is_list)?.plain[0].as_number()
    }

    /// The JSON report, which holds everything.
    pub fn to_json(&self) -> String {
        report::json::render(&self.0)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&report::text::whole(&self.0))
    }
}
