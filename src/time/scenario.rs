//! The ways in which a life may fail, each as a problem without time: one load leads with its worst value of the
//! period, and the others have their worst while that lasts (Ferry Borges and Castanheta; Rackwitz and Fiessler).
//! They are approximations, which tell sampling where to look and give the likeliest failure's design values.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::lifetime::Lifetime;
use super::snapshot::{Snapshot, Taken};
use super::timeline::{Change, Period, TINY};
use crate::ir::{Formula, Node};
use crate::math::normal;
use crate::math::special::Tails;
use crate::probability::space::Marginal;
use crate::probability::spec::Extreme;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::enclosure::Enclosure;
use crate::reliability::form::{self, DesignPoint};
use crate::reliability::{LimitState, Outcome};

/// With more pulsed loads, the sets of them that are on are not all tried.
const MOST_COMBINED: usize = 4;
/// How far out a variable must keep to one direction to be taken as a load, or as a resistance, only.
const DIRECTED_REACH: f64 = 3.0;
/// Enough halvings to close in on a dip of a trillionth of the span, with some wrong turns.
const MOST_HALVINGS: usize = 200;
/// In standard deviations: far enough to show, and no round number.
const NUDGE: f64 = 0.37;

#[derive(Clone)]
pub struct Scenario {
    pub snapshot: Snapshot,
    /// The probability that its pulses ever meet.
    pub chance: f64,
    /// Over just the variables that it needs.
    pub limit: LimitState,
}

/// A scenario without its moment: how each of the lifetime's changing variables is taken, and the chance.
type Plot = (Vec<Taken>, f64);

impl Scenario {
    fn new(lifetime: &Lifetime, margin: &LimitState, (taken, chance): &Plot, share: f64) -> Outcome<Self> {
        let Lifetime { timeline, space, changing, .. } = lifetime;
        let taken = changing.iter().zip(taken).map(|(own, &taken)| (own.id, taken)).collect();
        let snapshot = Snapshot { taken, ..Snapshot::of_draws(timeline.moment(share)) };
        let mut marginals = space.marginals().to_vec();
        marginals[lifetime.clock_axis()] = snapshot.clock();
        for own in changing {
            let change = timeline.absolute(own.change);
            marginals[own.axis] = snapshot.marginal(*timeline, own.id, change, &marginals[own.axis])?;
        }
        let formula = Formula::with_leaves(&margin.formula.graph, margin.formula.root, |leaf| match leaf {
            Node::Variable(id) if let Marginal::Fixed(own) = &marginals[space.axis(id)] => {
                own.constant().map_or(leaf, Node::constant)
            }
            _ => leaf,
        });
        // Evidence may reach the margin through any of the variables that do not change.
        let known = lifetime.evidence.as_ref().map_or(&[][..], |_| lifetime.statics.0.ids());
        let space = space.with_marginals(marginals).restricted(&[&formula.variables, known].concat());
        Ok(Self { snapshot, chance: *chance, limit: LimitState::new(Arc::new(space), Arc::new(formula), Vec::new()) })
    }

    /// Of a lifetime in which only the time changes.
    pub fn of_moment(lifetime: &Lifetime, share: f64) -> Outcome<Self> {
        Self::new(lifetime, &lifetime.whole, &(Vec::new(), 1.0), share)
    }

    /// The normal of a single draw that is as large as the worst of the scenario's draws at this normal.
    pub fn single_draw(&self, id: crate::ir::VariableId, z: f64) -> f64 {
        let Taken::Worst(extreme, count) = self.snapshot.taken(id) else { return z };
        let tails = Tails::from_ln_below(normal::ln_cdf(extreme.sign() * z) / count.max(1.0));
        normal::bounded(extreme.sign() * tails.normal_score())
    }

    /// A point of the scenario in the lifetime's space, where a changing variable is one draw.
    pub fn position(&self, lifetime: &Lifetime, point: Option<&DesignPoint>) -> Vec<f64> {
        let mut u =
            point.map_or_else(|| vec![0.0; lifetime.space.dimension()], |point| point.position(&lifetime.space));
        self.to_single_draws(lifetime, &mut u);
        u
    }

    pub fn to_single_draws(&self, lifetime: &Lifetime, u: &mut [f64]) {
        lifetime.changing.iter().for_each(|own| u[own.axis] = self.single_draw(own.id, u[own.axis]));
    }

    fn nearest(&self, effort: &Effort) -> Outcome<Option<DesignPoint>> {
        Ok(attempt(form::analyse(&self.limit, &effort.clock))?.map(|form| form.nearest().clone()))
    }

    /// The first-order β, with the chance that its pulses meet.
    pub fn beta(&self, lifetime: &Lifetime, effort: &Effort) -> Outcome<f64> {
        let form = match &lifetime.evidence {
            Some(evidence) => evidence.first_order_beta(&self.limit, &effort.clock),
            None => form::analyse(&self.limit, &effort.clock).map(|form| form.nearest().beta),
        };
        let beta = normal::bounded(form.or_else(|reason| {
            let fails = crate::reliability::proof::certain_failure(&self.limit, 20.0).ok_or(reason)?;
            Ok(if fails { f64::NEG_INFINITY } else { f64::INFINITY })
        })?);
        Ok(if self.chance < 1.0 { normal::bounded(-normal::quantile(self.chance * normal::cdf(-beta))) } else { beta })
    }
}

/// The scenarios of `margin`. Under a trend, each is taken at the worst moment of each of so many `parts` of the period.
pub fn all(
    lifetime: &Lifetime,
    margin: &LimitState,
    period: Period,
    parts: usize,
    effort: &Effort,
) -> Outcome<Vec<Scenario>> {
    let mut scenarios = Vec::new();
    let [first, last] = period.inside().unwrap_or([period.from; 2]);
    for plot in plots(lifetime, margin, period) {
        let Some(at_end) = attempt(Scenario::new(lifetime, margin, &plot, last))? else { continue };
        if !lifetime.has_trend() {
            scenarios.push(at_end);
            continue;
        }
        let u = at_end.position(lifetime, at_end.nearest(effort)?.as_ref());
        let edge = |index: usize| first + (last - first) * index as f64 / parts as f64;
        let mut moments: Vec<f64> =
            (0..parts).map(|index| worst_moment(lifetime, margin, &u, [edge(index), edge(index + 1)])).collect();
        moments.dedup();
        for moment in moments {
            scenarios.extend(attempt(Scenario::new(lifetime, margin, &plot, moment))?);
        }
    }
    Ok(scenarios)
}

/// The scenario with the least first-order β, and that β.
pub fn likeliest(lifetime: &Lifetime, period: Period, effort: &Effort) -> Outcome<(Scenario, f64)> {
    let (mut best, mut fault) = (None::<(Scenario, f64)>, None);
    for scenario in all(lifetime, &lifetime.whole, period, 1, effort)? {
        match scenario.beta(lifetime, effort) {
            Ok(beta) if best.as_ref().is_none_or(|best| beta < best.1) => best = Some((scenario, beta)),
            Ok(_) => {}
            Err(reason) => fault = Some(reason),
        }
    }
    effort.clock.check()?;
    match (best, fault) {
        (Some(best), None) => Ok(best),
        (Some(best), Some(_)) if best.1 < normal::FARTHEST => Ok(best),
        (_, Some(reason)) => Err(reason),
        // No distribution could be made, and this says why.
        (None, None) => {
            let scenario =
                Scenario::new(lifetime, &lifetime.whole, &plots(lifetime, &lifetime.whole, period)[0], period.to)?;
            scenario.beta(lifetime, effort).map(|beta| (scenario, beta))
        }
    }
}

/// A stand-in for β that moves smoothly with the params. Where only the time changes, most that fail in a late period
/// had failed before it, so what counts is what the period adds.
pub fn first_order_beta(lifetime: &Lifetime, period: Period, effort: &Effort) -> Outcome<f64> {
    let beta = |period| likeliest(lifetime, period, effort).map(|own| own.1);
    if period.from == 0.0 || !lifetime.changing.is_empty() {
        return beta(period);
    }
    let [before, through] = [beta(Period::new(0.0, period.from))?, beta(Period::new(0.0, period.to))?];
    Ok(-normal::quantile((normal::between(through, before) / normal::cdf(before)).max(0.0)))
}

fn plots(lifetime: &Lifetime, margin: &LimitState, period: Period) -> Vec<Plot> {
    let (changing, length) = (&lifetime.changing, period.length());
    let mut enclosure = Enclosure::new(margin);
    enclosure.within(DIRECTED_REACH);
    let slopes = enclosure.slopes();
    let directions =
        |index: usize| match margin.formula.variables.binary_search(&changing[index].id).map(|place| slopes[place]) {
            Err(_) => &[][..],
            Ok(slope) if slope.high <= 0.0 => &[Extreme::Largest],
            Ok(slope) if slope.low >= 0.0 => &[Extreme::Smallest],
            Ok(_) => &[Extreme::Largest, Extreme::Smallest],
        };
    let used: Vec<usize> = (0..changing.len()).filter(|&index| !directions(index).is_empty()).collect();
    let draws_in_period = |change: Change| match change {
        // Not rounded up, so that a search over the period's end meets no steps.
        Change::Every { step } => (length / step).max(1.0),
        Change::Pulses { rate, duration } => rate * (length + duration),
        _ => 1.0 + length * change.pace(),
    };
    let mut plots = Vec::new();
    for on in pulse_sets(used.iter().copied().filter(|&index| changing[index].change.is_pulses()).collect()) {
        let is_on = |index: &usize| !changing[*index].change.is_pulses() || on.contains(index);
        let idle: Vec<Taken> = (0..changing.len())
            .map(|index| if is_on(&index) { Taken::Worst(Extreme::Largest, 1.0) } else { Taken::Off })
            .collect();
        let present: Vec<usize> = used.iter().copied().filter(is_on).collect();
        if present.is_empty() {
            plots.push((idle.clone(), 1.0));
        }
        for (&lead, &extreme) in present.iter().flat_map(|lead| directions(*lead).iter().map(move |own| (lead, own))) {
            let (mut taken, mut count) = (idle.clone(), draws_in_period(changing[lead].change));
            let hold = changing[lead].change.hold().min(length);
            for &other in present.iter().filter(|&&other| other != lead) {
                let change = changing[other].change;
                let own = match change {
                    // The parts of a redundant system need not fail together.
                    _ if lifetime.redundancy.is_some() && !lifetime.share_a_part(lead, other) => {
                        draws_in_period(change)
                    }
                    Change::Pulses { rate, duration } => rate * (hold + duration),
                    _ => (hold * change.pace()).max(1.0),
                };
                count *= own.min(1.0);
                taken[other] = Taken::Worst(directions(other)[0], own.max(1.0));
            }
            taken[lead] = Taken::Worst(extreme, count.max(1.0));
            let plot = (taken, count.min(1.0));
            if !plots.contains(&plot) {
                plots.push(plot);
            }
        }
    }
    plots
}

/// The sets of pulsed loads that are taken to be on together: all sets of a few, else none, each alone, and all.
fn pulse_sets(pulses: Vec<usize>) -> Vec<Vec<usize>> {
    if pulses.len() > MOST_COMBINED {
        return pulses.iter().map(|&one| vec![one]).chain([Vec::new(), pulses.clone()]).collect();
    }
    let set = |bits: usize| (0..pulses.len()).filter(|bit| bits >> bit & 1 == 1).map(|bit| pulses[bit]).collect();
    (0..1 << pulses.len()).map(set).collect()
}

/// How far the worst moment of the period moves when the variables on these axes do.
pub fn moment_moves(lifetime: &Lifetime, u: &[f64], axes: &[usize], period: Period) -> f64 {
    let mut nudged = u.to_vec();
    axes.iter().for_each(|&axis| nudged[axis] += NUDGE);
    let [one, other] = [u, &nudged].map(|u| worst_moment(lifetime, &lifetime.whole, u, [period.from, period.to]));
    (one - other).abs()
}

/// Where between two shares of the span the margin is lowest, with every variable's normal held at `u`.
/// The stretch with the lowest bound is halved first, so that a brief dip is found.
fn worst_moment(lifetime: &Lifetime, margin: &LimitState, u: &[f64], [from, to]: [f64; 2]) -> f64 {
    let (mut enclosure, mut ends) = (Enclosure::new(margin), u.iter().map(|&u| [u; 2]).collect::<Vec<_>>());
    let mut least = |shares: [f64; 2]| {
        // The clock is uniform over the span.
        ends[lifetime.clock_axis()] = shares.map(normal::quantile);
        Some(enclosure.over(&ends).low).filter(|low| !low.is_nan()).unwrap_or(f64::NEG_INFINITY)
    };
    let (at_start, at_end) = (least([from; 2]), least([to; 2]));
    let mut best = if at_start < at_end { (at_start, from) } else { (at_end, to) };
    // The bits of a gain, which is positive, sort as it does.
    let (first, mut open) = (best.0, BinaryHeap::from([(u64::MAX, from.to_bits(), to.to_bits())]));
    for _ in 0..MOST_HALVINGS {
        let Some((_, from, to)) = open.pop().filter(|own| own.0 > (first - best.0).to_bits()) else { break };
        let (from, to) = (f64::from_bits(from), f64::from_bits(to));
        let middle = 0.5 * (from + to);
        let value = least([middle; 2]);
        if value < best.0 {
            best = (value, middle);
        }
        for half in [[from, middle], [middle, to]].into_iter().filter(|_| to - from > TINY) {
            let gain = first - least(half);
            open.extend((gain > 0.0).then(|| (gain.to_bits(), half[0].to_bits(), half[1].to_bits())));
        }
    }
    best.1
}
