//! What the report shows beside a system's probability.

use nalgebra::DMatrix;

use crate::eval::analyses::systems;
use crate::eval::case::Case;
use crate::findings::{Analysis, Bounds, FirstOrder, Kind, ModeRow, SystemDetail};
use crate::math::normal;
use crate::model::program::StatementId;
use crate::model::query::BoundKind;
use crate::reliability::Outcome;
use crate::reliability::estimate::Method;
use crate::reliability::system::multinormal;

/// The matrices are of this many modes at most.
const MATRIX: usize = 50;
const MOST_PAIRED: usize = 400;

pub fn describe(case: &Case, id: StatementId, analysis: &mut Analysis) -> Outcome<()> {
    let assembly = systems::assembly(case, id.into(), false)?;
    let planes = assembly.planes()?;
    let first_order = match analysis.estimate().filter(|own| own.method == Method::Form) {
        Some(own) => own.clone(),
        None => assembly.first_order(if planes.len() <= 12 { 0.002 } else { 0.01 }, case.effort)?,
    };
    analysis.form = Some(FirstOrder { beta: first_order.beta, pf: first_order.pf });
    let shares = multinormal::shares(&assembly.structure, planes, first_order.pf, case.effort)?;
    let mut order: Vec<usize> = (0..planes.len()).collect();
    order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]).then(planes[a].beta.total_cmp(&planes[b].beta)));
    let leading = &order[..order.len().min(MATRIX)];
    let rows =
        |matrix: &DMatrix<f64>| leading.iter().map(|&i| leading.iter().map(|&j| matrix[(i, j)]).collect()).collect();
    let is_cheap = planes.len() <= MATRIX
        && analysis.kind == Kind::System
        && !assembly.space.has_conditionals()
        && !assembly.rests_on_a_solver()
        && assembly.space.dimension() <= 200;
    let is_pure = assembly.structure.is_series() || assembly.structure.is_parallel();
    let bounds = |kind| systems::bounds(case, id.into(), kind, None);
    let mode = |&index: &usize| {
        let beta = normal::unbounded(planes[index].beta);
        ModeRow { name: assembly.modes[index].name.clone(), beta, pf: planes[index].pf(), share: shares[index] }
    };
    let by_moments = is_cheap.then(|| systems::mode_correlations_by_moments(case, &assembly).ok()).flatten();
    analysis.system = Some(SystemDetail {
        modes: order.iter().map(mode).collect(),
        correlation: rows(assembly.correlations()?),
        correlation_by_moments: by_moments.as_ref().map(rows).unwrap_or_default(),
        bounds: Some(Bounds {
            simple: bounds(BoundKind::Simple)?,
            ditlevsen: (is_pure && planes.len() <= MOST_PAIRED).then(|| bounds(BoundKind::Ditlevsen)).transpose()?,
        }),
    });
    Ok(())
}
