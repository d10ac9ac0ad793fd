//! The mechanisms of a frame with discrete variables or mixtures. A flawed member opens mechanisms that no search
//! around the sound frame would meet, so each outcome is searched as a frame of its own.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::actions::Actions;
use super::kinematics::Kinematics;
use super::search::{self, Audit, Depth, Found};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::normal;
use crate::probability::law::Grain;
use crate::probability::space::Space;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::NEGLIGIBLE;
use crate::reliability::{Outcome, form};

/// Each is a whole search for mechanisms.
const MOST_OUTCOMES: usize = 300;
/// The outcomes that are not searched may have this times the precision, as a share of the first-order pf.
const UNSEARCHED: f64 = 0.1;
/// A mechanism that adds less than this share of pf in an outcome is not taken from it.
const SLIGHT: f64 = 1e-7;

/// The mechanisms by rising β.
pub fn search(frame: &Kinematics, actions: &Actions, depth: &Depth, effort: &Effort) -> Outcome<(Vec<Found>, Audit)> {
    if actions.space.grain() == Grain::Smooth {
        return search::search(frame, actions, depth, effort);
    }
    // Spaces in which some variables are settled, by their probability; the bits of a positive number sort as it does.
    let mut pending = BTreeMap::from([((Reverse(1f64.to_bits()), 0), Space::clone(&actions.space))]);
    let (mut mechanisms, mut audit, mut pf) = (Vec::new(), Audit::default(), 0.0);
    let (mut serials, mut searched) = (1.., 0);
    while pending.keys().map(|key| f64::from_bits(key.0.0)).sum::<f64>()
        > (UNSEARCHED * effort.precision * pf).max(NEGLIGIBLE)
    {
        let Some(((Reverse(bits), _), space)) = pending.pop_first() else { break };
        let weight = f64::from_bits(bits);
        effort.clock.check()?;
        if let Some(axis) = space.grains().iter().position(|grain| *grain != Grain::Smooth) {
            let outcomes = space.outcomes(axis).ok_or_else(|| unsearchable("is correlated, or has random weights"))?;
            for ((share, marginal), serial) in outcomes.into_iter().zip(&mut serials) {
                pending.insert((Reverse((weight * share).to_bits()), serial), space.given(vec![(axis, marginal)]));
            }
            continue;
        }
        searched += 1;
        if searched > MOST_OUTCOMES {
            return Err(unsearchable("has too many outcomes that matter"));
        }
        let (found, own) = search::search(frame, &actions.over(space), depth, effort)?;
        let chance = |found: &Found| weight * normal::cdf(-found.point.beta);
        pf += found.first().map_or(0.0, chance);
        mechanisms.extend(found.into_iter().map(|found| (chance(&found), found.mechanism)));
        audit = Audit {
            collapse_problems: audit.collapse_problems + own.collapse_problems,
            sampled_points: audit.sampled_points + own.sampled_points,
            added_by_sampling: audit.added_by_sampling + own.added_by_sampling,
            last_missed_share: audit.last_missed_share.max(own.last_missed_share),
        };
    }
    let (mut seen, mut all) = (rustc_hash::FxHashSet::default(), Vec::new());
    for (_, mechanism) in mechanisms.into_iter().filter(|own| own.0 >= SLIGHT * pf) {
        if seen.insert(actions.key(&mechanism)) {
            let limit = actions.limit_state(&mechanism);
            let point = attempt(form::analyse(&limit, &effort.clock))?.map(|form| form.nearest().clone());
            all.push(Found::new(mechanism, limit, point));
        }
    }
    all.sort_by(|a, b| a.point.beta.total_cmp(&b.point.beta));
    Ok((all, audit))
}

fn unsearchable(why: &str) -> Diagnostic {
    let message =
        format!("a frame's mechanisms are sought for each outcome, but a discrete variable or mixture here {why}");
    Diagnostic::new(Code::Unverified, message).help("write the mechanisms as limit states, or use fewer such variables")
}
