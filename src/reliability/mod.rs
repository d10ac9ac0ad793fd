//! The methods that turn a limit state or a system into a failure probability, one a file.

pub mod auto;
mod boxes;
mod conditioning;
pub mod convolution;
pub mod effort;
pub mod enclosure;
pub mod estimate;
pub mod fixing;
pub mod form;
pub mod landmarks;
mod limit_state;
mod lines;
pub mod margin;
pub mod outcomes;
pub mod pearson;
mod product;
pub mod profile;
pub mod proof;
pub mod quadrature;
pub mod quantity;
pub mod sampling;
mod second_opinion;
pub mod sorm;
pub mod survey;
pub mod system;

pub use limit_state::LimitState;
pub use margin::Margin;

/// A result with its evidence, or the reason why there is none.
pub type Outcome<T> = Result<T, crate::diagnostic::Diagnostic>;
