//! How a file in `laws` describes a family, and all that it needs for that.

pub use super::arguments::{Arguments, Invalid, Parameter as P};
pub use super::distribution::Distribution;
pub use super::law::{Extreme, Law, invert};
pub use super::transform::Transform;
use crate::digits::number;
pub use crate::math::special::Tails;
use crate::math::statistics::{LMoments, Moments};

pub type Numbers = Vec<(P, f64)>;
type Build = fn(&Arguments) -> Result<Distribution, Invalid>;
type Match<M = Moments> = fn(M, Fixed) -> Result<Numbers, Invalid>;

pub const MOMENTS: &[P] = &[P::Mean, P::Sd];

pub struct Spec {
    pub name: &'static str,
    /// The sets of arguments that define a member. `cov` may stand for `sd`, and a nominal value for `mean`.
    pub forms: &'static [&'static [P]],
    /// The member with these parameters of its own.
    pub build: Build,
    /// Its own parameters for given moments. A family of three also uses the skew or the kurtosis.
    pub by_moments: Match,
    /// The same for given L-moments.
    pub by_l_moments: Option<Match<LMoments>>,
    pub takes_shift: bool,
    pub fitting: Fitting,
}

#[derive(Clone, Copy)]
pub enum Fitting {
    /// A search from the member that matches the moments.
    Search,
    /// The same, between the `lower` and `upper` that the model gives.
    Bounded,
    /// The same for a shape of either sign, from the member with this skew.
    SignedShape(f64),
    /// The same for a shape of either sign, with the location at the `threshold` that the model gives.
    Peaks,
    /// The same, unless this gives the likeliest parameters for the rising data, the rising survivors and the shift.
    ClosedForm(fn(&[f64], &[f64], f64) -> Option<Numbers>),
    MomentsOnly,
    Table,
    /// Not at all: the fits and their tests take a density.
    Discrete,
}

impl Spec {
    pub const fn new(name: &'static str, forms: &'static [&'static [P]], build: Build) -> Self {
        let by_moments: Match = |_, fixed| Err(fixed.unreachable("form"));
        Self { name, forms, build, by_moments, by_l_moments: None, takes_shift: false, fitting: Fitting::Search }
    }

    pub const fn matching(self, by_moments: Match) -> Self {
        Self { by_moments, ..self }
    }

    pub const fn matching_l_moments(self, by_l_moments: Match<LMoments>) -> Self {
        Self { by_l_moments: Some(by_l_moments), ..self }
    }

    pub const fn shifted(self) -> Self {
        Self { takes_shift: true, ..self }
    }

    pub const fn fitted(self, fitting: Fitting) -> Self {
        Self { fitting, ..self }
    }
}

/// A family's name, and the arguments that stay as they are given: a shift, or bounds.
#[derive(Clone, Copy)]
pub struct Fixed<'a>(pub &'static str, pub &'a Arguments);

impl Fixed<'_> {
    /// How far a mean or a median lies above the shift.
    pub fn excess(self, parameter: P, value: f64) -> Result<f64, Invalid> {
        let must = || match self.1.get(P::Shift) {
            Some(shift) => format!("above `shift` ({})", number(shift)),
            None => format!("positive for the {} family", self.0),
        };
        Ok(Invalid::unless(value > self.1.shift(), parameter, value, must)? - self.1.shift())
    }

    /// The mean's excess over the shift, and λ₂ as a share of that, which is below 1 for values above the shift.
    pub fn l_variation(self, own: LMoments) -> Result<(f64, f64), Invalid> {
        let excess = self.excess(P::Mean, own.mean)?;
        if own.spread < excess { Ok((excess, own.spread / excess)) } else { Err(self.unreachable("scatter")) }
    }

    pub fn unreachable(self, what: &str) -> Invalid {
        Invalid::new(P::Sd, format!("no {} distribution has this {what}", self.0))
    }
}
