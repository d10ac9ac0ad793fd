//! `relc run`.

use std::sync::Arc;
use std::time::Duration;

use super::arguments::Rehearse;
use super::terminal::{self, Ending};
use crate::diagnostic::{Class, Diagnostic};
use crate::eval::{Compiled, Extent, Options};
use crate::findings::Status;
use crate::model::definition::Solver;
use crate::names::{listed, nearest};
use crate::reliability::effort::Clock;
use crate::report::{self, text};
use crate::solver::rehearsal;

pub fn run(arguments: &Rehearse) -> Ending {
    let mut compiled = crate::api::open(&arguments.file, |_| {});
    super::check::apply_settings(&mut compiled, &arguments.set);
    let options = Options { solvers: arguments.solvers.settings(&arguments.file), ..Options::default() };
    let clock = Arc::new(Clock::start(Duration::MAX));
    let complain = |diagnostics: &[Diagnostic]| {
        terminal::complain(&text::diagnostics(diagnostics, &compiled.model.program.source, terminal::colours_errors()));
        let is_invalid = diagnostics.iter().any(|own| own.code.class() == Class::Invalid);
        Ok(if is_invalid { Status::Invalid } else { Status::Unresolved })
    };
    let diagnosed = compiled.run(&options, Extent::Diagnose, clock.clone());
    if diagnosed.status == Status::Invalid {
        return complain(&diagnosed.diagnostics);
    }
    let solver = chosen(&compiled, arguments.solver.as_deref())?;
    let (spec, settings) = (&solver.spec, &options.solvers);
    let plan = match compiled.means(solver, &options, clock.clone()).and_then(|means| rehearsal::plan(spec, &means)) {
        Ok(plan) => plan,
        Err(fault) => return complain(&[fault]),
    };
    terminal::print(report::rehearsal::plan(spec, &plan, &settings.launcher).as_bytes())?;
    let run = match rehearsal::rehearse(spec, &plan, settings, &clock) {
        Ok(run) => run,
        Err(fault) => return complain(&[fault]),
    };
    terminal::print(report::rehearsal::outcome(spec, &run).as_bytes())?;
    run.fault.map_or(Ok(Status::Ok), |fault| complain(&[fault]))
}

/// A model's only solver need not be named.
fn chosen<'a>(compiled: &'a Compiled, wanted: Option<&str>) -> Result<&'a Solver, String> {
    let solvers: Vec<&Solver> = compiled.model.solvers().map(|(_, solver)| solver).collect();
    let names = || solvers.iter().map(|solver| solver.spec.name.as_str());
    match (wanted, &solvers[..]) {
        (_, []) => Err("this model has no `solver` block; `relc check` evaluates it".to_owned()),
        (None, [only]) => Ok(only),
        (None, _) => Err(format!("name the solver to run: {}", listed(names(), "or"))),
        (Some(wanted), _) => solvers.iter().copied().find(|solver| solver.spec.name == wanted).ok_or_else(|| {
            let help = nearest(wanted, names()).map_or_else(
                || format!("the model has {}", listed(names(), "and")),
                |guess| format!("did you mean `{guess}`?"),
            );
            format!("there is no solver `{wanted}`; {help}")
        }),
    }
}
