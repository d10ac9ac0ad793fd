//! Evidence for a generated model. Its samples are then those that survive rejection by the likelihood.

use rand::RngExt;

use super::dice::Dice;
use super::expr::{Column, Expr, Unary, rounded};
use super::model::Model;
use super::pilot::{level, quantile};

const PILOT: usize = 2048;
/// Rejection is too slow below this share of samples kept.
const LEAST_KEPT: f64 = 0.02;

#[derive(Clone, Copy)]
enum Error {
    Normal,
    Student,
    Gumbel,
    Uniform,
    /// It has no closed form in the command.
    Triangular,
}

pub struct Observation {
    quantity: Expr,
    seen: Seen,
}

enum Seen {
    Above(f64),
    Below(f64),
    /// The values, their error, and its scale.
    Readings(Vec<f64>, Error, f64),
}

impl Error {
    /// As a share of the greatest.
    fn density(self, score: f64) -> f64 {
        match self {
            Self::Normal => (-0.5 * score * score).exp(),
            Self::Student => (1.0 + score * score / 3.0).powi(-2),
            Self::Gumbel => (1.0 - score - (-score).exp()).exp(),
            Self::Uniform => f64::from(score.abs() < 2.0),
            Self::Triangular => (1.0 - score.abs() / 3.0).max(0.0),
        }
    }

    fn text(self, centre: &str, scale: f64) -> String {
        let bounds = |reach: f64| format!("lower = {centre} - {0}, upper = {centre} + {0}", reach * scale);
        match self {
            Self::Normal => format!("normal(mean = {centre}, sd = {scale})"),
            Self::Student => format!("student_t(location = {centre}, scale = {scale}, dof = 3)"),
            Self::Gumbel => format!("gumbel(location = {centre}, scale = {scale})"),
            Self::Uniform => format!("uniform({})", bounds(2.0)),
            Self::Triangular => format!("triangular(mode = {centre}, {})", bounds(3.0)),
        }
    }
}

impl Observation {
    /// Clears the samples that it rejects.
    pub fn sift(&self, columns: &[Column], kept: &mut [bool], dice: &mut Dice) {
        for (value, kept) in self.quantity.values(columns).into_iter().zip(kept) {
            *kept &= match &self.seen {
                Seen::Above(level) => value > *level,
                Seen::Below(level) => value < *level,
                Seen::Readings(values, error, scale) => {
                    dice.0.random::<f64>() < values.iter().map(|own| error.density((own - value) / scale)).product()
                }
            };
        }
    }

    fn text(&self, number: usize) -> String {
        let name = format!("seen{number}");
        let statement = match &self.seen {
            Seen::Above(level) => format!("{name} > {level}"),
            Seen::Below(level) => format!("{name} < {level}"),
            Seen::Readings(values, error, scale) => format!("{values:?} ~ {}", error.text(&name, *scale)),
        };
        format!("let {name} = {}\nobserve o{number} = {statement}\n", self.quantity)
    }
}

/// The single variables in an expression.
fn variables(expr: &Expr, found: &mut Vec<Expr>) {
    match expr {
        Expr::Named(..) => found.push(expr.clone()),
        Expr::Number(_) | Expr::Element(..) => {}
        Expr::Over(_, _, inner) | Expr::Unary(_, inner) => variables(inner, found),
        Expr::Binary(_, parts) => parts.iter().for_each(|part| variables(part, found)),
        Expr::If(parts) => parts.iter().for_each(|part| variables(part, found)),
    }
}

/// The median and a robust sd.
fn placed(values: &mut [f64]) -> (f64, f64) {
    (quantile(values, 0.5), (0.5 * (quantile(values, 0.84) - quantile(values, 0.16))).max(1e-3))
}

/// Of a variable, a sum, a product or a square, or of a demand itself. `truth` is the sample that the readings come from.
fn draw(model: &Model, columns: &[Column], truth: usize, dice: &mut Dice) -> Option<Observation> {
    let mut found = Vec::new();
    model.demands.iter().for_each(|demand| variables(demand, &mut found));
    found.extend(found.is_empty().then(|| model.demands[0].clone()));
    let [a, b] = [(); 2].map(|()| {
        let own = dice.pick(&found);
        let (median, sd) = placed(&mut own.values(columns));
        (own - median) / sd
    });
    let quantity = match dice.below(10) {
        0..=2 => a,
        3..=5 => a + b * dice.between(-1.5, 1.5),
        6 => (a + 3.0) * (b + 3.0),
        7 => (a + dice.between(0.0, 1.0)).then(Unary::Square),
        _ => dice.pick(&model.demands),
    };
    let mut values = quantity.values(columns);
    let (true_value, scale) = (values[truth], rounded(placed(&mut values).1 * dice.size(0.03, 1.5)));
    let error = dice.pick(&[
        Error::Normal,
        Error::Normal,
        Error::Normal,
        Error::Student,
        Error::Gumbel,
        Error::Uniform,
        Error::Triangular,
    ]);
    let seen = match dice.below(5) {
        0 => Seen::Above(level(&mut values, dice.between(0.05, 0.9))?),
        1 => Seen::Below(level(&mut values, dice.between(0.1, 0.95))?),
        _ => Seen::Readings(
            (0..1 + dice.below(3)).map(|_| rounded(true_value + scale * dice.between(-1.0, 1.0))).collect(),
            error,
            scale,
        ),
    };
    Some(Observation { quantity, seen })
}

/// Adds up to three observations, after which failure is still common enough to judge. `None` if none were found.
pub fn observed(mut model: Model, seed: u64) -> Option<Model> {
    let mut dice = Dice::new(seed ^ (1 << 62));
    let columns = model.columns(PILOT, &mut dice);
    for _ in 0..20 {
        let truth = dice.below(PILOT);
        model.observations = (0..1 + dice.below(3)).filter_map(|_| draw(&model, &columns, truth, &mut dice)).collect();
        let mut kept = vec![true; PILOT];
        model.observations.iter().for_each(|own| own.sift(&columns, &mut kept, &mut dice));
        if model.observations.is_empty() || (kept.iter().filter(|own| **own).count() as f64) < LEAST_KEPT * PILOT as f64
        {
            continue;
        }
        let (failures, mut pilot) = model.sample(2 * PILOT, &mut dice);
        if failures >= 6 {
            pilot.sort_by(f64::total_cmp);
            model.declarations.extend((1..).zip(&model.observations).map(|(number, own)| own.text(number)));
            return Some(Model { rough_pf: failures as f64 / pilot.len() as f64, pilot, is_sum: false, ..model });
        }
    }
    None
}
