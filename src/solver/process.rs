//! A shell command and all that it starts: heard as it prints, and ended as one.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::family::{Family, shell};

/// How soon a time-out or a stop is noticed.
const POLL: Duration = Duration::from_millis(20);
/// The time between asking processes to end and killing them. `srun` uses it to cancel its job.
const GRACE: Duration = Duration::from_secs(2);
/// How long what a finished command left in the background may go on printing.
const LINGER: Duration = Duration::from_secs(1);
const CHUNK: usize = 64 << 10;
/// Chunks that wait to be heard. Past this the solver waits, so that a flood does not fill memory.
const BACKLOG: usize = 16;

pub struct Job<'a> {
    pub launcher: &'a [String],
    pub command: &'a str,
    pub folder: &'a Path,
    pub input: File,
    pub timeout: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    Output,
    Errors,
}

#[derive(Clone, Copy)]
pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
    Stopped,
}

enum Event {
    Printed(Stream, Vec<u8>),
    Exited(io::Result<ExitStatus>),
}

/// Runs `job` until it ends, its time is up, or `stop` says so. None of its processes outlives the call.
pub fn run(job: Job, stop: &dyn Fn() -> bool, hear: &mut dyn FnMut(Stream, &[u8])) -> io::Result<Ending> {
    let mut command = shell(job.launcher, job.command);
    command.current_dir(job.folder).stdin(job.input).stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut family, mut child) = Family::start(&mut command)?;
    let started = Instant::now();
    let (sender, events) = mpsc::sync_channel(BACKLOG);
    forward(child.stdout.take(), Stream::Output, sender.clone())?;
    forward(child.stderr.take(), Stream::Errors, sender.clone())?;
    thread::Builder::new().spawn(move || sender.send(Event::Exited(child.wait())).is_ok())?;

    let mut listener = Listener { events, hear, status: None, is_over: false };
    let ending = loop {
        listener.next();
        match listener.status.take() {
            Some(status) => break Ending::Exited(status?),
            None if stop() => break Ending::Stopped,
            None if job.timeout.is_some_and(|timeout| started.elapsed() > timeout) => break Ending::TimedOut,
            None => {}
        }
    };
    if matches!(ending, Ending::Exited(_)) {
        listener.wait(LINGER);
    }
    if !listener.is_over {
        family.ask_to_end();
        listener.wait(GRACE);
    }
    drop(family);
    // Only a daemon that has left the family can still hold the pipes open.
    listener.wait(LINGER);
    Ok(ending)
}

fn forward(pipe: Option<impl Read + Send + 'static>, stream: Stream, sender: SyncSender<Event>) -> io::Result<()> {
    let Some(mut pipe) = pipe else { return Ok(()) };
    let pass_on = move || {
        let mut chunk = vec![0; CHUNK];
        loop {
            match pipe.read(&mut chunk) {
                Err(fault) if fault.kind() == io::ErrorKind::Interrupted => {}
                Ok(length @ 1..) if sender.send(Event::Printed(stream, chunk[..length].to_vec())).is_ok() => {}
                _ => break,
            }
        }
    };
    thread::Builder::new().spawn(pass_on).map(drop)
}

struct Listener<'a> {
    events: Receiver<Event>,
    hear: &'a mut dyn FnMut(Stream, &[u8]),
    status: Option<io::Result<ExitStatus>>,
    /// The command has exited, and both of its pipes are closed.
    is_over: bool,
}

impl Listener<'_> {
    fn next(&mut self) {
        match self.events.recv_timeout(POLL) {
            Ok(Event::Printed(stream, bytes)) => (self.hear)(stream, &bytes),
            Ok(Event::Exited(status)) => self.status = Some(status),
            Err(fault) => self.is_over = fault == RecvTimeoutError::Disconnected,
        }
    }

    /// However slow the hearing is, what was printed before the call is heard: it is within a few backlogs.
    fn wait(&mut self, most: Duration) {
        let (started, mut turns) = (Instant::now(), 0);
        while !self.is_over && (started.elapsed() < most || turns < 3 * BACKLOG) {
            self.next();
            turns += 1;
        }
    }
}
