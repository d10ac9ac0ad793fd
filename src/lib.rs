//! Structural reliability from a short model file.
//!
//! Compile a source, set its params, evaluate it, and read the results:
//!
//! ```
//! let mut model = relc::Model::compile(
//!     "param strength = 10
//!      resistance R ~ normal(mean = strength, sd = 0.6)
//!      load Q ~ normal(mean = 5, sd = 0.8)
//!      limit g = R - Q
//!      require beta(g) >= 3.8",
//! )?;
//! model.set("strength", 8.0)?;
//! let report = model.evaluate(&relc::Options::default());
//!
//! assert!((report.result("g").unwrap().beta - 3.0).abs() < 1e-9);
//! assert_eq!(report.status(), relc::Status::Unmet);
//! # Ok::<(), relc::Error>(())
//! ```

mod api;
mod cli;
mod design;
mod diagnostic;
mod digits;
mod eval;
mod evidence;
mod files;
mod findings;
mod frame;
mod ir;
mod limits;
mod lsp;
mod math;
mod model;
mod names;
mod probability;
#[cfg(feature = "python")]
mod python;
mod reliability;
mod report;
mod solver;
mod source;
mod surrogate;
mod syntax;
mod time;
mod units;

pub use api::{Error, Inputs, Model, Options, Probability, Report};
pub use cli::run_command_line;
pub use findings::Status;
