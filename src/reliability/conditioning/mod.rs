//! Systems and counts of failures whose parts are independent once a few shared variables are given. A decision
//! diagram then gives the probability exactly, and one integral over the shared variables is left. Sampling finds
//! the many corners of such a region only slowly.

mod chance;
mod cubature;
mod decomposition;
mod fragility;
mod logic;

use rustc_hash::FxHashMap;

use super::effort::Effort;
use super::estimate::{Estimate, Method, Standing};
use super::sampling::verified;
use super::system::factor::single_factor;
use super::{LimitState, Outcome};
use crate::ir::{Node, VariableId};
use crate::math::special::Tails;
use crate::probability::space::Space;
use chance::{Chance, Given, Pivot, View};
use decomposition::{Decomposition, MOST_SHARED, Obstacle, Rounding};
use fragility::Fragility;
use logic::Logic;

/// The error aimed at, and about the fewest points that reach it, by the number of axes.
const TOLERANCES: [f64; MOST_SHARED + 1] = [0.0, 1e-5, 3e-4, 2e-3];
const FEWEST_POINTS: [f64; MOST_SHARED + 1] = [1.0, 200.0, 4e3, 6e4];
/// What the tolerance of the parts' roots leaves.
const LEAST_ERROR: f64 = 1e-7;
/// Nominal nanoseconds for a root, for a decision of the diagram, and for the analysis of a part.
const ROOT_COST: f64 = 2e3;
const DECISION_COST: f64 = 6.0;
const ANALYSIS_COST: f64 = 2e6;
/// Each step to a root takes the range of a copula's variable, which is a search of its own.
const COUPLED_ROOT_COST: f64 = 1e5;
const ANALYSES_A_TABLE: f64 = 50.0;
/// The shares of the budget for a series system, which sampling solves well, and for any other.
const SERIES_SHARE: f64 = 0.02;
const REDUNDANT_SHARE: f64 = 0.5;
/// It is never worth more than plain sampling would take, unless that is less than this.
const LEAST_BUDGET: f64 = 6e7;
/// Loadings that are closer than this differ by rounding.
const SAME_LOADING: f64 = 1e-10;
/// The lattices that are tried for weights with too many sums.
const ROUNDINGS: [f64; 3] = [1024.0, 4096.0, 32768.0];

/// `limit` has no inputs. `None` where it does not come apart so, or the bounds do not close.
pub fn analyse(limit: &LimitState, effort: &Effort) -> Outcome<Option<Estimate>> {
    if !limit.formula.has_branches {
        return Ok(None);
    }
    let fails = !limit.is_complement();
    let limit = if fails { limit.clone() } else { limit.complement() };
    let logic = Logic::of(&limit);
    for shared in decomposition::candidates(&logic, &limit.space) {
        effort.clock.check()?;
        let Some(common) = Common::new(&limit.space, shared) else { continue };
        let decompose = |rounding| Decomposition::new(&logic, &limit.space, &common.ids, fails, rounding);
        let found = match decompose(None) {
            Ok(exact) => integrate(&limit, &common, [&exact; 2], effort)?,
            Err(Obstacle::Entangled) => None,
            Err(Obstacle::TooLarge) => {
                for steps in ROUNDINGS {
                    let rounded = [false, true].map(|to_failure| decompose(Some(Rounding { steps, to_failure })));
                    let [Ok(least), Ok(greatest)] = &rounded else { break };
                    if let Some(found) = integrate(&limit, &common, [least, greatest], effort)? {
                        return Ok(Some(found));
                    }
                }
                return Ok(None);
            }
        };
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}

/// What the parts have in common.
struct Common {
    ids: Vec<VariableId>,
    space: Space,
    /// Variables whose correlations are products of these loadings are independent given a common factor. One correlation
    /// between all pairs is such, also after some of the variables were measured.
    loadings: FxHashMap<VariableId, f64>,
}

impl Common {
    fn new(space: &Space, ids: Vec<VariableId>) -> Option<Self> {
        let mut loadings = FxHashMap::default();
        for group in space.correlated().filter(|group| !group.members.iter().all(|id| ids.contains(id))) {
            let is_own = group.members.iter().all(|id| !ids.contains(id));
            (is_own && loadings.is_empty()).then_some(())?;
            let own = single_factor(&group.matrix).filter(|own| own.iter().all(|&own| own > 0.0 && own < 1.0))?;
            loadings.extend(group.members.iter().copied().zip(own));
        }
        let common = Self { space: space.restricted(&ids), ids, loadings };
        (common.axes() <= MOST_SHARED && common.space.dimension() == common.ids.len()).then_some(common)
    }

    fn axes(&self) -> usize {
        self.ids.len() + usize::from(!self.loadings.is_empty())
    }

    fn own(&self, part: &LimitState) -> Vec<VariableId> {
        part.space.ids().iter().copied().filter(|id| !self.ids.contains(id)).collect()
    }

    fn pivot<'a>(&self, part: &'a LimitState) -> Option<Pivot<'a>> {
        let [own] = self.own(part)[..] else { return None };
        Pivot::new(part, &self.ids, own, self.loadings.get(&own).copied().unwrap_or(0.0))
    }

    /// The distinct parts, and which of them each part is. Copies of a member differ only in their own variables' names.
    fn distinct(&self, limit: &LimitState, whole: &Decomposition) -> (Vec<LimitState>, Vec<usize>) {
        let (mut distinct, mut places) = (Vec::new(), FxHashMap::default());
        let place = |&margin| {
            let part = limit.part(&whole.graph, margin);
            let (space, graph) = (&part.space, &part.formula.graph);
            let node = |id| {
                if let Node::Variable(id) = graph[id] {
                    Node::Variable(space.axis(id) as VariableId)
                } else {
                    graph[id]
                }
            };
            let law = |(axis, id): (usize, &VariableId)| {
                let identity = space.distribution(axis).map(|own| own.identity());
                let conditional = space.conditional(axis).map(std::ptr::from_ref);
                let loading = self.loadings.get(id).map(|own| (own / SAME_LOADING).round() as u64);
                (self.ids.binary_search(id).ok(), loading, identity, conditional)
            };
            let nodes: Vec<Node> = graph.reachable(&[part.formula.root]).into_iter().map(node).collect();
            let laws: Vec<_> = space.ids().iter().enumerate().map(law).collect();
            *places.entry((nodes, laws)).or_insert_with(|| {
                distinct.push(part);
                distinct.len() - 1
            })
        };
        let kinds = whole.parts.iter().map(place).collect();
        (distinct, kinds)
    }
}

/// What is worked out for a part before the integral.
enum Prepared {
    Nothing,
    Probability(Estimate),
    Table(Fragility),
}

/// `bounding` holds the event from within and from without; the two have the same parts.
fn integrate(
    limit: &LimitState,
    common: &Common,
    bounding: [&Decomposition; 2],
    effort: &Effort,
) -> Outcome<Option<Estimate>> {
    // Over two axes or more the roots are thousands, and the tolerance is far above a table's error.
    let limit = &if common.axes() > 1 { limit.tabled() } else { limit.clone() };
    let (parts, kinds) = common.distinct(limit, bounding[0]);
    if kinds.iter().filter(|&&kind| !common.own(&parts[kind]).is_empty()).count() < 2 {
        return Ok(None);
    }
    let fails_at_medians = |part: &LimitState| part.probe().value(&vec![0.0; part.dimension()]) < 0.0;
    let likely: Vec<bool> = parts.iter().map(fails_at_medians).collect();
    let fewest = bounding[0].diagram.fewest(|mode| likely[kinds[mode]]).clamp(1, kinds.len());
    let is_series = fewest == 1 && bounding[0].diagram.size() <= kinds.len() + 2;
    let mut budget = effort.budget() * if is_series { SERIES_SHARE } else { REDUNDANT_SHARE };
    let is_coupled = |part: &LimitState| {
        (0..part.dimension()).filter_map(|axis| part.space.conditional(axis)).any(|own| own.coupling.is_some())
    };
    let root_cost = |part| if is_coupled(part) { COUPLED_ROOT_COST } else { ROOT_COST };
    let point_cost = parts.iter().map(root_cost).sum::<f64>() + DECISION_COST * bounding[1].diagram.size() as f64;
    budget = budget.min(verified::plain_work(limit, effort)?.max(LEAST_BUDGET));
    let spare = budget - FEWEST_POINTS[common.axes()] * point_cost;
    // An error in a part's probability is raised to the power of the failures that it takes.
    let finer = effort.quiet().with_precision(0.7 * effort.precision / fewest as f64);
    let Some(prepared) = prepare(&parts, common, spare, is_series, &finer)? else { return Ok(None) };
    let mut chances = Vec::new();
    for (part, prepared) in parts.iter().zip(&prepared) {
        chances.push(match prepared {
            Prepared::Probability(estimate) => Chance::Fixed(fragility::scores_of(estimate)),
            Prepared::Table(table) => Chance::Tabulated(View::new(&table.level, &common.ids), table),
            Prepared::Nothing => {
                common.pivot(part).map_or_else(|| Chance::Decided(View::new(part, &common.ids)), Chance::Pivot)
            }
        });
    }
    let mut given = Given { z: Vec::new(), factor: [0.0; 2] };
    let mut bounds = |u: &[[f64; 2]]| {
        budget -= point_cost;
        (budget > 0.0 && effort.clock.check().is_ok()).then_some(())?;
        common.space.correlate_ranges(&u[..common.ids.len()], &mut given.z);
        given.factor = u.get(common.ids.len()).copied().unwrap_or([0.0; 2]);
        let tails: Vec<[Tails; 2]> = chances.iter_mut().map(|own| own.scores(&given).map(Tails::at_normal)).collect();
        Some([0, 1].map(|side| bounding[side].diagram.bound(|mode| tails[kinds[mode]], side == 1)))
    };
    let mean = cubature::mean(common.axes(), TOLERANCES[common.axes()].min(0.2 * effort.precision), &mut bounds);
    effort.clock.check()?;
    let Some(mean) = mean.filter(|mean| mean.error + mean.doubt < effort.precision * mean.value) else {
        return Ok(None);
    };
    let (pf, error) = (mean.value, (mean.error + mean.doubt).max(LEAST_ERROR * mean.value));
    let is_sampled = |own: &Prepared| matches!(own, Prepared::Probability(own) if own.evaluations.is_some());
    Ok(Some(if prepared.iter().any(is_sampled) {
        let interval = Some([pf - error, (pf + error).min(1.0)]);
        Estimate { interval, ..Estimate::from_pf(pf, Method::Conditioning, Standing::Computed) }
    } else {
        Estimate::integrated(pf, error, Method::Conditioning)
    }))
}

/// `None` if a part's probability is not to be had, or not for `budget`.
fn prepare(
    parts: &[LimitState],
    common: &Common,
    mut budget: f64,
    is_series: bool,
    effort: &Effort,
) -> Outcome<Option<Vec<Prepared>>> {
    let mut analysed = Vec::new();
    for part in parts {
        let own = common.own(part);
        analysed.push(!own.is_empty() && common.pivot(part).is_none());
        if analysed.last() == Some(&true) {
            let is_alone = own.len() == part.dimension();
            let is_quick = own.len() <= 2 || part.independent_terms().is_ok();
            if own.iter().any(|id| common.loadings.contains_key(id)) || (is_series && !is_quick) {
                return Ok(None);
            }
            budget -= ANALYSIS_COST * if is_alone { 1.0 } else { ANALYSES_A_TABLE };
        }
    }
    if budget < 0.0 {
        return Ok(None);
    }
    let mut prepared = Vec::new();
    for ((part, is_analysed), index) in parts.iter().zip(analysed).zip(200..) {
        let effort = Effort { seed: effort.seed.branch(index), ..effort.clone() };
        let own = match is_analysed {
            false => Some(Prepared::Nothing),
            true if common.own(part).len() == part.dimension() => {
                fragility::estimate(part, &effort)?.map(Prepared::Probability)
            }
            true => Fragility::new(part, &common.ids, &effort)?.map(Prepared::Table),
        };
        let Some(own) = own else { return Ok(None) };
        prepared.push(own);
    }
    Ok(Some(prepared))
}
