//! How a frame can move while its beams keep their length, and what each motion asks of its members.

use crate::math::vector::{add_scaled, dot};
use crate::syntax::ast::Support;

pub struct Geometry {
    pub joints: Vec<([f64; 2], Option<Support>)>,
    /// The joints at the two ends, and whether it is a beam.
    pub members: Vec<([usize; 2], bool)>,
    /// The joint of each force.
    pub loaded: Vec<usize>,
}

impl Geometry {
    /// A member's length and direction.
    pub fn axis(&self, member: usize) -> (f64, [f64; 2]) {
        let [from, to] = self.members[member].0.map(|joint| self.joints[joint].0);
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        (length, [(to[0] - from[0]) / length, (to[1] - from[1]) / length])
    }
}

/// A place where a member can yield.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Yield {
    Hinge { member: usize, end: usize },
    Stretch { member: usize },
}

/// Every row is a linear function of the free motions, with lengths counted in `unit`.
pub struct Kinematics {
    pub geometry: Geometry,
    pub unit: f64,
    /// A hinge's rotation against its beam's chord, or a bar's lengthening.
    pub yields: Vec<(Yield, Vec<f64>)>,
    /// Each joint's displacement along x and y.
    pub displacements: Vec<[Vec<f64>; 2]>,
}

impl Kinematics {
    pub fn new(geometry: Geometry, without: Option<usize>) -> Self {
        let present: Vec<usize> = (0..geometry.members.len()).filter(|&member| Some(member) != without).collect();
        let unit = (0..geometry.members.len()).map(|member| geometry.axis(member).0).sum::<f64>()
            / geometry.members.len() as f64;
        let is_free = |joint: usize, freedom: usize| match (geometry.joints[joint].1, freedom) {
            (Some(Support::Fixed), _) | (Some(Support::Pinned), 0 | 1) | (Some(Support::Roller), 1) => false,
            (_, 2) => present
                .iter()
                .map(|&member| geometry.members[member])
                .any(|(ends, is_beam)| is_beam && ends.contains(&joint)),
            _ => true,
        };
        let size = 3 * geometry.joints.len();
        let free: Vec<usize> = (0..size).filter(|index| is_free(index / 3, index % 3)).collect();
        let relative = |member: usize, [x, y]: [f64; 2]| {
            let ([from, to], mut row) = (geometry.members[member].0, vec![0.0; size]);
            (row[3 * from], row[3 * from + 1], row[3 * to], row[3 * to + 1]) = (-x, -y, x, y);
            row
        };
        let on_free = |row: Vec<f64>| free.iter().map(|&index| row[index]).collect::<Vec<f64>>();
        let (mut rigid, mut yields) = (Vec::new(), Vec::new());
        for &member in &present {
            let ((length, along), (ends, is_beam)) = (geometry.axis(member), geometry.members[member]);
            if !is_beam {
                yields.push((Yield::Stretch { member }, on_free(relative(member, along))));
                continue;
            }
            rigid.push(on_free(relative(member, along)));
            for (end, joint) in ends.into_iter().enumerate() {
                let mut row = relative(member, [along[1] * unit / length, -along[0] * unit / length]);
                row[3 * joint + 2] = 1.0;
                yields.push((Yield::Hinge { member, end }, on_free(row)));
            }
        }
        let motions = null_space(rigid, free.len());
        let reduced = |row: &[f64]| {
            motions
                .iter()
                .map(|motion| dot(row, motion))
                .map(|x| if x.abs() < 1e-12 { 0.0 } else { x })
                .collect::<Vec<f64>>()
        };
        let moved = |index: usize| reduced(&free.iter().map(|&own| f64::from(own == index)).collect::<Vec<_>>());
        Self {
            yields: yields.into_iter().map(|(place, row)| (place, reduced(&row))).collect(),
            displacements: (0..geometry.joints.len()).map(|joint| [moved(3 * joint), moved(3 * joint + 1)]).collect(),
            geometry,
            unit,
        }
    }

    pub fn freedoms(&self) -> usize {
        self.displacements[0][0].len()
    }

    pub fn first_force(&self) -> usize {
        2 * self.geometry.members.len()
    }

    /// Each force's component as its action, with the displacement along it.
    pub fn loaded_rows(&self) -> impl Iterator<Item = (usize, &Vec<f64>)> {
        (self.first_force()..).zip(self.geometry.loaded.iter().flat_map(|&joint| &self.displacements[joint]))
    }

    /// The work of the forces in each free motion.
    pub fn work(&self, actions: &[f64]) -> Vec<f64> {
        let mut work = vec![0.0; self.freedoms()];
        self.loaded_rows().for_each(|(action, row)| add_scaled(&mut work, actions[action], row));
        work
    }

    /// The motions that no member resists.
    pub fn loose_motions(&self) -> Vec<Vec<f64>> {
        null_space(self.yields.iter().map(|(_, row)| row.clone()).collect(), self.freedoms())
    }

    /// The joints that a motion moves.
    pub fn moved_joints(&self, motion: &[f64]) -> Vec<usize> {
        (0..self.displacements.len())
            .filter(|&joint| self.displacements[joint].iter().any(|row| dot(row, motion).abs() > 1e-9))
            .collect()
    }
}

/// By elimination, which unlike an orthogonal factorisation keeps a regular frame's motions sparse.
fn null_space(mut rows: Vec<Vec<f64>>, size: usize) -> Vec<Vec<f64>> {
    let mut pivots: Vec<usize> = Vec::new();
    for column in 0..size {
        let rank = pivots.len();
        let best = (rank..rows.len()).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()));
        let Some(best) = best.filter(|&best| rows[best][column].abs() > 1e-8) else { continue };
        rows.swap(rank, best);
        let pivot = crate::math::vector::scaled(&rows[rank], 1.0 / rows[rank][column]);
        for row in rows.iter_mut().filter(|row| row[column] != 0.0) {
            let factor = -row[column];
            add_scaled(row, factor, &pivot);
        }
        rows[rank] = pivot;
        pivots.push(column);
    }
    let motion = |column: usize| {
        let mut motion: Vec<f64> = (0..size).map(|own| f64::from(own == column)).collect();
        pivots.iter().zip(&rows).for_each(|(&pivot, row)| motion[pivot] = -row[column]);
        motion
    };
    (0..size).filter(|column| !pivots.contains(column)).map(motion).collect()
}
