//! Draws a distribution: its text in one of the ways that it can be written, and the law that the manual gives it.

use std::f64::consts::PI;

use libm::tgamma;
use rand_distr::{Beta, Gamma, StudentT};
use statrs::consts::EULER_MASCHERONI;

use super::dice::Dice;
use super::expr::rounded;
use super::law::{Law, Piece, Shape};
use crate::harness::log_sd;

pub type Written = (String, Law);

/// With `heavy`, a tail may lack the moments that sampling needs to judge a mean or an sd.
pub fn distribution(dice: &mut Dice, heavy: bool) -> Written {
    let mut written = family(dice, heavy);
    for chance in [0.15, 0.02] {
        if dice.chance(chance) {
            written = wrapped(dice, written);
        }
    }
    written
}

pub fn gumbel(mean: f64, sd: f64) -> Law {
    let scale = sd * 6f64.sqrt() / PI;
    Shape::Gumbel.placed(mean - EULER_MASCHERONI * scale, scale)
}

pub fn lognormal(mean: f64, cov: f64) -> Law {
    Shape::Lognormal(log_sd(cov)).placed(0.0, mean / cov.hypot(1.0))
}

pub fn gamma(shape: f64, scale: f64) -> Law {
    Shape::Gamma(Gamma::new(shape, 1.0).unwrap()).placed(0.0, scale)
}

fn family(dice: &mut Dice, heavy: bool) -> Written {
    let (m, cov, by_moments) = (dice.size(0.5, 500.0), dice.size(0.05, 0.5), dice.chance(0.5));
    let (s, tail) = (rounded(m * cov), if heavy { dice.between(2.5, 6.0) } else { dice.between(14.0, 30.0) });
    let either = |moments: String, own: String| if by_moments { moments } else { own };
    let power_of_exponential = |name: &str, shape: f64, power: f64| {
        let mean = m * tgamma(1.0 + power);
        let sd = (m * m * tgamma(1.0 + 2.0 * power) - mean * mean).sqrt();
        let text = either(format!("{name}(mean = {mean}, sd = {sd})"), format!("{name}(scale = {m}, shape = {shape})"));
        (text, Shape::ExponentialTo(power).placed(0.0, m))
    };
    match dice.below(29) {
        0..=3 => (format!("normal(mean = {m}, sd = {s})"), Shape::Normal.placed(m, s)),
        4 => (format!("normal(bias = 1.1, nominal = {m}, cov = {cov})"), Shape::Normal.placed(1.1 * m, 1.1 * m * cov)),
        5..=7 => (format!("lognormal(mean = {m}, cov = {cov})"), lognormal(m, cov)),
        8 => (format!("lognormal(median = {m}, log_sd = {cov})"), Shape::Lognormal(cov).placed(0.0, m)),
        9 => (
            format!("lognormal(log_mean = {}, log_sd = {cov}, shift = {s})", m.ln()),
            Shape::Lognormal(cov).placed(s, m),
        ),
        10 if by_moments => (format!("gumbel(mean = {m}, sd = {s})"), gumbel(m, s)),
        10 | 11 => (format!("gumbel(location = {m}, scale = {s})"), Shape::Gumbel.placed(m, s)),
        12 => (format!("gumbel_min(location = {m}, scale = {s})"), Shape::Gumbel.placed(m, -s)),
        13 => power_of_exponential("frechet", tail, -1.0 / tail),
        14 | 15 => {
            let shape = dice.size(if heavy { 0.6 } else { 1.0 }, 12.0);
            power_of_exponential("weibull", shape, 1.0 / shape)
        }
        16 => {
            let shape = if by_moments { rounded(1.0 / tail) } else { -dice.between(0.05, 0.4) };
            let law = Shape::ExponentialTo(-shape).placed(m - s / shape, s / shape);
            (format!("gev(location = {m}, scale = {s}, shape = {shape})"), law)
        }
        17 => {
            let shape = dice.size(0.6, 30.0);
            let moments = format!("gamma(mean = {}, sd = {})", shape * s, shape.sqrt() * s);
            (either(moments, format!("gamma(shape = {shape}, scale = {s})")), gamma(shape, s))
        }
        18 | 19 => beta(dice, m, rounded(m + 4.0 * s)),
        20 => (
            either(format!("exponential(mean = {s})"), format!("exponential(rate = {}, shift = {m})", 1.0 / s)),
            Shape::ExponentialTo(1.0).placed(if by_moments { 0.0 } else { m }, s),
        ),
        21 => (
            either(format!("rayleigh(mean = {})", m * (PI / 2.0).sqrt()), format!("rayleigh(scale = {m})")),
            Shape::ExponentialTo(0.5).placed(0.0, m * 2f64.sqrt()),
        ),
        22 => {
            let law = Shape::Uniform.placed(m - s * 3f64.sqrt(), s * 12f64.sqrt());
            let own = format!("uniform(lower = {}, upper = {})", law.offset, law.offset + law.factor);
            (either(format!("uniform(mean = {m}, sd = {s})"), own), law)
        }
        23 => {
            let (mode, upper) = (rounded(m + s * dice.between(0.1, 3.9)), rounded(m + 4.0 * s));
            let law = polygon(&[m, mode, upper], &[0.0, 1.0, 0.0]);
            (format!("triangular(lower = {m}, mode = {mode}, upper = {upper})"), law)
        }
        24 => (format!("pareto(scale = {m}, shape = {tail})"), Shape::Pareto(tail).placed(0.0, m)),
        25 => {
            let (sd, kurtosis) = (s * (tail / (tail - 2.0)).sqrt(), 3.0 + 6.0 / (tail - 4.0));
            let own = format!("student_t(location = {m}, scale = {s}, dof = {tail})");
            let moments = format!("pearson(mean = {m}, sd = {sd}, skew = 0, kurtosis = {kurtosis})");
            (if heavy { own } else { either(moments, own) }, Shape::Student(StudentT::new(tail).unwrap()).placed(m, s))
        }
        _ => table(dice, m, s),
    }
}

/// A beta variable is also Pearson's type I.
fn beta(dice: &mut Dice, lower: f64, upper: f64) -> Written {
    let (a, b) = (dice.size(0.6, 8.0), dice.size(0.6, 8.0));
    let (n, width) = (a + b, upper - lower);
    let (mean, sd) = (lower + width * a / n, width / n * (a * b / (n + 1.0)).sqrt());
    let skew = 2.0 * (b - a) * (n + 1.0).sqrt() / ((n + 2.0) * (a * b).sqrt());
    let kurtosis = 3.0 + 6.0 * ((a - b).powi(2) * (n + 1.0) - a * b * (n + 2.0)) / (a * b * (n + 2.0) * (n + 3.0));
    let text = dice.pick(&[
        format!("beta(a = {a}, b = {b}, lower = {lower}, upper = {upper})"),
        format!("beta(mean = {mean}, sd = {sd}, lower = {lower}, upper = {upper})"),
        format!("pearson(mean = {mean}, sd = {sd}, skew = {skew}, kurtosis = {kurtosis})"),
    ]);
    (text, Shape::Beta(Beta::new(a, b).unwrap()).placed(lower, width))
}

fn polygon(x: &[f64], y: &[f64]) -> Law {
    let piece = |index: usize| Piece { ends: [x[index - 1], x[index]], heights: [y[index - 1], y[index]] };
    Shape::Pieces((1..x.len()).map(piece).collect()).placed(0.0, 1.0)
}

/// A histogram or a density, often with gaps, and with a rare part far beyond one.
fn table(dice: &mut Dice, start: f64, step: f64) -> Written {
    let (mut x, mut y) = (vec![start], Vec::new());
    for index in 0..3 + dice.below(5) {
        x.push(rounded(x[index] + step * dice.size(0.1, 2.0)));
        y.push(if index > 0 && dice.chance(0.3) { 0.0 } else { dice.size(5.0, 100.0) });
    }
    if dice.chance(0.4) {
        let far = rounded(x[y.len()] + step * dice.between(2.0, 8.0));
        x.extend([far, rounded(far + step * dice.size(0.1, 1.0))]);
        y.extend([0.0, dice.size(0.05, 2.0)]);
    }
    if dice.chance(0.3) {
        y.push(0.0);
        return (format!("density(x = {x:?}, y = {y:?})"), polygon(&x, &y));
    }
    let bin =
        |(ends, count): (&[f64], &f64)| Piece { ends: [ends[0], ends[1]], heights: [count / (ends[1] - ends[0]); 2] };
    let law = Shape::Pieces(x.windows(2).zip(&y).map(bin).collect()).placed(0.0, 1.0);
    (format!("histogram(edges = {x:?}, counts = {y:?})"), law)
}

fn wrapped(dice: &mut Dice, (text, law): Written) -> Written {
    let mut sample = law.column(100, dice);
    sample.sort_by(f64::total_cmp);
    let (lower, upper) = (sample[dice.below(30)], sample[99 - dice.below(30)]);
    let (count, law) = (2 + dice.below(5), Box::new(law));
    let (text, shape) = match dice.below(6) {
        0 | 1 => (format!("max_of({count}, {text})"), Shape::MaxOf(count, law)),
        2 => (format!("min_of({count}, {text})"), Shape::MinOf(count, law)),
        3 => (format!("truncated({text}, lower = {lower})"), Shape::Truncated(lower, f64::MAX, law)),
        4 => (format!("truncated({text}, upper = {upper})"), Shape::Truncated(f64::MIN, upper, law)),
        _ => (format!("truncated({text}, lower = {lower}, upper = {upper})"), Shape::Truncated(lower, upper, law)),
    };
    (text, shape.placed(0.0, 1.0))
}
