//! The judge's copulas, each drawn through a frailty that its two variables share (Marshall and Olkin), and so with
//! none of the conditional distributions that `relc` uses.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::{Exp1, Gamma, Open01, StandardNormal};

use super::dice::Dice;
use crate::harness::beta_of;

/// The Archimedean ones by their θ. Student's has two degrees of freedom, for which its cdf is algebraic.
#[derive(Clone, Copy)]
pub enum Copula {
    Clayton(f64),
    Gumbel(f64),
    Frank(f64),
    Student { rho: f64 },
}

impl Copula {
    /// With its text.
    pub fn any(dice: &mut Dice) -> (String, Self) {
        let tau = dice.between(0.15, 0.8);
        match dice.below(4) {
            0 => (format!("copula(clayton, tau = {tau})"), Self::Clayton(2.0 * tau / (1.0 - tau))),
            1 => (format!("copula(gumbel, tau = {tau})"), Self::Gumbel(1.0 / (1.0 - tau))),
            2 => {
                let theta = 12.0 * tau;
                let debye = (0..4000).map(|step| theta * (f64::from(step) + 0.5) / 4000.0).map(|t| t / t.exp_m1());
                let tau = 1.0 - 4.0 / theta * (1.0 - debye.sum::<f64>() / 4000.0);
                (format!("copula(frank, tau = {tau})"), Self::Frank(theta))
            }
            _ => {
                let tau = tau * dice.sign();
                (format!("copula(student_t, tau = {tau}, dof = 2)"), Self::Student { rho: (0.5 * PI * tau).sin() })
            }
        }
    }

    /// The normal scores of a pair.
    pub fn draw(self, dice: &mut Dice) -> (f64, f64) {
        let rng = &mut dice.0;
        let waits: [f64; 2] = [rng.sample(Exp1), rng.sample(Exp1)];
        let [u, v]: [f64; 2] = [rng.sample(Open01), rng.sample(Open01)];
        let ranks = match self {
            Self::Clayton(theta) => {
                let frailty: f64 = rng.sample(Gamma::new(1.0 / theta, 1.0).unwrap());
                waits.map(|wait| (1.0 + wait / frailty).powf(-1.0 / theta))
            }
            Self::Gumbel(theta) => {
                // Kanter's positive stable variable.
                let (a, angle) = (1.0 / theta, PI * u);
                let frailty = (a * angle).sin() / angle.sin().powf(theta)
                    * (((1.0 - a) * angle).sin() / -v.ln()).powf(theta - 1.0);
                waits.map(|wait| (-(wait / frailty).powf(a)).exp())
            }
            Self::Frank(theta) => {
                // A logarithmic variable, as a mixture of geometric ones.
                let frailty = (1.0 + v.ln() / (-(-theta * u).exp_m1()).ln()).floor();
                waits.map(|wait| -((-theta).exp_m1() * (-wait / frailty).exp()).ln_1p() / theta)
            }
            Self::Student { rho } => {
                let [a, b]: [f64; 2] = [rng.sample(StandardNormal), rng.sample(StandardNormal)];
                let pair = [a, rho * a + (1.0 - rho * rho).sqrt() * b].map(|z| z / waits[0].sqrt());
                pair.map(|t| 0.5 + 0.5 * t / (2.0 + t * t).sqrt())
            }
        };
        ranks.map(|rank| -beta_of(rank.clamp(1e-300, 1.0 - f64::EPSILON))).into()
    }
}
