//! A margin that is a formula: the fast way to evaluate one, and the structure that methods can read from it.

use std::sync::Arc;

pub use super::margin::{Evaluator, Probe, UNDEFINED};
use super::margin::{Function, Margin};
use crate::diagnostic::Diagnostic;
use crate::ir::interval::Interval;
use crate::ir::linearity::{self, Shape};
use crate::ir::{Binary, Formula, Graph, NodeId, Registers, Unary, terms};
use crate::math::simd::Block;
use crate::probability::space::{Marginal, Space, VariableId};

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

    /// The same margin over another space that holds its variables.
    pub fn over(&self, space: Arc<Space>) -> Self {
        Self { axes: space.axes(&self.formula.variables), space, ..self.clone() }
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

    /// The same over [`Space::tabled`], for work that takes many single points.
    pub fn tabled(&self) -> Self {
        Self { space: Arc::new(self.space.tabled()), ..self.clone() }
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

    /// The margin that fails where this one is at or below `level`.
    pub fn at_most(&self, level: f64) -> Self {
        self.below(level).below(f64::MIN_POSITIVE)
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
        match &self.space.marginals()[self.space.axis(id)] {
            Marginal::Fixed(distribution) => distribution.range(ends),
            Marginal::Conditional(own) => {
                own.coupling.as_ref().map_or(Interval::UNKNOWN, |own| own.range(Interval::ANY, ends))
            }
        }
    }

    pub fn support(&self, id: VariableId) -> Interval {
        self.variable_range(id, [f64::NEG_INFINITY, f64::INFINITY])
    }

    pub fn has_plane_boundary(&self) -> bool {
        let shape = linearity::shape(&self.formula, |id| match self.space.distribution(self.space.axis(id)) {
            Some(distribution) if distribution.is_normal() => Shape::Affine,
            Some(distribution) if distribution.is_lognormal() => Shape::Exponential,
            // At an atom, the boundary may be a whole slice.
            Some(distribution) if distribution.grain().has_atoms() => Shape::Other,
            Some(_) => Shape::Single,
            None => Shape::Other,
        });
        !matches!(shape, Shape::Other | Shape::Fixed)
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
        <dyn Margin>::probe(self)
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        <dyn Margin>::evaluator(self)
    }
}

impl Margin for LimitState {
    fn space(&self) -> &Space {
        &self.space
    }

    fn function(&self) -> Box<dyn Function + '_> {
        let scalars = self.formula.value().scalars(&self.inputs);
        Box::new(Tapes { limit: self, scalars, gradient_scalars: None, point: Vec::new(), block: Registers::default() })
    }

    fn cost(&self) -> f64 {
        LimitState::cost(self)
    }

    fn structure(&self) -> Option<&LimitState> {
        Some(self)
    }
}

/// The formula's tapes with their constants, and registers for a point and for a block.
struct Tapes<'a> {
    limit: &'a LimitState,
    scalars: Vec<f64>,
    gradient_scalars: Option<Vec<f64>>,
    point: Vec<f64>,
    block: Registers,
}

impl Function for Tapes<'_> {
    fn values(&mut self, x: &[Block], _: usize, _: &mut Option<Diagnostic>) -> Block {
        self.limit.formula.value().run_block(&self.scalars, x, &self.limit.axes, &mut self.block)
    }

    fn value(&mut self, x: &[f64], _: &mut Option<Diagnostic>) -> f64 {
        let LimitState { formula, axes, .. } = self.limit;
        formula.value().run(&self.scalars, |place| x[axes[place]], &mut self.point).next().unwrap_or(f64::NAN)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let LimitState { formula, axes, inputs, .. } = self.limit;
        let scalars = self.gradient_scalars.get_or_insert_with(|| formula.gradient().scalars(inputs));
        let mut outputs = formula.gradient().run(scalars, |place| x[axes[place]], &mut self.point);
        let value = outputs.next();
        gradient.fill(0.0);
        axes.iter().zip(outputs).for_each(|(&axis, slope)| gradient[axis] = slope);
        value
    }
}
