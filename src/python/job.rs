//! Work on a thread of its own, and what it has to tell Python or to ask of it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;

use super::border::{STACK, caught};
use super::outcome::Outcome;
use super::pool;
use crate::reliability::effort::{Clock, Observer};
use crate::solver::{Function, Inputs, Progress, Watcher};

/// How soon either side notices that the other has stopped it. Python looks for Ctrl-C this often.
const POLL: Duration = Duration::from_millis(50);

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(IntoPyObject)]
enum Event {
    Run(Request),
    Done(Outcome),
}

/// One run that a solver's function is asked to make.
#[pyclass(frozen, module = "relc._native")]
pub struct Request {
    #[pyo3(get)]
    solver: String,
    /// The JSON that a command would get.
    #[pyo3(get)]
    inputs: String,
    #[pyo3(get)]
    outputs: Vec<String>,
    reply: Sender<Result<BTreeMap<String, f64>, String>>,
}

/// A check that was stopped waits for no reply.
#[pymethods]
impl Request {
    fn answer(&self, outputs: BTreeMap<String, f64>) {
        let _ = self.reply.send(Ok(outputs));
    }

    fn fail(&self, traceback: String) {
        let _ = self.reply.send(Err(traceback));
    }
}

#[derive(Default)]
struct Line {
    text: Mutex<String>,
    /// Once a solver has run, its runs are what the user waits for.
    shows_runs: AtomicBool,
}

/// The working thread's end of a job.
pub struct Link {
    pub clock: Arc<Clock>,
    events: Sender<PyResult<Event>>,
    line: Arc<Line>,
}

impl Link {
    /// Has Python make each run.
    pub fn function(&self) -> Arc<Function> {
        let (events, clock) = (self.events.clone(), self.clock.clone());
        Arc::new(move |inputs: &Inputs| {
            let (reply, replies) = mpsc::channel();
            let outputs = inputs.spec.outputs.iter().map(|output| output.name.clone()).collect();
            let request = Request { solver: inputs.spec.name.clone(), inputs: inputs.to_json(), outputs, reply };
            let _ = events.send(Ok(Event::Run(request)));
            loop {
                match replies.recv_timeout(POLL) {
                    Ok(answer) => return answer,
                    Err(RecvTimeoutError::Timeout) if !clock.was_cancelled() => {}
                    // With the clock stopped, this is not held against the point.
                    Err(_) => {
                        clock.cancel();
                        return Err("the check was stopped".to_owned());
                    }
                }
            }
        })
    }

    pub fn observer(&self) -> Arc<Observer> {
        let line = self.line.clone();
        Arc::new(move |what: &str, done, total| {
            if !line.shows_runs.load(Ordering::Relaxed) {
                let percent = 100.0 * done.min(total) as f64 / total.max(1) as f64;
                *locked(&line.text) = format!("{what}: {percent:.0}%");
            }
        })
    }

    pub fn watcher(&self) -> Arc<Watcher> {
        let line = self.line.clone();
        Arc::new(move |progress: &Progress| {
            line.shows_runs.fetch_or(progress.running > 0, Ordering::Relaxed);
            if line.shows_runs.load(Ordering::Relaxed) {
                *locked(&line.text) = crate::cli::progress::describe(progress);
            }
        })
    }
}

/// Python's end of it. Dropping this stops the work.
#[pyclass(frozen, module = "relc._native")]
pub struct Job {
    clock: Arc<Clock>,
    events: Mutex<Receiver<PyResult<Event>>>,
    line: Arc<Line>,
}

impl Job {
    pub fn start(
        clock: Clock,
        threads: Option<usize>,
        work: impl FnOnce(&Link) -> PyResult<Outcome> + Send + 'static,
    ) -> PyResult<Self> {
        let (sender, events) = mpsc::channel();
        let job = Self { clock: Arc::new(clock), events: Mutex::new(events), line: Arc::default() };
        let link = Link { clock: job.clock.clone(), events: sender, line: job.line.clone() };
        std::thread::Builder::new().stack_size(STACK).spawn(move || {
            let outcome = caught(|| pool::install(threads, || work(&link))?);
            let _ = link.events.send(outcome.map(Event::Done));
        })?;
        Ok(job)
    }
}

#[pymethods]
impl Job {
    /// The next run to make, or the outcome; `None` if a moment brings neither.
    fn next(&self, python: Python) -> PyResult<Option<Event>> {
        python.detach(|| locked(&self.events).recv_timeout(POLL).ok()).transpose()
    }

    fn progress(&self) -> String {
        locked(&self.line.text).clone()
    }

    /// Tells the work to stop, and waits a moment. It gives whether the work has ended, and its commands with it.
    fn stop(&self, python: Python) -> bool {
        self.clock.cancel();
        python.detach(|| {
            matches!(
                locked(&self.events).recv_timeout(POLL),
                Ok(Ok(Event::Done(_)) | Err(_)) | Err(RecvTimeoutError::Disconnected)
            )
        })
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.clock.cancel();
    }
}
