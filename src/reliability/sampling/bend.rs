//! The direction across a fan of parallel lines in which the boundary bends most towards the origin. A heavy-tailed load
//! against a sum gives one. Lines far out along it count for so much that they must be drawn more often.

use crate::math::simd::Block;
use crate::math::vector::{add_scaled, dot, moved, unit};

/// The leading direction stands well clear of the rest where it matters, so few steps of the power method find it.
const STEPS: usize = 8;
/// The bounds on β·κ, for the curvature κ: below the first nothing is gained, and the second doubles the sd.
const BENDS: [f64; 2] = [0.1, 0.75];

pub struct Bend {
    along: Vec<f64>,
    sd: f64,
}

impl Bend {
    /// From points of the boundary, with the unit normals there and their `mean`.
    pub fn of(points: &[Vec<f64>], normals: &[Vec<f64>], mean: &[f64], beta: f64) -> Option<Self> {
        let tilts: Vec<Vec<f64>> = normals.iter().map(|normal| moved(normal, -dot(normal, mean), mean)).collect();
        let mut along = tilts.iter().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)))?.clone();
        for _ in 0..STEPS {
            let mut next = vec![0.0; mean.len()];
            tilts.iter().for_each(|tilt| add_scaled(&mut next, dot(tilt, &along), tilt));
            along = unit(&next)?;
        }
        let places: Vec<f64> = points.iter().map(|point| dot(point, &along)).collect();
        let turns: Vec<f64> = tilts.iter().map(|tilt| dot(tilt, &along)).collect();
        let bend = -beta * dot(&places, &turns) / dot(&places, &places);
        // On a paraboloid, the failures have this sd.
        (bend > BENDS[0]).then(|| Self { along, sd: (1.0 - bend.min(BENDS[1])).sqrt().recip() })
    }

    fn places(&self, points: &[Block]) -> Block {
        let mut places = Block::ZERO;
        points.iter().zip(&self.along).for_each(|(point, &along)| places.add_scaled(along, point));
        places
    }

    /// Stretches standard normal points.
    pub fn widen(&self, points: &mut [Block]) {
        let places = self.places(points);
        points
            .iter_mut()
            .zip(&self.along)
            .for_each(|(point, along)| point.add_scaled((self.sd - 1.0) * along, &places));
    }

    /// Multiplies what each point counts by the standard density over the stretched one.
    pub fn weigh(&self, points: &[Block], counts: &mut Block) {
        let rate = 0.5 * (self.sd.powi(-2) - 1.0);
        counts.update(&self.places(points), |count, place| count * self.sd * (rate * place * place).exp());
    }
}
