//! Results over time as plain data, in the unit that the span is written in.

use serde::Serialize;

use super::values::{Column, Measure};

type Curve = Vec<(f64, f64)>;

/// The span that a result is for, and its likeliest failure.
#[derive(Serialize)]
pub struct Occasion {
    pub from: Measure,
    pub until: Measure,
    /// `None` where all moments are alike.
    pub moment: Option<Measure>,
    /// As "wind is the largest of 50 draws".
    pub draws: Vec<String>,
}

pub struct History {
    pub time: Column,
    pub margin: Column,
    /// What [`PeriodRow::annual`] is for: "year", unless the span is short.
    pub period: String,
    pub rows: Vec<PeriodRow>,
    /// Each β that is required, and whether that is given survival so far.
    pub required: Vec<(f64, bool)>,
    pub lives: Vec<Curve>,
    pub failing: Option<Curve>,
}

/// A probability is `None` where too few failures were seen to tell it.
pub struct PeriodRow {
    pub from: f64,
    pub until: f64,
    /// Of failure from the start of the span.
    pub cumulative: Option<f64>,
    /// Of failure in one period, given survival so far; the mean where a row has several.
    pub annual: Option<f64>,
}
