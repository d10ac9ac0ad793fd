//! Random numbers one at a time, from blocks of them.

use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES};

pub struct Dice {
    generator: Generator,
    uniforms: (Block, usize),
    normals: (Block, usize),
}

impl Dice {
    pub fn new(seed: Seed) -> Self {
        Self { generator: Generator::new(seed), uniforms: (Block::ZERO, LANES), normals: (Block::ZERO, LANES) }
    }

    /// Strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        if self.uniforms.1 == LANES {
            self.uniforms = (self.generator.uniforms(), 0);
        }
        self.uniforms.1 += 1;
        self.uniforms.0.0[self.uniforms.1 - 1]
    }

    pub fn normal(&mut self) -> f64 {
        if self.normals.1 == LANES {
            self.generator.fill_normal(std::slice::from_mut(&mut self.normals.0));
            self.normals.1 = 0;
        }
        self.normals.1 += 1;
        self.normals.0.0[self.normals.1 - 1]
    }

    /// The wait for the next event of a Poisson process.
    pub fn wait(&mut self, rate: f64) -> f64 {
        -self.uniform().ln() / rate
    }

    /// An index, by `chances` that add up to 1.
    pub fn pick(&mut self, chances: &[f64]) -> usize {
        let mut left = self.uniform();
        let reached = |chance: &f64| {
            left -= chance;
            left < 0.0
        };
        chances.iter().position(reached).unwrap_or(chances.len() - 1)
    }
}
