//! One descent to a locally nearest point where every margin is at or below zero.
//!
//! Sequential quadratic programming. Its first step is that of Hasofer, Lind, Rackwitz and Fiessler; a merit
//! function shortens steps that would oscillate, and limited-memory BFGS learns the boundary's curvature.

use std::collections::VecDeque;

use nalgebra::DMatrix;

use super::projection::multipliers;
use crate::math::vector::{add_scaled, distance, dot, norm, unit};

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
const HALVINGS: usize = 24;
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

pub enum Descent {
    /// The point, and the unit normal towards where the margins rise.
    Converged(Vec<f64>, Vec<f64>),
    /// It was heading for a point that is already known.
    Known,
    Failed,
}

/// Gives the value of the margin with this number at a point, and writes its gradient.
type Margins<'a> = dyn FnMut(usize, &[f64], &mut [f64]) -> f64 + 'a;

/// The margins at a point, with their gradients. A descent writes its few states over and over, since in a few
/// variables new ones would take longer than the margins do.
#[derive(Clone)]
struct State {
    u: Vec<f64>,
    values: Vec<f64>,
    /// One after another.
    gradients: Vec<f64>,
}

impl State {
    fn gradient(&self, margin: usize) -> &[f64] {
        &self.gradients[margin * self.u.len()..][..self.u.len()]
    }

    /// Works the margins out at `u`, and tells whether they and their gradients are finite.
    fn renew(&mut self, margins: &mut Margins) -> bool {
        for (margin, value) in self.values.iter_mut().enumerate() {
            *value = margins(margin, &self.u, &mut self.gradients[margin * self.u.len()..][..self.u.len()]);
        }
        self.values.iter().chain(&self.gradients).all(|number| number.is_finite())
    }

    /// ½|u|² plus a penalty on how far each margin is from holding. A single one must be exactly zero.
    fn merit(&self, penalties: &[f64]) -> f64 {
        let violation = |value: f64| if self.values.len() == 1 { value.abs() } else { value.max(0.0) };
        let violations = self.values.iter().zip(penalties).map(|(&value, penalty)| penalty * violation(value));
        0.5 * dot(&self.u, &self.u) + violations.sum::<f64>()
    }
}

/// The step to the nearest point of the linearised margins, and its multipliers.
#[derive(Default)]
struct Step {
    step: Vec<f64>,
    lambda: Vec<f64>,
    /// The inverse Hessian times each gradient.
    bent: Vec<f64>,
    penalties: Vec<f64>,
}

impl Step {
    /// Its length, if that is finite.
    fn solve(&mut self, state: &State, curvature: &Curvature) -> Option<f64> {
        let (Self { step, lambda, bent, .. }, size, count) = (self, state.u.len(), state.values.len());
        step.clone_from(&state.u);
        bent.clone_from(&state.gradients);
        curvature.solve(step);
        (0..count).for_each(|margin| curvature.solve(&mut bent[margin * size..][..size]));
        let product = |own: usize, other: usize| dot(state.gradient(own), &bent[other * size..]);
        lambda.clear();
        lambda.extend((0..count).map(|margin| state.values[margin] - dot(state.gradient(margin), step)));
        match &mut lambda[..] {
            [gap] => *gap /= product(0, 0),
            gaps => *lambda = multipliers(&DMatrix::from_fn(count, count, product), gaps),
        }
        lambda.iter().enumerate().for_each(|(margin, &lambda)| add_scaled(step, lambda, &bent[margin * size..]));
        step.iter_mut().for_each(|own| *own = -*own);
        Some(norm(step)).filter(|length| length.is_finite())
    }

    /// Leaves in `trial` the first of ever shorter steps that lowers the merit, and gives its share.
    fn search(&mut self, margins: &mut Margins, state: &State, trial: &mut State) -> Option<f64> {
        let radius = norm(&state.u);
        let penalty =
            |(margin, lambda): (usize, &f64)| 2.0 * lambda.abs().max(radius / norm(state.gradient(margin)).max(1e-300));
        self.penalties.clear();
        self.penalties.extend(self.lambda.iter().enumerate().map(penalty));
        let (before, length) = (state.merit(&self.penalties), norm(&self.step));
        std::iter::successors(Some(1.0), |share| Some(0.5 * share)).take(HALVINGS).find(|&share| {
            trial.u.copy_from_slice(&state.u);
            add_scaled(&mut trial.u, share, &self.step);
            if !trial.renew(margins) {
                return false;
            }
            if length < TINY_STEP || trial.merit(&self.penalties) < before {
                return true;
            }
            // A good step along a curved boundary leaves it, so it is judged after a step back onto it.
            let ([value], gradient) = (&trial.values[..], &trial.gradients) else { return false };
            share > CORRECTED_SHARE && value.abs() < share * length * norm(gradient) && {
                add_scaled(&mut trial.u, -value / dot(gradient, gradient), gradient);
                trial.renew(margins) && trial.merit(&self.penalties) < before
            }
        })
    }
}

/// `is_known` sees each point that the descent reaches, after the one before it.
pub fn descend(
    count: usize,
    margins: &mut Margins,
    start: Vec<f64>,
    is_known: impl Fn(&[f64], &[f64]) -> bool,
) -> Descent {
    let mut state = State { values: vec![0.0; count], gradients: vec![0.0; count * start.len()], u: start };
    if !state.renew(margins) {
        return Descent::Failed;
    }
    let (mut next, mut step, mut curvature, mut shortened) = (state.clone(), Step::default(), Curvature::default(), 0);
    for iteration in 0..MOST_ITERATIONS {
        let Some(length) = step.solve(&state, &curvature) else { return Descent::Failed };
        let radius = norm(&state.u);
        if length < (1.0 + radius) * TOLERANCES[usize::from(iteration >= STRICT_ITERATIONS)] {
            add_scaled(&mut state.u, 1.0, &step.step);
            return converged(state, &step.lambda);
        }
        if length > LONGEST_STEP + radius {
            step.step.iter_mut().for_each(|own| *own *= (LONGEST_STEP + radius) / length);
        }
        let Some(share) = step.search(margins, &state, &mut next) else {
            if std::mem::take(&mut curvature.0).is_empty() {
                break;
            }
            continue;
        };
        if is_known(&state.u, &next.u) {
            return Descent::Known;
        }
        shortened = if share < CRAWL { shortened + 1 } else { 0 };
        if length < LOCAL_STEP {
            curvature.learn(&state, &next, &step.lambda);
        } else {
            curvature.0.clear();
        }
        std::mem::swap(&mut state, &mut next);
        if shortened > MOST_CRAWLS || radius > RUNAWAY {
            break;
        }
    }
    if count == 1 { corner(margins, state) } else { Descent::Failed }
}

/// A design point on a kink, as at the edge of a histogram's bin: cutting planes from both sides of it.
fn corner(margins: &mut Margins, mut state: State) -> Descent {
    let (mut planes, mut step) = (VecDeque::<State>::new(), Step::default());
    for _ in 0..MOST_CUTS {
        planes.push_front(state.clone());
        planes.truncate(MEMORY);
        let at_state =
            |plane: &State| plane.values[0] + dot(&plane.gradients, &state.u) - dot(&plane.gradients, &plane.u);
        let mut bundle = State {
            u: state.u.clone(),
            values: planes.iter().map(at_state).collect(),
            gradients: planes.iter().flat_map(|plane| &plane.gradients).copied().collect(),
        };
        let Some(length) = step.solve(&bundle, &Curvature::default()).filter(|length| *length < 1.0) else { break };
        add_scaled(&mut bundle.u, 1.0, &step.step);
        // Planes from further off may hold the point in place wrongly, so they must age out first.
        let is_near = |(plane, &lambda): (&State, &f64)| lambda == 0.0 || distance(&plane.u, &bundle.u) < NEAR_THE_KINK;
        if planes.iter().zip(&step.lambda).all(is_near) && length < KINK_TOLERANCE {
            return converged(bundle, &step.lambda);
        }
        state.u = bundle.u;
        if !state.renew(margins) {
            break;
        }
    }
    Descent::Failed
}

fn converged(state: State, lambda: &[f64]) -> Descent {
    let mut normal = vec![0.0; state.u.len()];
    for (margin, &lambda) in lambda.iter().enumerate() {
        add_scaled(&mut normal, if state.values.len() == 1 { 1.0 } else { lambda }, state.gradient(margin));
    }
    let holds = |margin: usize| state.values[margin] <= ON_THE_BOUNDARY * norm(state.gradient(margin));
    match unit(&normal).filter(|_| (0..lambda.len()).all(holds)) {
        Some(normal) => Descent::Converged(state.u, normal),
        None => Descent::Failed,
    }
}

/// Recent steps, the newest last. Each is followed by the change that it made in the Lagrangian's gradient, and by one
/// over their product.
#[derive(Default)]
struct Curvature(Vec<f64>);

impl Curvature {
    fn learn(&mut self, before: &State, after: &State, lambda: &[f64]) {
        let (size, known) = (before.u.len(), self.0.len());
        self.0.reserve(((MEMORY + 1) * (2 * size + 1)).saturating_sub(known));
        self.0.extend(after.u.iter().zip(&before.u).map(|(after, before)| after - before));
        self.0.extend_from_within(known..);
        let (step, change) = self.0[known..].split_at_mut(size);
        for (margin, &lambda) in lambda.iter().enumerate() {
            add_scaled(change, lambda, after.gradient(margin));
            add_scaled(change, -lambda, before.gradient(margin));
        }
        let (squared, product) = (dot(step, step), dot(step, change));
        let [least, most] = CURVATURES.map(|curvature| curvature * squared);
        if product > least && norm(change) * squared.sqrt() < MOST_SLANT * product && product < most {
            self.0.push(product.recip());
            self.0.drain(..self.0.len().saturating_sub(MEMORY * (2 * size + 1)));
        } else {
            self.0.truncate(known);
        }
    }

    /// Multiplies `vector` by the inverse Hessian, by the two-loop recursion.
    fn solve(&self, vector: &mut [f64]) {
        let (size, mut shares) = (vector.len(), [0.0; MEMORY]);
        let steps = self.0.chunks_exact(2 * size + 1).map(|own| (&own[..size], &own[size..2 * size], own[2 * size]));
        for ((step, change, scale), share) in steps.clone().zip(&mut shares).rev() {
            *share = dot(step, vector) * scale;
            add_scaled(vector, -*share, change);
        }
        for ((step, change, scale), share) in steps.zip(shares) {
            let back = dot(change, vector) * scale;
            add_scaled(vector, share - back, step);
        }
    }
}
