//! Beams under spread loads, which can yield between their ends.
//!
//! A place t runs from 0 to 1 along the beam, and its plastic moment runs straight between those of the ends. A hinge
//! there that turns by θ turns the two parts by θ(1 − t) and θt against the chord, and a load q across the beam then
//! does the work Q·θ·t(1 − t), where Q = qL²/2.

use std::borrow::Cow;

use super::kinematics::{Kinematics, Span, Yield, total};

const FIRST_STATIONS: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// Between two stations twice as far apart, a corner stands above the moment by less than the gap that a proof may leave.
const CLOSEST_STATIONS: f64 = 4e-4;
/// A moment within this share of a capacity has reached it.
const BINDING: f64 = 1e-6;

/// The moment along a beam.
pub struct Bending {
    /// Q.
    pub load: f64,
    /// Anticlockwise on the beam.
    pub ends: [f64; 2],
}

impl Bending {
    /// Positive the way that the load bends it.
    pub fn at(&self, t: f64) -> f64 {
        self.load.signum() * (self.load * t * (1.0 - t) + (1.0 - t) * self.ends[0] - t * self.ends[1])
    }

    /// Where the moment is most in excess of the capacity.
    pub fn worst_place(&self, capacities: [f64; 2]) -> f64 {
        let rise = (self.at(1.0) - capacities[1]) - (self.at(0.0) - capacities[0]);
        (0.5 + rise / (2.0 * self.load.abs())).clamp(0.0, 1.0)
    }
}

pub fn capacity_at(capacities: [f64; 2], t: f64) -> f64 {
    (1.0 - t) * capacities[0] + t * capacities[1]
}

/// A place at which a span may yield.
#[derive(Clone, Copy)]
pub struct Trial {
    /// A place in the frame's spans.
    span: usize,
    at: f64,
    /// The load's moment there, as a share of Q.
    bulge: f64,
}

impl Trial {
    fn hinge(span: usize, at: f64) -> Self {
        Self { span, at, bulge: at * (1.0 - at) }
    }

    /// Where the tangents to the moment at two places meet. A parabola lies under its tangents, so a beam that is
    /// strong enough here and at the two places is so everywhere between them.
    fn corner(span: usize, [from, to]: [f64; 2]) -> Self {
        let at = 0.5 * (from + to);
        Self { span, at, bulge: at - from * to }
    }
}

/// The frame with one more freedom for each trial: the turn of its hinge.
pub fn with_trials<'a>(frame: &'a Kinematics, trials: &[Trial]) -> Cow<'a, Kinematics> {
    if trials.is_empty() {
        return Cow::Borrowed(frame);
    }
    let mut wider = frame.clone();
    wider.freedoms += trials.len();
    let rows = wider.yields.iter_mut().map(|own| &mut own.1).chain(wider.loads.iter_mut());
    rows.for_each(|row| row.resize(frame.freedoms + trials.len(), 0.0));
    for (freedom, &Trial { span, at, bulge }) in (frame.freedoms..).zip(trials) {
        let Span { member, first_hinge, loads } = &frame.spans[span];
        wider.yields[*first_hinge].1[freedom] = at - 1.0;
        wider.yields[first_hinge + 1].1[freedom] = at;
        for &(action, factor) in loads {
            wider.loads[action - frame.first_force()][freedom] = factor * bulge / frame.unit;
        }
        let row = (0..wider.freedoms).map(|own| f64::from(own == freedom)).collect();
        wider.yields.push((Yield::Span { member: *member, at }, row));
    }
    Cow::Owned(wider)
}

/// The places along each bent span at which the moment is looked at. They grow in number until the bounds meet.
pub struct Stations(Vec<(usize, Vec<f64>)>);

impl Stations {
    pub fn new(frame: &Kinematics, actions: &[f64]) -> Self {
        let is_bent = |&span: &usize| total(&frame.spans[span].loads, actions) != 0.0;
        Self((0..frame.spans.len()).filter(is_bent).map(|span| (span, FIRST_STATIONS.to_vec())).collect())
    }

    /// For an upper bound.
    pub fn hinges(&self) -> Vec<Trial> {
        let inner = self.0.iter().flat_map(|(span, at)| at[1..at.len() - 1].iter().map(|&at| Trial::hinge(*span, at)));
        inner.collect()
    }

    /// For a lower bound.
    pub fn corners(&self) -> Vec<Trial> {
        self.0
            .iter()
            .flat_map(|(span, at)| at.windows(2).map(|pair| Trial::corner(*span, [pair[0], pair[1]])))
            .collect()
    }

    /// Adds stations where the moments of a lower bound reach a capacity: at their peak, and at each corner that holds
    /// them back. The first makes the bounds meet soon, and the second makes sure that they do. Tells whether it could.
    pub fn refine(&mut self, frame: &Kinematics, actions: &[f64], factor: f64, moments: &[f64]) -> bool {
        let mut has_grown = false;
        for (span, stations) in &mut self.0 {
            let Span { member, first_hinge, loads } = &frame.spans[*span];
            let ends = [moments[*first_hinge], moments[first_hinge + 1]];
            let bending = Bending { load: factor * total(loads, actions), ends };
            let capacities = [0, 1].map(|end| actions[2 * member + end].max(0.0));
            let binds = |corner: &Trial| {
                let excess = bending.load.abs() * (corner.bulge - corner.at * (1.0 - corner.at));
                bending.at(corner.at) + excess >= (1.0 - BINDING) * capacity_at(capacities, corner.at)
            };
            let corners = stations.windows(2).map(|pair| Trial::corner(*span, [pair[0], pair[1]]));
            let binding: Vec<f64> = corners.filter(binds).map(|corner| corner.at).collect();
            let peak = (!binding.is_empty()).then(|| bending.worst_place(capacities));
            for at in peak.into_iter().chain(binding) {
                if stations.iter().all(|other| (at - other).abs() >= CLOSEST_STATIONS) {
                    stations.insert(stations.partition_point(|&other| other < at), at);
                    has_grown = true;
                }
            }
        }
        has_grown
    }
}
