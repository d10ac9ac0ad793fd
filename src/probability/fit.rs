//! A family fitted to data or to known quantiles, with a measure of how well it fits.

use serde::Serialize;

use super::family::{Family, with_shift};
use super::laws::predictive::predictive;
use super::spec::{Arguments, Distribution, Fitting, Invalid, P, Tails};
use crate::digits::number;
use crate::math::statistics::Moments;
use crate::math::{least_squares, normal, simplex};
use crate::names::named_enum;

named_enum! {
    pub enum Estimator { Moments = "moments", Likelihood = "mle", Quantiles = "quantiles", Predictive = "predictive" }
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub distribution: Distribution,
    pub family: Family,
    pub estimator: Estimator,
    pub parameters: Vec<(P, f64)>,
    /// Each value, rising, with the probability at which it is plotted.
    pub points: Vec<(f64, f64)>,
    pub goodness: Goodness,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "measure", rename_all = "snake_case")]
pub enum Goodness {
    /// The largest gap between the two cdfs, and how many values the fit holds impossible.
    KolmogorovSmirnov { value: f64, limit: f64, outside: usize },
    /// The largest miss of a quantile, as a share of the largest quantile.
    LargestMiss { value: f64, limit: f64 },
}

impl Goodness {
    pub fn is_poor(self) -> bool {
        match self {
            Self::KolmogorovSmirnov { value, limit, outside } => value > limit || outside > 0,
            Self::LargestMiss { value, limit } => value > limit,
        }
    }
}

pub fn fit(family: Family, estimator: Estimator, arguments: &Arguments) -> Result<Fit, Invalid> {
    arguments.check_finite()?;
    let source = if estimator == Estimator::Quantiles { P::X } else { P::Data };
    let points = if source == P::X { known_quantiles(arguments)? } else { plotted(arguments.list(P::Data))? };
    let cannot =
        |fault: Invalid| Invalid::new(source, format!("cannot fit a {family} distribution: {}", fault.message));
    let own = estimate(family, estimator, &points, arguments).map_err(cannot)?;
    let distribution = family.with_own(&own).map_err(cannot)?;
    let goodness =
        if source == P::X { largest_miss(&distribution, &points) } else { kolmogorov_smirnov(&distribution, &points) };
    let (distribution, parameters) = match estimator {
        Estimator::Predictive => predictive(arguments.list(P::Data), family.takes_shift.then(|| arguments.shift())),
        _ => (distribution, own.numbers),
    };
    Ok(Fit { distribution, family, estimator, parameters, points, goodness })
}

impl Family {
    pub fn has_predictive(self) -> bool {
        ["normal", "lognormal"].contains(&self.name)
    }
}

/// The data in order, at Hazen's plotting positions.
fn plotted(data: &[f64]) -> Result<Vec<(f64, f64)>, Invalid> {
    let mut sorted = data.to_vec();
    sorted.sort_by(f64::total_cmp);
    if sorted.first() == sorted.last() {
        return Err(Invalid::new(P::Data, "a fit needs at least two different values"));
    }
    Ok(sorted.iter().enumerate().map(|(rank, &x)| (x, (rank as f64 + 0.5) / data.len() as f64)).collect())
}

fn known_quantiles(arguments: &Arguments) -> Result<Vec<(f64, f64)>, Invalid> {
    let given = if arguments.list(P::P).is_empty() { P::ReturnPeriod } else { P::P };
    let (values, levels) = (arguments.list(P::X), arguments.list(given));
    if values.len() != levels.len() {
        return Err(Invalid::new(
            given,
            format!("`x` holds {} values, but `{given}` holds {}", values.len(), levels.len()),
        ));
    }
    let probability = |level: f64| if given == P::P { level } else { 1.0 - 1.0 / level };
    let mut points = Vec::new();
    for (&x, &level) in values.iter().zip(levels) {
        let (p, must) = (probability(level), if given == P::P { "between 0 and 1" } else { "above 1" });
        Invalid::unless(p > 0.0 && p < 1.0, given, level, || must.to_owned())?;
        points.push((x, p));
    }
    points.sort_by(|a, b| a.1.total_cmp(&b.1));
    if points.is_empty() || !points.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1) {
        return Err(Invalid::new(P::X, format!("`x` must rise with `{given}`")));
    }
    Ok(points)
}

fn estimate(
    family: Family,
    estimator: Estimator,
    points: &[(f64, f64)],
    fixed: &Arguments,
) -> Result<Arguments, Invalid> {
    let data: Vec<f64> = points.iter().map(|point| point.0).collect();
    let moments = Moments::of_sample(&data);
    match estimator {
        Estimator::Moments => family.matched(moments, fixed),
        Estimator::Predictive if family.takes_shift && data[0] <= fixed.shift() => {
            Err(Invalid::new(P::Data, format!("the family cannot take the value {}", number(data[0]))))
        }
        // The family itself is what the data are judged against.
        Estimator::Predictive if !family.takes_shift => family.matched(moments, fixed),
        Estimator::Likelihood | Estimator::Predictive => most_likely(family, &data, moments, fixed),
        Estimator::Quantiles => through_quantiles(family, points, fixed),
    }
}

/// The free parameters as unbounded steps from a first guess, each of which is large at 1.
struct Search {
    guess: Arguments,
    spread: f64,
    has_signed_shape: bool,
    free: Vec<usize>,
}

impl Search {
    fn new(family: Family, mean: f64, sd: f64, fixed: &Arguments) -> Result<Self, Invalid> {
        // A family of three starts from a symmetric shape close to the normal, unless it names a skew.
        let (has_signed_shape, skew) =
            if let Fitting::SignedShape(skew) = family.fitting { (true, skew) } else { (false, 0.0) };
        let guess = family.matched(Moments { mean, sd, skew, kurtosis: 4.0 }, fixed)?;
        let is_free = |&index: &usize| fixed.get(guess.numbers[index].0).is_none();
        Ok(Self { free: (0..guess.numbers.len()).filter(is_free).collect(), spread: sd, has_signed_shape, guess })
    }

    fn at(&self, steps: &[f64]) -> Arguments {
        let mut own = self.guess.clone();
        for (&index, step) in self.free.iter().zip(steps) {
            let (parameter, value) = &mut own.numbers[index];
            *value = match parameter {
                P::Mean | P::Location | P::Lower | P::Mode | P::Upper => *value + step * self.spread,
                P::LogMean => *value + step,
                P::Shape if self.has_signed_shape => *value + 0.2 * step,
                _ => *value * step.exp(),
            };
        }
        own
    }
}

fn most_likely(family: Family, data: &[f64], moments: Moments, fixed: &Arguments) -> Result<Arguments, Invalid> {
    let (least, most) = (data[0], data[data.len() - 1]);
    if let Fitting::ClosedForm(likeliest) = family.fitting
        && let Some(numbers) = likeliest(data, fixed.shift())
    {
        return Ok(with_shift(numbers, fixed));
    }
    let ln_sd = moments.sd.ln();
    // A wider first guess reaches values that the matched moments leave far out in a thin tail.
    for widening in [1.0, 2.0, 5.0, 25.0] {
        let search = Search::new(family, moments.mean, widening * moments.sd, fixed);
        let Some(search) = (if widening == 1.0 { Some(search?) } else { search.ok() }) else { break };
        let misfit = |steps: &[f64]| match family.with_own(&search.at(steps)) {
            Ok(distribution) => -data.iter().map(|&x| distribution.ln_pdf(x) + ln_sd).sum::<f64>(),
            Err(_) => f64::INFINITY,
        };
        let start = vec![0.0; search.free.len()];
        if misfit(&start).is_finite() {
            return (simplex::minimise(misfit, &start, 0.1).map(|steps| search.at(&steps)))
                .ok_or_else(|| Invalid::new(P::Data, "the likelihood has no maximum"));
        }
    }
    Err(Invalid::new(P::Data, format!("the family cannot take values from {} to {}", number(least), number(most))))
}

fn through_quantiles(family: Family, points: &[(f64, f64)], fixed: &Arguments) -> Result<Arguments, Invalid> {
    let (first, last) = (points[0], points[points.len() - 1]);
    let slope = (last.0 - first.0) / (normal::quantile(last.1) - normal::quantile(first.1));
    let sd = if points.len() > 1 { slope } else { first.0.abs() };
    let mean = first.0 - sd * normal::quantile(first.1);
    let search = Search::new(family, mean, sd, fixed).or_else(|_| Search::new(family, first.0, 0.1 * sd, fixed))?;
    if points.len() < search.free.len() {
        return Err(Invalid::new(P::X, format!("it needs at least {} quantiles", search.free.len())));
    }
    let misses = |steps: &[f64]| -> Result<Vec<f64>, Invalid> {
        let distribution = family.with_own(&search.at(steps))?;
        Ok(points.iter().map(|&(x, p)| (distribution.quantile(Tails::from_below(p)) - x) / sd).collect())
    };
    let best = least_squares::minimise(misses, &vec![0.0; search.free.len()], (-1e3, 1e3), 1e-13)?;
    if !best.converged || (points.len() == search.free.len() && best.squares > 1e-12) {
        return Err(Invalid::new(P::X, "none passes through these quantiles"));
    }
    Ok(search.at(&best.point))
}

fn kolmogorov_smirnov(distribution: &Distribution, points: &[(f64, f64)]) -> Goodness {
    let count = points.len() as f64;
    let (lower, upper) = distribution.support();
    Goodness::KolmogorovSmirnov {
        value: points.iter().map(|&(x, p)| (distribution.tails(x).below - p).abs() + 0.5 / count).fold(0.0, f64::max),
        // Stephens' 1% point for a normal whose parameters come from the same data.
        limit: 1.035 / (count.sqrt() - 0.01 + 0.85 / count.sqrt()),
        outside: points.iter().filter(|point| !(lower..=upper).contains(&point.0)).count(),
    }
}

fn largest_miss(distribution: &Distribution, points: &[(f64, f64)]) -> Goodness {
    let size = points.iter().map(|point| point.0.abs()).fold(0.0, f64::max);
    let miss = |&(x, p): &(f64, f64)| (distribution.quantile(Tails::from_below(p)) - x).abs() / size;
    Goodness::LargestMiss { value: points.iter().map(miss).fold(0.0, f64::max), limit: 0.03 }
}
