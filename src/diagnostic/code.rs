//! The stable code of every diagnostic. `docs/diagnostics.md` explains each, and `relc explain` prints that.

use crate::names::named_enum;

named_enum! {
    pub enum Code {
        UnreadableFile = "unreadable-file",
        Syntax = "syntax",
        ImplicitProduct = "implicit-product",
        UnknownName = "unknown-name",
        UnknownFunction = "unknown-function",
        UnknownDistribution = "unknown-distribution",
        UnknownUnit = "unknown-unit",
        DuplicateName = "duplicate-name",
        Cycle = "cycle",
        BadArgument = "bad-argument",
        WrongKind = "wrong-kind",
        NotDeterministic = "not-deterministic",
        BadIndex = "bad-index",
        UnitMismatch = "unit-mismatch",
        BadParameter = "bad-parameter",
        BadCorrelation = "bad-correlation",
        NotAMechanism = "not-a-mechanism",
        BadData = "bad-data",
        BadSetting = "bad-setting",
        BadTime = "bad-time",
        BadObservation = "bad-observation",
        BadBlock = "bad-block",
        BadFrame = "bad-frame",
        BadSolver = "bad-solver",
        UnstableFrame = "unstable-frame",
        MethodNotApplicable = "method-not-applicable",
        UndefinedValue = "undefined-value",
        TooLarge = "too-large",

        NoConvergence = "no-convergence",
        NoBoundary = "no-boundary",
        FormulaBreaksDown = "formula-breaks-down",
        Unverified = "unverified",
        NoFailureSeen = "no-failure-seen",
        UndefinedRegion = "undefined-region",
        ImpossibleEvidence = "impossible-evidence",
        TooClose = "too-close",
        NoRoot = "no-root",
        Infeasible = "infeasible",
        FailedCase = "failed-case",
        TimeLimit = "time-limit",
        ExecNotAllowed = "exec-not-allowed",
        SolverFailed = "solver-failed",
        OutOfRuns = "out-of-runs",

        UnusedVariable = "unused-variable",
        ConstantVariable = "constant-variable",
        WrongSign = "wrong-sign",
        LargeCov = "large-cov",
        AdjustedCorrelation = "adjusted-correlation",
        DecimalComma = "decimal-comma",
        PlainAngle = "plain-angle",
        EmptyCells = "empty-cells",
        DoubtfulRow = "doubtful-row",
        PoorFit = "poor-fit",
        UnlikelyEvidence = "unlikely-evidence",
        CertainOutcome = "certain-outcome",
        UndefinedPoints = "undefined-points",
        FormInaccurate = "form-inaccurate",
        SeveralDesignPoints = "several-design-points",
        BeyondTable = "beyond-table",
        PearsonTail = "pearson-tail",
        WideInterval = "wide-interval",
        FactorOnBound = "factor-on-bound",
        FactorsUndetermined = "factors-undetermined",
        UnconfirmedOptimum = "unconfirmed-optimum",
        OptimumBreaksRequirement = "optimum-breaks-requirement",
    }
}

/// What a diagnostic means for the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Invalid,
    Unresolved,
    Warning,
}

impl Code {
    /// The codes are declared class by class.
    pub fn class(self) -> Class {
        if self < Self::NoConvergence {
            Class::Invalid
        } else if self < Self::UnusedVariable {
            Class::Unresolved
        } else {
            Class::Warning
        }
    }

    /// This code's section of the manual, without its heading.
    pub fn explanation(self) -> &'static str {
        let manual = include_str!("../../docs/diagnostics.md");
        let section = manual.split("\n### ").find(|section| section.lines().next() == Some(self.name()));
        let body = section.and_then(|section| section.split_once('\n')).map_or("", |(_, body)| body);
        body.split("\n## ").next().unwrap_or_default().trim()
    }
}
