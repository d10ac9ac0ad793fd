//! What can answer one point.

use std::collections::BTreeMap;
use std::sync::Arc;

use tempfile::TempDir;

use super::listing::last_lines;
use super::number::Printed;
use super::run::{Cause, Failure};
use super::settings::Function;
use super::spec::{Inputs, Spec};
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;

/// How much of a function's error is kept. A traceback is long, and ends with its cause.
const ERROR_LINES: usize = 30;

pub trait Executor: Send + Sync {
    /// Why nothing may be run, if that is so.
    fn permit(&self, spec: &Spec) -> Outcome<()>;

    /// One try. An `Err` is no fault of the point, and ends the check. `label` is the point's own start of a file name.
    fn execute(&self, inputs: Inputs, label: &str, clock: &Clock) -> Outcome<Attempt>;
}

pub struct Attempt {
    pub answer: Result<Answer, Failure>,
    /// Is removed when it is dropped.
    pub folder: Option<TempDir>,
}

/// In the solver's units.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub outputs: Vec<Printed>,
    /// The numbers of its JSON that no output asks for, in case one does later.
    pub spare: BTreeMap<String, Printed>,
}

pub struct Call(pub Arc<Function>);

impl Executor for Call {
    fn permit(&self, _: &Spec) -> Outcome<()> {
        Ok(())
    }

    fn execute(&self, inputs: Inputs, _: &str, _: &Clock) -> Outcome<Attempt> {
        let raised = |error: String| Failure {
            last_lines: last_lines(&error, ERROR_LINES).join("\n"),
            ..Failure::new(Cause::Crashed, "its function gave an error")
        };
        let answer = (self.0)(&inputs).map_err(raised).and_then(|given| {
            let number = |name: &str| {
                let lacking =
                    || Failure::new(Cause::NoNumber, format!("its function gave no finite number for `{name}`"));
                given.get(name).copied().and_then(Printed::exact).ok_or_else(lacking)
            };
            let outputs = inputs.spec.outputs.iter().map(|output| number(&output.name)).collect::<Result<_, _>>()?;
            Ok(Answer { outputs, spare: BTreeMap::new() })
        });
        Ok(Attempt { answer, folder: None })
    }
}
