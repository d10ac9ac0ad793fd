//! A range of values, and how rough a function may be over one.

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

    pub(super) fn straddles_zero(self) -> bool {
        self.low < 0.0 && self.high > 0.0
    }

    /// Whether a margin in this range never fails.
    pub fn is_safe(self) -> bool {
        self.low >= 0.0 && !self.may_be_undefined
    }

    pub(super) fn undefined_if(self, undefined: bool) -> Self {
        Self { may_be_undefined: self.may_be_undefined || undefined, ..self }
    }

    /// The image under a function that only rises or only falls on its `domain`.
    pub(super) fn monotone(self, domain: (f64, f64), f: impl Fn(f64) -> f64) -> Self {
        let ends = [self.low, self.high].map(|end| f(end.clamp(domain.0, domain.1)));
        Self::around(ends).undefined_if(self.low < domain.0 || self.high > domain.1)
    }

    pub(super) fn size(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    /// Whether it holds `offset` plus a whole multiple of `period`.
    pub(super) fn meets(self, offset: f64, period: f64) -> bool {
        ((self.low - offset) / period).ceil() <= ((self.high - offset) / period).floor()
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self::around([self.low + other.low, self.high + other.high])
    }

    pub(super) fn times(self, other: Self) -> Self {
        // An infinite end is never reached, so zero times it is zero.
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Self::around([
            product(self.low, other.low),
            product(self.low, other.high),
            product(self.high, other.low),
            product(self.high, other.high),
        ])
    }

    pub(super) fn reciprocal(self) -> Self {
        match (self.low, self.high) {
            (0.0, 0.0) => Self::UNKNOWN,
            (low, high) if low >= 0.0 => Self::new(1.0 / high, 1.0 / low.abs()),
            (low, high) if high <= 0.0 => Self::new(-1.0 / high.abs(), 1.0 / low),
            _ => Self::ANY,
        }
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
