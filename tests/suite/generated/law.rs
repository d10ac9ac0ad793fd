//! The judge's own samplers. Wrappers are sampled as they are defined, by drawing again.

use rand::RngExt;
use rand_distr::{Beta, Gamma, Open01, Poisson, StandardNormal, StudentT};

use super::dice::Dice;
use super::expr::Column;
use crate::harness::phi;

/// `offset + factor × shape`.
#[derive(Clone)]
pub struct Law {
    pub offset: f64,
    pub factor: f64,
    pub shape: Shape,
}

#[derive(Clone)]
pub enum Shape {
    Normal,
    /// By the sd of its logarithm.
    Lognormal(f64),
    Uniform,
    Gumbel,
    /// A unit exponential variable to this power: Weibull's law, or with a negative power Fréchet's.
    ExponentialTo(f64),
    Pareto(f64),
    Gamma(Gamma<f64>),
    Beta(Beta<f64>),
    Student(StudentT<f64>),
    Pieces(Vec<Piece>),
    Zero,
    Poisson(Poisson<f64>),
    /// With weights that add up to 1.
    Mixture(Vec<(f64, Law)>),
    MaxOf(usize, Box<Law>),
    MinOf(usize, Box<Law>),
    Truncated(f64, f64, Box<Law>),
}

/// A straight piece of a density.
#[derive(Clone, Copy)]
pub struct Piece {
    pub ends: [f64; 2],
    pub heights: [f64; 2],
}

impl Piece {
    fn area(&self) -> f64 {
        0.5 * (self.heights[0] + self.heights[1]) * (self.ends[1] - self.ends[0])
    }
}

fn quantile_of_pieces(pieces: &[Piece], p: f64) -> f64 {
    let mut left = p * pieces.iter().map(Piece::area).sum::<f64>();
    for piece in pieces.iter().filter(|piece| piece.area() > 0.0) {
        if left <= piece.area() {
            let ([from, to], [first, last]) = (piece.ends, piece.heights);
            let slope = (last - first) / (to - from);
            return from + 2.0 * left / (first + (first * first + 2.0 * slope * left).max(0.0).sqrt());
        }
        left -= piece.area();
    }
    pieces[pieces.len() - 1].ends[1]
}

impl Shape {
    pub fn placed(self, offset: f64, factor: f64) -> Law {
        Law { offset, factor, shape: self }
    }

    fn quantile(&self, p: f64) -> Option<f64> {
        Some(match self {
            Self::Uniform => p,
            Self::Gumbel => -(-p.ln()).ln(),
            Self::ExponentialTo(power) if *power > 0.0 => (-(1.0 - p).ln()).powf(*power),
            Self::ExponentialTo(power) => (-p.ln()).powf(*power),
            Self::Pareto(shape) => (1.0 - p).powf(-1.0 / shape),
            Self::Pieces(pieces) => quantile_of_pieces(pieces, p),
            _ => return None,
        })
    }
}

impl Law {
    pub fn draw(&self, dice: &mut Dice) -> f64 {
        let standard = match &self.shape {
            Shape::Normal => dice.0.sample(StandardNormal),
            Shape::Lognormal(log_sd) => (log_sd * dice.0.sample::<f64, _>(StandardNormal)).exp(),
            Shape::Gamma(law) => dice.0.sample(law),
            Shape::Beta(law) => dice.0.sample(law),
            Shape::Student(law) => dice.0.sample(law),
            Shape::Zero => 0.0,
            Shape::Poisson(law) => dice.0.sample(law),
            Shape::Mixture(parts) => {
                let mut left: f64 = dice.0.random();
                let chosen = parts.iter().find(|part| (left -= part.0, left < 0.0).1);
                chosen.unwrap_or(&parts[0]).1.draw(dice)
            }
            Shape::MaxOf(count, law) => (0..*count).map(|_| law.draw(dice)).fold(f64::MIN, f64::max),
            Shape::MinOf(count, law) => (0..*count).map(|_| law.draw(dice)).fold(f64::MAX, f64::min),
            Shape::Truncated(lower, upper, law) => {
                std::iter::repeat_with(|| law.draw(dice)).find(|x| lower <= x && x <= upper).unwrap()
            }
            shape => shape.quantile(dice.0.sample(Open01)).unwrap(),
        };
        self.offset + self.factor * standard
    }

    pub fn column(&self, count: usize, dice: &mut Dice) -> Column {
        (0..count).map(|_| self.draw(dice)).collect()
    }

    /// The value that has the rank of the standard normal `z`, where that has a closed form.
    pub fn at_normal(&self, z: f64) -> Option<f64> {
        let z = z * self.factor.signum();
        let standard = match &self.shape {
            Shape::Normal => z,
            Shape::Lognormal(log_sd) => (log_sd * z).exp(),
            shape => shape.quantile(phi(z).clamp(1e-300, 1.0 - f64::EPSILON))?,
        };
        Some(self.offset + self.factor * standard)
    }

    /// The Pearson correlation of two smooth laws whose normals have the correlation `rho`, by the trapezoid rule.
    pub fn pearson(&self, other: &Self, rho: f64) -> f64 {
        let grid = || (-14..=14).map(|step| 0.5 * f64::from(step)).map(|z| (z, (-0.5 * z * z).exp()));
        let mut sums = [0.0; 6];
        for (first, outer) in grid() {
            let a = self.at_normal(first).unwrap() - self.offset;
            for (second, inner) in grid() {
                let b = other.at_normal(rho * first + (1.0 - rho * rho).sqrt() * second).unwrap() - other.offset;
                let terms = [1.0, a, b, a * a, b * b, a * b];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += outer * inner * term);
            }
        }
        let [_, a, b, aa, bb, ab] = sums.map(|sum| sum / sums[0]);
        (ab - a * b) / ((aa - a * a) * (bb - b * b)).sqrt()
    }
}
