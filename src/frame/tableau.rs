//! The lower-bound theorem by the simplex method, on one tableau that serves all the actions of a frame.
//!
//! A search solves thousands of programmes that differ only in their bounds and their loads. microlp must factorise each
//! anew, and takes some 30 times as long on a frame of ten storeys. This one has no defence against cycling or bad scaling,
//! so its answer is only a proposal, which the caller proves.

use crate::math::simd::vectorised;
use crate::math::vector::{add_scaled, dot};

/// An entry below this is rounding. The true ones are ratios of lengths.
const NOISE: f64 = 1e-10;
/// What stands for none, so that a variable on its bound blocks at once.
const NO_ROOM: f64 = 1e-200;
/// The share of the load by which a move must raise it, to be worth a step.
const LEAST_GAIN: f64 = 1e-11;
/// Rows that block a move within this share of each other are tied, and the largest entry wins.
const TIE: f64 = 1e-9;
/// A programme takes about one step for each yield. One that takes this many is cycling.
const MOST_STEPS_A_YIELD: usize = 12;

/// The equations of equilibrium, solved for the forces of a statically determinate part of the frame.
pub struct Tableau {
    /// The yields of that part, and the others.
    determinate: Vec<usize>,
    redundant: Vec<usize>,
    /// For each redundant in turn, what one unit of it adds to each determinate force.
    columns: Vec<f64>,
    /// For each determinate yield, the motion in which it alone of them deforms, by 1.
    motions: Vec<Vec<f64>>,
}

/// The greatest multiple of a load that is carried, the force at each yield, and the motion in which it collapses.
pub struct Limit {
    pub load: f64,
    pub forces: Vec<f64>,
    pub motion: Vec<f64>,
}

impl Tableau {
    /// `yields` has each yield's deformation in each of the free motions.
    pub fn new(yields: &[&[f64]], freedoms: usize) -> Self {
        let equation = |motion: usize| {
            let unit = (0..freedoms).map(|own| f64::from(own == motion));
            yields.iter().map(|row| row[motion]).chain(unit).collect::<Vec<f64>>()
        };
        let (mut rows, mut pivots): (Vec<Vec<f64>>, _) = ((0..freedoms).map(equation).collect(), Vec::new());
        for place in 0..freedoms {
            let size = |column: &usize| rows[place][*column].abs();
            let largest = (0..yields.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
            // A motion that nothing resists has no pivot.
            let Some(column) = largest.filter(|column| size(column) > NOISE) else { continue };
            let pivot: Vec<f64> = rows[place].iter().map(|entry| entry / rows[place][column]).collect();
            for row in rows.iter_mut().filter(|row| row[column] != 0.0) {
                let factor = -row[column];
                add_scaled(row, factor, &pivot);
            }
            rows[place] = pivot;
            pivots.push((place, column));
        }
        let determinate: Vec<usize> = pivots.iter().map(|pivot| pivot.1).collect();
        let redundant: Vec<usize> = (0..yields.len()).filter(|own| !determinate.contains(own)).collect();
        let (rows, pivots) = (&rows, &pivots);
        let columns = redundant.iter().flat_map(|&own| pivots.iter().map(move |pivot| -rows[pivot.0][own])).collect();
        let motions = pivots.iter().map(|pivot| rows[pivot.0][yields.len()..].to_vec()).collect();
        Self { determinate, redundant, columns, motions }
    }

    /// `capacities` are those of each yield, one way and the other.
    pub fn limit(&self, capacities: &[[f64; 2]], work: &[f64]) -> Option<Limit> {
        let load = capacities.len();
        let mut simplex = Simplex {
            basic: self.determinate.clone(),
            free: self.redundant.iter().copied().chain([load]).collect(),
            columns: self.columns.iter().copied().chain(self.motions.iter().map(|motion| dot(motion, work))).collect(),
            bounds: capacities.iter().map(|own| [-own[1], own[0]]).chain([[0.0, f64::INFINITY]]).collect(),
            values: vec![0.0; load + 1],
            rooms: [1, 0].map(|way| self.determinate.iter().map(|&own| capacities[own][way]).collect()),
            speeds: vec![0.0; self.determinate.len()],
        };
        let turns = vectorised(
            #[inline(always)]
            |_| simplex.maximise(),
        )?;
        let mut motion = vec![0.0; work.len()];
        for (&own, unit) in self.determinate.iter().zip(&self.motions).filter(|(own, _)| turns[**own] != 0.0) {
            add_scaled(&mut motion, turns[own], unit);
        }
        Some(Limit { load: simplex.values.pop()?, forces: simplex.values, motion })
    }
}

/// The variables are the forces, and last the load. They start at zero, and stay within their bounds throughout.
struct Simplex {
    basic: Vec<usize>,
    free: Vec<usize>,
    /// For each free variable in turn, what one unit of it adds to each basic one.
    columns: Vec<f64>,
    bounds: Vec<[f64; 2]>,
    /// Those of the basic variables are brought up to date only at the end.
    values: Vec<f64>,
    /// How far each basic variable can fall, and how far it can rise.
    rooms: [Vec<f64>; 2],
    speeds: Vec<f64>,
}

impl Simplex {
    /// Raises the load as far as it goes. Gives its slope in each force, which is that yield's deformation at collapse.
    #[inline(always)]
    fn maximise(&mut self) -> Option<Vec<f64>> {
        let (height, load) = (self.basic.len(), self.values.len() - 1);
        let objective = self.advance(self.free.len() - 1, 1.0)?;
        for _ in 0..MOST_STEPS_A_YIELD * load {
            let slopes = self.columns.iter().skip(objective).step_by(height).enumerate();
            let slopes = slopes.filter(|(_, slope)| slope.abs() > NOISE);
            let (mut best, mut greatest) = (None, LEAST_GAIN * self.rooms[0][objective]);
            for (column, &slope) in slopes.clone() {
                let variable = self.free[column];
                let gain = slope * (self.bounds[variable][usize::from(slope > 0.0)] - self.values[variable]);
                if gain > greatest {
                    (best, greatest) = (Some((column, slope.signum())), gain);
                }
            }
            let Some((column, way)) = best else {
                let mut turns = vec![0.0; load];
                slopes.for_each(|(column, &slope)| turns[self.free[column]] = slope);
                for (row, &variable) in self.basic.iter().enumerate() {
                    self.values[variable] = self.bounds[variable][0] + self.rooms[0][row];
                }
                return Some(turns);
            };
            self.advance(column, way);
        }
        None
    }

    /// Moves a free variable until it meets its bound, or a basic one does. The two then change places, in the row that
    /// is returned.
    #[inline(always)]
    fn advance(&mut self, column: usize, way: f64) -> Option<usize> {
        let height = self.basic.len();
        let (rates, [falls, rises]) = (&self.columns[column * height..][..height], &mut self.rooms);
        // How fast each basic variable uses its room up.
        let mut fastest = 0;
        for (((speed, &rate), &fall), &rise) in self.speeds.iter_mut().zip(rates).zip(&*falls).zip(&*rises) {
            let room = if way * rate > 0.0 { rise } else { fall };
            *speed = if rate.abs() > NOISE { rate.abs() / if room > NO_ROOM { room } else { NO_ROOM } } else { 0.0 };
            // The bits of a positive number sort as it does, and unlike numbers they can be compared side by side.
            fastest = fastest.max(speed.to_bits());
        }
        let (variable, fastest) = (self.free[column], f64::from_bits(fastest));
        let [low, high] = self.bounds[variable];
        let room = if way > 0.0 { high - self.values[variable] } else { self.values[variable] - low };
        let step = way * room.min(fastest.recip());
        self.values[variable] += step;
        add_scaled(falls, step, rates);
        add_scaled(rises, -step, rates);
        (fastest * room > 1.0).then_some(())?;
        let tied = (0..height).filter(|&row| self.speeds[row] >= (1.0 - TIE) * fastest);
        let row = tied.max_by(|&a, &b| rates[a].abs().total_cmp(&rates[b].abs()))?;
        self.values[self.basic[row]] = self.bounds[self.basic[row]][usize::from(way * rates[row] > 0.0)];
        (falls[row], rises[row]) = (self.values[variable] - low, high - self.values[variable]);
        self.exchange(row, column);
        Some(row)
    }

    #[inline(always)]
    fn exchange(&mut self, row: usize, column: usize) {
        let height = self.basic.len();
        let mut entering = self.columns[column * height..][..height].to_vec();
        let pivot = std::mem::replace(&mut entering[row], 1.0);
        for entry in &mut entering {
            *entry /= pivot;
        }
        for other in self.columns.chunks_exact_mut(height) {
            let factor = std::mem::take(&mut other[row]);
            if factor.abs() > NOISE {
                add_scaled(other, -factor, &entering);
            }
        }
        self.columns[column * height..][..height].copy_from_slice(&entering);
        std::mem::swap(&mut self.basic[row], &mut self.free[column]);
    }
}
