//! Go to definition, references, rename and the outline.

use lsp_types::{
    DocumentSymbol, GotoDefinitionResponse, Location, Position, PrepareRenameResponse, SymbolKind, WorkspaceEdit,
};

use super::document::Document;
use crate::diagnostic::Code;
use crate::files::reader::identity;
use crate::model::program::{Program, declared};
use crate::source::{Source, Span};
use crate::syntax::ast::{Item, ItemKind, Name, SolverItem, Statement, StatementKind};
use crate::syntax::lexer;

fn item_name(item: &Item) -> Option<&Name> {
    match &item.kind {
        ItemKind::Show(show) => Some(&show.name),
        ItemKind::Node { name, .. } => Some(name),
        ItemKind::Member(member) => Some(&member.name),
        _ => item.output_name(),
    }
}

fn items(statement: &Statement) -> &[Item] {
    if let StatementKind::Block { items, .. } = &statement.kind { items } else { &[] }
}

/// The name at a position, and the place where it is declared.
pub fn name_at(document: &Document, position: Position) -> Option<(Span, Span)> {
    let (program, offset) = (document.program(), document.offset(position));
    let declarations = program
        .statements
        .iter()
        .flat_map(|statement| declared(statement).into_iter().chain(items(statement).iter().filter_map(item_name)));
    let declarations = declarations.map(|name| name.span).chain(program.references.iter().map(|reference| reference.1));
    program
        .references
        .iter()
        .copied()
        .chain(declarations.map(|span| (span, span)))
        .find(|(span, _)| span.touches(offset))
}

fn uses(program: &Program, declaration: Span) -> impl Iterator<Item = Span> {
    program.references.iter().filter(move |reference| reference.1 == declaration).map(|reference| reference.0)
}

pub fn definition(document: &Document, position: Position) -> Option<GotoDefinitionResponse> {
    let declaration = name_at(document, position).map(|found| found.1).or_else(|| used_file(document, position))?;
    Some(document.location(declaration).into())
}

/// The start of the file that the `use` at a position names.
fn used_file(document: &Document, position: Position) -> Option<Span> {
    let (program, offset, reader) = (document.program(), document.offset(position), document.reader());
    let statement = program.statements.iter().find(|statement| statement.span.touches(offset))?;
    let StatementKind::Use(written) = &statement.kind else { return None };
    let place = |path: &str| reader.path(path).map(|path| identity(&path));
    let file = program.source.files()[1..].iter().find(|file| place(&file.path) == place(&written.text))?;
    Some(Span::new(file.span.start, file.span.start))
}

pub fn references(document: &Document, position: Position, with_declaration: bool) -> Option<Vec<Location>> {
    let (_, declaration) = name_at(document, position)?;
    Some(
        with_declaration
            .then_some(declaration)
            .into_iter()
            .chain(uses(document.program(), declaration))
            .map(|span| document.location(span))
            .collect(),
    )
}

pub fn renameable(document: &Document, position: Position) -> Option<PrepareRenameResponse> {
    Some(PrepareRenameResponse::Range(document.range(name_at(document, position)?.0)))
}

/// Refuses a name that would change what any other name refers to.
pub fn rename(document: &Document, position: Position, name: &str) -> Result<Option<WorkspaceEdit>, String> {
    let Some((_, declaration)) = name_at(document, position) else { return Ok(None) };
    let (program, is_unread) = (document.program(), |code| matches!(code, Code::Syntax | Code::ImplicitProduct));
    if !lexer::is_name(name) {
        return Err(format!("`{name}` is not a name: use letters, digits and `_`"));
    }
    if document.compiled().diagnostics().iter().any(|own| is_unread(own.code)) {
        return Err("mend the syntax errors first, or uses inside them would be missed".to_owned());
    }
    // A solver knows its inputs and its JSON fields by their names, so those stay.
    let mut shorthands = Vec::new();
    for item in program.statements.iter().flat_map(items) {
        match &item.kind {
            ItemKind::Solver(SolverItem::Input { name, value, .. }) if name.span == value.span => {
                shorthands.push(name.span)
            }
            ItemKind::Solver(SolverItem::Output(output))
                if output.name.span == declaration && output.pattern.is_none() =>
            {
                return Err(format!(
                    "the solver prints this field as `{}`; give it another name with `let`",
                    output.name.text
                ));
            }
            _ => {}
        }
    }
    let mut spans: Vec<Span> = uses(program, declaration).chain([declaration]).collect();
    spans.sort_unstable();
    if let Some(file) = spans.iter().find_map(|span| program.source.used_name(span.start)) {
        return Err(format!("this name stands in `{file}` too, on which other models may rest"));
    }
    let mut text = document.text().to_owned();
    spans.iter().rev().for_each(|span| text.replace_range(span.start..span.end, name));
    let (renamed, faults) = Program::new(Source::new("", text), document.reader());
    // Each reference as the places of its two ends among all the tokens, which a rename does not move.
    let links = |program: &Program| {
        let tokens = lexer::code_tokens(&program.source.text);
        let place = |span: Span| tokens.partition_point(|token| token.span.start < span.start);
        program.references.iter().map(|&(used, declared)| (place(used), place(declared))).collect::<Vec<_>>()
    };
    let is_taken = |code| code == Code::DuplicateName;
    let clashes = faults.iter().filter(|own| is_taken(own.code)).count()
        > document.compiled().diagnostics().iter().filter(|own| is_taken(own.code)).count();
    if clashes || links(&renamed) != links(program) {
        return Err(format!("`{name}` is already in use"));
    }
    let edit = |span: Span| match shorthands.contains(&span) {
        true => (span, format!("{} = {name}", span.of(document.text()))),
        false => (span, name.to_owned()),
    };
    Ok(Some(document.edit(spans.into_iter().map(edit))))
}

pub fn outline(document: &Document) -> Vec<DocumentSymbol> {
    #[allow(deprecated, reason = "the protocol's struct still has the field")]
    let symbol = |name: &Name, whole: Span, kind: SymbolKind, children: Vec<DocumentSymbol>| DocumentSymbol {
        name: name.text.clone(),
        detail: whole.of(document.text()).split_whitespace().next().map(str::to_owned),
        kind,
        tags: None,
        deprecated: None,
        range: document.range(whole),
        selection_range: document.range(name.span),
        children: Some(children).filter(|children| !children.is_empty()),
    };
    let mut symbols = Vec::new();
    for statement in document.program().statements.iter().filter(|statement| document.holds(statement.span)) {
        let kind = match statement.kind {
            StatementKind::Broken(_) => continue,
            StatementKind::Variables { .. } | StatementKind::Time { .. } => SymbolKind::VARIABLE,
            StatementKind::Function { .. } => SymbolKind::FUNCTION,
            StatementKind::Limit { .. } | StatementKind::System { .. } => SymbolKind::EVENT,
            StatementKind::Block { .. } => SymbolKind::STRUCT,
            _ => SymbolKind::CONSTANT,
        };
        let children = || {
            items(statement)
                .iter()
                .filter_map(|item| Some(symbol(item_name(item)?, item.span, SymbolKind::FIELD, Vec::new())))
                .collect()
        };
        symbols.extend(declared(statement).into_iter().map(|name| symbol(name, statement.span, kind, children())));
    }
    symbols
}
