//! Takes `min`, `max`, `abs`, `if` and tables out of a margin, to leave smooth branches joined by "either fails" and
//! "both fail". Each branch has design points of its own, which a search on the whole would miss.

use rustc_hash::FxHashMap;

use super::interval::Interval;
use super::{Binary, Formula, Graph, Node, NodeId, Unary, VariableId, routine, table};

/// Each kink taken out of a larger expression can double the branches.
const MOST_NESTED: usize = 5;
/// The nodes whose ranges may be found, which takes about a tenth of a second.
const MOST_WORK: usize = 3_000_000;
/// Each set of one branch costs a search for its design points.
const MOST_CUT_SETS: usize = 4096;
/// Joint design points are costly, and a product of unions has very many.
const MOST_JOINT_SETS: usize = 96;

pub fn is_branch(graph: &Graph, id: NodeId) -> bool {
    let is_kink =
        matches!(graph[id], Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max | Binary::Both, ..));
    graph.is_random(id) && (is_kink || may_tie(graph, id))
}

/// Whether it comes apart by a comparison, which leaves a tie in neither branch.
pub fn may_tie(graph: &Graph, id: NodeId) -> bool {
    matches!(graph[id], Node::If(..)) || table::kinked(graph, id).is_some()
}

pub struct Branches {
    pub graph: Graph,
    /// `Min` and `Both` over the branches: below zero where the margin is.
    pub root: NodeId,
    /// Values that leave the margin undefined once they fall below zero.
    pub domain_edges: Vec<NodeId>,
}

/// Sets of branches that fail the whole by failing together.
#[derive(Clone)]
pub struct CutSets {
    pub sets: Vec<Vec<NodeId>>,
    pub complete: bool,
}

impl Branches {
    /// `formula` has no inputs. `support` gives each variable's range.
    pub fn of(formula: &Formula, support: &dyn Fn(VariableId) -> Interval) -> Self {
        let mut graph = formula.graph.clone();
        let (unfolded, in_tables) = table::unfolded(&mut graph, formula.root);
        let mut exposer =
            Exposer { graph, support, done: FxHashMap::default(), work: 0, most_nested: MOST_NESTED + in_tables };
        let root = exposer.expose(unfolded, 0);
        let ranges = exposer.ranges(formula.root, None);
        let edge = |id: NodeId| match formula.graph[id] {
            Node::Unary(Unary::Sqrt | Unary::Ln | Unary::Log10 | Unary::Log2, a) => Some(a),
            Node::Binary(Binary::Power, a, b) if formula.graph.as_constant(b).is_none_or(|n| n.fract() != 0.0) => {
                Some(a)
            }
            _ => None,
        };
        let mut domain_edges: Vec<NodeId> = formula
            .graph
            .reachable(&[formula.root])
            .into_iter()
            .filter_map(edge)
            .filter(|a| ranges[a].low < 0.0)
            .collect();
        for id in formula.graph.reachable(&[formula.root]) {
            let applied = routine::applied(&formula.graph, id);
            let Some(edge) = applied.and_then(|(own, arguments)| own.edge(&mut exposer.graph, &arguments)) else {
                continue;
            };
            let range = exposer.ranges(edge, None)[&edge];
            domain_edges.extend((range.low < 0.0 && !range.may_be_undefined).then_some(edge));
        }
        domain_edges.sort_unstable();
        domain_edges.dedup();
        Self { graph: exposer.graph, root, domain_edges }
    }

    fn is_joint(&self, id: NodeId) -> bool {
        matches!(self.graph[id], Node::Binary(Binary::Min | Binary::Both, ..))
    }

    /// The `Min` and `Both` nodes, operands first.
    pub fn joints(&self) -> Vec<NodeId> {
        self.graph.reachable_where(&[self.root], |id| self.is_joint(id))
    }

    pub fn leaves(&self) -> Vec<NodeId> {
        let operands = self.joints().into_iter().flat_map(|id| self.graph[id].operands());
        let mut leaves: Vec<NodeId> = operands.chain([self.root]).filter(|&id| !self.is_joint(id)).collect();
        leaves.sort_unstable();
        leaves.dedup();
        leaves
    }

    /// Where there are too many, the sets whose branches have the least total `remoteness` are kept.
    pub fn cut_sets(&self, remoteness: impl Fn(NodeId) -> f64) -> CutSets {
        self.cut_sets_of(self.root, &remoteness, &mut FxHashMap::default())
    }

    fn cut_sets_of(
        &self,
        id: NodeId,
        remoteness: &dyn Fn(NodeId) -> f64,
        done: &mut FxHashMap<NodeId, CutSets>,
    ) -> CutSets {
        let Node::Binary(op @ (Binary::Min | Binary::Both), ..) = self.graph[id] else {
            return CutSets { sets: vec![vec![id]], complete: true };
        };
        if let Some(known) = done.get(&id) {
            return known.clone();
        }
        let trim = |cuts: &mut CutSets, most: usize| {
            cuts.sets.sort_unstable();
            cuts.sets.dedup();
            cuts.complete &= cuts.sets.len() <= most;
            cuts.sets.sort_by_cached_key(|set| set.iter().map(|&leaf| remoteness(leaf)).sum::<f64>().to_bits());
            cuts.sets.truncate(most);
        };
        let mut cuts = CutSets {
            sets: if op == Binary::Min { Vec::new() } else { vec![Vec::new()] },
            complete: done.len() < 2000,
        };
        for operand in self.graph.flattened(id, op).into_iter().take(if cuts.complete { usize::MAX } else { 0 }) {
            let mut own = stacker::maybe_grow(64 << 10, 1 << 20, || self.cut_sets_of(operand, remoteness, done));
            if op == Binary::Both {
                trim(&mut own, MOST_JOINT_SETS);
                let union = |a: &Vec<NodeId>, b: &Vec<NodeId>| {
                    let mut set = [a.as_slice(), b].concat();
                    set.sort_unstable();
                    set.dedup();
                    set
                };
                cuts.sets = cuts.sets.iter().flat_map(|a| own.sets.iter().map(move |b| union(a, b))).collect();
                trim(&mut cuts, MOST_JOINT_SETS);
            } else {
                cuts.sets.extend(own.sets);
            }
            cuts.complete &= own.complete;
        }
        cuts.sets.retain(|set| !set.is_empty());
        let most = if cuts.sets.iter().all(|set| set.len() == 1) { MOST_CUT_SETS } else { 4 * MOST_JOINT_SETS };
        trim(&mut cuts, most);
        done.insert(id, cuts.clone());
        cuts
    }
}

/// A kink or a jump, read as `if condition then … else …`.
struct Choice {
    condition: NodeId,
    then: NodeId,
    otherwise: NodeId,
    /// The values of which it is the least or the greatest. An `if` has none.
    extreme_of: Vec<NodeId>,
    is_min: bool,
}

impl Choice {
    fn at(graph: &mut Graph, kink: NodeId) -> Option<Self> {
        let (condition, [then, otherwise], extreme_of) = match graph[kink] {
            Node::If(condition, then, otherwise) => (condition, [then, otherwise], Vec::new()),
            Node::Binary(op, a, b) => {
                let values = if op == Binary::Min { [a, b] } else { [b, a] };
                (graph.binary(Binary::Less, a, b), values, graph.flattened(kink, op))
            }
            // abs(a) is max(a, −a).
            Node::Unary(_, a) => {
                let (zero, negated) = (graph.constant(0.0), graph.unary(Unary::Negate, a));
                (graph.binary(Binary::Less, a, zero), [negated, a], vec![a, negated])
            }
            _ => return None,
        };
        Some(Self {
            condition,
            then,
            otherwise,
            extreme_of,
            is_min: matches!(graph[kink], Node::Binary(Binary::Min, ..)),
        })
    }
}

struct Exposer<'a> {
    graph: Graph,
    support: &'a dyn Fn(VariableId) -> Interval,
    done: FxHashMap<NodeId, NodeId>,
    work: usize,
    most_nested: usize,
}

impl Exposer<'_> {
    fn ranges(&mut self, root: NodeId, given: Option<(NodeId, Interval)>) -> FxHashMap<NodeId, Interval> {
        let ranges = self.graph.ranges(root, |id| match (self.graph[id], given) {
            (_, Some((node, range))) if node == id => Some(range),
            (Node::Variable(variable), _) => Some((self.support)(variable)),
            _ => None,
        });
        self.work += ranges.len();
        ranges
    }

    fn expose(&mut self, margin: NodeId, depth: usize) -> NodeId {
        if let Some(&known) = self.done.get(&margin) {
            return known;
        }
        let exposed = stacker::maybe_grow(64 << 10, 1 << 20, || match self.graph[margin] {
            Node::Binary(op @ (Binary::Min | Binary::Max | Binary::Both), ..) => {
                let parts: Vec<NodeId> =
                    self.graph.flattened(margin, op).into_iter().map(|part| self.expose(part, depth)).collect();
                self.join(op == Binary::Min, parts)
            }
            _ => self.open(margin, depth),
        });
        self.done.insert(margin, exposed);
        exposed
    }

    /// Takes out the outermost kink or jump, by writing the margin once for each value that it can choose.
    fn open(&mut self, margin: NodeId, depth: usize) -> NodeId {
        if self.work > MOST_WORK {
            return margin;
        }
        let range = self.ranges(margin, None)[&margin];
        if range.is_safe() || range.high < 0.0 {
            return self.graph.constant(if range.is_safe() { 1.0 } else { -1.0 });
        }
        // Operands come first, so the last branch is the outermost, and all that depends on it comes after it.
        let random = self.graph.reachable_where(&[margin], |id| self.graph.is_random(id));
        let Some(place) = random.iter().rposition(|&id| is_branch(&self.graph, id)) else { return margin };
        let (kink, above) = (random[place], &random[place..]);
        let depth = depth + usize::from(kink != margin);
        let Some(choice) = (depth <= self.most_nested).then(|| Choice::at(&mut self.graph, kink)).flatten() else {
            return margin;
        };
        let margin_with = |exposer: &mut Self, value: NodeId| {
            let chosen = exposer.graph.substitute(margin, above, FxHashMap::from_iter([(kink, value)]));
            exposer.expose(chosen, depth)
        };
        // A margin that rises with min(a, b) fails if it does with either; one that falls, only if it does with both.
        if let Some(rises) = self.direction(margin, above, &choice.extreme_of) {
            let parts = choice.extreme_of.into_iter().map(|value| margin_with(self, value)).collect();
            return self.join(choice.is_min == rises, parts);
        }
        // Otherwise it fails in either of two ways, each of which needs both its condition and its own failure.
        let ways = [(true, choice.then), (false, choice.otherwise)].map(|(holds, value)| {
            let parts = vec![self.condition(choice.condition, holds, depth), margin_with(self, value)];
            self.join(false, parts)
        });
        self.join(true, ways.to_vec())
    }

    /// Whether `margin` rises with the first node of `above`, if it runs one way over all the `choices`.
    fn direction(&mut self, margin: NodeId, above: &[NodeId], choices: &[NodeId]) -> Option<bool> {
        let range = choices.iter().map(|&choice| self.ranges(choice, None)[&choice]).reduce(Interval::hull)?;
        let slope = *self.graph.adjoints(margin, above).get(&above[0])?;
        let slope = self.ranges(slope, Some((above[0], range)))[&slope];
        // A jump has no slope, and a pole turns the margin round without one.
        let breaks = |&id: &NodeId| match self.graph[id] {
            Node::Unary(op, _) => matches!(op, Unary::Floor | Unary::Ceil | Unary::Tan),
            Node::Apply(..) => true,
            Node::Binary(Binary::Divide, _, divisor) => self.graph.is_random(divisor) && range.low < 0.0,
            _ => false,
        };
        let one_way = (slope.low >= 0.0 || slope.high <= 0.0) && !slope.may_be_undefined && !above.iter().any(breaks);
        one_way.then_some(slope.low >= 0.0)
    }

    /// A margin that is below zero where `condition` is as `holds` says.
    fn condition(&mut self, condition: NodeId, holds: bool, depth: usize) -> NodeId {
        stacker::maybe_grow(64 << 10, 1 << 20, || match self.graph[condition] {
            Node::Unary(Unary::Not, inner) => self.condition(inner, !holds, depth),
            Node::Binary(op @ (Binary::And | Binary::Or), ..) if self.work <= MOST_WORK => {
                self.work += 1;
                let parts = self
                    .graph
                    .flattened(condition, op)
                    .into_iter()
                    .map(|part| self.condition(part, holds, depth))
                    .collect();
                self.join((op == Binary::Or) == holds, parts)
            }
            Node::Binary(Binary::Less | Binary::AtMost, a, b) => {
                let gap = if holds {
                    self.graph.binary(Binary::Subtract, a, b)
                } else {
                    self.graph.binary(Binary::Subtract, b, a)
                };
                self.expose(gap, depth)
            }
            _ => {
                let [then, otherwise] = [-1.0, 1.0].map(|sign| self.graph.constant(if holds { sign } else { -sign }));
                self.graph.add(Node::If(condition, then, otherwise))
            }
        })
    }

    /// "Either fails" or "all fail", without the parts whose outcome is certain.
    fn join(&mut self, either: bool, mut parts: Vec<NodeId>) -> NodeId {
        let fails = |part: NodeId| self.graph.as_constant(part).map(|value| value < 0.0 || value.is_nan());
        if let Some(&deciding) = parts.iter().find(|&&part| fails(part) == Some(either)) {
            return deciding;
        }
        parts.retain(|&part| fails(part).is_none());
        let joined = self.graph.reduce(if either { Binary::Min } else { Binary::Both }, parts);
        joined.unwrap_or_else(|| self.graph.constant(if either { 1.0 } else { -1.0 }))
    }
}
