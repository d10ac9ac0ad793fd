//! A span of time, how variables change over it, and the part of it that a query asks about.

use crate::ir::VariableId;

/// Times are shares of the span. Two that are closer than this differ by rounding only, and are one moment.
pub const TINY: f64 = 1e-13;
/// A hundred times [`TINY`], so that a step is never mistaken for a moment.
pub const SHORTEST: f64 = 1e-11;

/// How a variable changes. `T` is a number, or whatever stands for one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change<T = f64> {
    Every { step: T },
    Renewed { rate: T },
    Pulses { rate: T, duration: T },
    Process { length: T },
}

impl Change {
    /// The same change, with time counted in this unit.
    fn in_units_of(self, unit: f64) -> Self {
        match self {
            Self::Every { step } => Self::Every { step: step / unit },
            Self::Renewed { rate } => Self::Renewed { rate: rate * unit },
            Self::Pulses { rate, duration } => Self::Pulses { rate: rate * unit, duration: duration / unit },
            Self::Process { length } => Self::Process { length: length / unit },
        }
    }

    /// How many independent draws it makes in a unit of time. For a process this is Rice's rate of crossings of a
    /// level of four standard deviations, over the probability of lying beyond it.
    pub fn pace(self) -> f64 {
        match self {
            Self::Every { step } => 1.0 / step,
            Self::Renewed { rate } | Self::Pulses { rate, .. } => rate,
            Self::Process { length } => 2.4 / length,
        }
    }

    /// About how long a draw lasts.
    pub fn hold(self) -> f64 {
        match self {
            Self::Pulses { rate, duration } => duration.min(1.0 / rate),
            _ => 1.0 / self.pace(),
        }
    }

    /// The probability that it has a draw at a given moment, and is not zero.
    pub fn presence(self) -> f64 {
        if let Self::Pulses { rate, duration } = self { -(-rate * duration).exp_m1() } else { 1.0 }
    }

    pub fn is_pulses(self) -> bool {
        matches!(self, Self::Pulses { .. })
    }
}

/// The variable that stands for `t`, and the moments that it runs between.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timeline {
    pub clock: VariableId,
    pub start: f64,
    pub end: f64,
}

impl Timeline {
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    pub fn share(&self, moment: f64) -> f64 {
        ((moment - self.start) / self.length()).clamp(0.0, 1.0)
    }

    pub fn moment(&self, share: f64) -> f64 {
        self.start + share * self.length()
    }

    /// The change with its times as shares of the span.
    pub fn relative(&self, change: Change) -> Change {
        change.in_units_of(self.length())
    }

    /// The reverse of [`Self::relative`].
    pub fn absolute(&self, change: Change) -> Change {
        change.in_units_of(1.0 / self.length())
    }
}

/// From one share of the span up to, but not including, another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub from: f64,
    pub to: f64,
}

impl Period {
    pub const WHOLE: Self = Self { from: 0.0, to: 1.0 };

    pub fn new(from: f64, to: f64) -> Self {
        Self { from, to }
    }

    pub fn length(self) -> f64 {
        self.to - self.from
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.from + self.to)
    }

    /// The moments that are surely within it, unless it is a sliver that rounding left.
    pub fn inside(self) -> Option<[f64; 2]> {
        (self.length() > 3.0 * TINY).then_some([self.from + TINY, self.to - TINY])
    }
}
