//! Answers a model's queries, each analysis once, and gathers the findings. `docs/architecture.md` has its layers.

mod analyses;
mod case;
mod joint;
mod margins;
mod observed;
mod outputs;
mod run;
mod studies;
mod timeline;

pub use case::session::Options;
pub use run::{Compiled, Extent};
