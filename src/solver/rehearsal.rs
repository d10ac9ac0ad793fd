//! One run with nothing hidden, for a user who is setting a block up.

use std::path::PathBuf;
use std::time::Instant;

use super::bench::open_store;
use super::command::{Command, number_in};
pub use super::command::{INPUT_FILE, LOG_FILE};
use super::executor::Executor;
pub use super::listing::Found;
use super::record::Record;
use super::run::stopped;
use super::settings::Settings;
use super::spec::{Inputs, Spec};
use crate::diagnostic::{Code, Diagnostic};
use crate::files::describe;
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;

/// What goes into a run. Working it out starts nothing.
pub struct Plan {
    /// Each number of the point, in the solver's units.
    pub sent: Vec<f64>,
    pub json: String,
    pub decks: Vec<Deck>,
}

pub struct Deck {
    pub path: PathBuf,
    pub text: String,
    /// The lines that had a placeholder, from 1.
    pub filled_lines: Vec<usize>,
}

pub struct Rehearsal {
    /// It is kept until the next rehearsal of this solver.
    pub folder: PathBuf,
    pub seconds: f64,
    pub last_lines: String,
    /// For each output, what stood in its place, and its number in the solver's units or why there is none.
    pub outputs: Vec<(Option<Found>, Result<f64, String>)>,
    pub fault: Option<Diagnostic>,
}

/// `point` is in SI.
pub fn plan(spec: &Spec, point: &[f64]) -> Outcome<Plan> {
    let sent = spec.sent(point);
    if let Some((label, _)) = spec.labels().iter().zip(&sent).find(|(_, value)| !value.is_finite()) {
        return Err(stopped(spec, &format!("its input `{label}` is undefined")));
    }
    let mut decks = Vec::new();
    for (path, template) in spec.files.iter().filter_map(|file| Some((&file.target, file.template.as_ref()?))) {
        let bytes = template
            .fill(&spec.inputs, &sent)
            .map_err(|why| stopped(spec, &format!("in `{}`, {why}", path.display())))?;
        let filled_lines = template.placeholders.iter().map(|placeholder| placeholder.line).collect();
        decks.push(Deck { path: path.clone(), text: String::from_utf8_lossy(&bytes).into_owned(), filled_lines });
    }
    Ok(Plan { json: Inputs { spec, values: &sent }.to_json(), sent, decks })
}

/// Runs the command once, even if that run is stored. A good run is stored, since it may have taken an hour.
pub fn rehearse(spec: &Spec, plan: &Plan, settings: &Settings, clock: &Clock) -> Outcome<Rehearsal> {
    let command = Command::new(spec, settings)?;
    command.permit(spec)?;
    let label = format!("{}-trial", spec.name);
    let store = settings.command_runs().map(|folder| open_store(spec, &folder, command.program())).transpose()?;
    let unwritable = |fault| stopped(spec, &format!("cannot write among its runs: {}", describe(&fault)));
    let mut claim = None;
    if let Some((store, _)) = &store {
        claim = store.claim(&label, plan.sent.len()).map_err(unwritable)?;
        claim.iter().for_each(|claim| store.sweep(claim, &label));
    }
    let started = Instant::now();
    let transcript = command.perform(Inputs { spec, values: &plan.sent }, &label, clock)?;
    let seconds = (started.elapsed().as_secs_f64() * 1e3).round() / 1e3;
    let mut folder = transcript.folder.keep();
    drop(claim);
    if let Some((store, records)) = store {
        folder = store.table.with_file_name(folder.file_name().unwrap_or_default());
        let is_stored = records.iter().any(|record| record.sent == plan.sent && record.answer.is_ok());
        if transcript.answer.is_ok() && !is_stored {
            let round = records.iter().map(|record| record.round).max().unwrap_or(0).saturating_add(1);
            let timeout = spec.timeout.map(|timeout| timeout.as_secs_f64());
            let record = Record { sent: plan.sent.clone(), answer: transcript.answer.clone(), round, seconds, timeout };
            store.append(&record).map_err(unwritable)?;
        }
    }
    let output = |found: &Result<Found, String>| (found.clone().ok(), number_in(found).map(|number| number.value));
    let outputs = transcript.found.iter().map(output).collect();
    let fault = transcript.answer.err().map(|failure| {
        Diagnostic::new(Code::SolverFailed, format!("this run of `{}` failed: {}", spec.name, failure.reason))
            .at(spec.place)
    });
    Ok(Rehearsal { folder, seconds, last_lines: transcript.last_lines, outputs, fault })
}
