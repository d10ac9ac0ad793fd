//! A param's value as `--set` gives it, checked against the model.

use super::angles;
use super::checked::Model;
use super::definition::Definition;
use super::program::{Program, StatementId};
use super::settings::{Setting, Settings};
use super::value::Value;
use crate::diagnostic::{Code, Diagnostic};
use crate::files::reader::Reader;
use crate::names::{listed, nearest};
use crate::source::{Source, Span, printable};
use crate::syntax::ast::{Name, StatementKind};

/// The characters of a value in a message. A long list must not crowd out the reason.
const QUOTED: usize = 80;

pub struct Assignment {
    pub param: StatementId,
    pub setting: Setting,
    pub warning: Option<Diagnostic>,
}

/// Reads `value`, which is written as in a model, for the param `name`.
pub fn parse(model: &Model, name: &str, value: &str) -> Result<Option<Assignment>, Diagnostic> {
    let quoted = printable(value, QUOTED);
    let refuse = |why: String| Diagnostic::new(Code::BadSetting, format!("cannot set `{name}` to `{quoted}`: {why}"));
    let program = &model.program;
    let is_param = |id: &StatementId| {
        matches!(
            program.statements[*id].kind,
            StatementKind::Param { .. } | StatementKind::Solve { .. } | StatementKind::Broken(_)
        )
    };
    let declared = program.values.get(&Name::new(name, Span::default()).text).map(|symbol| symbol.statement);
    let Some(param) = declared.filter(is_param) else {
        let params = || (0..program.statements.len()).filter(is_param).map(|id| model.name(id));
        return Err(match (declared, nearest(name, params())) {
            (Some(id), _) => refuse("it is not a `param`".to_owned())
                .at(program.place(id))
                .help("declare what should change as a `param`"),
            (None, Some(guess)) => refuse("there is no such param".to_owned()).help(format!("did you mean `{guess}`?")),
            (None, None) => {
                refuse("there is no such param".to_owned()).help(format!("the params are: {}", listed(params(), "and")))
            }
        });
    };
    let default = match &model.definitions[param] {
        Definition::Param(default) => default.clone(),
        Definition::Solve(solve) => Value::Number(solve.low.clone()),
        _ => return Ok(None),
    };
    // A shell takes the quotes away.
    if matches!(default, Value::Text(_)) && !value.trim_start().starts_with(['"', '“', '„']) {
        return Ok(Some(Assignment { param, setting: Setting::number(program.texts.number(value)), warning: None }));
    }
    let no_files = Reader::refusing("a setting cannot read files");
    let (own, mut faults) = Program::new(Source::new("", format!("let _ = {value}")), no_files);
    let (own, more) = Model::compile(&own, &Settings::default());
    faults.extend(more);
    let [Definition::Let(given)] = &own.definitions[..] else {
        let fault = faults.first().map_or(("it is not one value", None), |fault| (&fault.message, fault.help.clone()));
        return Err(
            refuse(fault.0.to_owned()).help(fault.1.unwrap_or_else(|| format!("write it as in `--set {name}=4`")))
        );
    };
    let number = |given: &Value, default: &Value| match (given, default) {
        (Value::Number(given), Value::Number(default)) => match (given.dimension, default.dimension) {
            (Some(a), Some(b)) if a != b => {
                let example = if default.has_dimension() {
                    format!("\"{name}=7 [{}]\"", default.shown_in().symbol)
                } else {
                    format!("{name}=7")
                };
                Err(refuse(format!("that is {}, but the param is {}", a.describe(), b.describe()))
                    .help(format!("write it as in `--set {example}`")))
            }
            _ => own
                .graph
                .as_constant(given.node)
                .filter(|value| value.is_finite())
                .map(f64::to_bits)
                .ok_or_else(|| refuse("that is not a finite number".to_owned())),
        },
        (Value::Text(given), Value::Text(_))
            if let Some(text) = own.graph.as_constant(given.node).and_then(|number| own.program.texts.text(number)) =>
        {
            Ok(program.texts.number(&text).to_bits())
        }
        _ => Err(refuse("the param holds another kind of value".to_owned())),
    };
    let setting = match (given, &default) {
        (Value::Family(family), Value::Family(_)) => Ok(Setting::Family(*family)),
        (Value::List(given), Value::List(default)) if !default.is_empty() => {
            given.iter().map(|given| number(given, &default[0])).collect::<Result<_, _>>().map(Setting::List)
        }
        _ => number(given, &default).map(Setting::Number),
    };
    let setting = setting.map_err(|fault| fault.at(program.place(param)))?;
    let plain_angle =
        angles::largest_bare(&own, given.numbers()).and_then(|value| angles::setting_fault(model, param, value));
    let told = plain_angle.map(|fault| {
        let told = match fault.is_error() {
            true => refuse(fault.message.clone()),
            false => Diagnostic::new(fault.code, format!("`{name}` is set to `{quoted}`: {}", fault.message)),
        };
        told.at(program.place(param)).help(fault.help.clone().unwrap_or_default())
    });
    match told {
        Some(error) if error.is_error() => Err(error),
        warning => Ok(Some(Assignment { param, setting, warning })),
    }
}
