//! A frame's mechanisms as statements, its load factors, and what is left without each member.

use crate::digits::significant;
use crate::eval::analyses::assembly::Assembly;
use crate::eval::analyses::frames;
use crate::eval::case::Case;
use crate::findings::{Analysis, Damaged, FrameDetail, MechanismRow};
use crate::frame::Yield;
use crate::frame::search::{Actions, Depth, Found};
use crate::ir::terms;
use crate::model::definition::{Frame, Written};
use crate::model::program::StatementId;
use crate::model::query::{Level, Subject};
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
        MechanismRow {
            statement: format!("{keyword} {name} = {}", margin(case, frame, found)),
            name,
            beta,
            hinges: found.mechanism.yields.iter().map(|&own| hinge(frame, own)).collect(),
        }
    };
    let detail = analysis.frame.insert(FrameDetail {
        collapse_factor,
        first_failure_factor,
        reserve_strength_ratio: collapse_factor.zip(first_failure_factor).map(|(last, first)| last / first),
        mechanisms: collapse.found.iter().enumerate().map(row).collect(),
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

fn hinge(frame: &Frame, (place, amount): (Yield, f64)) -> String {
    let (Yield::Hinge { member, .. } | Yield::Stretch { member }) = place;
    let (name, ends) = (&frame.members[member].name.text, frame.members[member].ends);
    match place {
        Yield::Hinge { end, .. } => format!("{name} at {}", frame.joints[ends[end]].name.text),
        Yield::Stretch { .. } => format!("{name} in {}", if amount > 0.0 { "tension" } else { "compression" }),
    }
}

/// Z in the words of the frame's own lines, with equal capacities and forces taken together.
fn margin(case: &Case, frame: &Frame, found: &Found) -> String {
    let actions: Vec<&Written> = frame.actions().collect();
    let has_hinges = found.mechanism.yields.iter().any(|own| matches!(own.0, Yield::Hinge { .. }));
    // Where Z is a moment, a force's factor is a length.
    let mut terms: Vec<(&str, bool, f64)> = Vec::new();
    for &(action, factor) in
        found.mechanism.factors.iter().filter(|entry| case.model.graph.as_constant(actions[entry.0].node) != Some(0.0))
    {
        let (written, is_length) =
            (actions[action], has_hinges && frame.members.get(action / 2).is_none_or(|member| !member.is_beam));
        let factor = if written.negated { -factor } else { factor };
        match terms.iter_mut().find(|term| (term.0, term.1) == (&written.text, is_length)) {
            Some(term) => term.2 += factor,
            None => terms.push((&written.text, is_length, factor)),
        }
    }
    let mut text = String::new();
    for (written, is_length, factor) in terms.into_iter().filter(|term| term.2.abs() > 1e-9) {
        let size = match frame.length.as_ref().filter(|_| is_length) {
            Some(unit) => format!("{} [{}]*", significant(factor.abs() / unit.size, 7), unit.symbol),
            None if (factor.abs() - 1.0).abs() < 1e-7 => String::new(),
            None => format!("{}*", significant(factor.abs(), 7)),
        };
        let sign = [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(factor < 0.0)];
        text.extend([sign, &size, written]);
    }
    if text.is_empty() { "0".to_owned() } else { text }
}
