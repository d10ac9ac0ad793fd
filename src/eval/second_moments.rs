//! The methods that know the variables only by their means, sds and correlations.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::case::Case;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Formula, Graph};
use crate::probability::Distribution;
use crate::probability::laws::Normal;
use crate::probability::space::{Correlated, Marginal, Space, VariableId};
use crate::reliability::system::{self, Plane};
use crate::reliability::{LimitState, Outcome, form, quantity};

fn breaks_down(message: String) -> Diagnostic {
    Diagnostic::new(Code::FormulaBreaksDown, message).help("use `method = form` or `method = auto`")
}

impl Case<'_> {
    /// Normal variables with the second moments of the rising `ids`.
    fn moment_space(&self, ids: &[VariableId]) -> Outcome<Arc<Space>> {
        let normal = |&id: &VariableId| match (self.moment(id, 1)?, self.moment(id, 2)?) {
            (mean, sd) if (mean + sd).is_finite() => Ok(Marginal::Fixed(Distribution::new(Normal { mean, sd }))),
            _ => Err(breaks_down(format!("`{}` has no finite mean and sd", self.model.variable(id).name))),
        };
        let marginals = ids.iter().map(normal).collect::<Outcome<_>>()?;
        let groups = if ids.iter().all(|&id| self.model.family_of(id).parents.is_empty()) {
            self.groups(ids)?.into_iter().map(|members| self.correlated(members, true)).collect::<Outcome<_>>()?
        } else {
            // A conditional variable's correlations are stated nowhere, and must be integrated.
            let variables = ids.iter().map(|&id| self.alone(id)).collect::<Outcome<Vec<_>>>()?;
            let matrix = self.true_correlations(&variables, DMatrix::identity(ids.len(), ids.len()), |_, _| true)?;
            vec![Arc::new(
                Correlated::new(ids.to_vec(), matrix)
                    .ok_or_else(|| breaks_down("its variables are perfectly correlated".to_owned()))?,
            )]
        };
        Ok(Arc::new(Space::new(ids.to_vec(), marginals, &groups)))
    }

    /// The same margin with every variable taken as normal.
    pub fn with_normal_variables(&self, limit: &LimitState) -> Outcome<LimitState> {
        Ok(LimitState::new(self.moment_space(&limit.formula.variables)?, limit.formula.clone(), limit.inputs.clone()))
    }

    /// Stevenson and Moses' Eq. 13. A margin is linearised at the means, unless both of a pair are `mechanisms`.
    pub fn margin_correlations(&self, limits: &[LimitState], mechanisms: &[bool]) -> Outcome<DMatrix<f64>> {
        let space = self.moment_space(&union(limits.iter().map(|limit| limit.formula.variables.as_slice())))?;
        let tangent = |limit: &LimitState| match limit.formula.variables[..] {
            [] => Ok(form::DesignPoint { beta: 0.0, direction: Vec::new() }),
            _ => form::cornell(&LimitState::new(space.clone(), limit.formula.clone(), limit.inputs.clone())),
        };
        let is_curved = |index: usize| {
            let Formula { mut graph, root, .. } = limits[index].formula.specialised(&limits[index].inputs);
            mechanisms[index]
                && crate::ir::terms::split(&mut graph, root)
                    .is_ok_and(|split| split.terms.iter().any(|term| term.coefficient.is_none()))
        };
        let curved: Vec<bool> = (0..limits.len()).map(is_curved).collect();
        let all_integrated = mechanisms.iter().all(|is| *is) && curved.iter().filter(|is| !**is).count() < 2;
        let linearised = match limits.iter().map(tangent).collect::<Outcome<Vec<_>>>() {
            Err(_) if all_integrated => DMatrix::identity(limits.len(), limits.len()),
            points => system::correlations(&Plane::all(&points?, &space)),
        };
        self.true_correlations(limits, linearised, |i, j| mechanisms[i] && mechanisms[j] && (curved[i] || curved[j]))
    }

    /// Fills in the `wanted` pairs from the variance of their standardised sum.
    fn true_correlations(
        &self,
        quantities: &[LimitState],
        mut matrix: DMatrix<f64>,
        wanted: impl Fn(usize, usize) -> bool,
    ) -> Outcome<DMatrix<f64>> {
        let mut sds = vec![None; quantities.len()];
        for (i, j) in (0..quantities.len()).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| wanted(i, j)) {
            self.may_analyse()?;
            let (mut graph, mut terms) = (Graph::default(), Vec::new());
            for index in [i, j] {
                let own = &quantities[index];
                let sd = sds[index].map_or_else(|| quantity::moment(own, 2, self.effort), Ok)?;
                sds[index] = Some(sd);
                let formula = own.formula.specialised(&own.inputs);
                let root = graph.import(&formula.graph, &[formula.root], |leaf| leaf)[0];
                terms.push(graph.scaled(1.0 / sd, root));
            }
            let root = graph.sum(terms);
            let sd = quantity::moment(&self.limit_state_of(Arc::new(Formula::new(&graph, root)))?, 2, self.effort)?;
            matrix[(i, j)] = (0.5 * sd * sd - 1.0).clamp(-1.0, 1.0);
            matrix[(j, i)] = matrix[(i, j)];
        }
        Ok(matrix)
    }
}

/// Every id of several lists, rising.
pub fn union<'a>(lists: impl IntoIterator<Item = &'a [VariableId]>) -> Vec<VariableId> {
    lists.into_iter().flatten().copied().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
