//! The out-crossing bound: for each value of what does not change, the smaller of 1 and the mean number of entries
//! into failure, of which failing at the start is one. Both means are sampled, from the two halves of `auto`'s proposal.

use super::leads::leads;
use super::life::Life;
use super::lifetime::{Lifetime, Start};
use super::passage::{self, drive, precise};
use super::planner::Care;
use super::proposal::{Proposal, Sample};
use super::sampler::{BATCH, place};
use super::timeline::{Period, TINY};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::simd::LANES;
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::sampling::driver::{Draw, Goal};

/// The pieces that tell whether a mean number is small, and so the usual number for one that is.
const FEW_PIECES: usize = 12;
/// Capping a noisy mean at 1 would lower it, so one that may be near 1 gets this many.
const MANY_PIECES: usize = 512;
const SMALL: f64 = 0.02;
/// Among the inner pieces, the share that is drawn plainly, for the values at which failure is common.
const PLAIN_SHARE: f64 = 0.15;
/// A piece is halved at most so often to count the entries within it.
const DEPTH: u32 = 8;
const CARE: Care = Care { rounds: [2, 4], hits: 600, batches: 40 };

/// From the start of the span up to `until`. `lifetime` is no redundant system, and has a changing variable.
pub fn analyse(lifetime: &Lifetime, until: f64, effort: &Effort) -> Outcome<Estimate> {
    let period = Period::new(0.0, until);
    let plan = passage::plan(lifetime, period, &leads(lifetime, period, 3, effort)?, CARE, effort)?;
    if !plan.has_hits {
        return Err(Diagnostic::new(Code::NoFailureSeen, "no entry into failure was seen")
            .help("`method = auto` gives a bound"));
    }
    let is_static = |axis: usize| lifetime.statics.1.binary_search(&axis).is_ok();
    let (outer, mut inner) = (plan.proposal.only(is_static, false), plan.proposal.only(|axis| !is_static(axis), true));
    inner.components.last_mut().into_iter().for_each(|plain| plain.share = PLAIN_SHARE);
    let inner = Proposal::new(inner.components, inner.bins);
    let draw = Draw { samples: BATCH as u64, cost: plan.cost * FEW_PIECES as f64, fewest: 16 };
    let counts = drive(lifetime, &draw, Goal::of(effort), effort, |sampler, counts| {
        let (mut sum, mut piece) = (0.0, Sample::default());
        for block in 0..BATCH / LANES {
            sampler.fill(Some((&outer, block)));
            for lane in 0..LANES {
                let weight = sampler.begin(lane) / outer.densities(lifetime, sampler.sample(lane)).sum::<f64>();
                let mut mean = |pieces| mean_entries(&mut sampler.life, &inner, pieces, &mut piece);
                // The first pieces only choose the number, for a choice by the sample itself would bias it.
                let pieces = if mean(FEW_PIECES) < SMALL { FEW_PIECES } else { MANY_PIECES };
                let found = mean(pieces);
                sum += weight * if pieces == FEW_PIECES && found > 1.0 { mean(MANY_PIECES) } else { found }.min(1.0);
            }
        }
        counts.tally.add(sum / BATCH as f64);
    })?;
    Ok(Estimate { standing: Standing::Approximate, ..precise(counts.estimate(Method::Outcrossing), effort)? })
}

fn mean_entries(life: &mut Life, proposal: &Proposal, pieces: usize, sample: &mut Sample) -> f64 {
    let (lifetime, mut sum) = (life.lifetime, 0.0);
    let group = &lifetime.groups[0];
    for index in 0..pieces {
        proposal.draw(lifetime, (index as f64 + life.dice.uniform()) / pieces as f64, &mut life.dice, sample);
        let Some((piece, rate)) = place(life, 0, sample, &proposal.bins) else { continue };
        let Some([from, to]) = piece.inside() else { continue };
        let fails = life.value(0, from) < 0.0;
        let enters = fails
            && (group.starts[sample.marks[0].start] == Start::OfPeriod || life.value(0, piece.from - TINY) >= 0.0);
        let entries = u32::from(enters)
            + if lifetime.margins[0].drifts { entries_within(life, [from, to], fails, DEPTH) } else { 0 };
        if entries > 0 {
            sum += f64::from(entries) * rate / proposal.densities(lifetime, sample).sum::<f64>();
        }
    }
    sum / pieces as f64
}

/// `fails` says whether the margin does at the first of the two moments.
fn entries_within(life: &mut Life, [from, to]: [f64; 2], fails: bool, depth: u32) -> u32 {
    let (range, middle) = (life.range(0, [from, to]), 0.5 * (from + to));
    if range.is_safe() || range.is_failed() {
        return 0;
    }
    let value = life.value(0, middle);
    if depth == 0 {
        return u32::from(!fails && life.dip(0, Period::new(from - TINY, to + TINY), value, 0.0).is_some());
    }
    entries_within(life, [from, middle], fails, depth - 1) + entries_within(life, [middle, to], value < 0.0, depth - 1)
}
