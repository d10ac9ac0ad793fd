//! Interval arithmetic: a range that is sure to hold an expression's value.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

use super::tape::{Operand, Step};
use super::{Binary, Graph, Node, NodeId, Tape, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    pub may_be_undefined: bool,
}

impl Interval {
    pub const ANY: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const UNKNOWN: Self = Self { may_be_undefined: true, ..Self::ANY };

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high, may_be_undefined: false }
    }

    /// From the least to the greatest of `values`.
    pub fn around<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::UNKNOWN;
        }
        Self::new(
            values.into_iter().fold(f64::INFINITY, f64::min),
            values.into_iter().fold(f64::NEG_INFINITY, f64::max),
        )
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
            .undefined_if(self.may_be_undefined || other.may_be_undefined)
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    /// Whether a margin in this range always fails.
    pub fn is_failed(self) -> bool {
        self.high < 0.0
    }

    fn straddles_zero(self) -> bool {
        self.low < 0.0 && self.high > 0.0
    }

    /// Whether a margin in this range never fails.
    pub fn is_safe(self) -> bool {
        self.low >= 0.0 && !self.may_be_undefined
    }

    fn undefined_if(self, undefined: bool) -> Self {
        Self { may_be_undefined: self.may_be_undefined || undefined, ..self }
    }

    /// The image under a function that only rises or only falls on its `domain`.
    fn monotone(self, domain: (f64, f64), f: impl Fn(f64) -> f64) -> Self {
        let ends = [self.low, self.high].map(|end| f(end.clamp(domain.0, domain.1)));
        Self::around(ends).undefined_if(self.low < domain.0 || self.high > domain.1)
    }

    fn size(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    /// Whether it holds `offset` plus a whole multiple of `period`.
    fn meets(self, offset: f64, period: f64) -> bool {
        ((self.low - offset) / period).ceil() <= ((self.high - offset) / period).floor()
    }

    fn times(self, other: Self) -> Self {
        // An infinite end is never reached, so zero times it is zero.
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Self::around([
            product(self.low, other.low),
            product(self.low, other.high),
            product(self.high, other.low),
            product(self.high, other.high),
        ])
    }

    fn reciprocal(self) -> Self {
        match (self.low, self.high) {
            (0.0, 0.0) => Self::UNKNOWN,
            (low, high) if low >= 0.0 => Self::new(1.0 / high, 1.0 / low.abs()),
            (low, high) if high <= 0.0 => Self::new(-1.0 / high.abs(), 1.0 / low),
            _ => Self::ANY,
        }
    }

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
        Unary::Sqrt | Unary::Ln | Unary::Log10 => a.monotone((0.0, f64::INFINITY), f),
        Unary::Asin | Unary::Acos => a.monotone((-1.0, 1.0), f),
        Unary::PhiInverse => a.monotone((0.0, 1.0), f),
        Unary::Abs | Unary::Cosh => a.size().monotone(EVERYWHERE, f),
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

/// The worst that an expression may do within a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Roughness {
    Smooth,
    Kink,
    /// Or a pole.
    Jump,
}

/// The range of one step, and what it may do there.
fn of_step(step: Step, read: impl Fn(Operand) -> Interval) -> (Interval, Roughness) {
    let rough = |roughness, may: bool| if may { roughness } else { Roughness::Smooth };
    match step {
        Step::If(a, b, c) => (of_choice(read(a), read(b), read(c)), Roughness::Smooth),
        Step::Call(_) => (Interval::UNKNOWN, Roughness::Smooth),
        Step::Unary(op, a) => {
            let range = of_unary(op, read(a));
            let roughness = match op {
                Unary::Abs => rough(Roughness::Kink, read(a).straddles_zero()),
                Unary::Floor | Unary::Ceil => rough(Roughness::Jump, range.width() > 0.0),
                Unary::Tan => rough(Roughness::Jump, range.width().is_infinite()),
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
            let (range, roughness) = of_step(step, |operand| read(operand, registers));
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
                Node::Input(_) | Node::Variable(_) | Node::Call(..) => Interval::UNKNOWN,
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
