//! Rigid-plastic limit analysis of plane frames and trusses, and the search for their collapse mechanisms.
//!
//! Capacities and loads travel as one list of "actions": two for each member, then two for each load.

mod actions;
mod collapse;
mod elastic;
mod equilibrium;
mod kinematics;
mod margin;
mod mechanism;
pub mod outcomes;
pub mod search;
mod spans;
mod tableau;

pub use actions::Actions;
pub use collapse::{collapse, governing};
pub use elastic::first_failure_factor;
pub use kinematics::{Geometry, Kinematics, Yield};
pub use margin::Margin;
pub use mechanism::Mechanism;
