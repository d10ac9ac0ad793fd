//! The density of a marked piece's moment.

use super::dice::Dice;
use super::leads::Lead;
use super::life::Life;
use super::lifetime::Lifetime;
use super::scenario::moment_moves;
use super::timeline::{Period, TINY};
use crate::math::vector::spaced;

const EVEN_BINS: usize = 12;
/// Towards a worst moment, bins shrink by this factor until they are shorter than a piece.
const BIN_RATIO: f64 = 4.0;

/// Where one group's piece lies.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    /// Among the group's starts.
    pub start: usize,
    /// The bin that it was drawn from.
    pub bin: usize,
    pub moment: f64,
    /// The moment less the life's focus, where there is one.
    pub offset: Option<f64>,
}

/// The stretches of time that a moment is drawn from.
#[derive(Clone)]
pub struct Bins {
    /// Rising, from the start of the period to its end.
    pub edges: Vec<f64>,
    /// Where the worst moment is itself random, more bins follow, which are counted from it.
    pub focus: Option<Focus>,
}

#[derive(Clone)]
pub struct Focus {
    /// The edges of its bins, rising.
    pub offsets: Vec<f64>,
    /// The values of the changing variables at which the worst moment is sought, and how closely.
    pub values: Vec<f64>,
    pub within: f64,
}

impl Bins {
    pub fn new(lifetime: &Lifetime, period: Period, leads: &[Lead]) -> Self {
        let mut edges: Vec<f64> = spaced(period.from, period.to, EVEN_BINS + 1).collect();
        let shortest = lifetime.changing.iter().map(|own| own.change.hold()).fold(period.length(), f64::min);
        let grown =
            |size: &f64| (*size < period.length()).then_some(size * if *size < shortest { 2.0 } else { BIN_RATIO });
        let sizes = std::iter::successors(Some(0.25 * shortest), grown);
        let mut offsets: Vec<f64> = sizes.flat_map(|size| [-size, size]).chain([0.0]).collect();
        offsets.sort_by(f64::total_cmp);
        let mut moments: Vec<f64> = leads.iter().filter(|_| lifetime.has_trend()).map(|own| own.moment).collect();
        // Under a plain decay, the worst moment of each part of the period is its end, which is an edge already.
        moments.retain(|moment| !edges[1..EVEN_BINS].iter().any(|edge| (edge - moment).abs() < 10.0 * TINY));
        let fine = offsets.iter().flat_map(|offset| moments.iter().map(move |moment| moment + offset));
        edges.extend(fine.filter(|edge| (period.from + 10.0 * TINY..period.to - 10.0 * TINY).contains(edge)));
        edges.sort_by(f64::total_cmp);
        edges.dedup_by(|next, kept| *next - *kept < TINY);
        let is_random = |lead: &&Lead| moment_moves(lifetime, &lead.mean, &lifetime.statics.1, period) > shortest;
        let random = leads.iter().filter(|_| lifetime.has_trend() && shortest < period.length()).find(is_random);
        let focus = random.map(|lead| {
            let x = lifetime.space.physical(&lead.mean);
            Focus { offsets, values: lifetime.changing.iter().map(|own| x[own.axis]).collect(), within: 0.1 * shortest }
        });
        Self { edges, focus }
    }

    /// A first guess at each bin's share: by its length, and as much again near `moment` and near the focus.
    pub fn first_shares(&self, moment: Option<f64>) -> Vec<f64> {
        let is_near = |ends: &[f64]| {
            moment.is_some_and(|moment| (0.5 * (ends[0] + ends[1]) - moment).abs() < 2.0 * (ends[1] - ends[0]))
        };
        let near = self.edges.windows(2).filter(|ends| is_near(ends)).count() as f64;
        let share =
            |ends: &[f64]| (ends[1] - ends[0]) / self.period().length() + if is_near(ends) { 1.0 / near } else { 0.0 };
        let following =
            self.focus.iter().flat_map(|own| own.offsets[1..].iter().map(|_| 2.0 / own.offsets.len() as f64));
        self.edges.windows(2).map(share).chain(following).collect()
    }

    pub fn period(&self) -> Period {
        Period::new(self.edges[0], self.edges[self.edges.len() - 1])
    }

    pub fn draw(&self, start: usize, chances: &[f64], dice: &mut Dice) -> Mark {
        let (bin, fixed) = (dice.pick(chances), self.edges.len() - 1);
        let mut within = |edges: &[f64]| edges[0] + dice.uniform() * (edges[1] - edges[0]);
        match &self.focus {
            Some(focus) if bin >= fixed => {
                Mark { start, bin, moment: f64::NAN, offset: Some(within(&focus.offsets[bin - fixed..])) }
            }
            _ => Mark { start, bin, moment: within(&self.edges[bin..]), offset: None },
        }
    }

    /// Completes a mark, once its life has begun. `None` where its moment then falls outside the period.
    pub fn settle(&self, life: &mut Life, margin: usize, mark: &mut Mark) -> Option<()> {
        let Some(focus) = &self.focus else { return Some(()) };
        let (period, worst) = (self.period(), life.worst_moment(margin, self.period(), &focus.values, focus.within));
        mark.moment = mark.offset.map_or(mark.moment, |offset| worst + offset);
        mark.offset = mark.offset.or(Some(mark.moment - worst));
        (period.from..period.to).contains(&mark.moment).then_some(())
    }

    pub fn density(&self, chances: &[f64], mark: &Mark) -> f64 {
        let of = |edges: &[f64], chances: &[f64], bin: usize| chances[bin] / (edges[bin + 1] - edges[bin]);
        let (Some(focus), Some(offset)) = (&self.focus, mark.offset) else { return of(&self.edges, chances, mark.bin) };
        let at = |edges: &[f64], chances: &[f64], place: f64| {
            of(edges, chances, edges.partition_point(|&edge| edge <= place).clamp(1, edges.len() - 1) - 1)
        };
        at(&self.edges, chances, mark.moment) + at(&focus.offsets, &chances[self.edges.len() - 1..], offset)
    }
}
