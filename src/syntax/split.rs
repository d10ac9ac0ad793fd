//! Cuts the tokens into statements and block items, so that a mistake spoils only its own.

use super::ast::BlockKind;
use super::lexer::{Kind, Token};

pub const STATEMENT_WORDS: [&str; 22] = [
    "title",
    "use",
    "param",
    "let",
    "time",
    "var",
    "load",
    "resistance",
    "correlate",
    "observe",
    "limit",
    "mechanism",
    "system",
    "show",
    "require",
    "solve",
    "code",
    "sweep",
    "calibrate",
    "optimize",
    "frame",
    "solver",
];
/// Words that go on with the line above.
const JOINING_WORDS: [&str; 14] = [
    "and",
    "or",
    "then",
    "else",
    "step",
    "in",
    "where",
    "weights",
    "moment",
    "tension",
    "compression",
    "stiffness",
    "from",
    "match",
];

impl BlockKind {
    pub fn item_words(self) -> &'static [&'static str] {
        match self {
            Self::Code => &["check"],
            Self::Sweep => &["over", "show", "require"],
            Self::Calibrate => &["over", "vary", "target", "require"],
            Self::Optimize => &["vary", "require", "minimize", "maximize", "show"],
            Self::Frame => &["node", "beam", "bar", "force", "spread", "couple"],
            Self::Solver => &["command", "copy", "template", "input", "output", "timeout"],
        }
    }
}

pub struct Outline<'a> {
    /// A whole statement, or a block's head up to its `{`.
    pub head: &'a [Token],
    pub body: Option<Body<'a>>,
}

pub struct Body<'a> {
    pub items: Vec<&'a [Token]>,
    pub close: Option<Token>,
}

pub fn split<'a>(text: &str, tokens: &'a [Token]) -> Vec<Outline<'a>> {
    let mut splitter = Splitter { text, rest: tokens };
    let mut outlines = Vec::new();
    let mut left_open = false;
    while let Some(first) = splitter.rest.first() {
        let word = first.span.of(text);
        // The rest of a block that a statement broke off is not a second mistake.
        if left_open && !STATEMENT_WORDS.contains(&word) && (word == "}" || is_item_word(word)) {
            left_open = word != "}";
            splitter.piece(&[]);
            continue;
        }
        let head = splitter.piece(&[]);
        let kind = BlockKind::from_name(word);
        let opened = head[head.len() - 1].kind == Kind::OpenBlock;
        let body = (opened || kind.is_some()).then(|| splitter.body(kind.map_or(&[], BlockKind::item_words)));
        left_open = body.as_ref().map_or(left_open, |body| body.close.is_none());
        outlines.push(Outline { head, body });
    }
    outlines
}

pub fn is_item_word(word: &str) -> bool {
    BlockKind::ALL.iter().any(|kind| kind.item_words().contains(&word))
}

struct Splitter<'t, 'a> {
    text: &'t str,
    rest: &'a [Token],
}

impl<'a> Splitter<'_, 'a> {
    fn body(&mut self, item_words: &[&str]) -> Body<'a> {
        let mut items = Vec::new();
        while let Some(&next) = self.rest.first() {
            let word = next.span.of(self.text);
            if next.kind == Kind::CloseBlock {
                self.rest = &self.rest[1..];
                return Body { items, close: Some(next) };
            }
            if STATEMENT_WORDS.contains(&word) && !item_words.contains(&word) && !self.closes_after_items() {
                break;
            }
            items.push(self.piece(item_words));
        }
        Body { items, close: None }
    }

    /// Whether a `show` or `require` that this block does not take is nevertheless meant to be inside it.
    fn closes_after_items(&self) -> bool {
        let mut line_starts =
            self.rest.iter().take(400).filter(|token| token.starts_line || token.kind == Kind::CloseBlock);
        line_starts
            .find(|token| !is_item_word(token.span.of(self.text)))
            .is_some_and(|token| token.kind == Kind::CloseBlock)
    }

    /// Takes one statement or item, of at least one token.
    fn piece(&mut self, item_words: &[&str]) -> &'a [Token] {
        let tokens = self.rest;
        let first = tokens[0].span.of(self.text);
        // After these keywords come plain names, which may be spelt like anything.
        let plain_names = match first {
            "beam" | "bar" => 3,
            "check" | "require" | "target" | "minimize" | "maximize" | "correlate" | "timeout" => 0,
            _ => 1,
        };
        let (mut depth, mut wants_value) = (0usize, tokens[0].kind == Kind::Name);
        let mut length = 1;
        while let Some(token) = tokens.get(length) {
            let word = token.span.of(self.text);
            let is_plain = length <= plain_names && token.kind == Kind::Name && !token.starts_line;
            let is_item = item_words.contains(&word) && !is_plain;
            let complete = depth == 0 && !wants_value;
            let ends = match token.kind {
                _ if tokens[length - 1].kind == Kind::OpenBlock => true,
                Kind::CloseBlock => !item_words.is_empty() || token.starts_line,
                Kind::Name if is_item && complete => true,
                Kind::Name if token.starts_line => {
                    let declares = (is_item || STATEMENT_WORDS.contains(&word)) && self.is_keyword_here(length);
                    declares || (complete && !JOINING_WORDS.contains(&word))
                }
                Kind::Sign | Kind::Power | Kind::Operator | Kind::Assign | Kind::Comma | Kind::OpenBlock => false,
                _ => token.starts_line && complete,
            };
            if ends {
                break;
            }
            wants_value = match token.kind {
                Kind::Name if is_plain => first == "couple",
                Kind::Name if wants_value => ["if", "not"].contains(&word),
                Kind::Name => JOINING_WORDS.contains(&word) || word == "for",
                Kind::Open | Kind::Comma | Kind::Assign | Kind::Sign | Kind::Power | Kind::Operator => true,
                Kind::Dot => tokens[length - 1].kind != Kind::Number,
                Kind::SlashComment => wants_value,
                _ => false,
            };
            depth = match token.kind {
                Kind::Open => depth + 1,
                Kind::Close => depth.saturating_sub(1),
                _ => depth,
            };
            length += 1;
        }
        let (piece, rest) = tokens.split_at(length);
        self.rest = rest;
        piece
    }

    /// Whether the word at `index` is followed by something that could not follow a value.
    fn is_keyword_here(&self, index: usize) -> bool {
        let is = |index: usize, word: &str| self.rest.get(index).is_some_and(|own| own.span.of(self.text) == word);
        // A value may well be called `time`, and go on with `in [s]` or `step 2`.
        if is(index, "time") && !is(index + 2, "in") {
            return false;
        }
        self.rest.get(index + 1).is_some_and(|next| {
            let word = next.span.of(self.text);
            let joins = ["and", "or", "then", "else", "for"].contains(&word)
                && self.rest.get(index + 2).is_none_or(|after| after.kind != Kind::Assign);
            let fits = self.rest[index].span.of(self.text) != "use" || next.kind == Kind::Text;
            !next.starts_line && !joins && fits && matches!(next.kind, Kind::Name | Kind::Text | Kind::Number)
        })
    }
}
