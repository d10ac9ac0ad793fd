//! A command that keeps running while a test talks to it.

use std::io::BufReader;
use std::process::{Child, ChildStdout, Command, ExitStatus};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

/// Turns a hang into a failure. It is far more than any answer takes on a busy machine.
const PATIENCE: Duration = Duration::from_secs(100);

/// Ends the process when the test ends.
pub struct Running(pub Child);

impl Running {
    pub fn start(mut command: Command) -> Self {
        Self(command.spawn().unwrap())
    }

    /// What `read` makes of the output, one piece at a time.
    pub fn listen<T: Send + 'static>(&mut self, read: fn(&mut BufReader<ChildStdout>) -> Option<T>) -> Heard<T> {
        let (mut output, (sender, pieces)) = (BufReader::new(self.0.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            std::iter::from_fn(|| read(&mut output)).try_for_each(|piece| sender.send(piece).ok())
        });
        Heard(pieces)
    }

    #[track_caller]
    pub fn end(&mut self) -> ExitStatus {
        let started = Instant::now();
        loop {
            if let Some(status) = self.0.try_wait().unwrap() {
                return status;
            }
            assert!(started.elapsed() < PATIENCE, "the command does not end");
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Heard<T>(Receiver<T>);

impl<T> Heard<T> {
    #[track_caller]
    pub fn next(&self) -> T {
        self.0.recv_timeout(PATIENCE).expect("the command says no more")
    }
}
