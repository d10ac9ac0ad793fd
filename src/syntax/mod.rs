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

use crate::diagnostic::Diagnostic;

/// Every statement, those with mistakes included, and the mistakes.
pub fn parse(text: &str) -> (Vec<ast::Statement>, Vec<Diagnostic>) {
    let tokens = lexer::code_tokens(text);
    let mut diagnostics = Vec::new();
    let mut statements = Vec::new();
    for outline in split::split(text, &tokens) {
        statements.push(statement::parse(text, &outline, &mut diagnostics));
        if diagnostics.len() > 20 * crate::limits::DIAGNOSTICS && diagnostics.iter().any(Diagnostic::is_error) {
            // Names further down would be missed, so nothing is passed on to be checked.
            return (Vec::new(), diagnostics);
        }
    }
    (statements, diagnostics)
}
