//! A system or a frame as a structure of modes, and its probability and bounds.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::case::Case;
use super::second_moments::union;
use crate::ir::{Binary, Formula, Graph};
use crate::math::normal;
use crate::math::special::Tails;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{BoundKind, Request, Subject};
use crate::probability::space::Space;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::form::{self, DesignPoint, Form};
use crate::reliability::system::{self, Gate, Part, Plane, Structure, bounds, multinormal, stevenson_moses};
use crate::reliability::{LimitState, Outcome, auto, proof};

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

impl Assembly {
    pub fn new(structure: Structure, modes: Vec<FailureMode>, space: Arc<Space>) -> Self {
        let about = |mode: &FailureMode, reason: crate::diagnostic::Diagnostic| reason.within(&mode.name);
        let points: Outcome<Vec<DesignPoint>> =
            modes.iter().map(|mode| plane_of(&mode.limit, &mode.form).map_err(|reason| about(mode, reason))).collect();
        Self {
            planes: points.map(|points| Plane::all(&points, &space)),
            structure,
            modes,
            space,
            correlations: OnceLock::new(),
        }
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

    /// One margin that is below zero where the system fails.
    fn margin(&self) -> LimitState {
        let mut graph = Graph::default();
        let mut import = |mode: &FailureMode| {
            let formula = mode.limit.formula.specialised(&mode.limit.inputs);
            graph.import(&formula.graph, &[formula.root], |leaf| leaf)[0]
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

impl Case<'_> {
    /// With `quick`, a frame's mechanisms come from a short search only.
    pub fn assembly(&self, subject: Subject, quick: bool) -> Outcome<Arc<Assembly>> {
        let owner = self.owner(subject.statement);
        owner.may_analyse()?;
        owner.memos.assemblies.get((subject, quick), || {
            let lone = (Structure::series(1), vec![subject]);
            let (structure, parts) = match &self.model.definitions[subject.statement] {
                Definition::System(system) => {
                    (system.structure.clone(), system.modes.iter().map(|&id| id.into()).collect())
                }
                _ => lone,
            };
            let modes = parts
                .par_iter()
                .with_min_len(16)
                .map(|&part| owner.modes_of(part, quick))
                .collect::<Outcome<Vec<_>>>()?;
            // Each part becomes a series gate of its own modes, in front of the system's gates.
            let mut numbers = (0..).map(Part::Mode);
            let mut gates: Vec<Gate> = Vec::new();
            let mut part_of = |own: &Vec<FailureMode>| match numbers.by_ref().take(own.len()).collect::<Vec<_>>() {
                parts if parts.len() == 1 => parts[0],
                parts => {
                    gates.push(Gate { needed: 1, parts });
                    Part::Gate(gates.len() - 1)
                }
            };
            let parts: Vec<Part> = modes.iter().map(&mut part_of).collect();
            let offset = gates.len();
            let moved = |part: &Part| match *part {
                Part::Mode(index) => parts[index],
                Part::Gate(index) => Part::Gate(index + offset),
            };
            gates.extend(
                structure
                    .gates
                    .iter()
                    .map(|gate| Gate { needed: gate.needed, parts: gate.parts.iter().map(moved).collect() }),
            );
            let modes: Vec<FailureMode> = modes.into_iter().flatten().collect();
            let space = owner.space(&union(modes.iter().map(|mode| mode.limit.space.ids())))?;
            Ok(Arc::new(Assembly::new(Structure { gates }, modes, space)))
        })
    }

    fn modes_of(&self, part: Subject, quick: bool) -> Outcome<Vec<FailureMode>> {
        let (id, name) = (part.statement, self.model.name(part.statement));
        if let Definition::Limit(limit) = &self.model.definitions[id] {
            let is_mechanism = limit.terms.is_some();
            return Ok(vec![FailureMode {
                name: name.to_owned(),
                statement: Some(id),
                is_mechanism,
                limit: (*self.limit_state(id)?).clone(),
                form: self.form(id),
            }]);
        }
        self.collapse(part, quick)?.modes(name, &self.effort.clock)
    }

    pub fn analyse_system(&self, request: Request, method: Method, effort: &Effort) -> Outcome<Estimate> {
        let assembly = self.assembly(request.subject, false)?;
        match method {
            Method::Form => assembly.first_order(0.1 * effort.precision.min(0.01), effort),
            Method::Independent => {
                let ln_reliability = bounds::ln_product_reliability(&self.mode_betas(&assembly, request.modes)?);
                Ok(Estimate::new(Tails::from_ln_below(ln_reliability).flipped(), method, Standing::Approximate))
            }
            Method::StevensonMoses => {
                let pf = stevenson_moses::pf(
                    &self.mode_betas(&assembly, request.modes)?,
                    &self.mode_correlations_by_moments(&assembly)?,
                );
                Ok(Estimate::from_pf(pf, method, Standing::Approximate))
            }
            Method::Auto if assembly.is_linear() && assembly.modes.iter().all(|mode| mode.form.is_ok()) => {
                let exact = multinormal::analyse(
                    &assembly.structure,
                    assembly.planes()?,
                    &effort.with_precision(0.7 * effort.precision),
                );
                // Planes that exclude each other give zero, which only the margin itself can prove.
                crate::reliability::effort::attempt(exact)?
                    .filter(|exact| exact.pf > 0.0)
                    .map_or_else(|| auto::analyse(&assembly.margin(), None, effort), Ok)
            }
            _ => auto::by_method(&assembly.margin(), None, method, effort),
        }
    }

    pub fn mode_correlations_by_moments(&self, assembly: &Assembly) -> Outcome<DMatrix<f64>> {
        let (limits, mechanisms): (Vec<_>, Vec<_>) =
            assembly.modes.iter().map(|mode| (mode.limit.clone(), mode.is_mechanism)).unzip();
        self.margin_correlations(&limits, &mechanisms)
    }

    fn mode_betas(&self, assembly: &Assembly, method: Option<Method>) -> Outcome<Vec<f64>> {
        let Some(method) = method.filter(|&method| method != Method::Form) else {
            return Ok(assembly.planes()?.iter().map(|plane| plane.beta).collect());
        };
        let beta = |mode: &FailureMode| {
            let estimate = match mode.statement {
                Some(id) => self.estimate(Request::new(id, Some(method))),
                None => self.analyse_limit(
                    &mode.limit,
                    &|| form::analyse(&mode.limit, &self.effort.clock).map(Arc::new),
                    method,
                    self.effort,
                ),
            };
            estimate
                .and_then(|estimate| Ok(normal::bounded(estimate.as_number()?.beta)))
                .map_err(|reason| reason.within(&mode.name))
        };
        assembly.modes.iter().map(beta).collect()
    }

    pub fn bounds(&self, subject: Subject, kind: BoundKind, modes: Option<Method>) -> Outcome<[f64; 2]> {
        let assembly = self.assembly(subject, false)?;
        let bounds = if kind == BoundKind::Simple { bounds::simple } else { bounds::ditlevsen };
        Ok(bounds(&assembly.structure, &self.mode_betas(&assembly, modes)?, assembly.correlations()?))
    }
}
