//! The solvers of one check: their runs, and what has been learnt from them.

use std::sync::Arc;

use crate::ir::call::Function;
use crate::model::Model;
use crate::model::definition::Solver;
use crate::reliability::Outcome;
use crate::solver::Lab;
use crate::surrogate::{StandIn, Study};

pub struct Solvers {
    pub lab: Lab,
    pub study: Study,
}

impl Solvers {
    /// The model, with each output that its formulas call answered by a surrogate.
    pub fn bound(&self, mut model: Model) -> Outcome<Model> {
        let mut functions: Vec<Arc<dyn Function>> = Vec::new();
        for (_, solver) in model.solvers() {
            for output in 0..solver.spec.outputs.len() {
                functions.push(self.stand_in(solver, output)?);
            }
        }
        model.graph.functions = functions.into();
        Ok(model)
    }

    /// The output that the graph calls by this number, at inputs that are not random. Outside a search it is a run's.
    pub fn output(&self, model: &Model, function: u16, inputs: &[f64], is_search: bool) -> Outcome<f64> {
        let Some((solver, output)) = model.output(function) else { return Ok(f64::NAN) };
        self.study.output_at(&self.stand_in(solver, output)?, inputs, is_search)
    }

    fn stand_in(&self, solver: &Solver, output: usize) -> Outcome<Arc<StandIn>> {
        Ok(Arc::new(StandIn { emulator: self.study.emulator(&self.lab.runner(&solver.spec)?), output }))
    }
}
