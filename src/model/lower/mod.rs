//! Checks statements and writes them into the graph. Functions, sums and lists are written out here, so dimensions
//! are checked at every use.
//!
//! `Lowering` gives the value of an expression, in `state`, `expression`, `arithmetic` and `lists`. Each other file
//! uses it to check one kind of call or statement, and takes it as `cx`.

mod arguments;
mod arithmetic;
mod blocks;
mod calculus;
mod data;
mod dependence;
mod distributions;
mod expression;
mod frames;
mod functions;
mod interpolation;
mod knobs;
mod lists;
mod observations;
mod queries;
mod requirements;
mod rounding;
mod shown;
mod solvers;
mod state;
mod statements;
mod systems;
mod tables;
mod time;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use state::Lowering;

use super::checked::Model;
use super::definition::Definition;
use super::program::Program;
use super::query::Given;
use super::settings::Settings;
use crate::diagnostic::{self, Diagnostic};
use crate::ir::Graph;

impl Model {
    /// A statement with an error, or one that needs such a statement, is left [`Definition::Broken`].
    pub fn compile(program: &Arc<Program>, settings: &Settings) -> (Self, Vec<Diagnostic>) {
        let model = Self {
            program: program.clone(),
            graph: Graph::default(),
            definitions: program.statements.iter().map(|_| Definition::Broken).collect(),
            inputs: Vec::new(),
            variables: Vec::new(),
            lookups: Vec::new(),
            clock: None,
            windows: Vec::new(),
            shaping: Vec::new(),
            whole: BTreeSet::new(),
            beside_degrees: BTreeSet::new(),
        };
        let mut lowering = Lowering {
            program,
            settings,
            call: functions::call,
            field: blocks::field,
            model,
            diagnostics: Vec::new(),
            locals: Vec::new(),
            calls: Vec::new(),
            queries: FxHashMap::default(),
            params: FxHashMap::default(),
            known: FxHashMap::default(),
            shaping: BTreeSet::new(),
            roots: FxHashMap::default(),
            plain_settings: Vec::new(),
            given: Given::ALL,
            asked: Vec::new(),
            takes_lists: false,
            steps: 0,
            matrix_steps: 0,
        };
        for &id in &program.order {
            lowering.model.definitions[id] = statements::statement(&mut lowering, id).unwrap_or(Definition::Broken);
            lowering.locals.clear();
        }
        program.order.iter().for_each(|&id| statements::equation(&mut lowering, id));
        observations::check_cycles(&mut lowering);
        diagnostic::tidy(&mut lowering.diagnostics);
        (Self { shaping: lowering.shaping.into_iter().collect(), ..lowering.model }, lowering.diagnostics)
    }
}
