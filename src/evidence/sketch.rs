//! The posterior for a sampler that has more to draw than the variables: its density, and where it peaks.

use std::sync::Arc;

use super::known::Evidence;
use super::peaks::Parts;
use super::target::{Frame, component_along};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES, lane_point};
use crate::math::statistics::Tally;
use crate::math::vector::{add_scaled, dot};
use crate::probability::space::Space;
use crate::reliability::effort::{Clock, Effort};
use crate::reliability::sampling::driver::allot;
use crate::reliability::{LimitState, Outcome};

const MOST_BUMPS: usize = 12;
/// A width this near to the prior's is taken to be that.
const UNCHANGED: f64 = 0.02;
/// A posterior's tails are seldom normal, so each bump has a copy that is this much wider.
const WIDENING: f64 = 2.5;
/// The shares of the bumps, of their wider copies, and of the prior.
const SHARES: [f64; 3] = [0.7, 0.2, 0.1];
/// The blocks that test whether the bumps cover the posterior, and the least share of a sample that must then count.
const TRIAL_BLOCKS: usize = 200;
const LEAST_YIELD: f64 = 0.01;

/// Scales standard space along some orthonormal directions, each by its width.
#[derive(Clone, Default, PartialEq)]
pub struct Squeeze(Vec<(Vec<f64>, f64)>);

impl Squeeze {
    pub fn apply(&self, offset: &mut [f64]) {
        self.0.iter().for_each(|(way, width)| add_scaled(offset, (width - 1.0) * dot(way, offset), way));
    }

    pub fn undo(&self, offset: &mut [f64]) {
        self.0.iter().for_each(|(way, width)| add_scaled(offset, (1.0 / width - 1.0) * dot(way, offset), way));
    }

    pub fn ln_volume(&self) -> f64 {
        self.0.iter().map(|own| own.1.ln()).sum()
    }

    pub fn widened(&self) -> Self {
        Self(self.0.iter().map(|(way, width)| (way.clone(), (WIDENING * width).min(width.max(1.0)))).collect())
    }

    pub fn directions(&self) -> usize {
        self.0.len()
    }
}

/// The normal density around a peak.
#[derive(Clone)]
pub struct Bump {
    /// Up to a factor that all peaks under one evidence have in common.
    pub ln_mass: f64,
    pub centre: Vec<f64>,
    pub squeeze: Squeeze,
}

impl Bump {
    /// The same in a space that has more variables, which are independent of these.
    pub fn embedded(&self, from: &Space, into: &Space) -> Self {
        let moved = |own: &[f64]| {
            let mut all = vec![0.0; into.dimension()];
            from.ids().iter().zip(own).for_each(|(&id, &value)| all[into.axis(id)] = value);
            all
        };
        let squeeze = Squeeze(self.squeeze.0.iter().map(|(way, width)| (moved(way), *width)).collect());
        Self { centre: moved(&self.centre), squeeze, ..*self }
    }

    /// Over the prior's.
    fn density(&self, u: &[f64]) -> f64 {
        let mut offset = u.to_vec();
        add_scaled(&mut offset, -1.0, &self.centre);
        self.squeeze.undo(&mut offset);
        (0.5 * (dot(u, u) - dot(&offset, &offset)) - self.squeeze.ln_volume()).exp()
    }
}

/// The peaks of the posterior over `space`, or of the part of it where `margin` fails. The heaviest come first.
pub fn bumps(
    evidence: &Evidence,
    space: &Arc<Space>,
    margin: Option<&LimitState>,
    clock: &Clock,
) -> Outcome<Vec<Bump>> {
    let target = evidence.whole.target(space, margin)?;
    let peaks = Parts::of(&target).peaks(&evidence.whole.survey(clock)?.summits, clock)?;
    let direction = |axis: &[f64]| target.frame.joined(&[axis, &vec![0.0; space.dimension()]].concat());
    let bump = |peak: &super::climb::Peak| {
        let changed = peak.shape.axes.iter().zip(&peak.shape.widths).filter(|own| (own.1 - 1.0).abs() > UNCHANGED);
        let squeeze = Squeeze(changed.map(|(axis, &width)| (direction(axis), width)).collect());
        Bump { ln_mass: peak.ln_mass(), centre: target.frame.joined(&peak.y), squeeze }
    };
    Ok(peaks.iter().take(MOST_BUMPS).map(bump).collect())
}

pub struct Sketch {
    evidence: Arc<Evidence>,
    frame: Frame,
    events: Option<LimitState>,
    ln_total: f64,
    /// That of the total, which every weight shares, as a share of it.
    pub error: f64,
    pub bumps: Vec<Bump>,
    /// Each part with its share.
    mixture: Vec<(f64, Bump)>,
}

impl Sketch {
    /// `space` holds the observations' variables.
    pub fn new(evidence: Arc<Evidence>, space: &Arc<Space>, effort: &Effort) -> Outcome<Self> {
        let (total, target) = (evidence.whole.total(effort)?, evidence.whole.target(space, None)?);
        let (frame, events, bumps) = (target.frame, target.joint, bumps(&evidence, space, None, &effort.clock)?);
        // Laplace's masses are rough, so they are evened out.
        let evened = |bump: &Bump| (0.5 * (bump.ln_mass - bumps[0].ln_mass)).exp();
        let (whole, mut mixture) = (bumps.iter().map(evened).sum::<f64>(), Vec::new());
        for bump in &bumps {
            let (share, wider) = (evened(bump) / whole, Bump { squeeze: bump.squeeze.widened(), ..bump.clone() });
            mixture.extend([(SHARES[0] * share, bump.clone()), (SHARES[1] * share, wider)]);
        }
        let prior = Bump { ln_mass: 0.0, centre: vec![0.0; space.dimension()], squeeze: Squeeze::default() };
        mixture.push((if bumps.is_empty() { 1.0 } else { SHARES[2] }, prior));
        let sketch = Self { evidence, frame, events, ln_total: total.ln, error: total.error, bumps, mixture };
        sketch.check(space.dimension(), effort).map(|()| sketch)
    }

    /// The total was found in another way, so weights that miss a mean of 1 show a posterior that is no few bumps.
    fn check(&self, dimension: usize, effort: &Effort) -> Outcome<()> {
        let (mut generator, mut u) = (Generator::new(effort.seed.branch(40)), vec![Block::ZERO; dimension]);
        let block = |_| {
            generator.fill_normal(&mut u);
            self.move_to_posterior(generator.uniforms().0[0], &mut u).0
        };
        let weights: Tally = (0..TRIAL_BLOCKS).flat_map(block).collect();
        let is_whole = (weights.mean() - 1.0).abs() < 2.5 * (weights.half_width() + self.error) + 1e-9;
        if is_whole && weights.relative_variance() < 1.0 / LEAST_YIELD {
            return Ok(());
        }
        Err(Diagnostic::new(
            Code::Unverified,
            "the evidence confines the variables to a region too thin or bent to draw lives from",
        )
        .help("ask about one moment with `at = …`, or see whether a measurement's scatter is stated too small"))
    }

    /// The posterior's density over the prior's.
    pub fn weights(&self, u: &[Block]) -> Block {
        let informed: Vec<Block> = self.frame.basis.iter().map(|direction| component_along(u, direction)).collect();
        let mut weights = self.evidence.whole.likelihood.weigher().block(&informed);
        let margins = self.events.as_ref().map_or(Block([-1.0; LANES]), |events| events.evaluator().values(u));
        weights.update(
            &margins,
            |own, margin| if margin < 0.0 && !own.is_nan() { (own - self.ln_total).exp() } else { 0.0 },
        );
        weights
    }

    /// Moves standard normals to around the peaks, and returns the weights with which they follow the posterior.
    /// `offset` is uniform on (0, 1).
    pub fn move_to_posterior(&self, offset: f64, u: &mut [Block]) -> Block {
        let mut densities = Block::ZERO;
        for (index, lanes) in allot(self.mixture.iter().map(|own| own.0), offset) {
            for lane in lanes {
                let (mut point, bump) = (lane_point(u, lane), &self.mixture[index].1);
                bump.squeeze.apply(&mut point);
                add_scaled(&mut point, 1.0, &bump.centre);
                densities.0[lane] = self.mixture.iter().map(|(share, bump)| share * bump.density(&point)).sum();
                u.iter_mut().zip(point).for_each(|(axis, own)| axis.0[lane] = own);
            }
        }
        let mut weights = self.weights(u);
        weights.update(&densities, |weight, density| weight / density);
        weights
    }

    /// Roughly the nanoseconds that weighing a point takes.
    pub fn cost(&self) -> f64 {
        self.evidence.whole.likelihood.cost() + self.events.as_ref().map_or(0.0, LimitState::cost)
    }
}
