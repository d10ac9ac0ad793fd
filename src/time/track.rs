//! One life of one changing variable, in terms of its standard normal. It is a run of pieces: steps, spells between
//! events, or the short slots of a process.

use super::dice::Dice;
use super::draws::{Draws, Spacing};
use super::timeline::{Change, TINY};
use super::wave::{SLOTS_A_LENGTH, Wave};

/// What a variable may do between two moments.
#[derive(Clone, Copy)]
pub struct Seen {
    /// The range of its normal, and of the moments at which it was drawn; `None` between two pulses.
    pub draws: Option<([f64; 2], [f64; 2])>,
    pub may_be_off: bool,
}

/// What a variable does at the start of a piece that is known beforehand.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Begins,
    /// A pulse has just ended.
    Ends,
    On,
    Off,
}

#[derive(Clone, Copy)]
pub struct Anchor {
    pub moment: f64,
    pub z: f64,
    /// Of a process, in standard deviations, unless it is left to chance.
    pub slope: Option<f64>,
    pub phase: Phase,
}

pub enum Track {
    Steps {
        step: f64,
        draws: Draws,
    },
    /// A renewed load is a pulse that never ends.
    Events {
        rate: f64,
        duration: f64,
        draws: Draws,
    },
    Slots {
        step: f64,
        wave: Wave,
    },
}

/// The length of a piece, where all have the same.
pub fn step_of(change: Change) -> Option<f64> {
    match change {
        Change::Every { step } => Some(step),
        Change::Process { length } => Some(length / SLOTS_A_LENGTH),
        _ => None,
    }
}

impl Track {
    pub fn new(change: Change) -> Self {
        let events = |rate, duration| Self::Events { rate, duration, draws: Draws::new(Spacing::Random(rate)) };
        match change {
            Change::Every { step } => Self::Steps { step, draws: Draws::new(Spacing::Steps) },
            Change::Renewed { rate } => events(rate, f64::INFINITY),
            Change::Pulses { rate, duration } => events(rate, duration),
            Change::Process { length } => {
                Self::Slots { step: length / SLOTS_A_LENGTH, wave: Wave::new(SLOTS_A_LENGTH / length) }
            }
        }
    }

    /// Starts a new life that passes through `anchor`. Returns the end of the anchor's piece.
    pub fn restart(&mut self, anchor: Option<Anchor>, dice: &mut Dice) -> f64 {
        let place = |step: f64| anchor.map(|anchor| (((anchor.moment + TINY) / step).floor(), anchor.z));
        match self {
            Self::Steps { step, draws } => {
                draws.restart([-1.0, (1.0 / *step).floor() + 1.0]);
                place(*step).map_or(1.0, |(index, z)| {
                    draws.pin(index, z, false);
                    (index + 1.0) * *step
                })
            }
            Self::Slots { step, wave } => {
                wave.restart(place(*step), anchor.and_then(|anchor| anchor.slope), dice);
                place(*step).map_or(1.0, |(index, _)| (index + 1.0) * *step)
            }
            Self::Events { rate, duration, draws } => restart_events(draws, *rate, *duration, anchor, dice),
        }
    }

    /// Leaves all but the anchor's piece to be drawn anew.
    pub fn forget(&mut self) {
        match self {
            Self::Steps { draws, .. } | Self::Events { draws, .. } => draws.forget(),
            Self::Slots { wave, .. } => wave.forget(),
        }
    }

    pub fn over(&mut self, [from, to]: [f64; 2], dice: &mut Dice) -> Seen {
        let always = |z, drawn| Seen { draws: Some((z, drawn)), may_be_off: false };
        match self {
            Self::Steps { step, draws } => {
                let (first, last) = ((from / *step).floor(), (to / *step).floor());
                let z = draws.most_extreme(first, last, dice).map_or(0.0, |node| draws.normal(node));
                always(if first == last { [z; 2] } else { [-z.abs(), z.abs()] }, [first * *step, last * *step])
            }
            Self::Slots { step, wave } => always(wave.range(from / *step, to / *step, dice), [from, to]),
            Self::Events { duration, draws, .. } => {
                let current = draws.nearest(from, false, dice).filter(|&node| draws.get(node).at + *duration > from);
                let current = current.map(|node| (draws.normal(node), draws.get(node).at));
                let size = (from < to)
                    .then(|| draws.most_extreme(from, to, dice))
                    .flatten()
                    .map(|node| draws.normal(node).abs());
                let draws = match (current, size) {
                    (Some((z, at)), Some(size)) => Some(([z.min(-size), z.max(size)], [at.max(0.0), to])),
                    (Some((z, at)), None) => Some(([z; 2], [at.max(0.0); 2])),
                    (None, size) => size.map(|size| ([-size, size], [from, to])),
                };
                Seen { draws, may_be_off: current.is_none_or(|(_, at)| at + *duration <= to) }
            }
        }
    }

    /// The start and the end of the most extreme piece or block, unless both moments are in one piece.
    pub fn most_extreme(&mut self, [from, to]: [f64; 2], dice: &mut Dice) -> Option<[f64; 2]> {
        match self {
            Self::Steps { step, draws } => {
                let (first, last) = ((from / *step).floor(), (to / *step).floor());
                let node = (first < last).then(|| draws.most_extreme(first, last, dice))??;
                Some([0.0, 1.0].map(|end| (draws.get(node).at + end) * *step))
            }
            Self::Slots { step, wave } => {
                Some(wave.most_extreme(from / *step, to / *step, dice)?.map(|slot| slot * *step))
            }
            Self::Events { duration, draws, .. } => {
                let current = draws.nearest(from, false, dice).filter(|&node| draws.get(node).at + *duration > from);
                let node = match (current, draws.most_extreme(from, to, dice)) {
                    (Some(current), Some(later)) if draws.normal(current).abs() > draws.normal(later).abs() => current,
                    (_, Some(later)) => later,
                    (current, None) => current.filter(|&node| draws.get(node).at + *duration <= to)?,
                };
                let at = draws.get(node).at;
                let next = draws.nearest(at, true, dice).map_or(f64::INFINITY, |next| draws.get(next).at);
                Some([at, next.min(at + *duration)])
            }
        }
    }
}

/// The waits back to the last event and on to the next are exponential, whatever the moment.
fn restart_events(draws: &mut Draws, rate: f64, duration: f64, anchor: Option<Anchor>, dice: &mut Dice) -> f64 {
    let is_renewed = duration.is_infinite();
    draws.restart([if is_renewed { 0.0 } else { -duration }, 1.0]);
    let last = anchor.map(|Anchor { moment, phase, .. }| match phase {
        Phase::Begins => moment,
        Phase::Ends => moment - duration,
        Phase::On if is_renewed => (moment - dice.wait(rate)).max(0.0),
        Phase::On => moment + (dice.uniform() * (-rate * duration).exp_m1()).ln_1p() / rate,
        Phase::Off => moment - duration - dice.wait(rate),
    });
    if is_renewed && last != Some(0.0) {
        draws.pin(0.0, dice.normal(), true);
    }
    let (Some(anchor), Some(last)) = (anchor, last) else { return 1.0 };
    let next = anchor.moment + dice.wait(rate);
    draws.pin(last, anchor.z, false);
    draws.pin(next, dice.normal(), true);
    if matches!(anchor.phase, Phase::Begins | Phase::On) { next.min(last + duration) } else { next }
}
