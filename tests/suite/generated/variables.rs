//! Draws a model's variables: plain, discrete, mixed, correlated and conditional ones, and a vector.

use std::f64::consts::PI;

use super::choices;
use super::copulas::Copula;
use super::dice::Dice;
use super::expr::{Binary, Expr, Unary};
use super::families::{self, Written};
use super::features;
use super::law::{Law, Shape};
use super::model::Variable;
use super::pilot::Pilot;

pub struct Variables {
    pub text: String,
    pub all: Vec<Variable>,
    pub pilot: Pilot,
    /// Standardised.
    pub scalars: Vec<Expr>,
    pub vector: Option<Vector>,
}

pub struct Vector {
    first: usize,
    pub count: usize,
    scatter: (f64, f64),
}

impl Vector {
    /// The standardised element at this place, or else `V[i]`.
    pub fn element(&self, place: Option<usize>) -> Expr {
        let element = match place {
            Some(place) => Expr::Named(self.first + place, format!("V[{}]", place + 1)),
            None => Expr::Element(self.first, "V".to_owned()),
        };
        (element - self.scatter.0) / self.scatter.1
    }
}

/// A coefficient's text, and the correlation of the normals that it means for these two.
fn correlation(a: &Law, b: &Law, size: f64, dice: &mut Dice) -> (String, f64) {
    let is_smooth = |law: &Law| !matches!(law.shape, Shape::Pieces(_));
    if is_smooth(a) && is_smooth(b) && dice.chance(0.6) {
        return (format!("{:.6}", a.pearson(b, size)), size);
    }
    (format!("spearman({size})"), 2.0 * (PI * size / 6.0).sin())
}

impl Variables {
    /// `pf` is the probability that the model aims at.
    pub fn draw(scalars: usize, elements: usize, heavy: bool, pf: f64, pilot: Pilot, dice: &mut Dice) -> Self {
        let mut drawn = Self { text: String::new(), all: Vec::new(), pilot, scalars: Vec::new(), vector: None };
        let (is_correlated, has_conditionals) = (dice.chance(0.2), dice.chance(0.25));
        let correlates_vector = is_correlated && elements > 0 && (scalars < 2 || dice.chance(0.5));
        if is_correlated && !correlates_vector {
            drawn.add_pair(dice);
        } else if scalars > 1 && dice.chance(0.1) {
            drawn.add_copula(dice);
        }
        let has_choices = dice.chance(0.25);
        while drawn.scalars.len() < scalars {
            if has_conditionals && !drawn.scalars.is_empty() && dice.chance(0.6) {
                let (text, variable) = drawn.conditional(pf, dice);
                drawn.add_scalar(&text, variable, dice);
            } else {
                let (text, law) = if has_choices && dice.chance(0.6) {
                    choices::distribution(dice, pf)
                } else {
                    families::distribution(dice, heavy)
                };
                drawn.add_scalar(&text, Variable::new(law), dice);
            }
        }
        if elements > 0 {
            let written = match correlates_vector {
                true => Self::correlatable(dice),
                false if has_choices && dice.chance(0.5) => choices::distribution(dice, pf),
                false => families::distribution(dice, heavy),
            };
            drawn.add_vector(elements, written, correlates_vector, dice);
        }
        drawn
    }

    pub fn are_independent(&self) -> bool {
        self.all.iter().all(|variable| variable.loading == 0.0 && variable.given.is_none() && variable.copula.is_none())
    }

    /// Any scalar or element, standardised.
    pub fn any(&self, dice: &mut Dice) -> Expr {
        match &self.vector {
            Some(vector) if dice.chance(0.3) => vector.element(Some(dice.below(vector.count))),
            _ => dice.pick(&self.scalars),
        }
    }

    fn add(&mut self, variable: Variable, dice: &mut Dice) {
        self.pilot.add(&variable, dice);
        self.all.push(variable);
    }

    fn add_scalar(&mut self, distribution: &str, variable: Variable, dice: &mut Dice) {
        let (column, name) = (self.all.len(), format!("X{}", self.all.len() + 1));
        self.text += &format!("var {name} ~ {distribution}\n");
        self.add(variable, dice);
        self.scalars.push(self.pilot.standardised(Expr::Named(column, name)));
    }

    fn correlatable(dice: &mut Dice) -> Written {
        std::iter::repeat_with(|| families::distribution(dice, false))
            .find(|own| own.1.at_normal(0.0).is_some())
            .unwrap()
    }

    fn add_pair(&mut self, dice: &mut Dice) {
        let (a, b) = (Self::correlatable(dice), Self::correlatable(dice));
        let (coefficient, rho) = correlation(&a.1, &b.1, dice.sign() * dice.between(0.2, 0.9), dice);
        for ((text, law), sign) in [(a, 1.0), (b, rho.signum())] {
            self.add_scalar(&text, Variable { loading: sign * rho.abs().sqrt(), ..Variable::new(law) }, dice);
        }
        self.text += &format!("correlate X1, X2 = {coefficient}\n");
    }

    fn add_copula(&mut self, dice: &mut Dice) {
        let ((text, copula), a, b) = (Copula::any(dice), Self::correlatable(dice), Self::correlatable(dice));
        self.add_scalar(&a.0, Variable::new(a.1.clone()), dice);
        self.add_scalar(&b.0, Variable { copula: Some((copula, a.1)), ..Variable::new(b.1) }, dice);
        self.text += &format!("correlate X1, X2 = {text}\n");
    }

    fn add_vector(&mut self, count: usize, (text, law): Written, is_correlated: bool, dice: &mut Dice) {
        self.text += &format!("var V[{count}] ~ {text}\n");
        let (first, mut loading) = (self.all.len(), 0.0);
        if is_correlated {
            let (coefficient, rho) = correlation(&law, &law, dice.between(0.1, 0.8), dice);
            let matrix = |rho: &str| format!("[[if i == j then 1 else {rho} for j in 1..{count}] for i in 1..{count}]");
            let is_matrix = !coefficient.starts_with("spearman") && dice.chance(0.5);
            self.text += &format!("correlate V = {}\n", if is_matrix { matrix(&coefficient) } else { coefficient });
            loading = rho.sqrt();
        }
        (0..count).for_each(|_| self.add(Variable { loading, ..Variable::new(law.clone()) }, dice));
        self.vector = Some(Vector { first, count, scatter: self.pilot.scatter(&Expr::Named(first, String::new())) });
    }

    /// A variable with a positive function of an earlier one, often with a branch or a window, among its arguments.
    fn conditional(&self, pf: f64, dice: &mut Dice) -> (String, Variable) {
        let parent = dice.pick(&self.scalars);
        let factor = match dice.below(4) {
            0 => (parent * 0.5).then(Unary::Tanh) * 0.5 + 1.0,
            1 => parent.with(Binary::Less, dice.between(-1.0, 2.0)).choose(1.0, dice.between(0.5, 2.0)),
            _ => features::narrow(parent, pf * dice.size(0.3, 3.0), &self.pilot, dice) * dice.between(1.0, 4.0) + 1.0,
        };
        let (size, cov, shape) = (dice.size(1.0, 100.0), dice.between(0.1, 0.4), dice.size(1.5, 8.0));
        let (x, own) = (factor.clone() * size, Expr::Named(self.all.len(), String::new()));
        let times = own.clone() * x.clone();
        let (text, law, given) = match dice.below(11) {
            9 => {
                let text = format!("mixture([normal(mean = {x}, cov = {cov}), 0], weights = [3, 1])");
                let parts = vec![(0.75, Shape::Normal.placed(1.0, cov)), (0.25, Shape::Zero.placed(0.0, 1.0))];
                (text, Shape::Mixture(parts).placed(0.0, 1.0), times)
            }
            10 => {
                let chance = factor / 8.0;
                (
                    format!("bernoulli(p = {chance})"),
                    Shape::Uniform.placed(0.0, 1.0),
                    own.with(Binary::Less, chance).choose(1.0, 0.0),
                )
            }
            0 => (format!("normal(mean = {x}, sd = {})", size * cov), Shape::Normal.placed(0.0, size * cov), own + x),
            1 => (format!("normal(mean = {size}, sd = {x})"), Shape::Normal.placed(0.0, 1.0), times + size),
            2 => (format!("lognormal(mean = {x}, cov = {cov})"), families::lognormal(1.0, cov), times),
            3 => (format!("gumbel(mean = {x}, cov = {cov})"), families::gumbel(1.0, cov), times),
            4 => (format!("gamma(shape = {shape}, scale = {x})"), families::gamma(shape, 1.0), times),
            5 => (format!("uniform(lower = 0, upper = {x})"), Shape::Uniform.placed(0.0, 1.0), times),
            6 => {
                let law = Shape::MaxOf(3, Box::new(Shape::ExponentialTo(1.0).placed(0.0, 1.0))).placed(0.0, 1.0);
                (format!("max_of(3, exponential(mean = {x}))"), law, times)
            }
            7 => {
                let law = Shape::ExponentialTo(1.0 / shape).placed(0.0, 1.0);
                (format!("weibull(scale = {x}, shape = {shape})"), law, times)
            }
            _ => {
                let text = format!("weibull(scale = {size}, shape = 6/{factor})");
                (text, Shape::ExponentialTo(1.0).placed(0.0, 1.0), own.with(Binary::Power, factor / 6.0) * size)
            }
        };
        (text, Variable { given: Some(given), ..Variable::new(law) })
    }
}
