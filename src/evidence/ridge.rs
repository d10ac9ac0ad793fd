//! A change of variables that straightens a thin, curved ridge of the posterior.
//!
//! A sharp reading of a nonlinear quantity pins the variables to a curved sheet, which no normal density follows far.
//! From each point of the sheet's tangent plane, Newton's method finds the crest straight across it, and the width
//! there. A point is then told by its place on the plane, and by how many widths it lies from that crest. Any crest
//! gives a valid density, as long as it depends only on the place; a true one gives an efficient density.

use nalgebra::{Matrix4, Vector4};

use super::curvature::{Shape, Stencil};
use super::likelihood::Weigher;
use super::target::{add_along, component_along};
use crate::math::simd::{Block, LANES};
use crate::math::vector::dot;

/// The most directions across a ridge.
pub const MOST_ACROSS: usize = 4;
const NEWTON_STEPS: usize = 10;
/// In widths: the step of the differences, and the step after which Newton's method has arrived.
const DIFFERENCE: f64 = 0.25;
const ARRIVED: f64 = 0.05;
/// A crest that is less sharp than this, beside that at the origin, is none.
const FLATTEST: f64 = 1e-3;
/// The longest step, in standard deviations of the prior.
const LONGEST_STEP: f64 = 1.5;

pub struct Ridge {
    /// A point of the tangent plane.
    origin: Vec<f64>,
    /// The directions across the ridge, with its width along each at the origin.
    pub across: Shape,
}

/// Straight across from a place on the plane, in the widths at the origin.
#[derive(Clone, Copy)]
struct Crest {
    position: Vector4<f64>,
    /// The upper Cholesky factor of the bend.
    sharpness: Matrix4<f64>,
}

impl Ridge {
    /// Across the `count` narrowest axes of a peak.
    pub fn new(origin: &[f64], shape: &Shape, count: usize) -> Self {
        let across = Shape { axes: shape.axes[..count].to_vec(), widths: shape.widths[..count].to_vec() };
        Self { origin: origin.to_vec(), across }
    }

    /// The nominal nanoseconds of one change of variables, from those of the likelihood.
    pub fn cost(&self, likelihood: f64) -> f64 {
        (NEWTON_STEPS * self.stencil().points().count()) as f64 * (likelihood + 2.0) + 300.0
    }

    fn stencil(&self) -> Stencil {
        Stencil { size: self.across.size(), step: DIFFERENCE }
    }

    /// Moves each point across, by its own number of widths.
    fn shift(&self, points: &mut [Block], by: impl Fn(usize, usize) -> f64) {
        for (index, (axis, &width)) in self.across.axes.iter().zip(&self.across.widths).enumerate() {
            add_along(points, axis, width, &Block(std::array::from_fn(|lane| by(lane, index))));
        }
    }

    /// Each point's place on the plane, and how many widths it lies from there.
    fn project(&self, s: &[Block]) -> (Vec<Block>, Vec<Vector4<f64>>) {
        let (mut places, mut offsets) = (s.to_vec(), vec![Vector4::zeros(); LANES]);
        for (index, (axis, width)) in self.across.axes.iter().zip(&self.across.widths).enumerate() {
            let (along, at_origin) = (component_along(s, axis), dot(axis, &self.origin));
            offsets.iter_mut().zip(along.0).for_each(|(offset, along)| offset[index] = (along - at_origin) / width);
        }
        self.shift(&mut places, |lane, index| -offsets[lane][index]);
        (places, offsets)
    }

    fn crests(&self, weigher: &mut Weigher, places: &[Block]) -> Vec<Crest> {
        let (stencil, size) = (self.stencil(), self.across.size());
        let mut crests = vec![Crest { position: Vector4::zeros(), sharpness: Matrix4::identity() }; LANES];
        let mut moving: Vec<usize> = (0..LANES).collect();
        for _ in 0..NEWTON_STEPS {
            let mut centre = places.to_vec();
            self.shift(&mut centre, |lane, index| crests[lane].position[index]);
            let height = |steps: [(usize, f64); 2]| {
                let mut s = centre.clone();
                for (index, step) in steps.into_iter().filter(|step| step.1 != 0.0) {
                    add_along(&mut s, &self.across.axes[index], step, &Block([self.across.widths[index]; LANES]));
                }
                let mut heights = weigher.block(&s);
                s.iter().for_each(|s| heights.update(s, |height, s| height - 0.5 * s * s));
                heights
            };
            let heights: Vec<Block> = stencil.points().map(height).collect();
            moving.retain(|&lane| {
                let value = |point: usize| heights[point].0[lane];
                let crest = &mut crests[lane];
                // The usual case, at a tenth of the cost of a matrix.
                if size == 1 {
                    let (slope, bend) = (stencil.slope(value, 0), -stencil.bend(value, 0, 0));
                    if !(slope + bend).is_finite() {
                        return false;
                    }
                    let (bend, longest) =
                        (if bend > FLATTEST.powi(2) { bend } else { 1.0 }, LONGEST_STEP / self.across.widths[0]);
                    crest.position[0] += (slope / bend).clamp(-longest, longest);
                    crest.sharpness[(0, 0)] = bend.sqrt();
                    return slope * slope / bend > ARRIVED * ARRIVED;
                }
                let slope = Vector4::from_fn(|i, _| if i < size { stencil.slope(value, i) } else { 0.0 });
                let bend =
                    Matrix4::from_fn(
                        |i, j| if i.max(j) < size { -stencil.bend(value, i, j) } else { f64::from(i == j) },
                    );
                if !(slope.sum() + bend.sum()).is_finite() {
                    return false;
                }
                let factor = bend.cholesky().filter(|factor| factor.l_dirty().diagonal().min() > FLATTEST);
                let step = factor.as_ref().map_or(slope, |factor| factor.solve(&slope));
                let length = (0..size).map(|i| (step[i] * self.across.widths[i]).powi(2)).sum::<f64>().sqrt();
                crest.position += step * (LONGEST_STEP / length).min(1.0);
                crest.sharpness = factor.map_or(Matrix4::identity(), |factor| factor.l().transpose());
                step.dot(&slope) > ARRIVED * ARRIVED
            });
            if moving.is_empty() {
                break;
            }
        }
        crests
    }

    /// The points in the straightened variables, and the logarithm of the factor by which their density grows.
    pub fn straighten(&self, weigher: &mut Weigher, s: &[Block]) -> (Vec<Block>, Block) {
        let (mut places, mut offsets) = self.project(s);
        let crests = self.crests(weigher, &places);
        offsets.iter_mut().zip(&crests).for_each(|(own, crest)| *own = crest.sharpness * (*own - crest.position));
        self.shift(&mut places, |lane, index| offsets[lane][index]);
        (places, ln_stretches(&crests))
    }

    /// The inverse of [`Self::straighten`], with the same factor.
    pub fn curve(&self, weigher: &mut Weigher, straight: &[Block]) -> (Vec<Block>, Block) {
        let (mut places, mut offsets) = self.project(straight);
        let crests = self.crests(weigher, &places);
        for (own, crest) in offsets.iter_mut().zip(&crests) {
            *own = crest.position + crest.sharpness.solve_upper_triangular_unchecked(own);
        }
        self.shift(&mut places, |lane, index| offsets[lane][index]);
        (places, ln_stretches(&crests))
    }
}

fn ln_stretches(crests: &[Crest]) -> Block {
    Block(std::array::from_fn(|lane| crests[lane].sharpness.diagonal().product().ln()))
}
