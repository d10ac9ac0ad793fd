//! The values that a block's `over` and `vary` lines give to its params. Each line sees those that it needs.

use crate::design::range::Range;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::{Case, Mode, skipped};
use crate::findings::{Cell, Column};
use crate::ir::NodeId;
use crate::limits;
use crate::model::Model;
use crate::model::definition::{Choice, Definition, Domain, Knob, Over, Vary};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::model::value::Value;
use crate::reliability::Outcome;
use crate::source::Span;

/// An end this near a whole number is that number, as it is for an index.
const WHOLE: f64 = 1e-9;

/// A line that lists its values.
#[derive(Clone, Copy)]
enum List<'m> {
    Over(&'m Over),
    Vary(&'m Vary),
}

impl<'m> List<'m> {
    fn all(model: &'m Model, block: StatementId) -> Vec<Self> {
        match &model.definitions[block] {
            Definition::Sweep(sweep) => sweep.overs.iter().map(Self::Over).collect(),
            Definition::Calibrate(block) => block.overs.iter().map(Self::Over).collect(),
            _ => varies(model, block).iter().filter(|vary| !slides(model, vary)).map(Self::Vary).collect(),
        }
    }

    fn knobs_and_needs(self) -> (&'m [Knob], &'m [StatementId]) {
        match self {
            Self::Over(over) => (&over.knobs, &over.needs),
            Self::Vary(vary) => (&vary.knobs, &vary.needs),
        }
    }

    fn rows(self, case: &Case) -> Outcome<Vec<Vec<Setting>>> {
        let setting = |choice: &Choice| match *choice {
            Choice::Number(node) => case.value(node).map(Setting::number),
            Choice::Family(family) => Ok(Setting::Family(family)),
        };
        match self {
            Self::Over(Over { rows, .. }) | Self::Vary(Vary { domain: Domain::Discrete(rows), .. }) => {
                rows.iter().map(|row| row.iter().map(setting).collect()).collect()
            }
            Self::Vary(&Vary { domain: Domain::Continuous(low, high), .. }) => {
                let (first, last) = ((case.value(low)? - WHOLE).ceil() + 0.0, case.value(high)? + WHOLE);
                let values = (0..=limits::COMBINATIONS).map(|step| first + step as f64).take_while(|own| *own <= last);
                Ok(values.map(|value| vec![Setting::number(value)]).collect())
            }
        }
    }

    fn weight(self, case: &Case, row: usize) -> Outcome<f64> {
        let Self::Over(Over { weights: Some(weights), .. }) = self else { return Ok(1.0) };
        match case.value(*weights.nodes.get(row).ok_or_else(skipped)?)? {
            weight if weight >= 0.0 && weight.is_finite() => Ok(weight),
            weight => Err(bad(format!("a weight must be zero or more, but is {}", number(weight)), weights.span)),
        }
    }
}

fn bad(message: String, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadBlock, message).at(span)
}

fn varies(model: &Model, block: StatementId) -> &[Vary] {
    match &model.definitions[block] {
        Definition::Calibrate(block) => &block.varies,
        Definition::Optimize(block) => &block.varies,
        _ => &[],
    }
}

/// A bare range is continuous, unless its param serves as an index or a size.
pub fn slides(model: &Model, vary: &Vary) -> bool {
    matches!(vary.domain, Domain::Continuous(..)) && !model.is_whole(vary.knobs[0].param)
}

/// Does `work` with those of the params in `set` that it `needs`.
fn seeing<T>(case: &Case, needs: &[StatementId], set: &Settings, work: impl FnOnce(&Case) -> Outcome<T>) -> Outcome<T> {
    if needs.is_empty() {
        return work(case);
    }
    case.effort.clock.check()?;
    case.with(Settings(set.0.iter().filter(|own| needs.contains(&own.0)).cloned().collect()), case.mode, work)
}

/// The settings and the weight of every combination of a block's lists. The first list changes slowest.
pub fn combinations(case: &Case, block: StatementId) -> Outcome<Vec<(Settings, f64)>> {
    let lists = List::all(case.model, block);
    let params: Vec<_> = lists.iter().flat_map(|list| list.knobs_and_needs().0).map(|knob| knob.param).collect();
    // A list needs more than any list that it needs, so this order has each after those.
    let mut order: Vec<usize> = (0..lists.len()).collect();
    order.sort_by_key(|&place| lists[place].knobs_and_needs().1.len());
    // Each with the row that it takes of every list.
    let mut partial = vec![(vec![0; lists.len()], Settings::default())];
    for place in order {
        let (knobs, needs) = lists[place].knobs_and_needs();
        if let Some(&sliding) = needs.iter().find(|param| !params.contains(param)) {
            let message = format!("a list cannot depend on `{}`, which varies continuously", case.model.name(sliding));
            return Err(bad(message, knobs[0].span).help("give that range a `step`, or tie the two with a `require`"));
        }
        let (mut longer, mut rows) = (Vec::new(), None);
        for (taken, set) in partial {
            if rows.is_none() || !needs.is_empty() {
                rows = Some(seeing(case, needs, &set, |case| {
                    List::all(case.model, block).get(place).ok_or_else(skipped)?.rows(case)
                })?);
            }
            for (number, row) in rows.iter().flatten().enumerate() {
                let (mut taken, mut set) = (taken.clone(), set.clone());
                taken[place] = number;
                set.0.extend(knobs.iter().map(|knob| knob.param).zip(row.iter().cloned()));
                longer.push((taken, set));
            }
            if longer.len() > limits::COMBINATIONS {
                return Err(Diagnostic::too_large("the number of combinations", limits::COMBINATIONS));
            }
        }
        if longer.is_empty() {
            let message = format!(
                "`{}` is an index or a size, but its range holds no whole number",
                case.model.name(knobs[0].param)
            );
            return Err(bad(message, knobs[0].span));
        }
        partial = longer;
    }
    partial.sort_by(|a, b| a.0.cmp(&b.0));
    let finish = |(taken, mut set): (Vec<usize>, Settings)| {
        set.0.sort_by_key(|own| params.iter().position(|param| *param == own.0));
        let mut product = 1.0;
        for (place, list) in lists.iter().enumerate() {
            if let List::Over(Over { weights: Some(weights), .. }) = list {
                product *= seeing(case, &weights.needs, &set, |case| {
                    List::all(case.model, block)[place].weight(case, taken[place])
                })?;
            }
        }
        Ok((set, product))
    };
    partial.into_iter().map(finish).collect()
}

pub fn range(case: &Case, ends: [NodeId; 2], span: Span) -> Outcome<Range> {
    let (low, high) = (case.value(ends[0])?, case.value(ends[1])?);
    let fault = || {
        bad(format!("a range must rise between finite ends, but runs from {} to {}", number(low), number(high)), span)
    };
    (low < high && (high - low).is_finite()).then_some(Range { low, high }).ok_or_else(fault)
}

/// A block's continuous params, for one combination of its others. A search moves each in its range; but one whose
/// range depends on another of them it moves from 0 to 1, as a share of that range.
pub struct Sliders<'a> {
    case: &'a Case<'a>,
    block: StatementId,
    fixed: Settings,
    /// Each with its place among the block's `vary` lines.
    varies: Vec<(usize, &'a Vary)>,
    pub ranges: Vec<Range>,
    /// Each param's own value, if it has one in its range, else the middle.
    pub start: Vec<f64>,
}

impl<'a> Sliders<'a> {
    pub fn new(case: &'a Case<'a>, block: StatementId, fixed: Settings) -> Outcome<Self> {
        let varies = varies(case.model, block).iter().enumerate().filter(|own| slides(case.model, own.1)).collect();
        let mut sliders = Self { case, block, fixed, varies, ranges: Vec::new(), start: Vec::new() };
        for axis in 0..sliders.varies.len() {
            let is_tied = sliders.is_tied(axis);
            let range = if is_tied { Range::UNIT } else { sliders.range(axis, &sliders.fixed)? };
            let own = case.param(sliders.varies[axis].1.knobs[0].param).ok();
            sliders.start.push(
                own.filter(|own| !is_tied && (range.low..=range.high).contains(own)).unwrap_or(range.spread(0.5)),
            );
            sliders.ranges.push(range);
        }
        Ok(sliders)
    }

    pub fn knobs(&self) -> impl Iterator<Item = &'a Knob> {
        self.varies.iter().map(|own| &own.1.knobs[0])
    }

    /// The values to which each is kept; none for one that is free.
    pub fn steps(&self) -> Vec<&'a [f64]> {
        self.varies.iter().map(|own| &own.1.steps[..]).collect()
    }

    fn is_tied(&self, axis: usize) -> bool {
        self.varies[axis].1.needs.iter().any(|&param| self.fixed.get(param).is_none())
    }

    fn range(&self, axis: usize, set: &Settings) -> Outcome<Range> {
        let (place, vary) = self.varies[axis];
        seeing(self.case, &vary.needs, set, |case| match varies(case.model, self.block).get(place) {
            Some(&Vary { domain: Domain::Continuous(low, high), .. }) => range(case, [low, high], vary.knobs[0].span),
            _ => Err(skipped()),
        })
    }

    /// The value and the range of each param at a point of the search.
    pub fn placed(&self, point: &[f64]) -> Outcome<Vec<(f64, Range)>> {
        let mut placed: Vec<(f64, Range)> = point.iter().copied().zip(self.ranges.iter().copied()).collect();
        let mut tied: Vec<usize> = (0..point.len()).filter(|&axis| self.is_tied(axis)).collect();
        tied.sort_by_key(|&axis| self.varies[axis].1.needs.len());
        for axis in tied {
            let range = self.range(axis, &self.with_values(&placed))?;
            placed[axis] = (range.at(point[axis]), range);
        }
        Ok(placed)
    }

    /// All of the block's settings at a point of the search.
    pub fn settings(&self, point: &[f64]) -> Outcome<Settings> {
        Ok(self.with_values(&self.placed(point)?))
    }

    fn with_values(&self, placed: &[(f64, Range)]) -> Settings {
        let slid = self.knobs().zip(placed).map(|(knob, own)| (knob.param, Setting::number(own.0)));
        Settings(self.fixed.0.iter().cloned().chain(slid).collect())
    }
}

pub fn cell(case: &Case, setting: &Setting, knob: &Knob) -> Cell {
    match setting {
        Setting::Family(family) => Cell::Family(*family),
        _ if let Definition::Param(Value::Text(_)) = case.model.definitions[knob.param] => setting
            .as_number()
            .and_then(|number| case.model.program.texts.text(number))
            .map_or(Cell::Missing, Cell::Text),
        _ => Cell::Number(knob.unit.express(setting.as_number().unwrap_or(f64::NAN))),
    }
}

pub fn column(case: &Case, knob: &Knob) -> Column {
    Column::new(case.model.name(knob.param), &knob.unit, true)
}

/// "chi = 0.2, n = 3".
pub fn describe<'k>(case: &Case, knobs: impl Iterator<Item = &'k Knob>, settings: &Settings) -> String {
    let one = |knob: &Knob| {
        let value = cell(case, settings.get(knob.param)?, knob);
        Some(format!("{} = {value} {}", case.model.name(knob.param), knob.unit.symbol).trim_end().to_owned())
    };
    knobs.filter_map(one).collect::<Vec<_>>().join(", ")
}

/// Maps a block's `items` on all threads, in order, and shows the progress.
pub fn in_parallel<T: Sync, R: Send>(
    case: &Case,
    block: StatementId,
    items: &[T],
    work: impl Fn(usize, &T) -> R + Sync,
) -> Vec<R> {
    /// Under a search an item takes microseconds, and so many are worth starting a thread.
    const GUIDED_GRAIN: usize = 16;
    let grain = if let Mode::Searching(_) = case.mode { GUIDED_GRAIN } else { 1 };
    case.session.threads.map(items, grain, |place, item| {
        // Once time is up, each item says so itself.
        let _ = case.effort.progress(case.model.name(block), place as u64, items.len() as u64);
        work(place, item)
    })
}
