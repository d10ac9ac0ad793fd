//! An expression of the model as MathML, set as it would be on paper.

use maud::{Markup, html};

use crate::model::program::Program;
use crate::source::{Span, printable, quoted};
use crate::syntax::ast::{Argument, Expr, ExprKind, Name, Operator, Unit};

/// Of a longer list, only the ends are shown.
const MOST_ITEMS: usize = 12;

const GREEK: [(&str, &str); 33] = [
    ("alpha", "α"),
    ("beta", "β"),
    ("gamma", "γ"),
    ("delta", "δ"),
    ("epsilon", "ε"),
    ("zeta", "ζ"),
    ("eta", "η"),
    ("theta", "θ"),
    ("kappa", "κ"),
    ("lambda", "λ"),
    ("mu", "μ"),
    ("nu", "ν"),
    ("xi", "ξ"),
    ("pi", "π"),
    ("rho", "ρ"),
    ("sigma", "σ"),
    ("tau", "τ"),
    ("phi", "φ"),
    ("chi", "χ"),
    ("psi", "ψ"),
    ("omega", "ω"),
    ("Gamma", "Γ"),
    ("Delta", "Δ"),
    ("Theta", "Θ"),
    ("Lambda", "Λ"),
    ("Xi", "Ξ"),
    ("Pi", "Π"),
    ("Sigma", "Σ"),
    ("Phi", "Φ"),
    ("Psi", "Ψ"),
    ("Omega", "Ω"),
    ("upsilon", "υ"),
    ("iota", "ι"),
];

/// How tightly a piece holds together, from the loosest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Range,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    /// A sign, or an operator such as ∑ that reaches to the right.
    Prefix,
    Product,
    /// A fraction, a power, or a number with its unit.
    Factor,
    Atom,
}

/// One element.
struct Piece(Markup, Binding);

impl Piece {
    fn row(binding: Binding, content: Markup) -> Self {
        Self(html! { mrow { (content) } }, binding)
    }

    fn within(self, least: Binding) -> Markup {
        if self.1 < least { fenced("(", self.0, ")") } else { self.0 }
    }
}

fn fenced(open: &str, content: Markup, close: &str) -> Markup {
    html! { mrow { mo { (open) } (content) mo { (close) } } }
}

fn word(text: &str) -> Markup {
    html! { mtext { "\u{a0}" (text) "\u{a0}" } }
}

fn commas(items: impl Iterator<Item = Markup>) -> Markup {
    html! { @for (place, item) in items.enumerate() { @if place > 0 { mo { "," } } (item) } }
}

/// `gamma_M0` is γ with the subscript M0, and `M1` is M with the subscript 1.
pub fn name(text: &str) -> Markup {
    let letters = |text: &str| GREEK.iter().find(|own| own.0 == text).map_or(text, |own| own.1).to_owned();
    let is_symbol = |base: &str| letters(base).chars().count() == 1;
    let stem = text.trim_end_matches(|own: char| own.is_ascii_digit());
    let (base, below) = match text.split_once('_') {
        Some((base, below)) if is_symbol(base) && !below.is_empty() => (base, below),
        _ if is_symbol(stem) => text.split_at(stem.len()),
        _ => (text, ""),
    };
    let below = below.split('_').map(letters).collect::<Vec<_>>().join(",");
    html! { @if below.is_empty() { mi { (letters(base)) } } @else { msub { mi { (letters(base)) } mtext { (below) } } } }
}

pub struct Typesetter<'a>(pub &'a Program);

impl Typesetter<'_> {
    /// `left = expr`. Browsers do not break a formula, so each term of a sum is one of its own.
    pub fn equation(&self, left: Markup, expr: &Expr) -> Markup {
        let (first, rest) = match &expr.kind {
            ExprKind::Chain(first, rest) if symbol(rest[0].0).1 == Binding::Sum => {
                (self.piece(first).within(Binding::Sum), &rest[..])
            }
            _ => (self.piece(expr).0, &[][..]),
        };
        html! {
            math displaystyle="true" { (left) mo { "=" } (first) }
            @for (operator, term) in rest {
                wbr;
                math displaystyle="true" { mo form="infix" { (symbol(*operator).0) } (self.term(term)) }
            }
        }
    }

    pub fn signature(&self, function: &Name, formals: &[Name]) -> Markup {
        html! { (name(&function.text)) (fenced("(", commas(formals.iter().map(|own| name(&own.text))), ")")) }
    }

    fn text(&self, span: Span) -> String {
        quoted(span.of(&self.0.source.text))
    }

    /// What follows a plus or a minus.
    fn term(&self, expr: &Expr) -> Markup {
        let piece = self.piece(expr);
        let starts_with_sign = self.text(expr.span).trim_start_matches(['(', ' ']).starts_with(['-', '−', '–']);
        let least = if starts_with_sign { Binding::Product } else { Binding::Prefix };
        piece.within(least)
    }

    fn piece(&self, expr: &Expr) -> Piece {
        let atom = |markup| Piece(markup, Binding::Atom);
        stacker::maybe_grow(64 << 10, 1 << 20, || match &expr.kind {
            ExprKind::Number { unit, .. } => self.number(expr.span, unit.as_ref()),
            ExprKind::Text(text) => atom(html! { mtext { "“" (printable(text, 80)) "”" } }),
            ExprKind::Name(own) => atom(name(&own.text)),
            ExprKind::Negate(inner) => {
                Piece::row(Binding::Prefix, html! { mo { "−" } (self.piece(inner).within(Binding::Product)) })
            }
            ExprKind::Not(inner) => {
                Piece::row(Binding::Not, html! { (word("not")) (self.piece(inner).within(Binding::Sum)) })
            }
            ExprKind::Chain(first, rest) => self.chain(first, rest),
            ExprKind::If(parts) => self.cases(parts),
            ExprKind::Call(function, arguments) => {
                self.built_in(function, arguments).unwrap_or_else(|| self.call(name(&function.text), arguments))
            }
            ExprKind::Index(parts) => self.element(&parts[0], &parts[1]),
            ExprKind::Suffixed(list, suffix) => {
                let is_linked = |index: &&Expr| self.0.references_in(index.span).next().is_some();
                match suffix.index.as_ref().map(|own| &own.0).filter(is_linked) {
                    Some(index) => self.element(list, index),
                    None => self.with_unit(self.piece(list).within(Binding::Atom), &suffix.unit),
                }
            }
            ExprKind::Member(..) => atom(html! { mtext { (self.text(expr.span)) } }),
            ExprKind::List(items) => atom(fenced("[", self.items(items), "]")),
            ExprKind::Tuple(items) => atom(fenced("(", self.items(items), ")")),
            ExprKind::Each { body, index, list } => {
                let range = html! { (name(&index.text)) mo { "∈" } (self.piece(list).0) };
                atom(fenced("[", html! { (self.piece(body).0) (word("for")) (range) }, "]"))
            }
        })
    }

    fn element(&self, list: &Expr, index: &Expr) -> Piece {
        Piece(html! { msub { (self.piece(list).within(Binding::Atom)) (self.piece(index).0) } }, Binding::Atom)
    }

    fn items(&self, items: &[Expr]) -> Markup {
        let shown = |item| self.piece(item).0;
        if items.len() <= MOST_ITEMS {
            return commas(items.iter().map(shown));
        }
        commas(items[..3].iter().map(shown).chain([html! { mi { "…" } }, shown(&items[items.len() - 1])]))
    }

    /// With the digits that were typed.
    fn number(&self, span: Span, unit: Option<&Unit>) -> Piece {
        let typed = self.text(Span::new(span.start, unit.map_or(span.end, |unit| unit.span.start)));
        let typed = typed.trim_matches(['(', ')', '+', ' ']).replace('_', "\u{202f}");
        let number = match typed.split_once(['e', 'E']).filter(|_| !typed.ends_with('%')) {
            Some((digits, exponent)) => {
                let sign = if exponent.starts_with(['-', '−', '–']) { "−" } else { "" };
                let size = exponent.trim_start_matches(|own: char| !own.is_ascii_digit() || own == '0');
                let power = html! { msup { mn { "10" } mn { (sign) (if size.is_empty() { "0" } else { size }) } } };
                match digits {
                    "1" => Piece(power, Binding::Factor),
                    _ => Piece::row(Binding::Product, html! { mn { (digits) } mo { "×" } (power) }),
                }
            }
            None => Piece(html! { mn { (typed) } }, Binding::Atom),
        };
        match unit {
            Some(unit) => self.with_unit(number.0, unit),
            None => number,
        }
    }

    fn with_unit(&self, value: Markup, unit: &Unit) -> Piece {
        let symbol = self.text(unit.span).trim_matches(['[', ']', ' ', ',']).replace('*', "·");
        let symbol = [("^2", "²"), ("^3", "³"), ("^4", "⁴")].into_iter().fold(symbol, |symbol, (plain, raised)| {
            if symbol.contains('.') { symbol } else { symbol.replace(plain, raised) }
        });
        Piece::row(Binding::Product, html! { (value) mtext.unit { @if symbol != "°" { "\u{202f}" } (symbol) } })
    }

    fn chain(&self, first: &Expr, rest: &[(Operator, Expr)]) -> Piece {
        rest.iter().fold(self.piece(first), |left, (operator, expr)| {
            let (sign, binding) = symbol(*operator);
            match operator {
                Operator::Divide => Piece(html! { mfrac { (left.0) (self.piece(expr).0) } }, Binding::Factor),
                Operator::Power => {
                    Piece(html! { msup { (left.within(Binding::Atom)) (self.piece(expr).0) } }, Binding::Factor)
                }
                Operator::Multiply => {
                    // A leading sign belongs to the whole product.
                    let has_sign = matches!(first.kind, ExprKind::Negate(_)) && left.1 == Binding::Prefix;
                    let binding = if has_sign { Binding::Prefix } else { binding };
                    let right = self.piece(expr).within(Binding::Product);
                    Piece::row(binding, html! { (left.within(binding)) mo { (sign) } (right) })
                }
                Operator::Add | Operator::Subtract => {
                    Piece::row(binding, html! { (left.within(binding)) mo { (sign) } (self.term(expr)) })
                }
                _ => {
                    let between = if sign.is_ascii() && sign.len() > 1 {
                        word(sign)
                    } else {
                        html! { mo { (sign) } }
                    };
                    Piece::row(binding, html! { (left.within(binding)) (between) (self.piece(expr).within(binding)) })
                }
            }
        })
    }

    fn cases(&self, mut parts: &[Expr; 3]) -> Piece {
        let mut rows = vec![(&parts[1], Some(&parts[0]))];
        while let ExprKind::If(next) = &parts[2].kind {
            parts = next;
            rows.push((&parts[1], Some(&parts[0])));
        }
        rows.push((&parts[2], None));
        let condition = |own: Option<&Expr>| match own {
            Some(own) => html! { (word("if")) (self.piece(own).0) },
            None => word("otherwise"),
        };
        let table = html! { mtable { @for (value, own) in rows { mtr { mtd { (self.piece(value).0) } mtd { (condition(own)) } } } } };
        Piece::row(Binding::Range, html! { mo { "{" } (table) })
    }

    fn call(&self, function: Markup, arguments: &[Argument]) -> Piece {
        let argument = |argument: &Argument| {
            html! { @if let Some(own) = &argument.name { (name(&own.text)) mo { "=" } } (self.piece(&argument.value).0) }
        };
        Piece::row(Binding::Atom, html! { (function) (fenced("(", commas(arguments.iter().map(argument)), ")")) })
    }

    /// The functions that have a notation of their own.
    fn built_in(&self, function: &Name, arguments: &[Argument]) -> Option<Piece> {
        let [Argument { name: None, value }] = arguments else { return None };
        (!self.0.functions.contains_key(&function.text)).then_some(())?;
        if let ExprKind::Each { body, index, list } = &value.kind {
            return self.over_a_range(&function.text, body, index, list);
        }
        let between = |open, close| Piece(fenced(open, self.piece(value).0, close), Binding::Atom);
        Some(match function.text.as_str() {
            "sqrt" => Piece(html! { msqrt { (self.piece(value).0) } }, Binding::Factor),
            "abs" => between("|", "|"),
            "floor" => between("⌊", "⌋"),
            "ceil" => between("⌈", "⌉"),
            "log10" | "log2" => self.call(html! { msub { mi { "log" } mn { (function.text[3..]) } } }, arguments),
            "Phi_inv" => self.call(html! { msup { mi { "Φ" } mn { "−1" } } }, arguments),
            "ln_Gamma" => self.call(html! { mi { "ln\u{202f}Γ" } }, arguments),
            _ => return None,
        })
    }

    fn over_a_range(&self, function: &str, body: &Expr, index: &Name, list: &Expr) -> Option<Piece> {
        let ends = match &list.kind {
            ExprKind::Chain(low, rest) if let [(Operator::Range, high)] = &rest[..] => {
                Some([&**low, high].map(|end| self.piece(end).0))
            }
            _ => None,
        };
        let sign = match function {
            "sum" => html! { mo { "∑" } },
            "product" => html! { mo { "∏" } },
            "min" | "max" => html! { mi { (function) } },
            "integral" | "root" => Markup::default(),
            _ => return None,
        };
        let (index, operand) = (name(&index.text), || self.piece(body).within(Binding::Product));
        Some(match (function, ends) {
            ("integral", Some([low, high])) => Piece::row(
                Binding::Prefix,
                html! { msubsup { mo { "∫" } (low) (high) } (operand()) mtext { "\u{202f}d" } (index) },
            ),
            ("root", Some([low, high])) => {
                let range = fenced("[", html! { (low) mo { "," } (high) }, "]");
                let equation = html! { (self.piece(body).0) mo { "=" } mn { "0" } };
                Piece::row(
                    Binding::Range,
                    html! { (word("the")) (index) mo { "∈" } (range) (word("at which")) (equation) },
                )
            }
            ("integral" | "root", None) => return None,
            ("sum" | "product", Some([low, high])) => Piece::row(
                Binding::Prefix,
                html! { munderover { (sign) mrow { (index) mo { "=" } (low) } (high) } (operand()) },
            ),
            _ => Piece::row(
                Binding::Prefix,
                html! { munder { (sign) mrow { (index) mo { "∈" } (self.piece(list).0) } } (operand()) },
            ),
        })
    }
}

fn symbol(operator: Operator) -> (&'static str, Binding) {
    match operator {
        Operator::Step => ("step", Binding::Range),
        Operator::Range => ("…", Binding::Range),
        Operator::Or => ("or", Binding::Or),
        Operator::And => ("and", Binding::And),
        Operator::Less => ("<", Binding::Comparison),
        Operator::AtMost => ("≤", Binding::Comparison),
        Operator::Greater => (">", Binding::Comparison),
        Operator::AtLeast => ("≥", Binding::Comparison),
        Operator::Equal => ("=", Binding::Comparison),
        Operator::Unequal => ("≠", Binding::Comparison),
        Operator::Add => ("+", Binding::Sum),
        Operator::Subtract => ("−", Binding::Sum),
        Operator::Multiply | Operator::Divide | Operator::Power => ("·", Binding::Product),
    }
}
