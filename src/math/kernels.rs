//! Branch-free elementary functions that the compiler can vectorise, which library calls prevent.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E, PI};
use std::sync::OnceLock;

use super::normal;

/// Adding this rounds to a whole number, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// `sign^k / (first + step·k)!` for k = 0, 1, …
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut k, mut order, mut value) = (0, 0, 1.0);
    while k < N {
        while order < first + step * k {
            order += 1;
            value /= order as f64;
        }
        coefficients[k] = value;
        value *= sign;
        k += 1;
    }
    coefficients
}

/// The n and s for which ln x = n·ln 2 + 2·atanh(s).
#[inline(always)]
fn reduced_for_ln(x: f64) -> (f64, f64) {
    let offset = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    let biased = x.to_bits().wrapping_add(offset) >> 52;
    let exponent = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    (exponent, (mantissa - 1.0) / (mantissa + 1.0))
}

/// The functions for one instruction set. It is a constant wherever it is used, so its test is compiled away.
#[derive(Clone, Copy)]
pub struct Kernels {
    /// Without the instruction, a fused multiply-add is a slow library call.
    is_fused: bool,
}

impl Kernels {
    pub const PLAIN: Self = Self { is_fused: false };
    #[cfg(target_arch = "x86_64")]
    pub const FUSED: Self = Self { is_fused: true };

    #[inline(always)]
    fn multiply_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.is_fused { a.mul_add(b, c) } else { a * b + c }
    }

    /// Estrin's scheme on four terms at a time, which shortens the chain of dependent steps.
    #[inline(always)]
    fn polynomial<const N: usize>(self, x: f64, coefficients: &[f64; N]) -> f64 {
        let (square, mut sum) = (x * x, 0.0);
        for first in (0..N / 4).rev() {
            let low = self.multiply_add(coefficients[4 * first + 1], x, coefficients[4 * first]);
            let high = self.multiply_add(coefficients[4 * first + 3], x, coefficients[4 * first + 2]);
            let four = self.multiply_add(high, square, low);
            sum = if first + 1 == N / 4 { four } else { self.multiply_add(sum, square * square, four) };
        }
        sum
    }

    #[inline(always)]
    pub fn exp(self, x: f64) -> f64 {
        let shifted = self.multiply_add(x, LOG2_E, ROUNDER);
        let whole = shifted - ROUNDER;
        let rest = self.multiply_add(whole, -LN_2_LOW, self.multiply_add(whole, -LN_2_HIGH, x));
        let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
        let value = self.polynomial(rest, &const { taylor::<12>(0, 1, 1.0) }) * power;
        let value = if x < -708.0 { 0.0 } else { value };
        if x > 709.0 { f64::INFINITY } else { value }
    }

    /// ln x for a positive, finite x.
    #[inline(always)]
    pub fn ln_positive(self, x: f64) -> f64 {
        /// Of 2·atanh(s)/s in s², for |s| up to 0.18.
        const SERIES: [f64; 8] = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0];
        let (exponent, s) = reduced_for_ln(x);
        self.multiply_add(s, self.polynomial(s * s, &SERIES), exponent * LN_2)
    }

    /// −2·ln x to 1e-9, which is ample for a random radius. The series here and below interpolate at Chebyshev nodes.
    #[inline(always)]
    pub fn squared_radius(self, x: f64) -> f64 {
        const SERIES: [f64; 4] = [-3.999_999_997_263, -1.333_336_306_763, -0.799_497_010_362, -0.598_487_808_872];
        let (exponent, s) = reduced_for_ln(x);
        self.multiply_add(s, self.polynomial(s * s, &SERIES), exponent * (-2.0 * LN_2))
    }

    /// The sine and cosine of up to half a turn either way, to 2e-7: those of a quarter of the angle, doubled twice.
    #[inline(always)]
    pub fn direction(self, turns: f64) -> (f64, f64) {
        const SINE: [f64; 4] = [0.999_999_996_918, -0.166_666_506_740, 0.008_332_035_786, -0.000_195_039_043];
        const COSINE: [f64; 4] = [0.999_999_972_328, -0.499_998_564_192, 0.041_655_014_925, -0.001_358_577_927];
        let angle = turns * FRAC_PI_2;
        let (sin, cos) = (angle * self.polynomial(angle * angle, &SINE), self.polynomial(angle * angle, &COSINE));
        let (sin, cos) = ((sin + sin) * cos, self.multiply_add(sin + sin, -sin, 1.0));
        ((sin + sin) * cos, self.multiply_add(sin + sin, -sin, 1.0))
    }

    #[inline(always)]
    pub fn ln(self, x: f64) -> f64 {
        let value = if x < f64::INFINITY { self.ln_positive(x) } else { x };
        let value = if x == 0.0 { f64::NEG_INFINITY } else { value };
        if x < 0.0 { f64::NAN } else { value }
    }

    /// The sine and cosine of `quarters` right angles.
    #[inline(always)]
    pub fn sin_cos_quarters(self, quarters: f64) -> (f64, f64) {
        let shifted = quarters + ROUNDER;
        let quadrant = shifted.to_bits();
        let angle = (quarters - (shifted - ROUNDER)) * FRAC_PI_2;
        let sin = angle * self.polynomial(angle * angle, &const { taylor::<8>(1, 2, -1.0) });
        let cos = self.polynomial(angle * angle, &const { taylor::<8>(0, 2, -1.0) });
        let (sin, cos) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, -sin) };
        let sign = (quadrant & 2) << 62;
        (f64::from_bits(sin.to_bits() ^ sign), f64::from_bits(cos.to_bits() ^ sign))
    }
}

const TAIL_TERMS: usize = 20;
const TAIL_SCALE: f64 = 4.0;

/// The normal tail, as a Chebyshev series of Φ(−t)·exp(t²/2)/s in s = 4/(4 + t).
pub struct NormalTail([f64; TAIL_TERMS]);

impl NormalTail {
    pub fn get() -> &'static Self {
        static FITTED: OnceLock<NormalTail> = OnceLock::new();
        FITTED.get_or_init(|| {
            let count = TAIL_TERMS as f64;
            let angle = |node: usize| PI * (node as f64 + 0.5) / count;
            let values: [f64; TAIL_TERMS] = std::array::from_fn(|node| {
                let s = 0.5 * (angle(node).cos() + 1.0);
                let t = TAIL_SCALE * (1.0 / s - 1.0);
                let mills = if t < 30.0 {
                    normal::cdf(-t) / normal::pdf(t)
                } else {
                    1.0 / (1..20).rev().fold(t, |rest, k| t + f64::from(k) / rest)
                };
                mills * normal::pdf(0.0) / s
            });
            Self(std::array::from_fn(|order| {
                let sum: f64 = (0..TAIL_TERMS).map(|node| values[node] * (order as f64 * angle(node)).cos()).sum();
                sum * if order == 0 { 1.0 } else { 2.0 } / count
            }))
        })
    }

    /// Φ(−t)·exp(t²/2) for t ≥ 0.
    #[inline(always)]
    fn scaled(&self, kernels: Kernels, t: f64) -> f64 {
        let s = TAIL_SCALE / (TAIL_SCALE + t);
        let twice = 4.0 * s - 2.0;
        let (mut next, mut after) = (0.0, 0.0);
        for order in (1..TAIL_TERMS).rev() {
            (next, after) = (kernels.multiply_add(twice, next, self.0[order] - after), next);
        }
        s * (0.5 * twice * next + (self.0[0] - after))
    }

    #[inline(always)]
    pub fn cdf(&self, kernels: Kernels, u: f64) -> f64 {
        let tail = self.scaled(kernels, u.abs()) * kernels.exp(-0.5 * u * u);
        if u < 0.0 { tail } else { 1.0 - tail }
    }

    /// ln(−ln Φ(u)).
    #[inline(always)]
    pub fn log_log(&self, kernels: Kernels, u: f64) -> f64 {
        let (scaled, exponent) = (self.scaled(kernels, u.abs()), -0.5 * u * u);
        let tail = scaled * kernels.exp(exponent);
        let minus_ln = if u < 0.0 { -kernels.ln_positive(scaled) - exponent } else { -kernels.ln_positive(1.0 - tail) };
        // Far up, −ln(1 − tail) is the tail times a short series, and the tail may have underflowed.
        let (argument, added) =
            if u > 3.5 { (scaled * (1.0 + tail * (0.5 + tail / 3.0)), exponent) } else { (minus_ln, 0.0) };
        kernels.ln_positive(argument) + added
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::{Block, Width, vectorised_up_to};
    use crate::math::vector::spaced;

    #[test]
    fn kernels_match_the_library_at_every_width() {
        for width in [Width::Portable, Width::Avx2, Width::Avx512] {
            vectorised_up_to(width, |kernels| {
                let tail = NormalTail::get();
                for x in spaced(-30.0, 30.0, 4001) {
                    assert!((kernels.exp(20.0 * x) / (20.0 * x).exp() - 1.0).abs() < 2e-14, "exp {x}");
                    assert!((kernels.ln(x.exp()) - x).abs() < 2e-14 * (1.0 + x.abs()), "ln {x}");
                    let (sin, cos) = kernels.sin_cos_quarters(x);
                    assert!((sin - (x * FRAC_PI_2).sin()).abs() < 2e-14 && (cos - (x * FRAC_PI_2).cos()).abs() < 2e-14);
                    assert!((tail.cdf(kernels, x) / normal::cdf(x) - 1.0).abs() < 1e-11, "cdf {x}");
                    assert!((tail.log_log(kernels, x) - normal::log_log(x)).abs() < 1e-10, "log_log {x}");
                }
                for x in spaced(-0.5, 0.5, 1001) {
                    let ((sin, cos), fall) = (kernels.direction(x), 36.0 * x * x + 1e-3);
                    assert!((sin - (2.0 * PI * x).sin()).hypot(cos - (2.0 * PI * x).cos()) < 2e-7, "direction {x}");
                    assert!((kernels.squared_radius((-fall).exp()) / (2.0 * fall) - 1.0).abs() < 1e-9, "radius {x}");
                }
                assert!(kernels.exp(f64::NAN).is_nan() && kernels.ln(-1.0).is_nan() && kernels.ln(f64::NAN).is_nan());
                let ends = (kernels.exp(-1e300), kernels.exp(1e300), kernels.ln(0.0));
                assert_eq!(ends, (0.0, f64::INFINITY, f64::NEG_INFINITY));
            });
        }
    }

    #[test]
    fn the_widths_agree() {
        let input = Block(std::array::from_fn(|lane| lane as f64 / 7.0 - 9.0));
        let run = |width| {
            let (mut output, tail) = (Block::ZERO, NormalTail::get());
            vectorised_up_to(
                width,
                #[inline(always)]
                |kernels| {
                    output.set(
                        &input,
                        #[inline(always)]
                        |u| kernels.exp(tail.log_log(kernels, u)),
                    )
                },
            );
            output.0
        };
        assert_eq!(run(Width::Avx2), run(Width::Avx512));
        assert!(run(Width::Portable).iter().zip(run(Width::Avx512)).all(|(a, b)| (a / b - 1.0).abs() < 1e-13));
    }
}
