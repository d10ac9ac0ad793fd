//! What an expression stands for while a model is checked.

use std::sync::Arc;

use super::program::StatementId;
use super::recipe::Recipe;
use super::texts::Text;
use crate::ir::NodeId;
use crate::probability::family::Family;
use crate::source::Span;
use crate::units::{Dimension, Unit};

/// A number, random or not. Its node holds the value in SI.
#[derive(Clone, Debug)]
pub struct Quantity {
    pub node: NodeId,
    /// `None` for a literal zero, which fits any dimension.
    pub dimension: Option<Dimension>,
    /// The unit that the user wrote it in, or that follows from those of its factors. One without a symbol marks
    /// a number that is not bare: its units have cancelled, or it is an angle that holds `pi`.
    pub unit: Option<Arc<Unit>>,
}

impl Quantity {
    pub fn plain(node: NodeId) -> Self {
        Self { node, dimension: Some(Dimension::NONE), unit: None }
    }

    /// An angle that is in radians by its nature.
    pub fn radians(node: NodeId) -> Self {
        Self { unit: Some(Arc::new(Unit::implied_radian())), ..Self::plain(node) }
    }

    /// Another value of the same kind.
    pub fn with(&self, node: NodeId) -> Self {
        Self { node, ..self.clone() }
    }

    /// The same, but not bare if `source` is not.
    pub fn derived_from(self, source: &Self) -> Self {
        if self.is_bare() && source.is_converted() {
            Self { unit: Some(Arc::new(Unit::si(Dimension::NONE))), ..self }
        } else {
            self
        }
    }

    pub fn has_dimension(&self) -> bool {
        self.dimension.is_some_and(|dimension| dimension != Dimension::NONE)
    }

    /// Whether it is a number that says nothing of a unit.
    pub fn is_bare(&self) -> bool {
        !self.is_converted()
    }

    /// Whether units went into it, and with them the rounding of their conversion.
    pub fn is_converted(&self) -> bool {
        self.has_dimension() || self.unit.is_some()
    }

    pub fn is_in_degrees(&self) -> bool {
        self.unit.as_ref().is_some_and(|unit| unit.is_degree())
    }

    /// Its unit, if that has a symbol.
    pub fn named_unit(&self) -> Option<&Arc<Unit>> {
        self.unit.as_ref().filter(|unit| !unit.symbol.is_empty())
    }

    /// The unit to report it in.
    pub fn shown_in(&self) -> Unit {
        self.named_unit().map_or_else(|| Unit::si(self.dimension.unwrap_or_default()), |unit| Unit::clone(unit))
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
    Text(Text),
    Family(Family),
    /// With the kind of quantity that it describes, and the argument that first showed that.
    Distribution(Arc<(Recipe, Option<(Quantity, Span)>)>),
    /// A limit state, system or block.
    Named(StatementId),
}

impl Value {
    /// The items of a list, or else the value itself.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    /// The numbers among its [`Self::items`].
    pub fn numbers(&self) -> impl Iterator<Item = &Quantity> {
        self.items().iter().filter_map(|item| if let Self::Number(number) = item { Some(number) } else { None })
    }
}
