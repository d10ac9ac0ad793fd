//! A mixture of densities in standard space, from which importance sampling draws.

use std::sync::Arc;

use super::confined::Confined;
use super::driver::allot;
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, set_each, vectorised};

/// The mean and sd along an axis that differs from its component's plain ones.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    pub axis: usize,
    pub mean: f64,
    pub sd: f64,
}

#[derive(Clone, Debug)]
pub struct Component {
    pub weight: f64,
    /// Along the axes that do not depart, whose mean is 0.
    pub sd: f64,
    pub departures: Vec<Departure>,
}

impl Component {
    /// The standard normal density, moved to `centre`.
    pub fn at(centre: &[f64], weight: f64) -> Self {
        let departures = centre
            .iter()
            .enumerate()
            .filter(|(_, mean)| mean.abs() > 1e-4)
            .map(|(axis, &mean)| Departure { axis, mean, sd: 1.0 });
        Self { weight, sd: 1.0, departures: departures.collect() }
    }

    /// The standard normal density, widened.
    pub fn wide(sd: f64, weight: f64) -> Self {
        Self { weight, sd, departures: Vec::new() }
    }

    /// Without its least departures. One with a few large ones then costs many times less to weigh.
    pub fn trimmed(mut self) -> Self {
        /// The share by which the weights' mean square may grow.
        const LOSS: f64 = 0.02;
        let sd = self.sd;
        let loss = |own: &Departure| (own.mean / sd).powi(2) + 2.0 * (own.sd / sd).ln().powi(2);
        let mut lost = 0.0;
        self.departures.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        self.departures.retain(|own| {
            lost += loss(own);
            lost > LOSS
        });
        self.departures.sort_by_key(|own| own.axis);
        self
    }

    pub fn centre(&self, dimension: usize) -> Vec<f64> {
        let mut centre = vec![0.0; dimension];
        self.departures.iter().for_each(|departure| centre[departure.axis] = departure.mean);
        centre
    }
}

/// ln(weight·density/φ) of one component, as a quadratic in u.
#[derive(Clone)]
struct Exponent {
    constant: f64,
    radial: f64,
    /// An axis, and the factors of u and u² along it.
    terms: Vec<(usize, f64, f64)>,
}

#[derive(Clone)]
pub struct Mixture {
    pub components: Vec<Component>,
    exponents: Vec<Exponent>,
    /// With the share of the points that it takes from the components.
    pub confined: Option<(Arc<Confined>, f64)>,
}

impl Mixture {
    /// The weights are scaled to add up to 1.
    pub fn new(mut components: Vec<Component>, dimension: usize) -> Self {
        let total: f64 = components.iter().map(|component| component.weight).sum();
        components.iter_mut().for_each(|component| component.weight /= total);
        let exponent = |component: &Component| {
            let squared = |sd: f64| 0.5 * (1.0 - sd.powi(-2));
            let mut constant =
                component.weight.ln() - (dimension - component.departures.len()) as f64 * component.sd.ln();
            let term = |&Departure { axis, mean, sd }: &Departure| {
                constant -= sd.ln() + 0.5 * (mean / sd).powi(2);
                (axis, mean / (sd * sd), squared(sd) - squared(component.sd))
            };
            let terms = component.departures.iter().map(term).collect();
            Exponent { constant, radial: squared(component.sd), terms }
        };
        Self { exponents: components.iter().map(exponent).collect(), components, confined: None }
    }

    /// Roughly the nanoseconds that drawing and weighing take a point.
    pub fn cost(&self) -> f64 {
        let confined = self.confined.as_ref().map_or(0.0, |(confined, _)| confined.cost());
        2.0 + confined
            + self.components.iter().map(|component| 0.8 + 0.12 * component.departures.len() as f64).sum::<f64>()
    }

    /// Fills a block, whose lanes the components share in proportion.
    pub fn draw(&self, generator: &mut Generator, u: &mut [Block]) {
        generator.fill_normal(u);
        let left = self.confined.as_ref().map_or(1.0, |(_, share)| 1.0 - share);
        let share = |index: usize| self.components.get(index).map_or(1.0 - left, |component| left * component.weight);
        let choices = 0..self.components.len() + usize::from(self.confined.is_some());
        let mut shares = allot(choices.map(share), generator.uniforms().0[0]);
        if let Some((confined, _)) = &self.confined
            && let Some((_, lanes)) = shares.pop_if(|last| last.0 == self.components.len())
        {
            confined.draw(lanes, generator, u);
        }
        vectorised(
            #[inline(always)]
            |_| {
                for (index, lanes) in shares {
                    let component = &self.components[index];
                    for block in u.iter_mut().filter(|_| component.sd != 1.0) {
                        for value in &mut block.0[lanes.clone()] {
                            *value *= component.sd;
                        }
                    }
                    for departure in &component.departures {
                        let scale = departure.sd / component.sd;
                        for value in &mut u[departure.axis].0[lanes.clone()] {
                            *value = departure.mean + scale * *value;
                        }
                    }
                }
            },
        );
    }

    /// Calls `each` with every component's weighted density over the standard normal's.
    #[inline(always)]
    pub fn densities(&self, u: &[Block], mut each: impl FnMut(&Block)) {
        vectorised(
            #[inline(always)]
            |kernels| {
                let mut radius = Block::ZERO;
                for u in u {
                    radius.update(
                        u,
                        #[inline(always)]
                        |sum, u| sum + u * u,
                    );
                }
                let (mut exponent, mut density) = (Block::ZERO, Block::ZERO);
                for Exponent { constant, radial, terms } in &self.exponents {
                    set_each!(exponent, &radius, |radius| constant + radial * radius);
                    for &(axis, linear, square) in terms {
                        exponent.update(
                            &u[axis],
                            #[inline(always)]
                            |sum, u| sum + u * (linear + square * u),
                        );
                    }
                    set_each!(density, &exponent, |exponent| kernels.exp(exponent));
                    each(&density);
                }
            },
        );
    }

    /// φ/q at each point.
    pub fn weights(&self, u: &[Block]) -> [f64; LANES] {
        let mut total = Block::ZERO;
        self.densities(
            u,
            #[inline(always)]
            |density| total.add_scaled(1.0, density),
        );
        if let Some((confined, share)) = &self.confined {
            total.update(&confined.density(u), |normal, confined| (1.0 - share) * normal + share * confined);
        }
        total.0.map(|total| 1.0 / total)
    }
}
