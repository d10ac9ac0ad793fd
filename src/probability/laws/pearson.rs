//! The Pearson curve with four given moments.
//!
//! For zero mean and unit sd, p′/p = −(d·x + c₁)/(c₀ + c₁x + c₂x²). Curves with a steep end go through the
//! beta and gamma functions. All others are integrated from that one equation, which has no break at the
//! boundaries between Pearson's types.

use super::beta::{Beta, unit_quantile};
use super::gamma::Gamma;
use super::normal::Normal;
use crate::math::integrate::{self, Tolerance};
use crate::math::normal;
use crate::math::special::{beta_tails, ln_beta};
use crate::math::statistics::Moments;
use crate::probability::spec::{Arguments, Distribution, Fitting, Invalid, Law, P, Spec, Tails, invert};

const FOUR: [P; 4] = [P::Mean, P::Sd, P::Skew, P::Kurtosis];
pub const FAMILIES: &[Spec] = &[Spec::new("pearson", &[&FOUR], build)
    .matching(|own, _| Ok(FOUR.into_iter().zip([own.mean, own.sd, own.skew, own.kurtosis]).collect()))
    .fitted(Fitting::MomentsOnly)];

fn build(own: &Arguments) -> Result<Distribution, Invalid> {
    let (skew, kurtosis) = (own.number(P::Skew)?, own.number(P::Kurtosis)?);
    pearson(Moments { mean: own.number(P::Mean)?, sd: own.number(P::Sd)?, skew, kurtosis }).ok_or_else(|| {
        let [least, given] = [skew * skew + 1.0, kurtosis].map(crate::digits::number);
        let message = format!("`kurtosis` must be above skew² + 1 = {least} (a normal has 3), but is {given}");
        Invalid::new(P::Kurtosis, message)
    })
}

/// `None` unless kurtosis > skew² + 1, which holds for every distribution with a density.
pub fn pearson(moments: Moments) -> Option<Distribution> {
    let Moments { mean, sd, skew, kurtosis } = moments;
    let squared = skew * skew;
    if !(kurtosis > squared + 1.0 + 1e-9 && kurtosis.is_finite() && sd > 0.0) {
        return None;
    }
    if skew.abs() < 1e-9 && (kurtosis - 3.0).abs() < 1e-9 {
        return Some(Distribution::new(Normal { mean, sd }));
    }
    let equation = Equation {
        c0: 4.0 * kurtosis - 3.0 * squared,
        c1: skew.abs() * (kurtosis + 3.0),
        c2: 2.0 * kurtosis - 3.0 * squared - 6.0,
        d: 10.0 * kurtosis - 12.0 * squared - 18.0,
    };
    let (base, origin, unit) = equation.solution();
    let scale = if skew < 0.0 { -sd } else { sd };
    Some(Distribution::new(Placed { base, offset: mean + scale * origin, scale: scale * unit, moments }))
}

/// The equation of a curve with positive skew.
#[derive(Clone, Copy, Debug)]
struct Equation {
    c0: f64,
    c1: f64,
    c2: f64,
    d: f64,
}

impl Equation {
    fn discriminant(self) -> f64 {
        self.c1 * self.c1 - 4.0 * self.c0 * self.c2
    }

    /// The law of (x − origin)/unit, with that origin and unit.
    fn solution(self) -> (Box<dyn Law>, f64, f64) {
        let Self { c0, c1, c2, d } = self;
        let root = self.discriminant().sqrt();
        if root.is_nan() {
            return (Box::new(Integrated::new(self, (f64::NEG_INFINITY, f64::INFINITY))), 0.0, 1.0);
        }
        let (near, far) = (-2.0 * c0 / (c1 + root), -(c1 + root) / (2.0 * c2));
        // The density behaves like |x − end|^(shape − 1) at each root.
        let (near_shape, far_shape) = (1.0 - (d * near + c1) / root, 1.0 + (d * far + c1) / root);
        if near_shape > 4.0 && (c2 >= 0.0 || far_shape > 4.0) {
            (Box::new(Integrated::new(self, (near, if c2 < 0.0 { far } else { f64::INFINITY }))), 0.0, 1.0)
        } else if c2.abs() < 1e-7 {
            (Box::new(Gamma { shape: near_shape, scale: c1 / d }), near, 1.0)
        } else if c2 < 0.0 {
            (Box::new(Beta { a: near_shape, b: far_shape, lower: near, upper: far }), 0.0, 1.0)
        } else {
            (Box::new(BetaPrime { a: near_shape, b: d / c2 - 1.0 }), near, near - far)
        }
    }

    /// ln p(x) − ln p(0).
    fn ln_density(self, x: f64) -> f64 {
        let Self { c0, c1, c2, d } = self;
        if c2.abs() < 1e-7 {
            let t = c1 * x / c0;
            let curvature = if t.abs() < 1e-4 { 0.5 - t / 3.0 + t * t / 4.0 } else { (t - t.ln_1p()) / (t * t) };
            return -d * x * x / c0 * curvature - t.ln_1p();
        }
        let (root, run) = (self.discriminant().abs().sqrt().max(1e-100), 2.0 * c0 + c1 * x);
        let reciprocal = if self.discriminant() < 0.0 { (root * x).atan2(run) } else { (root * x / run).atanh() };
        let power = d / (2.0 * c2);
        -power * (x * (c1 + c2 * x) / c0).ln_1p() - c1 * (1.0 - power) * 2.0 * reciprocal / root
    }
}

#[derive(Debug)]
struct Integrated {
    equation: Equation,
    support: (f64, f64),
    area: f64,
}

impl Integrated {
    fn new(equation: Equation, support: (f64, f64)) -> Self {
        let unscaled = Self { equation, support, area: 1.0 };
        Self { area: unscaled.beyond(0.0, -1.0) + unscaled.beyond(0.0, 1.0), ..unscaled }
    }

    /// The area from `x` outwards, over a logarithmic distance so that any tail is resolved.
    fn beyond(&self, x: f64, side: f64) -> f64 {
        let room = if side < 0.0 { x - self.support.0 } else { self.support.1 - x };
        if room.is_nan() || room <= 0.0 {
            return 0.0;
        }
        let unit = 0.01 * room.min(1.0);
        let end = (room.min(1e5 * (1.0 + x.abs())) / unit).ln_1p();
        let breaks: Vec<f64> = crate::math::vector::spaced(0.0, end, 5).collect();
        let integrand = |t: f64| self.pdf(x + side * unit * t.exp_m1()) * unit * t.exp();
        integrate::adaptive(integrand, &breaks, Tolerance { panels: 40, ..Tolerance::relative(1e-8) }).value
    }

    /// The value with the normal score `target`. Each tail is an integral, and Newton's steps need the fewest.
    fn by_newton(&self, target: f64) -> Option<f64> {
        const MOST_STEPS: usize = 8;
        /// The step from so small a gap in the score leaves about its square.
        const LAST_GAP: f64 = 1e-6;
        let mut y = target.asinh();
        for _ in 0..MOST_STEPS {
            let score = self.tails(y.sinh()).normal_score();
            y -= (score - target) * normal::pdf(score) / (self.pdf(y.sinh()) * y.cosh());
            y.is_finite().then_some(())?;
            if (score - target).abs() < LAST_GAP {
                return Some(y.sinh());
            }
        }
        None
    }
}

impl Law for Integrated {
    fn pdf(&self, x: f64) -> f64 {
        let inside = x > self.support.0 && x < self.support.1;
        if inside { self.equation.ln_density(x).exp().max(0.0) / self.area } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        if x < 0.0 { Tails::from_below(self.beyond(x, -1.0)) } else { Tails::from_below(self.beyond(x, 1.0)).flipped() }
    }

    fn quantile(&self, p: Tails) -> f64 {
        let search = || invert(|y| self.tails(y.sinh()), p, p.normal_score().asinh(), 0.1).sinh();
        self.by_newton(p.normal_score()).unwrap_or_else(search).clamp(self.support.0, self.support.1)
    }

    fn support(&self) -> (f64, f64) {
        self.support
    }
}

/// The odds B/(1 − B) of a beta variable: Pearson's type VI.
#[derive(Debug)]
struct BetaPrime {
    a: f64,
    b: f64,
}

impl Law for BetaPrime {
    fn pdf(&self, x: f64) -> f64 {
        let Self { a, b } = *self;
        if x > 0.0 { ((a - 1.0) * x.ln() - (a + b) * x.ln_1p() - ln_beta(a, b)).exp() } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        let x = x.max(0.0);
        beta_tails(self.a, self.b, Tails { below: 1.0 / (1.0 + 1.0 / x), above: 1.0 / (1.0 + x) })
    }

    fn quantile(&self, p: Tails) -> f64 {
        let at = unit_quantile(self.a, self.b, p);
        at.below / at.above
    }

    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }
}

/// `offset + scale · base`, mirrored for a negative scale.
#[derive(Debug)]
struct Placed {
    base: Box<dyn Law>,
    offset: f64,
    scale: f64,
    moments: Moments,
}

impl Placed {
    fn oriented(&self, tails: Tails) -> Tails {
        if self.scale < 0.0 { tails.flipped() } else { tails }
    }
}

impl Law for Placed {
    fn pdf(&self, x: f64) -> f64 {
        self.base.pdf((x - self.offset) / self.scale) / self.scale.abs()
    }

    fn tails(&self, x: f64) -> Tails {
        self.oriented(self.base.tails((x - self.offset) / self.scale))
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.offset + self.scale * self.base.quantile(self.oriented(p))
    }

    fn support(&self) -> (f64, f64) {
        let (low, high) = self.base.support();
        let (a, b) = (self.offset + self.scale * low, self.offset + self.scale * high);
        (a.min(b), a.max(b))
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.moments.mean, self.moments.sd))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probability::moments::of_normal_function;

    #[test]
    fn every_type_and_boundary_has_the_moments_asked_for() {
        // An inverse gamma of shape 11 lies on the line of type V.
        let type_five = (1.5, 3.0 + 264.0 / 56.0);
        let shapes = [
            (0.0, 1.8),
            (0.0, 1.4),
            (0.0, 2.9),
            (0.5, 2.5),
            (-1.0, 3.0),
            (1.0, 4.5),
            (2.0, 9.0),
            (2.0, 9.000_001),
            (2.0, 8.999_999),
            (0.3, 3.135),
            (0.0, 4.5),
            (0.6, 5.0),
            (-1.2, 5.5),
            (2.0, 10.0),
            (1e-4, 3.0),
            (1e-6, 3.000_001),
            type_five,
            (type_five.0, type_five.1 + 1e-9),
            (type_five.0, type_five.1 - 1e-9),
        ];
        for (skew, kurtosis) in shapes {
            let curve = pearson(Moments { mean: 10.0, sd: 2.0, skew, kurtosis }).unwrap();
            let got = of_normal_function(|u| curve.at_normal(u), &[]).moments;
            let errors = [got.mean - 10.0, got.sd - 2.0, got.skew - skew, got.kurtosis - kurtosis];
            assert!(errors.iter().all(|error| error.abs() < 2e-5), "{skew} {kurtosis}: {got:?}");
        }
    }
}
