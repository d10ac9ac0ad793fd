//! Values that replace those of params: from `--set`, or from a block.

use super::program::StatementId;
use crate::probability::family::Family;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Setting {
    /// The bits of a number in SI.
    Number(u64),
    Family(Family),
    List(Vec<u64>),
}

impl Setting {
    pub fn number(value: f64) -> Self {
        Self::Number(value.to_bits())
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(bits) = self { Some(f64::from_bits(*bits)) } else { None }
    }
}

/// A later entry overrides an earlier one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Settings(pub Vec<(StatementId, Setting)>);

impl Settings {
    pub fn get(&self, param: StatementId) -> Option<&Setting> {
        self.0.iter().rev().find(|entry| entry.0 == param).map(|entry| &entry.1)
    }
}
