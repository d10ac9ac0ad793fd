//! Frame blocks: their names, their connections and their units.

use super::state::{Checked, Lowering, Reported, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::NodeId;
use crate::limits;
use crate::model::definition::{Frame, Joint, Load, Loaded, Member, Written, bad_length};
use crate::model::program::duplicate;
use crate::model::value::Quantity;
use crate::names::nearest;
use crate::source::{Span, quoted};
use crate::syntax::ast::{self, Expr, ExprKind, Item, ItemKind, Name, Operator};
use crate::units::Dimension;

/// Each value of a frame, with what it must be if the frame uses units.
type Measured = Vec<(Quantity, Span, Dimension, &'static str)>;

fn bad_frame(message: String, span: Span) -> Diagnostic {
    Diagnostic::new(Code::BadFrame, message).at(span)
}

pub fn frame<'a>(cx: &mut Lowering<'a>, name: &Name, items: &'a [Item], complete: bool) -> Checked<Frame> {
    let nodes: Vec<&Name> = items
        .iter()
        .filter_map(|item| if let ItemKind::Node { name, .. } = &item.kind { Some(name) } else { None })
        .collect();
    let lines: Vec<&ast::Member> = items
        .iter()
        .filter_map(|item| if let ItemKind::Member(member) = &item.kind { Some(member) } else { None })
        .collect();
    if !complete {
        return Err(Reported);
    }
    if lines.len() > limits::FRAME_MEMBERS
        || nodes.len() > 2 * limits::FRAME_MEMBERS
        || items.len() > 8 * limits::FRAME_MEMBERS
    {
        return cx.fail(Diagnostic::too_large("the number of members in a frame", limits::FRAME_MEMBERS).at(name.span));
    }
    let distinct = [distinct(cx, &nodes), distinct(cx, &lines.iter().map(|line| &line.name).collect::<Vec<_>>())];
    let mut measured = Measured::new();
    let mut frame = Frame { joints: Vec::new(), members: Vec::new(), loads: Vec::new(), length: None };
    let lines_are_whole =
        all(items.iter().map(|item| frame_item(cx, item, (&nodes, &lines), &mut frame, &mut measured)).chain(distinct));
    check_connections(cx, &frame.joints, &lines).and(lines_are_whole)?;
    if measured.iter().any(|value| value.0.has_dimension()) {
        all(measured.iter().map(|(value, span, wanted, what)| cx.expect_dimension(value, *span, *wanted, what)))?;
        frame.length =
            measured.iter().find(|value| value.0.dimension == Some(Dimension::LENGTH)).map(|value| value.0.shown_in());
    }
    if frame.members.is_empty() || frame.loads.is_empty() {
        let error = bad_frame(
            format!("`{}` needs members and at least one `force`, `spread` or `couple`", name.text),
            name.span,
        );
        return cx.fail(error.help("a load is written as in `force B (H, 0)`"));
    }
    Ok(frame)
}

/// Goes by names, so that it can be told beside the faults of single lines.
fn check_connections(cx: &mut Lowering, joints: &[Joint], lines: &[&ast::Member]) -> Checked<()> {
    let find = |name: &str| joints.iter().find(|joint| joint.name.text == name);
    // A misspelt end is reported as that, and not again as the loose node that was meant.
    let meant = |end: &Name| {
        find(&end.text).or_else(|| find(nearest(&end.text, joints.iter().map(|joint| joint.name.text.as_str()))?))
    };
    let used: Vec<&Joint> = lines.iter().flat_map(|line| &line.ends).filter_map(meant).collect();
    let loose =
        joints.iter().filter(|joint| used.iter().all(|other| other.name.text != joint.name.text)).map(|joint| {
            bad_frame(format!("the node `{}` is not connected to any member", joint.name.text), joint.name.span)
                .help("end a `beam` or `bar` at it, or remove it")
        });
    let is_point = |line: &&&ast::Member| {
        find(&line.ends[0].text).zip(find(&line.ends[1].text)).is_some_and(|(a, b)| a.position == b.position)
    };
    let points = lines.iter().filter(is_point).map(|line| bad_length(&line.name, "zero"));
    all(loose.chain(points).map(|error| cx.fail::<()>(error))).map(drop)
}

fn distinct(cx: &mut Lowering, names: &[&Name]) -> Checked<()> {
    let first = |place: usize| names[..place].iter().find(|other| other.text == names[place].text);
    all((0..names.len()).map(|place| first(place).map_or(Ok(()), |first| cx.fail(duplicate(names[place], first.span)))))
        .map(drop)
}

fn frame_item<'a>(
    cx: &mut Lowering<'a>,
    item: &'a Item,
    (nodes, lines): (&[&Name], &[&ast::Member]),
    frame: &mut Frame,
    measured: &mut Measured,
) -> Checked<()> {
    match &item.kind {
        ItemKind::Node { name, position, support } => {
            let [x, y] = position.each_ref().map(|expr| {
                let node = measure(cx, expr, Dimension::LENGTH, "a coordinate", measured)?;
                cx.deterministic(node, expr.span, "a coordinate")
            });
            frame.joints.push(Joint { name: name.clone(), position: [x?, y?], support: *support });
        }
        ItemKind::Force { node, components } => {
            let joint = joint_named(cx, node, nodes);
            let [x, y] = components.each_ref().map(|expr| written(cx, expr, Dimension::FORCE, "a force", measured));
            frame.loads.push(Load { on: Loaded::Joint(joint?), components: [x?, y?] });
        }
        ItemKind::Spread { beam, components } => {
            let member = beam_named(cx, beam, lines);
            let [x, y] =
                components.each_ref().map(|expr| written(cx, expr, Dimension::LINE_LOAD, "a spread load", measured));
            frame.loads.push(Load { on: Loaded::Beam(member?), components: [x?, y?] });
        }
        ItemKind::Couple { node, moment } => {
            let (joint, moment) =
                (joint_named(cx, node, nodes), written(cx, moment, Dimension::MOMENT, "a couple", measured));
            let (joint, moment) = (joint?, moment?);
            if !lines.iter().any(|line| line.is_beam && line.ends.iter().any(|end| end.text == node.text)) {
                let error = bad_frame(format!("no beam ends at `{}` to take this couple", node.text), node.span);
                return cx.fail(error.help("bars are pinned at both ends; write it as a pair of forces"));
            }
            let zero = Written { node: cx.graph().constant(0.0), ..moment.clone() };
            frame.loads.push(Load { on: Loaded::Couple(joint), components: [moment, zero] });
        }
        ItemKind::Member(ast::Member { name, is_beam, ends, capacities, stiffness }) => {
            let [from, to] = ends.each_ref().map(|end| joint_named(cx, end, nodes));
            let (strength, what, rigidity, which) = match is_beam {
                true => (Dimension::MOMENT, "a beam's capacity", Dimension::BENDING_STIFFNESS, "a beam's stiffness EI"),
                false => (Dimension::FORCE, "a bar's capacity", Dimension::FORCE, "a bar's stiffness EA"),
            };
            let [first, second] =
                [0, capacities.len() - 1].map(|end| written(cx, &capacities[end], strength, what, measured));
            let stiffness = stiffness
                .as_ref()
                .map(|expr| Ok((measure(cx, expr, rigidity, which, measured)?, expr.span)))
                .transpose()?;
            frame.members.push(Member {
                name: name.clone(),
                is_beam: *is_beam,
                ends: [from?, to?],
                capacities: [first?, second?],
                stiffness,
            });
        }
        _ => {}
    }
    Ok(())
}

fn joint_named(cx: &mut Lowering, name: &Name, nodes: &[&Name]) -> Checked<usize> {
    if let Some(place) = nodes.iter().position(|node| node.text == name.text) {
        return Ok(place);
    }
    let error = bad_frame(format!("the frame has no node `{}`", name.text), name.span)
        .help(format!("add it, as in `node {} (0, 3)`", name.text));
    cx.fail(error.suggest(name.span, nearest(&name.text, nodes.iter().map(|node| node.text.as_str()))))
}

fn beam_named(cx: &mut Lowering, name: &Name, lines: &[&ast::Member]) -> Checked<usize> {
    let error = match lines.iter().position(|line| line.name.text == name.text) {
        Some(place) if lines[place].is_beam => return Ok(place),
        Some(_) => bad_frame(format!("`{}` is a bar, which takes no load between its ends", name.text), name.span)
            .help("make it a `beam`, or put half of the load on each end as a `force`"),
        None => bad_frame(format!("the frame has no beam `{}`", name.text), name.span)
            .help("a spread load names a beam, not a node")
            .suggest(name.span, nearest(&name.text, lines.iter().map(|line| line.name.text.as_str()))),
    };
    cx.fail(error)
}

fn measure<'a>(
    cx: &mut Lowering<'a>,
    expr: &'a Expr,
    wanted: Dimension,
    what: &'static str,
    measured: &mut Measured,
) -> Checked<NodeId> {
    let number = cx.number(expr)?;
    measured.push((number.clone(), expr.span, wanted, what));
    Ok(number.node)
}

fn written<'a>(
    cx: &mut Lowering<'a>,
    expr: &'a Expr,
    wanted: Dimension,
    what: &'static str,
    measured: &mut Measured,
) -> Checked<Written> {
    let node = measure(cx, expr, wanted, what, measured)?;
    let text = quoted(expr.span.of(&cx.program.source.text));
    let is_factor = |expr: &Expr| match &expr.kind {
        ExprKind::Chain(_, rest) => matches!(rest[0].0, Operator::Multiply | Operator::Divide | Operator::Power),
        ExprKind::If(_) => false,
        _ => true,
    };
    let inner = if let ExprKind::Negate(inner) = &expr.kind { inner } else { expr };
    let (text, negated) = match text.strip_prefix(['-', '−', '–']) {
        _ if !is_factor(inner) => (format!("({text})"), false),
        Some(rest) => (rest.trim_start().to_owned(), true),
        None => (text, false),
    };
    Ok(Written { node, span: expr.span, text, negated })
}
