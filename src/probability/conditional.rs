//! A variable whose distribution's arguments hold other variables.

use std::sync::Arc;

use super::Distribution;
use super::arguments::Parameter;
use super::copula::{Coupled, Coupling};
use super::family::Family;
use super::placed::Placement;
use super::space::Marginal;
use crate::diagnostic::Diagnostic;
use crate::ir::interval::{Interval, Ranges};
use crate::ir::{Graph, Node, NodeId, Tape, VariableId};
use crate::math::simd::{Block, LANES};

/// Makes the distribution from the values of its arguments, in order.
pub type Build = dyn Fn(&mut dyn Iterator<Item = f64>) -> Result<Distribution, Diagnostic> + Send + Sync;

/// A range takes a distribution for each corner of the arguments' box, which doubles with each one that varies.
const MOST_VARYING: usize = 4;

pub struct Conditional {
    /// Rising.
    pub parents: Vec<VariableId>,
    /// It has no inputs.
    pub graph: Graph,
    pub arguments: Vec<NodeId>,
    /// Of a mixture whose weights are not random: its parts, each with its probability.
    pub parts: Vec<(f64, Marginal)>,
    /// Of the second variable of a copula, whose one parent is the first.
    pub coupling: Option<Arc<Coupling>>,
    tape: Tape,
    scalars: Vec<f64>,
    build: Arc<Build>,
    placement: Option<Placement>,
}

impl Conditional {
    pub fn new(parents: Vec<VariableId>, graph: Graph, arguments: Vec<NodeId>, build: Box<Build>) -> Self {
        let tape = Tape::compile(&graph, &arguments, &parents, &[]);
        Self {
            scalars: tape.scalars(&[]),
            parents,
            graph,
            arguments,
            parts: Vec::new(),
            coupling: None,
            tape,
            build: build.into(),
            placement: None,
        }
    }

    /// States that it is of one plain family, with these `names` for its arguments. That may give it a closed form.
    pub fn of_family(self, family: Family, names: &[Parameter]) -> Self {
        let named: Vec<_> = names.iter().copied().zip(self.arguments.iter().copied()).collect();
        Self { placement: Placement::new(self.graph.clone(), family, &named, &self.parents), ..self }
    }

    /// Its values at the normals `z`, where its parents are at `axes` of `x`. NaN where it has no distribution.
    pub fn values(&self, z: &Block, x: &[Block], axes: &[usize]) -> Block {
        let mut values = self.placement.as_ref().map_or(Block([f64::NAN; LANES]), |own| own.values(z, x, axes));
        let mut parents = vec![0.0; axes.len()];
        for (lane, value) in values.0.iter_mut().enumerate().filter(|own| own.1.is_nan()) {
            parents.iter_mut().zip(axes).for_each(|(parent, &axis)| *parent = x[axis].0[lane]);
            *value = self.given(&parents).map_or(f64::NAN, |distribution| distribution.at_normal(z.0[lane]));
        }
        values
    }

    pub fn mixing(self, parts: Vec<(f64, Marginal)>) -> Self {
        Self { parts, ..self }
    }

    pub fn coupled(first: VariableId, coupling: Arc<Coupling>) -> Self {
        let (mut graph, own) = (Graph::default(), coupling.clone());
        let argument = graph.add(Node::Variable(first));
        let build = move |values: &mut dyn Iterator<Item = f64>| {
            Ok(Distribution::new(Coupled(own.clone(), own.first.tails(values.next().unwrap_or(f64::NAN)))))
        };
        Self { coupling: Some(coupling), ..Self::new(vec![first], graph, vec![argument], Box::new(build)) }
    }

    /// The marginal once some parents are known to have the `value` that this gives.
    pub fn knowing(&self, value: &dyn Fn(VariableId) -> Option<f64>) -> Marginal {
        let (mut graph, build) = (Graph::default(), self.build.clone());
        let arguments = graph.import(&self.graph, &self.arguments, |leaf| match leaf {
            Node::Variable(id) => value(id).map_or(leaf, Node::constant),
            _ => leaf,
        });
        let rest = Self::new(graph.variables(&arguments), graph, arguments, Box::new(move |values| build(values)));
        if let Some(distribution) = rest.parents.is_empty().then(|| rest.given(&[])).flatten() {
            return Marginal::Fixed(distribution);
        }
        let part = |(weight, part): &(f64, Marginal)| match part {
            Marginal::Conditional(own) => (*weight, own.knowing(value)),
            fixed => (*weight, fixed.clone()),
        };
        Marginal::Conditional(Arc::new(rest.mixing(self.parts.iter().map(part).collect())))
    }

    /// The distribution once the parents have these values, or why there is none.
    pub fn built(&self, parents: &[f64]) -> Result<Distribution, Diagnostic> {
        (self.build)(&mut self.tape.run(&self.scalars, |place| parents[place], &mut Vec::new()))
    }

    pub fn given(&self, parents: &[f64]) -> Option<Distribution> {
        self.built(parents).ok()
    }

    /// Its range while its normal stays between `ends`. The arguments' ranges are proven. A quantile is taken to be
    /// extreme at their corners, but for a margin of twice the bow that their centre shows.
    pub fn range(&self, parent: impl Fn(usize) -> Interval, ends: [f64; 2]) -> Interval {
        if let Some(coupling) = &self.coupling {
            return coupling.range(parent(0), ends);
        }
        let mut ranges = Ranges::default();
        self.tape.enclose(&self.scalars, parent, &mut ranges);
        let arguments = ranges.outputs;
        let varying: Vec<usize> = (0..arguments.len()).filter(|&place| arguments[place].width() != 0.0).collect();
        if varying.len() > MOST_VARYING || arguments.iter().any(|own| own.may_be_undefined || !own.width().is_finite())
        {
            return Interval::UNKNOWN;
        }
        let with = |value: &dyn Fn(usize, Interval) -> f64| {
            let mut values = arguments.iter().enumerate().map(|(place, &range)| value(place, range));
            (self.build)(&mut values).map_or(Interval::UNKNOWN, |distribution| distribution.range(ends))
        };
        let centre = with(&|_, range| range.low + 0.5 * range.width());
        let (corners, mut whole, mut mean) = (1usize << varying.len(), centre, [0.0; 2]);
        for corner in (0..corners).filter(|_| corners > 1) {
            let is_high = |place| varying.binary_search(&place).is_ok_and(|bit| corner >> bit & 1 == 1);
            let own = with(&|place, range| if is_high(place) { range.high } else { range.low });
            (whole, mean) =
                (whole.hull(own), [mean[0] + own.low / corners as f64, mean[1] + own.high / corners as f64]);
        }
        let margin = |bow: f64| if corners > 1 && bow > 0.0 && bow.is_finite() { 2.0 * bow } else { 0.0 };
        Interval {
            low: whole.low - margin(mean[0] - centre.low),
            high: whole.high + margin(centre.high - mean[1]),
            ..whole
        }
    }
}
