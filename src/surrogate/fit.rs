//! What some runs of a solver say about each of its outputs.

use std::sync::{Arc, OnceLock};

use super::regression::scales::Features;
use super::regression::{Datum, Regression, Temper};
use crate::solver::{Reading, Run};

pub struct Fit {
    /// Failed ones too, the latest last.
    pub runs: Vec<Arc<Run>>,
    pub features: Features,
    /// Each is fitted when it is first wanted.
    outputs: Vec<OnceLock<Option<Regression>>>,
    wary: Vec<OnceLock<Regression>>,
}

impl Fit {
    pub fn new(runs: Vec<Arc<Run>>, outputs: usize) -> Self {
        let features = Features::new(&runs.iter().map(|run| run.inputs.as_slice()).collect::<Vec<_>>());
        let wary = (0..outputs).map(|_| OnceLock::new()).collect();
        Self { runs, features, outputs: (0..outputs).map(|_| OnceLock::new()).collect(), wary }
    }

    /// The inputs and the outputs of each run that worked.
    pub fn good(&self) -> impl Iterator<Item = (&[f64], &[Reading])> {
        self.runs.iter().filter_map(|run| Some((run.inputs.as_slice(), run.outcome.as_deref().ok()?)))
    }

    pub fn failed(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.runs.iter().filter(|run| run.outcome.is_err())
    }

    pub fn has_varied(&self, input: usize) -> bool {
        self.features.main.iter().any(|feature| feature.input == input)
    }

    /// The least and the greatest value at which an input was run.
    pub fn span(&self, input: usize) -> [f64; 2] {
        let widen = |[low, high]: [f64; 2], run: &Arc<Run>| [low.min(run.inputs[input]), high.max(run.inputs[input])];
        self.runs.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
    }

    /// A solver that drops trailing zeros prints 0.410 as 0.41. So each number is taken to have as many decimals, or as
    /// many digits, as the longest.
    pub fn data(&self, output: usize) -> Vec<Datum<'_>> {
        let decade = |value: f64| 10f64.powf(value.abs().log10().floor());
        let finest =
            |of: &dyn Fn(Reading) -> f64| self.good().map(|run| of(run.1[output])).fold(f64::INFINITY, f64::min);
        let (absolute, relative) = (finest(&|own| own.resolution), finest(&|own| own.resolution / decade(own.value)));
        let data = self.good().map(|(inputs, readings)| {
            let Reading { value, resolution } = readings[output];
            Datum { inputs, value, resolution: resolution.min(absolute.max(relative * decade(value))) }
        });
        data.collect()
    }

    /// `None` until a run has worked.
    pub fn regression(&self, output: usize) -> Option<&Regression> {
        let fitted = || self.good().next().map(|_| Regression::fit(&self.features, &self.data(output)));
        self.outputs[output].get_or_init(fitted).as_ref()
    }

    pub fn tempered(&self, output: usize, temper: Temper) -> Option<&Regression> {
        self.regression(output).map(|trusting| match temper {
            Temper::Trusting => trusting,
            Temper::Wary => self.wary[output].get_or_init(|| trusting.wary(&self.data(output))),
        })
    }

    pub fn is_fitted(&self, output: usize) -> bool {
        self.outputs[output].get().is_some_and(Option::is_some)
    }
}
