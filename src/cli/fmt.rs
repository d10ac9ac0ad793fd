//! `relc fmt`.

use std::path::{Path, PathBuf};

use super::terminal::{self, Ending};
use crate::files::{self, write::Destination};
use crate::findings::Status;
use crate::report::text;
use crate::source::{Source, printable};
use crate::syntax::format::format;

pub fn run(paths: &[PathBuf], only_check: bool) -> Ending {
    paths.iter().try_fold(Status::Ok, |worst, path| Ok(worst.max(one(path, only_check)?)))
}

fn one(path: &Path, only_check: bool) -> Ending {
    let refuse = |faults: &[_], source: &Source| {
        terminal::complain(&text::diagnostics(faults, source, terminal::colours_errors()));
        Ok(Status::Invalid)
    };
    let (source, encoding) = match files::read_model(path) {
        Ok(read) => read,
        Err(fault) => return refuse(&[fault], &Source::new(files::display_name(path), "")),
    };
    let formatted = match format(&source) {
        Ok(formatted) => formatted,
        Err(mistakes) => return refuse(&mistakes, &source),
    };
    match (only_check, formatted == source.text) {
        (true, false) => terminal::print(format!("{} is not formatted\n", printable(&source.name, 400)).as_bytes())
            .map(|_| Status::Unmet),
        (false, _) if files::is_standard_stream(path) => terminal::print(&encoding.encode(&formatted)),
        (_, true) => Ok(Status::Ok),
        (false, false) => match Destination::of(path).and_then(|file| file.write(&encoding.encode(&formatted))) {
            Ok(()) => Ok(Status::Ok),
            Err(fault) => Err(format!("cannot write `{}`: {}", source.name, files::describe(&fault))),
        },
    }
}
