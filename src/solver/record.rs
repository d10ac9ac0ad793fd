//! The form of a table of runs, as docs/solvers.md describes it: a CSV file, and a JSON file that says what it holds.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::executor::Answer;
use super::folder::portable;
use super::number::Printed;
use super::run::{Cause, Failure};
use super::spec::Spec;
use crate::source::inputs::sha256;
use crate::units::Unit;

/// It is part of every identity, so a table of another version is never misread.
const FORMAT: u32 = 1;
const SUCCEEDED: &str = "ok";
/// The columns after the inputs and outputs. No name in a model has a point in it.
const COLUMNS: [&str; 10] = [
    "run.status",
    "run.round",
    "run.seconds",
    "run.timeout",
    "run.reason",
    "run.folder",
    "run.last_lines",
    "run.spare",
    "run.format",
    "run.check",
];

/// A run in the solver's own units.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub sent: Vec<f64>,
    pub answer: Result<Answer, Failure>,
    pub round: u32,
    pub seconds: f64,
    /// The seconds that it was allowed.
    pub timeout: Option<f64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    format: u32,
    program: Program,
    inputs: Vec<Column>,
    outputs: Vec<Column>,
}

/// What makes the runs.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Program {
    Command {
        text: Option<String>,
        files: BTreeMap<String, String>,
    },
    /// Only its solver's name is known of it.
    Function(String),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Column {
    name: String,
    unit: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<String>,
    #[serde(rename = "match", skip_serializing_if = "Option::is_none")]
    pattern: Option<String>,
}

impl Column {
    fn plain(name: String, unit: &Unit) -> Self {
        Self { name, unit: unit.symbol.to_string(), from: None, pattern: None }
    }

    fn is_field(&self) -> bool {
        self.from.is_none() && self.pattern.is_none()
    }

    /// Units do not matter: they only say what the model makes of the same digits.
    fn holds_the_same(&self, other: &Self) -> bool {
        (&self.from, &self.pattern) == (&other.from, &other.pattern)
            && (self.pattern.is_some() || self.name == other.name)
    }
}

/// The first digits of a digest of `value`.
pub fn fingerprint(value: &impl Serialize, digits: usize) -> String {
    sha256(&serde_json::to_vec(value).unwrap_or_default())[..digits].to_owned()
}

impl Layout {
    pub fn new(spec: &Spec, program: Program) -> Self {
        let inputs = spec.labels().into_iter().zip(spec.units()).map(|(label, unit)| Column::plain(label, unit));
        let outputs = spec.outputs.iter().map(|output| Column {
            from: output.pick.from.as_deref().map(portable),
            pattern: output.pick.pattern.as_ref().map(|pattern| pattern.as_str().to_owned()),
            ..Column::plain(output.name.clone(), &output.unit)
        });
        Self { format: FORMAT, program, inputs: inputs.collect(), outputs: outputs.collect() }
    }

    /// Tables with one identity hold the same runs, in whatever columns.
    pub fn identity(&self) -> String {
        let mut names: Vec<&str> = self.inputs.iter().map(|column| column.name.as_str()).collect();
        names.sort_unstable();
        fingerprint(&(self.format, &self.program, names), 16)
    }

    pub fn header(&self) -> Vec<u8> {
        let heading = |Column { name, unit, .. }: &Column| {
            if unit.is_empty() { name.clone() } else { format!("{name} [{unit}]") }
        };
        csv_line(self.inputs.iter().chain(&self.outputs).map(heading).chain(COLUMNS.map(str::to_owned)))
    }

    /// Always one line. No cell starts with the solver's own text, which a spreadsheet could take for a formula.
    pub fn line(&self, record: &Record) -> Vec<u8> {
        let mut cells: Vec<String> = record.sent.iter().map(|value| format!("{value:?}")).collect();
        let (status, notes) = match &record.answer {
            Ok(Answer { outputs, spare }) => {
                cells.extend(outputs.iter().map(|number| number.text.clone()));
                let spare: Vec<String> = spare.iter().map(|(name, number)| format!("{name}={}", number.text)).collect();
                (SUCCEEDED, [String::new(), String::new(), String::new(), spare.join(" ")])
            }
            Err(Failure { cause, reason, last_lines, folder }) => {
                cells.extend(self.outputs.iter().map(|_| String::new()));
                let folder = folder.as_deref().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
                let quoted = serde_json::Value::from(last_lines.as_str()).to_string();
                (cause.name(), [reason.replace(['\r', '\n'], " "), folder.into_owned(), quoted, String::new()])
            }
        };
        let timeout = record.timeout.map_or_else(String::new, |seconds| seconds.to_string());
        cells.extend([status.to_owned(), record.round.to_string(), record.seconds.to_string(), timeout]);
        cells.extend(notes.into_iter().chain([FORMAT.to_string()]));
        cells.push(check(&cells));
        csv_line(cells)
    }

    /// `None` for a line that is torn or was altered. `folder` is that of the table.
    pub fn parse(&self, line: &[u8], folder: &Path) -> Option<Record> {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).buffer_capacity(256).from_reader(line);
        let cells: Vec<String> = reader.records().next()?.ok()?.iter().map(str::to_owned).collect();
        let (_, checked) = cells.split_last().filter(|(last, rest)| **last == check(rest))?;
        let (sent, rest) = checked.split_at_checked(self.inputs.len())?;
        let (outputs, rest) = rest.split_at_checked(self.outputs.len())?;
        let [status, round, seconds, timeout, reason, kept, last_lines, spare, _] = rest else { return None };
        let answer = if status == SUCCEEDED {
            let field = |pair: &str| {
                pair.split_once('=').and_then(|(name, text)| Some((name.to_owned(), Printed::parse(text)?)))
            };
            let outputs = outputs.iter().map(|text| Printed::parse(text)).collect::<Option<_>>()?;
            Ok(Answer { outputs, spare: spare.split(' ').filter_map(field).collect() })
        } else {
            Err(Failure {
                cause: Cause::from_name(status)?,
                reason: reason.clone(),
                last_lines: serde_json::from_str(last_lines).ok()?,
                folder: (!kept.is_empty()).then(|| PathBuf::from(folder).join(kept)),
            })
        };
        let sent = sent.iter().map(|text| text.parse().ok()).collect::<Option<_>>()?;
        Some(Record {
            sent,
            answer,
            round: round.parse().ok()?,
            seconds: seconds.parse().ok()?,
            timeout: timeout.parse().ok(),
        })
    }

    /// A record of another table with this identity, in our columns, if it answers all of them.
    pub fn adopt(&self, other: &Self, record: Record) -> Option<Record> {
        let input = |own: &Column| other.inputs.iter().position(|theirs| theirs.name == own.name);
        let sent = self.inputs.iter().map(|own| Some(record.sent[input(own)?])).collect::<Option<_>>()?;
        let output = |own: &Column| other.outputs.iter().position(|theirs| own.holds_the_same(theirs));
        let answer = match record.answer {
            Ok(Answer { outputs, spare }) => {
                let number = |own: &Column| match output(own) {
                    Some(place) => Some(outputs[place].clone()),
                    None => spare.get(&own.name).filter(|_| own.is_field()).cloned(),
                };
                Ok(Answer { outputs: self.outputs.iter().map(number).collect::<Option<_>>()?, spare })
            }
            // What was lacking may be an output that we do not ask for.
            Err(failure) if failure.cause == Cause::NoNumber => {
                let is_asked = |theirs: &Column| self.outputs.iter().any(|own| own.holds_the_same(theirs));
                other.outputs.iter().all(is_asked).then_some(Err(failure))?
            }
            Err(failure) => Err(failure),
        };
        Some(Record { sent, answer, ..record })
    }
}

/// Starts with a letter, so that no reader of tables takes it for a number.
fn check(cells: &[String]) -> String {
    format!("x{}", fingerprint(&cells, 8))
}

fn csv_line(cells: impl IntoIterator<Item = String>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells).expect("memory can be written");
    writer.into_inner().expect("memory can be written")
}
