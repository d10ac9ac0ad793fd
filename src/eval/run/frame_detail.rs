//! A frame's mechanisms as statements, its load factors, and what is left without each member.

use super::limit_detail::variable_rows;
use crate::digits::{fixed, significant};
use crate::eval::analyses::assembly::Assembly;
use crate::eval::analyses::{frames, updated};
use crate::eval::case::Case;
use crate::eval::joint;
use crate::findings::{Analysis, Damaged, DesignRow, FrameDetail, MechanismRow};
use crate::frame::search::{Depth, Found};
use crate::frame::{Actions, Margin, Yield};
use crate::ir::terms;
use crate::model::definition::{Frame, Loaded, Written};
use crate::model::program::StatementId;
use crate::model::query::{Level, Request, Subject};
use crate::reliability::Outcome;
use crate::reliability::system::Structure;

pub fn describe(case: &Case, id: StatementId, analysis: &mut Analysis) -> Outcome<()> {
    let (frame, collapse) = (case.model.frame(id), frames::collapse(case, id.into(), false)?);
    let factor = |elastic| frames::load_factor(case, id.into(), Level::Mean, elastic).ok();
    let (collapse_factor, first_failure_factor) =
        (factor(false), frame.members.iter().all(|member| member.stiffness.is_some()).then(|| factor(true)).flatten());
    let row = |(index, found): (usize, &Found)| {
        let name = format!("{}_{}", case.model.name(id), index + 1);
        let formula = &found.limit.formula;
        let keyword =
            if terms::split(&mut formula.graph.clone(), formula.root).is_ok() { "mechanism" } else { "limit" };
        let beta =
            if found.point.direction.is_empty() { f64::INFINITY.copysign(found.point.beta) } else { found.point.beta };
        let has_hinges = found.mechanism.yields.iter().any(|own| own.0.is_hinge());
        MechanismRow {
            statement: format!("{keyword} {name} = {}", margin(case, frame, &found.mechanism.margin, has_hinges)),
            name,
            beta,
            hinges: in_order(&found.mechanism.yields).into_iter().map(|own| hinge(frame, own)).collect(),
        }
    };
    let detail = analysis.frame.insert(FrameDetail {
        collapse_factor,
        first_failure_factor,
        reserve_strength_ratio: collapse_factor.zip(first_failure_factor).map(|(last, first)| last / first),
        mechanisms: collapse.found.iter().enumerate().map(row).collect(),
        design: design(case, id).unwrap_or_default(),
        search: collapse.audit,
        damaged: Vec::new(),
    });
    let actions = frames::frame_actions(case, frame)?;
    let starts: Vec<Vec<f64>> =
        collapse.found.iter().take(4).map(|found| found.point.position(&actions.space)).collect();
    let members: Vec<usize> = (0..frame.members.len()).collect();
    let one = |done, &member: &usize| {
        case.effort.progress("removing members", done as u64, members.len() as u64)?;
        let subject = Subject { statement: id, without: Some(member) };
        damaged(case, subject, (&actions, &starts), collapse_factor.unwrap_or(f64::NAN))
    };
    detail.damaged = case.session.threads.map(&members, 1, one).into_iter().collect::<Outcome<_>>()?;
    detail.damaged.sort_by(|a, b| a.beta.total_cmp(&b.beta));
    Ok(())
}

fn design(case: &Case, id: StatementId) -> Outcome<Vec<DesignRow>> {
    let nodes: Vec<_> = case.model.frame(id).actions().map(|written| written.node).collect();
    let variables = case.model.graph.variables(&nodes);
    if updated::reached(case, Request::new(id, None)).is_some() {
        return Ok(Vec::new());
    }
    let point = frames::design_point(case, id, false)?;
    variable_rows(
        case,
        &variables,
        &joint::at_design_point(case, &point, &variables)?,
        &joint::importance(case, &point)?,
    )
}

fn damaged(case: &Case, subject: Subject, (actions, starts): (&Actions, &[Vec<f64>]), intact: f64) -> Outcome<Damaged> {
    let frame = case.model.frame(subject.statement);
    // A small frame can afford the wider search that starts from no known points.
    let depth = Depth::Quick(if frame.members.len() <= 12 { &[] } else { starts });
    let collapse = frames::search_frame(case, subject, actions, &depth)?;
    let modes = collapse.modes("", &case.effort.clock)?;
    let estimate = Assembly::new(Structure::series(modes.len()), modes, actions.space.clone())
        .first_order(0.02, &case.effort.quiet())?;
    let collapse_factor = frames::load_factor(case, subject, Level::Mean, false)?;
    Ok(Damaged {
        without: subject.without.map(|member| frame.members[member].name.text.clone()).unwrap_or_default(),
        stands: collapse.stands,
        beta: if estimate.beta.abs() < 37.9 { estimate.beta } else { f64::INFINITY.copysign(estimate.beta) },
        pf: estimate.pf,
        collapse_factor,
        residual_strength: collapse_factor / intact,
    })
}

/// By member, and along each.
fn in_order(yields: &[(Yield, f64)]) -> Vec<(Yield, f64)> {
    let mut yields = yields.to_vec();
    yields.sort_by_key(|own| match own.0 {
        Yield::Hinge { member, end } => (member, 2 * end),
        Yield::Span { member, .. } | Yield::Stretch { member } => (member, 1),
    });
    yields
}

fn hinge(frame: &Frame, (place, amount): (Yield, f64)) -> String {
    let (Yield::Hinge { member, .. } | Yield::Stretch { member } | Yield::Span { member, .. }) = place;
    let (name, ends) = (&frame.members[member].name.text, frame.members[member].ends);
    match place {
        Yield::Hinge { end, .. } => format!("{name} at {}", frame.joints[ends[end]].name.text),
        Yield::Span { at, .. } => {
            let [from, to] = ends.map(|end| &frame.joints[end].name.text);
            format!("{name} at {}% from {from} to {to}", fixed(100.0 * at, 1))
        }
        Yield::Stretch { .. } => format!("{name} in {}", if amount > 0.0 { "tension" } else { "compression" }),
    }
}

/// Z in the words of the frame's own lines.
fn margin(case: &Case, frame: &Frame, margin: &Margin, is_moment: bool) -> String {
    let sum = |factors| sum(case, frame, factors, is_moment);
    margin.slides.iter().fold(sum(&margin.linear), |text, slide| {
        let (resisting, driving) = (sum(&slide.resisting), sum(&slide.driving));
        let resisting = if resisting.contains([' ', '*', '/', '-']) { format!("({resisting})") } else { resisting };
        format!("{text} - {resisting}*(sqrt(max(1, ({driving})/{resisting})) - 1)^2")
    })
}

/// The power of length by which an action falls short of a moment.
fn lacking_lengths(frame: &Frame, action: usize) -> i32 {
    match (action / 2).checked_sub(frame.members.len()).map(|load| frame.loads[load].on) {
        None => i32::from(!frame.members[action / 2].is_beam),
        Some(Loaded::Couple(_)) => 0,
        Some(Loaded::Joint(_)) => 1,
        Some(Loaded::Beam(_)) => 2,
    }
}

/// With equal capacities and loads taken together. It is a moment, or else a force.
fn sum(case: &Case, frame: &Frame, factors: &[(usize, f64)], is_moment: bool) -> String {
    let actions: Vec<&Written> = frame.actions().collect();
    let mut terms: Vec<(&str, i32, f64)> = Vec::new();
    for &(action, factor) in factors.iter().filter(|own| case.model.graph.as_constant(actions[own.0].node) != Some(0.0))
    {
        let (written, power) = (actions[action], lacking_lengths(frame, action) - i32::from(!is_moment));
        let factor = if written.negated { -factor } else { factor };
        match terms.iter_mut().find(|term| (term.0, term.1) == (&written.text, power)) {
            Some(term) => term.2 += factor,
            None => terms.push((&written.text, power, factor)),
        }
    }
    let mut text = String::new();
    for (written, power, factor) in terms.into_iter().filter(|term| term.2.abs() > 1e-9) {
        let size = match frame.length.as_ref().filter(|_| power != 0) {
            Some(unit) => {
                let symbol = if power == 1 { unit.symbol.to_string() } else { format!("{}^{power}", unit.symbol) };
                format!("{} [{symbol}]*", significant(factor.abs() / unit.size.powi(power), 7))
            }
            None if (factor.abs() - 1.0).abs() < 1e-7 => String::new(),
            None => format!("{}*", significant(factor.abs(), 7)),
        };
        let sign = [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(factor < 0.0)];
        text.extend([sign, &size, written]);
    }
    if text.is_empty() { "0".to_owned() } else { text }
}
