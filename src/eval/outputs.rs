//! The outputs of solvers in formulas. A random one is a surrogate there, which no result may rest on before the study
//! has been asked about that result.

use rustc_hash::FxHashMap;

use super::case::{Case, Mode, skipped};
use crate::ir::{Formula, Graph, Node, NodeId};
use crate::probability::space::{Space, VariableId};
use crate::reliability::{LimitState, Outcome};
use crate::surrogate::{Ask, Belief, Quantity, Question};

/// The calls under `roots`, each after those that it needs.
pub fn calls(graph: &Graph, roots: &[NodeId]) -> Vec<NodeId> {
    graph.reachable(roots).into_iter().filter(|&id| matches!(graph[id], Node::Call(..))).collect()
}

/// Whether a variable's distribution rests on a solver.
pub fn are_in_space(space: &Space) -> bool {
    let mut conditionals = (0..space.dimension()).filter_map(|axis| space.conditional(axis));
    conditionals.any(|own| !own.graph.functions.is_empty() && !calls(&own.graph, &own.arguments).is_empty())
}

pub fn are_in(limit: &LimitState) -> bool {
    limit.formula.has_calls || (limit.space.has_conditionals() && are_in_space(&limit.space))
}

/// The value of `root` from that of each leaf, with each output from a run.
pub fn evaluate(case: &Case, graph: &Graph, root: NodeId, leaf: impl Fn(Node) -> Outcome<f64>) -> Outcome<f64> {
    let fault = std::cell::OnceCell::new();
    let noted = |value: Outcome<f64>| value.map_err(|reason| fault.get_or_init(|| reason)).unwrap_or(f64::NAN);
    let value =
        graph.evaluate_calling(root, |own| noted(leaf(own)), |callee, at| noted(case.output(callee.function, at)));
    fault.into_inner().map_or(Ok(value), Err)
}

/// Puts a number in the place of each output with no random input. `graph` has no inputs.
pub fn fold(case: &Case, graph: &mut Graph, roots: &mut [NodeId]) -> Outcome<()> {
    let mut numbers = FxHashMap::default();
    for id in calls(graph, roots) {
        if !graph.is_random(id) {
            let value = evaluate(case, graph, id, |_| Ok(f64::NAN))?;
            numbers.insert(id, graph.constant(value));
        }
    }
    for root in roots.iter_mut().filter(|_| !numbers.is_empty()) {
        *root = graph.substitute(*root, &graph.reachable(&[*root]), numbers.clone());
    }
    Ok(())
}

/// As [`fold`], for a margin.
pub fn folded(case: &Case, limit: LimitState) -> Outcome<LimitState> {
    let Formula { graph, root, has_calls, .. } = &*limit.formula;
    if !has_calls || calls(graph, &[*root]).into_iter().all(|call| graph.is_random(call)) {
        return Ok(limit);
    }
    let Formula { mut graph, mut root, .. } = limit.formula.specialised(&limit.inputs);
    fold(case, &mut graph, std::slice::from_mut(&mut root))?;
    Ok(limit.with_formula(Formula::new(&graph, root)))
}

fn question(limit: &LimitState, ask: Ask) -> Option<Question> {
    let own = are_in(limit).then(|| limit.clone())?;
    Question::new(Quantity { dimension: own.dimension(), values: Box::new(move |u| own.evaluator().values(u)) }, ask)
}

/// Passes once the runs suffice for what is asked of `limit`, and until then ends the pass. A search always passes,
/// and the study notes where it went. There is a belief only of what has been verified, and rests on a solver.
pub fn consult(case: &Case, limit: &LimitState, ask: Ask) -> Outcome<Option<Belief>> {
    let Some(question) = question(limit, ask) else { return Ok(None) };
    let study = &case.session.solvers.ok_or_else(skipped)?.study;
    match case.mode {
        Mode::Checking => Err(skipped()),
        Mode::Searching(_) => study.visit(question).map(|()| None),
        Mode::Verified => study.ask(question).map(Some),
    }
}

/// Whether each solver in `limit` has worked somewhere. Before that, its outputs are mere placeholders.
pub fn have_runs(limit: &LimitState) -> bool {
    question(limit, Ask::Opening).is_none_or(|question| question.has_runs())
}

/// Asks for the first runs of each solver in `limit` that has none.
pub fn open(case: &Case, limit: &LimitState) -> Outcome<()> {
    if are_in(limit) && (case.session.solvers.is_none() || matches!(case.mode, Mode::Checking)) {
        return Err(skipped());
    }
    if have_runs(limit) { Ok(()) } else { consult(case, limit, Ask::Opening).map(drop) }
}

/// As the surrogates have it, with no run made. It is for what the report shows beside a result that they gave.
pub fn foreseen(case: &Case, node: NodeId, variable: &dyn Fn(VariableId) -> Outcome<f64>) -> Outcome<f64> {
    let mut fault = None;
    let value = case.model.graph.evaluate(node, |leaf| {
        case.leaf(leaf, variable).map_err(|reason| fault.get_or_insert(reason)).unwrap_or(f64::NAN)
    });
    fault.map_or(Ok(value), Err)
}
