//! What is found of a limit state, a system or a frame.

use serde::Serialize;

use super::time::Occasion;
use super::values::{Measure, Named};
use crate::frame::search::Audit;
use crate::names::named_enum;
use crate::reliability::estimate::{Estimate, Method};
use crate::syntax::ast::Role;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Occasion>,
}

impl Analysis {
    /// Whether it is of a system or a frame.
    pub fn is_whole(&self) -> bool {
        matches!(self.kind, Kind::System | Kind::Frame)
    }

    /// Empty where no design point is known.
    pub fn design(&self) -> &[DesignRow] {
        let of_frame = self.frame.as_ref().map(|frame| &frame.design);
        self.limit.as_ref().map(|limit| &limit.design).or(of_frame).map_or(&[], Vec::as_slice)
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
    /// Of the likeliest mechanism.
    pub design: Vec<DesignRow>,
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
