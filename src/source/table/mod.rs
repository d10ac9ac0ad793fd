//! One column of numbers from a table, as people publish them. No row is dropped silently.
//!
//! `rows` splits the text, `header` finds where the table starts, `cells` says what one cell holds, `summaries` looks
//! for rows that are no measurements, and `column` puts these together.

mod cells;
mod column;
mod finding;
mod header;
mod rows;
mod summaries;

pub use column::read_column;
pub use finding::{Fault, Note};
pub use header::Wanted;
