//! The search for all the peaks of a target, which starts from every summit of prior times likelihood.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::climb::{Climber, Peak, ROUGHLY, value_at};
use super::target::Target;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::branches::Branches;
use crate::ir::{Formula, NodeId};
use crate::math::random::Seed;
use crate::math::simd::LANES;
use crate::math::vector::{add_scaled, scaled};
use crate::reliability::effort::Clock;
use crate::reliability::{LimitState, Outcome};

/// Fixed, so that a design point does not depend on `--seed`.
pub const SEED: Seed = Seed(0x5045_414b);
/// The nominal nanoseconds for climbs from scattered starts, the blocks that one takes, and the bounds on their number.
const SCATTERED_WORK: f64 = 6e7;
const BLOCKS_A_CLIMB: f64 = 30.0;
const SCATTERED_STARTS: [f64; 2] = [4.0, 48.0];
/// The parts of a region that are climbed in, and the climbs from all summits together.
const MOST_PARTS: usize = 1200;
const MOST_CLIMBS: usize = 12_000;
/// Peaks closer than this many widths are one.
const SAME: f64 = 0.3;

pub fn scattered_starts(target: &Target) -> usize {
    let points = (target.frame.informed().pow(2) + 2 * LANES) as f64 / 2.0;
    let affordable = SCATTERED_WORK / (BLOCKS_A_CLIMB * points * (target.cost() + 20.0));
    affordable.clamp(SCATTERED_STARTS[0], SCATTERED_STARTS[1]) as usize
}

/// Opposite pairs of points of the prior, pushed out by 1, 2 and 3 in turn.
pub fn scattered(target: &Target, index: usize) -> Vec<f64> {
    let (pair, side) = (index / 2, if index.is_multiple_of(2) { 1.0 } else { -1.0 });
    let u = SEED.branch(pair as u64).normals(target.space.dimension());
    let reach = 1.0 + (pair % 3) as f64 * (4.0 / u.len() as f64).sqrt().min(1.0);
    target.frame.split(&scaled(&u, side * reach))
}

/// The heaviest first, each once.
pub fn distinct(mut peaks: Vec<Peak>) -> Vec<Peak> {
    peaks.retain(|peak| peak.ln_mass().is_finite());
    peaks.sort_by(|a, b| b.ln_mass().total_cmp(&a.ln_mass()));
    let mut kept: Vec<Peak> = Vec::new();
    for peak in peaks {
        if !kept.iter().any(|known| is_same(known, &peak)) {
            kept.push(peak);
        }
    }
    kept
}

pub fn is_same(a: &Peak, b: &Peak) -> bool {
    (a.height - b.height).abs() < 1.0 && a.shape.distance(&a.y, &b.y) < SAME
}

/// A target's region as a union of parts, in each of which some smooth margins are all below zero.
pub struct Parts<'a> {
    target: &'a Target<'a>,
    leaves: Vec<LimitState>,
    sets: Vec<Vec<usize>>,
}

impl<'a> Parts<'a> {
    pub fn of(target: &'a Target<'a>) -> Self {
        let (mut leaves, mut sets) = (Vec::new(), vec![Vec::new()]);
        for margin in &target.margins {
            let branches = Branches::of(&margin.formula, &|id| margin.support(id));
            let places: BTreeMap<NodeId, usize> = branches.leaves().into_iter().zip(leaves.len()..).collect();
            leaves.extend(places.keys().map(|&leaf| margin.with_formula(Formula::new(&branches.graph, leaf))));
            let own = branches.cut_sets(|_| 0.0).sets;
            let joined = |set: &Vec<usize>, own: &Vec<NodeId>| -> Vec<usize> {
                set.iter().copied().chain(own.iter().map(|leaf| places[leaf])).collect()
            };
            sets = sets.iter().flat_map(|set| own.iter().map(|own| joined(set, own))).take(MOST_PARTS).collect();
        }
        Self { target, leaves, sets }
    }

    fn climber(&self, set: &[usize]) -> Climber<'_> {
        Climber::new(self.target, set.iter().map(|&leaf| &self.leaves[leaf]).collect())
    }

    /// The heaviest first, each with the number of its part.
    fn climbs(&self, summits: &[Peak], clock: &Clock) -> Outcome<Vec<(usize, Peak)>> {
        let (informed, length) = (self.target.frame.informed(), self.target.frame.length());
        let widened = |summit: &Peak| Peak {
            y: [&summit.y[..informed], &vec![0.0; length - informed]].concat(),
            ..summit.clone()
        };
        let mut starts: Vec<Peak> = summits.iter().map(widened).collect();
        let spare =
            if self.leaves.is_empty() { 0 } else { scattered_starts(self.target).min(16) / self.sets.len().max(1) };
        for index in 0..if starts.is_empty() { 0 } else { spare } {
            // In turn around the heaviest summit by its own widths, and over the whole prior, where heavy tails lead.
            let (mut y, shape) = (scattered(self.target, index), starts[0].shape.clone());
            if index % 4 < 2 {
                let noise = y[..informed].to_vec();
                y[..informed].copy_from_slice(&starts[0].y[..informed]);
                (0..informed).for_each(|axis| add_scaled(&mut y, noise[axis] * shape.widths[axis], &shape.axes[axis]));
            }
            starts.push(Peak::unclimbed(y, shape));
        }
        let pairs: Vec<(usize, &Peak)> =
            starts.iter().flat_map(|start| (0..self.sets.len()).map(move |set| (set, start))).collect();
        if pairs.len() > MOST_CLIMBS {
            let message = "the readings' explanations and the ways to fail are too many to follow them all together";
            return Err(Diagnostic::new(Code::Unverified, message).help("ask about the parts one at a time"));
        }
        let climb = |(set, start): (usize, &Peak)| {
            clock.check()?;
            Ok(self.climber(&self.sets[set]).climb(start.clone(), ROUGHLY).map(|peak| (set, peak)))
        };
        Ok(pairs.into_par_iter().map(climb).collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// The heaviest first.
    pub fn peaks(&self, summits: &[Peak], clock: &Clock) -> Outcome<Vec<Peak>> {
        Ok(distinct(self.climbs(summits, clock)?.into_iter().map(|climb| climb.1).collect()))
    }

    /// The likeliest point of the region, to all the digits that a climb can give.
    pub fn highest(&self, summits: &[Peak], clock: &Clock) -> Outcome<Option<Peak>> {
        let best = self.climbs(summits, clock)?.into_iter().max_by(|a, b| a.1.height.total_cmp(&b.1.height));
        Ok(best.map(|(set, peak)| self.climber(&self.sets[set]).climb(peak.clone(), 1e-7).unwrap_or(peak)))
    }

    /// The peak of the part in which `start` lies.
    pub fn peak_above(&self, start: Peak) -> Option<Peak> {
        let x = self.target.space.physical(&self.target.frame.joined(&start.y));
        let holds: Vec<bool> = self.leaves.iter().map(|leaf| value_at(leaf, &x) < 0.0).collect();
        self.climber(self.sets.iter().find(|set| set.iter().all(|&leaf| holds[leaf]))?).climb(start, ROUGHLY)
    }
}
