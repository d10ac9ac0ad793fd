//! A parsed file with its names resolved: all that stays the same when params change.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::builtins::{self, ChangeKind};
use super::texts::Texts;
use crate::diagnostic::{Code, Diagnostic};
use crate::files::reader::Reader;
use crate::source::inputs::{InputKind, Inputs};
use crate::source::table::{Cells, Holds, Wanted};
use crate::source::{Source, Span};
use crate::syntax::ast::{Argument, Name, Statement, StatementKind};

pub type StatementId = usize;

/// One of the names that a statement declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    pub statement: StatementId,
    pub place: usize,
}

/// A table's path from the model's folder, its sheet, and the columns that are asked of it.
pub(super) type Excerpt = (String, Option<Wanted>, Vec<(Wanted, Holds)>);

/// The columns that were read, with the warnings about their rows.
pub(super) type DataColumns = Result<(Arc<[Cells]>, Vec<Diagnostic>), Diagnostic>;

pub struct Program {
    pub source: Source,
    pub statements: Vec<Statement>,
    pub values: FxHashMap<String, Symbol>,
    pub functions: FxHashMap<String, Symbol>,
    /// Each use of a name, with the place where it is declared.
    pub references: Vec<(Span, Span)>,
    /// The statements that can be checked, each after those it needs.
    pub order: Vec<StatementId>,
    /// The `observe` statements, rising, up to their limit.
    pub observations: Vec<StatementId>,
    /// The first `time` statement.
    pub time: Option<StatementId>,
    /// The other files that have been read so far.
    pub inputs: Inputs,
    pub texts: Texts,
    pub(super) reader: Reader,
    /// The statements in the order of their spans, where those of a used file come last.
    pub(super) by_place: Vec<StatementId>,
    pub(super) columns: Mutex<FxHashMap<Excerpt, DataColumns>>,
    /// What each statement names, and what it needs only once it is checked.
    pub(super) needs: (Vec<Vec<StatementId>>, Vec<Vec<StatementId>>),
    pub(super) users: Vec<Vec<StatementId>>,
    /// For each block, the params that it sets for itself.
    pub(super) owned: Vec<Vec<StatementId>>,
    pub(super) affected: Vec<OnceLock<Vec<bool>>>,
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
        | StatementKind::Time { name, .. }
        | StatementKind::Observe { name, .. }
        | StatementKind::Limit { name, .. }
        | StatementKind::System { name, .. }
        | StatementKind::Solve { name, .. }
        | StatementKind::Block { name, .. } => Some(name),
        StatementKind::Show(show) => Some(&show.name),
        StatementKind::Variables { names, .. } => Some(&names[0].0),
        StatementKind::Title(_)
        | StatementKind::Use(_)
        | StatementKind::Correlate { .. }
        | StatementKind::Require(_)
        | StatementKind::Broken(_) => None,
    }
}

impl Program {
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

    /// Whether a call is one of a family or a wrapper, and not of a function. Where a distribution `is_expected`, as
    /// after `~`, their names win. Elsewhere a function does, but `beta(a = 2, …)` asks for no limit state's β.
    pub fn states_distribution(&self, name: &Name, arguments: &[Argument], is_expected: bool) -> bool {
        let text = name.text.as_str();
        let is_own = self.functions.contains_key(text);
        let is_built_in = builtins::function_names().any(|function| function == text);
        let are_named = !arguments.is_empty() && arguments.iter().all(|argument| argument.name.is_some());
        match (builtins::distribution_names().any(|family| family == text), is_expected) {
            _ if self.change_named(name).is_some() => true,
            (true, true) => true,
            (true, false) => !is_own && (are_named || !is_built_in),
            // The name may hold a family.
            (false, true) => !is_own || (are_named && self.values.contains_key(text)),
            (false, false) => !is_own && !is_built_in && are_named,
        }
    }

    /// The way of changing that a call of this name states. A name of the model's own is no such word.
    pub fn change_named(&self, name: &Name) -> Option<ChangeKind> {
        let is_own = || self.values.contains_key(&name.text) || self.functions.contains_key(&name.text);
        ChangeKind::from_name(&name.text).filter(|_| !is_own())
    }

    /// The statement that holds `offset`.
    pub fn statement_at(&self, offset: usize) -> StatementId {
        self.by_place[self.by_place.partition_point(|&id| self.statements[id].span.start <= offset).saturating_sub(1)]
    }

    /// The bytes of a data file. One past the limit is read only in part, and so has no digest.
    pub(super) fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        let bytes = self.reader.read(path)?;
        if bytes.len() <= crate::limits::DATA_FILE_BYTES {
            self.inputs.add(InputKind::Data, path, &bytes);
        }
        Ok(bytes)
    }

    /// The model's own, before that of a file that it uses.
    pub fn title(&self) -> Option<&str> {
        self.by_place.iter().find_map(|&id| {
            if let StatementKind::Title(title) = &self.statements[id].kind { Some(title.as_str()) } else { None }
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
