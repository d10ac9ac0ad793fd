//! The sampling that `auto` does: the cheapest sampler that reaches the precision, checked by an independent one.

use super::driver::{Counts, Goal};
use super::importance::Plan;
use super::subset::{DEEPEST, Ladder};
use super::{directional, monte_carlo};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{percent, probability};
use crate::math::statistics::Z_95;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{CrossCheck, Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Outcome};

/// Plain Monte Carlo can miss nothing, so up to this many nominal nanoseconds it is preferred.
const PLAIN_WORK: f64 = 6e7;

pub fn analyse(limit: &LimitState, survey: &Survey, effort: &Effort) -> Outcome<Estimate> {
    let per_variance = (Z_95 / effort.precision).powi(2);
    let plain_cost = |pf: f64| per_variance * (1.0 - pf) / pf * limit.cost();
    let aside = Effort { seed: effort.seed.branch(3), ..effort.clone() };
    let pilot = monte_carlo::run(limit, Goal::Samples(4096), &aside)?.tally;
    if pilot.nonzero > 20 && plain_cost(pilot.mean()) < PLAIN_WORK.max(2e5 * limit.cost()) {
        return precise(monte_carlo::analyse(limit, effort)?, effort);
    }
    let mut conflict = None;
    for (attempt, thoroughness) in [(0, 1.0), (1, 8.0)] {
        let effort = &Effort { seed: effort.seed.branch(10 + attempt), ..effort.clone() };
        let ladder = Ladder::new(limit, survey, effort.seed.branch(1), effort)?;
        let plan = Plan::new(limit, survey, &ladder, thoroughness, effort)?;
        if !ladder.reaches_failure
            && ladder.depth <= DEEPEST
            && let Some(negligible) = negligible(limit, survey, &plan, effort)?
        {
            return Ok(negligible);
        }
        if plan.samples.is_infinite() {
            break;
        }
        let walked = plan.subset.tally;
        let run_variance = walked.relative_variance().max(ladder.least_variance());
        let subset_cost = 2.0 * per_variance * run_variance * ladder.cost();
        if walked.sum > 0.0 && plain_cost(walked.mean()) < plan.cost(limit).min(subset_cost).min(0.5 * effort.budget())
        {
            return precise(monte_carlo::analyse(limit, effort)?, effort);
        }
        let (main, check) = if subset_cost < plan.cost(limit) {
            let goal = Goal::of(effort).at_least(Ladder::samples(400.0) as f64);
            let check = plan.run(
                limit,
                Goal::Samples((0.05 * subset_cost * plan.samples / plan.cost(limit)).min(1e7) as u64),
                effort,
            )?;
            ((Method::Subset, ladder.run(goal, 0, effort)?.0), (Method::Importance, check))
        } else {
            ((Method::Importance, plan.run(limit, Goal::of(effort), effort)?), (Method::Subset, plan.subset))
        };
        let least_variance = if check.0 == Method::Subset { ladder.least_variance() } else { 0.0 };
        // A poor mixture runs low, so only an importance estimate that is higher speaks against subset simulation.
        let runs_low = check.0 == Method::Importance && check.1.tally.mean() < main.1.tally.mean();
        if runs_low || agree(&main.1, &check.1, least_variance) {
            return precise(checked(main, check), effort);
        }
        // Level sets can lead the chains away from a region that sampling has found. Rays decide.
        if main.1.tally.mean() > check.1.tally.mean() || check.1.tally.sum == 0.0 {
            let goal = Goal::Precision { precision: 0.1, least: 20_000, work: 0.05 * thoroughness * effort.budget() };
            let rays = directional::run(limit, goal, effort)?;
            if rays.tally.relative_half_width() < 0.4 && agree(&main.1, &rays, 0.0) {
                return precise(checked(main, (Method::Directional, rays)), effort);
            }
        }
        conflict = Some((main, check));
    }
    // Where the clever methods fail, the plain one may still afford an answer, or a bound.
    let goal = Goal::Precision { precision: effort.precision, least: 0, work: 0.25 * effort.budget() };
    let plain = monte_carlo::estimate(&monte_carlo::run(limit, goal, effort)?);
    match conflict {
        Some((main, check)) if plain.standing == Standing::UpperBound || plain.precision() > effort.precision => {
            let says = |(method, counts): (Method, Counts)| match counts.tally.sum {
                0.0 => format!("`{method}` finds no failure"),
                _ => format!("`{method}` gives about {}", probability(counts.tally.mean())),
            };
            Err(unverified(format!("two methods disagree: {}, but {}", says(main), says(check))))
        }
        _ if plain.standing == Standing::UpperBound => Ok(plain),
        _ => precise(plain, effort),
    }
}

/// The best estimate, once the chains have gone far below 1e-15 without failing and nothing else says otherwise.
fn negligible(limit: &LimitState, survey: &Survey, plan: &Plan, effort: &Effort) -> Outcome<Option<Estimate>> {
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

/// Whether two estimates lie within 3.5 standard errors, on a log scale because the check's scatter is skewed.
fn agree(main: &Counts, check: &Counts, least_variance: f64) -> bool {
    let squared_error =
        |counts: &Counts, least: f64| counts.tally.relative_variance().max(least) / counts.tally.count as f64;
    let (gap, check_error) = ((main.tally.mean() / check.tally.mean()).ln(), squared_error(check, least_variance));
    check_error < 0.25 && gap.abs() <= 3.5 * (squared_error(main, 0.0) + check_error).sqrt() + 1e-3
}

fn checked(main: (Method, Counts), (method, check): (Method, Counts)) -> Estimate {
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
