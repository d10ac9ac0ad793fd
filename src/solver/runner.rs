//! Answers batches of points for one solver, from any number of threads, and never makes a run twice.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::bench::{Bench, Origin, Shared};
use super::number::Printed;
use super::quota::locked;
use super::record::Record;
use super::run::{Cause, Failure, Reading, Run};
use super::settings::{Outlook, Progress};
use super::spec::{OutputSpec, Spec};
use super::store::{Key, key};
use crate::diagnostic::{Code, Diagnostic};
use crate::reliability::Outcome;

pub struct Runner {
    bench: Bench,
    state: Mutex<State>,
    /// Is held during the very first run, so that a solver that cannot work is started at one point only.
    first: Mutex<()>,
}

#[derive(Default)]
struct State {
    runs: FxHashMap<Key, Arc<Run>>,
    used: FxHashSet<Key>,
    /// A thread holds a point's lock while it makes that run.
    locks: FxHashMap<Key, Arc<Mutex<()>>>,
    rounds: u32,
    running: usize,
    new_runs: usize,
    new_seconds: f64,
    outlook: Outlook,
    /// A fault that every further run would meet too.
    fault: Option<Diagnostic>,
}

/// What one check asked of a solver.
pub struct Tally {
    pub spec: Arc<Spec>,
    /// Those that were used: stored or new, failed or not. A point that was tried twice is one run.
    pub runs: usize,
    pub new_runs: usize,
    pub failed: Vec<Arc<Run>>,
    /// Of the new runs.
    pub seconds: f64,
    pub table: Option<PathBuf>,
}

impl Runner {
    pub(super) fn open(spec: &Arc<Spec>, shared: &Arc<Shared>) -> Outcome<Self> {
        let (bench, mut records) = Bench::open(spec, shared)?;
        // Of two records of one point, a success counts, whenever it was made.
        records.sort_by_key(|record| record.answer.is_ok());
        let rounds = records.iter().map(|record| record.round).max().unwrap_or(0);
        let runs = records.into_iter().map(|record| (key(&record.sent), in_si(spec, record))).collect();
        Ok(Self { bench, state: Mutex::new(State { runs, rounds, ..State::default() }), first: Mutex::default() })
    }

    pub fn spec(&self) -> &Spec {
        &self.bench.spec
    }

    /// How many runs go at once.
    pub fn jobs(&self) -> usize {
        self.bench.shared.settings.jobs.max(1)
    }

    /// Every run, stored or new, in an order that does not depend on which finished first. They count as used.
    pub fn known(&self) -> Vec<Arc<Run>> {
        let mut state = locked(&self.state);
        state.used = state.runs.keys().cloned().collect();
        in_order(state.runs.values())
    }

    /// A run for each point, which is in SI. Those that are not known are made, and are known even if this fails.
    pub fn run(&self, points: &[Vec<f64>]) -> Outcome<Vec<Arc<Run>>> {
        let sent: Vec<Vec<f64>> = points.iter().map(|point| self.spec().sent(point)).collect();
        let mut wanted: Vec<&Vec<f64>> = sent.iter().filter(|own| own.iter().all(|value| value.is_finite())).collect();
        let (mut seen, state) = (FxHashSet::default(), locked(&self.state));
        wanted.retain(|own| !state.runs.contains_key(&key(own)) && seen.insert(key(own)));
        drop(state);
        if !wanted.is_empty() {
            self.make_all(&wanted)?;
        }
        let mut state = locked(&self.state);
        let answer = |(sent, point): (&Vec<f64>, &Vec<f64>)| match state.runs.get(&key(sent)).cloned() {
            Some(run) => {
                state.used.insert(key(sent));
                run
            }
            None => {
                let outcome = Err(Failure::new(Cause::NoNumber, "one of its inputs is undefined"));
                Arc::new(Run { inputs: point.clone(), outcome, round: 0, seconds: 0.0 })
            }
        };
        Ok(sent.iter().zip(points).map(answer).collect())
    }

    pub fn expect(&self, outlook: Outlook) {
        self.update(|state| state.outlook = outlook);
    }

    pub(super) fn tally(&self) -> Tally {
        let state = locked(&self.state);
        Tally {
            spec: self.bench.spec.clone(),
            runs: state.used.len(),
            new_runs: state.new_runs,
            failed: in_order(state.used.iter().map(|key| &state.runs[key]).filter(|run| run.outcome.is_err())),
            seconds: state.new_seconds,
            table: self.bench.store.as_ref().map(|store| store.table.clone()).filter(|table| table.exists()),
        }
    }

    fn make_all(&self, mut wanted: &[&Vec<f64>]) -> Outcome<()> {
        self.bench.permit()?;
        let _paused = self.bench.shared.clock.pause();
        let round = self.update(|state| {
            state.rounds = state.rounds.saturating_add(1);
            state.rounds
        });
        let alone = locked(&self.first);
        while let Some(first) = (!self.bench.is_proven()).then(|| wanted.split_off_first()).flatten() {
            self.make(first, round)?;
        }
        drop(alone);
        let next = AtomicUsize::new(0);
        let work = || {
            std::iter::from_fn(|| wanted.get(next.fetch_add(1, Ordering::Relaxed)))
                .try_for_each(|sent| self.make(sent, round))
        };
        // These threads only wait, so they are not rayon's. If the system refuses one, the others do its share.
        std::thread::scope(|scope| {
            let others = 1..self.jobs().min(wanted.len());
            let others: Vec<_> =
                others.filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok()).collect();
            let own = work();
            let joined =
                others.into_iter().map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            joined.fold(own, Result::and)
        })
    }

    fn make(&self, sent: &[f64], round: u32) -> Outcome<()> {
        let key = key(sent);
        let lock = locked(&self.state).locks.entry(key.clone()).or_default().clone();
        let _mine = locked(&lock);
        if locked(&self.state).runs.contains_key(&key) {
            return Ok(());
        }
        let _place = self.bench.shared.quota.place();
        locked(&self.state).fault.clone().map_or(Ok(()), Err)?;
        self.update(|state| state.running += 1);
        let made = self.bench.make(sent, round);
        self.update(|state| {
            state.running -= 1;
            let (record, origin) = made.map_err(|fault| match fault.code {
                Code::SolverFailed => state.fault.get_or_insert(fault).clone(),
                _ => fault,
            })?;
            if matches!(origin, Origin::ThisCheck) {
                state.new_runs += 1;
                state.new_seconds += record.seconds;
            }
            state.outlook.runs_left = state.outlook.runs_left.map(|left| left.saturating_sub(1));
            state.used.insert(key.clone());
            state.runs.insert(key, in_si(self.spec(), record));
            Ok(())
        })
    }

    /// Changes the state, and tells the watcher.
    fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = locked(&self.state);
        let result = change(&mut state);
        let Some(watcher) = &self.bench.shared.settings.watcher else { return result };
        let done = state.runs.len();
        let each = state.runs.values().map(|run| run.seconds).sum::<f64>() / done as f64;
        let batches = state.outlook.runs_left.map(|left| left.max(state.running).div_ceil(self.jobs()));
        let progress = Progress {
            solver: &self.spec().name,
            done,
            failed: state.runs.values().filter(|run| run.outcome.is_err()).count(),
            running: state.running,
            interval: state.outlook.interval,
            time_left: batches.and_then(|batches| Duration::try_from_secs_f64(each * batches as f64).ok()),
        };
        drop(state);
        watcher(&progress);
        result
    }
}

fn in_si(spec: &Spec, record: Record) -> Arc<Run> {
    let reading = |(number, output): (&Printed, &OutputSpec)| Reading {
        value: output.unit.in_si(number.value),
        resolution: number.resolution * output.unit.size,
    };
    let outcome = record.answer.map(|answer| answer.outputs.iter().zip(&spec.outputs).map(reading).collect());
    Arc::new(Run { inputs: spec.in_si(&record.sent), outcome, round: record.round, seconds: record.seconds })
}

fn in_order<'a>(runs: impl Iterator<Item = &'a Arc<Run>>) -> Vec<Arc<Run>> {
    let mut runs: Vec<Arc<Run>> = runs.cloned().collect();
    runs.sort_by_cached_key(|run| (run.round, key(&run.inputs)));
    runs
}
