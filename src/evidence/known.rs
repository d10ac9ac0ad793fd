//! What the rest of the program asks of a set of observations. Each margin or quantity that it is given lies over a
//! space that holds the observations' variables.

use std::sync::{Arc, OnceLock};

use super::climb::Peak;
use super::likelihood::Likelihood;
use super::linear::Linear;
use super::observation::Observation;
use super::peaks::{Parts, SEED};
use super::plan::{Drawn, Planned};
use super::posterior::{Posterior, impossible, survival};
use super::proposal::SCOUTING;
use super::rejection;
use super::statistics::{self, Marginal};
use super::strata;
use super::target::Frame;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Graph, Node, NodeId, VariableId};
use crate::math::normal;
use crate::math::simd::{LANES, lane_point};
use crate::math::special::gamma_tails;
use crate::math::vector::{norm, unit};
use crate::probability::law::Grain;
use crate::probability::space::Space;
use crate::reliability::effort::{Clock, Effort};
use crate::reliability::estimate::{Estimate, Method, Standing};
use crate::reliability::outcomes::{self, Term};
use crate::reliability::{LimitState, Outcome, fixing, form, proof, quantity};

pub struct Evidence {
    observations: Vec<Arc<Observation>>,
    pub(super) whole: Posterior,
    /// Where the readings are linear and normal: their update, and the events over the updated variables.
    updated: Option<(Linear, Posterior)>,
    /// Where the observed variables are discrete or mixed: the evidence in each outcome, with its prior probability.
    outcomes: OnceLock<Outcome<Vec<(f64, Evidence)>>>,
}

/// One outcome of the discrete variables and mixtures of a space.
struct Stratum<'a> {
    /// Given the evidence.
    weight: f64,
    evidence: &'a Evidence,
    space: Arc<Space>,
}

/// The shares of the precision for the weights of the strata, whose errors count twice, and for the sum over them.
const WEIGHTS_SHARE: f64 = 0.5;
const SUM_SHARE: f64 = 0.9;
/// A stratum with less weight adds nothing to a moment, a marginal or a stand-in.
const SLIGHT: f64 = 1e-16;

/// How far the likeliest values of the variables are from the prior, and the readings from those values.
#[derive(Clone, Copy, Default)]
pub struct Misfit {
    /// In standard space.
    distance: f64,
    /// Of the readings' normal scores.
    squares: f64,
    readings: usize,
    informed: usize,
}

impl Misfit {
    /// The chance that the readings added since `before` would lie this far from what was expected of them, by χ². It
    /// is exact where they are linear and normal. Many readings would dilute a conflict with the prior, so that is
    /// tested apart too.
    pub fn chance(&self, before: &Self) -> f64 {
        let beyond = |squares: f64, dof: usize| gamma_tails(0.5 * dof.max(1) as f64, 0.5 * squares).above;
        let (count, whole) = (self.readings - before.readings, |own: &Self| own.distance.powi(2) + own.squares);
        let moved = beyond((self.distance - before.distance).max(0.0).powi(2), count.min(self.informed));
        beyond(whole(self) - whole(before), count).min(if count > 1 { 2.0 * moved } else { 1.0 })
    }
}

fn over(space: Arc<Space>, limit: &LimitState) -> LimitState {
    LimitState::new(space, limit.specialised().formula, Vec::new())
}

impl Stratum<'_> {
    /// With the variables that are constant here folded in, and over all the axes still.
    fn margin(&self, limit: &LimitState) -> LimitState {
        over(self.space.clone(), &fixing::given(&over(self.space.clone(), limit), Vec::new()))
    }
}

impl Evidence {
    /// `space` holds the observations' variables.
    pub fn new(space: Arc<Space>, observations: Vec<Arc<Observation>>) -> Self {
        let (likelihood, events) = Likelihood::of(&space, &observations);
        let events = events.map(Arc::new);
        let updated = Linear::of(&likelihood).and_then(|linear| {
            let moved = linear.update(&space, &Frame::new(&likelihood.space, &space).ok()?)?;
            let flat = Likelihood::flat(moved.restricted(if events.is_some() { likelihood.space.ids() } else { &[] }));
            Some((linear, Posterior::new(Arc::new(moved), flat, events.clone())))
        });
        Self { observations, whole: Posterior::new(space, likelihood, events), updated, outcomes: OnceLock::new() }
    }

    /// Rising, with their parents.
    pub fn variables(&self) -> &[VariableId] {
        self.whole.space.ids()
    }

    /// Whether an observation rests on a solver.
    pub fn has_calls(&self) -> bool {
        let is_in = |graph: &Graph, roots: &[NodeId]| {
            !graph.functions.is_empty()
                && graph.reachable(roots).into_iter().any(|id| matches!(graph[id], Node::Call(..)))
        };
        let space = &self.whole.space;
        (0..space.dimension()).filter_map(|axis| space.conditional(axis)).any(|own| is_in(&own.graph, &own.arguments))
            || self.observations.iter().any(|own| match &**own {
                Observation::Event(margin) => margin.has_calls,
                Observation::Readings(own) => own.groups.iter().any(|group| is_in(&own.graph, &group.0)),
            })
    }

    /// A margin over the prior that is below zero on a sample of the posterior, or of its failures if `limit` is given.
    /// `None` if a reading has no closed form.
    pub fn as_event(&self, limit: Option<&LimitState>, clock: &Clock) -> Outcome<Option<LimitState>> {
        let (posterior, space) = self.route(limit.map_or(&self.whole.space, |own| &own.space));
        rejection::event(posterior, &space, limit, clock)
    }

    /// The probability of that sample under the prior, roughly.
    pub fn share_as_event(&self, space: &Arc<Space>, effort: &Effort) -> Outcome<f64> {
        let posterior = self.route(space).0;
        Ok((posterior.total(effort)?.ln - rejection::highest(posterior, &effort.clock)?).exp().min(1.0))
    }

    /// The simplest posterior that serves for a space, and the space that it lies over.
    fn route(&self, space: &Arc<Space>) -> (&Posterior, Arc<Space>) {
        let updated = self.updated.as_ref().and_then(|(linear, posterior)| {
            let frame = Frame::new(&self.whole.likelihood.space, space).ok()?;
            Some((posterior, Arc::new(linear.update(space, &frame)?)))
        });
        updated.unwrap_or_else(|| (&self.whole, space.clone()))
    }

    /// The heaviest first, and the relative error of their weights. `None` where the space is smooth.
    fn strata(&self, space: &Space, effort: &Effort) -> Outcome<Option<(Vec<Stratum<'_>>, f64)>> {
        if space.grain() == Grain::Smooth {
            return Ok(None);
        }
        if self.whole.space.grain() == Grain::Smooth {
            let stratum = |(weight, space)| Stratum { weight, evidence: self, space };
            return Ok(Some((strata::outcomes(space)?.into_iter().map(stratum).collect(), 0.0)));
        }
        let outcomes = self.outcomes.get_or_init(|| {
            let each = strata::outcomes(&self.whole.space)?.into_iter();
            Ok(each.map(|(weight, space)| (weight, Self::new(space, self.observations.clone()))).collect())
        });
        let (mut all, mut error, effort) =
            (Vec::new(), 0.0f64, effort.with_precision(WEIGHTS_SHARE * effort.precision));
        for (prior, evidence) in outcomes.as_ref().map_err(Clone::clone)? {
            match evidence.whole.total(&effort) {
                Err(reason) if reason.code == Code::ImpossibleEvidence => {}
                total => {
                    let (total, space) = (total?, strata::within(space, &evidence.whole.space));
                    error = error.max(2.0 * total.error);
                    all.push(Stratum { weight: prior.ln() + total.ln, evidence, space });
                }
            }
        }
        all.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let heaviest = all.first().ok_or_else(|| impossible("it holds in none of the outcomes"))?.weight;
        let whole: f64 = all.iter().map(|own| (own.weight - heaviest).exp()).sum();
        all.iter_mut().for_each(|own| own.weight = (own.weight - heaviest).exp() / whole);
        Ok(Some((all, error)))
    }

    /// Those that are not slight, unless the posterior is an ordinary space.
    fn telling_strata(&self, space: &Arc<Space>, effort: &Effort) -> Outcome<Option<Vec<Stratum<'_>>>> {
        let strata = if self.route(space).0.is_plain() { None } else { self.strata(space, effort)? };
        Ok(strata.map(|(all, _)| all.into_iter().filter(|own| own.weight > SLIGHT).collect()))
    }

    fn summed(&self, limit: &LimitState, method: Method, effort: &Effort) -> Outcome<Option<Estimate>> {
        let Some((strata, error)) = self.strata(&limit.space, effort)? else { return Ok(None) };
        let terms: Vec<Term> = strata.iter().map(|own| Term { weight: own.weight, is_cheap: false }).collect();
        let analyse = |index: usize, effort: &Effort| {
            strata[index].evidence.probability(&strata[index].margin(limit), method, effort)
        };
        let sum = outcomes::weighted(&terms, 0.0, analyse, &effort.with_precision(SUM_SHARE * effort.precision))?;
        let sum = sum.ok_or_else(|| super::plan::imprecise(effort))?;
        let smaller = sum.pf.min(sum.reliability);
        if error * smaller == 0.0 || sum.standing == Standing::Negligible {
            return Ok(Some(sum));
        }
        let half = (sum.pf * sum.precision().max(sum.relative_error.unwrap_or(0.0))).hypot(error * smaller);
        let interval = Some([sum.pf - half, sum.pf + half]);
        Ok(Some(Estimate { interval, relative_error: None, standing: Standing::Computed, ..sum }))
    }

    /// The margin over the posterior itself, where that is an ordinary space. Every method then applies.
    pub fn plain(&self, limit: &LimitState) -> Option<LimitState> {
        let (posterior, space) = self.route(&limit.space);
        posterior.is_plain().then(|| needed(&over(space, limit)))
    }

    /// As [`Self::plain`], for a whole space.
    pub fn plain_space(&self, space: &Arc<Space>) -> Option<Arc<Space>> {
        let (posterior, space) = self.route(space);
        posterior.is_plain().then_some(space)
    }

    /// Whether a method can answer for a margin that is not [`Self::plain`].
    pub fn takes(&self, limit: &LimitState, method: Method) -> bool {
        let is_a_ratio = self.route(&limit.space).0.likelihood.is_flat;
        matches!(method, Method::Auto | Method::Importance)
            || (is_a_ratio && method.is_accurate() && method != Method::Convolution)
    }

    /// By a method that it [`Self::takes`].
    pub fn probability(&self, limit: &LimitState, method: Method, effort: &Effort) -> Outcome<Estimate> {
        let (posterior, space) = self.route(&limit.space);
        // Events alone are a ratio of probabilities, which `auto` sums over the outcomes by itself.
        if !posterior.likelihood.is_flat
            && let Some(sum) = self.summed(limit, method, effort)?
        {
            return sum.defined();
        }
        let limit = over(space, limit);
        posterior.probability(&if posterior.is_plain() { needed(&limit) } else { limit }, method, effort)?.defined()
    }

    /// The mean (`order` 1) or the sd (`order` 2).
    pub fn moment(&self, quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
        if let Some(strata) = self.telling_strata(&quantity.space, effort)? {
            let moment = |own: &Stratum, order| match own.margin(quantity) {
                fixed if fixed.formula.variables.is_empty() => quantity::moment(&needed(&fixed), order, effort),
                margin => own.evidence.moment(&margin, order, effort),
            };
            let means = strata.iter().map(|own| moment(own, 1)).collect::<Outcome<Vec<f64>>>()?;
            let mean: f64 = strata.iter().zip(&means).map(|(own, mean)| own.weight * mean).sum();
            let variance = |(own, own_mean): (&Stratum, &f64)| {
                Ok(own.weight * (moment(own, 2)?.powi(2) + (own_mean - mean).powi(2)))
            };
            return if order == 1 {
                Ok(mean)
            } else {
                strata.iter().zip(&means).map(variance).sum::<Outcome<f64>>().map(f64::sqrt)
            };
        }
        match self.route(&quantity.space) {
            (posterior, space) if posterior.is_plain() => {
                quantity::moment(&needed(&over(space, quantity)), order, effort)
            }
            (posterior, space) => statistics::moment(posterior, &over(space, quantity), order, effort),
        }
    }

    pub fn quantile(&self, quantity: &LimitState, p: f64, effort: &Effort) -> Outcome<f64> {
        let (posterior, space) = self.route(&quantity.space);
        match over(space, quantity) {
            quantity if posterior.is_plain() => quantity::quantile(&needed(&quantity), p, effort),
            quantity if quantity.space.grain() != Grain::Smooth => Err(strata::refusal("a `quantile`")),
            quantity if p > 0.5 => Ok(-statistics::lower_quantile(posterior, &quantity.negated(), 1.0 - p, effort)?),
            quantity => statistics::lower_quantile(posterior, &quantity, p, effort),
        }
    }

    pub fn marginals(&self, space: &Arc<Space>, ids: &[VariableId], effort: &Effort) -> Outcome<Vec<Marginal>> {
        if self.telling_strata(space, effort)?.is_some() {
            return statistics::of_samples(self.samples(space, ids, effort)?);
        }
        let (posterior, space) = self.route(space);
        statistics::marginals(posterior, &space, &space.axes(ids), effort)
    }

    /// Values of each variable, with their weights.
    fn samples(&self, space: &Arc<Space>, ids: &[VariableId], effort: &Effort) -> Outcome<Vec<Vec<(f64, f64)>>> {
        const TELLING: f64 = 1e-5;
        let Some((strata, _)) = self.strata(space, effort)? else {
            let (posterior, space) = self.route(space);
            return statistics::samples(posterior, &space, &space.axes(ids), effort);
        };
        let mut all = vec![Vec::new(); ids.len()];
        for stratum in strata.iter().filter(|own| own.weight > TELLING) {
            for (all, own) in all.iter_mut().zip(stratum.evidence.samples(&stratum.space, ids, effort)?) {
                let total: f64 = own.iter().map(|value| value.1).sum();
                all.extend(own.into_iter().map(|(x, weight)| (x, stratum.weight * weight / total)));
            }
        }
        Ok(all)
    }

    /// Fails where the evidence is impossible.
    pub fn check(&self, effort: &Effort) -> Outcome<()> {
        if !self.whole.likelihood.is_flat && self.telling_strata(&self.whole.space, effort)?.is_some() {
            return Ok(());
        }
        self.route(&self.whole.space).0.total(effort).map(drop)
    }

    fn highest(
        &self,
        space: &Arc<Space>,
        margin: Option<&LimitState>,
        clock: &Clock,
    ) -> Outcome<Option<(Peak, Frame)>> {
        (space.grain() == Grain::Smooth).then_some(()).ok_or_else(no_peak)?;
        let target = self.whole.target(space, margin)?;
        let peak = Parts::of(&target).highest(&self.whole.survey(clock)?.summits, clock)?;
        Ok(peak.map(|peak| (peak, target.frame)))
    }

    /// A smooth stand-in for β: the root of twice the fall in log-density from the likeliest point to the likeliest
    /// failure. With no evidence, it is FORM's β.
    pub fn first_order_beta(&self, limit: &LimitState, clock: &Clock) -> Outcome<f64> {
        let limit = limit.specialised();
        let top = self.highest(&self.whole.space, None, clock)?.ok_or_else(no_peak)?.0.height;
        let fall = |margin: &LimitState| match self.highest(&margin.space, Some(margin), clock)? {
            Some((peak, _)) => Ok((2.0 * (top - peak.height).max(0.0)).sqrt()),
            None => {
                let joint = self.whole.target(&margin.space, Some(margin))?.joint;
                let never = joint.is_some_and(|joint| proof::certain_failure(&joint, 20.0) == Some(false));
                never.then_some(normal::FARTHEST).ok_or_else(no_peak)
            }
        };
        let beta = fall(&limit)?;
        if beta > 1e-4 { Ok(beta) } else { Ok(-fall(&survival(&limit))?) }
    }

    /// The variables' values at the point of the failure region where the prior of their normals times the likelihood is
    /// greatest. Also their α: the margin's slope in each normal score times that score's posterior sd, as a unit vector.
    pub fn likeliest(&self, limit: &LimitState, effort: &Effort) -> Outcome<(Vec<f64>, Vec<f64>)> {
        let (limit, effort) = (limit.specialised(), &Effort { seed: SEED, ..effort.with_precision(0.02) });
        if let (posterior, space) = self.route(&limit.space)
            && posterior.is_plain()
        {
            let plain = over(space, &limit);
            let form = form::analyse(&plain, &effort.clock)?;
            let (point, alpha) = (form::on_failing_side(&plain, form.nearest()), form.nearest().importance());
            return Ok((
                plain.space.physical(&point.position(&plain.space)),
                plain.space.ids().iter().map(|&id| alpha(id)).collect(),
            ));
        }
        if let Some(strata) = self.telling_strata(&limit.space, effort)? {
            // That of the outcome in which most failures happen.
            let mut leading = (0.0, None);
            for own in &strata {
                let chance =
                    || own.evidence.probability(&own.margin(&limit), Method::Auto, &effort.with_precision(0.1));
                if own.weight > leading.0
                    && let share = own.weight * chance()?.pf
                    && share > leading.0
                {
                    leading = (share, Some(own));
                }
            }
            return leading.1.ok_or_else(no_peak).and_then(|own| own.evidence.likeliest(&own.margin(&limit), effort));
        }
        let highest = self.highest(&limit.space, Some(&limit), &effort.clock)?;
        let (peak, frame) = highest.filter(|own| own.0.remaining < 1e-2).ok_or_else(no_peak)?;
        let (u, mut slopes) = (frame.joined(&peak.y), vec![0.0; limit.dimension()]);
        limit.probe().gradient(&u, &mut slopes);
        limit.space.correlate_gradient(&mut slopes);
        let whole = self.whole.target(&limit.space, None)?;
        let sds = statistics::score_sds(&self.whole.plan_whole(&whole, effort)?, effort)?;
        slopes.iter_mut().zip(sds).for_each(|(slope, sd)| *slope *= sd);
        Ok((limit.space.physical(&u), unit(&slopes).unwrap_or_else(|| vec![0.0; slopes.len()])))
    }

    /// About `count` points where the events hold, from around and far beyond the failures of `limit`, each with the
    /// posterior probability that it stands for, up to a common factor.
    pub fn scouts(&self, limit: &LimitState, count: usize, effort: &Effort) -> Outcome<Vec<(Vec<f64>, f64)>> {
        let (limit, rough) = (limit.specialised(), &effort.with_precision(0.05));
        let (whole, part) = (self.whole.target(&limit.space, None)?, self.whole.target(&limit.space, Some(&limit))?);
        let mut plan = self.whole.plan_whole(&whole, rough)?;
        if let Planned::Ready(failing) = self.whole.plan_part(&part, plan.ln_total, rough)? {
            plan.components.iter_mut().for_each(|own| own.share *= 0.5);
            plan.components.extend(failing.components);
        }
        let points = |(): &mut (), drawn: Drawn| {
            let possible = (0..LANES).filter(|&lane| drawn.weights.0[lane] > 0.0);
            possible.map(|lane| (lane_point(drawn.u, lane), drawn.weights.0[lane])).collect::<Vec<_>>()
        };
        let copies = [SCOUTING, &[0.2, 0.1]].concat();
        Ok(plan.sample(&plan.proposal(&copies), 0..count.div_ceil(LANES), effort, || (), points)?.concat())
    }

    pub fn misfit(&self, clock: &Clock) -> Outcome<Misfit> {
        let space = &self.whole.space;
        let (peak, frame) = self.highest(space, None, clock)?.ok_or_else(no_peak)?;
        let x = space.physical(&frame.joined(&peak.y));
        let mut misfit = Misfit { distance: norm(&peak.y), informed: space.dimension(), ..Misfit::default() };
        for observation in &self.observations {
            let Observation::Readings(readings) = &**observation else { continue };
            let leaf = |leaf| if let Node::Variable(id) = leaf { x[space.axis(id)] } else { f64::NAN };
            for (arguments, values) in &readings.groups {
                let law = (readings.build)(&mut arguments.iter().map(|&id| readings.graph.evaluate(id, leaf)));
                let law = law.map_err(|_| impossible("the readings' distribution does not exist"))?;
                // A bound that the variables move settles on the extreme reading, which is then no outlier.
                let bounds = <[f64; 2]>::from(law.support());
                let inside = values
                    .iter()
                    .filter(|&&value| bounds.iter().all(|end| (value - end).abs() > 1e-2 * law.sd().min(value.abs())));
                misfit.squares +=
                    inside.map(|&value| normal::bounded(law.tails(value).normal_score()).powi(2)).sum::<f64>();
                misfit.readings += values.len();
            }
        }
        Ok(misfit)
    }
}

/// Over just the variables that it needs.
fn needed(limit: &LimitState) -> LimitState {
    limit.part(&limit.formula.graph, limit.formula.root)
}

fn no_peak() -> Diagnostic {
    Diagnostic::new(Code::NoConvergence, "given the evidence, no likeliest point was found").help(
        "failure may be impossible, or the limit state or an observation may jump; `method = auto` needs no such point",
    )
}
