//! The runner with shell commands as solvers. `tests/suite/solvers.rs` goes through the language and the command.
#![cfg(unix)]

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::bench::open_store;
use super::command::Command;
use super::record::Record;
use super::run::Failure;
use super::spec::{Carried, InputSpec, OutputSpec, Pick, pattern};
use super::{Cause, Lab, Run, Runner, Settings, Spec};
use crate::diagnostic::Code;
use crate::reliability::Outcome;
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT};
use crate::source::Span;
use crate::units::{Dimension, Unit};

/// Counts the run, and gives the input back.
const ECHO: &str = "echo >> ../../calls; cat";

fn spec(command: &str) -> Spec {
    let unit = Unit::si(Dimension::NONE);
    Spec {
        name: "box".to_owned(),
        place: Span::default(),
        command: Some(command.to_owned()),
        files: Vec::new(),
        inputs: vec![InputSpec { name: "x".to_owned(), unit: unit.clone(), length: None, may_count: false }],
        outputs: vec![OutputSpec { name: "x".to_owned(), unit, pick: Pick::default() }],
        timeout: None,
    }
}

struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn settings(&self) -> Settings {
        Settings { allow_exec: true, model: Some(self.path("m.rel")), ..Settings::default() }
    }

    fn runner(&self, spec: Spec) -> Arc<Runner> {
        runner(spec, &self.settings())
    }

    fn calls(&self) -> usize {
        fs::read(self.path("calls")).map_or(0, |lines| lines.len())
    }
}

fn runner(spec: Spec, settings: &Settings) -> Arc<Runner> {
    Lab::new(settings, Arc::new(Clock::start(DEFAULT_TIME_LIMIT))).runner(&Arc::new(spec)).unwrap()
}

fn run(runner: &Runner, points: &[f64]) -> Outcome<Vec<Arc<Run>>> {
    runner.run(&points.iter().map(|&x| vec![x]).collect::<Vec<_>>())
}

fn values(runner: &Runner, points: &[f64]) -> Vec<f64> {
    run(runner, points).unwrap().iter().map(|run| run.outcome.as_ref().unwrap()[0].value).collect()
}

#[test]
fn threads_and_checks_at_once_make_each_run_once() {
    let desk = Desk::new();
    let settings = Settings { jobs: 3, ..desk.settings() };
    let (points, checks) = ([1.5, 2.5, 1.5, 3.5, 4.5], [(); 2].map(|()| runner(spec(ECHO), &settings)));
    std::thread::scope(|scope| {
        for check in checks.iter().chain(&checks) {
            scope.spawn(|| assert_eq!(values(check, &points), points));
        }
    });
    assert_eq!((desk.calls(), checks[0].tally().new_runs + checks[1].tally().new_runs), (4, 4));
    assert_eq!(fs::read_dir(desk.path("m.runs")).unwrap().count(), 2, "only the table and its description stay");
}

#[test]
fn jobs_run_side_by_side() {
    let desk = Desk::new();
    // After the first, no run ends until four have started.
    let waits = "echo >> ../../calls; n=$(wc -l < ../../calls); \
                 while [ $n -gt 1 ] && [ $(wc -l < ../../calls) -lt 5 ]; do sleep 0.05; done; cat";
    let spec = Spec { timeout: Some(Duration::from_secs(60)), ..spec(waits) };
    let points = [1.0, 2.0, 3.0, 4.0, 5.0];
    assert_eq!(values(&runner(spec, &Settings { jobs: 4, ..desk.settings() }), &points), points);
    assert_eq!(desk.calls(), 5);
}

#[test]
fn a_table_cut_at_any_byte_gives_its_whole_records_and_no_others() {
    let desk = Desk::new();
    let first = desk.runner(spec(ECHO));
    values(&first, &[1.25, 2.125]);
    let table = first.tally().table.unwrap();
    let whole = fs::read(&table).unwrap();
    for length in 0..whole.len() {
        fs::write(&table, &whole[..length]).unwrap();
        let lines = whole[..=length].iter().filter(|&&byte| byte == b'\n').count();
        let known: Vec<f64> = desk.runner(spec(ECHO)).known().iter().map(|run| run.inputs[0]).collect();
        assert_eq!(known, [1.25, 2.125][..lines.saturating_sub(1)], "at {length}");
    }
    fs::write(&table, &whole[..whole.len() - 20]).unwrap();
    assert_eq!(values(&desk.runner(spec(ECHO)), &[1.25, 2.125]), [1.25, 2.125]);
    assert_eq!((desk.calls(), csv::Reader::from_path(&table).unwrap().records().flatten().count()), (3, 2));
}

#[test]
fn a_run_is_known_by_the_content_of_its_files() {
    let desk = Desk::new();
    let with_file = || {
        let file = Carried { source: "mesh".into(), target: "mesh".into(), template: None, span: Span::default() };
        desk.runner(Spec { files: vec![file], ..spec("echo >> ../../calls; cat mesh/answer") })
    };
    fs::create_dir(desk.path("mesh")).unwrap();
    for (answer, calls) in [(7.0, 1), (8.0, 2), (7.0, 2)] {
        fs::write(desk.path("mesh/answer"), format!("{{\"x\": {answer}}}")).unwrap();
        assert_eq!((values(&with_file(), &[1.0]), desk.calls()), (vec![answer], calls));
    }
    let running = with_file();
    fs::write(desk.path("mesh/answer"), "{\"x\": 9}").unwrap();
    assert!(run(&running, &[2.0]).unwrap_err().message.contains("has changed since the check began"));
}

#[test]
fn a_further_output_needs_no_new_run_if_it_was_printed() {
    let (desk, command) = (Desk::new(), "echo >> ../../calls; echo '{\"x\": 1, \"y\": 2.50}'");
    values(&desk.runner(spec(command)), &[1.0]);
    let mut other = spec(command);
    other.outputs[0].name = "y".to_owned();
    let reading = run(&desk.runner(other), &[1.0]).unwrap()[0].outcome.as_ref().unwrap()[0];
    assert_eq!((reading.value, reading.resolution, desk.calls()), (2.5, 0.01, 1));
}

#[test]
fn a_copied_listing_is_not_taken_for_the_result() {
    let desk = Desk::new();
    fs::write(desk.path("old.dat"), "u = 5").unwrap();
    let mut idle = spec("true");
    idle.files.push(Carried {
        source: "old.dat".into(),
        target: "old.dat".into(),
        template: None,
        span: Span::default(),
    });
    idle.outputs[0].pick = Pick { from: Some("old.dat".into()), pattern: pattern(r"u = (\S+)").ok() };
    assert!(run(&desk.runner(idle), &[1.0]).unwrap_err().message.contains("not written by the run"));
}

#[test]
fn a_solver_that_has_stopped_working_is_not_held_against_a_point() {
    let (desk, licensed) = (Desk::new(), "test ! -e ../../expired && cat");
    values(&desk.runner(spec(licensed)), &[1.0]);
    fs::write(desk.path("expired"), "").unwrap();
    assert!(run(&desk.runner(spec(licensed)), &[2.0]).unwrap_err().message.contains("even where it once worked"));
    fs::remove_file(desk.path("expired")).unwrap();
    assert_eq!(values(&desk.runner(spec(licensed)), &[2.0]), [2.0]);
}

#[test]
fn a_run_that_timed_out_is_made_again_only_with_more_time() {
    let desk = Desk::new();
    let within =
        |timeout: Option<f64>| desk.runner(Spec { timeout: timeout.map(Duration::from_secs_f64), ..spec(ECHO) });
    let patient = within(None);
    values(&patient, &[1.0]);
    let program = Command::new(patient.spec(), &desk.settings()).unwrap().program();
    let (store, _) = open_store(patient.spec(), &desk.path("m.runs"), program).unwrap();
    let answer = Err(Failure::new(Cause::TimedOut, "it passed its timeout"));
    store.append(&Record { sent: vec![2.0], answer, round: 2, seconds: 60.0, timeout: Some(60.0) }).unwrap();
    assert_eq!(run(&within(Some(60.0)), &[2.0]).unwrap()[0].outcome.as_ref().unwrap_err().cause, Cause::TimedOut);
    assert_eq!((values(&within(Some(90.0)), &[2.0]), desk.calls()), (vec![2.0], 2));
}

#[test]
fn a_stopped_check_stores_no_failure() {
    let (desk, clock) = (Desk::new(), Arc::new(Clock::start(DEFAULT_TIME_LIMIT)));
    let endless = || spec("echo >> ../../calls; sleep 600");
    let runner = Lab::new(&desk.settings(), clock.clone()).runner(&Arc::new(endless())).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while desk.calls() == 0 {
                std::thread::sleep(Duration::from_millis(10));
            }
            clock.cancel();
        });
        assert_eq!(run(&runner, &[1.0]).unwrap_err().code, Code::TimeLimit);
    });
    assert_eq!((desk.runner(endless()).known().len(), desk.calls()), (0, 1));
}
