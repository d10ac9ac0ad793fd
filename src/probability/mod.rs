//! Distributions, and the map from standard normal space to the variables.

pub mod arguments;
pub mod conditional;
pub mod copula;
pub mod definite;
mod distribution;
pub mod family;
pub mod fit;
pub mod law;
pub mod laws;
pub mod moments;
pub mod nataf;
pub mod outcomes;
pub mod placed;
pub mod space;
pub mod spec;
mod table;
mod transform;

pub use distribution::Distribution;
