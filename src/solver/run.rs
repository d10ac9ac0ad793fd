//! A finished run, as the rest of the program sees it.

use std::fmt;
use std::path::PathBuf;

use super::spec::Spec;
use crate::diagnostic::{Code, Diagnostic};
use crate::names::named_enum;
use crate::source::printable;

#[derive(Debug)]
pub struct Run {
    /// The point that the solver saw, in SI.
    pub inputs: Vec<f64>,
    /// A reading for each output, unless it failed twice.
    pub outcome: Result<Vec<Reading>, Failure>,
    /// The batch that it was made in. Batches count from 1, over all the checks that a store has served.
    pub round: u32,
    pub seconds: f64,
}

/// An output in SI.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub value: f64,
    /// One unit of the last digit that was printed. Where trailing zeros are dropped, the true one is finer.
    pub resolution: f64,
}

named_enum! {
    pub enum Cause { Crashed = "crashed", TimedOut = "timed-out", NoNumber = "no-number" }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub cause: Cause,
    /// "it exited with status 1".
    pub reason: String,
    pub last_lines: String,
    pub folder: Option<PathBuf>,
}

impl Failure {
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self { cause, reason: reason.into(), last_lines: String::new(), folder: None }
    }

    /// Its folder and its last lines.
    pub fn evidence(&self) -> String {
        let folder = self.folder.iter().map(|folder| format!("its folder is kept: {}", folder.display()));
        let heading = if self.last_lines.is_empty() { "it printed nothing" } else { "its last lines:" };
        let quoted = self.last_lines.lines().map(|line| format!("  {line}"));
        let lines = folder.chain([heading.to_owned()]).chain(quoted);
        lines.map(|line| printable(&line, 1000)).collect::<Vec<_>>().join("\n")
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}\n{}", printable(&self.reason, 400), self.evidence())
    }
}

impl Run {
    /// Where and how it failed, if it did.
    pub fn diagnostic(&self, spec: &Spec) -> Option<Diagnostic> {
        let failure = self.outcome.as_ref().err()?;
        let message = format!("`{}` failed at {}: {}", spec.name, spec.describe(&self.inputs), failure.reason);
        Some(Diagnostic::new(Code::SolverFailed, message).at(spec.place).help(failure.evidence()))
    }
}

/// A fault that is no point's own, and ends the check.
pub(super) fn stopped(spec: &Spec, why: &str) -> Diagnostic {
    Diagnostic::new(Code::SolverFailed, format!("`{}` cannot be run: {why}", spec.name)).at(spec.place)
}
