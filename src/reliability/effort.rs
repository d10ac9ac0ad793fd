//! How hard an analysis tries, and what may stop it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Outcome;
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Seed;

/// Is told what is being done, how much of it is done, and how much there is.
pub type Observer = dyn Fn(&str, u64, u64) + Send + Sync;

pub struct Clock {
    started: Instant,
    limit: Duration,
    cancelled: AtomicBool,
    /// `None` where waiting for an outside solver counts against the limit.
    pauses: Option<Mutex<Pauses>>,
}

#[derive(Default)]
struct Pauses {
    /// How many threads are waiting, and when the first of them began.
    open: Option<(usize, Instant)>,
    past: Duration,
}

/// The clock goes on when the last of these is dropped.
pub struct Pause<'a>(&'a Clock);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.with_pauses(|pauses| match pauses.open.take() {
            Some((1, since)) => pauses.past += since.elapsed(),
            open => pauses.open = open.map(|(count, since)| (count - 1, since)),
        });
    }
}

impl Clock {
    pub fn start(limit: Duration) -> Self {
        Self { started: Instant::now(), limit, cancelled: AtomicBool::new(false), pauses: None }
    }

    /// A clock that stands still while an outside solver runs.
    pub fn pausable(limit: Duration) -> Self {
        Self { pauses: Some(Mutex::default()), ..Self::start(limit) }
    }

    pub fn pause(&self) -> Pause<'_> {
        self.with_pauses(|pauses| pauses.open.get_or_insert((0, Instant::now())).0 += 1);
        Pause(self)
    }

    fn with_pauses<T: Default>(&self, work: impl FnOnce(&mut Pauses) -> T) -> T {
        self.pauses
            .as_ref()
            .map_or_else(T::default, |pauses| work(&mut pauses.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    fn has_time_left(&self) -> bool {
        let paused =
            |pauses: &mut Pauses| pauses.past + pauses.open.map_or(Duration::ZERO, |(_, since)| since.elapsed());
        let elapsed = self.started.elapsed();
        elapsed < self.limit || elapsed.saturating_sub(self.with_pauses(paused)) < self.limit
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn was_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Outcome<()> {
        if !self.was_cancelled() && self.has_time_left() {
            return Ok(());
        }
        let message = format!("the time limit of {} s was reached", crate::digits::number(self.limit.as_secs_f64()));
        Err(Diagnostic::new(Code::TimeLimit, message).help("raise `--time-limit`, or ask for less with `--precision`"))
    }
}

#[derive(Clone)]
pub struct Effort {
    /// Half the width of the 95% interval that is asked for, as a share of pf.
    pub precision: f64,
    pub seed: Seed,
    /// A fixed number of samples, in place of the precision.
    pub samples: Option<u64>,
    pub clock: Arc<Clock>,
    pub observer: Option<Arc<Observer>>,
}

/// The work that one estimate may take at the default precision, in the nominal nanoseconds of the `cost`
/// methods. It is counted and not timed, so that results repeat.
const BUDGET: f64 = 2e10;
pub const DEFAULT_PRECISION: f64 = 0.01;
pub const PRECISIONS: std::ops::RangeInclusive<f64> = 1e-4..=0.5;
pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(300);

impl Effort {
    pub fn budget(&self) -> f64 {
        BUDGET * (DEFAULT_PRECISION / self.precision).clamp(0.1, 10.0)
    }

    pub fn with_precision(&self, precision: f64) -> Self {
        Self { precision, samples: None, ..self.clone() }
    }

    /// The effort for one step of a longer job, which shows the progress itself.
    pub fn quiet(&self) -> Self {
        Self { observer: None, ..self.clone() }
    }

    pub fn progress(&self, what: &str, done: u64, total: u64) -> Outcome<()> {
        if let Some(observer) = &self.observer {
            observer(what, done, total);
        }
        self.clock.check()
    }
}

/// Turns a failure into `None`, so that another method can be tried; but running out of time or runs ends the search.
pub fn attempt<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Err(reason) if matches!(reason.code, Code::TimeLimit | Code::OutOfRuns | Code::ExecNotAllowed) => Err(reason),
        _ => Ok(outcome.ok()),
    }
}
