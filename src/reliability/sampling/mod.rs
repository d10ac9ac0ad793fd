//! The samplers. Each gives an estimate with its 95% interval and its count of evaluations.

mod adaptation;
mod directional;
pub mod driver;
pub mod importance;
mod line;
pub mod mixture;
mod monte_carlo;
mod planner;
mod subset;
pub mod verified;

use super::effort::Effort;
use super::estimate::{Estimate, Method};
use super::form::Form;
use super::survey::Survey;
use super::{LimitState, Outcome};

/// A point of the failure region, with the probability that it stands for.
#[derive(Clone)]
pub struct Witness {
    pub u: Vec<f64>,
    pub weight: f64,
}

/// `limit` has no inputs. A sampler that sees no failure gives the bound of plain Monte Carlo.
pub fn analyse(limit: &LimitState, form: Option<&Form>, method: Method, effort: &Effort) -> Outcome<Estimate> {
    let survey = || Survey::new(limit, form, effort);
    let counts = match method {
        Method::Importance => importance::analyse(limit, &survey()?, effort)?,
        Method::Subset => subset::analyse(limit, &survey()?, effort)?,
        Method::Directional => directional::run(limit, driver::Goal::of(effort), effort)?,
        Method::Line => line::analyse(limit, &survey()?, effort)?,
        _ => return monte_carlo::analyse(limit, effort),
    };
    if counts.tally.sum > 0.0 { Ok(counts.estimate(method)) } else { monte_carlo::analyse(limit, effort) }
}
