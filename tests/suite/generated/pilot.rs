//! A first sample of the variables, by which terms are scaled and features are put where they matter.

use super::dice::Dice;
use super::expr::{Column, Expr};
use super::model::{Variable, normals};

/// A size and a place need only a few samples.
const FEW: usize = 400;

pub struct Pilot {
    pub columns: Vec<Column>,
    shared: Column,
}

/// The value with this share of the column below it.
pub fn quantile(column: &mut [f64], share: f64) -> f64 {
    let place = ((share * column.len() as f64) as usize).min(column.len() - 1);
    *column.select_nth_unstable_by(place, f64::total_cmp).1
}

/// A level with about this share of the column below it, clear of any value that has a probability of its own.
pub fn level(column: &mut [f64], share: f64) -> Option<f64> {
    let value = quantile(column, share);
    let gap = 1e-7 * (1.0 + value.abs());
    let above = column.iter().copied().filter(|&own| own > value + gap).reduce(f64::min);
    let next = above.or_else(|| column.iter().copied().filter(|&own| own < value - gap).reduce(f64::max))?;
    format!("{:.9e}", value + 0.382 * (next - value)).parse().ok()
}

impl Pilot {
    pub fn new(count: usize, dice: &mut Dice) -> Self {
        Self { columns: Vec::new(), shared: normals(count, dice) }
    }

    pub fn add(&mut self, variable: &Variable, dice: &mut Dice) {
        variable.sample(&self.shared, &mut self.columns, dice);
    }

    pub fn quantiles<const N: usize>(&self, expr: &Expr, shares: [f64; N]) -> [f64; N] {
        let mut values = expr.values(&self.columns);
        shares.map(|share| quantile(&mut values, share))
    }

    /// Roughly its mean and its sd, which is never zero.
    pub fn scatter(&self, expr: &Expr) -> (f64, f64) {
        let few: Vec<Column> = self.columns.iter().map(|column| column[..FEW].to_vec()).collect();
        let values = expr.values(&few);
        let mean = values.iter().sum::<f64>() / FEW as f64;
        let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / FEW as f64).sqrt();
        (mean, if sd > 1e-6 * mean.abs() { sd } else { 1.0 })
    }

    pub fn standardised(&self, expr: Expr) -> Expr {
        let (mean, sd) = self.scatter(&expr);
        (expr - mean) / sd
    }
}
