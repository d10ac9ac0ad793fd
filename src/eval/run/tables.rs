//! The warning for a result that rests on what a table does not say.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::Case;
use crate::eval::margins;
use crate::findings::{DesignRow, Measure};
use crate::ir::{Node, NodeId};
use crate::model::definition::Lookup;
use crate::model::program::StatementId;

/// Of a table's length, how far from an end row a reading may be and still count as on it.
const ON_THE_END: f64 = 1e-4;

/// For each `interp` that the `design` point of a limit state or a frame reads beyond its table.
pub fn read_beyond(case: &Case, id: StatementId, design: &[DesignRow]) -> Vec<Diagnostic> {
    let model = case.model;
    if model.lookups.is_empty() || design.is_empty() {
        return Vec::new();
    }
    let values: FxHashMap<&str, f64> = design.iter().map(|row| (row.name.as_str(), row.design_value)).collect();
    let variable = |id| {
        let value = values.get(model.variable(id).name.as_str());
        Ok(value.map_or(f64::NAN, |&value| model.family_of(id).unit.in_si(value)))
    };
    let at = |node| margins::value_at(case, node, &variable).unwrap_or(f64::NAN);
    let (read, mut warned) = (nodes_read(case, model.nodes_of(id), at), FxHashSet::default());
    let warning = |lookup: &Lookup| {
        let [x, first, last] = [lookup.x.node, lookup.ends[0], lookup.ends[1]].map(at);
        // Nothing gets worse beyond a table, so a design point that it cuts short stops on its end row.
        let least = if model.graph.is_random(lookup.x.node) { -ON_THE_END } else { ON_THE_END };
        ((first - x).max(x - last) > least * (last - first) && warned.insert(lookup.span.start)).then_some(())?;
        let [x, first, last] = [x, first, last].map(|value| Measure::new(value, &lookup.x.shown_in()));
        let message = format!("the design point reads this table at {x}, and it runs only from {first} to {last}");
        let help = "its end value is taken to hold there; add rows as far as that, even if they repeat it";
        Some(Diagnostic::new(Code::BeyondTable, message).at(lookup.span).help(help))
    };
    model.lookups.iter().filter(|lookup| read.contains(&lookup.result)).filter_map(warning).collect()
}

/// What `pending` is worked out from, through the arguments of distributions and the side that each `if` takes.
/// A constant is left out, as it may come from anywhere.
fn nodes_read(case: &Case, mut pending: Vec<NodeId>, at: impl Fn(NodeId) -> f64) -> FxHashSet<NodeId> {
    let mut read = FxHashSet::default();
    while let Some(id) = pending.pop() {
        match case.model.graph[id] {
            Node::Constant(_) => {}
            _ if !read.insert(id) => {}
            Node::Variable(variable) => pending.extend(case.model.family_of(variable).recipe.nodes()),
            Node::If(condition, then, otherwise) => {
                pending.extend([condition, if at(condition) == 0.0 { otherwise } else { then }]);
            }
            node => pending.extend(node.operands()),
        }
    }
    read
}
