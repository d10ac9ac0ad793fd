//! The variables that a margin's parts share, and the decision diagram over parts that are independent given them.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::logic::{Event, EventId, Logic};
use crate::ir::{Binary, Graph, NodeId, VariableId};
use crate::probability::space::Space;
use crate::reliability::system::diagram::{Builder, Diagram, FAILED, SAFE};

/// Each one multiplies the points of the outer integral by about 30.
pub const MOST_SHARED: usize = 3;
/// The partial sums of one count, over all its members.
const MOST_SUMS: usize = 500_000;
/// Where a count is held against something random, each of its totals is a part.
const MOST_RANDOM_TOTALS: usize = 2_000;
/// Sums that differ by less than this share of the weights' total differ by rounding only.
const TIE: f64 = 1e-11;

/// The variables under `margin`, with their parents.
fn ancestry(graph: &Graph, margin: NodeId, space: &Space) -> Vec<VariableId> {
    let own = graph.variables(&[margin]);
    if own.iter().all(|&id| space.conditional(space.axis(id)).is_none()) {
        return own;
    }
    space.restricted(&own).ids().to_vec()
}

/// The sets of variables that are worth a try as the shared ones, each rising, and the smallest first.
pub fn candidates(logic: &Logic, space: &Space) -> Vec<Vec<VariableId>> {
    let mut users: BTreeMap<VariableId, usize> = BTreeMap::new();
    for event in &logic.events {
        let (margin, parts) = match *event {
            Event::Below(margin) => (margin, 1),
            Event::Count { rest, .. } => (rest, logic.events.len()),
            _ => continue,
        };
        ancestry(&logic.graph, margin, space).into_iter().for_each(|id| *users.entry(id).or_default() += parts);
    }
    let mut common: Vec<VariableId> = users.keys().copied().filter(|id| users[id] > 1).collect();
    // The sort is stable, so a parent stays before its children.
    common.sort_by_key(|id| std::cmp::Reverse(users[id]));
    let first = |count: usize| {
        let mut ids = common[..count].to_vec();
        ids.sort_unstable();
        ids
    };
    (0..=common.len().min(MOST_SHARED)).map(first).collect()
}

/// Weights with too many distinct sums are rounded to this many steps, towards failure or away from it.
#[derive(Clone, Copy)]
pub struct Rounding {
    pub steps: f64,
    pub to_failure: bool,
}

pub enum Obstacle {
    /// Parts have more in common than the shared variables.
    Entangled,
    TooLarge,
}

pub struct Decomposition {
    pub graph: Graph,
    /// The margin of each of the diagram's modes.
    pub parts: Vec<NodeId>,
    pub diagram: Diagram,
}

impl Decomposition {
    /// Of the event that the margin is below zero, or, without `fails`, that it is not.
    pub fn new(
        logic: &Logic,
        space: &Space,
        shared: &[VariableId],
        fails: bool,
        rounding: Option<Rounding>,
    ) -> Result<Self, Obstacle> {
        let mut writer = Writer {
            logic,
            space,
            shared,
            rounding,
            graph: logic.graph.clone(),
            builder: Builder::default(),
            parts: Vec::new(),
            ranks: FxHashMap::default(),
            taken: FxHashSet::default(),
            known: FxHashMap::default(),
        };
        let root = writer.event(logic.root, fails)?;
        let Writer { graph, builder, parts, .. } = writer;
        let diagram = builder.finish(root, (0..parts.len()).collect()).ok_or(Obstacle::TooLarge)?;
        Ok(Self { graph, parts, diagram })
    }
}

struct Writer<'a> {
    logic: &'a Logic,
    space: &'a Space,
    shared: &'a [VariableId],
    rounding: Option<Rounding>,
    graph: Graph,
    builder: Builder,
    parts: Vec<NodeId>,
    ranks: FxHashMap<NodeId, usize>,
    /// The variables that are some part's own.
    taken: FxHashSet<VariableId>,
    known: FxHashMap<(EventId, bool), usize>,
}

impl Writer<'_> {
    fn own_variables(&self, margin: NodeId) -> Vec<VariableId> {
        ancestry(&self.graph, margin, self.space).into_iter().filter(|id| !self.shared.contains(id)).collect()
    }

    fn part(&mut self, margin: NodeId, fails: bool) -> Result<usize, Obstacle> {
        if let Some(value) = self.graph.as_constant(margin).filter(|value| !value.is_nan()) {
            return Ok(if (value < 0.0) == fails { FAILED } else { SAFE });
        }
        if !self.ranks.contains_key(&margin) {
            if !self.own_variables(margin).into_iter().all(|id| self.taken.insert(id)) {
                return Err(Obstacle::Entangled);
            }
            self.ranks.insert(margin, self.parts.len());
            self.parts.push(margin);
        }
        Ok(self.builder.mode(self.ranks[&margin], fails))
    }

    /// That the event `happens`, or that it does not.
    fn event(&mut self, id: EventId, happens: bool) -> Result<usize, Obstacle> {
        if let Some(&known) = self.known.get(&(id, happens)) {
            return Ok(known);
        }
        let node = stacker::maybe_grow(64 << 10, 1 << 20, || match &self.logic.events[id] {
            Event::Below(margin) => self.part(*margin, happens),
            Event::Not(inner) => self.event(*inner, !happens),
            Event::Gate { either, parts } => self.gate(*either, parts, happens),
            Event::Count { weights, rest } => self.count(weights, *rest, happens),
        })?;
        self.known.insert((id, happens), node);
        Ok(node)
    }

    /// Margins of one gate that have a variable of their own in common, as a member's modes do, become one part.
    fn gate(&mut self, either: bool, parts: &[EventId], happens: bool) -> Result<usize, Obstacle> {
        let (mut merged, mut owners) = (Vec::<Result<NodeId, EventId>>::new(), FxHashMap::default());
        for &part in parts {
            let Event::Below(margin) = self.logic.events[part] else {
                merged.push(Err(part));
                continue;
            };
            let own = self.own_variables(margin);
            let place = own.iter().find_map(|id| owners.get(id).copied()).unwrap_or(merged.len());
            match merged.get_mut(place) {
                Some(Ok(first)) => {
                    *first = self.graph.binary(if either { Binary::Min } else { Binary::Both }, *first, margin)
                }
                _ => merged.push(Ok(margin)),
            }
            owners.extend(own.into_iter().map(|id| (id, place)));
        }
        let node = |own| match own {
            Ok(margin) => self.part(margin, happens),
            Err(event) => self.event(event, happens),
        };
        let nodes = merged.into_iter().map(node).collect::<Result<Vec<_>, _>>()?;
        // From the last, so that each join puts a part on top of the diagram, which takes one step.
        Ok(nodes
            .into_iter()
            .rev()
            .reduce(|rest, node| self.builder.join(either == happens, node, rest))
            .unwrap_or(SAFE))
    }

    fn count(&mut self, weights: &[(EventId, f64)], rest: NodeId, below: bool) -> Result<usize, Obstacle> {
        let mut members = Vec::new();
        for &(event, weight) in weights {
            // The branch that adds less comes first.
            let [less, more] = [weight < 0.0, weight >= 0.0].map(|happens| self.event(event, happens));
            members.push([less?, more?]);
        }
        let least: f64 = weights.iter().map(|(_, weight)| weight.min(0.0)).sum();
        let sizes: Vec<f64> = weights.iter().map(|(_, weight)| weight.abs()).collect();
        let tally = match (self.graph.as_constant(rest), self.rounding) {
            (Some(rest), Some(rounding)) => {
                Tally::rounded(sizes, -rest - least, rounding.steps, rounding.to_failure == below)
            }
            (rest, _) => Tally::new(sizes, rest.map(|rest| -rest - least)),
        };
        let layers = tally.layers().ok_or(Obstacle::TooLarge)?;
        let totals = &layers[members.len()];
        if totals.len() > MOST_RANDOM_TOTALS {
            return Err(Obstacle::TooLarge);
        }
        let mut onward = Vec::new();
        for total in totals {
            let total = self.graph.constant(least + total);
            let margin = self.graph.binary(Binary::Add, total, rest);
            onward.push(self.part(margin, below)?);
        }
        for (index, branches) in members.iter().enumerate().rev() {
            let after = |sum: f64| match tally.is_below(index + 1, sum) {
                Some(is_below) => usize::from(is_below == below),
                None => onward[layers[index + 1].partition_point(|&other| other < sum - tally.tie)],
            };
            let node = |&sum: &f64| {
                let less = self.builder.join(false, branches[0], after(sum));
                let more = self.builder.join(false, branches[1], after(sum + tally.sizes[index]));
                self.builder.join(true, less, more)
            };
            onward = layers[index].iter().map(node).collect();
        }
        Ok(tally.is_below(0, 0.0).map_or_else(|| onward[0], |is_below| usize::from(is_below == below)))
    }
}

/// A sum to which each member adds its size or nothing, and the level that it is held against, unless that is random.
struct Tally {
    sizes: Vec<f64>,
    level: Option<f64>,
    /// The most that the members from each on can add.
    remaining: Vec<f64>,
    tie: f64,
}

impl Tally {
    fn new(sizes: Vec<f64>, level: Option<f64>) -> Self {
        let mut remaining = vec![0.0; sizes.len() + 1];
        (0..sizes.len()).rev().for_each(|index| remaining[index] = remaining[index + 1] + sizes[index]);
        Self { tie: TIE * remaining[0], sizes, level, remaining }
    }

    /// With whole sizes, such that the sum is below the level at least as often as before, or else at most as often.
    /// It is measured from the end that is nearer to the level, where the fewest roundings add up.
    fn rounded(sizes: Vec<f64>, level: f64, steps: f64, more_often: bool) -> Self {
        let headroom = sizes.iter().sum::<f64>() - level;
        let (grain, from_below) = (level.min(headroom) / steps, level < headroom);
        if grain <= 0.0 {
            return Self::new(sizes, Some(level));
        }
        let round = if from_below == more_often { f64::floor } else { f64::ceil };
        let sizes: Vec<f64> = sizes.iter().map(|size| round(size / grain)).collect();
        let level = if from_below { steps } else { sizes.iter().sum::<f64>() - steps };
        Self::new(sizes, Some(level))
    }

    /// Whether the whole is below the level, once the members before `index` settle that.
    fn is_below(&self, index: usize, sum: f64) -> Option<bool> {
        let level = self.level? - self.tie;
        if sum >= level { Some(false) } else { (sum + self.remaining[index] < level).then_some(true) }
    }

    /// Before each member and after the last, the rising sums that leave the outcome open.
    fn layers(&self) -> Option<Vec<Vec<f64>>> {
        let (mut layers, mut count) = (vec![vec![0.0]], 0);
        for (index, size) in self.sizes.iter().enumerate() {
            let mut sums: Vec<f64> = layers[index].iter().flat_map(|&sum| [sum, sum + size]).collect();
            sums.retain(|&sum| self.is_below(index + 1, sum).is_none());
            sums.sort_by(f64::total_cmp);
            sums.dedup_by(|next, kept| *kept >= *next - self.tie);
            count += sums.len();
            (count <= MOST_SUMS).then_some(())?;
            layers.push(sums);
        }
        Some(layers)
    }
}
