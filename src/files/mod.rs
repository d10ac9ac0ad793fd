//! Reads models and their data with a bound on size, and writes files whole or not at all.

pub mod reader;
pub mod watch;
pub mod write;

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::source::Source;
use crate::source::encoding::{self, Encoding};

/// The cause, without the operating system's number for it.
pub fn describe(fault: &io::Error) -> String {
    match fault.kind() {
        ErrorKind::NotFound => "there is no such file or folder".to_owned(),
        ErrorKind::IsADirectory => "it is a folder".to_owned(),
        ErrorKind::PermissionDenied => "permission is denied".to_owned(),
        _ => fault.to_string().split(" (os error").next().unwrap_or_default().to_lowercase(),
    }
}

/// One byte more than `most` tells that there is too much.
fn bounded(input: impl Read, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(most as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

pub fn read_model(path: &Path) -> Result<(Source, Encoding), Diagnostic> {
    let unreadable = |why: String| Diagnostic::new(Code::UnreadableFile, format!("cannot read the model: {why}"));
    let bytes = if is_standard_stream(path) {
        bounded(io::stdin(), limits::FILE_BYTES)
    } else {
        File::open(path).and_then(|file| bounded(file, limits::FILE_BYTES))
    };
    let bytes = bytes.map_err(|fault| unreadable(describe(&fault)))?;
    if bytes.len() > limits::FILE_BYTES {
        return Err(Diagnostic::too_large("the model's size in bytes", limits::FILE_BYTES));
    }
    let (text, encoding) =
        encoding::decode(&bytes).ok_or_else(|| unreadable("it is a binary file, not text".to_owned()))?;
    Ok((Source::new(display_name(path), text), encoding))
}
