//! Makes the proposal for a period: first from the leads, then from the lives that trial samples hit.

use super::bins::Bins;
use super::leads::Lead;
use super::lifetime::{Changing, Group, Lifetime, Start};
use super::proposal::{Component, Placing, Proposal, Sample};
use super::sampler::{BATCH, Sampler};
use super::timeline::Period;
use crate::math::vector::{add_scaled, dot};
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;

/// The shares that stay with the leads, with a wide normal density and with the standard one.
const LEADS_SHARE: f64 = 0.1;
const WIDE_SHARE: f64 = 0.05;
const PLAIN_SHARE: f64 = 0.02;
/// The share of each choice that is spread evenly, so that none is ever ruled out.
const EVEN_SHARE: f64 = 0.05;
/// What was believed before a round counts as this many hits.
const PRIOR_HITS: f64 = 8.0;
/// A component is this much wider than its hits, and no narrower than the second unless it started so.
const WIDENING: f64 = 1.15;
const NARROWEST: f64 = 0.6;
/// The least weight that is followed through a life, over the usual one. A life costs a few pieces.
const FLOOR_RATIO: f64 = 0.7;

/// How much is spent on a plan.
#[derive(Clone, Copy)]
pub struct Care {
    /// The least and the most rounds of trials.
    pub rounds: [usize; 2],
    /// The hits that a round seeks, and the batches that it may take.
    pub hits: usize,
    pub batches: usize,
}

pub struct Plan {
    pub proposal: Proposal,
    pub floor: f64,
    /// Of a batch, in nominal nanoseconds.
    pub cost: f64,
    pub samples: u64,
    pub has_hits: bool,
}

fn normalised(mut chances: Vec<f64>) -> Vec<f64> {
    let total: f64 = chances.iter().sum();
    chances.iter_mut().for_each(|chance| *chance /= total);
    chances
}

/// `lead` is `None` for the standard normal density.
fn component(lifetime: &Lifetime, bins: &Bins, lead: Option<&Lead>, share: f64, is_defensive: bool) -> Component {
    let dimension = lifetime.space.dimension();
    let mean = lead.map_or_else(|| vec![0.0; dimension], |lead| lead.mean.clone());
    let moment = lead.filter(|_| lifetime.has_trend()).map(|lead| lead.moment);
    let on = |(index, own): (usize, &Changing)| match lead {
        _ if own.presence == 1.0 => 1.0,
        Some(lead) if lead.is_off[index] => EVEN_SHARE,
        Some(_) => 1.0 - EVEN_SHARE,
        None => 0.5,
    };
    let placing = |group: &Group| {
        let is_spared =
            lead.is_some_and(|lead| lifetime.margins[group.margin].changing.iter().all(|&own| !lead.is_pressed[own]));
        let is_off = |changing: usize| lead.map(|lead| lead.is_off[changing]);
        let start = |start: &Start| match *start {
            Start::Nothing if is_spared => 1.0 / EVEN_SHARE,
            Start::Event(changing) if is_off(changing) == Some(true) => EVEN_SHARE,
            Start::EndOfPulse(changing) if is_off(changing) == Some(false) => EVEN_SHARE,
            Start::OfPeriod | Start::Nothing => 0.3,
            _ => 1.0,
        };
        Placing {
            starts: normalised(group.starts.iter().map(start).collect()),
            bins: normalised(bins.first_shares(moment)),
        }
    };
    Component {
        share,
        sd: lead.map_or_else(|| vec![1.0; dimension], |lead| lead.sd.clone()),
        squeeze: lead
            .map(|lead| if is_defensive { lead.squeeze.widened() } else { lead.squeeze.clone() })
            .unwrap_or_default(),
        on: lifetime.changing.iter().enumerate().map(on).collect(),
        placings: lifetime.groups.iter().map(placing).collect(),
        mean,
        is_defensive,
    }
}

fn first_proposal(lifetime: &Lifetime, period: Period, leads: &[Lead]) -> Proposal {
    let bins = Bins::new(lifetime, period, leads);
    // The likelihoods are rough, so they are evened out.
    let total: f64 = leads.iter().map(|lead| lead.likelihood.sqrt()).sum();
    let mut components = Vec::new();
    for (is_defensive, share) in [(false, 1.0 - LEADS_SHARE - WIDE_SHARE - PLAIN_SHARE), (true, LEADS_SHARE)] {
        let one =
            |lead: &Lead| component(lifetime, &bins, Some(lead), share * lead.likelihood.sqrt() / total, is_defensive);
        components.extend(leads.iter().map(one));
    }
    let squared_radius = leads.first().map_or(25.0, |lead| dot(&lead.mean, &lead.mean)).max(4.0);
    let sd = vec![(1.0 + squared_radius / lifetime.space.dimension() as f64).sqrt(); lifetime.space.dimension()];
    let mut wide = Component { sd, ..component(lifetime, &bins, None, WIDE_SHARE, true) };
    // Under evidence, it lies around where the variables are now likeliest.
    if let Some(bump) = lifetime.sketch.as_ref().and_then(|sketch| sketch.bumps.first()) {
        let bump = bump.embedded(&lifetime.statics.0, &lifetime.space);
        (wide.mean, wide.squeeze) = (bump.centre, bump.squeeze);
    }
    // With no lead to go by, the wide density's hits start a component.
    components.extend(leads.is_empty().then(|| Component { is_defensive: false, ..wide.clone() }));
    components.extend([wide, component(lifetime, &bins, None, PLAIN_SHARE, true)]);
    Proposal::new(components, bins)
}

impl Plan {
    /// For the lives whose worst piece in `period` fails, and which lasted up to `since`.
    pub fn new(
        lifetime: &Lifetime,
        period: Period,
        since: f64,
        leads: &[Lead],
        care: Care,
        effort: &Effort,
    ) -> Outcome<Self> {
        let mut plan = Self {
            proposal: first_proposal(lifetime, period, leads),
            floor: 0.0,
            cost: 0.0,
            samples: 0,
            has_hits: false,
        };
        // A proposal that sought the system's failure alone would hide the rare lives in which parts fail one by one.
        let seeks_any = lifetime.redundancy.as_ref().is_some_and(|own| own.fails_piecemeal);
        for round in 0..care.rounds[1] {
            let (mut sampler, mut hits, mut batches) =
                (Sampler::new(lifetime, effort.seed.branch(10 + round as u64)), Vec::new(), 0);
            while hits.len() < care.hits && batches < care.batches {
                effort.clock.check()?;
                sampler.batch(&plan.proposal, since, 0.0, &mut |hit, _| {
                    hits.extend(
                        (hit.weight > 0.0 && (seeks_any || hit.failure.is_some()))
                            .then(|| (hit.sample.clone(), hit.weight)),
                    );
                });
                batches += 1;
            }
            (plan.cost, plan.samples) = (sampler.life.work / batches as f64, plan.samples + (batches * BATCH) as u64);
            if hits.is_empty() || sampler.life.gave_up {
                break;
            }
            let (total, worth) =
                (hits.iter().map(|hit| hit.1).sum::<f64>(), effective_count(hits.iter().map(|hit| hit.1)));
            plan.proposal = refitted(lifetime, &plan.proposal, &hits);
            (plan.floor, plan.has_hits) = (FLOOR_RATIO * total / worth.max(0.25 * hits.len() as f64), true);
            if round + 1 >= care.rounds[0] && worth > 0.15 * care.hits as f64 {
                break;
            }
        }
        Ok(plan)
    }
}

/// The number of equal weights that would be as telling.
fn effective_count(weights: impl Iterator<Item = f64> + Clone) -> f64 {
    let total: f64 = weights.clone().sum();
    1.0 / weights.map(|weight| (weight / total).powi(2)).sum::<f64>()
}

/// One step of expectation–maximisation on the components that are not defensive.
fn refitted(lifetime: &Lifetime, proposal: &Proposal, hits: &[(Sample, f64)]) -> Proposal {
    let mut components = proposal.components.clone();
    let free = components.iter().take_while(|own| !own.is_defensive).count();
    let claims: Vec<Vec<f64>> = hits
        .iter()
        .map(|(sample, _)| {
            normalised(proposal.densities(lifetime, sample).take(free).map(|own| own + f64::MIN_POSITIVE).collect())
        })
        .collect();
    let total: f64 = hits.iter().map(|hit| hit.1).sum();
    for (index, own) in components.iter_mut().enumerate().take(free) {
        let weighted: Vec<(&Sample, f64)> =
            hits.iter().zip(&claims).map(|(hit, claim)| (&hit.0, hit.1 / total * claim[index])).collect();
        let mass: f64 = weighted.iter().map(|hit| hit.1).sum();
        own.share = (1.0 - LEADS_SHARE - WIDE_SHARE - PLAIN_SHARE) * (0.9 * mass + 0.1 * own.share);
        if mass > 1e-12 {
            refit(lifetime, own, &weighted, mass);
        }
    }
    Proposal::new(components, proposal.bins.clone())
}

fn refit(lifetime: &Lifetime, own: &mut Component, hits: &[(&Sample, f64)], mass: f64) {
    let worth = effective_count(hits.iter().map(|hit| hit.1));
    let (mut offsets, mut shifts) = (vec![Vec::new(); hits.len()], vec![0.0; own.mean.len()]);
    hits.iter().zip(&mut offsets).for_each(|(hit, offset)| own.offset(&hit.0.u, offset));
    for (axis, (mean, sd)) in shifts.iter_mut().zip(&mut own.sd).enumerate() {
        let along = || hits.iter().zip(&offsets).map(|(hit, offset)| (offset[axis], hit.1 / mass));
        let shift = along().map(|(offset, weight)| weight * offset).sum::<f64>();
        // Among many variables, a shift that noise could have made does more harm than good.
        *mean = shift * (1.0 - 2.0 * *sd * *sd / (worth * shift * shift)).max(0.0);
        let spread = along().map(|(offset, weight)| weight * (offset - *mean).powi(2)).sum::<f64>().sqrt();
        // Likewise, a scatter is taken to be smaller only where noise could not have made it so.
        *sd = (WIDENING * spread + 2.0 / worth.sqrt()).clamp(sd.min(NARROWEST), 1.0).min(if *sd < NARROWEST {
            *sd
        } else {
            1.0
        });
    }
    own.squeeze.apply(&mut shifts);
    add_scaled(&mut own.mean, 1.0, &shifts);
    let trust = worth / (worth + PRIOR_HITS);
    // Moves `chances` towards the hits' choices, among those hits that made one.
    let learn = |chances: &mut [f64], choice: &dyn Fn(&Sample) -> Option<usize>| {
        let mut seen = vec![0.0; chances.len()];
        hits.iter().for_each(|(sample, weight)| choice(sample).into_iter().for_each(|chosen| seen[chosen] += weight));
        let total: f64 = seen.iter().sum();
        for (index, chance) in chances.iter_mut().enumerate().filter(|_| total > 0.0) {
            *chance += trust * total / mass
                * ((1.0 - EVEN_SHARE) * seen[index] / total + EVEN_SHARE / seen.len() as f64 - *chance);
        }
    };
    for (index, (placing, group)) in own.placings.iter_mut().zip(&lifetime.groups).enumerate() {
        let start = |sample: &Sample| group.starts[sample.marks[index].start];
        learn(&mut placing.starts, &|sample| Some(sample.marks[index].start));
        learn(&mut placing.bins, &|sample| start(sample).has_moment().then_some(sample.marks[index].bin));
        for &changing in
            lifetime.margins[group.margin].changing.iter().filter(|&&own| lifetime.changing[own].presence < 1.0)
        {
            let mut chances = [1.0 - own.on[changing], own.on[changing]];
            learn(&mut chances, &|sample| {
                start(sample).leaves_free(changing).then(|| usize::from(sample.on[changing]))
            });
            own.on[changing] = chances[1];
        }
    }
}
