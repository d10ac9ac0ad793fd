//! What is assumed of a solver before its runs are seen: a sum of independent parts, each of unknown size.
//!
//! A trend that is straight in the inputs or their logarithms, a parabola in each input, a smooth part (Matérn
//! 7/2), a rough part that can follow a kink (Matérn 3/2), and scatter from run to run. The runs decide how large
//! each is. Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), has the kernels in chapter 4.

use crate::math::kernels::Kernels;

/// The variance of the constant term, in units of the output's own.
pub const CONSTANT: f64 = 4.0;
/// The share of the prior variance that counts as scatter whatever the runs say, so that the matrix can be factored.
pub const JITTER: f64 = 1e-11;
/// The trend's groups of terms: the main features, the other features, and the squares of the main ones.
pub const GROUPS: usize = 3;
/// Points nearer than this, squared, are the same point, and so share their scatter.
const SAME_POINT: f64 = 1e-22;

#[derive(Clone, Debug)]
pub struct Kernel {
    /// The variance of a coefficient in each group, for an input of the usual relevance.
    pub trend: [f64; GROUPS],
    pub smooth: f64,
    pub rough: f64,
    /// How many times shorter the rough part's lengths are than the smooth part's, squared.
    pub roughness: f64,
    pub scatter: f64,
    /// One over the square of the smooth part's length along each main feature.
    pub relevance: Vec<f64>,
}

/// The parts that depend on distance alone, with their slopes in its square.
pub struct Nearness {
    pub smooth: f64,
    pub rough: f64,
    pub smooth_slope: f64,
    pub rough_slope: f64,
}

impl Kernel {
    /// How many numbers come before the relevances.
    pub const SIZES: usize = GROUPS + 4;

    /// From the logarithms of the fields, in their order.
    pub fn from_logarithms(logarithms: &[f64]) -> Self {
        let at = |index: usize| logarithms[index].exp();
        Self {
            trend: std::array::from_fn(at),
            smooth: at(GROUPS),
            rough: at(GROUPS + 1),
            roughness: at(GROUPS + 2),
            scatter: at(GROUPS + 3),
            relevance: (Self::SIZES..logarithms.len()).map(at).collect(),
        }
    }

    #[inline(always)]
    pub fn nearness(&self, kernels: Kernels, squared: f64) -> Nearness {
        let reach = (7.0 * squared).sqrt();
        let fading = self.smooth * kernels.exp(-reach);
        let distance = (3.0 * self.roughness * squared).sqrt();
        let decay = self.rough * kernels.exp(-distance);
        Nearness {
            smooth: (1.0 + reach * (1.0 + reach * (0.4 + reach * (1.0 / 15.0)))) * fading,
            rough: (1.0 + distance) * decay,
            smooth_slope: -0.7 * (1.0 + reach * (1.0 + reach * (1.0 / 3.0))) * fading,
            rough_slope: -1.5 * self.roughness * decay,
        }
    }

    /// The covariance of two points at this squared distance, bar the trend.
    #[inline(always)]
    pub fn stationary(&self, kernels: Kernels, squared: f64) -> f64 {
        let nearness = self.nearness(kernels, squared);
        nearness.smooth + nearness.rough + if squared < SAME_POINT { self.scatter } else { 0.0 }
    }
}
