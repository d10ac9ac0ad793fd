//! Proves by interval arithmetic that a margin never fails, or always does.

use super::LimitState;
use crate::ir::interval::Interval;
use crate::ir::{Formula, Node, Unary};

/// Halving a box narrows the ranges of a margin that names a variable twice. This bounds the nodes visited.
const MOST_WORK: usize = 40_000;
const MOST_SPLIT_VARIABLES: usize = 4;

/// `Some(true)` if it always fails while every variable's normal stays within ±`reach`, `Some(false)` if it never does.
pub fn certain_failure(limit: &LimitState, reach: f64) -> Option<bool> {
    let Formula { graph, root, variables, inputs, .. } = &*limit.formula;
    let range = |ends: &[[f64; 2]]| {
        graph.ranges(*root, |id| match graph[id] {
            Node::Variable(id) => Some(limit.variable_range(id, ends[variables.partition_point(|&other| other < id)])),
            Node::Input(id) => Some(Interval::around([limit.inputs[inputs.partition_point(|&other| other < id)]])),
            _ => None,
        })[root]
    };
    let is_stepped = |id| matches!(graph[id], Node::Unary(Unary::Floor | Unary::Ceil, _) | Node::Apply(..));
    let is_smooth = !limit.space.grain().has_atoms()
        && !limit.formula.has_branches
        && !graph.reachable(&[*root]).into_iter().any(is_stepped);
    let (mut boxes, mut verdict) = (vec![(vec![[-reach, reach]; variables.len()], 0)], None);
    for _ in 0..=if variables.len() <= MOST_SPLIT_VARIABLES { MOST_WORK / graph.size() } else { 0 } {
        let (mut ends, depth) = boxes.pop()?;
        let Interval { low, high, may_be_undefined } = range(&ends);
        // A smooth margin only touches the end of its range.
        if !may_be_undefined && (low >= 0.0 || high < 0.0 || (high == 0.0 && is_smooth)) {
            (*verdict.get_or_insert(low < 0.0) == (low < 0.0)).then_some(())?;
        } else {
            let axis = (depth < 14 * variables.len()).then(|| depth % variables.len())?;
            let [from, to] = ends[axis];
            ends[axis][1] = (0.5 * (from.max(-40.0).asinh() + to.min(40.0).asinh())).sinh();
            let mut upper = ends.clone();
            upper[axis] = [ends[axis][1], to];
            boxes.extend([(ends, depth + 1), (upper, depth + 1)]);
        }
        if boxes.is_empty() {
            return verdict;
        }
    }
    None
}
