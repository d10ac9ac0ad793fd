//! Rigid-plastic limit analysis of plane frames and trusses, and the search for their collapse mechanisms.
//!
//! Capacities and forces travel as one list of "actions": two for each member, then two for each force.

mod collapse;
mod elastic;
mod equilibrium;
mod kinematics;
pub mod outcomes;
pub mod search;

pub use collapse::{Mechanism, collapse};
pub use elastic::first_failure_factor;
pub use kinematics::{Geometry, Kinematics, Yield};
