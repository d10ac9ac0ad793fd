//! A variable whose distribution's arguments hold other variables.

use super::Distribution;
use crate::diagnostic::Diagnostic;
use crate::ir::interval::{Interval, Ranges};
use crate::ir::{Graph, NodeId, Tape, VariableId};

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
    tape: Tape,
    scalars: Vec<f64>,
    build: Box<Build>,
}

impl Conditional {
    pub fn new(parents: Vec<VariableId>, graph: Graph, arguments: Vec<NodeId>, build: Box<Build>) -> Self {
        let tape = Tape::compile(&graph, &arguments, &parents, &[]);
        Self { scalars: tape.scalars(&[]), parents, graph, arguments, tape, build }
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
