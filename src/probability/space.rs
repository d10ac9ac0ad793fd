//! Standard space: independent normals u, correlated into z (Nataf), and mapped to the variables x one
//! after another (Rosenblatt).

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Distribution;
use super::conditional::Conditional;
use super::law::Grain;
use super::outcomes;
pub use crate::ir::VariableId;
use crate::ir::interval::Interval;
use crate::math::simd::{Block, vectorised};
use crate::math::vector::{add_scaled, dot};

#[derive(Clone)]
pub enum Marginal {
    Fixed(Distribution),
    Conditional(Arc<Conditional>),
}

impl Marginal {
    /// Equal for copies of one variable.
    pub fn identity(&self) -> usize {
        match self {
            Self::Fixed(distribution) => distribution.identity(),
            Self::Conditional(conditional) => Arc::as_ptr(conditional) as usize,
        }
    }

    pub fn constant(&self) -> Option<f64> {
        if let Self::Fixed(distribution) = self { distribution.constant() } else { None }
    }

    /// What it is a choice among, each with its probability. `None` where it is no choice, or one by random weights.
    fn outcomes(&self) -> Option<Vec<(f64, Self)>> {
        match self {
            Self::Fixed(whole) => (whole.grain() != Grain::Smooth)
                .then(|| outcomes::of(whole).into_iter().map(|(weight, own)| (weight, Self::Fixed(own))).collect()),
            Self::Conditional(conditional) => {
                let within = |(weight, part): &(f64, Self)| {
                    let inner = part.outcomes().unwrap_or_else(|| vec![(1.0, part.clone())]);
                    inner.into_iter().map(|(own, outcome)| (weight * own, outcome)).collect::<Vec<_>>()
                };
                (!conditional.parts.is_empty()).then(|| conditional.parts.iter().flat_map(within).collect())
            }
        }
    }
}

/// Variables whose normals are correlated.
#[derive(Debug)]
pub struct Correlated {
    pub members: Vec<VariableId>,
    pub matrix: DMatrix<f64>,
    /// The most that an entry was moved to make the matrix possible.
    pub adjusted: f64,
    /// The rows of the Cholesky factor, each up to the diagonal.
    factor: Vec<Vec<f64>>,
}

impl Correlated {
    /// `None` unless the matrix is positive definite. `members` rise.
    pub fn new(members: Vec<VariableId>, matrix: DMatrix<f64>) -> Option<Self> {
        let lower = matrix.clone().cholesky()?.unpack();
        let factor = (0..members.len()).map(|row| (0..=row).map(|column| lower[(row, column)]).collect()).collect();
        lower.diagonal().iter().all(|pivot| *pivot > 1e-6).then_some(Self { members, matrix, adjusted: 0.0, factor })
    }

    /// The part that concerns the rising `ids`, if that is two variables or more.
    fn among(self: &Arc<Self>, ids: &[VariableId]) -> Option<Arc<Self>> {
        let kept: Vec<usize> =
            (0..self.members.len()).filter(|&i| ids.binary_search(&self.members[i]).is_ok()).collect();
        match kept.len() {
            0 | 1 => None,
            all if all == self.members.len() => Some(self.clone()),
            _ => {
                let members = kept.iter().map(|&i| self.members[i]).collect();
                Self::new(members, self.matrix.select_rows(&kept).select_columns(&kept)).map(Arc::new)
            }
        }
    }
}

#[derive(Clone)]
pub struct Space {
    ids: Vec<VariableId>,
    marginals: Vec<Marginal>,
    /// Each group with the axes of its members.
    groups: Vec<(Arc<Correlated>, Vec<usize>)>,
}

/// A point of a space, with what a gradient needs.
#[derive(Clone, Default)]
pub struct Point {
    pub z: Vec<f64>,
    pub x: Vec<f64>,
    /// ∂x/∂z of each variable, with its parents held.
    pub slopes: Vec<f64>,
}

impl Space {
    /// `ids` rise, and include every parent.
    pub fn new<'a>(
        ids: Vec<VariableId>,
        marginals: Vec<Marginal>,
        groups: impl IntoIterator<Item = &'a Arc<Correlated>>,
    ) -> Self {
        let mut space = Self { ids, marginals, groups: Vec::new() };
        for group in groups {
            if let Some(group) = group.among(&space.ids) {
                let axes = space.axes(&group.members);
                space.groups.push((group, axes));
            }
        }
        space
    }

    /// Independent standard normals.
    pub fn standard(dimension: usize) -> Self {
        let unit = Marginal::Fixed(Distribution::new(super::laws::Normal { mean: 0.0, sd: 1.0 }));
        Self::new((0..dimension as VariableId).collect(), vec![unit; dimension], [])
    }

    /// With one more variable, an independent standard normal, whose `id` is above all the others.
    pub fn with_normal(&self, id: VariableId) -> Self {
        let mut space = self.clone();
        space.ids.push(id);
        space.marginals.extend(Self::standard(1).marginals);
        space
    }

    /// The space of just `wanted` and their parents.
    pub fn restricted(&self, wanted: &[VariableId]) -> Self {
        let mut ids: std::collections::BTreeSet<VariableId> = wanted.iter().copied().collect();
        let mut pending = wanted.to_vec();
        while let Some(id) = pending.pop() {
            if let Some(conditional) = self.conditional(self.axis(id)) {
                pending.extend(conditional.parents.iter().filter(|&&parent| ids.insert(parent)));
            }
        }
        let marginals = ids.iter().map(|&id| self.marginals[self.axis(id)].clone()).collect();
        Self::new(ids.into_iter().collect(), marginals, self.groups.iter().map(|(group, _)| group))
    }

    /// The same with [`Distribution::tabled`] marginals.
    pub fn tabled(&self) -> Self {
        let tabled = |marginal: &Marginal| match marginal {
            Marginal::Fixed(distribution) => Marginal::Fixed(distribution.tabled()),
            conditional => conditional.clone(),
        };
        Self {
            ids: self.ids.clone(),
            marginals: self.marginals.iter().map(tabled).collect(),
            groups: self.groups.clone(),
        }
    }

    /// With other marginals on some axes. A variable whose parent so becomes a constant no longer depends on it.
    pub fn given(&self, replaced: Vec<(usize, Marginal)>) -> Self {
        let (mut space, mut known) = (self.clone(), rustc_hash::FxHashMap::default());
        replaced.into_iter().for_each(|(axis, marginal)| space.marginals[axis] = marginal);
        for axis in 0..space.dimension() {
            let value = |id| space.marginals[space.axis(id)].constant();
            if let Marginal::Conditional(own) = &space.marginals[axis]
                && own.parents.iter().any(|&id| value(id).is_some())
            {
                // The old one is kept alive, so that its address stays its own.
                let entry = known.entry(Arc::as_ptr(own)).or_insert_with(|| (own.clone(), own.knowing(&value)));
                space.marginals[axis] = entry.1.clone();
            }
        }
        space
    }

    /// Whether its normal is correlated with no other.
    pub fn is_apart(&self, axis: usize) -> bool {
        self.groups.iter().all(|(_, axes)| axes.binary_search(&axis).is_err())
    }

    /// What a discrete variable or a mixture is a choice among, where that choice is independent of all else.
    pub fn outcomes(&self, axis: usize) -> Option<Vec<(f64, Marginal)>> {
        self.is_apart(axis).then(|| self.marginals[axis].outcomes()).flatten()
    }

    /// Of each axis. That of a conditional variable is taken with its parents at their medians.
    pub fn grains(&self) -> Vec<Grain> {
        let medians = if self.has_conditionals() { self.physical(&vec![0.0; self.dimension()]) } else { Vec::new() };
        let grain = |marginal: &Marginal| match marginal {
            Marginal::Fixed(distribution) => distribution.grain(),
            Marginal::Conditional(own) => {
                let parents: Vec<f64> = own.parents.iter().map(|&id| medians[self.axis(id)]).collect();
                own.given(&parents).map_or(Grain::Smooth, |distribution| distribution.grain())
            }
        };
        self.marginals.iter().map(grain).collect()
    }

    /// That of its least smooth variable.
    pub fn grain(&self) -> Grain {
        self.grains().into_iter().max().unwrap_or(Grain::Smooth)
    }

    /// The same variables and the same dependence of their normals, with other distributions.
    pub fn with_marginals(&self, marginals: Vec<Marginal>) -> Self {
        Self { marginals, ..self.clone() }
    }

    pub fn dimension(&self) -> usize {
        self.ids.len()
    }

    pub fn marginals(&self) -> &[Marginal] {
        &self.marginals
    }

    pub fn ids(&self) -> &[VariableId] {
        &self.ids
    }

    /// The axis of a variable that the space holds.
    pub fn axis(&self, id: VariableId) -> usize {
        self.ids.partition_point(|&other| other < id)
    }

    pub fn axes(&self, ids: &[VariableId]) -> Vec<usize> {
        ids.iter().map(|&id| self.axis(id)).collect()
    }

    /// `None` for a conditional variable.
    pub fn distribution(&self, axis: usize) -> Option<&Distribution> {
        match &self.marginals[axis] {
            Marginal::Fixed(distribution) => Some(distribution),
            Marginal::Conditional(_) => None,
        }
    }

    pub fn conditional(&self, axis: usize) -> Option<&Conditional> {
        match &self.marginals[axis] {
            Marginal::Fixed(_) => None,
            Marginal::Conditional(conditional) => Some(conditional),
        }
    }

    pub fn has_conditionals(&self) -> bool {
        (0..self.dimension()).any(|axis| self.distribution(axis).is_none())
    }

    pub fn is_correlated(&self) -> bool {
        !self.groups.is_empty()
    }

    pub fn correlated(&self) -> impl Iterator<Item = &Correlated> {
        self.groups.iter().map(|(group, _)| &**group)
    }

    /// z = L·u.
    pub fn correlate(&self, u: &[f64], z: &mut Vec<f64>) {
        z.clear();
        z.extend_from_slice(u);
        for (group, axes) in &self.groups {
            let own: Vec<f64> = axes.iter().map(|&axis| u[axis]).collect();
            axes.iter().zip(&group.factor).for_each(|(&axis, row)| z[axis] = dot(row, &own));
        }
    }

    /// Turns a gradient in z into the gradient in u, which is Lᵀ times it.
    pub fn decorrelate_gradient(&self, gradient: &mut [f64]) {
        for (group, axes) in &self.groups {
            let mut own = vec![0.0; axes.len()];
            for (&axis, row) in axes.iter().zip(&group.factor).filter(|(axis, _)| gradient[**axis] != 0.0) {
                add_scaled(&mut own, gradient[axis], row);
            }
            axes.iter().zip(own).for_each(|(&axis, value)| gradient[axis] = value);
        }
    }

    /// The inverse of [`Self::decorrelate_gradient`].
    pub fn correlate_gradient(&self, gradient: &mut [f64]) {
        for (group, axes) in &self.groups {
            let mut own: Vec<f64> = axes.iter().map(|&axis| gradient[axis]).collect();
            for (index, row) in group.factor.iter().enumerate().rev() {
                let solved = own[index] / row[index];
                add_scaled(&mut own, -solved, row);
                gradient[axes[index]] = solved;
            }
        }
    }

    /// A conditional variable with no distribution at the point is NaN.
    pub fn locate(&self, u: &[f64], point: &mut Point) {
        self.correlate(u, &mut point.z);
        point.x.clear();
        point.slopes.clear();
        for (marginal, &z) in self.marginals.iter().zip(&point.z) {
            let (x, slope) = match marginal {
                Marginal::Fixed(distribution) => distribution.with_slope(z),
                Marginal::Conditional(conditional) => {
                    let values: Vec<f64> = conditional.parents.iter().map(|&id| point.x[self.axis(id)]).collect();
                    conditional.given(&values).map_or((f64::NAN, f64::NAN), |distribution| distribution.with_slope(z))
                }
            };
            point.x.push(x);
            point.slopes.push(slope);
        }
    }

    pub fn physical(&self, u: &[f64]) -> Vec<f64> {
        let mut point = Point::default();
        self.locate(u, &mut point);
        point.x
    }

    /// Turns a gradient in x into the gradient in u.
    pub fn pull_back(&self, point: &Point, gradient: &mut [f64]) {
        for (axis, marginal) in self.marginals.iter().enumerate().rev() {
            if let Marginal::Conditional(conditional) = marginal {
                let mut values: Vec<f64> = conditional.parents.iter().map(|&id| point.x[self.axis(id)]).collect();
                // A family's quantile has no closed derivative in its arguments, so this link is a difference.
                for (index, parent) in self.axes(&conditional.parents).into_iter().enumerate() {
                    let step = 1e-5 * point.slopes[parent].abs() + 1e-9 * point.x[parent].abs() + f64::MIN_POSITIVE;
                    let [down, up] = [-step, step].map(|step| {
                        values[index] = point.x[parent] + step;
                        conditional
                            .given(&values)
                            .map_or(f64::NAN, |distribution| distribution.at_normal(point.z[axis]))
                    });
                    values[index] = point.x[parent];
                    gradient[parent] += gradient[axis] * (up - down) / (2.0 * step);
                }
            }
            if gradient[axis] != 0.0 {
                gradient[axis] *= point.slopes[axis];
            }
        }
        self.decorrelate_gradient(gradient);
    }

    /// The ranges of the normals z while u stays in a box.
    pub fn correlate_ranges(&self, u: &[[f64; 2]], z: &mut Vec<[f64; 2]>) {
        z.clear();
        z.extend_from_slice(u);
        for (group, axes) in &self.groups {
            for (&axis, row) in axes.iter().zip(&group.factor) {
                let terms = || axes.iter().zip(row).filter(|(_, weight)| **weight != 0.0);
                let end = |upper: bool| {
                    terms().map(|(&own, weight)| weight * u[own][usize::from(upper == (*weight > 0.0))]).sum()
                };
                z[axis] = [end(false), end(true)];
            }
        }
    }

    /// A variable's range while its normal stays between `ends`. `earlier` holds the ranges of the axes before it.
    pub fn range(&self, axis: usize, ends: [f64; 2], earlier: &[Interval]) -> Interval {
        match &self.marginals[axis] {
            Marginal::Fixed(distribution) => distribution.range(ends),
            Marginal::Conditional(conditional) => {
                conditional.range(|place| earlier[self.axis(conditional.parents[place])], ends)
            }
        }
    }

    /// Maps a block of points from u to x.
    pub fn apply(&self, u: &[Block], x: &mut [Block]) {
        let z = self.is_correlated().then(|| self.correlate_blocks(u));
        for (axis, (marginal, z)) in self.marginals.iter().zip(z.as_deref().unwrap_or(u)).enumerate() {
            match marginal {
                Marginal::Fixed(distribution) => distribution.apply(z, &mut x[axis]),
                Marginal::Conditional(own) if let Some(coupling) = &own.coupling => {
                    x[axis] = coupling.draw(&x[self.axis(own.parents[0])], z);
                }
                Marginal::Conditional(conditional) => {
                    x[axis] = conditional.values(z, x, &self.axes(&conditional.parents))
                }
            }
        }
    }

    fn correlate_blocks(&self, u: &[Block]) -> Vec<Block> {
        let mut z = u.to_vec();
        vectorised(
            #[inline(always)]
            |_| {
                for (group, axes) in &self.groups {
                    for (&axis, row) in axes.iter().zip(&group.factor) {
                        let mut sum = Block::ZERO;
                        for (&source, &weight) in axes.iter().zip(row).filter(|(_, weight)| **weight != 0.0) {
                            sum.add_scaled(weight, &u[source]);
                        }
                        z[axis] = sum;
                    }
                }
            },
        );
        z
    }

    /// Roughly the nanoseconds that [`Self::apply`] takes a point.
    pub fn cost(&self) -> f64 {
        let marginals: f64 =
            (0..self.dimension()).map(|axis| self.distribution(axis).map_or(400.0, Distribution::cost)).sum();
        marginals + self.groups.iter().map(|(_, axes)| 0.04 * (axes.len() * axes.len()) as f64).sum::<f64>()
    }
}
