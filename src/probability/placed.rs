//! The families that only move and stretch one standard law, with the location and the scale as expressions. Those run on
//! blocks, where building a distribution for each point takes a hundred times as long.

use std::f64::consts::{EULER_GAMMA, PI};

use super::arguments::Parameter as P;
use super::family::Family;
use super::transform::Transform;
use crate::ir::{Binary, Graph, NodeId, Registers, Tape, Unary, VariableId};
use crate::math::simd::Block;

/// The law of (value − location)/scale.
#[derive(Clone, Copy, PartialEq)]
pub enum Standard {
    Normal,
    /// Gumbel's: 1 for the largest value, −1 for the smallest.
    Extreme(f64),
    Student(f64),
    /// From 0 to 1.
    Uniform,
}

pub struct Placed {
    pub standard: Standard,
    pub location: NodeId,
    pub scale: NodeId,
    /// Whether it is the law of the value's logarithm.
    pub of_logarithm: bool,
}

/// A conditional variable of such a family, a block at a time.
pub struct Placement {
    standard: Transform,
    /// The location and the scale, each with its scalars.
    tapes: [(Tape, Vec<f64>); 2],
    of_logarithm: bool,
}

impl Placement {
    pub fn new(mut graph: Graph, family: Family, arguments: &[(P, NodeId)], parents: &[VariableId]) -> Option<Self> {
        // A solver's output must be met once at each point.
        graph.functions.is_empty().then_some(())?;
        let Placed { standard, location, scale, of_logarithm } = placed(&mut graph, family, arguments)?;
        let standard = match standard {
            Standard::Normal => Transform::Linear { offset: 0.0, scale: 1.0 },
            Standard::Extreme(sign) => Transform::LogLog { offset: 0.0, scale: -sign, side: sign },
            Standard::Uniform => Transform::Uniform { lower: 0.0, upper: 1.0 },
            Standard::Student(_) => return None,
        };
        let tapes = [location, scale].map(|root| {
            let tape = Tape::compile(&graph, &[root], parents, &[]);
            let scalars = tape.scalars(&[]);
            (tape, scalars)
        });
        Some(Self { standard, tapes, of_logarithm })
    }

    /// The values at the normals `z`, where the parents are at `axes` of `x`. NaN where the arguments are not plainly valid.
    pub fn values(&self, z: &Block, x: &[Block], axes: &[usize]) -> Block {
        let (mut registers, mut values) = (Registers::default(), Block::ZERO);
        let [location, scale] =
            self.tapes.each_ref().map(|(tape, scalars)| tape.run_block(scalars, x, axes, &mut registers));
        self.standard.apply(z, &mut values);
        values.update(&scale, |value, scale| if scale > 0.0 { value * scale } else { f64::NAN });
        values.update(
            &location,
            |value, location| if (value + location).is_finite() { value + location } else { f64::NAN },
        );
        if self.of_logarithm { Block(values.0.map(f64::exp)) } else { values }
    }
}

/// `None` for another family, or other arguments.
pub fn placed(graph: &mut Graph, family: Family, arguments: &[(P, NodeId)]) -> Option<Placed> {
    let get = |wanted: P| arguments.iter().find(|own| own.0 == wanted).map(|own| own.1);
    if get(P::Shift).is_some() {
        return None;
    }
    let moments = |graph: &mut Graph| {
        let mean = get(P::Mean)?;
        let sd = get(P::Sd).or_else(|| {
            let size = graph.unary(Unary::Abs, mean);
            Some(graph.binary(Binary::Multiply, get(P::Cov)?, size))
        });
        Some((mean, sd?))
    };
    let one = graph.constant(1.0);
    let name = family.to_string();
    let sign = if matches!(name.as_str(), "gumbel" | "frechet") { 1.0 } else { -1.0 };
    let (standard, (location, scale)) = match name.as_str() {
        "normal" => (Standard::Normal, moments(graph)?),
        "lognormal" => (Standard::Normal, lognormal(graph, get)?),
        "gumbel" | "gumbel_min" => {
            let own = get(P::Location).zip(get(P::Scale)).or_else(|| {
                let (mean, sd) = moments(graph)?;
                let scale = graph.scaled(6f64.sqrt() / PI, sd);
                let offset = graph.scaled(sign * EULER_GAMMA, scale);
                Some((graph.binary(Binary::Subtract, mean, offset), scale))
            });
            (Standard::Extreme(sign), own?)
        }
        "weibull" | "frechet" => {
            let own = (graph.unary(Unary::Ln, get(P::Scale)?), graph.binary(Binary::Divide, one, get(P::Shape)?));
            (Standard::Extreme(sign), own)
        }
        "exponential" => {
            let mean = get(P::Mean).or_else(|| Some(graph.binary(Binary::Divide, one, get(P::Rate)?)))?;
            (Standard::Extreme(sign), (graph.unary(Unary::Ln, mean), one))
        }
        "student_t" => (Standard::Student(graph.as_constant(get(P::Dof)?)?), get(P::Location).zip(get(P::Scale))?),
        "uniform" => match get(P::Lower).zip(get(P::Upper)) {
            Some((lower, upper)) => (Standard::Uniform, (lower, graph.binary(Binary::Subtract, upper, lower))),
            None => {
                let (mean, sd) = moments(graph)?;
                let half = graph.scaled(3f64.sqrt(), sd);
                (Standard::Uniform, (graph.binary(Binary::Subtract, mean, half), graph.scaled(2.0, half)))
            }
        },
        _ => return None,
    };
    let of_logarithm = matches!(name.as_str(), "lognormal" | "weibull" | "frechet" | "exponential");
    Some(Placed { standard, location, scale, of_logarithm })
}

/// The mean and sd of the logarithm.
fn lognormal(graph: &mut Graph, get: impl Fn(P) -> Option<NodeId>) -> Option<(NodeId, NodeId)> {
    if let Some(log_sd) = get(P::LogSd) {
        return Some((get(P::LogMean).or_else(|| Some(graph.unary(Unary::Ln, get(P::Median)?)))?, log_sd));
    }
    let mean = get(P::Mean)?;
    let cov = get(P::Cov).or_else(|| Some(graph.binary(Binary::Divide, get(P::Sd)?, mean)))?;

    let (one, square) = (graph.constant(1.0), graph.binary(Binary::Multiply, cov, cov));
    let sum = graph.binary(Binary::Add, one, square);
    let variance = match graph.as_constant(square) {
        Some(square) => graph.constant(square.ln_1p()),
        None => graph.unary(Unary::Ln, sum),
    };
    let (ln_mean, half) = (graph.unary(Unary::Ln, mean), graph.scaled(0.5, variance));
    // The sign of a negative scatter is kept, so that it stays impossible.
    let (size, sd) = (graph.unary(Unary::Abs, cov), graph.unary(Unary::Sqrt, variance));
    let sign = graph.binary(Binary::Divide, cov, size);
    Some((graph.binary(Binary::Subtract, ln_mean, half), graph.binary(Binary::Multiply, sign, sd)))
}
