//! A structure of failure modes, and their planes.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::eval::outputs;
use crate::ir::{Binary, Formula, Graph};
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES};
use crate::model::program::StatementId;
use crate::probability::space::Space;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Standing};
use crate::reliability::form::{DesignPoint, Form};
use crate::reliability::system::{self, Plane, Structure, multinormal};
use crate::reliability::{LimitState, Outcome, proof};

pub struct FailureMode {
    pub name: String,
    /// `None` for a mechanism that was found in a frame.
    pub statement: Option<StatementId>,
    pub is_mechanism: bool,
    pub limit: LimitState,
    pub form: Outcome<Arc<Form>>,
}

pub struct Assembly {
    pub structure: Structure,
    pub modes: Vec<FailureMode>,
    pub space: Arc<Space>,
    planes: Outcome<Vec<Plane>>,
    correlations: OnceLock<DMatrix<f64>>,
}

/// The design point, or one with no direction for a margin whose sign is all but certain.
pub fn plane_of(limit: &LimitState, form: &Outcome<Arc<Form>>) -> Outcome<DesignPoint> {
    form.as_ref().map(|form| form.nearest().clone()).or_else(|reason| {
        let fails = [f64::INFINITY, 20.0]
            .into_iter()
            .find_map(|reach| proof::certain_failure(limit, reach))
            .ok_or_else(|| reason.clone())?;
        Ok(DesignPoint { beta: if fails { -normal::FARTHEST } else { normal::FARTHEST }, direction: Vec::new() })
    })
}

/// The range between a margin's quartiles, roughly, or 1 where it has none.
fn spread(limit: &LimitState) -> f64 {
    let mut u = vec![Block::ZERO; limit.dimension()];
    Generator::new(Seed(0)).fill_normal(&mut u);
    let mut values = limit.evaluator().values(&u).0;
    values.sort_by(f64::total_cmp);
    Some(values[3 * LANES / 4] - values[LANES / 4]).filter(|spread| spread.is_normal()).unwrap_or(1.0)
}

impl Assembly {
    pub fn new(structure: Structure, modes: Vec<FailureMode>, space: Arc<Space>) -> Self {
        let about = |mode: &FailureMode, reason: crate::diagnostic::Diagnostic| reason.within(&mode.name);
        let points: Outcome<Vec<DesignPoint>> =
            modes.iter().map(|mode| plane_of(&mode.limit, &mode.form).map_err(|reason| about(mode, reason))).collect();
        let planes = points.map(|points| Plane::all(&points, &space));
        Self { planes, structure, modes, space, correlations: OnceLock::new() }
    }

    pub fn planes(&self) -> Outcome<&[Plane]> {
        self.planes.as_deref().map_err(Clone::clone)
    }

    pub fn correlations(&self) -> Outcome<&DMatrix<f64>> {
        self.planes().map(|planes| self.correlations.get_or_init(|| system::correlations(planes)))
    }

    /// Whether the planes are the modes' true boundaries.
    pub fn is_linear(&self) -> bool {
        self.planes.is_ok() && self.modes.iter().all(|mode| mode.form.as_ref().map_or(true, |form| form.is_exact))
    }

    pub fn rests_on_a_solver(&self) -> bool {
        self.modes.iter().any(|mode| outputs::are_in(&mode.limit))
    }

    /// One margin that is below zero where the system fails.
    pub fn margin(&self) -> LimitState {
        // A solver's doubt is weighed against the margin, so there the modes need a like scale.
        let (mut graph, is_scaled) = (Graph::default(), self.rests_on_a_solver());
        let mut import = |mode: &FailureMode| {
            let formula = mode.limit.formula.specialised(&mode.limit.inputs);
            let root = graph.import(&formula.graph, &[formula.root], |leaf| leaf)[0];
            if is_scaled { graph.scaled(spread(&mode.limit).recip(), root) } else { root }
        };
        let margins: Vec<_> = self.modes.iter().map(&mut import).collect();
        let root = self
            .structure
            .fold(&margins, |either, &a, &b| graph.binary(if either { Binary::Min } else { Binary::Both }, a, b));
        LimitState::new(self.space.clone(), Arc::new(Formula::new(&graph, root)), Vec::new())
    }

    /// The probability of the linearised modes, to the given precision.
    pub fn first_order(&self, precision: f64, effort: &Effort) -> Outcome<Estimate> {
        let estimate = multinormal::analyse(&self.structure, self.planes()?, &effort.with_precision(precision))?;
        let relative_error = estimate.relative_error.or(estimate.interval.map(|_| estimate.precision()));
        Ok(Estimate {
            interval: None,
            relative_error,
            standing: if self.is_linear() { estimate.standing } else { Standing::Approximate },
            ..estimate
        })
    }
}
