//! Moments, quantiles and marginals of the posterior, from weighted samples.

use std::sync::Arc;

use super::plan::{Drawn, Plan, Planned, imprecise};
use super::posterior::Posterior;
use super::proposal::{Component, SAMPLING};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::simd::{Block, LANES};
use crate::math::special::Tails;
use crate::math::statistics::{Tally, Z_95};
use crate::math::vector::spaced;
use crate::probability::Distribution;
use crate::probability::space::Space;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::Method;
use crate::reliability::margin::{Evaluator, UNDEFINED};
use crate::reliability::{LimitState, Outcome};

const PILOT_BLOCKS: usize = 64;
/// A moment's error as a share of the precision, each with the nominal nanoseconds after which it will do.
const GOOD_ENOUGH: [(f64, f64); 2] = [(0.15, 0.0), (0.6, 3e7)];
/// The share of each tail for which a mixture is planned, where a quantity may depart from its body in rare steps.
const TAIL: f64 = 0.01;
/// More undefined values than this cannot be left out.
const MOST_UNDEFINED: f64 = 1e-4;
/// A quantile is read from a region that holds at most this many times its probability.
const WIDEST_REGION: f64 = 12.0;
/// Each narrower region keeps at least this share of the last, which a pilot can still measure.
const NARROWING: f64 = 0.005;
/// A quantile's values take 100 MB at most.
const MOST_KEPT: usize = 6_000_000;
const CURVE_POINTS: usize = 60;
/// A curve leaves out this much at each end.
const CURVE_TAIL: f64 = 1e-3;

/// Values with their weights, rising.
pub struct Weighted {
    values: Vec<(f64, f64)>,
    total: f64,
}

impl Weighted {
    fn new(mut values: Vec<(f64, f64)>) -> Outcome<Self> {
        values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let defined = values.split_off(values.partition_point(|own| own.0 == UNDEFINED));
        let [lost, total] = [&values, &defined].map(|values| values.iter().map(|own| own.1).sum::<f64>());
        (total > 0.0 && lost <= MOST_UNDEFINED * total).then_some(Self { values: defined, total }).ok_or_else(unsettled)
    }

    fn quantile(&self, p: f64) -> f64 {
        let mut left = p * self.total;
        let reaches = |own: &&(f64, f64)| {
            left -= own.1;
            left <= 0.0
        };
        self.values.iter().find(reaches).unwrap_or(&self.values[self.values.len() - 1]).0
    }

    fn mean_of(&self, f: impl Fn(f64) -> f64) -> f64 {
        self.values.iter().map(|&(value, weight)| weight * f(value)).sum::<f64>() / self.total
    }
}

fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "given the evidence, this statistic does not settle")
        .help("the quantity may be undefined for some values of its variables, or have too heavy a tail")
}

fn counted(values: &Block, drawn: &Drawn) -> Vec<(f64, f64)> {
    let defined = values.0.map(|value| if value.is_nan() { UNDEFINED } else { value });
    defined.into_iter().zip(drawn.weights.0).filter(|own| own.1 > 0.0).collect()
}

/// A quantity's values in each of the numbered blocks.
fn draws(
    plan: &Plan,
    quantity: &LimitState,
    blocks: std::ops::Range<usize>,
    effort: &Effort,
) -> Outcome<Vec<Vec<(f64, f64)>>> {
    let each = |evaluator: &mut Evaluator, drawn: Drawn| counted(&evaluator.values(drawn.u), &drawn);
    plan.sample(&plan.proposal(SAMPLING), blocks, effort, || quantity.evaluator(), each)
}

fn pilot(plan: &Plan, quantity: &LimitState, effort: &Effort) -> Outcome<Weighted> {
    let mut values =
        draws(plan, quantity, 0..PILOT_BLOCKS, &Effort { seed: effort.seed.branch(3), ..effort.clone() })?.concat();
    values.retain(|own| own.0 != UNDEFINED);
    Weighted::new(values)
}

/// The mean (`order` 1) or the sd (`order` 2). The error of each is a share of the quantity's scatter.
pub fn moment(posterior: &Posterior, quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
    let target = posterior.target(&quantity.space, None)?;
    let mut plan = posterior.plan_whole(&target, &effort.with_precision(0.5 * effort.precision))?;
    let first = pilot(&plan, quantity, effort)?;
    let centre = first.quantile(0.5);
    plan.visit_every_peak();
    if quantity.formula.has_branches || first.quantile(0.45) == centre || first.quantile(0.55) == centre {
        let tails = [quantity.below(first.quantile(TAIL)), quantity.negated().below(-first.quantile(1.0 - TAIL))];
        for tail in tails {
            let target = posterior.target(&quantity.space, Some(&tail))?;
            if let Planned::Ready(own) = posterior.plan_part(&target, plan.ln_total, &effort.with_precision(0.05))? {
                plan.components
                    .extend(own.components.into_iter().map(|own| Component { share: 0.4 * own.share, ..own }));
            }
        }
    }
    let (proposal, mut sums) = (plan.proposal(SAMPLING), Vec::<[f64; 5]>::new());
    let block_sums = |evaluator: &mut Evaluator, drawn: Drawn| {
        let mut sums = [0.0; 5];
        for (value, weight) in counted(&evaluator.values(drawn.u), &drawn) {
            let apart = value - centre;
            let own = if value == UNDEFINED {
                [0.0, 0.0, 0.0, 0.0, 1.0]
            } else {
                [1.0, apart, apart * apart, apart.abs(), 0.0]
            };
            sums.iter_mut().zip(own).for_each(|(sum, own)| *sum += weight * own);
        }
        sums
    };
    let mut wanted = plan.blocks_for(effort.precision, effort)?.max(4 * PILOT_BLOCKS);
    loop {
        sums.extend(plan.sample(&proposal, sums.len()..wanted, effort, || quantity.evaluator(), block_sums)?);
        let [weight, first, second, size, undefined] =
            [0, 1, 2, 3, 4].map(|part| sums.iter().map(|own| own[part]).sum::<f64>());
        let (shift, variance) = (first / weight, (second / weight - (first / weight).powi(2)).max(0.0));
        // Each block's pull on the ratio, to first order, over the scale of its error.
        let pull = |own: &[f64; 5]| match order {
            _ if size == 0.0 => 0.0,
            1 => (own[1] - shift * own[0]) / size,
            _ => (own[2] - 2.0 * shift * own[1] + (shift * shift - variance) * own[0]) / (2.0 * variance * weight),
        };
        let error = Z_95 * sums.iter().map(|own| pull(own).powi(2)).sum::<f64>().sqrt() / effort.precision;
        let spent = (sums.len() * LANES) as f64 * (proposal.cost() + quantity.cost());
        if undefined > MOST_UNDEFINED * weight || !error.is_finite() {
            return Err(unsettled());
        }
        let is_spent = spent > 0.2 * effort.budget();
        if GOOD_ENOUGH.iter().any(|&(share, work)| error <= share && spent >= work) || (is_spent && error <= 1.0) {
            return Ok(if order == 1 { centre + shift } else { variance.sqrt() });
        }
        if is_spent {
            return Err(unsettled());
        }
        wanted = (wanted as f64 * (1.2 * (error / GOOD_ENOUGH[1].0).powi(2)).clamp(1.5, 6.0)) as usize;
    }
}

/// The level below which the quantity lies with probability `p`, which is at most a half.
///
/// The region below a level is narrowed until `p` is a fair share of it, and the quantile is then read from samples of
/// that region, until the probability below the answer is known to the precision.
pub fn lower_quantile(posterior: &Posterior, quantity: &LimitState, p: f64, effort: &Effort) -> Outcome<f64> {
    let (total, mut region) = (posterior.total(effort)?, None::<(f64, LimitState)>);
    for _ in 0..12 {
        let target = posterior.target(&quantity.space, region.as_ref().map(|own| &own.1))?;
        let Planned::Ready(plan) = posterior.plan_part(&target, total.ln, effort)? else { break };
        // Turns a weight into a probability.
        let unit = (plan.ln_total - total.ln).exp();
        let first = pilot(&plan, quantity, effort)?;
        let held = unit * first.total / (PILOT_BLOCKS * LANES) as f64;
        let level = first.quantile((3.0 * p / held).max(NARROWING)).next_up();
        // A value that has a probability of its own stops the narrowing, and is the answer unless enough lies below it.
        let is_stuck = region.as_ref().is_some_and(|own| own.0 == level);
        if is_stuck {
            let below = posterior.probability(&quantity.below(level.next_down()), Method::Auto, effort)?;
            if below.interval.map_or(below.pf, |own| own[0]) < p {
                return Ok(level.next_down());
            }
        }
        if held <= WIDEST_REGION * p {
            return read_quantile(&plan, quantity, p / unit, effort);
        }
        let level = if is_stuck { level.next_down() } else { level };
        region = Some((level, quantity.below(level)));
    }
    Err(unsettled())
}

/// The value below which the weights have this `mean`.
fn read_quantile(plan: &Plan, quantity: &LimitState, mean: f64, effort: &Effort) -> Outcome<f64> {
    let (mut blocks, cost) = (Vec::new(), plan.proposal(SAMPLING).cost() + quantity.cost());
    let mut wanted = plan.blocks_for(effort.precision, effort)?.max(4 * PILOT_BLOCKS);
    loop {
        blocks.extend(draws(plan, quantity, blocks.len()..wanted, effort)?);
        let all = Weighted::new(blocks.concat())?;
        let share = mean * (blocks.len() * LANES) as f64 / all.total;
        let level = all.quantile(share);
        let below = |block: &Vec<(f64, f64)>| block.iter().filter(|own| own.0 <= level).map(|own| own.1).sum::<f64>();
        let shortfall = blocks.iter().map(below).collect::<Tally>().relative_half_width() / (0.9 * effort.precision);
        if shortfall <= 1.0 && share < 1.0 {
            return Ok(level);
        }
        wanted = (wanted as f64 * (1.15 * shortfall * shortfall).clamp(1.2, 30.0)) as usize;
        if share >= 1.0
            || wanted * all.values.len() / blocks.len() > MOST_KEPT
            || (wanted * LANES) as f64 * cost > effort.budget()
        {
            return Err(imprecise(effort));
        }
    }
}

/// A variable's distribution in brief.
#[derive(Clone, Debug)]
pub struct Marginal {
    pub mean: f64,
    pub sd: f64,
    /// The 5% and 95% quantiles.
    pub range: [f64; 2],
    /// Values, rising, each with its density.
    pub curve: Vec<[f64; 2]>,
}

impl Marginal {
    pub fn of_distribution(distribution: &Distribution) -> Self {
        let at = |p: f64| distribution.quantile(Tails::from_below(p));
        let curve = spaced(at(CURVE_TAIL), at(1.0 - CURVE_TAIL), 2 * CURVE_POINTS)
            .map(|x| [x, distribution.pdf(x)])
            .filter(|point| point[1].is_finite());
        Self { mean: distribution.mean(), sd: distribution.sd(), range: [at(0.05), at(0.95)], curve: curve.collect() }
    }

    fn of_sample(sample: &Weighted) -> Self {
        let (mean, [low, high]) = (sample.mean_of(|x| x), [CURVE_TAIL, 1.0 - CURVE_TAIL].map(|p| sample.quantile(p)));
        let (width, mut bins) = ((high - low) / CURVE_POINTS as f64, [0.0; CURVE_POINTS]);
        for &(x, weight) in sample.values.iter().filter(|own| own.0 >= low && own.0 < high) {
            bins[(((x - low) / width) as usize).min(CURVE_POINTS - 1)] += weight / (sample.total * width);
        }
        let smoothed =
            |bin: usize| 0.25 * (bins[bin.max(1) - 1] + 2.0 * bins[bin] + bins[(bin + 1).min(CURVE_POINTS - 1)]);
        let middles = (0..CURVE_POINTS).map(|bin| [low + (bin as f64 + 0.5) * width, smoothed(bin)]);
        Self {
            mean,
            sd: sample.mean_of(|x| (x - mean).powi(2)).sqrt(),
            range: [0.05, 0.95].map(|p| sample.quantile(p)),
            curve: [[low, smoothed(0)]]
                .into_iter()
                .chain(middles)
                .chain([[high, smoothed(CURVE_POINTS - 1)]])
                .collect(),
        }
    }
}

/// Of some axes of a space, for a report: to about a hundredth of their sds.
pub fn marginals(posterior: &Posterior, space: &Arc<Space>, axes: &[usize], effort: &Effort) -> Outcome<Vec<Marginal>> {
    let known =
        |&axis: &usize| space.distribution(axis).filter(|_| posterior.is_plain()).map(Marginal::of_distribution);
    if let Some(all) = axes.iter().map(known).collect() {
        return Ok(all);
    }
    let sampled = of_samples(samples(posterior, space, axes, effort)?)?;
    Ok(axes.iter().zip(sampled).map(|(axis, sampled)| known(axis).unwrap_or(sampled)).collect())
}

pub fn of_samples(samples: Vec<Vec<(f64, f64)>>) -> Outcome<Vec<Marginal>> {
    samples.into_iter().map(|own| Weighted::new(own).map(|own| Marginal::of_sample(&own))).collect()
}

/// For each of the axes, its variable's values with their weights.
pub fn samples(
    posterior: &Posterior,
    space: &Arc<Space>,
    axes: &[usize],
    effort: &Effort,
) -> Outcome<Vec<Vec<(f64, f64)>>> {
    const WORK: f64 = 4e7;
    const SORTING_COST: f64 = 60.0;
    let (target, effort) = (posterior.target(space, None)?, &effort.with_precision(0.01));
    let mut plan = posterior.plan_whole(&target, effort)?;
    plan.visit_every_peak();
    let proposal = plan.proposal(SAMPLING);
    let affordable = WORK / (LANES as f64 * (proposal.cost() + space.cost() + SORTING_COST * axes.len() as f64));
    let blocks = (affordable as usize).clamp(2 * PILOT_BLOCKS, 1024).max(plan.blocks_for(0.02, effort)?);
    let values = |x: &mut Vec<Block>, drawn: Drawn| {
        space.apply(drawn.u, x);
        axes.iter().map(|&axis| counted(&x[axis], &drawn)).collect::<Vec<_>>()
    };
    let drawn = plan.sample(&proposal, 0..blocks, effort, || vec![Block::ZERO; space.dimension()], values)?;
    Ok((0..axes.len()).map(|place| drawn.iter().flat_map(|block| block[place].iter().copied()).collect()).collect())
}

/// The posterior sd of each variable's normal score, roughly.
pub fn score_sds(plan: &Plan, effort: &Effort) -> Outcome<Vec<f64>> {
    const WORK: f64 = 2e7;
    let (proposal, space) = (plan.proposal(SAMPLING), &plan.target.space);
    let blocks = (WORK / (LANES as f64 * (proposal.cost() + 10.0 * space.cost()))).clamp(16.0, 512.0) as usize;
    let scores = |(): &mut (), drawn: Drawn| {
        let scored = |lane: usize| {
            let mut z = Vec::new();
            space.correlate(&crate::math::simd::lane_point(drawn.u, lane), &mut z);
            (z, drawn.weights.0[lane])
        };
        (0..LANES).filter(|&lane| drawn.weights.0[lane] > 0.0).map(scored).collect::<Vec<_>>()
    };
    let points = plan.sample(&proposal, 0..blocks, effort, || (), scores)?.concat();
    let total: f64 = points.iter().map(|own| own.1).sum();
    let mean_of = |f: &dyn Fn(&[f64]) -> f64| points.iter().map(|(z, weight)| weight * f(z)).sum::<f64>() / total;
    let sd = |axis: usize| {
        let mean = mean_of(&|z| z[axis]);
        mean_of(&|z| (z[axis] - mean).powi(2)).sqrt()
    };
    Ok((0..space.dimension()).map(sd).collect())
}
