//! What every probability law gives.

use super::Distribution;
use super::transform::Transform;
use crate::math::roots;
use crate::math::special::Tails;

/// How far a law is from one smooth piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grain {
    Smooth,
    /// A mixture of smooth parts, between which its quantile may all but jump.
    Mixed,
    /// Some values, its atoms, have a probability of their own.
    Lumpy,
    /// It takes no others.
    Discrete,
}

impl Grain {
    pub fn has_atoms(self) -> bool {
        self >= Self::Lumpy
    }
}

pub trait Law: std::fmt::Debug + Send + Sync {
    /// Infinite at an atom.
    fn pdf(&self, x: f64) -> f64;

    /// A law that can be fitted by likelihood gives this itself, since its density underflows at an outlier. At an
    /// atom it is that of the mass.
    fn ln_pdf(&self, x: f64) -> f64 {
        self.pdf(x).ln()
    }

    /// At or below `x`, and above it.
    fn tails(&self, x: f64) -> Tails;

    /// The least value whose tails reach `p`.
    fn quantile(&self, p: Tails) -> f64;

    fn support(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The values inside the support at which the density may jump or bend, rising.
    fn edges(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The mean and sd, where they have a closed form.
    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        None
    }

    /// The map from a standard normal value, where it has a closed form.
    fn transform(&self) -> Option<Transform> {
        None
    }

    fn grain(&self) -> Grain {
        Grain::Smooth
    }

    /// Rising, but for those that are less likely than 1e-37 together.
    fn atoms(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The probability of just this value.
    fn mass(&self, _x: f64) -> f64 {
        0.0
    }

    /// The values at which one part of a mixture gives way to another, rising.
    fn seams(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Of a mixture, each with its probability.
    fn parts(&self) -> &[(f64, Distribution)] {
        &[]
    }
}

/// Which end of a sample an extreme-value law describes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extreme {
    Largest,
    Smallest,
}

impl Extreme {
    pub fn sign(self) -> f64 {
        match self {
            Self::Largest => 1.0,
            Self::Smallest => -1.0,
        }
    }

    /// The tails as the mirrored law of the largest value sees them.
    pub fn oriented(self, tails: Tails) -> Tails {
        match self {
            Self::Largest => tails,
            Self::Smallest => tails.flipped(),
        }
    }
}

/// Solves `tails(y) = p` on the logarithm of the smaller tail, which is nearly straight.
pub fn invert(tails: impl Fn(f64) -> Tails, p: Tails, start: f64, step: f64) -> f64 {
    if p.below <= 0.0 || p.above <= 0.0 {
        return f64::INFINITY.copysign(p.below - p.above);
    }
    let excess = |y: f64| {
        let at = tails(y);
        if p.below < 0.5 { at.below.ln() - p.below.ln() } else { p.above.ln() - at.above.ln() }
    };
    roots::rising(excess, start, step).unwrap_or(f64::NAN)
}
