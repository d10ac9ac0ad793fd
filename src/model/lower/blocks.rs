//! Codes, sweeps, calibrations and optimisations, and the fields by which their results are read.

use super::knobs::{bad_block, over, vary};
use super::state::{Checked, Lowering, Reported, all};
use super::{frames, requirements, shown, solvers};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::model::angles;
use crate::model::definition::{
    Calibrate, Definition, Domain, Knob, Optimize, Over, Requirement, Shown, Sweep, Target, Vary, combinations,
};
use crate::model::query::{Field, Query, Scale, Summary};
use crate::model::texts::Text;
use crate::model::value::{Quantity, Value};
use crate::names::{listed, nearest};
use crate::source::Span;
use crate::syntax::ast::{BlockKind, Expr, Item, ItemKind, Name};
use crate::units::Unit;

/// The checked items of a block.
#[derive(Default)]
struct Items {
    checks: Vec<crate::model::definition::Check>,
    overs: Vec<Over>,
    varies: Vec<Vary>,
    targets: Vec<Target>,
    objectives: Vec<(Quantity, Span, bool)>,
    shows: Vec<Shown>,
    requirements: Vec<Requirement>,
}

pub fn block<'a>(
    cx: &mut Lowering<'a>,
    kind: BlockKind,
    name: &Name,
    items: &'a [Item],
    complete: bool,
) -> Checked<Definition> {
    if kind == BlockKind::Frame {
        return frames::frame(cx, name, items, complete).map(Definition::Frame);
    }
    let mut own = Items::default();
    let lines = all(items.iter().map(|item| block_item(cx, kind, item, &mut own)));
    for (param, plain, span) in std::mem::take(&mut cx.plain_settings) {
        angles::setting_fault(&cx.model, param, plain).map_or(Ok(()), |fault| cx.report(fault.at(span)))?;
    }
    lines?;
    if let Err(fault) = crate::model::ties::tie(cx.program, kind, items, &mut own.overs, &mut own.varies) {
        return cx.fail(fault);
    }
    if !complete {
        return Err(Reported);
    }
    let discrete = own
        .varies
        .iter()
        .filter_map(|vary| if let Domain::Discrete(choices) = &vary.domain { Some(choices.len()) } else { None });
    if combinations(own.overs.iter().map(|over| over.rows.len()).chain(discrete)) > limits::COMBINATIONS {
        let error =
            Diagnostic::too_large(&format!("the number of combinations in `{}`", name.text), limits::COMBINATIONS);
        return cx.fail(error.at(name.span).help("take larger steps, or fewer params at once"));
    }
    let lacking = match kind {
        BlockKind::Code if own.checks.is_empty() => "check 1.2*D + 1.6*L <= 0.9*R",
        BlockKind::Sweep if own.overs.is_empty() => "over chi in [0.2, 0.5, 0.8]",
        BlockKind::Sweep if own.shows.is_empty() && own.requirements.is_empty() => "show b = beta(g)",
        BlockKind::Calibrate if own.targets.is_empty() => "target beta(g) = 3.8",
        BlockKind::Optimize if own.varies.is_empty() => "vary depth in 4..12",
        BlockKind::Optimize if own.objectives.is_empty() => "minimize cost",
        _ => return assemble(cx, kind, own),
    };
    let keyword = lacking.split(' ').next().unwrap_or_default();
    let error = bad_block(format!("`{}` needs a `{keyword}` line", name.text), name.span);
    cx.fail(error.help(format!("add one, as in `{lacking}`")))
}

fn assemble(cx: &mut Lowering, kind: BlockKind, items: Items) -> Checked<Definition> {
    let Items { checks, overs, varies, targets, mut objectives, shows, requirements } = items;
    if let Some(target) = targets.iter().find(|target| target.goal.is_none() && !varies.is_empty()) {
        let error = bad_block("a calibration that varies factors needs a value to aim at", target.span);
        return cx.fail(error.help("write `target beta(g) = 3.8`"));
    }
    if let Some(vary) = varies.iter().find(|vary| !vary.steps.is_empty() && !vary.needs.is_empty()) {
        let error = bad_block("the steps of a factor cannot depend on another factor", vary.knobs[0].span);
        return cx.fail(error.help("tie the two with a `require`"));
    }
    if let Some(second) = objectives.get(1) {
        let error = bad_block("an `optimize` block has one objective", second.1);
        return cx.fail(error.help("add them up with weights, or make one a `require`"));
    }
    Ok(match (kind, objectives.pop()) {
        (_, Some((objective, objective_span, maximize))) => {
            Definition::Optimize(Optimize { varies, requirements, objective, objective_span, maximize, shows })
        }
        (BlockKind::Sweep, _) => Definition::Sweep(Sweep { overs, shows, requirements }),
        (BlockKind::Calibrate, _) => Definition::Calibrate(Calibrate { overs, varies, targets, requirements }),
        _ => Definition::Code(checks),
    })
}

fn block_item<'a>(cx: &mut Lowering<'a>, kind: BlockKind, item: &'a Item, own: &mut Items) -> Checked<()> {
    match &item.kind {
        ItemKind::Check(expr) => own.checks.push(requirements::check(cx, expr)?),
        ItemKind::Require(expr) => own.requirements.push(requirements::requirement(cx, expr, false)?),
        ItemKind::Over { weights: Some(weights), .. } if kind == BlockKind::Sweep => {
            let error = bad_block("`weights` have no meaning in a sweep", weights.span);
            return cx.fail(error.help("they belong in a `calibrate` block"));
        }
        ItemKind::Over { names, values, weights } => {
            own.overs.push(outside(cx, |cx| over(cx, names, values, weights.as_ref()))?)
        }
        ItemKind::Vary { names, range } => own.varies.push(outside(cx, |cx| vary(cx, names, range, kind))?),
        ItemKind::Target { quantity, goal } => {
            let (node, goal) =
                (cx.plain(quantity, "a target"), goal.as_ref().map(|goal| cx.plain(goal, "a target")).transpose());
            let (node, goal) = (node?, goal?);
            let scale = requirements::as_index(cx, node).map_or(Scale::Beta, |(scale, _)| scale);
            own.targets.push(Target {
                beta: requirements::on_index_scale(cx, node, scale),
                goal: goal.map(|goal| requirements::on_index_scale(cx, goal, scale)),
                span: quantity.span,
            });
        }
        ItemKind::Objective { maximize, value } => {
            let objective = cx.number(value)?;
            cx.deterministic(objective.node, value.span, "an objective")?;
            own.objectives.push((objective, value.span, *maximize));
        }
        ItemKind::Show(show) => {
            let shown = shown::shown(cx, show).and_then(|shown| match shown.value {
                Value::List(_) => cx.wrong_kind(&shown.value, show.value.span, "a single number"),
                _ => Ok(shown),
            });
            cx.locals.push((&show.name.text, shown.as_ref().ok().map(|shown| shown.value.clone())));
            own.shows.push(shown?);
        }
        ItemKind::Node { .. }
        | ItemKind::Member(_)
        | ItemKind::Force { .. }
        | ItemKind::Spread { .. }
        | ItemKind::Couple { .. }
        | ItemKind::Solver(_) => {}
    }
    Ok(())
}

/// Runs `check` without the names that the block's own `show` lines declare.
fn outside<'a, T>(cx: &mut Lowering<'a>, check: impl FnOnce(&mut Lowering<'a>) -> T) -> T {
    let locals = std::mem::take(&mut cx.locals);
    let checked = check(cx);
    cx.locals = locals;
    checked
}

pub fn field<'a>(cx: &mut Lowering<'a>, block: &'a Expr, name: &Name) -> Checked<Value> {
    let value = cx.value(block)?;
    let Value::Named(id) = value else {
        return cx.wrong_kind(&value, block.span, "a `sweep`, `calibrate`, `optimize` or `solver` block");
    };
    if let Definition::Solver(solver) = &cx.model.definitions[id] {
        return solvers::field(cx, &solver.clone(), name);
    }
    let zero = cx.graph().constant(0.0);
    let in_unit = |unit: &Unit| {
        Value::Number(Quantity {
            node: zero,
            dimension: Some(unit.dimension),
            unit: (!unit.symbol.is_empty()).then(|| unit.clone().into()),
        })
    };
    let knob = |knob: &Knob| {
        let kind = match &cx.model.definitions[knob.param] {
            Definition::Param(Value::Family(_)) => None,
            Definition::Param(text @ Value::Text(_)) => Some(text.clone()),
            _ => Some(in_unit(&knob.unit)),
        };
        (cx.model.name(knob.param).to_owned(), kind)
    };
    let shown = |shown: &Shown| {
        (
            shown.name.text.clone(),
            Some(if let Value::Condition(_) | Value::Text(_) = shown.value {
                shown.value.clone()
            } else {
                in_unit(&shown.units[0])
            }),
        )
    };
    let chosen = |varies: &[Vary]| -> Vec<_> {
        varies
            .iter()
            .flat_map(|vary| &vary.knobs)
            .enumerate()
            .map(|(place, own)| (knob(own), Field::Chosen(place)))
            .collect()
    };
    let plain = |name: &str| (name.to_owned(), Some(Value::Number(Quantity::plain(zero))));
    let (fields, rows): (Vec<_>, usize) = match &cx.model.definitions[id] {
        Definition::Sweep(sweep) => {
            let columns =
                sweep.overs.iter().flat_map(|over| &over.knobs).map(knob).chain(sweep.shows.iter().map(shown));
            (
                columns.enumerate().map(|(column, field)| (field, Field::Cell(0, column))).collect(),
                combinations(sweep.overs.iter().map(|over| over.rows.len())),
            )
        }
        Definition::Calibrate(block) => (
            chosen(&block.varies)
                .into_iter()
                .chain(Summary::ALL.iter().map(|&own| (plain(own.name()), Field::Summary(own))))
                .collect(),
            0,
        ),
        Definition::Optimize(block) => {
            let shows = block.shows.iter().enumerate().map(|(place, own)| (shown(own), Field::Shown(place)));
            let objective = (("objective".to_owned(), Some(Value::Number(block.objective.clone()))), Field::Objective);
            (chosen(&block.varies).into_iter().chain([objective]).chain(shows).collect(), 0)
        }
        _ => return cx.wrong_kind(&value, block.span, "a `sweep`, `calibrate` or `optimize` block"),
    };
    let fields: Vec<(String, Value, Field)> =
        fields.into_iter().filter_map(|((name, kind), field)| Some((name, kind?, field))).collect();
    let Some((_, kind, field)) = fields.iter().rfind(|field| field.0 == name.text) else {
        let names = || fields.iter().map(|field| field.0.as_str());
        let error =
            Diagnostic::new(Code::UnknownName, format!("`{}` has no result `{}`", cx.model.name(id), name.text))
                .at(name.span);
        return cx.fail(
            error.help(format!("it has {}", listed(names(), "and"))).suggest(name.span, nearest(&name.text, names())),
        );
    };
    cx.spend(rows, name.span)?;
    let mut read = |field: Field| {
        let node = cx.ask(Query::Field(id, field), block.span.to(name.span));
        match kind {
            Value::Number(kind) => Value::Number(kind.with(node)),
            Value::Text(kind) => Value::Text(Text { node, ..*kind }),
            _ => Value::Condition(node),
        }
    };
    Ok(if let Field::Cell(_, column) = *field {
        Value::List((0..rows).map(|row| read(Field::Cell(row, column))).collect())
    } else {
        read(*field)
    })
}
