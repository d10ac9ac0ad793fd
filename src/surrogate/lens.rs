//! A solver's output as a function in a formula, and a way to watch it and move it while a quantity is evaluated.
//!
//! An output may stand anywhere: in a margin, in a distribution's arguments, in another solver's inputs. Rather than
//! take each of those apart, the learner evaluates the whole through a lens, which each output on that thread reports to.

use std::cell::RefCell;
use std::fmt;
use std::sync::{Arc, Weak};

use super::emulator::{Emulator, HUMILITY, Knowledge};
use super::regression::{Prediction, Regression, Temper};
use crate::ir::call::Function;
use crate::math::simd::{Block, LANES};

/// What an output is before any run. The pass that sees it is thrown away.
const PLACEHOLDER: f64 = 1.0;
/// The step of a second derivative, as a share of the range that an input was run over.
const BEND_STEP: f64 = 1e-4;

pub struct StandIn {
    pub emulator: Arc<Emulator>,
    pub output: usize,
}

/// One use of an output, at a block of points.
pub struct Sighting {
    pub emulator: Arc<Emulator>,
    pub knowledge: Arc<Knowledge>,
    pub output: usize,
    pub inputs: Vec<Block>,
    temper: Temper,
    prediction: Option<Prediction>,
    values: Block,
    /// A distribution's arguments are worked out a lane at a time.
    is_by_lane: bool,
    /// How often it was met in this evaluation.
    calls: usize,
    offset: Option<Block>,
}

#[derive(Clone, Copy)]
pub enum Rival {
    /// The fit that has not seen the latest runs.
    Earlier,
    Wary,
}

#[derive(Default)]
struct Lens {
    sightings: Vec<Sighting>,
    /// That of the fit whose doubt is wanted, if any is.
    temper: Option<Temper>,
    is_replay: bool,
}

/// A tape asks for each slope in turn, and one pass over the runs gives them all.
#[derive(Default)]
struct LastGradient {
    of: (Weak<Knowledge>, usize),
    inputs: Vec<f64>,
    slopes: Vec<f64>,
}

thread_local! {
    static LENS: RefCell<Option<Lens>> = const { RefCell::new(None) };
    static LAST_GRADIENT: RefCell<LastGradient> = RefCell::default();
}

impl StandIn {
    fn sighting(&self, inputs: Vec<Block>, is_by_lane: bool) -> Sighting {
        let (emulator, knowledge, values) = (self.emulator.clone(), self.emulator.knowledge(), Block::ZERO);
        let (output, temper, prediction, offset) = (self.output, Temper::Trusting, None, None);
        Sighting { emulator, knowledge, output, inputs, temper, prediction, values, is_by_lane, calls: 0, offset }
    }

    fn is_in(&self, sighting: &Sighting) -> bool {
        Arc::ptr_eq(&self.emulator, &sighting.emulator) && self.output == sighting.output
    }

    fn mean(&self, inputs: &[Block]) -> Block {
        let knowledge = self.emulator.knowledge();
        knowledge.fit.regression(self.output).map_or(Block([PLACEHOLDER; LANES]), |own| own.output(&own.mean(inputs)))
    }

    fn through(&self, lens: &mut Lens, inputs: &[Block]) -> Block {
        if !lens.is_replay {
            let mut sighting = self.sighting(inputs.to_vec(), false);
            sighting.values = lens.temper.map_or_else(|| self.mean(inputs), |temper| sighting.predict(temper));
            return lens.sightings.push_mut(sighting).values;
        }
        let next = lens.sightings.iter_mut().find(|own| self.is_in(own) && !own.is_by_lane && own.calls == 0);
        let Some(sighting) = next else { return self.mean(inputs) };
        sighting.calls = 1;
        let mut values = if are_same(&sighting.inputs, inputs) { sighting.values } else { self.mean(inputs) };
        sighting.offset.iter().for_each(|offset| values.add_scaled(1.0, offset));
        values
    }

    /// Notes the inputs of one lane, and gives its offset.
    fn lane_through(&self, lens: &mut Lens, inputs: &[f64]) -> f64 {
        let sighting = match lens.sightings.iter().position(|own| self.is_in(own) && own.is_by_lane) {
            Some(place) => &mut lens.sightings[place],
            None if lens.is_replay => return 0.0,
            None => lens.sightings.push_mut(self.sighting(vec![Block::ZERO; inputs.len()], true)),
        };
        let lane = sighting.calls % LANES;
        sighting.calls += 1;
        if !lens.is_replay {
            sighting.inputs.iter_mut().zip(inputs).for_each(|(block, &input)| block.0[lane] = input);
        }
        sighting.offset.as_ref().map_or(0.0, |offset| offset.0[lane])
    }
}

pub fn are_same(a: &[Block], b: &[Block]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.0.map(f64::to_bits) == b.0.map(f64::to_bits))
}

impl fmt::Debug for StandIn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "output {} of {}", self.output, self.emulator.runner.spec().name)
    }
}

impl Function for StandIn {
    fn value(&self, inputs: &[f64]) -> f64 {
        let offset = LENS.with_borrow_mut(|lens| lens.as_mut().map_or(0.0, |lens| self.lane_through(lens, inputs)));
        offset + self.emulator.knowledge().fit.regression(self.output).map_or(PLACEHOLDER, |own| own.at(inputs).0)
    }

    fn slope(&self, inputs: &[f64], place: usize) -> f64 {
        let knowledge = self.emulator.knowledge();
        let Some(regression) = knowledge.fit.regression(self.output) else { return 0.0 };
        LAST_GRADIENT.with_borrow_mut(|last| {
            if (last.of.0.as_ptr(), last.of.1) != (Arc::as_ptr(&knowledge), self.output) || last.inputs != inputs {
                let of = (Arc::downgrade(&knowledge), self.output);
                *last = LastGradient { of, inputs: inputs.to_vec(), slopes: regression.at(inputs).1 };
            }
            last.slopes[place]
        })
    }

    fn second_derivative(&self, inputs: &[f64], [first, second]: [usize; 2]) -> f64 {
        let [low, high] = self.emulator.knowledge().fit.span(second);
        let (step, mut moved) = (BEND_STEP * (high - low), inputs.to_vec());
        let [down, up] = [-step, step].map(|step| {
            moved[second] = inputs[second] + step;
            self.slope(&moved, first)
        });
        (up - down) / (2.0 * step)
    }

    fn values(&self, inputs: &[Block]) -> Block {
        let watched = LENS.with_borrow_mut(|lens| lens.as_mut().map(|lens| self.through(lens, inputs)));
        watched.unwrap_or_else(|| self.mean(inputs))
    }

    fn cost(&self) -> f64 {
        self.emulator.knowledge().fit.regression(self.output).map_or(0.0, Regression::cost)
    }
}

impl Sighting {
    pub fn regression(&self) -> Option<&Regression> {
        self.knowledge.fit.tempered(self.output, self.temper)
    }

    fn predict(&mut self, temper: Temper) -> Block {
        self.temper = temper;
        let Some(regression) = self.knowledge.fit.tempered(self.output, temper) else {
            return Block([PLACEHOLDER; LANES]);
        };
        regression.output(&self.prediction.insert(regression.predict(&self.inputs)).mean)
    }

    /// The output when it lies `score` times its doubt from the prediction.
    pub fn at_score(&self, score: f64) -> Block {
        let (Some(regression), Some(Prediction { mean, sd })) = (self.regression(), &self.prediction) else {
            return self.values;
        };
        let mut moved = *mean;
        let humility = if self.temper == Temper::Wary { HUMILITY } else { self.knowledge.humility(self.output) };
        moved.add_scaled(score * humility, sd);
        regression.output(&moved)
    }

    /// The output as another fit has it.
    pub fn according_to(&self, rival: Rival) -> Block {
        let regression = match rival {
            Rival::Earlier => self.knowledge.earlier.regression(self.output),
            Rival::Wary => self.knowledge.fit.tempered(self.output, Temper::Wary),
        };
        regression.map_or(self.values, |own| own.output(&own.mean(&self.inputs)))
    }
}

/// Anything that has values at a block of points of standard space. It must evaluate on the calling thread.
pub struct Quantity {
    pub dimension: usize,
    pub values: Box<Values>,
}

type Values = dyn Fn(&[Block]) -> Block + Send + Sync;

/// A quantity at a block of points, with the outputs that it used, each after those that its inputs need.
pub struct View {
    pub values: Block,
    pub sightings: Vec<Sighting>,
}

/// A margin with its doubt.
pub struct Doubted {
    pub view: View,
    /// For each sighting, how far one sd of it moves the margin.
    pub effects: Vec<Block>,
    pub sd: Block,
}

/// A margin's doubt is measured by moving each output this many sds, so that a kink or a step nearby is felt.
const SWING: f64 = 2.0;

impl Quantity {
    fn under(&self, u: &[Block], lens: Lens) -> View {
        LENS.set(Some(lens));
        let values = (self.values)(u);
        View { values, sightings: LENS.take().unwrap_or_default().sightings }
    }

    fn watched(&self, u: &[Block], temper: Option<Temper>) -> View {
        let mut view = self.under(u, Lens { temper, ..Lens::default() });
        // An output with no random input is met once, and is a question of its own.
        view.sightings.retain(|sighting| !sighting.is_by_lane || sighting.calls >= LANES);
        for sighting in view.sightings.iter_mut().filter(|sighting| sighting.is_by_lane) {
            sighting.values = temper.map_or(sighting.values, |temper| sighting.predict(temper));
        }
        view
    }

    pub fn view(&self, u: &[Block]) -> View {
        self.watched(u, None)
    }

    /// The quantity, where `instead` gives other values for some of the view's sightings.
    pub fn replay(&self, u: &[Block], view: &mut View, instead: impl Fn(usize, &Sighting) -> Option<Block>) -> Block {
        for (place, sighting) in view.sightings.iter_mut().enumerate() {
            let mut offset = instead(place, sighting);
            offset.iter_mut().for_each(|offset| offset.add_scaled(-1.0, &sighting.values));
            (sighting.offset, sighting.calls) = (offset, 0);
        }
        let sightings = std::mem::take(&mut view.sightings);
        let replayed = self.under(u, Lens { sightings, is_replay: true, ..Lens::default() });
        view.sightings = replayed.sightings;
        replayed.values
    }

    /// For a margin only the move towards zero counts; for any other quantity, the mean of both.
    pub fn doubted(&self, u: &[Block], is_margin: bool, temper: Temper) -> Doubted {
        let (mut view, mut effects, mut variance) = (self.watched(u, Some(temper)), Vec::new(), Block::ZERO);
        for moved in 0..view.sightings.len() {
            let [down, up] = [-SWING, SWING]
                .map(|score| self.replay(u, &mut view, |place, own| (place == moved).then(|| own.at_score(score))));
            let effect = Block(std::array::from_fn(|lane| {
                let (value, down, up) = (view.values.0[lane], down.0[lane], up.0[lane]);
                let swing = match value {
                    _ if !is_margin => 0.5 * ((up - value).abs() + (down - value).abs()),
                    0.0.. => value - down.min(up),
                    _ => down.max(up) - value,
                };
                let size = if swing.is_finite() { swing.clamp(0.0, 1e150) / SWING } else { value.abs() };
                if size.is_finite() { size.copysign(up - down) } else { 0.0 }
            }));
            variance.update(&effect, |sum, effect| sum + effect * effect);
            effects.push(effect);
        }
        Doubted { view, effects, sd: Block(variance.0.map(f64::sqrt)) }
    }
}

/// Up to a block of points. Spare lanes repeat them.
pub fn to_blocks(points: &[Vec<f64>]) -> Vec<Block> {
    let axis = |axis: usize| Block(std::array::from_fn(|lane| points[lane % points.len()][axis]));
    (0..points.first().map_or(0, Vec::len)).map(axis).collect()
}
