//! The functions that every model has.

use crate::ir::Unary;
use crate::names::named_enum;
use crate::probability::family::{Family, Wrapper};

named_enum! {
    pub enum Builtin {
        Atan2 = "atan2", Sign = "sign", Min = "min", Max = "max", Sum = "sum", Product = "product", Count = "count",
        Interp = "interp", Integral = "integral", Root = "root", Read = "read", Rows = "rows", MeanInterval = "mean_interval",
        Series = "series", Parallel = "parallel", AtLeast = "at_least",
        Pf = "pf", Reliability = "reliability", Beta = "beta", PfLower = "pf_lower", PfUpper = "pf_upper",
        DesignValue = "design_value", Alpha = "alpha", PartialFactor = "partial_factor", Sensitivity = "sensitivity",
        ModeCorrelation = "mode_correlation", Mean = "mean", Sd = "sd", Cov = "cov", Nominal = "nominal",
        Quantile = "quantile", Cdf = "cdf", Probability = "probability",
        Utilisation = "utilisation", Utilization = "utilization",
        SystemBeta = "system_beta", SystemFactor = "system_factor", ReserveRatio = "reserve_ratio",
        CollapseFactor = "collapse_factor", FirstFailureFactor = "first_failure_factor", Spearman = "spearman",
        Copula = "copula",
    }
}

named_enum! {
    /// The ways in which a variable may change with time.
    pub enum ChangeKind { Every = "every", Renewed = "renewed", Pulses = "pulses", Process = "process" }
}

impl ChangeKind {
    pub fn example(self) -> String {
        let arguments = match self {
            Self::Every => "1 [year], gumbel(mean = 20, cov = 30%)",
            Self::Renewed => "rate = 0.2 [1/year], gamma(mean = 10, cov = 60%)",
            Self::Pulses => "rate = 1 [1/year], duration = 1 [day], exponential(mean = 8)",
            Self::Process => "normal(mean = 5, sd = 2), length = 1 [day]",
        };
        format!("{self}({arguments})")
    }

    pub fn named_arguments(self) -> &'static [&'static str] {
        match self {
            Self::Every => &[],
            Self::Renewed => &["rate"],
            Self::Pulses => &["rate", "duration"],
            Self::Process => &["length"],
        }
    }
}

/// Whether a named argument of a function takes a bare word, which is no name of the model.
pub fn takes_word(function: &str, argument: &str) -> bool {
    match argument {
        "at" => !Builtin::from_name(function).is_some_and(Builtin::takes_a_moment),
        _ => ["method", "modes", "without"].contains(&argument),
    }
}

impl Builtin {
    /// A call, as an error or an editor shows it.
    pub fn example(self) -> String {
        let arguments = match self {
            Self::Atan2 => "y, x",
            Self::Min | Self::Max => "a, b",
            Self::Sign => "x",
            Self::Sum | Self::Product => "X[i]^2 for i in 1..10",
            Self::Count => "data",
            Self::Interp => "T, [20, 400, 800], [1, 1, 0.11]",
            Self::Integral => "x^2 for x in 0..1",
            Self::Root => "cos(x) - x for x in 0..1",
            Self::Read => "\"tests.csv\", column = \"fy\"",
            Self::Rows => "\"sections.csv\", \"name\", \"Wpl\" [cm^3]",
            Self::MeanInterval => "data, confidence = 95%",
            Self::Series | Self::Parallel => "g1, g2",
            Self::AtLeast => "2, g1, g2, g3",
            Self::Pf | Self::Reliability | Self::Beta => "g, method = auto",
            Self::PfLower | Self::PfUpper => "s, method = ditlevsen",
            Self::DesignValue | Self::Alpha | Self::PartialFactor => "g, X",
            Self::Sensitivity => "g, span",
            Self::ModeCorrelation => "g1, g2, method = form",
            Self::Mean | Self::Sd | Self::Cov | Self::Nominal => "X",
            Self::Quantile => "X, 95%",
            Self::Cdf => "X, 100",
            Self::Probability => "R > 120, given = []",
            Self::Utilisation | Self::Utilization => "lrfd",
            Self::SystemBeta | Self::SystemFactor => "g, ratio = 1.5",
            Self::ReserveRatio => "g, system_beta = 5",
            Self::CollapseFactor | Self::FirstFailureFactor => "portal, at = mean",
            Self::Spearman => "0.5",
            Self::Copula => "clayton, tau = 0.5",
        };
        format!("{self}({arguments})")
    }

    /// Whether its answer depends on what was observed.
    pub fn takes_evidence(self) -> bool {
        use Builtin::{Alpha, Beta, Cdf, Cov, DesignValue, Mean, ModeCorrelation, PartialFactor, Pf, PfLower, PfUpper};
        use Builtin::{Probability, Quantile, Reliability, ReserveRatio, Sd, Sensitivity, SystemBeta, SystemFactor};
        matches!(self, Pf | Reliability | Beta | PfLower | PfUpper | Probability | Mean | Sd | Cov | Quantile | Cdf)
            || matches!(self, DesignValue | Alpha | PartialFactor | Sensitivity | ModeCorrelation)
            || matches!(self, SystemBeta | SystemFactor | ReserveRatio)
    }

    /// Whether it can be asked at one moment: all that is about the variables' distributions can.
    pub fn takes_a_moment(self) -> bool {
        self.takes_evidence()
    }

    pub fn named_arguments(self) -> Vec<&'static str> {
        let own = self.own_arguments().iter().copied().chain(self.takes_a_moment().then_some("at"));
        own.chain(self.takes_evidence().then_some("given")).collect()
    }

    fn own_arguments(self) -> &'static [&'static str] {
        match self {
            Self::Read => &["column", "sheet"],
            Self::Rows => &["sheet"],
            Self::MeanInterval => &["confidence", "mean", "sd", "n"],
            Self::Pf | Self::Reliability | Self::Beta => {
                &["method", "modes", "samples", "seed", "without", "after", "until"]
            }
            Self::PfLower | Self::PfUpper => &["method", "modes", "without"],
            Self::Copula => &["tau", "dof"],
            Self::ModeCorrelation => &["method"],
            Self::SystemBeta | Self::SystemFactor => &["ratio", "cov"],
            Self::ReserveRatio => &["system_beta", "cov"],
            Self::CollapseFactor | Self::FirstFailureFactor => &["at", "without"],
            _ => &[],
        }
    }
}

pub fn mathematical(name: &str) -> Option<Unary> {
    Unary::from_name(name).filter(|op| op.is_function())
}

pub fn function_names<'a>() -> impl Iterator<Item = &'a str> + Clone {
    Unary::ALL.iter().filter(|op| op.is_function()).map(|op| op.name()).chain(Builtin::names())
}

pub fn distribution_names<'a>() -> impl Iterator<Item = &'a str> + Clone {
    Family::names().chain(Wrapper::names()).chain(["fit"])
}
