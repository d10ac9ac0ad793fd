//! Probabilities, moments and design points given what was observed.
//!
//! With the likelihood L of the readings, pf = E[L; events hold and g < 0]/E[L; events hold]. Readings that are linear
//! and normal only change the variables' distributions, and events alone are a ratio of two ordinary probabilities:
//! both go to the methods of `reliability`. The rest is sampled around the peaks of prior times likelihood.

mod chains;
mod climb;
mod closed_form;
mod condensed;
mod curvature;
mod known;
mod likelihood;
mod linear;
mod observation;
mod peaks;
mod plan;
mod posterior;
mod proposal;
mod refit;
mod rejection;
mod ridge;
pub mod sketch;
mod statistics;
mod strata;
mod summits;
mod target;

pub use known::{Evidence, Misfit};
pub use observation::{Observation, Readings, margin_of};
pub use posterior::survival;
pub use statistics::Marginal;
