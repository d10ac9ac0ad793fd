//! `relc._native`, on which the Python package in `src/relc` stands. `_native.pyi` there has its types.
//!
//! No thread of ours ever enters the interpreter. A check runs on a thread of its own, and Python asks it for what
//! comes next. So Ctrl-C, progress and a solver's function all happen in plain Python, on the caller's thread.

mod job;
mod model;
mod outcome;
mod pool;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::diagnostic::{Class, Diagnostic};
use crate::report::text;
use crate::source::Source;

/// As the command's main thread has. A thread of Python's may have far less.
const STACK: usize = 8 << 20;

pyo3::import_exception!(relc._errors, ModelError);

fn model_error(diagnostics: &[Diagnostic], source: &Source) -> PyErr {
    let codes: Vec<_> =
        diagnostics.iter().filter(|own| own.code.class() == Class::Invalid).map(|own| own.code.name()).collect();
    let [plain, coloured] =
        [false, true].map(|colour| text::diagnostics(diagnostics, source, colour).trim_end().to_owned());
    ModelError::new_err((plain, codes, coloured))
}

/// Turns a panic into an ordinary exception.
fn caught<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(PyRuntimeError::new_err(format!("this is a fault in relc: {}", message.unwrap_or("it gave no reason"))))
    })
}

/// Works on the caller's thread, without the interpreter's lock.
fn unlocked<T: Send>(python: Python, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    python.detach(|| stacker::maybe_grow(STACK / 2, STACK, || caught(work)))
}

/// The `relc` command. It gives the exit status, or ends the process itself.
#[pyfunction]
fn command(python: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    unlocked(python, || Ok(crate::cli::exit_status(&arguments)))
}

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", crate::report::VERSION)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_class::<model::Model>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<job::Request>()?;
    module.add_class::<outcome::Outcome>()
}
