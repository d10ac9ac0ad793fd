//! A draw from one of several distributions, which may be constants.

use std::convert::Infallible;

use crate::digits::counted;
use crate::math::normal;
use crate::math::roots::{self, Sample};
use crate::math::vector::spaced;
use crate::probability::law::Grain;
use crate::probability::spec::{Arguments, Distribution, Fitting, Invalid, Law, P, Spec, Tails};

pub const NAME: &str = "mixture";
/// Its parts are no arguments of this kind, so a recipe builds it.
pub const FAMILIES: &[Spec] =
    &[Spec::new(NAME, &[&[P::Weights]], |_| Err(Invalid::new(P::Weights, "a mixture needs its parts")))
        .fitted(Fitting::Discrete)];

/// The parts' densities are compared at so many quantiles of each, out to this many standard deviations.
const COMPARED: (usize, f64) = (33, 8.0);
/// These put a seam within a billionth of the gap between two such quantiles.
const HALVINGS: usize = 30;

/// The `weights` of `count` things, scaled to a sum of 1. They are equal where none are given.
pub fn shares(arguments: &Arguments, count: usize, thing: &str) -> Result<Vec<f64>, Invalid> {
    let Some((_, weights)) = arguments.lists.iter().find(|list| list.0 == P::Weights) else {
        return Ok(vec![1.0 / count as f64; count]);
    };
    if weights.len() != count {
        let message = format!("there are {} for {}", counted(weights.len(), "weight"), counted(count, thing));
        return Err(Invalid::new(P::Weights, message));
    }
    let total: f64 = weights.iter().sum();
    if !(total > 0.0 && total.is_finite() && weights.iter().all(|weight| *weight >= 0.0)) {
        return Err(Invalid::new(P::Weights, "`weights` must hold no negative value, and not only zeros"));
    }
    Ok(weights.iter().map(|weight| weight / total).collect())
}

#[derive(Debug)]
pub struct Mixture {
    /// Their weights are positive, and add up to 1.
    parts: Vec<(f64, Distribution)>,
    grain: Grain,
}

impl Mixture {
    /// The weights may be in any scale, and one at least is positive.
    pub fn new(mut parts: Vec<(f64, Distribution)>) -> Self {
        let grains = || parts.iter().map(|(_, part)| part.constant().map_or(part.grain(), |_| Grain::Discrete));
        let grain = match grains().any(Grain::has_atoms) {
            true if grains().all(|grain| grain == Grain::Discrete) => Grain::Discrete,
            true => Grain::Lumpy,
            false => Grain::Mixed,
        };
        let total: f64 = parts.iter().map(|part| part.0).sum();
        parts.retain(|part| part.0 > 0.0);
        parts.iter_mut().for_each(|part| part.0 /= total);
        Self { parts, grain }
    }

    fn mean_of(&self, f: impl Fn(&Distribution) -> f64) -> f64 {
        self.parts.iter().map(|(weight, part)| weight * f(part)).sum()
    }

    /// What `f` gives for all the parts, rising, and each once.
    fn gathered(&self, f: impl Fn(&Distribution) -> Vec<f64>) -> Vec<f64> {
        rising(self.parts.iter().flat_map(|(_, part)| f(part)).collect())
    }

    /// The part that a value most likely comes from.
    fn likeliest(&self, x: f64) -> Option<usize> {
        let densities = self.parts.iter().map(|(weight, part)| weight.ln() + part.ln_pdf(x)).enumerate();
        let is_spread = |own: &(usize, f64)| own.1.is_finite() && self.parts[own.0].1.mass(x) == 0.0;
        densities.filter(is_spread).max_by(|a, b| a.1.total_cmp(&b.1)).map(|own| own.0)
    }
}

fn rising(mut values: Vec<f64>) -> Vec<f64> {
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

impl Law for Mixture {
    fn pdf(&self, x: f64) -> f64 {
        if self.mass(x) > 0.0 { f64::INFINITY } else { self.mean_of(|part| part.pdf(x)) }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        if self.mass(x) > 0.0 {
            return self.mass(x).ln();
        }
        let terms: Vec<f64> = self.parts.iter().map(|(weight, part)| weight.ln() + part.ln_pdf(x)).collect();
        let largest = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if largest.is_finite() {
            largest + terms.iter().map(|term| (term - largest).exp()).sum::<f64>().ln()
        } else {
            largest
        }
    }

    fn tails(&self, x: f64) -> Tails {
        self.parts.iter().fold(Tails { below: 0.0, above: 0.0 }, |sum, (weight, part)| {
            let own = part.tails(x);
            Tails { below: (sum.below + weight * own.below).min(1.0), above: (sum.above + weight * own.above).min(1.0) }
        })
    }

    fn quantile(&self, p: Tails) -> f64 {
        // It lies between the parts' own quantiles.
        let each = self.parts.iter().map(|(_, part)| part.quantile(p));
        let (mut low, mut high) = each.fold((f64::INFINITY, f64::NEG_INFINITY), |all, x| (all.0.min(x), all.1.max(x)));
        if low == high || p.below <= 0.0 || p.above <= 0.0 {
            return if p.below < 0.5 { low } else { high };
        }
        let atoms = self.atoms();
        let first = atoms.partition_point(|&atom| !self.tails(atom).reaches(p));
        if let Some(&atom) = atoms.get(first) {
            if !self.tails(atom.next_down()).reaches(p) {
                return atom;
            }
            high = high.min(atom.next_down());
        }
        low = first.checked_sub(1).map_or(low, |before| low.max(atoms[before].next_up()));
        let target = p.normal_score();
        let excess = |x: f64| normal::bounded(self.tails(x).normal_score()) - target;
        let [low, high] = [low.max(-1e300), high.min(1e300)].map(|x| Sample { x, y: excess(x) });
        if low.y >= 0.0 || high.y <= 0.0 {
            return if low.y >= 0.0 { low.x } else { high.x };
        }
        let Ok((root, _)) = roots::try_brent(|x| Ok::<_, Infallible>(excess(x)), (low, high), 0.0);
        root.x
    }

    fn support(&self) -> (f64, f64) {
        let supports = self.parts.iter().map(|(_, part)| part.support());
        supports.fold((f64::INFINITY, f64::NEG_INFINITY), |all, own| (all.0.min(own.0), all.1.max(own.1)))
    }

    fn edges(&self) -> Vec<f64> {
        let own = self.gathered(|part| [part.edges(), vec![part.support().0, part.support().1]].concat());
        let beside_atoms = self.atoms().into_iter().flat_map(|atom| [atom.next_down(), atom]);
        let (mut edges, (low, high)) = (rising(beside_atoms.chain(own).chain(self.seams()).collect()), self.support());
        edges.retain(|edge| (low..high).contains(edge));
        edges
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let mean = self.mean_of(Distribution::mean);
        let variance = self.mean_of(|part| part.sd().powi(2) + (part.mean() - mean).powi(2));
        Some((mean, if mean.is_infinite() { f64::INFINITY } else { variance.sqrt() }))
    }

    fn grain(&self) -> Grain {
        self.grain
    }

    fn atoms(&self) -> Vec<f64> {
        self.gathered(|part| part.constant().map_or_else(|| part.atoms(), |value| vec![value]))
    }

    fn mass(&self, x: f64) -> f64 {
        self.mean_of(|part| part.constant().map_or_else(|| part.mass(x), |value| f64::from(value == x)))
    }

    fn seams(&self) -> Vec<f64> {
        let (count, reach) = COMPARED;
        let places = self.gathered(|part| spaced(-reach, reach, count).map(|u| part.at_normal(u)).collect());
        let leaders: Vec<(f64, usize)> = places.into_iter().filter_map(|x| Some((x, self.likeliest(x)?))).collect();
        let seam = |pair: &[(f64, usize)]| {
            let halved = |(low, high): (f64, f64), _| match 0.5 * (low + high) {
                middle if self.likeliest(middle) == Some(pair[0].1) => (middle, high),
                middle => (low, middle),
            };
            (0..HALVINGS).fold((pair[0].0, pair[1].0), halved).1
        };
        let own = leaders.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(seam);
        rising(own.chain(self.gathered(|part| part.seams())).collect())
    }

    fn parts(&self) -> &[(f64, Distribution)] {
        &self.parts
    }
}
