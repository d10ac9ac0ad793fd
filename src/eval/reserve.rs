//! Lee's reserve strength: the system is the component with every resistance n times as large.

use std::sync::Arc;

use super::case::Case;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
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

impl Case<'_> {
    /// `given` is the ratio n, or for [`Reserve::Ratio`] the system's β.
    pub fn reserve(&self, id: StatementId, asked: Reserve, given: f64, cov: Option<f64>) -> Outcome<f64> {
        let limit = self.limit_state(id)?.specialised();
        let resistances: Vec<VariableId> = limit
            .formula
            .variables
            .iter()
            .copied()
            .filter(|&id| self.model.family_of(id).role == Role::Resistance)
            .collect();
        if resistances.is_empty() {
            return Err(refuse("it has no random `resistance` to scale")
                .help("declare its strength with `resistance` in place of `var`"));
        }
        if !(given.is_finite()
            && (given > 0.0 || asked == Reserve::Ratio)
            && cov.is_none_or(|cov| cov > 0.0 && cov.is_finite()))
        {
            return Err(refuse("`ratio` and `cov` must be positive, and `system_beta` finite"));
        }
        self.may_analyse()?;
        let means = limit.formula.variables.iter().map(|&id| self.moment(id, 1)).collect::<Outcome<_>>()?;
        let component = Component { case: self, limit, resistances, means };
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
        let normal = self.case.with_normal_variables(&self.limit)?;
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
            match widening
                .map(|widening| Ok::<_, Diagnostic>(self.widened(id, widening)?.ok_or(widening)))
                .transpose()?
            {
                Some(Ok(distribution)) => rebuilt.push((id, distribution)),
                Some(Err(widening)) => stretches[place] = widening,
                None => {}
            }
            let (variable, offset) =
                (graph.add(Node::Variable(id)), graph.constant(ratio * (1.0 - stretches[place]) * self.means[place]));
            let stretched = graph.scaled(ratio * stretches[place], variable);
            replacements.insert(variable, graph.binary(Binary::Add, stretched, offset));
        }
        let root = graph.substitute(*root, &graph.reachable(&[*root]), replacements);
        let limit = LimitState::new(
            self.case.space_with(variables, &rebuilt)?,
            Arc::new(Formula::new(&graph, root)),
            Vec::new(),
        );
        let point = form::analyse(&limit, &self.case.effort.clock)?.nearest().clone();
        let x = limit.space.physical(&point.position(&limit.space));
        let design: Vec<f64> = (0..variables.len())
            .map(|place| {
                self.means[place] + stretches[place] * (x[limit.space.axis(variables[place])] - self.means[place])
            })
            .collect();
        let factor = Some(self.resistance(&design) / self.resistance(&self.means)).filter(|factor| factor.is_finite());
        Ok((
            point,
            factor.ok_or_else(|| {
                refuse("its resistances do not add up to one resistance")
                    .help("write the limit state as resistance minus load")
            }),
        ))
    }

    /// The variable's family with its mean and a wider sd, where the family can be given so.
    fn widened(&self, id: VariableId, widening: f64) -> Outcome<Option<Distribution>> {
        let recipe = &self.case.model.family_of(id).recipe;
        let is_plain = recipe.wrappers.is_empty() && recipe.family.forms()[0] == [Parameter::Mean, Parameter::Sd];
        let Some(own) = self.case.distribution(id)?.filter(|_| is_plain) else { return Ok(None) };
        let mut numbers = vec![(Parameter::Mean, own.mean()), (Parameter::Sd, widening * own.sd())];
        numbers.extend(recipe.stage.find(Parameter::Shift).map(|_| (Parameter::Shift, own.support().0)));
        Ok(recipe.family.build(&Arguments { numbers, lists: Vec::new() }).ok())
    }
}
