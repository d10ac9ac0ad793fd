//! Distributions, and the map from standard normal space to the variables.

pub mod arguments;
pub mod conditional;
mod distribution;
pub mod family;
pub mod fit;
pub mod laws;
pub mod moments;
pub mod nataf;
mod own_parameters;
pub mod space;
mod table;
mod transform;

pub use distribution::Distribution;
