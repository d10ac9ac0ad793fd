//! Notices that a file was saved, and stops the work that a change has made useless.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use crate::reliability::effort::Clock;

/// Too short to be felt, and long enough for quick work to finish undisturbed.
const GRACE: Duration = Duration::from_millis(50);

/// The time and size of a file, if it is there.
type Stamp = Option<(Option<SystemTime>, u64)>;

fn stamp(path: &Path) -> Stamp {
    fs::metadata(path).ok().map(|file| (file.modified().ok(), file.len()))
}

/// The files that a result rests on. Polling them sees every kind of save, also on network drives and by editors
/// that replace the file. Clones share one list.
#[derive(Clone, Default)]
pub struct Watched(Arc<Mutex<BTreeMap<PathBuf, Stamp>>>);

impl Watched {
    fn stamps(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Stamp>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Call it before the file is read, so that no later save is missed.
    pub fn add(&self, path: PathBuf) {
        self.stamps().entry(path).or_insert_with_key(|path| stamp(path));
    }

    pub fn has_changed(&self) -> bool {
        self.stamps().iter().any(|(path, earlier)| stamp(path) != *earlier)
    }

    pub fn holds(&self, file: &Path) -> bool {
        self.stamps().keys().any(|path| super::write::is_same_file(path, file))
    }
}

/// Runs `work`, and cancels its clock once `is_useless` says so.
pub fn interruptible<T>(clock: &Clock, is_useless: impl Fn() -> bool + Send, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        scope.spawn(move || {
            while done.recv_timeout(GRACE) == Err(RecvTimeoutError::Timeout) {
                if is_useless() {
                    return clock.cancel();
                }
            }
        });
        work()
    })
}
