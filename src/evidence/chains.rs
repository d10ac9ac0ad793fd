//! The second opinion, which needs no peak: Markov chains that walk from the prior to the posterior as the likelihood
//! is raised to ever higher powers, and then down the level sets of the margin, as in subset simulation.
//!
//! Every state of a sweep is a candidate for the next (Dau and Chopin's waste-free sequential Monte Carlo). The runs'
//! estimates are rough. Their last states matter more: they show the mixture where the integral lies.

use rayon::prelude::*;

use super::target::{Integrand, Target, Witness};
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::reliability::effort::Clock;
use crate::reliability::form::branching::Branching;
use crate::reliability::margin::Guarded;
use crate::reliability::{LimitState, Margin, Outcome};

/// The steps of a sweep. About one state in as many goes on.
const STEPS: usize = 9;
const STATES: usize = STEPS * LANES;
/// The nominal nanoseconds for all runs, at ten sweeps each, and the bounds on their number.
const WORK: f64 = 6e7;
const RUNS: [f64; 2] = [5.0, 12.0];
/// The share of its states that a rise in power must leave in effect.
const EFFECTIVE_SHARE: f64 = 0.2;
const MOST_POWERS: usize = 200;
/// Enough to go down to 1e-57.
const MOST_LEVELS: usize = 60;
/// On a plateau it may take this many sweeps to find a way down.
const PATIENCE: usize = 30;
/// The share of accepted moves that the step sizes aim at.
const ACCEPTANCE: f64 = 0.35;

/// Chains that have reached the posterior.
pub struct Warm {
    /// Of the likelihood's mean.
    ln_mass: f64,
    pub informed: Vec<Block>,
}

/// One run to the region.
pub struct Run {
    /// Of the lowest level that it reached.
    pub ln_mass: f64,
    /// None if that is not the region. Their weights are left to the caller.
    pub witnesses: Vec<Witness>,
}

/// `target` has no margins. A run that meets no point at which the readings are possible is left out.
pub fn warm_up(target: &Target, seed: Seed, clock: &Clock) -> Outcome<Vec<Warm>> {
    let run = |index: u64| {
        let mut walker = Walker::new(target, None, seed.branch(index));
        let (mut ln_mass, mut temper) = (0.0, f64::from(target.likelihood.is_flat));
        let mut states = Vec::new();
        for tries in 1..=if temper < 1.0 { PATIENCE } else { 0 } {
            (states, ln_mass) = ((0..STEPS).map(|_| walker.afresh(None)).collect(), -(tries as f64).ln());
            if states.iter().any(|state| state.ln_likelihoods.0.iter().any(|own| own.is_finite())) {
                break;
            }
        }
        for _ in 0..MOST_POWERS {
            clock.check()?;
            if temper >= 1.0 {
                let informed = walker.state.y[..target.frame.informed()].to_vec();
                return Ok(Some(Warm { ln_mass, informed }));
            }
            let Some((next, ln_mean, weights)) = next_power(&states, temper) else { break };
            (temper, ln_mass) = (next, ln_mass + ln_mean);
            walker.restart(&states, &weights);
            states = walker.sweep(temper, f64::INFINITY);
        }
        Ok(None)
    };
    let runs = (0..RUNS[1].min(runs(target) as f64) as u64).into_par_iter().map(run).collect::<Outcome<Vec<_>>>()?;
    Ok(runs.into_iter().flatten().collect())
}

fn runs(target: &Target) -> usize {
    (WORK / (10.0 * STATES as f64 * target.cost())).clamp(RUNS[0], RUNS[1]) as usize
}

/// The next power, the logarithm of the mean factor by which it weighs the states, and their relative weights.
fn next_power(states: &[State], temper: f64) -> Option<(f64, f64, Vec<f64>)> {
    let values: Vec<f64> = states.iter().flat_map(|state| state.ln_likelihoods.0).collect();
    let highest = values.iter().copied().reduce(f64::max).filter(|highest| highest.is_finite())?;
    let possible = values.iter().filter(|value| value.is_finite()).count() as f64;
    let first = if temper > 0.0 { (1.0 - temper).min(64.0 * temper) } else { 1.0 };
    (0..200).map(|halvings| first * 0.5f64.powi(halvings)).find_map(|rise| {
        let weights: Vec<f64> = values.iter().map(|value| (rise * (value - highest)).exp()).collect();
        let (sum, squares) = weights.iter().fold((0.0, 0.0), |(sum, squares), own| (sum + own, squares + own * own));
        let next = if rise == 1.0 - temper { 1.0 } else { temper + rise };
        let ln_mean = rise * highest + (sum / values.len() as f64).ln();
        (sum * sum >= EFFECTIVE_SHARE * possible * squares).then_some((next, ln_mean, weights))
    })
}

/// A run gives up once its level holds less than exp(`ln_floor`).
pub fn descend(target: &Target, warm: &[Warm], ln_floor: f64, seed: Seed, clock: &Clock) -> Outcome<Vec<Run>> {
    let guide = target.joint.as_ref().and_then(|joint| Branching::new(joint).guide());
    let run = |(index, warm): (usize, &Warm)| {
        let mut walker = Walker::new(target, guide.as_ref(), seed.branch(index as u64));
        walker.afresh((!target.likelihood.is_flat).then_some(&warm.informed));
        let (mut ln_mass, mut threshold) = (warm.ln_mass, f64::INFINITY);
        for _ in 0..MOST_LEVELS {
            clock.check()?;
            let lower = (1..=PATIENCE).find_map(|tries| {
                let states = walker.sweep(1.0, threshold);
                let mut levels: Vec<f64> = states.iter().flat_map(|state| state.levels.0).collect();
                levels.retain(|&level| level < threshold);
                let place = levels.len().min(LANES).checked_sub(1)?;
                Some((tries, levels.select_nth_unstable_by(place, f64::total_cmp).1.max(-1.0), states))
            });
            let Some((tries, next, states)) = lower else { break };
            let weights: Vec<f64> =
                states.iter().flat_map(|state| state.levels.0).map(|level| f64::from(level <= next)).collect();
            (threshold, ln_mass) = (next, ln_mass + (weights.iter().sum::<f64>() / (tries * STATES) as f64).ln());
            walker.restart(&states, &weights);
            if threshold < 0.0 {
                let State { y, ln_likelihoods, .. } = &walker.state;
                let witness =
                    |lane| Witness { y: lane_point(y, lane), ln_likelihood: ln_likelihoods.0[lane], weight: 0.0 };
                return Ok(Run { ln_mass, witnesses: (0..LANES).map(witness).collect() });
            }
            if ln_mass < ln_floor {
                break;
            }
        }
        Ok(Run { ln_mass, witnesses: Vec::new() })
    };
    warm.par_iter().take(runs(target)).enumerate().map(run).collect()
}

/// A block of chains at one step.
#[derive(Clone)]
struct State {
    y: Vec<Block>,
    ln_likelihoods: Block,
    /// −1 in the region, and elsewhere the further from it the higher.
    levels: Block,
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    /// A preconditioned Crank–Nicolson step, which keeps the prior in any dimension.
    Whole,
    /// The same in the rest alone.
    Rest,
    /// That, while the informed normals move by the difference of two other chains, which has the posterior's shape.
    Difference,
}

struct Walker<'a> {
    target: &'a Target<'a>,
    integrand: Integrand<'a>,
    guide: Option<Guarded<'a>>,
    generator: Generator,
    state: State,
    /// Each with its step size.
    moves: Vec<(Move, f64)>,
}

impl<'a> Walker<'a> {
    fn new(target: &'a Target<'a>, guide: Option<&'a LimitState>, seed: Seed) -> Self {
        let kinds: &[Move] = match (target.likelihood.is_flat, target.frame.free()) {
            (true, _) => &[Move::Whole],
            (false, 0) => &[Move::Difference, Move::Whole, Move::Difference],
            (false, _) => &[Move::Difference, Move::Rest, Move::Whole],
        };
        Self {
            target,
            integrand: target.integrand(),
            guide: guide.map(|guide| <dyn Margin>::guarded(guide)),
            generator: Generator::new(seed),
            state: State {
                y: vec![Block::ZERO; target.frame.length()],
                ln_likelihoods: Block::ZERO,
                levels: Block::ZERO,
            },
            moves: kinds.iter().map(|&kind| (kind, 0.7)).collect(),
        }
    }

    fn levels(&mut self, y: &[Block]) -> Block {
        let mut levels = self.integrand.margins(y);
        let heights = match (&mut self.guide, &self.integrand.evaluator) {
            (Some(guide), Some(evaluator)) => guide.values(&evaluator.x),
            _ => levels,
        };
        levels.update(&heights, |margin, height| if margin < 0.0 { -1.0 } else { height.abs().min(1e300) });
        levels
    }

    /// Starts the chains from the prior, or with these informed normals.
    fn afresh(&mut self, informed: Option<&Vec<Block>>) -> State {
        let mut y = self.state.y.clone();
        self.target.frame.draw(&mut self.generator, &mut y);
        informed.into_iter().for_each(|informed| y[..informed.len()].copy_from_slice(informed));
        self.state = State { ln_likelihoods: self.integrand.ln_likelihoods(&y), levels: self.levels(&y), y };
        self.state.clone()
    }

    /// Starts the chains from states that are picked in proportion to their weights, at even intervals.
    fn restart(&mut self, states: &[State], weights: &[f64]) {
        let interval = weights.iter().sum::<f64>() / LANES as f64;
        let (mut ahead, mut lane) = (interval * self.generator.uniforms().0[0], 0);
        // The states of one chain are taken together, so that the picks spread over the chains.
        for (chain, step) in (0..LANES).flat_map(|chain| (0..states.len()).map(move |step| (chain, step))) {
            ahead -= weights[step * LANES + chain];
            while ahead < 0.0 && lane < LANES {
                let (own, source) = (&mut self.state, &states[step]);
                own.y.iter_mut().zip(&source.y).for_each(|(own, source)| own.0[lane] = source.0[chain]);
                own.ln_likelihoods.0[lane] = source.ln_likelihoods.0[chain];
                own.levels.0[lane] = source.levels.0[chain];
                (ahead, lane) = (ahead + interval, lane + 1);
            }
        }
    }

    fn sweep(&mut self, temper: f64, threshold: f64) -> Vec<State> {
        let others = self.state.y[..self.target.frame.informed()].to_vec();
        let step = |index: usize| {
            let place = index % self.moves.len();
            let (kind, size) = self.moves[place];
            let accepted = self.step(kind, size, &others, temper, threshold);
            self.moves[place].1 = (size * (2.0 * (accepted - ACCEPTANCE)).exp()).clamp(1e-12, 1.0);
            self.state.clone()
        };
        (0..STEPS).map(step).collect()
    }

    /// One step of Metropolis and Hastings. Gives the share of chains that moved.
    fn step(&mut self, kind: Move, size: f64, others: &[Block], temper: f64, threshold: f64) -> f64 {
        let (mut y, informed) = (self.state.y.clone(), others.len());
        self.target.frame.draw(&mut self.generator, &mut y);
        // Sizes over a range of twenty serve chains in narrow and in wide places alike.
        let sizes = self.generator.uniforms().0.map(|own| (size * (0.1 + 2.0 * own * own)).min(1.0));
        let kept = sizes.map(|size| (1.0 - size * size).sqrt());
        let partners = [(); 2].map(|()| self.generator.uniforms().0.map(|own| (own * LANES as f64) as usize));
        let mut ln_odds = Block::ZERO;
        for (axis, (new, old)) in y.iter_mut().zip(&self.state.y).enumerate() {
            if axis >= informed || kind == Move::Whole {
                (0..LANES).for_each(|lane| new.0[lane] = kept[lane] * old.0[lane] + sizes[lane] * new.0[lane]);
                continue;
            }
            *new = *old;
            for lane in (0..LANES).filter(|_| kind == Move::Difference) {
                let difference = others[axis].0[partners[0][lane]] - others[axis].0[partners[1][lane]];
                new.0[lane] += sizes[lane] * difference * (2.0 / informed as f64).sqrt();
                ln_odds.0[lane] += 0.5 * (old.0[lane] - new.0[lane]) * (old.0[lane] + new.0[lane]);
            }
        }
        let ln_likelihoods =
            if kind == Move::Rest { self.state.ln_likelihoods } else { self.integrand.ln_likelihoods(&y) };
        let (levels, chances, own) = (self.levels(&y), self.generator.uniforms(), &mut self.state);
        let moves: [bool; LANES] = std::array::from_fn(|lane| {
            let ln_odds = ln_odds.0[lane] + temper * (ln_likelihoods.0[lane] - own.ln_likelihoods.0[lane]);
            levels.0[lane] <= threshold && (ln_odds >= 0.0 || chances.0[lane].ln() < ln_odds)
        });
        let beside = [(&mut own.ln_likelihoods, &ln_likelihoods), (&mut own.levels, &levels)];
        for (old, new) in own.y.iter_mut().zip(&y).chain(beside) {
            (0..LANES).for_each(|lane| old.0[lane] = if moves[lane] { new.0[lane] } else { old.0[lane] });
        }
        moves.iter().filter(|moved| **moved).count() as f64 / LANES as f64
    }
}
