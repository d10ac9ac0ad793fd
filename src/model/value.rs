//! What an expression stands for while a model is checked.

use std::sync::Arc;

use super::program::StatementId;
use crate::ir::NodeId;
use crate::probability::family::Family;
use crate::units::{Dimension, Unit};

/// A number, random or not. Its node holds the value in SI.
#[derive(Clone, Debug)]
pub struct Quantity {
    pub node: NodeId,
    /// `None` for a literal zero, which fits any dimension.
    pub dimension: Option<Dimension>,
    /// The unit that the user wrote it in, or that follows from those of its factors.
    pub unit: Option<Arc<Unit>>,
}

impl Quantity {
    pub fn plain(node: NodeId) -> Self {
        Self { node, dimension: Some(Dimension::NONE), unit: None }
    }

    /// Another value of the same kind.
    pub fn with(&self, node: NodeId) -> Self {
        Self { node, ..self.clone() }
    }

    pub fn has_dimension(&self) -> bool {
        self.dimension.is_some_and(|dimension| dimension != Dimension::NONE)
    }

    /// The unit to report it in.
    pub fn shown_in(&self) -> Unit {
        self.unit.as_deref().cloned().unwrap_or_else(|| Unit::si(self.dimension.unwrap_or_default()))
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Number(Quantity),
    Condition(NodeId),
    List(Arc<[Value]>),
    Tuple(Arc<[Value]>),
    /// The two ends, and the step if one is given.
    Range(Arc<([Quantity; 2], Option<Quantity>)>),
    Text(Arc<str>),
    Family(Family),
    /// A limit state, system or block.
    Named(StatementId),
}
