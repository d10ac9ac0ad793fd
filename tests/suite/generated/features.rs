//! The shapes that demands are made of. Their arguments are standardised, and every shape is defined everywhere.

use super::dice::Dice;
use super::expr::Binary::{And, AtLeast, Less, Max, Min, Or};
use super::expr::Expr;
use super::expr::Unary::{Abs, Atan, Ceil, Cos, Exp, Floor, Ln, Not, Phi, Sin, Sqrt, Square, Tanh};
use super::pilot::Pilot;

/// A broad term in one variable.
pub fn term(z: Expr, dice: &mut Dice) -> Expr {
    let (shift, rate) = (dice.between(-1.0, 1.5), dice.size(0.5, 4.0));
    match dice.below(22) {
        0 => (z - shift).then(Square) * 0.4,
        1 => (z - shift).then(Abs),
        2 => z.with(Max, shift),
        3 => z.with(Min, shift + 1.0),
        4 => (z * rate).then(dice.pick(&[Floor, Ceil])) / rate,
        5 => (z * rate).then(dice.pick(&[Tanh, Atan, Phi])),
        6 => (z.with(Min, 6.0) * 0.4).then(Exp),
        7 => ((z - shift).then(Square) + 1.0).then(dice.pick(&[Sqrt, Ln])),
        8 => z.clone().with(Less, shift).choose(z.clone() * 0.5, z + rate * 0.5),
        9 => z.clone() + (z * dice.size(2.0, 60.0)).then(dice.pick(&[Sin, Cos])) * dice.between(0.2, 1.5),
        10..=13 => z * -1.0,
        _ => z,
    }
}

/// A broad term in two.
pub fn interaction(a: Expr, b: Expr, dice: &mut Dice) -> Expr {
    match dice.below(9) {
        0 => a * b * 0.5,
        1 => (a * 0.2 + 1.0) * (b * 0.3 + 1.0) * 3.0,
        2 => a.with(Max, b),
        3 => a.with(Min, b),
        4 => (a - b).then(Abs),
        5 => (a + 3.0) / (b.then(Square) * 0.2 + 1.0),
        6 => (a.then(Square) + b.then(Square)).then(Sqrt),
        7 => a.with(AtLeast, dice.between(-1.0, 2.0)).choose(b.clone() * 1.5 + 1.0, b),
        _ => (a + b).then(Floor),
    }
}

/// The middle and the half-width of a range of `z`, anywhere, that has this probability.
fn band(z: &Expr, mass: f64, pilot: &Pilot, dice: &mut Dice) -> (Expr, f64) {
    let mass = mass.min(0.5);
    let start = dice.between(0.002, 0.998) * (1.0 - mass);
    let [low, high] = pilot.quantiles(z, [start, start + mass]);
    (Expr::Number(0.5 * (low + high)), (0.5 * (high - low)).max(1e-6))
}

/// A condition on `z` that has about this probability.
fn event(z: Expr, mass: f64, pilot: &Pilot, dice: &mut Dice) -> Expr {
    let ((middle, half), mass) = (band(&z, mass, pilot, dice), mass.min(0.5));
    let turns = z.clone() * dice.size(0.5, 12.0) + dice.between(0.0, 1.0);
    match dice.below(9) {
        0..=2 => (z - middle).then(Abs).with(Less, half),
        3 => (z.clone() - middle.clone()).with(AtLeast, -half).with(And, (z - middle).with(Less, half)),
        4 => (z - middle).then(Square).with(AtLeast, half * half).then(Not),
        5 => z.clone().with(AtLeast, pilot.quantiles(&z, [1.0 - mass])[0]),
        6 => {
            let [low, high] = pilot.quantiles(&z, [0.5 * mass, 1.0 - 0.5 * mass]);
            z.clone().with(Less, low).with(Or, z.with(AtLeast, high))
        }
        7 => (turns.clone() - turns.then(Floor)).with(Less, mass),
        _ => (turns * 6.0).then(Sin).with(AtLeast, Expr::Number((std::f64::consts::PI * mass).cos())),
    }
}

/// Near 1 with about this probability, and near 0 otherwise: a window, a step, a comb or a smooth dip.
pub fn narrow(z: Expr, mass: f64, pilot: &Pilot, dice: &mut Dice) -> Expr {
    if dice.chance(0.6) {
        return event(z, mass, pilot, dice).choose(1.0, 0.0);
    }
    let (middle, half) = band(&z, mass, pilot, dice);
    let off = (z - middle) / half;
    match dice.below(5) {
        0 | 1 => (off.then(Square) * -0.7).then(Exp),
        2 => Expr::from(1.0) / (off.then(Square) + 1.0),
        3 => (Expr::from(1.0) - off.then(Abs) * 0.5).with(Max, 0.0),
        _ => (((off.clone() + 1.0) * 3.0).then(Tanh) - ((off - 1.0) * 3.0).then(Tanh)) * 0.5,
    }
}

/// The same in two variables: a slanted band, a box, a disc or a smooth pit.
pub fn narrow_in_two(a: Expr, b: Expr, mass: f64, pilot: &Pilot, dice: &mut Dice) -> Expr {
    match dice.below(5) {
        0 => narrow(a + b * dice.sign() * dice.size(0.3, 3.0), mass, pilot, dice),
        1 => narrow(a * b, mass, pilot, dice),
        2 => event(a, mass.sqrt(), pilot, dice).with(And, event(b, mass.sqrt(), pilot, dice)).choose(1.0, 0.0),
        kind => {
            let distance = (a - dice.between(-1.5, 1.5)).then(Square) + (b - dice.between(-1.5, 1.5)).then(Square);
            let [radius] = pilot.quantiles(&distance, [mass.min(0.5)]);
            if kind == 3 {
                distance.with(Less, radius).choose(1.0, 0.0)
            } else {
                (distance * (-0.7 / radius)).then(Exp)
            }
        }
    }
}
