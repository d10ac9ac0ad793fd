//! Puts a model together, and sets its capacity so that plain sampling can judge it.

use std::rc::Rc;

use super::dice::Dice;
use super::expr::{Binary, Expr, Unary};
use super::features::{interaction, narrow, narrow_in_two, term};
use super::model::{Model, Part};
use super::pilot::{Pilot, level};
use super::variables::{Variables, Vector};

/// The failures that the pilot sample should hold.
const PILOT_FAILURES: f64 = 12.0;

pub fn model(seed: u64) -> Model {
    let mut dice = Dice::new(seed);
    std::iter::repeat_with(|| attempt(&mut dice)).flatten().next().unwrap()
}

/// `None` where steps in the demand leave no capacity with a fitting pf.
fn attempt(dice: &mut Dice) -> Option<Model> {
    let (scalars, elements) = match dice.below(100) {
        0..=29 => (2, 0),
        30..=57 => (3, 0),
        58..=79 => (4 + dice.below(4), 0),
        80..=94 => (1 + dice.below(3), 3 + dice.below(10)),
        95..=97 => (1 + dice.below(3), 13 + dice.below(48)),
        _ => (1 + dice.below(3), 60 + dice.below(238)),
    };
    // A large model is dear to sample, so it fails more often.
    let pf = dice.size((5e-5 * (scalars + elements) as f64).max(3e-4), 0.1);
    let (has_heavy_tails, pilot) = (dice.chance(0.1), Pilot::new((PILOT_FAILURES / pf).max(1000.0) as usize, dice));
    let variables = Variables::draw(scalars, elements, has_heavy_tails, pf, pilot, dice);
    let mut composer = Composer { variables: &variables, pf, is_sum: variables.are_independent(), dice };
    let (demands, structure) = if composer.dice.chance(if (1..=12).contains(&elements) { 0.4 } else { 0.15 }) {
        composer.system()
    } else {
        (vec![composer.demand()], Part::Mode(0))
    };
    let is_sum = composer.is_sum;

    let Variables { text: declarations, all: variables, pilot: Pilot { mut columns, .. }, .. } = variables;
    for demand in &demands {
        columns.push(demand.values(&columns));
    }
    let mut overall = structure.demand(&columns[variables.len()..]);
    let capacity = level(&mut overall, 1.0 - pf)?;
    let rough_pf = overall.iter().filter(|&&own| own > capacity).count() as f64 / overall.len() as f64;
    (0.5 * pf..0.15).contains(&rough_pf).then_some(())?;
    let quantity = quantity(variables.len(), demands.len(), capacity, dice);
    let mut pilot = quantity.values(&columns);
    pilot.sort_by(f64::total_cmp);
    Some(Model {
        declarations,
        variables,
        demands,
        capacity,
        structure,
        rough_pf,
        quantity,
        pilot,
        has_heavy_tails,
        is_sum,
        observations: Vec::new(),
    })
}

/// A demand, a loss, a cost of failure, a fragility curve, or a count of failures.
fn quantity(first: usize, modes: usize, capacity: f64, dice: &mut Dice) -> Expr {
    let demand = |mode: usize| Expr::Named(first + mode, format!("q{}", mode + 1));
    let excess = |mode: usize| demand(mode) - Expr::Number(capacity);
    let fails = |mode: usize| excess(mode).with(Binary::AtLeast, 0.0);
    match dice.below(10) {
        0..=4 if modes > 1 => (0..modes).map(|mode| fails(mode).choose(1.0, 0.0)).reduce(|a, b| a + b).unwrap(),
        0 => excess(0).with(Binary::Max, 0.0),
        1 => fails(0).choose(excess(0) * 10.0 + 100.0, 1.0),
        2 => excess(0).then(Unary::Phi),
        _ => demand(0),
    }
}

struct Composer<'a> {
    variables: &'a Variables,
    pf: f64,
    is_sum: bool,
    dice: &'a mut Dice,
}

impl Composer<'_> {
    /// A broad part in the variables, and up to two narrow features.
    fn demand(&mut self) -> Expr {
        let mut broad = self.variables.scalars.clone();
        let features = self.dice.pick(&[0, 0, 1, 1, 1, 1, 2]);
        // No slope leads to a feature in a variable of its own.
        let mut hidden = (features > 0 && broad.len() > 1 && self.dice.chance(0.4))
            .then(|| broad.swap_remove(self.dice.below(broad.len())));
        let mut demand = self.broad(broad);
        if let Some(vector) = &self.variables.vector {
            demand = demand + self.over(vector) * self.dice.size(0.5, 3.0);
        }
        for _ in 0..features {
            let z = hidden.take().unwrap_or_else(|| self.variables.any(self.dice));
            demand = self.with_feature(demand, z);
        }
        demand
    }

    fn broad(&mut self, mut scalars: Vec<Expr>) -> Expr {
        let mut terms = Vec::new();
        while let Some(z) = scalars.pop() {
            let other = self.dice.chance(0.3).then(|| scalars.pop()).flatten();
            self.is_sum &= other.is_none();
            let term = match other {
                Some(other) => interaction(z, other, self.dice),
                None => term(z, self.dice),
            };
            terms.push(term * self.dice.size(0.4, 2.0));
        }
        terms.into_iter().reduce(|a, b| a + b).unwrap()
    }

    /// A sum, an extreme or a count over the vector, standardised.
    fn over(&mut self, vector: &Vector) -> Expr {
        let (z, count, pilot) = (vector.element(None), vector.count, &self.variables.pilot);
        let over = |op, body| Expr::Over(op, count, Rc::new(body));
        let (kind, shared) = (self.dice.below(8), self.variables.scalars[0].clone());
        self.is_sum &= kind < 4;
        pilot.standardised(match kind {
            0..=2 => over(Binary::Add, term(z, self.dice)),
            // A gross error in any one of them.
            3 => {
                let mass = (self.pf / count as f64).max(3.0 / pilot.columns[0].len() as f64);
                let error = narrow(z.clone(), mass, pilot, self.dice);
                over(Binary::Add, z + error * (4.0 * (count as f64).sqrt()))
            }
            4 => over(self.dice.pick(&[Binary::Max, Binary::Min]), term(z, self.dice)),
            5 => over(Binary::Add, z.then(Unary::Square)) * (shared * 0.15 + 1.0),
            6 => over(Binary::Add, interaction(z, shared, self.dice)),
            _ => over(Binary::Add, (z + self.dice.between(1.0, 3.0)).with(Binary::Less, shared).choose(1.0, 0.0)),
        })
    }

    /// Adds a feature that is high enough, and likely enough, to hold much of pf.
    fn with_feature(&mut self, demand: Expr, z: Expr) -> Expr {
        let pilot = &self.variables.pilot;
        let [low, median, high] = pilot.quantiles(&demand, [0.1, 0.5, 1.0 - self.pf]);
        let (mass, reach) = match self.dice.chance(0.65) {
            true => (self.dice.between(0.2, 0.9), self.dice.between(1.3, 3.0)),
            false => (self.dice.between(1.0, 5.0), self.dice.between(0.6, 1.1)),
        };
        let feature = if self.dice.chance(0.25) {
            self.is_sum = false;
            narrow_in_two(z, self.variables.any(self.dice), mass * self.pf, pilot, self.dice)
        } else {
            narrow(z, mass * self.pf, pilot, self.dice)
        };
        if self.dice.chance(0.15) {
            self.is_sum = false;
            return (demand - low) * (feature * (reach * (high - low) / (median - low).max(0.1)) + 1.0);
        }
        demand + feature * (reach * (high - median).max(0.5))
    }

    /// Members under one load, or modes that share variables freely.
    fn system(&mut self) -> (Vec<Expr>, Part) {
        let variables = self.variables;
        let demands: Vec<Expr> = match &variables.vector {
            Some(vector) if vector.count <= 12 => {
                let mut load = self.broad(variables.scalars.clone());
                if self.dice.chance(0.3) {
                    load = self.with_feature(load, variables.scalars[0].clone());
                }
                (0..vector.count).map(|place| load.clone() - vector.element(Some(place))).collect()
            }
            _ => (0..2 + self.dice.below(4)).map(|mode| self.mode(mode)).collect(),
        };
        self.is_sum = false;
        let structure = self.gate((0..demands.len()).collect());
        (demands, structure)
    }

    /// Shifted, so that all modes are about as likely.
    fn mode(&mut self, index: usize) -> Expr {
        let demand = if index == 0 || self.dice.chance(0.2) {
            self.demand()
        } else {
            let scalars = (0..1 + self.dice.below(3)).map(|_| self.variables.any(self.dice)).collect();
            self.broad(scalars)
        };
        let [high] = self.variables.pilot.quantiles(&demand, [1.0 - self.pf]);
        demand - high
    }

    fn gate(&mut self, modes: Vec<usize>) -> Part {
        let parts: Vec<Part> = if modes.len() > 2 && self.dice.chance(0.4) {
            // Neighbours overlap where the step is 1, as in a chain.
            let pairs = modes.windows(2).step_by(if modes.len() % 2 == 1 { 1 } else { 1 + self.dice.below(2) });
            let needed = 1 + self.dice.below(2);
            pairs.map(|pair| Part::Gate(needed, vec![Part::Mode(pair[0]), Part::Mode(pair[1])])).collect()
        } else {
            modes.into_iter().map(Part::Mode).collect()
        };
        let some = 1 + self.dice.below(parts.len());
        Part::Gate(self.dice.pick(&[1, some, some, parts.len()]), parts)
    }
}
