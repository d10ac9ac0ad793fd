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
    /// For each output that was learnt.
    pub held_out: Named<Predictions>,
    pub failures: Vec<FailedRun>,
}

#[derive(Serialize)]
pub struct Predictions {
    pub unit: String,
    pub runs: Vec<HeldOutRun>,
}

/// A run's output beside what the surrogate predicted without it.
#[derive(Serialize)]
pub struct HeldOutRun {
    pub value: f64,
    pub predicted: f64,
    /// At 95%.
    pub interval: [f64; 2],
    /// Whether it was predicted from earlier runs alone. The others are predicted from all the other runs.
    pub unseen: bool,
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
