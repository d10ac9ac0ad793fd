//! How a file in `laws` describes a family, and all that it needs for that.

pub use super::arguments::{Arguments, Invalid, Parameter as P};
pub use super::distribution::Distribution;
pub use super::law::{Extreme, Law, invert};
pub use super::transform::Transform;
use crate::digits::number;
pub use crate::math::special::Tails;
use crate::math::statistics::Moments;

pub type Numbers = Vec<(P, f64)>;
type Build = fn(&Arguments) -> Result<Distribution, Invalid>;
type Match = fn(Moments, Fixed) -> Result<Numbers, Invalid>;

pub const MOMENTS: &[P] = &[P::Mean, P::Sd];

pub struct Spec {
    pub name: &'static str,
    /// The sets of arguments that define a member. `cov` may stand for `sd`, and a nominal value for `mean`.
    pub forms: &'static [&'static [P]],
    /// The member with these parameters of its own.
    pub build: Build,
    /// Its own parameters for given moments. A family of three also uses the skew or the kurtosis.
    pub by_moments: Match,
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
    /// The same, unless this gives the likeliest parameters for the rising data and the shift.
    ClosedForm(fn(&[f64], f64) -> Option<Numbers>),
    MomentsOnly,
    Table,
}

impl Spec {
    pub const fn new(name: &'static str, forms: &'static [&'static [P]], build: Build) -> Self {
        let by_moments: Match = |_, fixed| Err(fixed.unreachable("form"));
        Self { name, forms, build, by_moments, takes_shift: false, fitting: Fitting::Search }
    }

    pub const fn matching(self, by_moments: Match) -> Self {
        Self { by_moments, ..self }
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

    pub fn unreachable(self, what: &str) -> Invalid {
        Invalid::new(P::Sd, format!("no {} distribution has this {what}", self.0))
    }
}
