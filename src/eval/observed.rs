//! The observations in a case, as evidence about the variables that they reach.

use std::sync::Arc;

use super::case::{Case, Memo};
use super::joint::{self, union};
use crate::diagnostic::{Code, Diagnostic};
use crate::evidence::{Evidence, Observation, Readings};
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::model::definition::{Definition, Observed};
use crate::model::program::StatementId;
use crate::model::query::Given;
use crate::model::recipe::Recipe;
use crate::probability::space::VariableId;
use crate::reliability::{LimitState, Outcome};
use crate::source::Span;

static OBSERVATIONS: Memo<StatementId, Arc<Observation>> = Memo::new();
static EVIDENCE: Memo<Given, Arc<Evidence>> = Memo::new();

pub fn statements<'a>(case: &'a Case, given: Given) -> impl Iterator<Item = StatementId> + 'a {
    given.places().map_while(|place| case.model.program.observations.get(place).copied())
}

pub fn observation(case: &Case, id: StatementId) -> Outcome<Arc<Observation>> {
    let owner = case.owner(id);
    OBSERVATIONS.get(&owner.memos, id, || match &case.model.definitions[id] {
        Definition::Observation(own) => match &own.observed {
            Observed::Event(margin) => {
                let (graph, roots) = joint::specialised(owner, &[*margin], true)?;
                Ok(Arc::new(Observation::Event(Formula::new(&graph, roots[0]))))
            }
            Observed::Readings { recipe, groups, span } => {
                Ok(Arc::new(Observation::Readings(readings(owner, recipe, groups, *span)?)))
            }
        },
        _ => Err(super::case::skipped()),
    })
}

fn readings(case: &Case, recipe: &Arc<Recipe>, groups: &[(Vec<NodeId>, Vec<NodeId>)], span: Span) -> Outcome<Readings> {
    let arguments: Vec<NodeId> = groups.iter().flat_map(|group| group.0.iter().copied()).collect();
    let (graph, arguments) = joint::specialised(case, &arguments, true)?;
    let mut each = Vec::new();
    for (own, group) in arguments.chunks(groups[0].0.len()).zip(groups) {
        let values = case.values(group.1.iter().copied())?;
        if values.iter().any(|value| !value.is_finite()) {
            return Err(Diagnostic::new(Code::BadObservation, "a reading must be a finite number").at(span));
        }
        each.push((own.to_vec(), values));
    }
    let maker = recipe.clone();
    let build = move |arguments: &mut dyn Iterator<Item = f64>| {
        maker.build(|_| Ok(arguments.next().unwrap_or(f64::NAN))).map(|built| built.distribution)
    };
    let (family, names) = (recipe.family, recipe.plain_names());
    let readings = Readings { graph, groups: each, family, names, build: Arc::new(build) };
    check_scatter(case, &readings, &arguments, recipe.stage.span).map(|()| readings)
}

/// A distribution that is impossible, or a constant, even at the medians of the variables is a mistake in the model.
fn check_scatter(case: &Case, readings: &Readings, arguments: &[NodeId], span: Span) -> Outcome<()> {
    let graph: &Graph = &readings.graph;
    let space = joint::space(case, &graph.variables(arguments))?;
    let mut values = rustc_hash::FxHashMap::default();
    // A little beside the medians, where a variable about zero is not zero.
    let x = space.physical(&vec![1e-3; space.dimension()]);
    let mut value = |&id: &NodeId| {
        let leaf = |leaf| if let Node::Variable(id) = leaf { x[space.axis(id)] } else { f64::NAN };
        *values.entry(id).or_insert_with(|| graph.evaluate(id, leaf))
    };
    for (arguments, _) in &readings.groups {
        if (readings.build)(&mut arguments.iter().map(&mut value))?.constant().is_some() {
            let error = Diagnostic::new(Code::BadObservation, "a measurement needs some scatter, and this has none");
            return Err(error.at(span).help("give it the `sd` of the instrument, however small"));
        }
    }
    Ok(())
}

/// Of the observations that `reached` names.
pub fn evidence(case: &Case, reached: Given) -> Outcome<Arc<Evidence>> {
    case.may_analyse()?;
    let owners: Vec<&Case> = statements(case, reached).map(|id| case.owner(id)).collect();
    let owner =
        owners.first().copied().filter(|first| owners.iter().all(|own| std::ptr::eq(*own, *first))).unwrap_or(case);
    EVIDENCE.get(&owner.memos, reached, || {
        let observations = statements(owner, reached).map(|id| observation(owner, id)).collect::<Outcome<Vec<_>>>()?;
        let variables: Vec<Vec<VariableId>> = observations.iter().map(|own| own.variables()).collect();
        let space = joint::space(owner, &union(variables.iter().map(Vec::as_slice)))?;
        Ok(Arc::new(Evidence::new(space, observations)))
    })
}

/// Does `work` with the evidence, and with the margin over a space that also holds the evidence's variables and `more`.
/// Numbers are to be had through `analyses::given`, which asks for the runs of any solver.
pub fn with<T>(
    case: &Case,
    reached: Given,
    (limit, more): (&LimitState, &[VariableId]),
    work: impl FnOnce(&Evidence, &LimitState) -> Outcome<T>,
) -> Outcome<T> {
    let evidence = evidence(case, reached)?;
    let space = joint::space(case, &union([limit.space.ids(), evidence.variables(), more]))?;
    let limit = LimitState::new(space, limit.specialised().formula, Vec::new());
    work(&evidence, &limit).map_err(|reason| blame(case, reached, reason))
}

/// Impossible evidence is one fault, of the last observation, whatever was asked.
pub fn blame(case: &Case, reached: Given, reason: Diagnostic) -> Diagnostic {
    match statements(case, reached).last() {
        Some(id) if reason.code == Code::ImpossibleEvidence => reason.at(case.model.program.place(id)),
        _ => reason,
    }
}

/// The error for what is asked by `name`, and cannot be conditioned on the observations.
pub fn refusal(case: &Case, reached: Given, name: &str) -> Diagnostic {
    let names = crate::names::listed(statements(case, reached).map(|id| case.model.name(id)), "and");
    Diagnostic::new(Code::MethodNotApplicable, format!("`{name}` does not apply: it cannot take {names} into account"))
        .help("`pf` and `beta` can, with `method = auto`; or leave the evidence out with `given = []`")
}
