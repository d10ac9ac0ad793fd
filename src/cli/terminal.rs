//! Standard output and error: colour, and a closed pipe.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::findings::Status;

/// The status to exit with, or a fault of the command line or of a file that is to be written.
pub type Ending = Result<Status, String>;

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
