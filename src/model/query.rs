//! The questions that a model asks, each of which is an input of its graph.

use super::program::StatementId;
use super::time::{Moment, WindowId};
use crate::ir::{InputId, NodeId};
use crate::names::named_enum;
use crate::probability::space::VariableId;
use crate::reliability::estimate::Method;
use crate::source::Span;

#[derive(Clone, Debug)]
pub enum Input {
    /// A `param`, or the unknown of a `solve`.
    Param(StatementId),
    /// With the place where it is first asked.
    Query(Query, Span),
}

/// A limit state, a system, or a frame that may lack a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Subject {
    pub statement: StatementId,
    pub without: Option<usize>,
}

impl From<StatementId> for Subject {
    fn from(statement: StatementId) -> Self {
        Self { statement, without: None }
    }
}

/// A set of observations, by their places in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Given(u128);

impl Given {
    pub const ALL: Self = Self(u128::MAX);
    pub const NONE: Self = Self(0);

    pub fn with(self, place: usize) -> Self {
        Self(self.0 | 1 << place)
    }

    pub fn holds(self, place: usize) -> bool {
        self.0 >> place & 1 == 1
    }

    /// Rising.
    pub fn places(self) -> impl Iterator<Item = usize> {
        (0..crate::limits::OBSERVATIONS).filter(move |&place| self.holds(place))
    }
}

/// A failure probability, and how to find it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Request {
    pub subject: Subject,
    /// `None` leaves it to `--method`.
    pub method: Option<Method>,
    /// The method for a system's modes.
    pub modes: Option<Method>,
    pub samples: Option<u64>,
    pub seed: Option<u64>,
    pub given: Given,
    /// `None` is the whole span, if there is one.
    pub window: Option<WindowId>,
}

impl Request {
    pub fn new(subject: impl Into<Subject>, method: Option<Method>) -> Self {
        Self {
            subject: subject.into(),
            method,
            modes: None,
            samples: None,
            seed: None,
            given: Given::ALL,
            window: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scale {
    Pf,
    Reliability,
    Beta,
}

named_enum! {
    pub enum BoundKind { Ditlevsen = "ditlevsen", Simple = "simple" }
}

named_enum! {
    /// The values of the variables at which a frame is analysed.
    pub enum Level { Mean = "mean", Nominal = "nominal" }
}

named_enum! {
    /// What a calibration says of β over its cases.
    pub enum Summary { Mean = "mean_beta", Least = "min_beta", Greatest = "max_beta", Scatter = "rms" }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reserve {
    SystemBeta,
    SystemFactor,
    Ratio,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    /// A sweep's row and column; the params that it walks come first.
    Cell(usize, usize),
    /// The result of a `vary`.
    Chosen(usize),
    Summary(Summary),
    Objective,
    /// A `show` of an `optimize` block.
    Shown(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Query {
    Probability(Request, Scale),
    Bound {
        subject: Subject,
        kind: BoundKind,
        upper: bool,
        modes: Option<Method>,
    },
    DesignValue {
        limit: StatementId,
        quantity: NodeId,
    },
    Alpha {
        limit: StatementId,
        variable: VariableId,
    },
    Sensitivity {
        limit: StatementId,
        param: StatementId,
    },
    ModeCorrelation {
        limits: [StatementId; 2],
        by_moments: bool,
    },
    Mean(NodeId),
    Sd(NodeId),
    Nominal(VariableId),
    Quantile {
        quantity: NodeId,
        p: NodeId,
    },
    Cdf {
        quantity: NodeId,
        level: NodeId,
    },
    /// The probability that a margin is below zero.
    Chance(NodeId),
    /// Another query, given just these observations.
    Given(Given, InputId),
    /// Another query, with the variables that change as they are at a moment.
    At {
        moment: Moment,
        query: InputId,
    },
    /// The half-width of the mean's interval, in sample standard deviations.
    MeanSpread {
        count: NodeId,
        confidence: NodeId,
    },
    Reserve {
        limit: StatementId,
        asked: Reserve,
        given: NodeId,
        cov: Option<NodeId>,
    },
    LoadFactor {
        frame: Subject,
        /// `None` is the means, or in a `check` the nominal values.
        level: Option<Level>,
        elastic: bool,
    },
    Field(StatementId, Field),
}
