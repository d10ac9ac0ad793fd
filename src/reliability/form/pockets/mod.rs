//! Failure regions that a smooth search from the origin misses.
//!
//! A *stretch* is a slice of standard space with a window, a dip or the far side of a step in it. A *hold* is some
//! stretches at once. A *pocket* is a failure region within a hold, with the design point that it has there.

pub mod combinations;
mod held;
pub mod search;
pub mod stretch;
mod turns;

use std::sync::Arc;

use super::DesignPoint;
use crate::math::normal;
use crate::math::vector::{distance, norm, scaled};
use crate::reliability::effort::Clock;
use crate::reliability::landmarks::landmarks;
use crate::reliability::{Margin, Outcome};
use combinations::{Scatter, Trail, screened_chance};
use search::{AT_THE_EDGE, COMMON, EXTRA_WORK, GAIN, NARROW, Pocket, SEED, SLIGHT, Search, drop_slight};
use stretch::{Hold, Stretch, component};

/// The nominal nanoseconds for a descent in each stretch, which is enough for two on each of 400 variables.
const STRETCH_WORK: f64 = 3e8;
const FEWEST_STRETCHES: usize = 100;
/// Every pocket adds to the cost of every sample.
const MOST_STRETCHES: usize = 2000;
/// A descent places its point only this well, which may be more than a stretch is wide.
const PLACING: f64 = 1e-6;

#[derive(Default)]
pub struct Pockets {
    pub single: Vec<Pocket>,
    pub scatters: Vec<Scatter>,
    /// About the probability of the regions that were found, but are too many to be sampled.
    pub left_out: f64,
}

impl Pockets {
    /// `limit` has no inputs. The `points`, nearest first, lose those that prove to be slivers, and gain their siblings.
    pub fn search(limit: &dyn Margin, points: &mut Vec<DesignPoint>, clock: &Clock) -> Outcome<Self> {
        let (space, origin) = (limit.space(), vec![0.0; limit.dimension()]);
        let typical =
            points.iter().find(|point| point.beta > 0.0).map_or(origin.clone(), |point| point.position(space));
        let own = limit
            .structure()
            .into_iter()
            .flat_map(landmarks)
            .map(|own| Stretch::of_variable(space, own.axis, [own.from, own.at, own.to]));
        let combined = limit.structure().map_or(Ok(Vec::new()), |own| turns::stretches(own, &typical, clock))?;
        let stretches = own.chain(combined);
        let matters =
            |stretch: &Stretch| stretch.probability() > 0.0 && (stretch.probability() < COMMON || is_step(stretch));
        let mut stretches: Vec<Arc<Stretch>> = stretches.filter(matters).map(Arc::new).collect();

        let mut slivers = Vec::new();
        points.retain(|point| sliver(limit, &stretches, point.position(space)).map(|own| slivers.push(own)).is_none());
        let plain: Vec<Vec<f64>> = points.iter().filter(|own| own.beta > 0.0).map(|own| own.position(space)).collect();
        for centre in held::siblings(limit, &Hold::default(), &plain, &mut { EXTRA_WORK }, clock)? {
            points.push(DesignPoint::new(space, norm(&centre), &scaled(&centre, -1.0 / norm(&centre))));
        }
        let Some(limit) = limit.structure().filter(|_| !stretches.is_empty()) else { return Ok(Self::default()) };

        // Chances are compared as FORM gives them. What is slight is judged by the true probability, if that is less.
        let planes: f64 = points.iter().filter(|point| point.beta > 0.0).map(|point| normal::cdf(-point.beta)).sum();
        let nearest = plain.first().and_then(|centre| {
            Some(held::measured(limit, &Hold::default(), centre, SEED)?.1 / normal::cdf(-norm(centre)))
        });
        let (usual, background) = (GAIN * planes, planes * nearest.unwrap_or(1.0).min(1.0));
        let unexplored = keep_affordable(limit, &mut stretches, &typical, usual);
        let mut search = Search::new(limit, plain, stretches.len(), clock);
        let (mut rare, mut trails) = (Vec::new(), Vec::new());
        for stretch in &stretches {
            let hold = Hold::of(stretch);
            let centre = search.explore(&hold, &[], usual)?;
            if stretch.width() < NARROW {
                let beside = |other: &&Arc<Stretch>| other.width() < NARROW && other.along == stretch.along;
                search.explore_flanks(stretch, usual, |at| stretches.iter().filter(beside).any(|own| own.holds(at)))?;
            } else if is_step(stretch) {
                let lead = centre.as_ref().or(search.plain.first()).unwrap_or(&origin).clone();
                search.explore_beyond(stretch, lead, usual, SLIGHT * background)?;
            }
            if stretch.probability() < COMMON {
                trails.push(Trail::new(limit, vec![rare.len()], hold, centre, search.plain.first()));
                rare.push(stretch.clone());
            }
        }
        for (hold, u) in slivers {
            search.explore(&hold, &[u], 0.0)?;
        }
        let (scatters, left_out) = combinations::search(&mut search, &rare, trails, background)?;
        search.add_siblings()?;
        search.measure()?;
        let mut single = search.found;
        let total = background + single.iter().map(|pocket| pocket.mass).sum::<f64>();
        drop_slight(&mut single, |pocket| pocket.mass, SLIGHT * total);
        Ok(Self { single, scatters, left_out: left_out + unexplored })
    }

    /// Of each pocket, and then of each scatter.
    pub fn masses(&self) -> impl Iterator<Item = f64> {
        self.single.iter().map(|pocket| pocket.mass).chain(self.scatters.iter().map(|scatter| scatter.mass))
    }
}

/// Whether the feature lies at the end that is nearer the origin.
fn is_step(stretch: &Stretch) -> bool {
    (stretch.at - if stretch.at > 0.0 { stretch.from } else { stretch.to }).abs() < AT_THE_EDGE * stretch.width()
}

/// Where the stretches are too many for a descent each, keeps those in which failure is likelier than `usual`, and then
/// the likeliest. Gives the mass of the ones that had to go although failure is likelier in them.
fn keep_affordable(limit: &dyn Margin, stretches: &mut Vec<Arc<Stretch>>, lead: &[f64], usual: f64) -> f64 {
    let affordable = ((STRETCH_WORK / held::descent_cost(limit)) as usize).clamp(FEWEST_STRETCHES, MOST_STRETCHES);
    if stretches.len() <= affordable {
        return 0.0;
    }
    let ends = [&vec![0.0; lead.len()], lead];
    let settled = |index: usize| Hold::of(&stretches[index / 2]).settled(ends[index % 2]);
    let margins = held::values(limit, 2 * stretches.len(), settled);
    let chances = margins.chunks(2).map(|margins| screened_chance(margins, lead));
    let mass =
        |(stretch, chance): (Arc<Stretch>, f64)| (stretch.probability() * f64::from(chance > usual) * chance, stretch);
    let mut ranked: Vec<(f64, Arc<Stretch>)> = stretches.drain(..).zip(chances).map(mass).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.probability().total_cmp(&a.1.probability())));
    stretches.extend(ranked.drain(..affordable).map(|entry| entry.1));
    // So many stretches of one variable are a ripple. Plain samples meet its troughs, unless they are mere spikes.
    let is_spike = |stretch: &Stretch| {
        let near = |own: &&Arc<Stretch>| own.along == stretch.along && (own.at - stretch.at).abs() < 1.0;
        let all = stretches.iter().chain(ranked.iter().map(|entry| &entry.1));
        all.filter(near).map(|own| own.width()).sum::<f64>() < NARROW
    };
    let telling: Vec<_> = ranked.iter().take_while(|entry| entry.0 > 0.0).collect();
    let stride = telling.len().div_ceil(FEWEST_STRETCHES).max(1);
    telling.iter().step_by(stride).filter(|entry| is_spike(&entry.1)).map(|entry| stride as f64 * entry.0).sum()
}

/// The narrow stretches that a design point owes its failure to, if there are any. Its plane would stand for far
/// more probability than they hold.
fn sliver(limit: &dyn Margin, stretches: &[Arc<Stretch>], u: Vec<f64>) -> Option<(Hold, Vec<f64>)> {
    let (mut probe, mut hold) = (limit.probe(), Hold::default());
    for stretch in stretches.iter().filter(|stretch| stretch.width() < NARROW) {
        if stretch.bend.is_none() && (component(&u, &stretch.along) - stretch.at).abs() > stretch.width() + PLACING {
            continue;
        }
        let alone = Hold::of(stretch);
        let settled = alone.settled(&u);
        if distance(&settled, &u) > stretch.width() + PLACING {
            continue;
        }
        let height = component(&settled, &stretch.along);
        let is_safe_beside = [-2.0, 2.0].into_iter().all(|side| {
            // A little beyond the boundary, so that a point that does not need the stretch is sure to fail.
            probe.value(&alone.placed(&scaled(&u, held::JUST_BEYOND), |_| height + side * stretch.width())) >= 0.0
        });
        if is_safe_beside {
            hold = hold.with(stretch).unwrap_or(hold);
        }
    }
    (!hold.stretches.is_empty()).then_some((hold, u))
}
