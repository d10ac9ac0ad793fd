//! What `relc run` prints: all that goes into one run, and all that comes of it.

use crate::digits::number;
use crate::solver::Spec;
use crate::solver::rehearsal::{Deck, INPUT_FILE, LOG_FILE, Plan, Rehearsal};
use crate::source::printable;
use crate::units::Unit;

/// A deck may hold a mesh, so one that is longer shows only its filled lines and their neighbours.
const WHOLE_DECK: usize = 30;
const LINE: usize = 200;

fn section(heading: &str, lines: impl IntoIterator<Item = String>) -> String {
    let lines =
        lines.into_iter().map(|line| format!("  {}", printable(&line, usize::MAX)).trim_end().to_owned() + "\n");
    format!("{}\n{}\n", printable(heading, usize::MAX), lines.collect::<String>())
}

pub fn plan(spec: &Spec, plan: &Plan, launcher: &[String]) -> String {
    let input = |((label, unit), value): ((String, &Unit), &f64)| format!("{label} = {value:?} {}", unit.symbol);
    let inputs = spec.labels().into_iter().zip(spec.units()).zip(&plan.sent).map(input);
    let mut text = section(&format!("Inputs of `{}`, with each variable at its mean", spec.name), inputs);
    text += &section(&format!("Standard input, and {INPUT_FILE}"), [plan.json.clone()]);
    text.extend(plan.decks.iter().map(|deck| section(&format!("Template {}", deck.path.display()), excerpt(deck))));
    let heading =
        if launcher.is_empty() { "Command".to_owned() } else { format!("Command, through {}", launcher.join(" ")) };
    text + &section(&heading, [spec.command.clone().unwrap_or_else(|| "none".to_owned())])
}

/// Filled lines are marked with `>`.
fn excerpt(deck: &Deck) -> Vec<String> {
    let is_short = deck.text.lines().count() <= WHOLE_DECK;
    let is_filled = |line: usize| deck.filled_lines.binary_search(&line).is_ok();
    let mut shown: Vec<String> = Vec::new();
    for (line, text) in (1..).zip(deck.text.lines()) {
        if is_short || (line - 1..=line + 1).any(is_filled) {
            shown.push(format!("{} {line:>5} | {}", if is_filled(line) { '>' } else { ' ' }, printable(text, LINE)));
        } else if shown.last().is_none_or(|last| last.trim() != "…") {
            shown.push(format!("{:>7}", "…"));
        }
    }
    shown
}

pub fn outcome(spec: &Spec, run: &Rehearsal) -> String {
    let printed = if run.last_lines.is_empty() { "printed nothing" } else { "last printed" };
    let heading = format!("It took {} s, and {printed}", number(run.seconds));
    let mut lines = Vec::new();
    for (output, (found, value)) in spec.outputs.iter().zip(&run.outputs) {
        lines.push(match value {
            Ok(value) => format!("{} = {value:?} {}", output.name, output.unit.symbol),
            Err(why) => format!("{} has no value: {why}", output.name),
        });
        let place = output.pick.from.as_ref().map_or("standard output".to_owned(), |file| file.display().to_string());
        lines.extend(found.iter().map(|found| {
            format!("  `{}` on line {} of {place}: {}", printable(&found.text, 40), found.line, found.context)
        }));
    }
    let folder = printable(&run.folder.display().to_string(), usize::MAX);
    section(&heading, run.last_lines.lines().map(str::to_owned))
        + &section("Outputs", lines)
        + &format!("The run's files are in {folder}; what it printed is in {LOG_FILE} there.\n")
}
