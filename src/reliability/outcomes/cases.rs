//! What is left of a margin for each outcome of its discrete variables and mixtures.
//!
//! The variables are fixed one after another, and outcomes that leave the same margin are joined. So a sum of a
//! hundred Bernoulli variables has a hundred cases, and not 2¹⁰⁰.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::ir::interval::Interval;
use crate::ir::{Formula, Graph, Node, VariableId};
use crate::probability::law::Grain;
use crate::probability::space::Marginal;
use crate::reliability::effort::Clock;
use crate::reliability::fixing::{TIE, given};
use crate::reliability::{LimitState, Outcome};

/// The nodes that may be copied: in a first try, and in one that takes about a second.
pub const NARROW: f64 = 5e5;
pub const WIDE: f64 = 1e7;
/// A count of very many rare events needs room for so many cases, and may take so many times the work for it.
const FEWEST: f64 = 16.0;
const OVERDRAFT: f64 = 4.0;
/// With this much probability left out, no usual precision can be met.
const HOPELESS: f64 = 0.01;
/// What a case costs beside its nodes, in their terms.
const OVERHEAD: usize = 30;
/// A case less likely than this is left out: it lies beyond a β of 12.
const SLIGHTEST: f64 = 1e-36;
/// The last bits of a constant, which are within [`TIE`], do not tell two cases apart.
const ROUNDED_BITS: u32 = 5;

pub struct Cases {
    /// Each with its probability, the likeliest first.
    pub all: Vec<(f64, LimitState)>,
    /// The probability of the cases that there was no room for.
    pub left_out: f64,
}

impl Cases {
    /// Of a margin without inputs, of which only the sign matters. `None` where nothing can be summed over.
    pub fn of_sign(limit: &LimitState, work: f64, clock: &Clock) -> Outcome<Option<Self>> {
        Self::new(limit, work, decided, clock)
    }

    /// Likewise, where the value matters.
    pub fn of_value(quantity: &LimitState, work: f64, clock: &Clock) -> Outcome<Option<Self>> {
        Self::new(quantity, work, |case| case, clock)
    }

    fn new(
        limit: &LimitState,
        work: f64,
        simplify: fn(LimitState) -> LimitState,
        clock: &Clock,
    ) -> Outcome<Option<Self>> {
        let (space, grains) = (&limit.space, limit.space.grains());
        let axes: Vec<usize> = (0..grains.len()).filter(|&axis| grains[axis] != Grain::Smooth).collect();
        if axes.iter().all(|&axis| space.outcomes(axis).is_none()) {
            return Ok(None);
        }
        let affordable = work / (axes.len() * (limit.formula.graph.size() + limit.dimension() + OVERHEAD)) as f64;
        let room = affordable.max(FEWEST.min(OVERDRAFT * affordable)) as usize;
        let mut cases = Self { all: vec![(1.0, simplify(limit.clone()))], left_out: 0.0 };
        for axis in axes {
            clock.check()?;
            cases = cases.split(space.ids()[axis], room.max(2), simplify);
            if cases.left_out > HOPELESS {
                return Ok(Some(Self { all: Vec::new(), left_out: 1.0 }));
            }
        }
        Ok(Some(cases))
    }

    /// Keeps the likeliest `room` of the new cases.
    fn split(self, id: VariableId, room: usize, simplify: fn(LimitState) -> LimitState) -> Self {
        let (mut known, mut whole, mut open) = (FxHashMap::default(), Vec::new(), Vec::new());
        for (weight, case) in &self.all {
            let outcomes = case.space.ids().binary_search(&id).ok().and_then(|axis| {
                let likeliest_first = || {
                    let mut outcomes = case.space.outcomes(axis)?;
                    outcomes.sort_by(|a, b| b.0.total_cmp(&a.0));
                    Some(Arc::new(outcomes))
                };
                known.entry(case.space.marginals()[axis].identity()).or_insert_with(likeliest_first).clone()
            });
            match outcomes {
                Some(outcomes) => open.push((*weight, case, outcomes)),
                None => whole.push((*weight, case.clone())),
            }
        }
        let (mut candidates, mut left_out) = (Vec::new(), self.left_out);
        for (rank, (weight, case, outcomes)) in open.iter().enumerate() {
            // Each earlier case has as many likelier candidates, so no more of this one's can find room.
            let (kept, rest) = outcomes.split_at((room / (rank + 1) + 1).min(outcomes.len()));
            candidates.extend(kept.iter().map(|(share, marginal)| (weight * share, *case, marginal)));
            left_out += weight * rest.iter().map(|outcome| outcome.0).sum::<f64>();
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let kept = candidates.partition_point(|candidate| candidate.0 > SLIGHTEST).min(room);
        left_out += candidates.drain(kept..).map(|candidate| candidate.0).sum::<f64>();
        let fixed = candidates.into_iter().map(|(weight, case, marginal)| {
            (weight, simplify(given(case, vec![(case.space.axis(id), marginal.clone())])))
        });
        let (mut all, mut places) = (Vec::<(f64, LimitState)>::new(), FxHashMap::default());
        for (weight, case) in whole.into_iter().chain(fixed) {
            let place = *places.entry(fingerprint(&case)).or_insert(all.len());
            match all.get_mut(place) {
                Some(same) => same.0 += weight,
                None => all.push((weight, case)),
            }
        }
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { all, left_out }
    }

    /// The value of each case, if nothing is random in any.
    pub fn values(&self) -> Option<Vec<(f64, f64)>> {
        let value =
            |(weight, case): &(f64, LimitState)| Some((case.formula.graph.as_constant(case.formula.root)?, *weight));
        self.all.iter().map(value).collect()
    }
}

/// Equal for cases that are the same function of the same variables.
fn fingerprint(case: &LimitState) -> (Vec<Node>, Vec<usize>) {
    let graph = &case.formula.graph;
    let rounded = |id| match graph[id] {
        Node::Constant(bits) => Node::Constant(bits.saturating_add(1 << (ROUNDED_BITS - 1)) >> ROUNDED_BITS),
        node => node,
    };
    let nodes = graph.reachable(&[case.formula.root]).into_iter().map(rounded).collect();
    (nodes, case.space.marginals().iter().map(Marginal::identity).collect())
}

/// A constant in place of a margin whose sign is certain.
fn decided(case: LimitState) -> LimitState {
    let (Formula { graph, root, .. }, mut largest) = (&*case.formula, 0.0f64);
    let Interval { low, high, may_be_undefined } = graph.ranges(*root, |id| {
        largest = largest.max(graph.as_constant(id).map_or(0.0, f64::abs));
        if let Node::Variable(id) = graph[id] { Some(case.support(id)) } else { None }
    })[root];
    let sign = match () {
        () if may_be_undefined => return case,
        () if low > TIE * largest || (low == 0.0 && !case.is_complement()) => 1.0,
        () if high < -TIE * largest => -1.0,
        () => return case,
    };
    let mut graph = Graph::default();
    let root = graph.constant(sign);
    case.part(&graph, root)
}
