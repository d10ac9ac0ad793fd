//! Symbolic derivatives in reverse mode, so a gradient costs a small multiple of one evaluation.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_10, LOG2_E};

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, NodeId, Unary, call, routine};
use crate::math::normal;

impl Graph {
    /// ∂root/∂node for each node of `order`, which holds the nodes to differentiate through, operands first.
    /// A node that `root` does not depend on is left out.
    pub fn adjoints(&mut self, root: NodeId, order: &[NodeId]) -> FxHashMap<NodeId, NodeId> {
        let mut adjoints = FxHashMap::from_iter([(root, self.constant(1.0))]);
        for &id in order.iter().rev() {
            let Some(&adjoint) = adjoints.get(&id) else { continue };
            for (place, operand) in call::sources(self, id).enumerate() {
                if order.binary_search(&operand).is_err() {
                    continue;
                }
                let partial = self.partial(id, place);
                let share = self.binary(Binary::Chain, adjoint, partial);
                if self.as_constant(share) != Some(0.0) {
                    let total = adjoints.get(&operand).map_or(share, |&sum| self.binary(Binary::Add, sum, share));
                    adjoints.insert(operand, total);
                }
            }
        }
        adjoints
    }

    /// ∂root/∂leaf for each of `leaves`, which are inputs or variables.
    pub fn gradient(&mut self, root: NodeId, leaves: &[Node]) -> Vec<NodeId> {
        let only_variables = leaves.iter().all(|leaf| matches!(leaf, Node::Variable(_)));
        let order = self.reachable_where(&[root], |id| {
            if only_variables { self.is_random(id) } else { self.as_constant(id).is_none() }
        });
        let (adjoints, zero) = (self.adjoints(root, &order), self.constant(0.0));
        leaves.iter().map(|&leaf| *adjoints.get(&self.add(leaf)).unwrap_or(&zero)).collect()
    }

    /// The derivative of a node in its operand at `place`.
    fn partial(&mut self, id: NodeId, place: usize) -> NodeId {
        if let Some((routine, arguments)) = routine::applied(self, id) {
            return routine.partial(self, id, &arguments, place);
        }
        match self[id] {
            Node::Unary(op, a) => self.unary_partial(op, a, id),
            Node::Binary(op, a, b) => self.binary_partial(op, (a, b), id, place == 0),
            Node::If(condition, ..) if place == 1 => condition,
            Node::If(condition, ..) if place == 2 => self.unary(Unary::Not, condition),
            Node::Call(callee, chain) => self
                .add(callee.differentiated(place).map_or(Node::constant(f64::NAN), |slope| Node::Call(slope, chain))),
            _ => self.constant(0.0),
        }
    }

    fn raised(&mut self, a: NodeId, exponent: f64) -> NodeId {
        let exponent = self.constant(exponent);
        self.binary(Binary::Power, a, exponent)
    }

    /// `number op a`.
    fn number_with(&mut self, number: f64, op: Binary, a: NodeId) -> NodeId {
        let number = self.constant(number);
        self.binary(op, number, a)
    }

    /// 1 + a² or 1 − a².
    fn one_with_square(&mut self, op: Binary, a: NodeId) -> NodeId {
        let square = self.raised(a, 2.0);
        self.number_with(1.0, op, square)
    }

    fn normal_density(&mut self, a: NodeId) -> NodeId {
        let square = self.raised(a, 2.0);
        let exponent = self.scaled(-0.5, square);
        let bell = self.unary(Unary::Exp, exponent);
        self.scaled(normal::pdf(0.0), bell)
    }

    fn unary_partial(&mut self, op: Unary, a: NodeId, result: NodeId) -> NodeId {
        match op {
            Unary::Negate => self.constant(-1.0),
            Unary::Floor | Unary::Ceil | Unary::Not => self.constant(0.0),
            Unary::Exp => result,
            Unary::Sqrt => self.number_with(0.5, Binary::Divide, result),
            Unary::Ln => self.number_with(1.0, Binary::Divide, a),
            Unary::Log10 => self.number_with(1.0 / LN_10, Binary::Divide, a),
            Unary::Log2 => self.number_with(LOG2_E, Binary::Divide, a),
            Unary::Erf | Unary::Erfc => {
                let square = self.raised(a, 2.0);
                let exponent = self.unary(Unary::Negate, square);
                let bell = self.unary(Unary::Exp, exponent);
                self.scaled(if op == Unary::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI }, bell)
            }
            Unary::Gamma => {
                let relative = self.unary(Unary::Digamma, a);
                self.binary(Binary::Multiply, result, relative)
            }
            Unary::LnGamma => self.unary(Unary::Digamma, a),
            Unary::Digamma => self.unary(Unary::Trigamma, a),
            // No method needs a third derivative.
            Unary::Trigamma => self.constant(f64::NAN),
            Unary::Abs => {
                let positive = self.number_with(0.0, Binary::AtMost, a);
                let (up, down) = (self.constant(1.0), self.constant(-1.0));
                self.add(Node::If(positive, up, down))
            }
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Negate, sine)
            }
            Unary::Tan => self.one_with_square(Binary::Add, result),
            Unary::Tanh => self.one_with_square(Binary::Subtract, result),
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Asin | Unary::Acos => {
                let rest = self.one_with_square(Binary::Subtract, a);
                let root = self.unary(Unary::Sqrt, rest);
                self.number_with(if op == Unary::Asin { 1.0 } else { -1.0 }, Binary::Divide, root)
            }
            Unary::Atan => {
                let sum = self.one_with_square(Binary::Add, a);
                self.number_with(1.0, Binary::Divide, sum)
            }
            Unary::Phi => self.normal_density(a),
            Unary::PhiInverse => {
                let density = self.normal_density(result);
                self.number_with(1.0, Binary::Divide, density)
            }
        }
    }

    fn binary_partial(&mut self, op: Binary, (a, b): (NodeId, NodeId), result: NodeId, first: bool) -> NodeId {
        let other = if first { b } else { a };
        match op {
            Binary::Add | Binary::Pair => self.constant(1.0),
            Binary::Subtract => self.constant(if first { 1.0 } else { -1.0 }),
            Binary::Multiply | Binary::Chain => other,
            Binary::Divide if first => self.number_with(1.0, Binary::Divide, b),
            Binary::Divide => {
                let ratio = self.binary(Binary::Divide, result, b);
                self.unary(Unary::Negate, ratio)
            }
            Binary::Power if first => {
                let one = self.constant(1.0);
                let lowered = self.binary(Binary::Subtract, b, one);
                let power = self.binary(Binary::Power, a, lowered);
                self.binary(Binary::Chain, b, power)
            }
            Binary::Power => {
                let logarithm = self.unary(Unary::Ln, a);
                self.binary(Binary::Chain, result, logarithm)
            }
            Binary::Atan2 => {
                let squares = [a, b].map(|side| self.raised(side, 2.0));
                let (radius, signed) = (self.sum(squares), self.scaled(if first { 1.0 } else { -1.0 }, other));
                self.binary(Binary::Divide, signed, radius)
            }
            Binary::Min | Binary::Max | Binary::Both => {
                let first_wins = if op == Binary::Min {
                    self.binary(Binary::AtMost, a, b)
                } else {
                    self.binary(Binary::AtMost, b, a)
                };
                if first { first_wins } else { self.unary(Unary::Not, first_wins) }
            }
            Binary::Less | Binary::AtMost | Binary::Equal | Binary::And | Binary::Or => self.constant(0.0),
        }
    }
}
