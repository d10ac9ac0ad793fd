//! The true moments and quantiles of a function of random variables.

mod body;
mod moments;
mod quantile;
mod sample;
mod tails;

pub use moments::{left_out, moment, moments_of_term};
pub use quantile::{at_most, quantile};
