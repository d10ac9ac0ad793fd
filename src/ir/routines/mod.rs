//! The routines behind `integral` and `root`.

mod body;
mod integral;
mod leaps;
mod panels;
mod root;

use std::sync::Arc;

use super::routine::Routine;
use super::{Graph, NodeId};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Integral,
    Root,
}

/// The routine and the arguments for the integral or the root of `f`, as `dummy` runs between `ends`.
pub fn over(
    graph: &Graph,
    kind: Kind,
    f: NodeId,
    (dummy, name): (NodeId, &str),
    ends: [NodeId; 2],
) -> (Arc<dyn Routine>, Vec<NodeId>) {
    let (body, arguments) = body::Body::lifted(graph, f, (dummy, name), ends);
    match kind {
        Kind::Integral => (Arc::new(integral::Integral::new(body)), arguments),
        Kind::Root => (Arc::new(root::Root::new(body)), arguments),
    }
}

#[cfg(test)]
mod tests;
