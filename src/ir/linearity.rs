//! Recognises the limit states whose boundary is a plane in standard space, where FORM is exact.

use super::{Binary, Formula, Node, NodeId, Unary, VariableId};

/// How a value depends on the normals behind the variables.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Fixed,
    Affine,
    /// A constant times the exponential of something affine.
    Exponential,
    /// Affine in one variable, whatever its law.
    Single,
    /// Changes sign across a plane, and nowhere else.
    Signed,
    Other,
}

/// `variable` is `Affine` for a normal, `Exponential` for a lognormal, and `Other` for a conditional one.
pub fn shape(formula: &Formula, variable: impl Fn(VariableId) -> Shape) -> Shape {
    use Shape::{Affine, Exponential, Fixed, Other, Signed, Single};
    let graph = &formula.graph;
    let mut shapes = Vec::with_capacity(formula.nodes.len());
    for &id in &formula.nodes {
        let of = |operand: NodeId| shapes[formula.nodes.partition_point(|&own| own < operand)];
        let shape = match graph[id] {
            _ if !graph.is_random(id) => Fixed,
            Node::Variable(id) => variable(id),
            Node::Unary(op, a) => match (op, of(a)) {
                (Unary::Negate, shape) => shape,
                (Unary::Ln | Unary::Log10, Exponential) => Affine,
                (Unary::Exp, Affine) | (Unary::Sqrt, Exponential) => Exponential,
                _ => Other,
            },
            Node::Binary(op, a, b) => match (op, of(a), of(b)) {
                (Binary::Add | Binary::Subtract, Affine | Fixed, Affine | Fixed) => Affine,
                (Binary::Add | Binary::Subtract, Single, Fixed) | (Binary::Add | Binary::Subtract, Fixed, Single) => {
                    Single
                }
                (Binary::Add | Binary::Subtract, Exponential | Fixed, Exponential | Fixed) => Signed,
                (Binary::Multiply | Binary::Divide, Exponential | Fixed, Exponential)
                | (Binary::Power, Exponential, Fixed) => Exponential,
                (Binary::Multiply | Binary::Divide, shape, Fixed) | (Binary::Multiply, Fixed, shape) => shape,
                _ => Other,
            },
            _ => Other,
        };
        shapes.push(shape);
    }
    shapes[shapes.len() - 1]
}
