//! A checked `solver` block: all that a run needs but the point.

use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use regex::{Regex, RegexBuilder};

use super::number::{self, FREE_WIDTH};
pub use super::template::InputSpec;
use super::template::{Style, Template};
use crate::digits;
use crate::source::Span;
use crate::units::Unit;

/// A message names this many of a point's numbers.
const DESCRIBED: usize = 8;

#[derive(Debug)]
pub struct Spec {
    pub name: String,
    /// Where diagnostics about its runs point.
    pub place: Span,
    /// Without one, only a caller's function can run it.
    pub command: Option<String>,
    pub files: Vec<Carried>,
    pub inputs: Vec<InputSpec>,
    pub outputs: Vec<OutputSpec>,
    pub timeout: Option<Duration>,
}

/// A file or folder that goes into each run's folder.
#[derive(Debug)]
pub struct Carried {
    /// From the model's folder.
    pub source: PathBuf,
    /// From the run's folder, and inside it.
    pub target: PathBuf,
    pub template: Option<Template>,
    pub span: Span,
}

#[derive(Debug)]
pub struct OutputSpec {
    pub name: String,
    /// The unit that the solver prints it in.
    pub unit: Unit,
    pub pick: Pick,
}

/// Where an output is found.
#[derive(Debug, Default)]
pub struct Pick {
    /// A file in the run's folder, in place of standard output.
    pub from: Option<PathBuf>,
    /// Without one, the output is a field of the last line that is a JSON object.
    pub pattern: Option<Regex>,
}

/// `^` and `$` hold at each line, however it ends.
pub fn pattern(written: &str) -> Result<Regex, regex::Error> {
    RegexBuilder::new(written).multi_line(true).crlf(true).build()
}

/// `path` without its `.` and `..`, unless it leads out of the folder that it starts from.
pub fn inside(path: &Path) -> Option<PathBuf> {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => plain.push(name),
            Component::CurDir => {}
            Component::ParentDir if plain.pop() => {}
            _ => return None,
        }
    }
    Some(plain)
}

impl Spec {
    /// How many numbers a point has.
    pub fn width(&self) -> usize {
        self.inputs.iter().map(InputSpec::width).sum()
    }

    /// The name of each number of a point.
    pub fn labels(&self) -> Vec<String> {
        let label = |input: &InputSpec, index: usize| match input.length {
            Some(_) => format!("{}[{index}]", input.name),
            None => input.name.clone(),
        };
        self.inputs.iter().flat_map(|input| (1..=input.width()).map(move |index| label(input, index))).collect()
    }

    /// The unit of each number of a point.
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.inputs.iter().flat_map(|input| std::iter::repeat_n(&input.unit, input.width()))
    }

    /// The point that the solver sees when it is given `point`. Both are in SI.
    pub fn as_sent(&self, point: &[f64]) -> Vec<f64> {
        self.in_si(&self.sent(point))
    }

    /// A point in the solver's units, each number rounded to the narrowest field that it is written in.
    pub(super) fn sent(&self, point: &[f64]) -> Vec<f64> {
        let mut widths = vec![FREE_WIDTH; point.len()];
        for placeholder in self.files.iter().flat_map(|file| &file.template).flat_map(|deck| &deck.placeholders) {
            if let Style::Real(width) = placeholder.style {
                widths[placeholder.place] = widths[placeholder.place].min(width);
            }
        }
        let values = point.iter().zip(self.units()).map(|(value, unit)| value / unit.size);
        values.zip(widths).map(|(value, width)| number::rounded(value, width).unwrap_or(value)).collect()
    }

    pub(super) fn in_si(&self, sent: &[f64]) -> Vec<f64> {
        sent.iter().zip(self.units()).map(|(&value, unit)| unit.in_si(value)).collect()
    }

    /// A point in SI, for a message: "E = 210000 MPa, n = 3".
    pub fn describe(&self, point: &[f64]) -> String {
        let one = |((label, unit), value): ((String, &Unit), &f64)| {
            format!("{label} = {} {}", digits::number(unit.express(*value)), unit.symbol).trim_end().to_owned()
        };
        let mut parts: Vec<String> =
            self.labels().into_iter().zip(self.units()).zip(point).take(DESCRIBED).map(one).collect();
        parts.extend((point.len() > DESCRIBED).then(|| format!("and {} more", point.len() - DESCRIBED)));
        parts.join(", ")
    }
}

/// One point as a solver gets it.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub spec: &'a Spec,
    /// Flat, and in the stated units.
    pub values: &'a [f64],
}

impl<'a> Inputs<'a> {
    /// Each input with its one number, or with the elements of its vector.
    pub fn named(self) -> impl Iterator<Item = (&'a InputSpec, &'a [f64])> {
        let mut rest = self.values;
        self.spec.inputs.iter().map_while(move |input| Some((input, rest.split_off(..input.width())?)))
    }

    /// One object on one line.
    pub fn to_json(self) -> String {
        let field = |(input, values): (&InputSpec, &[f64])| {
            let numbers: Vec<String> =
                values.iter().map(|&value| input.written(value).unwrap_or_else(|| "null".to_owned())).collect();
            let (open, close) = if input.length.is_some() { ("[", "]") } else { ("", "") };
            format!("\"{}\": {open}{}{close}", input.name, numbers.join(", "))
        };
        format!("{{{}}}", self.named().map(field).collect::<Vec<_>>().join(", "))
    }
}
