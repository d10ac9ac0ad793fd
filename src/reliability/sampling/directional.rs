//! Directional sampling: along random rays from the origin, the failing stretches have a χ² probability.

use super::driver::{self, Counts, Draw, Goal};
use crate::math::simd::{Block, LANES};
use crate::math::special::gamma_tails;
use crate::reliability::effort::Effort;
use crate::reliability::enclosure::is_monotone;
use crate::reliability::lines::{Lines, Marks};
use crate::reliability::{Margin, Outcome};

const STEP: f64 = 0.25;
const FARTHEST: f64 = 8.8;

pub fn run(limit: &dyn Margin, goal: Goal, effort: &Effort) -> Outcome<Counts> {
    let dimension = limit.dimension();
    // The radius lies outside this range less than once in 1e20.
    let typical = (dimension as f64).sqrt();
    let range = ((typical - 7.5).max(0.0), typical + FARTHEST);
    let tails = |radius: f64| gamma_tails(0.5 * dimension as f64, 0.5 * radius.max(0.0).powi(2));
    let half = 0.5 * dimension as f64;
    let density = |radius: f64| {
        let squared = 0.5 * radius * radius;
        radius * ((half - 1.0) * squared.ln() - squared - libm::lgamma(half)).exp()
    };
    let marks = Marks::of(limit);
    let may_hide = !limit.structure().is_some_and(|own| is_monotone(own, FARTHEST));
    let draw = Draw::block(limit.cost() * ((range.1 - range.0) / STEP + 15.0) + 200.0, 32);
    driver::sample(limit, &draw, goal, effort.seed, effort, |generator, evaluator, u, counts| {
        generator.fill_normal(u);
        let mut squared = Block::ZERO;
        u.iter().for_each(|direction| squared.update(direction, |sum, u| sum + u * u));
        u.iter_mut().for_each(|direction| direction.update(&squared, |u, squared| u / squared.sqrt()));
        let lines = Lines { origins: vec![Block::ZERO; dimension], directions: u.to_vec() };
        let (stretches, mut mean) = (lines.failures(evaluator, LANES, range, STEP, &marks), 0.0);
        for stretch in &stretches {
            let (from, to) = (tails(stretch.from), tails(stretch.to));
            let mass = if from.below < 0.5 { to.below - from.below } else { from.above - to.above } / LANES as f64;
            mean += mass;
            counts.undefined += if stretch.undefined { mass } else { 0.0 };
        }
        if may_hide {
            let misses = lines.misses(evaluator, &stretches, range, STEP, &generator.uniforms());
            mean += misses.iter().map(|miss| miss.length * density(miss.at)).sum::<f64>() / LANES as f64;
        }
        counts.tally.add(mean);
    })
}
