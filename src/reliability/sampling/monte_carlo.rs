//! Plain Monte Carlo: the share of random points that fail.

use super::driver::{self, Counts, Draw, Goal};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES};
use crate::math::statistics::Tally;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::margin::UNDEFINED;
use crate::reliability::{Margin, Outcome};

pub fn analyse(limit: &dyn Margin, effort: &Effort) -> Outcome<Estimate> {
    // The stop goes by the normal interval, and the binomial one that is reported is a little wider.
    let finer = Effort { precision: effort.precision / (1.0 + 0.5 * effort.precision), ..effort.clone() };
    Ok(estimate(&run(limit, Goal::of(&finer), effort)?))
}

pub fn run(limit: &dyn Margin, goal: Goal, effort: &Effort) -> Outcome<Counts> {
    let lanes = LANES as u64;
    let total = if let Goal::Samples(samples) = goal { samples } else { u64::MAX };
    let draw = Draw::block(limit.cost(), if total == u64::MAX { 32 } else { 1 });
    driver::run(&draw, goal, effort.seed, effort, |seed, blocks| {
        let (mut generator, mut evaluator) = (Generator::new(seed), limit.evaluator());
        let mut u = vec![Block::ZERO; limit.dimension()];
        let (mut count, mut failed, mut undefined) = (0, 0, 0);
        for block in blocks {
            generator.fill_normal(&mut u);
            let wanted = lanes.min(total - block * lanes);
            count += wanted;
            if let Some(values) = evaluator.values_unless_safe(&u) {
                failed += values.0[..wanted as usize].iter().filter(|&&value| value < 0.0).count() as u64;
                undefined += values.0[..wanted as usize].iter().filter(|&&value| value == UNDEFINED).count();
            }
        }
        let tally = Tally { count, nonzero: failed, sum: failed as f64, squares: failed as f64 };
        evaluator.function.check().map(|()| Counts { tally, undefined: undefined as f64, evaluations: count })
    })
}

pub fn estimate(counts: &Counts) -> Estimate {
    let estimate =
        Estimate { interval: Some(counts.tally.proportion_interval()), ..counts.estimate(Method::MonteCarlo) };
    if counts.tally.nonzero > 0 {
        return estimate;
    }
    Estimate { pf: f64::NAN, beta: f64::NAN, reliability: f64::NAN, standing: Standing::UpperBound, ..estimate }
}
