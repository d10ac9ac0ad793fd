//! The changing variables' distributions at one moment, or at their worst over many draws. Under either, time is
//! gone from the problem, and every method for a limit state applies.

use std::sync::Arc;

use super::timeline::{Change, Timeline};
use crate::diagnostic::Diagnostic;
use crate::ir::{Graph, Node, VariableId};
use crate::probability::Distribution;
use crate::probability::conditional::Conditional;
use crate::probability::laws::extreme_of::ExtremeOf;
use crate::probability::laws::mixture::Mixture;
use crate::probability::laws::normal::Constant;
use crate::probability::space::Marginal;
use crate::probability::spec::Extreme;
use crate::reliability::Outcome;

/// The age of a draw is integrated by two Gauss points on each of so many panels, as far as this many mean waits.
const AGE_PANELS: usize = 16;
const OLDEST: f64 = 16.0;

/// What a changing variable stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Taken {
    /// Its value at the moment, whatever that is.
    AsItIs,
    /// The largest or the smallest of this many draws.
    Worst(Extreme, f64),
    /// Zero, between two pulses.
    Off,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub moment: f64,
    pub taken: Vec<(VariableId, Taken)>,
    pub others: Taken,
}

fn constant(value: f64) -> Distribution {
    Distribution::new(Constant(value))
}

impl Snapshot {
    pub fn at(moment: f64) -> Self {
        Self { moment, taken: Vec::new(), others: Taken::AsItIs }
    }

    /// Each variable is one draw, made at the moment.
    pub fn of_draws(moment: f64) -> Self {
        Self { others: Taken::Worst(Extreme::Largest, 1.0), ..Self::at(moment) }
    }

    pub fn taken(&self, id: VariableId) -> Taken {
        self.taken.iter().find(|own| own.0 == id).map_or(self.others, |own| own.1)
    }

    pub fn clock(&self) -> Marginal {
        Marginal::Fixed(constant(self.moment))
    }

    /// Of a variable whose draws follow `drawn`. The clock is no parent of the result.
    pub fn marginal(&self, timeline: Timeline, id: VariableId, change: Change, drawn: &Marginal) -> Outcome<Marginal> {
        let (taken, presence) = (self.taken(id), change.presence());
        let whole = move |draws: Vec<(f64, Distribution)>| match (taken, &draws[..]) {
            (Taken::AsItIs, [(_, only)]) if presence == 1.0 => only.clone(),
            (Taken::AsItIs, _) => {
                let drawn = draws.into_iter().map(|(weight, draw)| (presence * weight, draw));
                Distribution::new(Mixture::new(
                    drawn.chain((presence < 1.0).then(|| (1.0 - presence, constant(0.0)))).collect(),
                ))
            }
            (Taken::Worst(_, ..=1.0), _) => draws[0].1.clone(),
            (Taken::Worst(extreme, count), _) => {
                Distribution::new(ExtremeOf { parent: draws[0].1.clone(), count, extreme })
            }
            (Taken::Off, _) => constant(0.0),
        };
        let conditional = match drawn {
            _ if taken == Taken::Off => return Ok(Marginal::Fixed(constant(0.0))),
            Marginal::Fixed(distribution) => return Ok(Marginal::Fixed(whole(vec![(1.0, distribution.clone())]))),
            Marginal::Conditional(conditional) => conditional.clone(),
        };
        let clock = conditional.parents.iter().position(|&parent| parent == timeline.clock);
        let moments = match change {
            Change::Every { .. } => self.moments_of_draw(timeline, change),
            _ if clock.is_some() && taken == Taken::AsItIs => self.moments_of_draw(timeline, change),
            _ => vec![(1.0, self.moment)],
        };
        let parents: Vec<VariableId> = conditional.parents.iter().copied().filter(|&id| id != timeline.clock).collect();
        let build = move |values: &mut dyn Iterator<Item = f64>| -> Result<Distribution, Diagnostic> {
            let values: Vec<f64> = values.collect();
            let draw = |&(weight, moment): &(f64, f64)| {
                let mut values = values.clone();
                clock.into_iter().for_each(|place| values.insert(place, moment));
                Ok((weight, conditional.built(&values)?))
            };
            moments.iter().map(draw).collect::<Result<_, _>>().map(&whole)
        };
        if parents.is_empty() {
            return build(&mut std::iter::empty()).map(Marginal::Fixed);
        }
        let mut graph = Graph::default();
        let arguments = parents.iter().map(|&id| graph.add(Node::Variable(id))).collect();
        Ok(Marginal::Conditional(Arc::new(Conditional::new(parents, graph, arguments, Box::new(build)))))
    }

    /// When the draw that holds at the moment was made, with the probability of each answer.
    fn moments_of_draw(&self, timeline: Timeline, change: Change) -> Vec<(f64, f64)> {
        let elapsed = self.moment - timeline.start;
        let (rate, oldest) = match change {
            Change::Process { .. } => return vec![(1.0, self.moment)],
            Change::Every { step } => {
                // The end of the span starts no step.
                let last = (timeline.length() / step * (1.0 - 1e-13)).floor();
                return vec![(1.0, timeline.start + step * (elapsed / step * (1.0 + 1e-13)).floor().min(last))];
            }
            Change::Renewed { rate } => (rate, f64::INFINITY),
            Change::Pulses { rate, duration } => (rate, duration),
        };
        let reach = oldest.min(elapsed).min(OLDEST / rate);
        let (panel, all) = (reach / AGE_PANELS as f64, -(-rate * oldest).exp_m1());
        let ages = (0..AGE_PANELS)
            .flat_map(|index| [-1.0, 1.0].map(|side| (index as f64 + 0.5 + side / 12f64.sqrt()) * panel));
        let mut moments: Vec<(f64, f64)> =
            ages.map(|age| (0.5 * panel * rate * (-rate * age).exp() / all, self.moment - age)).collect();
        // Whatever is older than the span was drawn as at its start.
        moments.push((((-rate * reach).exp() - (-rate * oldest).exp()) / all, self.moment - reach));
        moments.retain(|own| own.0 > 0.0);
        moments
    }
}
