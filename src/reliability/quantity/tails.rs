//! What a quantity adds to its moments beyond the limits of its body, where even points seldom fall.
//!
//! The tail is cut into layers, each six times as far out as the last. A layer's part is the mean of a bounded
//! function over the event that the quantity enters it, and that is a failure region like any other.

use super::sample::{probability, unsettled};
use crate::reliability::effort::Effort;
use crate::reliability::enclosure::Enclosure;
use crate::reliability::estimate::{Estimate, NEGLIGIBLE, Standing};
use crate::reliability::sampling::driver::Goal;
use crate::reliability::sampling::importance::{self, Plan};
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Outcome};

const GROWTH: f64 = 6.0;
/// They span 31 decades.
const MOST_LAYERS: usize = 40;
/// The precision of a first look, which only decides how closely a layer is sampled.
const ROUGH: f64 = 0.3;
/// A layer that can add less than this share of a moment is passed over.
const SLIGHT: f64 = 1e-5;
/// So is one that no sample met, if its bound is under this share of the precision.
const UNSEEN: f64 = 0.1;
/// Variables are followed this far when the quantity's range is bounded: a probability of 1e-33.
const REACH: f64 = 12.0;
/// What lies by a pole with less probability than this, five standard deviations out, is left out.
const BY_A_POLE: f64 = 3e-7;

/// The values above `centre` + `start`. `quantity` has no inputs.
pub struct Tail<'a> {
    pub quantity: &'a LimitState,
    pub centre: f64,
    pub start: f64,
    pub effort: &'a Effort,
}

struct Layer {
    /// As departures from the centre.
    ends: [f64; 2],
    /// Of being above the lower end.
    probability: f64,
}

impl Layer {
    /// How much a departure's power grows within the layer, at `depth` beyond its lower end.
    fn rise(&self, depth: f64, order: usize) -> f64 {
        let [from, to] = self.ends;
        let power = |departure: f64| departure.powi(order as i32 + 1);
        power((from + depth).min(to)) - power(from)
    }

    fn most(&self, order: usize) -> f64 {
        self.probability * self.rise(f64::INFINITY, order)
    }
}

impl Tail<'_> {
    /// What it adds to the first `orders` powers of the departure, beside the body's `scales`; and the probability
    /// that was left out by a pole.
    pub fn powers(&self, scales: [f64; 2], orders: usize) -> Outcome<([f64; 2], f64)> {
        let (layers, left_out) = self.layers(scales, orders)?;
        // A layer's part lies between its own bound and that bound at the next layer's probability.
        let least = |order: usize| {
            let each = layers.windows(2).map(|pair| pair[1].probability * pair[0].rise(f64::INFINITY, order));
            scales[order] + each.sum::<f64>()
        };
        let (mut wholes, mut parts) = ([least(0), least(1)], [0.0; 2]);
        for layer in &layers {
            let matters = |order: &usize| layer.most(*order) > SLIGHT * wholes[*order];
            let wanted: Vec<usize> = (0..orders).filter(matters).collect();
            if wanted.is_empty() {
                continue;
            }
            let (event, plan) = self.plan(layer.ends[0])?;
            for order in wanted {
                let rise = |depth: f64| layer.rise(depth, order);
                let rough = self.integrate(&event, &plan, rise, ROUGH)?;
                // Independent errors add in squares, so a small part needs less precision.
                let share = (rough / wholes[order]).clamp(1e-4, 1.0);
                parts[order] += self.integrate(&event, &plan, rise, 0.3 * self.effort.precision / share.sqrt())?;
                wholes[order] = wholes[order].max(scales[order] + parts[order]);
            }
        }
        Ok((parts, left_out))
    }

    /// Outwards, until the quantity's range or its probability runs out.
    fn layers(&self, scales: [f64; 2], orders: usize) -> Outcome<(Vec<Layer>, f64)> {
        let highest = Enclosure::new(self.quantity).within(REACH).0.high - self.centre;
        let (mut layers, mut from, mut largest) = (Vec::new(), self.start, scales);
        while from < highest {
            let above = self.probability_above(from)?;
            // Sampling that meets no such value gives only a bound, which will do if the range is bounded too.
            let unseen = Layer { ends: [from, highest], probability: above.interval.map_or(1.0, |ends| ends[1]) };
            let is_harmless = |order: usize| unseen.most(order) <= UNSEEN * self.effort.precision * largest[order];
            if above.standing != Standing::Computed && (0..orders).all(is_harmless) {
                break;
            }
            let probability = above.as_number()?.pf;
            if probability == 0.0 || (probability < NEGLIGIBLE && from == 0.0 && scales[0] > 0.0) {
                break;
            }
            if highest.is_infinite() && probability < BY_A_POLE && falls_as_by_a_pole(&layers, probability) {
                return Ok((layers, probability));
            }
            let to = GROWTH * if from > 0.0 { from } else { self.mean_depth(probability)? };
            let (layer, rest) = (Layer { ends: [from, to], probability }, Layer { ends: [from, highest], probability });
            let is_slight = |own: &Layer| (0..orders).all(|order| own.most(order) <= SLIGHT * largest[order]);
            if is_slight(&rest) || (probability < NEGLIGIBLE && is_slight(&layer)) {
                break;
            }
            largest = [0, 1].map(|order| largest[order].max(probability * from.powi(order as i32 + 1)));
            (layers.len() < MOST_LAYERS).then(|| layers.push(layer)).ok_or_else(unsettled)?;
            from = to;
        }
        Ok((layers, 0.0))
    }

    /// The margin that fails where the departure is above `level`, and not where it is undefined.
    fn above(&self, level: f64) -> LimitState {
        if Enclosure::new(self.quantity).within(REACH).0.may_be_undefined {
            self.quantity.at_most(self.centre + level).complement()
        } else {
            self.quantity.below(self.centre + level).negated()
        }
    }

    fn probability_above(&self, level: f64) -> Outcome<Estimate> {
        probability(&self.above(level), &self.effort.quiet().with_precision(ROUGH))
    }

    /// Of a quantity that is nearly always its centre: how far it goes when it does leave it.
    fn mean_depth(&self, probability: f64) -> Outcome<f64> {
        let (event, plan) = self.plan(0.0)?;
        let rough = self.effort.with_precision(ROUGH);
        let depth = plan.integrate(&event, |depth| depth, Goal::Samples(1 << 14), &rough)?.tally.mean() / probability;
        Some(depth).filter(|depth| depth.is_normal()).ok_or_else(unsettled)
    }

    fn plan(&self, level: f64) -> Outcome<(LimitState, Plan)> {
        let (event, effort) = (self.above(level), self.effort.with_precision(self.effort.precision.max(0.02)));
        let mut plan = importance::plan(&event, &Survey::new(&event, None, &effort)?, &effort)?;
        // Each integral sets its own precision.
        plan.samples = 0.0;
        Ok((event, plan))
    }

    fn integrate(
        &self,
        event: &LimitState,
        plan: &Plan,
        f: impl Fn(f64) -> f64 + Sync,
        precision: f64,
    ) -> Outcome<f64> {
        // Each layer and each pass draws afresh.
        let seed = self.effort.seed.branch(f(f64::INFINITY).to_bits() ^ precision.to_bits());
        let effort = Effort { seed, ..self.effort.with_precision(precision) };
        let goal = Goal::Precision { precision, least: 0, work: 0.25 * self.effort.budget() };
        let tally = plan.integrate(event, f, goal, &effort)?.tally;
        (tally.relative_half_width() <= 3.0 * precision).then(|| tally.mean()).ok_or_else(unsettled)
    }
}

/// Beside a simple pole, the probability of exceeding a level is inversely proportional to it.
fn falls_as_by_a_pole(layers: &[Layer], probability: f64) -> bool {
    layers.last().is_some_and(|last| (2.0..2.0 * GROWTH).contains(&(last.probability / probability)))
}
