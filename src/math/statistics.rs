//! Means of independent draws, and their confidence intervals.

use super::roots;
use super::special::{Tails, beta_tails, student_quantile};

/// The normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub count: u64,
    pub nonzero: u64,
    pub sum: f64,
    pub squares: f64,
}

impl Tally {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        self.nonzero += u64::from(value != 0.0);
        self.sum += value;
        self.squares += value * value;
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.nonzero += other.nonzero;
        self.sum += other.sum;
        self.squares += other.squares;
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }

    /// The variance of one draw.
    pub fn variance(&self) -> f64 {
        ((self.squares - self.sum * self.mean()) / (self.count as f64 - 1.0)).max(0.0)
    }

    pub fn relative_variance(&self) -> f64 {
        if self.sum > 0.0 { self.variance() / self.mean() / self.mean() } else { f64::INFINITY }
    }

    /// Half the width of the mean's 95% interval.
    pub fn half_width(&self) -> f64 {
        if self.count < 2 {
            return f64::INFINITY;
        }
        let t =
            if self.count > 2000 { Z_95 } else { student_quantile(self.count as f64 - 1.0, Tails::from_below(0.975)) };
        t * (self.variance() / self.count as f64).sqrt()
    }

    pub fn relative_half_width(&self) -> f64 {
        if self.sum > 0.0 { self.half_width() / self.mean() } else { f64::INFINITY }
    }

    /// The 95% interval of a proportion, by Clopper and Pearson where successes or misses are few.
    pub fn proportion_interval(&self) -> [f64; 2] {
        let (hits, misses) = (self.nonzero as f64, (self.count - self.nonzero) as f64);
        if hits.min(misses) > 5000.0 {
            return [self.mean() - self.half_width(), self.mean() + self.half_width()];
        }
        let lower = |hits: f64, misses: f64| {
            let excess = |ln_p: f64| beta_tails(hits, misses + 1.0, Tails::from_ln_below(ln_p)).below - 0.025;
            let root = (hits > 0.0).then(|| roots::between(excess, -60.0, 0.0)).flatten();
            Tails::from_ln_below(root.unwrap_or(f64::NEG_INFINITY))
        };
        [lower(hits, misses).below, lower(misses, hits).above]
    }
}

impl FromIterator<f64> for Tally {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut tally = Self::default();
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }
}

/// The first four moments of a sample or a distribution. A normal has kurtosis 3.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub mean: f64,
    pub sd: f64,
    pub skew: f64,
    pub kurtosis: f64,
}

impl Moments {
    /// The sd divides by n − 1; skew and kurtosis are ratios of plain central moments.
    pub fn of_sample(data: &[f64]) -> Self {
        let count = data.len() as f64;
        let mean = data.iter().sum::<f64>() / count;
        let central = |order: i32| data.iter().map(|x| (x - mean).powi(order)).sum::<f64>() / count;
        let variance = central(2);
        Self {
            mean,
            sd: (variance * count / (count - 1.0)).sqrt(),
            skew: central(3) / variance.powf(1.5),
            kurtosis: central(4) / (variance * variance),
        }
    }
}

/// Hosking's first three L-moments. They are linear in the data, so a far value sways them less than it does moments.
#[derive(Clone, Copy, Debug)]
pub struct LMoments {
    pub mean: f64,
    /// λ₂: half the mean distance between two draws.
    pub spread: f64,
    /// λ₃/λ₂, between −1 and 1. Two values have none.
    pub skew: f64,
}

impl LMoments {
    /// The unbiased estimates from rising data.
    pub fn of_sample(data: &[f64]) -> Self {
        let (count, mean) = (data.len() as f64, Moments::of_sample(data).mean);
        // Each value is weighted by the chance that it lies above one other, and above two others.
        let weighted = |weight: fn(f64, f64) -> f64| {
            let term = |(rank, x): (usize, &f64)| {
                let above_one = rank as f64 / (count - 1.0);
                weight(above_one, above_one * (rank as f64 - 1.0) / (count - 2.0)) * (x - mean)
            };
            data.iter().enumerate().map(term).sum::<f64>() / count
        };
        let spread = weighted(|one, _| 2.0 * one);
        Self { mean, spread, skew: weighted(|one, two| 6.0 * (two - one)) / spread }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_success_still_gives_an_upper_bound() {
        let [low, high] = std::iter::repeat_n(0.0, 1000).collect::<Tally>().proportion_interval();
        assert_eq!(low, 0.0);
        assert!((high - (1.0 - 0.025f64.powf(1e-3))).abs() < 1e-12);
    }
}
