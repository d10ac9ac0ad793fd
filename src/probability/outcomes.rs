//! A discrete or mixed distribution as a choice among constants and smooth distributions.

use super::Distribution;
use super::law::Grain;
use super::laws::discrete::Discrete;
use super::laws::mixture::Mixture;
use super::laws::normal::Constant;
use super::laws::truncated::Truncated;

/// Each with its probability. A smooth distribution is its own one outcome.
pub fn of(whole: &Distribution) -> Vec<(f64, Distribution)> {
    if whole.grain() == Grain::Smooth {
        return vec![(1.0, whole.clone())];
    }
    if !whole.parts().is_empty() {
        let within = |(weight, part): &(f64, Distribution)| {
            of(part).into_iter().map(|(own, outcome)| (weight * own, outcome)).collect::<Vec<_>>()
        };
        return whole.parts().iter().flat_map(within).collect();
    }
    let atoms = whole.atoms();
    let mut outcomes: Vec<_> = atoms.iter().map(|&x| (whole.mass(x), Distribution::new(Constant(x)))).collect();
    if whole.grain() != Grain::Discrete {
        // The extreme of a mixture has no parts, so it is cut into slices at its atoms and seams.
        let mut cuts = [atoms, whole.seams(), vec![f64::NEG_INFINITY, f64::INFINITY]].concat();
        cuts.sort_by(f64::total_cmp);
        let beside = |cut: f64, off: fn(f64) -> f64| if cut.is_finite() { off(cut) } else { cut };
        let slice = |ends: &[f64]| {
            Truncated::new(whole.clone(), beside(ends[0], f64::next_up), beside(ends[1], f64::next_down))
        };
        outcomes.extend(cuts.windows(2).filter_map(slice).map(|slice| (slice.share(), Distribution::new(slice))));
    }
    outcomes.retain(|outcome| outcome.0 > 0.0);
    outcomes
}

/// What lies from `lower` to `upper`, both included. `None` if nothing does.
pub fn truncated(whole: &Distribution, lower: f64, upper: f64) -> Option<Distribution> {
    if whole.grain() == Grain::Smooth {
        return Truncated::new(whole.clone(), lower, upper).map(Distribution::new);
    }
    let within = |(weight, outcome): (f64, Distribution)| match outcome.constant() {
        Some(value) => (lower..=upper).contains(&value).then_some((weight, outcome)),
        None => Truncated::new(outcome, lower, upper).map(|own| (weight * own.share(), Distribution::new(own))),
    };
    let kept: Vec<(f64, Distribution)> = of(whole).into_iter().filter_map(within).collect();
    let total = Some(kept.iter().map(|own| own.0).sum::<f64>()).filter(|total| *total > 0.0)?;
    let values: Option<Vec<(f64, f64)>> = kept.iter().map(|own| Some((own.1.constant()?, own.0 / total))).collect();
    Some(
        values.map_or_else(|| Distribution::new(Mixture::new(kept)), |values| Distribution::new(Discrete::new(values))),
    )
}
