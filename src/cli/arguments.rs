//! The command line.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use crate::reliability::effort::PRECISIONS;
use crate::reliability::estimate::Method;
use crate::solver::{DEFAULT_MAX_RUNS, MOST_JOBS, Settings};

const EXAMPLES: &str = "\
Examples:
  relc new                                 write member.rel, a model to start from
  relc check member.rel                    diagnose it, evaluate it, and report
  relc check member.rel --set \"span=7 [m]\" try another value of a param
  relc check member.rel -o report.html     write a calculation report
  relc explain unknown-name                say more about a diagnostic

Exit status:
  0  every requirement holds
  1  a `require` or a `check` is not met
  2  the model or the command line is invalid
  3  an analysis has no trustworthy answer";

/// How likely is this to fail? Structural reliability from a short model file.
#[derive(Parser)]
#[command(name = "relc", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Diagnose a model, evaluate it, and report
    #[command(after_help = EXAMPLES)]
    Check(Check),
    /// Run a model's solver once, at the means, and show all that goes in and comes out
    Run(Rehearse),
    /// Write a model to start from; never overwrites
    New {
        /// One of the examples that `--list` names
        #[arg(default_value = "member")]
        template: String,
        /// The file to write [default: TEMPLATE.rel]
        #[arg(short, long, value_name = "PATH")]
        output: Option<PathBuf>,
        /// List the examples
        #[arg(long)]
        list: bool,
    },
    /// Lay models out in the one canonical way
    Fmt {
        /// Models; `-` formats standard input to standard output
        #[arg(required = true, value_hint = ValueHint::FilePath)]
        files: Vec<PathBuf>,
        /// Change nothing, and exit with 1 if a file would change
        #[arg(long)]
        check: bool,
    },
    /// Explain a diagnostic's code, or list the codes
    Explain { code: Option<String> },
    /// Print each limit state and its symbolic gradient as formulas
    Ir {
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// Print the second derivatives too
        #[arg(long)]
        hessian: bool,
    },
    /// Serve an editor over standard input and output
    Lsp {
        /// Accepted because some editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, as in `relc man > relc.1`
    Man,
}

#[derive(Args)]
pub struct Check {
    /// Models; `-` reads standard input
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// The report's format [default: by the ending of `-o`, else text]
    #[arg(long)]
    pub format: Option<Format>,
    /// Write the report to a file
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// Diagnose only
    #[arg(long)]
    pub no_eval: bool,
    /// Give a param another value
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// The method to use wherever it applies and the model names none
    #[arg(long, default_value = "auto", value_parser = PossibleValuesParser::new(Method::choices()).map(|name| Method::chosen(&name).unwrap_or(Method::Auto)))]
    pub method: Method,
    /// Half the width of a sampled result's 95% interval [default: 1%, or 5% with a solver]
    #[arg(long, value_parser = precision)]
    pub precision: Option<f64>,
    /// The same seed gives the same digits on any number of threads
    #[arg(long, value_name = "K", default_value_t = crate::eval::Options::default().seed)]
    pub seed: u64,
    /// How many threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=512))]
    pub threads: Option<u16>,
    /// The time that each model may take; what is not done by then is unresolved [default: 300, besides a solver's runs]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<f64>,
    /// Run again whenever a model or its data is saved
    #[arg(long)]
    pub watch: bool,
    /// The table that `csv` writes: results, values, variables, design_points, requirements, or a block's name
    #[arg(long, value_name = "NAME")]
    pub table: Option<String>,
    #[command(flatten)]
    pub solvers: Solvers,
    /// The most new runs of solvers for each model
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_RUNS, help_heading = SOLVERS)]
    pub max_runs: usize,
    /// How many runs go at once
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=MOST_JOBS as i64), help_heading = SOLVERS)]
    pub jobs: u16,
    /// Make again the stored runs that failed
    #[arg(long, help_heading = SOLVERS)]
    pub retry_failed: bool,
}

#[derive(Args)]
pub struct Rehearse {
    /// The model
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// The name of a `solver` block [default: the only one]
    pub solver: Option<String>,
    /// Give a param another value
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    #[command(flatten)]
    pub solvers: Solvers,
}

const SOLVERS: &str = "Outside solvers";

#[derive(Args)]
pub struct Solvers {
    /// Let the model's commands run; they can do whatever you can
    #[arg(long, help_heading = SOLVERS)]
    allow_exec: bool,
    /// Where runs are made and kept [default: MODEL.runs]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = SOLVERS)]
    runs: Option<PathBuf>,
    /// What is put before the shell of each run, as in "srun -n1"
    #[arg(long, value_name = "COMMAND", value_parser = launcher, help_heading = SOLVERS)]
    launcher: Option<Words>,
}

#[derive(Clone)]
struct Words(Vec<String>);

impl Solvers {
    pub fn settings(&self, model: &Path) -> Settings {
        Settings {
            allow_exec: self.allow_exec,
            model: Some(if crate::files::is_standard_stream(model) { "stdin".into() } else { model.to_owned() }),
            runs: self.runs.clone(),
            launcher: self.launcher.clone().map_or_else(Vec::new, |words| words.0),
            ..Settings::default()
        }
    }
}

fn launcher(text: &str) -> Result<Words, &'static str> {
    // Windows' paths hold backslashes, which escape nothing there.
    let text = if cfg!(windows) { text.replace('\\', "\\\\") } else { text.to_owned() };
    shlex::split(&text).map(Words).ok_or("a quote is not closed")
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Short,
    Csv,
    Html,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()))
        .ok_or("write it as in `--set span=7`")
}

fn precision(text: &str) -> Result<f64, &'static str> {
    let (digits, scale) = text.strip_suffix('%').map_or((text, 1.0), |digits| (digits, 100.0));
    let share = digits.trim().parse::<f64>().ok().map(|value| value / scale);
    share.filter(|share| PRECISIONS.contains(share)).ok_or("give a share from 0.01% to 50%, as in `1%` or `0.01`")
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&seconds| seconds > 0.0 && Duration::try_from_secs_f64(seconds).is_ok())
        .ok_or("give a positive number of seconds")
}
