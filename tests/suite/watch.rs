//! `relc check --watch`.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use serde_json::Value;

use crate::harness::Folder;
use crate::running::{Heard, Running};

const ENDLESS: &str =
    "var X ~ gumbel(mean = 4, sd = 1)\nlimit g = 9 - X\nshow x = pf(g, method = monte_carlo, samples = 1e11)";

fn watch(folder: &Folder) -> Running {
    let options = ["--watch", "--format=json", "--threads=1", "--time-limit=86400"];
    Running::start(folder.command(&[&["check", "m.rel"], &options[..]].concat()))
}

fn values_of_x(watch: &mut Running) -> Heard<Option<f64>> {
    watch.listen(|output| {
        let report: Value = serde_json::from_str(&output.lines().next()?.ok()?).ok()?;
        Some(report["values"]["x"].as_f64())
    })
}

#[test]
fn it_runs_again_when_the_model_or_its_data_is_saved() {
    let folder = Folder::new().with("m.rel", "show x = sum(read(\"d.csv\"))").with("d.csv", "x\n1\n");
    let mut watch = watch(&folder);
    let values = values_of_x(&mut watch);
    assert_eq!(values.next(), Some(1.0));
    folder.write("d.csv", "x\n1\n20\n");
    assert_eq!(values.next(), Some(21.0));
    folder.write("m.rel", "show x = 5");
    assert_eq!(values.next(), Some(5.0));
}

#[test]
fn it_follows_a_library_from_before_it_exists() {
    let folder = Folder::new().with("m.rel", "use \"lib/a.rel\"\nshow x = y").with("lib/a.rel", "use \"b.rel\"");
    let mut watch = watch(&folder);
    let values = values_of_x(&mut watch);
    assert_eq!(values.next(), None);
    folder.write("lib/b.rel", "param y = 1");
    assert_eq!(values.next(), Some(1.0));
    folder.write("lib/b.rel", "param y = 22");
    assert_eq!(values.next(), Some(22.0));
}

#[test]
fn a_save_drops_the_running_analysis() {
    let folder = Folder::new().with("m.rel", "show x = 1");
    let mut watch = watch(&folder);
    let values = values_of_x(&mut watch);
    assert_eq!(values.next(), Some(1.0));
    folder.write("m.rel", ENDLESS);
    std::thread::sleep(Duration::from_secs(1));
    folder.write("m.rel", "show x = 2");
    assert_eq!(values.next(), Some(2.0));
}

#[cfg(unix)]
#[test]
fn it_ends_when_its_reader_leaves() {
    let folder = Folder::new().with("m.rel", "show x = 1");
    let mut waiting = watch(&folder);
    BufReader::new(waiting.0.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    assert!(waiting.end().success());

    folder.write("m.rel", ENDLESS);
    let mut working = watch(&folder);
    drop(working.0.stdout.take());
    assert_eq!(working.end().code(), Some(3));
}
