//! The scales on which a solver is learnt. Structural responses are often all but linear in logarithms.

use crate::math::simd::{Block, vectorised};

/// Below this share of the least value that was run, a logarithm goes on as a straight line, and so has a value
/// wherever the input has one.
const LOGARITHM_FLOOR: f64 = 0.1;
/// An output with a value this many times farther from its median than is usual may be learnt with its tails drawn in.
const OUTLIER: f64 = 12.0;
/// An input that varies by less than this share of its size is a constant.
const LEAST_VARIATION: f64 = 1e-11;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// One input, or its logarithm, moved and scaled so that the runs lie between −1 and 1.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    pub input: usize,
    /// Of a logarithm: where it turns straight. It has the input's sign.
    floor: Option<f64>,
    centre: f64,
    reach: f64,
}

impl Feature {
    fn new(input: usize, floor: Option<f64>, [least, middle, most]: [f64; 3]) -> Self {
        let plain = Self { input, floor, centre: 0.0, reach: 1.0 };
        let centre = plain.at(middle).0;
        Self { centre, reach: (plain.at(most).0 - centre).abs().max((plain.at(least).0 - centre).abs()), ..plain }
    }

    /// The value and the slope.
    pub fn at(&self, x: f64) -> (f64, f64) {
        let (value, slope) = match self.floor {
            None => (x, 1.0),
            Some(floor) if x / floor > 1.0 => ((x / floor).ln(), 1.0 / x),
            Some(floor) => (x / floor - 1.0, 1.0 / floor),
        };
        ((value - self.centre) / self.reach, slope / self.reach)
    }

    pub fn on(&self, inputs: &[Block]) -> Block {
        let (mut block, centre, scale) = (Block::ZERO, self.centre, 1.0 / self.reach);
        vectorised(
            #[inline(always)]
            |kernels| match self.floor.map(f64::recip) {
                None => block.set(&inputs[self.input], |x| (x - centre) * scale),
                Some(reciprocal) => block.set(
                    &inputs[self.input],
                    #[inline(always)]
                    |x| {
                        let ratio = x * reciprocal;
                        (if ratio > 1.0 { kernels.ln_positive(ratio) } else { ratio - 1.0 } - centre) * scale
                    },
                ),
            },
        );
        block
    }
}

/// The inputs that vary among the runs.
#[derive(Clone, Debug, Default)]
pub struct Features {
    /// Each on the scale on which its runs lie more evenly. Distances are measured in these.
    pub main: Vec<Feature>,
    /// The other scale of each input that keeps its sign.
    pub other: Vec<Feature>,
}

impl Features {
    pub fn new(points: &[&[f64]]) -> Self {
        let mut features = Self::default();
        for input in 0..points.first().map_or(0, |point| point.len()) {
            let values = || points.iter().map(|point| point[input]);
            let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
            if most - least <= LEAST_VARIATION * most.abs() {
                continue;
            }
            let span = [least, median(values()), most];
            let plain = Feature::new(input, None, span);
            if least <= 0.0 && most >= 0.0 {
                features.main.push(plain);
                continue;
            }
            let (small, large) = if least > 0.0 { (least, most) } else { (most, least) };
            let logarithm = Feature::new(input, Some(LOGARITHM_FLOOR * small), span);
            // An input that comes close to zero, as a uniform one may, has a logarithm that is all tail.
            let is_even = (span[1] / small).ln() <= 2.0 * (large / span[1]).ln() + 1.0;
            features.main.push(if is_even { logarithm } else { plain });
            features.other.push(if is_even { plain } else { logarithm });
        }
        features
    }

    /// The main features of a point.
    pub fn place(&self, point: &[f64]) -> Vec<f64> {
        self.main.iter().map(|feature| feature.at(point[feature.input]).0).collect()
    }
}

/// A rising function of an output, which is learnt in its place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warp {
    Plain,
    /// Of an output that has had this sign in every run.
    Logarithm {
        sign: f64,
    },
    /// Straight near the centre and a logarithm far from it, for an output that blows up.
    Asinh {
        centre: f64,
        width: f64,
    },
}

impl Warp {
    /// Those that are worth a try on these values.
    pub fn candidates(values: &[f64]) -> Vec<Self> {
        let mut warps = vec![Self::Plain];
        let centre = median(values.iter().copied());
        if values.iter().all(|&value| value == centre) {
            return warps;
        }
        if values.iter().all(|value| value * centre.signum() > 0.0) {
            warps.push(Self::Logarithm { sign: centre.signum() });
        }
        // Runs gather where the limit state is zero, so the first ones show better what is usual.
        let early = &values[..values.len().min(values.len() / 4 + 8)];
        let offsets: Vec<f64> = early.iter().map(|value| (value - centre).abs()).filter(|&off| off > 0.0).collect();
        if !offsets.is_empty() {
            let width = median(offsets.into_iter());
            let blows_up = values.iter().any(|value| (value - centre).abs() > OUTLIER * width);
            warps.extend(blows_up.then_some(Self::Asinh { centre, width }));
        }
        warps
    }

    /// The value and the slope.
    pub fn forward(self, y: f64) -> (f64, f64) {
        match self {
            Self::Plain => (y, 1.0),
            Self::Logarithm { sign } => (sign * (sign * y).ln(), sign / y),
            Self::Asinh { centre, width } => (((y - centre) / width).asinh(), 1.0 / width.hypot(y - centre)),
        }
    }

    pub fn back(self, z: f64) -> f64 {
        match self {
            Self::Plain => z,
            Self::Logarithm { sign } => sign * (sign * z).min(LARGEST_EXPONENT).exp(),
            Self::Asinh { centre, width } => centre + width * z.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).sinh(),
        }
    }

    pub fn back_on(self, z: &Block) -> Block {
        let mut block = *z;
        vectorised(
            #[inline(always)]
            |kernels| match self {
                Self::Plain => {}
                Self::Logarithm { sign } => block.set(
                    z,
                    #[inline(always)]
                    |z| sign * kernels.exp(if sign * z > LARGEST_EXPONENT { LARGEST_EXPONENT } else { sign * z }),
                ),
                Self::Asinh { centre, width } => block.set(
                    z,
                    #[inline(always)]
                    |z| {
                        let power = kernels.exp(z.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT));
                        centre + 0.5 * width * (power - 1.0 / power)
                    },
                ),
            },
        );
        block
    }
}

/// Keeps a wild extrapolation finite, and its square too.
const LARGEST_EXPONENT: f64 = 300.0;
