//! How a solver's inputs lie in the standard space of one question.

use std::sync::Arc;

use super::emulator::Emulator;
use super::fit::Fit;
use super::lens::{Quantity, are_same, to_blocks};
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::vector::{add_scaled, extend_basis, norm, scaled, spaced, unit};

/// An input adds a direction of its own if this share of its sd is not explained by those before it.
const LEAST_NOVELTY: f64 = 0.05;
/// Inputs are rounded on their way to a solver, so two that differ by this share are the same.
const ROUNDING: f64 = 1e-11;
/// In sds. What happens only beyond this is negligible.
const FAR: f64 = 8.0;
/// In sds. No run lies farther out along one input.
const SCORE_REACH: f64 = 9.0;

/// One use of a solver in a quantity.
pub struct Chart {
    pub emulator: Arc<Emulator>,
    /// The places of its outputs among a view's sightings.
    pub sightings: Vec<usize>,
    /// The inputs at the origin.
    pub centre: Vec<f64>,
    /// About the sd of each input. It is zero for one that is not random.
    pub scales: Vec<f64>,
    /// For each random input, the direction in which it changes fastest.
    pub directions: Vec<Vec<f64>>,
    /// Orthonormal, and spanning those.
    pub basis: Vec<Vec<f64>>,
    pub dimension: usize,
}

/// The inputs of one sighting, and the quantity, at each point.
pub fn inputs_at(quantity: &Quantity, sighting: usize, points: &[Vec<f64>]) -> Vec<(Vec<f64>, f64)> {
    let of_block = |points: &[Vec<f64>]| {
        let view = quantity.view(&to_blocks(points));
        (0..points.len()).map(move |lane| (lane_point(&view.sightings[sighting].inputs, lane), view.values.0[lane]))
    };
    points.chunks(LANES).flat_map(of_block).collect()
}

impl Chart {
    /// A solver comes after those that its inputs need.
    pub fn all(quantity: &Quantity) -> Vec<Self> {
        let mut u = vec![Block::ZERO; quantity.dimension];
        // The same for every seed, as it only tells which inputs move. It is wide, to pass over flat stretches.
        Generator::new(Seed(0)).fill_normal(&mut u);
        u.iter_mut().for_each(|block| block.0 = block.0.map(|u| 2.0 * u));
        let (sightings, mut charts) = (quantity.view(&u).sightings, Vec::<Self>::new());
        for (place, own) in sightings.iter().enumerate() {
            let is_its = |chart: &&mut Self| {
                Arc::ptr_eq(&chart.emulator, &own.emulator)
                    && are_same(&sightings[chart.sightings[0]].inputs, &own.inputs)
            };
            match charts.iter_mut().find(is_its) {
                Some(chart) => chart.sightings.push(place),
                None => charts.push(Self::new(quantity, place, own.emulator.clone(), (&u, &own.inputs))),
            }
        }
        charts
    }

    fn new(quantity: &Quantity, sighting: usize, emulator: Arc<Emulator>, (u, sample): (&[Block], &[Block])) -> Self {
        let dimension = quantity.dimension;
        let along = |axis: usize, step: f64| (0..dimension).map(|own| if own == axis { step } else { 0.0 }).collect();
        let points: Vec<Vec<f64>> = (0..=2 * dimension).map(|place| along(place / 2, [1.0, -1.0][place % 2])).collect();
        let far: Vec<Vec<f64>> = points.iter().map(|point| scaled(point, FAR)).collect();
        let (mut moved, at_far) = (inputs_at(quantity, sighting, &points), inputs_at(quantity, sighting, &far));
        let centre = moved.pop().unwrap_or_default().0;
        let (mut scales, mut directions, mut basis) = (Vec::new(), Vec::new(), Vec::new());
        for (input, &middle) in centre.iter().enumerate() {
            let slope = |sides: &[(Vec<f64>, f64)]| {
                let (up, down) = (sides[0].0[input] - middle, middle - sides[1].0[input]);
                // An input that is even or one-sided in a variable still moves with it.
                let slope = if up * down > 0.0 {
                    0.5 * (up + down)
                } else if up.abs() > down.abs() {
                    up
                } else {
                    down
                };
                if slope.is_finite() { slope } else { 0.0 }
            };
            let gradient: Vec<f64> = moved.chunks(2).map(slope).collect();
            let offsets =
                sample[input].0.map(|value| (value - middle).abs()).map(|off| if off.is_finite() { off } else { 0.0 });
            let farthest = (0..LANES).max_by(|&a, &b| offsets[a].total_cmp(&offsets[b])).unwrap_or(0);
            let (scale, direction) = match unit(&gradient) {
                // It may yet move far out, as the damage beyond some load does.
                _ if offsets[farthest] <= ROUNDING * middle.abs() => {
                    let mut offsets = at_far.iter().map(|own| (own.0[input] - middle).abs()).zip(&far);
                    let moves = offsets.find(|own| own.0.is_finite() && own.0 > ROUNDING * middle.abs());
                    moves.map_or((0.0, None), |(offset, point)| (offset / FAR, unit(point)))
                }
                Some(direction) => (norm(&gradient), Some(direction)),
                // The farthest of a block lies some five sds out.
                None => (offsets[farthest] / 5.0, unit(&lane_point(u, farthest))),
            };
            scales.push(scale);
            direction.iter().for_each(|direction| extend_basis(&mut basis, direction, LEAST_NOVELTY));
            directions.extend(direction);
        }
        Self { emulator, sightings: vec![sighting], centre, scales, directions, basis, dimension }
    }

    pub fn inputs_at(&self, quantity: &Quantity, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        inputs_at(quantity, self.sightings[0], points).into_iter().map(|point| point.0).collect()
    }

    /// The point of standard space with these coordinates in the basis.
    pub fn point(&self, coordinates: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut point = vec![0.0; self.dimension];
        self.basis.iter().zip(coordinates).for_each(|(axis, along)| add_scaled(&mut point, along, axis));
        point
    }

    /// For each random input that no run has varied, the nearest point along its direction at which it differs.
    pub fn departures(&self, quantity: &Quantity, fit: &Fit) -> Vec<Vec<f64>> {
        let random = (0..self.scales.len()).filter(|&input| self.scales[input] > 0.0).zip(&self.directions);
        let departure = |(input, direction): (usize, &Vec<f64>)| {
            let lengths = spaced(1.0, 2.0 * FAR, LANES / 2).flat_map(|length| [length, -length]);
            let line = self.inputs_at(quantity, &lengths.map(|length| scaled(direction, length)).collect::<Vec<_>>());
            line.into_iter().find(|own| (own[input] - self.centre[input]).abs() > 0.5 * self.scales[input])
        };
        random.filter(|own| !fit.has_varied(own.0)).filter_map(departure).collect()
    }

    /// How many sds each random input lies from `origin`.
    pub fn scores(&self, inputs: &[f64], origin: &[f64]) -> Vec<f64> {
        let random = inputs.iter().zip(origin).zip(&self.scales).filter(|(_, scale)| **scale > 0.0);
        random.map(|((input, origin), scale)| (input - origin) / scale).collect()
    }

    /// As [`Self::scores`] from the centre, but true also in a skewed input's tail.
    pub fn normal_scores(&self, quantity: &Quantity) -> impl Fn(&[f64]) -> Vec<f64> + use<> {
        let levels: Vec<f64> = spaced(-SCORE_REACH, SCORE_REACH, LANES).collect();
        let table = |(input, direction): (usize, &Vec<f64>)| {
            let line: Vec<_> = levels.iter().map(|&level| scaled(direction, level)).collect();
            let mut values: Vec<f64> = self.inputs_at(quantity, &line).iter().map(|own| own[input]).collect();
            values.sort_by(f64::total_cmp);
            (input, values)
        };
        let random = (0..self.scales.len()).filter(|&input| self.scales[input] > 0.0);
        let tables: Vec<_> = random.zip(&self.directions).map(table).collect();
        move |inputs| {
            let score = |(input, values): &(usize, Vec<f64>)| {
                let above = values.partition_point(|value| *value < inputs[*input]).clamp(1, LANES - 1);
                let share = (inputs[*input] - values[above - 1]) / (values[above] - values[above - 1]);
                levels[above - 1] + (levels[1] - levels[0]) * if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
            };
            tables.iter().map(score).collect()
        }
    }

    /// The inputs that are not random, each with its value as the solver sees it.
    fn settings(&self) -> Vec<(usize, f64)> {
        let sent = self.emulator.runner.spec().as_sent(&self.centre);
        sent.into_iter().enumerate().filter(|(input, _)| self.scales[*input] == 0.0).collect()
    }

    /// Tells whether a run's inputs that are not random lie within `share` of their span from this chart's.
    pub fn is_beside(&self, fit: &Fit, share: f64) -> impl Fn(&[f64]) -> bool + use<> {
        let window = |(input, value): (usize, f64)| {
            let [low, high] = fit.span(input);
            (input, value, share * (high - low) + ROUNDING * value.abs())
        };
        let windows: Vec<_> = self.settings().into_iter().map(window).collect();
        move |inputs| windows.iter().all(|&(input, value, slack)| (inputs[input] - value).abs() <= slack)
    }

    /// Whether each input that is not random lies within `share` of its span from those that were run.
    pub fn is_spanned(&self, fit: &Fit, share: f64) -> bool {
        self.settings().into_iter().all(|(input, value)| {
            let [low, high] = fit.span(input);
            let slack = share * (high - low) + ROUNDING * value.abs();
            (low - slack..=high + slack).contains(&value)
        })
    }
}
