//! Evidence with discrete variables or mixtures. No slope leads a search or a chain to a rare outcome that explains
//! the readings, so each outcome gets a posterior of its own, and Bayes' rule weighs them.

use std::sync::Arc;

use crate::diagnostic::{Code, Diagnostic};
use crate::probability::law::Grain;
use crate::probability::space::Space;
use crate::reliability::Outcome;

/// Each is a whole analysis.
const MOST_OUTCOMES: usize = 256;
/// An outcome that is less likely than this is no explanation of any readings.
const SLIGHTEST: f64 = 1e-24;

pub fn refusal(what: &str) -> Diagnostic {
    Diagnostic::new(
        Code::MethodNotApplicable,
        format!("with a discrete variable or a mixture, evidence cannot give {what}"),
    )
    .help("`pf`, `probability`, `cdf`, `mean` and `sd` can take up to 256 outcomes, if their weights are not random")
}

/// The smooth spaces that a space is a choice among, each with its probability. They keep its axes.
pub fn outcomes(space: &Space) -> Outcome<Vec<(f64, Arc<Space>)>> {
    let (mut pending, mut found) = (vec![(1.0, space.clone())], Vec::new());
    while let Some((weight, space)) = pending.pop() {
        let Some(axis) = space.grains().iter().position(|grain| *grain != Grain::Smooth) else {
            found.push((weight, Arc::new(space)));
            continue;
        };
        let mut choices = space.outcomes(axis).ok_or_else(|| refusal("this"))?;
        choices.retain(|choice| weight * choice.0 > SLIGHTEST);
        (found.len() + pending.len() + choices.len() <= MOST_OUTCOMES).then_some(()).ok_or_else(|| refusal("this"))?;
        pending.extend(choices.into_iter().map(|(share, own)| (weight * share, space.given(vec![(axis, own)]))));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(found)
}

/// `space`, with the variables of `outcome` as they are there.
pub fn within(space: &Space, outcome: &Space) -> Arc<Space> {
    Arc::new(space.given(space.axes(outcome.ids()).into_iter().zip(outcome.marginals().iter().cloned()).collect()))
}
