//! The variables' distributions in a case, and the joint space of those that an expression needs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::case::Case;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{fixed, number};
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::model::definition::{Correlate, Definition, Variables};
use crate::model::program::StatementId;
use crate::model::recipe::Built;
use crate::names::listed;
use crate::probability::arguments::Parameter;
use crate::probability::conditional::Conditional;
use crate::probability::space::{Correlated, Marginal, Space, VariableId};
use crate::probability::{Distribution, nataf};
use crate::reliability::{LimitState, Outcome, quantity};

pub struct Prepared {
    pub marginal: Marginal,
    /// `None` for a conditional variable.
    pub built: Option<Built>,
}

impl Case<'_> {
    pub fn prepared(&self, id: VariableId) -> Outcome<Arc<Prepared>> {
        let (statement, variables) = (self.model.variable(id).statement, self.model.family_of(id));
        let owner = self.owner(statement);
        owner.memos.variables.get(statement, || {
            if !variables.parents.is_empty() {
                return Ok(Arc::new(Prepared { marginal: owner.conditional(variables)?, built: None }));
            }
            let built = variables.recipe.build(|node| owner.value(node))?;
            Ok(Arc::new(Prepared { marginal: Marginal::Fixed(built.distribution.clone()), built: Some(built) }))
        })
    }

    fn conditional(&self, variables: &Variables) -> Outcome<Marginal> {
        let (graph, roots) = self.specialised(&variables.recipe.nodes(), false)?;
        let recipe = variables.recipe.clone();
        let build = move |arguments: &mut dyn Iterator<Item = f64>| {
            recipe.build(|_| Ok(arguments.next().unwrap_or(f64::NAN))).map(|built| built.distribution)
        };
        let conditional = Conditional::new(variables.parents.clone(), graph, roots, Box::new(build));
        // Arguments that are impossible even at the medians are a mistake in the model.
        let space = self.space(&variables.parents)?;
        let medians = space.physical(&vec![0.0; space.dimension()]);
        conditional.built(&space.axes(&variables.parents).into_iter().map(|axis| medians[axis]).collect::<Vec<_>>())?;
        Ok(Marginal::Conditional(Arc::new(conditional)))
    }

    /// `roots` in a graph of their own, with the inputs, and if asked the constant variables, folded in.
    pub fn specialised(&self, roots: &[NodeId], fold_constants: bool) -> Outcome<(Graph, Vec<NodeId>)> {
        let (mut graph, mut fault) = (Graph::default(), None);
        let roots = graph.import(&self.model.graph, roots, |leaf| {
            let value = match leaf {
                Node::Input(input) => self.input(input).map(Some),
                Node::Variable(id) if fold_constants => self.constant(id),
                _ => Ok(None),
            };
            value.map_err(|reason| fault.get_or_insert(reason)).ok().flatten().map_or(leaf, Node::constant)
        });
        fault.map_or(Ok((graph, roots)), Err)
    }

    pub fn distribution(&self, id: VariableId) -> Outcome<Option<Distribution>> {
        Ok(self.prepared(id)?.built.as_ref().map(|built| built.distribution.clone()))
    }

    pub fn constant(&self, id: VariableId) -> Outcome<Option<f64>> {
        Ok(self.prepared(id)?.built.as_ref().and_then(|built| built.distribution.constant()))
    }

    pub fn space(&self, wanted: &[VariableId]) -> Outcome<Arc<Space>> {
        self.space_with(wanted, &[])
    }

    /// The space of `wanted` and their parents, in which some variables may have other distributions.
    pub fn space_with(&self, wanted: &[VariableId], replaced: &[(VariableId, Distribution)]) -> Outcome<Arc<Space>> {
        let (mut pending, mut ids): (BTreeSet<VariableId>, _) = (wanted.iter().copied().collect(), Vec::new());
        while let Some(id) = pending.pop_last() {
            pending.extend(&self.model.family_of(id).parents);
            ids.push(id);
        }
        ids.reverse();
        let marginal = |&id: &VariableId| match replaced.iter().find(|entry| entry.0 == id) {
            Some((_, distribution)) => Ok(Marginal::Fixed(distribution.clone())),
            None => Ok(self.prepared(id)?.marginal.clone()),
        };
        let marginals = ids.iter().map(marginal).collect::<Outcome<_>>()?;
        let group = |members: Vec<VariableId>| {
            if replaced.is_empty() { self.correlated(members, false) } else { self.correlate(members, false, replaced) }
        };
        let groups = self.groups(&ids)?.into_iter().map(group).collect::<Outcome<Vec<_>>>()?;
        Ok(Arc::new(Space::new(ids, marginals, &groups)))
    }

    fn statement_of_correlation(&self, id: StatementId) -> Option<&Correlate> {
        if let Definition::Correlate(correlate) = &self.model.definitions[id] { Some(correlate) } else { None }
    }

    /// The sets of two or more of the rising `ids` that `correlate` lines tie together.
    pub fn groups(&self, ids: &[VariableId]) -> Outcome<Vec<Vec<VariableId>>> {
        let mut open = BTreeSet::new();
        for &id in ids.iter().filter(|&&id| !self.model.variable(id).correlated_in.is_empty()) {
            open.extend(self.constant(id)?.is_none().then_some(id));
        }
        let (mut groups, mut seen) = (Vec::new(), BTreeSet::new());
        while let Some(first) = open.pop_first() {
            let (mut members, mut next) = (vec![first], 0);
            while let Some(&member) = members.get(next) {
                let lines = self.model.variable(member).correlated_in.iter().filter(|&&line| seen.insert(line));
                members.extend(
                    lines
                        .filter_map(|&line| self.statement_of_correlation(line))
                        .flat_map(|line| &line.members)
                        .filter(|other| open.remove(other)),
                );
                next += 1;
            }
            if members.len() > crate::limits::CORRELATED_BLOCK {
                let error = Diagnostic::too_large(
                    "the number of variables correlated with each other",
                    crate::limits::CORRELATED_BLOCK,
                );
                return Err(error.at(self.model.program.place(self.model.variable(first).correlated_in[0])));
            }
            members.sort_unstable();
            groups.extend((members.len() > 1).then_some(members));
        }
        Ok(groups)
    }

    /// The correlations of the variables themselves if `physical`, else those of their normals.
    pub fn correlated(&self, members: Vec<VariableId>, physical: bool) -> Outcome<Arc<Correlated>> {
        let owner = self.owner(self.model.variable(members[0]).statement);
        owner.memos.correlations.get((members.clone(), physical), || owner.correlate(members, physical, &[]))
    }

    fn correlate(
        &self,
        members: Vec<VariableId>,
        physical: bool,
        replaced: &[(VariableId, Distribution)],
    ) -> Outcome<Arc<Correlated>> {
        let mut distributions = Vec::new();
        for &id in &members {
            distributions.extend(
                replaced.iter().find(|entry| entry.0 == id).map(|entry| entry.1.clone()).or(self.distribution(id)?),
            );
        }
        let lines: BTreeMap<StatementId, &Correlate> = members
            .iter()
            .flat_map(|&id| &self.model.variable(id).correlated_in)
            .filter_map(|&line| Some((line, self.statement_of_correlation(line)?)))
            .collect();
        let name = |place: usize| &self.model.variable(members[place]).name;
        let (mut matrix, mut set_by) = (
            DMatrix::identity(members.len(), members.len()),
            DMatrix::from_element(members.len(), members.len(), None),
        );
        for line in lines.values() {
            let stated = self.value(line.coefficient)?;
            let bad = |message: String| Diagnostic::new(Code::BadCorrelation, message).at(line.span);
            if stated.is_nan() || stated.abs() >= 1.0 {
                let error = bad(format!("a correlation must lie strictly between -1 and 1, but is {}", number(stated)));
                return Err(error.help("two variables that move as one are one variable: derive the second with `let`"));
            }
            let places: Vec<usize> = line.members.iter().filter_map(|id| members.binary_search(id).ok()).collect();
            let mut known = FxHashMap::default();
            for (i, j) in places.iter().enumerate().flat_map(|(count, &i)| places[..count].iter().map(move |&j| (i, j)))
            {
                let (a, b) = (&distributions[i], &distributions[j]);
                let entry =
                    *known.entry((a.identity(), b.identity())).or_insert_with(|| match (line.is_rank, physical) {
                        (true, false) => Ok(nataf::from_spearman(stated)),
                        (true, true) => Ok(nataf::pearson_of(a, b, nataf::from_spearman(stated))),
                        (false, true) => Ok(stated),
                        (false, false) => nataf::normal_correlation(a, b, stated),
                    });
                let entry = entry.map_err(|(least, most)| {
                    let reach = if (least + most).is_finite() {
                        format!("they reach only {} to {}", fixed(least, 3), fixed(most, 3))
                    } else {
                        "one has no finite sd".to_owned()
                    };
                    bad(format!(
                        "the distributions of `{}` and `{}` cannot have a correlation of {}: {reach}",
                        name(j),
                        name(i),
                        number(stated)
                    ))
                    .help("a rank correlation can take any value: write `spearman(…)`")
                })?;
                if let Some(first) = set_by[(i, j)].replace(line.span).filter(|_| matrix[(i, j)] != entry) {
                    return Err(bad(format!("`{}` and `{}` are given two correlations", name(j), name(i)))
                        .label(first, "the other")
                        .help("state each pair once"));
                }
                (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
            }
        }
        let names = listed((0..members.len()).map(name), "and");
        Correlated::new(members, matrix).map(Arc::new).ok_or_else(|| {
            let error = Diagnostic::new(
                Code::BadCorrelation,
                format!("the correlations of {names} contradict each other: their matrix is not positive definite"),
            );
            lines
                .values()
                .rev()
                .fold(error, |error, line| error.label(line.span, ""))
                .help("a pair that no `correlate` names has correlation 0; state it, or weaken the others")
        })
    }

    /// A formula of the model's graph, over the space of its variables that are not constant.
    pub fn limit_state_of(&self, mut formula: Arc<Formula>) -> Outcome<LimitState> {
        let mut constants = FxHashMap::default();
        for &id in &formula.variables {
            constants.extend(self.constant(id)?.map(|value| (Node::Variable(id), Node::constant(value))));
        }
        if !constants.is_empty() {
            formula = Arc::new(Formula::with_leaves(&formula.graph, formula.root, |leaf| {
                *constants.get(&leaf).unwrap_or(&leaf)
            }));
        }
        let inputs = formula.inputs.iter().map(|&input| self.input(input)).collect::<Outcome<_>>()?;
        Ok(LimitState::new(self.space(&formula.variables)?, formula, inputs))
    }

    pub fn quantity(&self, node: NodeId) -> Outcome<LimitState> {
        self.limit_state_of(Arc::new(Formula::new(&self.model.graph, node)))
    }

    /// A variable as a quantity of its own.
    pub fn alone(&self, id: VariableId) -> Outcome<LimitState> {
        self.may_analyse()?;
        let mut graph = Graph::default();
        let root = graph.add(Node::Variable(id));
        self.limit_state_of(Arc::new(Formula::new(&graph, root)))
    }

    /// A variable's marginal mean (`order` 1) or sd (`order` 2).
    pub fn moment(&self, id: VariableId, order: i32) -> Outcome<f64> {
        match self.distribution(id)? {
            Some(distribution) => Ok(if order == 1 { distribution.mean() } else { distribution.sd() }),
            None => self.memos.moments.get((id, order), || quantity::moment(&self.alone(id)?, order, self.effort)),
        }
    }

    /// `None` where the model states none, and the mean stands in.
    pub fn stated_nominal(&self, id: VariableId) -> Outcome<Option<f64>> {
        // A code check reads this at every step of a `solve`, and it needs no distribution.
        if let Some(node) = self.model.family_of(id).recipe.written_nominal() {
            return self.value(node).map(Some);
        }
        if let Some(built) = &self.prepared(id)?.built {
            return Ok(built.nominal);
        }
        for stage in self.model.family_of(id).recipe.stages().rev() {
            let given = |parameter| stage.find(parameter).map(|(node, _)| self.value(node)).transpose();
            match (given(Parameter::Fractile)?, given(Parameter::Bias)?) {
                (Some(p), _) => {
                    return self
                        .memos
                        .moments
                        .get((id, 0), || quantity::quantile(&self.alone(id)?, p, self.effort))
                        .map(Some);
                }
                (_, Some(bias)) => return Ok(Some(self.moment(id, 1)? / bias)),
                _ => {}
            }
        }
        Ok(None)
    }

    pub fn nominal(&self, id: VariableId) -> Outcome<f64> {
        self.stated_nominal(id)?.map_or_else(|| self.moment(id, 1), Ok)
    }

    /// The value of a node, with each variable at the value that `variable` gives.
    pub fn value_at(&self, node: NodeId, variable: &dyn Fn(VariableId) -> Outcome<f64>) -> Outcome<f64> {
        let mut fault = None;
        let value = self.model.graph.evaluate(node, |leaf| {
            let value = match leaf {
                Node::Variable(id) => variable(id),
                Node::Input(input) => self.input(input),
                _ => Ok(f64::NAN),
            };
            value.map_err(|reason| fault.get_or_insert(reason)).unwrap_or(f64::NAN)
        });
        fault.map_or(Ok(value), Err)
    }
}
