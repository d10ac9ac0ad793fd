//! The densities that are confined to stretches. A normal density would hit a thin band too seldom.

use std::ops::Range;
use std::sync::Arc;

use super::driver::allot_among;
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES};
use crate::math::vector::dot;
use crate::reliability::form::pockets::Pockets;
use crate::reliability::form::pockets::combinations::Scatter;
use crate::reliability::form::pockets::search::Pocket;
use crate::reliability::form::pockets::stretch::{Sparse, Stretch, sparse};

/// The share of a pocket's points that spread wide within its stretches, for what lies there away from its centre.
const WIDE_SHARE: f64 = 0.1;

/// A mass is only roughly known, so shares go by this power of it, which gives the lesser regions more.
pub const FLATTENING: f64 = 0.8;
/// Markov chains are kept out of the rarest pockets, up to this probability in all. They meet the rest unaided.
const MOST_HIDDEN: f64 = 0.05;

pub struct Confined {
    pockets: Pockets,
    /// About the probability of all the pockets.
    pub mass: f64,
    /// Of each pocket and then of each scatter. They add up to 1.
    shares: Vec<f64>,
    /// Of each pocket: the entries of its centre, its squared length, and the sd of its wide part.
    shapes: Vec<(Sparse, f64, f64)>,
    /// The places of the pockets that chains are kept out of.
    hidden: Vec<usize>,
}

impl Confined {
    /// `None` without any pocket.
    pub fn new(pockets: Pockets) -> Option<Self> {
        let total: f64 = pockets.masses().map(|mass| mass.powf(FLATTENING)).sum();
        let shares = pockets.masses().map(|mass| mass.powf(FLATTENING) / total).collect();
        let shape = |Pocket { centre, .. }: &Pocket| {
            let squared = dot(centre, centre);
            (sparse(centre), squared, (1.0 + squared / centre.len() as f64).sqrt())
        };
        let probability = |place: usize| -> f64 {
            pockets.single[place].hold.stretches.iter().map(|stretch| stretch.probability()).product()
        };
        let (mut hidden, mut taken): (Vec<usize>, _) = ((0..pockets.single.len()).collect(), 0.0);
        hidden.sort_by(|&a, &b| probability(a).total_cmp(&probability(b)));
        hidden.retain(|&place| {
            taken += probability(place);
            taken <= MOST_HIDDEN
        });
        let (mass, shapes) = (pockets.masses().sum(), pockets.single.iter().map(shape).collect());
        (total > 0.0).then_some(Self { pockets, mass, shares, shapes, hidden })
    }

    /// Whether each point lies where only these densities can be trusted to meet it.
    pub fn hides(&self, u: &[Block]) -> [bool; LANES] {
        let mut inside = [false; LANES];
        let mut add = |stretches: &mut dyn Iterator<Item = &Arc<Stretch>>, needed: usize| {
            let mut counts = [0u32; LANES];
            for stretch in stretches {
                counts
                    .iter_mut()
                    .zip(stretch.coordinates(u).0)
                    .for_each(|(count, own)| *count += u32::from(stretch.holds(own)));
            }
            inside.iter_mut().zip(counts).for_each(|(inside, count)| *inside |= count >= needed as u32);
        };
        for stretches in self.hidden.iter().map(|&place| &self.pockets.single[place].hold.stretches) {
            add(&mut stretches.iter(), stretches.len());
        }
        for scatter in &self.pockets.scatters {
            // Sets that plain points often have are no more hidden than a common stretch.
            let expected: f64 = scatter.chances.iter().map(|entry| entry.0.probability()).sum();
            if expected.powi(scatter.size as i32) < MOST_HIDDEN {
                add(&mut scatter.chances.iter().map(|entry| &entry.0), scatter.size);
            }
        }
        inside
    }

    /// Roughly the nanoseconds that drawing and weighing take a point.
    pub fn cost(&self) -> f64 {
        let Pockets { single, scatters, .. } = &self.pockets;
        let stretches = single.iter().flat_map(|pocket| &pocket.hold.stretches).map(|stretch| stretch.cost());
        let scattered = scatters.iter().map(|scatter| 3.0 * scatter.chances.len() as f64);
        stretches.chain(scattered).chain(single.first().map(|pocket| 40.0 + 3.0 * pocket.centre.len() as f64)).sum()
    }

    /// Turns some lanes of standard normals into points of the pockets, which share them in proportion.
    pub fn draw(&self, lanes: Range<usize>, generator: &mut Generator, u: &mut [Block]) {
        // The first chooses between a pocket's centre and its wide part.
        let mut uniforms = vec![generator.uniforms()];
        for (index, lanes) in allot_among(lanes, self.shares.iter().copied(), generator.uniforms().0[0]) {
            let Some(Pocket { hold, .. }) = self.pockets.single.get(index) else {
                draw_scatter(&self.pockets.scatters[index - self.shapes.len()], lanes, generator, u);
                continue;
            };
            let (centre, _, wide) = &self.shapes[index];
            for lane in lanes.clone() {
                if uniforms[0].0[lane] < WIDE_SHARE {
                    u.iter_mut().for_each(|block| block.0[lane] *= wide);
                } else {
                    centre.iter().for_each(|&(axis, mean)| u[axis].0[lane] += mean);
                }
            }
            uniforms.resize_with(uniforms.len().max(1 + hold.stretches.len()), || generator.uniforms());
            hold.confine(lanes, &uniforms[1..], u);
        }
    }

    /// The density of them all over the standard normal's.
    pub fn density(&self, u: &[Block]) -> Block {
        let (mut density, mut radius) = (Block::ZERO, Block::ZERO);
        u.iter().for_each(|u| radius.update(u, |sum, u| sum + u * u));
        let mut coordinates: Vec<Block> = Vec::new();
        for ((Pocket { hold, .. }, (centre, squared, wide)), share) in
            self.pockets.single.iter().zip(&self.shapes).zip(&self.shares)
        {
            coordinates.clear();
            coordinates.extend(hold.stretches.iter().map(|stretch| stretch.coordinates(u)));
            let each = || hold.stretches.iter().zip(&coordinates);
            let in_first = (0..LANES).filter(|&lane| hold.stretches[0].holds(coordinates[0].0[lane]));
            for lane in in_first.filter(|&lane| each().all(|(stretch, own)| stretch.holds(own.0[lane]))) {
                // Along the stretches, their own densities take the place of the normal one.
                let held = hold.squared_part(|axis| u[axis].0[lane]);
                let along = each().map(|(stretch, own)| stretch.ln_density(own.0[lane])).sum::<f64>() + 0.5 * held;
                let moved = centre.iter().map(|&(axis, mean)| mean * u[axis].0[lane]).sum::<f64>() - 0.5 * squared;
                let free = (u.len() - hold.stretches.len()) as f64;
                let widened = 0.5 * (1.0 - wide.powi(-2)) * (radius.0[lane] - held) - free * wide.ln();
                let own = (1.0 - WIDE_SHARE) * (along + moved).exp() + WIDE_SHARE * (along + widened).exp();
                density.0[lane] += share * hold.volume() * own;
            }
        }
        for (scatter, share) in self.pockets.scatters.iter().zip(&self.shares[self.shapes.len()..]) {
            density.update(&ln_scatter_density(scatter, u), |sum, own| sum + share * own.exp());
        }
        density
    }
}

/// The stretches of a scatter, axis by axis.
fn by_axis(scatter: &Scatter) -> impl Iterator<Item = (usize, &[(Arc<Stretch>, f64)])> {
    scatter.chances.chunk_by(|a, b| a.0.axis() == b.0.axis()).filter_map(|same| Some((same[0].0.axis()?, same)))
}

fn draw_scatter(scatter: &Scatter, lanes: Range<usize>, generator: &mut Generator, u: &mut [Block]) {
    for (block, mean) in u.iter_mut().zip(&scatter.centre) {
        block.0[lanes.clone()].iter_mut().for_each(|value| *value += mean);
    }
    for (axis, chances) in by_axis(scatter) {
        let mut uniforms = generator.uniforms();
        for (stretch, chance) in chances {
            for lane in lanes.clone() {
                if (0.0..*chance).contains(&uniforms.0[lane]) {
                    u[axis].0[lane] = stretch.draw(uniforms.0[lane] / chance);
                }
                uniforms.0[lane] -= chance;
            }
        }
    }
}

/// The axes are independent, and each is a mixture of the moved normal and its stretches.
fn ln_scatter_density(scatter: &Scatter, u: &[Block]) -> Block {
    let (mut sum, mut ln_outside) = (Block([-0.5 * dot(&scatter.centre, &scatter.centre); LANES]), 0.0);
    u.iter().zip(&scatter.centre).for_each(|(u, &mean)| sum.add_scaled(mean, u));
    for (axis, chances) in by_axis(scatter) {
        let (mean, outside) = (scatter.centre[axis], 1.0 - chances.iter().map(|entry| entry.1).sum::<f64>());
        ln_outside += outside.ln();
        let [from, to] =
            chances.iter().fold([f64::MAX, f64::MIN], |[from, to], own| [from.min(own.0.from), to.max(own.0.to)]);
        for (sum, &z) in sum.0.iter_mut().zip(&u[axis].0).filter(|&(_, &z)| (from <= z) & (z <= to)) {
            let holding = chances.iter().filter(|(stretch, _)| stretch.holds(z));
            let over_moved = |(stretch, chance): &(Arc<Stretch>, f64)| {
                chance * (stretch.ln_density(z) + 0.5 * (z - mean).powi(2)).exp()
            };
            let inside: f64 = holding.map(over_moved).sum();
            *sum += (inside / outside).ln_1p();
        }
    }
    Block(sum.0.map(|sum| sum + ln_outside))
}
