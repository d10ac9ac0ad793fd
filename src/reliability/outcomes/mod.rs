//! The law of total probability over discrete variables and mixtures. Each outcome leaves an ordinary margin, which
//! is analysed as if it were certain, so a gross error is found however rare it is.

mod cases;
mod sum;

pub use cases::{Cases, NARROW, WIDE};
pub use sum::{Term, is_dearer_than_sampling, is_quick, probability, weighted};
