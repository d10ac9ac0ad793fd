//! What all the cases of one run share.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::solvers::Solvers;
use super::threads::Threads;
use super::{Case, locked};
use crate::diagnostic::Diagnostic;
use crate::math::random::Seed;
use crate::model::Model;
use crate::model::program::StatementId;
use crate::model::query::Input;
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;
use crate::reliability::effort::{Clock, DEFAULT_PRECISION, Effort, Observer};
use crate::reliability::estimate::Method;

/// Blocks that walk more shapes than this compile the rest again each time.
const KEPT_SHAPES: usize = 128;

#[derive(Clone)]
pub struct Options {
    pub method: Method,
    pub precision: f64,
    pub seed: u64,
    /// The most cases that are worked on at once.
    pub threads: Option<usize>,
    pub observer: Option<Arc<Observer>>,
    pub solvers: crate::solver::Settings,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            precision: DEFAULT_PRECISION,
            seed: 1,
            threads: None,
            observer: None,
            solvers: Default::default(),
        }
    }
}

type Resolve = fn(&Case, &Input) -> Outcome<f64>;

pub struct Session<'a> {
    pub options: &'a Options,
    /// Gives what a case cannot by itself: the answer to a query, or the unknown of a `solve`.
    pub resolve: Resolve,
    /// `None` where no output of a solver can be had.
    pub solvers: Option<&'a Solvers>,
    pub threads: Threads,
    pub effort: Effort,
    /// For the steps of a longer job.
    pub quiet: Effort,
    shapes: Mutex<FxHashMap<Settings, Outcome<Arc<Model>>>>,
}

impl<'a> Session<'a> {
    pub fn new(options: &'a Options, clock: Arc<Clock>, resolve: Resolve) -> Self {
        let (precision, seed) = (options.precision, Seed(options.seed));
        let effort = Effort { precision, seed, samples: None, clock, observer: options.observer.clone() };
        // On a pool of the caller's, further threads would take their numerics to another pool.
        let own = || if rayon::current_thread_index().is_some() { 1 } else { rayon::current_num_threads() };
        let threads = Threads((options.threads.unwrap_or_else(own) - 1).into());
        Self { options, resolve, solvers: None, threads, quiet: effort.quiet(), effort, shapes: Mutex::default() }
    }

    /// The model compiled for the values that `setting` gives to the params that shape it.
    pub fn reshaped(&self, model: &Model, setting: &dyn Fn(StatementId) -> Option<Setting>) -> Outcome<Arc<Model>> {
        let mut shaping = model.shaping.clone();
        loop {
            self.effort.clock.check()?;
            let settings = Settings(shaping.iter().filter_map(|&param| Some((param, setting(param)?))).collect());
            let known = locked(&self.shapes).get(&settings).cloned();
            let reshaped = known.unwrap_or_else(|| {
                let (model, diagnostics) = Model::compile(&model.program, &settings);
                diagnostics.into_iter().find(Diagnostic::is_error).map_or(Ok(()), Err)?;
                Ok(Arc::new(if let Some(solvers) = self.solvers { solvers.bound(model)? } else { model }))
            });
            let mut shapes = locked(&self.shapes);
            if shapes.len() < KEPT_SHAPES && model.graph.size() < 20_000 {
                shapes.insert(settings, reshaped.clone());
            }
            // The new shape may rest on a further param that is also set.
            let (reshaped, before) = (reshaped?, shaping.len());
            let mut further = reshaped.shaping.clone();
            further.retain(|param| !shaping.contains(param) && setting(*param).is_some());
            shaping.extend(further);
            if shaping.len() == before {
                return Ok(reshaped);
            }
        }
    }
}
