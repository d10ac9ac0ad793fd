//! Lee's reserve strength: the system is the component with every resistance n times as large.

use std::sync::Arc;

use super::moments;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::eval::case::Case;
use crate::eval::{joint, margins, outputs};
use crate::ir::{Binary, Formula, Node};
use crate::math::roots;
use crate::model::program::StatementId;
use crate::model::query::Reserve;
use crate::probability::Distribution;
use crate::probability::arguments::{Arguments, Parameter};
use crate::probability::space::VariableId;
use crate::reliability::form::{self, DesignPoint};
use crate::reliability::{LimitState, Outcome};
use crate::syntax::ast::Role;

struct Component<'a> {
    case: &'a Case<'a>,
    limit: LimitState,
    resistances: Vec<VariableId>,
    /// The mean of each of the limit state's variables.
    means: Vec<f64>,
}

fn refuse(message: &str) -> Diagnostic {
    Diagnostic::new(Code::BadArgument, message)
}

/// `given` is the ratio n, or for [`Reserve::Ratio`] the system's β.
pub fn reserve(case: &Case, id: StatementId, asked: Reserve, given: f64, cov: Option<f64>) -> Outcome<f64> {
    let limit = margins::limit_state(case, id)?.specialised();
    if outputs::are_in(&limit) {
        let message = "Lee's reserve strength does not apply: a solver's output cannot be scaled as a resistance";
        return Err(Diagnostic::new(Code::MethodNotApplicable, message)
            .help("multiply the resistance by a param, and ask for `beta`"));
    }
    let mut resistances = limit.formula.variables.clone();
    resistances.retain(|&id| case.model.family_of(id).role == Role::Resistance);
    if resistances.is_empty() {
        return Err(refuse("it has no random `resistance` to scale")
            .help("declare its strength with `resistance` in place of `var`"));
    }
    let is_positive = |value: f64| value > 0.0 && value.is_finite();
    if !((is_positive(given) || (asked == Reserve::Ratio && given.is_finite())) && cov.is_none_or(is_positive)) {
        return Err(refuse("`ratio` and `cov` must be positive, and `system_beta` finite"));
    }
    case.may_analyse()?;
    let means = limit.formula.variables.iter().map(|&id| moments::moment(case, id, 1)).collect::<Outcome<_>>()?;
    let component = Component { case, limit, resistances, means };
    let widening = cov.map(|cov| component.cov().map(|own| cov / own)).transpose()?;
    match asked {
        Reserve::SystemBeta => Ok(component.system(given, widening)?.0.beta),
        Reserve::SystemFactor => Ok(component.system(given, widening)?.1? / component.system(1.0, None)?.1?),
        Reserve::Ratio => {
            let excess = |ln_ratio: f64| {
                if ln_ratio.abs() < 14.0 {
                    component.system(ln_ratio.exp(), widening).map(|system| system.0.beta - given)
                } else {
                    Ok(f64::NAN)
                }
            };
            roots::try_rising(excess, 0.0, 0.25, 1e-12)?.map(f64::exp).ok_or_else(|| {
                Diagnostic::new(Code::NoRoot, format!("no reserve strength gives a system β of {}", number(given)))
                    .help("with a normal resistance, β cannot pass 1/cov")
            })
        }
    }
}

impl Component<'_> {
    fn is_resistance(&self, place: usize) -> bool {
        self.resistances.contains(&self.limit.formula.variables[place])
    }

    /// The one resistance variable, or what all of them add to the margin: in a mechanism, ΣA·M.
    fn resistance(&self, x: &[f64]) -> f64 {
        let margin = |value: &dyn Fn(usize) -> f64| self.limit.formula.value().run_once(&[], value)[0];
        match (0..x.len()).find(|&place| self.is_resistance(place)) {
            Some(only) if self.resistances.len() == 1 => x[only],
            _ => {
                let with = |resisting: &dyn Fn(usize) -> f64| {
                    margin(&|place| if self.is_resistance(place) { resisting(place) } else { self.means[place] })
                };
                with(&|place| x[place]) - with(&|_| 0.0)
            }
        }
    }

    /// The resistance's coefficient of variation, linearised at the means.
    fn cov(&self) -> Outcome<f64> {
        let normal = moments::with_normal_variables(self.case, &self.limit)?;
        let slope = |axis: usize| {
            let at = |step: f64| {
                self.resistance(&normal.space.physical(
                    &(0..normal.dimension()).map(|own| if own == axis { step } else { 0.0 }).collect::<Vec<_>>(),
                ))
            };
            (at(1e-3) - at(-1e-3)) / 2e-3
        };
        Ok((0..normal.dimension()).map(slope).fold(0.0, f64::hypot) / self.resistance(&self.means).abs())
    }

    /// The design point, and the resistance there over its mean, with each resistance's scatter widened.
    fn system(&self, ratio: f64, widening: Option<f64>) -> Outcome<(DesignPoint, Outcome<f64>)> {
        let Formula { graph, root, variables, .. } = &*self.limit.formula;
        let (mut graph, mut replacements, mut rebuilt) = (graph.clone(), rustc_hash::FxHashMap::default(), Vec::new());
        let mut stretches = vec![1.0; variables.len()];
        for (place, &id) in variables.iter().enumerate().filter(|(place, _)| self.is_resistance(*place)) {
            if let Some(widening) = widening {
                match self.widened(id, widening)? {
                    Some(distribution) => rebuilt.push((id, distribution)),
                    None => stretches[place] = widening,
                }
            }
            let (variable, offset) =
                (graph.add(Node::Variable(id)), graph.constant(ratio * (1.0 - stretches[place]) * self.means[place]));
            let stretched = graph.scaled(ratio * stretches[place], variable);
            replacements.insert(variable, graph.binary(Binary::Add, stretched, offset));
        }
        let root = graph.substitute(*root, &graph.reachable(&[*root]), replacements);
        let space = joint::space_with(self.case, variables, &rebuilt)?;
        let limit = LimitState::new(space, Arc::new(Formula::new(&graph, root)), Vec::new());
        let point = form::analyse(&limit, &self.case.effort.clock)?.nearest().clone();
        let x = limit.space.physical(&point.position(&limit.space));
        let design: Vec<f64> = (0..variables.len())
            .map(|place| {
                self.means[place] + stretches[place] * (x[limit.space.axis(variables[place])] - self.means[place])
            })
            .collect();
        let factor = Some(self.resistance(&design) / self.resistance(&self.means)).filter(|factor| factor.is_finite());
        let fault = refuse("its resistances do not add up to one resistance");
        Ok((point, factor.ok_or(fault.help("write the limit state as resistance minus load"))))
    }

    /// The variable's family with its mean and a wider sd, where the family can be given so.
    fn widened(&self, id: VariableId, widening: f64) -> Outcome<Option<Distribution>> {
        let recipe = &self.case.model.family_of(id).recipe;
        let is_plain = recipe.wrappers.is_empty() && recipe.family.forms[0] == [Parameter::Mean, Parameter::Sd];
        let Some(own) = joint::distribution(self.case, id)?.filter(|_| is_plain) else { return Ok(None) };
        let mut numbers = vec![(Parameter::Mean, own.mean()), (Parameter::Sd, widening * own.sd())];
        numbers.extend(recipe.stage.find(Parameter::Shift).map(|_| (Parameter::Shift, own.support().0)));
        Ok(recipe.family.build(&Arguments { numbers, lists: Vec::new() }).ok())
    }
}
