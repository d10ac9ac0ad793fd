//! The probability that a system of planes fails, by whichever integral its shape allows.

use std::sync::Arc;

use rayon::prelude::*;

use super::diagram::Diagram;
use super::factor::single_factor;
use super::{Plane, Structure, by_falling_probability, correlations, equivalent, union};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Formula, Graph, Node};
use crate::math::integrate::{self, Tolerance};
use crate::math::lattice::{Lattice, SHIFTS};
use crate::math::normal;
use crate::math::orthant::{HalfSpace, Orthant};
use crate::math::special::Tails;
use crate::math::statistics::Tally;
use crate::math::vector::{dot, extend_basis, spaced};
use crate::probability::space::Space;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::sampling::driver::Counts;
use crate::reliability::{LimitState, Outcome, auto};

/// A system that the work allowed cannot bring to the precision is still accepted at this one.
const LOOSEST: f64 = 0.01;

/// Aims at `effort.precision`.
pub fn analyse(structure: &Structure, planes: &[Plane], effort: &Effort) -> Outcome<Estimate> {
    let fails_at_origin =
        structure.fold(&planes.iter().map(|plane| plane.beta < -1.5).collect::<Vec<_>>(), |either, a, b| {
            if either { a | b } else { a & b }
        });
    let estimate = if fails_at_origin {
        probability(&structure.dual(), &planes.iter().map(Plane::opposite).collect::<Vec<_>>(), effort)?.complemented()
    } else {
        probability(structure, planes, effort)?
    };
    if estimate.precision() > 1.02 * effort.precision.max(LOOSEST) && estimate.standing != Standing::Negligible {
        return Err(Diagnostic::new(Code::Unverified, "the multinormal probability of the modes does not settle")
            .help("use `method = subset`"));
    }
    Ok(Estimate { method: Method::Form, evaluations: None, cross_check: None, ..estimate })
}

fn probability(structure: &Structure, planes: &[Plane], effort: &Effort) -> Outcome<Estimate> {
    let betas: Vec<f64> = planes.iter().map(|plane| plane.beta).collect();
    if planes.len() <= 2 && (structure.is_series() || structure.is_parallel()) {
        let flat = if structure.is_series() {
            Structure::series(planes.len())
        } else {
            Structure::series(planes.len()).dual()
        };
        let beta = equivalent::plane(&flat, planes).beta;
        return Ok(Estimate::from_beta(normal::unbounded(beta), Method::Form, Standing::Exact));
    }
    let is_large_series = structure.is_series() && planes.len() > 12;
    let order = if structure.is_series() && !is_large_series {
        by_falling_probability(&betas)
    } else {
        (0..planes.len()).collect()
    };
    let diagram = Diagram::new(structure, order);
    if let (Some(diagram), Some(loadings)) = (&diagram, single_factor(&correlations(planes))) {
        return Ok(over_common_factor(diagram, &betas, &loadings));
    }
    let reduced = reduced(planes);
    if is_large_series && reduced[0].alpha.len() > 2 {
        let entries = |planes: &[Plane]| {
            planes.iter().flat_map(|plane| &plane.alpha).map(|alpha| 0.05 + f64::from(alpha.abs() > 1e-12)).sum::<f64>()
        };
        return Ok(union::sample(if entries(&reduced) < entries(planes) { &reduced } else { planes }, effort)?
            .estimate(Method::Form));
    }
    let paths = diagram.and_then(|diagram| diagram.paths(400)).filter(|_| !is_large_series);
    let by_paths = paths.map(|paths| over_paths(&paths, &reduced, effort)).transpose()?;
    match by_paths.filter(|counts| counts.tally.relative_half_width() <= effort.precision.max(LOOSEST)) {
        Some(counts) => Ok(counts.estimate(Method::Form)),
        None => auto::analyse(
            &as_limit_state(structure, &reduced),
            None,
            &effort.with_precision(effort.precision.max(0.5 * LOOSEST)),
        ),
    }
}

/// The planes in the coordinates of the space that their normals span.
fn reduced(planes: &[Plane]) -> Vec<Plane> {
    let mut basis = Vec::new();
    for plane in planes {
        if basis.len() < plane.alpha.len() {
            extend_basis(&mut basis, &plane.alpha, 1e-7);
        }
    }
    planes
        .iter()
        .map(|plane| Plane { beta: plane.beta, alpha: basis.iter().map(|axis| dot(axis, &plane.alpha)).collect() })
        .collect()
}

/// Given the common factor the modes are independent, which leaves one integral.
fn over_common_factor(diagram: &Diagram, betas: &[f64], loadings: &[f64]) -> Estimate {
    let integrand = |factor: f64| {
        let given = |(beta, loading): (&f64, &f64)| {
            Tails::at_normal(-(beta + loading * factor) / (1.0 - loading * loading).max(1e-30).sqrt())
        };
        normal::pdf(factor) * diagram.probability(&betas.iter().zip(loadings).map(given).collect::<Vec<_>>())
    };
    let mut breaks: Vec<f64> = spaced(-38.0, 38.0, 39).collect();
    // A mode that the factor all but decides makes a step.
    breaks.extend(
        betas
            .iter()
            .zip(loadings)
            .filter(|(_, loading)| loading.abs() > 0.999)
            .map(|(beta, loading)| -beta / loading)
            .take(200),
    );
    breaks.sort_by(f64::total_cmp);
    let integral = integrate::adaptive(integrand, &breaks, Tolerance::relative(1e-8));
    Estimate {
        relative_error: None,
        standing: Standing::Exact,
        ..Estimate::integrated(integral.value, integral.error, Method::Form)
    }
}

/// Sums the paths' orthant probabilities, doubling the points of those that hold most of the error.
fn over_paths(paths: &[Vec<(usize, bool)>], planes: &[Plane], effort: &Effort) -> Outcome<Counts> {
    let side = |&(mode, fails): &(usize, bool)| {
        let plane = if fails { planes[mode].clone() } else { planes[mode].opposite() };
        HalfSpace { normal: plane.alpha, limit: -plane.beta }
    };
    let orthants: Vec<Orthant> =
        paths.iter().map(|path| Orthant::new(&path.iter().map(side).collect::<Vec<_>>())).collect();
    let (mut sums, mut points) = (vec![[0.0; SHIFTS]; paths.len()], vec![0; paths.len()]);
    let (mut chosen, mut work): (Vec<usize>, f64) = ((0..paths.len()).collect(), 0.0);
    loop {
        for &path in &chosen {
            let (orthant, added) = (&orthants[path], points[path]..(2 * points[path]).max(64));
            work += (added.len() * SHIFTS) as f64 * orthant.cost();
            effort.clock.check()?;
            sums[path].par_iter_mut().enumerate().with_min_len(if added.len() > 64 { 1 } else { SHIFTS }).for_each(
                |(shift, sum)| {
                    let lattice = Lattice::new(orthant.dimension(), effort.seed.branch((path * SHIFTS + shift) as u64));
                    let mut point = Vec::new();
                    *sum += added.clone().map(|index| orthant.weight(&lattice, index, &mut point)).sum::<f64>();
                },
            );
            points[path] = added.end;
        }
        let mean = |path: usize, shift: usize| sums[path][shift] / points[path] as f64;
        let tally: Tally = (0..SHIFTS).map(|shift| (0..paths.len()).map(|path| mean(path, shift)).sum()).collect();
        let allowed = if tally.relative_half_width() < 0.7 * LOOSEST { 5e8 } else { 4e9 };
        if tally.relative_half_width() <= 0.7 * effort.precision
            || work > allowed
            || (tally.sum == 0.0 && points[0] > 1000)
        {
            return Ok(Counts { tally, ..Counts::default() });
        }
        let variances: Vec<f64> = (0..paths.len())
            .map(|path| (0..SHIFTS).map(|shift| mean(path, shift)).collect::<Tally>().variance())
            .collect();
        let typical = variances.iter().sum::<f64>() / paths.len() as f64;
        chosen = (0..paths.len()).filter(|&path| variances[path] >= 0.5 * typical).collect();
    }
}

fn as_limit_state(structure: &Structure, planes: &[Plane]) -> LimitState {
    let mut graph = Graph::default();
    let mut margin = |plane: &Plane| {
        let mut terms = vec![graph.constant(plane.beta)];
        for (axis, &alpha) in plane.alpha.iter().enumerate().filter(|(_, alpha)| alpha.abs() > 1e-12) {
            let variable = graph.add(Node::Variable(axis as u32));
            terms.push(graph.scaled(alpha, variable));
        }
        graph.sum(terms)
    };
    let margins: Vec<_> = planes.iter().map(&mut margin).collect();
    let root =
        structure.fold(&margins, |either, &a, &b| graph.binary(if either { Binary::Min } else { Binary::Both }, a, b));
    LimitState::new(Arc::new(Space::standard(planes[0].alpha.len())), Arc::new(Formula::new(&graph, root)), Vec::new())
}

/// For each mode, the chance that it has failed when the system has, to first order.
pub fn shares(structure: &Structure, planes: &[Plane], pf: f64, effort: &Effort) -> Outcome<Vec<f64>> {
    let system = equivalent::plane(structure, planes);
    let share = |mode: usize| match planes.len() {
        _ if structure.is_series() => Ok(planes[mode].pf() / pf),
        _ if structure.is_parallel() => Ok(1.0),
        0..=12 => {
            analyse(&structure.with_failed(mode), planes, &effort.with_precision(0.02)).map(|joint| joint.pf / pf)
        }
        _ => Ok(crate::math::bivariate::cdf(-system.beta, -planes[mode].beta, system.correlation(&planes[mode]))
            / system.pf()),
    };
    (0..planes.len()).map(|mode| share(mode).map(|share| share.min(1.0))).collect()
}
