//! The formatter: one layout for a whole file, with every comment kept.

use unicode_width::UnicodeWidthStr;

use super::grammar::{self, Rule, span_of};
use super::layout::{self, Line, Word};
use super::lexer::{self, Kind, Token};
use super::{mistakes, split, statement};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{Source, Span};

/// The formatted text, or the syntax errors that prevent it. Lines end as the first one does.
pub fn format(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let text = &source.text;
    let (_, mut mistakes) = statement::parse(text);
    // Spacing out `1,5` would hide that it was meant as one number.
    mistakes.retain(|mistake| mistake.is_error() || mistake.code == Code::DecimalComma);
    if !mistakes.is_empty() {
        return Err(mistakes);
    }
    let before = pieces(text).map_err(|mistake| vec![mistake])?;
    let comments: Vec<Token> = lexer::tokens(text).filter(|token| token.kind == Kind::Comment).collect();
    let mut printer = Printer { source, comments: &comments, lines: Vec::new(), last_line: None };
    printer.print(&before);
    let line_end = Some(&text[source.line(0).end..source.line(1).start]).filter(|end| !end.is_empty()).unwrap_or("\n");
    let formatted = join(&printer.lines, line_end);
    if !pieces(&formatted).is_ok_and(|after| spelling(&after) == spelling(&before)) {
        let message = "this file cannot be laid out without changing its meaning, so it is left as it is";
        return Err(vec![Diagnostic::new(Code::Syntax, message).help("rename values that are spelt like keywords")]);
    }
    Ok(formatted)
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Statement,
    Item,
    BlockEnd,
}

struct Piece<'t> {
    words: Vec<Word<'t>>,
    span: Span,
    place: Place,
}

fn pieces(text: &str) -> Result<Vec<Piece<'_>>, Diagnostic> {
    let tokens = lexer::code_tokens(text);
    let parsed = |tokens: &[Token], rule, place| {
        grammar::parse(text, tokens, rule, mistakes::describe).map(|node| Piece {
            words: layout::words(&node),
            span: span_of(tokens),
            place,
        })
    };
    let mut pieces = Vec::new();
    for outline in split::split(text, &tokens) {
        pieces.push(parsed(outline.head, Rule::statement, Place::Statement)?);
        if let Some(body) = outline.body {
            for item in body.items {
                pieces.push(parsed(item, Rule::item, Place::Item)?);
            }
            pieces.extend(body.close.map(|close| Piece {
                words: Vec::new(),
                span: close.span,
                place: Place::BlockEnd,
            }));
        }
    }
    Ok(pieces)
}

fn spelling<'t>(pieces: &[Piece<'t>]) -> Vec<Vec<&'t str>> {
    pieces.iter().map(|piece| piece.words.iter().map(|word| word.text).collect()).collect()
}

struct Printer<'t> {
    source: &'t Source,
    comments: &'t [Token],
    lines: Vec<Line<'t>>,
    /// The line of the source that was printed last, unless a blank line may not follow.
    last_line: Option<usize>,
}

impl<'t> Printer<'t> {
    fn print(&mut self, pieces: &[Piece]) {
        let source = self.source;
        let is_mechanism = |piece: &Piece| piece.words.first().is_some_and(|word| word.text == "mechanism");
        let adjacent = |a: &Piece, b: &Piece| source.line_of(b.span.start) <= source.line_of(a.span.end) + 1;
        // Neighbouring mechanisms line up at their `=`, as the rows of a table.
        for run in pieces.chunk_by(|a, b| is_mechanism(a) && is_mechanism(b) && adjacent(a, b)) {
            let name_width = |piece: &Piece| piece.words.get(1).map_or(0, |name| name.text.width());
            let widest = run.iter().map(name_width).max().unwrap_or(0);
            for piece in run {
                self.piece(piece, widest - name_width(piece));
            }
        }
        self.comments_before(usize::MAX, "");
    }

    fn piece(&mut self, piece: &Piece, padding: usize) {
        let indent = if piece.place == Place::Statement { "" } else { "  " };
        self.comments_before(piece.span.start, indent);
        if piece.place == Place::BlockEnd {
            self.lines.push(Line { code: "}".to_owned(), comment: None });
        } else {
            self.keep_blank_line(piece.span.start);
            let inner = self.take_comments(piece.span.end);
            self.lines.extend(layout::lines(&self.source.text, &piece.words, inner, indent, padding));
        }
        let opens = piece.words.last().is_some_and(|word| word.text == "{");
        self.last_line = (!opens).then(|| self.source.line_of(piece.span.end));
    }

    fn take_comments(&mut self, offset: usize) -> &'t [Token] {
        let (taken, rest) =
            self.comments.split_at(self.comments.partition_point(|comment| comment.span.start < offset));
        self.comments = rest;
        taken
    }

    fn comments_before(&mut self, offset: usize, indent: &str) {
        for comment in self.take_comments(offset) {
            let written = Some(comment.span.of(&self.source.text).trim_end());
            match self.lines.last_mut() {
                Some(line) if !comment.starts_line && line.comment.is_none() => line.comment = written,
                _ => {
                    self.keep_blank_line(comment.span.start);
                    self.lines.push(Line { code: indent.to_owned(), comment: written });
                    self.last_line = Some(self.source.line_of(comment.span.start));
                }
            }
        }
    }

    fn keep_blank_line(&mut self, offset: usize) {
        if self.last_line.is_some_and(|last| self.source.line_of(offset) > last + 1) {
            self.lines.push(Line::default());
        }
    }
}

/// Comments at the ends of neighbouring lines line up.
fn join(lines: &[Line], line_end: &str) -> String {
    let has_both = |line: &Line| line.comment.is_some() && !line.code.trim().is_empty();
    let mut text = String::new();
    for run in lines.chunk_by(|a, b| has_both(a) && has_both(b)) {
        let column = run.iter().map(|line| line.code.width()).max().unwrap_or(0) + 2;
        for line in run {
            text.push_str(&line.code);
            text.extend(std::iter::repeat_n(' ', if has_both(line) { column - line.code.width() } else { 0 }));
            text.extend([line.comment.unwrap_or_default(), line_end]);
        }
    }
    text
}
