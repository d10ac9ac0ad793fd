//! What there is to say about a table.

#[derive(Debug)]
pub struct Note {
    pub message: String,
    pub help: String,
}

impl Note {
    pub(super) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}

#[derive(Debug)]
pub enum Fault {
    Content(Note),
    /// Its message follows the file's name.
    Unreadable(Note),
    /// What there are too many of, and their limit.
    TooMany(&'static str, usize),
}

pub(super) fn fault<T>(message: impl Into<String>, help: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Content(Note::new(message, help)))
}
