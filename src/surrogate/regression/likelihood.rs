//! Finds the kernel under which the runs are likeliest, with mild priors (Rasmussen and Williams, section 5.4.1).

use std::cell::RefCell;

use slsqp::StopTols;

use super::cholesky::{Cholesky, Triangle, wide_dot};
use super::kernel::{CONSTANT, GROUPS, JITTER, Kernel};
use super::scales::{Feature, Features};
use crate::math::simd::vectorised;
use crate::math::vector::add_scaled;

/// The normal prior of the logarithm of one of the kernel's sizes, and its bounds. The search starts at the mean.
struct Prior {
    mean: f64,
    sd: f64,
    bounds: (f64, f64),
}

const fn size(mean: f64, sd: f64) -> Prior {
    Prior { mean, sd, bounds: (-30.0, 6.0) }
}

/// In the order of the kernel's fields. They are wide, but keep a few runs from proving that a part is absent.
const SIZES: [Prior; Kernel::SIZES] = [
    size(0.0, 6.0),
    size(-2.0, 6.0),
    size(-3.0, 6.0),
    size(-1.0, 5.0),
    size(-4.0, 5.0),
    Prior { mean: 0.0, sd: 1.5, bounds: (-5.0, 7.0) },
    size(-14.0, 6.0),
];
/// Of the mean of the relevances' logarithms.
const RELEVANCE_SD: f64 = 2.0;
/// With more inputs than this, the search starts from a straight trend. From the priors it ends at a worse optimum.
const MANY_INPUTS: usize = 12;
const START_WITH_MANY: [f64; SMOOTH + 2] = [-2.0, -5.0, -5.0, -8.0, -11.0];
/// The smooth part's place among the sizes.
const SMOOTH: usize = GROUPS;

/// How readily a fit believes that what it has not seen is like what it has.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Temper {
    /// It may find the output smooth, and some inputs of no account.
    #[default]
    Trusting,
    /// All that the trend leaves is rough, and about alike in every input.
    Wary,
}

impl Temper {
    /// Of the logarithm of a relevance about their mean.
    fn relevance_sd(self) -> f64 {
        match self {
            Self::Trusting => 1.5,
            Self::Wary => 0.3,
        }
    }
}

const RELEVANCE_BOUNDS: (f64, f64) = (-16.0, 7.0);
/// An input of no relevance keeps this share of the usual variance of its terms in the trend.
const LEAST_WEIGHT: f64 = 1e-3;
/// A likelihood that changes by less than this is as good as another.
const TOLERANCE: f64 = 2e-3;
const MOST_EVALUATIONS: usize = 120;

/// The runs' places, with what every kernel needs of them.
pub struct Layout {
    /// The main features, each over all the runs.
    pub columns: Vec<Vec<f64>>,
    /// The trend's terms in each group, each over all the runs.
    pub terms: [Vec<Vec<f64>>; GROUPS],
    /// The main feature that each term goes with.
    owners: [Vec<usize>; GROUPS],
    runs: usize,
}

impl Layout {
    pub fn new(features: &Features, points: &[&[f64]]) -> Self {
        let [columns, other] = [&features.main, &features.other].map(|features| -> Vec<Vec<f64>> {
            features
                .iter()
                .map(|feature| points.iter().map(|point| feature.at(point[feature.input]).0).collect())
                .collect()
        });
        let squares = columns.iter().map(|column| column.iter().map(|t| t * t).collect()).collect();
        let terms = [columns.clone(), other, squares];
        let main_of = |other: &Feature| features.main.iter().position(|main| main.input == other.input).unwrap_or(0);
        let own: Vec<usize> = (0..columns.len()).collect();
        Self {
            runs: points.len(),
            owners: [own.clone(), features.other.iter().map(main_of).collect(), own],
            columns,
            terms,
        }
    }

    /// The variance of each term's coefficient, by group. An input that matters more has larger ones.
    pub fn variances(&self, kernel: &Kernel) -> [Vec<f64>; GROUPS] {
        let usual = self.usual_relevance().exp();
        let of = |group: usize, owner: usize| kernel.trend[group] * (LEAST_WEIGHT + kernel.relevance[owner] / usual);
        std::array::from_fn(|group| self.owners[group].iter().map(|&owner| of(group, owner)).collect())
    }

    fn squared_distances(&self, kernel: &Kernel) -> Triangle {
        let mut rows: Triangle = (1..=self.runs).map(|length| vec![0.0; length]).collect();
        vectorised(
            #[inline(always)]
            |_| {
                for (run, row) in rows.iter_mut().enumerate() {
                    for (column, relevance) in self.columns.iter().zip(&kernel.relevance) {
                        let own = column[run];
                        for (sum, other) in row.iter_mut().zip(column) {
                            *sum += relevance * (own - other) * (own - other);
                        }
                    }
                }
            },
        );
        rows
    }

    /// The factor of the runs' covariance. `rounding` is the variance that printing adds to each.
    pub fn factor(&self, kernel: &Kernel, rounding: &[f64]) -> Cholesky {
        self.factor_at(kernel, rounding, self.squared_distances(kernel))
    }

    fn factor_at(&self, kernel: &Kernel, rounding: &[f64], mut rows: Triangle) -> Cholesky {
        let variances = self.variances(kernel);
        vectorised(
            #[inline(always)]
            |kernels| {
                for (run, row) in rows.iter_mut().enumerate() {
                    for entry in row.iter_mut() {
                        let nearness = kernel.nearness(kernels, *entry);
                        *entry = CONSTANT + nearness.smooth + nearness.rough;
                    }
                    for (term, variance) in self.terms.iter().flatten().zip(variances.iter().flatten()) {
                        add_scaled(row, variance * term[run], term);
                    }
                    row[run] = row[run] * (1.0 + JITTER) + kernel.scatter + rounding[run];
                }
            },
        );
        Cholesky::new(rows)
    }

    /// Minus the logarithm of the likelihood, with its slopes in the logarithms of the kernel's fields.
    fn misfit(&self, kernel: &Kernel, values: &[f64], rounding: &[f64]) -> (f64, Vec<f64>) {
        let (distances, mut slopes) = (self.squared_distances(kernel), vec![0.0; Kernel::SIZES + self.columns.len()]);
        let factor = self.factor_at(kernel, rounding, distances.clone());
        let weights = factor.solve(values);
        let misfit = 0.5 * (wide_dot(&weights, values) + factor.ln_determinant());
        if !misfit.is_finite() {
            return (f64::INFINITY, slopes);
        }
        // Each slope is the sum, over the pairs of runs, of (K⁻¹ − w·wᵀ) times the slope of K (equation 5.9).
        let mut rows = factor.inverse();
        let mut in_terms = self.owners.each_ref().map(|owners| vec![0.0; owners.len()]);
        let [mut smooth, mut rough, mut along_rough, mut along, mut totals] = [(); 5].map(|()| vec![0.0; values.len()]);
        vectorised(
            #[inline(always)]
            |kernels| {
                for (run, (row, distances)) in rows.iter_mut().zip(&distances).enumerate() {
                    add_scaled(row, -weights[run], &weights);
                    slopes[GROUPS + 3] += 0.5 * row[run] * kernel.scatter;
                    row[run] *= 0.5 * (1.0 + JITTER);
                    let parts = smooth.iter_mut().zip(&mut rough).zip(along_rough.iter_mut().zip(&mut along));
                    for (((smooth, rough), (along_rough, along)), (pair, &squared)) in
                        parts.zip(row.iter().zip(distances))
                    {
                        let nearness = kernel.nearness(kernels, squared);
                        (*smooth, *rough, *along_rough) =
                            (nearness.smooth, nearness.rough, nearness.rough_slope * squared);
                        *along = pair * (nearness.smooth_slope + nearness.rough_slope);
                    }
                    for (slope, term) in in_terms.iter_mut().flatten().zip(self.terms.iter().flatten()) {
                        *slope += term[run] * wide_dot(row, term);
                    }
                    for (slope, part) in slopes[GROUPS..].iter_mut().zip([&smooth, &rough, &along_rough]) {
                        *slope += wide_dot(row, part);
                    }
                    // Σ along·(a − b)² is taken as Σ along·(a² + b²) − 2·Σ along·a·b.
                    let along = &along[..run];
                    totals[run] += along.iter().sum::<f64>();
                    add_scaled(&mut totals, 1.0, along);
                    for (slope, column) in slopes[Kernel::SIZES..].iter_mut().zip(&self.columns) {
                        *slope -= 2.0 * column[run] * wide_dot(along, column);
                    }
                }
            },
        );
        for ((slope, squares), relevance) in
            slopes[Kernel::SIZES..].iter_mut().zip(&self.terms[2]).zip(&kernel.relevance)
        {
            *slope = (*slope + wide_dot(&totals, squares)) * relevance;
        }
        for (group, variances) in self.variances(kernel).iter().enumerate() {
            for ((slope, variance), &owner) in in_terms[group].iter().zip(variances).zip(&self.owners[group]) {
                slopes[group] += slope * variance;
                slopes[Kernel::SIZES + owner] += slope * (variance - kernel.trend[group] * LEAST_WEIGHT);
            }
        }
        (misfit, slopes)
    }

    /// The logarithm of a relevance with which the output bends about once across the runs.
    fn usual_relevance(&self) -> f64 {
        (2.0 / self.columns.len().max(1) as f64).ln()
    }

    fn add_priors(&self, temper: Temper, logarithms: &[f64], (misfit, slopes): &mut (f64, Vec<f64>)) {
        let relevances = &logarithms[Kernel::SIZES..];
        let count = relevances.len().max(1) as f64;
        let mean = relevances.iter().sum::<f64>() / count;
        let shift = (mean - self.usual_relevance()) / RELEVANCE_SD;
        let spread = temper.relevance_sd();
        *misfit += 0.5 * shift * shift;
        for (index, (slope, logarithm)) in slopes.iter_mut().zip(logarithms).enumerate() {
            let (centre, sd) = SIZES.get(index).map_or((mean, spread), |prior| (prior.mean, prior.sd));
            *misfit += 0.5 * ((logarithm - centre) / sd).powi(2);
            *slope += (logarithm - centre) / (sd * sd)
                + if index < Kernel::SIZES { 0.0 } else { shift / (RELEVANCE_SD * count) };
        }
    }

    /// The likeliest kernel for `values`, which have a variance of about 1, and its misfit.
    pub fn likeliest(&self, temper: Temper, values: &[f64], rounding: &[f64]) -> (Kernel, f64) {
        let relevances = std::iter::repeat_n((self.usual_relevance(), RELEVANCE_BOUNDS), self.columns.len());
        let (mut start, mut bounds): (Vec<f64>, Vec<_>) =
            SIZES.iter().map(|prior| (prior.mean, prior.bounds)).chain(relevances).unzip();
        if self.columns.len() > MANY_INPUTS {
            start[..=SMOOTH + 1].copy_from_slice(&START_WITH_MANY);
        }
        if temper == Temper::Wary {
            let least = SIZES[SMOOTH].bounds.0;
            (start[SMOOTH], bounds[SMOOTH], start[SMOOTH + 1]) = (least, (least, least + 1.0), SIZES[SMOOTH].mean);
        }
        let best = RefCell::new((start.clone(), f64::INFINITY));
        // The first step is the gradient itself, which grows with the number of runs.
        let scale = 2.0 / (values.len() as f64).sqrt();
        let objective = |logarithms: &[f64], gradient: Option<&mut [f64]>, _: &mut ()| {
            let mut found = self.misfit(&Kernel::from_logarithms(logarithms), values, rounding);
            self.add_priors(temper, logarithms, &mut found);
            if found.0 < best.borrow().1 {
                best.replace((logarithms.to_vec(), found.0));
            }
            gradient.into_iter().flatten().zip(&found.1).for_each(|(target, slope)| *target = scale * slope);
            scale * found.0.min(1e12)
        };
        let stop = StopTols { ftol_abs: scale * TOLERANCE, ..StopTols::default() };
        let no_margins: [&dyn slsqp::Func<()>; 0] = [];
        // However the search ends, the best kernel that it met will do.
        let _ = slsqp::minimize(objective, &start, &bounds, &no_margins, (), MOST_EVALUATIONS, Some(stop));
        let (logarithms, misfit) = best.into_inner();
        (Kernel::from_logarithms(&logarithms), misfit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Seed;

    #[test]
    fn the_slopes_are_those_of_the_misfit() {
        let points: Vec<Vec<f64>> = (0..19).map(|run| Seed(run).normals(3).iter().map(|u| 5.0 + u).collect()).collect();
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        let values: Vec<f64> = points.iter().map(|x| (x[0] - x[1]).abs() + x[2].sin()).collect();
        let layout = Layout::new(&Features::new(&points), &points);
        let misfit = |logarithms: &[f64]| {
            let mut found = layout.misfit(&Kernel::from_logarithms(logarithms), &values, &[1e-3; 19]);
            layout.add_priors(Temper::Trusting, logarithms, &mut found);
            found
        };
        let at = Seed(77).normals(Kernel::SIZES + 3);
        for (index, slope) in misfit(&at).1.into_iter().enumerate() {
            let [down, up] = [-1e-5, 1e-5].map(|step| {
                let mut moved = at.clone();
                moved[index] += step;
                misfit(&moved).0
            });
            assert!(((up - down) / 2e-5 - slope).abs() < 1e-6, "{index}");
        }
    }
}
