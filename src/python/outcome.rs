//! A finished check, in each form that the command can write.

use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use super::border::unlocked;
use super::job::{Job, locked};
use crate::eval::{Compiled, Options};
use crate::findings::Report;
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT};
use crate::report::{csv, html, json, text};

#[pyclass(frozen, module = "relc._native")]
#[derive(Clone)]
pub struct Outcome(Arc<Mutex<Kept>>);

struct Kept {
    report: Report,
    /// What its pictures are worked out from, until they have been.
    undrawn: Option<(Compiled, Options)>,
    threads: Option<usize>,
}

impl Outcome {
    pub fn new(report: Report, undrawn: Option<(Compiled, Options)>, threads: Option<usize>) -> Self {
        Self(Arc::new(Mutex::new(Kept { report, undrawn, threads })))
    }

    fn written(&self, python: Python, write: impl FnOnce(&Report) -> String + Send) -> PyResult<String> {
        unlocked(python, || Ok(write(&locked(&self.0).report)))
    }
}

#[pymethods]
impl Outcome {
    fn json(&self, python: Python) -> PyResult<String> {
        self.written(python, json::render)
    }

    fn text(&self, python: Python) -> PyResult<String> {
        self.written(python, text::whole)
    }

    /// The headings and the rows, as JSON.
    fn table(&self, python: Python, name: Option<&str>) -> PyResult<String> {
        unlocked(python, || {
            let sheet = csv::sheet(&locked(&self.0).report, name).map_err(PyKeyError::new_err)?;
            Ok(serde_json::json!(sheet).to_string())
        })
    }

    /// Works out the pictures that `page` and `fragment` show.
    fn illustrate(&self, python: Python) -> PyResult<Job> {
        let (outcome, threads) = (self.clone(), python.detach(|| locked(&self.0).threads));
        Job::start(Clock::start(DEFAULT_TIME_LIMIT), threads, move |link| {
            let mut kept = locked(&outcome.0);
            if let Some((compiled, options)) = &kept.undrawn {
                let figures = compiled.figures(&kept.report.findings, options, link.clock.clone());
                if !link.clock.was_cancelled() {
                    (kept.report.findings.figures, kept.undrawn) = (figures, None);
                }
            }
            Ok(outcome.clone())
        })
    }

    fn page(&self, python: Python) -> PyResult<String> {
        self.written(python, |report| html::render(std::slice::from_ref(report)))
    }

    fn fragment(&self, python: Python) -> PyResult<String> {
        self.written(python, html::fragment::render)
    }
}
