//! Calls that ask for an analysis.

use super::arguments::Call;
use super::arithmetic::raised;
use super::{Checked, Lowering, Reported};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Binary, Node, NodeId, Unary};
use crate::model::builtins::Builtin;
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::model::query::{BoundKind, Input, Level, Query, Request, Reserve, Scale, Subject};
use crate::model::value::{Quantity, Value};
use crate::reliability::estimate::Method;
use crate::source::Span;
use crate::syntax::ast::Expr;

type Kind = (&'static str, fn(&Definition) -> bool);

const LIMIT: Kind = ("a limit state", |own| matches!(own, Definition::Limit(_)));
const FRAME: Kind = ("a frame", |own| matches!(own, Definition::Frame(_)));
const CODE: Kind = ("a code", |own| matches!(own, Definition::Code(_)));
const SYSTEM: Kind = ("a system or a frame", |own| matches!(own, Definition::System(_) | Definition::Frame(_)));
pub(super) const FAILING: Kind =
    ("the name of a limit state, a system or a frame", |own| LIMIT.1(own) || SYSTEM.1(own));

impl<'a> Lowering<'a> {
    pub(super) fn named(&mut self, expr: &'a Expr, (wanted, fits): Kind) -> Checked<StatementId> {
        match self.value(expr)? {
            Value::Named(id) if fits(&self.model.definitions[id]) => Ok(id),
            other => self.wrong_kind(&other, expr.span, wanted),
        }
    }

    pub(super) fn query(&mut self, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
        let query = match builtin {
            Builtin::Pf => Query::Probability(self.request(call)?, Scale::Pf),
            Builtin::Reliability => Query::Probability(self.request(call)?, Scale::Reliability),
            Builtin::Beta => Query::Probability(self.request(call)?, Scale::Beta),
            Builtin::PfLower | Builtin::PfUpper => {
                let (subject, kind) =
                    (self.subject(call, SYSTEM), self.word(call, "method", BoundKind::names(), BoundKind::from_name));
                let (modes, upper) = (self.modes(call)?, builtin == Builtin::PfUpper);
                Query::Bound { subject: subject?, kind: kind?.unwrap_or(BoundKind::Ditlevsen), upper, modes }
            }
            Builtin::ModeCorrelation => {
                let [a, b] = self.positional(call)?.map(|expr| self.named(expr, LIMIT));
                let by_moments = self.word(call, "method", ["form", "moments"].into_iter(), |word| {
                    ["form", "moments"].contains(&word).then_some(word == "moments")
                })?;
                Query::ModeCorrelation { limits: [a?, b?], by_moments: by_moments == Some(true) }
            }
            Builtin::SystemBeta => self.reserve(call, Reserve::SystemBeta, "ratio")?,
            Builtin::SystemFactor => self.reserve(call, Reserve::SystemFactor, "ratio")?,
            Builtin::ReserveRatio => self.reserve(call, Reserve::Ratio, "system_beta")?,
            Builtin::CollapseFactor | Builtin::FirstFailureFactor => {
                self.load_factor(call, builtin == Builtin::FirstFailureFactor)?
            }
            Builtin::Utilisation | Builtin::Utilization => return self.utilisation(call),
            Builtin::DesignValue | Builtin::PartialFactor | Builtin::Alpha | Builtin::Sensitivity => {
                return self.at_design_point(builtin, call);
            }
            Builtin::Quantile | Builtin::Cdf => return self.of_distribution(builtin, call),
            _ => return self.statistic(builtin, call),
        };
        Ok(Quantity::plain(self.ask(query, call.span)))
    }

    fn subject(&mut self, call: &Call<'a>, kind: Kind) -> Checked<Subject> {
        let [named] = self.positional(call)?;
        let statement = self.named(named, kind)?;
        let members: Vec<String> = match (&self.model.definitions[statement], call.named("without")) {
            (_, None) => return Ok(statement.into()),
            (Definition::Frame(frame), _) => frame.members.iter().map(|member| member.name.text.clone()).collect(),
            (_, Some(member)) => {
                return self
                    .fail(call.misuse("`without` removes a member, so it needs a frame".to_owned(), member.span));
            }
        };
        let without = self.word(call, "without", members.iter().map(String::as_str), |word| {
            members.iter().position(|member| member == word)
        })?;
        Ok(Subject { statement, without })
    }

    fn method(&mut self, call: &Call<'a>, name: &str) -> Checked<Option<(Method, Span)>> {
        Ok(self.word(call, name, Method::choices(), Method::chosen)?.zip(call.named(name).map(|expr| expr.span)))
    }

    fn modes(&mut self, call: &Call<'a>) -> Checked<Option<Method>> {
        match self.method(call, "modes")? {
            Some((method, span)) if method.is_only_for_series() => {
                self.fail(method.does_not_apply("a mode is a single limit state", Method::Form).at(span))
            }
            modes => Ok(modes.map(|(method, _)| method)),
        }
    }

    fn request(&mut self, call: &Call<'a>) -> Checked<Request> {
        let (subject, method, modes) = (self.subject(call, FAILING), self.method(call, "method"), self.modes(call));
        let mut whole = |name: &str, range| {
            call.named(name).map(|expr| self.whole(expr, &format!("`{name}`"), range, Code::BadArgument)).transpose()
        };
        let (samples, seed) = (whole("samples", 1..=crate::limits::SAMPLES as u64)?, whole("seed", 0..=1 << 53)?);
        let (subject, method, modes) = (subject?, method?, modes?);
        if let Some((method, span)) = method {
            let refusal = match &self.model.definitions[subject.statement] {
                Definition::Limit(_) => {
                    method.is_only_for_series().then_some("it is for series systems, and this is a single limit state")
                }
                _ if !method.is_for_systems() => Some("it is for single limit states, and this is a system"),
                Definition::System(system) if method.is_only_for_series() && !system.structure.is_series() => {
                    Some("it is for series systems only")
                }
                _ => None,
            };
            refusal.map_or(Ok(()), |why| self.fail(method.does_not_apply(why, Method::Form).at(span)))?;
        }
        let method = method.map(|(method, _)| method);
        for (name, fits, needed) in [
            (
                "modes",
                method.is_some_and(Method::is_only_for_series),
                "`method = independent` or `method = stevenson_moses`",
            ),
            ("samples", method.is_some_and(Method::samples), "a sampler, such as `method = monte_carlo`"),
        ] {
            if let Some(given) = call.named(name).filter(|_| !fits) {
                return self.fail(
                    call.misuse(format!("`{name}` has no meaning for this method"), given.span)
                        .help(format!("it goes with {needed}")),
                );
            }
        }
        Ok(Request { subject, method, modes, samples, seed })
    }

    fn reserve(&mut self, call: &Call<'a>, asked: Reserve, argument: &str) -> Checked<Query> {
        let [limit] = self.positional(call)?;
        let (limit, given) = (self.named(limit, LIMIT), self.required(call, argument)?);
        let (given, cov) = (
            self.plain(given, &format!("`{argument}`")),
            call.named("cov").map(|cov| self.plain(cov, "`cov`")).transpose(),
        );
        Ok(Query::Reserve { limit: limit?, asked, given: given?, cov: cov? })
    }

    fn load_factor(&mut self, call: &Call<'a>, elastic: bool) -> Checked<Query> {
        let (frame, level) = (self.subject(call, FRAME)?, self.word(call, "at", Level::names(), Level::from_name)?);
        if let Some(member) =
            self.model.frame(frame.statement).members.iter().find(|member| elastic && member.stiffness.is_none())
        {
            let error = Diagnostic::new(Code::BadFrame, "`first_failure_factor` needs the `stiffness` of every member")
                .at(call.span);
            let error = error.label(member.name.span, "this member has none");
            return self.fail(error.help("end each member's line with `stiffness …`: EI of a beam, EA of a bar"));
        }
        Ok(Query::LoadFactor { frame, level, elastic })
    }

    fn utilisation(&mut self, call: &Call<'a>) -> Checked<Quantity> {
        let [code] = self.positional(call)?;
        let id = self.named(code, CODE)?;
        let Definition::Code(checks) = &self.model.definitions[id] else { return Err(Reported) };
        match checks.iter().map(|check| check.utilisation.ok_or(check.requirement.span)).collect::<Result<Vec<_>, _>>()
        {
            Ok(ratios) => self.graph().reduce(Binary::Max, ratios).map(Quantity::plain).ok_or(Reported),
            Err(span) => {
                let error = Diagnostic::new(Code::BadArgument, "a check against zero has no utilisation")
                    .at(call.span)
                    .label(span, "this check");
                self.fail(error.help("put the load on one side and the resistance on the other: write `check D <= R` for `check R - D >= 0`"))
            }
        }
    }

    fn at_design_point(&mut self, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
        let [limit, of] = self.positional(call)?;
        let (limit, number) = (self.named(limit, LIMIT), self.number(of));
        let (limit, number) = (limit?, number?);
        let wanted = match (builtin, self.model.graph[number.node]) {
            (Builtin::Alpha, Node::Variable(variable)) => {
                return Ok(Quantity::plain(self.ask(Query::Alpha { limit, variable }, call.span)));
            }
            (Builtin::Alpha, _) => "a random variable",
            (Builtin::Sensitivity, Node::Input(input))
                if let Input::Param(param) = self.model.inputs[input as usize] =>
            {
                return Ok(raised(&number, -1.0).with(self.ask(Query::Sensitivity { limit, param }, call.span)));
            }
            (Builtin::Sensitivity, _) => "a `param`",
            _ => {
                let design = self.ask(Query::DesignValue { limit, quantity: number.node }, call.span);
                if builtin == Builtin::DesignValue {
                    return Ok(number.with(design));
                }
                let nominal = self.at_nominal(number.node, call.span)?;
                return Ok(Quantity::plain(self.graph().binary(Binary::Divide, design, nominal)));
            }
        };
        self.fail(call.misuse(format!("`{builtin}` needs {wanted} here"), of.span))
    }

    /// `root` with every random variable at its nominal value.
    pub(super) fn at_nominal(&mut self, root: NodeId, span: Span) -> Checked<NodeId> {
        let order = self.random_nodes(root, span)?;
        let nominal = |&id: &NodeId| {
            if let Node::Variable(variable) = self.model.graph[id] {
                Some((id, self.ask(Query::Nominal(variable), span)))
            } else {
                None
            }
        };
        let replacements = order.iter().filter_map(nominal).collect();
        Ok(self.graph().substitute(root, &order, replacements))
    }

    /// As [`Self::at_nominal`], and so too for each factor of a frame that names no values of its own.
    pub(super) fn all_at_nominal(&mut self, root: NodeId, span: Span) -> Checked<NodeId> {
        let root = self.at_nominal(root, span)?;
        let is_open = |query: &Query| matches!(query, Query::LoadFactor { level: None, .. });
        if !self.queries.keys().any(is_open) {
            return Ok(root);
        }
        let order = self.model.graph.reachable(&[root]);
        self.spend(order.len(), span)?;
        let nominal = |&id: &NodeId| {
            let Node::Input(input) = self.model.graph[id] else { return None };
            let Input::Query(Query::LoadFactor { frame, level: None, elastic }, span) =
                self.model.inputs[input as usize]
            else {
                return None;
            };
            Some((id, self.ask(Query::LoadFactor { frame, level: Some(Level::Nominal), elastic }, span)))
        };
        let replacements = order.iter().filter_map(nominal).collect();
        Ok(self.graph().substitute(root, &order, replacements))
    }

    fn of_distribution(&mut self, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
        let [of, at] = self.positional(call)?;
        let number = self.number(of)?;
        if builtin == Builtin::Quantile {
            let p = self.plain(at, "a probability")?;
            return Ok(number.with(self.ask(Query::Quantile { quantity: number.node, p }, call.span)));
        }
        let level = self.number(at)?;
        self.unify((&number, of.span), (&level, at.span), "compare")?;
        let level = self.deterministic(level.node, at.span, "the level of a `cdf`")?;
        Ok(Quantity::plain(self.ask(Query::Cdf { quantity: number.node, level }, call.span)))
    }

    /// `mean`, `sd`, `cov` or `nominal`.
    fn statistic(&mut self, builtin: Builtin, call: &Call<'a>) -> Checked<Quantity> {
        let [of] = self.positional(call)?;
        let (mean, sd) = match self.value(of)? {
            list @ (Value::List(_) | Value::Range(_)) if builtin != Builtin::Nominal => {
                let items = self.as_list(list, of.span)?;
                self.sample_moments(&items, of.span, builtin != Builtin::Mean)?
            }
            value => {
                let number = self.as_number(value, of.span)?;
                if builtin == Builtin::Nominal {
                    return Ok(number.with(self.all_at_nominal(number.node, call.span)?));
                }
                (
                    number.with(self.ask(Query::Mean(number.node), call.span)),
                    self.ask(Query::Sd(number.node), call.span),
                )
            }
        };
        Ok(match builtin {
            Builtin::Mean => mean,
            Builtin::Sd => mean.with(sd),
            _ => {
                let size = self.graph().unary(Unary::Abs, mean.node);
                Quantity::plain(self.graph().binary(Binary::Divide, sd, size))
            }
        })
    }
}
