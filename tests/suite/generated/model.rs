//! A generated model: its text, and samples of it. A further part of the language needs a field here that does both.

use super::copulas::Copula;
use super::dice::Dice;
use super::expr::{Column, Expr};
use super::law::{Law, Shape};
use super::observations::Observation;

/// One column. An element of a vector is one of these.
#[derive(Clone)]
pub struct Variable {
    pub law: Law,
    /// The weight of a shared standard normal in its own, which is how it is correlated.
    pub loading: f64,
    /// A conditional variable, from those before it and from the draw of `law` that its own column holds.
    pub given: Option<Expr>,
    /// Of the second variable of a copula. With the law of the first, which is the one before it.
    pub copula: Option<(Copula, Law)>,
}

/// A limit state, or a gate that fails when so many of its parts do.
pub enum Part {
    Mode(usize),
    Gate(usize, Vec<Part>),
}

pub struct Model {
    pub declarations: String,
    pub variables: Vec<Variable>,
    /// Each mode fails where its demand is above the capacity. They are the columns `q1`, `q2`… after the variables.
    pub demands: Vec<Expr>,
    pub capacity: f64,
    pub structure: Part,
    /// The share of the pilot sample that fails.
    pub rough_pf: f64,
    /// The quantity whose moments and quantiles are asked for.
    pub quantity: Expr,
    /// Values that sample the quantity's distribution, rising.
    pub pilot: Column,
    pub has_heavy_tails: bool,
    /// Whether it is a sum of independent terms in one variable each.
    pub is_sum: bool,
    /// Their text is among the declarations.
    pub observations: Vec<Observation>,
}

pub fn normals(count: usize, dice: &mut Dice) -> Column {
    Shape::Normal.placed(0.0, 1.0).column(count, dice)
}

impl Variable {
    pub fn new(law: Law) -> Self {
        Self { law, loading: 0.0, given: None, copula: None }
    }

    /// Adds its column to those before it.
    pub fn sample(&self, shared: &[f64], columns: &mut Vec<Column>, dice: &mut Dice) {
        if let Some((copula, before)) = &self.copula {
            // The two are drawn together, so the first one's column is drawn again.
            let (first, second): (Column, Column) = shared.iter().map(|_| copula.draw(dice)).unzip();
            *columns.last_mut().unwrap() = first.into_iter().map(|z| before.at_normal(z).unwrap()).collect();
            return columns.push(second.into_iter().map(|z| self.law.at_normal(z).unwrap()).collect());
        }
        columns.push(if self.loading == 0.0 {
            self.law.column(shared.len(), dice)
        } else {
            let rest = (1.0 - self.loading * self.loading).sqrt();
            let value = |(own, shared): (f64, &f64)| self.law.at_normal(self.loading * shared + rest * own).unwrap();
            normals(shared.len(), dice).into_iter().zip(shared).map(value).collect()
        });
        if let Some(given) = &self.given {
            *columns.last_mut().unwrap() = given.values(columns);
        }
    }
}

impl Part {
    /// The capacity below which it fails.
    pub fn demand(&self, modes: &[Column]) -> Column {
        match self {
            Self::Mode(index) => modes[*index].clone(),
            Self::Gate(needed, parts) => {
                let (parts, mut row): (Vec<Column>, _) = (parts.iter().map(|own| own.demand(modes)).collect(), vec![]);
                let ranked = |sample: usize| {
                    row.clear();
                    row.extend(parts.iter().map(|part| part[sample]));
                    *row.select_nth_unstable_by(needed - 1, |a: &f64, b| b.total_cmp(a)).1
                };
                (0..parts[0].len()).map(ranked).collect()
            }
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Mode(index) => format!("g{}", index + 1),
            Self::Gate(needed, parts) => {
                let list = parts.iter().map(Self::text).collect::<Vec<_>>().join(", ");
                match *needed {
                    1 => format!("series({list})"),
                    all if all == parts.len() => format!("parallel({list})"),
                    some => format!("at_least({some}, {list})"),
                }
            }
        }
    }
}

impl Model {
    pub fn is_system(&self) -> bool {
        matches!(self.structure, Part::Gate(..))
    }

    /// The model with what fails in it, which is named `g`.
    pub fn failure_text(&self) -> String {
        let limit = |name: String, demand| format!("limit {name} = {} - {demand}\n", self.capacity);
        if !self.is_system() {
            return self.declarations.clone() + &limit("g".to_owned(), &self.demands[0]);
        }
        let limits: String = (1..).zip(&self.demands).map(|(own, demand)| limit(format!("g{own}"), demand)).collect();
        format!("{}{limits}system g = {}\n", self.declarations, self.structure.text())
    }

    /// The model with its quantity, which is named `q`.
    pub fn quantity_text(&self) -> String {
        let lets: String = (1..).zip(&self.demands).map(|(own, demand)| format!("let q{own} = {demand}\n")).collect();
        format!("{}{lets}let q = {}\n", self.declarations, self.quantity)
    }

    /// Samples of the variables, before any evidence.
    pub fn columns(&self, count: usize, dice: &mut Dice) -> Vec<Column> {
        let is_correlated = self.variables.iter().any(|variable| variable.loading != 0.0);
        let (shared, mut columns) = (if is_correlated { normals(count, dice) } else { vec![0.0; count] }, Vec::new());
        self.variables.iter().for_each(|variable| variable.sample(&shared, &mut columns, dice));
        columns
    }

    /// The number of failures among `count` samples that the observations let through, and the quantity in each.
    pub fn sample(&self, count: usize, dice: &mut Dice) -> (usize, Column) {
        let mut columns = vec![Column::new(); self.variables.len()];
        while columns[0].len() < count {
            let (drawn, mut kept) = (self.columns(count, dice), vec![true; count]);
            self.observations.iter().for_each(|observation| observation.sift(&drawn, &mut kept, dice));
            for (column, drawn) in columns.iter_mut().zip(drawn) {
                column.extend(drawn.into_iter().zip(&kept).filter(|own| *own.1).map(|own| own.0));
                column.truncate(count);
            }
        }
        for demand in &self.demands {
            columns.push(demand.values(&columns));
        }
        let demand = self.structure.demand(&columns[self.variables.len()..]);
        assert!(demand.iter().all(|own| own.is_finite()), "a generated model is undefined:\n{}", self.failure_text());
        (demand.iter().filter(|&&own| own > self.capacity).count(), self.quantity.values(&columns))
    }
}
