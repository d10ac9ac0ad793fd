//! What is integrated: prior times likelihood, over the region where some margins are below zero.
//!
//! A point is held in two parts, one after the other: the *informed* normals, on which the likelihood depends, and the
//! *rest* of the space's normals, from which the informed directions are taken out. Both are standard under the prior.

use std::sync::Arc;

use super::likelihood::{Likelihood, Weigher};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Formula, Graph};
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, vectorised};
use crate::math::vector::{add_scaled, dot, extend_basis};
use crate::probability::space::Space;
use crate::reliability::margin::Evaluator;
use crate::reliability::{LimitState, Outcome};

/// How the informed normals lie in a larger space.
pub struct Frame {
    /// The direction of each, orthonormal.
    pub basis: Vec<Vec<f64>>,
    size: usize,
}

impl Frame {
    pub fn new(informed: &Space, space: &Space) -> Outcome<Self> {
        let (mut basis, size, axes) = (Vec::new(), space.dimension(), space.axes(informed.ids()));
        // Gram and Schmidt's steps on the rows of the larger Cholesky factor are those of the smaller.
        for &axis in &axes {
            let mut row: Vec<f64> = (0..size).map(|own| f64::from(own == axis)).collect();
            space.decorrelate_gradient(&mut row);
            extend_basis(&mut basis, &row, 0.0);
        }
        let frame = Self { basis, size };
        let u = Seed(0).normals(size);
        let agrees = frame.informed() == axes.len() && {
            let (whole, own) = (space.physical(&u), informed.physical(&frame.split(&u)[..axes.len()]));
            let medians = informed.physical(&vec![0.0; axes.len()]);
            let differs = |(place, &axis): (usize, &usize)| {
                (whole[axis] - own[place]).abs() > 1e-6 * (own[place].abs() + medians[place].abs())
            };
            !axes.iter().enumerate().any(differs)
        };
        let refusal = || {
            Diagnostic::new(Code::MethodNotApplicable, "evidence cannot be carried through this kind of dependence")
                .help("tie the observed variables by a plain correlation, or give one as an argument of the other")
        };
        agrees.then_some(frame).ok_or_else(refusal)
    }

    pub fn informed(&self) -> usize {
        self.basis.len()
    }

    /// The dimension of the rest.
    pub fn free(&self) -> usize {
        self.size - self.informed()
    }

    /// How many numbers hold a point.
    pub fn length(&self) -> usize {
        self.size + self.informed()
    }

    /// A point or a gradient of the space, in its two parts.
    pub fn split(&self, u: &[f64]) -> Vec<f64> {
        let (informed, mut rest): (Vec<f64>, _) = (self.basis.iter().map(|own| dot(own, u)).collect(), u.to_vec());
        self.basis.iter().zip(&informed).for_each(|(direction, along)| add_scaled(&mut rest, -along, direction));
        [informed, rest].concat()
    }

    pub fn joined(&self, y: &[f64]) -> Vec<f64> {
        let mut u = y[self.informed()..].to_vec();
        self.basis.iter().zip(y).for_each(|(direction, &along)| add_scaled(&mut u, along, direction));
        u
    }

    pub fn join_blocks(&self, y: &[Block], u: &mut [Block]) {
        u.copy_from_slice(&y[self.informed()..]);
        self.basis.iter().zip(y).for_each(|(direction, along)| add_along(u, direction, 1.0, along));
    }

    /// Fills a block of points from the prior.
    pub fn draw(&self, generator: &mut Generator, y: &mut [Block]) {
        let (informed, rest) = y.split_at_mut(self.informed());
        generator.fill_normal(rest);
        for (direction, along) in self.basis.iter().zip(informed) {
            *along = component_along(rest, direction);
            add_along(rest, direction, -1.0, along);
        }
    }
}

/// The dot product of each point with `direction`.
pub fn component_along(points: &[Block], direction: &[f64]) -> Block {
    vectorised(
        #[inline(always)]
        |_| {
            let mut sum = Block::ZERO;
            for (axis, &factor) in points.iter().zip(direction) {
                if factor != 0.0 {
                    sum.add_scaled(factor, axis);
                }
            }
            sum
        },
    )
}

/// Moves each point along `direction`, by `factor` times its `amount`.
pub fn add_along(points: &mut [Block], direction: &[f64], factor: f64, amounts: &Block) {
    vectorised(
        #[inline(always)]
        |_| {
            for (axis, &own) in points.iter_mut().zip(direction) {
                if own != 0.0 {
                    axis.add_scaled(factor * own, amounts);
                }
            }
        },
    );
}

/// A point of the region, with the part of the integral that it stands for.
#[derive(Clone)]
pub struct Witness {
    pub y: Vec<f64>,
    pub ln_likelihood: f64,
    pub weight: f64,
}

pub struct Target<'a> {
    pub likelihood: &'a Likelihood,
    pub space: Arc<Space>,
    pub frame: Frame,
    /// Over `space`, without inputs. The region is where all are below zero.
    pub margins: Vec<LimitState>,
    /// Below zero in the region. `None` if that is the whole space.
    pub joint: Option<LimitState>,
}

impl<'a> Target<'a> {
    pub fn new(likelihood: &'a Likelihood, space: Arc<Space>, margins: Vec<Arc<Formula>>) -> Outcome<Self> {
        let mut graph = Graph::default();
        let roots: Vec<_> = margins.iter().flat_map(|own| graph.import(&own.graph, &[own.root], |leaf| leaf)).collect();
        let joint = graph.reduce(Binary::Both, roots).map(|root| Arc::new(Formula::new(&graph, root)));
        let over_space = |formula| LimitState::new(space.clone(), formula, Vec::new());
        Ok(Self {
            likelihood,
            frame: Frame::new(&likelihood.space, &space)?,
            margins: margins.into_iter().map(over_space).collect(),
            joint: joint.map(over_space),
            space,
        })
    }

    /// Roughly the nanoseconds that one point of a block takes.
    pub fn cost(&self) -> f64 {
        let margin = self.joint.as_ref().map_or(2.0 + self.space.dimension() as f64, LimitState::cost);
        self.likelihood.cost() + margin + 0.1 * (self.frame.length() * (1 + self.frame.informed().min(8))) as f64
    }

    pub fn integrand(&self) -> Integrand<'_> {
        Integrand {
            frame: &self.frame,
            weigher: self.likelihood.weigher(),
            evaluator: self.joint.as_ref().map(LimitState::evaluator),
            u: vec![Block::ZERO; self.space.dimension()],
        }
    }
}

/// Evaluates a target a block at a time.
pub struct Integrand<'a> {
    frame: &'a Frame,
    pub weigher: Weigher<'a>,
    pub evaluator: Option<Evaluator<'a>>,
    /// The points of the last call of [`Self::margins`], in the target's space.
    pub u: Vec<Block>,
}

impl Integrand<'_> {
    pub fn ln_likelihoods(&mut self, y: &[Block]) -> Block {
        self.weigher.block(&y[..self.frame.informed()])
    }

    pub fn margins(&mut self, y: &[Block]) -> Block {
        self.frame.join_blocks(y, &mut self.u);
        self.evaluator.as_mut().map_or(Block([-1.0; LANES]), |evaluator| evaluator.values(&self.u))
    }
}
