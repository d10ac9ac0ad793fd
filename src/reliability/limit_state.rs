//! A margin as a function of standard space. The methods need only its value, its gradient and its value on a
//! block; its structure is an extra that some of them use.

use std::sync::Arc;

use crate::ir::interval::Interval;
use crate::ir::linearity::{self, Shape};
use crate::ir::{Binary, Formula, Graph, NodeId, Registers, Unary, terms};
use crate::math::simd::{Block, LANES, vectorised};
use crate::probability::space::{Point, Space, VariableId};

#[derive(Clone)]
pub struct LimitState {
    pub space: Arc<Space>,
    pub formula: Arc<Formula>,
    pub inputs: Vec<f64>,
    /// The axis of each of the formula's variables.
    pub axes: Vec<usize>,
    /// Whether this is the margin of survival, for which an undefined point is no event.
    complemented: bool,
}

impl LimitState {
    pub fn new(space: Arc<Space>, formula: Arc<Formula>, inputs: Vec<f64>) -> Self {
        Self { axes: space.axes(&formula.variables), space, formula, inputs, complemented: false }
    }

    /// Another margin over the same space. `formula` has no inputs.
    pub fn with_formula(&self, formula: Formula) -> Self {
        Self { complemented: self.complemented, ..Self::new(self.space.clone(), Arc::new(formula), Vec::new()) }
    }

    /// A margin without inputs, over just the variables that it needs.
    pub fn part(&self, graph: &Graph, root: NodeId) -> Self {
        let formula = Formula::new(graph, root);
        let whole = formula.variables.len() == self.space.dimension();
        let space = if whole { self.space.clone() } else { Arc::new(self.space.restricted(&formula.variables)) };
        Self { complemented: self.complemented, ..Self::new(space, Arc::new(formula), Vec::new()) }
    }

    /// The same margin with its inputs folded in, which lays its structure bare.
    pub fn specialised(&self) -> Self {
        if self.inputs.is_empty() { self.clone() } else { self.with_formula(self.formula.specialised(&self.inputs)) }
    }

    fn rewritten(&self, rewrite: impl FnOnce(&mut Graph, NodeId) -> NodeId) -> Self {
        let formula = self.formula.specialised(&self.inputs);
        let mut graph = formula.graph;
        let root = rewrite(&mut graph, formula.root);
        self.with_formula(Formula::new(&graph, root))
    }

    pub fn negated(&self) -> Self {
        self.rewritten(|graph, root| graph.unary(Unary::Negate, root))
    }

    /// The margin that fails where this one holds.
    pub fn complement(&self) -> Self {
        Self { complemented: !self.complemented, ..self.negated() }
    }

    /// The margin that fails where this one is below `level`.
    pub fn below(&self, level: f64) -> Self {
        self.rewritten(|graph, root| {
            let level = graph.constant(level);
            graph.binary(Binary::Subtract, root, level)
        })
    }

    pub fn is_complement(&self) -> bool {
        self.complemented
    }

    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    /// Roughly the nanoseconds that drawing and evaluating one point of a block takes.
    pub fn cost(&self) -> f64 {
        2.0 + self.dimension() as f64 + self.space.cost() + self.formula.value().cost()
    }

    /// A variable's range while its normal stays between `ends`.
    pub fn variable_range(&self, id: VariableId, ends: [f64; 2]) -> Interval {
        self.space.distribution(self.space.axis(id)).map_or(Interval::UNKNOWN, |distribution| distribution.range(ends))
    }

    pub fn support(&self, id: VariableId) -> Interval {
        self.variable_range(id, [f64::NEG_INFINITY, f64::INFINITY])
    }

    pub fn has_plane_boundary(&self) -> bool {
        linearity::has_plane_boundary(&self.formula, |id| match self.space.distribution(self.space.axis(id)) {
            Some(distribution) if distribution.is_normal() => Shape::Affine,
            Some(distribution) if distribution.is_lognormal() => Shape::Exponential,
            Some(_) => Shape::Single,
            None => Shape::Other,
        })
    }

    /// The constant and the terms of a sum of independent terms in one variable each; else why it is none.
    pub fn independent_terms(&self) -> Result<(f64, Vec<Self>), &'static str> {
        if self.space.is_correlated() || self.space.has_conditionals() {
            return Err("its variables are not independent");
        }
        let Formula { mut graph, root, .. } = self.formula.specialised(&self.inputs);
        let split = terms::split(&mut graph, root).map_err(|_| "it is not a sum of terms in one variable each")?;
        let terms =
            split.terms.iter().filter(|term| graph.is_random(term.value)).map(|term| self.part(&graph, term.value));
        Ok((graph.as_constant(split.constant).unwrap_or(f64::NAN), terms.collect()))
    }

    pub fn probe(&self) -> Probe<'_> {
        let scalars = [self.formula.value(), self.formula.gradient()].map(|tape| tape.scalars(&self.inputs));
        Probe { limit: self, scalars, point: Point::default(), registers: Vec::new() }
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            limit: self,
            scalars: self.formula.value().scalars(&self.inputs),
            x: vec![Block::ZERO; self.dimension()],
            registers: Registers::default(),
            evaluations: 0,
        }
    }
}

/// Evaluates one point at a time.
pub struct Probe<'a> {
    pub limit: &'a LimitState,
    scalars: [Vec<f64>; 2],
    pub point: Point,
    registers: Vec<f64>,
}

impl Probe<'_> {
    pub fn value(&mut self, u: &[f64]) -> f64 {
        let LimitState { space, formula, axes, .. } = self.limit;
        space.locate(u, &mut self.point);
        let x = &self.point.x;
        formula.value().run(&self.scalars[0], |place| x[axes[place]], &mut self.registers).next().unwrap_or(f64::NAN)
    }

    /// The value, with the gradient in x written to `gradient`.
    pub fn physical_gradient(&mut self, u: &[f64], gradient: &mut [f64]) -> f64 {
        let LimitState { space, formula, axes, .. } = self.limit;
        space.locate(u, &mut self.point);
        let x = &self.point.x;
        let mut outputs = formula.gradient().run(&self.scalars[1], |place| x[axes[place]], &mut self.registers);
        let value = outputs.next().unwrap_or(f64::NAN);
        gradient.fill(0.0);
        axes.iter().zip(outputs).for_each(|(&axis, slope)| gradient[axis] = slope);
        value
    }

    /// The value, with the gradient in u written to `gradient`.
    pub fn gradient(&mut self, u: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.physical_gradient(u, gradient);
        self.limit.space.pull_back(&self.point, gradient);
        value
    }
}

/// What a block holds where the margin is undefined, which counts as a failure.
pub const UNDEFINED: f64 = f64::NEG_INFINITY;

/// Evaluates a block of points at a time.
pub struct Evaluator<'a> {
    limit: &'a LimitState,
    scalars: Vec<f64>,
    x: Vec<Block>,
    registers: Registers,
    pub evaluations: u64,
}

impl Evaluator<'_> {
    #[inline(always)]
    fn raw(&mut self, u: &[Block]) -> Block {
        let LimitState { space, formula, axes, .. } = self.limit;
        space.apply(u, &mut self.x);
        self.evaluations += LANES as u64;
        formula.value().run_block(&self.scalars, &self.x, axes, &mut self.registers)
    }

    /// As [`Self::values`], but `None` where every point is plainly safe, which is quicker to tell.
    pub fn values_unless_safe(&mut self, u: &[Block]) -> Option<Block> {
        let values = self.raw(u);
        let is_safe = vectorised(
            #[inline(always)]
            |_| values.0.iter().fold(true, |all, &value| all & (value > 0.0)),
        );
        (!is_safe).then(|| self.settled(values))
    }

    /// The margins, which are finite or [`UNDEFINED`].
    pub fn values(&mut self, u: &[Block]) -> Block {
        let values = self.raw(u);
        self.settled(values)
    }

    #[inline(always)]
    fn settled(&self, mut values: Block) -> Block {
        let (undefined, zero) = if self.limit.complemented { (1e300, -f64::MIN_POSITIVE) } else { (UNDEFINED, 0.0) };
        vectorised(
            #[inline(always)]
            |_| {
                for value in &mut values.0 {
                    let plain = if *value == 0.0 { zero } else { value.clamp(-1e300, 1e300) };
                    *value = if value.is_nan() { undefined } else { plain };
                }
            },
        );
        values
    }

    /// Another margin over the same space, at the points of the last call. NaN stays NaN.
    pub fn beside(&mut self, other: &LimitState, scalars: &[f64]) -> Block {
        other.formula.value().run_block(scalars, &self.x, &other.axes, &mut self.registers)
    }
}
