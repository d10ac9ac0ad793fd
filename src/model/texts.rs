//! Text stands in the graph as a number, so that a param, an `if` or a block can choose it as they do any number.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::ir::NodeId;

#[derive(Clone, Copy, Debug)]
pub struct Text {
    /// Its number among the program's [`Texts`].
    pub node: NodeId,
    /// A place in the file that wrote it, to which a path is relative.
    pub origin: usize,
}

/// Every shape of a model shares them. The numbers mean nothing but that equal texts have equal ones.
#[derive(Default)]
pub struct Texts(Mutex<Numbered>);

#[derive(Default)]
struct Numbered {
    texts: Vec<Arc<str>>,
    numbers: FxHashMap<Arc<str>, usize>,
}

impl Texts {
    pub fn number(&self, text: &str) -> f64 {
        let Numbered { texts, numbers } = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *numbers.entry(text.into()).or_insert_with_key(|text| {
            texts.push(text.clone());
            texts.len()
        }) as f64
    }

    pub fn text(&self, number: f64) -> Option<Arc<str>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).texts.get((number as usize).checked_sub(1)?).cloned()
    }
}
