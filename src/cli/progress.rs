//! The line on a terminal that shows how far a check has come.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::digits::{counted, probability};
use crate::reliability::effort::Observer;
use crate::solver::{Progress, Watcher};

/// Quick work shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// Shows nothing unless standard error is a terminal, and is cleared when it is dropped.
pub struct Line {
    bar: Option<ProgressBar>,
    /// Once a solver has run, its runs are what the user waits for, and the quick analyses between them are not shown.
    shows_runs: Arc<AtomicBool>,
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ")
}

impl Line {
    pub fn new() -> Self {
        let bar = || ProgressBar::new(1).with_style(style("{msg:20!} [{bar:40}] {percent:>3}% {elapsed}"));
        Self { bar: io::stderr().is_terminal().then(bar), shows_runs: Arc::default() }
    }

    pub fn observer(&self) -> Option<Arc<Observer>> {
        let (bar, shows_runs, started) = (self.bar.clone()?, self.shows_runs.clone(), Instant::now());
        Some(Arc::new(move |what: &str, done, total| {
            if started.elapsed() > PATIENCE && !shows_runs.load(Ordering::Relaxed) {
                bar.update(|state| {
                    state.set_len(total);
                    state.set_pos(done);
                });
                bar.set_message(what.to_owned());
            }
        }))
    }

    pub fn watcher(&self) -> Option<Arc<Watcher>> {
        let (bar, shows_runs) = (self.bar.clone()?, self.shows_runs.clone());
        Some(Arc::new(move |progress: &Progress| {
            if progress.running > 0 && !shows_runs.swap(true, Ordering::Relaxed) {
                bar.set_style(style("{elapsed_precise} {wide_msg}"));
                bar.enable_steady_tick(PATIENCE);
            }
            if shows_runs.load(Ordering::Relaxed) {
                bar.set_message(describe(progress));
            }
        }))
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

pub fn describe(progress: &Progress) -> String {
    let parts = [
        Some(format!("{}: {} done", progress.solver, counted(progress.done, "run"))),
        (progress.failed > 0).then(|| format!("{} failed", progress.failed)),
        (progress.running > 0).then(|| format!("{} running", progress.running)),
        progress.interval.map(|[low, high]| format!("pf {} to {}", probability(low), probability(high))),
        progress.time_left.map(|time| format!("about {} left", HumanDuration(time))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_has_the_runs_the_interval_and_the_time_left() {
        let (interval, time_left) = (Some([1.2e-4, 3.4e-4]), Some(Duration::from_secs(600)));
        let progress = Progress { solver: "fem", done: 12, failed: 0, running: 4, interval, time_left };
        assert_eq!(describe(&progress), "fem: 12 runs done, 4 running, pf 1.20e-4 to 3.40e-4, about 10 minutes left");
    }
}
