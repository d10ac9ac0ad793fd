//! Which variables change, and the moments that queries name.

use super::builtins::ChangeKind;
use super::program::StatementId;
use crate::ir::NodeId;
use crate::source::Span;
use crate::time::Change;

/// A deterministic value, and where it is written.
pub type Written = (NodeId, Span);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// One draw for the whole span.
    Once,
    /// The time itself, with the two ends of the span.
    Clock([NodeId; 2]),
    Changing(Change<Written>),
}

impl Timing {
    /// "every(gumbel)", from the description of a draw.
    pub fn describe(self, draw: String) -> String {
        let kind = match self {
            Self::Once => return draw,
            Self::Clock(_) => return "time".to_owned(),
            Self::Changing(Change::Every { .. }) => ChangeKind::Every,
            Self::Changing(Change::Renewed { .. }) => ChangeKind::Renewed,
            Self::Changing(Change::Pulses { .. }) => ChangeKind::Pulses,
            Self::Changing(Change::Process { .. }) => ChangeKind::Process,
        };
        format!("{kind}({draw})")
    }
}

/// The part of the span that a probability is asked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Window {
    pub at: Option<Written>,
    pub after: Option<Written>,
    pub until: Option<Written>,
}

impl Window {
    pub fn nodes(self) -> impl Iterator<Item = NodeId> {
        [self.at, self.after, self.until].into_iter().flatten().map(|own| own.0)
    }
}

/// A place in the model's `windows`.
pub type WindowId = u32;

/// How a query sees the variables that change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Moment {
    /// Each is one draw, made at the start of the span.
    FirstDraw,
    Start,
    At(NodeId, Span),
    /// As they are in the likeliest failure of this, over the whole span.
    Likeliest(StatementId),
}
