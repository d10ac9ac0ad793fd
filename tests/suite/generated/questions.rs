//! What is asked of a model, and how the command's answer is read.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::dice::Dice;
use super::judge::{Claim, Statistic};
use super::model::Model;
use super::pilot::level;
use crate::harness::Folder;

/// The accuracy that is promised where less or none is stated.
pub const PROMISE: f64 = 0.01;
/// What all but `auto` and the moments are asked for, which takes a twenty-fifth of the samples.
const LOOSE: f64 = 0.05;
/// A 95% interval reaches this many standard errors.
const INTERVAL: f64 = 1.96;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Auto,
    MonteCarlo,
    Importance,
    Subset,
    Directional,
    Line,
    Convolution,
    Quadrature,
    Mean,
    Sd,
    Cdf,
    Quantile,
}

use Topic::*;

pub const TOPICS: [Topic; 12] =
    [Auto, MonteCarlo, Importance, Subset, Directional, Line, Convolution, Quadrature, Mean, Sd, Cdf, Quantile];

impl Topic {
    pub fn name(self) -> String {
        if self == MonteCarlo { "monte_carlo".to_owned() } else { format!("{self:?}").to_lowercase() }
    }

    pub fn applies_to(self, model: &Model) -> bool {
        match self {
            // Most evidence sends these back to `auto`.
            MonteCarlo | Subset | Directional | Line | Quadrature if !model.observations.is_empty() => false,
            Convolution => model.is_sum,
            // Four take seconds.
            Quadrature => model.variables.len() <= 3,
            Directional => model.variables.len() <= 20,
            Mean | Sd => !model.has_heavy_tails,
            _ => true,
        }
    }

    /// `auto` is asked of every model, and the others in turn. The cycles share no factor, so all meet.
    pub fn has_its_turn(self, seed: u64, stride: u64) -> bool {
        let turn =
            |topics: &[Self]| seed.is_multiple_of(stride) && topics[(seed / stride) as usize % topics.len()] == self;
        self == Auto
            || turn(&[MonteCarlo, Importance, Subset, Directional, Line])
            || turn(&[Convolution, Quadrature, Convolution])
            || turn(&[Mean, Cdf, Sd, Quantile])
    }
}

pub struct Question {
    pub topic: Topic,
    pub statistic: Statistic,
    precision: f64,
    pub text: String,
    pub options: Vec<String>,
}

pub enum Answer {
    Given(Claim),
    /// With the reason.
    Unresolved(String),
    /// A crash, a valid model called invalid, or a finite value called infinite.
    Broken(String),
}

impl Question {
    pub fn new(topic: Topic, model: &Model, seed: u64, precision: f64) -> Self {
        let mut dice = Dice::new(seed ^ (1 << 63));
        let tail = dice.size(0.003, 0.5);
        let share = if dice.chance(0.5) { tail } else { 1.0 - tail };
        let shown = |query: String| format!("{}show x = {query}\n", model.quantity_text());
        let (statistic, text) = match topic {
            Mean => (Statistic::Mean, shown("mean(q)".to_owned())),
            Sd => (Statistic::Sd, shown("sd(q)".to_owned())),
            Cdf => {
                let level = level(&mut model.pilot.clone(), tail).unwrap_or(model.pilot[0] + 0.382);
                (Statistic::Cdf(level), shown(format!("cdf(q, {level})")))
            }
            Quantile => (Statistic::Quantile(share), shown(format!("quantile(q, {share})"))),
            _ => (Statistic::Pf, model.failure_text()),
        };
        let precision = if matches!(topic, Auto | Mean | Sd) { precision } else { LOOSE };
        let mut options = format!("--seed {seed} --precision {precision}");
        if matches!(statistic, Statistic::Pf) && topic != Auto {
            options += &format!(" --method {}", topic.name());
        }
        Self { topic, statistic, precision, text, options: options.split(' ').map(str::to_owned).collect() }
    }

    pub fn ask(&self, relc: &Path, options: &[String], folder: &Folder) -> (Answer, Duration) {
        folder.write("model.rel", &self.text);
        let (mut command, started) = (Command::new(relc), Instant::now());
        command.arg("check").arg(folder.path("model.rel")).args(["--format", "json", "--threads", "1"]);
        let output = command.args(&self.options).args(options).output().expect("the command cannot be started");
        let answer = match (output.status.code(), serde_json::from_slice::<Value>(&output.stdout)) {
            (Some(0 | 3), Ok(report)) if let Some(claim) = self.claim(&report) => Answer::Given(claim),
            (Some(3), Ok(report)) => Answer::Unresolved(errors(&report)),
            (_, Ok(report)) => Answer::Broken(errors(&report)),
            _ => Answer::Broken(format!("{}: {:?}", output.status, String::from_utf8_lossy(&output.stderr))),
        };
        (answer, started.elapsed())
    }

    fn claim(&self, report: &Value) -> Option<Claim> {
        let claim = |value, accuracy: f64, noise| Claim { statistic: self.statistic, value, accuracy, noise };
        match self.statistic {
            Statistic::Pf => {
                let result = &report["results"]["g"];
                let pf = result["pf"].as_f64()?;
                let ends = result["interval"][0].as_f64().zip(result["interval"][1].as_f64());
                let sampled = ends.map_or(0.0, |(low, high)| 0.5 * (high - low) / pf.max(f64::MIN_POSITIVE));
                let stated = sampled.max(result["relative_error"].as_f64().unwrap_or(0.0));
                Some(claim(pf, stated.max(PROMISE), sampled / INTERVAL))
            }
            // A sampled moment is good to 0.3 times the precision.
            Statistic::Mean | Statistic::Sd => {
                Some(claim(report["values"]["x"].as_f64()?, self.precision, 0.3 * self.precision / INTERVAL))
            }
            Statistic::Cdf(_) | Statistic::Quantile(_) => {
                Some(claim(report["values"]["x"].as_f64()?, self.precision, self.precision / INTERVAL))
            }
        }
    }
}

fn errors(report: &Value) -> String {
    let errors = report["diagnostics"].as_array().into_iter().flatten().filter(|own| own["severity"] == "error");
    let messages: Vec<&str> = errors.filter_map(|own| own["message"].as_str()).collect();
    if messages.is_empty() { "no number was given".to_owned() } else { messages.join("; ") }
}
