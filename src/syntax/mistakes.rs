//! Says what is wrong with a piece that the grammar refused, in the engineer's words.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::ast::BlockKind;
use super::grammar::Rule;
use super::lexer::{Kind, Token};
use super::split::{STATEMENT_WORDS, is_item_word};
use crate::diagnostic::{Code, Diagnostic};
use crate::names::{listed, nearest};
use crate::source::{Span, printable, quoted};
use crate::units;

fn syntax(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, message).at(span)
}

pub fn describe(text: &str, tokens: &[Token], error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let at = tokens.partition_point(|token| token.span.end <= tokens[0].span.start + offset);
    let scene = Scene { text, tokens, at, expected };
    (tokens.iter().take(at + 2).find_map(|&token| stray(text, token)))
        .or_else(|| scene.no_keyword())
        .or_else(|| scene.unbalanced())
        .or_else(|| scene.decimal_comma())
        .or_else(|| scene.wrong_sign())
        .or_else(|| scene.misspelt_keyword())
        .or_else(|| scene.implicit_product())
        .unwrap_or_else(|| scene.unexpected())
}

/// A token that has no place in the language.
fn stray(text: &str, token: Token) -> Option<Diagnostic> {
    let (written, span) = (token.span.of(text), token.span);
    Some(match token.kind {
        Kind::Semicolon => syntax("a statement ends at the end of its line, with no `;`", span)
            .help("remove the `;`, and give each statement its own line; commas part arguments")
            .fix(span, ""),
        Kind::SlashComment => {
            let slashes = Span::new(span.start, span.start + 2);
            syntax("`//` does not start a comment", slashes).help("write `#` in its place").fix(slashes, "#")
        }
        Kind::UnclosedText => syntax("this text has no closing quote", span).help("end it with `\"` on the same line"),
        Kind::Unknown => {
            let character = written.chars().next()?;
            let error =
                syntax(format!("`{}` (U+{:04X}) has no meaning here", printable(written, 4), character as u32), span);
            match character {
                '\'' | '‘' | '’' => {
                    error.help("text goes in double quotes; a name holds only letters, digits and `_`")
                }
                '&' => error.help("write `and`"),
                '|' => error.help("write `or`, or `abs(x)` for a size"),
                '!' => error.help("write `not`"),
                '√' => error.help("write `sqrt(x)`"),
                ':' => error.help("write `=` to give a value, `~` for a distribution and `..` for a range"),
                '—' | '‐' | '‑' => error.help("write `-`").fix(span, "-"),
                '÷' => error.help("write `/`").fix(span, "/"),
                '⁰' | '¹' | '⁵'..='⁹' | '⁻' => error.help("write a power with `^`, as in `x^-1`"),
                _ => error.help("remove it, or start a comment with `#`"),
            }
        }
        _ => return None,
    })
}

pub fn foreign_item(text: &str, first: Token, block: BlockKind) -> Diagnostic {
    let word = first.span.of(text);
    stray(text, first).unwrap_or_else(|| {
        syntax(format!("`{}` cannot start a line of this `{block}` block", printable(word, 40)), first.span)
            .help(format!("its lines start with {}", listed(block.item_words(), "or")))
            .suggest(first.span, nearest(word, block.item_words().iter().copied()))
    })
}

/// The two numbers around a comma with no space, written with a decimal point instead.
fn with_decimal_point(text: &str, window: &[Token]) -> Option<(Span, String)> {
    let [whole, comma, fraction] = window else { return None };
    let span = whole.span.to(fraction.span);
    let digits = |token: &Token| token.span.of(text).bytes().all(|byte| byte.is_ascii_digit());
    let joined = whole.span.end == comma.span.start && comma.span.end == fraction.span.start;
    (comma.kind == Kind::Comma && joined && digits(whole) && digits(fraction))
        .then(|| (span, span.of(text).replace(',', ".")))
}

/// `[1,5, 2,5]` is four numbers, but since every other comma has a space after it, it was meant as two.
pub fn decimal_commas(text: &str, tokens: &[Token]) -> Option<Diagnostic> {
    let is_beam = tokens[0].span.of(text) == "beam";
    let (span, mended) = tokens.split(|token| matches!(token.kind, Kind::Open | Kind::Close)).find_map(|run| {
        let spaced = run.windows(2).any(|pair| pair[0].kind == Kind::Comma && pair[0].span.end < pair[1].span.start);
        let pairs: Vec<(Span, String)> = run.windows(3).filter_map(|window| with_decimal_point(text, window)).collect();
        // In `1,2,3` the commas plainly part a list, and after a name `1,5` is an error of its own.
        let is_list = pairs.windows(2).any(|pair| pair[1].0.start < pair[0].0.end)
            || run.iter().any(|token| token.kind == Kind::Assign);
        pairs.into_iter().next().filter(|_| (spaced || is_beam) && !is_list)
    })?;
    let warning = Diagnostic::new(Code::DecimalComma, format!("`{}` is read as two numbers", span.of(text))).at(span);
    Some(warning.help(format!("write `{mended}` for one number, or put a space after the comma")).fix(span, mended))
}

/// A refused piece, the token at which the grammar stopped, and the rules it would have taken there.
struct Scene<'a> {
    text: &'a str,
    tokens: &'a [Token],
    at: usize,
    expected: &'a [Rule],
}

impl Scene<'_> {
    fn word(&self, index: usize) -> &str {
        self.tokens.get(index).map_or("", |token| token.span.of(self.text))
    }

    fn current(&self) -> Option<Token> {
        self.tokens.get(self.at).copied()
    }

    fn no_keyword(&self) -> Option<Diagnostic> {
        let (word, span) = (self.word(0), self.tokens[0].span);
        if self.at > 0 || STATEMENT_WORDS.contains(&word) {
            return None;
        }
        let error = syntax(format!("a statement cannot start with `{}`", printable(word, 40)), span);
        Some(match (word, self.word(1)) {
            ("}", _) => syntax("this `}` closes no block", span).help("remove it").fix(span, ""),
            (_, "=") => error
                .help(format!("write `param {word} = …` for an input, or `let {word} = …`"))
                .fix(span, format!("let {word}")),
            (_, "~") => error
                .help(format!("write `var {word} ~ …`, or `load` or `resistance`"))
                .fix(span, format!("var {word}")),
            _ if is_item_word(word) => {
                let blocks = BlockKind::ALL.iter().filter(|block| block.item_words().contains(&word));
                error.help(format!("`{word}` belongs inside the braces of {}", listed(blocks, "or")))
            }
            _ => error
                .help(format!("start it with {}", listed(STATEMENT_WORDS, "or")))
                .suggest(span, nearest(word, STATEMENT_WORDS)),
        })
    }

    fn unbalanced(&self) -> Option<Diagnostic> {
        let mut open = Vec::new();
        for token in &self.tokens[..self.at] {
            match token.kind {
                Kind::Open => open.push(token.span),
                Kind::Close => drop(open.pop()),
                _ => {}
            }
        }
        let closer = |opener: Span| if opener.of(self.text) == "(" { ")" } else { "]" };
        match (self.current(), open.pop()) {
            (None, Some(opener)) => Some(
                Diagnostic::new(Code::Syntax, format!("this `{}` is not closed", opener.of(self.text)))
                    .label(opener, "opened here")
                    .help(format!("close it with `{}`", closer(opener))),
            ),
            (Some(Token { kind: Kind::Close, span, .. }), None) => Some(
                syntax(format!("this `{}` closes nothing", span.of(self.text)), span)
                    .help("remove it, or add its opening bracket"),
            ),
            (Some(Token { kind: Kind::Close, span, .. }), Some(opener)) if span.of(self.text) != closer(opener) => {
                let error = syntax("these brackets do not match", span).label(opener, "opened here");
                Some(error.help(format!("write `{}`", closer(opener))).fix(span, closer(opener)))
            }
            _ => None,
        }
    }

    fn decimal_comma(&self) -> Option<Diagnostic> {
        let (span, mended) = with_decimal_point(self.text, self.tokens.get(self.at.checked_sub(1)?..self.at + 2)?)?;
        let error = syntax("a number takes a decimal point, and no comma", span);
        Some(error.help(format!("write `{mended}`; thousands may be parted by `_`")).fix(span, mended))
    }

    /// One of `=`, `==` and `~` where another belongs.
    fn wrong_sign(&self) -> Option<Diagnostic> {
        let span = self.current()?.span;
        let expects = |rule| self.expected.contains(&rule);
        let (message, help, right) = match self.word(self.at) {
            "=" | "==" if expects(Rule::tilde) => {
                ("a random variable takes its distribution with `~`", "write `~`", "~")
            }
            "~" if expects(Rule::assign) => ("`~` is for random variables", "write `=`, or declare it with `var`", "="),
            "==" if expects(Rule::assign) => ("`==` compares; a value is given with `=`", "write `=`", "="),
            "=" if expects(Rule::at_least) && [">", "<"].contains(&self.word(self.at + 1)) => {
                let right = format!("{}=", self.word(self.at + 1));
                let span = span.to(self.tokens[self.at + 1].span);
                return Some(syntax("the `=` of a comparison comes second", span).suggest(span, Some(&right)));
            }
            "=" if expects(Rule::at_least)
                && (["require", "check"].contains(&self.word(0)) || expects(Rule::kw_then)) =>
            {
                ("`=` gives a value; it does not compare", "write `>=`, `<=` or `==`", "==")
            }
            _ => return None,
        };
        Some(syntax(message, span).help(help).fix(span, right))
    }

    fn expected_words(&self) -> Vec<String> {
        let everywhere = [Rule::kw_and, Rule::kw_or, Rule::kw_not, Rule::kw_step, Rule::kw_for];
        self.expected.iter().filter(|rule| !everywhere.contains(rule)).filter_map(|rule| rule.keyword()).collect()
    }

    fn misspelt_keyword(&self) -> Option<Diagnostic> {
        let (span, words) = (self.current()?.span, self.expected_words());
        let guess = nearest(self.word(self.at), words.iter().map(String::as_str)).filter(|guess| guess.len() > 2)?;
        Some(self.unexpected().suggest(span, Some(guess)))
    }

    fn implicit_product(&self) -> Option<Diagnostic> {
        let (before, current) = (self.tokens[self.at.checked_sub(1)?], self.current()?);
        let (left, right) = (self.word(self.at - 1), self.word(self.at));
        let is_value = matches!(current.kind, Kind::Name | Kind::Number) || right == "(";
        let is_keyword = STATEMENT_WORDS.contains(&right)
            && self.tokens.get(self.at + 1).is_some_and(|next| next.kind == Kind::Name);
        let is_clause = ["else", "then", "where", "compression", "stiffness", "weights", "in"].contains(&right);
        if !self.expected.contains(&Rule::times) || !is_value || is_keyword || is_clause {
            return None;
        }
        if left == "%" {
            let error = syntax("`%` means per cent; there is no modulo operator", before.span);
            return Some(error.help("write `10%*x` for a share of x, or `a - b*floor(a/b)` for a remainder"));
        }
        let span = before.span.to(current.span);
        let error =
            Diagnostic::new(Code::ImplicitProduct, format!("`{left}` and `{right}` have no operator between them"))
                .at(span);
        let product = format!("{left}*{right}");
        Some(match (before.kind, current.kind) {
            (Kind::Number, Kind::Number) if right.len() == 3 => {
                error.help(format!("write `{left}_{right}` for one number, or `{product}`"))
            }
            (Kind::Number, Kind::Name) if let Some(unit) = self.bare_unit() => {
                let mended = format!("{left} [{}]", quoted(unit.of(self.text)));
                error
                    .help(format!("a unit goes in brackets: write `{mended}`; for a product, write `{product}`"))
                    .fix(before.span.to(unit), mended)
            }
            (Kind::Close, _) | (_, Kind::Open) => {
                let shown = [
                    if before.kind == Kind::Close { "(…" } else { "" },
                    &product,
                    if right == "(" { "…)" } else { "" },
                ];
                error.help(format!("write `{}`", shown.concat())).fix(span, product)
            }
            _ => error.help(format!("write `{product}`")).fix(span, product),
        })
    }

    /// A unit written without its brackets, from the current token on.
    fn bare_unit(&self) -> Option<Span> {
        let is_unit = |index: usize| units::lookup(self.word(index).trim_end_matches(['2', '3', '4'])).is_some();
        let mut last = is_unit(self.at).then_some(self.at)?;
        loop {
            last += match self.word(last + 1) {
                "²" | "³" | "⁴" => 1,
                "/" | "*" | "·" if is_unit(last + 2) => 2,
                "^" if self.word(last + 2).parse::<u8>().is_ok() => 2,
                _ => return Some(self.tokens[self.at].span.to(self.tokens[last].span)),
            };
        }
    }

    fn unexpected(&self) -> Diagnostic {
        let mut wanted: Vec<String> = self.expected_words().iter().map(|word| format!("`{word}`")).collect();
        let wants_value = self.expected.iter().any(|rule| matches!(rule, Rule::expr | Rule::quantity | Rule::argument));
        for rule in self.expected {
            let words = match rule {
                Rule::expr | Rule::quantity | Rule::argument => "a value",
                Rule::name | Rule::variable if !wants_value => "a name",
                Rule::text if !wants_value => "text in double quotes",
                Rule::unit if !self.expected.contains(&Rule::times) => "a unit in brackets",
                Rule::unit_product | Rule::unit_group | Rule::unit_factor | Rule::unit_name => "a unit",
                Rule::exponent => "a number",
                Rule::axis => "`x` or `y`",
                Rule::plus => "an operator",
                Rule::assign => "`=`",
                Rule::tilde => "`~`",
                Rule::comma => "`,`",
                Rule::open
                    if !wants_value && !self.expected.iter().any(|rule| matches!(rule, Rule::plus | Rule::assign)) =>
                {
                    "`(`"
                }
                Rule::close if !wants_value => "`)`",
                Rule::close_list if !wants_value => "`]`",
                Rule::open_block => "`{`",
                Rule::EOI => "the end of the line",
                _ => continue,
            };
            if !wanted.iter().any(|known| known == words) {
                wanted.push(words.to_owned());
            }
        }
        let wanted = if wanted.is_empty() { "something else".to_owned() } else { wanted.join(" or ") };
        let before = printable(self.word(self.at.saturating_sub(1)), 40);
        let error = match self.current() {
            Some(token) => syntax(
                format!("expected {wanted} after `{before}`, but found `{}`", printable(self.word(self.at), 40)),
                token.span,
            ),
            None => syntax(format!("expected {wanted} after `{before}`"), self.tokens[self.at - 1].span),
        };
        error.help(format!("it is written as in `{}`", example(self.word(0))))
    }
}

fn example(keyword: &str) -> String {
    let rest = match keyword {
        "title" => "\"Portal frame\"",
        "use" => "\"lib/materials.rel\"",
        "param" => "span = 6",
        "let" => "W = b*h^2/6",
        "var" | "load" | "resistance" => "X ~ normal(mean = 10, sd = 1)",
        "time" => "t in 0..50 [year]",
        "correlate" => "A, B = 0.5",
        "observe" => "proof = R > 120` or `observe test = 31.2 ~ normal(mean = fc, sd = 2)",
        "limit" | "mechanism" => "g = R - Q",
        "system" => "s = series(a, b)",
        "show" => "b = beta(g)",
        "require" => "beta(g) >= 3.8",
        "solve" => "Rn in 1..10 where beta(g) = 3.8",
        "check" => "1.2*D + 1.6*L <= 0.9*R",
        "over" => "chi in [0.2, 0.5, 0.8]",
        "vary" => "depth in 4..12",
        "target" => "beta(g) = 3.8",
        "minimize" | "maximize" => "cost",
        "node" => "A (0, 0) fixed",
        "beam" => "left A B moment M1, M2",
        "bar" => "brace A D tension T compression C",
        "force" => "B (H, 0)",
        "spread" => "roof (0, -q)",
        "couple" => "B 5 [kNm]",
        "command" => "\"ccx -i beam\"",
        "copy" => "\"truss.py\", \"mesh\"",
        "template" => "\"beam.inp\"",
        "input" => "E = 1.1*E0 in [MPa]",
        "output" => r#"tip in [mm] from "beam.dat" match "TIP = (\S+)""#,
        "timeout" => "10 [min]",
        _ => "name { … }",
    };
    format!("{keyword} {rest}")
}
