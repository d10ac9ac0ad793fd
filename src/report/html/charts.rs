//! The pictures of variables, limit states, systems and blocks.

use maud::{Markup, html};

use super::plot::{Axis, BLUE, CHARACTER, INK, Plot, RED, Style, WIDTH, figure};
use super::{evidence, history, sketches};
use crate::digits::{fixed, number};
use crate::findings::{
    Analysis, Calibration, CalibrationCase, Cell, Column, Curve, Density, Figures, LimitDetail, LimitFigures,
    Predictions, Section, SystemDetail, Table,
};
use crate::report::document::Topic;
use crate::source::printable;

type Reading = fn(&CalibrationCase) -> Option<f64>;

pub fn of(topic: Topic, figures: &Figures) -> Vec<Markup> {
    match topic {
        Topic::Variables => figures
            .densities
            .iter()
            .map(density)
            .chain(figures.fits.iter().map(|(variable, points)| probability_plot(variable, points)))
            .collect(),
        Topic::Result(name, analysis) => {
            let LimitFigures { sides, section } =
                figures.limits.get(name).unwrap_or(&LimitFigures { sides: None, section: None });
            let of_limit = [
                analysis.limit.as_ref().and_then(importance),
                sides.as_ref().map(|(curves, unit)| resistance_and_load(curves, unit)),
                section.as_ref().map(boundary),
            ];
            let of_system = analysis.system.iter().flat_map(|system| [heat_map(system), bounds(system, analysis)]);
            let of_frame = figures
                .frames
                .get(name)
                .zip(analysis.frame.as_ref())
                .map(|(sketch, frame)| sketches::of(sketch, frame));
            let over_time = figures.histories.get(name).map(history::of);
            over_time
                .into_iter()
                .chain(of_frame)
                .flatten()
                .chain(of_limit.into_iter().chain(of_system).flatten())
                .collect()
        }
        Topic::Sweep(table) => (0..table.columns.len()).flat_map(|column| sweep(table, column)).take(18).collect(),
        Topic::Calibration(block) => (0..block.targets.len()).map(|target| calibration(block, target)).collect(),
        Topic::Evidence(updates) => updates.variables.iter().map(evidence::prior_and_posterior).collect(),
        Topic::Solver(runs) => runs.held_out.0.iter().map(|(name, own)| held_out(name, own)).collect(),
        Topic::Other => Vec::new(),
    }
}

fn density_plot(title: String, curves: &[&Curve], marks: &[f64]) -> Plot {
    let points = || curves.iter().copied().flatten();
    let highest = points().map(|point| point.1).filter(|height| height.is_finite()).fold(1e-300, f64::max);
    Plot::new(
        Axis::around(title, points().map(|point| point.0).chain(marks.iter().copied())),
        Axis::between("density", (0.0, 1.08 * highest)).without_ticks(),
    )
}

fn density(density: &Density) -> Markup {
    let design = density.design.as_ref().map_or(f64::NAN, |design| design.0);
    let mut plot = density_plot(density.variable.to_string(), &[&density.curve], &[density.nominal, design]);
    plot.add(&[&density.curve], Style::line(0), "");
    plot.vertical(density.mean, Style::line(2), &format!("mean {}", number(density.mean)));
    plot.vertical(density.nominal, Style::line(3), &format!("nominal {}", number(density.nominal)));
    if let Some((value, limit)) = &density.design {
        plot.vertical(*value, Style::line(1), &format!("design {} in {}", number(*value), printable(limit, 24)));
    }
    plot.finish(&format!("{}.", density.variable.name))
}

fn probability_plot(variable: &Column, points: &Curve) -> Markup {
    let axis =
        |kind: &str| Axis::around(format!("{kind} {variable}"), points.iter().flat_map(|point| [point.0, point.1]));
    let mut plot = Plot::new(axis("fitted"), axis("observed"));
    let diagonal: Curve =
        [points.first(), points.last()].into_iter().flatten().map(|point| (point.0, point.0)).collect();
    plot.add(&[diagonal], Style::line(1), "a perfect fit");
    plot.add(&[points], Style::marks(0), "data");
    plot.finish(&format!("Probability plot of the fit for {}.", variable.name))
}

fn held_out(output: &str, predictions: &Predictions) -> Markup {
    let column = Column { name: output.to_owned(), unit: predictions.unit.clone(), is_input: false };
    let values = || predictions.runs.iter().flat_map(|run| [run.value, run.predicted]);
    let axis = |kind: &str| Axis::around(format!("{kind} {column}"), values());
    let mut plot = Plot::new(axis("run's"), axis("predicted"));
    let ends = [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)];
    plot.add(&[ends.map(|end| (end, end))], Style::line(2), "a perfect prediction");
    let bands: Vec<_> = predictions.runs.iter().map(|run| run.interval.map(|end| (run.value, end))).collect();
    plot.add(&bands, Style::line(0), "95% band");
    for (is_unseen, key) in [(false, "from all other runs"), (true, "from earlier runs")] {
        let runs = predictions.runs.iter().filter(|run| run.unseen == is_unseen);
        plot.add(&[runs.map(|run| (run.value, run.predicted)).collect::<Curve>()], Style::marks(is_unseen.into()), key);
    }
    plot.finish(&format!("Each run's {output}, against what was predicted without it."))
}

fn importance(limit: &LimitDetail) -> Option<Markup> {
    let mut shares: Vec<(&str, f64)> =
        limit.design.iter().filter_map(|row| Some((row.name.as_str(), row.alpha?))).collect();
    shares.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    shares.truncate(10);
    shares.reverse();
    let largest = shares.last()?.1.powi(2);
    let mut plot = Plot::new(
        Axis::between("α²", (0.0, 1.05 * largest)),
        Axis::categories("", shares.iter().map(|share| share.0.to_owned()).collect()),
    );
    for (row, (_, alpha)) in (0..).map(f64::from).zip(&shares) {
        plot.rectangle((0.0, row - 0.35), (alpha * alpha, row + 0.35), if *alpha > 0.0 { BLUE } else { "#f0a868" });
    }
    Some(plot.finish("Each variable's share of the uncertainty: dark where it resists, light where it loads."))
}

fn resistance_and_load([resistance, load]: &[Curve; 2], unit: &str) -> Markup {
    let mut plot = density_plot(
        Column { name: "resistance, load".to_owned(), unit: unit.to_owned(), is_input: true }.to_string(),
        &[resistance, load],
        &[],
    );
    plot.add(&[resistance], Style::line(0), "resistance");
    plot.add(&[load], Style::line(1), "load");
    plot.finish("The terms that add to the margin, against those that take from it.")
}

fn boundary(section: &Section) -> Markup {
    let [x, y] = [0, 1].map(|axis| Axis::between(&section.axes[axis], section.ranges[axis]));
    let mut plot = Plot::new(x, y);
    plot.add(&section.boundary, Style::line(0), "limit state");
    plot.add(&[[section.median]], Style::marks(2), "medians");
    plot.add(&[&section.design_points], Style::marks(1), "design point");
    plot.finish("The boundary in the two most important variables, with any others at their design values.")
}

fn heat_map(system: &SystemDetail) -> Option<Markup> {
    let size = Some(system.correlation.len().min(8)).filter(|size| *size > 1)?;
    let names: Vec<String> = system
        .modes
        .iter()
        .take(size)
        .zip(1..)
        .map(|(mode, number)| format!("{} {number}", printable(&mode.name, if size > 6 { 6 } else { 11 })))
        .collect();
    let left =
        CHARACTER * names.iter().map(|name| unicode_width::UnicodeWidthStr::width(name.as_str())).max()? as f64 + 8.0;
    let (width, height) = (((WIDTH - left) / size as f64).min(52.0).floor(), if size > 4 { 22.0 } else { 36.0 });
    let picture = html! {
        @for (row, name) in names.iter().enumerate() {
            @let y = 18.0 + row as f64 * height;
            text x=(left + (row as f64 + 0.5) * width) y="12" text-anchor="middle" { (row + 1) }
            text x=(left - 5.0) y=(y + 0.5 * height + 4.0) text-anchor="end" { (name) }
            @for (column, &rho) in system.correlation[row].iter().take(size).enumerate() {
                @let x = left + column as f64 * width;
                rect x=(x) y=(y) width=(width - 1.0) height=(height - 1.0) fill=(if rho < 0.0 { RED } else { BLUE }) fill-opacity=(fixed(0.05 + 0.95 * rho.abs(), 2)) {}
                text x=(x + 0.5 * width) y=(y + 0.5 * height + 3.0) text-anchor="middle" font-size="9" fill=(if rho > 0.75 { "#fff" } else { INK }) { (fixed(rho, 2)) }
            }
        }
    };
    Some(figure(22.0 + size as f64 * height, &picture, "The correlation of the leading modes' FORM planes.", &[]))
}

fn bounds(system: &SystemDetail, analysis: &Analysis) -> Option<Markup> {
    let (bounds, estimate) = (system.bounds?, analysis.estimate());
    let own =
        estimate.map(|estimate| estimate.interval.filter(|interval| interval[0] > 0.0).unwrap_or([estimate.pf; 2]));
    let rows = [
        ("result", own),
        ("FORM", analysis.form.map(|form| [form.pf; 2])),
        ("Ditlevsen", bounds.ditlevsen),
        ("simple", Some(bounds.simple)),
    ];
    let rows: Vec<(&str, [f64; 2])> =
        rows.into_iter().filter_map(|(name, range)| Some((name, range?))).filter(|row| row.1[1] > 0.0).collect();
    let mut plot = Plot::new(
        Axis::logarithmic("pf", rows.iter().flat_map(|row| row.1)),
        Axis::categories("", rows.iter().map(|row| row.0.to_owned()).collect()),
    );
    for (row, (name, [low, high])) in (0..).map(f64::from).zip(&rows) {
        plot.rectangle((*low, row - 0.25), (*high, row + 0.25), if *name == "result" { RED } else { BLUE });
    }
    plot.vertical(estimate.map_or(f64::NAN, |estimate| estimate.pf), Style::line(1), "the system's pf");
    (!rows.is_empty()).then(|| plot.finish("The first-order bounds beside the result, on a log scale."))
}

/// The axis for a column of inputs, and each row's place on it.
fn input_axis(column: &Column, cells: &[Cell]) -> (Axis, Vec<f64>) {
    if let Some(values) = cells.iter().map(|cell| cell.as_number()).collect::<Option<Vec<f64>>>() {
        return (Axis::around(column, values.iter().copied()), values);
    }
    let mut names: Vec<String> = Vec::new();
    let mut place = |cell: &Cell| {
        let name = cell.to_string();
        names.extend((!names.contains(&name)).then(|| name.clone()));
        names.iter().position(|known| *known == name).unwrap_or(0) as f64
    };
    let places = cells.iter().map(&mut place).collect();
    (Axis::categories(column, names), places)
}

/// The input with the most values goes across; the others tell the curves apart.
struct Layout {
    axis: Axis,
    places: Vec<f64>,
    /// Each curve's name and rows.
    curves: Vec<(String, Vec<usize>)>,
}

const MOST_CURVES: usize = 4 * Style::SERIES;

impl Layout {
    /// For cases that form no curves.
    fn in_order(count: usize) -> Self {
        Self {
            axis: Axis::around("case", [1.0, count as f64]),
            places: (1..=count).map(|case| case as f64).collect(),
            curves: vec![(String::new(), (0..count).collect())],
        }
    }
}

fn layout(columns: &[Column], rows: &[&[Cell]]) -> Option<Layout> {
    let distinct = |&column: &usize| {
        rows.iter().map(|row| row[column].to_string()).collect::<std::collections::BTreeSet<_>>().len()
    };
    let across = (0..columns.len()).rev().max_by_key(distinct)?;
    let (axis, places) = input_axis(&columns[across], &rows.iter().map(|row| row[across].clone()).collect::<Vec<_>>());
    // A param that is walked together with the one across tells no curves apart.
    let pairs = |column: usize| {
        rows.iter()
            .map(|row| (row[across].to_string(), row[column].to_string()))
            .collect::<std::collections::BTreeSet<_>>()
            .len()
    };
    let others: Vec<usize> = (0..columns.len()).filter(|&column| pairs(column) > distinct(&across)).collect();
    let mut curves: Vec<(String, Vec<usize>)> = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        let name = others
            .iter()
            .map(|&column| format!("{} = {}", columns[column].name, row[column]))
            .collect::<Vec<_>>()
            .join(", ");
        match curves.iter().position(|curve| curve.0 == name) {
            Some(known) => curves[known].1.push(index),
            None if curves.len() <= MOST_CURVES => curves.push((name, vec![index])),
            None => {}
        }
    }
    curves.iter_mut().for_each(|curve| curve.1.sort_by(|&a, &b| places[a].total_cmp(&places[b])));
    Some(Layout { axis, places, curves })
}

/// One picture for each handful of curves.
fn sweep(table: &Table, column: usize) -> Vec<Markup> {
    let inputs = table.columns.iter().take_while(|own| own.is_input).count();
    let value = |row: usize| if let Cell::Number(value) = table.rows[row].cells[column] { value } else { f64::NAN };
    let values = || (0..table.rows.len()).map(value).filter(|value| value.is_finite());
    if column < inputs || values().next().is_none() {
        return Vec::new();
    }
    let curved =
        layout(&table.columns[..inputs], &table.rows.iter().map(|row| &row.cells[..inputs]).collect::<Vec<_>>())
            .filter(|layout| layout.curves.iter().all(|curve| curve.1.len() > 1));
    let has_curves = curved.is_some();
    let Layout { axis, places, curves } = curved.unwrap_or_else(|| Layout::in_order(table.rows.len()));
    let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
    let up = if least > 0.0 && most > 200.0 * least {
        Axis::logarithmic(&table.columns[column], values())
    } else {
        Axis::around(&table.columns[column], values())
    };
    let rest = if curves.len() > MOST_CURVES { ", for the first combinations" } else { "" };
    let picture = |shown: &[(String, Vec<usize>)]| {
        let mut plot = Plot::new(axis.clone(), up.clone());
        for (series, (name, rows)) in shown.iter().enumerate() {
            let points: Curve =
                rows.iter().step_by(rows.len().div_ceil(400)).map(|&row| (places[row], value(row))).collect();
            let style = match points.len() {
                _ if !has_curves => Style::marks(series),
                ..=25 => Style::both(series),
                _ => Style::line(series),
            };
            plot.add(&[&points], style, name);
        }
        plot.finish(&format!("{}{rest}.", table.columns[column].name))
    };
    let shown = &curves[..curves.len().min(MOST_CURVES)];
    shown.chunks(shown.len().div_ceil(shown.len().div_ceil(Style::SERIES))).map(picture).collect()
}

fn calibration(block: &Calibration, target: usize) -> Markup {
    let cases: Vec<&CalibrationCase> = block.cases.iter().filter(|case| case.target == target).collect();
    let rows: Vec<&[Cell]> = cases.iter().map(|case| case.cells.as_slice()).collect();
    let Layout { axis, places, curves } = layout(&block.columns, &rows)
        .filter(|layout| layout.curves.len() <= 3)
        .unwrap_or_else(|| Layout::in_order(cases.len()));
    let series: [(&str, Reading); 4] = [
        (if block.factors.is_empty() { "β" } else { "after" }, |case| Some(case.after)),
        ("before", |case| case.before),
        ("rounded", |case| case.rounded),
        ("target", |case| case.goal),
    ];
    let mut plot = Plot::new(
        axis,
        Axis::around("β", series.iter().flat_map(|(_, beta)| cases.iter().filter_map(|case| beta(case)))),
    );
    for (number, (name, beta)) in series.into_iter().enumerate() {
        let runs: Vec<Curve> = curves
            .iter()
            .map(|curve| curve.1.iter().filter_map(|&row| Some((places[row], beta(cases[row])?))).collect())
            .collect();
        plot.add(&runs, if number < 3 && cases.len() <= 40 { Style::both(number) } else { Style::line(number) }, name);
    }
    plot.finish(&format!("{} over the cases.", block.targets[target]))
}
