//! The searches behind `solve`, `calibrate` and `optimize`. They see a model only as a function.

pub mod calibrate;
pub mod optimize;
pub mod range;
pub mod restricted;
pub mod solve;
