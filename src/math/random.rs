//! Seeded random numbers: xoshiro256++ in parallel lanes, with Box–Muller normals.
//! The generator crates give one number at a time, several times slower than a vectorised block.

use super::simd::{Block, LANES, vectorised};

const STREAMS: usize = LANES / 2;

/// The root of a tree of independent streams. Work takes its stream from its place in that tree, never
/// from its thread, so results do not depend on the number of threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Seed(pub u64);

impl Seed {
    /// SplitMix64 of the seed and `index`.
    pub fn branch(self, index: u64) -> Self {
        let mix = |z: u64| {
            let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            z ^ (z >> 31)
        };
        Self(mix(mix(self.0).wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15))))
    }

    /// A number strictly between 0 and 1.
    pub fn uniform(self, index: u64) -> f64 {
        open_unit(self.branch(index).0)
    }

    pub fn normals(self, count: usize) -> Vec<f64> {
        (0..count as u64).map(|index| super::normal::quantile(self.uniform(index))).collect()
    }
}

#[inline(always)]
fn open_unit(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | (bits >> 12)) - (1.0 - 0.5 * f64::EPSILON)
}

pub struct Generator {
    state: [[u64; STREAMS]; 4],
}

impl Generator {
    pub fn new(seed: Seed) -> Self {
        Self { state: std::array::from_fn(|word| std::array::from_fn(|i| seed.branch((word * STREAMS + i) as u64).0)) }
    }

    #[inline(always)]
    fn next(&mut self, stream: usize) -> u64 {
        let [a, b, c, d] = &mut self.state;
        let (a, b, c, d) = (&mut a[stream], &mut b[stream], &mut c[stream], &mut d[stream]);
        let (bits, shifted) = (a.wrapping_add(*d).rotate_left(23).wrapping_add(*a), *b << 17);
        *c ^= *a;
        *d ^= *b;
        *b ^= *c;
        *a ^= *d;
        *c ^= shifted;
        *d = d.rotate_left(45);
        bits
    }

    #[inline(always)]
    fn fill_uniform(&mut self, values: &mut [f64; STREAMS]) {
        for (stream, value) in values.iter_mut().enumerate() {
            *value = open_unit(self.next(stream));
        }
    }

    pub fn uniforms(&mut self) -> Block {
        let mut block = Block::ZERO;
        vectorised(
            #[inline(always)]
            |_| {
                for half in block.0.as_chunks_mut().0 {
                    self.fill_uniform(half);
                }
            },
        );
        block
    }

    pub fn fill_normal(&mut self, blocks: &mut [Block]) {
        vectorised(
            #[inline(always)]
            |kernels| {
                // Short passes over all the blocks let the processor overlap the slow roots and quotients.
                for block in blocks.iter_mut() {
                    self.fill_uniform(&mut block.0.as_chunks_mut().0[0]);
                    // The radius needs all its bits for the tail, but an angle does with half of them.
                    for stream in 0..STREAMS / 2 {
                        let bits = self.next(stream);
                        block.0[STREAMS + stream] = open_unit(bits & !0xffff_ffff);
                        block.0[STREAMS + STREAMS / 2 + stream] = open_unit(bits << 32);
                    }
                }
                for block in blocks.iter_mut() {
                    for value in &mut block.0[..STREAMS] {
                        *value = kernels.squared_radius(*value);
                    }
                }
                for block in blocks {
                    for i in 0..STREAMS {
                        let radius = block.0[i].sqrt();
                        let (sin, cos) = kernels.direction(block.0[STREAMS + i] - 0.5);
                        block.0[i] = radius * sin;
                        block.0[STREAMS + i] = radius * cos;
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal;

    #[test]
    fn normals_follow_the_normal_distribution() {
        let mut blocks = vec![Block::ZERO; 8000];
        Generator::new(Seed(1)).fill_normal(&mut blocks);
        let count = (blocks.len() * LANES) as f64;
        for level in [-3.5, -2.0, -0.5, 0.0, 1.0, 3.0] {
            let seen = blocks.iter().flat_map(|block| block.0).filter(|&u| u < level).count() as f64;
            let p = normal::cdf(level);
            assert!((seen - count * p).abs() < 4.0 * (count * p * (1.0 - p)).sqrt(), "{level}");
        }
    }

    #[test]
    fn lanes_that_share_a_draw_are_independent() {
        let mut blocks = vec![Block::ZERO; 40_000];
        Generator::new(Seed(2)).fill_normal(&mut blocks);
        for other in [1, STREAMS / 2, STREAMS, STREAMS + STREAMS / 2] {
            let both = blocks.iter().filter(|block| block.0[0] > 1.0 && block.0[other] > 1.0).count() as f64;
            let expected = blocks.len() as f64 * normal::cdf(-1.0).powi(2);
            assert!((both - expected).abs() < 4.0 * expected.sqrt(), "{other}");
        }
    }
}
