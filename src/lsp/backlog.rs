//! The messages that wait for the server, so that an analysis can give way to them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use lsp_types::notification::{self as notes, Notification as _};

use super::transport::Incoming;
use crate::files::watch::interruptible;
use crate::reliability::effort::Clock;

#[derive(Clone, Copy)]
pub enum GivesWay {
    /// For what the editor is waiting for.
    ToEdits,
    /// For what is done in a pause.
    ToAnything,
}

#[derive(Default)]
pub struct Backlog {
    edits: AtomicUsize,
    others: AtomicUsize,
}

impl Backlog {
    fn count_of(&self, message: &Incoming) -> &AtomicUsize {
        let edits = [notes::DidChangeTextDocument::METHOD, notes::DidCloseTextDocument::METHOD];
        match message {
            Incoming::Notification(note) if edits.contains(&note.method.as_str()) => &self.edits,
            _ => &self.others,
        }
    }

    pub fn add(&self, message: &Incoming) {
        self.count_of(message).fetch_add(1, Ordering::Relaxed);
    }

    pub fn remove(&self, message: &Incoming) {
        self.count_of(message).fetch_sub(1, Ordering::Relaxed);
    }

    pub fn analyse<T>(&self, gives_way: GivesWay, limit: Duration, work: impl FnOnce(&Arc<Clock>) -> T) -> T {
        let (clock, waits) = (Arc::new(Clock::start(limit)), |count: &AtomicUsize| count.load(Ordering::Relaxed) > 0);
        let must_stop = || waits(&self.edits) || (matches!(gives_way, GivesWay::ToAnything) && waits(&self.others));
        interruptible(&clock, must_stop, || work(&clock))
    }
}
