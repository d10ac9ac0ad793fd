//! Columns from a table, as people publish them. No row is dropped silently.
//!
//! `open` makes text of a file, by `workbook` if it is one. `rows` splits the text, `header` finds where the table starts,
//! `cells` says what one cell holds, `summaries` looks for rows that are no measurements, and `column` puts these together.

mod cells;
mod column;
mod finding;
mod header;
mod open;
mod rows;
mod summaries;
mod unpacked;
mod workbook;

pub use column::{Cells, Holds, read_columns};
pub use finding::{Fault, Note};
pub use header::Wanted;
pub use open::Table;
