//! The search for design points within given stretches, and within their outskirts.

use std::sync::Arc;

use super::held::{self, MEASURING_BLOCKS, descent_cost};
use super::stretch::{Hold, Stretch};
use crate::ir::{Binary, Formula};
use crate::math::normal;
use crate::math::random::Seed;
use crate::math::simd::LANES;
use crate::math::vector::{distance, norm, scaled};
use crate::reliability::effort::Clock;
use crate::reliability::{LimitState, Outcome};

/// Where stretches make failure less than this many times likelier, plain samples that stray into them will do.
pub const GAIN: f64 = 3.0;
/// The share of pf that may be left out: a hundredth of the default precision.
pub const SLIGHT: f64 = 1e-4;
/// A unit normal around a design point seldom hits a stretch that is narrower than this.
pub const NARROW: f64 = 0.3;
/// Plain samples often meet a stretch that is likelier than this, so it needs no pocket.
pub const COMMON: f64 = 0.1;
/// The nominal nanoseconds for each of the further searches: more starts, siblings, and measuring.
pub const EXTRA_WORK: f64 = 2e8;
/// Further starts come from the plain design points, of which the nearest few stand for the rest.
const MOST_STARTS: usize = 12;
/// A centre that still fails when it is shortened to this has gained about [`GAIN`], at a β near 4.
const SHORTENED: f64 = 0.94;
/// Slices beyond a step lie this far apart. Four sd out, the density falls about 8 times over one.
const SLICE: f64 = 0.5;
/// Fixed, so that the pockets do not depend on `--seed`.
pub const SEED: Seed = Seed(0x504f_434b);
/// A mode is a small part of its system, so this many descents on modes cost about as much as one on the whole.
const MODES_A_START: usize = 4;
/// [`GAIN`] times a large pf could pass 1, so a hold that fails this often is kept whatever it gains.
const ALWAYS_KEPT: f64 = 0.25;
/// Plain samples meet a flank that is about an sd wide.
const WIDEST_FLANK: f64 = 3.0 * NARROW;
/// A point within this share of a stretch's width from its end stands for that end, and is still inside.
pub const AT_THE_EDGE: f64 = 0.01;

pub struct Pocket {
    pub hold: Hold,
    /// The design point, without its part along the stretches.
    pub centre: Vec<f64>,
    /// Roughly its probability.
    pub mass: f64,
}

/// Sorts by falling mass, and drops the last ones as long as they add up to less than `slight`.
pub fn drop_slight<T>(items: &mut Vec<T>, mass: impl Fn(&T) -> f64, mut slight: f64) {
    items.sort_by(|a, b| mass(b).total_cmp(&mass(a)));
    while let Some(last) = items.last().map(&mass).filter(|&last| last <= slight) {
        slight -= last;
        items.pop();
    }
}

pub struct Search<'a> {
    pub limit: &'a LimitState,
    pub clock: &'a Clock,
    pub found: Vec<Pocket>,
    /// The design points that lie in no stretch, the nearest first.
    pub plain: Vec<Vec<f64>>,
    /// The modes of a series system, each with the axes that it depends on. A descent on the whole follows only the
    /// one that is lowest in its own units.
    modes: Vec<(LimitState, Vec<usize>)>,
    /// How many descents each stretch may have beyond its first.
    extra: usize,
}

impl<'a> Search<'a> {
    pub fn new(limit: &'a LimitState, plain: Vec<Vec<f64>>, stretches: usize, clock: &'a Clock) -> Self {
        let Formula { graph, root, .. } = &*limit.formula;
        let mode = |id| {
            let mode = limit.with_formula(Formula::new(graph, id));
            let axes = limit.space.axes(limit.space.restricted(&mode.formula.variables).ids());
            (mode, axes)
        };
        let modes = graph.flattened(*root, Binary::Min).into_iter().filter(|id| id != root).map(mode).collect();
        let extra = ((EXTRA_WORK / (stretches as f64 * descent_cost(limit))) as usize).min(MOST_STARTS);
        Self { limit, clock, found: Vec::new(), plain, modes, extra }
    }

    /// Seeks the design points in a hold, and keeps those at which failure is likelier than `usual`. Gives the nearest.
    pub fn explore(&mut self, hold: &Hold, starts: &[Vec<f64>], usual: f64) -> Outcome<Option<Vec<f64>>> {
        self.clock.check()?;
        let starts: Vec<Vec<f64>> = starts.iter().chain(self.plain.iter().take(self.extra)).cloned().collect();
        let mut centres = held::centres(&mut self.limit.probe(), hold, &starts);
        let last_axis = |stretch: &Arc<Stretch>| stretch.along.last().map_or(0, |entry| entry.0);
        let concerned = self
            .modes
            .iter()
            .filter(|(_, axes)| hold.stretches.iter().any(|stretch| axes.binary_search(&last_axis(stretch)).is_ok()));
        for (mode, _) in concerned.take(1 + MODES_A_START * self.extra) {
            centres.extend(held::centres(&mut mode.probe(), hold, &[]));
        }
        centres.sort_by(|a, b| norm(a).total_cmp(&norm(b)));
        let is_rare = hold.stretches.iter().map(|stretch| stretch.probability()).product::<f64>() < COMMON;
        for centre in centres.iter().filter(|centre| is_rare && chance(norm(centre)) > usual.min(ALWAYS_KEPT)) {
            self.keep(hold, centre.clone());
        }
        Ok(centres.into_iter().next())
    }

    /// Explores a stretch if the margin fails there well short of `lead`, and then makes its centre the lead.
    fn explore_if_nearer(&mut self, stretch: Stretch, lead: &mut Vec<f64>, usual: f64) -> Outcome<bool> {
        let hold = Hold::of(&Arc::new(stretch));
        let is_nearer = held::value(&mut self.limit.probe(), &hold, &scaled(lead, SHORTENED)) < 0.0;
        if is_nearer && let Some(centre) = self.explore(&hold, std::slice::from_ref(lead), usual)? {
            *lead = centre;
        }
        Ok(is_nearer)
    }

    /// Beyond a step the margin may go on falling, so slices further and further out are tried, while they have a
    /// probability above `slight`. `lead` is the centre at the step itself.
    pub fn explore_beyond(&mut self, step: &Stretch, mut lead: Vec<f64>, usual: f64, slight: f64) -> Outcome<()> {
        let mut slice = step.clone();
        while slice.width() > SLICE && slice.probability() > slight {
            slice.at = if step.at > 0.0 { slice.from + SLICE } else { slice.to - SLICE };
            if self.explore_if_nearer(slice.clone(), &mut lead, usual)? && norm(&lead) == 0.0 {
                break;
            }
            *(if step.at > 0.0 { &mut slice.from } else { &mut slice.to }) = slice.at;
        }
        Ok(())
    }

    /// A deep dip does harm well outside the stretch that holds its half depth. So ever wider flanks are tried on
    /// both sides, until one makes no difference or `is_taken` by another stretch.
    pub fn explore_flanks(&mut self, dip: &Stretch, usual: f64, is_taken: impl Fn(f64) -> bool) -> Outcome<()> {
        for (side, mut edge) in [(-1.0, dip.from), (1.0, dip.to)] {
            let mut width = dip.width();
            while width < WIDEST_FLANK && !is_taken(edge + 0.25 * side * width) {
                let (outer, at) = (edge + side * width, edge + AT_THE_EDGE * side * width);
                let flank = Stretch { from: edge.min(outer), to: edge.max(outer), at, ..dip.clone() };
                let (hold, before) = (Hold::of(&Arc::new(flank)), self.found.len());
                let mut probe = self.limit.probe();
                if self
                    .plain
                    .first()
                    .is_none_or(|plain| held::value(&mut probe, &hold, &scaled(plain, SHORTENED)) < 0.0)
                {
                    self.explore(&hold, &[], usual)?;
                }
                if self.found.len() == before {
                    break;
                }
                (edge, width) = (outer, 2.0 * width);
            }
        }
        Ok(())
    }

    /// Puts what a few samples show in the place of FORM's centres and masses, for the heaviest pockets.
    pub fn measure(&mut self) -> Outcome<()> {
        self.found.sort_by(|a, b| b.mass.total_cmp(&a.mass));
        let affordable = 2.0 * EXTRA_WORK / ((MEASURING_BLOCKS * LANES) as f64 * self.limit.cost());
        for (index, pocket) in self.found.iter_mut().take(affordable as usize).enumerate() {
            self.clock.check()?;
            if let Some((centre, own)) =
                held::measured(self.limit, &pocket.hold, &pocket.centre, SEED.branch(index as u64))
            {
                pocket.mass *= own / chance(norm(&pocket.centre));
                pocket.centre = centre;
            }
        }
        Ok(())
    }

    fn keep(&mut self, hold: &Hold, centre: Vec<f64>) {
        if !self.found.iter().any(|known| same(&known.hold, hold) && distance(&known.centre, &centre) < held::SAME) {
            let mass = hold.probability(&hold.settled(&centre)) * chance(norm(&centre));
            self.found.push(Pocket { hold: hold.clone(), centre, mass });
        }
    }

    /// In the heaviest holds first, for as long as the work lasts.
    pub fn add_siblings(&mut self) -> Outcome<()> {
        self.found.sort_by(|a, b| b.mass.total_cmp(&a.mass));
        let (mut work, mut done) = (EXTRA_WORK, Vec::<Hold>::new());
        for index in 0..self.found.len() {
            let hold = self.found[index].hold.clone();
            if work > 0.0 && !done.iter().any(|other| same(other, &hold)) {
                let own = self.found.iter().filter(|pocket| same(&pocket.hold, &hold));
                let known: Vec<Vec<f64>> = own.map(|pocket| pocket.centre.clone()).collect();
                for centre in held::siblings(self.limit, &hold, &known, &mut work, self.clock)? {
                    self.keep(&hold, centre);
                }
                done.push(hold);
            }
        }
        Ok(())
    }
}

fn same(a: &Hold, b: &Hold) -> bool {
    a.stretches.len() == b.stretches.len()
        && a.stretches.iter().all(|own| b.stretches.iter().any(|other| Arc::ptr_eq(own, other)))
}

/// The chance of failure in a hold whose centre lies at `beta`. Where the origin fails it is between ½ and 1.
pub fn chance(beta: f64) -> f64 {
    if beta > 0.0 { normal::cdf(-beta) } else { 0.75 }
}
