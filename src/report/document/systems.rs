//! A system's modes, correlations and bounds, and a frame's mechanisms and damaged states.

use super::parts::{Grid, Part, Section, index, optional, range};
use super::{limits, summary};
use crate::digits::{count, counted, fixed, percent, probability};
use crate::findings::{Analysis, FrameDetail, SystemDetail};

const MOST_CORRELATED: usize = 8;
const MOST_MECHANISMS: usize = 10;

pub fn section<'a>(name: &'a str, analysis: &'a Analysis, rows: usize) -> Section<'a> {
    let mut section = summary::opening(name, analysis);
    section.parts.extend(analysis.frame.iter().flat_map(mechanisms));
    section.parts.extend(
        analysis
            .system
            .iter()
            .flat_map(|system| modes(system, rows.min(if analysis.frame.is_some() { MOST_MECHANISMS } else { 20 }))),
    );
    if let Some(frame) = analysis.frame.as_ref().filter(|frame| !frame.design.is_empty()) {
        section.parts.push(Part::Sentence("At the likeliest collapse:".to_owned()));
        section.parts.extend(limits::design_point(&frame.design));
    }
    section.parts.extend(analysis.frame.iter().flat_map(|frame| damaged(frame, rows)));
    section
}

fn modes(system: &SystemDetail, rows: usize) -> Vec<Part> {
    let size = if system.modes.len() > 1 { system.correlation.len().min(MOST_CORRELATED) } else { 0 };
    let numbered = || (1..=size).map(|number| format!(">ρ {number}"));
    let correlations = |matrix: &[Vec<f64>], row: usize| {
        (0..size)
            .map(|column| optional(matrix.get(row).map(|row| row[column]), |rho| fixed(rho, 3)))
            .collect::<Vec<_>>()
    };
    let mut grid =
        Grid::new(["mode", ">FORM β", ">FORM pf", ">share"].map(str::to_owned).into_iter().chain(numbered()));
    for (row, mode) in system.modes.iter().enumerate() {
        let share = optional(Some(mode.share), |share| format!("{}%", fixed(100.0 * share, 1)));
        grid.add(
            [format!("{} {}", row + 1, mode.name), index(mode.beta), probability(mode.pf), share]
                .into_iter()
                .chain(correlations(&system.correlation, row)),
        );
    }
    let mut parts = grid.finish(rows);
    parts.push(Part::Note(
        "A share is the chance that the mode has failed when the system has; ρ is that of the FORM planes.".to_owned(),
    ));
    let differs = system
        .correlation_by_moments
        .iter()
        .flatten()
        .zip(system.correlation.iter().flatten())
        .any(|(a, b)| (a - b).abs() >= 5e-4);
    if differs {
        let mut grid = Grid::new(std::iter::once("by moments".to_owned()).chain(numbered()));
        for (row, mode) in system.modes.iter().enumerate().take(size) {
            grid.add(
                std::iter::once(format!("{} {}", row + 1, mode.name))
                    .chain(correlations(&system.correlation_by_moments, row)),
            );
        }
        parts.extend(grid.finish(size));
    }
    if let Some(bounds) = system.bounds {
        let ditlevsen = bounds.ditlevsen.map(|bounds| format!("; Ditlevsen {}", range(bounds))).unwrap_or_default();
        parts.push(Part::Sentence(format!("First-order bounds on pf: simple {}{ditlevsen}.", range(bounds.simple))));
    }
    parts
}

fn mechanisms(frame: &FrameDetail) -> Vec<Part> {
    let factors = [
        ("collapse factor", frame.collapse_factor),
        ("first failure factor", frame.first_failure_factor),
        ("reserve strength ratio", frame.reserve_strength_ratio),
    ];
    let factors: Vec<String> =
        factors.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", fixed(value?, 3)))).collect();
    let mut parts = vec![Part::Sentence(format!("At the means: {}.", factors.join(", ")))];
    let search = frame.search;
    parts.push(Part::Sentence(match search.sampled_points {
        0 => format!("{} from {}.", counted(frame.mechanisms.len(), "mechanism"), counted(search.collapse_problems, "collapse problem")),
        sampled => format!(
            "{} from {} collapse problems. To check for missed ones, {} of these were solved at sampled points where no known mechanism fails; the last round found {} of pf missing, and all finds were added.",
            counted(frame.mechanisms.len(), "mechanism"),
            count(search.collapse_problems as u64),
            count(sampled as u64),
            if search.last_missed_share < 1e-4 { "under 0.01%".to_owned() } else { percent(search.last_missed_share) },
        ),
    }));
    for mechanism in frame.mechanisms.iter().take(MOST_MECHANISMS) {
        parts.push(Part::Code(format!("# β = {}: {}", index(mechanism.beta), mechanism.hinges.join(", "))));
        parts.push(Part::Code(mechanism.statement.clone()));
    }
    parts
}

fn damaged(frame: &FrameDetail, rows: usize) -> Vec<Part> {
    let mut grid = Grid::new(["without", ">first-order β", ">pf", ">collapse factor", ">residual strength", "remark"]);
    for state in &frame.damaged {
        let [factor, residual] = [state.collapse_factor, state.residual_strength]
            .map(|value| optional(Some(value), |value| fixed(value, 3)));
        grid.add([
            state.without.clone(),
            fixed(state.beta, 2),
            probability(state.pf),
            factor,
            residual,
            if state.stands { "" } else { "cannot stand" }.to_owned(),
        ]);
    }
    let note = (!frame.damaged.is_empty()).then(|| {
        Part::Note(
            "These come from a short search, to rank the members; `beta(frame, without = member)` verifies one."
                .to_owned(),
        )
    });
    grid.finish(rows).into_iter().chain(note).collect()
}
