//! How a frame can move while its beams keep their length, and what each motion asks of its members.

use std::sync::{Arc, OnceLock};

use super::tableau::Tableau;
use crate::math::vector::{add_scaled, dot};
use crate::model::definition::Loaded;
use crate::syntax::ast::Support;

/// A sum, as a factor on each action that takes part.
pub type Factors = Vec<(usize, f64)>;

pub fn total(factors: &[(usize, f64)], actions: &[f64]) -> f64 {
    factors.iter().map(|&(action, factor)| factor * actions[action]).sum()
}

#[derive(Clone)]
pub struct Geometry {
    pub joints: Vec<([f64; 2], Option<Support>)>,
    /// The joints at the two ends, and whether it is a beam.
    pub members: Vec<([usize; 2], bool)>,
    pub loaded: Vec<Loaded>,
}

impl Geometry {
    /// A member's length and direction.
    pub fn axis(&self, member: usize) -> (f64, [f64; 2]) {
        let [from, to] = self.members[member].0.map(|joint| self.joints[joint].0);
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        (length, [(to[0] - from[0]) / length, (to[1] - from[1]) / length])
    }

    /// The [`Span::loads`] of a beam.
    fn across(&self, member: usize) -> Factors {
        let (length, along) = self.axis(member);
        let loads = self.loaded.iter().zip((2 * self.members.len()..).step_by(2));
        let own = loads.filter(|load| *load.0 == Loaded::Beam(member));
        let parts = own.flat_map(|(_, action)| [(action, -along[1]), (action + 1, along[0])]);
        parts.filter(|part| part.1 != 0.0).map(|(action, share)| (action, 0.5 * share * length * length)).collect()
    }
}

/// A place where a member can yield.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Yield {
    Hinge {
        member: usize,
        end: usize,
    },
    Stretch {
        member: usize,
    },
    /// A hinge under a spread load, at this share of the way from the beam's first end.
    Span {
        member: usize,
        at: f64,
    },
}

impl Yield {
    pub fn is_hinge(self) -> bool {
        !matches!(self, Self::Stretch { .. })
    }

    /// What one of its row's units is, where lengths are counted in `unit`.
    pub(super) fn length(self, unit: f64) -> f64 {
        if self.is_hinge() { 1.0 } else { unit }
    }

    /// The work that it takes to deform it by `amount`, as factors on the capacities.
    pub(super) fn resisted(self, amount: f64) -> Factors {
        let size = amount.abs();
        match self {
            Self::Hinge { member, end } => vec![(2 * member + end, size)],
            Self::Stretch { member } => vec![(2 * member + usize::from(amount < 0.0), size)],
            Self::Span { member, at } => vec![(2 * member, (1.0 - at) * size), (2 * member + 1, at * size)],
        }
    }
}

/// A beam under a spread load.
#[derive(Clone)]
pub struct Span {
    pub member: usize,
    /// The place of the hinge at its first end among the frame's yields. That of the other end follows.
    pub first_hinge: usize,
    /// Q = qL²/2, for the load q across it towards its left.
    pub loads: Factors,
}

/// Every row is a linear function of the free motions, with lengths counted in `unit`.
#[derive(Clone)]
pub struct Kinematics {
    pub geometry: Geometry,
    pub unit: f64,
    /// A hinge's rotation against its beam's chord, or a bar's lengthening.
    pub yields: Vec<(Yield, Vec<f64>)>,
    /// Each joint's displacement along x and y.
    pub displacements: Vec<[Vec<f64>; 2]>,
    /// For each action of a load, the work of one unit of it.
    pub loads: Vec<Vec<f64>>,
    pub spans: Vec<Span>,
    pub freedoms: usize,
    tableau: OnceLock<Arc<Tableau>>,
}

impl Kinematics {
    pub fn new(geometry: Geometry, without: Option<usize>) -> Self {
        let present: Vec<usize> = (0..geometry.members.len()).filter(|&member| Some(member) != without).collect();
        let unit = (0..geometry.members.len()).map(|member| geometry.axis(member).0).sum::<f64>()
            / geometry.members.len() as f64;
        let is_free = |joint: usize, freedom: usize| match (geometry.joints[joint].1, freedom) {
            (Some(Support::Fixed), _) | (Some(Support::Pinned), 0 | 1) | (Some(Support::Roller), 1) => false,
            (Some(Support::RollerAlongY), 0) => false,
            (_, 2) if geometry.loaded.contains(&Loaded::Couple(joint)) => true,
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
        let (mut rigid, mut yields, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for &member in &present {
            let ((length, along), (ends, is_beam)) = (geometry.axis(member), geometry.members[member]);
            if !is_beam {
                yields.push((Yield::Stretch { member }, on_free(relative(member, along))));
                continue;
            }
            rigid.push(on_free(relative(member, along)));
            let loads = geometry.across(member);
            spans.extend((!loads.is_empty()).then_some(Span { member, first_hinge: yields.len(), loads }));
            for (end, joint) in ends.into_iter().enumerate() {
                let mut row = relative(member, [along[1] * unit / length, -along[0] * unit / length]);
                row[3 * joint + 2] = 1.0;
                yields.push((Yield::Hinge { member, end }, on_free(row)));
            }
        }
        let motions = null_space(rigid, free.len());
        let reduced = |row: &[f64]| {
            let entries: Factors = row.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
            motions
                .iter()
                .map(|motion| total(&entries, motion))
                .map(|x| if x.abs() < 1e-12 { 0.0 } else { x })
                .collect::<Vec<f64>>()
        };
        let moved = |index: usize| reduced(&free.iter().map(|&own| f64::from(own == index)).collect::<Vec<_>>());
        let shared = |shares: &[(usize, f64)], axis: usize| {
            let mut row = vec![0.0; motions.len()];
            shares.iter().for_each(|&(joint, share)| add_scaled(&mut row, share, &moved(3 * joint + axis)));
            row
        };
        let rows = |loaded: &Loaded| match *loaded {
            Loaded::Joint(joint) => [0, 1].map(|axis| shared(&[(joint, 1.0)], axis)),
            Loaded::Couple(joint) => [1.0 / unit, 0.0].map(|share| shared(&[(joint, share)], 2)),
            // With its beam straight, or taken away, it acts as half on each end.
            Loaded::Beam(member) => {
                let halves = geometry.members[member].0.map(|joint| (joint, 0.5 * geometry.axis(member).0));
                [0, 1].map(|axis| shared(&halves, axis))
            }
        };
        Self {
            loads: geometry.loaded.iter().flat_map(rows).collect(),
            spans,
            freedoms: motions.len(),
            yields: yields.into_iter().map(|(place, row)| (place, reduced(&row))).collect(),
            displacements: (0..geometry.joints.len()).map(|joint| [moved(3 * joint), moved(3 * joint + 1)]).collect(),
            geometry,
            unit,
            tableau: OnceLock::new(),
        }
    }

    /// Of the frame without trial hinges.
    pub(super) fn tableau(&self) -> &Tableau {
        let rows = || self.yields.iter().map(|own| own.1.as_slice()).collect::<Vec<_>>();
        self.tableau.get_or_init(|| Arc::new(Tableau::new(&rows(), self.freedoms)))
    }

    pub fn first_force(&self) -> usize {
        2 * self.geometry.members.len()
    }

    pub fn span_loads(&self, member: usize) -> &[(usize, f64)] {
        self.spans.iter().find(|span| span.member == member).map_or(&[], |span| &span.loads)
    }

    /// Each action of a load, with its row.
    pub fn loaded_rows(&self) -> impl Iterator<Item = (usize, &Vec<f64>)> {
        (self.first_force()..).zip(&self.loads)
    }

    /// The work of the loads in each free motion.
    pub fn work(&self, actions: &[f64]) -> Vec<f64> {
        let mut work = vec![0.0; self.freedoms];
        self.loaded_rows().for_each(|(action, row)| add_scaled(&mut work, actions[action], row));
        work
    }

    /// Their sum as forces, against which work that is only rounding is told.
    pub fn size_of_loads(&self, actions: &[f64]) -> f64 {
        let size = |(loaded, [x, y]): (&Loaded, &[f64; 2])| match *loaded {
            Loaded::Joint(_) => x.abs() + y.abs(),
            Loaded::Couple(_) => x.abs() / self.unit,
            Loaded::Beam(member) => (x.abs() + y.abs()) * self.geometry.axis(member).0,
        };
        self.geometry.loaded.iter().zip(actions[self.first_force()..].as_chunks().0).map(size).sum()
    }

    /// The motions that no member resists.
    pub fn loose_motions(&self) -> Vec<Vec<f64>> {
        null_space(self.yields.iter().map(|(_, row)| row.clone()).collect(), self.freedoms)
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
