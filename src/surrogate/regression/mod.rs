//! One output as a function of a solver's inputs, with its doubt: Gaussian-process regression.
//!
//! It is written here because the crates for it offer neither this kernel nor predictions for a block of points.

pub mod cholesky;
mod kernel;
mod likelihood;
pub mod scales;

use cholesky::{Cholesky, wide_dot};
use kernel::{CONSTANT, GROUPS, JITTER, Kernel};
use likelihood::Layout;
pub use likelihood::Temper;
use scales::{Features, Warp};

use crate::math::kernels::Kernels;
use crate::math::simd::{Block, LANES, vectorised};

/// The search for a kernel costs the cube of the number of runs, so it sees only this many, and three for each input.
const MOST_SEARCHED: usize = 200;

/// A run, as far as one output goes.
#[derive(Clone, Copy)]
pub struct Datum<'a> {
    pub inputs: &'a [f64],
    pub value: f64,
    /// One unit of the last digit that was printed.
    pub resolution: f64,
}

/// The scale on which an output is learnt: warped, and then with a mean of 0 and a variance of 1 over the runs.
#[derive(Clone, Copy, Debug)]
struct Scale {
    warp: Warp,
    centre: f64,
    spread: f64,
}

impl Scale {
    fn new(warp: Warp, data: &[Datum]) -> Self {
        let warped = || data.iter().map(|datum| warp.forward(datum.value).0);
        let centre = warped().sum::<f64>() / data.len() as f64;
        let offsets: Vec<f64> = warped().map(|z| z - centre).collect();
        let spread = crate::math::vector::norm(&offsets) / (data.len() as f64).sqrt();
        Self { warp, centre, spread: spread.max(1e-12 * centre.abs()).max(1e-150) }
    }

    /// The value on this scale, the variance of its rounding, and the scale's slope.
    fn of(&self, datum: &Datum) -> [f64; 3] {
        let (z, slope) = self.warp.forward(datum.value);
        let slope = slope / self.spread;
        [(z - self.centre) / self.spread, (slope * datum.resolution).powi(2) / 12.0, slope]
    }

    fn columns(&self, data: &[Datum]) -> [Vec<f64>; 3] {
        std::array::from_fn(|column| data.iter().map(|datum| self.of(datum)[column]).collect())
    }
}

/// An output at a block of points, on the scale on which it is learnt.
#[derive(Clone)]
pub struct Prediction {
    pub mean: Block,
    pub sd: Block,
}

/// A block of points as the kernel sees it.
struct Placed {
    /// By group. The first holds the main features.
    terms: [Vec<Block>; GROUPS],
}

pub struct Regression {
    features: Features,
    scale: Scale,
    kernel: Kernel,
    /// Of each term's coefficient, by group.
    variances: [Vec<f64>; GROUPS],
    layout: Layout,
    factor: Cholesky,
    /// Of each run in the mean.
    weights: Vec<f64>,
    /// Of each term of the trend in the mean, by group.
    coefficients: [Vec<f64>; GROUPS],
    values: Vec<f64>,
    /// The variance that printing added to the latest run.
    rounding: f64,
}

impl Regression {
    /// There is at least one datum, and the latest come last.
    pub fn fit(features: &Features, data: &[Datum]) -> Self {
        Self::likeliest(
            features,
            data,
            Warp::candidates(&data.iter().map(|datum| datum.value).collect::<Vec<_>>()),
            Temper::Trusting,
        )
    }

    /// A second opinion on the same data, and on the same scale.
    pub fn wary(&self, data: &[Datum]) -> Self {
        Self::likeliest(&self.features, data, vec![self.scale.warp], Temper::Wary)
    }

    fn likeliest(features: &Features, data: &[Datum], warps: Vec<Warp>, temper: Temper) -> Self {
        let layout_of =
            |data: &[Datum]| Layout::new(features, &data.iter().map(|datum| datum.inputs).collect::<Vec<_>>());
        let most = MOST_SEARCHED + 3 * features.main.len();
        let skipped = data.len().saturating_sub(most);
        let searched: Vec<Datum> =
            data[..data.len().min(most / 2)].iter().chain(data.iter().skip(most / 2 + skipped)).copied().collect();
        let layout = layout_of(&searched);
        let candidate = |warp: Warp| {
            let scale = Scale::new(warp, data);
            let [values, rounding, slopes] = scale.columns(&searched);
            let (kernel, misfit) = layout.likeliest(temper, &values, &rounding);
            (scale, kernel, misfit - slopes.iter().map(|slope| slope.ln()).sum::<f64>())
        };
        let mut candidates = warps.into_iter().map(candidate);
        let plain = candidates.next().unwrap_or_else(|| candidate(Warp::Plain));
        let (scale, kernel, _) = candidates.fold(plain, |best, other| if other.2 < best.2 { other } else { best });
        let layout = if skipped == 0 { layout } else { layout_of(data) };
        let [values, rounding, _] = scale.columns(data);
        let factor = layout.factor(&kernel, &rounding);
        let weights = factor.solve(&values);
        let variances = layout.variances(&kernel);
        let coefficients = std::array::from_fn(|group| {
            layout.terms[group]
                .iter()
                .zip(&variances[group])
                .map(|(term, variance)| variance * wide_dot(term, &weights))
                .collect()
        });
        let rounding = rounding[data.len() - 1];
        Self {
            features: features.clone(),
            scale,
            kernel,
            variances,
            layout,
            factor,
            weights,
            coefficients,
            values,
            rounding,
        }
    }

    /// Roughly the nanoseconds that the mean takes at one point of a block.
    pub fn cost(&self) -> f64 {
        self.weights.len() as f64 * (3.0 + 0.1 * self.features.main.len() as f64)
    }

    /// The output at one point, and its slope in each input. That is NaN for an input that no run has varied.
    pub fn at(&self, inputs: &[f64]) -> (f64, Vec<f64>) {
        let main: Vec<(f64, f64)> =
            self.features.main.iter().map(|feature| feature.at(inputs[feature.input])).collect();
        let mut squared = vec![0.0; self.weights.len()];
        for (((t, _), column), relevance) in main.iter().zip(&self.layout.columns).zip(&self.kernel.relevance) {
            squared.iter_mut().zip(column).for_each(|(sum, run)| *sum += relevance * (t - run) * (t - run));
        }
        let (mut z, mut pulls) = (0.0, Vec::with_capacity(squared.len()));
        for (&squared, weight) in squared.iter().zip(&self.weights) {
            let nearness = self.kernel.nearness(Kernels::PLAIN, squared);
            z += weight * (CONSTANT + self.kernel.stationary(Kernels::PLAIN, squared));
            pulls.push(2.0 * weight * (nearness.smooth_slope + nearness.rough_slope));
        }
        let mut gradient = vec![f64::NAN; inputs.len()];
        let ([straight, other, square], pull) = (&self.coefficients, pulls.iter().sum::<f64>());
        for (index, &(t, slope)) in main.iter().enumerate() {
            z += (straight[index] + square[index] * t) * t;
            let bend = self.kernel.relevance[index] * (pull * t - wide_dot(&pulls, &self.layout.columns[index]));
            gradient[self.features.main[index].input] = (straight[index] + 2.0 * square[index] * t + bend) * slope;
        }
        for (feature, coefficient) in self.features.other.iter().zip(other) {
            let (t, slope) = feature.at(inputs[feature.input]);
            z += coefficient * t;
            gradient[feature.input] += coefficient * slope;
        }
        let value = self.output_at(z);
        let stretch = self.scale.spread / self.scale.warp.forward(value).1;
        gradient.iter_mut().for_each(|slope| *slope *= stretch);
        (value, gradient)
    }

    /// The output that a value on the learnt scale stands for.
    pub fn output_at(&self, z: f64) -> f64 {
        self.scale.warp.back(self.scale.centre + self.scale.spread * z)
    }

    pub fn output(&self, z: &Block) -> Block {
        self.scale.warp.back_on(&Block(z.0.map(|z| self.scale.centre + self.scale.spread * z)))
    }

    fn place(&self, inputs: &[Block]) -> Placed {
        let [main, other] = [&self.features.main, &self.features.other]
            .map(|features| features.iter().map(|feature| feature.on(inputs)).collect::<Vec<_>>());
        let squares = main.iter().map(|block| Block(block.0.map(|t| t * t))).collect();
        Placed { terms: [main, other, squares] }
    }

    /// The covariance, bar the trend, of each point of a block with one point, whose main features `other` gives.
    #[inline(always)]
    fn stationary(&self, kernels: Kernels, placed: &Placed, other: impl Fn(usize) -> f64) -> Block {
        let mut squared = Block::ZERO;
        for (index, (block, &relevance)) in placed.terms[0].iter().zip(&self.kernel.relevance).enumerate() {
            let other = other(index);
            squared.update(block, |sum, t| sum + relevance * (t - other) * (t - other));
        }
        for value in &mut squared.0 {
            *value = self.kernel.stationary(kernels, *value);
        }
        squared
    }

    /// The prior covariance of each point of a block with one point, whose terms `other` gives by group and index.
    #[inline(always)]
    fn prior(&self, kernels: Kernels, placed: &Placed, other: impl Fn(usize, usize) -> f64) -> Block {
        let mut sum = self.stationary(kernels, placed, |index| other(0, index));
        sum.0.iter_mut().for_each(|value| *value += CONSTANT);
        for (group, terms) in placed.terms.iter().enumerate() {
            for (index, term) in terms.iter().enumerate() {
                sum.add_scaled(self.variances[group][index] * other(group, index), term);
            }
        }
        sum
    }

    /// On the learnt scale.
    pub fn mean(&self, inputs: &[Block]) -> Block {
        let placed = self.place(inputs);
        let mut mean = Block([CONSTANT * self.weights.iter().sum::<f64>(); LANES]);
        vectorised(
            #[inline(always)]
            |kernels| {
                for (run, &weight) in self.weights.iter().enumerate() {
                    mean.add_scaled(
                        weight,
                        &self.stationary(kernels, &placed, |index| self.layout.columns[index][run]),
                    );
                }
                for (term, &coefficient) in placed.terms.iter().flatten().zip(self.coefficients.iter().flatten()) {
                    mean.add_scaled(coefficient, term);
                }
            },
        );
        mean
    }

    /// The prediction, and L⁻¹ times the points' covariances with the runs.
    fn explain(&self, placed: &Placed) -> (Prediction, Vec<Block>) {
        let Kernel { smooth, rough, scatter, .. } = self.kernel;
        let (mut mean, mut variance) = (Block::ZERO, Block([CONSTANT + smooth + rough + scatter; LANES]));
        let mut links = Vec::with_capacity(self.weights.len());
        vectorised(
            #[inline(always)]
            |kernels| {
                for (run, &weight) in self.weights.iter().enumerate() {
                    links.push(self.prior(kernels, placed, |group, index| self.layout.terms[group][index][run]));
                    mean.add_scaled(weight, &links[run]);
                }
                for (term, size) in placed.terms.iter().flatten().zip(self.variances.iter().flatten()) {
                    variance.update(term, |sum, t| sum + size * t * t);
                }
                self.factor.whiten(&mut links);
                for link in &links {
                    variance.update(link, |left, link| left - link * link);
                }
                for value in &mut variance.0 {
                    *value = value.max(0.01 * JITTER).sqrt();
                }
            },
        );
        (Prediction { mean, sd: variance }, links)
    }

    pub fn predict(&self, inputs: &[Block]) -> Prediction {
        self.explain(&self.place(inputs)).0
    }

    /// The covariance of what is not known at each point of a block with each other, on the learnt scale.
    pub fn covariance(&self, inputs: &[Block]) -> Vec<Block> {
        let placed = self.place(inputs);
        let (prediction, links) = self.explain(&placed);
        let mut rows = Vec::with_capacity(LANES);
        vectorised(
            #[inline(always)]
            |kernels| {
                for lane in 0..LANES {
                    let mut row = self.prior(kernels, &placed, |group, index| placed.terms[group][index].0[lane]);
                    for link in &links {
                        row.add_scaled(-link.0[lane], link);
                    }
                    row.0[lane] = prediction.sd.0[lane].powi(2);
                    rows.push(row);
                }
            },
        );
        rows
    }

    /// The sd of what printing and scatter add to the output at a point.
    pub fn noise_at(&self, inputs: &[f64]) -> f64 {
        (self.rounding + self.kernel.scatter).sqrt() * self.scale.spread / self.scale.warp.forward(self.at(inputs).0).1
    }

    /// How far a run that the fit has not seen lies from its prediction.
    pub fn miss(&self, datum: &Datum) -> Miss {
        let inputs: Vec<Block> = datum.inputs.iter().map(|&x| Block([x; LANES])).collect();
        let Prediction { mean, sd } = self.predict(&inputs);
        let ([mean, sd], [z, rounding, _]) = ([mean.0[0], sd.0[0]], self.scale.of(datum));
        Miss { predicted: mean, error: z - mean, sd: (sd * sd + rounding).sqrt() }
    }

    /// How far each run lies from what the others predict (Rasmussen and Williams, equation 5.12).
    pub fn misses(&self) -> Vec<Miss> {
        let miss = |(run, row): (usize, &Vec<f64>)| {
            let error = self.weights[run] / row[run];
            Miss { predicted: self.values[run] - error, error, sd: row[run].sqrt().recip() }
        };
        self.factor.inverse().iter().enumerate().map(miss).collect()
    }
}

/// On the learnt scale. The error is NaN where that scale has no place for the run.
#[derive(Clone, Copy, Debug)]
pub struct Miss {
    pub predicted: f64,
    pub error: f64,
    pub sd: f64,
}
