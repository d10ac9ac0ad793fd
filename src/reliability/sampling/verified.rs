//! The sampling that `auto` does: the cheapest sampler that reaches the precision, checked by an independent one.

use super::driver::{Counts, Goal};
use super::importance::Plan;
use super::regions::Regions;
use super::subset::{DEEPEST, Ladder};
use super::{directional, many_lines, monte_carlo};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{percent, probability};
use crate::math::statistics::Z_95;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{CrossCheck, Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::survey::Survey;
use crate::reliability::{Margin, Outcome};

/// Plain Monte Carlo can miss nothing, so up to this many nominal nanoseconds it is preferred.
const PLAIN_WORK: f64 = 6e7;
/// A pilot of plain points. It sees enough failures to judge the cost wherever pf is over about 0.1%.
const PILOT_SAMPLES: u64 = 4096;
const PILOT_FAILURES: u64 = 4;
/// Planning a mixture costs about as much as this many plain points.
const PLANNING_SAMPLES: f64 = 2e5;
/// The second attempt spends this many times as much on looking for failure regions.
const THOROUGH: f64 = 8.0;
/// The scatter of subset simulation is skewed, and takes this many runs to show.
const SUBSET_RUNS: f64 = 400.0;
/// The share of the main method's work that goes into a check.
const CHECKING_SHARE: f64 = 0.05;
/// With more variables, too few rays meet a failure region to decide anything.
const MOST_FOR_RAYS: usize = 30;
/// Two honest estimates lie further apart than this many standard errors once in 2,000 times.
const AGREEMENT: f64 = 3.5;
/// Regions that could not be sampled may hold up to this times the precision, as a share of pf.
const LEFT_OUT: f64 = 0.3;

type Run = (Method, Counts);

/// Roughly the nominal nanoseconds in which plain Monte Carlo reaches the precision. Infinite where failure is rare.
pub fn plain_work(limit: &dyn Margin, effort: &Effort) -> Outcome<f64> {
    let aside = Effort { seed: effort.seed.branch(3), ..effort.clone() };
    let pilot = monte_carlo::run(limit, Goal::Samples(PILOT_SAMPLES), &aside)?.tally;
    Ok(if pilot.nonzero > PILOT_FAILURES { plain_cost(limit, pilot.mean(), effort) } else { f64::INFINITY })
}

fn plain_cost(limit: &dyn Margin, pf: f64, effort: &Effort) -> f64 {
    (Z_95 / effort.precision).powi(2) * (1.0 - pf) / pf * limit.cost()
}

pub fn analyse(limit: &dyn Margin, survey: &Survey, effort: &Effort) -> Outcome<Estimate> {
    let per_variance = (Z_95 / effort.precision).powi(2);
    if plain_work(limit, effort)? < PLAIN_WORK.max(PLANNING_SAMPLES * limit.cost()) {
        return precise(monte_carlo::analyse(limit, effort)?, effort);
    }
    let regions = Regions::new(limit, survey, effort)?;
    let mut conflict: Option<(Run, Run)> = None;
    for (attempt, thoroughness) in [(0, 1.0), (1, THOROUGH)] {
        let effort = &Effort { seed: effort.seed.branch(10 + attempt), ..effort.clone() };
        let ladder = Ladder::new(limit, &regions, effort.seed.branch(1), effort)?;
        if attempt == 0
            && let Some([lines, walked]) = many_lines::run(limit, &regions, &ladder, effort)?
            && agree(&lines, &walked, ladder.least_variance())
        {
            return precise(checked((Method::Line, lines), (Method::Subset, walked)), effort);
        }
        let plan = Plan::new(limit, &regions, &ladder, thoroughness, effort)?;
        if !ladder.reaches_failure
            && ladder.depth <= DEEPEST
            && plan.subset.tally.mean().max(0.0) + regions.left_out < NEGLIGIBLE
            && let Some(negligible) = negligible(limit, survey, &plan, effort)?
        {
            return Ok(negligible);
        }
        if plan.samples.is_infinite() {
            break;
        }
        let walked = plan.subset.tally;
        let run_variance = walked.relative_variance().max(ladder.least_variance());
        // Chains that have once been in conflict may only check.
        let may_lead = conflict.is_none() && ladder.reaches_failure;
        let subset_cost = if may_lead { 2.0 * per_variance * run_variance * ladder.cost() } else { f64::INFINITY };
        if walked.sum > 0.0
            && plain_cost(limit, walked.mean(), effort) < plan.cost(limit).min(subset_cost).min(0.5 * effort.budget())
        {
            return precise(monte_carlo::analyse(limit, effort)?, effort);
        }
        let (main, check) = if subset_cost < plan.cost(limit) {
            let goal = Goal::of(effort).at_least(Ladder::samples(SUBSET_RUNS) as f64);
            let samples = (CHECKING_SHARE * subset_cost * plan.samples / plan.cost(limit)).min(1e7);
            let check = plan.run(limit, Goal::Samples(samples as u64), effort)?;
            ((Method::Subset, ladder.run(goal, 0, effort)?.0), (Method::Importance, check))
        } else {
            ((Method::Importance, plan.run(limit, Goal::of(effort), effort)?), (Method::Subset, plan.subset))
        };
        if regions.left_out > LEFT_OUT * effort.precision * main.1.tally.mean() {
            let plain = plain(limit, effort)?;
            return if plain.precision() <= effort.precision { Ok(plain) } else { Err(too_many_regions()) };
        }
        let least_variance = if check.0 == Method::Subset { ladder.least_variance() } else { 0.0 };
        let is_check_lower = check.1.tally.mean().max(0.0) < main.1.tally.mean();
        // A poor mixture runs low, so only an importance estimate that is higher speaks against subset simulation.
        if (is_check_lower && check.0 == Method::Importance) || agree(&main.1, &check.1, least_variance) {
            return precise(checked(main, check), effort);
        }
        // So far out, it does not matter which is right.
        if main.1.tally.sum > 0.0 && main.1.interval()[1] < NEGLIGIBLE && check.1.tally.mean().max(0.0) < NEGLIGIBLE {
            let interval = Some([0.0, NEGLIGIBLE]);
            return Ok(Estimate { standing: Standing::Negligible, interval, ..main.1.estimate(main.0) });
        }
        // Level sets can lead the chains away from a region that sampling has found. Rays decide.
        if is_check_lower && limit.dimension() <= MOST_FOR_RAYS {
            let work = CHECKING_SHARE * thoroughness * effort.budget();
            let rays = directional::run(limit, Goal::Precision { precision: 0.1, least: 20_000, work }, effort)?;
            if rays.tally.relative_half_width() < 0.4 && agree(&main.1, &rays, 0.0) {
                return precise(checked(main, (Method::Directional, rays)), effort);
            }
        }
        // Or the mixture of the first attempt, which shares no sample with this one. Chains can speak against two
        // mixtures only by finding clearly more, since a mixture errs by missing a region.
        let earlier = conflict.into_iter().flat_map(<[Run; 2]>::from).find(|run| run.0 == Method::Importance);
        if let Some(earlier) = earlier.filter(|earlier| agree(&main.1, &earlier.1, 0.0))
            && (is_check_lower || check.1.interval()[0] <= main.1.tally.mean())
        {
            return precise(checked(main, earlier), effort);
        }
        conflict = Some((main, check));
    }
    let plain = plain(limit, effort)?;
    match conflict {
        Some((main, check)) if plain.standing == Standing::UpperBound || plain.precision() > effort.precision => {
            let says = |(method, counts): Run| match counts.tally.sum {
                0.0 => format!("`{method}` finds no failure"),
                _ => format!("`{method}` gives about {}", probability(counts.tally.mean())),
            };
            Err(unverified(format!("two methods disagree: {}, but {}", says(main), says(check))))
        }
        _ if plain.standing == Standing::UpperBound => Ok(plain),
        _ => precise(plain, effort),
    }
}

/// Where the clever methods fail, the plain one may still afford an answer, or a bound.
fn plain(limit: &dyn Margin, effort: &Effort) -> Outcome<Estimate> {
    let goal = Goal::Precision { precision: effort.precision, least: 0, work: 0.25 * effort.budget() };
    Ok(monte_carlo::estimate(&monte_carlo::run(limit, goal, effort)?))
}

fn too_many_regions() -> Diagnostic {
    unverified("the limit state fails in too many narrow regions to sample them all".into())
}

/// Refuses the estimate of a named sampler if it has passed by the pockets, which plain lines and rays can.
pub fn refuse_if_pockets_missed(
    limit: &dyn Margin,
    regions: &Regions,
    (method, counts): Run,
    effort: &Effort,
) -> Outcome<()> {
    let pf = counts.tally.mean().max(0.0);
    if pf > 0.0 && regions.left_out > LEFT_OUT * effort.precision * pf {
        return Err(too_many_regions());
    }
    if regions.confined.is_none() || !matches!(method, Method::Line | Method::Directional) {
        return Ok(());
    }
    let effort = &effort.with_precision(effort.precision);
    let sampled = Plan::for_regions(limit, regions, effort)?.run(limit, Goal::of(effort), effort)?;
    let error = (counts.tally.half_width().hypot(sampled.tally.half_width())) / Z_95;
    if sampled.tally.mean() - pf > AGREEMENT * error {
        let found = probability(sampled.tally.mean());
        return Err(method.does_not_apply(
            &format!("it misses a narrow failure region, with which pf is about {found}"),
            Method::Importance,
        ));
    }
    Ok(())
}

/// The best estimate, once the chains have gone far below 1e-15 without failing and nothing else says otherwise.
fn negligible(limit: &dyn Margin, survey: &Survey, plan: &Plan, effort: &Effort) -> Outcome<Option<Estimate>> {
    let sampled =
        plan.run(limit, Goal::Precision { precision: 0.05, least: 0, work: 0.01 * effort.budget() }, effort)?;
    let nearest =
        survey.points.first().map(|point| Estimate::from_beta(point.beta, Method::Form, Standing::Negligible));
    let best = match nearest {
        _ if sampled.tally.relative_half_width() < 0.5 => sampled.estimate(Method::Importance),
        Some(nearest) if nearest.pf < NEGLIGIBLE => nearest,
        _ => Estimate::from_pf(DEEPEST.max(sampled.tally.mean()), Method::Subset, Standing::Negligible),
    };
    Ok((sampled.interval()[1] < NEGLIGIBLE).then_some(Estimate {
        standing: Standing::Negligible,
        interval: Some([0.0, NEGLIGIBLE]),
        ..best
    }))
}

/// Whether two estimates lie within [`AGREEMENT`] standard errors, on a log scale because the check's scatter is skewed.
fn agree(main: &Counts, check: &Counts, least_variance: f64) -> bool {
    let squared_error =
        |counts: &Counts, least: f64| counts.tally.relative_variance().max(least) / counts.tally.count as f64;
    let (gap, check_error) = ((main.tally.mean() / check.tally.mean()).ln(), squared_error(check, least_variance));
    check_error < 0.25 && gap.abs() <= AGREEMENT * (squared_error(main, 0.0) + check_error).sqrt() + 1e-3
}

fn checked(main: Run, (method, check): Run) -> Estimate {
    let cross_check = CrossCheck { method, pf: check.tally.mean(), interval: check.interval() };
    Estimate { cross_check: Some(cross_check), ..main.1.estimate(main.0) }
}

fn precise(estimate: Estimate, effort: &Effort) -> Outcome<Estimate> {
    let [low, high] = estimate.interval.unwrap_or_default();
    if estimate.precision() <= 1.02 * effort.precision {
        Ok(estimate)
    } else if high < NEGLIGIBLE {
        Ok(Estimate { standing: Standing::Negligible, ..estimate })
    } else {
        let reached = format!("pf lies from about {} to {}", probability(low), probability(high));
        Err(unverified(format!("{reached}, but sampling cannot bring that within {}", percent(effort.precision))))
    }
}

fn unverified(message: String) -> Diagnostic {
    Diagnostic::new(Code::Unverified, message)
        .help("ask for less with `--precision`, or name a sampler and its `samples` in the query")
}
