//! `solver` blocks: what goes to an outside program, and the quantities that come back.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::state::{Checked, Lowering, Reported, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::ir::{NodeId, call};
use crate::limits;
use crate::model::definition::{Definition, Solver};
use crate::model::program::StatementId;
use crate::model::value::{Quantity, Value};
use crate::names::{listed, nearest};
use crate::solver::spec::{self, Carried, InputSpec, OutputSpec, Pick, Spec};
use crate::solver::template::Template;
use crate::source::{Span, printable};
use crate::syntax::ast::{self, Expr, Item, ItemKind, Name, SolverItem, Statement, StatementKind, Text};
use crate::units::{self, Dimension, Unit};

fn bad_solver(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadSolver, message).at(span)
}

pub fn solver<'a>(
    cx: &mut Lowering<'a>,
    id: StatementId,
    name: &Name,
    items: &'a [Item],
    complete: bool,
) -> Checked<Definition> {
    let (mut commands, mut timeouts, mut inputs, mut outputs, mut files) = (vec![], vec![], vec![], vec![], vec![]);
    for line in lines(items) {
        match line {
            SolverItem::Command(text) => commands.push((command(cx, text), text.span)),
            SolverItem::Timeout(value) => timeouts.push((timeout(cx, value), value.span)),
            SolverItem::Input { name, value, unit } => inputs.push(input(cx, name, value, unit.as_ref())),
            SolverItem::Output(line) => outputs.push(output(cx, line)),
            SolverItem::Files { paths, are_templates } => files.extend(paths.iter().map(|path| (path, *are_templates))),
        }
    }
    let (command, timeout) = (only(cx, commands, "command"), only(cx, timeouts, "timeout"));
    // Without all the inputs, good placeholders would be reported.
    let (inputs, nodes): (Vec<_>, Vec<_>) =
        all(inputs).and_then(|all| complete.then_some(all).ok_or(Reported))?.into_iter().unzip();
    let files = carried(cx, &files, &inputs);
    for (is_lacking, line) in [(inputs.is_empty(), "input E in [MPa]"), (outputs.is_empty(), "output tip in [mm]")] {
        if is_lacking {
            let message = format!("`{}` needs an `{}` line", name.text, line.split(' ').next().unwrap_or_default());
            return cx.fail(bad_solver(message, name.span).help(format!("add one, as in `{line}`")));
        }
    }
    let spec = Spec {
        name: name.text.clone(),
        place: name.span,
        command: command?,
        files: files?,
        inputs,
        outputs: all(outputs)?,
        timeout: timeout?,
    };
    let earlier: usize =
        cx.spend(id, name.span).map(|()| cx.program.statements[..id].iter().map(output_count).sum())?;
    for (count, what) in [(spec.width(), "a solver's inputs"), (earlier + spec.outputs.len(), "the solvers' outputs")] {
        if count > limits::SOLVER_NUMBERS {
            return cx
                .fail(Diagnostic::too_large(&format!("the number of {what}"), limits::SOLVER_NUMBERS).at(name.span));
        }
    }
    Ok(Definition::Solver(Solver { spec: Arc::new(spec), inputs: nodes.concat(), first_output: earlier as u16 }))
}

fn lines(items: &[Item]) -> impl Iterator<Item = &SolverItem> {
    items.iter().filter_map(|item| if let ItemKind::Solver(line) = &item.kind { Some(line) } else { None })
}

/// Counted in the text, so that an output has one number in every shape of the model.
fn output_count(statement: &Statement) -> usize {
    let StatementKind::Block { items, .. } = &statement.kind else { return 0 };
    lines(items).filter(|line| matches!(line, SolverItem::Output(_))).count()
}

/// `fem.tip`.
pub fn field(cx: &mut Lowering, solver: &Solver, name: &Name) -> Checked<Value> {
    let names = || solver.spec.outputs.iter().map(|output| output.name.as_str());
    let Some(place) = names().position(|own| own == name.text) else {
        let error = Diagnostic::new(Code::UnknownName, format!("`{}` has no output `{}`", solver.spec.name, name.text));
        let error = error.at(name.span).help(format!("it has {}", listed(names(), "and")));
        return cx.fail(error.suggest(name.span, nearest(&name.text, names())));
    };
    cx.spend(solver.inputs.len(), name.span)?;
    let node = call::call(cx.graph(), solver.first_output + place as u16, &solver.inputs);
    let unit = &solver.spec.outputs[place].unit;
    let written = (!unit.symbol.is_empty()).then(|| Arc::new(unit.clone()));
    Ok(Value::Number(Quantity { node, dimension: Some(unit.dimension), unit: written }))
}

fn only<T>(cx: &mut Lowering, mut lines: Vec<(Checked<T>, Span)>, keyword: &str) -> Checked<Option<T>> {
    if let [(_, first), (_, second), ..] = lines[..] {
        let help = if keyword == "command" { "join the two with `&&`" } else { "remove one" };
        let error = bad_solver(format!("a solver has one `{keyword}`"), second).label(first, "the first");
        return cx.fail(error.help(help));
    }
    lines.pop().map(|line| line.0).transpose()
}

fn command(cx: &mut Lowering, command: &Text) -> Checked<String> {
    let (message, help) = match &command.text {
        text if text.trim().is_empty() => ("this command is empty", "write it as in `command \"ccx -i beam\"`"),
        text if text.contains('\0') => ("a command cannot hold a NUL character", "remove it"),
        text => return Ok(text.clone()),
    };
    cx.fail(bad_solver(message, command.span).help(help))
}

fn timeout<'a>(cx: &mut Lowering<'a>, value: &'a Expr) -> Checked<Duration> {
    let (time, what) = (cx.number(value)?, "a timeout");
    let second = units::lookup("s").map_or(Dimension::NONE, |(_, dimension)| dimension);
    cx.expect_dimension(&time, value.span, second, what)?;
    match cx.fixed(time.node, value.span, what)? {
        seconds if seconds > 0.0 => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        seconds => cx.fail(bad_solver(format!("a timeout is above 0, but this is {} s", number(seconds)), value.span)),
    }
}

fn input<'a>(
    cx: &mut Lowering<'a>,
    name: &Name,
    value: &'a Expr,
    unit: Option<&ast::Unit>,
) -> Checked<(InputSpec, Vec<NodeId>)> {
    let (given, unit, span) = (cx.value(value), unit.map(|unit| cx.unit(unit)).transpose(), value.span);
    let (numbers, length) = match given? {
        list @ (Value::List(_) | Value::Range(_)) => {
            let items = cx.as_list(list, span)?;
            (cx.numbers(&items, span)?, Some(items.len()))
        }
        one => (vec![cx.as_number(one, span)?], None),
    };
    let Some(kind) = numbers.iter().find(|number| number.dimension.is_some()).or(numbers.first()) else {
        return cx.fail(bad_solver(format!("the input `{}` is an empty list", name.text), span));
    };
    let unit = unit?.unwrap_or_else(|| Unit::si(kind.dimension.unwrap_or_default()));
    cx.expect_dimension(kind, span, unit.dimension, &format!("an input in [{}]", unit.symbol))?;
    let nodes: Vec<NodeId> = numbers.iter().map(|number| number.node).collect();
    let may_count = unit.symbol.is_empty() && !nodes.iter().any(|&node| cx.model.graph.is_random(node));
    Ok((InputSpec { name: name.text.clone(), unit, length, may_count }, nodes))
}

fn output(cx: &mut Lowering, line: &ast::Output) -> Checked<OutputSpec> {
    let unit = line.unit.as_ref().map_or(Ok(Unit::si(Dimension::NONE)), |unit| cx.unit(unit));
    let from = line.from.as_ref().map(|file| listing(file).or_else(|error| cx.fail(error))).transpose();
    let pattern = line.pattern.as_ref().map(|text| pattern(text).or_else(|error| cx.fail(error))).transpose();
    Ok(OutputSpec { name: line.name.text.clone(), unit: unit?, pick: Pick { from: from?, pattern: pattern? } })
}

fn path_of(written: &Text) -> PathBuf {
    PathBuf::from(written.text.replace('\\', "/"))
}

/// From the model's folder, which is not that of a used file.
fn found_at(cx: &Lowering, written: &Text) -> String {
    cx.program.source.file_at(written.span.start).beside(&written.text).replace('\\', "/")
}

fn listing(file: &Text) -> Result<PathBuf, Diagnostic> {
    spec::inside(&path_of(file)).filter(|path| path.file_name().is_some()).ok_or_else(|| {
        bad_solver("an output is read from a file inside the run's folder", file.span)
            .help("each run has a folder of its own; name the file from there, as in `from \"beam.dat\"`")
    })
}

fn pattern(written: &Text) -> Result<regex::Regex, Diagnostic> {
    let pattern = spec::pattern(&written.text).map_err(|fault| {
        let fault = fault.to_string();
        let why = fault.lines().last().unwrap_or_default().trim_start_matches("error: ");
        bad_solver(format!("this pattern cannot be read: {why}"), written.span)
            .help("it is a regular expression; put `\\` before a `(`, `[`, `*`, `+` or `.` that stands for itself")
    })?;
    if pattern.captures_len() == 1 {
        return Err(bad_solver("this pattern has no group, so it picks no number", written.span)
            .help("put brackets around the number's place, as in `\"LOAD = (\\S+)\"`"));
    }
    Ok(pattern)
}

fn carried(cx: &mut Lowering, files: &[(&Text, bool)], inputs: &[InputSpec]) -> Checked<Vec<Carried>> {
    let mut taken: Vec<(PathBuf, PathBuf, Span)> = Vec::new();
    all(files.iter().map(|&(written, is_template)| {
        let source = path_of(written);
        let outside = || source.file_name().map(PathBuf::from);
        let Some(target) = spec::inside(&source).or_else(outside).filter(|_| !written.text.is_empty()) else {
            return cx.fail(bad_solver("this path does not end in a name", written.span));
        };
        let source = PathBuf::from(found_at(cx, written));
        let plain = spec::inside(&source).unwrap_or_else(|| source.clone());
        if let Some((.., first)) = taken.iter().find(|(other, place, _)| *place == target && *other != plain) {
            let error =
                bad_solver(format!("two files would be `{}` in the run's folder", shown(&target)), written.span);
            return cx.fail(error.label(*first, "the other").help("rename one of them"));
        }
        taken.push((plain, target.clone(), written.span));
        let template = is_template.then(|| template(cx, written, inputs)).transpose()?;
        Ok(Carried { source, target, template, span: written.span })
    }))
}

fn shown(path: &Path) -> String {
    printable(&path.display().to_string(), 200)
}

fn template(cx: &mut Lowering, written: &Text, inputs: &[InputSpec]) -> Checked<Template> {
    let file = shown(&path_of(written));
    let bytes = cx
        .program
        .read(&found_at(cx, written))
        .or_else(|why| cx.fail(bad_solver(format!("cannot read `{file}`: {why}"), written.span)))?;
    if bytes.len() > limits::DATA_FILE_BYTES {
        let error = Diagnostic::too_large("a template's size in bytes", limits::DATA_FILE_BYTES).at(written.span);
        return cx.fail(error.help("move the mesh to a file that the deck includes, and `copy` that"));
    }
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        let error = bad_solver(format!("`{file}` is in UTF-16, where no placeholder can be found"), written.span);
        return cx.fail(error.help("save it as UTF-8"));
    }
    let template = Template::parse(bytes, inputs).map_err(|mistakes| {
        for mistake in mistakes {
            let message = format!("`{}` on line {} of `{file}` {}", mistake.written, mistake.line, mistake.fault);
            cx.diagnostics.push(bad_solver(message, written.span).help(mistake.help));
        }
        Reported
    })?;
    if template.placeholders.is_empty() {
        let error =
            bad_solver(format!("`{file}` has no placeholder, so every run would get the same file"), written.span);
        return cx.fail(error.help("write `{{E}}` where the input `E` goes, or `copy` the file"));
    }
    Ok(template)
}
