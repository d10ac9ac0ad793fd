//! The probability of failing within a period, given survival up to its start.

use std::sync::atomic::{AtomicBool, Ordering};

use super::leads::{Lead, leads};
use super::lifetime::Lifetime;
use super::planner::{Care, Plan};
use super::sampler::{BATCH, Sampler};
use super::timeline::Period;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{percent, probability};
use crate::math::random::Seed;
use crate::math::simd::LANES;
use crate::reliability::Outcome;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{CrossCheck, Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::sampling::driver::{self, Counts, Draw, Goal};

/// The plain lives that are always drawn, and those that check a pf which they can see.
const TRIAL_LIVES: u64 = 1024;
const CHECKING_LIVES: u64 = 16_384;
/// From this many failures among them, plain lives are worth quoting as a check.
const TELLING_HITS: f64 = 16.0;
/// From this many failures among the first, plain lives may reach the precision.
const TELLING_TRIAL: u64 = 3;
/// Plain lives disagree beyond this many standard deviations of their count of failures.
const DISAGREEMENT: f64 = 4.5;
/// Above this pf plain lives are the cheaper, and above the next its error would swamp the chance of survival.
const COMMON: f64 = 0.4;
const ALL_BUT_SURE: f64 = 0.9;
/// The share of the budget that is spent where no failure is in sight.
const BLIND_SHARE: f64 = 0.05;
/// A first look at the chance of having failed already, and the share of the precision that its error may take.
const ROUGH: f64 = 0.1;
const SURVIVAL_SHARE: f64 = 0.3;
const PARTS: usize = 3;
const CARE: Care = Care { rounds: [2, 6], hits: 1000, batches: 40 };
/// The fewest batches whose scatter can be trusted.
const FEWEST_BATCHES: u64 = 48;

/// By `auto` or by `monte_carlo`.
pub fn analyse(lifetime: &Lifetime, period: Period, method: Method, effort: &Effort) -> Outcome<Estimate> {
    let by_method = |period, effort: &Effort| match method {
        Method::MonteCarlo => Ok(plain_estimate(lifetime, &plain(lifetime, period, false, Goal::of(effort), effort)?)),
        _ => first_failure(lifetime, period, effort),
    };
    if period.from == 0.0 {
        return by_method(period, effort);
    }
    let (before, earlier) = (Period::new(0.0, period.from), Effort { seed: effort.seed.branch(20), ..effort.clone() });
    let doubt =
        |own: &Estimate| own.interval.map_or(0.0, |[low, high]| 0.5 * (high - low) / (1.0 - 0.5 * (low + high)));
    let allowed = SURVIVAL_SHARE * effort.precision;
    let mut failed = by_method(before, &earlier.with_precision(ROUGH))?;
    if failed.pf >= COMMON {
        let lasted = plain(lifetime, before, true, Goal::of(&earlier.with_precision(allowed)), &earlier)?;
        failed = plain_estimate(lifetime, &lasted).complemented();
    } else if doubt(&failed) > allowed && failed.standing == Standing::Computed {
        failed = by_method(before, &earlier.with_precision(allowed * failed.reliability / failed.pf))?;
    }
    let survival = if failed.standing == Standing::UpperBound {
        failed.interval.map_or(1.0, |[low, _]| 1.0 - low)
    } else {
        failed.reliability
    };
    if doubt(&failed) > effort.precision && effort.samples.is_none() {
        return Err(unverified("it is all but sure to have failed before the period starts".to_owned()));
    }
    let precision = (effort.precision.powi(2) - doubt(&failed).min(allowed).powi(2)).sqrt();
    let own = by_method(period, &Effort { precision, ..effort.clone() })?;
    let own = widened(own, doubt(&failed));
    Ok(Estimate {
        interval: own.interval.map(|ends| ends.map(|end| (end / survival).min(1.0))),
        evaluations: own.evaluations,
        undefined: own.undefined / survival,
        ..Estimate::from_pf(own.pf / survival, own.method, own.standing)
    })
}

/// With the interval that it has beside an independent error, which is a share of pf.
pub fn widened(estimate: Estimate, error: f64) -> Estimate {
    let (pf, precision) = (estimate.pf, estimate.precision());
    let spread = |end: f64| if precision > 0.0 { pf + precision.hypot(error) / precision * (end - pf) } else { end };
    Estimate { interval: estimate.interval.map(|ends| ends.map(|end| spread(end).clamp(0.0, 1.0))), ..estimate }
}

/// The probability that the first failure falls within the period.
fn first_failure(lifetime: &Lifetime, period: Period, effort: &Effort) -> Outcome<Estimate> {
    let checker = Effort { seed: effort.seed.branch(21), ..effort.quiet() };
    let mut check = plain(lifetime, period, false, Goal::Samples(TRIAL_LIVES), &checker)?;
    if check.tally.mean() > ALL_BUT_SURE && lifetime.evidence.is_none() {
        let goal = Goal::Precision { precision: effort.precision, least: 0, work: BLIND_SHARE * effort.budget() };
        let lasted = plain(lifetime, period, true, goal, effort)?;
        let estimate =
            Estimate { interval: Some(lasted.tally.proportion_interval()), ..lasted.estimate(Method::MonteCarlo) };
        return Ok(Estimate { undefined: check.undefined / check.tally.count as f64, ..estimate.complemented() });
    }
    if check.tally.mean() > COMMON {
        return precise(plain_estimate(lifetime, &plain(lifetime, period, false, Goal::of(effort), effort)?), effort);
    }
    let plan = plan(lifetime, period, &leads(lifetime, marked(lifetime, period), PARTS, effort)?, CARE, effort)?;
    if !plan.has_hits {
        let goal = Goal::Precision { precision: effort.precision, least: 0, work: BLIND_SHARE * effort.budget() };
        let estimate = plain_estimate(lifetime, &plain(lifetime, period, false, goal, effort)?);
        return if estimate.standing == Standing::UpperBound { Ok(estimate) } else { precise(estimate, effort) };
    }
    // The worst pieces of a redundant system's parts scatter widely, and where it fails often, plain lives may be cheaper.
    if lifetime.redundancy.is_some() && check.tally.nonzero >= TELLING_TRIAL {
        let pilot = run(lifetime, &plan, period, (Goal::Samples(FEWEST_BATCHES * BATCH as u64), 0), &checker)?.tally;
        if plain_cost(lifetime, period) / (LANES as f64 * pilot.mean()) < pilot.relative_variance() * plan.cost {
            return precise(
                plain_estimate(lifetime, &plain(lifetime, period, false, Goal::of(effort), effort)?),
                effort,
            );
        }
    }
    let counts = run(lifetime, &plan, period, (Goal::of(effort), FEWEST_BATCHES), effort)?;
    let estimate = counts.estimate(Method::FirstPassage);
    if estimate.pf * CHECKING_LIVES as f64 > TELLING_HITS {
        let lives = (CHECKING_LIVES as f64 * (0.01 / effort.precision).min(1.0)) as u64;
        check = plain(lifetime, period, false, Goal::Samples(lives.max(TRIAL_LIVES)), &checker)?;
    }
    let (expected, seen) = (estimate.pf * check.tally.count as f64, plain_estimate(lifetime, &check));
    let allowed = DISAGREEMENT * (expected.max(check.tally.squares).sqrt() + expected * estimate.precision()) + 2.0;
    if (check.tally.sum - expected).abs() > allowed {
        // Plain lives can miss nothing, and failure is common enough for them to see it.
        return precise(plain_estimate(lifetime, &plain(lifetime, period, false, Goal::of(effort), effort)?), effort);
    }
    let cross_check = seen.interval.filter(|_| check.tally.nonzero as f64 >= TELLING_HITS);
    let cross_check = cross_check.map(|interval| CrossCheck { method: Method::MonteCarlo, pf: seen.pf, interval });
    precise(Estimate { cross_check, ..estimate }, effort)
}

/// Where the worst pieces are sought: a part of a redundant system may have failed long before the system does.
pub fn marked(lifetime: &Lifetime, period: Period) -> Period {
    if lifetime.redundancy.is_some() { Period::new(0.0, period.to) } else { period }
}

pub fn plan(lifetime: &Lifetime, period: Period, leads: &[Lead], care: Care, effort: &Effort) -> Outcome<Plan> {
    Plan::new(lifetime, marked(lifetime, period), period.from, leads, care, effort)
}

/// Runs `task` on samplers until the goal is met, unless a life is too much work to search.
pub fn drive(
    lifetime: &Lifetime,
    draw: &Draw,
    goal: Goal,
    effort: &Effort,
    task: impl Fn(&mut Sampler, &mut Counts) + Sync,
) -> Outcome<Counts> {
    let gave_up = AtomicBool::new(false);
    let counts = driver::run(draw, goal, effort.seed.branch(22), effort, |seed, draws| {
        let (mut sampler, mut counts) = (Sampler::new(lifetime, seed), Counts::default());
        for _ in draws.take_while(|_| !gave_up.load(Ordering::Relaxed)) {
            task(&mut sampler, &mut counts);
            counts.evaluations += draw.samples;
            gave_up.fetch_or(sampler.life.gave_up, Ordering::Relaxed);
        }
        counts
    })?;
    if gave_up.into_inner() {
        return Err(Diagnostic::new(
            Code::Unverified,
            "interval arithmetic cannot bound this limit state closely enough to search a life",
        )
        .help("name each changing variable, and the time, as few times as you can: write `W*(1 - k)` for `W - k*W`"));
    }
    Ok(counts)
}

/// The goal comes with the fewest batches.
pub fn run(
    lifetime: &Lifetime,
    plan: &Plan,
    period: Period,
    (goal, fewest): (Goal, u64),
    effort: &Effort,
) -> Outcome<Counts> {
    let draw = Draw { samples: BATCH as u64, cost: plan.cost, fewest };
    let mut counts = drive(lifetime, &draw, goal, effort, |sampler, counts| {
        let [failed, undefined] = sampler.batch(&plan.proposal, period.from, plan.floor, &mut |_, _| {});
        counts.tally.add(failed);
        counts.undefined += undefined;
    })?;
    counts.evaluations += plan.samples;
    Ok(counts)
}

/// Counts the plain lives that first fail within the period, or with `others` those that do not.
fn plain(lifetime: &Lifetime, period: Period, others: bool, goal: Goal, effort: &Effort) -> Outcome<Counts> {
    let draw = Draw { samples: LANES as u64, cost: plain_cost(lifetime, period), fewest: TRIAL_LIVES / LANES as u64 };
    drive(lifetime, &draw, goal, effort, |sampler, counts| plain_block(sampler, period, others, counts))
}

/// The nominal nanoseconds of a block of plain lives.
fn plain_cost(lifetime: &Lifetime, period: Period) -> f64 {
    let mut trial = Sampler::new(lifetime, Seed(0));
    plain_block(&mut trial, period, false, &mut Counts::default());
    trial.life.work
}

fn plain_block(sampler: &mut Sampler, period: Period, others: bool, counts: &mut Counts) {
    sampler.fill(None);
    for lane in 0..LANES {
        let (weight, life) = (sampler.begin_plainly(lane), &mut sampler.life);
        let failure = life.has_failed(period.to).filter(|_| life.has_failed(period.from).is_none());
        counts.tally.add(if failure.is_some() != others { weight } else { 0.0 });
        counts.undefined += if failure == Some(true) && !others { weight } else { 0.0 };
        if life.gave_up {
            return;
        }
    }
}

fn plain_estimate(lifetime: &Lifetime, counts: &Counts) -> Estimate {
    let estimate = crate::reliability::sampling::monte_carlo::estimate(counts);
    // Weighted lives are no proportion.
    if lifetime.evidence.is_some() && counts.tally.nonzero > 0 { counts.estimate(Method::MonteCarlo) } else { estimate }
}

pub fn precise(estimate: Estimate, effort: &Effort) -> Outcome<Estimate> {
    let [low, high] = estimate.interval.unwrap_or_default();
    if estimate.precision() <= 1.02 * effort.precision || effort.samples.is_some() {
        Ok(estimate)
    } else if high < NEGLIGIBLE && estimate.pf > 0.0 {
        Ok(Estimate { standing: Standing::Negligible, ..estimate })
    } else {
        let reached = format!("pf lies from about {} to {}", probability(low), probability(high));
        Err(unverified(format!(
            "{reached}, but simulated lives cannot bring that within {}",
            percent(effort.precision)
        )))
    }
}

fn unverified(message: String) -> Diagnostic {
    Diagnostic::new(Code::Unverified, message)
        .help("ask for less with `--precision`, or for a shorter or earlier period")
}
