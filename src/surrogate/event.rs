//! Judges the probability that a margin is below zero.
//!
//! To first order, errors of the surrogate change pf by their integral over the failure boundary. A point whose margin
//! lies v sds from zero adds φ(v) to the sd of that integral, were all errors to go together, and their correlation
//! says how much of that is left.

use super::chart::Chart;
use super::choice::Panel;
use super::cloud::{Cloud, resampled};
use super::emulator::HUMILITY;
use super::lens::Rival;
use super::regression::Temper;
use super::verdict::{Belief, Hearing, Verdict, Wish, batch_size};
use super::{evidence, hazards, scouts};
use crate::math::normal;
use crate::math::simd::{Block, LANES};
use crate::math::statistics::Z_95;
use crate::reliability::estimate::NEGLIGIBLE;

/// A point is taken to be safe if its margin lies this many sds above zero.
const SURE: f64 = 3.0;
/// Undefined points may make up this share of pf, as for a formula.
const UNDEFINED_SHARE: f64 = 0.01;
/// Scouts go this many sds beyond β, and no farther than the second.
const BEYOND: f64 = 0.3;
const FARTHEST: f64 = 8.3;
/// Scouts wait until the doubt is below this, so that β is known well enough to tell how far they must go.
const ROUGHLY_KNOWN: f64 = 1.0;
/// The wary fit is heard once the doubt is within this factor of the tolerance.
const EXPLORING_FROM: f64 = 2.0;
/// Being the coarser, its pf may lie this many tolerances away.
const WARY_SLACK: f64 = 2.0;
/// It may expect this share of pf in places whose margin is above this many times the median depth of failure.
const HIDDEN_SHARE: f64 = 0.03;
const AWAY: f64 = 3.0;
/// A panel is drawn from at least this weight of points. Where few are in doubt, it takes the nearest others.
const LEAST_WEIGHT: f64 = 40.0;
/// While the runs only confirm, one in this many goes where the margin is called safe.
const SCOUTING_TURN: usize = 4;

/// The points that may fail, each with how many sds its margin lies above zero.
struct Suspects {
    cloud: Cloud,
    scores: Vec<f64>,
    /// 1, or −1 where survival is the rarer event, and is judged in its place.
    side: f64,
    temper: Temper,
}

impl Suspects {
    fn new(hearing: Hearing, side: f64) -> Self {
        Self::beyond(hearing, side, None, 0.1 * NEGLIGIBLE)
    }

    /// With a `gap`, those that the wary fit suspects, though the trusting one puts their margin above it.
    fn beyond(hearing: Hearing, side: f64, gap: Option<f64>, deepest: f64) -> Self {
        let temper = if gap.is_some() { Temper::Wary } else { Temper::Trusting };
        let evaluate = |u: &[Block]| {
            let doubted = hearing.quantity.doubted(u, true, temper);
            let margin = Block(doubted.view.values.0.map(|value| side * value));
            let mut low = margin;
            low.add_scaled(-SURE, &doubted.sd);
            if let Some(gap) = gap {
                low.update(&(hearing.quantity.values)(u), |low, trusted| low.max(gap - side * trusted));
            }
            [low, margin, doubted.sd]
        };
        let cloud = Cloud::new(hearing.quantity.dimension, evaluate, deepest, hearing.seed);
        let scores =
            (0..cloud.len()).map(|member| (cloud.value(member, 1) / cloud.value(member, 2)).max(-1e100)).collect();
        Self { cloud, scores, side, temper }
    }

    fn share(&self, of: impl Fn(f64) -> f64) -> f64 {
        self.scores.iter().map(|&score| of(score)).sum::<f64>() / self.scores.len().max(1) as f64
    }

    /// `None` if no output moves the margin at any of them.
    fn panel(&self, hearing: Hearing) -> Option<Panel> {
        let weights = |width: f64| self.scores.iter().map(|score| normal::pdf(score / width)).collect::<Vec<_>>();
        let widths = (0..40).map(|step| 3f64.powi(step));
        let weights = widths.map(weights).find(|weights| weights.iter().sum::<f64>() >= LEAST_WEIGHT)?;
        let points = resampled(&weights, LANES).into_iter().map(|member| self.cloud.point(member)).collect();
        Some(Panel::new(hearing.quantity, hearing.charts, points, true, self.temper))
    }
}

/// What the surrogates say, before any evidence is asked of them.
struct Assessment {
    belief: Belief,
    panel: Option<Panel>,
    /// The share by which pf changes if the margin moves by one sd everywhere.
    leverage: f64,
}

fn assess(hearing: Hearing, suspects: &Suspects) -> Assessment {
    let (most, panel) = (suspects.cloud.probability, suspects.panel(hearing));
    let expected = suspects.share(|score| normal::cdf(-score)).max(f64::MIN_POSITIVE);
    let leverage = suspects.share(normal::pdf) / expected;
    // Errors that average out still raise pf, since they add more probable points than they take away.
    let spread = Z_95 * leverage * panel.as_ref().map_or(1.0, Panel::coherence) + 0.5 * (leverage / HUMILITY).powi(2);
    let bounds = [most * suspects.share(|score| f64::from(score < -SURE)), most];
    let doubt = if most < NEGLIGIBLE { 0.0 } else { spread };
    Assessment { belief: Belief { pf: most * expected, bounds, doubt, undefined: 0.0 }, panel, leverage }
}

/// The runs that are lacking to rule out failures well away from those that are known.
fn exploration(hearing: Hearing, known: &Suspects, pf: f64) -> Option<Wish> {
    let mut depths: Vec<f64> = (0..known.cloud.len()).map(|member| -known.cloud.value(member, 1)).collect();
    depths.retain(|depth| *depth > 0.0 && depth.is_finite());
    depths.sort_by(f64::total_cmp);
    let gap = depths.get(depths.len() / 2).map_or(0.0, |depth| AWAY * depth);
    let allowed = HIDDEN_SHARE * pf.max(NEGLIGIBLE);
    let hidden = Suspects::beyond(hearing, known.side, Some(gap), allowed);
    let risk = hidden.cloud.probability * hidden.share(|score| normal::cdf(-score));
    let panel = (risk > allowed).then(|| hidden.panel(hearing))??;
    let place = panel.most_doubted();
    Some(Wish::batch(&hearing.charts[place], best_runs(&panel, hearing.charts, place)))
}

fn best_runs(panel: &Panel, charts: &[Chart], chart: usize) -> Vec<Vec<f64>> {
    let points = panel.best_runs(chart, batch_size(&charts[chart]) + 2);
    points.into_iter().map(|point| panel.inputs(&charts[chart], point)).collect()
}

/// For a case that a search passed through: it need only be roughly known, and only if its pf may lie within `matters`.
pub fn judge_roughly(hearing: Hearing, tolerance: f64, matters: [f64; 2]) -> Verdict {
    let Assessment { belief, panel, .. } = assess(hearing, &Suspects::new(hearing, 1.0));
    let is_aside = belief.bounds[1] < matters[0] || belief.bounds[0] > matters[1];
    let Some(panel) = panel.filter(|_| belief.doubt > tolerance && !is_aside) else { return Verdict::Settled(belief) };
    let chart = panel.most_doubted();
    match hazards::judge(hearing, &hearing.charts[chart], belief.bounds[1]) {
        Ok(_) => Verdict::Open(belief, Wish::batch(&hearing.charts[chart], best_runs(&panel, hearing.charts, chart))),
        Err(_) => Verdict::Settled(belief),
    }
}

pub fn judge(hearing: Hearing, tolerance: f64) -> Verdict {
    let mut suspects = Suspects::new(hearing, 1.0);
    if suspects.cloud.probability * suspects.share(|score| f64::from(score < 0.0)) > 0.5 {
        suspects = Suspects::new(hearing, -1.0);
    }
    let Assessment { belief: rarer, mut panel, leverage } = assess(hearing, &suspects);
    let mut belief = rarer;
    if suspects.side < 0.0 {
        (belief.pf, belief.bounds) = (1.0 - rarer.pf, [1.0 - rarer.bounds[1], 1.0 - rarer.bounds[0]]);
    }
    for chart in hearing.charts {
        match hazards::judge(hearing, chart, (UNDEFINED_SHARE * belief.bounds[1]).max(NEGLIGIBLE)).map_err(|own| *own) {
            Ok(undefined) => belief.undefined += undefined,
            Err(Verdict::Open(_, wish)) => return Verdict::Open(belief, wish),
            Err(verdict) => return verdict,
        }
    }
    let mut shift = |rival| panel.as_mut().map_or(0.0, |panel| leverage * panel.shift(hearing.quantity, rival).abs());
    let shift =
        if belief.doubt <= tolerance { shift(Rival::Earlier).max(shift(Rival::Wary) / WARY_SLACK) } else { 0.0 };
    let is_precise = belief.doubt <= tolerance;
    let is_steady = shift <= tolerance || rarer.bounds[1] < NEGLIGIBLE;
    let reach = (BEYOND - normal::quantile(rarer.pf.clamp(1e-300, 0.5))).min(FARTHEST);
    if belief.doubt <= EXPLORING_FROM * tolerance
        && let Some(wish) = exploration(hearing, &suspects, rarer.pf)
    {
        return Verdict::Open(belief, wish);
    }
    let foremost = panel.as_ref().map_or(0, Panel::most_doubted);
    for place in (0..hearing.charts.len()).map(|turn| (foremost + turn) % hearing.charts.len()) {
        let (chart, mut wanted) = (&hearing.charts[place], Vec::new());
        if belief.doubt <= ROUGHLY_KNOWN {
            wanted = scouts::lacking(hearing.quantity, chart, (reach, suspects.side), hearing.seed);
        }
        // A batch has room for what will be wanted later.
        if is_precise || (batch_size(chart) > 1 && belief.doubt <= ROUGHLY_KNOWN) {
            wanted.extend(panel.iter().flat_map(|panel| evidence::backing(panel, chart)));
        }
        if wanted.is_empty() && is_precise && is_steady && evidence::has_unseen_runs(chart) {
            continue;
        }
        let mut best = panel.as_ref().map_or_else(Vec::new, |panel| best_runs(panel, hearing.charts, place));
        let (made, batch) = (chart.emulator.knowledge().fit.runs.len(), batch_size(chart));
        let turns = (made..made + batch).filter(|run| best.is_empty() || (is_precise && run % SCOUTING_TURN == 0));
        let scout = |run: usize| scouts::least_sure(hearing.quantity, chart, reach, hearing.seed.branch(run as u64));
        wanted.extend(turns.filter_map(scout));
        wanted.append(&mut best);
        return Verdict::Open(belief, Wish::batch(chart, wanted));
    }
    Verdict::Settled(belief)
}
