//! Deterministic integration over a few variables (Simiu and Smith, Eqs. 22 and 38).
//!
//! Along one axis the failing stretches are found and their probability is exact, so the other axes see a
//! continuous integrand. Everything is done twice on differently turned axes, because an adaptive rule's own
//! error estimate cannot tell of a region that it never met. Both passes can step over a thin one, so the caller
//! needs a proof that there is none, or a second opinion.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rayon::prelude::*;

use super::effort::{DEFAULT_PRECISION, Effort};
use super::enclosure::{is_monotone, reach_for};
use super::estimate::{Estimate, Method};
use super::form::DesignPoint;
use super::limit_state::Evaluator;
use super::lines::{Lines, Marks, Stretch, per_lane};
use super::{LimitState, Outcome};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::integrate::{self, Integral, Tolerance};
use crate::math::normal;
use crate::math::random::Seed;
use crate::math::simd::{Block, LANES};
use crate::math::vector::{add_scaled, dot, extend_basis, moved, spaced};

pub const MOST_VARIABLES: usize = 4;
pub const ACCURACY: f64 = 1e-3;
/// The nominal nanoseconds after which to give up: when asked for by name; on a monotone margin; and on any other,
/// where boxes are then the quicker.
const PATIENT_WORK: f64 = 4e10;
const MONOTONE_WORK: f64 = 1e9;
const BRIEF_WORK: f64 = 5e7;

pub fn too_many(variables: usize) -> Diagnostic {
    let why = format!("it takes at most {MOST_VARIABLES} variables, and this has {variables}");
    Method::Quadrature.does_not_apply(&why, Method::Auto)
}

/// `points` need not be complete; they tell where to look closely. Without `persist`, three variables get no finer
/// try, which would take longer than sampling.
pub fn analyse(limit: &LimitState, points: &[DesignPoint], persist: bool, effort: &Effort) -> Outcome<Estimate> {
    if limit.dimension() > MOST_VARIABLES {
        return Err(too_many(limit.dimension()));
    }
    let mut expected =
        points.iter().map(|point| normal::cdf(-point.beta)).reduce(f64::max).unwrap_or(1e-6).clamp(1e-290, 1e-2);
    let is_monotone = is_monotone(limit, reach_for(expected));
    let work = match persist {
        true if is_monotone => PATIENT_WORK,
        true => PATIENT_WORK * patience(effort),
        false if is_monotone => MONOTONE_WORK,
        false => BRIEF_WORK * (DEFAULT_PRECISION / effort.precision).min(10.0),
    };
    let most_evaluations = (work / limit.cost()) as u64;
    let (mut fineness, job) = (1, Job { marks: Marks::of(limit), evaluations: AtomicU64::new(0), most_evaluations });
    if limit.dimension() > 2 {
        // FORM may be far too low, which would make every tolerance needlessly tight.
        let mut rough = Pass::new(limit, points, &job, (expected, fineness, 0), effort);
        rough.tolerance.panels = 0;
        expected = expected.max(0.5 * rough.run()?.0.value);
    }
    for _ in 0..6 {
        let first = Pass::new(limit, points, &job, (expected, fineness, 0), effort).run()?;
        // The reach and the tolerances were set for a larger probability.
        if first.0.value < 0.02 * expected && expected > 1e-30 {
            expected = if first.0.value > 0.0 { first.0.value } else { expected * 1e-14 };
            continue;
        }
        let second = Pass::new(limit, points, &job, (expected, fineness, 1), effort).run()?;
        let pf = 0.5 * (first.0.value + second.0.value);
        let error = (first.0.value - second.0.value).abs() + first.0.error.max(second.0.error);
        if error <= ACCURACY.min(effort.precision) * pf && pf > 1e-3 * expected {
            return Ok(Estimate { undefined: first.1, ..Estimate::integrated(pf, error, Method::Quadrature) });
        }
        if fineness > 2 || limit.dimension() > 2 + usize::from(persist) || pf == 0.0 {
            break;
        }
        fineness = if limit.dimension() < 3 { 8 } else { 2 * fineness };
    }
    Err(unsettled())
}

/// The share of the usual work that a rougher precision deserves, as sampling would spend it.
pub fn patience(effort: &Effort) -> f64 {
    (DEFAULT_PRECISION / effort.precision).powi(2).clamp(0.01, 1.0)
}

/// What the passes share.
struct Job {
    marks: Marks,
    evaluations: AtomicU64,
    most_evaluations: u64,
}

impl Job {
    fn is_spent(&self) -> bool {
        self.evaluations.load(Ordering::Relaxed) > self.most_evaluations
    }
}

fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "quadrature does not settle to 0.1%, or finds no failure")
        .help("use `method = auto`")
}

struct Pass<'a> {
    limit: &'a LimitState,
    job: &'a Job,
    effort: &'a Effort,
    /// The first is scanned; the others are integrated, the last outermost.
    axes: Vec<Vec<f64>>,
    breaks: Vec<Vec<f64>>,
    reach: f64,
    step: f64,
    tolerance: Tolerance,
    met_undefined: AtomicBool,
}

/// Which stretches an integral counts.
#[derive(Clone, Copy, PartialEq)]
enum Counting {
    Failed,
    Undefined,
}

impl<'a> Pass<'a> {
    fn new(
        limit: &'a LimitState,
        points: &[DesignPoint],
        job: &'a Job,
        (expected, fineness, turn): (f64, usize, u64),
        effort: &'a Effort,
    ) -> Self {
        let dimension = limit.dimension();
        let leading = &points[..points.len().min(8)];
        // The scanned axis should cross every part of the boundary, so it leans towards each design point.
        let mut crossing = vec![0.0; dimension];
        for alpha in leading.iter().map(|point| point.alpha(&limit.space)) {
            let sign = 1f64.copysign(dot(&alpha, &crossing));
            add_scaled(&mut crossing, sign, &alpha);
        }
        let mut crossing = crate::math::vector::unit(&crossing).unwrap_or(crossing);
        let mut axes = Vec::new();
        for index in 0..3 * dimension as u64 {
            let random = crate::math::vector::unit(&Seed(turn).branch(index).normals(dimension)).unwrap_or_default();
            add_scaled(&mut crossing, 0.25, &random);
            extend_basis(&mut axes, if index == 0 { &crossing } else { &random }, 1e-3);
        }
        let reach = -normal::quantile((1e-7 * expected).max(1e-300));
        let panels = fineness * [0, 0, 16, 6, 4][dimension] + turn as usize;
        let breaks_along = |axis: &Vec<f64>| {
            let mut breaks: Vec<f64> = spaced(-reach, reach, panels.max(1) + 1).collect();
            // A break at a design point crowds nodes around it, where a small region would else be missed.
            let marks = leading
                .iter()
                .take(if dimension > 3 { 1 } else { 4 })
                .map(|point| dot(&point.position(&limit.space), axis));
            breaks.extend(marks.filter(|mark| mark.abs() < reach));
            breaks.sort_by(f64::total_cmp);
            breaks
        };
        let relative = f64::min(if dimension > 2 { 3e-4 } else { 1e-5 }, 0.2 * effort.precision);
        Self {
            limit,
            job,
            effort,
            breaks: axes.iter().map(breaks_along).collect(),
            axes,
            reach,
            step: [1.0, 0.002, 0.1, 0.3, 0.4][dimension] / fineness as f64 * (1.0 - 0.07 * turn as f64),
            tolerance: Tolerance {
                relative,
                absolute: 0.2 * relative * expected,
                panels: fineness * [0, 0, 400, 60, 30][dimension],
            },
            met_undefined: AtomicBool::new(false),
        }
    }

    /// The failure probability, and the part of it that is undefined.
    fn run(&self) -> Outcome<(Integral, f64)> {
        let origin = vec![0.0; self.axes.len()];
        let whole = |counting| self.integrate(self.axes.len().saturating_sub(1), &origin, counting);
        let failed = whole(Counting::Failed);
        let undefined = if self.met_undefined.load(Ordering::Relaxed) { whole(Counting::Undefined).value } else { 0.0 };
        self.effort.clock.check()?;
        if self.job.is_spent() { Err(unsettled()) } else { Ok((failed, undefined)) }
    }

    /// The probability over the axes up to `level`, through the point `offset` of the outer ones.
    fn integrate(&self, level: usize, offset: &[f64], counting: Counting) -> Integral {
        if self.axes.is_empty() {
            return Integral::default();
        }
        let mut evaluator = self.limit.evaluator();
        if level == 0 {
            return Integral { value: self.only_axis(&mut evaluator, counting), error: 0.0 };
        }
        let integrand = |nodes: &[f64]| {
            if self.effort.clock.check().is_err() || self.job.is_spent() {
                return vec![0.0; nodes.len()];
            }
            let inner: Vec<f64> = if level == 1 {
                nodes.chunks(LANES).flat_map(|nodes| self.scan(&mut evaluator, offset, nodes, counting)).collect()
            } else {
                let through = |&node: &f64| {
                    let offset = moved(offset, node, &self.axes[level]);
                    let out_of_reach = dot(&offset, &offset) > self.reach * self.reach;
                    if out_of_reach { 0.0 } else { self.integrate(level - 1, &offset, counting).value }
                };
                nodes.par_iter().map(through).collect()
            };
            inner.iter().zip(nodes).map(|(inner, &node)| inner * normal::pdf(node)).collect()
        };
        // Far from the origin a slice weighs little, and needs no more than absolute accuracy.
        let absolute = self.tolerance.absolute * (0.5 * dot(offset, offset)).exp();
        integrate::batched(integrand, &self.breaks[level], Tolerance { absolute, ..self.tolerance })
    }

    /// The probability on the line through each of `nodes` of the second axis.
    fn scan(&self, evaluator: &mut Evaluator, offset: &[f64], nodes: &[f64], counting: Counting) -> Vec<f64> {
        let origins =
            (0..offset.len()).map(|i| Block(per_lane(nodes, |node| offset[i] + node * self.axes[1][i]))).collect();
        let reach = (self.reach * self.reach - dot(offset, offset)).max(4.0).sqrt();
        let mut masses = vec![0.0; nodes.len()];
        for stretch in self.stretches(evaluator, origins, nodes.len(), reach, counting) {
            masses[stretch.lane] += normal::between(stretch.from, stretch.to);
        }
        masses
    }

    /// With one variable, each lane scans a piece of the one line, and a little of its neighbours'.
    fn only_axis(&self, evaluator: &mut Evaluator, counting: Counting) -> f64 {
        let half = self.reach / LANES as f64;
        let centre = |lane: usize| (2 * lane + 1) as f64 * half - self.reach;
        let origins = vec![Block(std::array::from_fn(|lane| centre(lane) * self.axes[0][0]))];
        let mass = |stretch: &Stretch| {
            normal::between(centre(stretch.lane) + stretch.from.max(-half), centre(stretch.lane) + stretch.to.min(half))
        };
        self.stretches(evaluator, origins, LANES, half + 2.0 * self.step, counting).iter().map(mass).sum()
    }

    fn stretches(
        &self,
        evaluator: &mut Evaluator,
        origins: Vec<Block>,
        lanes: usize,
        reach: f64,
        counting: Counting,
    ) -> Vec<Stretch> {
        let lines =
            Lines { origins, directions: self.axes[0].iter().map(|&component| Block([component; LANES])).collect() };
        let before = evaluator.evaluations;
        let mut stretches = lines.failures(evaluator, lanes, (-reach, reach), self.step, &self.job.marks);
        self.job.evaluations.fetch_add(evaluator.evaluations - before, Ordering::Relaxed);
        if stretches.iter().any(|stretch| stretch.undefined) {
            self.met_undefined.store(true, Ordering::Relaxed);
        }
        stretches.retain(|stretch| stretch.undefined || counting == Counting::Failed);
        stretches
    }
}
