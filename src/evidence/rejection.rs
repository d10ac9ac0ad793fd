//! The evidence as one event, for whatever knows only of events, as the learner of a solver does.
//!
//! With one more variable U, uniform on (0, 1), the points where U < L/max L are a sample of the posterior (Straub and
//! Papaioannou). The margin compares √(2·ln(max L/L)) with √(−2·ln U), which is straight in a normal reading's miss.

use std::sync::Arc;

use super::peaks::SEED;
use super::posterior::Posterior;
use crate::ir::{Binary, Formula, Graph, Node, NodeId, Unary, VariableId};
use crate::math::random::Generator;
use crate::math::simd::{Block, LANES};
use crate::probability::space::Space;
use crate::reliability::effort::{Clock, attempt};
use crate::reliability::{LimitState, Outcome};

/// No model has this many variables.
const SPARE: VariableId = VariableId::MAX;

/// Below zero where the evidence holds, and `margin` fails if there is one. `None` if a reading has no closed form.
pub fn event(
    posterior: &Posterior,
    space: &Arc<Space>,
    margin: Option<&LimitState>,
    clock: &Clock,
) -> Outcome<Option<LimitState>> {
    let mut parts: Vec<Arc<Formula>> = margin.map(|own| own.formula.clone()).into_iter().collect();
    parts.extend(posterior.events.clone());
    let mut space = space.clone();
    if !posterior.likelihood.is_flat {
        let Some(ln_likelihood) = &posterior.likelihood.formula else { return Ok(None) };
        parts.push(Arc::new(acceptance(ln_likelihood, highest(posterior, clock)?)));
        space = Arc::new(space.with_normal(SPARE));
    }
    let mut graph = Graph::default();
    let alike = |part: &Arc<Formula>| {
        let spread =
            if parts.len() > 1 { spread(&LimitState::new(space.clone(), part.clone(), Vec::new())) } else { 1.0 };
        let root = graph.import(&part.graph, &[part.root], |leaf| leaf)[0];
        graph.scaled(spread.recip(), root)
    };
    let roots: Vec<NodeId> = parts.iter().map(alike).collect();
    let root = graph.reduce(Binary::Both, roots).unwrap_or_else(|| graph.constant(-1.0));
    Ok(Some(LimitState::new(space, Arc::new(Formula::new(&graph, root)), Vec::new())))
}

/// Of ln L over the body of the posterior. Far from it L may have no bound.
pub fn highest(posterior: &Posterior, clock: &Clock) -> Outcome<f64> {
    let (survey, mut weigher) = (attempt(posterior.survey(clock))?, posterior.likelihood.weigher());
    let states = survey.into_iter().flat_map(|survey| &survey.warm);
    Ok(states.flat_map(|run| weigher.block(&run.informed).0).reduce(f64::max).unwrap_or(0.0))
}

fn acceptance(ln_likelihood: &Formula, highest: f64) -> Formula {
    let mut graph = ln_likelihood.graph.clone();
    let (zero, highest, normal) = (graph.constant(0.0), graph.constant(highest), graph.add(Node::Variable(SPARE)));
    let uniform = graph.unary(Unary::Phi, normal);
    let falls = [graph.binary(Binary::Subtract, ln_likelihood.root, highest), graph.unary(Unary::Ln, uniform)];
    let [miss, allowed] = falls.map(|fall| {
        let square = graph.scaled(-2.0, fall);
        let square = graph.binary(Binary::Max, square, zero);
        graph.unary(Unary::Sqrt, square)
    });
    let root = graph.binary(Binary::Subtract, miss, allowed);
    Formula::new(&graph, root)
}

/// Between the prior's quartiles, roughly. Margins in metres and in newtons must be alike before the greater is taken.
fn spread(margin: &LimitState) -> f64 {
    let mut u = vec![Block::ZERO; margin.dimension()];
    Generator::new(SEED).fill_normal(&mut u);
    let mut values = margin.evaluator().values(&u).0;
    values.sort_by(f64::total_cmp);
    Some(values[3 * LANES / 4] - values[LANES / 4]).filter(|own| own.is_normal()).unwrap_or(1.0)
}
