//! The families that a model can name, the arguments they take, and the distribution those give.

use super::Distribution;
use super::arguments::{Arguments, Invalid, Parameter as P};
use super::laws::{Constant, Extreme, ExtremeOf, Piecewise, Truncated, pearson};
use super::own_parameters::OwnParameters;
use crate::digits::number;
use crate::math::roots;
use crate::math::special::Tails;
use crate::math::statistics::Moments;
use crate::names::named_enum;

named_enum! {
    pub enum Family {
        Normal = "normal", Lognormal = "lognormal", Gumbel = "gumbel", GumbelMin = "gumbel_min", Frechet = "frechet",
        Weibull = "weibull", Gev = "gev", Gamma = "gamma", Beta = "beta", Exponential = "exponential",
        Rayleigh = "rayleigh", Uniform = "uniform", Triangular = "triangular", Pareto = "pareto",
        StudentT = "student_t", Pearson = "pearson", Density = "density", Histogram = "histogram",
    }
}

impl Family {
    /// The sets of arguments that define a member. `cov` may stand for `sd`, and a nominal value for `mean`.
    pub fn forms(self) -> &'static [&'static [P]] {
        const MOMENTS: &[P] = &[P::Mean, P::Sd];
        match self {
            Self::Normal => &[MOMENTS],
            Self::Lognormal => &[MOMENTS, &[P::LogMean, P::LogSd], &[P::Median, P::LogSd]],
            Self::Gumbel | Self::GumbelMin => &[MOMENTS, &[P::Location, P::Scale]],
            Self::Frechet | Self::Weibull => &[MOMENTS, &[P::Scale, P::Shape]],
            Self::Gev => &[&[P::Location, P::Scale, P::Shape]],
            Self::Gamma => &[MOMENTS, &[P::Shape, P::Scale]],
            Self::Beta => &[&[P::Mean, P::Sd, P::Lower, P::Upper], &[P::A, P::B, P::Lower, P::Upper]],
            Self::Exponential => &[&[P::Mean], &[P::Rate]],
            Self::Rayleigh => &[&[P::Mean], &[P::Scale]],
            Self::Uniform => &[MOMENTS, &[P::Lower, P::Upper]],
            Self::Triangular => &[&[P::Lower, P::Mode, P::Upper]],
            Self::Pareto => &[&[P::Scale, P::Shape]],
            Self::StudentT => &[&[P::Location, P::Scale, P::Dof]],
            Self::Pearson => &[&[P::Mean, P::Sd, P::Skew, P::Kurtosis]],
            Self::Density => &[&[P::X, P::Y]],
            Self::Histogram => &[&[P::Edges, P::Counts]],
        }
    }

    pub fn takes_shift(self) -> bool {
        matches!(self, Self::Lognormal | Self::Weibull | Self::Exponential)
    }

    /// The member with these arguments, whose names fit one of the [`Self::forms`].
    pub fn build(self, arguments: &Arguments) -> Result<Distribution, Invalid> {
        arguments.check_finite()?;
        let has = |parameter| arguments.get(parameter).is_some();
        let by_own = |form: &&[P]| !form.contains(&P::Mean) && form.iter().all(|&p| p.is_list() || has(p));
        if !self.forms().iter().any(by_own) {
            let mean = match arguments.get(P::Mean) {
                Some(mean) => mean,
                None if has(P::Bias) => arguments.positive(P::Bias)? * arguments.number(P::Nominal)?,
                None => self.mean_for_fractile(arguments)?,
            };
            return self.with_mean(mean, arguments);
        }
        match self {
            Self::Density | Self::Histogram => self.tabulated(arguments),
            _ => OwnParameters::given(self, arguments)?.distribution(),
        }
    }

    fn with_mean(self, mean: f64, arguments: &Arguments) -> Result<Distribution, Invalid> {
        let scatter = if arguments.get(P::Cov).is_some() { P::Cov } else { P::Sd };
        let size = arguments.get(scatter).unwrap_or(f64::NAN);
        Invalid::unless(size >= 0.0 || size.is_nan(), scatter, size, || "zero or more".to_owned())?;
        let sd = if scatter == P::Cov { size * mean.abs() } else { size };
        if sd == 0.0 {
            return Ok(Distribution::new(Constant(mean)));
        }
        if self == Self::Pearson {
            return pearson_curve(Moments {
                mean,
                sd,
                skew: arguments.number(P::Skew)?,
                kurtosis: arguments.number(P::Kurtosis)?,
            });
        }
        let moments = Moments { mean, sd, skew: f64::NAN, kurtosis: f64::NAN };
        let named_as_given = |fault: Invalid| match fault.parameter {
            P::Sd => Invalid { parameter: scatter, ..fault },
            _ => fault,
        };
        OwnParameters::from_moments(self, moments, arguments).map_err(named_as_given)?.distribution()
    }

    /// The mean that puts the nominal value at the given fractile.
    fn mean_for_fractile(self, arguments: &Arguments) -> Result<f64, Invalid> {
        let (nominal, fractile) =
            (arguments.number(P::Nominal)?, Tails::from_below(arguments.probability(P::Fractile)?));
        let excess = |mean: f64| Ok::<_, Invalid>(self.with_mean(mean, arguments)?.quantile(fractile) - nominal);
        let at_nominal = excess(nominal)?;
        if at_nominal == 0.0 {
            return Ok(nominal);
        }
        // A mean that the family cannot have counts as too far, and the root is checked afterwards.
        let lenient = |mean: f64| excess(mean).unwrap_or(f64::INFINITY.copysign(mean - nominal));
        roots::rising(lenient, nominal, 0.25 * at_nominal.abs())
            .filter(|&mean| lenient(mean).abs() < 1e-8 * (nominal.abs() + at_nominal.abs()))
            .ok_or_else(|| {
                let message =
                    format!("no {self} variable with this scatter has {} at this `fractile`", number(nominal));
                Invalid::new(P::Fractile, message)
            })
    }

    fn tabulated(self, arguments: &Arguments) -> Result<Distribution, Invalid> {
        let (across, up) = if self == Self::Density { (P::X, P::Y) } else { (P::Edges, P::Counts) };
        let (edges, heights) = (arguments.list(across), arguments.list(up));
        if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b || (a == b && self == Self::Density)) {
            return Err(Invalid::new(across, format!("`{across}` must hold two or more rising values")));
        }
        let needed = edges.len() - usize::from(self == Self::Histogram);
        if heights.len() != needed {
            let message =
                format!("`{up}` must hold {needed} values to go with `{across}`, but holds {}", heights.len());
            return Err(Invalid::new(up, message));
        }
        let law = if self == Self::Density {
            Piecewise::new(edges, heights.windows(2).map(|pair| (pair[0], pair[1])))
        } else {
            Piecewise::new(edges, edges.windows(2).zip(heights).map(|(bin, n)| n / (bin[1] - bin[0])).map(|h| (h, h)))
        };
        law.filter(|_| heights.iter().all(|height| *height >= 0.0))
            .map(Distribution::new)
            .ok_or_else(|| Invalid::new(up, format!("`{up}` must hold no negative value, and not only zeros")))
    }
}

pub(super) fn pearson_curve(moments: Moments) -> Result<Distribution, Invalid> {
    pearson(moments).ok_or_else(|| {
        let least = number(moments.skew * moments.skew + 1.0);
        let message = format!(
            "`kurtosis` must be above skew² + 1 = {least} (a normal has 3), but is {}",
            number(moments.kurtosis)
        );
        Invalid::new(P::Kurtosis, message)
    })
}

named_enum! {
    /// A distribution made from another.
    pub enum Wrapper { MaxOf = "max_of", MinOf = "min_of", Truncated = "truncated" }
}

impl Wrapper {
    pub fn build(self, parent: Distribution, arguments: &Arguments) -> Result<Distribution, Invalid> {
        arguments.check_finite()?;
        if self != Self::Truncated {
            let count = arguments.positive(P::Count)?;
            let extreme = if self == Self::MaxOf { Extreme::Largest } else { Extreme::Smallest };
            return Ok(if parent.constant().is_some() {
                parent
            } else {
                Distribution::new(ExtremeOf { parent, count, extreme })
            });
        }
        let lower = arguments.get(P::Lower).unwrap_or(f64::NEG_INFINITY);
        let upper = arguments.get(P::Upper).unwrap_or(f64::INFINITY);
        Invalid::unless(upper > lower, P::Upper, upper, || format!("above `lower` ({})", number(lower)))?;
        if parent.constant().is_some_and(|value| (lower..=upper).contains(&value)) {
            return Ok(parent);
        }
        let culprit = if lower.is_finite() { P::Lower } else { P::Upper };
        (Truncated::new(parent, lower, upper).map(Distribution::new))
            .ok_or_else(|| Invalid::new(culprit, "the distribution has no probability between `lower` and `upper`"))
    }
}

/// The nominal value that the arguments state, if they state one.
pub fn nominal(distribution: &Distribution, arguments: &Arguments) -> Result<Option<f64>, Invalid> {
    Ok(match (arguments.get(P::Nominal), arguments.get(P::Fractile), arguments.get(P::Bias)) {
        (Some(nominal), ..) => Some(nominal),
        (None, Some(_), _) => Some(distribution.quantile(Tails::from_below(arguments.probability(P::Fractile)?))),
        (None, None, Some(_)) => Some(distribution.mean() / arguments.positive(P::Bias)?),
        (None, None, None) => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::Block;
    use crate::probability::moments::of_normal_function;

    fn build(family: Family, numbers: &[(P, f64)]) -> Distribution {
        family.build(&Arguments { numbers: numbers.to_vec(), lists: Vec::new() }).unwrap()
    }

    fn every_kind() -> Vec<Distribution> {
        let by_moments = Family::ALL.iter().filter(|family| family.forms()[0] == [P::Mean, P::Sd]);
        let mut all: Vec<_> = by_moments.map(|&family| build(family, &[(P::Mean, 10.0), (P::Sd, 2.0)])).collect();
        let lists = vec![(P::X, vec![0.0, 1.0, 3.0, 4.0]), (P::Y, vec![0.0, 2.0, 1.0, 0.0])];
        let wrap = |wrapper: Wrapper, parent: &Distribution, numbers| {
            wrapper.build(parent.clone(), &Arguments { numbers, lists: Vec::new() }).unwrap()
        };
        all.extend([
            wrap(Wrapper::MaxOf, &all[0], vec![(P::Count, 50.5)]),
            wrap(Wrapper::MinOf, &all[1], vec![(P::Count, 7.0)]),
            wrap(Wrapper::Truncated, &all[0], vec![(P::Upper, 0.0)]),
            build(Family::Gev, &[(P::Location, 1.0), (P::Scale, 2.0), (P::Shape, -0.2)]),
            build(Family::Gev, &[(P::Location, 1.0), (P::Scale, 2.0), (P::Shape, 0.2)]),
            build(Family::Beta, &[(P::A, 0.7), (P::B, 4.0), (P::Lower, 0.0), (P::Upper, 3.0)]),
            build(Family::Gamma, &[(P::Shape, 0.5), (P::Scale, 2.0)]),
            build(Family::Exponential, &[(P::Mean, 3.0)]),
            build(Family::Rayleigh, &[(P::Mean, 3.0)]),
            build(Family::Triangular, &[(P::Lower, 0.0), (P::Mode, 1.0), (P::Upper, 4.0)]),
            build(Family::Pareto, &[(P::Scale, 2.0), (P::Shape, 5.0)]),
            build(Family::StudentT, &[(P::Location, 1.0), (P::Scale, 2.0), (P::Dof, 5.0)]),
            build(Family::Pearson, &[(P::Mean, 1.0), (P::Sd, 2.0), (P::Skew, -0.6), (P::Kurtosis, 5.0)]),
            Family::Density.build(&Arguments { numbers: Vec::new(), lists }).unwrap(),
        ]);
        all
    }

    #[test]
    fn cdf_quantile_slope_and_blocks_agree() {
        let points = Block(std::array::from_fn(|lane| lane as f64 * 0.081 - 5.1));
        for distribution in every_kind() {
            let mut block = Block::ZERO;
            distribution.apply(&points, &mut block);
            for (u, sampled) in points.0.into_iter().zip(block.0) {
                let (x, slope) = distribution.with_slope(u);
                let difference = (distribution.at_normal(u + 1e-4) - distribution.at_normal(u - 1e-4)) / 2e-4;
                assert!((distribution.tails(x).normal_score() - u).abs() < 1e-6, "{u} {distribution:?}");
                assert!((distribution.quantile(Tails::at_normal(u)) - x).abs() < 1e-6 * slope, "{u} {distribution:?}");
                assert!((slope / difference - 1.0).abs() < 1e-3, "{u} {distribution:?}");
                assert!((distribution.pdf(x) * slope / crate::math::normal::pdf(u) - 1.0).abs() < 1e-6);
                assert!((sampled - x).abs() < 3e-6 * slope, "{u} {distribution:?}");
            }
        }
    }

    #[test]
    fn closed_form_moments_match_integrals() {
        for distribution in every_kind() {
            let integrated = of_normal_function(|u| distribution.at_normal(u), &[]).moments;
            assert!((distribution.mean() - integrated.mean).abs() < 1e-7, "{distribution:?}");
            assert!((distribution.sd() - integrated.sd).abs() < 1e-7, "{distribution:?}");
        }
    }

    #[test]
    fn the_mean_and_sd_asked_for_are_kept() {
        for &family in Family::ALL.iter().filter(|family| family.forms()[0] == [P::Mean, P::Sd]) {
            for cov in [1e-5, 0.01, 0.3, 2.0] {
                let distribution = build(family, &[(P::Mean, 3e8), (P::Cov, cov)]);
                assert!((distribution.mean() / 3e8 - 1.0).abs() < 1e-10, "{family} {cov}");
                assert!((distribution.sd() / (3e8 * cov) - 1.0).abs() < 1e-8, "{family} {cov}");
            }
        }
    }
}
