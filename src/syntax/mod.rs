//! Text to syntax tree: logos cuts the file into pieces, and pest parses each.

pub mod ast;
mod expression;
pub mod format;
mod grammar;
mod layout;
pub mod lexer;
mod mistakes;
pub mod split;
mod statement;
#[cfg(test)]
mod tests;

pub use statement::parse_from;
