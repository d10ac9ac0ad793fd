//! What FORM and the samplers need of a margin: its values at a block of points. A gradient and a formula are extras.

use super::{LimitState, Outcome};
use crate::diagnostic::Diagnostic;
use crate::math::simd::{Block, LANES, vectorised};
use crate::math::vector::with_entry;
use crate::probability::space::{Point, Space};

/// What a block holds where the margin is undefined, which counts as a failure.
pub const UNDEFINED: f64 = f64::NEG_INFINITY;
/// Of a central difference in standard space. Rounding and curvature then each cost about 1e-10 of a slope.
const DIFFERENCE: f64 = 1e-5;

pub trait Margin: Sync {
    fn space(&self) -> &Space;

    /// With working memory for one thread.
    fn function(&self) -> Box<dyn Function + '_>;

    /// Roughly the nanoseconds that drawing and evaluating one point of a block takes.
    fn cost(&self) -> f64 {
        2.0 + self.dimension() as f64 + self.space().cost()
    }

    /// The same margin as a formula, whose planes, branches and narrow regions can be read off.
    fn structure(&self) -> Option<&LimitState> {
        None
    }

    fn dimension(&self) -> usize {
        self.space().dimension()
    }
}

/// A margin as a function of the variables x, in the order of the space's axes. NaN is undefined; an error is not.
pub trait Function {
    /// Only the first `lanes` points count. A block is too large to pass back in a `Result` cheaply, hence `error`.
    fn values(&mut self, x: &[Block], lanes: usize, error: &mut Option<Diagnostic>) -> Block;

    fn value(&mut self, x: &[f64], error: &mut Option<Diagnostic>) -> f64 {
        self.values(&x.iter().map(|&x| Block([x; LANES])).collect::<Vec<_>>(), 1, error).0[0]
    }

    /// The value, with the gradient written to `_gradient`, if that is known.
    fn gradient(&mut self, _x: &[f64], _gradient: &mut [f64]) -> Option<f64> {
        None
    }
}

impl<F: Fn(&[Block], usize) -> Outcome<Block>> Function for F {
    fn values(&mut self, x: &[Block], lanes: usize, error: &mut Option<Diagnostic>) -> Block {
        self(x, lanes).map_err(|reason| *error = Some(reason)).unwrap_or(Block([f64::NAN; LANES]))
    }
}

impl<F: Fn(&[Block], usize) -> Outcome<Block> + Sync> Margin for (Space, F) {
    fn space(&self) -> &Space {
        &self.0
    }

    fn function(&self) -> Box<dyn Function + '_> {
        Box::new(&self.1)
    }
}

/// A function that is undefined from its first error on, so that inner loops need no way out. Whatever makes a result
/// from its values must `check` it. A search that only gives hints need not.
pub struct Guarded<'a> {
    function: Box<dyn Function + 'a>,
    error: Option<Diagnostic>,
}

impl Guarded<'_> {
    #[inline(always)]
    pub fn values(&mut self, x: &[Block]) -> Block {
        if self.error.is_some() { Block([f64::NAN; LANES]) } else { self.function.values(x, LANES, &mut self.error) }
    }

    pub fn check(&self) -> Outcome<()> {
        self.error.clone().map_or(Ok(()), Err)
    }
}

impl dyn Margin + '_ {
    pub fn guarded(&self) -> Guarded<'_> {
        Guarded { function: self.function(), error: None }
    }

    pub fn probe(&self) -> Probe<'_> {
        Probe { limit: self, function: self.guarded(), point: Point::default() }
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        let is_complement = self.structure().is_some_and(LimitState::is_complement);
        let x = vec![Block::ZERO; self.dimension()];
        Evaluator { space: self.space(), function: self.guarded(), is_complement, x, evaluations: 0 }
    }
}

/// Evaluates one point of standard space at a time.
pub struct Probe<'a> {
    pub limit: &'a dyn Margin,
    pub function: Guarded<'a>,
    pub point: Point,
}

impl Probe<'_> {
    pub fn value(&mut self, u: &[f64]) -> f64 {
        self.limit.space().locate(u, &mut self.point);
        let Guarded { function, error } = &mut self.function;
        if error.is_some() { f64::NAN } else { function.value(&self.point.x, error) }
    }

    /// The value, with the gradient in x written to `gradient`, if the margin has one.
    pub fn physical_gradient(&mut self, u: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.limit.space().locate(u, &mut self.point);
        self.function.function.gradient(&self.point.x, gradient)
    }

    /// The value, with the gradient in u written to `gradient`.
    pub fn gradient(&mut self, u: &[f64], gradient: &mut [f64]) -> f64 {
        if let Some(value) = self.physical_gradient(u, gradient) {
            self.limit.space().pull_back(&self.point, gradient);
            return value;
        }
        for (axis, slope) in gradient.iter_mut().enumerate() {
            let [below, above] = [-DIFFERENCE, DIFFERENCE].map(|step| self.value(&with_entry(u, axis, u[axis] + step)));
            *slope = (above - below) / (2.0 * DIFFERENCE);
        }
        self.value(u)
    }

    /// The value, and the gradient in u.
    pub fn linearised(&mut self, u: &[f64]) -> (f64, Vec<f64>) {
        let mut gradient = vec![0.0; u.len()];
        (self.gradient(u, &mut gradient), gradient)
    }
}

/// Evaluates a block of points of standard space at a time.
pub struct Evaluator<'a> {
    space: &'a Space,
    pub function: Guarded<'a>,
    is_complement: bool,
    /// The points of the last call.
    pub x: Vec<Block>,
    pub evaluations: u64,
}

impl Evaluator<'_> {
    #[inline(always)]
    fn raw(&mut self, u: &[Block]) -> Block {
        self.space.apply(u, &mut self.x);
        self.evaluations += LANES as u64;
        self.function.values(&self.x)
    }

    /// As [`Self::values`], but `None` where every point is plainly safe, which is quicker to tell.
    pub fn values_unless_safe(&mut self, u: &[Block]) -> Option<Block> {
        let values = self.raw(u);
        let is_safe = vectorised(
            #[inline(always)]
            |_| values.0.iter().fold(true, |all, &value| all & (value > 0.0)),
        );
        (!is_safe).then(|| self.settled(values))
    }

    /// The margins, which are finite or [`UNDEFINED`].
    pub fn values(&mut self, u: &[Block]) -> Block {
        let values = self.raw(u);
        self.settled(values)
    }

    #[inline(always)]
    fn settled(&self, mut values: Block) -> Block {
        let (undefined, zero) = if self.is_complement { (1e300, -f64::MIN_POSITIVE) } else { (UNDEFINED, 0.0) };
        vectorised(
            #[inline(always)]
            |_| {
                for value in &mut values.0 {
                    let plain = if *value == 0.0 { zero } else { value.clamp(-1e300, 1e300) };
                    *value = if value.is_nan() { undefined } else { plain };
                }
            },
        );
        values
    }
}
