//! Time in a case: the span, the changes and the moments as numbers, and what each request is about.

use super::case::{Case, View};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::ir::VariableId;
use crate::model::query::Request;
use crate::model::time::{Moment, Timing, Window, Written};
use crate::reliability::Outcome;
use crate::source::Span;
use crate::time::{Change, Period, SHORTEST, Snapshot, Timeline};

/// A moment this share of the span outside it is its end, missed by rounding.
const ROUNDING: f64 = 1e-12;

fn bad(message: String, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadTime, message).at(span)
}

/// A time as the model's span is written.
fn shown(case: &Case, timeline: Timeline, time: f64) -> String {
    let unit = &case.model.family_of(timeline.clock).unit;
    format!("{} {}", number(unit.express(time)), unit.symbol).trim_end().to_owned()
}

pub fn timeline(case: &Case) -> Outcome<Timeline> {
    let clock = case.model.clock.map(|clock| (clock, case.model.family_of(clock)));
    let Some((clock, Timing::Clock(ends), span)) =
        clock.map(|(id, own)| (id, own.recipe.timing, own.recipe.stage.span))
    else {
        return Err(Diagnostic::new(Code::BadTime, "the model has no span of time"));
    };
    let timeline = Timeline { clock, start: case.value(ends[0])?, end: case.value(ends[1])? };
    if timeline.length() > 0.0 && timeline.length().is_finite() {
        return Ok(timeline);
    }
    let [start, end] = [timeline.start, timeline.end].map(|end| shown(case, timeline, end));
    Err(bad(format!("a span must end after it starts, but this runs from {start} to {end}"), span)
        .help("write it as in `time t in 0..50 [year]`"))
}

/// `None` unless the variable changes at random.
pub fn change(case: &Case, id: VariableId) -> Outcome<Option<Change>> {
    let Timing::Changing(change) = case.model.family_of(id).recipe.timing else { return Ok(None) };
    let timeline = timeline(case)?;
    let checked = |(node, span): Written, what: &str, power: i32| {
        let value = case.value(node)?;
        if !(value > 0.0 && value.is_finite()) {
            return Err(bad(format!("a {what} must be positive and finite, but is {}", number(value)), span)
                .help("leave out a load that never acts"));
        }
        if value.powi(power) < SHORTEST * timeline.length() {
            let error = bad(format!("this {what} cuts the span into more than 1e11 parts"), span);
            return Err(error.help("take the largest over a longer step, as in `every(1 [h], max_of(3600, …))`"));
        }
        Ok(value)
    };
    Ok(Some(match change {
        Change::Every { step } => Change::Every { step: checked(step, "step", 1)? },
        Change::Renewed { rate } => Change::Renewed { rate: checked(rate, "rate", -1)? },
        Change::Pulses { rate, duration } => {
            Change::Pulses { rate: checked(rate, "rate", -1)?, duration: checked(duration, "duration", 1)? }
        }
        Change::Process { length } => Change::Process { length: checked(length, "length", 1)? },
    }))
}

/// As a share of the span, within which it must lie.
pub fn share(case: &Case, (node, span): Written) -> Outcome<f64> {
    let (timeline, moment) = (timeline(case)?, case.value(node)?);
    let slack = ROUNDING * timeline.length();
    if (timeline.start - slack..=timeline.end + slack).contains(&moment) {
        return Ok(timeline.share(moment));
    }
    let [moment, start, end] = [moment, timeline.start, timeline.end].map(|time| shown(case, timeline, time));
    let error = bad(format!("the moment {moment} lies outside the span, which runs from {start} to {end}"), span);
    Err(error
        .label(case.model.family_of(timeline.clock).recipe.stage.span, "the span")
        .help("lengthen the span, or ask about a moment within it"))
}

pub fn window(case: &Case, request: Request) -> Window {
    request.window.and_then(|place| case.model.windows.get(place as usize).copied()).unwrap_or_default()
}

/// What a request is about.
pub enum When {
    /// Nothing in it changes.
    Always,
    At(Moment),
    Within(Period),
}

pub fn when(case: &Case, request: Request) -> Outcome<When> {
    let Window { at, after, until } = window(case, request);
    let changes = case.view.is_none() && case.model.changing_in(request.subject.statement).is_some();
    if let Some((node, span)) = at {
        return share(case, (node, span))
            .map(|_| if changes { When::At(Moment::At(node, span)) } else { When::Always });
    }
    let (from, to) = (after.map_or(Ok(0.0), |own| share(case, own))?, until.map_or(Ok(1.0), |own| share(case, own))?);
    match after {
        Some((_, span)) if to - from < SHORTEST => {
            let error = bad("the period must start before it ends".to_owned(), span);
            Err(error.help("`until` is the end of the span unless it is given; for one moment, write `at = …`"))
        }
        // Up to the very start, there is that moment alone.
        _ if changes || from > 0.0 => Ok(When::Within(Period::new(from, to.max(SHORTEST)))),
        _ => Ok(When::Always),
    }
}

/// Does `work` in a case where the variable is as declared: one that changes is one draw, made at the start.
pub fn as_declared<T>(case: &Case, id: VariableId, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
    let moment = Some(Moment::FirstDraw);
    if !case.model.changes(id) || case.view.as_ref().is_some_and(|view| view.moment == moment) {
        return work(case);
    }
    work(&case.seen(View { moment, snapshot: Snapshot::of_draws(timeline(case)?.start) }))
}
