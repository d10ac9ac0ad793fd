//! `relc._native`, on which the Python package in `src/relc` stands. `_native.pyi` there has its types.
//!
//! No thread of ours ever enters the interpreter. A check runs on a thread of its own, and Python asks it for what
//! comes next. So Ctrl-C, progress and a solver's function all happen in plain Python, on the caller's thread.

mod border;
mod job;
mod model;
mod outcome;
mod pool;

use std::ffi::OsString;

use pyo3::prelude::*;

/// The `relc` command. It gives the exit status, or ends the process itself.
#[pyfunction]
fn command(python: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    border::unlocked(python, || Ok(crate::cli::exit_status(&arguments)))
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
