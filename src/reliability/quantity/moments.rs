//! The mean and sd of a quantity: exactly, from its independent parts, as far as it comes apart.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use super::body::{self, Powers};
use super::sample::{Sample, probability, unsettled};
use super::tails::Tail;
use crate::ir::{Binary, Node, NodeId, Unary};
use crate::math::normal;
use crate::probability::Distribution;
use crate::probability::moments::{Integrated, MOST_LEFT_OUT, of_normal_function};
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::enclosure::{Enclosure, is_monotone};
use crate::reliability::outcomes::{Cases, NARROW};
use crate::reliability::profile::Profile;
use crate::reliability::{LimitState, Outcome};

const DEEPEST_SPLIT: usize = 8;
/// An outcome less likely than this is passed over, and more than so many take longer than sampling.
const SLIGHT_OUTCOME: f64 = 1e-24;
const MOST_OUTCOMES: usize = 256;
/// How far a term's features are looked for: to a probability of 1e-33, or for one that oscillates ever faster, 1e-9.
const PROFILE_REACHES: [f64; 2] = [12.0, 6.0];
/// Beyond this, what is undefined has a negligible probability.
const REACH: f64 = 8.5;
/// Grids have more digits than lattices and layers, and are believed where they are this close to them.
const GRID_AGREEMENT: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Summary {
    mean: f64,
    /// It may be NaN where only the mean is wanted.
    sd: f64,
    left_out: f64,
}

impl Summary {
    fn constant(mean: f64) -> Self {
        Self { mean, sd: 0.0, left_out: 0.0 }
    }

    fn plus(self, other: Self) -> Self {
        Self { mean: self.mean + other.mean, sd: self.sd.hypot(other.sd), left_out: self.left_out + other.left_out }
    }

    fn times(self, other: Self) -> Self {
        let sd = (self.mean * other.sd).hypot(self.sd * other.mean.hypot(other.sd));
        Self { mean: self.mean * other.mean, sd, left_out: self.left_out + other.left_out }
    }
}

fn profile_of(term: &LimitState) -> Option<Profile> {
    PROFILE_REACHES.into_iter().find_map(|reach| Profile::of(term, reach))
}

/// Of a function of one variable. `None` where it is too rough to follow.
pub fn moments_of_term(term: &LimitState) -> Option<Integrated> {
    let knots: Vec<f64> = profile_of(term)?.knots().collect();
    let probe = RefCell::new(term.probe());
    Some(of_normal_function(|u| probe.borrow_mut().value(&[u]), &knots))
}

/// The mean (`order` 1) or the sd (`order` 2). One that does not exist is not finite.
pub fn moment(quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
    let summary = summary(&quantity.specialised(), order as usize, 0, effort)?;
    Ok(if order == 1 { summary.mean } else { summary.sd })
}

/// The probability that [`moment`] leaves out, where the quantity is undefined or by a far pole.
pub fn left_out(quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
    let range = Enclosure::new(quantity).within(REACH).0;
    if !range.may_be_undefined && range.width().is_finite() {
        return Ok(0.0);
    }
    Ok(summary(&quantity.specialised(), order as usize, 0, effort)?.left_out)
}

fn summary(quantity: &LimitState, orders: usize, depth: usize, effort: &Effort) -> Outcome<Summary> {
    let of_term = |term: &LimitState| {
        let Integrated { moments, left_out } = effort.clock.check().ok().and_then(|()| moments_of_term(term))?;
        Some(Summary { mean: moments.mean, sd: moments.sd, left_out: left_out[orders - 1] })
    };
    if let Ok((constant, terms)) = quantity.independent_terms()
        && let Some(sum) =
            terms.iter().try_fold(Summary::constant(constant), |sum, term| Some(sum.plus(of_term(term)?)))
    {
        return Ok(sum);
    }
    if let Some((is_product, parts)) = independent_parts(quantity).filter(|_| depth < DEEPEST_SPLIT) {
        let join = if is_product { Summary::times } else { Summary::plus };
        let mut parts = parts.iter().map(|part| summary(part, orders, depth + 1, effort));
        return parts.try_fold(Summary::constant(f64::from(is_product)), |whole, part| Ok(join(whole, part?)));
    }
    if let Some(summary) = over_outcomes(quantity, orders, depth, effort)? {
        return Ok(summary);
    }
    if let Some(summary) = given_one_parent(&quantity.tabled()) {
        return Ok(summary);
    }
    let sample = Sample::of(quantity, effort)?;
    let centre = sample.quantile(0.5);
    let (powers, by_poles) = match body::on_grids(quantity, centre, orders) {
        Some(on_grids) if is_monotone(quantity, REACH) => (on_grids, 0.0),
        on_grids => {
            let (whole, by_poles) = in_layers(quantity, &sample, orders, effort)?;
            (on_grids.filter(|own| whole.is_near(own, orders, GRID_AGREEMENT)).unwrap_or(whole), by_poles)
        }
    };
    let [shift, squares] = powers.means;
    let undefined = undefined_probability(quantity, &sample, effort)?.unwrap_or(powers.undefined);
    let summary =
        Summary { mean: centre + shift, sd: (squares - shift * shift).max(0.0).sqrt(), left_out: undefined + by_poles };
    if undefined > MOST_LEFT_OUT { Err(unsettled()) } else { Ok(summary) }
}

/// By the law of total variance over discrete variables and mixtures, unless their outcomes are too many.
fn over_outcomes(quantity: &LimitState, orders: usize, depth: usize, effort: &Effort) -> Outcome<Option<Summary>> {
    let Some(mut cases) = Cases::of_value(quantity, NARROW, &effort.clock)? else { return Ok(None) };
    cases.all.retain(|case| case.0 > SLIGHT_OUTCOME);
    if cases.left_out > SLIGHT_OUTCOME || cases.all.iter().filter(|case| case.1.dimension() > 0).count() > MOST_OUTCOMES
    {
        return Ok(None);
    }
    let mut each = Vec::new();
    for (weight, case) in &cases.all {
        let own = attempt(summary(case, orders, depth, effort))?;
        // An outcome with no value may still be rare enough to leave out.
        let Some(own) = own.filter(|own| !own.mean.is_nan()) else { return Ok(None) };
        each.push((*weight, own));
    }
    let mean_of = |f: &dyn Fn(&Summary) -> f64| each.iter().map(|(weight, own)| weight * f(own)).sum::<f64>();
    let mean = mean_of(&|own| own.mean);
    let sd = mean_of(&|own| own.sd.powi(2) + (own.mean - mean).powi(2)).sqrt();
    Ok(Some(Summary { mean, sd, left_out: mean_of(&|own| own.left_out) }))
}

/// Of a variable whose arguments hold one other, from its own moments by the law of total variance.
fn given_one_parent(quantity: &LimitState) -> Option<Summary> {
    let (space, formula) = (&quantity.space, &quantity.formula);
    (space.dimension() == 2 && matches!(formula.graph[formula.root], Node::Variable(_))).then_some(())?;
    let (parent, own) = (space.distribution(0)?, space.conditional(1)?);
    let mut knots = Vec::new();
    for &argument in own.arguments.iter().filter(|&&argument| own.graph.is_random(argument)) {
        knots.extend(profile_of(&quantity.part(&own.graph, argument))?.knots());
    }
    // Each moment passes over the same points.
    let (known, has_gaps) = (RefCell::new(FxHashMap::default()), Cell::new(false));
    let moments = |u: f64| {
        let work_out = || match own.given(&[parent.at_normal(u)]) {
            Some(given) => given.mean_and_sd().or_else(|| of_smooth_law(&given)),
            None => Some((f64::NAN, f64::NAN)),
        };
        let found = *known.borrow_mut().entry(u.to_bits()).or_insert_with(work_out);
        has_gaps.set(has_gaps.get() || (found.is_none() && u.abs() < REACH));
        found
    };
    moments(0.0)?;
    let [means, sds] = [|own: (f64, f64)| own.0, |own: (f64, f64)| own.1]
        .map(|part| of_normal_function(|u| moments(u).map_or(f64::NAN, part), &knots));
    let sd = means.moments.sd.hypot(sds.moments.mean.hypot(sds.moments.sd));
    (sd.is_finite() && !has_gaps.get()).then_some(Summary {
        mean: means.moments.mean,
        sd,
        left_out: means.left_out[1].max(sds.left_out[1]),
    })
}

/// The mean and sd by the trapezoid rule, if every second point gives the same.
fn of_smooth_law(distribution: &Distribution) -> Option<(f64, f64)> {
    const STEP: f64 = 0.4;
    let (median, last) = (distribution.at_normal(0.0), (REACH / STEP) as i32);
    let mut sums = [[0.0; 2]; 2];
    for index in -last..=last {
        let u = STEP * f64::from(index);
        let (departure, weight) = (distribution.at_normal(u) - median, 2.0 * STEP * normal::pdf(u));
        let [first, second] = &mut sums[(index & 1) as usize];
        (*first, *second) = (*first + weight * departure, *second + weight * departure * departure);
    }
    let [shift, squares] = [0, 1].map(|order| 0.5 * (sums[0][order] + sums[1][order]));
    let edge = [-REACH, REACH].map(|u| (distribution.at_normal(u) - median).powi(2) * normal::pdf(u));
    let is_settled = (sums[0][1] - sums[1][1]).abs() + edge[0] + edge[1] <= 1e-4 * squares;
    (is_settled && distribution.edges().is_empty()).then(|| (median + shift, (squares - shift * shift).sqrt()))
}

/// The body on lattices, and each tail by importance sampling. Also the probability that was left out by poles.
fn in_layers(quantity: &LimitState, sample: &Sample, orders: usize, effort: &Effort) -> Outcome<(Powers, f64)> {
    let centre = sample.quantile(0.5);
    // The body takes in all of a light tail, which leaves no layer to sample, and little of a heavy one.
    let extent = |usual: f64, extreme: f64| {
        let departure = |p: f64| (sample.quantile(p) - centre).abs();
        (8.0 * departure(usual)).min(3.0 * departure(extreme))
    };
    let (down, up) = (extent(0.03, 0.0), extent(0.97, 1.0));
    let mut whole = body::on_lattices(quantity, centre, [-down, up], orders, effort)?;
    let (scales, mut by_poles) = (whole.scales(), 0.0);
    for (sign, side, start) in [(-1.0, quantity.negated(), down), (1.0, quantity.clone(), up)] {
        let ([size, squares], left_out) =
            Tail { quantity: &side, centre: sign * centre, start, effort }.powers(scales, orders)?;
        whole = Powers {
            means: [whole.means[0] + sign * size, whole.means[1] + squares],
            size: whole.size + size,
            ..whole
        };
        by_poles += left_out;
    }
    Ok((whole, by_poles))
}

/// `None` where it cannot be told.
fn undefined_probability(quantity: &LimitState, sample: &Sample, effort: &Effort) -> Outcome<Option<f64>> {
    let range = Enclosure::new(quantity).within(REACH).0;
    if !range.may_be_undefined {
        return Ok(Some(0.0));
    }
    // Undefined values count as failures, and below this level little else does.
    let limit = quantity.below((range.low - sample.spread()).max(sample.quantile(0.0) - 100.0 * sample.spread()));
    let estimate = attempt(probability(&limit, &effort.quiet().with_precision(0.1)))?;
    Ok(estimate.map(|estimate| estimate.undefined))
}

/// Whether it is a product and not a sum, and its factors or terms, if they share no variable.
fn independent_parts(quantity: &LimitState) -> Option<(bool, Vec<LimitState>)> {
    (!quantity.space.is_correlated() && !quantity.space.has_conditionals()).then_some(())?;
    let (mut graph, root) = (quantity.formula.graph.clone(), quantity.formula.root);
    let is_product = matches!(graph[root], Node::Binary(Binary::Multiply | Binary::Divide, ..));
    let (joins, inverts) =
        if is_product { (Binary::Multiply, Binary::Divide) } else { (Binary::Add, Binary::Subtract) };
    let (mut pending, mut parts, one) = (vec![(root, false)], Vec::<NodeId>::new(), graph.constant(1.0));
    while let Some((node, is_inverted)) = pending.pop() {
        (parts.len() <= 2 * quantity.dimension() + 100).then_some(())?;
        match graph[node] {
            Node::Binary(op, a, b) if op == joins || op == inverts => {
                pending.extend([(a, is_inverted), (b, is_inverted != (op == inverts))])
            }
            _ if !is_inverted => parts.push(node),
            _ if is_product => parts.push(graph.binary(Binary::Divide, one, node)),
            _ => parts.push(graph.unary(Unary::Negate, node)),
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    let are_apart = parts.iter().flat_map(|&part| graph.variables(&[part])).all(|id| seen.insert(id));
    (parts.len() > 1 && are_apart)
        .then(|| (is_product, parts.into_iter().map(|part| quantity.part(&graph, part)).collect()))
}
