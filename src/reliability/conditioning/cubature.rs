//! The mean of a probability over a few standard normals, where bounds on it over any box are to be had.
//!
//! A cell's error is the gap between its bounds. A narrow cell may claim less: the difference of two closed rules,
//! plus whatever the bounds allow beyond what the probes met. So a feature between the probes keeps its cell open.

use std::collections::BinaryHeap;

use crate::math::normal;

/// What lies further out has a probability below 1e-32.
pub const REACH: f64 = 12.0;
/// Across a wider cell the density changes too much for five points.
const WIDEST_PROBED: f64 = 1.5;
/// Lobatto's five points on [0, 1] with their weights, and those of Simpson's rule, which uses three of them.
const NODES: [f64; 5] = [0.0, 0.172_673_164_646_011_43, 0.5, 0.827_326_835_353_988_6, 1.0];
const LOBATTO: [f64; 5] = [9.0, 49.0, 64.0, 49.0, 9.0];
const SIMPSON: [f64; 5] = [1.0, 0.0, 4.0, 0.0, 1.0];

/// The least and the greatest probability over a box, or `None` once the work allowed is spent.
pub type Bounds<'a> = dyn FnMut(&[[f64; 2]]) -> Option<[f64; 2]> + 'a;

#[derive(Clone, Copy, Default)]
pub struct Mean {
    pub value: f64,
    pub error: f64,
    /// What is left open at single points, and which no splitting removes.
    pub doubt: f64,
}

struct Cell {
    ends: Vec<[f64; 2]>,
    mean: Mean,
    /// Where to split.
    axis: usize,
}

/// Splits cells until the error is within `tolerance` of the value, or the work is spent.
pub fn mean(dimension: usize, tolerance: f64, bounds: &mut Bounds) -> Option<Mean> {
    let mut cells = vec![Cell::new(vec![[-REACH, REACH]; dimension], bounds)?];
    // The bits of a positive number sort as it does.
    let mut worst = BinaryHeap::from([(cells[0].mean.error.to_bits(), 0)]);
    loop {
        let total = |part: fn(&Mean) -> f64| cells.iter().map(|cell| part(&cell.mean)).sum::<f64>();
        let outside = 2.0 * dimension as f64 * normal::cdf(-REACH);
        let whole = Mean {
            value: total(|mean| mean.value),
            error: total(|mean| mean.error),
            doubt: total(|mean| mean.doubt) + outside,
        };
        if whole.error <= tolerance * whole.value + 0.1 * whole.doubt {
            return Some(whole);
        }
        for _ in 0..=cells.len() / 16 {
            let (_, index) = worst.pop()?;
            let Some([lower, upper]) = cells[index].halves(bounds) else { return Some(whole) };
            worst.extend([(lower.mean.error.to_bits(), index), (upper.mean.error.to_bits(), cells.len())]);
            cells[index] = lower;
            cells.push(upper);
        }
    }
}

impl Cell {
    fn new(ends: Vec<[f64; 2]>, bounds: &mut Bounds) -> Option<Self> {
        let mass: f64 = ends.iter().map(|&[from, to]| normal::between(from, to)).product();
        let [least, greatest] = bounds(&ends)?;
        let (middle, gap) = (0.5 * (least + greatest), 0.5 * (greatest - least).abs());
        let width = |axis: usize| ends[axis][1] - ends[axis][0];
        let Some(widest) = (0..ends.len()).max_by(|&a, &b| width(a).total_cmp(&width(b))) else {
            return Some(Self { ends, mean: Mean { value: middle, error: 0.0, doubt: gap }, axis: 0 });
        };
        if width(widest) > WIDEST_PROBED || gap == 0.0 {
            return Some(Self {
                ends,
                mean: Mean { value: mass * middle, error: mass * gap, doubt: 0.0 },
                axis: widest,
            });
        }
        let probes = Probes::new(&ends, bounds)?;
        let value = probes.mean(None, |[low, high]| 0.5 * (low + high));
        let change = |axis| (probes.mean(Some(axis), |[low, high]| 0.5 * (low + high)) - value).abs();
        let changes: Vec<f64> = (0..ends.len()).map(change).collect();
        let met = probes.values.iter().fold([1.0f64, 0.0f64], |met, own| [met[0].min(own[0]), met[1].max(own[1])]);
        let (unmet, rough) = ((greatest - met[1]).max(0.0) + (met[0] - least).max(0.0), changes.iter().sum::<f64>());
        let roughest = (0..ends.len()).max_by(|&a, &b| changes[a].total_cmp(&changes[b]))?;
        let mean = Mean {
            value: mass * value,
            error: mass * (rough + unmet).min((greatest - value).max(value - least)).abs(),
            doubt: mass * probes.mean(None, |[low, high]| 0.5 * (high - low)),
        };
        Some(Self { axis: if unmet > rough { widest } else { roughest }, ends, mean })
    }

    fn halves(&self, bounds: &mut Bounds) -> Option<[Self; 2]> {
        let [from, to] = self.ends[self.axis];
        let mut half = |own: [f64; 2]| {
            let mut ends = self.ends.clone();
            ends[self.axis] = own;
            Self::new(ends, bounds)
        };
        Some([half([from, 0.5 * (from + to)])?, half([0.5 * (from + to), to])?])
    }
}

/// The bounds at each point of a cell's grid, the first axis running fastest.
struct Probes {
    densities: Vec<[f64; 5]>,
    values: Vec<[f64; 2]>,
}

fn node_on(axis: usize, point: usize) -> usize {
    point / NODES.len().pow(axis as u32) % NODES.len()
}

impl Probes {
    fn new(ends: &[[f64; 2]], bounds: &mut Bounds) -> Option<Self> {
        let places: Vec<[f64; 5]> =
            ends.iter().map(|&[from, to]| NODES.map(|node| from + node * (to - from))).collect();
        let at =
            |point| bounds(&(0..ends.len()).map(|axis| [places[axis][node_on(axis, point)]; 2]).collect::<Vec<_>>());
        let values = (0..NODES.len().pow(ends.len() as u32)).map(at).collect::<Option<_>>()?;
        Some(Self { densities: places.iter().map(|own| own.map(normal::pdf)).collect(), values })
    }

    /// By Lobatto's rule, but by Simpson's on the `coarse` axis.
    fn mean(&self, coarse: Option<usize>, of: impl Fn([f64; 2]) -> f64) -> f64 {
        let (mut sum, mut total) = (0.0, 0.0);
        for (point, &value) in self.values.iter().enumerate() {
            let factor = |(axis, densities): (usize, &[f64; 5])| {
                let node = node_on(axis, point);
                densities[node] * if coarse == Some(axis) { SIMPSON[node] } else { LOBATTO[node] }
            };
            let weight: f64 = self.densities.iter().enumerate().map(factor).product();
            (sum, total) = (sum + weight * of(value), total + weight);
        }
        sum / total
    }
}
