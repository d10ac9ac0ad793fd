//! What crosses from Rust into Python: errors and panics as exceptions, and work without the interpreter's lock.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::diagnostic::{Class, Diagnostic};
use crate::report::text;
use crate::source::Source;

/// As the command's main thread has. A thread of Python's may have far less.
pub const STACK: usize = 8 << 20;

pyo3::import_exception!(relc._errors, ModelError);

pub fn model_error(diagnostics: &[Diagnostic], source: &Source) -> PyErr {
    let codes: Vec<_> =
        diagnostics.iter().filter(|own| own.code.class() == Class::Invalid).map(|own| own.code.name()).collect();
    let [plain, coloured] =
        [false, true].map(|colour| text::diagnostics(diagnostics, source, colour).trim_end().to_owned());
    ModelError::new_err((plain, codes, coloured))
}

/// Turns a panic into an ordinary exception.
pub fn caught<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(PyRuntimeError::new_err(format!("this is a fault in relc: {}", message.unwrap_or("it gave no reason"))))
    })
}

/// Works on the caller's thread, without the interpreter's lock.
pub fn unlocked<T: Send>(python: Python, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    python.detach(|| stacker::maybe_grow(STACK / 2, STACK, || caught(work)))
}
