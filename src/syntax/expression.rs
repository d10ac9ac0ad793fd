//! An expression's tree from its flat list of operands and operators.

use std::sync::LazyLock;

use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::ast::{Argument, Expr, ExprKind, Name, Operator, Suffix, Unit};
use super::grammar::{Node, Parts, Rule};
use crate::source::Span;

/// From the loosest to the tightest.
static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    let comparisons = [Rule::at_most, Rule::greater, Rule::at_least, Rule::equal, Rule::unequal];
    PrattParser::new()
        .op(left(Rule::dots) | left(Rule::kw_step))
        .op(left(Rule::kw_or))
        .op(left(Rule::kw_and))
        .op(Op::prefix(Rule::kw_not))
        .op(comparisons.into_iter().fold(left(Rule::less), |level, rule| level | left(rule)))
        .op(left(Rule::plus) | left(Rule::minus))
        .op(left(Rule::times) | left(Rule::divide))
        .op(Op::prefix(Rule::negate) | Op::prefix(Rule::keep_sign))
        .op(Op::infix(Rule::power, Assoc::Right))
        .op(Op::postfix(Rule::index)
            | Op::postfix(Rule::unit)
            | Op::postfix(Rule::member)
            | Op::postfix(Rule::superscript))
});

impl Parts<'_> {
    pub fn expr(&mut self) -> Expr {
        expression(&self.required(Rule::expr))
    }

    pub fn optional_expr(&mut self) -> Option<Expr> {
        self.optional(Rule::expr).map(|node| expression(&node))
    }

    pub fn exprs(&mut self) -> Vec<Expr> {
        self.every(Rule::expr).map(|node| expression(&node)).collect()
    }

    /// An expression, with its `for` if it has one.
    fn generated(&mut self) -> Expr {
        let body = self.expr();
        let Some(generator) = self.optional(Rule::generator) else { return body };
        let mut parts = generator.parts();
        let (index, list) = (parts.name(), parts.expr());
        Expr {
            span: body.span.to(list.span),
            kind: ExprKind::Each { body: Box::new(body), index, list: Box::new(list) },
        }
    }
}

fn expression(node: &Node) -> Expr {
    let place = |pair| Node { pair, offset: node.offset };
    stacker::maybe_grow(256 << 10, 4 << 20, || {
        PRECEDENCE
            .map_primary(|pair| primary(&place(pair)))
            .map_prefix(|pair, operand| prefixed(&place(pair), operand))
            .map_postfix(|operand, pair| postfixed(operand, &place(pair)))
            .map_infix(|left, pair, right| chain(left, operator(pair.as_rule()), right))
            .parse(node.parts().pairs)
    })
}

fn operator(rule: Rule) -> Operator {
    match rule {
        Rule::kw_step => Operator::Step,
        Rule::dots => Operator::Range,
        Rule::kw_or => Operator::Or,
        Rule::kw_and => Operator::And,
        Rule::less => Operator::Less,
        Rule::at_most => Operator::AtMost,
        Rule::greater => Operator::Greater,
        Rule::at_least => Operator::AtLeast,
        Rule::equal => Operator::Equal,
        Rule::unequal => Operator::Unequal,
        Rule::plus => Operator::Add,
        Rule::minus => Operator::Subtract,
        Rule::times => Operator::Multiply,
        Rule::divide => Operator::Divide,
        _ => Operator::Power,
    }
}

/// A chain runs from left to right, so any operator may go on its end.
fn chain(left: Expr, operator: Operator, right: Expr) -> Expr {
    let span = left.span.to(right.span);
    let (first, mut rest) = match left.kind {
        ExprKind::Chain(first, rest) if level(rest[0].0) == level(operator) && first.span.start == left.span.start => {
            (first, rest)
        }
        kind => (Box::new(Expr { kind, span: left.span }), Vec::new()),
    };
    rest.push((operator, right));
    Expr { kind: ExprKind::Chain(first, rest), span }
}

/// The first operator of the same precedence.
fn level(operator: Operator) -> Operator {
    match operator {
        Operator::Range => Operator::Step,
        Operator::AtMost | Operator::Greater | Operator::AtLeast | Operator::Equal | Operator::Unequal => {
            Operator::Less
        }
        Operator::Subtract => Operator::Add,
        Operator::Divide => Operator::Multiply,
        _ => operator,
    }
}

fn prefixed(prefix: &Node, operand: Expr) -> Expr {
    let span = prefix.span().to(operand.span);
    let kind = match prefix.rule() {
        Rule::negate => ExprKind::Negate(Box::new(operand)),
        Rule::kw_not => ExprKind::Not(Box::new(operand)),
        _ => operand.kind,
    };
    Expr { kind, span }
}

fn postfixed(operand: Expr, postfix: &Node) -> Expr {
    let span = operand.span.to(postfix.span());
    let suffixed = |operand, unit, index| Expr {
        kind: ExprKind::Suffixed(Box::new(operand), Box::new(Suffix { unit, index })),
        span,
    };
    match postfix.rule() {
        Rule::unit => suffixed(operand, unit(postfix), None),
        Rule::index if let Some(written) = index_as_unit(postfix) => {
            let names = postfix.parts().pairs.flatten().filter(|pair| pair.as_rule() == Rule::name);
            let names = names.map(|pair| Node { pair, offset: postfix.offset }.name()).collect();
            let index = (!matches!(operand.kind, ExprKind::Text(_))).then(|| (postfix.parts().expr(), names));
            suffixed(operand, unit(&written), index)
        }
        Rule::index => Expr { kind: ExprKind::Index(Box::new([operand, postfix.parts().expr()])), span },
        Rule::member => Expr { kind: ExprKind::Member(Box::new(operand), postfix.parts().name()), span },
        _ => {
            let kind = ExprKind::Number { value: number(postfix.text()), unit: None };
            chain(operand, Operator::Power, Expr { kind, span: postfix.span() })
        }
    }
}

/// An index that spells a known unit. Right behind a name, as in `X[m]`, it is always an index.
pub fn index_as_unit<'t>(index: &Node<'t>) -> Option<Node<'t>> {
    index.before().filter(|before| before.is_whitespace() || ")]\"”“".contains(*before))?;
    let written = index.read_as(Rule::unit)?;
    let factors = unit(&written).factors;
    let are_known = factors.iter().all(|(name, _)| crate::units::lookup(&name.text).is_some());
    (are_known && factors.iter().any(|(name, _)| name.text != "1")).then_some(written)
}

fn primary(node: &Node) -> Expr {
    let mut parts = node.parts();
    let mut span = node.span();
    let kind = match node.rule() {
        Rule::quantity => {
            let digits = parts.required(Rule::number);
            let suffix = parts.next();
            span = digits.span().to(suffix.as_ref().unwrap_or(&digits).span());
            let is_percent = suffix.as_ref().is_some_and(|suffix| suffix.rule() == Rule::percent);
            let value = number(digits.text()) / if is_percent { 100.0 } else { 1.0 };
            ExprKind::Number { value, unit: suffix.filter(|_| !is_percent).map(|suffix| unit(&suffix)) }
        }
        Rule::text => ExprKind::Text(unquoted(node)),
        Rule::conditional => {
            let branches = [parts.expr(), parts.expr(), parts.expr()];
            span = span.to(branches[2].span);
            ExprKind::If(Box::new(branches))
        }
        Rule::reference => {
            let name = parts.name();
            match parts.next() {
                Some(arguments) => {
                    ExprKind::Call(name, arguments.parts().every(Rule::argument).map(argument).collect())
                }
                None => {
                    span = name.span;
                    ExprKind::Name(name)
                }
            }
        }
        Rule::list if parts.clone().optional(Rule::generator).is_some() => parts.generated().kind,
        Rule::list => ExprKind::List(parts.exprs()),
        _ => match <[Expr; 1]>::try_from(parts.exprs()) {
            Ok([only]) => only.kind,
            Err(several) => ExprKind::Tuple(several),
        },
    };
    Expr { kind, span }
}

fn argument(node: Node) -> Argument {
    let mut parts = node.parts();
    Argument { name: parts.optional(Rule::name).map(|name| name.name()), value: parts.generated() }
}

fn number(written: &str) -> f64 {
    let plain = |c| match c {
        '_' => None,
        '−' | '–' => Some('-'),
        '²' => Some('2'),
        '³' => Some('3'),
        '⁴' => Some('4'),
        _ => Some(c),
    };
    written.chars().filter_map(plain).collect::<String>().parse().unwrap_or(f64::NAN)
}

pub fn unquoted(node: &Node) -> String {
    let mut characters = node.text().chars();
    characters.next();
    characters.next_back();
    characters.as_str().to_owned()
}

pub fn unit(node: &Node) -> Unit {
    if node.rule() == Rule::degree {
        return Unit { factors: vec![(node.name(), 1.0)], span: node.span() };
    }
    Unit { factors: unit_factors(&node.parts().required(Rule::unit_product)), span: node.span() }
}

/// Names side by side bind tighter than `/`, so `W/m K` is W/(m·K).
fn unit_factors(product: &Node) -> Vec<(Name, f64)> {
    let (mut factors, mut sign) = (Vec::new(), 1.0);
    for part in product.parts() {
        if part.rule() != Rule::unit_group {
            sign = if part.rule() == Rule::divide { -1.0 } else { 1.0 };
        }
        for factor in part.parts().filter(|factor| factor.rule() == Rule::unit_factor) {
            let raised = factor.parts().find(|part| matches!(part.rule(), Rule::superscript | Rule::exponent));
            let power = raised.map_or(1.0, |exponent| number(exponent.text()));
            let (inner, outer) = match factor.parts().optional(Rule::unit_name).map(|name| unit_name(&name)) {
                Some((name, own)) => (raised_name(name, own * power), sign),
                None => (unit_factors(&factor.parts().required(Rule::unit_product)), sign * power),
            };
            factors.extend(inner.into_iter().map(|(name, own)| (name, own * outer)));
        }
    }
    factors
}

/// In `kNm2` the power belongs to the metre alone.
fn raised_name(name: Name, power: f64) -> Vec<(Name, f64)> {
    match crate::units::force_and_length(&name.text).filter(|_| power != 1.0) {
        Some((force, length)) => vec![(Name::new(force, name.span), 1.0), (Name::new(length, name.span), power)],
        None => vec![(name, power)],
    }
}

/// `mm2` is mm to the power 2.
fn unit_name(node: &Node) -> (Name, f64) {
    let text = node.text();
    let letters = text.find(|c: char| !c.is_alphabetic() && c != '°').filter(|&at| at > 0).unwrap_or(text.len());
    let name = Name::new(&text[..letters], Span::new(node.span().start, node.span().start + letters));
    (name, if letters < text.len() { number(&text[letters..]) } else { 1.0 })
}
