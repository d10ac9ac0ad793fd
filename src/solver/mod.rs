//! Runs of outside programs: each made once, and kept.
//!
//! A [`Lab`] serves one check. It gives a [`Runner`] for each [`Spec`], which answers a point from its store or
//! through an executor: a command in a fresh folder, or a caller's function. Which points are worth a run is decided
//! elsewhere.

mod bench;
mod command;
mod executor;
mod family;
mod folder;
mod lab;
mod listing;
mod number;
mod process;
mod quota;
mod record;
pub mod rehearsal;
mod run;
mod runner;
mod settings;
pub mod spec;
mod store;
pub mod template;
#[cfg(test)]
mod tests;

pub use lab::Lab;
pub use run::{Cause, Reading, Run};
pub use runner::{Runner, Tally};
pub use settings::{DEFAULT_MAX_RUNS, DEFAULT_PRECISION, Function, MOST_JOBS, Outlook, Progress, Settings, Watcher};
pub use spec::{Inputs, Spec};
