//! What the results rest on, as a checking engineer reads it: the params, and each limit state as a formula.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::mathml::{self, Typesetter};
use crate::digits::{counted, significant};
use crate::findings::Report;
use crate::model::program::{Program, StatementId};
use crate::source::{Span, printable, quoted};
use crate::syntax::ast::{Expr, ExprKind, Name, StatementKind};
use crate::syntax::lexer::{self, Kind};

/// The bytes of a statement beyond which it would fill pages.
const LONGEST: usize = 4000;
/// Of a param's list that is read or worked out, the numbers that are shown, and their digits.
const MOST_NUMBERS: usize = 10;
const DIGITS: usize = 6;

/// With at most `rows` of each kind.
pub fn of(report: &Report, rows: usize) -> Markup {
    html! { (params(report, rows)) (limit_states(&report.program, rows)) }
}

/// The comments at the ends of a statement's lines.
fn comments(program: &Program, id: StatementId) -> String {
    let (source, span) = (&program.source, program.statements[id].span);
    let text = Span::new(span.start, source.line(source.line_of(span.end)).end.max(span.end)).of(&source.text);
    let beside = lexer::tokens(text).filter(|token| token.kind == Kind::Comment && !token.starts_line);
    let words: Vec<&str> = beside.map(|token| token.span.of(text).trim_start_matches('#').trim()).collect();
    printable(&words.join("; "), 400)
}

/// " of lib/steel.rel", for a statement of a used file.
fn library(program: &Program, id: StatementId) -> String {
    let file = program.source.used_name(program.statements[id].span.start);
    file.map(|file| format!(" of {}", printable(file, 200))).unwrap_or_default()
}

fn rest(count: usize, rows: usize, noun: &str) -> Markup {
    html! { @if count > rows { p.note { "… and " (counted(count - rows, noun)) ", in the model's source." } } }
}

/// Whether its text says what its value is, with every digit.
fn is_typed(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number { .. } | ExprKind::Text(_) => true,
        ExprKind::Negate(inner) => is_typed(inner),
        ExprKind::List(items) => items.iter().all(is_typed),
        _ => false,
    }
}

/// A param's value, and where that comes from unless it stands in its line.
fn value_and_origin(report: &Report, name: &str, expr: &Expr) -> (String, String) {
    let plain = |text: &str| quoted(text).replace(" [", "\u{a0}[");
    let written = plain(expr.span.of(&report.program.source.text));
    if let Some(set) = report.settings.iter().find_map(|setting| setting.strip_prefix(name)?.strip_prefix(" = ")) {
        return (plain(set), format!("set from outside, in place of {written}"));
    }
    let numbers = report.findings.figures.params.get(name).filter(|numbers| !numbers.is_empty() && !is_typed(expr));
    let Some(numbers) = numbers else { return (written, String::new()) };
    let shown = numbers.iter().take(MOST_NUMBERS).map(|number| significant(number.value, DIGITS));
    let more = (numbers.len() > MOST_NUMBERS).then(|| format!("… ({} in all)", numbers.len()));
    let (values, unit) = (shown.chain(more).collect::<Vec<_>>().join(", "), &numbers[0].unit);
    // Each number is in its own unit, so one symbol serves only if they agree.
    match numbers.iter().all(|number| number.unit == *unit) {
        true if unit.is_empty() => (values, written),
        true => (format!("{values}\u{a0}[{unit}]"), written),
        false => (written, String::new()),
    }
}

fn params(report: &Report, rows: usize) -> Markup {
    let program = &report.program;
    let params = program.statements.iter().enumerate().filter_map(|(id, statement)| match &statement.kind {
        StatementKind::Param { name, value } => Some((id, &name.text, value)),
        _ => None,
    });
    let row = |(id, name, value)| (name, value_and_origin(report, String::as_str(name), value), comments(program, id));
    let (count, shown): (usize, Vec<_>) = (params.clone().count(), params.take(rows).map(row).collect());
    let has_origins = shown.iter().any(|(_, (_, origin), _)| !origin.is_empty());
    html! {
        @if count > 0 {
            h2 { "Parameters" }
            div.scroll { table {
                thead { tr { th { "name" } th { "value" } @if has_origins { th { "from" } } th { "comment" } } }
                tbody { @for (name, (value, origin), comment) in &shown { tr {
                    td { (printable(name, 120)) }
                    td.prose { (printable(value, 200)) }
                    @if has_origins { td.prose { (printable(origin, 200)) } }
                    td.prose { (comment) }
                } } }
            } }
            (rest(count, rows, "more param"))
        }
    }
}

fn limit_states(program: &Program, rows: usize) -> Markup {
    let is_limit = |id: &StatementId| matches!(program.statements[*id].kind, StatementKind::Limit { .. });
    let limits: Vec<StatementId> = (0..program.statements.len()).filter(is_limit).collect();
    let shown = &limits[..limits.len().min(rows)];
    let definitions = definitions(program, shown);
    html! {
        @if !limits.is_empty() {
            h2 { "Limit states " span { "each fails below zero" } }
            @for &id in shown { (formula(program, id)) }
            (rest(limits.len(), rows, "more limit state"))
            @if !definitions.is_empty() { p { "where" } }
            @for &id in definitions.iter().take(rows) { (formula(program, id)) }
            (rest(definitions.len(), rows, "more definition"))
        }
    }
}

/// The `let`s that these statements are built from, in the order of the model.
fn definitions(program: &Program, users: &[StatementId]) -> BTreeSet<StatementId> {
    let (mut found, mut pending) = (BTreeSet::new(), users.to_vec());
    while let Some(user) = pending.pop() {
        for (_, declared) in program.references_in(program.statements[user].span) {
            let name = Name::new(declared.of(&program.source.text), *declared).text;
            let symbols = [&program.values, &program.functions].into_iter().filter_map(|names| names.get(&name));
            for id in symbols.filter(|own| program.declaration(**own).span == *declared).map(|own| own.statement) {
                let is_let =
                    matches!(program.statements[id].kind, StatementKind::Let { .. } | StatementKind::Function { .. });
                pending.extend((is_let && found.insert(id)).then_some(id));
            }
        }
    }
    found
}

fn formula(program: &Program, id: StatementId) -> Markup {
    let (statement, typesetter) = (&program.statements[id], Typesetter(program));
    let (left, expr) = match &statement.kind {
        StatementKind::Limit { name, margin: expr, .. } | StatementKind::Let { name, value: expr } => {
            (mathml::name(&name.text), expr)
        }
        StatementKind::Function { name, formals, body } => (typesetter.signature(name, formals), body),
        _ => return Markup::default(),
    };
    let comments = comments(program, id);
    html! {
        div.formula {
            div {
                @if expr.span.end - expr.span.start <= LONGEST {
                    (typesetter.equation(left, expr))
                } @else {
                    math { (left) } " is too long to set here."
                }
            }
            p.note { @if !comments.is_empty() { (comments) " · " } "line\u{a0}" (program.source.position(statement.span.start).0) (library(program, id)) }
        }
    }
}
