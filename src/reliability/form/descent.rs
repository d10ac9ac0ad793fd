//! One descent to a locally nearest point where every margin is at or below zero.
//!
//! Sequential quadratic programming. Its first step is that of Hasofer, Lind, Rackwitz and Fiessler; a merit
//! function shortens steps that would oscillate, and limited-memory BFGS learns the boundary's curvature.

use std::collections::VecDeque;

use nalgebra::DMatrix;

use super::projection::multipliers;
use crate::math::vector::{add_scaled, distance, dot, moved, norm, scaled, unit};

/// A smooth margin takes about ten steps, so one that takes this many is on a kink or has no boundary.
const MOST_ITERATIONS: usize = 150;
/// The steps whose curvature is kept, and the planes that are kept at a kink. Older ones describe another place.
const MEMORY: usize = 6;
/// The step, over 1 + |u|, at which it has converged: about the root of a double's precision, and looser after
/// `STRICT_ITERATIONS`, since rounding in an ill-scaled model can keep the last digits moving.
const TOLERANCES: [f64; 2] = [2e-8, 1e-6];
const STRICT_ITERATIONS: usize = 40;
/// A nearly flat margin asks for a huge step. This reaches a usual β at once, and a step may also double |u|.
const LONGEST_STEP: f64 = 6.0;
/// A longer step spans too much of the boundary to tell its curvature at either end.
const LOCAL_STEP: f64 = 1.5;
/// More than `MOST_CRAWLS` steps running that are cut below this share show a kink.
const CRAWL: f64 = 0.01;
const MOST_CRAWLS: usize = 4;
/// So far out, the margin only tends to zero.
const RUNAWAY: f64 = 1e9;
/// They cut the longest step to a `TINY_STEP`, whose merit is lost in rounding and which is taken on trust.
const HALVINGS: i32 = 24;
const TINY_STEP: f64 = 1e-5;
/// A step back onto the boundary costs a gradient, so only the first three trials get one.
const CORRECTED_SHARE: f64 = 0.2;
/// At a kink: the planes to try, how near those that count must have been taken, and the step that ends it. Cutting
/// planes converge more slowly than Newton's steps, so less is asked of them.
const MOST_CUTS: usize = 60;
const NEAR_THE_KINK: f64 = 1e-3;
const KINK_TOLERANCE: f64 = 1e-7;
/// Margins that leave no point in common also stop moving, but further than this from one of them, in sds.
const ON_THE_BOUNDARY: f64 = 1e-4;
/// The curvatures that are believed, where a plane has 1, and the most that a change of gradient may slant from its
/// step, as a secant. Negative curvature would turn the step uphill, and a kink would stop it altogether.
const CURVATURES: [f64; 2] = [1e-3, 1e4];
const MOST_SLANT: f64 = 20.0;

/// The margins at a point, with their gradients.
#[derive(Clone)]
struct State {
    u: Vec<f64>,
    values: Vec<f64>,
    gradients: Vec<Vec<f64>>,
}

pub enum Descent {
    /// The point, and the unit normal towards where the margins rise.
    Converged(Vec<f64>, Vec<f64>),
    /// It was heading for a point that is already known.
    Known,
    Failed,
}

/// Gives each margin's value and gradient at a point.
type Margins<'a> = dyn FnMut(&[f64]) -> Vec<(f64, Vec<f64>)> + 'a;

impl State {
    /// `None` where a margin or its gradient is not finite.
    fn at(margins: &mut Margins, u: Vec<f64>) -> Option<Self> {
        let (values, gradients): (Vec<f64>, Vec<Vec<f64>>) = margins(&u).into_iter().unzip();
        let is_finite = values.iter().chain(gradients.iter().flatten()).all(|number| number.is_finite());
        is_finite.then_some(Self { u, values, gradients })
    }

    /// ½|u|² plus a penalty on how far each margin is from holding. A single one must be exactly zero.
    fn merit(&self, penalties: &[f64]) -> f64 {
        let violation = |value: f64| if self.values.len() == 1 { value.abs() } else { value.max(0.0) };
        let violations = self.values.iter().zip(penalties).map(|(&value, penalty)| penalty * violation(value));
        0.5 * dot(&self.u, &self.u) + violations.sum::<f64>()
    }
}

pub fn descend(margins: &mut Margins, start: Vec<f64>, is_known: impl Fn(&[f64]) -> bool) -> Descent {
    let Some(mut state) = State::at(margins, start) else { return Descent::Failed };
    let mut curvature = Curvature::default();
    let mut shortened = 0;
    for iteration in 0..MOST_ITERATIONS {
        let Some((mut step, lambda)) = quadratic_step(&state, &curvature) else { return Descent::Failed };
        let (length, radius) = (norm(&step), norm(&state.u));
        if length < (1.0 + radius) * TOLERANCES[usize::from(iteration >= STRICT_ITERATIONS)] {
            add_scaled(&mut state.u, 1.0, &step);
            return converged(state, &lambda);
        }
        if length > LONGEST_STEP + radius {
            step = scaled(&step, (LONGEST_STEP + radius) / length);
        }
        let Some((next, share)) = line_search(margins, &state, &step, &lambda) else {
            if std::mem::take(&mut curvature.0).is_empty() {
                break;
            }
            continue;
        };
        shortened = if share < CRAWL { shortened + 1 } else { 0 };
        if length < LOCAL_STEP {
            curvature.learn(&state, &next, &lambda);
        } else {
            curvature.0.clear();
        }
        state = next;
        if is_known(&state.u) {
            return Descent::Known;
        }
        if shortened > MOST_CRAWLS || radius > RUNAWAY {
            break;
        }
    }
    if state.values.len() == 1 { corner(margins, state) } else { Descent::Failed }
}

/// The first of ever shorter steps that lowers the merit, and its share.
fn line_search(margins: &mut Margins, state: &State, step: &[f64], lambda: &[f64]) -> Option<(State, f64)> {
    let radius = norm(&state.u);
    let penalty = |(lambda, gradient): (&f64, &Vec<f64>)| 2.0 * lambda.abs().max(radius / norm(gradient).max(1e-300));
    let penalties: Vec<f64> = lambda.iter().zip(&state.gradients).map(penalty).collect();
    let (before, length) = (state.merit(&penalties), norm(step));
    for share in (0..HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
        let Some(trial) = State::at(margins, moved(&state.u, share, step)) else { continue };
        if length < TINY_STEP || trial.merit(&penalties) < before {
            return Some((trial, share));
        }
        // A good step along a curved boundary leaves it, so it is judged after a step back onto it.
        if let ([value], [gradient]) = (&trial.values[..], &trial.gradients[..])
            && share > CORRECTED_SHARE
            && value.abs() < share * length * norm(gradient)
            && let Some(corrected) = State::at(margins, moved(&trial.u, -value / dot(gradient, gradient), gradient))
            && corrected.merit(&penalties) < before
        {
            return Some((corrected, share));
        }
    }
    None
}

/// A design point on a kink, as at the edge of a histogram's bin: cutting planes from both sides of it.
fn corner(margins: &mut Margins, mut state: State) -> Descent {
    let mut planes: VecDeque<State> = VecDeque::new();
    for _ in 0..MOST_CUTS {
        planes.push_front(state.clone());
        planes.truncate(MEMORY);
        let at_state =
            |plane: &State| plane.values[0] + dot(&plane.gradients[0], &state.u) - dot(&plane.gradients[0], &plane.u);
        let mut bundle = State {
            u: state.u.clone(),
            values: planes.iter().map(at_state).collect(),
            gradients: planes.iter().map(|plane| plane.gradients[0].clone()).collect(),
        };
        let Some((step, lambda)) = quadratic_step(&bundle, &Curvature::default()).filter(|(step, _)| norm(step) < 1.0)
        else {
            break;
        };
        add_scaled(&mut bundle.u, 1.0, &step);
        // Planes from further off may hold the point in place wrongly, so they must age out first.
        if planes
            .iter()
            .zip(&lambda)
            .all(|(plane, &lambda)| lambda == 0.0 || distance(&plane.u, &bundle.u) < NEAR_THE_KINK)
            && norm(&step) < KINK_TOLERANCE
        {
            return converged(bundle, &lambda);
        }
        let Some(next) = State::at(margins, bundle.u) else { break };
        state = next;
    }
    Descent::Failed
}

fn converged(state: State, lambda: &[f64]) -> Descent {
    let mut normal = vec![0.0; state.u.len()];
    for (gradient, &lambda) in state.gradients.iter().zip(lambda) {
        add_scaled(&mut normal, if state.values.len() == 1 { 1.0 } else { lambda }, gradient);
    }
    let holds =
        state.values.iter().zip(&state.gradients).all(|(value, gradient)| *value <= ON_THE_BOUNDARY * norm(gradient));
    match unit(&normal).filter(|_| holds) {
        Some(normal) => Descent::Converged(state.u, normal),
        None => Descent::Failed,
    }
}

/// The step to the nearest point of the linearised margins, and its multipliers.
fn quadratic_step(state: &State, curvature: &Curvature) -> Option<(Vec<f64>, Vec<f64>)> {
    let inward = curvature.solve(&state.u);
    let bent: Vec<Vec<f64>> = state.gradients.iter().map(|gradient| curvature.solve(gradient)).collect();
    let gaps: Vec<f64> =
        state.values.iter().zip(&state.gradients).map(|(value, gradient)| value - dot(gradient, &inward)).collect();
    let lambda = match gaps[..] {
        [gap] => vec![gap / dot(&state.gradients[0], &bent[0])],
        _ => multipliers(&DMatrix::from_fn(gaps.len(), gaps.len(), |i, j| dot(&state.gradients[i], &bent[j])), &gaps),
    };
    let mut step = scaled(&inward, -1.0);
    bent.iter().zip(&lambda).for_each(|(bent, &lambda)| add_scaled(&mut step, -lambda, bent));
    norm(&step).is_finite().then_some((step, lambda))
}

/// Recent steps, each with the change it made in the Lagrangian's gradient and their product; newest first.
#[derive(Default)]
struct Curvature(VecDeque<(Vec<f64>, Vec<f64>, f64)>);

impl Curvature {
    fn learn(&mut self, before: &State, after: &State, lambda: &[f64]) {
        let step = moved(&after.u, -1.0, &before.u);
        let mut change = step.clone();
        for ((old, new), &lambda) in before.gradients.iter().zip(&after.gradients).zip(lambda) {
            add_scaled(&mut change, lambda, new);
            add_scaled(&mut change, -lambda, old);
        }
        let (squared, product) = (dot(&step, &step), dot(&step, &change));
        let [least, most] = CURVATURES.map(|curvature| curvature * squared);
        if product > least && norm(&change) * squared.sqrt() < MOST_SLANT * product && product < most {
            self.0.push_front((step, change, product));
            self.0.truncate(MEMORY);
        }
    }

    /// The inverse Hessian times `vector`, by the two-loop recursion.
    fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut result = vector.to_vec();
        let mut shares = [0.0; MEMORY];
        for ((step, change, product), share) in self.0.iter().zip(&mut shares) {
            *share = dot(step, &result) / product;
            add_scaled(&mut result, -*share, change);
        }
        for ((step, change, product), share) in self.0.iter().zip(shares).rev() {
            let back = dot(change, &result) / product;
            add_scaled(&mut result, share - back, step);
        }
        result
    }
}
