//! Tokens, just fine enough to split statements, count nesting and describe a mistake.

use logos::Logos;

use crate::source::Span;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[[\s\u{200B}\u{FEFF}]--[\r\n]]+")]
pub enum Kind {
    #[regex(r"[\p{L}_][\p{L}\p{M}0-9_₀-₉]*")]
    Name,
    #[regex(r"([0-9][0-9_]*(\.[0-9][0-9_]*)?|\.[0-9][0-9_]*)([eE][-+−–]?[0-9][0-9_]*)?")]
    Number,
    #[regex(r#""[^"\r\n]*"|[“”„][^”“"\r\n]*[”“"]"#)]
    Text,
    #[regex(r#""[^"\r\n]*|[“”„][^”“"\r\n]*"#, allow_greedy = true)]
    UnclosedText,
    #[regex(r"#[^\r\n]*", allow_greedy = true)]
    Comment,
    #[regex(r"//[^\r\n]*", allow_greedy = true)]
    SlashComment,
    #[regex(r"\r\n|\n|\r")]
    Newline,
    #[regex(r"[(\[]")]
    Open,
    #[regex(r"[)\]]")]
    Close,
    #[token("{")]
    OpenBlock,
    #[token("}")]
    CloseBlock,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[regex(r"[=~∼]")]
    Assign,
    #[regex(r"[-+−–]")]
    Sign,
    #[regex(r"\^|\*\*")]
    Power,
    #[regex(r"[*·×⋅/<>≤≥≠]|<=|>=|==|!=|\.\.")]
    Operator,
    #[regex(r"[%²³⁴°]")]
    Suffix,
    #[token(".")]
    Dot,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
    pub starts_line: bool,
}

/// Every token but the line ends, comments included.
pub fn tokens(text: &str) -> impl Iterator<Item = Token> {
    let mut starts_line = true;
    Kind::lexer(text).spanned().filter_map(move |(kind, range)| {
        let kind = kind.unwrap_or(Kind::Unknown);
        let span = Span::new(text.floor_char_boundary(range.start), text.ceil_char_boundary(range.end));
        let token = Token { kind, span, starts_line };
        starts_line = kind == Kind::Newline;
        (!starts_line).then_some(token)
    })
}

pub fn code_tokens(text: &str) -> Vec<Token> {
    tokens(text).filter(|token| token.kind != Kind::Comment).collect()
}

/// Whether the whole of `text` is a name.
pub fn is_name(text: &str) -> bool {
    tokens(text).next().is_some_and(|token| token.kind == Kind::Name && token.span.of(text) == text)
}
