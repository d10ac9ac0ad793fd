//! What a check asked of an outside solver.

use serde::Serialize;

use super::values::Named;
use crate::solver::Cause;

#[derive(Serialize)]
pub struct SolverRuns {
    /// Those that were used: stored or new, failed or not.
    pub runs: usize,
    pub new_runs: usize,
    pub failed: usize,
    /// The sum over the new runs.
    pub seconds: f64,
    pub command: Option<String>,
    /// The file that keeps them.
    pub table: Option<String>,
    pub failures: Vec<FailedRun>,
}

#[derive(Serialize)]
pub struct FailedRun {
    /// In the solver's units.
    pub inputs: Named<f64>,
    /// The first few of them, in words.
    #[serde(skip)]
    pub point: String,
    pub cause: Cause,
    pub reason: String,
    pub last_lines: String,
    pub folder: Option<String>,
}
