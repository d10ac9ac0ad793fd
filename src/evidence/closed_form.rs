//! The log-densities of the common families as expressions, which run on blocks. Building a distribution for each point
//! and reading takes a thousand times as long. Terms that no variable changes are left out.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::condensed::{condensed, is_smooth};
use super::observation::or_zero;
use crate::ir::{Binary, Graph, Node, NodeId, Unary};
use crate::probability::arguments::Parameter as P;
use crate::probability::family::Family;
use crate::probability::placed::{Placed, Standard, placed};

/// A log-likelihood that is being summed.
#[derive(Default)]
pub struct Terms {
    pub graph: Graph,
    sum: Option<NodeId>,
    /// By their scale: how many normal readings there are, and residuals with the sum of squares of theirs.
    normal: BTreeMap<NodeId, (usize, Vec<NodeId>)>,
    /// Margins that are below zero where the readings are possible.
    pub supports: Vec<NodeId>,
}

impl Terms {
    /// Adds readings of one distribution, if it has a closed form.
    pub fn add(&mut self, family: Family, arguments: &[(P, NodeId)], values: &[f64]) -> bool {
        let Some(Placed { standard, location, scale, of_logarithm }) = placed(&mut self.graph, family, arguments)
        else {
            return false;
        };
        if of_logarithm && values.iter().any(|&value| value <= 0.0) {
            return false;
        }
        let values: Vec<f64> = values.iter().map(|&value| if of_logarithm { value.ln() } else { value }).collect();
        match standard {
            Standard::Normal => self.add_normal(location, scale, &values),
            Standard::Uniform => self.add_uniform(location, scale, &values),
            _ => {
                let one = self.graph.constant(1.0);
                let reciprocal = self.graph.binary(Binary::Divide, one, scale);
                for (value, count) in condensed(&values, is_smooth(family)) {
                    let residual = self.residual(value, location);
                    let score = self.graph.binary(Binary::Multiply, residual, reciprocal);
                    let term = ln_density(&mut self.graph, standard, score);
                    let term = self.graph.scaled(count, term);
                    self.push(term);
                }
                self.push_scale(scale, values.len());
            }
        }
        true
    }

    fn residual(&mut self, value: f64, location: NodeId) -> NodeId {
        let value = self.graph.constant(value);
        self.graph.binary(Binary::Subtract, value, location)
    }

    fn push(&mut self, term: NodeId) {
        self.sum = self.graph.reduce(Binary::Add, self.sum.into_iter().chain([term]));
    }

    fn push_scale(&mut self, scale: NodeId, count: usize) {
        if self.graph.is_random(scale) {
            let ln = self.graph.unary(Unary::Ln, scale);
            let term = self.graph.scaled(-(count as f64), ln);
            self.push(term);
        }
    }

    /// The values count only by their mean and their scatter about it.
    fn add_normal(&mut self, location: NodeId, scale: NodeId, values: &[f64]) {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let scatter = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
        let residual = self.residual(mean, location);
        let residuals = [self.graph.scaled(count.sqrt(), residual), self.graph.constant(scatter)];
        let entry = self.normal.entry(scale).or_default();
        entry.0 += values.len();
        entry.1.extend(&residuals[..values.len().min(2)]);
    }

    fn add_uniform(&mut self, lower: NodeId, width: NodeId, values: &[f64]) {
        let width = constant_if_flat(&mut self.graph, width);
        let [least, most] = [f64::min, f64::max].map(|end| values.iter().copied().reduce(end).unwrap_or(f64::NAN));
        let (above, within) = (self.residual(least, lower), self.residual(most, lower));
        let gaps = [self.graph.unary(Unary::Negate, above), self.graph.binary(Binary::Subtract, within, width)];
        self.supports.extend(gaps.map(|gap| or_zero(&mut self.graph, gap)));
        self.push_scale(width, values.len());
    }

    /// ln L, and if it is −½ times a sum of squares and nothing else, what is squared.
    pub fn finish(&mut self) -> (NodeId, Option<Vec<NodeId>>) {
        let normal = std::mem::take(&mut self.normal);
        let are_squares = self.sum.is_none() && !normal.keys().any(|&scale| self.graph.is_random(scale));
        let mut scores = Vec::new();
        for (scale, (count, residuals)) in normal {
            for residual in compressed(&mut self.graph, residuals) {
                let score = self.graph.binary(Binary::Divide, residual, scale);
                let term = ln_density(&mut self.graph, Standard::Normal, score);
                self.push(term);
                scores.push(score);
            }
            self.push_scale(scale, count);
        }
        (self.graph.sum(self.sum), are_squares.then_some(scores))
    }
}

fn ln_density(graph: &mut Graph, standard: Standard, score: NodeId) -> NodeId {
    match standard {
        Standard::Extreme(sign) => {
            let inward = graph.scaled(-sign, score);
            let beyond = graph.unary(Unary::Exp, inward);
            graph.binary(Binary::Subtract, inward, beyond)
        }
        Standard::Student(dof) => {
            let (square, dof_node) = (graph.binary(Binary::Multiply, score, score), graph.constant(dof));
            let sum = graph.binary(Binary::Add, dof_node, square);
            let ln = graph.unary(Unary::Ln, sum);
            graph.scaled(-0.5 * (dof + 1.0), ln)
        }
        Standard::Normal | Standard::Uniform => {
            let square = graph.binary(Binary::Multiply, score, score);
            graph.scaled(-0.5, square)
        }
    }
}

/// A value as a constant, under `None`, plus a factor times each of some parts.
fn combination(graph: &Graph, root: NodeId) -> BTreeMap<Option<NodeId>, f64> {
    let (mut pending, mut parts) = (BTreeMap::from([(root, 1.0)]), BTreeMap::new());
    while let Some((id, factor)) = pending.pop_last() {
        let mut pass = |id: NodeId, own: f64| *pending.entry(id).or_insert(0.0) += factor * own;
        match graph[id] {
            Node::Constant(bits) => *parts.entry(None).or_insert(0.0) += factor * f64::from_bits(bits),
            Node::Unary(Unary::Negate, a) => pass(a, -1.0),
            Node::Binary(op @ (Binary::Add | Binary::Subtract), a, b) => {
                pass(a, 1.0);
                pass(b, if op == Binary::Add { 1.0 } else { -1.0 });
            }
            Node::Binary(Binary::Multiply, a, b) if let Some(own) = graph.as_constant(a) => pass(b, own),
            Node::Binary(Binary::Divide, a, b) if let Some(own) = graph.as_constant(b) => pass(a, 1.0 / own),
            _ if factor != 0.0 => drop(parts.insert(Some(id), factor)),
            _ => {}
        }
    }
    parts
}

/// A difference such as (X + 1) − (X − 1) as the constant that it is.
fn constant_if_flat(graph: &mut Graph, value: NodeId) -> NodeId {
    let parts = combination(graph, value);
    if parts.keys().all(Option::is_none) { graph.constant(parts.values().sum()) } else { value }
}

/// Fewer residuals with the same sum of squares. Those of a regression are combinations of a few parts, and the
/// triangle of their matrix's QR factors says the same in as many rows as there are parts.
fn compressed(graph: &mut Graph, residuals: Vec<NodeId>) -> Vec<NodeId> {
    const MOST_PARTS: usize = 64;
    let (mut rows, mut columns) = (Vec::new(), std::collections::BTreeSet::new());
    for &residual in &residuals {
        let row = combination(graph, residual);
        columns.extend(row.keys().copied());
        if columns.len() > MOST_PARTS || 2 * columns.len() > residuals.len() {
            return residuals;
        }
        rows.push(row);
    }
    let columns: Vec<Option<NodeId>> = columns.into_iter().rev().collect();
    let entry = |row: usize, column: usize| rows[row].get(&columns[column]).copied().unwrap_or(0.0);
    let triangle = DMatrix::from_fn(rows.len(), columns.len(), entry).qr().unpack_r();
    let one = graph.constant(1.0);
    let rebuilt = |row: usize| {
        let terms: Vec<NodeId> =
            (row..columns.len()).map(|at| graph.scaled(triangle[(row, at)], columns[at].unwrap_or(one))).collect();
        graph.sum(terms)
    };
    (0..columns.len()).map(rebuilt).collect()
}
