//! Slices of standard space that hold a narrow or remote feature of the margin, and how a point is put into them.

use std::ops::Range;
use std::sync::Arc;

use crate::math::normal;
use crate::math::simd::{Block, LANES};
use crate::probability::space::Space;
use crate::reliability::LimitState;

/// The entries of a vector that are not zero, by rising axis.
pub type Sparse = Vec<(usize, f64)>;

/// The normal density is all but level over a stretch whose width, times its distance from the origin, is less.
const LEVEL: f64 = 0.1;
/// The secant method gains about 1.6 times the digits at each step, which takes a mild bend to rounding.
const SECANT_STEPS: usize = 7;
/// Stretches that are more nearly parallel than this cannot be held apart.
const LEAST_PIVOT: f64 = 1e-3;
/// The secant method's least run, below which a slope is rounding; its first; and its longest, on a flat spot.
const SECANT_RUNS: [f64; 3] = [1e-12, 0.1, 3.0];

pub fn sparse(vector: &[f64]) -> Sparse {
    vector.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect()
}

pub fn component(u: &[f64], along: &[(usize, f64)]) -> f64 {
    along.iter().map(|&(axis, share)| share * u[axis]).sum()
}

/// The [`component`] of each of a block of points.
fn heights(u: &[Block], along: &[(usize, f64)]) -> Block {
    let mut heights = Block::ZERO;
    along.iter().for_each(|&(axis, share)| heights.add_scaled(share, &u[axis]));
    heights
}

pub fn advance(u: &mut [f64], distance: f64, along: &[(usize, f64)]) {
    along.iter().for_each(|&(axis, share)| u[axis] += distance * share);
}

/// The points whose coordinate along a unit vector lies from `from` to `to`.
#[derive(Clone)]
pub struct Stretch {
    pub along: Sparse,
    pub from: f64,
    pub to: f64,
    /// Where in it the feature is at its strongest.
    pub at: f64,
    pub bend: Option<Bend>,
}

/// Makes a stretch follow the curved surface on which `inner` is zero. Each line along the stretch's direction
/// slides as a whole, so volumes are kept, however well the surface is found.
#[derive(Clone)]
pub struct Bend {
    pub inner: LimitState,
    /// The axis in the whole space of each axis of `inner`'s.
    pub axes: Vec<usize>,
    /// The coordinate at which the surface lies on the line that has not slid.
    pub anchor: f64,
}

impl Stretch {
    /// Of one variable's own normal z.
    pub fn of_variable(space: &Space, axis: usize, [from, at, to]: [f64; 3]) -> Self {
        let mut along = vec![0.0; space.dimension()];
        along[axis] = 1.0;
        space.decorrelate_gradient(&mut along);
        Self { along: sparse(&along), from, to, at, bend: None }
    }

    /// The axis that it runs along, if it is one.
    pub fn axis(&self) -> Option<usize> {
        match (&self.along[..], &self.bend) {
            ([(axis, 1.0)], None) => Some(*axis),
            _ => None,
        }
    }

    pub fn width(&self) -> f64 {
        self.to - self.from
    }

    fn is_level(&self) -> bool {
        self.width() * self.at.abs().max(1.0) < LEVEL
    }

    pub fn probability(&self) -> f64 {
        if self.is_level() { self.width() * normal::pdf(self.at) } else { normal::between(self.from, self.to) }
    }

    #[inline(always)]
    pub fn holds(&self, coordinate: f64) -> bool {
        (self.from <= coordinate) & (coordinate <= self.to)
    }

    /// The coordinate that a uniform number stands for: normal, but cut off at the ends.
    pub fn draw(&self, uniform: f64) -> f64 {
        let coordinate = match self.from > 0.0 {
            _ if self.is_level() => self.from + uniform * self.width(),
            true => -normal::quantile(normal::cdf(-self.to) + uniform * self.probability()),
            false => normal::quantile(normal::cdf(self.from) + uniform * self.probability()),
        };
        coordinate.clamp(self.from, self.to)
    }

    /// The logarithm of the density of [`Self::draw`], times √(2π).
    pub fn ln_density(&self, coordinate: f64) -> f64 {
        if self.is_level() {
            -(self.width() * normal::pdf(0.0)).ln()
        } else {
            -0.5 * coordinate * coordinate - self.probability().ln()
        }
    }

    pub fn coordinates(&self, u: &[Block]) -> Block {
        if let Some(axis) = self.axis() {
            return u[axis];
        }
        let mut heights = heights(u, &self.along);
        if let Some(bend) = &self.bend {
            heights.add_scaled(-1.0, &self.slides(bend, |axis| u[axis]));
        }
        heights
    }

    /// How far the line through each point has slid. `u` gives the points' coordinates on an axis.
    fn slides(&self, bend: &Bend, u: impl Fn(usize) -> Block) -> Block {
        let own: Vec<Block> = bend.axes.iter().map(|&axis| u(axis)).collect();
        let along: Sparse =
            self.along.iter().map(|&(axis, share)| (bend.axes.partition_point(|&own| own < axis), share)).collect();
        let (heights, mut evaluator, mut moved) = (heights(&own, &along), bend.inner.evaluator(), own.clone());
        let mut inner_at = |slides: &Block| {
            for &(place, share) in &along {
                let on_line = |lane: usize| bend.anchor + slides.0[lane] - heights.0[lane];
                moved[place].0 = std::array::from_fn(|lane| own[place].0[lane] + share * on_line(lane));
            }
            evaluator.values(&moved)
        };
        let [least, first, most] = SECANT_RUNS;
        let (mut earlier, mut slides) = (Block([first; LANES]), Block::ZERO);
        let mut earlier_values = inner_at(&earlier);
        for _ in 0..SECANT_STEPS {
            let values = inner_at(&slides);
            let next = std::array::from_fn(|lane| {
                let run = slides.0[lane] - earlier.0[lane];
                let step = values.0[lane] * run / (values.0[lane] - earlier_values.0[lane]);
                slides.0[lane] - if step.is_finite() && run.abs() > least { step.clamp(-most, most) } else { 0.0 }
            });
            (earlier, earlier_values, slides) = (slides, values, Block(next));
        }
        slides
    }

    /// Roughly the nanoseconds that [`Self::coordinates`] takes a point.
    pub fn cost(&self) -> f64 {
        let bend = self.bend.as_ref().map_or(0.0, |bend| (SECANT_STEPS + 1) as f64 * bend.inner.cost());
        0.3 + 0.2 * self.along.len() as f64 + bend
    }
}

/// Stretches that a point lies in all at once. One that is bent is alone.
#[derive(Clone, Default)]
pub struct Hold {
    pub stretches: Vec<Arc<Stretch>>,
    /// For each stretch, the unit vector of what its direction adds to the earlier ones, and the length of that.
    basis: Vec<(Sparse, f64)>,
}

impl Hold {
    /// `None` if the stretch cannot be held together with the others.
    pub fn with(&self, stretch: &Arc<Stretch>) -> Option<Self> {
        if self.stretches.first().is_some_and(|first| first.bend.is_some() || stretch.bend.is_some()) {
            return None;
        }
        let mut rest = stretch.along.clone();
        for (unit, _) in &self.basis {
            let own = |axis| rest.binary_search_by_key(&axis, |entry| entry.0).map_or(0.0, |place| rest[place].1);
            let overlap: f64 = unit.iter().map(|&(axis, share)| share * own(axis)).sum();
            if overlap != 0.0 {
                rest.extend(unit.iter().map(|&(axis, share)| (axis, -overlap * share)));
                rest.sort_by_key(|entry| entry.0);
                let merged = rest.chunk_by(|a, b| a.0 == b.0);
                rest = merged.map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum())).collect();
            }
        }
        let pivot = rest.iter().map(|entry| entry.1 * entry.1).sum::<f64>().sqrt();
        rest.iter_mut().for_each(|entry| entry.1 /= pivot);
        (pivot > LEAST_PIVOT).then(|| Self {
            stretches: self.stretches.iter().chain([stretch]).cloned().collect(),
            basis: self.basis.iter().cloned().chain([(rest, pivot)]).collect(),
        })
    }

    pub fn of(stretch: &Arc<Stretch>) -> Self {
        Self { stretches: vec![stretch.clone()], basis: vec![(stretch.along.clone(), 1.0)] }
    }

    pub fn bend(&self) -> Option<(&Stretch, &Bend)> {
        self.stretches.first().and_then(|stretch| Some((&**stretch, stretch.bend.as_ref()?)))
    }

    /// Takes out of a vector all that the stretches' directions span.
    pub fn flatten(&self, vector: &mut [f64]) {
        self.basis.iter().for_each(|(unit, _)| advance(vector, -component(vector, unit), unit));
    }

    /// The point moved the shortest way to the given height along each stretch's direction.
    pub fn placed(&self, u: &[f64], height: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut u = u.to_vec();
        for (index, (stretch, (unit, pivot))) in self.stretches.iter().zip(&self.basis).enumerate() {
            let distance = (height(index) - component(&u, &stretch.along)) / pivot;
            advance(&mut u, distance, unit);
        }
        u
    }

    /// Moves some lanes to random places in the stretches, each of which takes one of the `uniforms`.
    pub fn confine(&self, lanes: Range<usize>, uniforms: &[Block], u: &mut [Block]) {
        for ((stretch, (unit, pivot)), uniforms) in self.stretches.iter().zip(&self.basis).zip(uniforms) {
            for lane in lanes.clone() {
                let height: f64 = stretch.along.iter().map(|&(axis, share)| share * u[axis].0[lane]).sum();
                let distance = (stretch.draw(uniforms.0[lane]) - height) / pivot;
                unit.iter().for_each(|&(axis, share)| u[axis].0[lane] += distance * share);
            }
        }
        if let Some((stretch, bend)) = self.bend() {
            let slides = stretch.slides(bend, |axis| u[axis]);
            for &(axis, share) in &stretch.along {
                lanes.clone().for_each(|lane| u[axis].0[lane] += share * slides.0[lane]);
            }
        }
    }

    /// The point moved to where each stretch's feature is at its strongest.
    pub fn settled(&self, u: &[f64]) -> Vec<f64> {
        let slide =
            self.bend().map_or(0.0, |(stretch, bend)| stretch.slides(bend, |axis| Block([u[axis]; LANES])).0[0]);
        self.placed(u, |index| self.stretches[index].at + slide)
    }

    /// Turns the gradient at a settled point into that of a point that stays settled as it moves.
    pub fn restrain(&self, u: &[f64], gradient: &mut [f64]) {
        if let Some((stretch, bend)) = self.bend() {
            let own: Vec<f64> = bend.axes.iter().map(|&axis| u[axis]).collect();
            let mut normal = vec![0.0; u.len()];
            bend.axes.iter().zip(bend.inner.probe().linearised(&own).1).for_each(|(&axis, slope)| normal[axis] = slope);
            let ratio = component(gradient, &stretch.along) / component(&normal, &stretch.along);
            advance(gradient, -ratio, &sparse(&normal));
        }
        // The slope at a cusp or a jump is no number, and would spoil the others.
        self.stretches.iter().filter_map(|stretch| stretch.axis()).for_each(|axis| gradient[axis] = 0.0);
        self.flatten(gradient);
    }

    /// The squared length of the part of a point that the stretches' directions span.
    pub fn squared_part(&self, u: impl Fn(usize) -> f64) -> f64 {
        let along = |unit: &Sparse| unit.iter().map(|&(axis, share)| share * u(axis)).sum::<f64>();
        self.basis.iter().map(|(unit, _)| along(unit).powi(2)).sum()
    }

    /// The volume that the stretches' directions span.
    pub fn volume(&self) -> f64 {
        self.basis.iter().map(|entry| entry.1).product()
    }

    /// About the probability of lying in all the stretches, from the joint density at a settled point.
    pub fn probability(&self, settled: &[f64]) -> f64 {
        let each = || self.stretches.iter().map(|stretch| stretch.probability());
        let apart: f64 = self.stretches.iter().map(|stretch| stretch.at * stretch.at).sum();
        let dependence = (0.5 * (apart - self.squared_part(|axis| settled[axis]))).exp() / self.volume();
        let ceiling = if self.bend().is_some() { 1.0 } else { each().fold(1.0, f64::min) };
        (each().product::<f64>() * dependence).min(ceiling)
    }
}
