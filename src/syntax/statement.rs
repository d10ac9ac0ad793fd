//! Statements and block items from their parsed pieces, and what is left of one with a mistake.

use super::ast::{
    BlockKind, Expr, ExprKind, Item, ItemKind, Member, Name, Output, Role, Show, SolverItem, Statement, StatementKind,
    Support, Text,
};
use super::expression::{unit, unquoted};
use super::grammar::{self, Node, Parts, Rule, span_of};
use super::lexer::{self, Kind, Token};
use super::mistakes;
use super::split::{self, Body, Outline};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

/// Every statement, those with mistakes included, and the mistakes.
pub fn parse(text: &str) -> (Vec<Statement>, Vec<Diagnostic>) {
    parse_from(text, 0)
}

/// As [`parse`], for the file that starts at `start` and ends with `text`.
pub fn parse_from(text: &str, start: usize) -> (Vec<Statement>, Vec<Diagnostic>) {
    let mut tokens = lexer::code_tokens(&text[start..]);
    tokens.iter_mut().for_each(|token| token.span = Span::new(start + token.span.start, start + token.span.end));
    let mut diagnostics = Vec::new();
    let mut statements = Vec::new();
    for outline in split::split(text, &tokens) {
        statements.push(parse_outline(text, &outline, &mut diagnostics));
        if diagnostics.len() > 20 * crate::limits::DIAGNOSTICS && diagnostics.iter().any(Diagnostic::is_error) {
            // Names further down would be missed, so nothing is passed on to be checked.
            return (Vec::new(), diagnostics);
        }
    }
    (statements, diagnostics)
}

fn parse_outline(text: &str, outline: &Outline, diagnostics: &mut Vec<Diagnostic>) -> Statement {
    let mut span = span_of(outline.head);
    let mut kind = match grammar::parse(text, outline.head, Rule::statement, mistakes::describe) {
        Ok(node) => {
            diagnostics.extend(mistakes::decimal_commas(text, outline.head));
            statement(&node)
        }
        Err(mistake) => {
            diagnostics.push(mistake);
            StatementKind::Broken(declared_names(text, outline.head))
        }
    };
    if let (StatementKind::Block { kind, name, items, complete }, Some(body)) = (&mut kind, &outline.body) {
        *items = block_items(text, *kind, body, diagnostics);
        *complete = body.close.is_some() && items.len() == body.items.len();
        if body.close.is_none() {
            diagnostics.push(
                Diagnostic::new(Code::Syntax, format!("the block `{}` is not closed", name.text))
                    .label(outline.head[outline.head.len() - 1].span, "opened here")
                    .help(format!(
                        "end it with `}}`; `{kind}` blocks hold only {} lines",
                        crate::names::listed(kind.item_words(), "and")
                    )),
            );
        }
        span =
            span.to(body.close.map(|token| token.span).or(body.items.last().map(|item| span_of(item))).unwrap_or(span));
    }
    Statement { kind, span }
}

fn block_items(text: &str, block: BlockKind, body: &Body, diagnostics: &mut Vec<Diagnostic>) -> Vec<Item> {
    let mut items = Vec::new();
    for &tokens in &body.items {
        let parsed = match block.item_words().contains(&tokens[0].span.of(text)) {
            true => grammar::parse(text, tokens, Rule::item, mistakes::describe),
            false => Err(mistakes::foreign_item(text, tokens[0], block)),
        };
        match parsed {
            Ok(node) => {
                diagnostics.extend(mistakes::decimal_commas(text, tokens));
                items.push(Item { kind: item(&node), span: span_of(tokens) });
            }
            Err(mistake) => diagnostics.push(mistake),
        }
    }
    items
}

/// The names in front of the first `=`, `~` or `{`, so that their uses are not reported as unknown.
fn declared_names(text: &str, tokens: &[Token]) -> Vec<Name> {
    let skipped = match tokens[0].span.of(text) {
        "require" | "correlate" | "title" | "use" => return Vec::new(),
        _ => usize::from(tokens.get(1).is_some_and(|second| second.kind == Kind::Name)),
    };
    let head = tokens[skipped..].iter().take_while(|token| token.kind != Kind::Assign);
    head.filter(|token| token.kind == Kind::Name).map(|token| Name::new(token.span.of(text), token.span)).collect()
}

fn statement(node: &Node) -> StatementKind {
    let mut parts = node.parts();
    let keyword = parts.next().map_or("", |keyword| keyword.text());
    match node.rule() {
        Rule::title => StatementKind::Title(unquoted(&parts.required(Rule::text))),
        Rule::library => StatementKind::Use(text(parts.required(Rule::text))),
        Rule::param => StatementKind::Param { name: parts.name(), value: parts.expr() },
        Rule::binding => StatementKind::Let { name: parts.name(), value: parts.expr() },
        Rule::function => StatementKind::Function {
            name: parts.name(),
            formals: parts.required(Rule::formals).parts().every(Rule::name).map(|name| name.name()).collect(),
            body: parts.expr(),
        },
        Rule::time => StatementKind::Time { name: parts.name(), range: parts.expr() },
        Rule::variables => StatementKind::Variables {
            role: Role::from_name(keyword).unwrap_or(Role::Neutral),
            names: (parts.every(Rule::variable).map(|variable| variable.parts()))
                .map(|mut parts| (parts.name(), parts.next().map(|size| size.parts().expr())))
                .collect(),
            distribution: parts.expr(),
        },
        Rule::correlate => {
            let mut members = parts.exprs();
            StatementKind::Correlate { coefficient: members.remove(members.len() - 1), members }
        }
        Rule::observe => {
            StatementKind::Observe { name: parts.name(), value: parts.expr(), distribution: parts.optional_expr() }
        }
        Rule::limit => {
            StatementKind::Limit { name: parts.name(), is_mechanism: keyword == "mechanism", margin: parts.expr() }
        }
        Rule::system => StatementKind::System { name: parts.name(), parts: parts.expr() },
        Rule::show => StatementKind::Show(show(parts)),
        Rule::require => StatementKind::Require(parts.expr()),
        Rule::solve => StatementKind::Solve {
            name: parts.name(),
            range: parts.expr(),
            left: parts.expr(),
            right: parts.optional_expr(),
        },
        _ => {
            let kind = BlockKind::from_name(keyword).unwrap_or(BlockKind::Code);
            StatementKind::Block { kind, name: parts.name(), items: Vec::new(), complete: false }
        }
    }
}

fn show(mut parts: Parts) -> Show {
    Show { name: parts.name(), value: parts.expr(), unit: parts.optional(Rule::unit).map(|node| unit(&node)) }
}

fn text(node: Node) -> Text {
    Text { text: unquoted(&node), span: node.span() }
}

fn solver_item(rule: Rule, keyword: &str, mut parts: Parts) -> SolverItem {
    let clause = |node: Node| text(node.parts().required(Rule::text));
    match rule {
        Rule::command => SolverItem::Command(text(parts.required(Rule::text))),
        Rule::files => SolverItem::Files {
            paths: parts.every(Rule::text).map(text).collect(),
            are_templates: keyword == "template",
        },
        Rule::input => {
            let name = parts.name();
            let value =
                parts.optional_expr().unwrap_or_else(|| Expr { kind: ExprKind::Name(name.clone()), span: name.span });
            SolverItem::Input { name, value, unit: parts.optional(Rule::unit).map(|node| unit(&node)) }
        }
        Rule::output => SolverItem::Output(Output {
            name: parts.name(),
            unit: parts.optional(Rule::unit).map(|node| unit(&node)),
            from: parts.optional(Rule::listing).map(clause),
            pattern: parts.optional(Rule::pattern).map(clause),
        }),
        _ => SolverItem::Timeout(parts.expr()),
    }
}

fn item(node: &Node) -> ItemKind {
    let mut parts = node.parts();
    let keyword = parts.next().map_or("", |keyword| keyword.text());
    match node.rule() {
        Rule::check => ItemKind::Check(parts.expr()),
        Rule::over => ItemKind::Over {
            names: parts.every(Rule::name).map(|name| name.name()).collect(),
            values: parts.expr(),
            weights: parts.optional_expr(),
        },
        Rule::vary => {
            ItemKind::Vary { names: parts.every(Rule::name).map(|name| name.name()).collect(), range: parts.expr() }
        }
        Rule::target => ItemKind::Target { quantity: parts.expr(), goal: parts.optional_expr() },
        Rule::objective => ItemKind::Objective { maximize: keyword == "maximize", value: parts.expr() },
        Rule::show => ItemKind::Show(show(parts)),
        Rule::require => ItemKind::Require(parts.expr()),
        Rule::node => ItemKind::Node {
            name: parts.name(),
            position: [parts.expr(), parts.expr()],
            support: parts.last().and_then(|last| match (last.rule(), last.text()) {
                (Rule::axis, "x") => Some(Support::Roller),
                (Rule::axis, _) => Some(Support::RollerAlongY),
                (_, word) => Support::from_name(word),
            }),
        },
        Rule::command | Rule::files | Rule::input | Rule::output | Rule::timeout => {
            ItemKind::Solver(solver_item(node.rule(), keyword, parts))
        }
        Rule::spread => ItemKind::Spread { beam: parts.name(), components: [parts.expr(), parts.expr()] },
        Rule::couple => ItemKind::Couple { node: parts.name(), moment: parts.expr() },
        Rule::force => ItemKind::Force { node: parts.name(), components: [parts.expr(), parts.expr()] },
        _ => ItemKind::Member(Member {
            name: parts.name(),
            is_beam: keyword == "beam",
            ends: [parts.name(), parts.name()],
            capacities: parts.exprs(),
            stiffness: parts.optional(Rule::stiffness).map(|stiffness| stiffness.parts().expr()),
        }),
    }
}
