//! The probability that a standard normal vector lies on the near side of several planes at once.
//!
//! Genz's separation of variables, with the tightest plane first, and each coordinate shifted towards the
//! planes still to come (Botev's tilting, with the shifts taken from expectation propagation, which also
//! works when the planes outnumber the dimensions).

use super::lattice::Lattice;
use super::normal;
use super::vector::{add_scaled, dot, norm, scaled};

/// The half-space `normal · u < limit`, with a normal of length 1.
#[derive(Clone, Debug)]
pub struct HalfSpace {
    pub normal: Vec<f64>,
    pub limit: f64,
}

pub struct Orthant {
    /// For each rotated axis, the half-spaces whose last nonzero coordinate it is.
    stages: Vec<Vec<HalfSpace>>,
    shifts: Vec<f64>,
}

impl Orthant {
    pub fn new(sides: &[HalfSpace]) -> Self {
        let stages = triangulate(sides);
        let shifts = tilt(&stages);
        Self { stages, shifts }
    }

    pub fn dimension(&self) -> usize {
        self.stages.len()
    }

    /// Roughly the nanoseconds that one point takes.
    pub fn cost(&self) -> f64 {
        self.stages.iter().enumerate().map(|(axis, stage)| 80.0 + (stage.len() * axis) as f64).sum()
    }

    /// The integrand at one point of the lattice; its mean is the probability.
    pub fn weight(&self, lattice: &Lattice, index: usize, point: &mut Vec<f64>) -> f64 {
        point.clear();
        let (mut weight, mut exponent) = (1.0, 0.0);
        for (axis, (stage, &shift)) in self.stages.iter().zip(&self.shifts).enumerate() {
            let (low, high) = allowed(stage, point);
            // Work in the lower tail, where probabilities keep their precision.
            let side = if low + high > 2.0 * shift { -1.0 } else { 1.0 };
            let (low, high) = if side > 0.0 { (low - shift, high - shift) } else { (shift - high, shift - low) };
            let below = normal::cdf(low);
            let mass = normal::cdf(high) - below;
            if mass <= 0.0 {
                return 0.0;
            }
            weight *= mass;
            if axis + 1 < self.stages.len() {
                let x =
                    shift + side * normal::bounded(normal::quantile(below + mass * lattice.coordinate(index, axis)));
                exponent += shift * (0.5 * shift - x);
                point.push(x);
            }
        }
        (weight.ln() + exponent).exp()
    }
}

/// The range that a stage leaves to its coordinate, given the earlier ones.
fn allowed(stage: &[HalfSpace], earlier: &[f64]) -> (f64, f64) {
    stage.iter().fold((f64::NEG_INFINITY, f64::INFINITY), |(low, high), side| {
        let own = side.normal[earlier.len()];
        let end = (side.limit - dot(&side.normal, earlier)) / own;
        if own > 0.0 { (low, high.min(end)) } else { (low.max(end), high) }
    })
}

/// Gram–Schmidt, taking next the plane least likely to hold at the expected earlier coordinates.
fn triangulate(sides: &[HalfSpace]) -> Vec<Vec<HalfSpace>> {
    let mut open: Vec<(Vec<f64>, HalfSpace)> =
        sides.iter().map(|side| (side.normal.clone(), HalfSpace { normal: Vec::new(), limit: side.limit })).collect();
    let (mut stages, mut expected) = (Vec::new(), Vec::new());
    loop {
        let room = |(rest, side): &(Vec<f64>, HalfSpace)| (side.limit - dot(&side.normal, &expected)) / norm(rest);
        let Some((tightest, rest)) =
            open.iter().map(|entry| (room(entry), &entry.0)).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            return stages;
        };
        let axis = scaled(rest, 1.0 / norm(rest));
        for (rest, side) in &mut open {
            let along = dot(rest, &axis);
            add_scaled(rest, -along, &axis);
            side.normal.push(along);
        }
        stages.push(open.extract_if(.., |(rest, _)| norm(rest) < 1e-7).map(|(_, side)| side).collect());
        expected.push(-normal::hazard_below(tightest.max(-normal::REACH)));
    }
}

fn tilt(stages: &[Vec<HalfSpace>]) -> Vec<f64> {
    let size = stages.len();
    let sides: Vec<&HalfSpace> = stages.iter().flatten().collect();
    let mut covariance: Vec<Vec<f64>> = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
    let mut mean = vec![0.0; size];
    // Each side's Gaussian stand-in: its precision, and its precision times its mean.
    let mut sites = vec![(0.0, 0.0); sides.len()];
    for _ in 0..8 {
        for (side, site) in sides.iter().zip(&mut sites) {
            let mut spread = vec![0.0; size];
            covariance.iter().zip(&side.normal).for_each(|(row, &a)| add_scaled(&mut spread, a, row));
            let (variance, centre) = (dot(&spread, &side.normal), dot(&mean, &side.normal));
            let cavity_variance = 1.0 / (1.0 / variance - site.0);
            let cavity_centre = cavity_variance * (centre / variance - site.1);
            let room = (side.limit - cavity_centre) / cavity_variance.sqrt();
            let hazard = normal::hazard_below(room);
            let cut_variance = cavity_variance * (1.0 - hazard * (hazard + room)).max(1e-4);
            let cut_centre = cavity_centre - cavity_variance.sqrt() * hazard;
            let change = (1.0 / cut_variance - 1.0 / variance, cut_centre / cut_variance - centre / variance);
            if !(change.0 + change.1).is_finite() {
                continue;
            }
            *site = (site.0 + change.0, site.1 + change.1);
            add_scaled(&mut mean, (cut_centre - centre) / variance, &spread);
            let shrink = (cut_variance - variance) / (variance * variance);
            covariance.iter_mut().zip(&spread).for_each(|(row, &s)| add_scaled(row, shrink * s, &spread));
        }
    }
    let mut shifts = vec![0.0; size];
    for (side, site) in sides.iter().zip(&sites) {
        let pull = site.1 - site.0 * dot(&mean, &side.normal);
        add_scaled(&mut shifts, pull, &side.normal[..side.normal.len() - 1]);
    }
    if shifts.iter().all(|shift| shift.abs() < normal::REACH) { shifts } else { vec![0.0; size] }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Seed;

    #[test]
    fn equicorrelated_orthant_is_one_over_n_plus_one() {
        let count = 30;
        let side = |own: usize| HalfSpace {
            normal: (0..=count).map(|i| f64::from(i == 0 || i == own) * 0.5f64.sqrt()).collect(),
            limit: 0.0,
        };
        let orthant = Orthant::new(&(1..=count).map(side).collect::<Vec<_>>());
        let lattice = Lattice::new(orthant.dimension(), Seed(1));
        let mean = (0..20_000).map(|i| orthant.weight(&lattice, i, &mut Vec::new())).sum::<f64>() / 20_000.0;
        assert!((mean * 31.0 - 1.0).abs() < 0.01, "{mean}");
    }
}
