//! A monotone margin in any number of variables: random lines towards its design points, checked by subset simulation.
//! Each direction takes the part of space that lies furthest past its point, as in Asmussen and Kroese's estimator.
//!
//! Lines that pass a region by show no sign of it. So the variance is judged by the lines through failures that were
//! found in other ways: by the chains, and by scouts.

use super::adaptation::{self, Witness};
use super::bend::Bend;
use super::crossing::{Bundle, Crossing, beyond};
use super::driver::{self, Counts, Draw, Goal};
use super::regions::Regions;
use super::subset::Ladder;
use crate::math::normal;
use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point, vectorised};
use crate::math::statistics::{Tally, Z_95};
use crate::math::vector::{add_scaled, dot, unit};
use crate::reliability::effort::Effort;
use crate::reliability::form::DesignPoint;
use crate::reliability::margin::Evaluator;
use crate::reliability::{Margin, Outcome};

/// About the evaluations that one line takes.
const TRIES: f64 = 5.0;
/// With a larger variance of one line, over pf², a mixture is as quick.
const LARGEST_VARIANCE: f64 = 5.0;
/// Each adds to the cost of every line.
const MOST_DIRECTIONS: usize = 200;
/// Directions within this cosine are one, and those that together hold this share of pf get none of their own.
const SAME_DIRECTION: f64 = 0.98;
const SLIGHT: f64 = 3e-4;
/// The share of the lines that is spread evenly over the directions, since FORM may misjudge their weights.
const EVEN_SHARE: f64 = 0.15;
/// Enough for a pilot, and to repay the setting up of a thread's memory.
const BLOCKS_A_DRAW: usize = 4;
const FEWEST_DRAWS: u64 = 6;
/// The nominal nanoseconds for the runs of subset simulation, the bounds on their number, and the witnesses of each.
const CHECKING_WORK: f64 = 4e6;
const CHECKING_RUNS: [f64; 2] = [4.0, 24.0];
const WITNESSES: usize = 64;
/// Scouts go so far out that what lies beyond holds this times the precision, as a share of pf.
const UNSCOUTED: f64 = 0.1;
/// Among more variables the origin is far from any usual point, so scouts start from usual ones.
const MANY_VARIABLES: usize = 20;
/// No line through a scout may move the estimate by more than this share of the precision.
const HEAVIEST: f64 = 0.5;

/// The lines' counts, and those of subset simulation. `None` where the margin is of another kind, or the lines scatter.
pub fn run(limit: &dyn Margin, regions: &Regions, ladder: &Ladder, effort: &Effort) -> Outcome<Option<[Counts; 2]>> {
    let suits = regions.confined.is_none() && regions.left_out == 0.0 && ladder.reaches_failure;
    let Some(fan) = suits.then(|| Fan::new(limit, &regions.points)).flatten() else { return Ok(None) };
    let fan = fan.fitted(effort.seed.branch(3)).unwrap_or(fan);
    let mut lines = fan.lines(effort.seed.branch(4));
    let mut pilot = Tally::default();
    for _ in 0..BLOCKS_A_DRAW {
        lines.draw(&mut pilot);
    }
    if pilot.relative_variance() > LARGEST_VARIANCE {
        return Ok(None);
    }
    let (pf, per_variance) = (pilot.mean(), (Z_95 / effort.precision).powi(2));
    let for_scouts =
        lines.heaviest(-normal::quantile(UNSCOUTED * effort.precision * pf)) / (HEAVIEST * effort.precision * pf);
    let is_too_many = |needed: f64| needed.is_nan() || needed > LARGEST_VARIANCE * per_variance;
    if is_too_many(for_scouts) {
        return Ok(None);
    }
    let runs = (CHECKING_WORK / ladder.cost()).clamp(CHECKING_RUNS[0], CHECKING_RUNS[1]);
    let (walked, groups) = ladder.run(Goal::Samples(Ladder::samples(runs)), WITNESSES, effort)?;
    // Over the failures, the mean count of a point's line is the lines' mean square over pf.
    let for_chains = (lines.mean_count(&groups.concat()) / pf - 1.0) * per_variance;
    if is_too_many(for_chains) {
        return Ok(None);
    }
    let goal = Goal::of(effort).at_least(for_chains.max(for_scouts));
    let lanes = BLOCKS_A_DRAW * LANES;
    let draw = Draw { samples: lanes as u64, cost: lanes as f64 * TRIES * limit.cost(), fewest: FEWEST_DRAWS };
    let mut counts = driver::run(&draw, goal, effort.seed.branch(5), effort, |seed, draws| {
        let (mut lines, mut tally) = (fan.lines(seed), Tally::default());
        for _ in 0..draws.count() * BLOCKS_A_DRAW {
            lines.draw(&mut tally);
        }
        Counts { tally, undefined: 0.0, evaluations: lines.evaluator.evaluations }
    })?;
    counts.evaluations += walked.evaluations + lines.evaluator.evaluations;
    Ok((counts.tally.relative_half_width() <= effort.precision).then_some([counts, walked]))
}

/// The directions, with the share of the lines that each gets.
struct Fan<'a> {
    crossing: Crossing<'a>,
    shares: Vec<f64>,
    cosines: Vec<Vec<f64>>,
    bend: Option<Bend>,
}

impl<'a> Fan<'a> {
    fn new(limit: &'a dyn Margin, points: &[DesignPoint]) -> Option<Self> {
        let chance = |point: &DesignPoint| normal::cdf(-point.beta);
        let (mut points, whole) = (Vec::from_iter(points), points.iter().map(chance).sum::<f64>());
        points.sort_by(|a, b| a.beta.total_cmp(&b.beta));
        let (mut kept, mut normals, mut left) = (Vec::new(), Vec::<Vec<f64>>::new(), whole);
        for point in points {
            let alpha = point.alpha(limit.space());
            if left > SLIGHT * whole && normals.iter().all(|other| dot(&alpha, other) < SAME_DIRECTION) {
                (kept.len() < MOST_DIRECTIONS).then_some(())?;
                kept.push(point);
                normals.push(alpha);
            }
            left -= chance(point);
        }
        let total: f64 = kept.iter().map(|point| chance(point)).sum();
        let share = |point: &&DesignPoint| (1.0 - EVEN_SHARE) * chance(point) / total + EVEN_SHARE / kept.len() as f64;
        Some(Self {
            crossing: Crossing::new(limit.structure()?, &kept)?,
            bend: None,
            shares: kept.iter().map(share).collect(),
            cosines: normals.iter().map(|own| normals.iter().map(|other| dot(own, other)).collect()).collect(),
        })
    }

    /// Fits a lone direction to the boundary's normals, where a block of lines meets it. Among many skewed variables the
    /// design point is far from a usual failure, so it is turned to their mean.
    fn fitted(&self, seed: Seed) -> Option<Self> {
        let (limit, mut lines, mut tally) = (self.crossing.limit, self.lines(seed), Tally::default());
        (self.shares.len() == 1).then_some(())?;
        let (counts, mut probe) = (lines.draw(&mut tally), limit.probe());
        let points: Vec<Vec<f64>> = (0..LANES).map(|lane| lane_point(&lines.u, lane)).collect();
        let normals = points.iter().map(|u| unit(&probe.linearised(u).1)).collect::<Option<Vec<_>>>()?;
        let mut mean = vec![0.0; limit.dimension()];
        normals.iter().zip(counts).for_each(|(normal, count)| add_scaled(&mut mean, count, normal));
        let (mean, beta) = (unit(&mean)?, -normal::quantile(tally.mean()));
        let fan = Self::new(limit, &[DesignPoint::new(&limit.space, beta, &mean)])?;
        Some(Self { bend: Bend::of(&points, &normals, &mean, beta), ..fan })
    }

    fn lines(&self, seed: Seed) -> Lines<'_> {
        let (limit, bundle) = (self.crossing.limit, self.crossing.bundle());
        let (points, generator) = (vec![Block::ZERO; limit.dimension()], Generator::new(seed));
        Lines { fan: self, evaluator: limit.evaluator(), generator, bundle, u: points.clone(), points }
    }
}

/// One thread's working memory.
struct Lines<'a> {
    fan: &'a Fan<'a>,
    evaluator: Evaluator<'a>,
    generator: Generator,
    bundle: Bundle,
    points: Vec<Block>,
    u: Vec<Block>,
}

impl Lines<'_> {
    /// Adds a block of random lines. Sharing their lanes out in proportion only lessens the scatter that is tallied.
    fn draw(&mut self, tally: &mut Tally) -> [f64; LANES] {
        self.generator.fill_normal(&mut self.points);
        self.fan.bend.iter().for_each(|bend| bend.widen(&mut self.points));
        let mut own = [0; LANES];
        for (index, lanes) in driver::allot(self.fan.shares.iter().copied(), self.generator.uniforms().0[0]) {
            own[lanes].fill(index);
        }
        self.counts(own).map(|count| (tally.add(count), count).1)
    }

    /// What the line through each point counts, along its `own` direction. All are NaN if a root is not found.
    fn counts(&mut self, own: [usize; LANES]) -> [f64; LANES] {
        let Fan { crossing, shares, cosines, bend } = self.fan;
        if shares.len() > 1 {
            self.bundle.aim(crossing, own.into_iter().zip((0..LANES).map(|lane| lane..lane + 1)));
        }
        self.bundle.square(&mut self.points);
        let found = crossing.distances(&mut self.evaluator, &self.bundle, &self.points, &mut self.u);
        let Some(mut starts) = found else { return [f64::NAN; LANES] };
        vectorised(
            #[inline(always)]
            |_| {
                for (index, other) in crossing.directions.iter().enumerate().filter(|_| shares.len() > 1) {
                    let mut lead = self.bundle.betas;
                    for (point, &along) in self.points.iter().zip(&other.along).filter(|(_, along)| **along != 0.0) {
                        lead.add_scaled(along, point);
                    }
                    // Up to there, the line lies further past the other direction's point than past its own.
                    for lane in (0..LANES).filter(|&lane| own[lane] != index) {
                        let overtaken = (lead.0[lane] - other.beta) / (1.0 - cosines[index][own[lane]]);
                        starts.0[lane] = if overtaken > starts.0[lane] { overtaken } else { starts.0[lane] };
                    }
                }
            },
        );
        let mut probabilities = beyond(&starts);
        bend.iter().for_each(|bend| bend.weigh(&self.points, &mut probabilities));
        std::array::from_fn(|lane| probabilities.0[lane] / shares[own[lane]])
    }

    /// What the line counts on which each of a block of failures would be met.
    fn through(&mut self, failures: &[Witness]) -> [f64; LANES] {
        let directions = &self.fan.crossing.directions;
        let owner = |witness: &Witness| {
            let past = directions.iter().map(|own| dot(&own.along, &witness.u) - own.beta).enumerate();
            past.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
        };
        self.points = adaptation::blocks(failures);
        let owners: Vec<usize> = failures.iter().map(owner).collect();
        self.counts(std::array::from_fn(|lane| owners[lane.min(owners.len() - 1)]))
    }

    fn mean_count(&mut self, witnesses: &[Witness]) -> f64 {
        let weighted = |chunk: &[Witness]| {
            chunk.iter().zip(self.through(chunk)).map(|(own, count)| own.weight * count).sum::<f64>()
        };
        witnesses.chunks(LANES).map(weighted).sum::<f64>() / witnesses.iter().map(|own| own.weight).sum::<f64>()
    }

    /// The most that a line counts, through the scouts that fail once they have gone this far.
    fn heaviest(&mut self, radius: f64) -> f64 {
        let mut failures = Vec::new();
        for rays in self.fan.crossing.rays(2) {
            self.points.fill(Block::ZERO);
            if self.points.len() > MANY_VARIABLES {
                self.generator.fill_normal(&mut self.points);
                rays.square(&mut self.points);
            }
            self.points.iter_mut().zip(&rays.along).for_each(|(point, ray)| point.add_scaled(radius, ray));
            let values = self.evaluator.values(&self.points).0;
            let failed = (0..LANES).filter(|&lane| values[lane] < 0.0);
            failures.extend(failed.map(|lane| Witness { u: lane_point(&self.points, lane), weight: 0.0 }));
        }
        let counts = failures.chunks(LANES).flat_map(|chunk| self.through(chunk).into_iter().take(chunk.len()));
        counts.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
    }
}
