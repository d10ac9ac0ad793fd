//! Runs a tape on a block of points at once, with vector instructions.

use std::f64::consts::{FRAC_2_PI, LOG10_E};

use super::routine::Routine;
use super::tape::{Operand, Step, Tape};
use super::{Binary, Unary, choose};
use crate::math::kernels::{Kernels, NormalTail};
use crate::math::simd::{Block, LANES, set_each, vectorised};

/// The working memory of [`Tape::run_block`]. Boxed, so that a result is swapped in and not copied.
#[derive(Default)]
#[allow(clippy::vec_box, reason = "swapping a box moves no data")]
pub struct Registers(Vec<Box<Block>>);

#[derive(Clone, Copy)]
enum Argument<'a> {
    Varying(&'a Block),
    Uniform(f64),
}

impl Argument<'_> {
    #[inline(always)]
    fn block(self) -> Block {
        match self {
            Self::Varying(block) => *block,
            Self::Uniform(value) => Block([value; LANES]),
        }
    }
}

impl Tape {
    /// The first output at each point. The tape's variable at `place` is `x[axes[place]]`.
    pub fn run_block(&self, scalars: &[f64], x: &[Block], axes: &[usize], registers: &mut Registers) -> Block {
        if registers.0.len() <= self.registers {
            registers.0.resize(self.registers + 1, Box::new(Block::ZERO));
        }
        let (spare, registers) = registers.0.split_at_mut(1);
        let spare = &mut spare[0];
        vectorised(
            #[inline(always)]
            |kernels| {
                for &(step, target) in &self.steps {
                    let read = |operand| argument(operand, scalars, x, axes, registers);
                    match step {
                        Step::Unary(op, a) => {
                            if let Argument::Varying(a) = read(a) {
                                unary(kernels, op, a, spare);
                            }
                        }
                        Step::Binary(op, a, b) => binary(kernels, op, read(a), read(b), spare),
                        Step::Apply(place) => {
                            let (routine, arguments) = &self.routines[place as usize];
                            lane_by_lane(&**routine, arguments.iter().map(|&own| read(own)), spare);
                        }
                        Step::Call(place) => {
                            let (callee, arguments) = &self.calls[place as usize];
                            let blocks: Vec<Block> = arguments.iter().map(|&own| read(own).block()).collect();
                            **spare = callee.apply_to_blocks(&self.functions, &blocks);
                        }
                        Step::If(a, b, c) => {
                            let (a, b, c) = (read(a).block(), read(b).block(), read(c).block());
                            for lane in 0..LANES {
                                spare.0[lane] = choose(a.0[lane], b.0[lane], c.0[lane]);
                            }
                        }
                    }
                    std::mem::swap(spare, &mut registers[target as usize]);
                }
                argument(self.outputs[0], scalars, x, axes, registers).block()
            },
        )
    }

    /// Roughly the nanoseconds that [`Self::run_block`] takes a point.
    pub fn cost(&self) -> f64 {
        let cost = |step: &Step| match *step {
            Step::Unary(Unary::Negate | Unary::Not | Unary::Abs, _) => 0.1,
            Step::Unary(Unary::Sqrt | Unary::Exp | Unary::Ln | Unary::Log10 | Unary::Sin | Unary::Cos, _) => 0.8,
            Step::Unary(..) | Step::Binary(Binary::Atan2, ..) => 10.0,
            Step::Binary(Binary::Power | Binary::Divide, ..) | Step::If(..) => 0.4,
            Step::Binary(..) => 0.1,
            Step::Apply(place) => self.routines[place as usize].0.cost(),
            Step::Call(place) => self.calls[place as usize].0.cost(&self.functions),
        };
        self.steps.iter().map(|(step, _)| cost(step)).sum()
    }
}

#[inline(always)]
fn argument<'a>(
    operand: Operand,
    scalars: &[f64],
    x: &'a [Block],
    axes: &[usize],
    registers: &'a [Box<Block>],
) -> Argument<'a> {
    match operand {
        Operand::Variable(place) => Argument::Varying(&x[axes[place as usize]]),
        Operand::Scalar(place) => Argument::Uniform(scalars[place as usize]),
        Operand::Register(place) => Argument::Varying(&registers[place as usize]),
    }
}

/// A point that is like the one before it, as most are along a line that a routine does not depend on, is not redone.
fn lane_by_lane<'a>(routine: &dyn Routine, arguments: impl Iterator<Item = Argument<'a>>, out: &mut Block) {
    let (mut point, mut varying) = (Vec::new(), Vec::new());
    for argument in arguments {
        match argument {
            Argument::Uniform(value) => point.push(value),
            Argument::Varying(block) => {
                varying.push((point.len(), block));
                point.push(f64::NAN);
            }
        }
    }
    for lane in 0..LANES {
        let is_same = lane > 0 && varying.iter().all(|(_, block)| block.0[lane] == block.0[lane - 1]);
        varying.iter().for_each(|&(place, block)| point[place] = block.0[lane]);
        out.0[lane] = if is_same { out.0[lane - 1] } else { routine.value(&point) };
    }
}

#[inline(always)]
fn all(block: &Block, holds: impl Fn(f64) -> bool) -> bool {
    block.0.iter().fold(true, |all, &value| all & holds(value))
}

#[inline(always)]
fn unary(kernels: Kernels, op: Unary, a: &Block, out: &mut Block) {
    match op {
        Unary::Negate => set_each!(out, a, |a| -a),
        Unary::Not => set_each!(out, a, |a| 1.0 - a),
        Unary::Abs => set_each!(out, a, |a| a.abs()),
        Unary::Sqrt => set_each!(out, a, |a| a.sqrt()),
        Unary::Floor => set_each!(out, a, |a| a.floor()),
        Unary::Ceil => set_each!(out, a, |a| a.ceil()),
        Unary::Exp => set_each!(out, a, |a| kernels.exp(a)),
        Unary::Ln => set_each!(out, a, |a| kernels.ln(a)),
        Unary::Log10 => set_each!(out, a, |a| kernels.ln(a) * LOG10_E),
        Unary::Sin if all(a, |a| a.abs() < 1e4) => set_each!(out, a, |a| kernels.sin_cos_quarters(a * FRAC_2_PI).0),
        Unary::Cos if all(a, |a| a.abs() < 1e4) => set_each!(out, a, |a| kernels.sin_cos_quarters(a * FRAC_2_PI).1),
        Unary::Phi => {
            let tail = NormalTail::get();
            set_each!(out, a, |a| tail.cdf(kernels, a));
        }
        _ => set_each!(out, a, |a| op.apply(a)),
    }
}

#[inline(always)]
fn binary(kernels: Kernels, op: Binary, a: Argument, b: Argument, out: &mut Block) {
    // Naming the operation in each arm gives each its own loop.
    macro_rules! each_of {
        ($($name:ident),*) => {
            match op {
                $(Binary::$name => zip(a, b, out, #[inline(always)] |a, b| Binary::$name.apply(a, b)),)*
                _ => zip(a, b, out, |a, b| op.apply(a, b)),
            }
        };
    }
    match (op, a, b) {
        (Binary::Power, Argument::Varying(a), Argument::Uniform(2.0)) => out.set(a, |a| a * a),
        (Binary::Power, Argument::Varying(a), Argument::Uniform(3.0)) => out.set(a, |a| a * a * a),
        (Binary::Power, Argument::Varying(a), Argument::Uniform(4.0)) => out.set(a, |a| (a * a) * (a * a)),
        (Binary::Power, ..) if all(&a.block(), |a| a > 1e-300 && a < 1e300) => {
            zip(
                a,
                b,
                out,
                #[inline(always)]
                |a, b| kernels.exp(b * kernels.ln_positive(a)),
            );
        }
        _ => each_of!(Add, Subtract, Multiply, Divide, Min, Max, Both, Less, AtMost, And, Or),
    }
}

#[inline(always)]
fn zip(a: Argument, b: Argument, out: &mut Block, f: impl Fn(f64, f64) -> f64) {
    match (a, b) {
        (Argument::Varying(a), Argument::Varying(b)) => {
            for lane in 0..LANES {
                out.0[lane] = f(a.0[lane], b.0[lane]);
            }
        }
        (Argument::Varying(a), Argument::Uniform(b)) => out.set(
            a,
            #[inline(always)]
            |a| f(a, b),
        ),
        (Argument::Uniform(a), Argument::Varying(b)) => out.set(
            b,
            #[inline(always)]
            |b| f(a, b),
        ),
        (Argument::Uniform(a), Argument::Uniform(b)) => out.0.fill(f(a, b)),
    }
}
