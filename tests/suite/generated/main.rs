//! Random models from the whole language, answered by the command and judged by plain sampling.
//!
//! Nothing here uses the library: the models have their own expressions and their own samplers. A seed fixes a model.
//! `docs/architecture.md` lists the environment variables for a longer run.

mod choices;
mod compose;
mod copulas;
mod dice;
mod expr;
mod families;
mod features;
#[path = "../harness.rs"]
#[expect(dead_code, reason = "the suite uses the rest")]
mod harness;
mod judge;
mod law;
mod lives;
mod model;
mod observations;
mod pilot;
mod questions;
mod variables;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use harness::{Folder, RELC, phi};
use judge::{Claim, Statistic, judge};
use model::Model;
use questions::{Answer, PROMISE, Question, TOPICS, Topic};

/// The seeds that `cargo test` tries.
const FIRST_SEED: u64 = 25;
const COUNT: u64 = 3;

fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(format!("GENERATED_{name}")).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("GENERATED_{name} cannot be `{text}`")))
}

struct Run {
    relc: PathBuf,
    options: Vec<String>,
    /// `None` takes them in turn.
    topics: Option<Vec<Topic>>,
    /// Only one model in this many is asked more than `auto`.
    stride: u64,
    /// What `auto` and the moments are asked for.
    precision: f64,
    effort: usize,
    saved: PathBuf,
    with_evidence: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Right,
    Unresolved,
    Wrong,
}

struct Trial {
    topic: Topic,
    verdict: Verdict,
    time: Duration,
}

impl Run {
    fn from_environment() -> Self {
        let topic = |name: &str| {
            TOPICS.into_iter().find(|topic| topic.name() == name).unwrap_or_else(|| panic!("`{name}` is no method"))
        };
        Self {
            relc: setting("RELC").unwrap_or_else(|| RELC.into()),
            options: setting::<String>("OPTIONS").unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
            topics: setting::<String>("METHODS").map(|names| names.split(',').map(topic).collect()),
            stride: setting("STRIDE").unwrap_or(1),
            precision: setting("PRECISION").unwrap_or(PROMISE),
            effort: setting("EFFORT").unwrap_or(1),
            saved: setting("FOLDER").unwrap_or_else(|| Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated")),
            with_evidence: false,
        }
    }

    /// The trials of one model, and the time that drawing and judging it took.
    fn try_model(&self, seed: u64) -> (Vec<Trial>, Duration) {
        let started = Instant::now();
        let (model, folder) = (compose::model(seed), Folder::new());
        let Some(model) = (if self.with_evidence { observations::observed(model, seed) } else { Some(model) }) else {
            return (Vec::new(), started.elapsed());
        };
        let is_asked = |topic: &Topic| {
            topic.applies_to(&model)
                && self.topics.as_ref().map_or(topic.has_its_turn(seed, self.stride), |own| own.contains(topic))
        };
        let questions: Vec<_> =
            TOPICS.into_iter().filter(is_asked).map(|own| Question::new(own, &model, seed, self.precision)).collect();
        let answers: Vec<_> = questions.iter().map(|own| own.ask(&self.relc, &self.options, &folder)).collect();
        let claims: Vec<Claim> = answers
            .iter()
            .filter_map(|own| if let Answer::Given(claim) = own.0 { Some(claim) } else { None })
            .collect();
        let mut findings =
            if claims.is_empty() { Vec::new() } else { judge(&model, &claims, self.effort, seed) }.into_iter();
        let trial = |(question, (answer, time)): (&Question, (Answer, Duration))| {
            let (verdict, note) = match answer {
                Answer::Given(claim) => {
                    let found = findings.next().unwrap();
                    let note = format!(
                        "gives {:.6e} within {:.2}%; {}",
                        claim.value,
                        100.0 * claim.accuracy,
                        found.describe(claim.statistic)
                    );
                    (if found.is_wrong { Verdict::Wrong } else { Verdict::Right }, note)
                }
                Answer::Unresolved(reason) => {
                    (Verdict::Unresolved, format!("{reason}; {}", truth(&model, question, seed)))
                }
                Answer::Broken(reason) => (Verdict::Wrong, reason),
            };
            if verdict != Verdict::Right {
                self.save(seed, question, verdict, &note);
            }
            Trial { topic: question.topic, verdict, time }
        };
        let trials: Vec<Trial> = questions.iter().zip(answers).map(trial).collect();
        let own_time = started.elapsed() - trials.iter().map(|trial| trial.time).sum::<Duration>();
        (trials, own_time)
    }

    fn save(&self, seed: u64, question: &Question, verdict: Verdict, note: &str) {
        let kind = if self.with_evidence { "-observed" } else { "" };
        let name = format!("{verdict:?}-{}-{seed}{kind}.rel", question.topic.name()).to_lowercase();
        println!("{name}: {note}");
        let text = format!("# relc check {}\n# {note}\n{}", question.options.join(" "), question.text);
        fs::create_dir_all(&self.saved).and_then(|()| fs::write(self.saved.join(name), text)).unwrap();
    }
}

/// The judge's value where the command has none.
fn truth(model: &Model, question: &Question, seed: u64) -> String {
    let (statistic, value) = match question.statistic {
        Statistic::Quantile(p) => (question.statistic, pilot::quantile(&mut model.pilot.clone(), p)),
        statistic => (statistic, 0.0),
    };
    let found = judge(model, &[Claim { statistic, value, accuracy: f64::INFINITY, noise: 0.0 }], 1, seed)[0];
    let place = if matches!(statistic, Statistic::Quantile(_)) { format!("for {value:.6e}, ") } else { String::new() };
    place + &found.describe(statistic)
}

#[test]
fn no_answer_is_wrong() {
    try_models(&Run::from_environment());
}

#[test]
fn given_evidence_none_is_wrong() {
    try_models(&Run { with_evidence: true, ..Run::from_environment() });
}

fn try_models(run: &Run) {
    let (first, count) = (setting("SEED").unwrap_or(FIRST_SEED), setting("COUNT").unwrap_or(COUNT));
    let workers = rayon::ThreadPoolBuilder::new().num_threads(setting("JOBS").unwrap_or(1)).build().unwrap();
    let (trials, own_times): (Vec<Vec<Trial>>, Vec<Duration>) =
        workers.install(|| (first..first + count).into_par_iter().map(|seed| run.try_model(seed)).unzip());
    let (mut rows, mut all) = (BTreeMap::<Topic, ([usize; 3], Duration)>::new(), [0; 3]);
    for trial in trials.iter().flatten() {
        let (counts, time) = rows.entry(trial.topic).or_default();
        counts[trial.verdict as usize] += 1;
        all[trial.verdict as usize] += 1;
        *time += trial.time;
    }
    println!("\n{count} models from seed {first}\n\n| | Right | Unresolved | Wrong | Seconds |\n|---|---|---|---|---|");
    for (topic, ([right, unresolved, wrong], time)) in rows {
        println!("| `{}` | {right} | {unresolved} | {wrong} | {:.1} |", topic.name(), time.as_secs_f64());
    }
    let ([right, unresolved, wrong], saved) = (all, run.saved.display());
    println!("| All | {right} | {unresolved} | {wrong} | |");
    println!("\nDrawing and judging took {:.1} s.", own_times.iter().sum::<Duration>().as_secs_f64());
    assert_eq!(wrong, 0, "some answers are wrong; their models are in {saved}");
    assert!(10 * unresolved < right, "too many answers are unresolved; their models are in {saved}");
}

#[test]
fn the_judge_passes_closed_forms_and_convicts_what_is_a_tenth_off() {
    // Two normals with an sd of 1 and a correlation of 0.28, whose sum has an sd of 1.6.
    let normal =
        model::Variable { loading: 0.28f64.sqrt(), ..model::Variable::new(law::Shape::Normal.placed(1.0, 1.0)) };
    let column = |index| expr::Expr::Named(index, String::new());
    let model = Model {
        declarations: String::new(),
        variables: vec![normal; 2],
        demands: vec![column(0) + column(1)],
        capacity: 5.2,
        structure: model::Part::Mode(0),
        rough_pf: 0.02,
        quantity: column(2),
        pilot: vec![0.0, 4.0],
        has_heavy_tails: false,
        is_sum: false,
        observations: Vec::new(),
    };
    let exact = [
        (Statistic::Pf, phi(-2.0)),
        (Statistic::Mean, 2.0),
        (Statistic::Sd, 1.6),
        (Statistic::Cdf(0.4), phi(-1.0)),
        (Statistic::Quantile(phi(1.0)), 3.6),
    ];
    for factor in [0.9, 1.0, 1.1] {
        let claims =
            exact.map(|(statistic, value)| Claim { statistic, value: factor * value, accuracy: 0.01, noise: 0.0 });
        for (finding, claim) in judge(&model, &claims, 1, 1).iter().zip(claims) {
            assert_eq!(finding.is_wrong, factor != 1.0, "{claim:?}: {finding:?}");
        }
    }
}
