//! The `time` statement, the variables that change, and the moments that queries name.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arguments::Call;
use super::state::{Checked, Lowering, Reported, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Node, NodeId, VariableId};
use crate::model::builtins::{Builtin, ChangeKind};
use crate::model::definition::{Definition, Variable, Variables};
use crate::model::program::StatementId;
use crate::model::query::{Query, Request};
use crate::model::recipe::{Recipe, Stage};
use crate::model::time::{Moment, Timing, Window, WindowId, Written};
use crate::model::value::{Quantity, Value};
use crate::probability::arguments::Parameter;
use crate::probability::family::Family;
use crate::reliability::estimate::Method;
use crate::source::Span;
use crate::syntax::ast::{Expr, Name, Role, StatementKind};
use crate::time::{Change, methods};
use crate::units::Dimension;

fn bad(message: String, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadTime, message).at(span)
}

/// The time is a variable, uniform over the span, so that whatever holds it is known not to be a number.
pub fn clock<'a>(cx: &mut Lowering<'a>, id: StatementId, name: &Name, range: &'a Expr) -> Checked<Definition> {
    if let Some(first) = cx.program.time.filter(|&first| first != id) {
        let error = bad("a model has one `time`".to_owned(), name.span).label(cx.program.place(first), "the first");
        return cx.fail(error.help("ask about a part of the span with `until = …` or `after = …`"));
    }
    let [start, end] = cx.bounds(range)?;
    let kind = if end.dimension.is_some() { &end } else { &start };
    if kind.has_dimension() {
        cx.expect_dimension(kind, range.span, Dimension::TIME, "a span of time")?;
    }
    let variable = cx.model.variables.len() as VariableId;
    cx.model.variables.push(Variable {
        name: name.text.clone(),
        statement: id,
        span: name.span,
        correlated_in: Vec::new(),
    });
    cx.model.clock = Some(variable);
    let node = cx.graph().add(Node::Variable(variable));
    let kind = if kind.dimension.is_some() { kind.with(node) } else { Quantity::plain(node) };
    let arguments =
        vec![(Parameter::Lower, vec![start.node], range.span), (Parameter::Upper, vec![end.node], range.span)];
    let family = Family::from_name("uniform").ok_or(Reported)?;
    Ok(Definition::Variables(Variables {
        role: Role::Neutral,
        recipe: Arc::new(Recipe {
            timing: Timing::Clock([start.node, end.node]),
            ..Recipe::of(family, Stage { arguments, span: range.span })
        }),
        unit: kind.shown_in(),
        parents: Vec::new(),
        ids: variable..variable + 1,
        values: vec![Value::Number(kind)],
    }))
}

/// The dimension of the model's time. `what` needs there to be one.
fn dimension(cx: &mut Lowering, what: &str, span: Span) -> Checked<Dimension> {
    match (cx.model.clock, cx.program.time) {
        (Some(clock), _) => Ok(cx.model.family_of(clock).unit.dimension),
        // Its own line has an error.
        (None, Some(_)) => Err(Reported),
        _ if cx.program.statements.iter().any(|own| {
            matches!(own.kind, StatementKind::Broken(_)) && own.span.of(&cx.program.source.text).starts_with("time")
        }) =>
        {
            Err(Reported)
        }
        _ => cx.fail(
            bad(format!("{what} needs a span of time, and the model has none"), span)
                .help("add a line such as `time t in 0..50 [year]`"),
        ),
    }
}

/// A moment or a duration, or with a `power` of −1 a rate.
fn measured<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, what: &str, time: Dimension, power: f64) -> Checked<Written> {
    let number = cx.number(expr)?;
    if let Some(found) = number.dimension.filter(|&found| found != time.power(power)) {
        let (wanted, help) = match (time == Dimension::NONE, power > 0.0) {
            (true, _) => (
                "a plain number, as the model's time is",
                "give the span its unit, as in `time t in 0..50 [year]`, or leave out this one",
            ),
            (false, true) => ("a time", "give it a unit of time, as in `1 [year]`"),
            (false, false) => ("a number of events in a time", "give it such a unit, as in `0.2 [1/year]`"),
        };
        let error =
            Diagnostic::new(Code::UnitMismatch, format!("{what} must be {wanted}, but this is {}", found.describe()));
        return cx.fail(error.label(expr.span, found.describe()).help(help));
    }
    Ok((cx.deterministic(number.node, expr.span, what)?, expr.span))
}

/// How a variable changes, and the distribution of a draw.
pub fn timing<'a>(cx: &mut Lowering<'a>, kind: ChangeKind, call: &Call<'a>) -> Checked<(Timing, &'a Expr)> {
    call.check_names(cx, kind.named_arguments())?;
    let (step, draw) = match kind {
        ChangeKind::Every => call.positional(cx).map(|[step, draw]| (Some(step), draw))?,
        _ => call.positional(cx).map(|[draw]| (None, draw))?,
    };
    let time = dimension(cx, &format!("`{kind}`"), call.name.span)?;
    let mut argument = |name: &str, power: f64| {
        let expr = step.map_or_else(|| call.required(cx, name), Ok)?;
        measured(cx, expr, &format!("the {name} of `{kind}`"), time, power)
    };
    let change = match kind {
        ChangeKind::Every => Change::Every { step: argument("step", 1.0)? },
        ChangeKind::Renewed => Change::Renewed { rate: argument("rate", -1.0)? },
        ChangeKind::Process => Change::Process { length: argument("length", 1.0)? },
        ChangeKind::Pulses => {
            let (rate, duration) = (argument("rate", -1.0), argument("duration", 1.0));
            Change::Pulses { rate: rate?, duration: duration? }
        }
    };
    Ok((Timing::Changing(change), draw))
}

/// Refuses a way of changing where the distribution of one draw should stand.
pub fn of_one_draw(cx: &mut Lowering, recipe: Recipe, span: Span) -> Checked<Recipe> {
    if recipe.timing == Timing::Once {
        return Ok(recipe);
    }
    let error =
        bad("this says how a variable changes, but the distribution of one draw is needed here".to_owned(), span);
    cx.fail(
        error.help(format!("put it outermost after the `~` of a variable, as in `{}`", ChangeKind::Every.example())),
    )
}

/// A distribution's arguments may hold the time only if it changes, and never another variable that does.
pub fn check_parents(cx: &mut Lowering, timing: Timing, parents: &[VariableId], span: Span) -> Checked<()> {
    let model = &cx.model;
    let is_allowed = |id: VariableId| timing != Timing::Once && Some(id) == model.clock;
    let Some(&parent) = parents.iter().find(|&&id| model.changes(id) && !is_allowed(id)) else { return Ok(()) };
    let name = &model.variable(parent).name;
    let error = if Some(parent) == model.clock {
        bad(format!("this variable is drawn once, so its distribution cannot hold `{name}`"), span).help(format!(
            "put the trend in the limit state, as in `R*(1 - {name}/life)`, or draw it anew with `every(…)`"
        ))
    } else {
        bad(format!("`{name}` changes with time, so a distribution cannot depend on it"), span)
            .help(format!("combine the two in a formula, as in `let effect = factor*{name}`"))
    };
    cx.fail(error)
}

pub fn check_has_no_moment(cx: &mut Lowering, side: NodeId, span: Span) -> Checked<()> {
    let Some(clock) = cx.model.clock.filter(|clock| cx.model.graph.variables(&[side]).contains(clock)) else {
        return Ok(());
    };
    let message = format!("a `check` has no moment, so it cannot hold `{}`", cx.model.variable(clock).name);
    cx.fail(bad(message, span).help("write the moment that the code means, such as the design life, in its place"))
}

/// The `at`, `after` and `until` of a probability, and whether its method can take them.
pub fn windowed<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, request: Request) -> Checked<Request> {
    let moments = all(["at", "after", "until"].map(|name| moment(cx, call, name)))?;
    let window = Window { at: moments[0], after: moments[1], until: moments[2] };
    if let (Some((_, at)), Some((_, other))) = (window.at, window.after.or(window.until)) {
        let error =
            bad("`at` is one moment, whatever came before, so it takes no `after` or `until`".to_owned(), other)
                .label(at, "");
        return cx.fail(error.help("keep `at` for that moment alone, or the others for a period"));
    }
    let (model, statement) = (&cx.model, request.subject.statement);
    let is_over_time = window.at.is_none() && (window.after.is_some() || model.changing_in(statement).is_some());
    let is_redundant = matches!(&model.definitions[statement], Definition::System(own) if !own.structure.is_series());
    let refusal = match request.method {
        Some(method) if is_over_time => methods::obstacle(method, is_redundant, window.after.is_some()),
        Some(Method::Outcrossing) => Some(methods::without_time()),
        _ => None,
    };
    refusal.map_or(Ok(()), |error| cx.fail(error.at(call.named("method").map_or(call.span, |own| own.span))))?;
    if moments.iter().all(Option::is_none) {
        return Ok(request);
    }
    let (windows, nodes) =
        (&mut cx.model.windows, |own: &Window| [own.at, own.after, own.until].map(|end| end.map(|end| end.0)));
    let place = windows.iter().position(|own| nodes(own) == nodes(&window)).unwrap_or(windows.len());
    windows.extend((place == windows.len()).then_some(window));
    Ok(Request { window: Some(place as WindowId), ..request })
}

fn moment<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, name: &str) -> Checked<Option<Written>> {
    let Some(expr) = call.named(name) else { return Ok(None) };
    let what = format!("`{name}`");
    let time = dimension(cx, &what, expr.span)?;
    measured(cx, expr, &what, time, 1.0).map(Some)
}

/// `answer` with each of the call's queries that needs a moment asked at one.
pub fn at_moment<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>, answer: Quantity) -> Checked<Quantity> {
    let at = if builtin.takes_a_moment() { moment(cx, call, "at")? } else { return Ok(answer) };
    let (order, mut replacements) = (cx.model.graph.reachable(&[answer.node]), FxHashMap::default());
    for &node in order.iter().filter(|_| cx.model.clock.is_some()).collect::<Vec<_>>() {
        let (model, Node::Input(query)) = (&cx.model, cx.model.graph[node]) else { continue };
        let Some(asked) = model.question(query) else { continue };
        let (changing, usual) = match asked {
            Query::Chance(margin) => (model.first_changing(&[margin]), None),
            Query::Mean(quantity)
            | Query::Sd(quantity)
            | Query::Quantile { quantity, .. }
            | Query::Cdf { quantity, .. } => {
                let follows = |&id: &VariableId| {
                    Some(id) == model.clock || model.family_of(id).parents.iter().any(|&own| Some(own) == model.clock)
                };
                let trend = model.graph.variables(&[quantity]).into_iter().find(follows);
                (trend.or(model.first_changing(&[quantity])), trend.is_none().then_some(Moment::Start))
            }
            Query::DesignValue { limit, quantity } => {
                (model.changing_in(limit).or(model.first_changing(&[quantity])), Some(Moment::Likeliest(limit)))
            }
            Query::Alpha { limit, .. } | Query::Sensitivity { limit, .. } | Query::Reserve { limit, .. } => {
                (model.changing_in(limit), Some(Moment::Likeliest(limit)))
            }
            Query::ModeCorrelation { limits, .. } => {
                (limits.into_iter().find_map(|limit| model.changing_in(limit)), None)
            }
            Query::Bound { subject, .. } => (model.changing_in(subject.statement), None),
            _ => continue,
        };
        let Some(changing) = changing else { continue };
        let Some(moment) = at.map(|(node, span)| Moment::At(node, span)).or(usual) else {
            let name = &model.variable(changing).name;
            let why = if Some(changing) == model.clock {
                format!("depends on the time `{name}`")
            } else {
                format!("holds `{name}`, which changes with time")
            };
            let error = bad(format!("`{builtin}` needs a moment here, since this {why}"), call.span);
            return cx.fail(error.help("name one with `at = …`"));
        };
        replacements.insert(node, cx.ask(Query::At { moment, query }, call.span));
    }
    Ok(answer.with(cx.graph().substitute(answer.node, &order, replacements)))
}
