//! Numbers in their units, and the other small parts that all findings share.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::digits::number;
use crate::model::definition::Shown;
use crate::model::texts::Texts;
use crate::model::value::Value;
use crate::probability::family::Family;
use crate::source::Span;
use crate::units::Unit;

/// In the order of the model; an object in JSON.
pub struct Named<T>(pub Vec<(String, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
    }
}

/// A number in the unit that the user wrote.
#[derive(Clone, Debug, Serialize)]
pub struct Measure {
    pub value: f64,
    pub unit: String,
}

impl Measure {
    pub fn new(si: f64, unit: &Unit) -> Self {
        Self { value: unit.express(si), unit: unit.symbol.to_string() }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = if self.value.is_nan() { Cell::Missing } else { Cell::Number(self.value) };
        formatter.write_str(format!("{value} {}", self.unit).trim_end())
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Cell {
    Number(f64),
    Truth(bool),
    Family(Family),
    Text(Arc<str>),
    Missing,
}

impl Cell {
    /// The element at `place` of a shown value, from its value in SI.
    pub fn shown(shown: &Shown, place: usize, si: f64, texts: &Texts) -> Self {
        match if let Value::List(items) = &shown.value { &items[place] } else { &shown.value } {
            Value::Condition(_) => Self::Truth(si == 1.0),
            Value::Text(_) => texts.text(si).map_or(Self::Missing, Self::Text),
            _ => Self::Number(shown.units[place].express(si)),
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Number(value) => Some(value),
            Self::Truth(holds) => Some(f64::from(holds)),
            Self::Family(_) | Self::Text(_) | Self::Missing => None,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            // A reliability must not round to 1.
            Self::Number(value) if value > 0.9999 && value < 1.0 - 1e-8 => {
                write!(formatter, "{value:.*}", (2.0 - (1.0 - value).log10().floor()) as usize)
            }
            Self::Number(value) => formatter.write_str(&number(value)),
            Self::Truth(holds) => formatter.write_str(if holds { "yes" } else { "no" }),
            Self::Family(family) => family.fmt(formatter),
            Self::Text(ref text) => formatter.write_str(text),
            Self::Missing => formatter.write_str("unresolved"),
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Verdict {
    pub text: String,
    pub line: usize,
    /// The used file that holds the line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// `None` where it cannot be decided.
    pub holds: Option<bool>,
    pub sides: Option<[Measure; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binds: Option<bool>,
    #[serde(skip)]
    pub span: Span,
}

#[derive(Clone, Serialize)]
pub struct Column {
    pub name: String,
    pub unit: String,
    #[serde(skip)]
    pub is_input: bool,
}

impl Column {
    pub fn new(name: &str, unit: &Unit, is_input: bool) -> Self {
        Self { name: name.to_owned(), unit: unit.symbol.to_string(), is_input }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.unit.is_empty() {
            formatter.write_str(&self.name)
        } else {
            write!(formatter, "{} [{}]", self.name, self.unit)
        }
    }
}
