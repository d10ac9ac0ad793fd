//! The statistics of a list of data.

use super::arguments::Call;
use super::state::{Checked, Lowering};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::ir::{Binary, NodeId, Unary};
use crate::model::query::Query;
use crate::model::value::{Quantity, Value};
use crate::source::Span;

/// The mean of a list, and its sd with n − 1 if `with_sd`.
pub fn sample_moments(cx: &mut Lowering, items: &[Value], span: Span, with_sd: bool) -> Checked<(Quantity, NodeId)> {
    let (numbers, least) = (cx.numbers(items, span)?, 1 + usize::from(with_sd));
    if numbers.len() < least {
        let error =
            Diagnostic::new(Code::BadArgument, format!("this list needs at least {}", counted(least, "number")));
        return cx.fail(error.at(span));
    }
    let graph = cx.graph();
    let total = graph.sum(numbers.iter().map(|number| number.node));
    let [count, freedom] = [0, 1].map(|less| graph.constant((numbers.len() - less) as f64));
    let mean = graph.binary(Binary::Divide, total, count);
    let square = |number: &Quantity| {
        let gap = graph.binary(Binary::Subtract, number.node, mean);
        graph.binary(Binary::Multiply, gap, gap)
    };
    let squares: Vec<NodeId> = numbers.iter().filter(|_| with_sd).map(square).collect();
    let squares = graph.sum(squares);
    let variance = graph.binary(Binary::Divide, squares, freedom);
    Ok((numbers[0].with(mean), graph.unary(Unary::Sqrt, variance)))
}

/// Dearborn's Appendix A.
pub fn mean_interval<'a>(cx: &mut Lowering<'a>, call: &Call<'a>) -> Checked<Value> {
    let summary = ["mean", "sd", "n"].into_iter().any(|name| call.named(name).is_some());
    let (mean, sd, count) = if summary {
        call.positional::<0>(cx)?;
        let (mean, sd, count) = (call.required(cx, "mean")?, call.required(cx, "sd")?, call.required(cx, "n")?);
        let (centre, scatter) = (cx.number(mean)?, cx.number(sd)?);
        let kind = cx.unify((&centre, mean.span), (&scatter, sd.span), "combine")?;
        (kind, cx.graph().unary(Unary::Abs, scatter.node), cx.plain(count, "`n`")?)
    } else {
        let [data] = call.positional(cx)?;
        let items = cx.list(data)?;
        let (mean, sd) = sample_moments(cx, &items, data.span, true)?;
        (mean, sd, cx.graph().constant(items.len() as f64))
    };
    let confidence = match call.named("confidence") {
        Some(given) => cx.plain(given, "`confidence`")?,
        None => cx.graph().constant(0.95),
    };
    let spread = cx.ask(Query::MeanSpread { count, confidence }, call.span);
    let half = cx.graph().binary(Binary::Multiply, spread, sd);
    Ok(Value::List(
        [Binary::Subtract, Binary::Add]
            .map(|op| Value::Number(mean.with(cx.graph().binary(op, mean.node, half))))
            .into(),
    ))
}
