//! Regularised incomplete gamma and beta functions, each with its complement.
//!
//! Those of statrs round arguments near 0 and 1 to the end and stop after a fixed number of terms,
//! which loses the far tails that reliability is about.

use statrs::function::gamma::ln_gamma;

use super::normal;

const MOST_TERMS: u32 = 100_000;
const TINY: f64 = 1e-300;

/// A probability and its complement, each to full relative precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tails {
    pub below: f64,
    pub above: f64,
}

impl Tails {
    pub fn from_below(below: f64) -> Self {
        Self { below, above: 1.0 - below }
    }

    pub fn from_ln_below(ln_below: f64) -> Self {
        Self { below: ln_below.exp(), above: -ln_below.exp_m1() }
    }

    pub fn at_normal(u: f64) -> Self {
        let smaller = Self::from_below(normal::cdf(-u.abs()));
        if u < 0.0 { smaller } else { smaller.flipped() }
    }

    pub fn flipped(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    pub fn ln_below(self) -> f64 {
        if self.below < 0.5 { self.below.ln() } else { (-self.above).ln_1p() }
    }

    /// Whether at least as much lies below as `other` has, judged by its smaller tail.
    pub fn reaches(self, other: Self) -> bool {
        if other.below < 0.5 { self.below >= other.below } else { self.above <= other.above }
    }

    /// The standard normal value with these tails.
    pub fn normal_score(self) -> f64 {
        if self.below < 0.5 { normal::quantile(self.below) } else { -normal::quantile(self.above) }
    }
}

/// Lentz's evaluation of 1/(first + a₁/(b₁ + a₂/(b₂ + …))).
fn continued_fraction(first: f64, term: impl Fn(u32) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x.abs() < TINY { TINY } else { x };
    let (mut c, mut d) = (1.0 / TINY, 1.0 / nonzero(first));
    let mut value = d;
    for index in 1..MOST_TERMS {
        let (a, b) = term(index);
        d = 1.0 / nonzero(b + a * d);
        c = nonzero(b + a / c);
        value *= c * d;
        if (c * d - 1.0).abs() < 3e-16 || value.is_nan() {
            break;
        }
    }
    value
}

/// The tails of a gamma distribution of unit scale.
pub fn gamma_tails(shape: f64, x: f64) -> Tails {
    if x <= 0.0 || x.is_infinite() {
        return Tails::from_below(f64::from(x > 0.0));
    }
    if shape > 1e7 {
        // Wilson–Hilferty, whose error is here below the rounding of the factor in front.
        let variance = 1.0 / (9.0 * shape);
        return Tails::at_normal(((x / shape).cbrt() - 1.0 + variance) / variance.sqrt());
    }
    let front = (shape * x.ln() - x - ln_gamma(shape)).exp();
    if x < shape + 1.0 {
        let (mut term, mut sum) = (1.0 / shape, 1.0 / shape);
        for index in 1..MOST_TERMS {
            term *= x / (shape + f64::from(index));
            sum += term;
            if term < 1e-17 * sum {
                break;
            }
        }
        return Tails::from_below((front * sum).min(1.0));
    }
    let first = x + 1.0 - shape;
    let fraction = continued_fraction(first, |index| {
        let i = f64::from(index);
        (i * (shape - i), first + 2.0 * i)
    });
    Tails::from_below((front * fraction).min(1.0)).flipped()
}

/// ln B(a, b), without the cancellation of two huge log-gammas.
pub fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large) = (a.min(b), a.max(b));
    // statrs panics on these.
    if !(a > 0.0 && b > 0.0) {
        return f64::NAN;
    }
    if large < 1e4 {
        return statrs::function::beta::ln_beta(a, b);
    }
    let sum = small + large;
    let stirling = (large - 0.5) * (small / large).ln_1p() + small * (sum.ln() - 1.0) - small / (12.0 * large * sum);
    ln_gamma(small) - stirling
}

/// The tails of a beta distribution at `x`, which comes with its distance from 1.
pub fn beta_tails(a: f64, b: f64, x: Tails) -> Tails {
    if x.below <= 0.0 || x.above <= 0.0 {
        return Tails::from_below(f64::from(x.below > 0.0));
    }
    let lower_tail = |a: f64, b: f64, x: Tails| {
        let front = (a * x.ln_below() + b * x.flipped().ln_below() - ln_beta(a, b)).exp() / a;
        let fraction = continued_fraction(1.0, |index| {
            let m = f64::from(index / 2);
            let numerator = if index % 2 == 0 { m * (b - m) } else { -(a + m) * (a + b + m) };
            let i = f64::from(index);
            (numerator * x.below / ((a + i - 1.0) * (a + i)), 1.0)
        });
        Tails::from_below((front * fraction).min(1.0))
    };
    if x.below < (a + 1.0) / (a + b + 2.0) { lower_tail(a, b, x) } else { lower_tail(b, a, x.flipped()).flipped() }
}

/// The tails of Student's t.
pub fn student_tails(dof: f64, t: f64) -> Tails {
    if dof > 1e7 {
        return Tails::at_normal(t * (1.0 - 0.25 / dof) / (1.0 + 0.5 * t * t / dof).sqrt());
    }
    let ratio = t * t / dof;
    let x = Tails { below: 1.0 / (1.0 + ratio), above: 1.0 / (1.0 + 1.0 / ratio) };
    let smaller = Tails::from_below(0.5 * beta_tails(0.5 * dof, 0.5, x).below);
    if t < 0.0 { smaller } else { smaller.flipped() }
}

/// The value of Student's t with the given tails.
pub fn student_quantile(dof: f64, tails: Tails) -> f64 {
    let target = tails.below.min(tails.above).ln();
    let start = -tails.normal_score().abs().asinh();
    let root = super::roots::rising(|y| student_tails(dof, y.sinh()).below.ln() - target, start, 0.5);
    root.map_or(f64::NAN, |y| y.sinh().copysign(tails.below - tails.above))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn close(got: f64, want: f64) -> bool {
        (got / want - 1.0).abs() < 1e-11
    }

    #[test]
    fn far_tails_match_closed_forms() {
        assert!(close(gamma_tails(0.5, 1e-30).below, libm::erf(1e-15)));
        assert!(close(gamma_tails(2.0, 300.0).above, 301.0 * (-300f64).exp()));
        assert!(close(beta_tails(2.0, 1.0, Tails::from_below(1e-100)).below, 1e-200));
        assert!(close(beta_tails(1.0, 5.0, Tails::from_below(0.999)).above, 1e-15));
        assert!(close(student_tails(1.0, -1e20).below, 1e-20 / std::f64::consts::PI));
        assert!(close(student_quantile(1.0, Tails::from_below(0.75)), 1.0));
    }
}
