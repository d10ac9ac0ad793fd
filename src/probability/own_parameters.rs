//! A family's own parameters: as given, or matched to moments.

use std::f64::consts::{PI, SQRT_2};

use super::Distribution;
use super::arguments::{Arguments, Invalid, Parameter as P};
use super::family::Family;
use super::laws::{
    Beta, Constant, EULER, Extreme, Gamma, Gumbel, Lognormal, Normal, Pareto, Piecewise, PowerExtreme, Student,
};
use crate::digits::number;
use crate::math::roots;
use crate::math::statistics::Moments;

#[derive(Clone, Debug)]
pub struct OwnParameters {
    pub family: Family,
    pub values: Arguments,
}

impl OwnParameters {
    pub fn given(family: Family, arguments: &Arguments) -> Result<Self, Invalid> {
        let mut values = arguments.clone();
        if let Some(median) = arguments.get(P::Median) {
            values.numbers.push((P::LogMean, above_shift(P::Median, median, family, arguments)?.ln()));
        }
        Ok(Self { family, values })
    }

    /// Families of three parameters also use the skew or the kurtosis. `fixed` holds a shift or bounds.
    pub fn from_moments(family: Family, moments: Moments, fixed: &Arguments) -> Result<Self, Invalid> {
        let Moments { mean, sd, skew, kurtosis } = moments;
        let excess = || above_shift(P::Mean, mean, family, fixed);
        let unreachable = |what: &str| Invalid::new(P::Sd, format!("no {family} distribution has this {what}"));
        let mut numbers = match family {
            Family::Normal => vec![(P::Mean, mean), (P::Sd, sd)],
            Family::Lognormal => {
                let variance = (sd / excess()?).powi(2).ln_1p();
                vec![(P::LogMean, excess()?.ln() - 0.5 * variance), (P::LogSd, variance.sqrt())]
            }
            Family::Gumbel | Family::GumbelMin => {
                let scale = sd * 6f64.sqrt() / PI;
                vec![(P::Location, mean - extreme(family).sign() * EULER * scale), (P::Scale, scale)]
            }
            Family::Frechet | Family::Weibull => {
                let (sign, cov) = (-extreme(family).sign(), sd / excess()?);
                let misfit = |y: f64| (PowerExtreme::unit_cov(sign * y.exp()) / cov).ln();
                let exponent = roots::rising(misfit, (0.7 * cov).min(0.3).ln(), 0.2)
                    .filter(|&y| misfit(y).abs() < 1e-6)
                    .ok_or_else(|| unreachable("scatter"))?
                    .exp();
                vec![(P::Scale, excess()? / PowerExtreme::unit_mean(sign * exponent)), (P::Shape, 1.0 / exponent)]
            }
            Family::Gamma => vec![(P::Shape, (excess()? / sd).powi(2)), (P::Scale, sd * sd / mean)],
            Family::Beta => beta_shapes(mean, sd, fixed.bounds()?)?,
            Family::Exponential => vec![(P::Rate, 1.0 / excess()?)],
            Family::Rayleigh => vec![(P::Scale, excess()? * (2.0 / PI).sqrt())],
            Family::Uniform => vec![(P::Lower, mean - 3f64.sqrt() * sd), (P::Upper, mean + 3f64.sqrt() * sd)],
            Family::Pareto => {
                let shape = 1.0 + (excess()? / sd).hypot(1.0);
                vec![(P::Scale, mean * (shape - 1.0) / shape), (P::Shape, shape)]
            }
            Family::Gev => gev_by_moments(moments).ok_or_else(|| unreachable("skew"))?,
            Family::Triangular => triangle_by_moments(mean, sd, skew).ok_or_else(|| unreachable("skew"))?,
            Family::StudentT if kurtosis > 3.0 => {
                let dof = 4.0 + 6.0 / (kurtosis - 3.0);
                vec![(P::Location, mean), (P::Scale, sd * (1.0 - 2.0 / dof).sqrt()), (P::Dof, dof)]
            }
            Family::StudentT => return Err(unreachable("kurtosis, which is not above 3")),
            Family::Pearson | Family::Density | Family::Histogram => return Err(unreachable("form")),
        };
        numbers.extend(fixed.numbers.iter().filter(|(parameter, _)| *parameter == P::Shift));
        Ok(Self { family, values: Arguments { numbers, lists: Vec::new() } })
    }

    pub fn distribution(&self) -> Result<Distribution, Invalid> {
        let Self { family, values } = self;
        values.check_finite()?;
        let shift = values.shift();
        let (location, scale) = (|| values.number(P::Location), || values.positive(P::Scale));
        let shape = || values.positive(P::Shape);
        Ok(match family {
            Family::Normal => Distribution::new(Normal { mean: values.number(P::Mean)?, sd: values.positive(P::Sd)? }),
            Family::Lognormal if values.get(P::LogSd) == Some(0.0) => {
                Distribution::new(Constant(shift + values.number(P::LogMean)?.exp()))
            }
            Family::Lognormal => Distribution::new(Lognormal {
                log_mean: values.number(P::LogMean)?,
                log_sd: values.positive(P::LogSd)?,
                shift,
            }),
            Family::Gev if values.number(P::Shape)?.abs() > 1e-8 => {
                let exponent = -values.number(P::Shape)?;
                let scale = -scale()? / exponent;
                Distribution::new(PowerExtreme {
                    shift: location()? - scale,
                    scale,
                    exponent,
                    extreme: Extreme::Largest,
                })
            }
            Family::Gumbel | Family::GumbelMin | Family::Gev => {
                Distribution::new(Gumbel { location: location()?, scale: scale()?, extreme: extreme(*family) })
            }
            Family::Frechet => Distribution::new(PowerExtreme {
                shift,
                scale: scale()?,
                exponent: -1.0 / shape()?,
                extreme: Extreme::Largest,
            }),
            Family::Weibull => Distribution::new(PowerExtreme::weibull(scale()?, shape()?, shift)),
            Family::Exponential => {
                Distribution::new(PowerExtreme::weibull(1.0 / values.positive(P::Rate)?, 1.0, shift))
            }
            Family::Rayleigh => Distribution::new(PowerExtreme::weibull(SQRT_2 * scale()?, 2.0, 0.0)),
            Family::Gamma => Distribution::new(Gamma { shape: shape()?, scale: scale()? }),
            Family::Beta | Family::Uniform => {
                let (lower, upper) = values.bounds()?;
                let (a, b) =
                    if *family == Family::Beta { (values.positive(P::A)?, values.positive(P::B)?) } else { (1.0, 1.0) };
                Distribution::new(Beta { a, b, lower, upper })
            }
            Family::Triangular => {
                let ((lower, upper), mode) = (values.bounds()?, values.number(P::Mode)?);
                Piecewise::new(&[lower, mode, upper], [(0.0, 1.0), (1.0, 0.0)].into_iter())
                    .filter(|_| (lower..=upper).contains(&mode))
                    .map(Distribution::new)
                    .ok_or_else(|| {
                        Invalid::new(
                            P::Mode,
                            format!("`mode` must lie from `lower` to `upper`, but is {}", number(mode)),
                        )
                    })?
            }
            Family::Pareto => Distribution::new(Pareto { scale: scale()?, shape: shape()? }),
            Family::StudentT => {
                Distribution::new(Student { location: location()?, scale: scale()?, dof: values.positive(P::Dof)? })
            }
            Family::Pearson | Family::Density | Family::Histogram => return family.build(values),
        })
    }
}

fn extreme(family: Family) -> Extreme {
    if matches!(family, Family::GumbelMin | Family::Weibull) { Extreme::Smallest } else { Extreme::Largest }
}

fn above_shift(parameter: P, value: f64, family: Family, arguments: &Arguments) -> Result<f64, Invalid> {
    let shift = arguments.shift();
    let must = || match arguments.get(P::Shift) {
        Some(_) => format!("above `shift` ({})", number(shift)),
        None => format!("positive for the {family} family"),
    };
    Ok(Invalid::unless(value > shift, parameter, value, must)? - shift)
}

fn beta_shapes(mean: f64, sd: f64, (lower, upper): (f64, f64)) -> Result<Vec<(P, f64)>, Invalid> {
    Invalid::unless(mean > lower && mean < upper, P::Mean, mean, || "between `lower` and `upper`".to_owned())?;
    let widest = ((mean - lower) * (upper - mean)).sqrt();
    Invalid::unless(sd < widest, P::Sd, sd, || format!("below {} between these bounds", number(widest)))?;
    let total = ((widest / sd).powi(2) - 1.0) / (upper - lower);
    Ok(vec![(P::A, total * (mean - lower)), (P::B, total * (upper - mean)), (P::Lower, lower), (P::Upper, upper)])
}

fn gev_by_moments(Moments { mean, sd, skew, .. }: Moments) -> Option<Vec<(P, f64)>> {
    // Near the Gumbel the gamma functions cancel, and the skew is nearly straight in the shape.
    let skew_at = |shape: f64| {
        if shape.abs() < 1e-3 {
            return 1.139_547_099_4 + 5.966_6 * shape;
        }
        let [g1, g2, g3] = [1.0, 2.0, 3.0].map(|order| PowerExtreme::unit_mean(-order * shape));
        shape.signum() * (g3 - 3.0 * g1 * g2 + 2.0 * g1.powi(3)) / (g2 - g1 * g1).powf(1.5)
    };
    let shape = roots::between(|shape| skew_at(shape) - skew, -3.0, 0.333)?;
    let unit_mean = PowerExtreme::unit_mean(-shape);
    let scale = sd * shape.abs() / (unit_mean * PowerExtreme::unit_cov(-shape));
    Some(vec![(P::Location, mean - scale * (unit_mean - 1.0) / shape), (P::Scale, scale), (P::Shape, shape)])
}

fn triangle_by_moments(mean: f64, sd: f64, skew: f64) -> Option<Vec<(P, f64)>> {
    let spread = |c: f64| 1.0 - c + c * c;
    let peak = roots::between(
        |c| SQRT_2 * (1.0 - 2.0 * c) * (1.0 + c) * (2.0 - c) / (5.0 * spread(c).powf(1.5)) - skew,
        0.0,
        1.0,
    )?;
    let width = sd * (18.0 / spread(peak)).sqrt();
    let lower = mean - width * (1.0 + peak) / 3.0;
    Some(vec![(P::Lower, lower), (P::Mode, lower + peak * width), (P::Upper, lower + width)])
}
