//! A `correlate` line: one coefficient, a matrix or a copula.

use super::arguments::Call;
use super::state::{Checked, Lowering, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::ir::{Node, NodeId};
use crate::limits;
use crate::model::definition::{Correlate, Definition, Dependence};
use crate::model::program::StatementId;
use crate::model::value::{Quantity, Value};
use crate::names::{listed, nearest};
use crate::probability::copula::CopulaKind;
use crate::probability::space::VariableId;
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind};
use crate::units::Dimension;

const WHAT: &str = "a correlation";

pub fn correlate<'a>(
    cx: &mut Lowering<'a>,
    id: StatementId,
    members: &'a [Expr],
    coefficient: &'a Expr,
) -> Checked<Definition> {
    let span = cx.program.statements[id].span;
    // A vector whose size is a param may have just one element.
    let is_vector = matches!(members, [only] if matches!(cx.value(only)?, Value::List(_)));
    let written = all(members.iter().map(|member| correlated(cx, member)))?.concat();
    let mut members = written.clone();
    members.sort_unstable();
    if members.len() > limits::CORRELATED_BLOCK {
        let error =
            Diagnostic::too_large("the number of variables correlated with each other", limits::CORRELATED_BLOCK);
        return cx.fail(error.at(span));
    }
    if (members.len() < 2 && !is_vector) || members.windows(2).any(|pair| pair[0] == pair[1]) {
        let error =
            Diagnostic::new(Code::BadCorrelation, "`correlate` needs two or more different variables, each once")
                .at(span);
        return cx.fail(error.help("it is written as in `correlate A, B = 0.5`"));
    }
    let call =
        |name, arguments, example: &str| Call { name, arguments, span: coefficient.span, example: example.to_owned() };
    let (is_rank, dependence) = match &coefficient.kind {
        ExprKind::Call(name, arguments) if name.text == "spearman" => {
            let call = call(name, arguments, "spearman(0.5)");
            call.check_names(cx, &[])?;
            let [inner] = call.positional(cx)?;
            (true, coefficients(cx, inner, &written)?)
        }
        ExprKind::Call(name, arguments) if name.text == "copula" && !cx.program.functions.contains_key("copula") => {
            (false, copula(cx, &call(name, arguments, "copula(clayton, tau = 0.5)"), members.len())?)
        }
        _ => (false, coefficients(cx, coefficient, &written)?),
    };
    let line = Correlate { members, dependence, is_rank, span: coefficient.span };
    check_copula_is_alone(cx, &line)?;
    line.members.iter().for_each(|&member| cx.model.variables[member as usize].correlated_in.push(id));
    Ok(Definition::Correlate(line))
}

fn correlated<'a>(cx: &mut Lowering<'a>, member: &'a Expr) -> Checked<Vec<VariableId>> {
    let numbers = match cx.value(member)? {
        Value::List(items) => cx.numbers(&items, member.span)?,
        value => vec![cx.as_number(value, member.span)?],
    };
    let mut variable = |number: &Quantity| {
        let (why, help) = match cx.model.graph[number.node] {
            Node::Variable(id) if cx.model.changes(id) => {
                ("changes with time", "to make two loads move together, build both from one, or from a shared level")
            }
            Node::Variable(id) if cx.model.family_of(id).parents.is_empty() => return Ok(id),
            Node::Variable(_) => {
                ("is a conditional variable", "its distribution already says how it depends on the others")
            }
            _ => ("is not a random variable", "name variables declared with `var`, `load` or `resistance`"),
        };
        let message = format!("`{}` {why}, so `correlate` cannot take it", cx.text(member.span));
        cx.fail(Diagnostic::new(Code::BadCorrelation, message).at(member.span).help(help))
    };
    numbers.iter().map(&mut variable).collect()
}

fn coefficient(cx: &mut Lowering, value: &Value, span: Span) -> Checked<NodeId> {
    let number = cx.as_number(value.clone(), span)?;
    cx.expect_dimension(&number, span, Dimension::NONE, WHAT)?;
    cx.deterministic(number.node, span, WHAT)
}

/// One number, or a matrix with a row for each of the `written` members.
fn coefficients<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, written: &[VariableId]) -> Checked<Dependence> {
    let (size, mut entries) = (written.len(), Vec::new());
    let check_length = |cx: &mut Lowering, length: usize, thing: &str, holder: &str| {
        let (found, needed) = (counted(length, thing), counted(size, "variable"));
        let error = Diagnostic::new(Code::BadCorrelation, format!("{holder} has {found}, for {needed}")).at(expr.span);
        let help = "it is square, as in `correlate A, B = [[1, 0.5], [0.5, 1]]`";
        if length == size { Ok(()) } else { cx.fail(error.help(help)) }
    };
    let mut add_row = |cx: &mut Lowering<'a>, row: &Value| {
        check_length(cx, row.items().len(), "column", "a row of this matrix of correlations")?;
        row.items().iter().try_for_each(|entry| coefficient(cx, entry, expr.span).map(|node| entries.push(node)))
    };
    let whole = "this matrix of correlations";
    if let ExprKind::Each { body, index, list } = &expr.kind {
        // A row at a time, and on a budget of its own: a field of 2,000 points has four million entries.
        let (items, steps) = (cx.list(list)?, cx.steps);
        check_length(cx, items.len(), "row", whole)?;
        for item in items.iter() {
            cx.locals.push((&index.text, Some(item.clone())));
            let row = cx.value(body);
            cx.locals.pop();
            add_row(cx, &row?)?;
            cx.matrix_steps += std::mem::replace(&mut cx.steps, steps) - steps;
            check_size(cx, expr.span)?;
        }
    } else {
        match cx.value(expr)? {
            Value::List(rows) => {
                check_length(cx, rows.len(), "row", whole)?;
                cx.spend(size * size, expr.span)?;
                rows.iter().try_for_each(|row| add_row(cx, row))?;
            }
            value => return coefficient(cx, &value, expr.span).map(Dependence::Same),
        }
    }
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by_key(|&place| written[place]);
    let entries = &entries;
    Ok(Dependence::Matrix(
        order.iter().flat_map(|row| order.iter().map(move |column| entries[row * size + column])).collect(),
    ))
}

fn check_size(cx: &mut Lowering, span: Span) -> Checked<()> {
    let error = match () {
        () if cx.matrix_steps > limits::MATRIX_EXPANSION => Diagnostic::too_large(
            "the number of steps to write out the matrices of correlations",
            limits::MATRIX_EXPANSION,
        ),
        () if cx.model.graph.size() > limits::MATRIX_VALUES => {
            Diagnostic::too_large("the number of different values on the way to this matrix", limits::MATRIX_VALUES)
        }
        () => return Ok(()),
    };
    cx.fail(error.at(span).help("take fewer points, or points on an even grid"))
}

fn copula<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, members: usize) -> Checked<Dependence> {
    let [word] = call.positional(cx)?;
    let Some(kind) = word.as_name().and_then(|name| CopulaKind::from_name(&name.text)) else {
        let written = cx.text(word.span);
        let error = call.misuse(format!("there is no copula `{written}`"), word.span);
        let error = error.help(format!("write {}", listed(CopulaKind::names(), "or")));
        return cx.fail(error.suggest(word.span, nearest(&written, CopulaKind::names())));
    };
    let takes_dof = kind == CopulaKind::StudentT;
    call.check_names(cx, if takes_dof { &["tau", "dof"] } else { &["tau"] })?;
    let mut argument = |name: &str| call.required(cx, name).and_then(|expr| cx.plain(expr, &format!("`{name}`")));
    let (tau, dof) = (argument("tau")?, takes_dof.then(|| argument("dof")).transpose()?);
    if members != 2 {
        let error =
            Diagnostic::new(Code::BadCorrelation, format!("a copula ties two variables, but this line has {members}"));
        return cx.fail(
            error.at(call.span).help("more take a coefficient or a matrix, or a variable that they all depend on"),
        );
    }
    Ok(Dependence::Copula { kind, tau, dof })
}

/// Only a normal copula says how its pair goes together with a third variable.
fn check_copula_is_alone(cx: &mut Lowering, line: &Correlate) -> Checked<()> {
    let clash = line.members.iter().find_map(|&member| {
        let variable = cx.model.variable(member);
        let Definition::Correlate(other) = &cx.model.definitions[*variable.correlated_in.first()?] else { return None };
        (line.is_coupling() || other.is_coupling()).then(|| {
            let message = format!("`{}` has a copula, so it can be in no other `correlate`", variable.name);
            Diagnostic::new(Code::BadCorrelation, message).at(line.span).label(other.span, "the other")
        })
    });
    clash.map_or(Ok(()), |error| cx.fail(error.help("give the third variable a distribution that depends on the pair")))
}
