//! A part's failure probability as a table over the one quantity through which it meets the shared variables.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::chance::ANY;
use super::cubature::REACH;
use crate::ir::interval::Interval;
use crate::ir::terms::summands;
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary, VariableId, call};
use crate::math::normal;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::enclosure::Enclosure;
use crate::reliability::estimate::{Estimate, NEGLIGIBLE, Standing};
use crate::reliability::{LimitState, Outcome, auto, form};

/// A span is halved until its middle was foreseen to this, in the score. That leaves an error about 16 times smaller.
const FORESEEN: f64 = 5e-4;
const MOST_KNOTS: usize = 300;
/// Scores are cut off here, where probabilities are negligible.
const FARTHEST: f64 = 7.9;
/// A load factor that is normal turns negative somewhere, so the direction is proven only this far out.
const DIRECTED_REACH: f64 = 3.0;

/// The true probability of a part, unless it is in doubt.
pub fn estimate(limit: &LimitState, effort: &Effort) -> Outcome<Option<Estimate>> {
    let form = attempt(form::analyse(limit, &effort.clock))?;
    let estimate = attempt(auto::analyse(limit, form.as_ref(), effort))?;
    Ok(estimate.filter(|own| own.undefined <= NEGLIGIBLE && own.standing != Standing::UpperBound))
}

/// The scores between which an estimate puts the probability.
pub fn scores_of(estimate: &Estimate) -> [f64; 2] {
    if estimate.interval.is_some() {
        let [least, greatest] = estimate.beta_range();
        return [-greatest, -least];
    }
    let error = estimate.relative_error.unwrap_or(0.0) * estimate.pf / normal::pdf(estimate.beta);
    let error = if error.is_finite() { error } else { 0.0 };
    [-estimate.beta - error, -estimate.beta + error]
}

pub struct Fragility {
    /// The quantity, over the shared variables.
    pub level: LimitState,
    /// Levels with their scores, rising in the first.
    knots: Vec<(f64, f64)>,
    error: f64,
}

impl Fragility {
    /// `None` where there is no such quantity, or the table would need sampling.
    pub fn new(part: &LimitState, shared: &[VariableId], effort: &Effort) -> Outcome<Option<Self>> {
        let Some((level, at_level)) = separated(part, shared) else { return Ok(None) };
        let mut enclosure = Enclosure::new(&level);
        let ranges = [0.0, 1.5, 3.0, 5.0, 8.0, REACH].map(|reach| enclosure.within(reach).0);
        let mut levels: Vec<f64> = ranges.iter().flat_map(|range| [range.low, range.high]).collect();
        levels.retain(|level| level.is_finite());
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut pending: Vec<(f64, Option<[f64; 2]>)> =
            levels.windows(2).map(|span| (0.5 * (span[0] + span[1]), Some([span[0], span[1]]))).collect();
        pending.extend(levels.iter().map(|&level| (level, None)));
        let mut table = Self { level, knots: Vec::new(), error: FORESEEN / 8.0 };
        while let Some((level, span)) = pending.pop() {
            if span.is_some_and(|[from, to]| table.at(from).abs() >= FARTHEST && table.at(from) == table.at(to)) {
                continue;
            }
            let limit = LimitState::new(at_level.space.clone(), at_level.formula.clone(), vec![level]);
            let found = estimate(&limit, effort)?;
            let is_usable = |own: &Estimate| own.interval.is_none() || own.beta.abs() >= FARTHEST;
            let Some(found) = found.filter(|own| is_usable(own) && table.knots.len() < MOST_KNOTS) else {
                return Ok(None);
            };
            // Beyond the cut-off the score is kept for a while, so that the table has no kink where it matters.
            let score = (-found.beta).clamp(-FARTHEST - 2.0, FARTHEST + 2.0);
            if score.abs() < FARTHEST {
                table.error = table.error.max(scores_of(&found)[1] - score);
            }
            if let Some([from, to]) =
                span.filter(|_| (table.at(level) - score.clamp(-FARTHEST, FARTHEST)).abs() > FORESEEN)
            {
                pending.extend([[from, level], [level, to]].map(|span| (0.5 * (span[0] + span[1]), Some(span))));
            }
            table.knots.insert(table.knots.partition_point(|knot| knot.0 < level), (level, score));
        }
        let scores: Vec<f64> = table.knots.iter().map(|knot| knot.1.clamp(-FARTHEST, FARTHEST)).collect();
        let runs = |sign: f64| scores.windows(2).all(|pair| sign * (pair[1] - pair[0]) > -FORESEEN);
        Ok((scores.len() > 1 && (runs(1.0) || runs(-1.0))).then_some(table))
    }

    /// By the cubic through the four nearest knots, kept between the two beside it.
    fn at(&self, level: f64) -> f64 {
        let above = self.knots.partition_point(|knot| knot.0 < level).clamp(1, self.knots.len() - 1);
        let near = &self.knots[above.saturating_sub(2)..(above + 2).min(self.knots.len())];
        let term = |own: &(f64, f64)| {
            let others = near.iter().filter(|other| other.0 != own.0);
            own.1 * others.map(|other| (level - other.0) / (own.0 - other.0)).product::<f64>()
        };
        let (left, right) = (self.knots[above - 1].1, self.knots[above].1);
        near.iter().map(term).sum::<f64>().clamp(left.min(right), left.max(right)).clamp(-FARTHEST, FARTHEST)
    }

    pub fn scores(&self, levels: Interval) -> [f64; 2] {
        if levels.may_be_undefined || levels.low < self.knots[0].0 || levels.high > self.knots[self.knots.len() - 1].0 {
            return ANY;
        }
        let Interval { low, high, .. } = Interval::around([self.at(levels.low), self.at(levels.high)]);
        [
            if low <= -FARTHEST { ANY[0] } else { low - self.error },
            if high >= FARTHEST { ANY[1] } else { high + self.error },
        ]
    }
}

/// The quantity, and the part over its own variables with that quantity as its one input.
fn separated(part: &LimitState, shared: &[VariableId]) -> Option<(LimitState, LimitState)> {
    let mut graph = part.formula.graph.clone();
    let is_common =
        |graph: &Graph, id| graph.is_random(id) && graph.variables(&[id]).iter().all(|id| shared.contains(id));
    let (common, own): (Vec<_>, Vec<_>) =
        summands(&graph, part.formula.root).into_iter().partition(|&(id, _)| is_common(&graph, id));
    let [common, own] = [common, own].map(|summands| graph.weighted_sum(summands));
    let root = graph.binary(Binary::Add, own, common);
    let outermost = graph.reachable_where(&[root], |id| !is_common(&graph, id));
    let meeting: FxHashSet<NodeId> =
        outermost.iter().flat_map(|&id| call::sources(&graph, id)).filter(|&id| is_common(&graph, id)).collect();
    let meeting: Vec<NodeId> = meeting.into_iter().collect();
    let level = match (&meeting[..], &graph.variables(&meeting)[..]) {
        (&[level], _) => level,
        (_, &[variable]) => graph.add(Node::Variable(variable)),
        _ => return None,
    };
    let (order, input) = (graph.reachable(&[root]), graph.add(Node::Input(0)));
    let root = graph.substitute(root, &order, FxHashMap::from_iter([(level, input)]));
    let formula = Formula::new(&graph, root);
    let space = part.space.restricted(&formula.variables);
    let at_level = LimitState::new(Arc::new(space), Arc::new(formula), vec![0.0]);
    let level = part.part(&graph, level);
    let levels = Enclosure::new(&level).within(DIRECTED_REACH).0;
    let is_apart = at_level.space.ids().iter().all(|id| !shared.contains(id));
    (is_apart && runs_one_way(&at_level, levels)).then_some((level, at_level))
}

/// Whether the margin follows its input in straight pieces of one direction, which leaves a table nothing to miss.
fn runs_one_way(limit: &LimitState, levels: Interval) -> bool {
    let (mut graph, root, mut moved) = (limit.formula.graph.clone(), limit.formula.root, FxHashSet::default());
    for id in graph.reachable(&[root]) {
        let is_straight = match graph[id] {
            Node::Input(_) => true,
            node if !node.operands().any(|operand| moved.contains(&operand)) => continue,
            Node::Binary(Binary::Multiply, a, b) => !(moved.contains(&a) && moved.contains(&b)),
            Node::Binary(Binary::Divide, _, divisor) => !moved.contains(&divisor),
            Node::Binary(op, ..) => {
                matches!(op, Binary::Add | Binary::Subtract | Binary::Min | Binary::Max | Binary::Both)
            }
            node => matches!(node, Node::Unary(Unary::Negate, _)),
        };
        if !is_straight {
            return false;
        }
        moved.insert(id);
    }
    let slope = graph.gradient(root, &[Node::Input(0)])[0];
    let slope = graph.ranges(slope, |id| match graph[id] {
        Node::Variable(id) => Some(limit.variable_range(id, [-DIRECTED_REACH, DIRECTED_REACH])),
        Node::Input(_) => Some(levels),
        _ => None,
    })[&slope];
    slope.low >= 0.0 || slope.high <= 0.0
}
