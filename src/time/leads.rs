//! The places at which a life is likely to fail, from the design points of its scenarios.

use super::lifetime::Lifetime;
use super::scenario::{self, Scenario};
use super::snapshot::Taken;
use super::timeline::{Period, SHORTEST};
use crate::evidence::sketch::{self, Squeeze};
use crate::ir::VariableId;
use crate::math::normal;
use crate::math::vector::{add_scaled, norm};
use crate::probability::Distribution;
use crate::probability::law::Grain;
use crate::probability::laws::normal::Constant;
use crate::probability::space::Marginal;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::form::DesignPoint;
use crate::reliability::landmarks::landmarks;
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Outcome};

const MOST_LEADS: usize = 48;
/// A lead this much less likely than the best is left to the wide component.
const FAINT: f64 = 1e-5;
/// Leads this close, in standard deviations, are one.
const SAME_PLACE: f64 = 0.5;
/// A landmark that is narrower gets a component as narrow as itself.
const NARROW: f64 = 1.0;
const MOST_PLACES: usize = 40;
/// Under evidence, the best lead of the prior counts as this share of the best of the posterior.
const PRIOR_SHARE: f64 = 0.003;

/// A place at which failure is likely.
#[derive(Clone)]
pub struct Lead {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    pub squeeze: Squeeze,
    /// By changing variable: whether it is between pulses, and whether the failure needs it.
    pub is_off: Vec<bool>,
    pub is_pressed: Vec<bool>,
    pub moment: f64,
    pub likelihood: f64,
}

impl Lead {
    /// In this one's standard deviations.
    fn apart(&self, other: &Self) -> f64 {
        let mut offset = other.mean.clone();
        add_scaled(&mut offset, -1.0, &self.mean);
        self.squeeze.undo(&mut offset);
        if self.squeeze.directions() == other.squeeze.directions() { norm(&offset) } else { f64::INFINITY }
    }
}

/// A group that a system's failure does not need has no marked piece, and so no extreme draw.
fn spared(lifetime: &Lifetime, mut lead: Lead) -> Lead {
    for changing in lifetime.groups.iter().map(|group| &lifetime.margins[group.margin].changing) {
        if lifetime.groups.len() > 1 && changing.iter().all(|&own| !lead.is_pressed[own]) {
            changing.iter().for_each(|&own| lead.mean[lifetime.changing[own].axis] = 0.0);
        }
    }
    lead
}

/// The posterior's leads, each with the logarithm of its likelihood, and the prior's, which know of narrow regions.
fn joined(prior: Vec<Lead>, updated: Vec<(f64, Lead)>) -> Vec<Lead> {
    let best = prior.iter().map(|own| own.likelihood).fold(f64::MIN_POSITIVE, f64::max);
    let highest = updated.iter().map(|own| own.0).fold(f64::MIN, f64::max);
    let prior = prior.into_iter().map(|own| Lead { likelihood: PRIOR_SHARE * own.likelihood / best, ..own });
    updated.into_iter().map(|(ln, own)| Lead { likelihood: (ln - highest).exp(), ..own }).chain(prior).collect()
}

/// `parts` is the number of parts of the period whose worst moments are sought.
pub fn leads(lifetime: &Lifetime, period: Period, parts: usize, effort: &Effort) -> Outcome<Vec<Lead>> {
    let mut all = leads_of(lifetime, &lifetime.whole, period, parts, effort)?;
    if lifetime.redundancy.as_ref().is_some_and(|own| own.fails_piecemeal) {
        for group in &lifetime.groups {
            all.extend(leads_of(lifetime, &lifetime.limits[group.margin], period, parts, effort)?);
        }
    }
    Ok(all)
}

/// Their likelihoods are shares of the greatest.
fn leads_of(
    lifetime: &Lifetime,
    margin: &LimitState,
    period: Period,
    parts: usize,
    effort: &Effort,
) -> Outcome<Vec<Lead>> {
    let (mut found, mut updated) = (Vec::new(), Vec::new());
    for scenario in scenario::all(lifetime, margin, period, parts, effort)? {
        let lead = |point: Option<&DesignPoint>| Lead {
            mean: scenario.position(lifetime, point.filter(|point| point.beta > 0.0)),
            sd: vec![1.0; lifetime.space.dimension()],
            squeeze: Squeeze::default(),
            is_off: lifetime.changing.iter().map(|own| scenario.snapshot.taken(own.id) == Taken::Off).collect(),
            is_pressed: lifetime
                .changing
                .iter()
                .map(|own| point.is_none_or(|point| point.importance()(own.id).abs() > 1e-3))
                .collect(),
            moment: lifetime.timeline.share(scenario.snapshot.moment),
            likelihood: scenario.chance * point.map_or(1.0, |point| normal::cdf(-point.beta)),
        };
        let lead = |point: Option<&DesignPoint>| spared(lifetime, lead(point));
        found.extend(points(&scenario.limit, effort)?.iter().map(|point| lead(point.as_ref())));
        if let Some(evidence) = &lifetime.evidence {
            let space = &scenario.limit.space;
            for bump in
                attempt(sketch::bumps(evidence, space, Some(&scenario.limit), &effort.clock))?.unwrap_or_default()
            {
                let mut bump = bump.embedded(space, &lifetime.space);
                let is_pressed = lifetime.changing.iter().map(|own| bump.centre[own.axis].abs() > 1e-2).collect();
                scenario.to_single_draws(lifetime, &mut bump.centre);
                let own = Lead { mean: bump.centre, squeeze: bump.squeeze, is_pressed, ..lead(None) };
                updated.push((bump.ln_mass + scenario.chance.ln(), spared(lifetime, own)));
            }
        }
        for (id, [from, to], pinned) in hidden_places(&scenario) {
            // A variable that sets the worst moment is confined at any one moment, and free over the period.
            let (axis, u) = (lifetime.space.axis(id), scenario.position(lifetime, None));
            if lifetime.has_trend()
                && lifetime.statics.1.contains(&axis)
                && scenario::moment_moves(lifetime, &u, &[axis], period) > SHORTEST
            {
                continue;
            }
            for point in points(&pinned, effort)? {
                let mut lead = lead(point.as_ref());
                let ends = [from, to].map(|end| scenario.single_draw(id, end));
                (lead.mean[axis], lead.sd[axis]) = (0.5 * (ends[0] + ends[1]), (0.6 * (ends[1] - ends[0])).min(1.0));
                found.push(Lead { likelihood: lead.likelihood * normal::between(from, to), ..lead });
            }
        }
    }
    if !updated.is_empty() {
        found = joined(found, updated);
    }
    found.sort_by(|a, b| b.likelihood.total_cmp(&a.likelihood));
    let (best, mut kept) = (found.first().map_or(0.0, |own| own.likelihood), Vec::<Lead>::new());
    for lead in found.into_iter().filter(|own| own.likelihood > FAINT * best) {
        let is_same = |other: &Lead| {
            (&other.is_off, &other.sd, other.moment) == (&lead.is_off, &lead.sd, lead.moment)
                && other.apart(&lead) < SAME_PLACE
        };
        if kept.len() < MOST_LEADS && !kept.iter().any(is_same) {
            kept.push(Lead { likelihood: lead.likelihood / best, ..lead });
        }
    }
    Ok(kept)
}

/// The design points, with `None` for the origin where that fails.
fn points(limit: &LimitState, effort: &Effort) -> Outcome<Vec<Option<DesignPoint>>> {
    let holds = limit.probe().value(&vec![0.0; limit.dimension()]) >= 0.0;
    let survey = (limit.dimension() > 0).then(|| attempt(Survey::new(limit, None, effort))).transpose()?.flatten();
    Ok(survey.into_iter().flat_map(|survey| survey.points).map(Some).chain((!holds).then_some(None)).collect())
}

/// The stretches of a variable's normal that a search would not foresee, each with the margin while the variable is there.
fn hidden_places(scenario: &Scenario) -> Vec<(VariableId, [f64; 2], LimitState)> {
    let (limit, space) = (&scenario.limit, &scenario.limit.space);
    let medians = space.physical(&vec![0.0; limit.dimension()]);
    let law = |axis: usize| {
        space.distribution(axis).cloned().or_else(|| {
            let conditional = space.conditional(axis)?;
            conditional
                .given(&space.axes(&conditional.parents).into_iter().map(|axis| medians[axis]).collect::<Vec<_>>())
        })
    };
    let narrow = landmarks(limit).into_iter().filter(|own| own.to - own.from < NARROW);
    let mut found: Vec<(usize, [f64; 2], f64)> = narrow.map(|own| (own.axis, [own.from, own.to], own.at)).collect();
    for (axis, _) in space.grains().into_iter().enumerate().filter(|own| own.1 != Grain::Smooth) {
        found.extend(law(axis).iter().flat_map(outcomes).map(|ends| (axis, ends, 0.5 * (ends[0] + ends[1]))));
    }
    found.sort_by(|a, b| normal::between(b.1[0], b.1[1]).total_cmp(&normal::between(a.1[0], a.1[1])));
    let pinned = |&(axis, ends, at): &(usize, [f64; 2], f64)| {
        let mut marginals = space.marginals().to_vec();
        marginals[axis] = Marginal::Fixed(Distribution::new(Constant(law(axis)?.at_normal(at))));
        let pinned = LimitState::new(space.with_marginals(marginals).into(), limit.formula.clone(), Vec::new());
        Some((space.ids()[axis], ends, pinned))
    };
    found.iter().take(MOST_PLACES).filter_map(pinned).collect()
}

/// No slope leads to a rare atom, or to a rare part of a mixture. So this gives the likeliest stretch of the normal
/// within each atom, and on the far side of each seam.
fn outcomes(law: &Distribution) -> Vec<[f64; 2]> {
    let score = |x: f64| normal::bounded(law.tails(x).normal_score());
    let atoms = law.atoms().into_iter().map(|atom| [score(atom.next_down()), score(atom)]);
    let seams = law.seams().into_iter().map(score).map(|z| if z > 0.0 { [z, z + NARROW] } else { [z - NARROW, z] });
    let likeliest = |[from, to]: [f64; 2]| {
        let nearest = 0f64.clamp(from, to);
        [from.max(nearest - NARROW), to.min(nearest + NARROW)]
    };
    atoms.chain(seams).filter(|ends| ends[0] < ends[1]).map(likeliest).collect()
}
