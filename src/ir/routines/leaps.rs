//! The part of an integral's derivative that comes from a jump of its integrand: the jump's height times its speed.

use std::sync::Arc;

use super::body::{self, Body, SAME_PLACE, Scratch};
use crate::ir::interval::{Interval, Roughness};
use crate::ir::routine::{self, Routine, RoutineId};
use crate::ir::{Binary, Graph, NodeId, Unary};

/// About the evaluations that it takes to place a jump.
const SEARCH: f64 = 200.0;

/// The sum of what `body` falls by at each zero of one of the `jumps`. A zero that an earlier one shares is left to it.
#[derive(Debug)]
pub struct Leaps {
    body: Body,
    jumps: Arc<[Body]>,
    own: usize,
}

/// How fast the zero of `gap` moves with the argument at `place`, by the implicit function theorem.
pub fn speed(graph: &mut Graph, gap: &Body, place: usize) -> NodeId {
    let [_, along, across] = gap.with_slopes(graph, place);
    if graph.as_constant(across) == Some(0.0) {
        // Also at a multiple root, where the ratio is 0/0.
        return across;
    }
    let ratio = graph.binary(Binary::Divide, across, along);
    graph.unary(Unary::Negate, ratio)
}

impl Leaps {
    /// For the integral of `integrand`, in its argument at `place`.
    pub fn swept(integrand: &Body, jumps: Arc<[Body]>, own: usize, place: usize) -> Self {
        let mut graph = Graph::default();
        let height = graph.import(&integrand.formula.graph, &[integrand.formula.root], |leaf| leaf)[0];
        let speed = speed(&mut graph, &jumps[own], place);
        let root = graph.binary(Binary::Multiply, height, speed);
        Self { body: integrand.beside(&graph, root), jumps, own }
    }
}

impl Routine for Leaps {
    fn id(&self) -> RoutineId {
        RoutineId::of(("leaps", self.body.id(), self.jumps[..=self.own].iter().map(Body::id).collect::<Vec<_>>()))
    }

    fn value(&self, arguments: &[f64]) -> f64 {
        let Some((ends, sign)) = body::ordered_ends(arguments) else { return f64::NAN };
        let (mut scratch, near) = (Scratch::default(), SAME_PLACE * (ends[1] - ends[0]));
        let mut places = self.jumps[self.own].zeros(ends, arguments, &mut scratch);
        for earlier in &self.jumps[..self.own] {
            let taken = earlier.zeros(ends, arguments, &mut scratch);
            places.retain(|place| taken.iter().all(|other| (place - other).abs() > near));
        }
        let mut at = |x: f64| self.body.at(x, arguments, &mut scratch);
        sign * places.into_iter().map(|place| at(place - near) - at(place + near)).sum::<f64>()
    }

    fn range(&self, _: &[Interval]) -> (Interval, Roughness) {
        (Interval::UNKNOWN, Roughness::Jump)
    }

    fn partial(&self, graph: &mut Graph, _: NodeId, arguments: &[NodeId], place: usize) -> NodeId {
        if place < 2 {
            return graph.constant(0.0);
        }
        let mut own = Graph::default();
        let ([_, along, across], speed) =
            (self.body.with_slopes(&mut own, place), speed(&mut own, &self.jumps[self.own], place));
        let carried = own.binary(Binary::Chain, along, speed);
        let root = own.binary(Binary::Add, across, carried);
        let slope = Self { body: self.body.beside(&own, root), jumps: self.jumps.clone(), own: self.own };
        routine::apply(graph, Arc::new(slope), arguments)
    }

    fn cost(&self) -> f64 {
        SEARCH * self.jumps[..=self.own].iter().map(Body::cost).sum::<f64>()
    }

    fn written(&self, arguments: &[String]) -> String {
        self.body.written(&format!("drop_at_jump_{}", self.own + 1), arguments)
    }
}
