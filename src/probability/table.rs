//! A cubic table of x(u), for sampling the families whose quantile needs a search.

use crate::math::simd::{Block, LANES, vectorised};

const REACH: f64 = 10.0;
const CELLS_A_UNIT: f64 = 32.0;
/// The error that a cell may have, as a distance in standard space.
const TOLERANCE: f64 = 1e-6;

const CELLS: usize = (2.0 * REACH * CELLS_A_UNIT) as usize;
/// Adding this to a whole number leaves it in the low bits. Unlike a cast, that can be vectorised.
const INDEXER: f64 = (1u64 << 52) as f64;

/// The cubic of each cell. It is NaN where it fails its check, as across a kink, and in one more cell, for all beyond.
#[derive(Debug)]
pub struct Table(Box<[[f64; 4]; CELLS + 1]>);

impl Table {
    /// A cell with one of the rising `edges` in it is left to the exact function.
    pub fn new(with_slope: impl Fn(f64) -> (f64, f64), edges: &[f64]) -> Self {
        let position = |cell: f64| cell / CELLS_A_UNIT - REACH;
        let knots: Vec<(f64, f64)> = (0..=CELLS).map(|knot| with_slope(position(knot as f64))).collect();
        let cell = |(index, ends): (usize, &[(f64, f64)])| {
            let next_edge = edges.get(edges.partition_point(|&edge| edge < position(index as f64)));
            next_edge.is_none_or(|&edge| edge > position(index as f64 + 1.0)).then_some(())?;
            let (rise, first, last) = (ends[1].0 - ends[0].0, ends[0].1 / CELLS_A_UNIT, ends[1].1 / CELLS_A_UNIT);
            let cubic = [ends[0].0, first, 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise];
            // Off centre, because a kink's error can vanish in the middle.
            let exact = with_slope(position(index as f64 + 0.4)).0;
            let allowed = TOLERANCE * CELLS_A_UNIT * rise.abs() + 4.0 * f64::EPSILON * exact.abs();
            ((evaluate(&cubic, 0.4) - exact).abs() <= allowed).then_some(cubic)
        };
        let mut cubics = knots.windows(2).enumerate().map(cell);
        Self(Box::new(std::array::from_fn(|_| cubics.next().flatten().unwrap_or([f64::NAN; 4]))))
    }

    /// x and dx/du, where the table has them.
    pub fn with_slope(&self, u: f64) -> Option<(f64, f64)> {
        let position = (u + REACH) * CELLS_A_UNIT;
        let (cubic @ [_, b, c, d], t) = (self.0.get(position as usize)?, position.fract());
        (position >= 0.0 && !b.is_nan()).then(|| (evaluate(cubic, t), CELLS_A_UNIT * (b + t * (2.0 * c + 3.0 * t * d))))
    }

    pub fn apply(&self, u: &Block, x: &mut Block, exact: impl Fn(f64) -> f64) {
        let mut cells = [0; LANES];
        vectorised(
            #[inline(always)]
            |_| {
                for ((u, share), cell) in u.0.iter().zip(&mut x.0).zip(&mut cells) {
                    let position = (u + REACH) * CELLS_A_UNIT;
                    *cell = (position.floor() + INDEXER).to_bits().wrapping_sub(INDEXER.to_bits()).min(CELLS as u64);
                    *share = position - position.floor();
                }
            },
        );
        // One at a time, since vector gathers take three times as long.
        for ((x, &u), cell) in x.0.iter_mut().zip(&u.0).zip(cells) {
            let value = evaluate(&self.0[cell as usize], *x);
            *x = if value.is_nan() { exact(u) } else { value };
        }
    }
}

#[inline(always)]
fn evaluate([a, b, c, d]: &[f64; 4], t: f64) -> f64 {
    a + t * (b + t * (c + t * d))
}
