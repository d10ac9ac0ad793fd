//! The second-order methods: FORM corrected by the boundary's curvatures at the design point.

use nalgebra::{Complex, DMatrix, DVector};

use super::estimate::{Estimate, Method, Standing};
use super::form::DesignPoint;
use super::{LimitState, Outcome};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::ir::Tape;
use crate::math::normal;
use crate::math::vector::{dot, norm, with_entry};

/// The Hessian is dense, and its eigenvalues take cubic time.
const MOST_VARIABLES: usize = 1500;

pub fn analyse(limit: &LimitState, point: &DesignPoint, method: Method) -> Outcome<Estimate> {
    if limit.space.grain().has_atoms() {
        return Err(method.does_not_apply("the boundary has no curvature along a discrete variable", Method::Auto));
    }
    if limit.dimension() > MOST_VARIABLES {
        return Err(method.does_not_apply(&format!("it takes at most {MOST_VARIABLES} variables"), Method::Auto));
    }
    // The formulas are for the side away from the origin.
    let (beta, side) = (point.beta.abs(), if point.beta < 0.0 { -1.0 } else { 1.0 });
    let curvatures: Vec<f64> = curvatures(limit, point)?.iter().map(|curvature| side * curvature).collect();
    let hazard = normal::hazard_below(-beta);
    let reach = match method {
        Method::Breitung => beta,
        Method::Tvedt => beta + 1.0,
        _ => hazard,
    };
    if let Some(curvature) =
        curvatures.iter().copied().filter(|curvature| 1.0 + reach * curvature < 1e-6).reduce(f64::min)
    {
        let why = format!(
            "a curvature of {} is past {}, where `{method}` has no value",
            number(curvature),
            number(-1.0 / reach)
        );
        return Err(breaks_down(why));
    }
    let factor = |reach: Complex<f64>| {
        curvatures.iter().map(|curvature| (reach * curvature + 1.0).sqrt().inv()).product::<Complex<f64>>().re
    };
    let correction = if method == Method::Tvedt {
        let [first, second, third] = [beta.into(), reach.into(), Complex::new(beta, 1.0)].map(factor);
        first + (beta - hazard) * ((first - second) + reach * (first - third))
    } else {
        factor(reach.into())
    };
    let pf = correction * normal::cdf(-beta);
    if !(correction > 0.0 && pf < 1.0) {
        return Err(breaks_down(format!("the curvatures are so large that `{method}` gives no probability")));
    }
    let estimate = match pf {
        0.0 => Estimate::from_beta(beta - correction.ln() / beta, method, Standing::Approximate),
        _ => Estimate::from_pf(pf, method, Standing::Approximate),
    };
    Ok(if side < 0.0 { estimate.complemented() } else { estimate })
}

fn breaks_down(why: String) -> Diagnostic {
    Diagnostic::new(Code::FormulaBreaksDown, why).help("use `method = auto`")
}

/// The principal curvatures, positive where the failure region is convex, and a zero for the normal.
fn curvatures(limit: &LimitState, point: &DesignPoint) -> Outcome<DVector<f64>> {
    let (u, alpha) = (point.position(&limit.space), point.alpha(&limit.space));
    let (value, gradient) = limit.probe().linearised(&u);
    let slope = norm(&gradient);
    let hessian =
        if limit.space.has_conditionals() { differenced_hessian(limit, &u) } else { symbolic_hessian(limit, &u) };
    if !(value.abs() < 1e-4 * slope
        && dot(&gradient, &alpha) > 0.999_99 * slope
        && hessian.iter().all(|entry| entry.is_finite()))
    {
        return Err(breaks_down(
            "the design point lies on a kink or a jump, where the boundary has no curvature".to_owned(),
        ));
    }
    let alpha = DVector::from_vec(alpha);
    let pulled = &hessian * &alpha;
    let across = &alpha * pulled.transpose();
    let tangential = hessian - &across - across.transpose() + &alpha * alpha.transpose() * alpha.dot(&pulled);
    Ok((tangential / slope).symmetric_eigenvalues())
}

fn symbolic_hessian(limit: &LimitState, u: &[f64]) -> DMatrix<f64> {
    let (LimitState { space, formula, axes, .. }, size) = (limit, u.len());
    let (mut probe, mut gradient) = (limit.probe(), vec![0.0; size]);
    probe.physical_gradient(u, &mut gradient);
    let point = probe.point;
    let mut graph = formula.graph.clone();
    let (places, nodes) = formula.second_derivatives(&mut graph);
    let values = Tape::compile(&graph, &nodes, &formula.variables, &formula.inputs)
        .run_once(&limit.inputs, |place| point.x[axes[place]]);
    let mut hessian = DMatrix::zeros(size, size);
    for ((row, column), value) in places.into_iter().zip(values) {
        let (row, column) = (axes[row], axes[column]);
        hessian[(row, column)] = value * point.slopes[row] * point.slopes[column];
        hessian[(column, row)] = hessian[(row, column)];
    }
    for (axis, distribution) in (0..size).filter_map(|axis| Some((axis, space.distribution(axis)?))) {
        let [down, up] = [-1e-4, 1e-4].map(|step| distribution.with_slope(point.z[axis] + step).1);
        hessian[(axis, axis)] += gradient[axis] * (up - down) / 2e-4;
    }
    // Lᵀ·H·L, a side at a time.
    for _ in 0..2 {
        hessian.as_mut_slice().chunks_mut(size).for_each(|column| space.decorrelate_gradient(column));
        hessian.transpose_mut();
    }
    hessian
}

/// A conditional distribution has no second derivative in closed form.
fn differenced_hessian(limit: &LimitState, u: &[f64]) -> DMatrix<f64> {
    let (mut probe, size) = (limit.probe(), u.len());
    let mut hessian = DMatrix::zeros(size, size);
    for (axis, step) in (0..size).flat_map(|axis| [(axis, -1e-3), (axis, 1e-3)]) {
        let (_, gradient) = probe.linearised(&with_entry(u, axis, u[axis] + step));
        hessian.column_mut(axis).axpy(0.25 / step, &DVector::from_vec(gradient), 1.0);
    }
    &hessian + hessian.transpose()
}
