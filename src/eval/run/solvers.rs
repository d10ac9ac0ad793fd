//! The runs that a check made, as findings, and the one point that `relc run` tries.

use std::sync::Arc;

use crate::diagnostic::{Code, Diagnostic};
use crate::eval::analyses::moments;
use crate::eval::case::Case;
use crate::eval::case::solvers::Solvers;
use crate::findings::{FailedRun, HeldOutRun, Named, Predictions, SolverRuns};
use crate::ir::Node;
use crate::model::definition::Solver;
use crate::reliability::Outcome;
use crate::solver::spec::OutputSpec;
use crate::solver::{Lab, Run, Spec, Tally};
use crate::surrogate::{HeldOut, Study};

pub fn runs(Solvers { lab, study }: &Solvers) -> Named<SolverRuns> {
    let one = |Tally { spec, runs, new_runs, failed, seconds, table }| {
        let runs = SolverRuns {
            runs,
            new_runs,
            failed: failed.len(),
            seconds: (seconds * 1e3).round() / 1e3,
            command: spec.command.clone(),
            table: table.map(|path| path.display().to_string()),
            held_out: Named((0..spec.outputs.len()).filter_map(|output| predictions(study, &spec, output)).collect()),
            failures: failed.iter().filter_map(|run: &Arc<Run>| failed_run(&spec, run)).collect(),
        };
        (spec.name.clone(), runs)
    };
    Named(lab.tallies().into_iter().map(one).collect())
}

fn predictions(study: &Study, spec: &Spec, output: usize) -> Option<(String, Predictions)> {
    let OutputSpec { name, unit, .. } = &spec.outputs[output];
    let in_unit = |own: HeldOut| HeldOutRun {
        value: unit.express(own.value),
        predicted: unit.express(own.predicted),
        interval: own.interval.map(|end| unit.express(end)),
        unseen: own.is_unseen,
    };
    let runs: Vec<_> = study.held_out(&spec.name, output).into_iter().map(in_unit).collect();
    (!runs.is_empty()).then(|| (name.clone(), Predictions { unit: unit.symbol.to_string(), runs }))
}

fn failed_run(spec: &Spec, run: &Run) -> Option<FailedRun> {
    let failure = run.outcome.as_ref().err()?;
    let values = spec.units().zip(&run.inputs).map(|(unit, &value)| unit.express(value));
    Some(FailedRun {
        inputs: Named(spec.labels().into_iter().zip(values).collect()),
        point: spec.describe(&run.inputs),
        cause: failure.cause,
        reason: failure.reason.clone(),
        last_lines: failure.last_lines.clone(),
        folder: failure.folder.as_ref().map(|path| path.display().to_string()),
    })
}

/// A solver's inputs in SI, with each variable at its mean. Another solver's output comes from a stored run in `lab`.
pub fn means(case: &Case, lab: &Lab, solver: &Solver) -> Outcome<Vec<f64>> {
    let leaf = |leaf: Node| match leaf {
        Node::Variable(id) => moments::moment(case, id, 1),
        Node::Input(input) => case.input(input).map_err(|reason| match reason.code {
            Code::BadParameter | Code::BadArgument => reason,
            _ => reason.help(format!(
                "one run cannot find `{0}`; give it a value, as in `--set {0}=…`",
                case.model.leaf_name(leaf)
            )),
        }),
        _ => Ok(f64::NAN),
    };
    let output = |function: u16, point: &[f64]| {
        let Some((Solver { spec, .. }, output)) = case.model.output(function) else { return Ok(f64::NAN) };
        let unknown = || {
            Diagnostic::new(Code::ExecNotAllowed, format!("`{}` needs an output of `{}`", solver.spec.name, spec.name))
                .at(solver.spec.place)
                .help(format!("first run that one, with `relc run MODEL {} --allow-exec`", spec.name))
        };
        let runs = lab.runner(spec)?.run(&[point.to_vec()]).map_err(|_| unknown())?;
        let readings = runs[0].outcome.as_ref().map_err(|_| unknown())?;
        Ok(readings[output].value)
    };
    let value = |&node| {
        let fault = std::cell::OnceCell::new();
        let noted = |value: Outcome<f64>| value.map_err(|reason| fault.get_or_init(|| reason)).unwrap_or(f64::NAN);
        let value = case.model.graph.evaluate_calling(
            node,
            |own| noted(leaf(own)),
            |callee, point| noted(output(callee.function, point)),
        );
        fault.into_inner().map_or(Ok(value), Err)
    };
    solver.inputs.iter().map(value).collect()
}
