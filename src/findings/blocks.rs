//! What is found by a sweep, a calibration or an optimisation.

use serde::Serialize;

use super::values::{Cell, Column, Measure, Verdict};
use crate::design::calibrate::Spread;
use crate::design::optimize::Ending;

#[derive(Clone, Serialize)]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    #[serde(skip)]
    pub has_requirements: bool,
}

#[derive(Clone, Serialize)]
pub struct Row {
    pub cells: Vec<Cell>,
    pub unmet: bool,
    pub error: Option<String>,
}

#[derive(Clone, Serialize)]
pub struct Calibration {
    pub factors: Vec<Factor>,
    pub undetermined: Vec<String>,
    pub targets: Vec<String>,
    pub columns: Vec<Column>,
    pub cases: Vec<CalibrationCase>,
    pub before: Option<Spread>,
    pub after: Spread,
    pub rounded: Option<Spread>,
    pub requirements: Vec<Floor>,
}

/// A calibration's requirement, in the case where it fares worst.
#[derive(Clone, Serialize)]
pub struct Floor {
    pub verdict: Verdict,
    pub case: String,
    /// With the free factors rounded; `None` where there are none, or it cannot be decided.
    pub holds_rounded: Option<bool>,
}

#[derive(Clone, Serialize)]
pub struct Factor {
    #[serde(flatten)]
    pub column: Column,
    pub before: Option<f64>,
    pub value: f64,
    pub rounded: f64,
    pub range: [f64; 2],
    pub on_bound: bool,
}

#[derive(Clone, Serialize)]
pub struct CalibrationCase {
    pub cells: Vec<Cell>,
    /// A place in the list of targets.
    pub target: usize,
    pub weight: f64,
    pub goal: Option<f64>,
    pub before: Option<f64>,
    pub after: f64,
    pub rounded: Option<f64>,
}

#[derive(Clone, Serialize)]
pub struct Optimization {
    pub maximize: bool,
    pub objective_text: String,
    pub objective: Measure,
    pub choices: Vec<Chosen>,
    pub shown: Vec<Chosen>,
    pub requirements: Vec<Verdict>,
    pub combinations: usize,
    /// Designs that were passed over because they have no answer.
    pub undecided: usize,
    pub ending: Ending,
}

#[derive(Clone, Serialize)]
pub struct Chosen {
    #[serde(flatten)]
    pub column: Column,
    pub value: Cell,
    pub on_bound: bool,
}
