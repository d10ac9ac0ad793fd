//! Copulas of two variables, as the distribution of the second one's rank given the first one's (Rosenblatt).
//!
//! Written in logarithms and on both tails, since the joint tails are what a copula is chosen for.

use std::f64::consts::FRAC_PI_2;

use super::laws::student::Student;
use super::spec::{Distribution, Law, Tails};
use crate::ir::interval::Interval;
use crate::math::integrate::{self, Tolerance};
use crate::math::simd::Block;
use crate::math::vector::spaced;
use crate::math::{normal, roots};
use crate::names::named_enum;

named_enum! {
    pub enum CopulaKind { Normal = "normal", StudentT = "student_t", Clayton = "clayton", Gumbel = "gumbel", Frank = "frank" }
}

/// Of a central difference in a normal score. Rounding and curvature then each cost about 1e-10 of a slope.
const DIFFERENCE: f64 = 1e-5;
/// Below this τ, Frank's θ is 9τ to seven digits, and Debye's integral would cancel.
const SLIGHT_TAU: f64 = 1e-4;
/// From its start above the root, Newton's method needs about six.
const NEWTON_STEPS: usize = 40;

/// The correlation that gives a normal or a Student copula this Kendall's τ.
pub fn elliptical_correlation(tau: f64) -> f64 {
    (FRAC_PI_2 * tau).sin()
}

/// The Archimedean ones by their θ.
#[derive(Debug)]
pub enum Copula {
    Clayton(f64),
    Gumbel(f64),
    Frank(f64),
    /// With Student's law for its degrees of freedom, and for one more.
    Student {
        rho: f64,
        dof: f64,
        laws: [Distribution; 2],
    },
}

/// ln(1 + eˣ).
fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// ln(1 − e⁻ˣ).
fn ln_rise(x: f64) -> f64 {
    (-(-x).exp_m1()).ln()
}

/// ln(eˣ − 1).
fn ln_exp_m1(x: f64) -> f64 {
    x + ln_rise(x)
}

/// Kept off 0 and 1, where the logarithms end.
fn inside(p: Tails) -> Tails {
    Tails { below: p.below.max(1e-300), above: p.above.max(1e-300) }
}

fn score(p: Tails) -> f64 {
    inside(p).normal_score()
}

impl Copula {
    /// `None` where a correlation of the normals does it: for the normal copula, and for independence. τ lies in the
    /// kind's range.
    pub fn new(kind: CopulaKind, tau: f64, dof: f64) -> Option<Self> {
        Some(match kind {
            CopulaKind::StudentT => {
                let laws = [dof, dof + 1.0].map(|dof| Distribution::new(Student { location: 0.0, scale: 1.0, dof }));
                Self::Student { rho: elliptical_correlation(tau), dof, laws }
            }
            CopulaKind::Clayton if tau != 0.0 => Self::Clayton(2.0 * tau / (1.0 - tau)),
            CopulaKind::Gumbel if tau != 0.0 => Self::Gumbel(1.0 / (1.0 - tau)),
            CopulaKind::Frank if tau != 0.0 => Self::Frank(frank_theta(tau.abs()).copysign(tau)),
            _ => return None,
        })
    }

    /// The probability that the second rank is below `v`, given that the first is `u`: ∂C/∂u.
    fn tails(&self, u: Tails, v: Tails) -> Tails {
        let (u, v) = (inside(u), inside(v));
        match *self {
            Self::Clayton(theta) => {
                let ln_term = theta * u.ln_below() + ln_exp_m1(-theta * v.ln_below());
                Tails::from_ln_below(-(1.0 + 1.0 / theta) * softplus(ln_term))
            }
            Self::Gumbel(theta) => {
                let (x, y) = (-u.ln_below(), -v.ln_below());
                let growth = softplus(theta * (y.ln() - x.ln())) / theta;
                Tails::from_ln_below(-(x * growth.exp_m1() + (theta - 1.0) * growth))
            }
            Self::Frank(theta) => {
                let (u, theta) = (if theta < 0.0 { u.flipped() } else { u }, theta.abs());
                let ln_odds = ln_exp_m1(theta * v.below) - theta * u.below - ln_rise(theta * v.above);
                Tails::from_ln_below(-softplus(-ln_odds))
            }
            Self::Student { rho, dof, laws: [ref law, ref next] } => {
                let (first, second) = (law.quantile(u), law.quantile(v));
                next.tails((second - rho * first) / student_scale(rho, dof, first))
            }
        }
    }

    /// The inverse of [`Self::tails`].
    fn quantile(&self, u: Tails, p: Tails) -> Tails {
        let (u, p) = (inside(u), inside(p));
        match *self {
            Self::Clayton(theta) => {
                let ln_term = ln_exp_m1(-p.ln_below() * theta / (1.0 + theta)) - theta * u.ln_below();
                Tails::from_ln_below(-softplus(ln_term) / theta)
            }
            Self::Gumbel(theta) => {
                let (x, target) = (-u.ln_below(), -p.ln_below());
                let mut growth = (target / (x + theta - 1.0)).min((target / x).ln_1p());
                for _ in 0..NEWTON_STEPS {
                    let risen = x * growth.exp_m1();
                    let step = (risen + (theta - 1.0) * growth - target) / (risen + x + theta - 1.0);
                    growth -= step;
                    if step <= 1e-9 * growth {
                        break;
                    }
                }
                Tails::from_ln_below(-x * (ln_exp_m1(theta * growth) / theta).exp())
            }
            Self::Frank(theta) => {
                let (u, theta) = (if theta < 0.0 { u.flipped() } else { u }, theta.abs());
                let rank = |u: f64, ln_odds: f64| {
                    softplus(ln_odds + ln_rise(theta) + theta * u - softplus(ln_odds - theta * (1.0 - u))) / theta
                };
                // The copula is the same seen from the opposite corner.
                let ln_odds = p.below.ln() - p.above.ln();
                Tails { below: rank(u.below, ln_odds), above: rank(u.above, -ln_odds) }
            }
            Self::Student { rho, dof, laws: [ref law, ref next] } => {
                let first = law.quantile(u);
                law.tails(rho * first + student_scale(rho, dof, first) * next.quantile(p))
            }
        }
    }

    /// The first rank at which the quantile turns, if it does. It otherwise runs one way.
    fn turn(&self, p: Tails) -> Option<Tails> {
        let Self::Student { rho, dof, laws: [ref law, ref next] } = *self else { return None };
        let sine = -rho / (next.quantile(inside(p)) * ((1.0 - rho * rho) / (dof + 1.0)).sqrt());
        (sine.abs() < 1.0).then(|| law.tails(sine * (dof / (1.0 - sine * sine)).sqrt()))
    }

    /// The second variable's normal score, from the first one's and an independent normal.
    fn scores(&self, first: &Block, own: &Block) -> Block {
        let Self::Student { rho, dof, laws: [ref law, ref next] } = *self else {
            let one = |lane: usize| self.quantile(Tails::at_normal(first.0[lane]), Tails::at_normal(own.0[lane]));
            return Block(std::array::from_fn(|lane| score(one(lane))));
        };
        // Student's quantiles are slow, so they come from the laws' tables.
        let (mut firsts, mut seconds) = (Block::ZERO, Block::ZERO);
        law.apply(first, &mut firsts);
        next.apply(own, &mut seconds);
        seconds.update(&firsts, |own, first| score(law.tails(rho * first + student_scale(rho, dof, first) * own)));
        seconds
    }
}

fn student_scale(rho: f64, dof: f64, first: f64) -> f64 {
    first.hypot(dof.sqrt()) * ((1.0 - rho * rho) / (dof + 1.0)).sqrt()
}

/// Solves τ = 1 − 4/θ·(1 − D₁(θ)), where D₁ is Debye's function.
fn frank_theta(tau: f64) -> f64 {
    let tau_of = |theta: f64| {
        // Beyond 50 the integrand is below rounding.
        let integral = integrate::adaptive(|t| t / t.exp_m1(), &[0.0, theta.min(50.0)], Tolerance::relative(1e-14));
        1.0 - 4.0 / theta * (1.0 - integral.value / theta)
    };
    let root = || roots::between(|theta| tau_of(theta) - tau, 8.0 * tau, 9.0 / (1.0 - tau));
    (tau > SLIGHT_TAU).then(root).flatten().unwrap_or(9.0 * tau)
}

/// Two variables and their copula. The first has no atoms.
#[derive(Debug)]
pub struct Coupling {
    pub copula: Copula,
    pub first: Distribution,
    pub second: Distribution,
}

impl Coupling {
    /// The second variable's range, while the first stays in its own and the independent normal between `ends`.
    pub fn range(&self, first: Interval, ends: [f64; 2]) -> Interval {
        let ranks = [first.low, first.high]
            .map(|x| if x.is_finite() { self.first.tails(x) } else { Tails::from_below(f64::from(x > 0.0)) });
        let extreme = |end: f64, pick: fn(f64, f64) -> f64| {
            let p = Tails::at_normal(end);
            let turn = self.copula.turn(p).filter(|&turn| turn.reaches(ranks[0]) && ranks[1].reaches(turn));
            let scores = ranks.into_iter().chain(turn).map(|u| score(self.copula.quantile(u, p)));
            if end.is_infinite() { end } else { scores.reduce(pick).unwrap_or(end) }
        };
        self.second.range([extreme(ends[0], f64::min), extreme(ends[1], f64::max)])
    }

    /// The second variable's normal score, from the first variable and an independent normal.
    pub fn score(&self, first: f64, own: f64) -> f64 {
        score(self.copula.quantile(self.first.tails(first), Tails::at_normal(own)))
    }

    /// The second variable, from the first and an independent normal.
    pub fn draw(&self, first: &Block, own: &Block) -> Block {
        let (first, mut second) = (Block(first.0.map(|x| score(self.first.tails(x)))), Block::ZERO);
        self.second.apply(&self.copula.scores(&first, own), &mut second);
        second
    }

    /// The Pearson correlation of the two, by the trapezoid rule.
    pub fn pearson(&self) -> f64 {
        let grid: Vec<f64> = spaced(-7.0, 7.0, crate::math::simd::LANES).collect();
        let own = Block(std::array::from_fn(|lane| grid[lane]));
        let row = |&z: &f64| {
            let first = self.first.at_normal(z);
            let seconds = self.draw(&Block(own.0.map(|_| first)), &own).0.into_iter().zip(&grid);
            let mean: f64 = seconds.map(|(second, &own)| (second - self.second.mean()) * normal::pdf(own)).sum();
            (first - self.first.mean()) * normal::pdf(z) * mean
        };
        grid.iter().map(row).sum::<f64>() * (grid[1] - grid[0]).powi(2) / (self.first.sd() * self.second.sd())
    }
}

/// The second variable of a coupling, given the rank of the first.
#[derive(Debug)]
pub struct Coupled(pub std::sync::Arc<Coupling>, pub Tails);

impl Law for Coupled {
    fn pdf(&self, x: f64) -> f64 {
        let Coupling { copula, second, .. } = &*self.0;
        let z = score(second.tails(x));
        let [down, own, up] =
            [-DIFFERENCE, 0.0, DIFFERENCE].map(|step| score(copula.tails(self.1, Tails::at_normal(z + step))));
        second.pdf(x) * (0.5 * (z * z - own * own)).exp() * (up - down) / (2.0 * DIFFERENCE)
    }

    fn tails(&self, x: f64) -> Tails {
        match self.0.second.tails(x) {
            end if end.below == 0.0 || end.above == 0.0 => end,
            rank => self.0.copula.tails(self.1, rank),
        }
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.0.second.at_normal(score(self.0.copula.quantile(self.1, p)))
    }

    fn support(&self) -> (f64, f64) {
        self.0.second.support()
    }

    fn edges(&self) -> Vec<f64> {
        self.0.second.edges()
    }

    fn grain(&self) -> super::law::Grain {
        self.0.second.grain()
    }

    fn seams(&self) -> Vec<f64> {
        self.0.second.seams()
    }
}
