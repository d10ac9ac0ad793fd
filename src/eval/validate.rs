//! The diagnostics that need the values of params, but no analysis.

use super::blocks::range;
use super::case::{Case, skipped};
use super::limits::obstacle;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{counted, fixed, number, percent};
use crate::ir::terms::Term;
use crate::model::definition::{Definition, Domain, Variables};
use crate::model::program::StatementId;
use crate::model::query::{Input, Level, Query};
use crate::probability::arguments::Parameter;
use crate::probability::fit::Goodness;
use crate::reliability::Outcome;
use crate::syntax::ast::Role;

pub fn validate(case: &Case) -> Vec<Diagnostic> {
    let (model, mut found) = (case.model, Vec::new());
    for (id, definition) in model.definitions.iter().enumerate().take_while(|_| case.effort.clock.check().is_ok()) {
        let outcome = match definition {
            Definition::Variables(variables) => case.check_variables(variables, &mut found),
            Definition::Limit(limit) => limit
                .terms
                .iter()
                .flat_map(|terms| &terms.terms)
                .try_for_each(|term| case.check_sign(id, term, &mut found)),
            Definition::Frame(frame) => {
                found.extend(case.actions_at(frame, Level::Mean).err());
                case.kinematics(id.into()).map(drop)
            }
            Definition::Solve(solve) => range(case, [solve.low.node, solve.high], model.program.place(id)).map(drop),
            Definition::Calibrate(crate::model::definition::Calibrate { varies, .. })
            | Definition::Optimize(crate::model::definition::Optimize { varies, .. }) => {
                varies.iter().filter(|vary| vary.needs.is_empty()).try_for_each(|vary| {
                    if let Domain::Continuous(low, high) = vary.domain {
                        range(case, [low, high], vary.knob.span).map(drop)
                    } else {
                        Ok(())
                    }
                })
            }
            Definition::Show(shown) => {
                shown.nodes.iter().try_for_each(|&node| case.defined(node, model.program.statements[id].span).map(drop))
            }
            Definition::Param(crate::model::value::Value::Number(default)) if case.setting(id).is_none() => {
                case.defined(default.node, model.program.statements[id].span).map(drop)
            }
            _ => Ok(()),
        };
        found.extend(outcome.err());
    }
    let correlated: Vec<_> = (0..model.variables.len() as u32)
        .filter(|&id| !model.variable(id).correlated_in.is_empty() && case.prepared(id).is_ok())
        .collect();
    match case.groups(&correlated) {
        Ok(groups) => found.extend(groups.into_iter().filter_map(|members| case.correlated(members, false).err())),
        Err(fault) => found.push(fault),
    }
    for input in &model.inputs {
        if let Input::Query(query @ Query::Probability(request, _), span) = input
            && let (Some(method), Definition::Limit(_)) =
                (request.method, &model.definitions[request.subject.statement])
        {
            found.extend(
                case.limit_state(request.subject.statement)
                    .ok()
                    .and_then(|limit| obstacle(&limit, method))
                    .map(|reason| case.place(reason, query, *span)),
            );
        }
    }
    found.retain(|diagnostic| diagnostic.code != skipped().code);
    found
}

impl Case<'_> {
    pub(super) fn check_variables(&self, variables: &Variables, found: &mut Vec<Diagnostic>) -> Outcome<()> {
        let (first, stage) = (self.model.variable(variables.ids.start), &variables.recipe.stage);
        if let Some((Ok(cov @ 3.0..), span)) = stage.find(Parameter::Cov).map(|(node, span)| (self.value(node), span)) {
            let warning = Diagnostic::new(
                Code::LargeCov,
                format!("a `cov` of {} makes the sd {} times the mean", number(cov), number(cov)),
            )
            .at(span);
            let mended = format!("cov = {}%", number(cov));
            found
                .push(warning.help(format!("did you mean `{mended}`? If not, give the `sd` itself")).fix(span, mended));
        }
        let prepared = self.prepared(variables.ids.start)?;
        let Some(built) = &prepared.built else { return Ok(()) };
        if built.distribution.constant().is_some() {
            let span = [Parameter::Sd, Parameter::Cov, Parameter::LogSd]
                .into_iter()
                .find_map(|own| stage.find(own))
                .map_or(stage.span, |(_, span)| span);
            let warning = Diagnostic::new(
                Code::ConstantVariable,
                format!("`{}` has no scatter, so it is a constant", first.name),
            )
            .at(span);
            found.push(warning.help("declare a constant with `param`; a variable with mean 0 needs `sd`, not `cov`"));
        }
        if let Some(fit) = built.fit.as_ref().filter(|fit| fit.goodness.is_poor()) {
            let why = match fit.goodness {
                Goodness::KolmogorovSmirnov { outside: outside @ 1.., .. } => {
                    format!("it holds {} impossible", counted(outside, "observed value"))
                }
                Goodness::KolmogorovSmirnov { value, limit, .. } => {
                    format!("the Kolmogorov–Smirnov distance is {}, past {}", fixed(value, 3), fixed(limit, 3))
                }
                Goodness::LargestMiss { value, .. } => format!("it misses a quantile by {}", percent(value)),
            };
            let warning = Diagnostic::new(
                Code::PoorFit,
                format!("the {} distribution is a poor fit for `{}`: {why}", fit.family, first.name),
            )
            .at(stage.span);
            found.push(warning.help("try another family, and look at the probability plot in the HTML report"));
        }
        Ok(())
    }

    /// How much a term rises over one sd either side of its variable's median, per unit of the variable.
    pub(super) fn slope_of(&self, term: &Term) -> Outcome<f64> {
        if let Some(coefficient) = term.coefficient {
            return self.value(coefficient);
        }
        let space = self.space(&[term.variable])?;
        let [down, up] = [-1.0, 1.0].map(|u| space.physical(&vec![u; space.dimension()])[space.axis(term.variable)]);
        Ok((self.value_at(term.value, &|_| Ok(up))? - self.value_at(term.value, &|_| Ok(down))?) / (up - down))
    }

    fn check_sign(&self, id: StatementId, term: &Term, found: &mut Vec<Diagnostic>) -> Outcome<()> {
        let (role, variable) = (self.model.family_of(term.variable).role, self.model.variable(term.variable));
        let Some(distribution) = self.distribution(term.variable)?.filter(|_| role != Role::Neutral) else {
            return Ok(());
        };
        // A load that is given as negative grows downwards; one about zero has no direction.
        let median = distribution.at_normal(0.0);
        let effect = self.slope_of(term)? * if median == 0.0 { 0.0 } else { median.signum() };
        let (wrong, does) = if role == Role::Load { (effect > 0.0, "adds to") } else { (effect < 0.0, "takes from") };
        if wrong && found.len() < 1000 {
            let program = &self.model.program;
            let mention =
                program.references_in(program.statements[id].span).find(|reference| reference.1 == variable.span);
            let warning = Diagnostic::new(
                Code::WrongSign,
                format!("the {role} `{}` {does} the margin of `{}`", variable.name, self.model.name(id)),
            );
            found.push(
                warning
                    .at(mention.map_or(program.place(id), |mention| mention.0))
                    .help("a mechanism is Z = ΣA·M − ΣB·S: check this sign, or write `limit` if it is meant"),
            );
        }
        Ok(())
    }
}
