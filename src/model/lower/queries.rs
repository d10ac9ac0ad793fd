//! Calls that ask for an analysis.

use super::arguments::Call;
use super::arithmetic::raised;
use super::state::{Checked, Lowering, Reported};
use super::{data, observations, time};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Node, NodeId, Unary};
use crate::model::builtins::Builtin;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{BoundKind, Input, Level, Query, Request, Reserve, Scale, Subject};
use crate::model::value::{Quantity, Value};
use crate::reliability::estimate::Method;
use crate::source::Span;
use crate::syntax::ast::Expr;

type Kind = (&'static str, fn(&Definition) -> bool);

const LIMIT: Kind = ("a limit state", |own| matches!(own, Definition::Limit(_)));
const FRAME: Kind = ("a frame", |own| matches!(own, Definition::Frame(_)));
const CODE: Kind = ("a code", |own| matches!(own, Definition::Code(_)));
const SYSTEM: Kind = ("a system or a frame", |own| matches!(own, Definition::System(_) | Definition::Frame(_)));
pub const FAILING: Kind = ("the name of a limit state, a system or a frame", |own| LIMIT.1(own) || SYSTEM.1(own));

pub fn statement_named<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, (wanted, fits): Kind) -> Checked<StatementId> {
    match cx.value(expr)? {
        Value::Named(id) if fits(&cx.model.definitions[id]) => Ok(id),
        other => cx.wrong_kind(&other, expr.span, wanted),
    }
}

/// A query among the arguments has its own `given`.
pub fn query<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
    let given = observations::given(cx, call)?;
    let outer = std::mem::replace(&mut cx.given, given);
    let answer = asked(cx, builtin, call).and_then(|answer| time::at_moment(cx, builtin, call, answer));
    cx.given = outer;
    answer
}

fn asked<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
    let query = match builtin {
        Builtin::Probability => observations::probability(cx, call)?,
        Builtin::Pf => Query::Probability(request(cx, call)?, Scale::Pf),
        Builtin::Reliability => Query::Probability(request(cx, call)?, Scale::Reliability),
        Builtin::Beta => Query::Probability(request(cx, call)?, Scale::Beta),
        Builtin::PfLower | Builtin::PfUpper => {
            let (subject, kind) =
                (subject_of(cx, call, SYSTEM), call.word(cx, "method", BoundKind::names(), BoundKind::from_name));
            let (modes, upper) = (modes_of(cx, call)?, builtin == Builtin::PfUpper);
            Query::Bound { subject: subject?, kind: kind?.unwrap_or(BoundKind::Ditlevsen), upper, modes }
        }
        Builtin::ModeCorrelation => {
            let [a, b] = call.positional(cx)?.map(|expr| statement_named(cx, expr, LIMIT));
            let by_moments = call.word(cx, "method", ["form", "moments"].into_iter(), |word| {
                ["form", "moments"].contains(&word).then_some(word == "moments")
            })?;
            Query::ModeCorrelation { limits: [a?, b?], by_moments: by_moments == Some(true) }
        }
        Builtin::SystemBeta => reserve(cx, call, Reserve::SystemBeta, "ratio")?,
        Builtin::SystemFactor => reserve(cx, call, Reserve::SystemFactor, "ratio")?,
        Builtin::ReserveRatio => reserve(cx, call, Reserve::Ratio, "system_beta")?,
        Builtin::CollapseFactor | Builtin::FirstFailureFactor => {
            load_factor(cx, call, builtin == Builtin::FirstFailureFactor)?
        }
        Builtin::Utilisation | Builtin::Utilization => return utilisation(cx, call),
        Builtin::DesignValue | Builtin::PartialFactor | Builtin::Alpha | Builtin::Sensitivity => {
            return at_design_point(cx, builtin, call);
        }
        Builtin::Quantile | Builtin::Cdf => return of_distribution(cx, builtin, call),
        _ => return statistic(cx, builtin, call),
    };
    Ok(Quantity::plain(cx.ask(query, call.span)))
}

fn subject_of<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, kind: Kind) -> Checked<Subject> {
    let [named] = call.positional(cx)?;
    let statement = statement_named(cx, named, kind)?;
    let members: Vec<String> = match (&cx.model.definitions[statement], call.named("without")) {
        (_, None) => return Ok(statement.into()),
        (Definition::Frame(frame), _) => frame.members.iter().map(|member| member.name.text.clone()).collect(),
        (_, Some(member)) => {
            return cx.fail(call.misuse("`without` removes a member, so it needs a frame".to_owned(), member.span));
        }
    };
    let without = call.word(cx, "without", members.iter().map(String::as_str), |word| {
        members.iter().position(|member| member == word)
    })?;
    Ok(Subject { statement, without })
}

fn method_of<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, name: &str) -> Checked<Option<(Method, Span)>> {
    Ok(call.word(cx, name, Method::choices(), Method::chosen)?.zip(call.named(name).map(|expr| expr.span)))
}

fn modes_of<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Option<Method>> {
    match method_of(cx, call, "modes")? {
        Some((method, span)) if method.is_only_for_series() => {
            cx.fail(method.does_not_apply("a mode is a single limit state", Method::Form).at(span))
        }
        Some((Method::Outcrossing, span)) => cx.fail(crate::time::methods::without_time().at(span)),
        modes => Ok(modes.map(|(method, _)| method)),
    }
}

fn request<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Request> {
    let (subject, method, modes) = (subject_of(cx, call, FAILING), method_of(cx, call, "method"), modes_of(cx, call));
    let mut whole = |name: &str, range| {
        call.named(name).map(|expr| cx.whole(expr, &format!("`{name}`"), range, Code::BadArgument)).transpose()
    };
    let (samples, seed) = (whole("samples", 1..=crate::limits::SAMPLES as u64)?, whole("seed", 0..=1 << 53)?);
    let (subject, method, modes) = (subject?, method?, modes?);
    if let Some((method, span)) = method {
        let refusal = match &cx.model.definitions[subject.statement] {
            Definition::Limit(_) => {
                method.is_only_for_series().then_some("it is for series systems, and this is a single limit state")
            }
            _ if !method.is_for_systems() => Some("it is for single limit states, and this is a system"),
            Definition::System(system) if method.is_only_for_series() && !system.structure.is_series() => {
                Some("it is for series systems only")
            }
            _ => None,
        };
        refusal.map_or(Ok(()), |why| cx.fail(method.does_not_apply(why, Method::Form).at(span)))?;
    }
    let method = method.map(|(method, _)| method);
    for (name, fits, needed) in [
        (
            "modes",
            method.is_some_and(Method::is_only_for_series),
            "`method = independent` or `method = stevenson_moses`",
        ),
        ("samples", method.is_some_and(Method::samples), "a sampler, such as `method = monte_carlo`"),
    ] {
        if let Some(given) = call.named(name).filter(|_| !fits) {
            return cx.fail(
                call.misuse(format!("`{name}` has no meaning for this method"), given.span)
                    .help(format!("it goes with {needed}")),
            );
        }
    }
    time::windowed(cx, call, Request { subject, method, modes, samples, seed, given: cx.given, window: None })
}

fn reserve<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, asked: Reserve, argument: &str) -> Checked<Query> {
    let [limit] = call.positional(cx)?;
    let (limit, given) = (statement_named(cx, limit, LIMIT), call.required(cx, argument)?);
    let (given, cov) =
        (cx.plain(given, &format!("`{argument}`")), call.named("cov").map(|cov| cx.plain(cov, "`cov`")).transpose());
    Ok(Query::Reserve { limit: limit?, asked, given: given?, cov: cov? })
}

fn load_factor<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, elastic: bool) -> Checked<Query> {
    let (frame, level) = (subject_of(cx, call, FRAME)?, call.word(cx, "at", Level::names(), Level::from_name)?);
    if let Some(member) =
        cx.model.frame(frame.statement).members.iter().find(|member| elastic && member.stiffness.is_none())
    {
        let error = Diagnostic::new(Code::BadFrame, "`first_failure_factor` needs the `stiffness` of every member")
            .at(call.span);
        let error = error.label(member.name.span, "this member has none");
        return cx.fail(error.help("end each member's line with `stiffness …`: EI of a beam, EA of a bar"));
    }
    Ok(Query::LoadFactor { frame, level, elastic })
}

fn utilisation<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Quantity> {
    let [code] = call.positional(cx)?;
    let id = statement_named(cx, code, CODE)?;
    let Definition::Code(checks) = &cx.model.definitions[id] else { return Err(Reported) };
    match checks.iter().map(|check| check.utilisation.ok_or(check.requirement.span)).collect::<Result<Vec<_>, _>>() {
        Ok(ratios) => cx.graph().reduce(Binary::Max, ratios).map(Quantity::plain).ok_or(Reported),
        Err(span) => {
            let error = Diagnostic::new(Code::BadArgument, "a check against zero has no utilisation")
                .at(call.span)
                .label(span, "this check");
            cx.fail(error.help(
                "put the load on one side and the resistance on the other: write `check D <= R` for `check R - D >= 0`",
            ))
        }
    }
}

fn at_design_point<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
    let [limit, of] = call.positional(cx)?;
    let (limit, number) = (statement_named(cx, limit, LIMIT), cx.number(of));
    let (limit, number) = (limit?, number?);
    let wanted = match (builtin, cx.model.graph[number.node]) {
        (Builtin::Alpha, Node::Variable(variable)) => {
            return Ok(Quantity::plain(cx.ask(Query::Alpha { limit, variable }, call.span)));
        }
        (Builtin::Alpha, _) => "a random variable",
        (Builtin::Sensitivity, Node::Input(input)) if let Input::Param(param) = cx.model.inputs[input as usize] => {
            return Ok(raised(&number, -1.0).with(cx.ask(Query::Sensitivity { limit, param }, call.span)));
        }
        (Builtin::Sensitivity, _) => "a `param`",
        _ => {
            let design = cx.ask(Query::DesignValue { limit, quantity: number.node }, call.span);
            if builtin == Builtin::DesignValue {
                return Ok(number.with(design));
            }
            let nominal = at_nominal(cx, number.node, call.span)?;
            return Ok(Quantity::plain(cx.graph().binary(Binary::Divide, design, nominal)));
        }
    };
    cx.fail(call.misuse(format!("`{builtin}` needs {wanted} here"), of.span))
}

/// `root` with every random variable at its nominal value.
fn at_nominal(cx: &mut Lowering, root: NodeId, span: Span) -> Checked<NodeId> {
    let order = cx.random_nodes(root, span)?;
    let nominal = |&id: &NodeId| {
        if let Node::Variable(variable) = cx.model.graph[id] {
            Some((id, cx.ask(Query::Nominal(variable), span)))
        } else {
            None
        }
    };
    let replacements = order.iter().filter_map(nominal).collect();
    Ok(cx.graph().substitute(root, &order, replacements))
}

/// As [`at_nominal`], and so too for each factor of a frame that names no values of its own.
pub fn all_at_nominal(cx: &mut Lowering, root: NodeId, span: Span) -> Checked<NodeId> {
    let root = at_nominal(cx, root, span)?;
    let is_open = |query: &Query| matches!(query, Query::LoadFactor { level: None, .. });
    if !cx.queries.keys().any(is_open) {
        return Ok(root);
    }
    let order = cx.model.graph.reachable(&[root]);
    cx.spend(order.len(), span)?;
    let nominal = |&id: &NodeId| {
        let Node::Input(input) = cx.model.graph[id] else { return None };
        let Input::Query(Query::LoadFactor { frame, level: None, elastic }, span) = cx.model.inputs[input as usize]
        else {
            return None;
        };
        Some((id, cx.ask(Query::LoadFactor { frame, level: Some(Level::Nominal), elastic }, span)))
    };
    let replacements = order.iter().filter_map(nominal).collect();
    Ok(cx.graph().substitute(root, &order, replacements))
}

fn of_distribution<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
    let [of, at] = call.positional(cx)?;
    let number = cx.number(of)?;
    if builtin == Builtin::Quantile {
        let p = cx.plain(at, "a probability")?;
        return Ok(number.with(cx.ask(Query::Quantile { quantity: number.node, p }, call.span)));
    }
    let level = cx.number(at)?;
    cx.unify((&number, of.span), (&level, at.span), "compare")?;
    let level = cx.deterministic(level.node, at.span, "the level of a `cdf`")?;
    Ok(Quantity::plain(cx.ask(Query::Cdf { quantity: number.node, level }, call.span)))
}

/// `mean`, `sd`, `cov` or `nominal`.
fn statistic<'a>(cx: &mut Lowering<'a>, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
    let [of] = call.positional(cx)?;
    let (mean, sd) = match cx.value(of)? {
        list @ (Value::List(_) | Value::Range(_)) if builtin != Builtin::Nominal => {
            let items = cx.as_list(list, of.span)?;
            data::sample_moments(cx, &items, of.span, builtin != Builtin::Mean)?
        }
        value => {
            let number = cx.as_number(value, of.span)?;
            if builtin == Builtin::Nominal {
                return Ok(number.with(all_at_nominal(cx, number.node, call.span)?));
            }
            (number.with(cx.ask(Query::Mean(number.node), call.span)), cx.ask(Query::Sd(number.node), call.span))
        }
    };
    Ok(match builtin {
        Builtin::Mean => mean,
        Builtin::Sd => mean.with(sd),
        _ => {
            let size = cx.graph().unary(Unary::Abs, mean.node);
            Quantity::plain(cx.graph().binary(Binary::Divide, sd, size))
        }
    })
}
