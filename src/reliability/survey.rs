//! The failure regions that searches find before any sampling or integration.

use super::effort::Effort;
use super::form::branching::Branching;
use super::form::{DesignPoint, Form};
use super::{LimitState, Margin, Outcome};

/// What is known of the failure regions before any sampling.
pub struct Survey {
    /// The nearest first.
    pub points: Vec<DesignPoint>,
    pub guide: Option<LimitState>,
}

impl Survey {
    /// `limit` has no inputs.
    pub fn new(limit: &dyn Margin, form: Option<&Form>, effort: &Effort) -> Outcome<Self> {
        let Some(limit) = limit.structure() else {
            return Ok(Self { points: form.map_or_else(Vec::new, |form| form.points.clone()), guide: None });
        };
        let mut branching = Branching::new(limit);
        let mut points = match form.filter(|_| !limit.formula.has_branches) {
            Some(form) => form.points.clone(),
            None => branching.search(&effort.clock)?.points,
        };
        points.extend(branching.search_domain_edges(&effort.clock)?);
        points.sort_by(|a, b| a.beta.total_cmp(&b.beta));
        Ok(Self { points, guide: branching.guide() })
    }
}
