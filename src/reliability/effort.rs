//! How hard an analysis tries, and what may stop it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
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
}

impl Clock {
    pub fn start(limit: Duration) -> Self {
        Self { started: Instant::now(), limit, cancelled: AtomicBool::new(false) }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn was_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Outcome<()> {
        if !self.was_cancelled() && self.started.elapsed() < self.limit {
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

/// Turns a failure into `None`, so that another method can be tried; but running out of time ends the search.
pub fn attempt<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Err(reason) if reason.code == Code::TimeLimit => Err(reason),
        _ => Ok(outcome.ok()),
    }
}
