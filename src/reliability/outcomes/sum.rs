//! Adds up the cases' probabilities, each to the precision that its share of the whole needs.

use super::cases::Cases;
use crate::math::special::Tails;
use crate::math::statistics::Z_95;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::form::{self, Form};
use crate::reliability::sampling::driver::Goal;
use crate::reliability::sampling::monte_carlo;
use crate::reliability::{LimitState, Outcome};

/// The nominal nanoseconds of analysing a case: a plane; one, and two variables; and more.
const PLANE_COST: f64 = 1e5;
const COSTS: [f64; 3] = [1e6, 5e6, 3e7];
/// Those hold up to this cost of a point, and grow with it beyond, up to so many times.
const USUAL_POINT: f64 = 60.0;
const DEAREST: f64 = 10.0;
/// A pilot of so many plain points sees enough failures wherever plain sampling is cheap.
const PILOT: (u64, u64) = (1 << 14, 10);
/// The share of the budget that the cases may take, and the nominal nanoseconds within which no other way is tried.
const BUDGET_SHARE: f64 = 0.3;
const QUICK: f64 = 1e9;
/// As shares of the precision: the probability that may be left open, and that at which the sum stops.
const MOST_OPEN: f64 = 0.3;
const SLIGHT: f64 = 0.01;
/// Planes are summed on to this share of pf, and a sum that leaves less open may be called exact.
const ROUNDING: f64 = 1e-12;
/// The precision of a first look, which tells the cases' shares. Up to so many cases need none.
const ROUGH: f64 = 0.2;
const FEW: usize = 3;
/// The shares of the precision that the cases aim at together, in each further round.
const AIMS: [f64; 3] = [0.85, 0.55, 0.25];
/// Where the chance of survival is this many times smaller than pf, errors are held against it instead.
const ALL_BUT_SURE: f64 = 9.0;

type Solve = fn(&LimitState, Option<&Form>, &Effort) -> Outcome<Estimate>;

fn cost(case: &LimitState) -> f64 {
    match case.dimension() {
        0 => 0.0,
        _ if case.has_plane_boundary() => PLANE_COST,
        dimension => COSTS[dimension.min(COSTS.len()) - 1] * (case.cost() / USUAL_POINT).clamp(1.0, DEAREST),
    }
}

/// Whether all the cases that could matter take little work.
pub fn is_quick(cases: &Cases) -> bool {
    let telling = cases.all.iter().filter(|case| case.0 > SLIGHT * NEGLIGIBLE);
    cases.left_out < SLIGHT * NEGLIGIBLE && telling.map(|case| cost(&case.1)).sum::<f64>() < QUICK
}

/// Whether failure is so common that plain sampling, which can miss nothing, takes less than the cases would.
pub fn is_dearer_than_sampling(cases: &Cases, limit: &LimitState, effort: &Effort) -> Outcome<bool> {
    let aside = Effort { seed: effort.seed.branch(299), ..effort.quiet() };
    let pilot = monte_carlo::run(limit, Goal::Samples(PILOT.0), &aside)?.tally;
    let plain = (Z_95 / effort.precision).powi(2) / pilot.mean() * limit.cost();
    let telling = cases.all.iter().filter(|case| case.0 > SLIGHT * effort.precision * pilot.mean());
    let summing =
        if cases.left_out > effort.precision * pilot.mean() { QUICK } else { telling.map(|case| cost(&case.1)).sum() };
    Ok(pilot.nonzero > PILOT.1 && plain < summing.min(BUDGET_SHARE * effort.budget()))
}

/// The sums over the cases so far.
#[derive(Clone, Copy, Default)]
struct Total {
    pf: f64,
    reliability: f64,
    undefined: f64,
    /// The half-width that sampling leaves, and the errors of integrals.
    scatter: f64,
    error: f64,
    /// The probability of which it is not known whether it fails.
    open: f64,
    evaluations: Option<u64>,
    is_inexact: bool,
}

impl Total {
    fn add(mut self, weight: f64, estimate: Option<&Estimate>) -> Self {
        let Some(own) = estimate else { return Self { open: self.open + weight, ..self } };
        let [low, high] = own.interval.unwrap_or([own.pf; 2]);
        self.evaluations = self.evaluations.into_iter().chain(own.evaluations).reduce(|a, b| a + b);
        if own.standing == Standing::UpperBound {
            return Self {
                reliability: self.reliability + weight * (1.0 - high),
                open: self.open + weight * high,
                ..self
            };
        }
        match own.standing {
            Standing::Negligible => self.open += weight * (high - low),
            _ => self.scatter = self.scatter.hypot(0.5 * weight * (high - low)),
        }
        Self {
            pf: self.pf + weight * own.pf,
            reliability: self.reliability + weight * own.reliability,
            undefined: self.undefined + weight * own.undefined,
            error: self.error + weight * own.pf * own.relative_error.unwrap_or(0.0),
            is_inexact: self.is_inexact || own.standing == Standing::Computed,
            ..self
        }
    }

    /// What an error is held against.
    fn scale(&self) -> f64 {
        self.pf.min(ALL_BUT_SURE * self.reliability)
    }

    fn doubt(&self) -> f64 {
        self.scatter + self.error + self.open
    }

    /// `None` unless it is within `precision`, or negligible.
    fn estimate(&self, precision: f64) -> Option<Estimate> {
        let (whole, doubt) = (self.pf + self.reliability + self.open, self.doubt());
        let tails = Tails { below: self.pf / whole, above: self.reliability / whole };
        let computed = Estimate::new(tails, Method::Summation, Standing::Computed);
        let smaller = self.pf.min(self.reliability);
        let estimate = match () {
            () if smaller + doubt == 0.0 => Estimate::new(tails, Method::IntervalArithmetic, Standing::Exact),
            () if doubt > precision * self.scale() => {
                // Where no case gave a number, the bound stands for one.
                let best = Estimate::from_pf(
                    if smaller > 0.0 { smaller } else { doubt },
                    Method::Summation,
                    Standing::Negligible,
                );
                let best = (smaller + doubt < NEGLIGIBLE)
                    .then_some(Estimate { interval: Some([0.0, smaller + doubt]), ..best })?;
                if self.pf < 0.5 { best } else { best.complemented() }
            }
            () if self.scatter > 0.0 => Estimate {
                interval: Some([(self.pf - doubt + self.open).max(0.0), (self.pf + doubt).min(1.0)]),
                ..computed
            },
            () if self.is_inexact || doubt > ROUNDING * self.scale() => {
                Estimate { relative_error: Some(doubt / self.pf), ..computed }
            }
            () => Estimate { standing: Standing::Exact, ..computed },
        };
        Some(Estimate {
            undefined: self.undefined,
            evaluations: self.evaluations.filter(|_| self.scatter > 0.0),
            ..estimate
        })
    }
}

/// `None` where the cases that matter are too many, or one of them has no answer.
pub fn probability(cases: &Cases, solve: Solve, effort: &Effort) -> Outcome<Option<Estimate>> {
    let mut budget = BUDGET_SHARE * effort.budget();
    let (affordable, beyond): (Vec<_>, Vec<_>) = cases.all.iter().partition(|case| {
        budget -= cost(&case.1);
        budget > 0.0 || case.1.dimension() == 0
    });
    let analyse = |index: usize, effort: &Effort| {
        let case: &LimitState = &affordable[index].1;
        // `auto` searches a margin's branches itself.
        let form =
            (case.dimension() > 0 && !case.formula.has_branches).then(|| attempt(form::analyse(case, &effort.clock)));
        solve(case, form.transpose()?.flatten().as_ref(), effort)
    };
    let terms: Vec<Term> =
        affordable.iter().map(|case| Term { weight: case.0, is_cheap: cost(&case.1) <= PLANE_COST }).collect();
    weighted(&terms, cases.left_out + beyond.iter().map(|case| case.0).sum::<f64>(), analyse, effort)
}

pub struct Term {
    pub weight: f64,
    pub is_cheap: bool,
}

/// The weighted sum of the probabilities that `analyse` gives for `terms`, the heaviest first. The weights add up to 1
/// with what is `unreached`. `None` unless it is within the precision.
pub fn weighted(
    terms: &[Term],
    unreached: f64,
    analyse: impl Fn(usize, &Effort) -> Outcome<Estimate>,
    effort: &Effort,
) -> Outcome<Option<Estimate>> {
    // The weight of the terms from each one on, summed from the least.
    let mut rests = vec![0.0; terms.len() + 1];
    (0..terms.len()).rev().for_each(|index| rests[index] = rests[index + 1] + terms[index].weight);
    let analysed = |index: usize, round: u64, precision: f64| {
        effort.progress("summing over outcomes", index as u64, terms.len() as u64)?;
        let seed = effort.seed.branch(300 + round).branch(index as u64);
        attempt(analyse(index, &Effort { seed, ..effort.quiet().with_precision(precision) }))
    };
    let first = if terms.len() > FEW { ROUGH.max(effort.precision) } else { AIMS[0] * effort.precision };
    let (mut total, mut estimates) = (Total::default(), Vec::new());
    for (index, term) in terms.iter().enumerate() {
        if unreached > NEGLIGIBLE.max(MOST_OPEN * effort.precision * (total.pf + rests[index])) {
            return Ok(None);
        }
        let slight = if term.is_cheap { 0.1 * ROUNDING } else { SLIGHT * effort.precision };
        if rests[index] < slight * total.scale() {
            break;
        }
        estimates.push(analysed(index, 0, first)?);
        total = total.add(term.weight, estimates[index].as_ref());
    }
    let open = unreached + rests[estimates.len()];
    let summed = |estimates: &[Option<Estimate>]| {
        let each = terms.iter().zip(estimates);
        each.fold(Total { open, ..Total::default() }, |total, (term, own)| total.add(term.weight, own.as_ref()))
    };
    for (aim, round) in AIMS.into_iter().zip(1..) {
        let total = summed(&estimates);
        if total.estimate(effort.precision).is_some() || open > MOST_OPEN * effort.precision * total.scale() {
            break;
        }
        for (index, estimate) in estimates.iter_mut().enumerate() {
            let own = Total::default().add(terms[index].weight, estimate.as_ref());
            // Independent errors add in squares, so a small share needs less precision.
            let share = (own.scale() + own.open) / total.scale();
            let precision = (aim * effort.precision / share.min(1.0).sqrt()).min(first);
            let is_slight = own.doubt() < SLIGHT * effort.precision * total.scale() / FEW as f64;
            if !is_slight && own.doubt() > precision * own.scale() {
                *estimate = analysed(index, round, precision)?.or(estimate.take());
            }
        }
    }
    Ok(summed(&estimates).estimate(effort.precision))
}
