//! Works out the curves and shapes that pictures need.

use super::time_detail::{at_likeliest, histories};
use super::variables::variable_row;
use crate::eval::analyses::{frames, limits, updated};
use crate::eval::case::Case;
use crate::eval::timeline::as_declared;
use crate::eval::{joint, margins};
use crate::findings::{Column, Curve, Density, Figures, Findings, LimitFigures, Measure, Section, Sketch};
use crate::frame::search::Found;
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary};
use crate::math::random::{Generator, Seed};
use crate::math::simd::Block;
use crate::math::special::Tails;
use crate::math::vector::spaced;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{Level, Request};
use crate::model::value::{Quantity, Value};
use crate::probability::Distribution;
use crate::probability::space::VariableId;
use crate::reliability::{LimitState, Outcome};
use crate::units::Unit;

const MOST_DENSITIES: usize = 24;
const MOST_LIMITS: usize = 12;
const MOST_SKETCHES: usize = 4;

pub fn figures(case: &Case, findings: &Findings) -> Figures {
    let model = case.model;
    let mut limits: Vec<(StatementId, f64)> = (0..model.definitions.len())
        .filter(|&id| matches!(model.definitions[id], Definition::Limit(_)))
        // These are pictures of the prior.
        .filter(|&id| updated::reached(case, Request::new(id, None)).is_none())
        .filter(|&id| {
            !model.needs_a_solver(id)
                || findings.results.get(model.name(id)).is_some_and(|own| own.estimate().is_some())
        })
        .filter_map(|id| Some((id, at_likeliest(case, id, |case| limits::form(case, id)).ok()?.nearest().beta)))
        .collect();
    limits.sort_by(|a, b| a.1.total_cmp(&b.1));
    limits.truncate(MOST_LIMITS);
    let mut figures = Figures { histories: histories(case, findings), ..Figures::default() };
    for (id, definition) in model.definitions.iter().enumerate() {
        match definition {
            Definition::Variables(variables) if Some(variables.ids.start) != model.clock => {
                let room = MOST_DENSITIES - figures.densities.len();
                let ids = variables.ids.clone().take(if variables.ids.len() > 8 { 1 } else { 8 }.min(room));
                let density = |id| as_declared(case, id, |case| density(case, id, &limits, findings)).ok().flatten();
                figures.densities.extend(ids.filter_map(density));
                figures.fits.extend(probability_plot(case, variables.ids.start));
            }
            Definition::Param(default) => {
                let measure = |number: &Quantity| {
                    let value = if let Value::Number(_) = default { case.param(id) } else { case.value(number.node) };
                    Measure::new(value.unwrap_or(f64::NAN), &number.shown_in())
                };
                figures.params.0.push((model.name(id).to_owned(), default.numbers().map(measure).collect()));
            }
            Definition::Frame(_) => {
                let sketch = at_likeliest(case, id, |case| sketch(case, id));
                figures.frames.0.extend(sketch.ok().map(|sketch| (model.name(id).to_owned(), sketch)))
            }
            Definition::Limit(_) if limits.iter().any(|limit| limit.0 == id) => {
                let own = at_likeliest(case, id, |case| {
                    Ok(LimitFigures {
                        sides: sides(case, id).ok().flatten(),
                        section: section(case, id).ok().flatten(),
                    })
                });
                figures.limits.0.extend(own.ok().map(|own| (model.name(id).to_owned(), own)));
            }
            _ => {}
        }
    }
    figures
}

fn axis(case: &Case, id: VariableId) -> (Column, f64) {
    let unit = &case.model.family_of(id).unit;
    (Column::new(&case.model.variable(id).name, unit, true), unit.size)
}

fn density(
    case: &Case,
    id: VariableId,
    limits: &[(StatementId, f64)],
    findings: &Findings,
) -> Outcome<Option<Density>> {
    let ((variable, size), row) = (axis(case, id), variable_row(case, id)?);
    let design = limits.iter().map(|limit| case.model.name(limit.0)).find_map(|name| {
        let rows = &findings.results.get(name)?.limit.as_ref()?.design;
        Some((rows.iter().find(|row| row.name == variable.name)?.design_value, name.to_owned()))
    });
    let design = design.or_else(|| in_a_frame(case, id).map(|(value, name)| (value / size, name)));
    let curve = match joint::distribution(case, id)? {
        Some(distribution) if distribution.constant().is_some() => return Ok(None),
        Some(distribution) if distribution.grain().has_atoms() => with_atoms(&distribution, size),
        Some(distribution) => {
            let marks = [row.nominal, design.as_ref().map_or(f64::NAN, |design| design.0)].map(|mark| mark * size);
            let low = marks.iter().fold(distribution.at_normal(-3.0), |low, mark| low.min(*mark));
            let high = marks.iter().fold(distribution.at_normal(3.0), |high, mark| high.max(*mark));
            spaced(1.04 * low - 0.04 * high, 1.04 * high - 0.04 * low, 160)
                .map(|x| (x / size, distribution.pdf(x) * size))
                .collect()
        }
        None if case.model.needs_a_solver(case.model.variable(id).statement) => return Ok(None),
        None => sampled_density(&margins::alone(case, id)?, size),
    };
    Ok(Some(Density { variable, curve, mean: row.mean, nominal: row.nominal, design }))
}

/// A variable's design value in the likeliest mechanism that it takes part in.
fn in_a_frame(case: &Case, variable: VariableId) -> Option<(f64, String)> {
    let definitions = case.model.definitions.iter().enumerate();
    definitions.filter(|(_, definition)| matches!(definition, Definition::Frame(_))).find_map(|(id, _)| {
        (updated::reached(case, Request::new(id, None)).is_none() && case.model.changing_in(id).is_none())
            .then_some(())?;
        let collapse = frames::collapse(case, id.into(), false).ok()?;
        let takes_part = |found: &Found| found.point.direction.iter().any(|own| own.0 == variable && own.1 != 0.0);
        let index = collapse.found.iter().position(takes_part)?;
        let value = joint::at_design_point(case, &collapse.found[index].point, &[variable]).ok()?(variable).ok()?;
        Some((value, format!("{}_{}", case.model.name(id), index + 1)))
    })
}

/// The density with a spike at each atom, as high as if its probability were spread over a twentieth of the range.
fn with_atoms(distribution: &Distribution, size: f64) -> Curve {
    let (low, high) = (distribution.at_normal(-4.5), distribution.at_normal(4.5));
    let width = if low < high { high - low } else { distribution.sd() };
    let smooth = |x: f64| (x, distribution.pdf(x));
    let spike = |x: f64| [smooth(x.next_down()), (x, 20.0 * distribution.mass(x) / width), smooth(x.next_up())];
    let atoms: Vec<f64> = distribution.atoms().into_iter().filter(|atom| (low..=high).contains(atom)).collect();
    let spikes = atoms.iter().step_by(atoms.len().div_ceil(160).max(1)).flat_map(|&atom| spike(atom));
    let even = spaced(low - 0.04 * width, high + 0.04 * width, 160).map(smooth);
    let mut curve: Curve = even.chain(spikes).filter(|point| point.1.is_finite()).collect();
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    curve.into_iter().map(|(x, height)| (x / size, height * size)).collect()
}

/// A smoothed histogram.
fn sampled_density(quantity: &LimitState, size: f64) -> Curve {
    const BINS: usize = 70;
    let (mut generator, mut evaluator) = (Generator::new(Seed(0)), quantity.evaluator());
    let (mut u, mut values) = (vec![Block::ZERO; quantity.dimension()], Vec::new());
    for _ in 0..(2e5 / quantity.cost()).clamp(40.0, 1500.0) as usize {
        generator.fill_normal(&mut u);
        values.extend(evaluator.values(&u).0.into_iter().filter(|value| value.is_finite()).map(|value| value / size));
    }
    values.sort_by(f64::total_cmp);
    let Some((low, high)) = values
        .get(values.len() / 5000)
        .map(|&low| (low, values[values.len() - 1 - values.len() / 5000]))
        .filter(|(low, high)| low < high)
    else {
        return Vec::new();
    };
    let width = (high - low) / BINS as f64;
    let below = |x: f64| values.partition_point(|&value| value < x) as f64 / values.len() as f64;
    let smoothed = |x: f64| {
        [0.5, 1.0, 1.5]
            .iter()
            .map(|half| (below(x + half * width) - below(x - half * width)) / (6.0 * half * width))
            .sum()
    };
    spaced(low - 1.5 * width, high + 1.5 * width, BINS + 4).map(|x| (x, smoothed(x))).collect()
}

fn probability_plot(case: &Case, id: VariableId) -> Option<(Column, Curve)> {
    let ((column, size), prepared) = (axis(case, id), joint::prepared(case, id).ok()?);
    let fit = prepared.built.as_ref()?.fit.as_ref()?;
    // Of much data, the two tails are kept whole.
    let (count, stride) = (fit.points.len(), fit.points.len().div_ceil(150));
    let kept = fit.points.iter().enumerate().filter(|(rank, _)| rank % stride == 0 || *rank < 20 || rank + 20 >= count);
    Some((
        column,
        kept.map(|(_, &(x, p))| (fit.distribution.quantile(Tails::from_below(p)) / size, x / size)).collect(),
    ))
}

/// The terms that add to the margin and those that take from it, if both are random and they share no variable.
fn sides(case: &Case, id: StatementId) -> Outcome<Option<([Curve; 2], String)>> {
    let (limit, unit): (_, Unit) =
        (margins::limit_state(case, id)?.specialised(), case.model.limit(id).margin.shown_in());
    let mut graph: Graph = limit.formula.graph.clone();
    let (mut parts, mut pending): ([Vec<NodeId>; 2], _) = (Default::default(), vec![(limit.formula.root, false)]);
    while let Some((node, subtracted)) = pending.pop().filter(|_| parts[0].len() + parts[1].len() < 5000) {
        match graph[node] {
            Node::Binary(op @ (Binary::Add | Binary::Subtract), a, b) => {
                pending.extend([(a, subtracted), (b, subtracted != (op == Binary::Subtract))])
            }
            Node::Unary(Unary::Negate, a) => pending.push((a, !subtracted)),
            _ => parts[usize::from(subtracted)].push(node),
        }
    }
    let roots = parts.map(|terms| graph.sum(terms));
    let [resisting, loading] = roots.map(|root| graph.variables(&[root]));
    let splits = pending.is_empty()
        && !resisting.is_empty()
        && !loading.is_empty()
        && resisting.iter().all(|id| loading.binary_search(id).is_err());
    Ok(splits.then(|| {
        (
            roots.map(|root| sampled_density(&limit.with_formula(Formula::new(&graph, root)), unit.size)),
            unit.symbol.to_string(),
        )
    }))
}

fn section(case: &Case, id: StatementId) -> Outcome<Option<Section>> {
    const CELLS: usize = 60;
    let (limit, form) = (margins::limit_state(case, id)?, limits::form(case, id)?);
    let weight = |id: &VariableId| form.rivals().map(|point| point.importance()(*id).abs()).fold(0.0, f64::max);
    let mut ranked: Vec<(f64, VariableId)> =
        limit.formula.variables.iter().take(2000).map(|id| (weight(id), *id)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [(_, first), (_, second), ..] = ranked[..] else { return Ok(None) };
    let ([(across, x_size), (up, y_size)], axes) =
        ([first, second].map(|id| axis(case, id)), [first, second].map(|id| limit.space.axis(id)));
    let project = |x: &[f64]| (x[axes[0]] / x_size, x[axes[1]] / y_size);
    let at = |u: &[f64]| limit.space.physical(u);
    let design_points: Curve = form.rivals().take(8).map(|point| project(&at(&point.position(&limit.space)))).collect();
    let [low, median, high] = [-2.0, 0.0, 2.0].map(|u| project(&at(&vec![u; limit.dimension()])));
    let ranges = [|point: &(f64, f64)| point.0, |point: &(f64, f64)| point.1].map(|coordinate| {
        let values = || design_points.iter().chain([&low, &high]).map(coordinate);
        let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        (1.25 * least - 0.25 * most, 1.25 * most - 0.25 * least)
    });
    let (tape, mut x) = (limit.formula.value(), at(&form.nearest().position(&limit.space)));
    let (scalars, mut registers) = (tape.scalars(&limit.inputs), Vec::new());
    let mut corner = |point: (f64, f64)| {
        (x[axes[0]], x[axes[1]]) = (point.0 * x_size, point.1 * y_size);
        (point, tape.run(&scalars, |place| x[limit.axes[place]], &mut registers).next().unwrap_or(f64::NAN))
    };
    let grid: Vec<Vec<_>> = spaced(ranges[0].0, ranges[0].1, CELLS + 1)
        .map(|x| spaced(ranges[1].0, ranges[1].1, CELLS + 1).map(|y| corner((x, y))).collect())
        .collect();
    // Marching squares.
    let mut boundary = Vec::new();
    for (i, j) in (0..CELLS).flat_map(|i| (0..CELLS).map(move |j| (i, j))) {
        let corners = [grid[i][j], grid[i + 1][j], grid[i + 1][j + 1], grid[i][j + 1], grid[i][j]];
        let crossing = |edge: &[((f64, f64), f64)]| {
            let (((x0, y0), a), ((x1, y1), b)) = (edge[0], edge[1]);
            ((a < 0.0) != (b < 0.0) && (a - b).is_finite())
                .then(|| (x0 + (x1 - x0) * a / (a - b), y0 + (y1 - y0) * a / (a - b)))
        };
        boundary.extend(corners.windows(2).filter_map(crossing).collect::<Curve>().as_chunks::<2>().0);
    }
    Ok(Some(Section { axes: [across, up], ranges, boundary, design_points, median }))
}

fn sketch(case: &Case, id: StatementId) -> Outcome<Sketch> {
    let (frame, geometry) = (case.model.frame(id), frames::kinematics(case, id.into())?.geometry);
    let means = frames::actions_at(case, frame, Level::Mean)?;
    let found = frames::collapse(case, id.into(), false)
        .map(|collapse| collapse.found[..collapse.found.len().min(MOST_SKETCHES)].to_vec())
        .unwrap_or_default();
    Ok(Sketch {
        joints: frame
            .joints
            .iter()
            .zip(&geometry.joints)
            .map(|(joint, &(position, support))| (joint.name.text.clone(), position, support))
            .collect(),
        loads: geometry
            .loaded
            .iter()
            .copied()
            .zip(means[2 * frame.members.len()..].as_chunks::<2>().0.iter().copied())
            .collect(),
        members: geometry.members,
        mechanisms: found.into_iter().map(|found| (found.mechanism.displacements, found.mechanism.yields)).collect(),
    })
}
