//! The `relc` command.

mod arguments;
mod check;
mod fmt;
mod new;
pub mod progress;
mod run;
mod terminal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use crate::diagnostic::{Code, Diagnostic};
use crate::eval::{Compiled, Extent, Options};
use crate::findings::Status;
use crate::names::nearest;
use crate::reliability::effort::{Clock, DEFAULT_TIME_LIMIT};
use crate::report::{formulas, json, text};
use crate::source::printable;
use arguments::{Command, CommandLine};
use terminal::Ending;

/// Runs the `relc` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    ExitCode::from(exit_status(&std::env::args_os().collect::<Vec<_>>()))
}

/// Runs the command. The first argument is its own name.
pub fn exit_status(arguments: &[OsString]) -> u8 {
    let line = CommandLine::try_parse_from(arguments).unwrap_or_else(|fault| refuse(&fault, arguments));
    let status = run(line.command).unwrap_or_else(|fault| {
        terminal::complain(&format!("error: {}\n", printable(&fault, 2000)));
        Status::Invalid
    });
    match status {
        Status::Ok => 0,
        Status::Unmet => 1,
        Status::Invalid => 2,
        Status::Unresolved => 3,
    }
}

/// A script that asked for JSON gets it for a bad option too.
fn refuse(fault: &clap::Error, arguments: &[OsString]) -> ! {
    if fault.use_stderr() && arguments.windows(2).any(|pair| pair == ["--format", "json"] || pair[1] == "--format=json")
    {
        let message = fault.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned();
        let refused = Compiled::unreadable("", Diagnostic::new(Code::BadSetting, message));
        let report = refused.run(&Options::default(), Extent::Diagnose, Arc::new(Clock::start(DEFAULT_TIME_LIMIT)));
        let _ = terminal::print(json::render(&report).as_bytes());
    }
    fault.exit()
}

fn run(command: Command) -> Ending {
    let mut generated = Vec::new();
    match command {
        Command::Check(arguments) => return check::run(&arguments),
        Command::Run(arguments) => return run::run(&arguments),
        Command::New { template, output, list } => {
            return if list { new::list() } else { new::write(&template, output) };
        }
        Command::Fmt { files, check } => return fmt::run(&files, check),
        Command::Explain { code } => return explain(code.as_deref()),
        Command::Ir { file, hessian } => return ir(&file, hessian),
        Command::Lsp { .. } => return crate::lsp::serve().map(|clean| if clean { Status::Ok } else { Status::Unmet }),
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut CommandLine::command(), "relc", &mut generated)
        }
        Command::Man => manual(&mut generated).map_err(|fault| fault.to_string())?,
    }
    terminal::print(&generated)
}

/// One page, with the options of `check` in it.
fn manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    let whole = CommandLine::command();
    let check = whole.find_subcommand("check").map(|check| {
        check.get_arguments().map(|argument| argument.clone().required(false).help_heading("Options of check"))
    });
    let subcommands = whole.get_subcommands().map(|own| {
        format!("relc {}\n    {}\n", own.get_name(), own.get_about().map(ToString::to_string).unwrap_or_default())
    });
    let about = format!(
        "{}\n\n{}",
        whole.get_about().map(ToString::to_string).unwrap_or_default(),
        subcommands.collect::<Vec<_>>().join("\n")
    );
    let flat = clap::Command::new("relc")
        .version(crate::report::VERSION)
        .about(whole.get_about().cloned().unwrap_or_default())
        .long_about(about);
    clap_mangen::Man::new(
        flat.after_help(whole.get_after_help().cloned().unwrap_or_default()).args(check.into_iter().flatten()),
    )
    .render(page)
}

fn explain(code: Option<&str>) -> Ending {
    let text = match code.map(|name| Code::from_name(name).ok_or(name)) {
        None => Code::ALL
            .iter()
            .map(|code| format!("{code:<27} {}\n", code.explanation().lines().next().unwrap_or_default()))
            .collect(),
        Some(Ok(code)) => format!(
            "{code}\n\n{}\n",
            code.explanation().lines().scan(false, indent_examples).flatten().collect::<Vec<_>>().join("\n")
        ),
        Some(Err(name)) => {
            let help = nearest(name, Code::names()).map_or_else(
                || "`relc explain` lists the codes".to_owned(),
                |guess| format!("did you mean `{guess}`?"),
            );
            return Err(format!("there is no code `{name}`; {help}"));
        }
    };
    terminal::print(text.as_bytes())
}

/// Drops the fences of the manual's examples, and indents what they hold.
fn indent_examples(inside: &mut bool, line: &str) -> Option<Option<String>> {
    *inside ^= line.starts_with("```");
    Some((!line.starts_with("```")).then(|| format!("{}{line}", if *inside { "    " } else { "" })))
}

fn ir(file: &Path, hessian: bool) -> Ending {
    let compiled = crate::api::open(file, |_| {});
    let diagnostics = compiled.diagnostics();
    terminal::complain(&text::diagnostics(&diagnostics, &compiled.model.program.source, terminal::colours_errors()));
    if diagnostics.iter().any(Diagnostic::is_error) {
        Ok(Status::Invalid)
    } else {
        terminal::print(formulas::render(&compiled.model, hessian).as_bytes())
    }
}
