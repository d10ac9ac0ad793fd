//! The files besides the model that a report rests on, each with the SHA-256 of what was read.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use serde::Serialize;
use sha2::{Digest, Sha256};

pub fn sha256(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum InputKind {
    Library,
    Data,
}

impl InputKind {
    pub fn heading(self) -> &'static str {
        match self {
            Self::Library => "Library",
            Self::Data => "Data",
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct InputFile {
    pub kind: InputKind,
    /// From the model's folder.
    pub file: String,
    pub sha256: String,
}

/// Clones share one list. A file that changed between two reads stands in it twice.
#[derive(Clone, Default)]
pub struct Inputs(Arc<Mutex<BTreeSet<InputFile>>>);

impl Inputs {
    pub fn add(&self, kind: InputKind, file: &str, bytes: &[u8]) {
        let input = InputFile { kind, file: file.to_owned(), sha256: sha256(bytes) };
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(input);
    }

    /// By kind and name, whichever thread read them first.
    pub fn list(&self) -> Vec<InputFile> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
