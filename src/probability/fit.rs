//! A family fitted to data or to known quantiles, with a measure of how well it fits.

use serde::Serialize;

use super::family::{Family, with_shift};
use super::laws::predictive::predictive;
use super::spec::{Arguments, Distribution, Fitting, Fixed, Invalid, P, Tails};
use crate::digits::{counted, number};
use crate::math::statistics::{LMoments, Moments};
use crate::math::{least_squares, normal, simplex};
use crate::names::named_enum;

named_enum! {
    pub enum Estimator {
        Moments = "moments", LMoments = "lmoments", Likelihood = "mle", Quantiles = "quantiles",
        Predictive = "predictive",
    }
}

/// A search that ends with a bound of the family this near a value, in sds of the data, has run into it. The
/// likelihood has a pole there, and a true maximum keeps much further off.
const ON_A_BOUND: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Fit {
    pub distribution: Distribution,
    pub family: Family,
    pub estimator: Estimator,
    pub parameters: Vec<(P, f64)>,
    /// Each value, rising, with the probability at which it is plotted.
    pub points: Vec<(f64, f64)>,
    pub survivors: usize,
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
    let arguments = &above_threshold(family, arguments)?;
    let source = if estimator == Estimator::Quantiles { P::X } else { P::Data };
    let mut survivors = arguments.list(P::Survivors).to_vec();
    survivors.sort_by(f64::total_cmp);
    let steps = if source == P::X { Steps::default() } else { Steps::of(arguments.list(P::Data), &survivors)? };
    let points = if source == P::X { known_quantiles(arguments)? } else { steps.points() };
    let cannot = |fault: Invalid| {
        let message = format!("cannot fit a {family} distribution: {}", fault.message);
        Invalid { parameter: source, message, ..fault }
    };
    let own = estimate(family, estimator, &points, &survivors, arguments).map_err(cannot)?;
    let distribution = family.with_own(&own).map_err(cannot)?;
    let goodness =
        if source == P::X { largest_miss(&distribution, &points) } else { steps.kolmogorov_smirnov(&distribution) };
    let (distribution, parameters) = match estimator {
        Estimator::Predictive => predictive(arguments.list(P::Data), family.takes_shift.then(|| arguments.shift())),
        _ => (distribution, own.numbers),
    };
    Ok(Fit { distribution, family, estimator, parameters, points, survivors: survivors.len(), goodness })
}

/// The arguments with only the values above any `threshold`, which is then where the family starts.
fn above_threshold(family: Family, arguments: &Arguments) -> Result<Arguments, Invalid> {
    let mut kept = arguments.clone();
    let Some(threshold) = arguments.get(P::Threshold) else { return Ok(kept) };
    kept.numbers.push((if family.takes_shift { P::Shift } else { P::Location }, threshold));
    for (parameter, values) in kept.lists.iter_mut().filter(|list| matches!(list.0, P::Data | P::Survivors)) {
        values.retain(|&value| value > threshold);
        if *parameter == P::Data && values.len() < 2 {
            let message = format!("the data hold {} above the `threshold`", counted(values.len(), "value"));
            return Err(Invalid::new(P::Threshold, message).help("lower it: a tail takes some dozens of peaks to fit"));
        }
    }
    if arguments.list(P::X).iter().any(|&x| x <= threshold) {
        return Err(Invalid::new(P::X, "`x` must lie above the `threshold`"));
    }
    Ok(kept)
}

impl Family {
    pub fn has_predictive(self) -> bool {
        ["normal", "lognormal"].contains(&self.name)
    }
}

/// The cdf of a sample, by Kaplan and Meier: a survivor hands its share on to the failures above it. Heights are
/// counted in tests, so without survivors each step is 1.
#[derive(Default)]
struct Steps {
    /// Each value, rising, with the height halfway up its step, and the step.
    steps: Vec<(f64, f64, f64)>,
    tests: f64,
}

impl Steps {
    /// `survivors` rise.
    fn of(data: &[f64], survivors: &[f64]) -> Result<Self, Invalid> {
        let mut sorted = data.to_vec();
        sorted.sort_by(f64::total_cmp);
        if sorted.first() == sorted.last() {
            let besides = if survivors.is_empty() { "" } else { ", besides the survivors" };
            return Err(Invalid::new(P::Data, format!("a fit needs at least two different values{besides}")));
        }
        let (tests, mut height) = ((data.len() + survivors.len()) as f64, 0.0);
        let step = |(rank, x): (usize, f64)| {
            let ended = rank + survivors.partition_point(|&survivor| survivor < x);
            let step = (tests - height) / (tests - ended as f64);
            height += step;
            (x, height - 0.5 * step, step)
        };
        Ok(Self { steps: sorted.into_iter().enumerate().map(step).collect(), tests })
    }

    /// Without survivors, these are Hazen's plotting positions.
    fn points(&self) -> Vec<(f64, f64)> {
        self.steps.iter().map(|&(x, height, _)| (x, height / self.tests)).collect()
    }

    fn kolmogorov_smirnov(&self, distribution: &Distribution) -> Goodness {
        let (lower, upper) = distribution.support();
        let gap = |&(x, height, step): &(f64, f64, f64)| {
            (distribution.tails(x).below - height / self.tests).abs() + 0.5 * step / self.tests
        };
        // Survivors leave a cdf that is lower and coarser, which scatters as this many even steps to its top would.
        let [top, squares] = [1, 2].map(|power| self.steps.iter().map(|own| own.2.powi(power)).sum::<f64>());
        let count = top * top / squares;
        Goodness::KolmogorovSmirnov {
            value: self.steps.iter().map(gap).fold(0.0, f64::max),
            // Stephens' 1% point for a normal whose parameters come from the same data.
            limit: top / self.tests * 1.035 / (count.sqrt() - 0.01 + 0.85 / count.sqrt()),
            outside: self.steps.iter().filter(|own| !(lower..=upper).contains(&own.0)).count(),
        }
    }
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
    survivors: &[f64],
    fixed: &Arguments,
) -> Result<Arguments, Invalid> {
    let data: Vec<f64> = points.iter().map(|point| point.0).collect();
    let moments = Moments::of_sample(&data);
    match estimator {
        Estimator::Moments => family.matched(moments, fixed),
        Estimator::LMoments => by_l_moments(family, &data, fixed),
        Estimator::Predictive if family.takes_shift && data[0] <= fixed.shift() => {
            Err(Invalid::new(P::Data, format!("the family cannot take the value {}", number(data[0]))))
        }
        // The family itself is what the data are judged against.
        Estimator::Predictive if !family.takes_shift => family.matched(moments, fixed),
        Estimator::Likelihood | Estimator::Predictive => most_likely(family, &data, survivors, fixed),
        Estimator::Quantiles => through_quantiles(family, points, fixed),
    }
}

fn by_l_moments(family: Family, data: &[f64], fixed: &Arguments) -> Result<Arguments, Invalid> {
    let (own, fixed) = (LMoments::of_sample(data), Fixed(family.name, fixed));
    match family.by_l_moments.ok_or_else(|| fixed.unreachable("form"))?(own, fixed) {
        Err(_) if own.skew.is_nan() && family.forms[0].len() == 3 => {
            Err(Invalid::new(P::Data, "it needs at least three values"))
        }
        numbers => Ok(with_shift(numbers?, fixed.1)),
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
        let skew = if let Fitting::SignedShape(skew) = family.fitting { skew } else { 0.0 };
        let has_signed_shape = matches!(family.fitting, Fitting::SignedShape(_) | Fitting::Peaks);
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

/// A value counts by its density, and a survivor by the chance of lasting longer.
fn most_likely(family: Family, data: &[f64], survivors: &[f64], fixed: &Arguments) -> Result<Arguments, Invalid> {
    if let Fitting::ClosedForm(likeliest) = family.fitting
        && let Some(numbers) = likeliest(data, survivors, fixed.shift())
    {
        return Ok(with_shift(numbers, fixed));
    }
    let (least, most) = (data[0], data[data.len() - 1]);
    // Survivors below every failure say little, and many that stop at one value would make the guess too narrow.
    let telling = &survivors[survivors.partition_point(|&x| x < least)..];
    let moments = Moments::of_sample(&[data, telling].concat());
    let sd = moments.sd.max(Moments::of_sample(data).sd);
    let ln_likelihood = |distribution: Distribution| {
        let lasted = survivors.iter().map(|&x| distribution.tails(x).flipped().ln_below());
        data.iter().map(|&x| distribution.ln_pdf(x) + sd.ln()).chain(lasted).sum::<f64>()
    };
    // A wider first guess reaches values that the matched moments leave far out in a thin tail.
    for widening in [1.0, 2.0, 5.0, 25.0] {
        let search = Search::new(family, moments.mean, widening * sd, fixed);
        let Some(search) = (if widening == 1.0 { Some(search?) } else { search.ok() }) else { break };
        let misfit =
            |steps: &[f64]| family.with_own(&search.at(steps)).map_or(f64::INFINITY, |own| -ln_likelihood(own));
        let is_at_a_pole = |own: &Arguments| {
            let (lower, upper) = family.with_own(own).map_or((least, most), |own| own.support());
            let below = if own.get(P::Location) == fixed.get(P::Location) { f64::INFINITY } else { least - lower };
            search.has_signed_shape && below.min(upper - most) < ON_A_BOUND * sd
        };
        let start = vec![0.0; search.free.len()];
        if misfit(&start).is_finite() {
            let likeliest = simplex::minimise(misfit, &start, 0.1).map(|steps| search.at(&steps));
            return likeliest.filter(|own| !is_at_a_pole(own)).ok_or_else(|| no_maximum(family, survivors));
        }
    }
    let most = survivors.last().map_or(most, |last| last.max(most));
    Err(Invalid::new(P::Data, format!("the family cannot take values from {} to {}", number(least), number(most))))
}

fn no_maximum(family: Family, survivors: &[f64]) -> Invalid {
    let simpler = match family.fitting {
        Fitting::Peaks => "lower the `threshold` to keep more values, or fit an `exponential` above it",
        Fitting::SignedShape(_) => "fit a family with no shape to find, such as `gumbel`",
        _ => "fit a family of two parameters, such as `normal`, `lognormal` or `weibull`",
    };
    let help = match family.by_l_moments {
        _ if !survivors.is_empty() => simpler.to_owned(),
        Some(_) => format!("use `method = lmoments`, which needs none; or {simpler}"),
        None => format!("use `method = moments`, which needs none; or {simpler}"),
    };
    Invalid::new(P::Data, "the likelihood has no maximum").help(help)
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

fn largest_miss(distribution: &Distribution, points: &[(f64, f64)]) -> Goodness {
    let size = points.iter().map(|point| point.0.abs()).fold(0.0, f64::max);
    let miss = |&(x, p): &(f64, f64)| (distribution.quantile(Tails::from_below(p)) - x).abs() / size;
    Goodness::LargestMiss { value: points.iter().map(miss).fold(0.0, f64::max), limit: 0.03 }
}
