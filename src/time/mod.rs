//! Limit states over time: variables that change, the lives that they make, and the probability of a first failure.

mod bins;
mod dice;
mod draws;
pub mod history;
mod leads;
mod life;
mod lifetime;
pub mod methods;
mod outcrossing;
mod passage;
mod planner;
mod proposal;
mod sampler;
pub mod scenario;
mod snapshot;
mod timeline;
mod track;
mod wave;

pub use lifetime::Lifetime;
pub use snapshot::{Snapshot, Taken};
pub use timeline::{Change, Period, SHORTEST, Timeline};
