//! A failure probability with its evidence.

use serde::Serialize;

use super::Outcome;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{percent, probability};
use crate::math::special::Tails;
use crate::names::named_enum;

/// Below this, a failure probability need not be pinned down.
pub const NEGLIGIBLE: f64 = 1e-15;

named_enum! {
    pub enum Method {
        Auto = "auto", Cornell = "cornell", HasoferLind = "hasofer_lind", Form = "form", Breitung = "breitung",
        Hohenbichler = "hohenbichler", Tvedt = "tvedt", Convolution = "convolution", Pearson = "pearson",
        Quadrature = "quadrature", MonteCarlo = "monte_carlo", Importance = "importance", Subset = "subset",
        Directional = "directional", Line = "line", Independent = "independent", StevensonMoses = "stevenson_moses",
        Outcrossing = "outcrossing",
        /// Only `auto` uses these.
        IntervalArithmetic = "interval_arithmetic", Stratified = "stratified", Conditioning = "conditioning",
        FirstPassage = "first_passage",
        Summation = "summation",
    }
}

impl Method {
    /// The names that a user may write.
    pub fn choices() -> impl Iterator<Item = &'static str> + Clone {
        Self::names().filter(|&name| Self::chosen(name).is_some()).chain(["sorm"])
    }

    pub fn chosen(name: &str) -> Option<Self> {
        if name == "sorm" {
            Some(Self::Hohenbichler)
        } else {
            Self::from_name(name).filter(|method| {
                !matches!(
                    method,
                    Self::IntervalArithmetic
                        | Self::Stratified
                        | Self::Conditioning
                        | Self::FirstPassage
                        | Self::Summation
                )
            })
        }
    }

    pub fn samples(self) -> bool {
        matches!(self, Self::MonteCarlo | Self::Importance | Self::Subset | Self::Directional | Self::Line)
    }

    /// Whether it gives the true probability, within its error.
    pub fn is_accurate(self) -> bool {
        self.samples() || matches!(self, Self::Auto | Self::Convolution | Self::Quadrature)
    }

    pub fn is_only_for_series(self) -> bool {
        matches!(self, Self::Independent | Self::StevensonMoses)
    }

    pub fn is_for_systems(self) -> bool {
        self.is_only_for_series()
            || matches!(self, Self::Form | Self::Outcrossing)
            || (self.is_accurate() && self != Self::Convolution)
    }

    /// The error for a method that cannot answer here.
    pub fn does_not_apply(self, why: &str, instead: Self) -> Diagnostic {
        Diagnostic::new(Code::MethodNotApplicable, format!("`{self}` does not apply: {why}"))
            .help(format!("use `method = {instead}`"))
    }
}

/// How far a number can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// The method makes no approximation for this model.
    Exact,
    /// The true probability, within the stated error or interval.
    Computed,
    /// The method's own answer, which may be far from the true probability.
    Approximate,
    /// Shown to lie below 1e-15; the number is a best estimate.
    Negligible,
    /// No failure was seen; only the interval means anything.
    UpperBound,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct CrossCheck {
    pub method: Method,
    pub pf: f64,
    pub interval: [f64; 2],
}

#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    pub pf: f64,
    pub beta: f64,
    pub reliability: f64,
    pub method: Method,
    pub standing: Standing,
    /// At 95% confidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
    /// Of a deterministic integration, as a share of pf.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evaluations: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<CrossCheck>,
    /// What the surrogate of a solver adds to the interval, as a share of the smaller tail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surrogate_doubt: Option<f64>,
    /// The part of pf where the limit state is undefined.
    #[serde(skip)]
    pub undefined: f64,
}

impl Estimate {
    pub fn new(tails: Tails, method: Method, standing: Standing) -> Self {
        Self {
            pf: tails.below,
            beta: 0.0 - tails.normal_score(),
            reliability: tails.above,
            method,
            standing,
            interval: None,
            relative_error: None,
            evaluations: None,
            cross_check: None,
            surrogate_doubt: None,
            undefined: 0.0,
        }
    }

    pub fn from_pf(pf: f64, method: Method, standing: Standing) -> Self {
        Self::new(Tails::from_below(pf.clamp(0.0, 1.0)), method, standing)
    }

    pub fn from_beta(beta: f64, method: Method, standing: Standing) -> Self {
        Self { beta, ..Self::new(Tails::at_normal(-beta), method, standing) }
    }

    pub fn integrated(pf: f64, error: f64, method: Method) -> Self {
        Self { relative_error: Some(error / pf), ..Self::from_pf(pf, method, Standing::Computed) }
    }

    /// The estimate of the opposite event.
    pub fn complemented(self) -> Self {
        let flip = |[low, high]: [f64; 2]| [1.0 - high, 1.0 - low];
        Self {
            pf: self.reliability,
            beta: 0.0 - self.beta,
            reliability: self.pf,
            interval: self.interval.map(flip),
            relative_error: self.relative_error.map(|error| error * self.pf / self.reliability),
            cross_check: self.cross_check.map(|check| CrossCheck {
                pf: 1.0 - check.pf,
                interval: flip(check.interval),
                ..check
            }),
            ..self
        }
    }

    /// Half the interval's width, as a share of pf.
    pub fn precision(&self) -> f64 {
        self.interval.map_or(0.0, |[low, high]| 0.5 * (high - low) / self.pf)
    }

    /// The least and the greatest β that the interval allows.
    pub fn beta_range(&self) -> [f64; 2] {
        self.interval.map_or([self.beta; 2], |[low, high]| [high, low].map(|pf| -crate::math::normal::quantile(pf)))
    }

    /// β, or where no failure was seen, the least that it can be.
    pub fn beta_or_bound(&self) -> f64 {
        if self.standing == Standing::UpperBound { self.beta_range()[0] } else { self.beta }
    }

    /// Refuses an estimate that undefined points make up much of.
    pub fn defined(self) -> Outcome<Self> {
        if self.undefined == 0.0 || self.undefined <= 0.01 * self.pf || self.pf < NEGLIGIBLE {
            return Ok(self);
        }
        let share = percent(self.undefined / self.pf);
        let message = format!("the limit state is undefined in {share} of the cases that count as failures");
        Err(Diagnostic::new(Code::UndefinedRegion, message)
            .help("look for a root, power or logarithm of a negative value; give that variable a positive family, or use `truncated`. A `root(…)` is undefined where its range is too narrow"))
    }

    /// Refuses a mere bound, where a number is wanted.
    pub fn as_number(&self) -> Outcome<&Self> {
        let (Standing::UpperBound, Some([_, high])) = (self.standing, self.interval) else { return Ok(self) };
        let message = format!("sampling saw no failure, so all that is known is pf < {}", probability(high));
        let help = if self.method == Method::MonteCarlo {
            "take more `samples`, or use `method = importance`"
        } else {
            "take more `samples`"
        };
        Err(Diagnostic::new(Code::NoFailureSeen, message)
            .help(format!("{help}; a `require` can be decided by the bound")))
    }
}
