//! Standard output and error: colour, a closed pipe, and the progress bar.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::findings::Status;
use crate::reliability::effort::Observer;

/// The status to exit with, or a fault of the command line or of a file that is to be written.
pub type Ending = Result<Status, String>;

/// Quick work shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

static PIPE_BROKE: AtomicBool = AtomicBool::new(false);

fn colours(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

pub fn colours_output() -> bool {
    colours(&io::stdout())
}

pub fn colours_errors() -> bool {
    colours(&io::stderr())
}

/// A reader that has seen enough and closed the pipe is no fault.
pub fn print(bytes: &[u8]) -> Ending {
    match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
        Ok(()) => {}
        Err(fault) if fault.kind() == ErrorKind::BrokenPipe => PIPE_BROKE.store(true, Ordering::Relaxed),
        Err(fault) => return Err(format!("cannot write to standard output: {}", crate::files::describe(&fault))),
    }
    Ok(Status::Ok)
}

/// Whether standard output is a pipe that nobody reads any more.
pub fn is_output_closed() -> bool {
    PIPE_BROKE.load(Ordering::Relaxed) || has_reader_left().unwrap_or(false)
}

/// Asks without writing. A regular file cannot be polled, and gives an error.
#[cfg(unix)]
fn has_reader_left() -> io::Result<bool> {
    use std::os::fd::AsRawFd;

    let (mut poll, mut events) = (mio::Poll::new()?, mio::Events::with_capacity(1));
    let output = io::stdout().as_raw_fd();
    poll.registry().register(&mut mio::unix::SourceFd(&output), mio::Token(0), mio::Interest::WRITABLE)?;
    poll.poll(&mut events, Some(Duration::ZERO))?;
    Ok(events.iter().any(mio::event::Event::is_write_closed))
}

#[cfg(not(unix))]
fn has_reader_left() -> io::Result<bool> {
    Ok(false)
}

/// There is nowhere left to report that this failed.
pub fn complain(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Runs `work` with a bar on standard error, if that is a terminal.
pub fn with_progress<T>(work: impl FnOnce(Option<Arc<Observer>>) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(None);
    }
    let style = ProgressStyle::with_template("{msg:20!} [{bar:40}] {percent:>3}% {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let (bar, started) = (ProgressBar::new(1).with_style(style.progress_chars("=> ")), Instant::now());
    let shown = bar.clone();
    let result = work(Some(Arc::new(move |what: &str, done, total| {
        if started.elapsed() > PATIENCE {
            shown.update(|state| {
                state.set_len(total);
                state.set_pos(done);
            });
            shown.set_message(what.to_owned());
        }
    })));
    bar.finish_and_clear();
    result
}
