//! A limit state or a system over time, laid out for simulating its lives.

use std::sync::Arc;

use super::timeline::{Change, Timeline};
use super::track::step_of;
use crate::evidence::Evidence;
use crate::evidence::sketch::Sketch;
use crate::ir::{Binary, Formula, Graph, InputId, Node, VariableId};
use crate::math::vector::{dot, unit};
use crate::probability::Distribution;
use crate::probability::space::Space;
use crate::reliability::effort::Effort;
use crate::reliability::enclosure::is_monotone;
use crate::reliability::system::Structure;
use crate::reliability::{LimitState, Outcome};

/// Parts whose slopes in the changing variables have at least this cosine fail at about the same moments.
const ALIKE: f64 = 0.95;
/// How far out they must keep those directions.
const ALIKE_REACH: f64 = 4.0;

pub struct Changing {
    pub id: VariableId,
    pub axis: usize,
    /// With its times as shares of the span.
    pub change: Change,
    pub presence: f64,
    /// Of a draw, unless that is conditional.
    pub law: Option<Distribution>,
}

/// A margin as a function of the time and the changing variables. All others are its inputs, named by their axes.
pub struct Margin {
    pub formula: Formula,
    /// Which changing variable each of the formula's variables is; `None` for the time.
    pub sources: Vec<Option<usize>>,
    /// The slowest first.
    pub changing: Vec<usize>,
    /// Whether it moves within a piece.
    pub drifts: bool,
}

/// What starts a piece of a life. The numbers are those of changing variables.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    OfPeriod,
    Step(usize),
    Event(usize),
    EndOfPulse(usize),
    /// No piece: the group does not fail.
    Nothing,
}

impl Start {
    pub fn has_moment(self) -> bool {
        !matches!(self, Self::OfPeriod | Self::Nothing)
    }

    /// Whether it is a piece in which this variable may be on or off.
    pub fn leaves_free(self, changing: usize) -> bool {
        ![Self::Nothing, Self::Event(changing), Self::EndOfPulse(changing)].contains(&self)
    }
}

/// Parts that have changing variables in common. Given the other variables, groups are independent.
pub struct Group {
    /// The number of the margin that is below zero where any of its parts is.
    pub margin: usize,
    pub starts: Vec<Start>,
}

/// A system that may outlast the failure of a part.
pub struct Redundancy {
    pub structure: Structure,
    pub parts: usize,
    /// Whether parts that share a changing variable are likely to fail at different moments.
    pub fails_piecemeal: bool,
}

pub struct Lifetime {
    pub timeline: Timeline,
    /// It holds the clock.
    pub space: Arc<Space>,
    /// The variables that do not change, and their axes in `space`.
    pub statics: (Arc<Space>, Vec<usize>),
    pub changing: Vec<Changing>,
    /// The margin of the whole at one moment.
    pub whole: LimitState,
    /// The whole of a series system; else the parts, and then the groups of several.
    pub limits: Vec<LimitState>,
    /// One for each of `limits`.
    pub margins: Vec<Margin>,
    pub groups: Vec<Group>,
    pub redundancy: Option<Redundancy>,
    /// What is known of the variables that do not change, unless `space` has taken that in.
    pub evidence: Option<Arc<Evidence>>,
    /// Of that evidence, once lives are to be drawn.
    pub sketch: Option<Sketch>,
}

impl Lifetime {
    /// `space` holds the clock and the variables of `parts`; `changes` says how each of those that change does.
    /// A part fails with any of its margins.
    pub fn new(
        timeline: Timeline,
        space: Arc<Space>,
        changes: &[(VariableId, Change)],
        parts: &[Vec<LimitState>],
        structure: &Structure,
    ) -> Self {
        let mut changing: Vec<Changing> = changes
            .iter()
            .map(|&(id, change)| Changing {
                id,
                axis: space.axis(id),
                change: timeline.relative(change),
                presence: change.presence(),
                law: space.distribution(space.axis(id)).map(Distribution::tabled),
            })
            .collect();
        changing.sort_by(|a, b| a.change.pace().total_cmp(&b.change.pace()));
        let is_static = |id: &VariableId| *id != timeline.clock && changes.iter().all(|own| own.0 != *id);
        let ids: Vec<VariableId> = space.ids().iter().copied().filter(is_static).collect();
        let mut graph = Graph::default();
        let import = |part: &Vec<LimitState>| {
            let formulas = part.iter().map(|margin| margin.specialised().formula);
            let margins: Vec<_> = formulas.map(|own| graph.import(&own.graph, &[own.root], |leaf| leaf)[0]).collect();
            graph.reduce(Binary::Min, margins).unwrap_or_else(|| graph.constant(1.0))
        };
        let mut roots: Vec<_> = parts.iter().map(import).collect();
        let whole = structure
            .fold(&roots, |either, &a, &b| graph.binary(if either { Binary::Min } else { Binary::Both }, a, b));
        let mut sets = vec![vec![0]];
        if structure.is_series() {
            roots = vec![whole];
        } else {
            let own = |root| {
                graph.variables(&[root]).into_iter().filter(|&id| changing.iter().any(|own| own.id == id)).collect()
            };
            sets = linked(roots.iter().map(|&root| own(root)).collect());
        }
        let mut margin_of = |set: &Vec<usize>| {
            if let [only] = set[..] {
                return only;
            }
            roots.extend(graph.reduce(Binary::Min, set.iter().map(|&part| roots[part]).collect::<Vec<_>>()));
            roots.len() - 1
        };
        let group_margins: Vec<usize> = sets.iter().map(&mut margin_of).collect();
        let limit = |root| LimitState::new(space.clone(), Arc::new(Formula::new(&graph, root)), Vec::new());
        let limits: Vec<LimitState> = roots.into_iter().map(limit).collect();
        let margins: Vec<Margin> = limits.iter().map(|limit| Margin::new(limit, timeline.clock, &changing)).collect();
        let redundancy = (!structure.is_series()).then(|| Redundancy {
            structure: structure.clone(),
            parts: parts.len(),
            fails_piecemeal: sets
                .iter()
                .any(|set| set.len() > 1 && !are_alike(set.iter().map(|&part| &limits[part]), &changing)),
        });
        let group = |margin: usize| {
            let mut starts = starts(&margins[margin], &changing);
            // The system may fail through other groups, or through parts in which nothing changes.
            let is_needed = structure.is_series() || (sets.len() == 1 && sets[0].len() == parts.len());
            starts.extend((!is_needed).then_some(Start::Nothing));
            Group { margin, starts }
        };
        Self {
            groups: group_margins.into_iter().map(group).collect(),
            statics: (Arc::new(space.restricted(&ids)), space.axes(&ids)),
            whole: limit(whole),
            timeline,
            space,
            changing,
            limits,
            margins,
            redundancy,
            evidence: None,
            sketch: None,
        }
    }

    pub fn for_sampling(self, effort: &Effort) -> Outcome<Self> {
        let sketch =
            self.evidence.clone().map(|evidence| Sketch::new(evidence, &self.statics.0, effort)).transpose()?;
        Ok(Self { sketch, ..self })
    }

    pub fn clock_axis(&self) -> usize {
        self.space.axis(self.timeline.clock)
    }

    /// Whether two changing variables act on one part.
    pub fn share_a_part(&self, one: usize, other: usize) -> bool {
        let parts = self.redundancy.as_ref().map_or(1, |own| own.parts);
        self.margins[..parts].iter().any(|part| part.changing.contains(&one) && part.changing.contains(&other))
    }

    /// Whether one moment differs from another, through the formula or through a trend.
    pub fn has_trend(&self) -> bool {
        let follows = |own: &Changing| {
            self.space.conditional(own.axis).is_some_and(|law| law.parents.contains(&self.timeline.clock))
        };
        self.whole.formula.variables.contains(&self.timeline.clock) || self.changing.iter().any(follows)
    }
}

impl Margin {
    fn new(limit: &LimitState, clock: VariableId, all: &[Changing]) -> Self {
        let source = |id: VariableId| all.iter().position(|own| own.id == id);
        let formula = Formula::with_leaves(&limit.formula.graph, limit.formula.root, |leaf| match leaf {
            Node::Variable(id) if id != clock && source(id).is_none() => Node::Input(limit.space.axis(id) as InputId),
            _ => leaf,
        });
        let sources: Vec<Option<usize>> = formula.variables.iter().map(|&id| source(id)).collect();
        let changing: Vec<usize> = (0..all.len()).filter(|&index| sources.contains(&Some(index))).collect();
        let drifts =
            sources.iter().any(|source| source.is_none_or(|index| matches!(all[index].change, Change::Process { .. })));
        Self { formula, sources, changing, drifts }
    }
}

/// The sets of parts that are linked through the variables listed for each. Parts with none are in no set.
fn linked(variables: Vec<Vec<VariableId>>) -> Vec<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for (part, own) in variables.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
        let meets = |set: &mut Vec<usize>| set.iter().any(|&other| variables[other].iter().any(|id| own.contains(id)));
        let joined = sets.extract_if(.., meets).flatten().chain([part]).collect();
        sets.push(joined);
    }
    sets
}

/// Whether the changing variables press on all these parts in about the same proportions.
fn are_alike<'a>(parts: impl Iterator<Item = &'a LimitState>, changing: &[Changing]) -> bool {
    let mut first: Option<Vec<f64>> = None;
    for part in parts {
        let mut gradient = vec![0.0; part.dimension()];
        part.probe().gradient(&vec![0.0; part.dimension()], &mut gradient);
        let Some(direction) = unit(&changing.iter().map(|own| gradient[own.axis]).collect::<Vec<_>>()) else {
            return false;
        };
        let runs_one_way = part.space.has_conditionals() || is_monotone(part, ALIKE_REACH);
        if !runs_one_way || dot(first.get_or_insert_with(|| direction.clone()), &direction) < ALIKE {
            return false;
        }
    }
    true
}

/// Steps come first, from the shortest. One that a shorter one divides starts no piece of its own.
fn starts(margin: &Margin, all: &[Changing]) -> Vec<Start> {
    let mut steps: Vec<(usize, f64)> =
        margin.changing.iter().filter_map(|&index| Some((index, step_of(all[index].change)?))).collect();
    steps.sort_by(|a, b| a.1.total_cmp(&b.1));
    let divides = |short: f64, long: f64| (long / short - (long / short).round()).abs() < 1e-14 * long / short;
    let is_new = |place: &usize| !steps[..*place].iter().any(|short| divides(short.1, steps[*place].1));
    let mut starts = vec![Start::OfPeriod];
    starts.extend((0..steps.len()).filter(is_new).map(|place| Start::Step(steps[place].0)));
    for &index in &margin.changing {
        match all[index].change {
            Change::Renewed { .. } => starts.push(Start::Event(index)),
            Change::Pulses { .. } => starts.extend([Start::Event(index), Start::EndOfPulse(index)]),
            _ => {}
        }
    }
    starts
}
