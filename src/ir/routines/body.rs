//! The formula under an integral or a root, in a graph of its own.
//!
//! Its variable 0 is the dummy that runs between the routine's first two arguments. Each of its largest parts that do
//! not hold the dummy is a further argument, and the variable of that number.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::interval::{Interval, Ranges, Roughness};
use crate::ir::routine::{self, RoutineId};
use crate::ir::{Formula, Graph, Node, NodeId, Registers, VariableId, call, print};
use crate::math::roots;
use crate::math::simd::Block;

/// The cells in which zeros are looked for. It takes about three for each zero.
const MOST_CELLS: usize = 4096;
/// As a share of the range, two places that are this close are one.
pub const SAME_PLACE: f64 = 1e-10;

#[derive(Debug)]
pub struct Body {
    dummy: Arc<str>,
    pub formula: Formula,
    /// The number of each of the formula's variables.
    axes: Vec<usize>,
    scalars: Vec<f64>,
    gradient_scalars: OnceLock<Vec<f64>>,
}

/// The working memory of a [`Body`].
#[derive(Default)]
pub struct Scratch {
    points: Vec<f64>,
    ranges: Ranges,
}

/// The nodes under `root` that hold `dummy`, operands first.
pub fn moving_with(graph: &Graph, root: NodeId, dummy: Node) -> Vec<NodeId> {
    let (mut order, mut moving) = (graph.reachable_where(&[root], |id| graph.is_random(id)), FxHashSet::default());
    order
        .retain(|&id| (graph[id] == dummy || graph[id].operands().any(|id| moving.contains(&id))) && moving.insert(id));
    order
}

impl Body {
    /// `f` as a body, with the arguments that it needs.
    pub fn lifted(source: &Graph, f: NodeId, (dummy, name): (NodeId, &str), ends: [NodeId; 2]) -> (Self, Vec<NodeId>) {
        let (mut graph, mut arguments) = (Graph::default(), ends.to_vec());
        let mut copies = FxHashMap::from_iter([(dummy, graph.add(Node::Variable(0)))]);
        let mut copy = |graph: &mut Graph, copies: &mut FxHashMap<NodeId, NodeId>, id: NodeId| {
            *copies.entry(id).or_insert_with(|| match source[id] {
                constant @ Node::Constant(_) => graph.add(constant),
                _ => {
                    arguments.push(id);
                    graph.add(Node::Variable(arguments.len() as VariableId - 1))
                }
            })
        };
        for id in moving_with(source, f, source[dummy]) {
            let operands: Vec<NodeId> = call::sources(source, id).map(|id| copy(&mut graph, &mut copies, id)).collect();
            let own = match routine::applied(source, id) {
                Some((routine, _)) => routine::apply(&mut graph, routine, &operands),
                None if operands.is_empty() => continue,
                None => graph.add(source[id].with_operands(|id| copies[&id])),
            };
            copies.insert(id, own);
        }
        let root = copy(&mut graph, &mut copies, f);
        (Self::new(name.into(), &graph, root), arguments)
    }

    fn new(dummy: Arc<str>, graph: &Graph, root: NodeId) -> Self {
        let formula = Formula::new(graph, root);
        let axes = formula.variables.iter().map(|&id| id as usize).collect();
        Self { dummy, axes, scalars: formula.value().scalars(&[]), gradient_scalars: OnceLock::new(), formula }
    }

    /// Another formula in the same dummy and arguments.
    pub fn beside(&self, graph: &Graph, root: NodeId) -> Self {
        Self::new(self.dummy.clone(), graph, root)
    }

    pub fn id(&self) -> RoutineId {
        let Formula { graph, root, .. } = &self.formula;
        RoutineId::of(graph.reachable(&[*root]).into_iter().map(|id| (id, graph[id])).collect::<Vec<_>>())
    }

    pub fn uses(&self, place: usize) -> bool {
        self.axes.contains(&place)
    }

    /// Roughly the nanoseconds of a point in a block.
    pub fn cost(&self) -> f64 {
        1.0 + self.formula.value().cost()
    }

    /// Its node in `graph`, with its derivatives in the dummy and in the argument at `place`.
    pub fn with_slopes(&self, graph: &mut Graph, place: usize) -> [NodeId; 3] {
        let root = graph.import(&self.formula.graph, &[self.formula.root], |leaf| leaf)[0];
        let slopes = graph.gradient(root, &[Node::Variable(0), Node::Variable(place as VariableId)]);
        [root, slopes[0], slopes[1]]
    }

    /// As a model would write it, from the text of each argument.
    pub fn written(&self, function: &str, arguments: &[String]) -> String {
        let leaf = |leaf| match leaf {
            Node::Variable(place @ 2..) => arguments[place as usize].clone(),
            _ => self.dummy.to_string(),
        };
        let prefix = format!("_{}", self.dummy);
        let printed = print::with_prefix(&self.formula.graph, &[self.formula.root], &prefix, leaf);
        let parts: String = printed.parts.iter().map(|(name, text)| format!(", where {name} = {text}")).collect();
        format!("{function}({} for {} in {}..{}{parts})", printed.roots[0], self.dummy, arguments[0], arguments[1])
    }

    pub fn at(&self, x: f64, arguments: &[f64], scratch: &mut Scratch) -> f64 {
        let variable = |place: usize| if self.axes[place] == 0 { x } else { arguments[self.axes[place]] };
        self.formula.value().run(&self.scalars, variable, &mut scratch.points).next().unwrap_or(f64::NAN)
    }

    /// `blocks` has the dummy, then anything, then the further arguments.
    pub fn at_block(&self, blocks: &[Block], registers: &mut Registers) -> Block {
        self.formula.value().run_block(&self.scalars, blocks, &self.axes, registers)
    }

    pub fn over(&self, x: Interval, arguments: &[Interval], scratch: &mut Scratch) -> (Interval, Roughness) {
        let variable = |place: usize| if self.axes[place] == 0 { x } else { arguments[self.axes[place]] };
        let roughness = self.formula.value().enclose(&self.scalars, variable, &mut scratch.ranges);
        (scratch.ranges.outputs[0], roughness)
    }

    /// The range of the derivative in each variable that it holds, with that variable's number.
    pub fn slopes_over<'a>(
        &'a self,
        x: Interval,
        arguments: &[Interval],
        scratch: &'a mut Scratch,
    ) -> impl Iterator<Item = (usize, Interval)> + use<'a> {
        let tape = self.formula.gradient();
        let variable = |place: usize| if self.axes[place] == 0 { x } else { arguments[self.axes[place]] };
        tape.enclose(self.gradient_scalars.get_or_init(|| tape.scalars(&[])), variable, &mut scratch.ranges);
        self.axes.iter().copied().zip(scratch.ranges.outputs[1..].iter().copied())
    }

    /// The range of the derivative in the dummy.
    pub fn slope_over(&self, x: Interval, arguments: &[Interval], scratch: &mut Scratch) -> Interval {
        self.slopes_over(x, arguments, scratch).find(|own| own.0 == 0).map_or(Interval::new(0.0, 0.0), |own| own.1)
    }

    /// Each place between `ends` at which it changes sign. A cell is halved until it is proven to hold at most one.
    pub fn zeros(&self, ends: [f64; 2], arguments: &[f64], scratch: &mut Scratch) -> Vec<f64> {
        let (exact, narrow) = (exactly(arguments), SAME_PLACE * (ends[1] - ends[0]));
        let (mut cells, mut zeros, mut seen) = (VecDeque::from([ends]), Vec::new(), 0);
        while let Some([low, high]) = cells.pop_front() {
            let (cell, middle) = (Interval::new(low, high), 0.5 * (low + high));
            let (range, roughness) = self.over(cell, &exact, scratch);
            let is_void = range.may_be_undefined
                && [low, middle, high].into_iter().all(|x| self.at(x, arguments, scratch).is_nan());
            if range.low > 0.0 || range.high < 0.0 || range.width() == 0.0 || is_void {
                continue;
            }
            seen += 1;
            let slope = self.slope_over(cell, &exact, scratch);
            let one_way = (slope.low >= 0.0 || slope.high <= 0.0) && roughness < Roughness::Jump;
            if (one_way && !range.may_be_undefined) || high - low <= narrow || seen > MOST_CELLS {
                zeros.extend(roots::between(|x| self.at(x, arguments, scratch), low, high));
            } else {
                cells.extend([[low, middle], [middle, high]]);
            }
        }
        distinct(zeros, ends)
    }
}

pub fn exactly(values: &[f64]) -> Vec<Interval> {
    values.iter().map(|&value| Interval::around([value])).collect()
}

/// The `places` that lie between `ends`, rising and each once.
pub fn distinct(mut places: Vec<f64>, [low, high]: [f64; 2]) -> Vec<f64> {
    let near = SAME_PLACE * (high - low);
    places.retain(|&place| place > low + near && place < high - near);
    places.sort_by(f64::total_cmp);
    places.dedup_by(|place, earlier| *place - *earlier <= near);
    places
}

/// A routine's first two arguments, rising, and −1 if they were not. `None` unless they are finite.
pub fn ordered_ends(arguments: &[f64]) -> Option<([f64; 2], f64)> {
    let (from, to) = (arguments[0], arguments[1]);
    (to - from).is_finite().then(|| if from <= to { ([from, to], 1.0) } else { ([to, from], -1.0) })
}

/// A node of a body's graph `source`, written into the `graph` of its routine with the dummy at `x`.
pub fn inlined(graph: &mut Graph, (source, root): (&Graph, NodeId), x: NodeId, arguments: &[NodeId]) -> NodeId {
    let nodes: Vec<Node> = std::iter::once(&x).chain(&arguments[1..]).map(|&id| graph[id]).collect();
    graph.import(source, &[root], |leaf| if let Node::Variable(place) = leaf { nodes[place as usize] } else { leaf })[0]
}
