//! What the caller of a check allows its solvers, and hears of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::spec::Inputs;

pub const DEFAULT_MAX_RUNS: usize = 1000;
/// Each job takes a few threads and open files.
pub const MOST_JOBS: usize = 1024;
/// Runs are dear, so less is asked of a model with a solver.
pub const DEFAULT_PRECISION: f64 = 0.05;

/// By name, in the stated units.
pub type Outputs = BTreeMap<String, f64>;

/// Takes the place of a command. Its error is quoted as a command's last lines are.
pub type Function = dyn Fn(&Inputs) -> Result<Outputs, String> + Send + Sync;

pub type Watcher = dyn Fn(&Progress) + Send + Sync;

/// The default can neither start a program nor read a stored run.
#[derive(Clone)]
pub struct Settings {
    pub allow_exec: bool,
    /// The model's file.
    pub model: Option<PathBuf>,
    /// The folder of stored runs, where the caller names one.
    pub runs: Option<PathBuf>,
    pub max_runs: usize,
    pub jobs: usize,
    /// A program and its arguments, put before the shell of each run.
    pub launcher: Vec<String>,
    /// Forget the stored runs that failed.
    pub retry_failed: bool,
    /// By the name of their solver.
    pub functions: BTreeMap<String, Arc<Function>>,
    pub watcher: Option<Arc<Watcher>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            allow_exec: false,
            model: None,
            runs: None,
            max_runs: DEFAULT_MAX_RUNS,
            jobs: 1,
            launcher: Vec::new(),
            retry_failed: false,
            functions: BTreeMap::new(),
            watcher: None,
        }
    }
}

impl Settings {
    /// Where the paths of a block start.
    pub(super) fn home(&self) -> PathBuf {
        let folder = self.model.as_deref().and_then(Path::parent).filter(|folder| !folder.as_os_str().is_empty());
        folder.unwrap_or(Path::new(".")).to_owned()
    }

    /// Where a command's runs are made and kept: `beam.runs` beside `beam.rel`.
    pub(super) fn command_runs(&self) -> Option<PathBuf> {
        self.runs.clone().or_else(|| Some(self.model.as_ref()?.with_extension("runs")))
    }
}

/// What the chooser of runs believes so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outlook {
    /// Of the probability that is being worked on.
    pub interval: Option<[f64; 2]>,
    pub runs_left: Option<usize>,
}

pub struct Progress<'a> {
    pub solver: &'a str,
    /// Stored runs included.
    pub done: usize,
    pub failed: usize,
    pub running: usize,
    pub interval: Option<[f64; 2]>,
    pub time_left: Option<Duration>,
}
