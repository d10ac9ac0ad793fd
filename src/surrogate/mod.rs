//! Learns what solvers give from few runs, and chooses those runs. docs/surrogates.md has the method.
//!
//! A model is evaluated in passes. Within one, each output of a solver is a fixed function, fitted to the runs so far,
//! and each analysis that rests on one puts a [`Question`] to the [`Study`]. Between passes the study makes the runs
//! that the open questions want. A pass that leaves none open depends on the model, the seed and the runs alone.

mod chart;
mod choice;
mod cloud;
mod design_point;
mod emulator;
mod event;
mod evidence;
mod failures;
mod fit;
mod hazards;
mod learner;
mod lens;
mod moments;
mod opening;
mod question;
mod regression;
mod scouts;
mod study;
mod verdict;

pub use emulator::HeldOut;
pub use lens::{Quantity, StandIn};
pub use question::{Ask, Question};
pub use study::Study;
pub use verdict::Belief;
