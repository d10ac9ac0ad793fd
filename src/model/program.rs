//! A parsed file with its names resolved: all that stays the same when params change.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{order, resolve};
use crate::diagnostic::{self, Code, Diagnostic};
use crate::source::inputs::{InputKind, Inputs};
use crate::source::table::Wanted;
use crate::source::{Source, Span};
use crate::syntax::ast::{Name, Statement, StatementKind};

pub type StatementId = usize;

/// Gives the bytes of a data file that a model names, or why it cannot.
pub type Reader = dyn Fn(&str) -> Result<Vec<u8>, String> + Send + Sync;

/// One of the names that a statement declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    pub statement: StatementId,
    pub place: usize,
}

/// A column that was read, with the warnings about its rows.
pub type DataColumn = Result<(Arc<[f64]>, Vec<Diagnostic>), Diagnostic>;

pub struct Program {
    pub source: Source,
    pub statements: Vec<Statement>,
    pub values: FxHashMap<String, Symbol>,
    pub functions: FxHashMap<String, Symbol>,
    /// Each use of a name, with the place where it is declared.
    pub references: Vec<(Span, Span)>,
    /// The statements that can be checked, each after those it needs.
    pub order: Vec<StatementId>,
    /// The other files that have been read so far.
    pub inputs: Inputs,
    pub(super) reader: Box<Reader>,
    pub(super) columns: Mutex<FxHashMap<(String, Wanted), DataColumn>>,
    users: Vec<Vec<StatementId>>,
    /// For each block, the params that it sets for itself.
    owned: Vec<Vec<StatementId>>,
    affected: Vec<OnceLock<Vec<bool>>>,
}

pub fn declared(statement: &Statement) -> Vec<&Name> {
    match &statement.kind {
        StatementKind::Variables { names, .. } => names.iter().map(|(name, _)| name).collect(),
        StatementKind::Broken(names) => names.iter().collect(),
        _ => first_name(statement).into_iter().collect(),
    }
}

fn first_name(statement: &Statement) -> Option<&Name> {
    match &statement.kind {
        StatementKind::Param { name, .. }
        | StatementKind::Let { name, .. }
        | StatementKind::Function { name, .. }
        | StatementKind::Limit { name, .. }
        | StatementKind::System { name, .. }
        | StatementKind::Solve { name, .. }
        | StatementKind::Block { name, .. } => Some(name),
        StatementKind::Show(show) => Some(&show.name),
        StatementKind::Variables { names, .. } => Some(&names[0].0),
        StatementKind::Title(_)
        | StatementKind::Correlate { .. }
        | StatementKind::Require(_)
        | StatementKind::Broken(_) => None,
    }
}

/// A file past the limit is read only in part, and so has no digest.
fn recording(reader: Box<Reader>, inputs: Inputs) -> Box<Reader> {
    Box::new(move |name| {
        let bytes = reader(name)?;
        if bytes.len() <= crate::limits::DATA_FILE_BYTES {
            inputs.add(InputKind::Data, name, &bytes);
        }
        Ok(bytes)
    })
}

impl Program {
    pub fn new(source: Source, reader: Box<Reader>) -> (Arc<Self>, Vec<Diagnostic>) {
        let (statements, mut diagnostics) = match source.text.len() {
            0..=crate::limits::FILE_BYTES => crate::syntax::parse(&source.text),
            _ => (Vec::new(), vec![Diagnostic::too_large("the model's size in bytes", crate::limits::FILE_BYTES)]),
        };
        if statements.is_empty() && diagnostics.is_empty() {
            diagnostics
                .push(Diagnostic::new(Code::UnreadableFile, "the model is empty; `relc new` writes one to start from"));
        }
        let inputs = Inputs::default();
        let mut program = Self {
            source,
            affected: statements.iter().map(|_| OnceLock::new()).collect(),
            users: vec![Vec::new(); statements.len()],
            statements,
            values: FxHashMap::default(),
            functions: FxHashMap::default(),
            references: Vec::new(),
            order: Vec::new(),
            reader: recording(reader, inputs.clone()),
            inputs,
            columns: Mutex::default(),
            owned: Vec::new(),
        };
        program.declare(&mut diagnostics);
        let links = resolve::resolve(&program, &mut diagnostics);
        program.order = order::checking_order(&program, &links, &mut diagnostics);
        for (user, (needs, later)) in links.needs.iter().zip(&links.needs_later).enumerate() {
            needs.iter().chain(later).for_each(|&needed| program.users[needed].push(user));
        }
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

    /// The first name that a statement declares.
    pub fn name(&self, id: StatementId) -> Option<&Name> {
        first_name(&self.statements[id])
    }

    pub fn declaration(&self, symbol: Symbol) -> &Name {
        match &self.statements[symbol.statement].kind {
            StatementKind::Variables { names, .. } => &names[symbol.place].0,
            StatementKind::Broken(names) => &names[symbol.place],
            _ => self.name(symbol.statement).expect("a symbol's statement declares it"),
        }
    }

    /// Where a diagnostic about a whole statement points.
    pub fn place(&self, id: StatementId) -> Span {
        self.name(id).map_or(self.statements[id].span, |name| name.span)
    }

    /// The references whose use lies inside `span`.
    pub fn references_in(&self, span: Span) -> impl Iterator<Item = &(Span, Span)> {
        let first = self.references.partition_point(|reference| reference.0.start < span.start);
        self.references[first..].iter().take_while(move |reference| reference.0.end <= span.end)
    }

    pub fn title(&self) -> Option<&str> {
        self.statements.iter().find_map(|statement| {
            if let StatementKind::Title(title) = &statement.kind { Some(title.as_str()) } else { None }
        })
    }

    /// Whether setting `param` can change what `statement` gives.
    pub fn affects(&self, param: StatementId, statement: StatementId) -> bool {
        self.affected[param].get_or_init(|| {
            let mut affected = vec![false; self.statements.len()];
            let mut pending = vec![param];
            while let Some(id) = pending.pop() {
                if !self.owned[id].contains(&param) && !std::mem::replace(&mut affected[id], true) {
                    pending.extend(&self.users[id]);
                }
            }
            affected
        })[statement]
    }
}

pub fn duplicate(name: &Name, first: Span) -> Diagnostic {
    Diagnostic::new(Code::DuplicateName, format!("`{}` is declared twice", name.text))
        .label(name.span, "declared again")
        .label(first, "first declared here")
        .help("give one of them another name")
}
