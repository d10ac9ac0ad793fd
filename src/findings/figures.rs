//! The curves and shapes that pictures need, in the units that the user wrote.

use super::time::History;
use super::values::{Column, Measure, Named};
use crate::frame::Yield;
use crate::model::definition::Loaded;
use crate::syntax::ast::Support;

pub type Curve = Vec<(f64, f64)>;

#[derive(Default)]
pub struct Figures {
    pub densities: Vec<Density>,
    /// For each fit, the fitted quantile against the observed value.
    pub fits: Vec<(Column, Curve)>,
    pub limits: Named<LimitFigures>,
    pub frames: Named<Sketch>,
    /// The numbers that each param holds.
    pub params: Named<Vec<Measure>>,
    pub histories: Named<History>,
}

pub struct Density {
    pub variable: Column,
    pub curve: Curve,
    pub mean: f64,
    pub nominal: f64,
    /// In the least safe limit state that uses the variable, which is named.
    pub design: Option<(f64, String)>,
}

pub struct LimitFigures {
    /// The densities of the resistance and of the load, and their unit.
    pub sides: Option<([Curve; 2], String)>,
    pub section: Option<Section>,
}

/// The boundary in the plane of the two most important variables, with the others at their design values.
pub struct Section {
    pub axes: [Column; 2],
    pub ranges: [(f64, f64); 2],
    pub boundary: Vec<[(f64, f64); 2]>,
    pub design_points: Curve,
    pub median: (f64, f64),
}

pub struct Sketch {
    pub joints: Vec<(String, [f64; 2], Option<Support>)>,
    pub members: Vec<([usize; 2], bool)>,
    /// At the means.
    pub loads: Vec<(Loaded, [f64; 2])>,
    /// The leading ones.
    pub mechanisms: Vec<Motion>,
}

/// A mechanism's displacements, and what yields by how much.
pub type Motion = (Vec<[f64; 2]>, Vec<(Yield, f64)>);
