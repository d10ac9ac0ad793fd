//! Expressions as a shared graph: folding, derivatives, structure, and flat tapes to evaluate them.

mod batch;
pub mod branches;
pub mod call;
mod derivative;
mod formula;
mod graph;
pub mod interval;
pub mod linearity;
mod operation;
pub mod print;
mod range;
pub mod routine;
pub mod routines;
pub mod table;
mod tape;
pub mod terms;

pub use batch::Registers;
pub use formula::Formula;
pub use graph::{Graph, InputId, Node, NodeId, VariableId};
pub use operation::{Binary, Unary, choose};
pub use tape::Tape;

#[cfg(test)]
mod tests;
