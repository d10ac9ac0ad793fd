//! The canonical layout of one statement or item: its spaces, and where a long one breaks.

use unicode_width::UnicodeWidthStr;

use super::expression::index_as_unit;
use super::grammar::{Node, Rule};
use super::lexer::Token;
use super::split::{STATEMENT_WORDS, is_item_word};

const WIDTH: usize = 100;

/// A terminal of the grammar, with how it stands to the one before it.
pub struct Word<'t> {
    pub text: &'t str,
    start: usize,
    rule: Rule,
    spaced: bool,
    /// Where a line may break in front of this word, the depth of brackets there.
    breakable: Option<usize>,
}

/// The words of a parsed piece, in plain spelling and without trailing commas.
pub fn words<'t>(piece: &Node<'t>) -> Vec<Word<'t>> {
    let mut words = Vec::new();
    collect(piece, piece.rule(), 0, &mut words);
    words
}

fn collect<'t>(node: &Node<'t>, parent: Rule, depth: usize, words: &mut Vec<Word<'t>>) {
    // Only the model's names tell such an index from a unit, so it stays apart or attached as it was written.
    if node.rule() == Rule::index
        && let Some(unit) = index_as_unit(node)
    {
        let first = words.len();
        collect(&unit, parent, depth, words);
        words[first].spaced = node.before().is_some_and(char::is_whitespace);
        return;
    }
    if node.parts().next().is_some() {
        let deeper = matches!(node.rule(), Rule::arguments | Rule::group | Rule::list | Rule::index | Rule::unit);
        for part in node.parts() {
            stacker::maybe_grow(64 << 10, 1 << 20, || collect(&part, node.rule(), depth + usize::from(deeper), words));
        }
        return;
    }
    let rule = node.rule();
    if matches!(rule, Rule::close | Rule::close_list) {
        words.pop_if(|word| word.rule == Rule::comma);
    }
    let before = words.last().map(|word| word.rule);
    let attached = match rule {
        Rule::open => matches!(parent, Rule::arguments | Rule::formals),
        Rule::open_list => parent == Rule::index,
        Rule::close | Rule::close_list | Rule::comma | Rule::percent | Rule::degree | Rule::superscript => true,
        _ => is_tight(rule),
    };
    let leads = |before: Rule| {
        is_tight(before) || matches!(before, Rule::open | Rule::open_list | Rule::negate | Rule::keep_sign)
    };
    let joins = matches!(rule, Rule::plus | Rule::minus | Rule::at_most | Rule::at_least | Rule::less | Rule::greater)
        || matches!(
            rule,
            Rule::kw_and | Rule::kw_or | Rule::kw_then | Rule::kw_else | Rule::kw_where | Rule::kw_weights
        );
    // A break in front of a bracket lies outside it.
    let outside = depth.saturating_sub(usize::from(matches!(rule, Rule::open | Rule::open_list)));
    let is_keyword = STATEMENT_WORDS.contains(&node.text()) || is_item_word(node.text());
    words.push(Word {
        text: plain_spelling(rule).unwrap_or(node.text()),
        start: node.span().start,
        rule,
        spaced: !attached && before.is_some_and(|before| !leads(before)),
        breakable: (joins || (before == Some(Rule::comma) && !is_keyword)).then_some(outside),
    });
}

fn is_tight(rule: Rule) -> bool {
    matches!(rule, Rule::times | Rule::divide | Rule::power | Rule::dots | Rule::dot | Rule::unit_joint)
}

fn plain_spelling(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::minus | Rule::negate => "-",
        Rule::times => "*",
        Rule::power => "^",
        Rule::at_most => "<=",
        Rule::at_least => ">=",
        Rule::unequal => "!=",
        Rule::tilde => "~",
        _ => return None,
    })
}

/// A line of output: its code, and the comment at its end.
#[derive(Default)]
pub struct Line<'t> {
    pub code: String,
    pub comment: Option<&'t str>,
}

/// Lays `words` out after `indent`, with the `comments` that stand among them. `padding` goes after the name.
pub fn lines<'t>(text: &'t str, words: &[Word], comments: &[Token], indent: &str, padding: usize) -> Vec<Line<'t>> {
    let mut lines: Vec<Line> = Vec::new();
    let (mut first, mut comments) = (0, comments.iter().peekable());
    while first < words.len() {
        let mut code = if first == 0 { indent.to_owned() } else { format!("{indent}    ") };
        let stop = comments
            .peek()
            .map_or(words.len(), |comment| words.partition_point(|word| word.start < comment.span.start));
        let end = first + fitting(&words[first..stop], WIDTH.saturating_sub(code.len() + padding));
        for (index, word) in words.iter().enumerate().take(end).skip(first) {
            // A whole number keeps its point apart from a range or a field after it.
            let apart =
                index > first && (word.spaced || (words[index - 1].text.ends_with('.') && word.text.starts_with('.')));
            code.extend(std::iter::repeat_n(' ', usize::from(apart) + if index == 2 { padding } else { 0 }));
            code.push_str(word.text);
        }
        lines.push(Line { code, comment: None });
        while let Some(comment) =
            comments.next_if(|comment| words.get(end).is_none_or(|word| comment.span.start < word.start))
        {
            let written = Some(comment.span.of(text).trim_end());
            match lines.last_mut() {
                Some(line) if !comment.starts_line && line.comment.is_none() => line.comment = written,
                _ => lines.push(Line { code: format!("{indent}    "), comment: written }),
            }
        }
        first = end;
    }
    lines
}

/// How many of `words` go on one line: all if they fit, else up to the outermost break in its later part.
fn fitting(words: &[Word], room: usize) -> usize {
    let (mut used, mut best) = (0, None);
    for (index, word) in words.iter().enumerate() {
        if let Some(depth) = word.breakable.filter(|_| index > 0) {
            let rank = (3 * used < room, depth);
            best = best.filter(|&(better, _)| better < rank).or(Some((rank, index)));
        }
        used += word.text.width() + usize::from(word.spaced && index > 0);
        if let Some((_, index)) = best.filter(|_| used > room) {
            return index;
        }
    }
    words.len()
}
