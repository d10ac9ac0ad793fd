//! The probability of a first failure within a period, by importance sampling of a life's worst piece.
//!
//! A life that fails has just one worst failing piece. So pf is the mean number of pieces that fail and are the worst:
//! one piece is drawn where failure is likely, and the rest of the life is drawn around it, to see that none is worse.
//! The work grows neither with the number of pieces nor as pf falls.

use super::bins::Bins;
use super::life::Life;
use super::lifetime::{Lifetime, Start};
use super::proposal::{Proposal, Sample};
use super::timeline::{Change, Period, TINY};
use super::track::{Anchor, Phase, step_of};
use crate::math::random::Seed;
use crate::math::simd::{Block, LANES};

/// The samples that are stratified together, and so make one independent draw.
pub const BATCH: usize = 4 * LANES;
/// The nominal nanoseconds that drawing a sample takes, and each axis of each component.
const DRAWING_COST: f64 = 150.0;
const WEIGHING_COST: f64 = 2.0;
/// The most lives that are drawn around one piece.
const MOST_LIVES: f64 = 12.0;
/// The worst slot of a process holds a peak, so its slope is mostly drawn with this sd in place of 1.
const PEAK_SLOPE: f64 = 0.45;
const PEAK_SHARE: f64 = 0.8;

/// A life in which each marked piece fails and is its group's worst.
pub struct Hit<'a> {
    pub sample: &'a Sample,
    pub weight: f64,
    /// Whether the whole first fails within the period, and if so whether through an undefined value.
    pub failure: Option<bool>,
}

pub struct Sampler<'a> {
    pub life: Life<'a>,
    samples: Vec<Sample>,
    u: Vec<Block>,
    x: Vec<Block>,
    /// Of each sample's unchanging variables, by what is known of them.
    credence: Block,
    /// Each group's marked piece, with the margin in its middle.
    pieces: Vec<Option<(Period, f64)>>,
}

impl<'a> Sampler<'a> {
    pub fn new(lifetime: &'a Lifetime, seed: Seed) -> Self {
        let blocks = vec![Block::ZERO; lifetime.statics.1.len()];
        Self {
            life: Life::new(lifetime, seed),
            samples: vec![Sample::default(); LANES],
            u: blocks.clone(),
            x: blocks,
            credence: Block([1.0; LANES]),
            pieces: Vec::new(),
        }
    }

    /// Draws the samples of a batch's block, counted from 0, or plain ones.
    pub fn fill(&mut self, proposal: Option<(&Proposal, usize)>) {
        let Life { lifetime, dice, work, .. } = &mut self.life;
        let (space, axes) = &lifetime.statics;
        *work += LANES as f64 * (DRAWING_COST + space.cost());
        if let Some((proposal, block)) = proposal {
            *work += (LANES * proposal.components.len() * lifetime.space.dimension()) as f64 * WEIGHING_COST;
            for (lane, sample) in self.samples.iter_mut().enumerate() {
                proposal.draw(lifetime, ((block * LANES + lane) as f64 + dice.uniform()) / BATCH as f64, dice, sample);
                self.u.iter_mut().zip(axes).for_each(|(u, &axis)| u.0[lane] = sample.u[axis]);
            }
        } else {
            self.u.iter_mut().for_each(|u| u.0.fill_with(|| dice.normal()));
        }
        if let Some(sketch) = &lifetime.sketch {
            *work += LANES as f64 * sketch.cost();
            self.credence = match proposal {
                Some(_) => sketch.weights(&self.u),
                None => sketch.move_to_posterior(dice.uniform(), &mut self.u),
            };
        }
        space.apply(&self.u, &mut self.x);
    }

    pub fn sample(&self, lane: usize) -> &Sample {
        &self.samples[lane]
    }

    /// Starts the life of a lane, and returns its weight by what is known.
    pub fn begin(&mut self, lane: usize) -> f64 {
        self.life.begin(self.x.iter().map(|x| x.0[lane]));
        self.credence.0[lane]
    }

    /// As [`Self::begin`], with no piece marked.
    pub fn begin_plainly(&mut self, lane: usize) -> f64 {
        let credence = self.begin(lane);
        for changing in 0..self.life.lifetime.changing.len() {
            self.life.restart(changing, None);
        }
        credence
    }

    /// Draws a batch, and returns its estimate and the undefined part of that. `since` is the moment up to which the
    /// whole must have lasted. Samples that weigh less than `floor` are thinned out before the rest of their life is drawn.
    pub fn batch(
        &mut self,
        proposal: &Proposal,
        since: f64,
        floor: f64,
        hit: &mut dyn FnMut(Hit, &mut Life),
    ) -> [f64; 2] {
        let (mut sums, mut owed) = ([0.0; 2], floor * self.life.dice.uniform());
        for block in 0..BATCH / LANES {
            self.fill(Some((proposal, block)));
            for lane in 0..LANES {
                let credence = self.begin(lane);
                let Some(rate) = (credence > 0.0).then(|| self.failing_pieces(lane, &proposal.bins)).flatten() else {
                    continue;
                };
                let sample = &self.samples[lane];
                let mut weight = credence * rate / proposal.densities(self.life.lifetime, sample).sum::<f64>();
                if weight < floor {
                    // Thinning in step with the weights, not by a coin, adds next to no variance.
                    owed += weight;
                    if owed < floor {
                        continue;
                    }
                    (weight, owed) = (floor, owed - floor);
                }
                // A heavy sample is seldom its life's worst, and would count for too much when it is.
                let lives = if floor > 0.0 { (weight / floor).round().min(MOST_LIVES) } else { 1.0 };
                for _ in 0..lives as u32 {
                    if let Some(failure) = verdict(&mut self.life, &self.pieces, proposal.bins.period(), since) {
                        sums[0] += failure.map_or(0.0, |_| weight / lives);
                        sums[1] += if failure == Some(true) { weight / lives } else { 0.0 };
                        hit(Hit { sample, weight: weight / lives, failure }, &mut self.life);
                    }
                    self.life.forget();
                }
            }
        }
        sums.map(|sum| sum / BATCH as f64)
    }

    /// Places each group's piece. If all fail, returns how often such pieces occur.
    fn failing_pieces(&mut self, lane: usize, bins: &Bins) -> Option<f64> {
        let (life, sample, mut rates) = (&mut self.life, &mut self.samples[lane], 1.0);
        self.pieces.clear();
        for (index, group) in life.lifetime.groups.iter().enumerate() {
            if group.starts[sample.marks[index].start] == Start::Nothing {
                for &changing in &life.lifetime.margins[group.margin].changing {
                    life.restart(changing, None);
                }
                self.pieces.push(None);
                continue;
            }
            let (piece, rate) = place(life, index, sample, bins)?;
            let middle = life.value(group.margin, piece.middle());
            life.dip(group.margin, piece, middle, 0.0)?;
            self.pieces.push(Some((piece, middle)));
            rates *= rate;
        }
        Some(rates)
    }
}

/// Starts the group's variables on a life that has the marked piece. Returns that, and the number of such pieces for
/// each unit of the mark's moment. `None` where the mark starts no piece.
pub fn place(life: &mut Life, group: usize, sample: &mut Sample, bins: &Bins) -> Option<(Period, f64)> {
    let (lifetime, period, mark) = (life.lifetime, bins.period(), &mut sample.marks[group]);
    let (group, start) = (&lifetime.groups[group], lifetime.groups[group].starts[mark.start]);
    if start.has_moment() {
        bins.settle(life, group.margin, mark)?;
    }
    let step = |start: Start| {
        if let Start::Step(changing) = start { step_of(lifetime.changing[changing].change) } else { None }
    };
    let (moment, mut rate) = match (start, step(start)) {
        (_, Some(own)) => {
            let moment = (mark.moment / own).floor() * own;
            // A moment at which several steps start counts for the first of them.
            let is_taken = |other: f64| (moment - (moment / other).round() * other).abs() <= TINY;
            let mut earlier = group.starts[..mark.start].iter().filter_map(|&other| step(other));
            (moment > period.from + TINY && !earlier.any(is_taken)).then_some(())?;
            (moment, 1.0 / own.min(period.to - moment))
        }
        (Start::Event(changing), _) => (mark.moment, lifetime.changing[changing].change.pace()),
        (Start::EndOfPulse(changing), _) => match lifetime.changing[changing].change {
            Change::Pulses { rate, duration } => (mark.moment, rate * (-rate * duration).exp()),
            _ => return None,
        },
        _ => (period.from, 1.0),
    };
    let mut end = period.to;
    for &changing in &lifetime.margins[group.margin].changing {
        let phase = match start {
            Start::Event(own) if own == changing => Phase::Begins,
            Start::EndOfPulse(own) if own == changing => Phase::Ends,
            _ if sample.on[changing] => Phase::On,
            _ => Phase::Off,
        };
        let is_slot =
            start == Start::Step(changing) && matches!(lifetime.changing[changing].change, Change::Process { .. });
        let slope =
            is_slot.then(|| life.dice.normal() * if life.dice.uniform() < PEAK_SHARE { PEAK_SLOPE } else { 1.0 });
        if let Some(slope) = slope {
            let peaked = (0.5 * slope * slope * (1.0 - PEAK_SLOPE.powi(-2))).exp() / PEAK_SLOPE;
            rate /= 1.0 - PEAK_SHARE + PEAK_SHARE * peaked;
        }
        end =
            end.min(life.restart(
                changing,
                Some(Anchor { moment, z: sample.u[lifetime.changing[changing].axis], slope, phase }),
            ));
    }
    let piece = Period::new(moment, end);
    piece.inside().map(|_| (piece, rate))
}

/// `None` unless each marked piece is its group's worst, and no other group fails. Else as [`Hit::failure`].
fn verdict(life: &mut Life, pieces: &[Option<(Period, f64)>], period: Period, since: f64) -> Option<Option<bool>> {
    let lifetime = life.lifetime;
    for (group, piece) in lifetime.groups.iter().zip(pieces) {
        let is_refuted = match *piece {
            Some((piece, middle)) => life.has_worse(group.margin, period, piece, middle),
            None => life.failure(group.margin, period).is_some(),
        };
        (!is_refuted).then_some(())?;
    }
    let failure = match (&lifetime.redundancy, pieces) {
        (None, &[Some((piece, middle))]) => Some(life.dip(0, piece, middle, 0.0).is_some_and(f64::is_infinite)),
        _ => life.has_failed(period.to),
    };
    Some(failure.filter(|_| life.has_failed(since).is_none()))
}
