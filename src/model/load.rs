//! From a file's text to its program: parses it, declares its names, and puts its statements in order.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::libraries::{self, Parsed};
use super::program::{Program, Symbol, declared, duplicate};
use super::{order, resolve};
use crate::diagnostic::{self, Code, Diagnostic};
use crate::files::reader::Reader;
use crate::source::inputs::Inputs;
use crate::source::{Source, Span};
use crate::syntax::ast::StatementKind;

impl Program {
    pub fn new(mut source: Source, reader: Reader) -> (Arc<Self>, Vec<Diagnostic>) {
        let inputs = Inputs::default();
        let Parsed { statements, mut diagnostics, is_whole } = libraries::parse(&mut source, &reader, &inputs);
        let mut by_place: Vec<usize> = (0..statements.len()).collect();
        by_place.sort_by_key(|&id| statements[id].span);
        if statements.is_empty() && diagnostics.is_empty() {
            diagnostics
                .push(Diagnostic::new(Code::UnreadableFile, "the model is empty; `relc new` writes one to start from"));
        }
        let is_observation = |id: &usize| matches!(statements[*id].kind, StatementKind::Observe { .. });
        let mut program = Self {
            source,
            observations: (0..statements.len()).filter(is_observation).take(crate::limits::OBSERVATIONS).collect(),
            time: statements.iter().position(|own| matches!(own.kind, StatementKind::Time { .. })),
            needs: Default::default(),
            affected: statements.iter().map(|_| OnceLock::new()).collect(),
            users: vec![Vec::new(); statements.len()],
            statements,
            values: FxHashMap::default(),
            functions: FxHashMap::default(),
            references: Vec::new(),
            order: Vec::new(),
            by_place,
            reader,
            inputs,
            texts: Default::default(),
            columns: Mutex::default(),
            owned: Vec::new(),
        };
        program.declare(&mut diagnostics);
        let links = resolve::resolve(&program, &mut diagnostics);
        let is_unknown = |code| matches!(code, Code::UnknownName | Code::UnknownFunction | Code::UnknownDistribution);
        diagnostics.retain(|own| is_whole || !is_unknown(own.code));
        program.order = order::checking_order(&program, &links.needs, &links.needs_later, &mut diagnostics);
        for (user, (needs, later)) in links.needs.iter().zip(&links.needs_later).enumerate() {
            needs.iter().chain(later).for_each(|&needed| program.users[needed].push(user));
        }
        // An observation reaches a variable from below too, so it may change whatever is conditional on any.
        program.observations.iter().for_each(|&id| program.users[id].extend(&links.conditional));
        program.needs = (links.needs, links.needs_later);
        (program.references, program.owned) = (links.references, links.owned);
        program.references.sort_unstable();
        diagnostic::tidy(&mut diagnostics);
        (Arc::new(program), diagnostics)
    }

    fn declare(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let is_broken = |id: &usize| matches!(self.statements[*id].kind, StatementKind::Broken(_));
        let (broken, whole): (Vec<usize>, Vec<usize>) = (0..self.statements.len()).partition(is_broken);
        let mut places: FxHashMap<(bool, &str), Span> = FxHashMap::default();
        for statement in whole {
            let is_function = matches!(self.statements[statement].kind, StatementKind::Function { .. });
            for (place, name) in declared(&self.statements[statement]).into_iter().enumerate() {
                match *places.entry((is_function, &name.text)).or_insert(name.span) {
                    first if first != name.span => diagnostics.push(duplicate(name, first)),
                    _ if is_function => drop(self.functions.insert(name.text.clone(), Symbol { statement, place })),
                    _ => drop(self.values.insert(name.text.clone(), Symbol { statement, place })),
                }
            }
        }
        for statement in broken {
            for (place, name) in declared(&self.statements[statement]).into_iter().enumerate() {
                self.values.entry(name.text.clone()).or_insert(Symbol { statement, place });
                if !super::builtins::function_names().any(|builtin| builtin == name.text) {
                    self.functions.entry(name.text.clone()).or_insert(Symbol { statement, place });
                }
            }
        }
    }
}
