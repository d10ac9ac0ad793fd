//! What the report shows beside a probability over time.

use crate::digits::counted;
use crate::eval::analyses::time;
use crate::eval::case::Case;
use crate::eval::timeline::{self, When};
use crate::findings::{Analysis, Column, Findings, History, Measure, Named, Occasion, PeriodRow};
use crate::ir::Node;
use crate::math::normal;
use crate::model::definition::{Definition, Requirement};
use crate::model::program::StatementId;
use crate::model::query::{Input, Query, Request, Scale};
use crate::model::time::Moment;
use crate::reliability::Outcome;
use crate::time::history::{self, Measured};
use crate::time::{Taken, Timeline};
use crate::units::{self, Dimension, Unit};

/// A span of more years has a row for several at a time, and one of fewer is cut into about the last number.
const ROWS: [f64; 3] = [4.0, 120.0, 50.0];
/// A probability that is known no better than this, a tenth in β, is left out.
const ROUGHEST: f64 = 0.4;

/// Does `work` in the case as it is in the subject's likeliest failure, if the subject changes.
pub fn at_likeliest<T>(case: &Case, id: StatementId, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
    if case.model.changing_in(id).is_some() { time::at(case, Moment::Likeliest(id), work) } else { work(case) }
}

/// Completes an analysis that was described in its likeliest failure.
pub fn describe(case: &Case, id: StatementId, analysis: &mut Analysis) {
    if case.model.changing_in(id).is_some() {
        // These are of one way of failing, and would be taken for those of the whole span.
        (analysis.form, analysis.time) = (None, occasion(case, id).ok());
        analysis.limit.iter_mut().for_each(|own| (own.cornell, own.hasofer_lind) = (None, None));
        analysis.system.iter_mut().for_each(|own| own.bounds = None);
    }
}

/// The likeliest failure's moment, and which of its variables are at their worst of how many draws.
fn occasion(case: &Case, id: StatementId) -> Outcome<Occasion> {
    let (timeline, lifetime) = (timeline::timeline(case)?, time::lifetime(case, Request::new(id, None), false)?);
    let unit = &case.model.family_of(timeline.clock).unit;
    let snapshot = time::view(case, Moment::Likeliest(id)).ok().map(|view| view.snapshot);
    let describe = |&(variable, taken): &(_, Taken)| {
        let name = &case.model.variable(variable).name;
        match taken {
            Taken::Worst(extreme, count @ 1.5..) => {
                let side = if extreme.sign() > 0.0 { "largest" } else { "smallest" };
                Some(format!("{name} is the {side} of {}", counted(count.round() as usize, "draw")))
            }
            Taken::Off => Some(format!("{name} is off")),
            _ => None,
        }
    };
    Ok(Occasion {
        from: Measure::new(timeline.start, unit),
        until: Measure::new(timeline.end, unit),
        moment: snapshot
            .as_ref()
            .filter(|_| lifetime.has_trend())
            .map(|own| Measure::new(timeline.moment((timeline.share(own.moment) * 1e9).round() / 1e9), unit)),
        draws: snapshot.iter().flat_map(|own| &own.taken).filter_map(describe).collect(),
    })
}

/// The length of a row and that of the period which a rate is given for, with the name of the second.
fn periods(timeline: Timeline, unit: &Unit) -> (f64, f64, String) {
    let year = if unit.dimension == Dimension::NONE { 1.0 } else { units::lookup("year").map_or(1.0, |own| own.0) };
    let round = |size: f64| {
        let decade = 10f64.powf(size.log10().floor());
        [1.0, 2.0, 5.0, 10.0].into_iter().map(|lead| lead * decade).find(|&own| own >= size).unwrap_or(size)
    };
    let name = |length: f64| Measure::new(length, unit).to_string();
    match timeline.length() / year {
        years if years >= ROWS[0] => {
            let row = if years <= ROWS[1] { year } else { year * round(years / ROWS[2]) };
            (row, year, if unit.dimension == Dimension::NONE { "unit of time".to_owned() } else { "year".to_owned() })
        }
        _ => {
            let row = unit.size * round(timeline.length() / unit.size / ROWS[2]);
            (row, row, name(row))
        }
    }
}

/// Of each limit state, system and frame that changes. One that has none is left out.
pub fn histories(case: &Case, findings: &Findings) -> Named<History> {
    let is_answered = |id| findings.results.get(case.model.name(id)).is_some_and(|own| own.estimate().is_some());
    let subjects =
        (0..case.model.definitions.len()).filter(|&id| case.model.changing_in(id).is_some() && is_answered(id));
    Named(subjects.filter_map(|id| Some((case.model.name(id).to_owned(), history(case, id).ok()?))).collect())
}

fn history(case: &Case, id: StatementId) -> Outcome<History> {
    let (timeline, lifetime) = (timeline::timeline(case)?, time::lifetime(case, Request::new(id, None), false)?);
    let lifetime = lifetime.for_sampling(case.effort)?;
    let (clock, name) = (case.model.family_of(timeline.clock), &case.model.variable(timeline.clock).name);
    let (step, year, period) = periods(timeline, &clock.unit);
    let count = (timeline.length() / step - 1e-9).ceil() as usize;
    let edges: Vec<f64> = (0..=count).map(|index| (index as f64 * step / timeline.length()).min(1.0)).collect();
    let (mut total, mut rows) = (Measured::default(), Vec::new());
    let known = |own: Measured| Some(own.value.min(1.0)).filter(|&value| value > 0.0 && own.error < ROUGHEST * value);
    for (ends, first) in edges.windows(2).zip(history::first_failures(&lifetime, &edges, case.effort)?) {
        let (first, lasted) = (first.unwrap_or_default(), 1.0 - total.value);
        let within =
            known(first).filter(|_| total.error < 0.5 * ROUGHEST * lasted).map(|value| (value / lasted).min(1.0));
        total = Measured { value: total.value + first.value, error: total.error.hypot(first.error) };
        let years = (ends[1] - ends[0]) * timeline.length() / year;
        let [from, until] =
            [ends[0], ends[1]].map(|share| clock.unit.express(units::without_noise(timeline.moment(share))));
        let annual = within.map(|own| if years > 1.0 { -((-own).ln_1p() / years).exp_m1() } else { own });
        rows.push(PeriodRow { from, until, cumulative: known(total), annual });
    }
    let unit = if let Definition::Limit(limit) = &case.model.definitions[id] {
        limit.margin.shown_in()
    } else {
        Unit::si(Dimension::NONE)
    };
    let (lives, failing) = history::lives(&lifetime, case.effort)?;
    let curve = |life: Vec<f64>| {
        let moment = |index: usize| clock.unit.express(timeline.moment((index as f64 + 0.5) / life.len() as f64));
        life.iter().enumerate().map(|(index, &margin)| (moment(index), unit.express(margin))).collect()
    };
    let requirements = case
        .model
        .definitions
        .iter()
        .filter_map(|own| if let Definition::Require(own) = own { required(case, id, own) } else { None });
    Ok(History {
        time: Column::new(name, &clock.unit, true),
        margin: Column::new("margin", &unit, false),
        period,
        rows,
        required: requirements.collect(),
        lives: lives.into_iter().map(curve).collect(),
        failing: failing.map(curve),
    })
}

/// The β that a requirement asks of this subject, and whether that is given survival so far.
fn required(case: &Case, id: StatementId, requirement: &Requirement) -> Option<(f64, bool)> {
    let [left, right] = requirement.sides.as_ref()?;
    [(left, right), (right, left)].into_iter().find_map(|(asked, level)| {
        let Node::Input(input) = case.model.graph[asked.node] else { return None };
        let Input::Query(Query::Probability(request, scale), _) = case.model.inputs[input as usize] else {
            return None;
        };
        let (Ok(When::Within(_)), true) = (timeline::when(case, request), request.subject == id.into()) else {
            return None;
        };
        let level = case.value(level.node).ok()?;
        let beta = match scale {
            Scale::Beta => level,
            Scale::Pf => -normal::quantile(level),
            Scale::Reliability => normal::quantile(level),
        };
        Some((beta, timeline::window(case, request).after.is_some()))
    })
}
