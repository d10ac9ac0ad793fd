//! Runs the pest grammar on one piece of the text, and walks what it gives.

use pest::Parser;
use pest::iterators::{Pair, Pairs};

use super::ast::Name;
use super::lexer::{Kind, Token};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/rel.pest"]
struct Grammar;

impl Rule {
    /// The word of a keyword's rule.
    pub fn keyword(self) -> Option<String> {
        format!("{self:?}").strip_prefix("kw_").map(str::to_owned)
    }
}

pub fn span_of(tokens: &[Token]) -> Span {
    tokens[0].span.to(tokens[tokens.len() - 1].span)
}

type Describe = fn(&str, &[Token], &pest::error::Error<Rule>) -> Diagnostic;

/// Parses `tokens` as a `statement` or an `item`. `describe` puts pest's error into words.
pub fn parse<'t>(text: &'t str, tokens: &[Token], rule: Rule, describe: Describe) -> Result<Node<'t>, Diagnostic> {
    check_nesting(text, tokens)?;
    let span = span_of(tokens);
    // pest refuses deep input when the stack runs low, and a library's caller may have little.
    match stacker::maybe_grow(1 << 20, 32 << 20, || Grammar::parse(rule, span.of(text))) {
        Ok(pairs) => Ok(Parts { pairs, offset: span.start }.next().expect("both entry rules give one pair")),
        Err(error) => Err(describe(text, tokens, &error)),
    }
}

/// Bounds the depth of the tree, which brackets, `if`, `not`, indices and runs of signs or powers add to.
fn check_nesting(text: &str, tokens: &[Token]) -> Result<(), Diagnostic> {
    let mut outer: Vec<(usize, usize)> = Vec::new();
    let (mut above, mut words, mut run) = (0, 0, 0);
    let mut after_value = false;
    for token in tokens {
        match token.kind {
            Kind::Open => {
                outer.push((words, run + 1));
                (above, words, run) = (above + words + run + 1, 0, 0);
            }
            Kind::Close => {
                (words, run) = outer.pop().unwrap_or_default();
                above -= words + run;
            }
            Kind::Comma => (words, run) = (0, 0),
            Kind::Name if ["if", "not"].contains(&token.span.of(text)) => words += 1,
            Kind::Name if after_value => run = 0,
            Kind::Operator => run = 0,
            Kind::Sign if after_value => run = 0,
            Kind::Sign | Kind::Power | Kind::Suffix | Kind::Dot => run += 1,
            _ => {}
        }
        after_value = matches!(token.kind, Kind::Name | Kind::Number | Kind::Close | Kind::Suffix);
        if above + words + run > limits::NESTING {
            let error = Diagnostic::too_large("the depth of nesting", limits::NESTING);
            return Err(error.at(token.span).help("name the inner parts with `let`"));
        }
    }
    Ok(())
}

/// A pair of pest's, with the place of its piece in the file.
#[derive(Clone)]
pub struct Node<'t> {
    pub pair: Pair<'t, Rule>,
    pub offset: usize,
}

impl<'t> Node<'t> {
    pub fn rule(&self) -> Rule {
        self.pair.as_rule()
    }

    pub fn text(&self) -> &'t str {
        self.pair.as_str()
    }

    /// Only a rule that ends in a terminal has no space at its end.
    pub fn span(&self) -> Span {
        let span = self.pair.as_span();
        Span::new(self.offset + span.start(), self.offset + span.end())
    }

    pub fn name(&self) -> Name {
        Name::new(self.text(), self.span())
    }

    /// The character in front of it.
    pub fn before(&self) -> Option<char> {
        self.pair.get_input()[..self.pair.as_span().start()].chars().next_back()
    }

    /// Its text by another rule, if that takes it whole.
    pub fn read_as(&self, rule: Rule) -> Option<Self> {
        let pair = Grammar::parse(rule, self.text()).ok()?.next()?;
        (pair.as_str() == self.text()).then(|| Self { pair, offset: self.span().start })
    }

    pub fn parts(&self) -> Parts<'t> {
        Parts { pairs: self.pair.clone().into_inner(), offset: self.offset }
    }
}

#[derive(Clone)]
pub struct Parts<'t> {
    pub pairs: Pairs<'t, Rule>,
    pub offset: usize,
}

impl<'t> Iterator for Parts<'t> {
    type Item = Node<'t>;

    fn next(&mut self) -> Option<Node<'t>> {
        Some(Node { pair: self.pairs.next()?, offset: self.offset })
    }
}

impl<'t> Parts<'t> {
    /// Moves past the next part of this rule; stays put if there is none.
    pub fn optional(&mut self, rule: Rule) -> Option<Node<'t>> {
        let mut ahead = self.clone();
        let found = ahead.find(|node| node.rule() == rule)?;
        *self = ahead;
        Some(found)
    }

    pub fn required(&mut self, rule: Rule) -> Node<'t> {
        self.optional(rule).expect("the grammar requires this part")
    }

    pub fn every(&mut self, rule: Rule) -> impl Iterator<Item = Node<'t>> {
        std::iter::from_fn(move || self.optional(rule))
    }

    pub fn name(&mut self) -> Name {
        self.required(Rule::name).name()
    }
}
