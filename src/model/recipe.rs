//! How a variable's distribution is made from the values of its arguments.

use super::time::Timing;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::NodeId;
use crate::probability::Distribution;
use crate::probability::arguments::{Arguments, Invalid, Parameter};
use crate::probability::family::{self, Family, Wrapper};
use crate::probability::fit::{self, Estimator, Fit};
use crate::probability::laws::mixture::{Mixture, shares};
use crate::probability::spec::Fitting;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Recipe {
    pub timing: Timing,
    pub family: Family,
    /// `None` where the family's parameters are given.
    pub estimator: Option<Estimator>,
    pub stage: Stage,
    /// Of a mixture.
    pub parts: Vec<Self>,
    /// The innermost first.
    pub wrappers: Vec<(Wrapper, Stage)>,
}

/// The arguments of one call.
#[derive(Clone, Debug)]
pub struct Stage {
    /// A number is a list of one.
    pub arguments: Vec<(Parameter, Vec<NodeId>, Span)>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Built {
    pub distribution: Distribution,
    pub nominal: Option<f64>,
    pub fit: Option<std::sync::Arc<Fit>>,
    /// Of a mixture.
    pub parts: Vec<Self>,
}

impl Built {
    /// Its own, or those of its parts.
    pub fn fits(&self) -> Vec<&Fit> {
        self.parts.iter().flat_map(Self::fits).chain(self.fit.as_deref()).collect()
    }
}

impl Stage {
    pub fn find(&self, parameter: Parameter) -> Option<(NodeId, Span)> {
        self.arguments
            .iter()
            .find(|argument| argument.0 == parameter)
            .and_then(|argument| Some((*argument.1.first()?, argument.2)))
    }

    fn values(&self, value: &mut impl FnMut(NodeId) -> Result<f64, Diagnostic>) -> Result<Arguments, Diagnostic> {
        let mut values = Arguments::default();
        for (parameter, nodes, _) in &self.arguments {
            if parameter.is_list() {
                values.lists.push((*parameter, nodes.iter().map(|&node| value(node)).collect::<Result<_, _>>()?));
            } else {
                values.numbers.push((*parameter, value(nodes[0])?));
            }
        }
        Ok(values)
    }

    fn blame(&self, fault: Invalid) -> Diagnostic {
        let span = self.find(fault.parameter).map_or(self.span, |(_, span)| span);
        fault.help.into_iter().fold(Diagnostic::new(Code::BadParameter, fault.message).at(span), Diagnostic::help)
    }
}

impl Recipe {
    pub fn of(family: Family, stage: Stage) -> Self {
        Self { timing: Timing::Once, family, estimator: None, stage, parts: Vec::new(), wrappers: Vec::new() }
    }

    /// Its own stages and those of its parts, in the order in which [`Self::build`] reads them.
    pub fn all_stages(&self) -> Vec<&Stage> {
        self.parts.iter().flat_map(Self::all_stages).chain(self.stages()).collect()
    }

    pub fn mixture_depth(&self) -> usize {
        self.parts.iter().map(Self::mixture_depth).max().map_or(0, |depth| depth + 1 + self.wrappers.len())
    }

    /// Whether some value may have a probability of its own.
    pub fn may_have_atoms(&self) -> bool {
        if self.family.is_mixture() {
            self.parts.iter().any(Self::may_have_atoms)
        } else {
            matches!(self.family.fitting, Fitting::Discrete)
        }
    }

    /// The probabilities of a mixture's parts.
    pub fn shares(&self, mut value: impl FnMut(NodeId) -> Result<f64, Diagnostic>) -> Result<Vec<f64>, Diagnostic> {
        shares(&self.stage.values(&mut value)?, self.parts.len(), "part").map_err(|fault| self.stage.blame(fault))
    }

    /// The innermost first.
    pub fn stages(&self) -> impl DoubleEndedIterator<Item = &Stage> {
        std::iter::once(&self.stage).chain(self.wrappers.iter().map(|(_, stage)| stage))
    }

    /// Every argument, in the order in which [`Self::build`] asks for them.
    pub fn nodes(&self) -> Vec<NodeId> {
        self.all_stages()
            .into_iter()
            .flat_map(|stage| &stage.arguments)
            .flat_map(|argument| argument.1.iter().copied())
            .collect()
    }

    /// The name of each argument, if it is one family stated by plain numbers.
    pub fn plain_names(&self) -> Option<Vec<Parameter>> {
        let names: Vec<_> = self.stage.arguments.iter().map(|argument| argument.0).collect();
        (self.wrappers.is_empty() && !names.iter().any(|name| name.is_list())).then_some(names)
    }

    /// The `nominal` argument, where that is what gives the nominal value.
    pub fn written_nominal(&self) -> Option<NodeId> {
        let states_one = |stage: &&Stage| {
            [Parameter::Nominal, Parameter::Fractile, Parameter::Bias].into_iter().any(|own| stage.find(own).is_some())
        };
        Some(self.stages().rfind(states_one)?.find(Parameter::Nominal)?.0)
    }

    /// A wrapper that states no nominal value keeps that of the distribution inside it.
    pub fn build(&self, mut value: impl FnMut(NodeId) -> Result<f64, Diagnostic>) -> Result<Built, Diagnostic> {
        self.build_from(&mut value)
    }

    fn build_from(&self, mut value: &mut dyn FnMut(NodeId) -> Result<f64, Diagnostic>) -> Result<Built, Diagnostic> {
        let parts = self.parts.iter().map(|part| part.build_from(value)).collect::<Result<Vec<Built>, _>>()?;
        let (arguments, blame) = (self.stage.values(&mut value)?, |fault| self.stage.blame(fault));
        let fit =
            self.estimator.map(|estimator| fit::fit(self.family, estimator, &arguments)).transpose().map_err(blame)?;
        let mut distribution = match &fit {
            Some(fit) => fit.distribution.clone(),
            None if parts.is_empty() => self.family.build(&arguments).map_err(blame)?,
            None => {
                let shares = shares(&arguments, parts.len(), "part").map_err(blame)?;
                Distribution::new(Mixture::new(
                    shares.into_iter().zip(parts.iter().map(|part| part.distribution.clone())).collect(),
                ))
            }
        };
        let mut nominal = family::nominal(&distribution, &arguments).map_err(blame)?;
        for (wrapper, stage) in &self.wrappers {
            let (arguments, blame) = (stage.values(&mut value)?, |fault| stage.blame(fault));
            distribution = wrapper.build(distribution, &arguments).map_err(blame)?;
            nominal = family::nominal(&distribution, &arguments).map_err(blame)?.or(nominal);
        }
        Ok(Built { distribution, nominal, fit: fit.map(std::sync::Arc::new), parts })
    }

    /// "max_of(gumbel)".
    pub fn describe(&self) -> String {
        let inner = if self.estimator.is_some() { format!("fit({})", self.family) } else { self.family.to_string() };
        self.wrappers.iter().fold(inner, |inner, (wrapper, _)| format!("{wrapper}({inner})"))
    }
}
