//! Runs plain loops over fixed blocks with the widest vector instructions that the processor has.
//!
//! AVX-512 and AVX2 give the same bits. The portable path has no fused multiply-add, and agrees within rounding.

use super::kernels::Kernels;

/// The number of points that are evaluated together.
pub const LANES: usize = 128;

/// One quantity at each of the points.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Block(pub [f64; LANES]);

impl Block {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn set(&mut self, source: &Self, f: impl Fn(f64) -> f64) {
        // Four chains of dependent steps side by side keep the processor busy.
        const PART: usize = LANES / 4;
        for lane in 0..PART {
            let from = &source.0;
            let values = [f(from[lane]), f(from[lane + PART]), f(from[lane + 2 * PART]), f(from[lane + 3 * PART])];
            for (part, value) in values.into_iter().enumerate() {
                self.0[lane + part * PART] = value;
            }
        }
    }

    #[inline(always)]
    pub fn update(&mut self, other: &Self, f: impl Fn(f64, f64) -> f64) {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane], other.0[lane]);
        }
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.update(other, |own, other| own + factor * other);
    }
}

/// [`Block::set`] with its closure inlined, as [`vectorised`] needs.
macro_rules! set_each {
    ($target:expr, $source:expr, |$lane:ident| $value:expr) => {
        $target.set(
            $source,
            #[inline(always)]
            |$lane| $value,
        )
    };
}
pub(crate) use set_each;

/// The point that one lane holds, of blocks that hold a coordinate each.
pub fn lane_point(blocks: &[Block], lane: usize) -> Vec<f64> {
    blocks.iter().map(|block| block.0[lane]).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Width {
    Portable,
    Avx2,
    Avx512,
}

impl Width {
    pub fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq") {
                return Self::Avx512;
            }
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                return Self::Avx2;
            }
        }
        Self::Portable
    }
}

/// Runs `kernel`, which must be `#[inline(always)]` like all that it calls, at the widest width.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce(Kernels) -> R) -> R {
    vectorised_up_to(Width::Avx512, kernel)
}

#[inline(always)]
pub fn vectorised_up_to<R>(limit: Width, kernel: impl FnOnce(Kernels) -> R) -> R {
    let widest = Width::widest();
    match if limit < widest { limit } else { widest } {
        // SAFETY: `widest` has just found these features on this processor.
        #[cfg(target_arch = "x86_64")]
        Width::Avx512 => unsafe { with_avx512(kernel) },
        // SAFETY: `widest` has just found AVX2 and FMA, or AVX-512, which includes both.
        #[cfg(target_arch = "x86_64")]
        Width::Avx2 => unsafe { with_avx2(kernel) },
        _ => kernel(Kernels::PLAIN),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512dq")]
fn with_avx512<R>(kernel: impl FnOnce(Kernels) -> R) -> R {
    kernel(Kernels::FUSED)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn with_avx2<R>(kernel: impl FnOnce(Kernels) -> R) -> R {
    kernel(Kernels::FUSED)
}
