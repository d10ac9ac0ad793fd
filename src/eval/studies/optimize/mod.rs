//! `optimize`: the best design that meets its requirements, over discrete and continuous params.

mod continuous;
mod discrete;
mod search;

use super::choices::{cell, column, combinations, describe, slides};
use super::finished::{BlockResult, Finished};
use crate::design::optimize::Ending;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::analyses::requirements;
use crate::eval::case::{Case, Mode, locked};
use crate::findings::{Cell, Chosen, Column, Measure, Optimization, Verdict};
use crate::model::definition::{Definition, Knob, Optimize, Requirement};
use crate::model::program::StatementId;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use search::{Best, Search};

pub fn optimize(case: &Case, id: StatementId, block: &Optimize) -> Outcome<Finished> {
    let designs: Vec<Settings> = combinations(case, id)?.into_iter().map(|own| own.0).collect();
    let search = Search { parent: case, id, block, leads: Default::default() };
    let is_continuous = block.varies.iter().any(|vary| slides(case.model, vary));
    let best = if is_continuous { continuous::best(&search, &designs) } else { discrete::best(&search, &designs) };
    best.and_then(|best| verified(&search, &best, designs.len())).or_else(|reason| {
        let lead = locked(&search.leads).pop().filter(|_| reason.code == Code::TimeLimit);
        let lead = lead.ok_or_else(|| reason.clone())?;
        let objective = if block.maximize { -lead.cost } else { lead.cost };
        let optimization = Optimization {
            requirements: lead.verdicts,
            ending: Ending::TimeLimit,
            ..outline(&search, &lead.settings, objective, designs.len())
        };
        let diagnostics = vec![reason.clone().at(case.model.program.place(id))];
        Ok(Finished { result: BlockResult::Optimization(optimization), diagnostics, numbers: Err(reason) })
    })
}

/// What can be said of a design with no further analysis.
fn outline(search: &Search, settings: &Settings, objective: f64, combinations: usize) -> Optimization {
    let Search { parent, block, .. } = search;
    let chosen = |knob: &Knob| {
        Some(Chosen {
            column: column(parent, knob),
            value: cell(parent, settings.get(knob.param)?, knob),
            on_bound: false,
        })
    };
    Optimization {
        maximize: block.maximize,
        objective_text: parent.text(block.objective_span),
        objective: Measure::new(objective, &block.objective.shown_in()),
        choices: search.knobs().filter_map(chosen).collect(),
        shown: Vec::new(),
        requirements: Vec::new(),
        combinations,
        undecided: 0,
        ending: Ending::Converged,
    }
}

fn verified(search: &Search, best: &Best, combinations: usize) -> Outcome<Finished> {
    search.at(&best.settings, Mode::Verified, |case, block| {
        let verdict = |(requirement, &binds)| {
            Ok(Verdict {
                binds: Some(binds),
                ..requirements::verdict(case, requirement, Some(requirements::decide(case, requirement)?))
            })
        };
        let requirements: Vec<Verdict> =
            block.requirements.iter().zip(&best.binding).map(verdict).collect::<Outcome<_>>()?;
        if let Some(place) = requirements.iter().position(|verdict| verdict.holds == Some(false)) {
            return Err(search.infeasible("none found in the ranges", Some(place)));
        }
        let values =
            case.values(std::iter::once(block.objective.node).chain(block.shows.iter().map(|shown| shown.nodes[0])))?;
        let shown = block.shows.iter().zip(&values[1..]).map(|(shown, &value)| Chosen {
            column: Column::new(&shown.name.text, &shown.units[0], false),
            value: Cell::shown(shown, 0, value, &case.model.program.texts),
            on_bound: false,
        });
        let mut optimization = Optimization {
            shown: shown.collect(),
            requirements,
            undecided: best.undecided,
            ending: best.ending,
            ..outline(search, &best.settings, values[0], combinations)
        };
        for (chosen, knob) in optimization.choices.iter_mut().zip(search.knobs()) {
            chosen.on_bound = best.on_bound.contains(&knob.param);
        }
        let chosen = search.knobs().map(|knob| best.settings.get(knob.param)?.as_number());
        let doubt = doubt(search, best.ending);
        let numbers = match doubt.clone().filter(Diagnostic::is_error) {
            Some(error) => Err(error),
            None => Ok(chosen.chain(values.iter().copied().map(Some)).collect()),
        };
        let diagnostics = doubt.into_iter().chain(broken_outside(search, case, &best.settings)).collect();
        Ok(Finished { result: BlockResult::Optimization(optimization), diagnostics, numbers })
    })
}

fn doubt(search: &Search, ending: Ending) -> Option<Diagnostic> {
    let (code, what) = match ending {
        Ending::Stalled => {
            (Code::UnconfirmedOptimum, "stalled, so its design meets the requirements but may not be the best")
        }
        Ending::StepLimit => {
            (Code::NoConvergence, "was still gaining at its last step, so its design is only the best so far")
        }
        Ending::Converged | Ending::TimeLimit => return None,
    };
    let model = search.parent.model;
    let doubt = Diagnostic::new(code, format!("the search of `{}` {what}", model.name(search.id)));
    Some(doubt.at(model.program.place(search.id)).help("where a quantity has steps or kinks, give the ranges a `step`"))
}

/// A warning for each `require` and `check` outside the block that its params decide, and that the optimum breaks.
fn broken_outside(search: &Search, optimum: &Case, settings: &Settings) -> Vec<Diagnostic> {
    let (program, knobs) = (&optimum.model.program, || search.knobs());
    // Only the base case's warnings are shown, and a line that reads the block's own results is judged there.
    let is_at_stake = |id: StatementId| {
        search.parent.is_base()
            && !program.affects(search.id, id)
            && knobs().any(|knob| program.affects(knob.param, id))
    };
    let mut outside: Vec<(&str, &Requirement)> = Vec::new();
    for (_, definition) in optimum.model.definitions.iter().enumerate().filter(|own| is_at_stake(own.0)) {
        match definition {
            Definition::Require(requirement) => outside.push(("require", requirement)),
            Definition::Code(checks) => outside.extend(checks.iter().map(|check| ("check", &check.requirement))),
            _ => {}
        }
    }
    let (name, design) = (optimum.model.name(search.id), describe(optimum, knobs(), settings));
    let warning = |(keyword, requirement): (&str, &Requirement)| {
        let message =
            format!("the optimum of `{name}` ({design}) breaks `{keyword} {}`", optimum.text(requirement.span));
        Diagnostic::new(Code::OptimumBreaksRequirement, message)
            .at(requirement.span)
            .label(program.place(search.id), "keeps only its own `require` lines")
            .help("if the design must meet it, add a `require` to the block; for a code, `require utilisation(name) <= 1`")
    };
    outside.into_iter().filter(|own| requirements::decide(optimum, own.1) == Ok(false)).map(warning).collect()
}
