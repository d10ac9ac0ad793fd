//! Runs the built command in a scratch folder, and reads what it gives.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use statrs::distribution::{ContinuousCDF, Normal};

pub const RELC: &str = env!("CARGO_BIN_EXE_relc");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(&path).unwrap_or_else(|fault| panic!("{}: {fault}", path.as_ref().display()))
}

/// The files with this ending in a folder of the project and below it, in order.
pub fn files(folder: &str, ending: &str) -> Vec<PathBuf> {
    let (mut found, mut pending) = (Vec::new(), vec![project(folder)]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|own| own == ending) {
            found.push(path);
        }
    }
    assert!(!found.is_empty(), "{folder} holds no .{ending} file");
    found.sort();
    found
}

pub fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

pub struct Folder(tempfile::TempDir);

pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        read(self.path(name))
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(RELC);
        command.args(arguments).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        finish(self.command(arguments), "")
    }

    /// Checks `model.rel`.
    pub fn check(&self, options: &[&str]) -> Checked {
        Checked::from(self.run(&[&["check", "model.rel", "--format", "json"], options].concat()))
    }
}

pub fn finish(mut command: Command, input: &str) -> Output {
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let status = output.status.code().filter(|code| (0..=3).contains(code));
    Output { status: status.unwrap_or_else(|| panic!("{}: {err}", output.status)), out, err }
}

pub fn check(model: &str) -> Checked {
    check_with(model, &[])
}

pub fn check_with(model: &str, options: &[&str]) -> Checked {
    Folder::new().with("model.rel", model).check(options)
}

/// A model of the project, with the data beside it.
pub fn check_file(path: &Path, options: &[&str]) -> Checked {
    Checked::from(Folder::new().run(&[&["check", path.to_str().unwrap(), "--format", "json"], options].concat()))
}

pub struct Checked {
    pub status: i32,
    pub json: Value,
}

impl From<Output> for Checked {
    fn from(output: Output) -> Self {
        let json = serde_json::from_str(&output.out).unwrap_or_else(|_| panic!("{}{}", output.out, output.err));
        Self { status: output.status, json }
    }
}

impl Checked {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{:#}", self.json["diagnostics"]);
        self
    }

    /// `path` is a JSON pointer, or the name of a value.
    #[track_caller]
    pub fn at(&self, path: &str) -> &Value {
        let pointer = if path.starts_with('/') { path.to_owned() } else { format!("/values/{path}") };
        self.json.pointer(&pointer).unwrap_or_else(|| panic!("no {pointer}: {:#}", self.json["diagnostics"]))
    }

    #[track_caller]
    pub fn number(&self, path: &str) -> f64 {
        self.at(path).as_f64().unwrap_or_else(|| panic!("{path} is no number: {:#}", self.json["diagnostics"]))
    }

    #[track_caller]
    pub fn list(&self, path: &str) -> &[Value] {
        self.at(path).as_array().unwrap()
    }

    /// Within `tolerance` as a share of what is expected.
    #[track_caller]
    pub fn gives(&self, path: &str, expected: f64, tolerance: f64) -> &Self {
        let found = self.number(path);
        assert!((found - expected).abs() <= tolerance * expected.abs(), "{path} is {found}, not {expected}");
        self
    }

    #[track_caller]
    pub fn gives_all(&self, path: &str, expected: &[f64], tolerance: f64) -> &Self {
        assert_eq!(self.list(path).len(), expected.len(), "{path}");
        for (index, &value) in expected.iter().enumerate() {
            self.gives(&format!("{path}/{index}"), value, tolerance);
        }
        self
    }

    pub fn codes(&self) -> Vec<&str> {
        self.list("/diagnostics").iter().map(|diagnostic| diagnostic["code"].as_str().unwrap()).collect()
    }

    /// A diagnostic with this code holds `words` in its message or help.
    #[track_caller]
    pub fn says(&self, code: &str, words: &str) -> &Self {
        let holds = |own: &Value| ["message", "help"].iter().any(|part| own[part].as_str().unwrap().contains(words));
        let found = self.list("/diagnostics").iter().any(|own| own["code"] == code && holds(own));
        assert!(found, "no {code} with `{words}`: {:#}", self.json["diagnostics"]);
        self
    }
}

/// The standard normal cdf.
pub fn phi(u: f64) -> f64 {
    0.5 * libm::erfc(-u / std::f64::consts::SQRT_2)
}

pub fn beta_of(pf: f64) -> f64 {
    -Normal::standard().inverse_cdf(pf)
}

/// The sd of the logarithm of a lognormal variable.
pub fn log_sd(cov: f64) -> f64 {
    (cov * cov).ln_1p().sqrt()
}

/// The mean of `f` of a standard normal variable, by the trapezoid rule.
pub fn over_normal(f: impl Fn(f64) -> f64) -> f64 {
    let term = |u: f64| f(u) * (-0.5 * u * u).exp();
    (-1500..=1500).map(|step| term(f64::from(step) / 100.0)).sum::<f64>() / 100.0 / std::f64::consts::TAU.sqrt()
}

/// The text of each `rel` block of a page that is a whole model.
pub fn examples(page: &str) -> Vec<String> {
    page.split("```rel\n").skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}
