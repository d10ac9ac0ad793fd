//! A way of collapsing, read from a motion of the frame.

use super::kinematics::{Factors, Kinematics, Yield, total};
use super::margin::{self, Margin};
use crate::math::vector::dot;

/// Scaled so that its smallest hinge rotation, or in a truss its smallest change of length, is 1.
#[derive(Clone, Debug)]
pub struct Mechanism {
    /// Z with each hinge where it was found: positive on capacities, minus the displacement on loads.
    pub factors: Factors,
    /// Z with each hinge wherever it is worst.
    pub margin: Margin,
    /// Each place that yields, with its rotation or lengthening.
    pub yields: Vec<(Yield, f64)>,
    pub displacements: Vec<[f64; 2]>,
}

impl Mechanism {
    /// `motion` is one of `wider`, which is `frame` with trial hinges.
    pub(super) fn new(frame: &Kinematics, wider: &Kinematics, motion: &[f64], actions: &[f64]) -> Self {
        let noise = 1e-8 * motion.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
        let along =
            |row: &[f64], unit: f64| Some(dot(row, motion)).filter(|x| x.abs() > noise).map_or(0.0, |x| x * unit);
        let amount = |(place, row): &(Yield, Vec<f64>)| (*place, along(row, place.length(frame.unit)));
        let mut yields = merged(wider.yields.iter().map(amount).filter(|own| own.1 != 0.0));
        let has_hinges = yields.iter().any(|own| own.0.is_hinge());
        let sizes = yields.iter().filter(|own| own.0.is_hinge() == has_hinges).map(|own| own.1.abs());
        let smallest = sizes.reduce(f64::min).unwrap_or(1.0);
        yields.iter_mut().for_each(|own| own.1 /= smallest);

        let of_joints: Factors =
            frame.loaded_rows().map(|(action, row)| (action, -along(row, frame.unit / smallest))).collect();
        let displacements =
            frame.displacements.iter().map(|rows| rows.each_ref().map(|row| along(row, frame.unit / smallest)));
        Self {
            factors: margin::factors(frame, &yields, &of_joints),
            margin: Margin::new(frame, &yields, &of_joints, actions),
            displacements: displacements.collect(),
            yields,
        }
    }

    /// The multiplier on the loads at which it forms.
    pub fn load_factor(&self, actions: &[f64], first_force: usize) -> f64 {
        let (loads, capacities): (Factors, Factors) = self.factors.iter().partition(|entry| entry.0 >= first_force);
        total(&capacities, actions) / -total(&loads, actions)
    }

    /// Puts each hinge that can slide where it is worst under these actions.
    pub(super) fn slide(&mut self, actions: &[f64]) {
        for (place, _) in &mut self.yields {
            if let Yield::Span { member, at } = place
                && let Some(slide) = self.margin.slides.iter().find(|slide| slide.member == *member)
            {
                *at = slide.place(actions);
            }
        }
    }
}

/// Two hinges in one span become one between them, which turns the ends alike and lets the load do more work.
fn merged(yields: impl Iterator<Item = (Yield, f64)>) -> Vec<(Yield, f64)> {
    let mut merged: Vec<(Yield, f64)> = Vec::new();
    for (place, amount) in yields {
        match (merged.last_mut(), place) {
            (Some((Yield::Span { member, at }, turn)), Yield::Span { member: own, at: other })
                if *member == own && *turn * amount > 0.0 =>
            {
                *at = (*at * *turn + other * amount) / (*turn + amount);
                *turn += amount;
            }
            _ => merged.push((place, amount)),
        }
    }
    merged
}
