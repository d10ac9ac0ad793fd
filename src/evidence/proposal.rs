//! The mixture from which a target is sampled. Each component is normal: of any shape in the informed normals, which it
//! may see straightened, and round in the rest. Each comes with wider copies, since a posterior's tails are seldom normal.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::climb::Peak;
use super::curvature::Shape;
use super::likelihood::Weigher;
use super::peaks::SEED;
use super::ridge::{MOST_ACROSS, Ridge};
use super::target::{Target, add_along, component_along};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, lane_point, vectorised};
use crate::math::vector::dot;
use crate::reliability::sampling::driver::allot;

/// The shares of a component and of its ever wider copies: to sample with, and to look for what that would miss.
pub const SAMPLING: &[f64] = &[0.8, 0.2];
pub const SCOUTING: &[f64] = &[0.5, 0.3, 0.2];
/// A wider copy's variance exceeds 1 by this over the root of the dimension, informed and free. Its typical point then
/// lies a few standard deviations of the radius further out, however many variables there are.
const WIDENING: [f64; 2] = [5.0, 1.5];
/// A peak is straight if nine in ten of its draws miss the normal's log-density by less than this.
const STRAIGHT: f64 = 2.0;
/// A ridge is dear to sample, so it must cut that misfit by this factor.
const RIDGE_GAIN: f64 = 4.0;
const MOST_RIDGES: usize = 6;
/// The least share of each defensive component.
pub const DEFENSIVE_SHARE: f64 = 0.015;

#[derive(Clone)]
pub struct Component {
    pub share: f64,
    /// Its informed part is straightened, if there is a ridge.
    pub centre: Vec<f64>,
    pub shape: Arc<Shape>,
    pub ridge: Option<Arc<Ridge>>,
    /// Whether it is there to bound the weights, and keeps its share whatever the witnesses say.
    pub is_defensive: bool,
}

impl Component {
    pub fn straight(centre: Vec<f64>, shape: Arc<Shape>, share: f64) -> Self {
        Self { share, centre, shape, ridge: None, is_defensive: false }
    }

    /// Around a peak, along one of the `known` ridges or a new one where the posterior curves.
    pub fn around(peak: &Peak, share: f64, known: &[Arc<Ridge>], weigher: &mut Weigher) -> Self {
        let (straight, widths) = (Self::straight(peak.y.clone(), peak.shape.clone(), share), &peak.shape.widths);
        let counts: Vec<usize> =
            (1..widths.len().min(MOST_ACROSS + 1)).filter(|&count| widths[count - 1] < 0.4 * widths[count]).collect();
        let misfit = if counts.is_empty() { 0.0 } else { straight.misfit(weigher) };
        if misfit < STRAIGHT {
            return straight;
        }
        let new = counts.into_iter().rev().filter(|_| known.len() < MOST_RIDGES);
        let new = new.map(|count| Arc::new(Ridge::new(&peak.y[..widths.len()], &peak.shape, count)));
        let mut best = (misfit / RIDGE_GAIN, straight.clone());
        for ridge in known.iter().cloned().chain(new) {
            let Some(along) = straight.along(ridge, weigher) else { continue };
            let own = along.misfit(weigher);
            if own < best.0 {
                best = (own, along);
            }
            if own < STRAIGHT.min(misfit / RIDGE_GAIN) {
                break;
            }
        }
        best.1
    }

    /// This straight component, in the variables that straighten a ridge.
    fn along(&self, ridge: Arc<Ridge>, weigher: &mut Weigher) -> Option<Self> {
        let size = self.shape.size();
        let here: Vec<Block> = self.centre[..size].iter().map(|&own| Block([own; LANES])).collect();
        let centre = [&lane_point(&ridge.straighten(weigher, &here).0, 0), &self.centre[size..]].concat();
        let (mut onto_plane, mut across) = (DMatrix::identity(size, size), DMatrix::zeros(size, size));
        for (axis, width) in ridge.across.axes.iter().zip(&ridge.across.widths) {
            let outer = DVector::from_column_slice(axis) * DVector::from_column_slice(axis).transpose();
            across += &outer * (width * width);
            onto_plane -= outer;
        }
        let (factor, least) = (onto_plane * self.shape.factor(1), ridge.across.widths[0]);
        let shape = Shape::of_matrix(&factor * factor.transpose() + across, |variance| variance.sqrt().max(least))?;
        Some(Self { centre, shape: Arc::new(shape), ridge: Some(ridge), ..self.clone() })
    }

    /// How far the posterior's log-density departs from this one's. Opposite draws are paired, so a slope cancels.
    fn misfit(&self, weigher: &mut Weigher) -> f64 {
        const PAIRS: usize = LANES / 2;
        let mut noise = vec![Block::ZERO; self.shape.size()];
        Generator::new(SEED).fill_normal(&mut noise);
        let mut s: Vec<Block> = self.centre[..noise.len()].iter().map(|&own| Block([own; LANES])).collect();
        let mut misfits = Block::ZERO;
        for ((noise, axis), &width) in noise.iter().zip(&self.shape.axes).zip(&self.shape.widths) {
            // The first pair stays at the centre.
            let side = |lane: usize| f64::from(!lane.is_multiple_of(PAIRS)) * if lane < PAIRS { 1.0 } else { -1.0 };
            let paired = Block(std::array::from_fn(|lane| side(lane) * noise.0[lane % PAIRS]));
            add_along(&mut s, axis, width, &paired);
            misfits.update(&paired, |sum, own| sum + 0.5 * own * own);
        }
        let (s, ln_stretch) = self.ridge.as_ref().map_or((s.clone(), Block::ZERO), |ridge| ridge.curve(weigher, &s));
        misfits.add_scaled(1.0, &weigher.block(&s));
        misfits.add_scaled(-1.0, &ln_stretch);
        misfits.add_scaled(-0.5, &squared_lengths(&s));
        let of_pair = |lane: usize| (0.5 * (misfits.0[lane] + misfits.0[lane + PAIRS]) - misfits.0[0]).abs().min(1e300);
        let mut sizes: Vec<f64> = (1..PAIRS).map(of_pair).collect();
        sizes.sort_by(f64::total_cmp);
        sizes[sizes.len() * 9 / 10]
    }
}

fn squared_lengths(points: &[Block]) -> Block {
    vectorised(
        #[inline(always)]
        |_| {
            let mut sum = Block::ZERO;
            for axis in points {
                sum.update(
                    axis,
                    #[inline(always)]
                    |sum, own| sum + own * own,
                );
            }
            sum
        },
    )
}

/// Each ridge of some components, once.
pub fn ridges(components: &[Component]) -> Vec<Arc<Ridge>> {
    let mut ridges: Vec<Arc<Ridge>> = Vec::new();
    for ridge in components.iter().filter_map(|component| component.ridge.as_ref()) {
        if !ridges.iter().any(|known| Arc::ptr_eq(known, ridge)) {
            ridges.push(ridge.clone());
        }
    }
    ridges
}

/// A wider copy of every component.
#[derive(Clone, Copy)]
struct Width {
    share: f64,
    informed: f64,
    free: f64,
}

pub struct Proposal<'a> {
    target: &'a Target<'a>,
    pub components: Vec<Component>,
    ridges: Vec<Arc<Ridge>>,
    widths: Vec<Width>,
}

impl<'a> Proposal<'a> {
    /// The shares are scaled to add up to 1.
    pub fn new(target: &'a Target<'a>, mut components: Vec<Component>, copies: &[f64]) -> Self {
        let total: f64 = components.iter().map(|component| component.share).sum();
        components.iter_mut().for_each(|component| component.share /= total);
        let factor = |excess: f64, size: usize| (1.0 + excess / (size.max(1) as f64).sqrt()).sqrt();
        let (informed, free) = (factor(WIDENING[0], target.frame.informed()), factor(WIDENING[1], target.frame.free()));
        let width = |(power, &share)| Width { share, informed: informed.powi(power), free: free.powi(power) };
        Self { target, ridges: ridges(&components), components, widths: (0..).zip(copies).map(width).collect() }
    }

    /// Roughly the nanoseconds that drawing, evaluating and weighing take a point.
    pub fn cost(&self) -> f64 {
        let informed = self.target.frame.informed();
        let mut cost = self.target.cost() + 0.3 * (informed * informed) as f64;
        for (index, own) in self.components.iter().enumerate() {
            let is_shared = index > 0 && Arc::ptr_eq(&own.shape, &self.components[index - 1].shape);
            let terms = own.centre[informed..].iter().filter(|own| **own != 0.0).count() + 2 * informed;
            cost += 2.0 + 0.1 * (terms + if is_shared { 0 } else { informed * informed }) as f64;
        }
        cost + self.ridges.iter().map(|ridge| 2.0 * ridge.cost(self.target.likelihood.cost())).sum::<f64>()
    }

    /// Fills a block, whose lanes the components share in proportion.
    pub fn draw(&self, generator: &mut Generator, weigher: &mut Weigher, y: &mut [Block]) {
        self.target.frame.draw(generator, y);
        let (informed, copies) = (self.target.frame.informed(), self.widths.len());
        let (s, rest) = y.split_at_mut(informed);
        let (noise, share) =
            (s.to_vec(), |index: usize| self.components[index / copies].share * self.widths[index % copies].share);
        let allotted = allot((0..self.components.len() * copies).map(share), generator.uniforms().0[0]);
        for (index, lanes) in &allotted {
            let (Component { centre, shape, .. }, width) =
                (&self.components[index / copies], self.widths[index % copies]);
            for (row, s) in s.iter_mut().enumerate() {
                s.0[lanes.clone()].fill(centre[row]);
                for (axis, noise) in noise.iter().enumerate() {
                    let factor = width.informed * shape.widths[axis] * shape.axes[axis][row];
                    crate::math::vector::add_scaled(&mut s.0[lanes.clone()], factor, &noise.0[lanes.clone()]);
                }
            }
            for (rest, shift) in rest.iter_mut().zip(&centre[informed..]) {
                rest.0[lanes.clone()].iter_mut().for_each(|own| *own = shift + width.free * *own);
            }
        }
        for ridge in &self.ridges {
            let is_on = |index: usize| {
                self.components[index / copies].ridge.as_ref().is_some_and(|own| Arc::ptr_eq(own, ridge))
            };
            let curved = if allotted.iter().any(|own| is_on(own.0)) { ridge.curve(weigher, s).0 } else { Vec::new() };
            for (_, lanes) in allotted.iter().filter(|own| is_on(own.0)) {
                s.iter_mut()
                    .zip(&curved)
                    .for_each(|(s, own)| s.0[lanes.clone()].copy_from_slice(&own.0[lanes.clone()]));
            }
        }
    }

    /// Calls `each` with every component's share of the density, over the prior's times exp(`ln_target`).
    pub fn densities(&self, weigher: &mut Weigher, y: &[Block], ln_target: &Block, mut each: impl FnMut(&Block)) {
        let (informed, free) = (self.target.frame.informed(), self.target.frame.free());
        let (s, rest) = y.split_at(informed);
        let straightened: Vec<_> = self.ridges.iter().map(|ridge| ridge.straighten(weigher, s)).collect();
        let (rest_squared, mut base) = (squared_lengths(rest), squared_lengths(y));
        base.update(ln_target, |squared, ln_target| 0.5 * squared - ln_target);
        let (mut along, mut last) = (Vec::<Block>::new(), None::<(&Arc<Shape>, Option<usize>)>);
        for Component { share, centre, shape, ridge, .. } in &self.components {
            let ridge = ridge.as_ref().and_then(|own| self.ridges.iter().position(|known| Arc::ptr_eq(known, own)));
            let (s, ln_stretch) = ridge.map_or((s, &Block::ZERO), |at| (&straightened[at].0[..], &straightened[at].1));
            if !last.is_some_and(|last| Arc::ptr_eq(last.0, shape) && last.1 == ridge) {
                (along, last) =
                    (shape.axes.iter().map(|axis| component_along(s, axis)).collect(), Some((shape, ridge)));
            }
            let shift = &centre[informed..];
            let (overlap, shift_squared) = (component_along(rest, shift), dot(shift, shift));
            let ln_height = share.ln() - shape.ln_volume();
            each(&vectorised(
                #[inline(always)]
                |kernels| {
                    let (mut squared, mut density) = (Block::ZERO, Block::ZERO);
                    for ((along, axis), width) in along.iter().zip(&shape.axes).zip(&shape.widths) {
                        let (middle, scale) = (dot(axis, centre), width.recip());
                        squared.update(
                            along,
                            #[inline(always)]
                            |sum, own| sum + ((own - middle) * scale) * ((own - middle) * scale),
                        );
                    }
                    for width in &self.widths {
                        let ln_volume = informed as f64 * width.informed.ln() + free as f64 * width.free.ln();
                        let constant = ln_height + width.share.ln() - ln_volume;
                        let factors = [width.informed, width.free].map(|sd| -0.5 / (sd * sd));
                        for lane in 0..LANES {
                            let apart = rest_squared.0[lane] - 2.0 * overlap.0[lane] + shift_squared;
                            let own = factors[0] * squared.0[lane] + factors[1] * apart + ln_stretch.0[lane];
                            density.0[lane] += kernels.exp(constant + own + base.0[lane]);
                        }
                    }
                    density
                },
            ));
        }
    }

    /// The prior's density times exp(`ln_target`), over the mixture's.
    pub fn weights(&self, weigher: &mut Weigher, y: &[Block], ln_target: &Block) -> Block {
        let mut total = Block::ZERO;
        self.densities(weigher, y, ln_target, |density| total.add_scaled(1.0, density));
        Block(total.0.map(|total| if total.is_nan() { 0.0 } else { 1.0 / total.max(1e-150) }))
    }
}
