//! Finds what a mixture misses, from the failure points that it covers badly.

use super::adaptation::{self, Shaper, Witness};
use super::confined::FLATTENING;
use super::mixture::{Component, Mixture};
use crate::math::normal;
use crate::math::vector::{distance, dot, norm};
use crate::reliability::Margin;
use crate::reliability::form::pockets::search::SLIGHT;
use crate::reliability::form::pockets::stretch::{component, sparse};
use crate::reliability::form::{self, DesignPoint};
use crate::reliability::margin::Probe;

/// A witness is uncovered if a sample at it would weigh this many times pf. Around a plane, none weighs over about 12.
pub const UNCOVERED: f64 = 30.0;
/// A new cluster takes in the witnesses around it that weigh more than this many times pf.
const THINLY_COVERED: f64 = 10.0;
/// The clusters that one round adds. Each is a guess, which refitting has to place.
const CLUSTERS: usize = 3;
/// A unit normal covers what lies within one sd of its centre, or of its plane.
const COVERED_DISTANCE: f64 = 1.0;
/// A design point accounts for a witness that lies at least this share of the way to its plane.
const ACCOUNTED: f64 = 0.7;
/// After this many witnesses that lead to nothing new, the rest are unlikely to.
const MOST_REFUSALS: usize = 12;
/// The descents of one search times the dimension, and the bounds on their number.
const DESCENT_WORK: usize = 20_000;
const DESCENTS: [usize; 2] = [8, 64];
/// Further out, a sample's squared weight underflows.
const FARTHEST: f64 = 25.0;

/// A component at each design point that is not negligible beside the nearest.
pub fn around(limit: &dyn Margin, points: &[DesignPoint]) -> Vec<Component> {
    let nearest = points.iter().map(|point| point.beta).fold(f64::INFINITY, f64::min);
    let weight = |beta: f64| (normal::ln_cdf(-beta) - normal::ln_cdf(-nearest)).exp();
    let points = points.iter().filter(|own| own.beta > 0.0 && own.beta < FARTHEST && weight(own.beta) > 0.1 * SLIGHT);
    points
        .map(|point| Component::at(&point.position(limit.space()), weight(point.beta).powf(FLATTENING)).trimmed())
        .collect()
}

pub struct Gaps<'a> {
    pub limit: &'a dyn Margin,
    pub pf: f64,
}

impl Gaps<'_> {
    /// Adds the design points of witnesses that lie beyond no known plane. In many dimensions a far scout weighs
    /// next to nothing, so its weight cannot tell that it has met a new region.
    pub fn explain(&self, points: &mut Vec<DesignPoint>, witnesses: &[Witness]) {
        /// A prime, to spread the choices over the list, whose neighbours come from the same component.
        const STRIDE: usize = 7919;
        let mut open: Vec<&[f64]> = witnesses.iter().map(|witness| witness.u.as_slice()).collect();
        let (mut probe, mut passed, mut refusals) = (self.limit.probe(), 0, 0);
        for _ in 0..self.descents() {
            for point in &points[std::mem::replace(&mut passed, points.len())..] {
                let alpha = sparse(&point.alpha(self.limit.space()));
                open.retain(|u| component(u, &alpha) > COVERED_DISTANCE - point.beta);
            }
            if open.is_empty() || refusals == MOST_REFUSALS {
                break;
            }
            let witness = open.swap_remove(STRIDE * (refusals + points.len()) % open.len());
            let point = self.lead(&mut probe, witness, points);
            refusals += usize::from(point.is_none());
            points.extend(point);
        }
    }

    /// Adds the design points of witnesses that the mixture covers badly.
    pub fn add_design_points(&self, points: &mut Vec<DesignPoint>, mixture: &Mixture, witnesses: &[Witness]) {
        let mut probe = self.limit.probe();
        self.cover(mixture, witnesses, self.descents(), |from, _| {
            let point = self.lead(&mut probe, from, points)?;
            let component = Component::at(&point.position(self.limit.space()), 1.0);
            points.push(point);
            Some(component)
        });
    }

    /// Adds components amid the neighbours of the witnesses that the mixture covers badly.
    pub fn add_clusters(
        &self,
        components: &mut Vec<Component>,
        mixture: &Mixture,
        witnesses: &[Witness],
        shaper: &mut Shaper,
    ) {
        let total = |components: &[Component]| components.iter().map(|own| own.weight).sum::<f64>().max(1e-9);
        self.cover(mixture, witnesses, CLUSTERS, |from, ratios| {
            let thin = witnesses.iter().zip(ratios).filter(|(_, ratio)| **ratio > THINLY_COVERED * self.pf);
            let mut near: Vec<(&[f64], f64)> =
                thin.map(|(own, _)| (own.u.as_slice(), dot(&own.u, from) / norm(&own.u))).collect();
            // The quarter that lies most nearly in the same direction, in its own order and with equal weights.
            let mut closeness: Vec<f64> = near.iter().map(|own| own.1).collect();
            closeness.sort_by(|a, b| b.total_cmp(a));
            near.retain(|own| own.1 >= closeness[closeness.len() / 4]);
            near.iter_mut().for_each(|own| own.1 = 1.0);
            let added = (!near.is_empty()).then(|| shaper.shape(&near, &vec![0.0; from.len()]))?;
            components.push(Component { weight: total(components) / (components.len() + 1) as f64, ..added.clone() });
            Some(added)
        });
        // A region all around the origin has no centre, and is fitted from here.
        if components.iter().all(|own| !own.departures.is_empty()) {
            components.push(Component::wide(1.0, 0.1 * total(components)));
        }
    }

    /// Gives `propose` the witnesses that add most to the variance, one by one, with the weight that a sample at each
    /// witness would have. Those that its component covers are then passed over.
    fn cover(
        &self,
        mixture: &Mixture,
        witnesses: &[Witness],
        tries: usize,
        mut propose: impl FnMut(&[f64], &[f64]) -> Option<Component>,
    ) {
        let (mut ratios, mut refusals) = (adaptation::ratios(mixture, witnesses), 0);
        for _ in 0..tries {
            let harm = |&index: &usize| ratios[index] * witnesses[index].weight;
            let uncovered = (0..witnesses.len()).filter(|&index| ratios[index] > UNCOVERED * self.pf);
            let Some(worst) = uncovered.max_by(|a, b| harm(a).total_cmp(&harm(b))).filter(|_| refusals < MOST_REFUSALS)
            else {
                break;
            };
            if let Some(added) = propose(&witnesses[worst].u, &ratios) {
                let own = adaptation::ratios(&Mixture::new(vec![added], self.limit.dimension()), witnesses);
                ratios.iter_mut().zip(own).for_each(|(ratio, own)| *ratio = ratio.min(own));
            } else {
                refusals += 1;
            }
            ratios[worst] = 0.0;
        }
    }

    /// The design point that a witness leads to, if it is new and matters.
    fn lead(&self, probe: &mut Probe, from: &[f64], known: &[DesignPoint]) -> Option<DesignPoint> {
        let start = form::way_in(|u| probe.value(u) < 0.0, from);
        let point = form::descend_from(probe, start)?;
        let u = point.position(self.limit.space());
        let is_new = |known: &DesignPoint| distance(&known.position(self.limit.space()), &u) > COVERED_DISTANCE;
        let matters = point.beta > 0.0 && normal::cdf(-point.beta) > SLIGHT * self.pf;
        (matters && dot(&u, from) > ACCOUNTED * dot(&u, &u) && known.iter().all(is_new)).then_some(point)
    }

    fn descents(&self) -> usize {
        (DESCENT_WORK / self.limit.dimension()).clamp(DESCENTS[0], DESCENTS[1])
    }
}
