//! A range that is sure to hold a margin over a box of standard space. Probes prove nothing about what lies between
//! them; this does.

use super::LimitState;
use crate::ir::interval::{Interval, Ranges, Roughness};
use crate::ir::{Formula, Tape, VariableId};
use crate::math::normal;
use crate::probability::law::Grain;

pub struct Enclosure<'a> {
    limit: &'a LimitState,
    scalars: Vec<f64>,
    z: Vec<[f64; 2]>,
    /// The last box, in the normals z and in the variables. The next one often differs on one axis only.
    known: Vec<[f64; 2]>,
    x: Vec<Interval>,
    ranges: Ranges,
}

impl<'a> Enclosure<'a> {
    pub fn new(limit: &'a LimitState) -> Self {
        Self {
            limit,
            scalars: limit.formula.value().scalars(&limit.inputs),
            z: Vec::new(),
            known: vec![[f64::NAN; 2]; limit.dimension()],
            x: vec![Interval::UNKNOWN; limit.dimension()],
            ranges: Ranges::default(),
        }
    }

    /// Over a box of the independent normals u. Its ends may be infinite.
    pub fn over(&mut self, u: &[[f64; 2]]) -> Interval {
        let mut z = std::mem::take(&mut self.z);
        self.limit.space.correlate_ranges(u, &mut z);
        let range = self.over_normals(&z).0;
        self.z = z;
        range
    }

    /// Over a box of the variables' own normals z, which may be correlated.
    pub fn over_normals(&mut self, z: &[[f64; 2]]) -> (Interval, Roughness) {
        let LimitState { space, formula, axes, .. } = self.limit;
        for (axis, &ends) in z.iter().enumerate() {
            if self.known[axis] != ends || space.distribution(axis).is_none() {
                (self.x[axis], self.known[axis]) = (space.range(axis, ends, &self.x), ends);
            }
        }
        let roughness = formula.value().enclose(&self.scalars, |place| self.x[axes[place]], &mut self.ranges);
        (self.ranges.outputs[0], roughness)
    }

    /// While each variable's normal stays within ±`reach`.
    pub fn within(&mut self, reach: f64) -> (Interval, Roughness) {
        self.over_normals(&vec![[-reach, reach]; self.limit.dimension()])
    }

    /// The range of each variable over the last box.
    pub fn variables(&self) -> &[Interval] {
        &self.x
    }

    /// The range of the derivative in each of the formula's variables, over the last box.
    pub fn slopes(&mut self) -> &[Interval] {
        let LimitState { formula, axes, inputs, .. } = self.limit;
        let tape = formula.gradient();
        tape.enclose(&tape.scalars(inputs), |place| self.x[axes[place]], &mut self.ranges);
        &self.ranges.outputs[1..]
    }
}

/// How far out a variable must be followed to leave out a millionth of `probability`.
pub fn reach_for(probability: f64) -> f64 {
    -normal::quantile((1e-6 * probability).clamp(1e-300, 1e-9))
}

/// Whether the margin is proven to be continuous, and only to rise or only to fall with each variable, within
/// ±`reach`; and likewise each random argument of a distribution. Each failing point then has a whole orthant of
/// failures behind it, so no region is thin enough to hide.
pub fn is_monotone(limit: &LimitState, reach: f64) -> bool {
    let (space, mut enclosure) = (&limit.space, Enclosure::new(limit));
    enclosure.within(reach);
    let range = |id| enclosure.x[space.axis(id)];
    let mut seen = rustc_hash::FxHashSet::default();
    let conditionals = (0..space.dimension()).filter_map(|axis| space.conditional(axis));
    let mut arguments = conditionals
        .filter(|own| seen.insert(std::ptr::from_ref(*own)))
        .flat_map(|own| own.arguments.iter().map(|&root| Formula::new(&own.graph, root)));
    space.grain() == Grain::Smooth
        && runs_one_way(&limit.formula, &limit.inputs, range)
        && arguments.all(|own| runs_one_way(&own, &[], range))
}

/// The adverse way of each variable, as 1 or −1, if within ±`reach` a failure is proven to stay one as they move so. That
/// asks less than [`is_monotone`]: slopes may turn where the outcome is certain, as where a normal load turns negative.
pub fn fails_one_way(limit: &LimitState, reach: f64) -> Option<Vec<f64>> {
    /// The cuts that it is worth, each of which tries every variable; and the most variables for any.
    const MOST_CUTS: usize = 48;
    const MOST_VARIABLES: usize = 12;
    /// Of cuts that leave about as much doubt, this power of its length favours that of the longer side.
    const LONG_SIDE: f64 = 0.1;
    (limit.space.grain() == Grain::Smooth && limit.axes.len() == limit.dimension()).then_some(())?;
    let mut enclosure = Enclosure::new(limit);
    // The slopes over the whole box may show their signs. If not, those at the medians do.
    let mut adverse = vec![0.0; limit.dimension()];
    for reach in [0.0, reach] {
        enclosure.within(reach);
        for (slope, &axis) in enclosure.slopes().iter().zip(&limit.axes) {
            if slope.high <= 0.0 || slope.low >= 0.0 {
                adverse[axis] = if slope.high <= 0.0 { 1.0 } else { -1.0 };
            }
        }
    }
    adverse.iter().all(|way| *way != 0.0).then_some(())?;
    // How far the slopes may lean the wrong way in a box, where that matters.
    let mut doubt = |ends: &[[f64; 2]]| {
        let (range, roughness) = enclosure.over_normals(ends);
        let lean = |(slope, &axis): (&Interval, &usize)| match if adverse[axis] > 0.0 { slope.high } else { -slope.low }
        {
            lean if lean.is_nan() => f64::INFINITY,
            lean => lean.max(0.0),
        };
        match range.may_be_undefined || roughness >= Roughness::Jump {
            true => f64::INFINITY,
            false if range.is_safe() || range.is_failed() => 0.0,
            false => enclosure.slopes().iter().zip(&limit.axes).map(lean).sum(),
        }
    };
    let whole = vec![[-reach, reach]; limit.dimension()];
    let mut open = Some(doubt(&whole)).filter(|own| own.is_finite()).map(|own| vec![(own, whole)])?;
    open.retain(|own| own.0 > 0.0);
    for _ in 0..if limit.dimension() > MOST_VARIABLES { 0 } else { MOST_CUTS } {
        let Some((_, ends)) = open.pop() else { break };
        let cut = |axis: usize| {
            let [low, high] = ends[axis];
            let half = |side| [&ends[..axis], &[side], &ends[axis + 1..]].concat();
            let halves =
                [[low, 0.5 * (low + high)], [0.5 * (low + high), high]].map(half).map(|own| (doubt(&own), own));
            ((halves[0].0 + halves[1].0) / (high - low).powf(LONG_SIDE), halves)
        };
        let best = (0..ends.len()).map(cut).min_by(|a, b| a.0.total_cmp(&b.0))?;
        open.extend(best.1.into_iter().filter(|half| half.0 > 0.0));
    }
    open.is_empty().then_some(adverse)
}

fn runs_one_way(formula: &Formula, inputs: &[f64], range: impl Fn(VariableId) -> Interval) -> bool {
    let mut ranges = Ranges::default();
    let mut enclose = |tape: &Tape| {
        let roughness = tape.enclose(&tape.scalars(inputs), |place| range(formula.variables[place]), &mut ranges);
        (roughness, std::mem::take(&mut ranges.outputs))
    };
    let (roughness, value) = enclose(formula.value());
    let keeps_its_sign = |slope: &Interval| slope.low >= 0.0 || slope.high <= 0.0;
    !value[0].may_be_undefined
        && roughness < Roughness::Jump
        && enclose(formula.gradient()).1[1..].iter().all(keeps_its_sign)
}
