//! `relc check`.

use std::fs;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::arguments::{Check, Format};
use super::progress;
use super::terminal::{self, Ending};
use crate::eval::{Compiled, Extent, Options};
use crate::files;
use crate::files::watch::{Watched, interruptible};
use crate::files::write::Destination;
use crate::findings::{Report, Status};
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT};
use crate::report::{csv, html, json, text};
use crate::solver::Settings;
use crate::source::printable;

/// How often `--watch` looks at its files.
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
    let mut run = Run { arguments, format, output, inputs: Watched::default() };
    if arguments.watch { run.watch() } else { run.once() }
}

/// A value that cannot be set becomes an error of the model.
pub fn apply_settings(compiled: &mut Compiled, settings: &[(String, String)]) {
    if !compiled.model.program.statements.is_empty() {
        for (name, value) in settings {
            compiled.set(name, value).unwrap_or_else(|fault| compiled.add_fault(fault));
        }
    }
}

struct Run<'a> {
    arguments: &'a Check,
    format: Format,
    output: Option<&'a Path>,
    /// The models and data files of the last run.
    inputs: Watched,
}

impl Run<'_> {
    fn once(&mut self) -> Ending {
        let arguments = self.arguments;
        self.inputs = Watched::default();
        let open = |path: &PathBuf| {
            let inputs = self.inputs.clone();
            inputs.add(path.clone());
            let mut compiled = crate::api::open(path, move |data| inputs.add(data));
            apply_settings(&mut compiled, &arguments.set);
            for file in compiled.model.solvers().flat_map(|(_, solver)| &solver.spec.files) {
                self.inputs.add(path.with_file_name("").join(&file.source));
            }
            compiled
        };
        let models: Vec<_> = arguments.files.iter().map(open).collect();
        self.check_output()?;
        let extent = if arguments.no_eval {
            Extent::Diagnose
        } else if self.format == Format::Html || arguments.table.as_deref() == Some(csv::TIME) {
            Extent::Illustrate
        } else {
            Extent::Evaluate
        };
        let mut reports = Vec::new();
        for (compiled, path) in models.iter().zip(&arguments.files) {
            let given = |seconds| Clock::start(Duration::from_secs_f64(seconds));
            let clock = Arc::new(arguments.time_limit.map_or_else(|| Clock::pausable(DEFAULT_TIME_LIMIT), given));
            let line = progress::Line::new();
            let options = self.options(compiled, path, &line);
            let run = || compiled.run(&options, extent, clock.clone());
            let report = if arguments.watch { interruptible(&clock, || self.is_overtaken(), run) } else { run() };
            drop(line);
            if clock.was_cancelled() {
                return Ok(Status::Unresolved);
            }
            self.show(&report, reports.is_empty())?;
            reports.push(report);
        }
        let status = reports.iter().map(|report| report.status).max().unwrap_or(Status::Ok);
        self.deliver(&reports, status).map(|_| status)
    }

    fn options(&self, compiled: &Compiled, path: &Path, line: &progress::Line) -> Options {
        let arguments = self.arguments;
        Options {
            method: arguments.method,
            precision: arguments.precision.unwrap_or_else(|| compiled.default_precision()),
            seed: arguments.seed,
            threads: Some(rayon::current_num_threads()),
            observer: line.observer(),
            solvers: Settings {
                max_runs: arguments.max_runs,
                jobs: arguments.jobs.into(),
                retry_failed: arguments.retry_failed,
                watcher: line.watcher(),
                ..arguments.solvers.settings(path)
            },
        }
    }

    /// Whether `--watch` has no more use for the last run.
    fn is_overtaken(&self) -> bool {
        self.inputs.has_changed() || terminal::is_output_closed()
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
        if is_model || self.inputs.holds(output) {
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
        let unwritable = |fault| format!("cannot write `{name}`: {}", files::describe(&fault));
        let destination = Destination::of(output).map_err(unwritable)?;
        if let Destination::File(file) = &destination
            && let Some(reason) = self.reason_to_keep(file, status)
        {
            terminal::complain(&format!("`{name}` is left as it was, {reason}\n"));
            return Ok(status);
        }
        self.check_output()?;
        // Without the mark, spreadsheets take a file for Windows-1252.
        let mark = if self.format == Format::Csv && !whole.is_ascii() { "\u{feff}" } else { "" };
        destination.write([mark, &whole].concat().as_bytes()).map_err(unwritable)?;
        if std::io::stderr().is_terminal() {
            reports.iter().for_each(|report| terminal::complain(&text::verdict(report, terminal::colours_errors())));
        }
        Ok(status)
    }

    /// Results are not given up for a report that has none.
    fn reason_to_keep(&self, file: &Path, status: Status) -> Option<&'static str> {
        let has_results = || !fs::read_to_string(file).is_ok_and(|earlier| self.is_without_results(&earlier));
        match status {
            _ if !file.is_file() => None,
            Status::Invalid => Some("and does not show this model"),
            _ => (self.arguments.no_eval && has_results()).then_some("since `--no-eval` has no results to put in it"),
        }
    }

    /// Whether a file is empty, or is itself a report of models that were not evaluated.
    fn is_without_results(&self, earlier: &str) -> bool {
        earlier.is_empty()
            || match self.format {
                Format::Json => earlier.lines().all(json::is_unevaluated),
                Format::Short => earlier.lines().all(text::is_short_diagnostic),
                Format::Text => text::is_unevaluated(earlier),
                Format::Html => html::is_unevaluated(earlier),
                Format::Csv => false,
            }
    }

    /// Ends, with the status of its last run, only when nobody reads its output any more.
    fn watch(&mut self) -> Ending {
        loop {
            if std::io::stdout().is_terminal() {
                terminal::print(b"\x1b[2J\x1b[H")?;
            }
            let status = self.once().unwrap_or_else(|fault| {
                terminal::complain(&format!("error: {}\n", printable(&fault, 2000)));
                Status::Invalid
            });
            if !self.is_overtaken() {
                terminal::complain("Watching for changes; Ctrl-C stops.\n");
            }
            while !self.is_overtaken() {
                std::thread::sleep(POLL);
            }
            if terminal::is_output_closed() {
                return Ok(status);
            }
            // An editor may still be writing.
            std::thread::sleep(POLL / 3);
        }
    }
}
