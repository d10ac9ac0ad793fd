//! The samplers. Each gives an estimate with its 95% interval and its count of evaluations.

mod adaptation;
mod bend;
mod confined;
mod crossing;
mod directional;
pub mod driver;
pub mod few_lines;
mod gaps;
pub mod importance;
mod line;
mod many_lines;
pub mod mixture;
pub mod monte_carlo;
mod planner;
mod regions;
mod subset;
#[cfg(test)]
mod tests;
pub mod verified;

use super::effort::Effort;
use super::estimate::{Estimate, Method};
use super::form::Form;
use super::survey::Survey;
use super::{Margin, Outcome};

/// `limit` has no inputs. A sampler that sees no failure gives the bound of plain Monte Carlo.
pub fn analyse(limit: &dyn Margin, form: Option<&Form>, method: Method, effort: &Effort) -> Outcome<Estimate> {
    if !matches!(method, Method::Importance | Method::Subset | Method::Directional | Method::Line) {
        return monte_carlo::analyse(limit, effort);
    }
    let (survey, goal) = (Survey::new(limit, form, effort)?, driver::Goal::of(effort));
    let regions = regions::Regions::new(limit, &survey, effort)?;
    let counts = match method {
        Method::Subset => subset::analyse(limit, &regions, effort)?,
        Method::Directional => directional::run(limit, goal, effort)?,
        Method::Line => line::analyse(limit, &survey, effort)?,
        _ => importance::Plan::for_regions(limit, &regions, effort)?.run(limit, goal, effort)?,
    };
    verified::refuse_if_pockets_missed(limit, &regions, (method, counts), effort)?;
    if counts.tally.sum > 0.0 { Ok(counts.estimate(method)) } else { monte_carlo::analyse(limit, effort) }
}
