//! The probability laws, each with the families that name it.

pub mod extreme_of;
pub mod predictive;
pub mod truncated;

pub use normal::Normal;
pub use pearson::pearson;

/// Declares each file, and lists its `FAMILIES`.
macro_rules! families_in {
    ($($file:ident),*) => {
        $(pub mod $file;)*
        pub(super) const FAMILIES: &[&[super::spec::Spec]] = &[$($file::FAMILIES),*];
    };
}

families_in! {
    normal, lognormal, gumbel, weibull, gev, gamma, beta, exponential, uniform, triangular, pareto, gpd, student, pearson,
    piecewise, discrete, mixture
}
