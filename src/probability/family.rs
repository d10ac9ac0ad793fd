//! The families that a model can name, the arguments they take, and the distribution those give.

use super::laws::FAMILIES;
use super::laws::extreme_of::ExtremeOf;
use super::laws::mixture;
use super::laws::normal::Constant;
use super::outcomes;
use super::spec::{Arguments, Distribution, Extreme, Fixed, Invalid, Numbers, P, Spec, Tails};
use crate::digits::number;
use crate::math::roots;
use crate::math::statistics::Moments;
use crate::names::named_enum;

/// Its file in `laws`, and its place there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Family(usize, usize);

impl std::ops::Deref for Family {
    type Target = Spec;

    fn deref(&self) -> &Spec {
        &FAMILIES[self.0][self.1]
    }
}

impl std::fmt::Display for Family {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name)
    }
}

impl serde::Serialize for Family {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl Family {
    fn all() -> impl Iterator<Item = Self> + Clone {
        (0..FAMILIES.len()).flat_map(|file| (0..FAMILIES[file].len()).map(move |place| Self(file, place)))
    }

    pub fn names<'a>() -> impl Iterator<Item = &'a str> + Clone {
        Self::all().map(|family| family.name)
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|family| family.name == name)
    }

    pub fn is_mixture(self) -> bool {
        self.name == mixture::NAME
    }

    /// Every argument that the family takes.
    pub fn parameters(self) -> Vec<P> {
        let mut parameters: Vec<P> = self.forms.concat();
        parameters.extend(parameters.contains(&P::Sd).then_some(P::Cov));
        parameters.extend(self.takes_shift.then_some(P::Shift));
        parameters.extend([P::Nominal, P::Fractile, P::Bias]);
        parameters.sort_unstable();
        parameters.dedup();
        parameters
    }

    /// The call with one of its sets of arguments.
    pub fn example(self, form: &[P]) -> String {
        let parts = if self.is_mixture() { "[…, …], " } else { "" };
        format!(
            "{self}({parts}{})",
            form.iter().map(|parameter| format!("{parameter} = …")).collect::<Vec<_>>().join(", ")
        )
    }

    /// Its own parameters for these moments, with any shift that is `fixed`.
    pub(super) fn matched(self, moments: Moments, fixed: &Arguments) -> Result<Arguments, Invalid> {
        Ok(with_shift((self.by_moments)(moments, Fixed(self.name, fixed))?, fixed))
    }

    pub(super) fn with_own(self, parameters: &Arguments) -> Result<Distribution, Invalid> {
        parameters.check_finite().and_then(|()| (self.build)(parameters))
    }

    /// The member with these arguments, whose names fit one of the [`Spec::forms`].
    pub fn build(self, arguments: &Arguments) -> Result<Distribution, Invalid> {
        arguments.check_finite()?;
        let has = |parameter| arguments.get(parameter).is_some();
        let by_own = |form: &&[P]| !form.contains(&P::Mean) && form.iter().all(|&p| p.is_list() || has(p));
        if !self.forms.iter().any(by_own) {
            let mean = match arguments.get(P::Mean) {
                Some(mean) => mean,
                None if has(P::Bias) => arguments.positive(P::Bias)? * arguments.number(P::Nominal)?,
                None => self.mean_for_fractile(arguments)?,
            };
            return self.with_mean(mean, arguments);
        }
        (self.build)(arguments)
    }

    fn with_mean(self, mean: f64, arguments: &Arguments) -> Result<Distribution, Invalid> {
        let scatter = if arguments.get(P::Cov).is_some() { P::Cov } else { P::Sd };
        let size = arguments.get(scatter).unwrap_or(f64::NAN);
        Invalid::unless(size >= 0.0 || size.is_nan(), scatter, size, || "zero or more".to_owned())?;
        let sd = if scatter == P::Cov { size * mean.abs() } else { size };
        if sd == 0.0 {
            return Ok(Distribution::new(Constant(mean)));
        }
        let [skew, kurtosis] = [P::Skew, P::Kurtosis].map(|own| arguments.get(own).unwrap_or(f64::NAN));
        let named_as_given = |fault: Invalid| match fault.parameter {
            P::Sd => Invalid { parameter: scatter, ..fault },
            _ => fault,
        };
        self.with_own(&self.matched(Moments { mean, sd, skew, kurtosis }, arguments).map_err(named_as_given)?)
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
}

pub(super) fn with_shift(mut numbers: Numbers, fixed: &Arguments) -> Arguments {
    numbers.extend(fixed.get(P::Shift).map(|shift| (P::Shift, shift)));
    Arguments { numbers, lists: Vec::new() }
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
        outcomes::truncated(&parent, lower, upper)
            .ok_or_else(|| Invalid::new(culprit, "the distribution has no probability between `lower` and `upper`"))
    }
}

/// The nominal value that the arguments state, if they state one.
pub fn nominal(distribution: &Distribution, arguments: &Arguments) -> Result<Option<f64>, Invalid> {
    Ok(match (arguments.get(P::Nominal), arguments.get(P::Fractile), arguments.get(P::Bias)) {
        (Some(nominal), ..) => Some(nominal),
        (None, Some(_), _) => Some(distribution.fractile(arguments.probability(P::Fractile)?)),
        (None, None, Some(_)) => Some(distribution.mean() / arguments.positive(P::Bias)?),
        (None, None, None) => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::Block;
    use crate::probability::moments::of_normal_function;

    fn build(name: &str, numbers: &[(P, f64)]) -> Distribution {
        Family::from_name(name).unwrap().build(&Arguments { numbers: numbers.to_vec(), lists: Vec::new() }).unwrap()
    }

    fn every_kind() -> Vec<Distribution> {
        let by_moments = Family::all().filter(|family| family.forms[0] == [P::Mean, P::Sd]);
        let mut all: Vec<_> = by_moments.map(|family| build(family.name, &[(P::Mean, 10.0), (P::Sd, 2.0)])).collect();
        let lists = vec![(P::X, vec![0.0, 1.0, 3.0, 4.0]), (P::Y, vec![0.0, 2.0, 1.0, 0.0])];
        let wrap = |wrapper: Wrapper, parent: &Distribution, numbers| {
            wrapper.build(parent.clone(), &Arguments { numbers, lists: Vec::new() }).unwrap()
        };
        all.extend([
            wrap(Wrapper::MaxOf, &all[0], vec![(P::Count, 50.5)]),
            wrap(Wrapper::MinOf, &all[1], vec![(P::Count, 7.0)]),
            wrap(Wrapper::Truncated, &all[0], vec![(P::Upper, 0.0)]),
            build("gev", &[(P::Location, 1.0), (P::Scale, 2.0), (P::Shape, -0.2)]),
            build("gev", &[(P::Location, 1.0), (P::Scale, 2.0), (P::Shape, 0.2)]),
            build("beta", &[(P::A, 0.7), (P::B, 4.0), (P::Lower, 0.0), (P::Upper, 3.0)]),
            build("gamma", &[(P::Shape, 0.5), (P::Scale, 2.0)]),
            build("exponential", &[(P::Mean, 3.0)]),
            build("rayleigh", &[(P::Mean, 3.0)]),
            build("triangular", &[(P::Lower, 0.0), (P::Mode, 1.0), (P::Upper, 4.0)]),
            build("pareto", &[(P::Scale, 2.0), (P::Shape, 5.0)]),
            build("student_t", &[(P::Location, 1.0), (P::Scale, 2.0), (P::Dof, 5.0)]),
            build("pearson", &[(P::Mean, 1.0), (P::Sd, 2.0), (P::Skew, -0.6), (P::Kurtosis, 5.0)]),
            Family::from_name("density").unwrap().build(&Arguments { numbers: Vec::new(), lists }).unwrap(),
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
        for family in Family::all().filter(|family| family.forms[0] == [P::Mean, P::Sd]) {
            for cov in [1e-5, 0.01, 0.3, 2.0] {
                let distribution = build(family.name, &[(P::Mean, 3e8), (P::Cov, cov)]);
                assert!((distribution.mean() / 3e8 - 1.0).abs() < 1e-10, "{family} {cov}");
                assert!((distribution.sd() / (3e8 * cov) - 1.0).abs() < 1e-8, "{family} {cov}");
            }
        }
    }
}
