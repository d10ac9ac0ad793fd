//! Laws that take separate values only: a list of them, and Poisson's counts.

use statrs::function::gamma::ln_gamma;

use super::mixture::shares;
use crate::math::special::gamma_tails;
use crate::probability::law::Grain;
use crate::probability::spec::{Arguments, Distribution, Fitting, Invalid, Law, P, Spec, Tails};

/// Its counts are listed one by one, and with this mean they are 26,000.
const LARGEST_MEAN: f64 = 1e6;
/// Counts further from the mean than so many sds, plus so many counts, have a probability below 1e-37.
const LISTED: [f64; 2] = [13.0, 40.0];

pub const FAMILIES: &[Spec] = &[
    Spec::new("discrete", &[&[P::Values, P::Weights], &[P::Values]], listed).fitted(Fitting::Discrete),
    Spec::new("bernoulli", &[&[P::Chance]], |own| {
        let p = own.number(P::Chance)?;
        Invalid::unless((0.0..=1.0).contains(&p), P::Chance, p, || "from 0 to 1, as in 0.1%".to_owned())?;
        Ok(Distribution::new(Discrete::new(vec![(0.0, 1.0 - p), (1.0, p)])))
    })
    .fitted(Fitting::Discrete),
    Spec::new("poisson", &[&[P::Mean]], |own| {
        let mean = own.number(P::Mean)?;
        let must = || "from 0 to 1,000,000 (beyond that, a `normal` is as good)".to_owned();
        Invalid::unless((0.0..=LARGEST_MEAN).contains(&mean), P::Mean, mean, must)?;
        Ok(if mean == 0.0 {
            Distribution::new(Discrete::new(vec![(0.0, 1.0)]))
        } else {
            Distribution::new(Poisson { mean })
        })
    })
    .matching(|moments, fixed| match [P::Mean, P::Bias].map(|own| fixed.1.get(own)) {
        [None, None] => {
            Err(Invalid::new(P::Fractile, "many means have the same count at a `fractile`: give the `mean`"))
        }
        _ => Ok(vec![(P::Mean, moments.mean)]),
    })
    .fitted(Fitting::Discrete),
];

fn listed(arguments: &Arguments) -> Result<Distribution, Invalid> {
    let values = arguments.list(P::Values);
    if values.is_empty() {
        return Err(Invalid::new(P::Values, "`values` must hold at least one value"));
    }
    let weights = shares(arguments, values.len(), "value")?;
    Ok(Distribution::new(Discrete::new(values.iter().copied().zip(weights).collect())))
}

#[derive(Debug)]
struct Atom {
    value: f64,
    mass: f64,
    /// At or below it, and above it. Each is summed from its own end, to keep both precise.
    tails: Tails,
}

/// Rising, and never empty.
#[derive(Debug)]
pub struct Discrete(Vec<Atom>);

impl Discrete {
    /// From values with probabilities that add up to 1.
    pub fn new(mut outcomes: Vec<(f64, f64)>) -> Self {
        outcomes.retain(|outcome| outcome.1 > 0.0);
        outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut atoms, mut below, mut above) = (Vec::new(), 0.0, 0.0);
        for same in outcomes.chunk_by(|a, b| a.0 == b.0) {
            let mass: f64 = same.iter().map(|outcome| outcome.1).sum();
            below += mass;
            atoms.push(Atom { value: same[0].0, mass, tails: Tails::from_below(below) });
        }
        for atom in atoms.iter_mut().rev() {
            atom.tails = Tails { below: if above == 0.0 { 1.0 } else { atom.tails.below.min(1.0) }, above };
            above = (above + atom.mass).min(1.0);
        }
        Self(atoms)
    }
}

impl Law for Discrete {
    fn pdf(&self, x: f64) -> f64 {
        if self.mass(x) > 0.0 { f64::INFINITY } else { 0.0 }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        self.mass(x).ln()
    }

    fn tails(&self, x: f64) -> Tails {
        let reached = self.0.partition_point(|atom| atom.value <= x);
        reached.checked_sub(1).map_or(Tails::from_below(0.0), |last| self.0[last].tails)
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.0[self.0.partition_point(|atom| !atom.tails.reaches(p)).min(self.0.len() - 1)].value
    }

    fn support(&self) -> (f64, f64) {
        (self.0[0].value, self.0[self.0.len() - 1].value)
    }

    fn edges(&self) -> Vec<f64> {
        self.0[..self.0.len() - 1].iter().map(|atom| atom.value).collect()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let mean: f64 = self.0.iter().map(|atom| atom.mass * atom.value).sum();
        Some((mean, self.0.iter().map(|atom| atom.mass * (atom.value - mean).powi(2)).sum::<f64>().sqrt()))
    }

    fn grain(&self) -> Grain {
        Grain::Discrete
    }

    fn atoms(&self) -> Vec<f64> {
        self.0.iter().map(|atom| atom.value).collect()
    }

    fn mass(&self, x: f64) -> f64 {
        let first = self.0.get(self.0.partition_point(|atom| atom.value < x));
        first.filter(|atom| atom.value == x).map_or(0.0, |atom| atom.mass)
    }
}

#[derive(Debug)]
struct Poisson {
    mean: f64,
}

impl Law for Poisson {
    fn pdf(&self, x: f64) -> f64 {
        if x >= 0.0 && x.fract() == 0.0 { f64::INFINITY } else { 0.0 }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        if self.pdf(x) > 0.0 { x * self.mean.ln() - self.mean - ln_gamma(x + 1.0) } else { f64::NEG_INFINITY }
    }

    fn tails(&self, x: f64) -> Tails {
        // At most k events happen if the next one comes late.
        if x < 0.0 || x.is_infinite() {
            return Tails::from_below(f64::from(x > 0.0));
        }
        gamma_tails(x.floor() + 1.0, self.mean).flipped()
    }

    fn quantile(&self, p: Tails) -> f64 {
        if p.below <= 0.0 || p.above <= 0.0 {
            return if p.below <= 0.0 { 0.0 } else { f64::INFINITY };
        }
        // From Cornish and Fisher's guess, outwards until the count is enclosed, and then by halves.
        let z = p.normal_score();
        let guess = (self.mean + self.mean.sqrt() * z + (z * z - 1.0) / 6.0).round().max(0.0);
        let (reaches, mut step) = (|count: f64| self.tails(count).reaches(p), 1.0);
        let is_high = reaches(guess);
        let (mut near, mut far) = (guess, guess);
        while far == guess || (reaches(far) == is_high && far < f64::MAX) {
            (near, far, step) = (far, if is_high { far - step } else { far + step }, 2.0 * step);
        }
        let (mut short, mut enough) = (near.min(far), near.max(far));
        while enough - short > 1.0 {
            let middle = (0.5 * (short + enough)).floor();
            *if reaches(middle) { &mut enough } else { &mut short } = middle;
        }
        enough
    }

    fn support(&self) -> (f64, f64) {
        (0.0, f64::INFINITY)
    }

    fn edges(&self) -> Vec<f64> {
        self.atoms()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.mean, self.mean.sqrt()))
    }

    fn grain(&self) -> Grain {
        Grain::Discrete
    }

    fn atoms(&self) -> Vec<f64> {
        let reach = LISTED[0] * self.mean.sqrt() + LISTED[1];
        ((self.mean - reach).max(0.0) as u32..=(self.mean + reach) as u32).map(f64::from).collect()
    }

    fn mass(&self, x: f64) -> f64 {
        self.ln_pdf(x).exp()
    }
}
