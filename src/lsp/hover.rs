//! What hovering over a name shows, and the β after each limit state.

use std::sync::Arc;

use lsp_types::{Hover, HoverContents, InlayHint, InlayHintLabel, MarkupContent, MarkupKind, Position, Range};

use super::document::Document;
use super::navigation::name_at;
use crate::digits::{fixed, number, probability};
use crate::model::builtins::{Builtin, ChangeKind};
use crate::model::definition::Definition;
use crate::model::value::Value;
use crate::probability::family::Family;
use crate::reliability::effort::Clock;
use crate::source::{Span, printable, quoted};
use crate::syntax::lexer;

/// A piece of a model, and what is known of it.
type Card = (String, Option<String>);

pub fn hover(document: &Document, position: Position, kind: &MarkupKind, clock: &Arc<Clock>) -> Option<Hover> {
    let (span, (code, facts)) = match name_at(document, position) {
        Some((used, declaration)) => (used, declared(document, declaration, clock)?),
        None => built_in(document, document.offset(position))?,
    };
    let code = match kind {
        MarkupKind::Markdown => format!("```rel\n{}\n```", code.replace('`', "'")),
        MarkupKind::PlainText => code,
    };
    let value = [code].into_iter().chain(facts).collect::<Vec<_>>().join("\n\n");
    Some(Hover {
        contents: HoverContents::Markup(MarkupContent { kind: kind.clone(), value }),
        range: Some(document.range(span)),
    })
}

fn declared(document: &Document, declaration: Span, clock: &Arc<Clock>) -> Option<Card> {
    let (model, program) = (&document.compiled().model, document.program());
    let id = program.statements.iter().position(|statement| statement.span.touches(declaration.start))?;
    let is_own = crate::model::program::declared(&program.statements[id]).iter().any(|name| name.span == declaration);
    let facts = match &model.definitions[id] {
        _ if !is_own => None,
        Definition::Variables(_) => document.glance(clock)?.variables.get(&id).map(|row| {
            let [mean, sd, nominal] = [row.mean, row.sd, row.nominal]
                .map(|value| format!("{} {}", number(value), row.unit).trim_end().to_owned());
            format!("mean {mean}, sd {sd}, nominal {nominal}{}", if row.nominal_is_mean { " (the mean)" } else { "" })
        }),
        Definition::Limit(_) => document.glance(clock)?.forms.get(&id).map(|form| {
            format!("FORM: β = {}, pf = {}. `relc check` verifies it.", fixed(form.beta, 3), probability(form.pf))
        }),
        Definition::Param(Value::Number(quantity)) | Definition::Let(Value::Number(quantity)) => {
            quantity.dimension.map(|dimension| dimension.describe())
        }
        Definition::Let(Value::Distribution(held)) => Some(format!("a distribution: {}", held.0.describe())),
        _ => None,
    };
    Some((printable(&quoted(program.statements[id].span.of(&program.source.text)), 200), facts))
}

fn built_in(document: &Document, offset: usize) -> Option<(Span, Card)> {
    let span = lexer::tokens(document.text())
        .find(|token| token.kind == lexer::Kind::Name && token.span.touches(offset))?
        .span;
    let word = span.of(document.text());
    let forms = Family::from_name(word)
        .into_iter()
        .flat_map(|family| family.forms.iter().map(move |form| family.example(form)));
    let call = Builtin::from_name(word).map(Builtin::example).or(ChangeKind::from_name(word).map(ChangeKind::example));
    let calls: Vec<String> = call.into_iter().chain(forms).collect();
    (!calls.is_empty()).then(|| (span, (calls.join("\n"), None)))
}

/// `None` if the analysis was interrupted.
pub fn hints(document: &Document, within: Range, clock: &Arc<Clock>) -> Option<Vec<InlayHint>> {
    let (visible, forms) =
        (document.offset(within.start)..=document.offset(within.end), &document.glance(clock)?.forms);
    let statements =
        document.program().statements.iter().enumerate().filter(|(_, statement)| visible.contains(&statement.span.end));
    let hint = |end: usize, beta: f64| InlayHint {
        position: document.position(end),
        label: InlayHintLabel::String(format!("FORM β = {}", fixed(beta, 2))),
        padding_left: Some(true),
        kind: None,
        text_edits: None,
        tooltip: None,
        padding_right: None,
        data: None,
    };
    Some(statements.filter_map(|(id, statement)| Some(hint(statement.span.end, forms.get(&id)?.beta))).collect())
}
