//! Makes one run and stores it: the retry, the judgement of whose fault a failure is, and the way to the disk.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::command::Command;
use super::executor::{Attempt, Call, Executor};
use super::quota::{Quota, locked};
use super::record::{Layout, Program, Record};
use super::run::{Cause, Failure, stopped};
use super::settings::Settings;
use super::spec::{Inputs, Spec};
use super::store::{Claim, Store};
use crate::diagnostic::{Code, Diagnostic};
use crate::files::describe;
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;

/// How often a run that another check is making is asked after.
const POLL: Duration = Duration::from_millis(20);

/// What the solvers of one check have in common.
pub struct Shared {
    pub settings: Settings,
    pub clock: Arc<Clock>,
    pub quota: Quota,
}

pub struct Bench {
    pub spec: Arc<Spec>,
    pub shared: Arc<Shared>,
    executor: Box<dyn Executor>,
    pub store: Option<Store>,
    /// A stored point at which the solver once worked.
    good_point: Option<Vec<f64>>,
    /// Whether the solver has worked in this check.
    works: AtomicBool,
    /// The outcome of running `good_point` again.
    control: Mutex<Option<Outcome<()>>>,
}

pub enum Origin {
    ThisCheck,
    AnotherCheck,
}

pub fn open_store(spec: &Spec, folder: &std::path::Path, program: Program) -> Outcome<(Store, Vec<Record>)> {
    Store::open(folder, &spec.name, Layout::new(spec, program)).map_err(|fault| {
        stopped(spec, &format!("cannot read the runs in `{}`: {}", folder.display(), describe(&fault)))
    })
}

impl Bench {
    /// With the stored runs that still hold, the latest last.
    pub fn open(spec: &Arc<Spec>, shared: &Arc<Shared>) -> Outcome<(Self, Vec<Record>)> {
        let settings = &shared.settings;
        let (executor, program, folder): (Box<dyn Executor>, _, _) = match settings.functions.get(&spec.name) {
            Some(function) => {
                (Box::new(Call(function.clone())), Program::Function(spec.name.clone()), settings.runs.clone())
            }
            None => {
                let command = Command::new(spec, settings)?;
                let program = command.program();
                (Box::new(command), program, settings.command_runs())
            }
        };
        let (store, records) = folder.map(|folder| open_store(spec, &folder, program)).transpose()?.unzip();
        let mut records = records.unwrap_or_default();
        let allowed = spec.timeout.map_or(f64::INFINITY, |timeout| timeout.as_secs_f64());
        records.retain(|record| match &record.answer {
            Ok(_) => true,
            Err(_) if settings.retry_failed => false,
            Err(failure) => failure.cause != Cause::TimedOut || record.timeout.is_some_and(|then| then >= allowed),
        });
        let good = records.iter().filter(|record| record.answer.is_ok()).min_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let bench = Self {
            spec: spec.clone(),
            shared: shared.clone(),
            executor,
            store,
            good_point: good.map(|record| record.sent.clone()),
            works: AtomicBool::new(false),
            control: Mutex::default(),
        };
        Ok((bench, records))
    }

    pub fn permit(&self) -> Outcome<()> {
        self.executor.permit(&self.spec)
    }

    /// Whether the solver is known to work anywhere.
    pub fn is_proven(&self) -> bool {
        self.good_point.is_some() || self.works.load(Ordering::Relaxed)
    }

    pub fn make(&self, sent: &[f64], round: u32) -> Outcome<(Record, Origin)> {
        let label =
            self.store.as_ref().map_or_else(|| self.spec.name.clone(), |store| store.label(&self.spec.name, sent));
        let mut claim = None;
        if let Some(store) = &self.store {
            let own = claim.insert(self.claim(store, &label)?);
            if let Some(record) = store.made_elsewhere(sent).map_err(|fault| self.disk_fault(store, &fault))? {
                self.works.fetch_or(record.answer.is_ok(), Ordering::Relaxed);
                return Ok((record, Origin::AnotherCheck));
            }
            store.sweep(own, &label);
        }
        let (mut attempt, mut seconds) = self.attempt(sent, &label)?;
        if attempt.answer.is_err() {
            drop(attempt);
            (attempt, seconds) = self.attempt(sent, &label)?;
        }
        if let Err(failure) = &mut attempt.answer {
            failure.folder = attempt.folder.take().map(|folder| self.keep(folder));
            self.blame_the_point(sent, failure)?;
        }
        let timeout = self.spec.timeout.map(|timeout| timeout.as_secs_f64());
        let record = Record { sent: sent.to_vec(), answer: attempt.answer, round, seconds, timeout };
        if let Some(store) = self.store.as_ref().filter(|store| store.append(&record).is_err()) {
            // This frees room on a full disk.
            drop((attempt.folder, claim));
            store.append(&record).map_err(|fault| {
                let help =
                    format!("to keep the run that has just finished, add this line to it:\n{}", store.line(&record));
                self.disk_fault(store, &fault).help(help)
            })?;
        }
        Ok((record, Origin::ThisCheck))
    }

    /// Its path as the user named the store.
    fn keep(&self, folder: tempfile::TempDir) -> std::path::PathBuf {
        let path = folder.keep();
        let beside = |store: &Store| Some(store.table.with_file_name(path.file_name()?));
        self.store.as_ref().and_then(beside).unwrap_or(path)
    }

    fn claim(&self, store: &Store, label: &str) -> Outcome<Claim> {
        loop {
            self.shared.clock.check()?;
            let numbers = self.spec.width() + self.spec.outputs.len();
            match store.claim(label, numbers).map_err(|fault| self.disk_fault(store, &fault))? {
                Some(claim) => return Ok(claim),
                None => std::thread::sleep(POLL),
            }
        }
    }

    fn attempt(&self, sent: &[f64], label: &str) -> Outcome<(Attempt, f64)> {
        let Shared { settings, clock, quota } = &*self.shared;
        clock.check()?;
        if !quota.start() {
            let message =
                format!("`{}` needs more than the {} new runs that are allowed", self.spec.name, settings.max_runs);
            let kept =
                if self.store.is_some() { ", or check again: it goes on from the runs that are kept" } else { "" };
            return Err(Diagnostic::new(Code::OutOfRuns, message)
                .at(self.spec.place)
                .help(format!("raise `--max-runs`{kept}")));
        }
        let started = Instant::now();
        let attempt = self.executor.execute(Inputs { spec: &self.spec, values: sent }, label, clock)?;
        match attempt.answer {
            Ok(_) => self.works.store(true, Ordering::Relaxed),
            // The signal that stops us may have ended the solver first.
            Err(_) => clock.check()?,
        }
        Ok((attempt, (started.elapsed().as_secs_f64() * 1e3).round() / 1e3))
    }

    /// A missing program or licence fails everywhere. That must stop the check, and not be stored against a point.
    fn blame_the_point(&self, sent: &[f64], failure: &Failure) -> Outcome<()> {
        let mut control = locked(&self.control);
        if self.works.load(Ordering::Relaxed) {
            return Ok(());
        }
        let (spec, name) = (&self.spec, &self.spec.name);
        let broken = |message: String| {
            let advice = format!("`relc run MODEL {name} --allow-exec` shows one run in full");
            let advice = self.shared.settings.functions.get(name).map_or(advice, |_| String::new());
            let help = format!("{}\n{advice}", failure.evidence());
            Diagnostic::new(Code::SolverFailed, message).at(spec.place).help(help.trim_end())
        };
        let Some(good) = &self.good_point else {
            let point = spec.describe(&spec.in_si(sent));
            return Err(broken(format!("`{name}` failed at its first point, {point}: {}", failure.reason)));
        };
        let run_again = || match self.attempt(good, name)?.0.answer {
            Ok(_) => Ok(()),
            Err(_) => Err(broken(format!("`{name}` fails even where it once worked: {}", failure.reason))),
        };
        control.get_or_insert_with(run_again).clone()
    }

    fn disk_fault(&self, store: &Store, fault: &io::Error) -> Diagnostic {
        stopped(&self.spec, &format!("cannot write `{}`: {}", store.table.display(), describe(fault)))
            .help("the runs so far are kept; `--runs DIR` names another folder for them")
    }
}
