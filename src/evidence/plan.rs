//! The integral of a target, by importance sampling around its peaks.
//!
//! The mixture is judged by witnesses, which come from the chains and from scouts that range far wider than it does.
//! They tell the variance that it would have, also where it never reaches, and so the samples that it needs.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::chains::{self, Run, Warm};
use super::climb::Peak;
use super::curvature::Shape;
use super::peaks::Parts;
use super::proposal::{Component, DEFENSIVE_SHARE, Proposal, SAMPLING, SCOUTING, ridges};
use super::refit::{self, Refit};
use super::target::{Integrand, Target, Witness};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{number, percent};
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::{Tally, Z_95};
use crate::probability::law::Grain;
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;
use crate::reliability::margin::UNDEFINED;
use crate::reliability::sampling::driver::{self, Counts, Draw, Goal};

const ROUNDS: u64 = 8;
/// Sampling that takes less than this many nominal nanoseconds, or this many samples, is not worth tuning.
const CHEAP: f64 = 5e7;
const FEW_SAMPLES: f64 = 1.5e5;
/// The nominal nanoseconds of one party of scouts, and the bounds on its blocks.
const SCOUTING_WORK: f64 = 2e6;
const SCOUTING_BLOCKS: [f64; 2] = [24.0, 96.0];
/// The judges pass over the worst-covered share of the integral, up to this times the precision.
const IGNORED: f64 = 0.15;
/// The least variance of a sample, over the integral's square, that is believed.
const LEAST_VARIANCE: f64 = 0.1;
/// A peak this many powers of e below the heaviest gets no component, unless witnesses ask for one.
const LIGHTEST: f64 = 16.0;
const MOST_PEAKS: usize = 600;
/// Each defensive component is this much wider than the last, up to the prior. A heavy-tailed reading needs them all.
const DEFENSIVE_WIDENING: f64 = 8.0;
/// The chains are taken to be no surer than this, in the standard error of their logarithm.
const LEAST_CHAIN_ERROR: f64 = 0.08;
/// With more informed variables, a block of chains is too few to tell their shape, and its estimate runs high.
const MOST_FOR_CHAINS: usize = 16;
/// Nor can it weigh more summits than this, between which no chain crosses. Its witnesses still judge the mixture.
const MOST_SUMMITS_FOR_CHAINS: usize = LANES / 4;
/// The share of a mixture that its peaks get evenly, where the lightest may count as much as the heaviest.
const EVEN_SHARE: f64 = 0.4;
/// Two honest estimates lie further apart than this many standard errors once in 2,000 times.
const AGREEMENT: f64 = 3.5;

/// What is known of prior times likelihood, whatever the region.
pub struct Survey {
    pub summits: Vec<Peak>,
    pub warm: Vec<Warm>,
}

#[derive(Clone, Copy)]
pub struct Integral {
    pub ln: f64,
    /// Half the width of the 95% interval, as a share of it.
    pub error: f64,
    /// The share that comes from undefined points.
    pub undefined: f64,
    pub evaluations: u64,
    /// Where the chains confirm it: their estimate and its half-width, as shares of it.
    pub check: Option<[f64; 2]>,
}

pub enum Planned<'a> {
    Ready(Plan<'a>),
    /// No point of the region was met that counts.
    Out {
        /// Of the lowest level that the chains reached, which holds the region.
        ln_bound: f64,
        /// Of Laplace's estimate, if there is a peak.
        ln_guess: Option<f64>,
    },
}

pub struct Plan<'a> {
    pub target: &'a Target<'a>,
    pub components: Vec<Component>,
    pub peaks: Vec<Peak>,
    /// The best estimate so far. Weights are shares of it.
    pub ln_total: f64,
    /// Of one sample, over the integral's square.
    pub variance: f64,
    runs: Vec<Run>,
    summits: usize,
}

fn ln_mean(values: impl Iterator<Item = f64> + Clone, count: usize) -> f64 {
    let highest = values.clone().fold(f64::MIN, f64::max);
    highest + (values.map(|value| (value - highest).exp()).sum::<f64>() / count.max(1) as f64).ln()
}

/// An integral below exp(`ln_floor`) need not be pinned down.
pub fn plan<'a>(target: &'a Target<'a>, survey: &Survey, ln_floor: f64, effort: &Effort) -> Outcome<Planned<'a>> {
    (target.space.grain() == Grain::Smooth).then_some(()).ok_or_else(|| super::strata::refusal("this"))?;
    let parts = Parts::of(target);
    let peaks = parts.peaks(&survey.summits, &effort.clock)?;
    let runs = chains::descend(target, &survey.warm, ln_floor, effort.seed.branch(1), &effort.clock)?;
    let ln_walked = ln_mean(runs.iter().filter(|run| !run.witnesses.is_empty()).map(|run| run.ln_mass), runs.len());
    let ln_guess = peaks.first().map(|_| ln_mean(peaks.iter().map(Peak::ln_mass), 1));
    let ln_bound =
        if runs.is_empty() { f64::INFINITY } else { ln_mean(runs.iter().map(|run| run.ln_mass), runs.len()) };
    let ln_total = ln_guess.unwrap_or(ln_walked).max(ln_walked);
    if ln_total < ln_floor || !ln_total.is_finite() {
        return Ok(Planned::Out { ln_bound, ln_guess });
    }
    let components = first_components(target, &peaks, &survey.summits);
    let mut plan =
        Plan { target, components, peaks, ln_total, variance: f64::INFINITY, runs, summits: survey.summits.len() };
    plan.tune(&parts, effort)?;
    Ok(if plan.variance.is_finite() { Planned::Ready(plan) } else { Planned::Out { ln_bound, ln_guess: None } })
}

fn first_components(target: &Target, peaks: &[Peak], summits: &[Peak]) -> Vec<Component> {
    let (mut weigher, mut components) = (target.likelihood.weigher(), Vec::new());
    let (informed, ln_whole) = (target.frame.informed(), ln_mean(peaks.iter().map(Peak::ln_mass), 1));
    for peak in peaks.iter().take(MOST_PEAKS).filter(|peak| peak.ln_mass() > peaks[0].ln_mass() - LIGHTEST) {
        let share = (peak.ln_mass() - ln_whole).exp();
        components.push(Component::around(peak, share, &ridges(&components), &mut weigher));
    }
    let origin = vec![0.0; target.frame.length()];
    let mut defend = |centre: Vec<f64>, shape: Shape| {
        components
            .push(Component { is_defensive: true, ..Component::straight(centre, Arc::new(shape), DEFENSIVE_SHARE) })
    };
    if let Some(summit) = summits.first() {
        defend([&summit.y[..informed], &origin[informed..]].concat(), (*summit.shape).clone());
    }
    if let Some(peak) = peaks.first() {
        let mut shape = (*peak.shape).clone();
        while shape.widths.first().is_some_and(|narrowest| narrowest * DEFENSIVE_WIDENING < 0.5) {
            shape.widths.iter_mut().for_each(|width| *width = (*width * DEFENSIVE_WIDENING).min(1.0));
            defend(peak.y.clone(), shape.clone());
        }
    }
    defend(origin, Shape::standard(informed));
    components
}

/// A block of weighted points.
pub struct Drawn<'a> {
    pub y: &'a [Block],
    /// The same points in the target's space.
    pub u: &'a [Block],
    pub ln_likelihoods: Block,
    pub margins: Block,
    /// Zero outside the region. Their mean is the integral, as a share of the plan's estimate.
    pub weights: Block,
}

struct Sampler<'a> {
    proposal: &'a Proposal<'a>,
    ln_total: f64,
    integrand: Integrand<'a>,
    generator: Generator,
    y: Vec<Block>,
}

impl Sampler<'_> {
    fn next(&mut self) -> Drawn<'_> {
        self.proposal.draw(&mut self.generator, &mut self.integrand.weigher, &mut self.y);
        let (ln_likelihoods, margins) = (self.integrand.ln_likelihoods(&self.y), self.integrand.margins(&self.y));
        let ln_target = Block(ln_likelihoods.0.map(|own| own - self.ln_total));
        let mut weights = self.proposal.weights(&mut self.integrand.weigher, &self.y, &ln_target);
        weights.update(&margins, |weight, margin| if margin < 0.0 { weight } else { 0.0 });
        Drawn { y: &self.y, u: &self.integrand.u, ln_likelihoods, margins, weights }
    }
}

impl<'a> Plan<'a> {
    pub fn proposal(&self, copies: &[f64]) -> Proposal<'a> {
        Proposal::new(self.target, self.components.clone(), copies)
    }

    /// For a moment: beside a sharp peak, a far one with a millionth of its mass can make most of the variance.
    pub fn visit_every_peak(&mut self) {
        let mut weigher = self.target.likelihood.weigher();
        let total: f64 = self.components.iter().map(|own| own.share).sum();
        let (count, ln_whole) = (self.peaks.len().min(MOST_PEAKS), ln_mean(self.peaks.iter().map(Peak::ln_mass), 1));
        let even = EVEN_SHARE / count as f64;
        for peak in self.peaks[..count].iter().filter(|peak| peak.ln_mass() - ln_whole < (0.1 * even).ln()) {
            self.components.push(Component::around(peak, even * total, &ridges(&self.components), &mut weigher));
        }
    }

    fn sampler<'s>(&'s self, proposal: &'s Proposal<'s>, seed: Seed) -> Sampler<'s> {
        let (integrand, y) = (self.target.integrand(), vec![Block::ZERO; self.target.frame.length()]);
        Sampler { proposal, ln_total: self.ln_total, integrand, generator: Generator::new(seed), y }
    }

    /// What `each` makes of the numbered blocks. `start` gives it its working memory.
    pub fn sample<S, T: Send>(
        &self,
        proposal: &Proposal,
        blocks: Range<usize>,
        effort: &Effort,
        start: impl Fn() -> S + Sync,
        each: impl Fn(&mut S, Drawn) -> T + Sync,
    ) -> Outcome<Vec<T>> {
        const TASK: usize = 16;
        let task = |first: usize| {
            effort.clock.check()?;
            let (mut sampler, mut memory) = (self.sampler(proposal, effort.seed.branch(first as u64)), start());
            Ok((first..blocks.end.min(first + TASK)).map(|_| each(&mut memory, sampler.next())).collect::<Vec<T>>())
        };
        let tasks = blocks.clone().into_par_iter().step_by(TASK).map(task).collect::<Outcome<Vec<_>>>()?;
        Ok(tasks.into_iter().flatten().collect())
    }

    /// Their weights add up to an estimate of the integral.
    fn scout(&self, seed: Seed, effort: &Effort) -> Outcome<Vec<Witness>> {
        let proposal = self.proposal(SCOUTING);
        let blocks = (SCOUTING_WORK / (LANES as f64 * proposal.cost())).clamp(SCOUTING_BLOCKS[0], SCOUTING_BLOCKS[1]);
        let witnesses = |(): &mut (), drawn: Drawn| -> Vec<Witness> {
            let witness = |lane: usize| Witness {
                y: lane_point(drawn.y, lane),
                ln_likelihood: drawn.ln_likelihoods.0[lane],
                weight: drawn.weights.0[lane] / (blocks.floor() * LANES as f64),
            };
            (0..LANES).filter(|&lane| drawn.weights.0[lane] > 1e-30).map(witness).collect()
        };
        let effort = Effort { seed, ..effort.clone() };
        Ok(self.sample(&proposal, 0..blocks as usize, &effort, || (), witnesses)?.concat())
    }

    fn tune(&mut self, parts: &Parts, effort: &Effort) -> Outcome<()> {
        let states = (self.runs.len() * LANES) as f64;
        let walked = self.runs.iter().flat_map(|run| {
            let weight = (run.ln_mass - self.ln_total).exp() / states;
            run.witnesses.iter().map(move |witness| Witness { weight, ..witness.clone() })
        });
        // Each group stands for the whole integral, as far as it knows of it.
        let mut groups: Vec<Vec<Witness>> = vec![walked.collect()];
        let (mut least_work, mut idle_rounds) = (f64::INFINITY, 0);
        for round in 1..=ROUNDS {
            groups.push(self.scout(effort.seed.branch(100 + round), effort)?);
            let sum = |group: &Vec<Witness>| group.iter().map(|witness| witness.weight).sum::<f64>();
            let Some(total) = groups.iter().rev().map(sum).find(|total| *total > 0.0) else { return Ok(()) };
            groups.iter_mut().flatten().for_each(|witness| witness.weight /= total);
            self.ln_total += total.ln();
            self.variance = self.variance_of(&self.components, &groups, effort);
            let samples = self.variance * (Z_95 / effort.precision).powi(2);
            let work = samples * self.proposal(SAMPLING).cost();
            idle_rounds = if work < 0.7 * least_work { 0 } else { idle_rounds + 1 };
            least_work = least_work.min(work);
            let is_stuck = idle_rounds >= if work < 0.1 * effort.budget() { 1 } else { 3 };
            if work < CHEAP || samples < FEW_SAMPLES || is_stuck || round == ROUNDS {
                break;
            }
            let pooled = pooled(&groups);
            let weigher = self.target.likelihood.weigher();
            let mut refit = Refit { target: self.target, parts, witnesses: &pooled, ln_total: self.ln_total, weigher };
            let improved = refit.improve(&self.components, &mut self.peaks);
            let cost = Proposal::new(self.target, improved.clone(), SAMPLING).cost();
            if cost * self.variance_of(&improved, &groups, effort) < self.proposal(SAMPLING).cost() * self.variance {
                self.components = improved;
            }
            if groups.len() > 3 {
                groups.remove(1);
            }
        }
        Ok(())
    }

    /// By the group that thinks worst of the components.
    fn variance_of(&self, components: &[Component], groups: &[Vec<Witness>], effort: &Effort) -> f64 {
        let proposal = Proposal::new(self.target, components.to_vec(), SAMPLING);
        let mean_square = |group: &Vec<Witness>| {
            let densities = refit::densities(&proposal, &mut self.target.likelihood.weigher(), group, self.ln_total);
            let whole = group.iter().map(|witness| witness.weight).sum::<f64>().max(1.0);
            let mut each: Vec<(f64, f64)> = refit::totals(&densities)
                .into_iter()
                .zip(group)
                .map(|(total, own)| (total, own.weight / whole))
                .collect();
            each.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut ignored = IGNORED * effort.precision;
            let counted = |(density, share): (f64, f64)| {
                let passed = share.min(ignored);
                ignored -= passed;
                (share - passed) / density
            };
            each.into_iter().map(counted).sum::<f64>()
        };
        (groups.iter().map(mean_square).fold(0.0, f64::max) - 1.0).max(LEAST_VARIANCE)
    }

    /// The blocks that the judges ask for to reach a precision, if they can be afforded.
    pub fn blocks_for(&self, precision: f64, effort: &Effort) -> Outcome<usize> {
        let samples = self.variance * (Z_95 / precision).powi(2);
        if effort.samples.is_none() && samples * self.proposal(SAMPLING).cost() > effort.budget() {
            return Err(imprecise(effort));
        }
        Ok((samples / LANES as f64).ceil() as usize)
    }

    pub fn integrate(&self, effort: &Effort) -> Outcome<Integral> {
        let proposal = self.proposal(SAMPLING);
        let goal = Goal::of(effort).at_least((self.blocks_for(effort.precision, effort)? * LANES) as f64);
        let draw = Draw::block(proposal.cost(), 64);
        let counts = driver::run(&draw, goal, effort.seed.branch(2), effort, |seed, blocks| {
            let (mut sampler, mut counts) = (self.sampler(&proposal, seed), Counts::default());
            for _ in blocks {
                let Drawn { weights, margins, .. } = sampler.next();
                let undefined = weights.0.iter().zip(margins.0).filter(|own| own.1 == UNDEFINED).map(|own| own.0);
                counts.tally.add(weights.0.iter().sum::<f64>() / LANES as f64);
                counts.undefined += undefined.sum::<f64>() / LANES as f64;
                counts.evaluations += LANES as u64;
            }
            Ok(counts)
        })?;
        let (ln, error) = (self.ln_total + counts.tally.mean().ln(), counts.tally.relative_half_width());
        if !error.is_finite() || (effort.samples.is_none() && error > 1.02 * effort.precision) {
            return Err(imprecise(effort));
        }
        let (undefined, evaluations) = (counts.undefined / counts.tally.sum, counts.evaluations);
        Ok(Integral { ln, error, undefined, evaluations, check: self.checked(ln, error)? })
    }

    /// A mixture errs by missing a region, and chains by losing one. So only chains that find clearly more speak against it.
    fn checked(&self, ln: f64, error: f64) -> Outcome<Option<[f64; 2]>> {
        let is_too_wide = self.target.frame.informed() > MOST_FOR_CHAINS || self.summits > MOST_SUMMITS_FOR_CHAINS;
        if is_too_wide && !self.target.likelihood.is_flat {
            return Ok(None);
        }
        let share = |run: &Run| if run.witnesses.is_empty() { 0.0 } else { (run.ln_mass - ln).min(100.0).exp() };
        let walked: Tally = self.runs.iter().map(share).collect();
        let scatter = (walked.relative_variance() / walked.count as f64).sqrt();
        let (gap, allowed) = (walked.mean().ln(), AGREEMENT * scatter.max(LEAST_CHAIN_ERROR) + error);
        if gap > allowed {
            let message =
                format!("two methods disagree: `subset` finds {} times what `importance` does", number(walked.mean()));
            return Err(Diagnostic::new(Code::Unverified, message).help(HELP));
        }
        Ok((gap > -allowed && scatter < 0.5).then(|| [walked.mean(), walked.half_width()]))
    }
}

/// The witnesses of all groups, with weights that add up to about 1.
fn pooled(groups: &[Vec<Witness>]) -> Vec<Witness> {
    let scaled = |group: &Vec<Witness>| -> Vec<Witness> {
        let whole = group.iter().map(|witness| witness.weight).sum::<f64>().max(1.0) * groups.len() as f64;
        let counts = |witness: &&Witness| witness.weight > 1e-9 * whole;
        group.iter().filter(counts).map(|own| Witness { weight: own.weight / whole, ..own.clone() }).collect()
    };
    groups.iter().flat_map(scaled).collect()
}

const HELP: &str = "ask for less with `--precision`; or see whether a measurement's scatter is stated too small";

pub fn imprecise(effort: &Effort) -> Diagnostic {
    let message = format!("given the evidence, sampling cannot bring this within {}", percent(effort.precision));
    Diagnostic::new(Code::Unverified, message).help(HELP)
}
