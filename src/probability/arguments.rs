//! The named arguments of a distribution, and what can be wrong with their values.

use crate::digits::number;
use crate::names::named_enum;

named_enum! {
    pub enum Parameter {
        Mean = "mean", Sd = "sd", Cov = "cov", Median = "median", LogMean = "log_mean", LogSd = "log_sd",
        Location = "location", Scale = "scale", Shape = "shape", Shift = "shift", Rate = "rate", Dof = "dof",
        A = "a", B = "b", Lower = "lower", Mode = "mode", Upper = "upper", Skew = "skew", Kurtosis = "kurtosis",
        X = "x", Y = "y", Edges = "edges", Counts = "counts", Nominal = "nominal", Fractile = "fractile", Bias = "bias",
        Count = "n", Data = "data", P = "p", ReturnPeriod = "return_period", Threshold = "threshold",
        Survivors = "survivors",
        Values = "values", Weights = "weights",
        /// One probability, where [`Self::P`] is a list of them.
        Chance = "p",
    }
}

/// The unit that a parameter takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    OfTheVariable,
    Reciprocal,
    Plain,
    Any,
}

impl Parameter {
    pub fn is_list(self) -> bool {
        matches!(
            self,
            Self::Values
                | Self::Weights
                | Self::X
                | Self::Y
                | Self::Edges
                | Self::Counts
                | Self::Data
                | Self::P
                | Self::ReturnPeriod
                | Self::Survivors
        )
    }

    pub fn measure(self) -> Measure {
        match self {
            Self::Mean
            | Self::Sd
            | Self::Median
            | Self::Location
            | Self::Scale
            | Self::Shift
            | Self::Lower
            | Self::Mode
            | Self::Upper
            | Self::X
            | Self::Edges
            | Self::Nominal
            | Self::Values
            | Self::Threshold
            | Self::Survivors
            | Self::Data => Measure::OfTheVariable,
            Self::Rate => Measure::Reciprocal,
            Self::Y | Self::Weights => Measure::Any,
            _ => Measure::Plain,
        }
    }
}

/// A value that no distribution of the family has.
#[derive(Clone, Debug)]
pub struct Invalid {
    pub parameter: Parameter,
    pub message: String,
    pub help: Option<String>,
}

impl Invalid {
    pub fn new(parameter: Parameter, message: impl Into<String>) -> Self {
        Self { parameter, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Passes `value` on if it `holds`; else says what it `must` be.
    pub fn unless(holds: bool, parameter: Parameter, value: f64, must: impl FnOnce() -> String) -> Result<f64, Self> {
        if holds {
            return Ok(value);
        }
        Err(Self::new(parameter, format!("`{parameter}` must be {}, but is {}", must(), number(value))))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Arguments {
    pub numbers: Vec<(Parameter, f64)>,
    pub lists: Vec<(Parameter, Vec<f64>)>,
}

impl Arguments {
    pub fn get(&self, parameter: Parameter) -> Option<f64> {
        self.numbers.iter().find(|(given, _)| *given == parameter).map(|(_, value)| *value)
    }

    pub fn number(&self, parameter: Parameter) -> Result<f64, Invalid> {
        self.get(parameter).ok_or_else(|| Invalid::new(parameter, format!("`{parameter}` is needed here")))
    }

    pub fn positive(&self, parameter: Parameter) -> Result<f64, Invalid> {
        let value = self.number(parameter)?;
        Invalid::unless(value > 0.0, parameter, value, || "positive".to_owned())
    }

    pub fn probability(&self, parameter: Parameter) -> Result<f64, Invalid> {
        let value = self.number(parameter)?;
        Invalid::unless(value > 0.0 && value < 1.0, parameter, value, || "between 0 and 1, as in 5%".to_owned())
    }

    pub fn shift(&self) -> f64 {
        self.get(Parameter::Shift).unwrap_or(0.0)
    }

    pub fn bounds(&self) -> Result<(f64, f64), Invalid> {
        let (lower, upper) = (self.number(Parameter::Lower)?, self.number(Parameter::Upper)?);
        Invalid::unless(upper > lower, Parameter::Upper, upper, || format!("above `lower` ({})", number(lower)))?;
        Ok((lower, upper))
    }

    pub fn list(&self, parameter: Parameter) -> &[f64] {
        self.lists.iter().find(|(given, _)| *given == parameter).map_or(&[], |(_, list)| list)
    }

    pub fn check_finite(&self) -> Result<(), Invalid> {
        let listed = self.lists.iter().flat_map(|(parameter, list)| list.iter().map(|value| (*parameter, *value)));
        for (parameter, value) in self.numbers.iter().copied().chain(listed) {
            Invalid::unless(value.is_finite(), parameter, value, || "a finite number".to_owned())?;
        }
        Ok(())
    }
}
