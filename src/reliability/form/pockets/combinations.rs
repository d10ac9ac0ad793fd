//! Failure regions that need several stretches at once, such as two gross errors of which neither does harm alone.
//!
//! Sets of stretches grow one stretch at a time. Two values of the margin tell about how likely failure is in each
//! larger set, and only those in which it is much likelier than in their parts get a search.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::held::{descent_cost, values};
use super::search::{GAIN, SLIGHT, Search, chance, drop_slight};
use super::stretch::{Hold, Stretch};
use crate::math::vector::norm;
use crate::reliability::estimate::NEGLIGIBLE;
use crate::reliability::{LimitState, Outcome};

/// The nominal nanoseconds for screening the pairs, which is enough for all those of 400 stretches among 400
/// variables. Each larger size has less, since few trails are left by then.
const PAIR_WORK: f64 = 4e8;
const LARGER_WORK: f64 = PAIR_WORK / 30.0;
/// The nominal nanoseconds for the descents in the sets of one size.
const DESCENT_WORK: f64 = 3e7;
const MOST_EXPLORED: usize = 200;
const FEWEST_EXPLORED: usize = 8;
const LARGEST_SET: usize = 10;

/// So many sets of stretches that they cannot each have a pocket: each stretch is drawn with a chance of its own.
pub struct Scatter {
    /// By rising axis. Each stretch runs along an axis.
    pub chances: Vec<(Arc<Stretch>, f64)>,
    /// How many of them a set has.
    pub size: usize,
    pub centre: Vec<f64>,
    pub mass: f64,
}

/// A set of stretches that may grow.
#[derive(Clone)]
pub struct Trail {
    /// Rising places in the list of all stretches.
    members: Vec<usize>,
    hold: Hold,
    /// A point in the direction in which the margin falls.
    lead: Arc<[f64]>,
    probability: f64,
    /// Of failure, given the stretches.
    chance: f64,
}

impl Trail {
    /// Without a `centre` of its own it is led by the `plain` design point.
    pub fn new(
        limit: &LimitState,
        members: Vec<usize>,
        hold: Hold,
        centre: Option<Vec<f64>>,
        plain: Option<&Vec<f64>>,
    ) -> Self {
        let chance = centre.as_ref().map_or(0.0, |centre| chance(norm(centre)));
        let mut lead = centre.or(plain.cloned()).unwrap_or_else(|| vec![0.0; limit.dimension()]);
        hold.flatten(&mut lead);
        Self { members, probability: hold.probability(&hold.settled(&lead)), hold, lead: lead.into(), chance }
    }

    fn mass(&self) -> f64 {
        self.probability * self.chance
    }
}

/// A trail with one more stretch.
struct Growth {
    trail: Trail,
    added: usize,
    /// The chance of failure that its parts already explain.
    usual: f64,
}

/// Adds the pockets of sets of stretches to `search`. Gives the scatters, and the mass that neither could take.
/// `singles` has a trail for each stretch, and `background` is the probability of failure outside them.
pub fn search(
    search: &mut Search,
    stretches: &[Arc<Stretch>],
    singles: Vec<Trail>,
    background: f64,
) -> Outcome<(Vec<Scatter>, f64)> {
    let limit = search.limit;
    let any: f64 = singles.iter().map(|trail| trail.probability).sum();
    let one_growth: f64 = stretches.iter().map(|stretch| 2.0 * limit.cost() + 20.0 * stretch.along.len() as f64).sum();
    let most_explored = ((DESCENT_WORK / descent_cost(limit)) as usize).clamp(FEWEST_EXPLORED, MOST_EXPLORED);
    let (mut trails, mut scatters, mut left_out) = (singles.clone(), Vec::<Scatter>::new(), 0.0);
    // How many sets each of those that are screened stands for.
    let mut unscreened = 1.0;
    for size in 2..=LARGEST_SET {
        search.clock.check()?;
        let masses = search.found.iter().map(|pocket| pocket.mass).chain(scatters.iter().map(|own| own.mass));
        let slight = SLIGHT * (background + masses.sum::<f64>()).max(NEGLIGIBLE);
        trails.retain(|trail| GAIN * trail.chance < 1.0 && trail.hold.bend().is_none());
        drop_slight(&mut trails, |trail| trail.probability * any.min(1.0) * unscreened, slight);
        trails.sort_by(|a, b| b.mass().total_cmp(&a.mass()));
        let probability = |trails: &[Trail]| trails.iter().map(|trail| trail.probability).sum::<f64>();
        let before = probability(&trails);
        // Each pair is reached from both its members, and screened once.
        let work = if size == 2 { 2.0 * PAIR_WORK } else { LARGER_WORK };
        trails.truncate(((work / one_growth) as usize).max(FEWEST_EXPLORED));
        if trails.is_empty() {
            break;
        }
        unscreened *= before / probability(&trails);
        let grown = grow(limit, &trails, stretches, &singles);
        let mut telling: Vec<&Growth> = grown.iter().filter(|growth| growth.trail.chance > growth.usual).collect();
        drop_slight(&mut telling, |growth| growth.trail.mass() * unscreened, slight);
        // A scatter covers all the sets at once, so then a few of them are enough to tell where its centre lies.
        let is_crowded = telling.len() > most_explored || unscreened > 1.0;
        let chances = is_crowded.then(|| scatter(&telling, stretches, size, unscreened > 1.0)).flatten();
        let explored = &telling[..telling.len().min(if chances.is_some() { FEWEST_EXPLORED } else { most_explored })];
        let mut centre = None;
        for Growth { trail, usual, .. } in explored {
            centre = centre.or(search.explore(&trail.hold, &[trail.lead.to_vec()], *usual)?);
        }
        let mass = |growths: &[&Growth]| growths.iter().map(|growth| growth.trail.mass()).sum::<f64>();
        // A set that was not screened is also reached from its other members, which were.
        let rest = mass(&telling) * (unscreened / size as f64).max(1.0) - mass(explored);
        if let Some(centre) = centre.filter(|_| rest > slight) {
            match chances {
                Some(chances) => scatters.push(Scatter { chances, size, centre, mass: rest }),
                None => left_out += rest,
            }
        }
        trails = grown.into_iter().map(|growth| growth.trail).collect();
    }
    Ok((scatters, left_out))
}

/// Each trail with each further stretch.
fn grow(limit: &LimitState, trails: &[Trail], stretches: &[Arc<Stretch>], singles: &[Trail]) -> Vec<Growth> {
    let (mut seen, mut grown) = (FxHashSet::default(), Vec::new());
    for trail in trails {
        for (added, stretch) in stretches.iter().enumerate() {
            let mut members = [&trail.members[..], &[added]].concat();
            members.sort_unstable();
            if seen.insert(members.clone())
                && let Some(hold) = trail.hold.with(stretch)
            {
                let usual = GAIN * trail.chance.max(singles[added].chance);
                let trail = Trail { members, hold, lead: trail.lead.clone(), probability: 0.0, chance: 0.0 };
                grown.push(Growth { trail, added, usual });
            }
        }
    }
    let origin = vec![0.0; limit.dimension()];
    let margins = values(limit, 2 * grown.len(), |index| {
        let trail = &mut grown[index / 2].trail;
        let u = trail.hold.settled([&origin, &*trail.lead][index % 2]);
        trail.probability = trail.hold.probability(&u);
        u
    });
    for (Growth { trail, .. }, margins) in grown.iter_mut().zip(margins.chunks(2)) {
        trail.chance = screened_chance(margins, &trail.lead);
    }
    grown
}

/// The chance of failure, if the margin ran straight through its values at the origin and at `lead`.
pub fn screened_chance(margins: &[f64], lead: &[f64]) -> f64 {
    match *margins {
        [at_origin, _] if at_origin < 0.0 => chance(0.0),
        [at_origin, led] if led < at_origin => chance(norm(lead) * at_origin / (at_origin - led)),
        _ => 0.0,
    }
}

/// The chances with which `size` stretches are drawn on average, each as often as it takes part in the sets. `None`
/// unless they run along axes.
fn scatter(
    sets: &[&Growth],
    stretches: &[Arc<Stretch>],
    size: usize,
    were_chosen: bool,
) -> Option<Vec<(Arc<Stretch>, f64)>> {
    /// The most that the stretches of one axis are drawn, which bounds the weight of a point outside them.
    const MOST_CHANCE: f64 = 0.7;
    let mut shares = vec![0.0; stretches.len()];
    for Growth { trail, added, .. } in sets {
        // Members of trails that were chosen among many would count too often.
        let members = if were_chosen { std::slice::from_ref(added) } else { &trail.members };
        members.iter().for_each(|&member| shares[member] += trail.mass());
    }
    let total: f64 = shares.iter().sum();
    let mut parts: Vec<usize> = sets.iter().flat_map(|set| set.trail.members.iter().copied()).collect();
    parts.sort_unstable();
    parts.dedup();
    // A fifth is shared out evenly, since the screening is rough.
    let chance = |member: usize| size as f64 * (0.8 * shares[member] / total + 0.2 / parts.len() as f64);
    let mut chances: Vec<_> = parts.iter().map(|&member| (stretches[member].clone(), chance(member))).collect();
    chances.sort_by_key(|(stretch, _)| stretch.axis());
    chances.first()?.0.axis()?;
    for same_axis in chances.chunk_by_mut(|a, b| a.0.axis() == b.0.axis()) {
        let excess = (same_axis.iter().map(|entry| entry.1).sum::<f64>() / MOST_CHANCE).max(1.0);
        same_axis.iter_mut().for_each(|entry| entry.1 /= excess);
    }
    Some(chances)
}
