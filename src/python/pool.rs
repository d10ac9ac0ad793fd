//! The threads that do a check's numerics.

use std::sync::OnceLock;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use super::border::STACK;

/// As `--threads` has.
pub const MOST_THREADS: usize = 512;

/// The process that started rayon's global pool. A child of `fork`, as `multiprocessing` makes them, inherits that pool
/// without its threads, and would wait on it for ever.
static OWNER: OnceLock<u32> = OnceLock::new();

/// Works on `threads` threads, or else on all cores.
pub fn install<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let builder = || rayon::ThreadPoolBuilder::new().stack_size(STACK);
    let start = || builder().build_global().map_or(0, |()| std::process::id());
    if threads.is_none() && *OWNER.get_or_init(start) == std::process::id() {
        return Ok(work());
    }
    let own = builder().num_threads(threads.unwrap_or(0)).build();
    Ok(own.map_err(|fault| PyOSError::new_err(format!("cannot start the threads: {fault}")))?.install(work))
}
