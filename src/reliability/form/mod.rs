//! The first-order reliability method: the point of the failure boundary nearest the origin of standard space.

pub mod branching;
mod descent;
mod failing_side;
pub mod neighbour;
pub mod pockets;
mod projection;
mod starts;
mod stepped;

use super::effort::Clock;
use super::estimate::{Estimate, Method, Standing};
use super::{Margin, Outcome, proof};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::normal;
use crate::math::vector::{norm, scaled, unit};
use crate::probability::law::Grain;
use crate::probability::space::{Space, VariableId};

pub use failing_side::on_failing_side;
pub use projection::multipliers;
pub use starts::{descend_from, way_in};

/// Another design point that adds less than this to pf is lost in FORM's own error.
const RIVAL_SHARE: f64 = 0.05;
/// Beyond this β a bounded variable can round onto its bound, which looks like reaching the boundary.
const ROUNDS_ONTO_A_BOUND: f64 = 7.0;
/// A failure that was seen this much nearer than the best point, past any error of a descent, disproves that point.
const CLEARLY_NEARER: f64 = 1e-4;
/// A β that moves further than this between neighbouring cases may have jumped to another design point.
const LONGEST_FOLLOWED: f64 = 1.5;

/// A locally nearest point, u* = −β·α, and with it the plane that stands in for the boundary.
#[derive(Clone, Debug)]
pub struct DesignPoint {
    pub beta: f64,
    /// α as a gradient in the correlated normals, so that it means the same in every space.
    pub direction: Vec<(VariableId, f64)>,
}

impl DesignPoint {
    pub fn new(space: &Space, beta: f64, alpha: &[f64]) -> Self {
        let mut gradient = alpha.to_vec();
        space.correlate_gradient(&mut gradient);
        Self { beta, direction: space.ids().iter().copied().zip(gradient).filter(|(_, slope)| *slope != 0.0).collect() }
    }

    /// The unit normal in a space that holds the point's variables. It points to the safe side.
    pub fn alpha(&self, space: &Space) -> Vec<f64> {
        let mut gradient = vec![0.0; space.dimension()];
        self.direction.iter().for_each(|&(id, slope)| gradient[space.axis(id)] = slope);
        space.decorrelate_gradient(&mut gradient);
        gradient
    }

    pub fn position(&self, space: &Space) -> Vec<f64> {
        scaled(&self.alpha(space), -self.beta)
    }

    /// The importance vector γ, which is α where the variables are independent.
    pub fn importance(&self) -> impl Fn(VariableId) -> f64 {
        let length = norm(&self.direction.iter().map(|entry| entry.1).collect::<Vec<_>>());
        move |id| {
            self.direction
                .binary_search_by_key(&id, |entry| entry.0)
                .map_or(0.0, |place| self.direction[place].1 / length)
        }
    }
}

#[derive(Clone, Debug)]
pub struct Form {
    /// The nearest first; never empty.
    pub points: Vec<DesignPoint>,
    /// Whether the boundary is a plane.
    pub is_exact: bool,
}

impl Form {
    pub fn nearest(&self) -> &DesignPoint {
        &self.points[0]
    }

    pub fn estimate(&self) -> Estimate {
        Estimate::from_beta(
            self.nearest().beta,
            Method::Form,
            if self.is_exact { Standing::Exact } else { Standing::Approximate },
        )
    }

    /// The points whose plane holds enough, beside the nearest's, to bias FORM.
    pub fn rivals(&self) -> impl Iterator<Item = &DesignPoint> {
        let weight = |point: &DesignPoint| normal::ln_cdf(-point.beta.abs());
        self.points.iter().filter(move |point| weight(point) > weight(self.nearest()) + RIVAL_SHARE.ln())
    }
}

/// What a search for the far side of the boundary came upon.
#[derive(Default)]
pub struct Findings {
    /// With β as a distance.
    pub points: Vec<DesignPoint>,
    /// The least distance at which any point lay on the far side.
    pub nearest_seen: Option<f64>,
}

pub fn analyse(limit: &dyn Margin, clock: &Clock) -> Outcome<Form> {
    let structure = limit.structure();
    if let Some((limit, slices)) = structure.map(|own| (own, stepped::slices(own))).filter(|own| !own.1.is_empty()) {
        let nearest_in = |rest: &super::LimitState| {
            analyse(rest, clock).map(|form| (form.nearest().beta, form.nearest().direction.clone()))
        };
        let nearest = stepped::search(&limit.specialised(), &slices, nearest_in)?;
        let (beta, direction) = nearest.ok_or_else(|| no_boundary("it is on one side of zero for all the outcomes"))?;
        return Ok(Form { points: vec![DesignPoint { beta, direction }], is_exact: false });
    }
    let is_exact = structure.is_some_and(|own| own.has_plane_boundary());
    let mut probe = limit.probe();
    let (at_origin, gradient) = probe.linearised(&vec![0.0; limit.dimension()]);
    if at_origin == 0.0
        && let Some(alpha) = unit(&gradient)
    {
        return Ok(Form { points: vec![DesignPoint::new(limit.space(), 0.0, &alpha)], is_exact });
    }
    // A point beside the origin tells its side when the origin itself is a pole or a flat spot on the boundary.
    let telling =
        if at_origin.is_normal() { at_origin } else { probe.value(&starts::beside_origin(limit.dimension())) };
    let side = if telling >= 0.0 { 1.0 } else { -1.0 };
    let mut findings = if let Some(limit) = structure.filter(|own| own.formula.has_branches) {
        let oriented = if side > 0.0 { limit.specialised() } else { limit.complement() };
        branching::Branching::new(&oriented).search(clock)?
    } else {
        starts::search(&mut probe, side, is_exact, clock)?
    };
    probe.function.check()?;
    findings.points.sort_by(|a, b| a.beta.total_cmp(&b.beta));
    let distance = findings.points.first().map(|point| point.beta);
    if distance.is_none_or(|distance| distance > ROUNDS_ONTO_A_BOUND)
        && let Some(fails) = structure.and_then(|own| proof::certain_failure(own, f64::INFINITY))
    {
        return Err(no_boundary(if fails { "it fails for all values of its variables" } else { "it cannot fail" }));
    }
    match (distance, findings.nearest_seen) {
        (None, None) if side > 0.0 => Err(no_boundary("no failure was found within 36 standard deviations")),
        (None, None) => Err(no_boundary("it fails or is undefined wherever it was tried")),
        (_, Some(seen))
            if distance.is_none_or(|distance| seen < distance * (1.0 - CLEARLY_NEARER) - CLEARLY_NEARER) =>
        {
            Err(Diagnostic::new(
                Code::NoConvergence,
                "FORM does not converge on the nearest part of the failure boundary",
            )
            .help("the limit state may jump, or be flat or undefined there; `method = auto` needs no design point"))
        }
        _ => {
            for point in &mut findings.points {
                point.beta *= side;
                point.direction.iter_mut().for_each(|entry| entry.1 *= side);
            }
            Ok(Form { points: findings.points, is_exact })
        }
    }
}

/// FORM from the design point of a neighbouring case, without the search for other points.
pub fn follow(limit: &dyn Margin, earlier: &DesignPoint) -> Option<Form> {
    let fits = earlier.direction.iter().all(|entry| limit.space().ids().binary_search(&entry.0).is_ok());
    let start = (fits
        && limit.space().grain() == Grain::Smooth
        && limit.structure().is_none_or(|own| !own.formula.has_branches))
    .then(|| earlier.position(limit.space()))?;
    let point = descend_from(&mut limit.probe(), start)?;
    ((point.beta - earlier.beta).abs() < LONGEST_FOLLOWED).then(|| Form { points: vec![point], is_exact: false })
}

/// The mean-value index (Simiu and Smith, Eq. 25), of a limit state whose variables are all normal.
pub fn cornell(limit: &dyn Margin) -> Outcome<DesignPoint> {
    let mut probe = limit.probe();
    let (value, gradient) = probe.linearised(&vec![0.0; limit.dimension()]);
    probe.function.check()?;
    match unit(&gradient).filter(|_| value.is_finite()) {
        Some(alpha) => Ok(DesignPoint::new(limit.space(), value / norm(&gradient), &alpha)),
        None => Err(Diagnostic::new(
            Code::FormulaBreaksDown,
            "the limit state is flat or undefined at the means, so it has no linearised sd",
        )
        .help("use `method = form` or `method = auto`")),
    }
}

fn no_boundary(why: &str) -> Diagnostic {
    Diagnostic::new(Code::NoBoundary, format!("there is no design point: {why}"))
        .help("check its signs, and that its variables can reach the values that matter")
}
