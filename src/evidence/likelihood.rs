//! The log-likelihood of all the readings, as a function of the few standard normals that it depends on.

use std::sync::Arc;

use super::closed_form::Terms;
use super::condensed::{Counted, condensed, is_smooth};
use super::observation::Observation;
use crate::ir::{Binary, Formula, Graph, NodeId, Registers, Tape};
use crate::math::simd::{Block, LANES};
use crate::probability::conditional::Build;
use crate::probability::space::Space;

/// Up to this many variables in all, those of the events count as informed too, so that a proposal can narrow on them.
const MOST_WITH_EVENTS: usize = 6;
/// The nominal nanoseconds of building a distribution, and of one density.
const BUILDING_COST: f64 = 400.0;
const DENSITY_COST: f64 = 30.0;

pub struct Likelihood {
    /// Of the informed variables.
    pub space: Arc<Space>,
    closed: Tape,
    scalars: Vec<f64>,
    open: Vec<Open>,
    /// Whether no variable changes it.
    pub is_flat: bool,
    /// ln L, where every reading has a closed form.
    pub formula: Option<Formula>,
    /// Where ln L is −½ times the sum of these squared.
    pub scores: Option<(Graph, Vec<NodeId>)>,
}

/// Readings of a distribution that has to be built at each point.
struct Open {
    arguments: Tape,
    scalars: Vec<f64>,
    values: Vec<Counted>,
    build: Arc<Build>,
}

impl Likelihood {
    /// Also a margin that is below zero where all the events hold, if there are any.
    pub fn of(space: &Space, observations: &[Arc<Observation>]) -> (Self, Option<Formula>) {
        let (mut terms, mut open, mut events) = (Terms::default(), Vec::new(), Vec::new());
        for observation in observations {
            match &**observation {
                Observation::Event(margin) => events.extend(terms.graph.import(&margin.graph, &[margin.root], |id| id)),
                Observation::Readings(readings) => {
                    for (arguments, values) in &readings.groups {
                        // Copied one at a time, so that the tape needs no register for each reading.
                        let arguments = terms.graph.import(&readings.graph, arguments, |leaf| leaf);
                        let is_closed = readings.names.as_ref().is_some_and(|names| {
                            let named: Vec<_> = names.iter().copied().zip(arguments.iter().copied()).collect();
                            terms.add(readings.family, &named, values)
                        });
                        let is_smooth = is_smooth(readings.family);
                        open.extend((!is_closed).then(|| (arguments, condensed(values, is_smooth), &readings.build)));
                    }
                }
            }
        }
        let (root, scores) = terms.finish();
        let Terms { mut graph, supports, .. } = terms;
        let events = graph.reduce(Binary::Both, events.into_iter().chain(supports)).map(|id| Formula::new(&graph, id));
        let roots: Vec<NodeId> = open.iter().flat_map(|own| own.0.clone()).chain([root]).collect();
        let measured = graph.variables(&roots);
        let all = [&measured[..], events.as_ref().map_or(&[], |events| &events.variables)].concat();
        let space = Some(space.restricted(&all))
            .filter(|all| all.dimension() <= MOST_WITH_EVENTS)
            .unwrap_or_else(|| space.restricted(&measured));
        let compiled = |(arguments, values, build): (Vec<NodeId>, Vec<Counted>, &Arc<Build>)| {
            let arguments = Tape::compile(&graph, &arguments, space.ids(), &[]);
            Open { scalars: arguments.scalars(&[]), arguments, values, build: build.clone() }
        };
        let open: Vec<Open> = open.into_iter().map(compiled).collect();
        let closed = Tape::compile(&graph, &[root], space.ids(), &[]);
        let likelihood = Self {
            scalars: closed.scalars(&[]),
            closed,
            formula: open.is_empty().then(|| Formula::new(&graph, root)),
            scores: scores.filter(|_| open.is_empty()).map(|scores| (graph, scores)),
            open,
            is_flat: measured.is_empty(),
            space: Arc::new(space),
        };
        (likelihood, events)
    }

    /// That of no readings.
    pub fn flat(space: Space) -> Self {
        let mut graph = Graph::default();
        let zero = graph.constant(0.0);
        let closed = Tape::compile(&graph, &[zero], &[], &[]);
        let scalars = closed.scalars(&[]);
        Self { space: Arc::new(space), closed, scalars, open: Vec::new(), is_flat: true, formula: None, scores: None }
    }

    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    /// Roughly the nanoseconds that one point of a block takes.
    pub fn cost(&self) -> f64 {
        let open = self.open.iter().map(|own| BUILDING_COST + DENSITY_COST * own.values.len() as f64);
        if self.is_flat { 0.0 } else { self.space.cost() + 2.0 * self.closed.cost() + open.sum::<f64>() }
    }

    pub fn weigher(&self) -> Weigher<'_> {
        Weigher {
            likelihood: self,
            axes: (0..self.dimension()).collect(),
            x: vec![Block::ZERO; self.dimension()],
            registers: Registers::default(),
        }
    }
}

/// Evaluates ln L. It is −∞ where the readings are impossible, or their distribution does not exist.
pub struct Weigher<'a> {
    likelihood: &'a Likelihood,
    axes: Vec<usize>,
    x: Vec<Block>,
    registers: Registers,
}

impl Weigher<'_> {
    pub fn block(&mut self, s: &[Block]) -> Block {
        self.first_lanes(s, LANES)
    }

    fn first_lanes(&mut self, s: &[Block], lanes: usize) -> Block {
        let Likelihood { space, closed, scalars, open, is_flat, .. } = self.likelihood;
        if *is_flat {
            return Block::ZERO;
        }
        space.apply(s, &mut self.x);
        let (mut sums, mut registers) =
            (closed.run_block(scalars, &self.x, &self.axes, &mut self.registers), Vec::new());
        for (lane, sum) in sums.0.iter_mut().enumerate().take(lanes) {
            for own in open {
                let mut arguments = own.arguments.run(&own.scalars, |axis| self.x[axis].0[lane], &mut registers);
                let law = (own.build)(&mut arguments);
                *sum += law
                    .map_or(f64::NAN, |law| own.values.iter().map(|&(value, count)| count * law.ln_pdf(value)).sum());
            }
            *sum = if sum.is_finite() { *sum } else { f64::NEG_INFINITY };
        }
        sums
    }

    /// At `count` points, of which `coordinate` gives each by its number and axis.
    pub fn points(&mut self, count: usize, coordinate: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        if self.likelihood.is_flat {
            return vec![0.0; count];
        }
        let mut values = Vec::new();
        for first in (0..count).step_by(LANES) {
            let lanes = LANES.min(count - first);
            let along = |axis| Block(std::array::from_fn(|lane| coordinate(first + lane.min(lanes - 1), axis)));
            let s: Vec<Block> = (0..self.axes.len()).map(along).collect();
            values.extend(&self.first_lanes(&s, lanes).0[..lanes]);
        }
        values
    }
}
