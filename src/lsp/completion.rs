//! Completion from the tokens in front of the cursor, since the statement there is seldom whole.

use lsp_types::{CompletionItem, CompletionItemKind as Item, Position};

use super::document::Document;
use crate::model::builtins::{self, Builtin};
use crate::model::definition::Definition;
use crate::model::query::{BoundKind, Level, Summary};
use crate::model::value::Value;
use crate::probability::family::{Family, Wrapper};
use crate::reliability::estimate::Method;
use crate::syntax::ast::{BlockKind, Expr, ItemKind, SolverItem, StatementKind};
use crate::syntax::lexer::{self, Kind, Token};
use crate::syntax::split::{self, STATEMENT_WORDS};
use crate::units;

fn offer<'a>(words: impl IntoIterator<Item = &'a str>, kind: Item) -> Vec<CompletionItem> {
    words
        .into_iter()
        .map(|word| CompletionItem { label: word.to_owned(), kind: Some(kind), ..Default::default() })
        .collect()
}

pub fn complete(document: &Document, position: Position) -> Vec<CompletionItem> {
    let text = &document.text()[..document.offset(position)];
    if lexer::tokens(text)
        .last()
        .is_some_and(|last| matches!(last.kind, Kind::Comment | Kind::UnclosedText) && last.span.end == text.len())
    {
        return Vec::new();
    }
    // A stand-in for the word being typed keeps the last statement open.
    let typed =
        format!("{}_", text.trim_end_matches(|character: char| character.is_alphanumeric() || character == '_'));
    let tokens = lexer::code_tokens(&typed);
    let Some(outline) = split::split(&typed, &tokens).pop() else { return Vec::new() };
    let item = outline.body.as_ref().and_then(|body| body.items.last());
    let piece = item.unwrap_or(&outline.head);
    let before = &piece[..piece.len() - 1];
    match (before.is_empty(), BlockKind::from_name(outline.head[0].span.of(&typed)).filter(|_| item.is_some())) {
        (true, Some(block)) => offer(block.item_words().iter().copied(), Item::KEYWORD),
        (true, None) => offer(STATEMENT_WORDS, Item::KEYWORD),
        (false, _) => Context { document, text: &typed, before }.complete(),
    }
}

struct Context<'a> {
    document: &'a Document,
    text: &'a str,
    before: &'a [Token],
}

impl Context<'_> {
    /// The word `back` tokens in front of the cursor.
    fn word(&self, back: usize) -> &str {
        self.before.len().checked_sub(back).map_or("", |index| self.before[index].span.of(self.text))
    }

    /// How far back the bracket around the cursor opens.
    fn opening(&self) -> Option<usize> {
        let mut depth = 0;
        let opens = |token: &Token| {
            depth += i32::from(token.kind == Kind::Close) - i32::from(token.kind == Kind::Open);
            depth < 0
        };
        self.before.iter().rev().position(opens).map(|place| place + 1)
    }

    fn complete(&self) -> Vec<CompletionItem> {
        let callee = self.opening().map_or("", |back| self.word(back + 1));
        let is_distribution = self.before.iter().any(|token| token.span.of(self.text) == "~");
        let is_family = Family::from_name(callee).is_some() && Builtin::from_name(callee).is_none();
        let in_brackets = self.opening().is_some_and(|back| self.word(back) == "[");
        let is_unit = in_brackets
            && (callee.starts_with(|first: char| first.is_ascii_digit())
                || (callee == "in" && ["show", "input", "output"].contains(&self.word(self.before.len()))));
        match (self.word(2), self.word(1)) {
            _ if is_unit => offer(units::common_names(), Item::UNIT),
            _ if in_brackets && self.opening().is_some_and(|back| self.word(back + 2) == "given") => {
                let program = self.document.program();
                offer(program.observations.iter().filter_map(|&id| Some(program.name(id)?.text.as_str())), Item::EVENT)
            }
            _ if self.word(self.before.len()) == "output" => {
                let clauses = ["in", "from", "match"].into_iter().rev();
                let open =
                    clauses.take_while(|clause| (1..self.before.len() - 1).all(|back| self.word(back) != *clause));
                offer(open.filter(|_| self.before.len() > 1), Item::KEYWORD)
            }
            (block, ".") => self.fields(block),
            (_, "~") => [
                offer(builtins::distribution_names().chain(builtins::ChangeKind::names()), Item::CLASS),
                self.own_distributions(),
            ]
            .concat(),
            ("at", "=") if builtins::takes_word(callee, "at") => offer(Level::names(), Item::ENUM_MEMBER),
            ("method", "=") if callee == "fit" => {
                offer(["moments", "lmoments", "mle", "predictive"], Item::ENUM_MEMBER)
            }
            ("method", "=") if callee == "mode_correlation" => offer(["form", "moments"], Item::ENUM_MEMBER),
            ("method", "=") if callee.starts_with("pf_") => offer(BoundKind::names(), Item::ENUM_MEMBER),
            ("method" | "modes", "=") => offer(Method::choices(), Item::ENUM_MEMBER),
            ("without", "=") => self.fields(self.opening().map_or("", |back| self.word(back - 1))),
            (_, "(" | ",") if !in_brackets && (is_distribution || is_family) => self.distribution_arguments(callee),
            (_, "(" | ",") if let Some(builtin) = Builtin::from_name(callee) => {
                [self.names(), self.arguments(builtin.named_arguments().into_iter())].concat()
            }
            _ => self.names(),
        }
    }

    /// The names that hold a distribution, and the functions whose formula may give one.
    fn own_distributions(&self) -> Vec<CompletionItem> {
        let model = &self.document.compiled().model;
        let names_one = |body: &Expr| {
            let text = body.span.of(&model.program.source.text);
            lexer::tokens(text).any(|token| builtins::distribution_names().any(|name| name == token.span.of(text)))
        };
        let gives_one = |id: &usize| match (&model.definitions[*id], &model.program.statements[*id].kind) {
            (_, StatementKind::Function { body, .. }) => names_one(body),
            (definition, _) => matches!(definition, Definition::Let(Value::Distribution(_))),
        };
        offer((0..model.definitions.len()).filter(gives_one).map(|id| model.name(id)), Item::CLASS)
    }

    fn distribution_arguments(&self, callee: &str) -> Vec<CompletionItem> {
        let is_param = self.document.program().values.contains_key(callee);
        match Family::from_name(callee).or(Family::from_name("normal").filter(|_| is_param)) {
            Some(family) => self.arguments(family.parameters().into_iter().map(|parameter| parameter.name())),
            None if callee == "fit" || Wrapper::from_name(callee).is_some() => {
                let own: &[&str] = match callee {
                    "fit" => &["method", "threshold", "survivors", "x", "p", "return_period"],
                    "truncated" => &["lower", "upper"],
                    _ => &[],
                };
                [
                    offer(builtins::distribution_names(), Item::CLASS),
                    self.arguments(own.iter().copied().chain(["nominal", "fractile"])),
                    self.names(),
                ]
                .concat()
            }
            None if let Some(kind) = builtins::ChangeKind::from_name(callee) => {
                let own = self.arguments(kind.named_arguments().iter().copied());
                [offer(builtins::distribution_names(), Item::CLASS), own, self.names()].concat()
            }
            None => self.names(),
        }
    }

    /// Those of `names` that the call does not have yet.
    fn arguments<'n>(&self, names: impl Iterator<Item = &'n str>) -> Vec<CompletionItem> {
        let is_given = |name: &&str| {
            (2..self.opening().unwrap_or(0)).any(|back| self.word(back) == *name && self.word(back - 1) == "=")
        };
        let items = offer(names.filter(|name| !is_given(name)), Item::FIELD).into_iter();
        items.map(|item| CompletionItem { insert_text: Some(format!("{} = ", item.label)), ..item }).collect()
    }

    fn names(&self) -> Vec<CompletionItem> {
        let program = self.document.program();
        let is_function = |symbol: &crate::model::program::Symbol| {
            matches!(program.statements[symbol.statement].kind, StatementKind::Function { .. })
        };
        let mut values: Vec<&str> = program.values.keys().map(String::as_str).chain(["pi"]).collect();
        values.sort_unstable();
        let functions = program
            .functions
            .iter()
            .filter(|(_, symbol)| is_function(symbol))
            .map(|(name, _)| name.as_str())
            .chain(builtins::function_names());
        [offer(values, Item::VARIABLE), offer(functions, Item::FUNCTION)].concat()
    }

    /// A block's results, or a frame's members.
    fn fields(&self, block: &str) -> Vec<CompletionItem> {
        let program = self.document.program();
        let Some(StatementKind::Block { kind, items, .. }) =
            program.values.get(block).map(|symbol| &program.statements[symbol.statement].kind)
        else {
            return Vec::new();
        };
        let own = items.iter().flat_map(|item| match &item.kind {
            ItemKind::Vary { names, .. } => &names[..],
            ItemKind::Show(show) => std::slice::from_ref(&show.name),
            ItemKind::Solver(SolverItem::Output(output)) => std::slice::from_ref(&output.name),
            ItemKind::Member(member) => std::slice::from_ref(&member.name),
            ItemKind::Over { names, .. } if *kind == BlockKind::Sweep => names,
            _ => &[],
        });
        let fixed = Summary::names()
            .filter(|_| *kind == BlockKind::Calibrate)
            .chain((*kind == BlockKind::Optimize).then_some("objective"));
        offer(own.map(|name| name.text.as_str()).chain(fixed), Item::FIELD)
    }
}
