//! Answers a model's queries, each analysis once, and gathers the results as plain data.

mod blocks;
mod case;
pub mod data;
mod figures;
mod frames;
mod gather;
mod guide;
mod limits;
mod queries;
mod requirements;
mod reserve;
mod second_moments;
mod session;
mod systems;
mod validate;
mod variables;

pub use session::{Compiled, Extent, Glance, Options};
