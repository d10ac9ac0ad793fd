//! A law together with what is worked out from it once: its moments and its sampling table.

use std::sync::{Arc, OnceLock};

use super::law::{Grain, Law};
use super::moments;
use super::table::Table;
use super::transform::Transform;
use crate::ir::interval::Interval;
use crate::math::normal;
use crate::math::simd::Block;
use crate::math::special::Tails;

/// Normals that are this close are one but for rounding.
const SAME_EDGE: f64 = 4e-12;

/// Cheap to clone: copies of a variable share one.
#[derive(Clone, Debug)]
pub struct Distribution {
    shared: Arc<Shared<dyn Law>>,
    /// Whether single values come from the table too.
    is_tabled: bool,
}

#[derive(Debug)]
struct Shared<L: ?Sized> {
    transform: Option<Transform>,
    mean_and_sd: OnceLock<(f64, f64)>,
    table: OnceLock<Table>,
    expansion: OnceLock<Vec<f64>>,
    law: L,
}

impl std::ops::Deref for Distribution {
    type Target = dyn Law;

    fn deref(&self) -> &Self::Target {
        &self.shared.law
    }
}

impl Distribution {
    pub fn new(law: impl Law + 'static) -> Self {
        let shared = Arc::new(Shared {
            transform: law.transform(),
            mean_and_sd: OnceLock::new(),
            table: OnceLock::new(),
            expansion: OnceLock::new(),
            law,
        });
        Self { shared, is_tabled: false }
    }

    /// The same, but right only to 1e-6 in standard space, and quick once it has made its table. That pays in a long
    /// search, and puts a jump exactly where the samplers see it.
    pub fn tabled(&self) -> Self {
        Self { shared: self.shared.clone(), is_tabled: self.shared.transform.is_none() }
    }

    fn table(&self) -> &Table {
        let exact = || Self { shared: self.shared.clone(), is_tabled: false };
        self.shared.table.get_or_init(|| {
            Table::new(
                |u| exact().with_slope(u),
                &if self.grain() == Grain::Smooth { Vec::new() } else { self.normal_edges() },
            )
        })
    }

    fn looked_up(&self, u: f64) -> Option<(f64, f64)> {
        self.is_tabled.then(|| self.table().with_slope(u)).flatten()
    }

    /// Equal for copies of one variable.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.shared).cast::<()>() as usize
    }

    fn moments(&self) -> (f64, f64) {
        *self.shared.mean_and_sd.get_or_init(|| {
            self.mean_and_sd().unwrap_or_else(|| {
                let moments = moments::of_normal_function(|u| self.at_normal(u), &self.normal_edges()).moments;
                (moments.mean, moments.sd)
            })
        })
    }

    /// Not finite where the tail is too heavy for a mean.
    pub fn mean(&self) -> f64 {
        self.moments().0
    }

    pub fn sd(&self) -> f64 {
        self.moments().1
    }

    pub fn constant(&self) -> Option<f64> {
        let (low, high) = self.support();
        (low == high).then_some(low)
    }

    pub fn is_normal(&self) -> bool {
        matches!(self.shared.transform, Some(Transform::Linear { .. }))
    }

    /// Whether the logarithm is normal.
    pub fn is_lognormal(&self) -> bool {
        matches!(self.shared.transform, Some(Transform::Exponential { shift: 0.0, .. }))
    }

    /// F⁻¹(Φ(u)).
    pub fn at_normal(&self, u: f64) -> f64 {
        match self.shared.transform {
            Some(transform) => transform.with_slope(u).0,
            None if u.is_nan() => u,
            None if let Some((x, _)) = self.looked_up(u) => x,
            None => self.quantile(Tails::at_normal(u.clamp(-normal::REACH, normal::REACH))),
        }
    }

    /// The values that it takes while its normal stays between `ends`, which may be infinite.
    pub fn range(&self, ends: [f64; 2]) -> Interval {
        Interval::around(ends.map(|u| match u {
            f64::NEG_INFINITY => self.support().0,
            f64::INFINITY => self.support().1,
            _ => self.at_normal(u),
        }))
    }

    /// The normals at which [`Self::at_normal`] may jump or bend, rising.
    pub fn normal_edges(&self) -> Vec<f64> {
        let mut edges: Vec<f64> = self.edges().into_iter().map(|x| self.tails(x).normal_score()).collect();
        // The two sides of a gap are one jump.
        edges.dedup_by(|next, kept| *next - *kept < SAME_EDGE);
        edges
    }

    /// The quantile at a probability that a user wrote, whose rounding must not carry it past an atom.
    pub fn fractile(&self, p: f64) -> f64 {
        self.quantile(Tails::from_below(if self.grain().has_atoms() { p * (1.0 - 8.0 * f64::EPSILON) } else { p }))
    }

    /// x and dx/du, which is the sd of the equivalent normal (Simiu and Smith, Eq. 42).
    pub fn with_slope(&self, u: f64) -> (f64, f64) {
        if let Some(known) = self.shared.transform.map(|own| own.with_slope(u)).or_else(|| self.looked_up(u)) {
            return known;
        }
        let x = self.at_normal(u);
        let slope = normal::pdf(u) / self.pdf(x);
        (x, if slope.is_finite() && u.abs() < normal::REACH { slope } else { 0.0 })
    }

    pub fn apply(&self, u: &Block, x: &mut Block) {
        match self.shared.transform {
            Some(transform) => transform.apply(u, x),
            None => self.table().apply(u, x, |u| self.at_normal(u)),
        }
    }

    /// Roughly the nanoseconds that [`Self::apply`] takes a point.
    pub fn cost(&self) -> f64 {
        self.shared.transform.map_or(if self.grain() == Grain::Smooth { 4.0 } else { 10.0 }, Transform::cost)
    }

    /// Its Hermite coefficients, worked out once.
    pub(super) fn expansion(&self, expand: fn(&Self) -> Vec<f64>) -> &[f64] {
        self.shared.expansion.get_or_init(|| expand(self))
    }
}
