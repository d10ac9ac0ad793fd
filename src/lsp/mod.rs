//! The language server. One thread only reads messages; another answers them in order.

mod backlog;
mod client;
mod completion;
mod document;
mod hover;
mod navigation;
mod requests;
mod server;
mod transport;
mod uri;

use std::sync::{Arc, mpsc};

use lsp_types::notification::{Exit, Notification as _};

use backlog::Backlog;
use server::Server;
use transport::Incoming;

/// Serves until the editor leaves, and tells whether it asked for the shutdown first.
pub fn serve() -> Result<bool, String> {
    let ((queue, queued), backlog) = (mpsc::channel(), Arc::new(Backlog::default()));
    let shared = backlog.clone();
    let worker = std::thread::Builder::new()
        .stack_size(16 << 20)
        .spawn(move || Server::new(&shared).run(&queued))
        .map_err(|fault| fault.to_string())?;
    let mut input = std::io::stdin().lock();
    while let Some(message) = transport::receive(&mut input) {
        if matches!(&message, Incoming::Notification(note) if note.method == Exit::METHOD) {
            break;
        }
        backlog.add(&message);
        if queue.send(message).is_err() {
            break;
        }
    }
    // The end counts as a message, so that an analysis gives way to it.
    backlog.add(&Incoming::Response);
    drop(queue);
    Ok(worker.join().unwrap_or(false))
}
