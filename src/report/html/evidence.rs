//! Each variable's prior and posterior, drawn together.

use maud::Markup;

use super::plot::{Axis, Plot, Style};
use crate::findings::{Column, Curve, UpdatedVariable};

/// A prior that would be drawn lower than this share of its posterior is raised to it, so that its shape shows.
const LOWEST_PRIOR: f64 = 0.12;

pub fn prior_and_posterior(variable: &UpdatedVariable) -> Markup {
    let highest =
        |curve: &Curve| curve.iter().map(|point| point.1).filter(|own| own.is_finite()).fold(1e-300, f64::max);
    let (prior, posterior) = (&variable.prior.curve, &variable.posterior.curve);
    let raised = (LOWEST_PRIOR * highest(posterior) / highest(prior)).max(1.0);
    let prior: Curve = prior.iter().map(|&(x, density)| (x, raised * density)).collect();
    // Dropped to the axis at both ends, a posterior shows where an event cuts it off.
    let foot = |point: Option<&(f64, f64)>| point.map(|point| (point.0, 0.0));
    let posterior: Curve =
        foot(posterior.first()).into_iter().chain(posterior.iter().copied()).chain(foot(posterior.last())).collect();
    let title = Column { name: variable.name.clone(), unit: variable.unit.clone(), is_input: true };
    let mut plot = Plot::new(
        Axis::around(title, prior.iter().chain(&posterior).map(|point| point.0)),
        Axis::between("density", (0.0, 1.08 * highest(&prior).max(highest(&posterior)))).without_ticks(),
    );
    plot.add(&[prior], Style::line(1), if raised > 1.0 { "prior, magnified" } else { "prior" });
    plot.add(&[posterior], Style::line(0), "posterior");
    plot.finish(&format!("{}, before and after the evidence.", variable.name))
}
