//! What the observations changed.

use serde::Serialize;

use super::figures::Curve;
use super::values::Named;
use crate::names::named_enum;

#[derive(Serialize)]
pub struct Updates {
    pub observations: Named<ObservationRow>,
    /// For each result that evidence reaches: before any, then as each observation joins those above it.
    pub results: Named<Vec<Stage>>,

    pub variables: Vec<UpdatedVariable>,
}

named_enum! {
    pub enum ObservationKind { Event = "event", Readings = "readings" }
}

#[derive(Serialize)]
pub struct ObservationRow {
    pub kind: ObservationKind,
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub readings: Option<usize>,
    /// Given the observations above it: of an event, or of readings at least this far from what was expected.
    pub probability: Option<f64>,
    /// Of an event, to its own digits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub complement: Option<f64>,
}

#[derive(Serialize)]
pub struct Stage {
    /// `None` for the prior.
    pub after: Option<String>,
    pub beta: Option<f64>,
    pub pf: Option<f64>,
}

#[derive(Serialize)]
pub struct UpdatedVariable {
    pub name: String,
    pub unit: String,
    pub prior: Spread,
    pub posterior: Spread,
}

/// A distribution in brief, in the variable's unit.
#[derive(Serialize)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
    /// The 5% and 95% quantiles.
    pub range: [f64; 2],
    #[serde(skip)]
    pub curve: Curve,
}
