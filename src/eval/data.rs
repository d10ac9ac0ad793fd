//! A run's results as plain data. Its serialised form is the JSON report, whose fields are a promise.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::design::calibrate::Spread;
use crate::design::optimize::Ending;
use crate::diagnostic::Diagnostic;
use crate::digits::number;
use crate::frame::search::Audit;
use crate::model::definition::Shown;
use crate::model::program::Program;
use crate::model::value::Value;
use crate::names::named_enum;
use crate::probability::family::Family;
use crate::probability::fit::{Estimator, Goodness};
use crate::reliability::estimate::{Estimate, Method};
use crate::source::Span;
use crate::syntax::ast::Role;
use crate::units::Unit;

pub use super::figures::{Curve, Density, Figures, LimitFigures, Section, Sketch};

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

/// In the order of the model; an object in JSON.
pub struct Named<T>(pub Vec<(String, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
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
    pub sweeps: Named<Table>,
    pub calibrations: Named<Calibration>,
    pub optimizations: Named<Optimization>,
    #[serde(skip)]
    pub figures: Figures,
}

impl Findings {
    /// Each top-level `require`, then each `check`.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.requirements.iter().chain(self.codes.0.iter().flat_map(|(_, code)| &code.checks))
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

/// A number in the unit that the user wrote.
#[derive(Clone, Debug, Serialize)]
pub struct Measure {
    pub value: f64,
    pub unit: String,
}

impl Measure {
    pub fn new(si: f64, unit: &Unit) -> Self {
        Self { value: unit.express(si), unit: unit.symbol.to_string() }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = if self.value.is_nan() { Cell::Missing } else { Cell::Number(self.value) };
        formatter.write_str(format!("{value} {}", self.unit).trim_end())
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
pub enum Cell {
    Number(f64),
    Truth(bool),
    Family(Family),
    Missing,
}

impl Cell {
    /// The element at `place` of a shown value, from its value in SI.
    pub fn shown(shown: &Shown, place: usize, si: f64) -> Self {
        match if let Value::List(items) = &shown.value { &items[place] } else { &shown.value } {
            Value::Condition(_) => Self::Truth(si == 1.0),
            _ => Self::Number(shown.units[place].express(si)),
        }
    }

    pub fn as_number(self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(value),
            Self::Truth(holds) => Some(f64::from(holds)),
            Self::Family(_) | Self::Missing => None,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            // A reliability must not round to 1.
            Self::Number(value) if value > 0.9999 && value < 1.0 - 1e-8 => {
                write!(formatter, "{value:.*}", (2.0 - (1.0 - value).log10().floor()) as usize)
            }
            Self::Number(value) => formatter.write_str(&number(value)),
            Self::Truth(holds) => formatter.write_str(if holds { "yes" } else { "no" }),
            Self::Family(family) => family.fmt(formatter),
            Self::Missing => formatter.write_str("unresolved"),
        }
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

#[derive(Clone, Serialize)]
pub struct Verdict {
    pub text: String,
    pub line: usize,
    /// `None` where it cannot be decided.
    pub holds: Option<bool>,
    pub sides: Option<[Measure; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binds: Option<bool>,
    #[serde(skip)]
    pub span: Span,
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
    pub goodness: Goodness,
    /// In SI.
    pub parameters: Arc<Named<f64>>,
}

named_enum! {
    pub enum Kind { Limit = "limit", Mechanism = "mechanism", System = "system", Frame = "frame" }
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer {
    Known(Estimate),
    Unresolved {
        pf: (),
        beta: (),
        method: Method,
        reason: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        interval: Option<[f64; 2]>,
    },
}

#[derive(Serialize)]
pub struct Analysis {
    pub kind: Kind,
    #[serde(flatten)]
    pub answer: Answer,
    pub form: Option<FirstOrder>,
    /// Why something that is only shown beside the result is missing.
    pub notes: Vec<String>,
    #[serde(flatten)]
    pub limit: Option<LimitDetail>,
    #[serde(flatten)]
    pub system: Option<SystemDetail>,
    #[serde(flatten)]
    pub frame: Option<FrameDetail>,
}

impl Analysis {
    /// Whether it is of a system or a frame.
    pub fn is_whole(&self) -> bool {
        matches!(self.kind, Kind::System | Kind::Frame)
    }

    pub fn estimate(&self) -> Option<&Estimate> {
        if let Answer::Known(estimate) = &self.answer { Some(estimate) } else { None }
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct FirstOrder {
    pub beta: f64,
    pub pf: f64,
}

#[derive(Default, Serialize)]
pub struct LimitDetail {
    pub cornell: Option<f64>,
    pub hasofer_lind: Option<f64>,
    /// The β of each design point that matters.
    pub design_points: Vec<f64>,
    pub design: Vec<DesignRow>,
    /// dβ/dp, for one of the param's units.
    pub sensitivities: Named<Measure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub terms: Option<Terms>,
}

/// A variable, or a derived quantity, at the design point.
#[derive(Serialize)]
pub struct DesignRow {
    pub name: String,
    /// `None` for a derived quantity.
    pub role: Option<Role>,
    pub distribution: Option<String>,
    pub unit: String,
    pub nominal: f64,
    pub nominal_is_mean: bool,
    pub design_value: f64,
    pub alpha: Option<f64>,
    pub partial_factor: f64,
    pub factor_on_mean: f64,
}

/// Z = constant + ΣA·M − ΣB·S, in SI.
#[derive(Serialize)]
pub struct Terms {
    pub constant: f64,
    pub coefficients: Vec<Coefficient>,
}

#[derive(Serialize)]
pub struct Coefficient {
    pub variable: String,
    /// Whether it is one of the B, which Z subtracts.
    pub is_load: bool,
    /// `None` for a nonlinear term.
    pub value: Option<f64>,
}

#[derive(Default, Serialize)]
pub struct SystemDetail {
    /// By falling share.
    pub modes: Vec<ModeRow>,
    /// Of the first modes, in their order.
    pub correlation: Vec<Vec<f64>>,
    pub correlation_by_moments: Vec<Vec<f64>>,
    pub bounds: Option<Bounds>,
}

#[derive(Serialize)]
pub struct ModeRow {
    pub name: String,
    pub beta: f64,
    pub pf: f64,
    pub share: f64,
}

/// From the modes' FORM results.
#[derive(Clone, Copy, Serialize)]
pub struct Bounds {
    pub simple: [f64; 2],
    pub ditlevsen: Option<[f64; 2]>,
}

#[derive(Default, Serialize)]
pub struct FrameDetail {
    pub collapse_factor: Option<f64>,
    pub first_failure_factor: Option<f64>,
    pub reserve_strength_ratio: Option<f64>,
    pub mechanisms: Vec<MechanismRow>,
    pub search: Audit,
    /// By rising β.
    pub damaged: Vec<Damaged>,
}

#[derive(Serialize)]
pub struct MechanismRow {
    pub name: String,
    pub beta: f64,
    /// A statement that can be pasted into the model.
    pub statement: String,
    pub hinges: Vec<String>,
}

#[derive(Serialize)]
pub struct Damaged {
    pub without: String,
    pub stands: bool,
    /// To first order, from a short search.
    pub beta: f64,
    pub pf: f64,
    pub collapse_factor: f64,
    /// Its collapse factor over the intact frame's.
    pub residual_strength: f64,
}

#[derive(Clone, Serialize)]
pub struct Column {
    pub name: String,
    pub unit: String,
    #[serde(skip)]
    pub is_input: bool,
}

impl fmt::Display for Column {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unit.is_empty() {
            formatter.write_str(&self.name)
        } else {
            write!(formatter, "{} [{}]", self.name, self.unit)
        }
    }
}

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
