//! The same results as text, JSON, CSV or HTML. Nothing here computes a result.

pub mod csv;
mod document;
pub mod formulas;
pub mod html;
pub mod json;
pub mod text;

use std::fmt::Write;

use sha2::{Digest, Sha256};

use crate::eval::data::Report;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Of the model's text in UTF-8.
fn sha256(report: &Report) -> String {
    Sha256::digest(&report.program.source.text).iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}
