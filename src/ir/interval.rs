//! Interval arithmetic: a range that is sure to hold an expression's value.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

pub use super::range::{Interval, Roughness};
use super::tape::{Operand, Step};
use super::{Binary, Graph, Node, NodeId, Tape, Unary, routine};
use crate::math::{gamma, roots};

impl Interval {
    fn power(self, exponent: Self) -> Self {
        let n = exponent.low;
        if n != exponent.high || n.fract() != 0.0 {
            let logarithm = unary(Unary::Ln, self);
            return unary(Unary::Exp, logarithm.times(exponent)).undefined_if(logarithm.may_be_undefined);
        }
        if n == 2.0 {
            return self.size().monotone(EVERYWHERE, |x| x * x);
        }
        let raised = if n % 2.0 == 0.0 { self.size() } else { self }.monotone(EVERYWHERE, |x| x.powf(n.abs()));
        if n < 0.0 { raised.reciprocal() } else { raised }
    }
}

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Where Γ is least, above zero.
const LEAST_GAMMA: f64 = 1.461_632_144_968_362_3;

fn meets_a_pole(a: Interval) -> bool {
    !(a.low >= 0.0 || a.low.ceil() > a.high)
}

fn unary(op: Unary, a: Interval) -> Interval {
    let f = |x| op.apply(x);
    let wave = |crest: f64| {
        let ends = a.monotone(EVERYWHERE, f);
        Interval::new(
            if a.meets(crest + PI, TAU) { -1.0 } else { ends.low },
            if a.meets(crest, TAU) { 1.0 } else { ends.high },
        )
    };
    match op {
        Unary::Sqrt | Unary::Ln | Unary::Log10 | Unary::Log2 => a.monotone((0.0, f64::INFINITY), f),
        Unary::Asin | Unary::Acos => a.monotone((-1.0, 1.0), f),
        Unary::PhiInverse => a.monotone((0.0, 1.0), f),
        Unary::Abs | Unary::Cosh => a.size().monotone(EVERYWHERE, f),
        Unary::Gamma | Unary::LnGamma | Unary::Digamma | Unary::Trigamma if meets_a_pole(a) => Interval::UNKNOWN,
        // Between its poles, Γ turns only where ψ passes zero.
        Unary::Gamma | Unary::LnGamma => {
            let turn = match a.low >= 0.0 {
                true => Some(LEAST_GAMMA.clamp(a.low, a.high)),
                false => roots::between(gamma::digamma, a.low, a.high),
            };
            Interval::around([a.low, turn.unwrap_or(a.low), a.high].map(f))
        }
        Unary::Trigamma if a.low < 0.0 => Interval::new(0.0, f(a.low).max(f(a.high))),
        Unary::Sin => wave(FRAC_PI_2),
        Unary::Cos => wave(0.0),
        Unary::Tan if a.meets(FRAC_PI_2, PI) => Interval::ANY,
        _ => a.monotone(EVERYWHERE, f),
    }
}

/// Whether the angle of (x, y) may pass from π to −π.
fn crosses_cut(y: Interval, x: Interval) -> bool {
    x.low <= 0.0 && y.low <= 0.0 && y.high >= 0.0
}

fn binary(op: Binary, a: Interval, b: Interval) -> Interval {
    let ends = |low: (f64, f64), high: (f64, f64)| Interval::around([op.apply(low.0, low.1), op.apply(high.0, high.1)]);
    match op {
        Binary::Add | Binary::Min | Binary::Max | Binary::Both | Binary::And | Binary::Or => {
            ends((a.low, b.low), (a.high, b.high))
        }
        Binary::Subtract | Binary::Less | Binary::AtMost => ends((a.low, b.high), (a.high, b.low)),
        Binary::Multiply | Binary::Chain => a.times(b),
        Binary::Divide if b.low == b.high && b.low != 0.0 => ends((a.low, b.low), (a.high, b.low)),
        Binary::Divide => a.times(b.reciprocal()).undefined_if(b.reciprocal().may_be_undefined),
        Binary::Power => a.power(b),
        Binary::Pair => Interval::ANY,
        Binary::Atan2 if crosses_cut(a, b) => Interval::new(-PI, PI),
        Binary::Atan2 => ends((a.low, b.low), (a.high, b.high)).hull(ends((a.low, b.high), (a.high, b.low))),
        Binary::Equal => {
            Interval::new(f64::from(a.low == b.high && a.high == b.low), f64::from(a.low <= b.high && b.low <= a.high))
        }
    }
}

fn of_unary(op: Unary, a: Interval) -> Interval {
    unary(op, a).undefined_if(a.may_be_undefined)
}

fn of_binary(op: Binary, a: Interval, b: Interval) -> Interval {
    let is = |side: Interval, value: f64| side == Interval::new(value, value);
    match op {
        // These have a value whatever the other side is.
        Binary::Chain | Binary::And if is(a, 0.0) => a,
        Binary::And if is(b, 0.0) => b,
        Binary::Or if is(a, 1.0) || is(b, 1.0) => Interval::new(1.0, 1.0),
        Binary::Both if a.is_safe() && b.may_be_undefined => Interval::new(a.low, a.high.max(b.high)),
        Binary::Both if b.is_safe() && a.may_be_undefined => Interval::new(b.low, a.high.max(b.high)),
        _ => binary(op, a, b).undefined_if(a.may_be_undefined || b.may_be_undefined),
    }
}

fn of_choice(condition: Interval, then: Interval, otherwise: Interval) -> Interval {
    match condition {
        Interval { low: 1.0, may_be_undefined: false, .. } => then,
        Interval { high: 0.0, may_be_undefined: false, .. } => otherwise,
        open => then.hull(otherwise).undefined_if(open.may_be_undefined),
    }
}

/// The range of one step, and what it may do there.
fn of_step(tape: &Tape, step: Step, read: impl Fn(Operand) -> Interval) -> (Interval, Roughness) {
    let rough = |roughness, may: bool| if may { roughness } else { Roughness::Smooth };
    match step {
        Step::If(a, b, c) => (of_choice(read(a), read(b), read(c)), Roughness::Smooth),
        Step::Apply(place) => {
            let (routine, arguments) = &tape.routines[place as usize];
            routine.range(&arguments.iter().map(|&argument| read(argument)).collect::<Vec<_>>())
        }
        Step::Call(_) => (Interval::UNKNOWN, Roughness::Smooth),
        Step::Unary(op, a) => {
            let range = of_unary(op, read(a));
            let roughness = match op {
                Unary::Abs => rough(Roughness::Kink, read(a).straddles_zero()),
                Unary::Floor | Unary::Ceil => rough(Roughness::Jump, range.width() > 0.0),
                Unary::Tan => rough(Roughness::Jump, range.width().is_infinite()),
                Unary::Gamma | Unary::LnGamma => rough(Roughness::Jump, meets_a_pole(read(a))),
                _ => Roughness::Smooth,
            };
            (range, roughness)
        }
        Step::Binary(op, a, b) => {
            let (a, b) = (read(a), read(b));
            let range = of_binary(op, a, b);
            let roughness = match op {
                Binary::Min | Binary::Max | Binary::Both => rough(Roughness::Kink, a.low < b.high && b.low < a.high),
                Binary::Less | Binary::AtMost | Binary::Equal => rough(Roughness::Jump, range.width() > 0.0),
                Binary::Divide => rough(Roughness::Jump, b.straddles_zero()),
                Binary::Power => rough(Roughness::Jump, b.low < 0.0 && a.straddles_zero()),
                Binary::Atan2 => rough(Roughness::Jump, crosses_cut(a, b)),
                _ => Roughness::Smooth,
            };
            (range, roughness)
        }
    }
}

/// The ranges of a tape's outputs over a box, and the memory that finding them takes.
#[derive(Default)]
pub struct Ranges {
    registers: Vec<Interval>,
    pub outputs: Vec<Interval>,
}

impl Tape {
    /// `variable` gives the range at a place in the tape's list of variables.
    pub fn enclose(&self, scalars: &[f64], variable: impl Fn(usize) -> Interval, ranges: &mut Ranges) -> Roughness {
        let Ranges { registers, outputs } = ranges;
        registers.resize(self.registers.max(registers.len()), Interval::UNKNOWN);
        let read = |operand, registers: &[Interval]| match operand {
            Operand::Variable(place) => variable(place as usize),
            Operand::Scalar(place) => Interval::around([scalars[place as usize]]),
            Operand::Register(place) => registers[place as usize],
        };
        let mut worst = Roughness::Smooth;
        for &(step, target) in &self.steps {
            let (range, roughness) = of_step(self, step, |operand| read(operand, registers));
            (registers[target as usize], worst) = (range, worst.max(roughness));
        }
        outputs.clear();
        outputs.extend(self.outputs.iter().map(|&output| read(output, registers)));
        worst
    }
}

impl Graph {
    /// The range of every node under `root`. `given` states that of each input and variable, and may state any other.
    pub fn ranges(
        &self,
        root: NodeId,
        mut given: impl FnMut(NodeId) -> Option<Interval>,
    ) -> FxHashMap<NodeId, Interval> {
        let mut ranges: FxHashMap<NodeId, Interval> = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let range = given(id).unwrap_or_else(|| match self[id] {
                Node::Constant(bits) => Interval::around([f64::from_bits(bits)]),
                Node::Input(_) | Node::Variable(_) | Node::Dummy(_) | Node::Call(..) => Interval::UNKNOWN,
                Node::Apply(..) => routine::applied(self, id).map_or(Interval::UNKNOWN, |(routine, arguments)| {
                    routine.range(&arguments.iter().map(|id| ranges[id]).collect::<Vec<_>>()).0
                }),
                Node::Unary(op, a) => of_unary(op, ranges[&a]),
                Node::Binary(op, a, b) => of_binary(op, ranges[&a], ranges[&b]),
                Node::If(condition, then, otherwise) => {
                    of_choice(ranges[&condition], ranges[&then], ranges[&otherwise])
                }
            });
            ranges.insert(id, range);
        }
        ranges
    }
}
