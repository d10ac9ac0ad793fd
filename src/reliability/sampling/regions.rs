//! Every failure region that a search can find before sampling starts.

use std::sync::Arc;

use super::confined::Confined;
use crate::reliability::effort::Effort;
use crate::reliability::form::DesignPoint;
use crate::reliability::form::pockets::Pockets;
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Margin, Outcome};

pub struct Regions<'a> {
    /// Of the regions that a normal density can cover.
    pub points: Vec<DesignPoint>,
    /// The density for the others.
    pub confined: Option<Arc<Confined>>,
    /// About the probability of those that are too many to be sampled.
    pub left_out: f64,
    pub guide: Option<&'a LimitState>,
}

impl<'a> Regions<'a> {
    pub fn new(limit: &dyn Margin, survey: &'a Survey, effort: &Effort) -> Outcome<Self> {
        let mut points = survey.points.clone();
        let pockets = Pockets::search(limit, &mut points, &effort.clock)?;
        let left_out = pockets.left_out;
        Ok(Self { points, confined: Confined::new(pockets).map(Arc::new), left_out, guide: survey.guide.as_ref() })
    }
}
