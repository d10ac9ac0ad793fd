//! What all the solvers of one check share: `--jobs` places to run in, and `--max-runs` starts.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// A thread that panicked leaves nothing half done behind these locks.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Quota {
    free_places: Mutex<usize>,
    freed: Condvar,
    starts_left: Mutex<usize>,
}

/// Is free again when it is dropped.
pub struct Place<'a>(&'a Quota);

impl Quota {
    pub fn new(jobs: usize, max_runs: usize) -> Self {
        Self { free_places: Mutex::new(jobs.max(1)), freed: Condvar::new(), starts_left: Mutex::new(max_runs) }
    }

    /// Waits for one.
    pub fn place(&self) -> Place<'_> {
        let free = self.freed.wait_while(locked(&self.free_places), |free| *free == 0);
        *free.unwrap_or_else(PoisonError::into_inner) -= 1;
        Place(self)
    }

    /// Takes a start, if one is left.
    pub fn start(&self) -> bool {
        let mut left = locked(&self.starts_left);
        left.checked_sub(1).map(|fewer| *left = fewer).is_some()
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *locked(&self.0.free_places) += 1;
        self.0.freed.notify_one();
    }
}
