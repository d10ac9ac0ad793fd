//! A mixture of normal densities in standard space, from which importance sampling draws.

use super::driver::allot;
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, vectorised};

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
        Self { exponents: components.iter().map(exponent).collect(), components }
    }

    /// Roughly the nanoseconds that drawing and weighing take a point.
    pub fn cost(&self) -> f64 {
        2.0 + self.components.iter().map(|component| 0.8 + 0.12 * component.departures.len() as f64).sum::<f64>()
    }

    /// Fills a block, whose lanes the components share in proportion.
    pub fn draw(&self, generator: &mut Generator, u: &mut [Block]) {
        generator.fill_normal(u);
        let shares = allot(self.components.iter().map(|component| component.weight), generator.uniforms().0[0]);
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
                    exponent.set(
                        &radius,
                        #[inline(always)]
                        |radius| constant + radial * radius,
                    );
                    for &(axis, linear, square) in terms {
                        exponent.update(
                            &u[axis],
                            #[inline(always)]
                            |sum, u| sum + u * (linear + square * u),
                        );
                    }
                    density.set(
                        &exponent,
                        #[inline(always)]
                        |exponent| kernels.exp(exponent),
                    );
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
        total.0.map(|total| 1.0 / total)
    }
}
