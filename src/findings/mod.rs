//! A run's results as plain data: all that reports and the editor see. Its serialised form is the JSON report, whose
//! fields are a promise.

mod blocks;
mod evidence;
mod figures;
mod results;
mod solvers;
mod time;
mod values;

pub use blocks::{Calibration, CalibrationCase, Chosen, Factor, Floor, Optimization, Row, Table};
pub use evidence::{ObservationKind, ObservationRow, Spread, Stage, UpdatedVariable, Updates};
pub use figures::{Curve, Density, Figures, LimitFigures, Section, Sketch};
pub use results::{
    Analysis, Answer, Bounds, Coefficient, Damaged, DesignRow, FirstOrder, FrameDetail, Kind, LimitDetail,
    MechanismRow, ModeRow, SystemDetail, Terms,
};
pub use solvers::{FailedRun, HeldOutRun, Predictions, SolverRuns};
pub use time::{History, Occasion, PeriodRow};
pub use values::{Cell, Column, Measure, Named, Verdict};

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer};

use crate::diagnostic::Diagnostic;
use crate::model::program::{Program, StatementId};
use crate::names::named_enum;
use crate::probability::arguments::Parameter;
use crate::probability::fit::{Estimator, Goodness};
use crate::reliability::estimate::Estimate;
use crate::syntax::ast::Role;

named_enum! {
    /// How a run ended, from the best to the worst.
    pub enum Status {
        /// Every requirement holds.
        Ok = "ok",
        /// A `require` or a `check` is not met.
        Unmet = "unmet",
        /// An analysis has no trustworthy answer.
        Unresolved = "unresolved",
        /// The model has an error.
        Invalid = "invalid",
    }
}

#[derive(Serialize)]
pub struct Report {
    pub status: Status,
    pub title: Option<String>,
    pub evaluated: bool,
    pub seed: u64,
    pub precision: f64,
    pub settings: Vec<String>,
    #[serde(flatten)]
    pub findings: Findings,
    #[serde(skip)]
    pub diagnostics: Vec<Diagnostic>,
    #[serde(skip)]
    pub program: Arc<Program>,
}

#[derive(Default, Serialize)]
pub struct Findings {
    pub results: Named<Analysis>,
    pub values: Named<ShownValue>,
    pub requirements: Vec<Verdict>,
    pub codes: Named<Code>,
    pub variables: Vec<VariableRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Updates>,
    pub sweeps: Named<Table>,
    pub calibrations: Named<Calibration>,
    pub optimizations: Named<Optimization>,
    pub solvers: Named<SolverRuns>,
    #[serde(skip)]
    pub figures: Figures,
}

impl Findings {
    /// Each top-level `require`, then each `check`.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        let floors = self.calibrations.0.iter().flat_map(|(_, own)| &own.requirements).map(|own| &own.verdict);
        self.requirements.iter().chain(self.codes.0.iter().flat_map(|(_, code)| &code.checks)).chain(floors)
    }

    /// Whether each `require` and `check` holds; a sweep's count as one.
    pub fn outcomes(&self) -> Vec<Option<bool>> {
        let sweeps = self.sweeps.0.iter().filter(|(_, table)| table.has_requirements).map(|(_, table)| {
            match table.rows.iter().any(|row| row.unmet) {
                true => Some(false),
                false => table.rows.iter().all(|row| row.error.is_none()).then_some(true),
            }
        });
        self.verdicts().map(|verdict| verdict.holds).chain(sweeps).collect()
    }
}

/// A top-level `show` or `solve`.
pub struct ShownValue {
    /// Each in its unit, for people.
    pub cells: Vec<(Cell, String)>,
    /// In the unit of `in […]`, else in SI, for programs.
    pub plain: Vec<Cell>,
    pub plain_unit: String,
    pub is_list: bool,
    pub definition: String,
}

impl Serialize for ShownValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.is_list { self.plain.serialize(serializer) } else { self.plain[0].serialize(serializer) }
    }
}

#[derive(Serialize)]
pub struct Code {
    pub utilisation: Option<f64>,
    pub checks: Vec<Verdict>,
}

#[derive(Clone, Serialize)]
pub struct VariableRow {
    pub name: String,
    pub role: Role,
    pub distribution: String,
    pub unit: String,
    pub mean: f64,
    pub sd: f64,
    pub nominal: f64,
    pub nominal_is_mean: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<FitRow>,
    #[serde(skip)]
    pub statement: usize,
}

#[derive(Clone, Serialize)]
pub struct FitRow {
    pub method: Estimator,
    pub count: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub survivors: Option<std::num::NonZeroUsize>,
    pub goodness: Goodness,
    /// In SI.
    pub parameters: Arc<Named<f64>>,
    /// The same, with those that are values of the variable in its unit.
    #[serde(skip)]
    pub shown: Vec<(Parameter, Measure)>,
}

/// What an editor shows beside the text.
#[derive(Default)]
pub struct Glance {
    /// The first variable of each statement.
    pub variables: FxHashMap<StatementId, VariableRow>,
    pub forms: FxHashMap<StatementId, Estimate>,
}
