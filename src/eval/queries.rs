//! Sends each query to the analysis that answers it.

use super::case::Case;
use super::second_moments::union;
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::number;
use crate::ir::{InputId, Node, NodeId};
use crate::math::special::{Tails, student_quantile};
use crate::model::query::{Level, Query, Scale, Subject};
use crate::probability::Distribution;
use crate::reliability::estimate::{Estimate, Standing};
use crate::reliability::system::Plane;
use crate::reliability::{Outcome, form, quantity};
use crate::source::Span;

impl Estimate {
    pub fn on(&self, scale: Scale) -> f64 {
        match scale {
            Scale::Pf => self.pf,
            Scale::Reliability => self.reliability,
            Scale::Beta => self.beta,
        }
    }
}

fn probability(p: f64, what: &str) -> Outcome<f64> {
    let fault = || {
        Diagnostic::new(Code::BadArgument, format!("{what} must lie between 0 and 1, but is {}", number(p)))
            .help("write 95% or 0.95")
    };
    (p > 0.0 && p < 1.0).then_some(p).ok_or_else(fault)
}

impl Case<'_> {
    /// "portal", or "portal without brace".
    pub fn subject_name(&self, subject: Subject) -> String {
        let name = self.model.name(subject.statement);
        subject.without.map_or_else(
            || name.to_owned(),
            |member| format!("{name} without {}", self.model.frame(subject.statement).members[member].name.text),
        )
    }

    pub fn answer(&self, input: InputId, query: &Query, span: Span) -> Outcome<f64> {
        self.memos.answers.get(input, || self.work_out(query).map_err(|reason| self.place(reason, query, span)))
    }

    pub fn place(&self, reason: Diagnostic, query: &Query, span: Span) -> Diagnostic {
        let subject = match *query {
            Query::Probability(request, _) => request.subject,
            Query::Bound { subject, .. } | Query::LoadFactor { frame: subject, .. } => subject,
            Query::DesignValue { limit, .. }
            | Query::Alpha { limit, .. }
            | Query::Sensitivity { limit, .. }
            | Query::Reserve { limit, .. } => limit.into(),
            _ => return reason.at(span),
        };
        reason.about(&self.subject_name(subject), span)
    }

    /// The distribution of a node that is just an unconditional variable.
    fn plain_variable(&self, node: NodeId) -> Outcome<Option<Distribution>> {
        if let Node::Variable(id) = self.model.graph[node] { self.distribution(id) } else { Ok(None) }
    }

    pub fn moment_of(&self, node: NodeId, order: i32) -> Outcome<f64> {
        match self.model.graph[node] {
            Node::Variable(id) => self.moment(id, order),
            _ if !self.model.graph.is_random(node) => Ok(if order == 1 { self.value(node)? } else { 0.0 }),
            _ => self.may_analyse().and_then(|()| quantity::moment(&self.quantity(node)?, order, self.effort)),
        }
    }

    fn work_out(&self, query: &Query) -> Outcome<f64> {
        Ok(match *query {
            Query::Probability(request, scale) => match self.estimate(request)?.as_number()? {
                Estimate { reliability: 0.0, standing: Standing::Computed, .. } if scale != Scale::Pf => {
                    let message = "nothing but failures were seen, so the chance of survival is not known";
                    return Err(Diagnostic::new(Code::Unverified, message).help("check its signs, or ask for `pf`"));
                }
                estimate => estimate.on(scale),
            },
            Query::Bound { subject, kind, upper, modes } => self.bounds(subject, kind, modes)?[usize::from(upper)],
            Query::DesignValue { limit, quantity } => {
                let point = form::on_failing_side(&*self.limit_state(limit)?, self.form(limit)?.nearest());
                self.value_at(quantity, &self.at_design_point(&point, &self.model.graph.variables(&[quantity]))?)?
            }
            Query::Alpha { limit, variable } => self.form(limit)?.nearest().importance()(variable),
            Query::Sensitivity { limit, param } => self.may_analyse().and_then(|()| self.sensitivity(limit, param))?,
            Query::ModeCorrelation { limits, by_moments } => {
                self.may_analyse()?;
                let states = [(*self.limit_state(limits[0])?).clone(), (*self.limit_state(limits[1])?).clone()];
                if by_moments {
                    return Ok(self
                        .margin_correlations(&states, &limits.map(|id| self.model.limit(id).terms.is_some()))?
                        [(0, 1)]);
                }
                let [a, b] = limits.map(|id| self.form(id).map_err(|reason| reason.within(self.model.name(id))));
                let planes = Plane::all(
                    [a?.nearest(), b?.nearest()],
                    &*self.space(&union(states.iter().map(|state| state.space.ids())))?,
                );
                planes[0].correlation(&planes[1])
            }
            Query::Mean(node) => self.moment_of(node, 1)?,
            Query::Sd(node) => self.moment_of(node, 2)?,
            Query::Nominal(id) => self.nominal(id)?,
            Query::Quantile { quantity, p } => {
                match (probability(self.value(p)?, "a quantile's probability")?, self.plain_variable(quantity)?) {
                    (p, Some(distribution)) => distribution.quantile(Tails::from_below(p)),
                    _ if !self.model.graph.is_random(quantity) => self.value(quantity)?,
                    (p, None) => self
                        .may_analyse()
                        .and_then(|()| quantity::quantile(&self.quantity(quantity)?, p, self.effort))?,
                }
            }
            Query::Cdf { quantity, level } => match (self.value(level)?, self.plain_variable(quantity)?) {
                (level, _) if level.is_nan() => level,
                (level, Some(distribution)) => distribution.tails(level).below,
                (level, None) => self
                    .may_analyse()
                    .and_then(|()| quantity::at_most(&self.quantity(quantity)?, level, self.effort))?,
            },
            Query::MeanSpread { count, confidence } => {
                let (count, confidence) = (self.value(count)?, probability(self.value(confidence)?, "`confidence`")?);
                if !(count >= 2.0 && count.is_finite()) {
                    return Err(Diagnostic::new(
                        Code::BadArgument,
                        format!("`n` must be at least 2, but is {}", number(count)),
                    ));
                }
                student_quantile(count - 1.0, Tails::from_below(0.5 * (1.0 - confidence)).flipped()) / count.sqrt()
            }
            Query::Reserve { limit, asked, given, cov } => {
                self.reserve(limit, asked, self.value(given)?, cov.map(|cov| self.value(cov)).transpose()?)?
            }
            Query::LoadFactor { frame, level, elastic } => {
                self.load_factor(frame, level.unwrap_or(Level::Mean), elastic)?
            }
            Query::Field(block, field) => self.block(block)?.field(field)?,
        })
    }
}
