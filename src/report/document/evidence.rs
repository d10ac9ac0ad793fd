//! The observations, and the results and variables before and after them.

use super::parts::{Grid, Part, Section, Topic, optional};
use crate::digits::{counted, fixed, percent, probability, significant};
use crate::findings::{ObservationKind, ObservationRow, Spread, Updates};

pub fn section(updates: &Updates, rows: usize) -> Section<'_> {
    let parts = [observations(updates, rows), results(updates, rows), variables(updates, rows)];
    Section::new("Evidence", parts.into_iter().flatten().collect(), Topic::Evidence(updates))
}

/// As a percentage, unless that would hide its digits.
fn chance(value: f64) -> String {
    match value {
        1e-3..0.995 => percent(value),
        0.995.. => "over 99%".to_owned(),
        _ => probability(value),
    }
}

fn observations(updates: &Updates, rows: usize) -> Vec<Part> {
    let mut grid = Grid::new(["observation", "what was seen", ">probability", ">chance that it fails"]);
    for (name, ObservationRow { text, readings, probability, complement, .. }) in &updates.observations.0 {
        let seen = readings.map_or_else(|| text.clone(), |count| format!("{} of {text}", counted(count, "reading")));
        grid.add([name.clone(), seen, optional(*probability, chance), optional(*complement, chance)]);
    }
    let has = |kind| updates.observations.0.iter().any(|own| own.1.kind == kind);
    let notes = [
        (updates.observations.0.len() > 1, "Each probability is given the observations above it."),
        (
            has(ObservationKind::Event),
            "For a proof load, the chance that it fails is that of the test breaking the structure.",
        ),
        (
            has(ObservationKind::Readings),
            "For readings, it is the rough probability of lying this far from what was expected.",
        ),
    ];
    let note: Vec<&str> = notes.into_iter().filter(|own| own.0).map(|own| own.1).collect();
    grid.finish(rows).into_iter().chain([Part::Note(note.join(" "))]).collect()
}

fn results(updates: &Updates, rows: usize) -> Vec<Part> {
    let mut grid = Grid::new(["result", "given", ">β", ">change", ">pf"]);
    for (name, stages) in &updates.results.0 {
        for (place, stage) in stages.iter().enumerate() {
            let given = match &stage.after {
                None => "nothing".to_owned(),
                Some(_) if stages.len() == 2 && updates.observations.0.len() > 1 => "the evidence".to_owned(),
                Some(name) => format!("{}{name}", if place > 1 { "and " } else { "" }),
            };
            let change = place.checked_sub(1).and_then(|before| Some(stage.beta? - stages[before].beta?));
            grid.add([
                if place == 0 { name.clone() } else { String::new() },
                given,
                stage.beta.map_or_else(|| "unresolved".to_owned(), |beta| fixed(beta, 2)),
                optional(change, |change| format!("{}{}", if change >= 0.005 { "+" } else { "" }, fixed(change, 2))),
                optional(stage.pf, probability),
            ]);
        }
    }
    grid.finish(4 * rows)
}

fn variables(updates: &Updates, rows: usize) -> Vec<Part> {
    let mut grid =
        Grid::new(["variable", ">prior mean", ">sd", ">5%", ">posterior mean", ">sd", ">5%", ">95%", "unit"]);
    // To a hundredth of the sd, which is as far as they are known.
    let brief = |own: &Spread, value: f64| {
        let digits = (value.abs() / own.sd).log10().ceil().clamp(1.0, 10.0) + 2.0;
        optional(Some(value).filter(|own| own.is_finite()), |value| {
            significant(value, if digits.is_nan() { 3 } else { digits as usize })
        })
    };
    for row in &updates.variables {
        let [prior, posterior] = [&row.prior, &row.posterior]
            .map(|own| [own.mean, own.sd, own.range[0], own.range[1]].map(|value| brief(own, value)));
        grid.add(
            [row.name.clone()].into_iter().chain(prior.into_iter().take(3)).chain(posterior).chain([row.unit.clone()]),
        );
    }
    grid.finish(rows)
}
