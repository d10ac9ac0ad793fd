//! A system as a binary decision diagram, whose paths to failure exclude each other. That takes the place of
//! inclusion–exclusion, and copes with parts that are shared.

use rustc_hash::FxHashMap;

use super::Structure;
use crate::math::special::Tails;

const SAFE: usize = 0;
const FAILED: usize = 1;
const MOST_STEPS: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Decision {
    /// A place in the order of the modes.
    rank: usize,
    if_safe: usize,
    if_failed: usize,
}

pub struct Diagram {
    /// Each after those it leads to.
    decisions: Vec<Decision>,
    order: Vec<usize>,
    root: usize,
}

#[derive(Default)]
struct Builder {
    decisions: Vec<Decision>,
    known: FxHashMap<Decision, usize>,
    joined: FxHashMap<(bool, usize, usize), usize>,
}

impl Builder {
    fn decision(&mut self, decision: Decision) -> usize {
        if decision.if_safe == decision.if_failed {
            return decision.if_safe;
        }
        *self.known.entry(decision).or_insert_with(|| {
            self.decisions.push(decision);
            self.decisions.len() - 1
        })
    }

    fn join(&mut self, either: bool, a: usize, b: usize) -> usize {
        let (a, b) = (a.min(b), a.max(b));
        if a <= FAILED || a == b || self.joined.len() > MOST_STEPS {
            return if (a == FAILED) == either { a } else { b };
        }
        if let Some(&known) = self.joined.get(&(either, a, b)) {
            return known;
        }
        let rank = self.decisions[a].rank.min(self.decisions[b].rank);
        let [first, second] = [a, b].map(|node| match self.decisions[node] {
            own if own.rank == rank => (own.if_safe, own.if_failed),
            _ => (node, node),
        });
        let (if_safe, if_failed) = stacker::maybe_grow(64 << 10, 1 << 20, || {
            (self.join(either, first.0, second.0), self.join(either, first.1, second.1))
        });
        let node = self.decision(Decision { rank, if_safe, if_failed });
        self.joined.insert((either, a, b), node);
        node
    }
}

impl Diagram {
    /// Asks after the modes in the given `order`. `None` if the diagram grows too large.
    pub fn new(structure: &Structure, order: Vec<usize>) -> Option<Self> {
        let end = Decision { rank: usize::MAX, if_safe: SAFE, if_failed: SAFE };
        let mut builder = Builder { decisions: vec![end; 2], ..Builder::default() };
        let mut modes = vec![SAFE; order.len()];
        for (rank, &mode) in order.iter().enumerate() {
            modes[mode] = builder.decision(Decision { rank, if_safe: SAFE, if_failed: FAILED });
        }
        let root = structure.fold(&modes, |either, &a, &b| builder.join(either, a, b));
        (builder.joined.len() <= MOST_STEPS).then_some(Self { decisions: builder.decisions, order, root })
    }

    /// The failure probability when the modes are independent.
    pub fn probability(&self, modes: &[Tails]) -> f64 {
        let mut chances = vec![0.0, 1.0];
        for decision in &self.decisions[2..=self.root.max(1)] {
            let mode = modes[self.order[decision.rank]];
            chances.push(mode.below * chances[decision.if_failed] + mode.above * chances[decision.if_safe]);
        }
        chances[self.root]
    }

    /// Every path to failure, as modes and whether each fails; `None` if there are more than `most`.
    pub fn paths(&self, most: usize) -> Option<Vec<Vec<(usize, bool)>>> {
        let (mut paths, mut pending) = (Vec::new(), vec![(self.root, Vec::new())]);
        while let Some((node, path)) = pending.pop() {
            match node {
                SAFE => {}
                FAILED if paths.len() == most => return None,
                FAILED => paths.push(path),
                _ => {
                    let Decision { rank, if_safe, if_failed } = self.decisions[node];
                    let extended = |fails| [path.as_slice(), &[(self.order[rank], fails)]].concat();
                    pending.extend([(if_safe, extended(false)), (if_failed, extended(true))]);
                }
            }
        }
        Some(paths)
    }
}
