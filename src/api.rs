//! The library's public face. All that is here is a promise, so it stays small.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::diagnostic::Diagnostic;
use crate::eval::{self, Compiled, Extent};
use crate::findings::{self, Status};
use crate::reliability::effort::{Clock, DEFAULT_PRECISION, DEFAULT_TIME_LIMIT, PRECISIONS};
use crate::reliability::estimate::Estimate;
use crate::source::Source;
use crate::{files, report};

/// A model that has been checked, and can be evaluated many times.
pub struct Model(Compiled);

/// How a model is evaluated. The default is that of `relc check`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Half the width of a sampled result's 95% interval, as a share of pf. It is kept within 0.01% and 50%.
    pub precision: f64,
    /// The same seed gives the same digits.
    pub seed: u64,
    /// An analysis that is still running then is unresolved.
    pub time_limit: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { precision: DEFAULT_PRECISION, seed: eval::Options::default().seed, time_limit: DEFAULT_TIME_LIMIT }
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
    /// Checks a model's text. It cannot `read` data files; a model from [`Model::open`] can.
    ///
    /// Errors that rest on the values of params, such as a negative `sd`, show in the [`Report`].
    pub fn compile(source: &str) -> Result<Self, Error> {
        Self::checked(Compiled::new(
            Source::new("model", source),
            Box::new(|_| Err("this model was not opened from a file".to_owned())),
        ))
    }

    /// Reads and checks a model file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::checked(open(path.as_ref(), |_| {}))
    }

    fn checked(compiled: Compiled) -> Result<Self, Error> {
        let diagnostics = compiled.diagnostics();
        if diagnostics.iter().any(Diagnostic::is_error) {
            Err(Error::new(&diagnostics, &compiled.model.program.source))
        } else {
            Ok(Self(compiled))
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
        self.0.set(param, &value.to_string()).map_err(|fault| Error::new(&[fault], &self.0.model.program.source))
    }

    /// Evaluates everything in the model, on rayon's current thread pool.
    pub fn evaluate(&self, options: &Options) -> Report {
        let precision = options.precision.max(*PRECISIONS.start()).min(*PRECISIONS.end());
        let own = eval::Options { precision, seed: options.seed, ..eval::Options::default() };
        Report(self.0.run(&own, Extent::Evaluate, Arc::new(Clock::start(options.time_limit))))
    }
}

/// The model in a file, which may have errors. `on_read` is told of each data file.
pub(crate) fn open(path: &Path, on_read: impl Fn(std::path::PathBuf) + Send + Sync + 'static) -> Compiled {
    match files::read_model(path) {
        Ok((source, _)) => Compiled::new(source, files::data_reader(path, on_read)),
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
