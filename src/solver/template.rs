//! Input decks with `{{E}}` where a number goes. They are bytes, so any encoding and line end passes through.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;
use unicode_normalization::UnicodeNormalization;

use super::number::{self, FREE_WIDTH};
use crate::names::{listed, nearest};
use crate::source::printable;
use crate::units::Unit;

/// No card of any solver is wider.
const WIDEST: usize = 132;

/// One `input` line of a block.
#[derive(Clone, Debug)]
pub struct InputSpec {
    pub name: String,
    /// The unit that the solver takes it in.
    pub unit: Unit,
    /// Of a vector.
    pub length: Option<usize>,
    /// It has no dimension and is not random, so a whole value may be a count, and is written without a point.
    pub may_count: bool,
}

impl InputSpec {
    pub fn width(&self) -> usize {
        self.length.unwrap_or(1)
    }

    /// One of its values, where nothing prescribes the columns.
    pub fn written(&self, value: f64) -> Option<String> {
        number::whole(value).filter(|_| self.may_count).or_else(|| number::real(value, FREE_WIDTH))
    }
}

#[derive(Debug)]
pub struct Template {
    pub bytes: Vec<u8>,
    pub placeholders: Vec<Placeholder>,
}

#[derive(Debug)]
pub struct Placeholder {
    range: Range<usize>,
    /// From 1.
    pub line: usize,
    /// Which input, and the number's place in a flat point.
    input: usize,
    pub place: usize,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// `{{E}}`
    Free,
    /// `{{E:10}}`
    Real(usize),
    /// `{{n:5d}}`
    Whole(usize),
}

/// What is wrong with a placeholder.
#[derive(Debug)]
pub struct Mistake {
    pub written: String,
    pub line: usize,
    /// Goes on from the placeholder as the subject: "is not an input".
    pub fault: String,
    pub help: String,
}

impl Template {
    /// Braces that do not start with a name, as in a nested list of Tcl or JSON, are text.
    pub fn parse(bytes: Vec<u8>, inputs: &[InputSpec]) -> Result<Self, Vec<Mistake>> {
        static OPENED: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"\{\{[ \t]*([\p{L}_][\p{L}\p{M}0-9_₀-₉]*)([^{}\r\n]*)(\}\}|\}?)").expect("it is valid")
        });
        let (mut placeholders, mut mistakes) = (Vec::new(), Vec::new());
        let (mut line, mut counted) = (1, 0);
        for parts in OPENED.captures_iter(&bytes) {
            let range = parts.get_match().range();
            line += bytes[counted..range.start].iter().filter(|&&byte| byte == b'\n').count();
            counted = range.start;
            let name: String = String::from_utf8_lossy(&parts[1]).replace('µ', "μ").nfc().collect();
            let meaning = match &parts[3] == b"}}" {
                true => resolve(&name, &String::from_utf8_lossy(&parts[2]), inputs),
                false if inputs.iter().all(|input| input.name != name) => continue,
                false => Err(("is not closed".to_owned(), format!("write `{{{{{name}}}}}`"))),
            };
            match meaning {
                Ok((input, place, style)) => placeholders.push(Placeholder { range, line, input, place, style }),
                Err((fault, help)) => {
                    let written = printable(&String::from_utf8_lossy(&parts[0]), 40);
                    mistakes.push(Mistake { written, line, fault, help });
                }
            }
            if mistakes.len() >= crate::limits::DIAGNOSTICS {
                break;
            }
        }
        if mistakes.is_empty() { Ok(Self { bytes, placeholders }) } else { Err(mistakes) }
    }

    /// The deck for a point in the solver's units, or why a number cannot be written in it.
    pub fn fill(&self, inputs: &[InputSpec], values: &[f64]) -> Result<Vec<u8>, String> {
        let (mut filled, mut copied) = (Vec::with_capacity(self.bytes.len()), 0);
        for Placeholder { range, line, input, place, style } in &self.placeholders {
            let value = values[*place];
            let aligned = |text: Option<String>, width: usize| {
                text.filter(|text| text.len() <= width).map(|text| format!("{text:>width$}"))
            };
            let text = match *style {
                Style::Free => inputs[*input].written(value),
                Style::Real(width) => aligned(number::real(value, width), width),
                Style::Whole(width) => aligned(number::whole(value), width),
            };
            let text = text.ok_or_else(|| {
                let written = printable(&String::from_utf8_lossy(&self.bytes[range.clone()]), 40);
                format!("`{written}` on line {line} cannot hold {}", crate::digits::number(value))
            })?;
            filled.extend_from_slice(&self.bytes[copied..range.start]);
            filled.extend_from_slice(text.as_bytes());
            copied = range.end;
        }
        filled.extend_from_slice(&self.bytes[copied..]);
        Ok(filled)
    }
}

/// The input, place and style that a name and the `rest` of its placeholder stand for; or a fault with its help.
fn resolve(name: &str, rest: &str, inputs: &[InputSpec]) -> Result<(usize, usize, Style), (String, String)> {
    let names = || inputs.iter().map(|input| input.name.as_str());
    let Some(input) = names().position(|own| own == name) else {
        let help = match nearest(name, names()) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None => format!("add `input {name}` to the block; its inputs are {}", listed(names(), "and")),
        };
        return Err(("is not an input".to_owned(), help));
    };
    let unreadable = || {
        let help = "write `{{E}}`, `{{P[2]}}` for an element, `{{E:10}}` for ten columns, or `{{n:5d}}` for an integer";
        ("cannot be read".to_owned(), help.to_owned())
    };
    let (index, format) = rest.split_once(':').map_or((rest, None), |(index, format)| (index, Some(format.trim())));
    let columns = |digits: &str| digits.parse().ok().filter(|width| (1..=WIDEST).contains(width));
    let style = match format.map(|format| (format, format.strip_suffix('d'))) {
        None => Style::Free,
        Some((_, Some(digits))) => Style::Whole(columns(digits).ok_or_else(unreadable)?),
        Some((digits, None)) => Style::Real(columns(digits).ok_or_else(unreadable)?),
    };
    let element = |index: &str| index.strip_prefix('[')?.strip_suffix(']')?.trim().parse::<usize>().ok();
    let index = Some(index.trim()).filter(|index| !index.is_empty());
    let offset = match (index.map(|index| element(index).ok_or_else(unreadable)).transpose()?, inputs[input].length) {
        (None, None) => 0,
        (Some(index), Some(length)) if (1..=length).contains(&index) => index - 1,
        (Some(_), Some(length)) => {
            return Err(("is no element".to_owned(), format!("those of `{name}` count from 1 to {length}")));
        }
        (Some(_), None) => {
            return Err(("is an element of one number".to_owned(), format!("write `{{{{{name}}}}}`")));
        }
        (None, Some(_)) => {
            return Err(("is a whole vector".to_owned(), format!("name each element, as in `{{{{{name}[1]}}}}`")));
        }
    };
    Ok((input, inputs[..input].iter().map(InputSpec::width).sum::<usize>() + offset, style))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::Dimension;

    fn inputs() -> Vec<InputSpec> {
        let input = |name: &str, length, may_count| InputSpec {
            name: name.to_owned(),
            unit: Unit::si(Dimension::NONE),
            length,
            may_count,
        };
        vec![input("P", Some(2), false), input("γ", None, false), input("n", None, true)]
    }

    fn filled(deck: &[u8], values: [f64; 4]) -> Result<Vec<u8>, String> {
        Template::parse(deck.to_vec(), &inputs()).unwrap().fill(&inputs(), &values)
    }

    #[test]
    fn placeholders_are_filled_and_all_else_is_kept() {
        let deck = "{{P[2]}},{{ γ }}\r\n{{P[1]:8}}{{n:4d}}{{n:4}} {{n}} {{{γ}}} {{1 2} {3 4}} {{a b} c}";
        let wanted = "7.0,0.25\r\n-1234.57  12".to_owned() + "12.0 12 {0.25} {{1 2} {3 4}} {{a b} c}";
        assert_eq!(filled(deck.as_bytes(), [-1234.5678, 7.0, 0.25, 12.0]).unwrap(), wanted.as_bytes());
        assert_eq!(filled(b"\xb5m {{n}}\xff", [0.0, 0.0, 0.0, 2.5]).unwrap(), b"\xb5m 2.5\xff");
    }

    #[test]
    fn a_number_that_does_not_fit_is_never_cut() {
        assert_eq!(filled(b"\n{{n:2d}}", [0.0, 0.0, 0.0, 123.0]).unwrap_err(), "`{{n:2d}}` on line 2 cannot hold 123");
        assert!(filled(b"{{n:5d}}", [0.0, 0.0, 0.0, 1.5]).is_err());
        assert!(filled(b"{{n:3}}", [0.0, 0.0, 0.0, -2e10]).is_err());
    }

    #[test]
    fn each_mistake_has_its_line() {
        let deck = "{{L}}\n{{P}}\n{{P[3]}} {{P[0]}}\n{{n[1]}}\n{{n:x}}\n{{n:0}}\n{{n}\n{{n*2}}";
        let mistakes = Template::parse(deck.into(), &inputs()).unwrap_err();
        let found: Vec<(usize, &str)> = mistakes.iter().map(|own| (own.line, own.fault.as_str())).collect();
        let wanted = [
            (1, "is not an input"),
            (2, "is a whole vector"),
            (3, "is no element"),
            (3, "is no element"),
            (4, "is an element of one number"),
            (5, "cannot be read"),
            (6, "cannot be read"),
            (7, "is not closed"),
            (8, "cannot be read"),
        ];
        assert_eq!(found, wanted);
    }
}
