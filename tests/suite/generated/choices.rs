//! Draws a discrete distribution or a mixture, often with an outcome about as rare as failure.

use rand_distr::Poisson;

use super::dice::Dice;
use super::expr::rounded;
use super::families::{self, Written};
use super::law::{Law, Shape};

fn constant(value: f64) -> Law {
    Shape::Zero.placed(value, 1.0)
}

fn mixed(weights: &[f64], laws: impl IntoIterator<Item = Law>) -> Law {
    let total: f64 = weights.iter().sum();
    Shape::Mixture(weights.iter().map(|weight| weight / total).zip(laws).collect()).placed(0.0, 1.0)
}

pub fn distribution(dice: &mut Dice, pf: f64) -> Written {
    let rare = rounded(if dice.chance(0.5) { (pf * dice.size(0.3, 5.0)).min(0.3) } else { dice.between(0.05, 0.5) });
    let weights = [1.0, rare];
    let (text, law) = match dice.below(7) {
        0 => (format!("bernoulli(p = {rare})"), mixed(&[1.0 - rare, rare], [0.0, 1.0].map(constant))),
        1 => {
            let mean = dice.size(0.05, 60.0);
            (format!("poisson(mean = {mean})"), Shape::Poisson(Poisson::new(mean).unwrap()).placed(0.0, 1.0))
        }
        2 => {
            let (values, weights): (Vec<f64>, Vec<f64>) =
                (0..2 + dice.below(6)).map(|_| (dice.between(-5.0, 20.0), dice.size(rare, 1.0))).unzip();
            let text = format!("discrete(values = {values:?}, weights = {weights:?})");
            (text, mixed(&weights, values.into_iter().map(constant)))
        }
        3 => {
            let (text, law) = families::distribution(dice, false);
            (format!("mixture([0, {text}], weights = {weights:?})"), mixed(&weights, [constant(0.0), law]))
        }
        _ => {
            let (mean, shift) = (dice.size(1.0, 100.0), dice.between(0.2, 2.5));
            let text = format!("gumbel(mean = {mean}, cov = 10%), lognormal(mean = {}, cov = 15%)", shift * mean);
            let laws = [families::gumbel(mean, 0.1 * mean), families::lognormal(shift * mean, 0.15)];
            (format!("mixture([{text}], weights = {weights:?})"), mixed(&weights, laws))
        }
    };
    match dice.below(10) {
        0 => (format!("max_of(3, {text})"), Shape::MaxOf(3, Box::new(law)).placed(0.0, 1.0)),
        1 => (format!("min_of(2, {text})"), Shape::MinOf(2, Box::new(law)).placed(0.0, 1.0)),
        2 => {
            // At a value that it takes, which may be an atom.
            let lower = (0..3).map(|_| law.draw(dice)).fold(f64::MAX, f64::min);
            let cut = Shape::Truncated(lower, f64::INFINITY, Box::new(law)).placed(0.0, 1.0);
            (format!("truncated({text}, lower = {lower})"), cut)
        }
        _ => (text, law),
    }
}
