//! One run of a block's command: a fresh folder in, the outputs out.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::executor::{Answer, Attempt, Executor};
use super::folder::Cargo;
use super::listing::{Findings, Found, Scanner, Tail, last_lines};
use super::number::Printed;
use super::process::{self, Ending, Job, Stream};
use super::record::Program;
use super::run::{Cause, Failure, stopped};
use super::settings::Settings;
use super::spec::{Inputs, OutputSpec, Spec};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits;
use crate::files::describe;
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;
use crate::source::printable;

/// Standard input, as a file in the run's folder, so that the user can repeat the run there.
pub const INPUT_FILE: &str = "relc-input.json";
/// The end of what a run printed, in a folder that is kept.
pub const LOG_FILE: &str = "relc-output.txt";
/// Of each stream, in a diagnostic.
const QUOTED_LINES: usize = 6;
/// The characters of a command in a message.
const QUOTED_COMMAND: usize = 200;
const TRUST: &str = "add `--allow-exec` if you trust this model and its files";
/// A solver that prints more numbers than this is dumping a field, which is not worth keeping.
const SPARE_FIELDS: usize = 100;
/// The date of a copied file that an output is read from, by which one can tell that the run has not written it.
/// It is late enough for every file system.
const UNTOUCHED: Duration = Duration::from_secs(400_000_000);

pub struct Command {
    text: Option<String>,
    is_allowed: bool,
    launcher: Vec<String>,
    /// Where the folders of runs are made.
    runs: PathBuf,
    cargo: Cargo,
}

/// All that one run showed.
pub struct Transcript {
    pub folder: TempDir,
    /// For each output, what stands in its place, or why nothing does.
    pub found: Vec<Result<Found, String>>,
    pub answer: Result<Answer, Failure>,
    pub last_lines: String,
}

impl Command {
    pub fn new(spec: &Spec, settings: &Settings) -> Outcome<Self> {
        let runs = settings.command_runs();
        // With no run to make or to look up, as in an editor, no file is read.
        let cargo = match settings.allow_exec || runs.is_some() {
            true => Cargo::gather(spec, &settings.home(), runs.as_deref()).map_err(|why| stopped(spec, &why))?,
            false => Cargo::default(),
        };
        let mut launcher = settings.launcher.clone();
        // It is started in the run's folder, but the user named it from their own.
        if let Some(program) = launcher.first_mut().filter(|program| program.contains(std::path::is_separator))
            && let Ok(whole) = std::path::absolute(&*program)
        {
            *program = whole.display().to_string();
        }
        let runs = runs.unwrap_or_else(std::env::temp_dir);
        Ok(Self { text: spec.command.clone(), is_allowed: settings.allow_exec, launcher, runs, cargo })
    }

    pub fn program(&self) -> Program {
        Program::Command { text: self.text.clone(), files: self.cargo.digests() }
    }

    pub fn perform(&self, inputs: Inputs, label: &str, clock: &Clock) -> Outcome<Transcript> {
        let (spec, command) = (inputs.spec, self.permitted(inputs.spec)?);
        let unwritable = |fault: io::Error| {
            stopped(spec, &format!("cannot write in `{}`: {}", self.runs.display(), describe(&fault)))
        };
        let folder = fs::create_dir_all(&self.runs)
            .and_then(|()| tempfile::Builder::new().prefix(&format!("{label}-")).tempdir_in(&self.runs))
            .map_err(unwritable)?;
        self.cargo.unload(folder.path(), inputs).map_err(|why| stopped(spec, &why))?;
        let input = prepare(folder.path(), inputs).map_err(unwritable)?;

        let (mut scanner, mut output, mut errors) = (scanner(spec, None), Tail::default(), Tail::default());
        let job = Job { launcher: &self.launcher, command, folder: folder.path(), input, timeout: spec.timeout };
        let ending = process::run(job, &|| clock.check().is_err(), &mut |stream, bytes| match stream {
            Stream::Output => {
                scanner.feed(bytes);
                output.feed(bytes);
            }
            Stream::Errors => errors.feed(bytes),
        });
        let ending = ending.map_err(|fault| {
            let program = self.launcher.first().map_or("the shell".to_owned(), |name| format!("the launcher `{name}`"));
            stopped(spec, &format!("cannot start {program}: {}", describe(&fault)))
        })?;
        if matches!(ending, Ending::Stopped) {
            clock.check()?;
        }

        let mut printed = scanner.finish();
        let found = find_outputs(spec, folder.path(), &printed);
        let quoted = [last_lines(&output.text(), QUOTED_LINES), last_lines(&errors.text(), QUOTED_LINES)];
        let last_lines = quoted.concat().join("\n");
        let answer = match ending {
            Ending::Exited(status) if status.success() => answer(spec, &found, printed.fields.take()),
            Ending::Exited(status) => Err(Failure::new(Cause::Crashed, exit_reason(status))),
            Ending::TimedOut | Ending::Stopped => {
                let limit = digits::number(spec.timeout.unwrap_or_default().as_secs_f64());
                Err(Failure::new(Cause::TimedOut, format!("it passed its timeout of {limit} s")))
            }
        };
        let log = format!("== standard output\n{}\n== standard error\n{}", output.text(), errors.text());
        // A run that failed on a full disk says nothing about its point.
        if let (Err(fault), Err(_)) = (fs::write(folder.path().join(LOG_FILE), log), &answer) {
            return Err(unwritable(fault));
        }
        let answer = answer.map_err(|failure| Failure { last_lines: last_lines.clone(), ..failure });
        Ok(Transcript { folder, found, answer, last_lines })
    }

    fn permitted(&self, spec: &Spec) -> Outcome<&str> {
        let name = &spec.name;
        let (message, help) = match &self.text {
            Some(command) if self.is_allowed => return Ok(command),
            Some(command) => {
                let (start, mut help) = (printable(command, QUOTED_COMMAND), TRUST.to_owned());
                // What the user is asked to trust must not hide behind an ellipsis.
                if command.chars().count() > QUOTED_COMMAND {
                    help += &format!("; the whole command is\n  {}", printable(command, usize::MAX));
                }
                (format!("`{name}` must run `{start}`, and nothing runs without `--allow-exec`"), help)
            }
            None => (
                format!("`{name}` must be run, but it has no `command`"),
                "give the block a `command \"…\"` line; only a program that calls relc can do without".to_owned(),
            ),
        };
        Err(Diagnostic::new(Code::ExecNotAllowed, message).at(spec.place).help(help))
    }
}

impl Executor for Command {
    fn permit(&self, spec: &Spec) -> Outcome<()> {
        self.permitted(spec).map(drop)
    }

    fn execute(&self, inputs: Inputs, label: &str, clock: &Clock) -> Outcome<Attempt> {
        let Transcript { folder, answer, .. } = self.perform(inputs, label, clock)?;
        Ok(Attempt { answer, folder: Some(folder) })
    }
}

/// Dates any old listing that was copied in, and gives the standard input.
fn prepare(folder: &Path, inputs: Inputs) -> io::Result<File> {
    for listing in inputs.spec.outputs.iter().filter_map(|output| Some(folder.join(output.pick.from.as_ref()?))) {
        if listing.is_file() {
            File::options().write(true).open(listing)?.set_modified(SystemTime::UNIX_EPOCH + UNTOUCHED)?;
        }
    }
    let path = folder.join(INPUT_FILE);
    fs::write(&path, inputs.to_json() + "\n")?;
    File::open(path)
}

fn outputs_in<'a>(spec: &'a Spec, from: Option<&Path>) -> impl Iterator<Item = (usize, &'a OutputSpec)> {
    spec.outputs.iter().enumerate().filter(move |(_, output)| output.pick.from.as_deref() == from)
}

fn scanner<'a>(spec: &'a Spec, from: Option<&Path>) -> Scanner<'a> {
    Scanner::new(outputs_in(spec, from).filter_map(|(_, output)| output.pick.pattern.as_ref()).collect())
}

fn find_outputs(spec: &Spec, folder: &Path, printed: &Findings) -> Vec<Result<Found, String>> {
    let mut found = BTreeMap::new();
    for from in spec.outputs.iter().map(|output| output.pick.from.as_deref()).collect::<BTreeSet<_>>() {
        let place = from.map_or("standard output".to_owned(), |file| format!("`{}`", file.display()));
        let read = from.map(|file| read_listing(&folder.join(file), scanner(spec, from)));
        let findings = read.as_ref().map_or(Ok(printed), Result::as_ref);
        let mut matches = findings.iter().flat_map(|findings| &findings.matches);
        for (index, OutputSpec { name, pick, .. }) in outputs_in(spec, from) {
            let own = match (findings.map(|findings| &findings.fields), &pick.pattern) {
                (Err(why), _) => Err(format!("{place} {why}")),
                (_, Some(_)) => {
                    matches.next().cloned().flatten().ok_or_else(|| format!("nothing in {place} matches its pattern"))
                }
                (Ok(None), None) => Err(format!("no line of {place} is a JSON object")),
                (Ok(Some(fields)), None) => fields.get(name).cloned().ok_or_else(|| {
                    let others = crate::names::listed(fields.keys().map(|key| printable(key, 40)), "and");
                    format!("the last JSON object of {place} has no such field; it has {others}")
                }),
            };
            found.insert(index, own);
        }
    }
    found.into_values().collect()
}

fn read_listing(path: &Path, mut scanner: Scanner) -> Result<Findings, String> {
    let unreadable = |fault: io::Error| match fault.kind() {
        io::ErrorKind::NotFound => "was not written".to_owned(),
        _ => format!("cannot be read: {}", describe(&fault)),
    };
    let about = fs::metadata(path).map_err(unreadable)?;
    if !about.is_file() {
        return Err("is not a regular file".to_owned());
    }
    if about.modified().is_ok_and(|time| time == SystemTime::UNIX_EPOCH + UNTOUCHED) {
        return Err("was copied in, and not written by the run".to_owned());
    }
    File::open(path).and_then(|mut file| io::copy(&mut file, &mut scanner)).map_err(unreadable)?;
    Ok(scanner.finish())
}

/// The number in what was found, or why there is none.
pub fn number_in(found: &Result<Found, String>) -> Result<Printed, String> {
    let found = found.as_ref().map_err(String::clone)?;
    Printed::parse(&found.text).ok_or_else(|| format!("`{}` is not a finite number", printable(&found.text, 40)))
}

fn answer(
    spec: &Spec,
    found: &[Result<Found, String>],
    fields: Option<BTreeMap<String, Found>>,
) -> Result<Answer, Failure> {
    let number = |(output, found): (&OutputSpec, _)| {
        number_in(found).map_err(|why| Failure::new(Cause::NoNumber, format!("it gave no `{}`: {why}", output.name)))
    };
    let outputs = spec.outputs.iter().zip(found).map(number).collect::<Result<_, _>>()?;
    let is_taken = |name: &str| outputs_in(spec, None).any(|(_, own)| own.pick.pattern.is_none() && own.name == name);
    let spare = (fields.into_iter().flatten())
        .filter(|(name, _)| !is_taken(name) && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_'))
        .filter_map(|(name, found)| Some((name, Printed::parse(&found.text)?)));
    Ok(Answer { outputs, spare: spare.take(SPARE_FIELDS).collect() })
}

fn exit_reason(status: ExitStatus) -> String {
    match status.code() {
        Some(127) => "it exited with status 127, as a shell does when it cannot find a program".to_owned(),
        Some(code) => format!("it exited with status {code}"),
        None => format!("it was ended by {status}").replace("signal:", "signal"),
    }
}
