//! The tests that use `relc` as a user does. Expected values come from closed forms, the papers, or SciPy.

mod architecture;
mod bad_models;
mod blocks;
mod command;
mod data_files;
mod distributions;
mod docs;
mod editors;
mod formatter;
mod frames;
mod fuzz;
mod harness;
mod language;
mod limits;
mod lsp;
mod methods;
mod models;
mod reports;
mod running;
mod sampling;
mod saved_files;
mod schema;
mod systems;
mod units;
mod watch;
mod written_files;
