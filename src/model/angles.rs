//! Plain numbers that meet angles in degrees. They count as radians, which is seldom what was meant.

use std::f64::consts::TAU;

use super::checked::Model;
use super::definition::Definition;
use super::program::StatementId;
use super::query::Input;
use super::value::{Quantity, Value};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::ir::{Node, NodeId};

/// A typed number, or a param with a factor, takes a few operations. This bounds the work on anything longer.
const OPERATIONS: usize = 200;

/// The fault of `given` beside an angle in degrees.
pub fn fault(model: &Model, given: &Quantity) -> Option<Diagnostic> {
    plain_angle(largest_bare(model, [given])?)
}

/// Whether a setting could turn `given` into a plain number of another size.
pub fn can_be_set(model: &Model, given: &Quantity) -> bool {
    let graph = &model.graph;
    let is_fixed = graph.is_random(given.node) || graph.as_constant(given.node).is_some();
    !is_fixed && (given.is_bare() || matches!(graph[given.node], Node::Input(_)))
}

/// The fault of setting `param` to the plain number `value`.
pub fn setting_fault(model: &Model, param: StatementId, value: f64) -> Option<Diagnostic> {
    let is_angle = match &model.definitions[param] {
        Definition::Param(default) => default.numbers().any(Quantity::is_in_degrees),
        Definition::Solve(solve) => solve.low.is_in_degrees(),
        _ => false,
    };
    let changed = |&node: &NodeId| {
        let [declared, set] = [None, Some((param, value))].map(|set| value_of(model, node, set, &mut { OPERATIONS }));
        set.filter(|_| set != declared)
    };
    plain_angle(if is_angle { value } else { largest(model.beside_degrees.iter().filter_map(changed))? })
}

/// Of the numbers that say nothing of a unit, the value that is furthest from zero.
pub fn largest_bare<'q>(model: &Model, numbers: impl IntoIterator<Item = &'q Quantity>) -> Option<f64> {
    let bare = numbers.into_iter().filter(|number| number.is_bare());
    largest(bare.filter_map(|number| value_of(model, number.node, None, &mut { OPERATIONS })))
}

fn largest(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    values.into_iter().filter(|value| value.is_finite()).max_by(|a, b| a.abs().total_cmp(&b.abs()))
}

/// An error beyond a full turn, and a warning within one.
fn plain_angle(value: f64) -> Option<Diagnostic> {
    let code = if value.abs() > TAU { Code::UnitMismatch } else { Code::PlainAngle };
    let (plain, degrees) = (number(value), number(value.to_degrees()));
    let message = format!("the plain number {plain} meets an angle in degrees, and counts as radians: {degrees} deg");
    let help = format!("write `{plain} [deg]`, or `{plain} [rad]` if that is meant");
    (value != 0.0).then(|| Diagnostic::new(code, message).help(help))
}

/// The value with each param as it is declared or `set`, unless that takes an analysis or a random variable.
/// A `solve` stands for the far end of its range.
fn value_of(model: &Model, node: NodeId, set: Option<(StatementId, f64)>, budget: &mut usize) -> Option<f64> {
    *budget = budget.checked_sub(1)?;
    let mut known = |id: NodeId| value_of(model, id, set, budget);
    match model.graph[node] {
        Node::Variable(_) | Node::Dummy(_) | Node::Apply(..) => None,
        Node::Input(input) => {
            let Input::Param(param) = model.inputs[input as usize] else { return None };
            match (&model.definitions[param], set) {
                (_, Some((own, value))) if own == param => Some(value),
                (Definition::Param(Value::Number(default)), _) => known(default.node),
                (Definition::Solve(solve), _) => largest([known(solve.low.node)?, known(solve.high)?]),
                _ => None,
            }
        }
        operation => {
            let values: Vec<_> = operation.operands().map(|id| Some((id, known(id)?))).collect::<Option<_>>()?;
            Some(operation.apply(|id| values.iter().find(|own| own.0 == id).map_or(f64::NAN, |own| own.1)))
        }
    }
}
