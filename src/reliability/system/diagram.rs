//! A system as a binary decision diagram, whose paths to failure exclude each other. That takes the place of
//! inclusion–exclusion, and copes with parts that are shared.

use rustc_hash::FxHashMap;

use super::Structure;
use crate::math::special::Tails;

pub const SAFE: usize = 0;
pub const FAILED: usize = 1;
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

pub struct Builder {
    decisions: Vec<Decision>,
    known: FxHashMap<Decision, usize>,
    joined: FxHashMap<(bool, usize, usize), usize>,
}

impl Default for Builder {
    fn default() -> Self {
        let end = Decision { rank: usize::MAX, if_safe: SAFE, if_failed: SAFE };
        Self { decisions: vec![end; 2], known: FxHashMap::default(), joined: FxHashMap::default() }
    }
}

impl Builder {
    /// The event that the mode of this rank fails, or that it holds.
    pub fn mode(&mut self, rank: usize, fails: bool) -> usize {
        self.decision(Decision { rank, if_safe: usize::from(!fails), if_failed: usize::from(fails) })
    }

    /// The diagram of `root`, without what only led up to it. `None` if the work grew too large.
    pub fn finish(self, root: usize, order: Vec<usize>) -> Option<Diagram> {
        let mut is_used = vec![false; self.decisions.len()];
        is_used[root] = true;
        for (node, decision) in self.decisions.iter().enumerate().rev() {
            if is_used[node] {
                (is_used[decision.if_safe], is_used[decision.if_failed]) = (true, true);
            }
        }
        let (mut decisions, mut places) = (Vec::new(), vec![SAFE; is_used.len()]);
        for (node, own) in self.decisions.iter().enumerate().filter(|(node, _)| *node <= FAILED || is_used[*node]) {
            places[node] = decisions.len();
            decisions.push(Decision { if_safe: places[own.if_safe], if_failed: places[own.if_failed], ..*own });
        }
        (self.joined.len() <= MOST_STEPS).then_some(Diagram { decisions, order, root: places[root] })
    }

    fn decision(&mut self, decision: Decision) -> usize {
        if decision.if_safe == decision.if_failed {
            return decision.if_safe;
        }
        *self.known.entry(decision).or_insert_with(|| {
            self.decisions.push(decision);
            self.decisions.len() - 1
        })
    }

    pub fn join(&mut self, either: bool, a: usize, b: usize) -> usize {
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
        let mut builder = Builder::default();
        let mut modes = vec![SAFE; order.len()];
        for (rank, &mode) in order.iter().enumerate() {
            modes[mode] = builder.mode(rank, true);
        }
        let root = structure.fold(&modes, |either, &a, &b| builder.join(either, a, b));
        builder.finish(root, order)
    }

    pub fn size(&self) -> usize {
        self.decisions.len()
    }

    /// Works back from the two ends. `step` takes a mode, and the values if it holds and if it fails.
    fn fold<T: Copy>(&self, ends: [T; 2], step: impl Fn(usize, T, T) -> T) -> T {
        let mut values = Vec::with_capacity(self.size());
        values.extend(ends);
        for decision in &self.decisions[2..] {
            values.push(step(self.order[decision.rank], values[decision.if_safe], values[decision.if_failed]));
        }
        values[self.root]
    }

    /// The fewest unlikely outcomes of modes that fail the system.
    pub fn fewest(&self, is_likely_to_fail: impl Fn(usize) -> bool) -> usize {
        self.fold(
            [self.size(), 0],
            |mode, safe, failed| {
                if is_likely_to_fail(mode) { failed.min(safe + 1) } else { safe.min(failed + 1) }
            },
        )
    }

    /// The least or the greatest failure probability, when each independent mode's lies between two values.
    pub fn bound(&self, modes: impl Fn(usize) -> [Tails; 2], greatest: bool) -> f64 {
        self.fold([0.0, 1.0], |mode, safe, failed| {
            let mode = modes(mode)[usize::from((failed > safe) == greatest)];
            mode.below * failed + mode.above * safe
        })
    }

    /// The failure probability when the modes are independent.
    pub fn probability(&self, modes: &[Tails]) -> f64 {
        self.fold([0.0, 1.0], |mode, safe, failed| modes[mode].below * failed + modes[mode].above * safe)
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
