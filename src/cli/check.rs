//! `relc check`.

use std::fs;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, SystemTime};

use super::arguments::{Check, Format};
use super::{Ending, terminal};
use crate::eval::data::{Report, Status};
use crate::eval::{Extent, Options};
use crate::files;
use crate::reliability::effort::Clock;
use crate::report::{csv, html, json, text};
use crate::source::printable;

/// Polling sees every kind of save, also on network drives and by editors that replace the file.
const POLL: Duration = Duration::from_millis(150);

pub fn run(arguments: &Check) -> Ending {
    let output = arguments.output.as_deref().filter(|path| !files::is_standard_stream(path));
    let by_ending =
        match output.and_then(Path::extension).map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("html" | "htm") => Format::Html,
            Some("json") => Format::Json,
            Some("csv") => Format::Csv,
            _ if arguments.table.is_some() => Format::Csv,
            _ => Format::Text,
        };
    let format = arguments.format.unwrap_or(by_ending);
    if arguments.table.is_some() && format != Format::Csv {
        return Err("`--table` picks a table for `--format csv`".to_owned());
    }
    if arguments.watch && arguments.files.iter().any(|path| files::is_standard_stream(path)) {
        return Err("`--watch` needs files, not standard input".to_owned());
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .stack_size(8 << 20)
        .use_current_thread();
    pool.build_global().map_err(|fault| format!("cannot start the threads: {fault}"))?;
    let mut run = Run { arguments, format, output, inputs: Vec::new() };
    if arguments.watch { run.watch() } else { run.once() }
}

struct Run<'a> {
    arguments: &'a Check,
    format: Format,
    output: Option<&'a Path>,
    /// The models and data files of the last run.
    inputs: Vec<Stamp>,
}

/// A file with its time and size just before it was read, so that no later save is missed.
#[derive(PartialEq)]
struct Stamp(PathBuf, Option<(Option<SystemTime>, u64)>);

impl Stamp {
    fn of(path: &Path) -> Self {
        Self(path.to_owned(), fs::metadata(path).ok().map(|file| (file.modified().ok(), file.len())))
    }
}

impl Run<'_> {
    fn once(&mut self) -> Ending {
        let arguments = self.arguments;
        let (reading, read) = mpsc::channel();
        let open = |path: &PathBuf| {
            let reading = reading.clone();
            let mut compiled = crate::api::open(path, move |data| drop(reading.send(Stamp::of(&data))));
            for (name, value) in
                arguments.set.iter().filter(|_| !compiled.model.program.statements.is_empty()).collect::<Vec<_>>()
            {
                compiled.set(name, value).unwrap_or_else(|fault| compiled.add_fault(fault));
            }
            compiled
        };
        self.inputs = arguments.files.iter().map(|path| Stamp::of(path)).collect();
        let models: Vec<_> = arguments.files.iter().map(open).collect();
        self.inputs.extend(read.try_iter());
        self.check_output()?;
        let extent = if arguments.no_eval {
            Extent::Diagnose
        } else if self.format == Format::Html {
            Extent::Illustrate
        } else {
            Extent::Evaluate
        };
        let mut reports = Vec::new();
        for compiled in models {
            let report = terminal::with_progress(|observer| {
                let options = Options {
                    method: arguments.method,
                    precision: arguments.precision,
                    seed: arguments.seed,
                    observer,
                };
                compiled.run(&options, extent, Arc::new(Clock::start(Duration::from_secs_f64(arguments.time_limit))))
            });
            self.show(&report, reports.is_empty())?;
            reports.push(report);
        }
        self.inputs.extend(read.try_iter());
        let status = reports.iter().map(|report| report.status).max().unwrap_or(Status::Ok);
        self.deliver(&reports, status).map(|_| status)
    }

    /// What goes to the terminal as soon as one model is done.
    fn show(&self, report: &Report, is_first: bool) -> Ending {
        let to_terminal = match (self.format, self.output) {
            (Format::Json, None) => return terminal::print(json::render(report).as_bytes()),
            (Format::Short, None) => return terminal::print(text::short(report).as_bytes()),
            // A file that cannot be read gets its one line, and no verdict.
            _ if report.program.statements.is_empty() && report.diagnostics.len() == 1 => String::new(),
            (Format::Text, None) => {
                [if is_first { "" } else { "\n" }, &text::render(report, terminal::colours_output())].concat()
            }
            _ => String::new(),
        };
        let diagnostics = text::diagnostics(&report.diagnostics, &report.program.source, terminal::colours_errors());
        if !report.evaluated {
            terminal::complain(&diagnostics);
        }
        terminal::print(to_terminal.as_bytes())?;
        if report.evaluated && !diagnostics.is_empty() {
            terminal::complain(&[if to_terminal.is_empty() { "" } else { "\n" }, &diagnostics].concat());
        }
        Ok(Status::Ok)
    }

    fn check_output(&self) -> Ending {
        let Some(output) = self.output else { return Ok(Status::Ok) };
        let target = fs::canonicalize(output).ok();
        let is_model = target.as_ref().is_some_and(|target| target.extension().is_some_and(|ending| ending == "rel"));
        if is_model || (target.is_some() && self.inputs.iter().any(|input| fs::canonicalize(&input.0).ok() == target)) {
            return Err(format!("`{}` is a model or its data, so the report is not written onto it", output.display()));
        }
        match output.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            Some(folder) => {
                Err(format!("cannot write `{}`: there is no folder `{}`", output.display(), folder.display()))
            }
            None => Ok(Status::Ok),
        }
    }

    /// The report of all the models together.
    fn deliver(&self, reports: &[Report], status: Status) -> Ending {
        let whole: String = match (self.format, self.output) {
            (Format::Html, _) => html::render(reports),
            (Format::Csv, _) => csv::render(reports, self.arguments.table.as_deref())?,
            (_, None) => return Ok(status),
            (Format::Json, _) => reports.iter().map(json::render).collect(),
            (Format::Short, _) => reports.iter().map(text::short).collect(),
            (Format::Text, _) => reports.iter().map(text::whole).collect::<Vec<_>>().join("\n"),
        };
        let Some(output) = self.output else { return terminal::print(whole.as_bytes()) };
        let name = printable(&output.display().to_string(), 400);
        if status == Status::Invalid && output.is_file() {
            terminal::complain(&format!("`{name}` is left as it was, and does not show this model\n"));
            return Ok(status);
        }
        self.check_output()?;
        // Without the mark, spreadsheets take a file for Windows-1252.
        let mark = if self.format == Format::Csv && !whole.is_ascii() { "\u{feff}" } else { "" };
        files::write_atomically(output, [mark, &whole].concat().as_bytes())
            .map_err(|fault| format!("cannot write `{name}`: {}", files::describe(&fault)))?;
        if std::io::stderr().is_terminal() {
            reports.iter().for_each(|report| terminal::complain(&text::verdict(report, terminal::colours_errors())));
        }
        Ok(status)
    }

    fn watch(&mut self) -> Ending {
        loop {
            if std::io::stdout().is_terminal() {
                terminal::print(b"\x1b[2J\x1b[H")?;
            }
            if let Err(fault) = self.once() {
                terminal::complain(&format!("error: {}\n", printable(&fault, 2000)));
            }
            terminal::complain("Watching for changes; Ctrl-C stops.\n");
            while self.inputs.iter().all(|input| Stamp::of(&input.0) == *input) {
                std::thread::sleep(POLL);
            }
            // An editor may still be writing.
            std::thread::sleep(POLL / 3);
        }
    }
}
